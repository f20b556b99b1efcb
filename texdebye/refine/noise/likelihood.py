"""Estimates the variances of the noise and of the model error, by maximum marginal likelihood.

The updates are MacKay's, Neural Comput. 4 (1992) 415. The parameters of the fit are integrated
out, so the estimates allow for all that the fit absorbs.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from texdebye.models.numerics.arrays import Array
from texdebye.refine.noise.covariance import (
    BACKGROUNDS,
    GRAINS,
    LINE_SHAPES,
    NOISE,
    SCATTER,
    TREND,
    TYPICAL,
    WHITE,
    Covariance,
)
from texdebye.refine.noise.linear import Likelihood, Linearised, Prior

Variances = dict[str, float]  # θ of each component
_Moments = Callable[[Array, Array], dict[str, tuple[float, float]]]

# Measured intensities scatter by about this much. Less is believed only if the data show it.
TYPICAL_SCATTER = TYPICAL[SCATTER]
CLEAR_EVIDENCE = 3.0  # ln of the odds: twenty to one
_LOG_WIDTH = 0.4  # of the log-normal prior on a model error that is larger than typical
_SMALL_ODDS, _EXACT_ODDS = -4.0, -2.0  # ln of the prior odds of less, and of no model error at all
_EACH_COMPONENT = 1.0  # the Occam factor of a variance that is fitted, as a logarithm
_FIRST_ERROR = 0.03  # relative
_ITERATIONS, _CONVERGED = 30, 0.1
_USUAL_BINS = 1000


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The covariance of each dataset, and the likelihood of the fit under it."""

    covariances: Sequence[Covariance]
    variances: list[Variances]
    likelihood: Likelihood
    log_odds: float = 0.0  # for this covariance, over counting noise alone

    @property
    def is_exact(self) -> bool:
        """Whether the data show no model error, and rule out a typical one."""
        return all(name in NOISE for own in self.variances for name in own)

    def finds_model_error(self) -> bool:
        """Whether the residuals show it, rather than only failing to rule it out."""
        return self.log_odds > CLEAR_EVIDENCE * coarseness(self.covariances)

    @cached_property
    def log_evidence(self) -> float:
        return self.likelihood.log_evidence()

    def scatter(self, dataset: int = 0) -> float:
        """The r.m.s. relative error of a reflection's intensity."""
        return float(self.variances[dataset].get(SCATTER, 0.0) ** 0.5)

    def of(self, dataset: int, weighted: Array) -> Array:
        """V Σ Vᵀ, for the rows of V = `weighted` (curve, point)."""
        covariance, variances = self.covariances[dataset], self.variances[dataset]
        reduced = covariance.reduce(weighted)
        total = variances[WHITE] * weighted @ weighted.T
        if kernels := _kernels(covariance, variances):
            total += _inner(reduced, sum(kernels.values(), np.zeros(1)) @ reduced)
        overlaps = np.tensordot(covariance.common, reduced, 2)
        return total + (overlaps.T * _common_variances(covariance, variances)) @ overlaps

    def misfit(self, residuals: Sequence[Array]) -> float:
        """rᵀ Σ⁻¹ r, for each dataset's weighted residual r."""
        return sum(each.misfit(r) for each, r in zip(self._precisions, residuals, strict=True))

    @cached_property
    def _precisions(self) -> list["Precision"]:
        return list(map(Precision, self.covariances, self.variances))

    def applied_to(self, fit: Linearised, ignoring: Collection[str] = ()) -> Likelihood:
        """The likelihood of another fit under these variances, less the components `ignoring`."""
        variances = [{n: v for n, v in own.items() if n not in ignoring} for own in self.variances]
        return _Estimator(fit).evaluate(variances)[0]


