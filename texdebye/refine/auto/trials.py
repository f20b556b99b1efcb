"""Fits one model after another to the same data, and gives each one's odds.

A trial's steps allow for the scatter of the intensities, which so cannot pull at cell, size or
shape. They do not allow for errors in the lines' shapes, or the tails would outweigh the cores.
Its odds are then taken under the whole noise model.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from texdebye.errors import OutOfReachError
from texdebye.job.job import Job
from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.auto.coordinates import Coordinates
from texdebye.refine.auto.features import CLAIM, Selection, features, select
from texdebye.refine.noise.covariance import WHITE, Covariance, covariance_of
from texdebye.refine.noise.likelihood import (
    NoiseModel,
    coarseness,
    fit_noise,
    scatter_noise,
    white_noise,
)
from texdebye.refine.noise.linear import Likelihood, Linearised, linearise, weighted_residual
from texdebye.refine.noise.orders import texture_odds
from texdebye.refine.problem import PhaseCache, Problem
from texdebye.refine.solving.agreement import overall_rw
from texdebye.refine.solving.minimise import Minimiser
from texdebye.refine.starter.guess import Guess
from texdebye.refine.starter.model import FORMS, WIRE, Model, job_settings
from texdebye.refine.starter.sources import Sources

_STEPS = 10  # of one trial, at most
_CONVERGED = 2.0  # in χ²: a step that promises less is left to the linear model
_ROUGH = 15.0  # the same, for a first trial that only supplies the noise model
_USUAL_POINTS, _USUAL_TERMS = 30_000, 25  # a curve with more counts as several
_STAND_IN = "bragg-brentano"  # to tell if texture would help: any symmetric scan gives its curves


class OutOfBudgetError(Exception):
    """The search has taken all the steps, or all the time, that it may."""


@dataclass(frozen=True, eq=False)
class Trial:
    model: Model  # as it was fitted, with every optional feature
    problem: Problem
    values: dict[str, float]
    coordinates: Coordinates
    linearised: Linearised  # in those coordinates
    noise: NoiseModel
    guide: NoiseModel  # the one under which it took its steps
    best: Selection
    log_odds: float
    rw: float

    @cached_property
    def ordinary(self) -> tuple[dict[str, float], float]:
        """The values and χ² that ordinary least squares would reach, as the final fit will."""
        white, x = white_noise(self.linearised), self.coordinates.at(self.values)
        step = _bounded_step(white.likelihood, *self.coordinates.step_bounds(x))[0]
        misfit = np.r_[1.0, -step] @ white.likelihood.normal @ np.r_[1.0, -step]
        misfit = float(misfit * white.variances[0][WHITE]) + 1e-300
        return self.coordinates.values(x + step, self.values), misfit

    @property
    def refined(self) -> dict[str, float]:
        """The values to start another model from."""
        names = (*self.problem.free, *self.problem.ties.followers(self.problem.free))
        return {name: self.values[name] for name in names}

    def estimates(self, likelihood: Likelihood | None = None) -> tuple[dict[str, float], Array]:
        """The values in the best nested model, or in another; and the root of their covariance."""
        likelihood, free = likelihood or self.best.likelihood, self.problem.free
        x, (_, step, root) = self.coordinates.at(self.values), likelihood.posterior()
        own = [free.index(name) for name in likelihood.priors]
        x[own] = np.clip(x[own] + step, *(x + np.array(self.coordinates.step_bounds(x)))[:, own])
        values = self.coordinates.values(x, self.values)
        return {name: values[name] for name in self.refined}, root


@dataclass
class Fitter:
    sources: Sources
    guess: Guess
    budget: float  # derivatives of a curve that may still be computed
    deadline: float = np.inf  # of `time.monotonic`
    is_counting: bool = False  # the first model is needed, whatever it costs
    reference: Covariance | None = None  # that of the first trial, which all others are like
    _phase_caches: list[tuple[object, PhaseCache]] = field(default_factory=list)

    def problem(self, model: Model, values: Values) -> tuple[Problem, dict[str, float]]:
        """With its starting values. The phases of recent problems are reused, with their pairs."""
        sources = self.sources
        if model.textured and not sources.has_geometry:
            sources = replace(sources, dataset=sources.dataset | {"geometry": _STAND_IN})
        values = {**self.guess.values, **values}
        job = Job.from_mapping(job_settings(sources, model, values))
        keys = {
            name: (name, phase, model.sample_symmetry, "u-held" in model.free)
            for name, phase in model.phases.items()
            if not phase.fibre  # its terms depend on its start
        }
        phase_cache: PhaseCache = {}
        for key, cache in self._phase_caches:
            phase_cache |= cache if key in keys.values() else {}
        problem = Problem(job, sources.inputs, None, phase_cache)
        problem.check_fit()
        others = [entry for entry in self._phase_caches if entry[0] not in keys.values()]
        own = [(keys[at[0]], {at: built}) for at, built in phase_cache.items() if at[0] in keys]
        self._phase_caches = [*own, *others[:3]]
        return problem, started(problem, values)

    def spend(self, derivatives: float) -> None:
        self.budget -= derivatives
        if self.budget < 0 or time.monotonic() > self.deadline:
            raise OutOfBudgetError

    def first_values(self, model: Model, values: Values, linear_only: bool) -> dict[str, float]:
        """With all that the curve is linear in at its best, and broad peaks roughly in place."""
        problem, start = self.problem(model, values)
        fit = Minimiser(problem, start, "Finding a start")
        fit.approach(linear_only)
        return {
            name: fit.values[name]
            for name in fit.values
            if name in problem.free or name.endswith(".fraction")
        }

    def fit(
        self, model: Model, values: Values, like: Trial | None = None, to_beat: float = -np.inf
    ) -> Trial:
        """Stops early if it cannot come near the odds `to_beat`. `like` has similar noise."""
        problem, values = self.problem(model, values)
        coordinates = Coordinates.of(problem, self.guess)
        x, taken, last = coordinates.at(values), np.zeros(len(problem.free)), -np.inf
        is_ordinary = self.is_ordinary(is_first=like is None)
        guide = like.guide if like and not like.guide.is_exact else None
        to_beat += guide.log_evidence - like.log_odds if like and guide else -np.inf
        for left in reversed(range(_STEPS)):
            if self.is_counting:
                self.spend(cost_of(problem, problem.free))
            values = coordinates.values(x, values)
            covariance = covariance_of(problem, problem.datasets[0], values, self.reference)
            linear = linearise(problem, values, [covariance], problem.free)
            linear = coordinates.applied_to(linear, x)
            guide = white_noise(linear) if is_ordinary else scatter_noise(linear, guide)
            step, gain = _bounded_step(guide.likelihood, *coordinates.step_bounds(x))
            gain, odds = gain / coarseness([covariance]), guide.log_evidence
            is_converged = gain < (_ROUGH if is_ordinary and not like else _CONVERGED)
            if is_converged or not left or odds + 2 * abs(odds - last) + 2 * CLAIM < to_beat:
                break
            # The noise model follows the curve, so full steps may swing to and fro.
            swings = step @ guide.likelihood.normal[1:, 1:] @ taken < 0
            if (moved := _line_search(coordinates, guide, values, x, step / (1 + swings))) is None:
                break
            x, taken, last = moved, moved - x, odds
        assert guide is not None
        self.reference = self.reference or covariance
        noise = fit_noise(linear, like.noise if like else None)
        best = self._select(model, coordinates, x, linear, noise)
        # What the linear model promises, but no step has reached, is only partly believed.
        doubt = 3 * np.log1p(max(gain - _CONVERGED, 0) / 6) * (not is_ordinary)
        odds, rw = best.log_odds - doubt - odds_against(model), overall_rw(problem, values)
        return Trial(
            model, problem, dict(values), coordinates, linear, noise, guide, best, odds, rw
        )

    def is_ordinary(self, is_first: bool) -> bool:
        """Whether a trial's steps are those of ordinary least squares.

        The noise model of a powder pattern is made from the first trial's lines, which must
        therefore follow the data. Many rows fix the lines well enough in any case.
        """
        return self.sources.has_rows or (is_first and self.sources.kind != "gr")

    def _select(
        self,
        model: Model,
        coordinates: Coordinates,
        x: Array,
        linear: Linearised,
        noise: NoiseModel,
    ) -> Selection:
        """The best of the models that are nested in a fit at `x`."""
        problem = coordinates.problem
        step = _bounded_step(noise.likelihood, *coordinates.step_bounds(x))[0]
        is_resolved = self.sources.has_resolution or bool(model.free & {"profile", "qdamp"})
        optional = list(features(model, self.sources.name, problem.free, is_resolved))
        # A parameter that the data press against a bound cannot improve the fit beyond it.
        lowest = np.isclose(x + step, coordinates.low, 1e-6, 1e-14)
        bounded = lowest | np.isclose(x + step, coordinates.high, 1e-6, 1e-14)
        held = {name for name, at in zip(problem.free, bounded, strict=True) if at}
        leading = {f.parameters[0] for f in optional if f.key != "rotation"}
        at_zero = {name for name, at in zip(problem.free, lowest, strict=True) if at} & leading
        likelihood = noise.likelihood
        if held:
            priors = {
                name: replace(prior, offset=-change) if name in held - at_zero else prior
                for (name, prior), change in zip(linear.priors.items(), step.tolist(), strict=True)
            }
            likelihood = fit_noise(linear.rescaled({}, priors).without(held), noise).likelihood
        return select(model, likelihood, optional, at_zero)


def cost_of(problem: Problem, names: Sequence[str]) -> float:
    """Of these parameters' derivatives, in curves. Those that the curve is linear in are cheap."""
    entries = problem.table.entries
    linear = {"coefficients", "terms"}
    terms = sum(len(phase.model.terms) for phase in problem.phases.values())
    size = max(problem.datasets[0].points / _USUAL_POINTS, terms / _USUAL_TERMS, 1.0)
    size *= 1 + (f"{problem.datasets[0].name}.defocusing" in entries)  # each row is convolved
    return size * (1 + sum(0.2 if linear.intersection(entries[name].keys) else 1 for name in names))


