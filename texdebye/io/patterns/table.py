"""Blocks of numbers in text, with any header, delimiter and decimal mark."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from texdebye.errors import InputError, Notice
from texdebye.io.patterns.scan import check_points
from texdebye.models.numerics.arrays import Array

COMMENT_MARKS = ("#", "!", "%", "//", "'", ";", "*")
_MISSING = re.compile(r"|[-?.]|--|n/?a|null|none|\*+|#[a-z/0]+[!?]?|-?1\.#\w+|-?nan\(\w*\)", re.I)
_FORTRAN = re.compile(r"([-+]?\d*\.\d*)(?:[dD]([-+]?\d+)|([-+]\d{3}))")
_GROUPED_DIGITS = re.compile(r"(?:^|\t)-?\d{1,3}(?: \d{3})+(?:[.,]\d+)?(?:\t|$)")
_GROUPED_BY_FIXED_SPACE = re.compile("\\d[\xa0\u202f\u2009]\\d{3}(?![\\d])")
# No number of its own is written as 012.
_SPLIT_THOUSANDS = re.compile(r"\d[ ,]+[1-9]\d{0,2}[ ,]0\d\d(?!\d)")
_REMARK = re.compile(r"\s(?:#(?!N/A|[A-Z/0]+[!?])|!|//)")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|[!%*])")
_WORDS = re.compile(r"[^\W\d]|\d[\d/-]*[ T]?\d*:\d")
_ROW_REMEDY = (
    "Correct or delete the line. Write numbers with one kind of decimal mark, and with no "
    "thousands separators or units."
)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None for any white space
    decimal_comma: bool
    text_columns: frozenset[int] = frozenset()  # names, remarks and time stamps

    def cells(self, line: str) -> list[str]:
        if '"' not in line:
            return line.split(self.delimiter)
        if self.delimiter is None:
            return line.replace('"', " ").split()
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it is marked as missing, None if it is text."""
        cell = cell.strip().replace("−", "-")
        if len(cell) > 400 or "_" in cell:
            return None
        if _MISSING.fullmatch(cell):
            return math.nan
        if self.decimal_comma:
            if "." in cell or cell.endswith(","):
                return None
            cell = cell.replace(",", ".")
        if fortran := _FORTRAN.fullmatch(cell):
            cell = f"{fortran[1]}e{fortran[2] or fortran[3]}"
        try:
            return float(cell)
        except ValueError:
            return None

    def row(self, line: str) -> list[float] | None:
        """The two or more values of a line of data, or None for any other line."""
        if self.delimiter is None and (
            ("\t" in line and " " in line and _GROUPED_DIGITS.search(line))
            or (not line.isascii() and _GROUPED_BY_FIXED_SPACE.search(line))
        ):
            return None
        if not (self.decimal_comma or self.text_columns or "_" in line):
            try:
                plain = list(map(float, line.split(self.delimiter)))
                return plain if len(plain) > 1 else None
            except ValueError:
                pass
        if _COMMENT.match(line):
            return None
        values = []
        for column, cell in enumerate(self.cells(_REMARK.split(line, maxsplit=1)[0])):
            if (value := math.nan if column in self.text_columns else self.number(cell)) is None:
                return None
            values.append(value)
        return values if len(values) > 1 and not all(map(math.isnan, values)) else None


_DIALECTS = [Dialect(mark, comma) for comma in (False, True) for mark in (None, ",", ";", "|")]


@dataclass
class Block:
    """Consecutive rows of numbers, and the text lines between them and the block before."""

    header: list[str]
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # of each row, from 0
    values: Array = field(default_factory=lambda: np.empty((0, 0)))
    notices: list[Notice] = field(default_factory=list)


