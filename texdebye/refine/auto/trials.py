"""Quick fits of one model after another to the same data, only to compare them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from texdebye import progress
from texdebye.job.job import Job
from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.auto.clock import Clock
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.problem import Problem, Supplies
from texdebye.refine.solving.correlated_motion import lesser_motion
from texdebye.refine.solving.minimise import Minimiser
from texdebye.refine.solving.selection import Score, criteria, independent_points
from texdebye.refine.solving.uncertainty import durbin_watson, runs_together
from texdebye.refine.starter.model import Model, job_settings
from texdebye.refine.starter.sources import Sources

_ROUNDS = 6
_SETTLED = 0.5  # in BIC: a round that gains less is the last
_EXACT = 1e-3  # an Rw below this is the error of the quick curves, and tells nothing
_FAR_CELL = 0.04  # relative
_LARGEST_U = 0.15  # Å²
_SMALLEST_SIZE = 4.0  # Å
_UNEVEN = 0.3  # more than chance makes the far half of a noisy G(r) the quieter
_STAND_IN = "bragg-brentano"  # to tell if texture would help: any symmetric scan gives its curves


@dataclass(frozen=True, eq=False)
class Trial:
    model: Model
    values: dict[str, float]  # those that are refined, and the fractions
    score: Score
    misfit: float  # χ²
    systematic: float  # the part of χ² that is not noise
    rw: float
    absurd: dict[str, str]  # by phase, a value that no sample would have

    def gain_over(self, other: "Trial") -> float:
        """In BIC. Above 0 if this one is the better."""
        theirs, own = criteria([other.score, self.score])
        return theirs - own


@dataclass
class Fitter:
    sources: Sources
    clock: Clock
    fewest_points: float = 0.0  # that a fit counts as, however its residuals run together
    _supplies: list[tuple[object, Supplies]] = field(default_factory=list)

    def problem(self, model: Model, values: Values) -> Problem:
        """Phases that a recent problem had are taken over, with their pairs."""
        sources = self.sources
        if model.textured and not sources.has_geometry:
            sources = replace(sources, dataset=sources.dataset | {"geometry": _STAND_IN})
        job = Job.from_mapping(job_settings(sources, model, values))
        keys = {n: (n, phase, model.sample_symmetry) for n, phase in model.phases.items()}
        supplies: Supplies = {}
        for key, supply in self._supplies:
            supplies |= supply if key in keys.values() else {}
        problem = Problem(job, sources.inputs, None, supplies)
        others = [entry for entry in self._supplies if entry[0] not in keys.values()]
        own = [(keys[place[0]], {place: supply}) for place, supply in supplies.items()]
        self._supplies = [*own, *others[:3]]
        return problem

    def minimiser(self, model: Model, values: Values) -> Minimiser:
        problem = self.problem(model, values)
        problem.check_fit()
        return Minimiser(problem, started(problem, values))

    def fit(
        self,
        model: Model,
        values: Values,
        staged: bool,
        shortfall: Callable[[Trial], float] | None = None,
    ) -> Trial:
        """Goes on only while that may make up the `shortfall`, in BIC, of what it has reached.

        With none, the fit is one that is needed, and runs to its end whatever the time.
        """
        with progress.listening(self.clock.check if shortfall else None):
            fit = self.minimiser(model, values)
            fit.run(staged, rough=True)
            trial, gain = self._trial(model, fit), 3.0
            if back := lesser_motion(fit.problem, fit.values):
                again = Minimiser(fit.problem, fit.values | back)
                again.run(staged=False, rough=True)
                if (other := self._trial(model, again)).misfit < trial.misfit:
                    fit, trial = again, other
            for _ in range(_ROUNDS):
                hope = (3 if fit.converged else 30) * gain
                if gain < _SETTLED or (shortfall and shortfall(trial) > hope):
                    break
                fit.settle(rough=True)
                trial, last = self._trial(model, fit), trial
                gain = trial.gain_over(last)
        return trial

    def trial(self, model: Model, problem: Problem, values: Values, residual: Array) -> Trial:
        """`residual` is weighted, by row and point."""
        dataset = problem.datasets[0]
        total = float(((dataset.observed / dataset.sigma) ** 2).sum())
        misfit = max(float((residual**2).sum()), _EXACT**2 * total)
        score = Score(
            np.log([misfit / dataset.points]) / 2,
            np.array([dataset.points / dataset.oversampling]),
            np.array([max(independent_points(dataset, residual), self.fewest_points)]),
            len(problem.free),
        )
        return Trial(
            model,
            {n: values[n] for n in values if n in problem.free or n.endswith(".fraction")},
            score,
            misfit,
            systematic_misfit(dataset, residual),
            (misfit / total) ** 0.5,
            _absurdities(problem, values),
        )

    def _trial(self, model: Model, fit: Minimiser) -> Trial:
        dataset = fit.problem.datasets[0]
        residual = (dataset.observed - fit.problem.curve(dataset, fit.values)) / dataset.sigma
        return self.trial(model, fit.problem, fit.values, residual)


def systematic_misfit(dataset: BuiltDataset, residual: Array) -> float:
    """The part of χ² that is not noise, which differs between independent neighbours.

    In G(r) so does much of any misfit; but that falls with r, as the noise does not.
    """
    statistic = durbin_watson(residual, dataset.oversampling)
    share = (1 - statistic / 2) * runs_together(statistic, dataset.points / dataset.oversampling)
    if dataset.model.kind == "gr":
        powers = [(part**2).mean() for part in np.array_split(residual, 4, axis=-1)]
        uneven = 1 - np.mean(powers[2:]) / (np.mean(powers) + 1e-300)
        share = max(share, uneven * (uneven > _UNEVEN))
    return float(share * (residual**2).sum())


def started(problem: Problem, values: Values) -> dict[str, float]:
    """The problem's starting values, with these in place of those that are free."""
    start = problem.starting_values()
    for name in values.keys() & set(problem.free):
        entry = problem.table.entries[name]
        if entry.role.group != "fraction":  # the job has them, adding up to 1
            start[name] = float(np.clip(values[name], entry.low, entry.high))
    return problem.ties.apply(start)


def _absurdities(problem: Problem, values: Values) -> dict[str, str]:
    found = {}
    for name, phase in problem.phases.items():
        own = [(n, problem.table.entries[n].role.group) for n in problem.free]
        own = [(n, group) for n, group in own if n.startswith(f"{name}.")]
        if phase.crystal:
            cell = phase.crystal.cell
            ratios = np.array([values[n] for n in cell.parameters]) / cell.start[cell.free]
            if abs(ratios - 1).max() > _FAR_CELL:
                found[name] = "the cell runs off"
        if any(group == "u_iso" and values[n] > _LARGEST_U for n, group in own):
            found[name] = "u grows beyond belief"
        if any(group == "size" and values[n] < _SMALLEST_SIZE for n, group in own):
            found[name] = "the particles shrink to nothing"
    return found
