"""The best model so far, and the rule by which another takes its place."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from texdebye import progress
from texdebye.errors import InputError
from texdebye.models.numerics.arrays import Values
from texdebye.refine.auto.trials import Fitter, Trial
from texdebye.refine.starter.guess import Guess
from texdebye.refine.starter.model import Model
from texdebye.refine.starter.peaks import Peak
from texdebye.refine.starter.sources import Sources
from texdebye.results.search import Step

# Where a misfit remains that is not noise, a claim about the sample might only soak up some of it.
# So it must take away a good part, and may leave this much.
CLAIM_LEAVES = 0.7
_MUCH_BETTER = 0.75  # of the χ² at which a change was dropped: from here on, try it again


@dataclass(frozen=True, eq=False)
class Change:
    """It is kept if it gains more than `hurdle` in BIC. A simpler model's hurdle is below 0."""

    words: str
    model: Model
    hurdle: float
    starts: Values = field(default_factory=dict)  # beside the values of the best model
    forget: Callable[[str], bool] = lambda _: False  # those of them that no longer apply
    share: float = np.inf  # of the best model's χ²: the most that it may leave
    # The same, of the part that is not noise. A simpler model passes if it stays within this.
    systematic_share: float = np.inf


@dataclass
class Search:
    sources: Sources  # as they were read; the fitter's may be binned
    guess: Guess
    fitter: Fitter
    best: Trial
    foreign: list[Peak]
    steps: list[Step] = field(default_factory=list)
    trials: dict[Hashable, Trial | None] = field(default_factory=dict)  # of the present points
    changes: int = 0  # how many have been kept
    _dropped: dict[str, tuple[float, float]] = field(default_factory=dict)  # χ² before and after
    _left: set[str] = field(default_factory=set)  # models that have been the best

    @property
    def model(self) -> Model:
        return self.best.model

    def attempt(self, *changes: Change, afresh: bool = False, anyway: bool = False) -> bool:
        """Fit each, and keep the one that clears its hurdle best. Returns whether one did.

        `afresh` starts from the first guesses, and frees the parameters in stages.
        A change that is not `worth_trying` is passed over, unless it is to be tried `anyway`.
        """
        tried = [change for change in changes if afresh or anyway or self.worth_trying(change)]
        fitted = [(change, self.fitted(change, afresh)) for change in tried]
        margins = [self._margin(change, trial) for change, trial in fitted]
        winner = int(np.argmax(margins)) if max(margins, default=0) > 0 else None
        for number, (change, trial) in enumerate(fitted):
            self._note(change, trial, margins[number], number == winner)
        if winner is None:
            return False
        self._left.add(_key(self.model))
        self.best = fitted[winner][1] or self.best
        self.changes += 1
        return True

    def worth_trying(self, *changes: Change) -> bool:
        return any(map(self._is_open, changes))

    def fitted(self, change: Change, afresh: bool = False) -> Trial | None:
        """None if the model cannot be built, as with faults in a structure that has no layers."""
        self.fitter.clock.check()
        key = (_key(change.model), change.words, afresh)
        if key not in self.trials:
            self._announce(change.words)
            known = {} if afresh else self.best.values
            values = {n: value for n, value in known.items() if not change.forget(n)}
            try:
                self.trials[key] = self.fitter.fit(
                    change.model,
                    self.guess.values | values | dict(change.starts),
                    afresh,
                    lambda trial: change.hurdle - trial.gain_over(self.best),
                )
            except InputError:
                self.trials[key] = None
        return self.trials[key]

    def restart(self, words: str, reason: str, model: Model) -> None:
        """Go on with other points, to which no earlier fit can be compared."""
        self._announce(words)
        self.best = self.fitter.fit(model, self.best.values, False, lambda _: 0.0)
        self.trials, self._dropped = {"start": self.best}, {}
        self.note_start(words, reason)

    def note_start(self, words: str, reason: str) -> None:
        free = self.best.score.parameters
        self.steps.append(Step(change=words, kept=True, reason=reason, rw=self.best.rw, free=free))

    def is_promising(self, words: str, misfit: float, hurdle: float) -> bool:
        """Whether to fit a claim whose χ² is estimated as `misfit`. If not, that is noted."""
        best, points = self.best, self.best.score.effective_points.sum()
        self._dropped[words] = best.misfit, misfit
        self.steps = [step for step in self.steps if step.change != words]
        gain = points * np.log(best.misfit / max(misfit, 1e-9 * best.misfit))
        least = (1 - CLAIM_LEAVES) / 2 * best.systematic if hurdle else -np.inf
        if gain > hurdle and best.misfit - misfit > least:
            return True
        self.steps.append(
            Step(
                change=words,
                kept=False,
                reason="would gain too little, to first order",
                rw=best.rw * np.sqrt(misfit / best.misfit),
                free=best.score.parameters + 1,
                delta_bic=gain - np.log(points),
            )
        )
        return False

    def _announce(self, words: str) -> None:
        done = max(1 - 0.95 ** len(self.steps), self.fitter.clock.used)
        progress.report(f"Rw {self.best.rw:.4f}. Trying: {words}", 0.8 * min(done, 1))

    def _is_open(self, change: Change) -> bool:
        """A change that was dropped is tried again only if it may now come out otherwise."""
        if change.words not in self._dropped:
            return True
        before, after = self._dropped[change.words]
        if self.best.misfit == before:
            return False
        points = self.best.score.effective_points.sum()
        worth = (before - after) / self.best.misfit * points  # in BIC, before its parameters' cost
        promising = worth > (change.hurdle + np.log(points)) / 2
        if change.hurdle < 0:  # a simpler model, which later terms may have made good
            return True
        return bool(promising or self.best.misfit < _MUCH_BETTER * before)

    def _margin(self, change: Change, trial: Trial | None) -> float:
        if trial is None or trial.absurd.keys() - self.best.absurd.keys():
            return -np.inf
        gain = trial.gain_over(self.best)
        if trial.misfit > change.share * self.best.misfit:
            return -np.inf
        before, after = self.best.systematic, trial.systematic
        if change.hurdle >= 0 and 0 < before < after / change.systematic_share:
            return -np.inf
        if change.hurdle < 0 and before and after < before / change.systematic_share:
            return max(gain - change.hurdle, 1.0)
        # Going back needs a real gain, or the search could go round in a circle.
        return gain - (
            max(change.hurdle, 1.0)
            if _key(trial.model) in self._left and change.hurdle >= 0
            else change.hurdle
        )

    def _note(self, change: Change, trial: Trial | None, margin: float, kept: bool) -> None:
        if trial is None:
            self._dropped[change.words] = (0.0, 0.0)
            return
        gain, simpler = trial.gain_over(self.best), change.hurdle < 0
        if kept:
            self._dropped.pop(change.words, None)
            reason = "fits as well, and is simpler" if simpler else "the data call for it"
        elif new := trial.absurd.keys() - self.best.absurd.keys():
            reason = trial.absurd[min(new)]
        elif margin > 0:
            reason = "another choice is better"
        elif gain > change.hurdle:
            reason = "the gain is too small to be sure of its cause"
        elif simpler or trial.misfit > self.best.misfit * 1.001:
            reason = "fits worse"
        else:
            reason = "the evidence is too weak" if gain > 0 else "gains too little"
        if not kept:
            self._dropped[change.words] = (self.best.misfit, trial.misfit)
        self.steps = [step for step in self.steps if step.kept or step.change != change.words]
        self.steps.append(
            Step(
                change=change.words,
                kept=kept,
                reason=reason,
                rw=trial.rw,
                free=trial.score.parameters,
                delta_bic=gain,
            )
        )


def _key(model: Model) -> str:
    phases = [
        (n, p.shape, p.axis, p.order, p.symmetry, sorted(p.free)) for n, p in model.phases.items()
    ]
    return repr(
        (
            phases,
            sorted(model.free),
            model.background,
            model.sample_symmetry,
            model.qmin,
            model.monochromator,
        )
    )
