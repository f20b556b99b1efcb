"""Find a model for a pattern, and fit it."""

from typing import Any

from texdebye.api.result import Result
from texdebye.errors import FitInterrupted
from texdebye.refine.auto.conclusion import TIME_LIMIT, find_model
from texdebye.refine.starter.sources import read_sources


def auto(structures: Any, data: Any, *, time_limit: float = TIME_LIMIT, **keys: Any) -> Result:
    """Find the model that `data` supports, and refine it. Nothing is written.

    `structures` is a file, `ase.Atoms` or a gemmi structure, or a list of them. `data` is a file,
    a pattern, or arrays (x, y) or (x, y, sigma). `keys` are those of a job's dataset, such as
    `kind`, `wavelength`, `geometry`, `qdamp` and `instrument`, and also `blank` and `block`.
    The search ends after `time_limit` seconds at most. The result's `summary.search` says what
    was tried, and `save` adds job.yaml. Ctrl-C raises `FitInterrupted`, with the best so far.
    """
    listed = list(structures) if isinstance(structures, list | tuple) else [structures]
    try:
        return Result(**vars(find_model(read_sources(listed, data, keys), time_limit)))
    except FitInterrupted as interruption:
        raise FitInterrupted(Result(**vars(interruption.result))) from None