def fit_noise(fit: Linearised, start: NoiseModel | None = None) -> NoiseModel:
    """The most probable of three hypotheses: typical scatter, less of it, or no model error."""
    estimator = _Estimator(fit)
    first = [dataset.first_variances() for dataset in estimator.datasets]
    exact = estimator.maximise([{n: v for n, v in own.items() if n in NOISE} for own in first])
    small = typical = estimator.maximise(_resumed(first, start))
    if any(own[SCATTER] < TYPICAL_SCATTER**2 for own in small[1]):
        typical = estimator.maximise(small[1], TYPICAL_SCATTER**2)

    def model(found: tuple[Likelihood, list[Variances]], log_odds: float) -> NoiseModel:
        likelihood = replace(found[0], log_norm=found[0].log_norm + log_odds)
        return NoiseModel(fit.covariances, found[1], likelihood)

    plain = model(exact, _EXACT_ODDS)
    best = max(model(typical, 0.0), model(small, _SMALL_ODDS), key=lambda m: m.log_evidence)
    if best.log_evidence < plain.log_evidence + 2 * CLEAR_EVIDENCE:  # the shapes may all be right
        starts = [
            own | {name: 0.0 for name in (SCATTER, GRAINS) if name in every}
            for own, every in zip(exact[1], first, strict=True)
        ]
        alone = estimator.maximise(starts, TYPICAL_SCATTER**2)
        best = max(best, model(alone, 0.0), plain, key=lambda m: m.log_evidence)
    return replace(best, log_odds=best.log_evidence - plain.log_evidence)


def scatter_noise(fit: Linearised, start: NoiseModel | None = None) -> NoiseModel:
    """With no error in the lines' shapes: any such misfit is taken for counting noise.

    A fit under it follows the lines' cores as least squares does, whatever their intensities.
    """
    estimator = _Estimator(fit)
    first = [dataset.first_variances() for dataset in estimator.datasets]
    if fit.covariances[0].peaks:  # G(r) has no lines, and its errors all act on its peaks' cores
        first = [{n: v for n, v in own.items() if n not in LINE_SHAPES} for own in first]
    likelihood, variances = estimator.maximise(_resumed(first, start))
    return NoiseModel(fit.covariances, variances, likelihood)


def _resumed(first: list[Variances], start: NoiseModel | None) -> list[Variances]:
    """The variances of `start`. One that has fallen to 0 could not rise again."""
    if start is None:
        return first
    return [
        {name: max(old.get(name, 0.0), 1e-3 * value) for name, value in own.items()}
        | {WHITE: old[WHITE]}
        for own, old in zip(first, start.variances, strict=True)
    ]


def white_noise(fit: Linearised) -> NoiseModel:
    """That of ordinary least squares: every residual is taken for counting noise."""
    estimator = _Estimator(fit)
    variances = [{WHITE: dataset.mean_square} for dataset in estimator.datasets]
    return NoiseModel(fit.covariances, variances, estimator.evaluate(variances)[0])


def coarseness(covariances: Sequence[Covariance]) -> float:
    """The factor by which tolerances in χ² grow with the data, as the models' differences do."""
    return max(sum(covariance.count for covariance in covariances) / _USUAL_BINS, 1.0)


class Precision:
    """Σ⁻¹ of one dataset."""

    def __init__(self, covariance: Covariance, variances: Variances) -> None:
        self._covariance, white = covariance, variances[WHITE] * np.eye(covariance.shape[1])[None]
        self._inverses = _inverted(sum(_kernels(covariance, variances).values(), white))[0]
        widths = np.sqrt(_common_variances(covariance, variances))
        self.common = (covariance.common.transpose(1, 2, 0) * widths)[..., widths > 0]

    def within_blocks(self, reduced: Array) -> Array:
        """Σ⁻¹ times curves (block, bin, curve), leaving the `common` curves out of Σ."""
        return self._inverses @ reduced

    @cached_property
    def _woodbury(self) -> Array:
        inner = _inner(self.common, self.within_blocks(self.common))
        return np.linalg.inv(inner + np.diag(1 + 1e-12 * np.diag(inner)))

    def misfit(self, residual: Array) -> float:
        reduced = self._covariance.reduce(residual[None])
        solved = self.within_blocks(reduced)
        overlaps = _inner(self.common, solved)[:, 0]
        return float(np.vdot(reduced, solved) - overlaps @ self._woodbury @ overlaps)


def _kernels(covariance: Covariance, variances: Variances) -> dict[str, Array]:
    return {n: variances[n] * k for n, k in covariance.kernels.items() if n in variances}


