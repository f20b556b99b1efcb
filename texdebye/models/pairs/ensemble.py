"""A crystal cut to a shape at every offset and size: lattice vectors weighted by their overlap."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from texdebye import limits
from texdebye.errors import InputError, OutOfReachError
from texdebye.models.crystal.cell import Placement
from texdebye.models.crystal.motif import Motif
from texdebye.models.crystal.reflections import first_peak
from texdebye.models.crystal.stacking import Stacking
from texdebye.models.numerics.arrays import Array, Indices, Values
from texdebye.models.numerics.compute import Effort, in_threads, thread_count
from texdebye.models.numerics.memo import Memo
from texdebye.models.pairs.classes import SHORT, ClassGrid, DistanceClasses, grid_step
from texdebye.models.pairs.continuum import Weight, continuum_classes
from texdebye.models.pairs.supply import View
from texdebye.models.pairs.vectors import (
    Offsets,
    VectorList,
    distinct_offsets,
    expected_vectors,
    list_vectors,
)
from texdebye.models.shapes.solids import Solid
from texdebye.models.texture.harmonics import Harmonics

CUTOFF = 1e-5  # of the overlap; what it drops is about 3e-5 of a peak's height
RIPPLES_END = 0.6  # of the first peak's Q: where small-angle fringes stop mattering
_CHUNK = 16384
_ROOM = 1.06  # listed beyond what is needed, so that small changes of size reuse the list
_BULK = 1e12  # Å


@dataclass(frozen=True)
class ShapeParameters:
    """The names of the parameters that make up a solid. `bulk` has none."""

    kind: str
    size: tuple[str, ...] = ()  # along x, y and z
    spread: tuple[str, ...] = ()  # of everything, or of diameter and length
    cutoff: float = CUTOFF

    def at(self, values: Values) -> Solid:
        if self.kind == "bulk":
            return Solid("sphere", (_BULK,) * 3)
        x, y, z = (min(values[name], _BULK) for name in self.size)
        return Solid(self.kind, (x, y, z), *(values[name] for name in self.spread))


@dataclass(frozen=True, eq=False)
class _Listing:
    vectors: VectorList
    lattice: Array
    extent: Array
    radius: float


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Atoms and operations refer to the `primitive` cell: rows, in the fractions of the file's."""

    primitive: Array
    motif: Motif
    rotations: Indices  # with `translations`, the operations that keep crystal, shape and terms
    translations: Array
    terms: Harmonics
    placement: Placement
    shape: ShapeParameters
    shape_frame: Array  # rows, in the frame of the starting cell
    stacking: Stacking | None = (
        None  # then `primitive` is a layer's cell, and the symmetry the mean's
    )
    exact: bool = False  # visit every pair, however far
    _listings: dict[tuple[float, float] | None, _Listing] = field(default_factory=dict)
    _classes: Memo[DistanceClasses] = field(default_factory=lambda: Memo(6))

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.placement.cell.parameters, *self.shape.size, *self.shape.spread)

    def lattice(self, values: Values) -> Array:
        return self.placement.lattice(values)

    def classes(self, values: Values, view: View) -> DistanceClasses:
        key = (view, *(values[name] for name in self.parameters))
        return self._classes.get(key, lambda: self._count(values, view))

    def first_peak(self, values: Values) -> float:
        """In 1/Å."""
        return first_peak(
            self.primitive @ self.lattice(values), self.motif.fractional, self.motif.species
        )

    def shape_axes(self, values: Values) -> Array:
        """The solid's own axes (rows) in the standard frame."""
        return self.placement.follow(self.shape_frame, self.lattice(values))

    @cached_property
    def _offsets(self) -> Offsets:
        return distinct_offsets(
            self.motif.fractional, self.motif.species, self.rotations, self.translations
        )

    def _count(self, values: Values, view: View) -> DistanceClasses:
        solid, axes = self.shape.at(values), self.shape_axes(values)
        lattice = self.primitive @ self.lattice(values) @ axes.T
        extent = solid.extent(self.shape.cutoff)
        diagonal = {"box": np.linalg.norm(extent), "sphere": extent[0], "spheroid": extent.max()}
        whole = float(diagonal.get(solid.kind, np.hypot(extent[0], extent[2])))
        faded = view.fade is not None and view.fade[0] < whole
        longest = min(whole, view.fade[1]) if view.fade else whole

        def weight(shifts: Array, lengths: Array) -> Array:
            overlap = solid.overlap(shifts)
            if any(solid.log_widths):  # end the tail smoothly, or it would ripple
                rise = np.clip((overlap / self.shape.cutoff - 1) / 4, 0, 1)
                overlap *= rise * rise * (3 - 2 * rise)
            return overlap * _fading(lengths, view.fade) if faded and view.fade else overlap

        listed = self._listing(solid, lattice, np.minimum(extent, longest), longest, view)
        parts = [self._weigh(listed, lattice, axes, weight, longest, view.q_max)]

        def continuum(density: Weight, sign: int, reach: float) -> DistanceClasses:
            atoms = np.bincount(self.motif.species)
            pairs = sign * np.outer(atoms, atoms) / abs(np.linalg.det(lattice))
            return continuum_classes(
                solid.kind, axes, density, pairs, self.terms, reach, view.q_max
            )

        tail = max(solid.log_widths) * extent.min() / 2  # Å over which it ends
        tail = (view.fade[1] - view.fade[0]) / 3 if faded and view.fade else tail
        if not view.small_angle or self.shape.kind == "bulk":
            parts.append(continuum(weight, -1, longest))
        elif 0 < tail * view.q_min < 30:
            # Far below the Bragg peaks, the pairs that were dropped act as a continuum does.
            far = float(np.linalg.norm(solid.extent(1e-9)) if faded else 1.6 * longest)
            far = min(far, limits.DISTANCE)
            parts.append(continuum(lambda v, d: solid.overlap(v) - weight(v, d), 1, far))
        return DistanceClasses.joined(parts)

    def _listing(
        self, solid: Solid, lattice: Array, extent: Array, radius: float, view: View
    ) -> VectorList:
        if old := self._listings.get(view.fade):
            change = np.linalg.solve(lattice, old.lattice)
            needed = extent @ abs(change) / old.extent
            reached = radius * np.linalg.norm(change, 2) <= old.radius
            if reached and needed.max() <= 1 and needed.prod() > 0.6:
                return old.vectors
        whole = solid.extent(self.shape.cutoff)
        filled = 8 * Solid(solid.kind.replace("hexagonal-prism", "cylinder"), (1, 1, 1)).volume
        volume = min(filled * whole.prod(), 8 * extent.prod(), 4.2 * radius**3)
        self._check_size(
            expected_vectors(self._offsets, volume / abs(np.linalg.det(lattice))), radius
        )
        self._listings.pop(view.fade, None)
        bounds = np.r_[solid.bounds(whole * _ROOM), np.full((1, 3), (radius * _ROOM) ** -2)]
        vectors = list_vectors(self._offsets, lattice, bounds)
        self._listings[view.fade] = _Listing(vectors, lattice, extent * _ROOM, radius * _ROOM)
        return vectors

    def _check_size(self, vectors: float, radius: float) -> None:
        if vectors > limits.ENSEMBLE_VECTORS or radius > limits.DISTANCE:
            raise OutOfReachError(
                f"the particles are too large to model: they have {vectors:.2g} distinct vectors "
                f"up to {radius:.0f} Å long, and the limits are {limits.ENSEMBLE_VECTORS:.2g} "
                f"and {limits.DISTANCE:.0f} Å",
                "Reduce the size (it is in Å) or the spread, or set 'smooth' in the dataset, "
                "say to 0.025; for G(r), shorten the range.",
            )

    def _weigh(
        self,
        listed: VectorList,
        lattice: Array,
        axes: Array,
        weight: Weight,
        longest: float,
        q_max: float,
    ) -> DistanceClasses:
        pairs = int(self._offsets.pair.max()) + 1
        few = len(listed) < pairs * longest / grid_step(q_max)
        if not len(listed):
            raise InputError("the particles hold no pair of atoms", "Enlarge them; sizes are in Å.")

        seconds = len(listed) * (60 + 6 * len(self.terms)) * 1e-9 / thread_count()
        effort = Effort("Summing the ensemble's pairs, for each curve", seconds, len(listed))

        def work(chunks: range) -> tuple[list[DistanceClasses], ClassGrid]:
            exact, grid = [], ClassGrid(0 if few else longest, q_max, pairs, len(self.terms))
            for chunk in chunks:
                rows = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
                shifts, lengths, pair, counts = listed.part(rows, lattice)
                counts *= weight(shifts, lengths) * (lengths < longest)
                terms = (
                    self.terms(shifts @ axes) if len(self.terms) > 1 else np.ones((len(pair), 1))
                )
                if few or lengths.min() < SHORT:
                    alone = (counts > 0) & (few | (lengths < SHORT))
                    weights = terms[alone] * counts[alone, None]
                    exact.append(DistanceClasses(lengths[alone], pair[alone], weights))
                    counts[alone] = 0
                grid.add(lengths, pair, counts, terms)
                effort.advance(len(lengths))
            return exact, grid

        hands = in_threads(work, -(-len(listed) // _CHUNK))
        total = hands[0][1]
        for _, grid in hands[1:]:
            total.weights += grid.weights
        parts = [part for exact, _ in hands for part in exact]
        return DistanceClasses.joined([total.classes(), *parts]).merged()


def _fading(lengths: Array, fade: tuple[float, float]) -> Array:
    start, end = fade
    return ndtr(9 * ((start + end) / 2 - lengths) / (end - start))
