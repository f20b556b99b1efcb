"""Instrument files of GSAS and GSAS-II, and the results of a standard's fit."""

import re
from pathlib import Path

from texdebye.errors import InputError
from texdebye.io.instruments.gsas import read_instprm, read_prm
from texdebye.io.instruments.standard import SUMMARY, read_standard
from texdebye.io.text import read_text
from texdebye.models.measurement.instrument import KnownInstrument


def instrument_file(path: Path) -> Path:
    """The file that holds the instrument which `path` names."""
    return path / SUMMARY if path.is_dir() else path


def read_instrument(path: Path, dataset: str = "", kind: str | None = None) -> KnownInstrument:
    """The name and `kind` of the dataset that it is for choose among those of a standard."""
    remedy = "Give a GSAS .prm, a GSAS-II .instprm, or the folder that a standard's fit wrote."
    if path.name == SUMMARY and path.parent.is_dir() and not path.exists():
        raise InputError("this folder holds no fit", remedy, path.parent)
    text = read_text(path)
    try:
        if text.lstrip().startswith("{"):
            return read_standard(text, path.absolute().parent.name, dataset, kind)
        if re.search(r"^INS [ \d]{2} ICONS", text, re.M):
            return read_prm(text, path.name)
        if re.search(r"(?:^|;) ?Type ?:", text, re.M):
            return read_instprm(text, path.name)
    except InputError as error:
        raise InputError(error.problem, error.remedy, path, error.place) from None
    raise InputError("this describes no instrument", remedy, path)
