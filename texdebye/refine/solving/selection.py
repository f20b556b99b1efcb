"""How much of a model do the data support? Fits are ranked by the Bayesian information criterion.

Where a model has faults, its residuals run together and crowd into a few peaks. Counted point by
point, they would pay for any term that mimics the faults, so the criterion counts effective ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.problem import Problem
from texdebye.refine.solving.objective import chi_square, noise_levels
from texdebye.refine.solving.uncertainty import durbin_watson

CLEAR_EVIDENCE = 6.0  # in BIC: odds of twenty to one
_LEAST_SIGNAL = 8.0  # in σ of χ²
_FEWEST_POINTS = 30.0
_CHANCE = 7.0  # over √n: 3.5 σ of the Durbin–Watson statistic of noise


@dataclass(frozen=True, eq=False)
class Score:
    """What the criterion needs of one fit. The arrays run by dataset."""

    log_noise: Array
    points: Array  # as if they were all independent
    effective_points: Array
    parameters: int

    @property
    def leaves_only_noise(self) -> bool:
        return bool(np.allclose(self.effective_points, self.points, rtol=0.05))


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


def evidence(simple: Score, rich: Score) -> float:
    """Whether the richer fit's added parameters do anything at all: above 0 if so, in BIC's units.

    `criteria` asks whether they are worth having, which under a model's faults is much stricter.
    """
    gain = 2 * (simple.log_noise - rich.log_noise) @ rich.effective_points
    return float(gain - (rich.parameters - simple.parameters) * chance_gain(rich))


def chance_gain(fit: Score) -> float:
    """What a parameter must gain to count: BIC's ln n with noise alone, and at least AIC's 2."""
    points = fit.points.sum()
    return max(2.0, float(np.log(points) * fit.effective_points.sum() / points))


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

    Runs divide the number of points by the sum of the correlations over all lags.
    A misfit that crowds into few points divides it by the kurtosis over 3, which a Gaussian has.
    """
    found = residual[residual != 0]
    points = max(len(found) / dataset.oversampling, 1.0)
    if durbin_watson(residual, dataset.oversampling) > 2 - _CHANCE / np.sqrt(points):
        return points
    squares = found**2
    correlation = irfft(abs(rfft(found, 2 * next_fast_len(len(found)))) ** 2) / squares.sum()
    run = 2 * correlation[: np.argmax(correlation <= 0)].sum() - 1
    crowding = max(len(found) * (squares**2).sum() / squares.sum() ** 2 / 3, 1.0)
    return float(min(max(len(found) / run / crowding, _FEWEST_POINTS), points))


def overall_rw(problem: Problem, values: Values) -> float:
    misfit = sum(chi_square(d, problem.curve(d, values)) for d in problem.datasets)
    return float(np.sqrt(misfit / sum(chi_square(d, np.zeros(1)) for d in problem.datasets)))


def unexplained_share(dataset: BuiltDataset, curve: Array) -> float:
    """The r.m.s. misfit over that of the peaks, both beyond the noise: 0 at best, 1 at worst."""
    present = np.isfinite(dataset.sigma)
    residual = (dataset.observed - curve) / dataset.sigma
    signal = (dataset.observed - dataset.model.offset) / dataset.sigma
    if dataset.model.backgrounds:
        basis = dataset.model.backgrounds.values()
        for row, sigma in enumerate(dataset.sigma):
            own = np.array([np.broadcast_to(b, curve.shape)[row] / sigma for b in basis], float).T
            signal[row] -= own @ np.linalg.lstsq(own, signal[row])[0]
    misfit, total = (residual**2).sum(), (signal**2).sum()
    # Noise is what differs between independent neighbours. In G(r) so does much of any misfit.
    noise = misfit * min(durbin_watson(residual, dataset.oversampling) / 2, 1)
    noise *= dataset.model.kind != "gr"
    points = present.sum() / dataset.oversampling
    if total - misfit < _LEAST_SIGNAL * np.sqrt(2 / points) * misfit:
        return 1.0
    return float(np.sqrt(min((misfit - noise) / (total - noise), 1)))
