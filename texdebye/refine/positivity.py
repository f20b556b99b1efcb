"""Keeps a texture possible: a penalty wherever the axis density, or the intensity, is negative."""

from dataclasses import replace

import numpy as np

from texdebye.models.measurement.geometry import q_of
from texdebye.models.measurement.signals import Counts, PairDistribution
from texdebye.models.numerics.arrays import VALUE, Array, Values
from texdebye.models.scattering.phase import Phase
from texdebye.models.texture.density import direction_grid, lowest_directions
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.problem import Problem

TOLERANCE = 0.004  # multiples of random, or of the self-scattering
_FIRST_STIFFNESS = 10.0
_STIFFENING = 4.0
_MOST_POINTS = 4000


class Positivity:
    """The constraint is `rows` @ coefficients ≥ 0."""

    def __init__(self, problem: Problem, phase: Phase, on_intensity: bool, values: Values) -> None:
        self.phase, self.stiffness = phase, _FIRST_STIFFNESS
        self._datasets = problem.datasets if on_intensity and not phase.is_bulk else []
        self.on_intensity = bool(self._datasets)
        self.rows = phase.terms(direction_grid(phase.terms, 3))
        if self.on_intensity:
            self.rows = self._intensity_rows(values, 1.5)

    def residual(self, values: Values) -> Array:
        return self.stiffness * np.minimum(self.rows @ self.phase.coefficients(values), 0)

    def slopes(self, values: Values) -> Array:
        """By each of the texture's parameters."""
        broken = self.rows @ self.phase.coefficients(values) < 0
        return (
            self.stiffness * broken[:, None] * (self.rows @ self.phase.coefficient_slopes(values))
        )

    def is_active(self, values: Values) -> bool:
        return bool(self.residual(values).any())

    def tighten(self, values: Values) -> bool:
        """Check on a finer grid. If the constraint fails there, tighten it and return True."""
        coefficients = self.phase.coefficients(values)
        if self.on_intensity:
            self.rows = self._intensity_rows(values, 0.4)
            fine = self.rows
        else:
            fine = self.phase.terms(lowest_directions(self.phase.terms, coefficients)[0])
        lowest = fine @ coefficients
        if lowest.min() >= -TOLERANCE:
            return False
        if (self.rows @ coefficients).min() < -TOLERANCE / 2:
            self.stiffness *= _STIFFENING
        if not self.on_intensity:
            self.rows = np.r_[self.rows, fine[lowest < 0]]
        return True

    def _intensity_rows(self, values: Values, phase_step: float) -> Array:
        """I / ⟨|f|²⟩ of this phase alone, where each dataset sees it."""
        blocks = []
        for dataset in self._datasets:
            sample = replace(dataset.model.sample, phases=(self.phase,), normalisation="self")
            low, high, wavelength = _q_range(dataset)
            view = sample.view(low, high)
            q = np.linspace(
                low, high, int((high - low) * sample.longest(values, view) / phase_step) + 50
            )
            names = self.phase.texture.parameters
            columns = sample.scatter(values, view, q, wavelength, names)
            slopes = np.array([columns[name].ravel() for name in names]).T
            untextured = 1 + columns[VALUE].ravel() - slopes @ self.phase.coefficients(values)[1:]
            # Without its small-angle part even the untextured curve dips below zero.
            blocks.append(np.c_[np.maximum(untextured, TOLERANCE), slopes])
        rows = np.concatenate(blocks)
        margin = rows @ self.phase.coefficients(values) / (abs(rows[:, 1:]).sum(axis=1) + 1e-12)
        return rows[np.argsort(margin)[:_MOST_POINTS]]


def constraints(problem: Problem, values: Values) -> list[Positivity]:
    moving = {*problem.free, *problem.ties.followers(problem.free)}
    return [
        Positivity(problem, phase.model, phase.positivity == "intensity", values)
        for phase in problem.phases.values()
        if phase.positivity != "none" and moving & set(phase.model.texture.parameters)
    ]


def _q_range(dataset: BuiltDataset) -> tuple[float, float, float | None]:
    signal, x = dataset.model.signal, dataset.model.x
    if isinstance(signal, Counts):
        wavelength = signal.spectrum[0][0]
        low, high = q_of(x[[0, -1]], wavelength)
        return low, high, wavelength
    if isinstance(signal, PairDistribution):
        return signal.q_min, signal.q_max, signal.wavelength
    return x[0], x[-1], signal.wavelength
