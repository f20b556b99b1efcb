"""Whether each phase has a texture, and which: harmonics up to some order, or one fibre."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from texdebye.models.numerics.arrays import Array, Values
from texdebye.models.texture.coefficients import FibreComponent, FibreTexture
from texdebye.models.texture.harmonics import harmonic_count
from texdebye.models.texture.zonal import fibre_terms
from texdebye.refine.auto.features import CLAIM, COMMON
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Fitter, cost_of
from texdebye.refine.auto.wording import about, texture_words
from texdebye.refine.building.textures import orders_within_limits
from texdebye.refine.noise.covariance import (
    BACKGROUNDS,
    SCATTER,
    WHITE,
    Covariance,
    covariance_of,
    random_covariances,
)
from texdebye.refine.noise.likelihood import Variances
from texdebye.refine.noise.linear import prior_of, weighted_jacobian, weighted_residual
from texdebye.refine.noise.orders import rank_orders, supported_order
from texdebye.refine.noise.reflections import RandomPeaks
from texdebye.refine.powder_lines import pole_density_terms
from texdebye.refine.problem import Problem
from texdebye.refine.starter.model import (
    AXIAL,
    FIRST_ORDER,
    SHARPEST_FIBRE,
    Axis,
    Model,
    is_sharp_fibre,
)

_HIGHEST_ORDER, _MOST_COEFFICIENTS = 16, 60
_PLAIN = 25.0  # in χ² of the texture coefficients: a texture that the first trial cannot do without
_LOOK_AHEAD = 3  # orders, as a weak one may lie between strong ones
_FIBRE_ORDER, _FIBRE_LINES = 56, 10
_FIBRE_FREEDOM = 4  # scale, u, width and random fraction: so few lines cannot test a fibre
_SHARPNESSES = {
    "gaussian": SHARPEST_FIBRE * 1.5 ** np.arange(5),  # full widths, in degrees
    "march-dollase": np.array([0.45, 0.55, 0.65, 0.72, 0.8, 0.88, 1.2, 1.5]),
}


@dataclass(frozen=True)
class FibreGuess:
    plane: Axis
    model: str
    starts: dict[str, float]
    misfit: float  # χ² of the texture coefficients
    random_misfit: float  # the same for a random powder
    lines: int

    def applied_to(self, model: Model, name: str) -> Model:
        return model.with_phase(
            name, order=0, symmetry="auto", fibre=self.plane, fibre_model=self.model
        )


def first_textures(fitter: Fitter, model: Model, values: Values) -> tuple[Model, dict[str, float]]:
    """Give a texture to each phase whose intensities are far from those of a random powder."""
    pawley = fitter.guess.survey.pawley
    if model.textured or fitter.sources.kind == "gr":
        return model, dict(values)
    problem, start = fitter.problem(model, values)
    dataset, scale = problem.datasets[0], f"{fitter.sources.name}.scale"
    covariance = covariance_of(problem, dataset, start)
    if pawley and covariance.peaks:  # least squares takes the scale from lines that may be absent
        measured = np.interp(dataset.model.x, fitter.guess.survey.trace.x, pawley.curve)
        heights = covariance.peaks.less_baseline(covariance.peaks.signal)[0]
        start[scale] *= np.nansum(measured) / (heights[np.isfinite(measured)].sum() + 1e-300)
        covariance = covariance_of(problem, dataset, start)
    noise = np.median(np.diff(weighted_residual(problem, dataset, start)) ** 2) + covariance.floor
    variances = {WHITE: noise, SCATTER: 1.0, BACKGROUNDS[0]: noise}
    found = dict(values)
    for name in model.phases:
        fibre = guess_fibre(problem, start, name, covariance, variances)
        if not fibre or fibre.random_misfit - fibre.misfit < _PLAIN:
            continue
        if is_sharp_fibre(name, fibre.starts):
            model, found = fibre.applied_to(model, name), found | fibre.starts
        else:
            model = model.with_phase(name, order=FIRST_ORDER)
    return model, found | (
        fitter.first_values(model, found, linear_only=True) if model.textured else {}
    )


def choose_texture(search: Search, name: str) -> None:
    """Leaves the best harmonics of one phase in `search`, unless a sharp fibre fits well."""
    errors = (search.best.noise.variances[0].get(key, 0.0) for key in (SCATTER, "width"))
    if not search.best.model.phases[name].fibre or max(errors) > 0.1**2:
        for _ in range(_HIGHEST_ORDER // (2 * _LOOK_AHEAD)):
            if not _choose_order(search, name):
                break


def try_fibre(search: Search, name: str) -> None:
    """In place of harmonics."""
    phase = search.best.model.phases[name]
    is_mapped = search.fitter.sources.has_rows and phase.order <= FIRST_ORDER  # all terms show
    if phase.fibre or is_mapped or search.best.model.sample_symmetry != AXIAL:
        return
    best = search.best
    fibre = guess_fibre(
        best.problem, best.values, name, best.noise.covariances[0], best.noise.variances[0]
    )
    if fibre is None or fibre.lines <= _FIBRE_FREEDOM:
        return
    is_plain = fibre.random_misfit - fibre.misfit > max(4 * CLAIM, fibre.lines)  # beyond scatter
    is_exact = fibre.misfit < 0.1 * fibre.random_misfit  # as scatter would hardly be
    if is_exact or (is_plain and fibre.misfit < 3 * fibre.lines):
        model = fibre.applied_to(best.model, name)
        # A fibre claims more than harmonics do: it says what the directions not measured hold.
        odds = COMMON if _is_low_index(fibre.plane) and not phase.textured else CLAIM
        search.attempt(about(model, name, texture_words(model, name)), model, fibre.starts, odds)


def _is_low_index(plane: Axis) -> bool:
    """Most fibres are about such a plane."""
    return max(map(abs, plane)) <= 1


def _choose_order(search: Search, name: str) -> bool:
    """Returns whether the order has risen as far as was looked."""
    best, phase = search.best, search.best.model.phases[name]
    wider, is_last = _look_ahead(search, name)
    if phase.fibre:
        words = about(wider, name, texture_words(wider, name))
        return search.attempt(words, wider, None, -CLAIM)
    evidence = _rank(search, name, wider)
    order = supported_order(evidence, best.model.untextured(name).textured)
    if order and not best.noise.is_exact and not search.fitter.sources.has_rows:
        order = max(order, FIRST_ORDER)  # its prior holds the terms that the data do not
    model = best.model.with_phase(name, order=order) if order else best.model.untextured(name)
    gain = max(value for each, value in evidence.items() if each) - evidence[0]
    if order == phase.order:
        search.note(about(model, name, "texture"), bool(order), gain)
        return False
    # The ranking has decided, so the fit only has to follow it. A new texture it must confirm.
    words = about(model, name, texture_words(model, name))
    if trial := search.fitted(words, model):
        search.consider(words, trial, -CLAIM * phase.textured)
    return search.best.model.phases[name].order == wider.phases[name].order and not is_last


def ask_for_geometry(search: Search) -> None:
    """Note whether a texture would help, in a model that may have none."""
    search.needs_geometry = search.best.model.textured
    for name in () if search.needs_geometry else search.best.model.phases:
        evidence = _rank(search, name, search.best.model.with_phase(name, order=FIRST_ORDER))
        gain = max(value for order, value in evidence.items() if order) - evidence[0]
        search.note(about(search.best.model, name, "texture"), False, gain)
        search.needs_geometry |= gain > 2 * CLAIM


def _look_ahead(search: Search, name: str) -> tuple[Model, bool]:
    """The best model with a few more orders, and whether those are the last."""
    best = search.best
    symmetry, order = (
        best.problem.phases[name].orientation.group.symbol,
        best.model.phases[name].order,
    )
    orders = _orders(symmetry, best.model.sample_symmetry)
    highest = max([each for each in orders if each > order][:_LOOK_AHEAD], default=order)
    return best.model.with_phase(name, order=highest, fibre=None), highest == orders[-1]


def _rank(search: Search, name: str, wider: Model) -> dict[int, float]:
    search.announce(about(wider, name, f"texture up to order {wider.phases[name].order}"))
    problem, values = search.start_of(wider, {})
    dataset, linear = problem.datasets[0], search.best.linearised
    added = [each for each in problem.free if each not in linear.priors]
    search.fitter.spend(cost_of(problem, added))
    columns = linear.covariances[0].reduce(weighted_jacobian(problem, dataset, values, added))
    linear = linear.with_columns([columns], {n: prior_of(problem, n, values) for n in added})
    random = random_covariances(problem, values, name, linear.covariances)
    return rank_orders(linear, name, random, search.best.noise)


def _orders(symmetry: str, sample_symmetry: str) -> list[int]:
    orders = orders_within_limits(symmetry, sample_symmetry, _HIGHEST_ORDER)
    counts = np.cumsum(
        [harmonic_count(symmetry, n) * harmonic_count(sample_symmetry, n) for n in orders]
    )
    return [
        order
        for order, count in zip(orders, counts, strict=True)
        if count <= _MOST_COEFFICIENTS or order <= 6
    ]


def give_sample_an_axis(search: Search) -> None:
    """In an image, the axis may lie along either mirror line."""
    best = search.best
    if not best.model.textured or best.model.sample_symmetry == AXIAL:
        return
    model, key = (
        replace(best.model, sample_symmetry=AXIAL),
        f"{search.fitter.sources.name}.azimuth_zero",
    )
    for turn in (0, 90) if key in best.values else (0,):
        words = "a sample with an axis" + ", along the other mirror line" * bool(turn)
        starts = best.refined | ({key: (best.values[key] + turn) % 180} if turn else {})
        search.announce(words)
        starts = search.fitter.first_values(model, starts, linear_only=True)
        trial = search.fitter.fit(model, starts, best, search.best.log_odds - CLAIM)
        search.consider(words, trial, -CLAIM * (search.best is best))


def guess_fibre(
    problem: Problem, values: Values, name: str, covariance: Covariance, variances: Variances
) -> FibreGuess | None:
    """The fibre that best gives the measured intensities of a phase's lines."""
    peaks, phase = covariance.peaks, problem.phases[name]
    if peaks is None or (lattice := phase.lattice(values)) is None:
        return None
    dataset, scale = problem.datasets[0], f"{problem.datasets[0].name}.scale"
    random = RandomPeaks.of(problem, values, peaks)
    if name not in random.lines:
        return None
    _, measured, errors = random.measure(covariance, variances)[name]
    lines, scatter = random.lines[name], np.clip(variances.get(SCATTER, 0.0) ** 0.5, 0.02, 0.1)
    used = errors < max(measured.max() / 3, 1)
    if used.sum() < 2:
        return None
    # Where a line is absent, the structure's own errors still allow a trace of it.
    weights = (
        1 / np.sqrt(errors**2 + scatter**2 * (measured**2 + 1e-3 * measured[used].max() ** 2))[used]
    )
    squares = np.broadcast_to(lines.q**2, used.shape)[used]

    def misfit(*densities: Array) -> tuple[float, Array]:
        """With the best amounts of these, for some changes of u."""
        fits = [
            nnls(
                np.transpose(densities) * (weights * np.exp(-u * squares))[:, None],
                weights * measured[used],
            )
            for u in (-0.006, -0.003, 0.0, 0.003, 0.008, 0.02, 0.05)
        ]
        amounts, norm = min(fits, key=lambda fit: fit[1])
        return norm**2, amounts

    uniform, guesses = np.ones(used.sum()), []
    random_misfit = misfit(uniform)[0]
    for plane in dict.fromkeys(
        _planes(lines.hkl[:_FIBRE_LINES], lines.hkl[measured.max(axis=0).argmax()])
    ):
        normal = np.linalg.solve(lattice, plane)[None]
        terms = fibre_terms(phase.orientation.group.symbol, normal, _FIBRE_ORDER)
        by_term = None
        for model, sharpnesses in _SHARPNESSES.items():
            texture = FibreTexture(
                terms, (FibreComponent(model, plane, "sharpness"),), "random", np.eye(3)
            )
            if by_term is None:
                by_term = pole_density_terms(lines, texture.products, name, dataset, values)
                by_term = random.by_row_of_bins(by_term)[:, used]
            for sharpness in sharpnesses.tolist():
                densities = (
                    texture.coefficients({"sharpness": sharpness, "random": 0.0}, lattice) @ by_term
                )
                if model == "gaussian":
                    found, amounts = misfit(densities.clip(0), uniform)
                    starts = {
                        "fwhm": sharpness,
                        "random_fraction": amounts[1] / (amounts.sum() or 1),
                    }
                    found += (
                        2 - np.log(sharpness) / 2
                    )  # one more parameter; and no sharper than need be
                else:
                    (found, amounts), starts = misfit(densities.clip(0)), {"march_r": sharpness}
                starts = {f"{name}.{key}": float(value) for key, value in starts.items()}
                if len(problem.phases) == 1:
                    starts[scale] = values[scale] * float(amounts.sum())
                guesses.append(
                    FibreGuess(plane, model, starts, found, random_misfit, int(used.sum()))
                )
    return min(guesses, key=lambda guess: guess.misfit - CLAIM * _is_low_index(guess.plane))


def _planes(first: Array, strongest: Array) -> Iterator[Axis]:
    for h, k, m in [*first.tolist(), strongest.tolist(), (0, 0, 1)]:
        divisor = int(np.gcd.reduce([h, k, m]))
        yield h // divisor, k // divisor, m // divisor