def read_blocks(lines: list[str], start: int = 0) -> tuple[list[Block], Dialect]:
    """The tables in `lines[start:]`. A line of data is never passed over in silence."""
    check_points(sum(map(bool, lines[start:])) - 1000)  # at once, with room for a header
    check_points(max(map(len, lines), default=0) / 32)
    dialect = _choose_dialect(lines[start:])
    blocks = _join(_runs(lines, start, dialect), lines)
    if not blocks:
        raise _no_table(lines, start)
    # A few rows of numbers beside a long table are settings, not a scan.
    shortest = min(10, max(len(block.rows) for block in blocks) / 5)
    tables, notices = [], []
    header: list[str] = lines[:start]
    for block in blocks:
        header += block.header
        if len(block.rows) < shortest:
            notices.append(_passed_over(block.lines))
            continue
        block.header, header = header, []
        _square(block, lines, dialect)
        _check_neighbours(block, lines, dialect)
        _check_thousands(block, lines, dialect)
        tables.append(block)
    for block in tables:
        block.notices += notices[:3]
    return tables, dialect


def _choose_dialect(lines: list[str]) -> Dialect:
    filled = [line for line in lines if line.strip()]
    sample = filled[:: max(len(filled) // 300, 1)]
    # Wide rows cost much and tell no more.
    sample = sample[:: max(sum(map(len, sample)) // 100_000, 1)]
    dialects = _DIALECTS + [
        _with_text_columns(Dialect(mark, comma), sample)
        for comma in (False, True)
        for mark in "\t,;"
    ]
    return max(dialects, key=lambda dialect: sum(bool(dialect.row(line)) for line in sample))


def _with_text_columns(dialect: Dialect, sample: list[str]) -> Dialect:
    rows = [dialect.cells(line) for line in sample if not _COMMENT.match(line)]
    rows = [row for row in rows if sum(dialect.number(cell) is not None for cell in row) > 1]
    words = Counter(
        column
        for row in rows
        for column, cell in enumerate(row)
        if _WORDS.match(cell.strip()[:40]) and dialect.number(cell) is None
    )
    columns = frozenset(column for column, count in words.items() if count > len(rows) / 2)
    return Dialect(dialect.delimiter, dialect.decimal_comma, columns) if columns else _DIALECTS[0]


def _runs(lines: list[str], start: int, dialect: Dialect) -> list[Block]:
    runs: list[Block] = []
    text: list[str] = []
    count = 0
    for index in range(start, len(lines)):
        line = lines[index]
        if not line.strip(' \t,;|"'):
            continue
        if (row := dialect.row(line)) is None:
            text.append(line)
            continue
        if text or not runs:
            runs.append(Block(text))
            text = []
        runs[-1].rows.append(row)
        runs[-1].lines.append(index)
        count += 1 + len(row) // 16
        check_points(count)
    return runs


def _join(runs: list[Block], lines: list[str]) -> list[Block]:
    """Join runs where x carries on across the text between them."""
    blocks = runs[:1]
    for run in runs[1:]:
        last = blocks[-1]
        if any(line.startswith("#S ") for line in run.header) or not _carries_on(last, run):
            blocks.append(run)
            continue
        for index in range(last.lines[-1] + 1, run.lines[0]):
            line = lines[index].strip(' \t,;|"')
            if not line or lines[index].lstrip().startswith(COMMENT_MARKS):
                continue
            if re.match(r"[-+]?[.,]?\d", line) and re.search(r"[\s,;|]", line):
                raise _bad_row(lines, index)
            if len(last.notices) < 3:
                last.notices.append(_passed_over([index]))
        last.rows += run.rows
        last.lines += run.lines
    return blocks


def _carries_on(before: Block, after: Block) -> bool:
    if len(before.rows[-1]) != len(after.rows[0]):
        return False
    gap = after.rows[0][0] - before.rows[-1][0]
    # A line or two of numbers in a header are not the first rows of the table below.
    if len(before.rows) < 3 <= len(after.rows) and not (
        0 < abs(gap) < 5 * abs(after.rows[1][0] - after.rows[0][0])
    ):
        return False
    known = before.rows if len(before.rows) > 1 else after.rows
    trend = known[-1][0] - known[0][0]
    return not gap * trend < 0


def _square(block: Block, lines: list[str], dialect: Dialect) -> None:
    """Give every row the usual width, and fill `values`."""
    width = Counter(map(len, block.rows)).most_common(1)[0][0]
    tabs = Dialect("\t", dialect.decimal_comma)
    rows: list[list[float]] = []
    kept = []
    for row, index in zip(block.rows, block.lines, strict=True):
        if len(row) != width:
            # Between tabs a cell may be empty.
            if (tabbed := tabs.row(lines[index])) and len(tabbed) == width:
                row = tabbed
            elif len(row) > width and all(map(math.isnan, row[width:])):
                row = row[:width]
            elif (not rows and index in block.lines[:3]) or (
                len(row) < width and index == block.lines[-1]
            ):
                block.notices.append(_passed_over([index]))
                continue
            elif len(row) == 2 and width == 3:
                row = [*row, math.nan]
            else:
                raise InputError(
                    f"this row has {len(row)} values, where the others have {width}",
                    _ROW_REMEDY,
                    place=f"line {index + 1}",
                )
        rows.append(row)
        kept.append(index)
    values = np.array(rows)
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    block.values = values[:, : max(filled[-1] + 1 if filled.size else 0, 2)]
    block.lines = kept


def _check_neighbours(block: Block, lines: list[str], dialect: Dialect) -> None:
    """Refuse a damaged first or last row, which would else pass for a header or footer."""
    x = block.values[:, 0]
    if len(x) < 2:
        return
    for end, inner, direction in ((0, 1, -1), (-1, -2, 1)):
        index = block.lines[end] + direction
        if not 0 <= index < len(lines) or dialect.row(lines[index]):
            continue
        line = lines[index]
        cells = line.split("\t") if "\t" in line else dialect.cells(line)
        if len(cells) < 2 or _COMMENT.match(line) or not line.strip(' \t,;|"'):
            continue
        first, last = dialect.number(cells[0]), dialect.number(cells[-1])
        if first is not None and 0.5 < (first - x[end]) / (x[end] - x[inner]) < 1.5:
            raise _bad_row(lines, index)
        if last is not None and math.isfinite(last) and not re.fullmatch(r"\D+", cells[0]):
            block.notices.append(_passed_over([index]))


def _check_thousands(block: Block, lines: list[str], dialect: Dialect) -> None:
    """Catch thousands separators that pass for delimiters or decimal marks."""
    sample = block.lines[:: max(len(block.lines) // 1000, 1)]
    if not dialect.decimal_comma:
        for index in sample:
            if _SPLIT_THOUSANDS.search(lines[index][:400]):
                raise _bad_row(lines, index)
    elif not np.any(block.values[:, 0] % 1) and not any(
        re.search(r",(?!\d{3}(?![\deE]))\d|(?<!\d)0,", lines[index]) for index in sample
    ):
        message = "Commas were read as decimal marks. If they separate thousands, remove them."
        block.notices.append(Notice("decimal-comma", message))


def _passed_over(indices: list[int]) -> Notice:
    first, last = indices[0] + 1, indices[-1] + 1
    which = f"Line {first} does" if first == last else f"Lines {first}–{last} do"
    return Notice("lines-ignored", f"{which} not fit the table, and went unread.")


def _bad_row(lines: list[str], index: int) -> InputError:
    return InputError(
        f"{lines[index].strip()[:60]!r} is not a row of numbers",
        _ROW_REMEDY,
        place=f"line {index + 1}",
    )


def _no_table(lines: list[str], start: int) -> InputError:
    for index in range(start, len(lines)):
        if re.match(r"\s*\"?-?\d[\d.,]*\"?[\s;|]+\"?-?\d", lines[index]):
            return _bad_row(lines, index)
    return InputError(
        "no table of numbers with two or more columns was found",
        "Export the pattern as columns: x, intensity and, if known, its uncertainty.",
    )
