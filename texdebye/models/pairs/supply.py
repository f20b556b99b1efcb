"""What the forward model asks of anything that supplies pairs, and the rigid particle."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from texdebye.models.crystal.cell import Placement
from texdebye.models.crystal.motif import Motif
from texdebye.models.numerics.arrays import Array, Indices, Values
from texdebye.models.numerics.memo import Memo
from texdebye.models.pairs.classes import DistanceClasses
from texdebye.models.pairs.particle import particle_classes
from texdebye.models.texture.harmonics import Harmonics

Counter = Callable[[Array, Indices, Harmonics, float, Array | None], DistanceClasses]


@dataclass(frozen=True)
class View:
    """What a dataset can see of a phase. Q is in 1/Å."""

    q_min: float
    q_max: float
    small_angle: bool = True
    fade: tuple[float, float] | None = None  # Å. Pairs beyond the first have no effect on the data,
    # if they are faded out smoothly; the second is where the fade ends.
    resolved: float = np.inf  # Å. The instrument blurs longer pairs away: they fade out by 1.25 ×.


class Supply(Protocol):
    @property
    def parameters(self) -> tuple[str, ...]:
        """Those that move or reweight the pairs."""

    def classes(self, values: Values, view: View) -> DistanceClasses:
        """Summed over one particle, or over the pairs that start in one cell."""

    def lattice(self, values: Values) -> Array | None:
        """The crystal's cell vectors (rows, Å) in the standard frame."""


@dataclass(frozen=True, eq=False)
class Particle:
    """One rigid object. If it was cut from a crystal, its atoms move with the cell."""

    positions: Array  # Å, in the standard frame
    species: Indices
    terms: Harmonics
    count_pairs: Counter
    placement: Placement | None = None
    motif: Motif | None = None  # the atoms of the file's cell, which those of a cut repeat
    _classes: Memo[DistanceClasses] = field(default_factory=Memo)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.placement.cell.parameters if self.placement else ()

    def lattice(self, values: Values) -> Array | None:
        return self.placement.lattice(values) if self.placement else None

    def deformation(self, values: Values) -> Array:
        """The matrix that takes `positions` to where these values put the atoms."""
        if self.placement is None:
            return np.eye(3)
        return np.linalg.solve(
            self.placement.start @ self.placement.frame.T, self.placement.lattice(values)
        )

    def classes(self, values: Values, view: View) -> DistanceClasses:
        deformation = self.deformation(values)
        stretch = deformation[0, 0]  # a uniform one needs no new count
        shape = (deformation / stretch).round(12) + 0.0

        def count() -> DistanceClasses:
            place = self.placement
            lattice = place.start @ place.frame.T @ shape if place else None
            passing = not np.array_equal(shape, np.eye(3))  # a step of a fit is not worth storing
            counter = particle_classes if passing else self.count_pairs
            return counter(self.positions @ shape, self.species, self.terms, view.q_max, lattice)

        classes = self._classes.get((shape.tobytes(), view.q_max), count)
        return replace(classes, distances=classes.distances * stretch)
