"""The structures and patterns that a job names, each read once."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from texdebye import limits
from texdebye.errors import InputError
from texdebye.io.patterns import pattern_from_arrays, read_pattern
from texdebye.io.structures import as_structure, read_structure
from texdebye.io.text import resolve_path
from texdebye.job.job import Job, Keys
from texdebye.job.schema import datasets as schema
from texdebye.models.crystal.structure import Structure
from texdebye.models.measurement.pattern import Pattern


@dataclass(frozen=True, eq=False)
class Inputs:
    structures: dict[str, Structure] = field(default_factory=dict)
    patterns: dict[str, Pattern] = field(default_factory=dict)
    blanks: dict[str, Pattern] = field(default_factory=dict)
    files: dict[Keys, Path] = field(default_factory=dict)  # by the keys that name them


def read_inputs(job: Job) -> Inputs:
    inputs = Inputs()

    def locate(keys: Keys, written: str) -> Path:
        inputs.files[keys] = path = resolve_path(written, job.folder)
        return path

    for name, phase in job.spec.phases.items():
        keys: Keys = ("phases", name, "structure")
        with job.at(*keys):
            if isinstance(phase.structure, str):
                structure = read_structure(locate(keys, phase.structure), block=phase.block)
            else:
                structure = as_structure(phase.structure)
        inputs.structures[name] = structure

    for name, spec in job.spec.datasets.items():
        keys = ("datasets", name)
        if sum(source is not None for source in (spec.file, spec.grid, spec.data)) != 1:
            remedy = "Give 'file' for measured data, or 'grid: [start, stop, step]' to simulate."
            raise job.error(keys, "a dataset needs exactly one source of points", remedy)
        with job.at(*keys, "grid" if spec.grid else "data" if spec.file is None else "file"):
            if isinstance(spec.file, str):
                pattern = read_data(locate((*keys, "file"), spec.file), spec)
            else:
                pattern = (
                    _grid(spec)
                    if spec.grid
                    else as_pattern(spec.data if spec.file is None else spec.file, spec, name)
                )
        inputs.patterns[name] = pattern
        if spec.background and (blank := spec.background.blank) is not None:
            keys = (*keys, "background", "blank")
            plain = spec.model_copy(update={"scan": None, "azimuths": None, "kind": pattern.kind})
            with job.at(*keys):
                inputs.blanks[name] = (
                    read_data(locate(keys, blank), plain)
                    if isinstance(blank, str)
                    else as_pattern(blank, plain, "blank")
                )
    return inputs


def read_data(path: Path, spec: schema.Dataset) -> Pattern:
    return read_pattern(
        path, kind=spec.kind, scan=spec.scan, columns=spec.columns, x_unit=spec.x_unit
    )


def as_pattern(data: Any, spec: schema.Dataset, name: str) -> Pattern:
    if isinstance(data, Pattern):
        return replace(data, kind=spec.kind or data.kind)
    if not isinstance(data, list | tuple | np.ndarray) or len(data) not in (2, 3):
        raise InputError("this is no pattern", "Give a file name, or [x, y] or [x, y, sigma].")
    if spec.x_unit in ("nm", "1/nm"):
        raise InputError("arrays are taken in Å or 1/Å", "Convert them, and remove 'x_unit'.")
    return pattern_from_arrays(*data, kind=spec.kind, azimuths=spec.azimuths, source=name)


def _grid(spec: schema.Dataset) -> Pattern:
    assert spec.grid is not None
    start, stop, step = spec.grid
    if not (0 <= start < stop and step > 0):
        raise InputError(
            "the grid does not rise", "Write [start, stop, step] with 0 ≤ start < stop."
        )
    if (stop - start) / step * len(spec.azimuths or [0]) > limits.POINTS:
        raise InputError(f"the grid has over {limits.POINTS:,} points", "Take a larger step.")
    x = start + step * np.arange(int((stop - start) / step + 1e-6) + 1)
    azimuths = None if spec.azimuths is None else np.array(spec.azimuths)
    y = np.zeros(x.shape if azimuths is None else (len(azimuths), len(x)))
    return Pattern(x, y, kind=spec.kind, azimuths=azimuths, source="grid")
