"""Do the data need a sample of less than axial symmetry?"""

from dataclasses import replace

import numpy as np

from texdebye.models.measurement.directions import ScatteringDirections
from texdebye.models.numerics.arrays import Array, Values
from texdebye.models.numerics.memo import Memo
from texdebye.models.scattering.phase import ScatteringPhase
from texdebye.models.texture.axis import axis_angles, axis_frame
from texdebye.models.texture.coefficients import FreeTexture
from texdebye.models.texture.harmonics import harmonic_count, harmonics
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.noise.likelihood import CLEAR_EVIDENCE, fit_noise
from texdebye.refine.noise.linear import Prior, without_coefficients
from texdebye.refine.solving.uncertainty import Uncertainty
from texdebye.results.records import AxialTest

_ANY_AXIAL_ORDER = 16  # of the functions of Θ that stand for whatever an axial sample might do
_MOST_TRIED = 30  # terms
_UNSEEN = 1e-3  # the share of a term's effect below which the directions measured do not show it


def axial_test(uncertainty: Uncertainty, phase: ScatteringPhase) -> AxialTest | None:
    """None if the directions that were measured cannot tell."""
    if len(phase.terms) == 1:
        return None
    test = _gain_from_more if phase.texture.products.is_axial else _loss_from_fewer
    terms, gain = test(uncertainty, phase)
    if not terms:
        return None
    return AxialTest(terms=terms, delta_bic=2 * gain, needs_less=gain > CLEAR_EVIDENCE)


def _loss_from_fewer(uncertainty: Uncertainty, phase: ScatteringPhase) -> tuple[int, float]:
    """ln of the odds for the refined coefficients with n ≠ 0, and how many the data fix."""
    free, noise = uncertainty.objective.free, uncertainty.noise
    around = zip(phase.texture.parameters, phase.texture.products.about_axis[1:], strict=True)
    names = [name for name, axial in around if not axial and name in free]
    own = [free.index(name) for name in names]
    spans = uncertainty.spans[own]
    variances = np.linalg.eigvalsh(
        uncertainty.covariance[np.ix_(own, own)] / np.outer(spans, spans)
    )
    problem, values = uncertainty.objective.problem, uncertainty.values
    axial = fit_noise(without_coefficients(problem, values, uncertainty.linearised, names), noise)
    return int((variances < 1).sum()), noise.log_evidence - axial.log_evidence


def _gain_from_more(uncertainty: Uncertainty, phase: ScatteringPhase) -> tuple[int, float]:
    """For no symmetry, or for a sheet's, whose few terms reach higher orders: the likelier."""
    found = [_gain_from_terms(uncertainty, phase, symmetry) for symmetry in ("-1", "mmm")]
    terms, gain = max(found, key=lambda each: (each[0] > 0, each[1]))
    return terms, gain - float(np.log(2))


def _gain_from_terms(
    uncertainty: Uncertainty, phase: ScatteringPhase, symmetry: str
) -> tuple[int, float]:
    """ln of the odds for adding the lowest terms with n ≠ 0, and how many the data show.

    Whatever depends on Θ alone is first taken out of them, so that too low an order, or an error
    that all rows share, does not pass for a lower symmetry.
    """
    problem, values = uncertainty.objective.problem, uncertainty.values
    orders = phase.terms.orders[1:]
    counts = [harmonic_count(symmetry, order) - 1 for order in orders.tolist()]
    highest = orders[np.cumsum(counts) <= _MOST_TRIED].max(initial=orders[0])
    trial = FreeTexture(phase.terms, (), symmetry, int(highest))
    trial = replace(trial, parameters=tuple(f"{phase.name}: {n}" for n in trial.products.names[1:]))
    listed = zip(
        trial.parameters, trial.products.orders[1:], trial.products.about_axis[1:], strict=True
    )
    priors = {name: Prior.of_coefficient(phase.name, n) for name, n, axial in listed if not axial}
    terms, curves, noise = 0, [], uncertainty.noise
    for dataset, covariance in zip(problem.datasets, noise.covariances, strict=True):
        sample, rest = dataset.model.sample, np.zeros((len(priors), dataset.observed.size))
        if len(sample.geometry) > 1:
            phases = tuple(replace(p, texture=trial) if p is phase else p for p in sample.phases)
            model = replace(dataset.model, sample=replace(sample, phases=phases))
            at = {**values, **dict.fromkeys(trial.parameters, 0.0)}
            columns = model.evaluate(at, list(priors), problem.accuracy)
            whole = np.array([columns[name] for name in priors]) / dataset.sigma
            rest = _without_axial_part(whole, dataset, phase, values).reshape(len(priors), -1)
            sizes = np.linalg.norm(whole.reshape(len(priors), -1), axis=1)
            matrix = rest / np.maximum(sizes, max(_UNSEEN * sizes.max(), 1e-300))[:, None]
            terms = max(terms, int((np.linalg.eigvalsh(matrix @ matrix.T) > _UNSEEN**2).sum()))
        curves.append(covariance.reduce(rest))
    if not terms:
        return 0, 0.0
    richer = fit_noise(uncertainty.linearised.with_columns(curves, priors), noise)
    return terms, richer.log_evidence - noise.log_evidence


def _without_axial_part(
    curves: Array, dataset: BuiltDataset, phase: ScatteringPhase, values: Values
) -> Array:
    """Weighted `curves` (curve, row, x), less their best fit at each x by a function of Θ."""
    geometry, spectrum = dataset.model.sample.geometry, dataset.spectrum
    q = dataset.q if dataset.model.kind != "gr" else dataset.q.mean(keepdims=True)
    theta = geometry.bragg_angles(q, min(length for length, _ in spectrum) if spectrum else None)
    directions = ScatteringDirections(
        geometry, theta, values.get(f"{dataset.name}.azimuth_zero", 0.0), Memo()
    )
    frame, axial = (
        axis_frame(*axis_angles(phase.name, values)),
        harmonics("inf/m", _ANY_AXIAL_ORDER),
    )
    basis = (directions.mean(lambda d: axial(d @ frame), _ANY_AXIAL_ORDER, None) / dataset.sigma).T
    gram = basis.transpose(0, 2, 1) @ basis
    gram += np.eye(len(axial)) * (1e-12 * gram[:, :1, :1] + 1e-300)
    return curves - (basis @ np.linalg.solve(gram, basis.transpose(0, 2, 1) @ curves.T)).T
