"""The best model so far, and the record of what has been tried against it."""

from collections.abc import Hashable
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from texdebye import progress
from texdebye.errors import InputError
from texdebye.refine.auto.change import Change
from texdebye.refine.auto.screening import Estimate, Screen
from texdebye.refine.auto.trials import Fitter, Trial
from texdebye.refine.starter.guess import Guess
from texdebye.refine.starter.model import Model
from texdebye.refine.starter.peaks import Peak
from texdebye.refine.starter.sources import Sources
from texdebye.results.search import Step

_MUCH_BETTER = 0.75  # of the χ² at which a change was dropped: from here on, try it again
_NEAR_MISS = 4.0  # in BIC: a change that may come this near its hurdle is fitted, as a rival
_RETURN = 1.0  # in BIC: the least gain for going back to an earlier model, against circles


@dataclass
class Search:
    sources: Sources  # as they were read; the fitter's may be binned
    guess: Guess
    screen: Screen  # it holds the best model
    foreign: list[Peak]
    steps: list[Step] = field(default_factory=list)
    trials: dict[Hashable, Trial | None] = field(default_factory=dict)  # of the present points
    changes: int = 0  # how many have been kept
    _estimates: dict[str, Estimate | None] = field(default_factory=dict)  # against the best
    _dropped: dict[str, tuple[float, float]] = field(default_factory=dict)  # χ² before and after
    _left: set[Hashable] = field(default_factory=set)  # models that have been the best

    @property
    def best(self) -> Trial:
        return self.screen.best

    @property
    def model(self) -> Model:
        return self.best.model

    @property
    def fitter(self) -> Fitter:
        return self.screen.fitter

    def attempt(self, *changes: Change) -> bool:
        """Fit those that have promise, and keep the best if it passes. Returns whether one did."""
        return self.decide([change for change in changes if self.promise(change) > -np.inf])

    def promise(self, change: Change) -> float:
        """The gain in BIC that a linear step foretells; or −inf, if a fit would be in vain."""
        if not self.is_open(change):
            return -np.inf
        if change.starts:  # too far from the best model to tell
            return 0.0
        if change.words not in self._estimates:
            self._announce(change.words)
            try:
                known, others = change.kept_values(self.best), self.guess.values
                self._estimates[change.words] = self.screen.estimate(change.model, known, others)
            except InputError:  # such as faults, in a structure that has no layers
                self._estimates[change.words] = None
        if (estimate := self._estimates[change.words]) is None:
            self._dropped[change.words] = 0.0, 0.0
        elif change.margin(estimate.hopeful, self.best) > -_NEAR_MISS:
            return estimate.likely.gain_over(self.best) - change.hurdle
        else:
            self.note(change, estimate.likely, kept=False, estimated=True)
        return -np.inf

    def decide(self, changes: list[Change], afresh: bool = False) -> bool:
        """Fit them all. `afresh` starts from the first guesses, and frees parameters in stages."""
        fitted = [(change, trial) for change in changes if (trial := self.fitted(change, afresh))]
        margins = [
            change.margin(trial, self.best)
            - _RETURN * (_key(trial.model) in self._left and not change.is_simpler)
            for change, trial in fitted
        ]
        winner = int(np.argmax(margins)) if max(margins, default=0) > 0 else None
        for number, (change, trial) in enumerate(fitted):
            self.note(change, trial, number == winner)
        if winner is not None:
            self._left.add(_key(self.model))
            self._adopt(fitted[winner][1])
        return winner is not None

    def fitted(self, change: Change, afresh: bool = False) -> Trial | None:
        """None if the model cannot be built."""
        key = (_key(change.model), change.words, afresh)
        if key not in self.trials:
            self._announce(change.words)
            known = {} if afresh else change.kept_values(self.best)
            try:
                self.trials[key] = self.fitter.fit(
                    change.model,
                    self.guess.values | known | dict(change.starts),
                    afresh,
                    lambda trial: change.hurdle - trial.gain_over(self.best),
                )
            except InputError:
                self.trials[key] = None
        return self.trials[key]

    def restart(self, words: str, reason: str, model: Model) -> None:
        """Go on with other points, to which no earlier fit can be compared."""
        self._announce(words)
        self._adopt(self.fitter.fit(model, self.best.values, False))
        self.trials, self._dropped = {words: self.best}, {}
        self.note_start(words, reason)

    def is_open(self, change: Change) -> bool:
        """A change that was dropped is tried again only if it may now come out otherwise."""
        if change.words not in self._dropped:
            return True
        before, after = self._dropped[change.words]
        if self.best.misfit == before:
            return False
        if change.is_simpler or self.best.misfit < _MUCH_BETTER * before:
            return True
        points = self.best.score.effective_points.sum()
        worth = (before - after) / self.best.misfit * points  # in BIC, before its parameters' cost
        return bool(worth > (change.hurdle + np.log(points)) / 2)

    def close(self, change: Change, trial: Trial) -> None:
        self._dropped[change.words] = self.best.misfit, trial.misfit

    def note(self, change: Change, trial: Trial, kept: bool, estimated: bool = False) -> None:
        """Of a change that is dropped again, only the last try stays in the record."""
        self.close(change, trial)
        if kept:
            del self._dropped[change.words]
        self.steps = [step for step in self.steps if step.kept or step.change != change.words]
        self.steps.append(
            Step(
                change=change.words,
                kept=kept,
                reason=change.reason(trial, self.best, kept),
                rw=trial.rw,
                free=trial.score.parameters,
                delta_bic=trial.gain_over(self.best),
                estimated=estimated,
            )
        )

    def note_start(self, words: str, reason: str) -> None:
        free = self.best.score.parameters
        self.steps.append(Step(change=words, kept=True, reason=reason, rw=self.best.rw, free=free))

    def _adopt(self, trial: Trial) -> None:
        self.screen, self._estimates = Screen(self.fitter, trial), {}
        self.changes += 1

    def _announce(self, words: str) -> None:
        self.fitter.clock.check()
        done = max(1 - 0.95 ** len(self.steps), self.fitter.clock.used)
        progress.report(f"Rw {self.best.rw:.4f}. Trying: {words}", 0.8 * min(done, 1))


def _key(model: Model) -> Hashable:
    return tuple(model.phases.items()), astuple(replace(model, phases={}))[1:]
