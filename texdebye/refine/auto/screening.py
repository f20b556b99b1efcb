"""What a change could gain, from one linear step in place of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.auto.trials import Fitter, Trial, started
from texdebye.refine.problem import Problem
from texdebye.refine.starter.model import Axis, Model

# Diameter and length of a long and a flat particle, in diameters of the sphere.
_PROBES = {"spheroid": ((0.85, 1.45), (1.2, 0.72)), "cylinder": ((0.75, 1.1), (1.05, 0.6))}
_CURVATURE = 0.05  # of what the step mends: how much more a fit might, by following the curve
_HOPE = 1.6  # times the gain that the step promises


@dataclass(frozen=True, eq=False)
class Estimate:
    likely: Trial
    hopeful: Trial


@dataclass(frozen=True, eq=False)
class Screen:
    """Other models borrow the derivatives of the best one, and compute only those that it lacks."""

    fitter: Fitter
    best: Trial

    def estimate(self, model: Model, known: Values, others: Values) -> Estimate:
        """The parameters that are `known` mean what they do in the best model."""
        problem = self.fitter.problem(model, {**others, **known})
        size = max((v for name, v in known.items() if name.endswith(".diameter")), default=1000.0)
        faint = {"spread": 0.08, "strain": 0.05 / size, "faults": 0.2 / size}
        groups = {name: problem.table.entries[name].role.group for name in problem.free}
        others = {**others, **{n: faint[group] for n, group in groups.items() if group in faint}}
        start, residual, basis = self._step(problem, known, others)
        left = residual - basis @ (basis.T @ residual)
        likely = self.fitter.trial(
            model, problem, start, left.reshape(problem.datasets[0].observed.shape)
        )
        return Estimate(likely, self.hoped(likely, max(residual @ residual - likely.misfit, 0)))

    def hoped(self, likely: Trial, mended: float = 0.0) -> Trial:
        """The best that a fit could be expected to reach, if a step has `mended` this χ²."""
        gain = self.best.misfit - likely.misfit
        misfit = likely.misfit - max(_CURVATURE * mended, (_HOPE - 1) * gain)
        misfit = max(misfit, 0.01 * likely.misfit)
        log_noise = likely.score.log_noise + np.log(misfit / likely.misfit) / 2
        return replace(
            likely,
            misfit=misfit,
            systematic=max(likely.systematic - likely.misfit + misfit, 0.0),
            score=replace(likely.score, log_noise=log_noise),
        )

    def shapes(
        self, name: str, spheres: Model, shapes: Sequence[tuple[str, Axis]], textured: bool
    ) -> list[Trial]:
        """For each kind and axis, in place of one phase's spheres.

        The step may add what a long and a flat particle change; in a random powder, unless they can
        be `textured` as the spheres are. A derivative would not do: in a cubic crystal it is 0.
        """
        values = self.best.values
        problem = self.fitter.problem(spheres, values)
        dataset = problem.datasets[0]
        start, residual, basis = self._step(problem, values, {})
        residual -= basis @ (basis.T @ residual)

        def curves(model: Model, *sizes: tuple[float, float]) -> Array:
            keys, diameter = (f"{name}.diameter", f"{name}.length"), values[f"{name}.diameter"]
            starts = [values | {keys[0]: a * diameter, keys[1]: b * diameter} for a, b in sizes]
            own = self.fitter.problem(model, starts[0])
            found = [own.curve(own.datasets[0], started(own, start)) for start in starts]
            return (np.array(found) / dataset.sigma).reshape(len(sizes), -1).T

        base = spheres if textured else spheres.untextured(name)
        plain, trials = curves(base, (1, 1)), []
        for kind, axis in shapes:
            self.fitter.clock.check()
            changes = curves(base.with_phase(name, shape=kind, axis=axis), *_PROBES[kind]) - plain
            changes -= basis @ (basis.T @ changes)
            left = residual - changes @ nnls(changes, residual)[0]
            trial = self.fitter.trial(spheres, problem, start, left.reshape(dataset.observed.shape))
            trials.append(
                replace(trial, score=replace(trial.score, parameters=trial.score.parameters + 1))
            )
        return trials

    def _step(
        self, problem: Problem, known: Values, others: Values
    ) -> tuple[dict[str, float], Array, Array]:
        """The start, its weighted residual, and an orthonormal basis of what a step can mend."""
        dataset, start = problem.datasets[0], started(problem, {**others, **known})
        scale = f"{dataset.name}.scale"
        borrowed = [n for n in problem.free if n in known and n in self._slopes and n != scale]
        new = [name for name in problem.free if name not in borrowed]
        curve, slopes = problem.jacobian(dataset, start, new)
        columns = {name: self._slopes[name] for name in borrowed}
        columns |= {
            n: (slope / dataset.sigma).ravel() for n, slope in zip(new, slopes, strict=True)
        }
        residual = ((dataset.observed - curve) / dataset.sigma).ravel()
        along = columns[scale]  # the curve is linear in it, so that much is mended for certain
        residual -= along * (along @ residual) / (along @ along + 1e-300)
        matrix = np.array(list(columns.values())).T
        matrix /= np.linalg.norm(matrix, axis=0) + 1e-300
        strengths, modes = np.linalg.eigh(matrix.T @ matrix)
        basis = matrix @ (modes[:, strengths > 1e-11] / np.sqrt(strengths[strengths > 1e-11]))
        return start, residual, basis

    @cached_property
    def _slopes(self) -> dict[str, Array]:
        problem = self.fitter.problem(self.best.model, self.best.values)
        dataset = problem.datasets[0]
        slopes = problem.jacobian(dataset, started(problem, self.best.values), problem.free)[1]
        return dict(
            zip(problem.free, (slopes / dataset.sigma).reshape(len(slopes), -1), strict=True)
        )