def _common_variances(covariance: Covariance, variances: Variances) -> Array:
    parts = (variances.get(name, 0.0) * shares for name, shares in covariance.shares.items())
    return sum(parts, np.zeros(len(covariance.common)))


class _Dataset:
    """One dataset's columns: the residual, the Jacobian, and then the common curves."""

    def __init__(self, covariance: Covariance, columns: Array) -> None:
        self.covariance = covariance
        self.columns = np.concatenate([columns, covariance.common.transpose(1, 2, 0)], axis=2)
        self.empty = np.prod(covariance.shape) - covariance.count  # bins
        squares = float((columns[..., 0] ** 2).sum())
        self.mean_square = max(squares / covariance.count, covariance.floor)

    def first_variances(self) -> Variances:
        return {
            name: self.mean_square / 3 if name in (*NOISE, *BACKGROUNDS) else _FIRST_ERROR**2
            for name in self.covariance.components
        }

    def normal(self, variances: Variances) -> tuple[Array, float, _Moments]:
        """Under the blocks' own covariance: the normal matrix, ln det, and how to update θ."""
        white, kernels = variances[WHITE], _kernels(self.covariance, variances)
        unit = np.eye(self.covariance.shape[1])[None]
        if kernels:
            inverses, log_det = _inverted(sum(kernels.values(), white * unit))
            solved, trace = inverses @ self.columns, np.einsum("bii->", inverses)
        else:
            bins = np.prod(self.covariance.shape)
            solved, trace, log_det = self.columns / white, bins / white, bins * np.log(white)

        def moments(mean: Array, root: Array) -> dict[str, tuple[float, float]]:
            """For each component: θ rᵀ P K P r and θ tr(P K). They are equal at the maximum."""
            weights, absorbed = solved @ mean, solved @ root
            freedom = white * (trace - np.vdot(absorbed, absorbed)) - self.empty
            found = {WHITE: (white * np.vdot(weights, weights), freedom)}
            if kernels:
                left = inverses - absorbed @ absorbed.mT
                for name, k in kernels.items():
                    found[name] = np.vdot(weights, k @ weights[..., None]), np.vdot(left, k)
            return found

        return _inner(self.columns, solved), log_det - self.empty * np.log(white), moments


