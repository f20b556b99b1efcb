"""The outcome of a series, and series.csv."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from texdebye.errors import InputError, suggest
from texdebye.models.numerics.arrays import Array
from texdebye.results.exports import csv_text
from texdebye.series.rows import Column, Row
from texdebye.series.variables import FIRST_COLUMNS, LAST_COLUMNS, Cell, as_numbers

ERROR_SUFFIX = "_stderr"
_OUTLYING_SIGMAS, _OUTLYING_FACTOR = 5.0, 1.3


@dataclass(frozen=True, eq=False, repr=False)
class SeriesTable:
    """The fits in the order given. `series[name]` is a column of series.csv, as an array."""

    folder: Path
    rows: list[Row]
    variables: dict[str, list[Cell]]
    against: tuple[str, ...]  # the variables of the page's plots
    reused: int  # fits that an earlier run had finished

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Series of {len(self)} in {self.folder}: {self.tally()}>"

    def __getitem__(self, name: str) -> Array:
        """Numbers are NaN where there are none; times are seconds since the earliest."""
        if name in self.variables:
            numbers = as_numbers(self.variables[name])[0]
            return np.array(self.variables[name]) if np.isnan(numbers).all() else numbers
        if name in self._numbers:
            return self._numbers[name].copy()
        if name not in (titles := self._titles()):
            raise InputError(f"the series has no column '{name}'", suggest(str(name), titles))
        return np.array([line[titles.index(name)] or "" for line in self._lines()])

    @property
    def converged(self) -> bool:
        """Whether every fit did."""
        return all(row.status == "ok" for row in self.rows)

    @cached_property
    def parameters(self) -> list[Column]:
        """Name, unit, and whether it was refined or tied. Texture indices are among them."""
        layouts = dict.fromkeys(row.columns for row in self.rows)
        return list({column[0]: column for layout in layouts for column in layout}.values())

    @cached_property
    def doubts(self) -> list[str]:
        """For each row, why its fit is poor, or ''. Misfit is judged against the other fits."""
        # Weak data raise Rw alone and strong data χ² alone, but a wrong model raises both.
        outlying = _outlying(self["rw"]) & _outlying(np.sqrt(self["reduced_chi2"]))
        reasons = {"failed": "failed", "not-converged": "did not converge"}
        return [
            reasons.get(row.status)
            or ("" if row.found_signal else "the scale is not clearly above zero")
            or ("misfit far above the others'" if far else "")
            for row, far in zip(self.rows, outlying, strict=True)
        ]

    def tally(self) -> str:
        words = {"ok": "converged", "not-converged": "not converged"}
        statuses = [row.status for row in self.rows]
        kinds = [kind for kind in ("ok", "not-converged", "failed", "pending") if kind in statuses]
        return ", ".join(f"{statuses.count(kind)} {words.get(kind, kind)}" for kind in kinds)

    def to_csv(self) -> bytes:
        stream = io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", "backslashreplace", newline="")
        writer = csv.writer(stream)
        writer.writerow(map(csv_text, self._titles()))
        for line in self._lines():
            writer.writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in line)
        stream.flush()
        return buffer.getvalue()

    @cached_property
    def _numbers(self) -> dict[str, Array]:
        place = {name: index for index, (name, _, _) in enumerate(self.parameters)}
        table = np.full((len(place), 2, len(self)), np.nan)
        for index, row in enumerate(self.rows):
            places = [place[name] for name, _, _ in row.columns]
            table[places, :, index] = np.reshape(row.numbers, (-1, 2))
        numbers = {n: np.array([getattr(r, n) for r in self.rows]) for n in ("rw", "reduced_chi2")}
        for name, (values, errors) in zip(place, table, strict=True):
            numbers |= {name: values, name + ERROR_SUFFIX: errors}
        return numbers

    def _titles(self) -> list[str]:
        return [*FIRST_COLUMNS, *self.variables, *list(self._numbers)[2:], *LAST_COLUMNS]

    def _lines(self) -> Iterator[list[Cell]]:
        for index, (row, doubt) in enumerate(zip(self.rows, self.doubts, strict=True)):
            numbers = (float(column[index]) for column in self._numbers.values())
            rw, chi2, *parameters = (n if n == n else None for n in numbers)
            yield [
                *(row.file, row.scan, row.status, rw, chi2, doubt),
                *(cells[index] for cells in self.variables.values()),
                *parameters,
                *(" ".join(row.warnings), row.message, row.folder),
            ]


def _outlying(misfit: Array) -> Array:
    """Above the median by more than scatter or a mild drift explains."""
    known = misfit[~np.isnan(misfit)]
    if len(known) < 3:
        return np.zeros(len(misfit), bool)
    median = np.median(known)
    scatter = 1.4826 * np.median(abs(known - median))
    margin = max(_OUTLYING_SIGMAS * scatter, (_OUTLYING_FACTOR - 1) * median, 1e-6)
    return misfit > median + margin
