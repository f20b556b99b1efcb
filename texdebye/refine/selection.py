"""How much of a model do the data support? Fits are ranked by the Bayesian information criterion.

Where a model has faults, its residuals run together and crowd into a few peaks. Counted point by
point, they would pay for any term that mimics the faults, so the criterion counts effective ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.objective import chi_square, noise_levels
from texdebye.refine.problem import Problem
from texdebye.refine.uncertainty import durbin_watson, runs_together

CLEAR_EVIDENCE = 6.0  # in BIC: odds of twenty to one
_FEWEST_POINTS = 30.0


@dataclass(frozen=True, eq=False)
class Score:
    """What the criterion needs of one fit. The arrays run by dataset."""

    log_noise: Array
    points: Array  # as if they were all independent
    effective_points: Array
    parameters: int


def score(problem: Problem, values: Values) -> Score:
    return Score(
        np.log(noise_levels(problem, values)),
        np.array([d.weight * d.points / d.oversampling for d in problem.datasets]),
        effective_points(problem, values),
        len(problem.free) + problem.held,
    )


def criteria(scores: Sequence[Score]) -> list[float]:
    """The BIC of several fits of the same data, with the noise unknown. Lower is better.

    Only their differences mean something. All count the points of the fit that comes closest.
    """
    points = min(scores, key=lambda fit: fit.log_noise @ fit.points).effective_points
    return [
        float(2 * fit.log_noise @ points + fit.parameters * np.log(points.sum())) for fit in scores
    ]


def effective_points(problem: Problem, values: Values) -> Array:
    """For each dataset, times its weight."""
    return np.array(
        [
            d.weight * independent_points(d, (d.observed - problem.curve(d, values)) / d.sigma)
            for d in problem.datasets
        ]
    )


def independent_points(dataset: BuiltDataset, residual: Array) -> float:
    """How many independent, equally noisy points a weighted residual (row, x) is worth.

    Runs divide their number by (1 + ρ) / (1 − ρ), where ρ is the correlation of neighbours.
    A misfit that crowds into few points divides it by the kurtosis over 3, which a Gaussian has.
    """
    points = np.count_nonzero(residual) / dataset.oversampling or 1.0
    statistic = durbin_watson(residual, dataset.oversampling)
    if not runs_together(statistic, points):
        return float(points)
    squares = residual**2
    crowding = max(np.count_nonzero(residual) * (squares**2).sum() / squares.sum() ** 2 / 3, 1.0)
    return float(max(points * statistic / (4 - statistic) / crowding, min(_FEWEST_POINTS, points)))


def overall_rw(problem: Problem, values: Values) -> float:
    misfit = sum(chi_square(d, problem.curve(d, values)) for d in problem.datasets)
    return float(np.sqrt(misfit / sum(chi_square(d, np.zeros(1)) for d in problem.datasets)))