class _Estimator:
    def __init__(self, fit: Linearised) -> None:
        self.priors = fit.priors
        self.datasets = list(map(_Dataset, fit.covariances, fit.columns))
        # In the joint normal matrix, each dataset's common curves follow the shared parameters.
        shared = len(fit.priors) + 1
        ends = np.cumsum([shared, *(len(covariance.common) for covariance in fit.covariances)])
        self.places = [np.r_[:shared, first:last] for first, last in pairwise(ends)]
        self.size = int(ends[-1])
        self.tolerance = _CONVERGED * coarseness(fit.covariances)

    def maximise(
        self, variances: list[Variances], least_scatter: float = 0.0
    ) -> tuple[Likelihood, list[Variances]]:
        best: tuple[float, Likelihood, list[Variances]] | None = None
        for _ in range(_ITERATIONS):
            variances = [_floored(own, least_scatter) for own in variances]
            likelihood, value, updated, fitted = self.evaluate(variances)
            gain = value - best[0] if best else np.inf
            if best is None or gain > 0:
                occam = likelihood.log_norm - _EACH_COMPONENT * fitted
                best = value, replace(likelihood, log_norm=occam), variances
            else:  # the step overshot: take half of it
                updated = [
                    {name: np.sqrt(value * old[name]) for name, value in own.items()}
                    for own, old in zip(variances, best[2], strict=True)
                ]
            if abs(gain) < self.tolerance:
                break
            variances = updated
        assert best is not None
        return best[1:]

    def evaluate(
        self, variances: list[Variances]
    ) -> tuple[Likelihood, float, list[Variances], float]:
        """The likelihood, its marginal's logarithm, better variances, and how many are in use."""
        normal, log_norm, updates, widths = np.zeros((self.size,) * 2), 0.0, [], []
        for dataset, own, places in zip(self.datasets, variances, self.places, strict=True):
            part, log_det, moments = dataset.normal(own)
            normal[np.ix_(places, places)] += part
            log_norm -= log_det / 2 + sum(_excess(*item) ** 2 for item in own.items()) / 2
            updates.append(moments)
            widths.append(np.sqrt(_common_variances(dataset.covariance, own)) + 1e-150)
        shared, common = len(self.priors) + 1, np.concatenate(widths)
        more = {f"common {index}": Prior(width) for index, width in enumerate(common)}
        value, step, root = Likelihood(normal, log_norm, self.priors | more).posterior()
        scales = np.r_[[prior.width for prior in self.priors.values()], common]
        unfixed = ((root / scales[:, None]) ** 2).sum(axis=1)  # posterior over prior variance
        mean, root = np.r_[1.0, -step], np.r_[[0 * scales], root]

        updated, fitted = [], 0.0
        for dataset, own, places, moments in zip(
            self.datasets, variances, self.places, updates, strict=True
        ):
            found, curves = moments(mean[places], root[places]), places[shared:] - 1
            better = {}
            for name, variance in own.items():
                misfit, freedom = found.get(name, (0.0, 0.0))
                if name in dataset.covariance.shares:
                    shares = variance * dataset.covariance.shares[name] / scales[curves] ** 2
                    misfit += shares @ (step[curves] / scales[curves]) ** 2
                    freedom += shares @ (1 - unfixed[curves])
                fitted += np.clip(freedom, 0, 1) * (name not in (WHITE, SCATTER))
                freedom += _excess(name, variance) / _LOG_WIDTH
                ratio = np.clip(misfit / freedom, 0.02, 1e3) if freedom > 1e-6 else 1.0
                better[name] = float(variance * ratio)
            # Where other components carry the noise, a far smaller white part only costs digits.
            least = 1e-4 * max(better.get(name, 0.0) for name in NOISE[1:])
            updated.append(better | {WHITE: max(better[WHITE], dataset.covariance.floor, least)})

        # The common curves are integrated out, which leaves the parameters of the fit.
        cross = normal[:shared, shared:] * common
        inner = np.eye(len(common)) + normal[shared:, shared:] * np.outer(common, common)
        inner += 1e-12 * np.diag(np.diag(inner))
        reduced = normal[:shared, :shared] - cross @ np.linalg.solve(inner, cross.T)
        reduced += 1e-12 * np.diag(np.diag(normal)[:shared])
        log_norm -= np.linalg.slogdet(inner)[1] / 2
        return Likelihood(reduced, log_norm, self.priors), value, updated, float(fitted)


def _floored(variances: Variances, least_scatter: float) -> Variances:
    """Intensities are taken as no more exact than the lines' shapes, or their trend with Q."""
    others = (variances.get(name, 0.0) for name in ("width", "shape", "shells", "profile", TREND))
    floors = {SCATTER: max(least_scatter, min(9 * max(others), TYPICAL_SCATTER**2))}
    floors[GRAINS] = least_scatter / 4
    return {name: max(value, floors.get(name, 0.0)) for name, value in variances.items()}


def _excess(component: str, variance: float) -> float:
    """How far a model error lies above the typical one, in widths of its prior."""
    ratio = variance / TYPICAL.get(component, np.inf) ** 2
    return float(np.log(max(ratio, 1.0)) / (2 * _LOG_WIDTH))


def _inner(first: Array, second: Array) -> Array:
    return np.tensordot(first, second, ((0, 1), (0, 1)))


def _inverted(matrices: Array) -> tuple[Array, float]:
    """The inverse of each positive definite matrix, and the sum of their ln det."""
    inverses, log_det = np.empty_like(matrices), 0.0
    for index, matrix in enumerate(matrices):
        factor = lapack.dpotrf(matrix + 1e-13 * np.diag(np.diag(matrix)), lower=True)[0]
        lower = lapack.dpotri(factor, lower=True)[0]
        inverses[index] = lower + np.tril(lower, -1).T
        log_det += 2 * np.log(np.diag(factor)).sum()
    return inverses, float(log_det)
