"""Patterns as columns of text: plain, Fit2D, pyFAI, PDFgetX and N, Gudrun and Mantid."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from texdebye.errors import InputError
from texdebye.io.patterns import header, labels
from texdebye.io.patterns.scan import (
    AXIS_OF_KIND,
    Axis,
    Scan,
    check_points,
    is_whole,
    squeezed,
    wrong_axis,
)
from texdebye.io.patterns.sectors import read_sectors
from texdebye.io.patterns.table import Block, Dialect, read_blocks
from texdebye.models.measurement.pattern import Kind
from texdebye.models.numerics.arrays import Array

_KIND_OF_SUFFIX: dict[str, Kind] = {"iq": "iq", "sq": "sq", "fq": "fq", "gr": "gr"}
_NOT_G = "Convert it to G(r) = 4πρr (g − 1), or fit the .mint01 file."
_GUDRUN: dict[str, tuple[Axis, str]] = {
    "mint": (
        "q",
        "the interference cross-section. If it was normalised to ⟨b⟩², set `kind: sq` and "
        "`s_minus_one: true`; if not, refine `scale` too.",
    ),
    "mdcs": ("q", "the whole cross-section, self-scattering included: set `kind: iq`."),
    "mdor": ("r", "D(r), which is G(r) times a constant: set `kind: gr` and refine `scale`."),
    "mgor": ("r", f"a form of g(r). {_NOT_G}"),
}
_S_MINUS_ONE = re.compile(r"(?<![\w(\[*])S\(Q\) ?[-−] ?1(?![\d.)\]])", re.I)
_Q_PER_NM = re.compile(
    r"\bQ\b[ ]*(?:is )?(?:in|units?:?|[(\[/])[ ]*(?:1/nm|nm\W{0,3}-1|nm⁻¹|inverse nanomet)", re.I
)
_CHOOSE = "Choose with `columns: [x, y]` or `[x, y, sigma]`, counted from 1."


def read_columns(text: str, suffix: str, columns: Sequence[int] | None) -> list[Scan]:
    check_points(text.count("\n") / 3)  # before the lines take up memory
    lines = text.split("\n")
    marker = re.search(r"^#+ *start data.*", text, re.M | re.I)
    blocks, dialect = read_blocks(lines, text.count("\n", 0, marker.start()) if marker else 0)
    scans = []
    for block in blocks:
        if columns is None and (sectors := read_sectors(block)):
            scans.append(sectors)
            continue
        # The first header speaks for the scans after it, where their own is silent.
        shared = [] if block is blocks[0] else blocks[0].header
        width = block.values.shape[1]
        names = labels.find_labels(block.header, width) or labels.find_labels(shared, width)
        x = _x_column(block.values, names) if columns is None else _checked(columns, width)[0]
        if columns is None:
            _check_x(block, x, names, dialect)
        for values in _sweeps(block.values, x):
            scan = Scan(x=values[:, x], notices=list(block.notices), name=_name(block.header))
            scan.record(format="columns")
            header.read_settings(scan, header.header_text(shared))
            header.read_settings(scan, header.header_text(block.header))
            _fill(scan, values, x, columns, names, shared + block.header, suffix)
            scans.append(scan)
    return scans


def _name(lines: list[str]) -> str | None:
    titles = re.findall(r"^#S +\d+[ -]+(\S.*)|^# *((?:Spectrum|bank).*)", "\n".join(lines), re.M)
    return "".join(titles[-1]).strip()[:80] if titles else None


def _checked(columns: Sequence[int], width: int) -> list[int]:
    whole = isinstance(columns, list | tuple) and all(type(column) is int for column in columns)
    if not whole or len(columns) not in (2, 3) or len(set(columns)) < len(columns):
        raise InputError(f"`columns: {columns}` is not two or three different numbers", _CHOOSE)
    if not all(1 <= column <= width for column in columns):
        raise InputError(f"`columns: {list(columns)}` does not fit {width} columns", _CHOOSE)
    return [column - 1 for column in columns]


def _x_column(values: Array, names: list[str] | None) -> int:
    found = [(index, x) for index, name in enumerate(names or []) if (x := labels.x_label(name))]
    if found:
        return next((index for index, x in found if x.axis), found[0][0])
    return int(np.argmax(~np.isnan(values).all(axis=0)))


def _check_x(block: Block, column: int, names: list[str] | None, dialect: Dialect) -> None:
    """Refuse a table whose presumed x is something else."""
    values, place = block.values, f"line {block.lines[0] + 1}"
    x = values[:, column]
    steps = np.diff(x[np.isfinite(x)])
    halved = dialect == Dialect(",", False) and values.shape[1] > 2 and is_whole(np.abs(values))
    if halved and np.sum(steps == 0) > len(steps) / 4:
        raise InputError(
            "commas seem to mark both the decimals and the columns",
            "Save the file with decimal points, or with semicolons between the columns.",
            place=place,
        )
    if min(np.sum(steps > 0), np.sum(steps < 0)) > max(len(steps) / 10, 1):
        gaps = np.diff(np.sort(x[np.isfinite(x)]))
        if np.mean(np.abs(gaps - np.median(gaps)) < 0.2 * np.median(gaps)) < 0.9:
            raise InputError(
                f"column {column + 1} neither rises nor falls, so it is not 2θ, Q or r",
                f"{_CHOOSE} A file with several intensities to a line must be exported as columns.",
                place=place,
            )
    if names is None and values.shape[1] >= 20:
        raise InputError(
            f"the table has {values.shape[1]} columns with no known names",
            f"{_CHOOSE} A table of azimuths has the wavelength in its first cell, 2θ in its first "
            "row and the azimuth in its first column.",
            place=place,
        )
    if names is None and values.shape[1] > column + 2 and len(steps) >= 20:
        second = np.diff(values[:, column + 1])
        if x[0] in (0, 1) and np.all(steps == 1) and np.allclose(second, second[0], 0.2, 0):
            raise InputError("the first column seems to number the rows", _CHOOSE, place=place)


def _sweeps(values: Array, column: int) -> list[Array]:
    """Split a table where x starts over, as it does in scans written one after another."""
    rows = np.flatnonzero(np.isfinite(values[:, column]))
    x = values[rows, column]
    if len(x) < 10:
        return [values]
    steps = np.diff(x)
    back = -steps if np.median(steps) >= 0 else steps
    bounds = [0, *(rows[1:][back > np.ptp(x) / 4]), len(values)]
    if np.diff(bounds).min() < 5:
        return [values]
    return [values[start:stop] for start, stop in pairwise(bounds)]


def _fill(
    scan: Scan,
    values: Array,
    x: int,
    columns: Sequence[int] | None,
    names: list[str] | None,
    lines: list[str],
    suffix: str,
) -> None:
    text = header.header_text(lines)
    if columns is not None:
        y = columns[1] - 1
    elif (named := labels.y_column(names or [])) is not None and named != x:
        y = named
    else:
        filled = np.flatnonzero(~np.isnan(values).all(axis=0))
        y = next((int(column) for column in filled if column > x), (x + 1) % values.shape[1])
    x_name, y_name = _axis_titles(lines, text) or ((names[x], names[y]) if names else ("", ""))
    _read_meaning(scan, x_name, y_name, text, suffix)
    scan.y = values[:, y]
    if columns is None:
        sigma = _sigma_column(scan, values, x, y, names)
    else:
        sigma = columns[2] - 1 if len(columns) == 3 else None
    if sigma is not None:
        scan.sigma = values[:, sigma]
    elif labels.is_rate(y_name):
        seconds = scan.facts.get("seconds_per_step")
        scan.set_rate(scan.y, seconds if isinstance(seconds, float) else None)
    used = [column for column in (x, y, sigma) if column is not None]
    scan.record(
        columns=", ".join(f"{c + 1} {names[c] if names else ''}".strip() for c in used),
    )
    if len(lines) == 4 and lines[3].strip().isdecimal():  # Fit2D counts its points
        scan.note_count(float(lines[3]))


def _axis_titles(lines: list[str], text: str) -> tuple[str, str] | None:
    """The titles of x and y, in the headers that give them a line each."""
    if mantid := re.search(r"X-axis unit is: *([^,\n]*)", text):
        return mantid[1], ""
    filled = [line.strip(' \t,;"') for line in lines if line.strip()]
    counted = len(filled) >= 3 and re.fullmatch(r"\d+(\s+\d+)?", filled[-1])
    if counted and labels.x_label(filled[-3][:400]):
        return filled[-3][:400], filled[-2][:400]
    return None


def _read_meaning(scan: Scan, x_name: str, y_name: str, text: str, suffix: str) -> None:
    x = labels.x_label(x_name) or labels.XLabel()
    scan.axis, scan.x_unit, scan.label_refusal = x.axis, x.unit, x.refusal
    if scan.axis in (None, "q") and scan.x_unit is None and _Q_PER_NM.search(text):
        scan.axis, scan.x_unit = "q", "1/nm"
    if scan.axis is None:
        # SrXplanar's key; PDFgetX3's `dataformat` is about that program's input instead.
        space = header.word(text, "integrationspace")
        scanned = squeezed(header.word(text, "scan axis") or "")
        if space == "qspace":
            scan.axis, scan.x_unit, y_name = "q", "1/A", y_name or "I"
        elif space == "twotheta" or scanned.startswith(("gonio", "2theta")):
            scan.axis = "two-theta"
        elif scanned:
            scan.refusal = wrong_axis(scanned)
    scan.kind, scan.minus_one = labels.y_kind(y_name, scan.axis)
    if scan.kind is None and not re.match(r"[A-Za-z]\([rRqQ]\)", y_name):
        for stated in (header.word(text, "outputtype"), suffix):
            kind = _KIND_OF_SUFFIX.get(stated or "")
            if kind and scan.axis in (None, AXIS_OF_KIND[kind]):
                scan.kind = kind
                break
    # With no labels, a title may still say what the numbers are.
    could_be_s = scan.kind in (None, "sq") and scan.axis in (None, "q")
    if could_be_s and not y_name and _S_MINUS_ONE.search(text):
        scan.kind, scan.minus_one = "sq", True
    gudrun = re.search(r"\.(mint|mdcs|mdor|mgor)\d\d\s*$", f"{text[:400]}\n.{suffix}", re.M | re.I)
    if gudrun and scan.kind is None:
        scan.axis, meaning = _GUDRUN[gudrun[1].lower()]
        scan.x_unit = "1/A" if scan.axis == "q" else "A"
        scan.record(format="Gudrun")
        scan.notice("gudrun-function", f"This Gudrun file holds {meaning}")


def _sigma_column(scan: Scan, values: Array, x: int, y: int, names: list[str] | None) -> int | None:
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    spare = [int(column) for column in filled if column not in (x, y)]
    if names is not None and any(names[column] for column in spare):
        named = [column for column in spare if labels.is_sigma(names[column])]
        if named:
            return next((column for column in named if column > y), named[0])
    elif len(spare) == 1 and spare[0] > y:
        third, curve = np.nan_to_num(values[:, spare[0]]), np.nan_to_num(values[:, y])
        # A second curve (a fit, a background, a difference), or a column of attenuator factors.
        alike = np.linalg.norm(third - curve) < 0.25 * np.linalg.norm(curve) and curve.max() > 3
        if not alike and np.mean(third < 0) < 0.05 and np.mean(third == 1) < 0.9:
            return spare[0]
    elif len(spare) == 2 and scan.kind == "gr" and not np.any(values[:, spare[0]]):
        return spare[1]  # r, G, dr, dG
    if spare:
        listed = ", ".join(f"{c + 1} ({names[c]})" if names else str(c + 1) for c in spare[:8])
        scan.notice(
            "columns-unused",
            f"Column {x + 1} is read as x and column {y + 1} as y. No uncertainty was recognised "
            f"in the rest: {listed}{', …' * (len(spare) > 8)}. {_CHOOSE}",
        )
    return None
