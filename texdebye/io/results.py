"""Saves results into a folder, and loads them again. docs/results.md lists the files."""

import json
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from texdebye.errors import InputError, TexdebyeWarning
from texdebye.io import atomic, result_arrays
from texdebye.io.curves import SIGNATURE, fit_text, simulation_text
from texdebye.io.rerun import JOB, rerun_files, seen_from
from texdebye.io.text import read_text
from texdebye.result import VERSION, Curves, Result, Summary

SUMMARY, ARRAYS, TABLE, PAGE = "result.json", "result.npz", "parameters.csv", "report.html"
Folder = str | PathLike[str]
_EXPORTED = re.compile(r"[^.]+\.(?:particle\.xyz|texture-removed\.dat|pole_.*\.txt)", re.I)
_AGAIN = "Copy the whole folder again, or repeat the fit."


def check_output(
    folder: Folder, dataset_names: Iterable[str], inputs: Iterable[Path], simulation: bool = False
) -> None:
    """Refuse, before any work, a folder that cannot be written or would lose something."""
    folder, inputs, datasets = Path(folder), list(inputs), list(dataset_names)
    atomic.check_writable(folder)
    names = [f"{name}.{suffix}" for name in datasets for suffix in ("dat", "png")]
    try:
        if simulation and (folder / ARRAYS).exists():
            problem = "this folder holds a fit's results, which a simulation would replace"
            raise InputError(problem, atomic.ELSEWHERE, folder)
        if not simulation:
            names += [JOB, SUMMARY, ARRAYS, TABLE, PAGE, *(f"{name}.svg" for name in datasets)]
            found = (path.name for path in (folder / "exports").glob("*"))
            names += [f"exports/{name}" for name in found if _is_export(name)]
            for name in atomic.SUBFOLDERS:
                atomic.check_subfolder(folder / name)
        atomic.check_targets(folder, names, inputs)
        for name in datasets:
            _check_ours(folder / f"{name}.dat")
    except OSError as error:
        raise InputError(
            f"cannot be examined ({error.strerror})", atomic.ELSEWHERE, folder
        ) from None


def save_result(result: Result, folder: Folder, report: bool = True) -> list[Path]:
    """Write the numbers and, with `report`, the pictures, exports and report.html.

    If only the report fails, the rest is saved and a `TexdebyeWarning` says why.
    """
    folder, summary = Path(folder), result.summary
    for name in result.curves:
        _check_ours(folder / f"{name}.dat")
    numbers = number_files(result, lambda file: seen_from(folder, file))
    drawn: dict[str, bytes] = {}
    problems: list[str] = []
    try:
        if report:
            _add_report(result, drawn, problems)
    finally:  # Ctrl-C while drawing must not cost the fit
        written = atomic.write_set(folder, drawn | numbers, _inputs(summary))
    _warn(problems, "The numbers are saved.")
    return written


def number_files(result: Result, locate: Callable[[str], str]) -> dict[str, bytes]:
    """All but the report, by file name. `locate` gives an input's path as refined.yaml has it."""
    from texdebye.io.exports import parameter_table

    summary = result.summary
    texts = {f"{name}.dat": fit_text(c, summary, name) for name, c in result.curves.items()}
    texts |= rerun_files(result, locate) | {TABLE: parameter_table(summary)}
    return _encoded(texts) | {ARRAYS: result_arrays.pack(result), SUMMARY: _json(summary)}


def write_report(result: Result, folder: Folder) -> list[Path]:
    """Write the pictures, exports and report.html alone. No input file is read."""
    drawn: dict[str, bytes] = {}
    problems: list[str] = []
    _add_report(result, drawn, problems)
    if PAGE not in drawn:
        raise InputError(problems[0], "The saved results may be damaged.", folder)
    written = atomic.write_set(Path(folder), drawn, _inputs(result.summary), add=True)
    _warn(problems, "The rest of the report is written.")
    return written