def odds_against(model: Model) -> float:
    """ln of the prior odds against the discrete choices of a model, beside its features."""
    phases = model.phases.values()
    # A shape is one of up to twelve that are tried.
    shapes = sum(2 * (p.axis is not None) + ("strain-by-direction" in p.free) for p in phases)
    shapes += sum(2 * (p.shape in FORMS) + (p.shape == WIRE) + bool(p.shell) for p in phases)
    return CLAIM * shapes + sum(texture_odds(n) for n in range(sum(p.textured for p in phases)))


def started(problem: Problem, values: Values) -> dict[str, float]:
    """The problem's starting values, with these in place of those that are free."""
    start = problem.starting_values()
    for name in values.keys() & set(problem.free):
        entry = problem.table.entries[name]
        if entry.role.group != "fraction":  # the job has them, adding up to 1
            start[name] = float(np.clip(values[name], entry.low, entry.high))
    return problem.ties.apply(start)


def _bounded_step(likelihood: Likelihood, down: Array, up: Array) -> tuple[Array, float]:
    """The step to the mode of the posterior within these bounds, and the χ² that it gains."""
    widths, offsets = np.array([(p.width, p.offset) for p in likelihood.priors.values()]).T
    normal = likelihood.normal[1:, 1:] * np.outer(widths, widths)
    normal += np.diag(1 + 1e-12 * np.diag(normal))
    units = np.sqrt(np.diag(normal))
    root = cholesky(normal / np.outer(units, units))
    gradient = (likelihood.normal[0, 1:] * widths - offsets / widths) / units
    target, scales = solve_triangular(root, gradient, trans="T"), units / widths
    found = lsq_linear(root, target, (down * scales, up * scales), "bvls")
    return found.x / scales, float(target @ target - 2 * found.cost)


def _line_search(
    coordinates: Coordinates, noise: NoiseModel, values: Values, x: Array, step: Array
) -> Array | None:
    """A point along the step that is better than `x`, if there is one."""
    problem = coordinates.problem
    widths, offsets = np.array([(p.width, p.offset) for p in noise.likelihood.priors.values()]).T

    def cost(share: float) -> float:
        moved = coordinates.values(x + share * step, values)
        try:
            misfit = noise.misfit([weighted_residual(problem, problem.datasets[0], moved)])
        except OutOfReachError:
            return np.inf
        return misfit + float((((offsets + share * step) / widths) ** 2).sum())

    before = cost(0.0)
    return next((x + share * step for share in (1, 0.5, 0.2, 0.05) if cost(share) < before), None)
