"""Fit and simulate a job."""

import warnings

from texdebye.api.result import Result
from texdebye.errors import FitInterrupted, TexdebyeWarning
from texdebye.job.files import JobLike, as_job
from texdebye.refine.building.inputs import read_inputs
from texdebye.refine.fitting import fit_inputs, simulate_problem
from texdebye.refine.problem import Problem
from texdebye.results.records import Curves


def simulate(job: JobLike) -> dict[str, Curves]:
    """The curve of each dataset at the job's values, on its file's points or its grid.

    `job` is a YAML file, or a mapping with the same keys. Warnings go through `warnings`.
    """
    curves, notices = simulate_problem(Problem(as_job(job)))
    for notice in notices:
        warnings.warn(notice.message, TexdebyeWarning, stacklevel=2)
    return curves


def fit(job: JobLike) -> Result:
    """Refine a job: a YAML file, or a mapping with the same keys. Nothing is written.

    Ctrl-C raises `FitInterrupted`, whose `result` holds the best parameters so far.
    """
    job = as_job(job)
    try:
        return Result(**vars(fit_inputs(job, read_inputs(job))))
    except FitInterrupted as interruption:
        raise FitInterrupted(Result(**vars(interruption.result))) from None
