"""The best model so far, and the record of what has been tried against it."""

from dataclasses import dataclass, field, replace

import numpy as np

from texdebye import progress
from texdebye.errors import InputError
from texdebye.models.numerics.arrays import Array, Values
from texdebye.models.texture.coefficients import FreeTexture
from texdebye.models.texture.harmonics import sphere_rule
from texdebye.refine.auto.trials import Fitter, Trial, cost_of
from texdebye.refine.noise.likelihood import CLEAR_EVIDENCE, coarseness, fit_noise
from texdebye.refine.noise.linear import Prior, prior_of, weighted_jacobian
from texdebye.refine.problem import Problem
from texdebye.refine.solving.watching import offer_fit
from texdebye.refine.starter.model import Model
from texdebye.results.search import Step


@dataclass
class Search:
    fitter: Fitter
    best: Trial
    steps: list[Step] = field(default_factory=list)
    rivals: list[Trial] = field(default_factory=list)  # those that came near the best
    needs_geometry: bool = False  # for a texture, which the data show

    def attempt(
        self,
        words: str,
        model: Model,
        starts: Values | None = None,
        odds_against: float = 0.0,
        start: Trial | None = None,
    ) -> bool:
        """Fit `model`, and keep it if it is the more probable. Returns whether it was."""
        trial = self.fitted(words, model, starts, self.best.log_odds + odds_against, start)
        return trial is not None and self.consider(words, trial, odds_against)

    def fitted(
        self,
        words: str,
        model: Model,
        starts: Values | None = None,
        to_beat: float = -np.inf,
        start: Trial | None = None,
    ) -> Trial | None:
        """From the values of `start`, or of the best trial. None if the model cannot be built."""
        self.announce(words)
        try:
            values = self.start_of(model, starts or {}, start)[1]
            return self.fitter.fit(model, values, self.best, to_beat)
        except InputError:  # such as faults, in a structure that has no layers
            return None

    def start_of(
        self, model: Model, starts: Values, start: Trial | None = None
    ) -> tuple[Problem, dict[str, float]]:
        old = start or self.best
        problem, values = self.fitter.problem(model, old.refined | dict(starts))
        return problem, values | _carried_textures(old, problem, values)

    def _rescaled(self, model: Model, starts: Values) -> dict[str, float]:
        """The `starts`, with the scale at which a new intensity factor changes the curve least."""
        scale, (problem, values) = (
            f"{self.fitter.sources.name}.scale",
            self.start_of(model, starts),
        )
        old, new = self.signals(problem, values)
        return {
            **starts,
            scale: values[scale] * np.vdot(old, new) / (np.vdot(new, new) + 1e-300),
        }

    def signals(self, problem: Problem, values: Values) -> tuple[Array, Array]:
        """The weighted curves at a scale of 1: of the best model, and of this one."""
        scale, sigma = f"{self.fitter.sources.name}.scale", problem.datasets[0].sigma
        old, new = (
            each.evaluate(each.datasets[0], at, [scale])[scale] / sigma
            for each, at in ((self.best.problem, self.best.values), (problem, values))
        )
        return old, new

    def promise(self, model: Model, starts: Values | None = None, blend: bool = False) -> float:
        """ln of the odds for `model` over the best, from its curve and the best one's derivatives.

        To `blend` is to add any positive share of the change, for a model whose start is a guess.
        """
        best, scale = self.best, f"{self.fitter.sources.name}.scale"
        linear, covariance = best.linearised, best.noise.covariances[0]
        try:
            problem, values = self.start_of(model, starts or {})
            dataset, added = (
                problem.datasets[0],
                [n for n in problem.free if n not in linear.priors],
            )
            self.fitter.spend(2 if blend else cost_of(problem, added))
            old, new = self.signals(problem, values)
        except InputError:  # such as faults, in a structure that has no layers
            return -np.inf
        change = values[scale] * (new * np.vdot(old, new) / (np.vdot(new, new) + 1e-300) - old)
        change = covariance.reduce(change.reshape(1, -1))
        if blend:
            linear = linear.with_columns([change], {"share": Prior(1.0)})
            if best.noise.applied_to(linear).posterior()[1][-1] < 0:
                return -1.0
        else:
            more = covariance.reduce(weighted_jacobian(problem, dataset, values, added))
            priors = {"change": Prior(1.0, -1.0)} | {n: prior_of(problem, n, values) for n in added}
            linear = linear.with_columns([np.concatenate([change, more], axis=2)], priors).without(
                ["change"]
            )
        if covariance.has_rows:  # so many data fix the variances, whatever the model
            new_odds, old_odds = (best.noise.applied_to(f) for f in (linear, best.linearised))
            return new_odds.log_evidence() - old_odds.log_evidence()
        return fit_noise(linear, best.noise).log_evidence - best.noise.log_evidence

    def hurdle(self, odds_against: float) -> float:
        """Between least-squares fits of many rows, the odds are uncertain in proportion to them."""
        covariances = self.best.noise.covariances
        is_scaled = odds_against > 0 and covariances[0].has_rows
        return odds_against * (coarseness(covariances) if is_scaled else 1)

    def ordinary_gain(self, trial: Trial) -> float:
        """ln of the odds for `trial` over the best, were all misfit counting noise."""
        ratio = self.best.ordinary[1] / trial.ordinary[1]
        return float(trial.noise.covariances[0].count / 2 * np.log(ratio))

    def attempt_factor(self, words: str, model: Model, starts: Values, odds_against: float) -> None:
        """`attempt`, for a change to the measurement, from the scale that suits it."""
        starts, to_beat = self._rescaled(model, starts), self.best.log_odds + odds_against
        if trial := self.fitted(words, model, starts, to_beat):
            self.consider(words, trial, odds_against, must_fit_better=True)

    def consider(
        self, words: str, trial: Trial, odds_against: float = 0.0, must_fit_better: bool = False
    ) -> bool:
        """Keep `trial` if it is the more probable. Returns whether it was.

        The noise model forgives any smooth trend of the intensities, so it cannot judge a factor
        of theirs. Such a trial `must_fit_better` by ordinary least squares too.
        """
        gain, odds_against = trial.log_odds - self.best.log_odds, self.hurdle(odds_against)
        if must_fit_better or (odds_against > 0 and trial.noise.covariances[0].has_rows):
            gain = min(gain, self.ordinary_gain(trial))
        self.note(words, gain > odds_against, gain, trial.rw, len(trial.best.likelihood.priors))
        if gain > odds_against:
            self.best, trial = trial, self.best
        else:
            trial = replace(trial, log_odds=trial.log_odds - max(odds_against, 0))
        near = self.best.log_odds - CLEAR_EVIDENCE
        self.rivals = [rival for rival in (*self.rivals, trial) if rival.log_odds > near]
        return gain > odds_against

    def note(
        self,
        words: str,
        kept: bool,
        gain: float | None,
        rw: float | None = None,
        free: int | None = None,
    ) -> None:
        """`gain` is ln of the odds for the change. With no `rw`, it was weighed without a fit."""
        if gain == -np.inf:  # it cannot be built
            return
        if gain is None:
            reason = "the first guess"
        elif kept:
            reason = "the data call for it" if gain > CLEAR_EVIDENCE else "fits about as well"
        else:
            reason = "the evidence is too weak" if gain > 0 else "improves the fit too little"
        self.steps = [step for step in self.steps if step.change != words]
        self.steps.append(
            Step(
                change=words,
                kept=kept,
                reason=reason,
                rw=self.best.rw if rw is None else rw,
                free=len(self.best.best.likelihood.priors) if free is None else free,
                delta_bic=None if gain is None else 2 * gain,
                estimated=rw is None,
            )
        )

    def all_steps(self) -> list[Step]:
        """With the verdict on each feature of the best model."""
        chosen = self.best.best
        for feature, gain in chosen.gains.items():
            self.note(feature.words(chosen.model), feature not in chosen.dropped, gain)
        return self.steps

    def announce(self, words: str) -> None:
        offer_fit(self.best.problem, self.best.values)
        progress.report(
            f"Rw {self.best.rw:.4f}. Trying: {words}", 0.8 * (1 - 0.9 ** len(self.steps))
        )


