"""A change to a model, and the rule by which it is kept."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from texdebye.models.numerics.arrays import Values
from texdebye.refine.auto.trials import Trial
from texdebye.refine.starter.model import Model

# Where a misfit remains that is not noise, a claim about the sample might only soak up some of it.
# So it must take away a good part, and may leave this much.
CLAIM_LEAVES = 0.7
ANY_LOSS = -1e-9  # the hurdle of a simpler model that must not be the worse
ALIKE = 0.5  # the hurdle between two models that claim as much


@dataclass(frozen=True, eq=False)
class Change:
    """It is kept if it gains more than `hurdle` in BIC. A simpler model's hurdle is below 0.

    `leaves` is the most that it may leave of the misfit that is not noise. A simpler model is also
    kept if the claim that it drops fails that test.
    """

    words: str
    model: Model
    hurdle: float
    leaves: float = np.inf
    starts: Values = field(default_factory=dict)  # beside the values of the best model
    forget: Callable[[str], bool] = lambda _: False  # those of them that no longer apply
    share: float = np.inf  # the most that it may leave of the whole χ²
    # It claims nothing of the sample. Where a misfit remains that is not noise, leaving it out does
    # more harm than having it, so its parameters cost half.
    harmless: bool = False
    why: str = ""  # it is kept, if that is not for its gain

    @property
    def is_simpler(self) -> bool:
        return self.hurdle < 0

    def kept_values(self, best: Trial) -> dict[str, float]:
        return {name: value for name, value in best.values.items() if not self.forget(name)}

    def margin(self, trial: Trial, best: Trial) -> float:
        """By how much its fit clears the hurdle, in BIC."""
        if trial.absurd.keys() - best.absurd.keys() or trial.misfit > self.share * best.misfit:
            return -np.inf
        margin = trial.gain_over(best) - self.hurdle
        if self.harmless and best.systematic:
            points = min(trial, best, key=lambda fit: fit.misfit).score.effective_points.sum()
            margin += (trial.score.parameters - best.score.parameters) * float(np.log(points)) / 2
        if not (trial.systematic and best.systematic):
            return margin
        noise = min(fit.misfit - fit.systematic for fit in (best, trial))
        before, after = best.misfit - noise, trial.misfit - noise
        if self.is_simpler:
            return max(margin, 1.0) if after < before / self.leaves else margin
        return -np.inf if before < after / self.leaves else margin

    def reason(self, trial: Trial, best: Trial, kept: bool) -> str:
        gain = trial.gain_over(best)
        if kept and self.why:
            return self.why
        if kept and self.is_simpler:
            return "fits as well" if gain > self.hurdle else "the other gains too little to trust"
        if kept:
            return "the data call for it" if gain > self.hurdle else "helps, and claims nothing"
        if new := trial.absurd.keys() - best.absurd.keys():
            return trial.absurd[min(new)]
        if self.margin(trial, best) > 0:
            return "another choice is better"
        if gain > self.hurdle and not self.is_simpler:
            return "mends too little of the misfit"
        if self.is_simpler or trial.misfit > best.misfit * 1.001:
            return "fits worse"
        return "the evidence is too weak" if gain > 0 else "gains too little"
