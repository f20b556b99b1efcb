"""One job fitted to many patterns. docs/series.md describes it.

Workers import this package before anything else, so it loads nothing heavy by itself.
"""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from texdebye.api import JobLike
    from texdebye.series.table import Series

__all__ = ["fit_series"]


def fit_series(
    job: "JobLike",
    patterns: str | PathLike[str] | Iterable[Any],
    out: str | PathLike[str],
    *,
    dataset: str | None = None,
    sequential: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    variables: str | PathLike[str] | Mapping[str, Iterable[Any]] | None = None,
    against: str | Sequence[str] = (),
) -> "Series":
    """Fit a job to each pattern, and write series.csv, series.html and each result into `out`.

    `patterns` lists files, folders, wildcards, `Pattern`s, or (x, y) or (x, y, sigma) arrays in
    Å, 1/Å or degrees. They take the place of the job's `dataset`. Fits are independent and run
    on `workers` local processes (default: one a core) or through the Dask `scheduler` at an
    address; if `sequential`, each starts from the last good one. Those that `out` already holds
    are not repeated.

    `variables` is a CSV table with a column `file`, or a mapping from names to a value for each
    pattern. The page plots `against` one variable or header entry, or two as a map.

    A pattern that cannot be fitted is a failed row; a fault of the job raises `InputError`.
    """
    from texdebye.series.conduct import conduct

    axes = [against] if isinstance(against, str) else list(against)
    return conduct(job, patterns, out, dataset, sequential, workers, scheduler, variables, axes)