def save_simulation(
    curves: Mapping[str, Curves], folder: Folder, inputs: Iterable[Path]
) -> list[Path]:
    """Write `<dataset>.dat` and `<dataset>.png` for each simulated curve."""
    inputs = list(inputs)
    check_output(folder, curves, inputs, simulation=True)
    files = _encoded({f"{name}.dat": simulation_text(curve) for name, curve in curves.items()})
    problems: list[str] = []
    with _attempt("the pictures", problems):
        from texdebye.report.gallery import simulation_files

        files |= simulation_files(curves)
    written = atomic.write_set(Path(folder), files, inputs)
    _warn(problems, "The curves are saved.")
    return written


def load_result(folder: Folder) -> Result:
    """The result that was saved in `folder`, which may also be given as its result.json."""
    folder = Path(folder)
    if folder.name == SUMMARY and folder.is_file():
        folder = folder.parent
    if not _is_file(folder / SUMMARY):
        remedy = "Give the folder that 'texdebye fit' wrote its results to."
        raise InputError(f"there is no {SUMMARY} here", remedy, folder)
    summary = _read_summary(folder / SUMMARY)
    if not _is_file(folder / ARRAYS):
        raise InputError(f"there is no {ARRAYS}, which holds the curves", _AGAIN, folder)
    try:
        return result_arrays.unpack(folder / ARRAYS, summary)
    except Exception as error:  # zipfile, zlib and numpy each fail in many ways
        raise InputError(f"the file is damaged: {error}", _AGAIN, folder / ARRAYS) from None


def _read_summary(path: Path) -> Summary:
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is damaged: {error}", _AGAIN, path) from None
    version = content.get("version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError("this is no result of texdebye: it has no version", _AGAIN, path)
    if version > VERSION:
        problem = f"this result has format version {version}, and this texdebye reads {VERSION}"
        raise InputError(problem, "Upgrade texdebye.", path)
    try:
        return Summary.model_validate(content)
    except ValidationError as failure:
        first = failure.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"the file is damaged: {first['msg']}", _AGAIN, path, place) from None


def _add_report(result: Result, files: dict[str, bytes], problems: list[str]) -> None:
    """Each part that fails is noted in `problems`, and the others go on."""
    from texdebye.io.exports import export_files

    with _attempt("the exports", problems):
        files |= _encoded(export_files(result))
    with _attempt("the report", problems):
        from texdebye.report.gallery import draw_all
        from texdebye.report.page import page

        pictures = draw_all(result, lambda what: _attempt(what, problems))
        for picture in pictures:
            files |= {
                f"{picture.plan.stem}.png": picture.png,
                f"{picture.plan.stem}.svg": picture.svg,
            }
        files |= _encoded({PAGE: page(result, pictures, problems)})


@contextmanager
def _attempt(what: str, problems: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        problems.append(f"{what} could not be made ({type(error).__name__}: {error})")


def _warn(problems: list[str], comfort: str) -> None:
    for problem in problems:
        message = f"{problem[0].upper()}{problem[1:]}. {comfort}"
        warnings.warn(message, TexdebyeWarning, stacklevel=3)


def _check_ours(path: Path) -> None:
    """Measured data often end in .dat too, and may be the only copy."""
    try:
        with path.open("rb") as stream:
            start = stream.read(len(SIGNATURE))
    except (OSError, ValueError):
        return
    if start and start != SIGNATURE.encode():
        problem = "this file would be overwritten, and texdebye did not write it"
        raise InputError(problem, f"Move it away, or {atomic.ELSEWHERE.lower()}", path)


def _is_export(name: str) -> bool:
    return bool(_EXPORTED.fullmatch(name) and re.fullmatch(r"\w[\w\-+.]*", name))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _json(summary: Summary) -> bytes:
    # An open bound such as 'max: .inf' has no place in JSON; null means the same in a job.
    content = json.loads(json.dumps(summary.model_dump()), parse_constant=lambda _: None)
    text = json.dumps(content, indent=1, allow_nan=False)
    # A vector or a row of a matrix goes on one line. Text has no bare line breaks to match.
    return re.sub(r"\[\n([-+\de.,\s]+)\]", lambda m: f"[{' '.join(m[1].split())}]", text).encode()


def _encoded(texts: Mapping[str, str]) -> dict[str, bytes]:
    return {name: text.encode(errors="replace") for name, text in texts.items()}


def _inputs(summary: Summary) -> list[Path]:
    return [Path(file.path) for file in summary.inputs]
