"""Writes a first job for a structure and a pattern."""

import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from texdebye.errors import InputError
from texdebye.io.patterns import read_pattern
from texdebye.io.patterns.conventions import converted
from texdebye.io.structures import read_structure
from texdebye.job.files import parse_job
from texdebye.models.crystal.composition import formula
from texdebye.models.crystal.reflections import first_peak
from texdebye.models.crystal.structure import Structure
from texdebye.models.measurement.geometry import q_of
from texdebye.models.measurement.pattern import Pattern
from texdebye.models.numerics.arrays import Array
from texdebye.models.pairs.ensemble import RIPPLES_END
from texdebye.refine.building import optics
from texdebye.refine.problem import Problem
from texdebye.refine.starter_rows import mirror_line, read_rows

Line = tuple[str, str]  # YAML, and a comment on it
_QUESTIONS = {
    "kind": "what it holds (iq, sq, fq, gr or two-theta)",
    "wavelength": "its wavelength (in Å, or a line such as CuKa)",
    "qmax": "the highest Q of its transform (in 1/Å)",
}
_SCHERRER = 6.96  # a sphere's diameter times its peaks' full width in Q
_USUAL_DIAMETER, _LARGEST_DIAMETER = 40.0, 250.0  # Å
_MOST_PAIRS = 2e8  # beyond this a first fit would be slow
_NARROW = 30.0  # degrees of 2θ
_LOWEST_Q, _HIGHEST_Q = 0.7, 30.0  # 1/Å


def write_starter(
    structure_file: Path,
    data_file: Path,
    job_file: Path,
    answers: Mapping[str, Any],
    ask: Callable[[str], str] | None,
) -> None:
    """`answers` holds dataset keys, and `block`. `ask` gets those that are needed and missing."""
    if job_file.exists():
        raise InputError("this file exists already", "Name another with --out.", job_file)
    given = {key: value for key, value in answers.items() if value is not None}
    block = given.pop("block", None)
    structure = read_structure(structure_file, block=block)
    pattern = _complete(data_file, given, ask)
    folder = job_file.absolute().parent

    phase: list[Line] = [(f"structure: {_path(structure_file, folder)}", formula(structure)[:40])]
    phase += [(f"block: {_scalar(block)}", "")] if block else []
    source = "file" if pattern.labels is None else "scans"
    dataset: list[Line] = [
        (f"{key}: {_path(value, folder) if isinstance(value, Path) else _scalar(value)}", "")
        for key, value in ({source: data_file} | given).items()
    ]
    refine = ["scale", *_model(structure, pattern, given, phase, dataset)]
    if pattern.labels or pattern.sector_width:
        refine += _orientations(pattern, phase, dataset)
    elif "geometry" in given:
        phase.append(("texture: {order: 4}", "an even number, or auto"))
        refine.append("texture")
    else:
        phase.append(("# texture: {order: 4}", "also give the geometry, and refine 'texture'"))
        dataset.append(
            ("# geometry: bragg-brentano", "or debye-scherrer, flat-plate, {tilt: 30}, …")
        )

    lines = ["version: 1", "phases:", f"  {_name(structure_file, 'phase')}:", *_indented(phase)]
    lines += ["datasets:", f"  {_name(data_file, 'data')}:", *_indented(dataset)]
    text = "\n".join([*lines, f"refine: [{', '.join(refine)}]", ""])
    folder.mkdir(parents=True, exist_ok=True)
    try:
        Problem(parse_job(text, job_file))
    except InputError as error:  # it would name a line of a file that is not written
        raise InputError(error.problem, error.remedy, data_file) from None
    with job_file.open("x", encoding="utf-8") as stream:
        stream.write(text)


def _complete(path: Path, given: dict[str, Any], ask: Callable[[str], str] | None) -> Pattern:
    """Read the pattern, adding to `given` the answers to what its file leaves open."""

    def need(key: str) -> None:
        if key not in given:
            if ask is None:
                raise InputError(f"the file does not say {_QUESTIONS[key]}", f"Add --{key}.", path)
            given[key] = ask(f"{path.name} does not say {_QUESTIONS[key]}. Enter it").strip()

    def read() -> Pattern:
        keys = {key: given.get(key) for key in ("kind", "scan", "columns", "x_unit")}
        return read_rows(path, given) or read_pattern(path, **keys)

    pattern = read()
    if pattern.kind is None:
        need("kind")
        pattern = read()
    if (form := pattern.facts.get("convention")) and "convention" not in given:
        doubt = next(note.message for note in pattern.notices if "`convention" in note.message)
        if ask is None:
            problem = doubt.partition(". ")[0]
            raise InputError(problem, f"Add --convention {form}, or --convention standard.", path)
        given["convention"] = ask(f"{doubt} Enter {form} or standard").strip()
    pattern = converted(pattern, given.get("convention"))
    if pattern.azimuths is not None and pattern.labels is None:
        given["geometry"] = "sectors"
    angled = given.get("geometry") in ("flat-plate", "sectors")
    if pattern.wavelengths is None and (pattern.kind == "two-theta" or angled):
        need("wavelength")
    if pattern.kind == "gr" and pattern.qmax is None:
        need("qmax")
    if any(notice.code == "s-tends-to-zero" for notice in pattern.notices) and ask:
        given["s_minus_one"] = (
            ask("S(Q) tends to 0. Does the file hold S − 1? (y/n)").lower()[:1] == "y"
        )
    return pattern


