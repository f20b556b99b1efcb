"""Standard errors, and what the data leave undetermined."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.fft import dctn

from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.solving.objective import Objective

_IGNORANCE = 30.0  # spans: the error of a combination of which the data say nothing
_LOOSE = 0.5  # spans: an error past which a value is of no use
_LOOSE_TEXTURE = 0.3  # the same, which is an r.m.s. axis density of 0.3 times random
_SINGULAR = 1e-6  # below this, a singular value is the error of a numerical derivative
_SMALLEST = 10.0  # Å: a size below this is no bound worth the name
_SQUARED = ("strain", "spread", "spread_diameter", "spread_length", "qdamp", "qbroad")
_OFF_ZERO = 1e-3  # spans: where the slope of one of those is taken, at least
_BAND = 5.0  # the σ, in cosine modes, over which the noise's spectrum is averaged


@dataclass(frozen=True, eq=False)
class Uncertainty:
    objective: Objective
    values: Values
    covariance: Array  # of the free parameters
    spans: Array

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def unknown(self) -> list[str]:
        """The parameters whose error exceeds the whole range of their sensible values."""
        return list(compress(self.objective.free, self.errors > self.spans))

    @property
    def undetermined(self) -> list[str]:
        """The parameters too loose to mean much, alone or as the main part of a combination."""
        named = {name for combination in self.combinations() for name in combination}
        loose = self.errors > self._useful_errors
        return [
            n for n, alone in zip(self.objective.free, loose, strict=True) if alone or n in named
        ]

    def lower_bound(self, size: str) -> float | None:
        """In Å, at two σ, if the data also allow an endless size. Curves are linear in 1 / size."""
        if size not in self.objective.free:
            return None
        value, error = self.values[size], self.errors[self.objective.free.index(size)]
        bound = float(value / (1 + 2 * error / value))
        return bound if 2 * error > value and bound > _SMALLEST else None

    def combinations(self) -> list[dict[str, float]]:
        """Changes of several parameters together that the data hardly see, loosest first."""
        units = self._useful_errors
        variances, directions = np.linalg.eigh(self.covariance / np.outer(units, units))
        found = []
        for variance, direction in zip(variances[::-1], directions.T[::-1], strict=True):
            main = [i for i in np.argsort(-abs(direction))[:6] if abs(direction[i]) > 0.2]
            if variance > 1 and main:
                change = direction * units
                found.append({self.objective.free[i]: change[i] / change[main[0]] for i in main})
        return found

    @property
    def _useful_errors(self) -> Array:
        entries = self.objective.problem.table.entries
        texture = np.array([entries[name].role.group == "texture" for name in self.objective.free])
        return self.spans * np.where(texture, _LOOSE_TEXTURE, _LOOSE)

    def propagate(self, function: Callable[[Values], Array | Sequence[float]]) -> Array:
        """The covariance of what `function` derives from the parameters, to first order."""
        slopes = self._slopes(function)
        return slopes @ self.covariance @ slopes.T

    def errors_of(self, function: Callable[[Values], Array | Sequence[float]]) -> Array:
        """The standard errors alone, which suits many figures."""
        slopes = self._slopes(function)
        return np.sqrt(np.maximum(((slopes @ self.covariance) * slopes).sum(axis=1), 0))

    def _slopes(self, function: Callable[[Values], Array | Sequence[float]]) -> Array:
        free, x = self.objective.free, np.array([self.values[n] for n in self.objective.free])
        centre = np.asarray(function(self.values))
        slopes = np.zeros((len(centre), len(free)))
        for index, name in enumerate(free):
            step = 1e-6 * self.spans[index]
            step *= -1 if x[index] + step > self.objective.problem.table.entries[name].high else 1
            moved = self.objective.values(x + step * (np.arange(len(x)) == index))
            slopes[:, index] = (np.asarray(function(moved)) - centre) / step
        return slopes


def estimate(objective: Objective, values: Values) -> Uncertainty:
    """The sandwich covariance of a least-squares fit, with the noise taken from its residuals.

    The positivity penalties are left out, so the errors say what the data alone can tell.
    Restraints count as observations.
    """
    problem = objective.problem
    spans = np.array([problem.span(name, values) for name in objective.free])
    groups = [problem.table.entries[name].role.group for name in objective.free]
    squared = np.array([name.split(".")[-1] in _SQUARED for name in objective.free])
    x = np.array([values[name] for name in objective.free])
    x = np.where(squared, np.maximum(x, _OFF_ZERO * spans), x)
    found, values = (
        values,
        objective.problem.ties.apply(
            {**values, **dict(zip(objective.free, x.tolist(), strict=True))}
        ),
    )
    # Of a size, it is the inverse that has a range; of a strain, the square.
    ranges = spans * np.where(np.equal(groups, "size"), np.maximum(spans / _SMALLEST, 1), 1)
    ranges[squared] *= np.maximum(spans[squared] / x[squared], 1)
    blocks = objective.data_jacobians(values, central=True)
    held = [objective.penalty_jacobian(p, values) for p in objective.penalties if not p.barrier]
    jacobian = np.concatenate([*blocks, *held])
    sizes = np.linalg.norm(jacobian, axis=0) + 1e-300
    left, strengths, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
    left = left * (strengths > _SINGULAR)
    square = (strengths * (strengths > _SINGULAR))[:, None] * right * (sizes * ranges)
    inner, strengths, right = np.linalg.svd(square)
    left, strengths = left @ inner, np.r_[strengths, np.zeros(len(spans) - len(strengths))]
    left = np.pad(left, ((0, 0), (0, len(spans) - left.shape[1])))

    *bases, restrained = np.split(left, np.cumsum([len(block) for block in blocks]))
    scatter = restrained.T @ restrained
    for dataset, basis, residual in zip(
        problem.datasets, bases, objective.data_residuals(found), strict=True
    ):
        by_sector = residual.reshape(dataset.observed.shape)
        if (
            dataset.oversampling > 1
            or dataset.model.kind == "gr"
            or runs_together(durbin_watson(by_sector, 1), dataset.points)
        ):
            scatter += _coloured_scatter(basis, by_sector, np.isfinite(dataset.sigma).mean())
        else:
            freedom = dataset.points - dataset.own_parameters - (basis**2).sum()
            scatter += basis.T @ basis * (residual @ residual / freedom if freedom > 0.5 else 1e12)
    prior = _IGNORANCE**-2
    inverse = right.T / (strengths**2 + prior)
    middle = scatter * np.outer(strengths, strengths) + prior * np.eye(len(spans))
    covariance = inverse @ middle @ inverse.T * np.outer(ranges, ranges)
    # Near 0 such a parameter has no slope, and its error is the root of its square's.
    errors = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    shrink = np.where(squared, np.minimum(np.sqrt(2 * abs(x) / errors), 1), 1)
    return Uncertainty(objective, found, covariance * np.outer(shrink, shrink), spans)


def _coloured_scatter(basis: Array, residual: Array, present: float) -> Array:
    """Basisᵀ Σ basis, for noise whose spectrum Σ is read off the residual.

    The noise of G(r) ends at qmax and grows with Q before that. Counting independent points
    would mend the first, but leave each error too large or too small by the Q that it draws on.
    The spectrum is also taken across the rows, since a fault of the model repeats in each of
    them, and does not average out. `present` is the share of the points that the rows have.
    """
    modes = dctn(basis.reshape(*residual.shape, -1), axes=(0, 1), norm="ortho")
    power = _smoothed(dctn(residual, norm="ortho") ** 2)
    left_by_fit = _smoothed(present - (modes**2).sum(axis=2))
    left_by_fit = np.maximum(left_by_fit, 1e-3 if present == 1 else 0.1 * present)
    modes = (modes * np.sqrt(power / left_by_fit)[..., None]).reshape(basis.shape)
    return modes.T @ modes


def _smoothed(rows: Array) -> Array:
    """By a Gaussian, with mirrored ends. scipy.ndimage would take longer to load than this runs."""
    reach = round(4 * _BAND)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _BAND) ** 2)
    padded = np.pad(rows, ((0, 0), (reach, reach)), "symmetric")
    return np.array([np.convolve(row, weights / weights.sum(), "valid") for row in padded])


def durbin_watson(residual: Array, oversampling: float) -> float:
    """Near 2 for independent residuals, and near 0 where the fit misses the data in long runs.

    `residual` has an axis of rows, and is exactly 0 at the points that a row lacks.
    """
    rows, columns = np.nonzero(residual)
    if not len(rows):
        return 2.0
    found = residual[rows, columns]
    lag = max(min(int(np.ceil(oversampling - 1e-6)), np.bincount(rows).max() - 1), 1)
    steps = (found[lag:] - found[:-lag])[rows[lag:] == rows[:-lag]]
    return float((steps**2).mean() / (found**2).mean()) if len(steps) else 2.0


def runs_together(statistic: float, independent_points: float) -> bool:
    """Whether a Durbin–Watson statistic is both far from chance and low enough to matter."""
    return bool(statistic < min(1.5, 2 - 7 / np.sqrt(independent_points)))