def _carried_textures(old: Trial, problem: Problem, values: Values) -> dict[str, float]:
    """The coefficients that come closest to the old texture, in another symmetry or frame."""
    found: dict[str, float] = {}
    for name in problem.phases.keys() & old.problem.phases.keys():
        before, now = old.problem.phases[name], problem.phases[name]
        lattices = before.lattice(old.values), now.lattice(values)
        terms, products = before.model.texture.products, now.model.texture.products
        is_harmonic = isinstance(now.model.texture, FreeTexture) and len(products) > 1
        if not is_harmonic or lattices[0] is None or lattices[1] is None:
            continue
        directions, weights = sphere_rule(int(products.orders[-1] + terms.orders[-1]) // 2 + 1)
        # A plane keeps its indices, whatever the frame.
        old_terms = terms.particle(directions @ lattices[1].T @ np.linalg.inv(lattices[0]).T)
        overlaps = (products.particle(directions).T * weights) @ old_terms
        overlaps *= 2 * products.particle.orders[:, None] + 1
        same = np.equal.outer(np.array(terms.sample.names), np.array(products.sample.names))
        matrix = overlaps @ terms.matrix(before.model.coefficients(old.values)) @ same
        coefficients = matrix[products.members][1:].tolist()
        found |= zip(now.model.texture.parameters, coefficients, strict=True)
    return found