def _orientations(pattern: Pattern, phase: list[Line], dataset: list[Line]) -> list[str]:
    """Add the texture of an image or of scans. Returns what to refine."""
    turned = {written.get("rotation") for written in pattern.geometries or ()}
    if pattern.labels and (len(turned) == 1 or None in turned):
        phase.append(("texture: {order: 6}", "an even number, or auto"))
        return ["texture"]
    advice = "inf/m for a fibre or a film; -1 assumes nothing"
    phase.append(("texture: {order: 6, sample_symmetry: mmm}", advice))
    if pattern.labels:
        return ["texture", "macrostrain"]
    where = "pyFAI's χ of the sample's z: a mirror line of the image, as is χ ± 90"
    dataset.append((f"azimuth_zero: {mirror_line(pattern):g}", where))
    dataset.append(("# polarisation: {synchrotron: 0.99}", "the share along polarisation_azimuth"))
    phase.append(("# macrostrain: {axial: 0}", "refine it if the rings are ellipses"))
    return ["texture", "azimuth_zero"]


def _model(
    structure: Structure,
    pattern: Pattern,
    given: Mapping[str, Any],
    phase: list[Line],
    dataset: list[Line],
) -> list[str]:
    """Add the shape, range and background that suit the data. Returns what to refine."""
    x, kind = pattern.x, pattern.kind
    refine = ["expansion" if structure.lattice is None else "cell", "u_iso"]
    diameter = _USUAL_DIAMETER
    if kind == "gr":
        unit = 10 if pattern.facts.get("file_x_unit") == "nm" else 1
        low, high = max(x[0], 1.5) / unit, min(x[-1], 50) / unit
        dataset.append((f"range: [{low:.4g}, {high:.4g}]", "nm" if unit == 10 else "Å"))
        dataset += [("# qmin: 0.5", "of the transform, in 1/Å")] if pattern.qmin is None else []
        dataset.append(
            ("# qdamp: 0.04", "from a standard; without it the size comes out too small")
        )
        refine.append("delta2")
    else:
        spectrum = (
            optics.read_spectrum(given["wavelength"])
            if "wavelength" in given
            else pattern.wavelengths
        )
        q = q_of(x, spectrum[0][0]) if kind == "two-theta" and spectrum else x
        lowest = _LOWEST_Q
        if structure.lattice is not None:
            lowest = RIPPLES_END * first_peak(
                structure.lattice, structure.fractional, structure.site_of
            )
        kept = (q >= lowest) & (q <= _HIGHEST_Q)
        kept &= np.isfinite(np.atleast_2d(pattern.y)).mean(axis=0) > 0.5  # not an image's corners
        kept = kept if kept.sum() > 20 else q >= 0
        unit = 10 if pattern.facts.get("file_x_unit") == "1/nm" else 1
        low, high = x[kept][[0, -1]] * unit
        dataset.append((f"range: [{low:.4g}, {high:.4g}]", "in the file's own axis"))
        dataset.append(
            (f"background: {{chebyshev: {6 if kind in ('iq', 'two-theta') else 2}}}", "")
        )
        refine.insert(0, "background")
        diameter = _scherrer(q[kept], np.nanmean(np.atleast_2d(pattern.y)[:, kept], axis=0))
    if structure.lattice is None:
        return refine
    pairs = 4 * len(structure.site_of) ** 2 * diameter**3 / abs(np.linalg.det(structure.lattice))
    if kind == "gr" or (diameter < _LARGEST_DIAMETER and pairs < _MOST_PAIRS):
        origin = "a guess" if kind == "gr" else "from the width of the strongest peak"
        phase.append((f"shape: {{kind: sphere, diameter: {diameter:.0f}}}", f"Å, {origin}"))
        return [*refine, "size"]
    phase.append(("shape: bulk", "the peaks are too sharp for a particle of modest size"))
    if kind == "two-theta" and pattern.sector_width:  # its calibration has set the zero
        return [*refine, *(["profile"] if np.ptp(x) > _NARROW else _flat_profile(dataset, x))]
    if kind == "two-theta":
        return [*refine, "zero", "profile"]
    dataset.append(
        (f"smooth: {max(0.05, 2 * _SCHERRER / diameter):.2g}", "blurs data and model, in 1/Å")
    )
    return refine


def _flat_profile(dataset: list[Line], x: Array) -> list[str]:
    width = f"w: {(2 * np.median(np.diff(x))) ** 2:.2g}"
    held = "u: {value: 0, vary: false}, v: {value: 0, vary: false}"
    dataset.append((f"profile: {{{width}, {held}}}", "so few degrees cannot fix u and v"))
    return ["profile"]


def _scherrer(q: Array, y: Array) -> float:
    from scipy.signal import find_peaks, peak_widths

    peaks, found = find_peaks(y, prominence=0)
    if not len(peaks):
        return _USUAL_DIAMETER
    *_, left, right = peak_widths(y, [peaks[found["prominences"].argmax()]])
    width = np.ptp(np.interp([left[0], right[0]], np.arange(len(q)), q))
    return max(float(_SCHERRER / width), 10.0)


def _name(path: Path, fallback: str) -> str:
    name = re.sub(r"\W+", "_", path.name.split(".")[0]).strip("_").lower()[:24]
    return (
        name
        if re.fullmatch(r"[a-z]\w*", name) and name not in ("true", "false", "null")
        else fallback
    )


def _path(path: Path, folder: Path) -> str:
    try:
        near = Path(os.path.relpath(path.resolve(), folder.resolve()))
    except ValueError:  # another drive
        near = path.absolute()
    return _scalar((path.absolute() if near.parts[:3] == ("..",) * 3 else near).as_posix())


def _scalar(value: Any) -> str:
    plain = isinstance(value, str) and re.fullmatch(r"[\w./][\w./+-]*|\{[\w: .-]+\}", value)
    return value if plain else json.dumps(value, ensure_ascii=False)


def _indented(lines: list[Line]) -> list[str]:
    return [f"    {text:42}  # {comment}" if comment else f"    {text}" for text, comment in lines]
