"""One phase's interference: the textured Debye sum per atom, with its derivatives."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields, replace

import numpy as np

from texdebye.models.numerics.arrays import Array, Columns, Values
from texdebye.models.numerics.memo import Memo
from texdebye.models.numerics.transform import Sampled, bessel_sums, sampling_step
from texdebye.models.pairs.bragg import bragg_curves
from texdebye.models.pairs.classes import DistanceClasses, pair_members
from texdebye.models.pairs.ensemble import Ensemble
from texdebye.models.pairs.supply import Supply, View
from texdebye.models.pairs.widths import StrainPattern, Widths, damped_bessel_sums
from texdebye.models.scattering.factors import Scatterer
from texdebye.models.texture.coefficients import Texture
from texdebye.models.texture.harmonics import Harmonics


@dataclass(frozen=True)
class Species:
    """Atoms that scatter, vibrate and are occupied alike. `u_iso` and `occupancy` are names."""

    scatterer: Scatterer
    count: int  # in the cell, or in the particle
    u_iso: str | None  # None where each atom has a tensor
    occupancy: str


@dataclass(frozen=True, eq=False)
class Probe:
    """Where the pair sum is read: at each `q` (1/Å, in any order), with f by species and point."""

    view: View
    q: Array
    factors: Array
    factors_at: Callable[[Array], Array]  # f at any other Q
    qbroad: str  # the parameter's name


@dataclass(frozen=True, eq=False)
class Radial:
    """The pair sum per atom, before the direction of Q weighs its terms."""

    by_term: Array  # by point and term
    slopes: Columns  # of `by_term` times the caller's contraction, by parameter


@dataclass(frozen=True, eq=False)
class Phase:
    name: str
    species: tuple[Species, ...]
    supply: Supply
    terms: Harmonics
    texture: Texture
    strain_pattern: StrainPattern | None = None
    _curves: Memo[Sampled] = field(default_factory=lambda: Memo(6))

    @property
    def is_bulk(self) -> bool:
        return isinstance(self.supply, Ensemble) and self.supply.shape.kind == "bulk"

    def order_column(self, order: int) -> str:
        """Ask for this in place of a parameter to get what one order adds to the curve."""
        return f"{self.name}: order {order}"

    def amounts(self, values: Values) -> Array:
        """Atoms of each species, weighted by occupancy."""
        return np.array([kind.count * values[kind.occupancy] for kind in self.species])

    def mass_per_atom(self, values: Values) -> float:
        masses = [kind.scatterer.mass for kind in self.species]
        return float(np.average(masses, weights=self.amounts(values)))

    def coefficients(self, values: Values) -> Array:
        return self.texture.coefficients(values, self._texture_lattice(values))

    def coefficient_slopes(self, values: Values) -> Array:
        return self.texture.slopes(values, self._texture_lattice(values))

    def longest(self, values: Values, view: View, qbroad: str) -> float:
        """The longest distance (Å) that shows in the curve, with its width."""
        if self.is_bulk and view.fade is None:
            return 0.0
        longest = self._classes(values, view).distances.max(initial=0, keepdims=True)
        u = 2 * max(values.get(kind.u_iso or "", 0.0) for kind in self.species)
        return float((longest + 5 * np.sqrt(self._widths(values, qbroad).variance(u, longest)))[0])

    def radial(
        self, values: Values, probe: Probe, contraction: Array, wanted: Collection[str]
    ) -> Radial:
        """`contraction` (terms by columns) says which sums of terms the derivatives are of.

        Each of its columns draws on one order.
        """
        view, q, factors, qbroad = probe.view, probe.q, probe.factors, probe.qbroad
        first, second = pair_members(len(self.species))
        weighted = factors * np.array([values[kind.occupancy] for kind in self.species])[:, None]
        amplitude = (weighted[first] * weighted[second].conj()).real / self.amounts(values).sum()
        u = np.array([values.get(kind.u_iso or "", 0.0) for kind in self.species])
        u = u[first] + u[second]
        widths = self._widths(values, qbroad)
        names = self._width_names(qbroad)
        slopes = [by for by, name in names.items() if name in wanted]
        u_names = {kind.u_iso for kind in self.species if kind.u_iso and kind.u_iso in wanted}
        lines = self.is_bulk and view.fade is None
        if lines or (widths == Widths() and not slopes):
            curves = self._lines(values, q) if lines else self._plain(values, view, q)
            amplitude *= np.exp(-np.outer(u, q**2 / 2))
            changes = {"u": curves @ contraction} if u_names else {}
        else:
            slopes += ["u"] if u_names else []
            curves, changes = self._damped(values, view, q, widths, u, slopes, contraction)

        by_term = np.einsum("pq,qpt->qt", amplitude, curves)
        columns = {}
        amplitude *= -(q**2) / 2
        for by in changes.keys() - {"u"}:
            columns[names[by]] = np.einsum("pq,qpl->ql", amplitude, changes[by])
        for name in u_names:
            shares = np.array([kind.u_iso == name for kind in self.species], float)
            ends = (shares[first] + shares[second])[:, None] * amplitude
            columns[name] = np.einsum("pq,qpl->ql", ends, changes["u"])
        return Radial(by_term, columns)

    def _texture_lattice(self, values: Values) -> Array | None:
        return self.supply.lattice(values) if hasattr(self.texture, "fibres") else None

    def _width_names(self, qbroad: str) -> dict[str, str]:
        return {item.name: f"{self.name}.{item.name}" for item in fields(Widths)} | {
            "qbroad": qbroad
        }

    def _widths(self, values: Values, qbroad: str) -> Widths:
        return Widths(
            **{by: values.get(name, 0.0) for by, name in self._width_names(qbroad).items()}
        )

    def _stretch(self, values: Values) -> float:
        return 1 + values[f"{self.name}.expansion"]

    def _key(self, values: Values, view: View) -> tuple[object, ...]:
        return view, self._stretch(values), *(values[name] for name in self.supply.parameters)

    def _classes(self, values: Values, view: View) -> DistanceClasses:
        classes = self.supply.classes(values, view)
        return replace(classes, distances=classes.distances * self._stretch(values))

    def _by_pair(self, classes: DistanceClasses) -> list[tuple[Array, Array]]:
        """Distances and weights of each pair type. One with no pairs gets an empty class."""
        rows = (classes.pair == pair for pair in range(len(pair_members(len(self.species))[0])))
        empty = np.ones(1), np.zeros((1, len(self.terms)))
        return [(classes.distances[r], classes.weights[r]) if r.any() else empty for r in rows]

    def _plain(self, values: Values, view: View, q: Array) -> Array:
        """Undamped radial curves by Q, pair type and term. Only the pairs' places change them."""

        def transform() -> Sampled:
            classes = self._classes(values, view)
            step = sampling_step(classes.distances.max(initial=0))
            sums = [
                bessel_sums(distances, weights, self.terms.orders, view.q_max, step).values
                for distances, weights in self._by_pair(classes)
            ]
            return Sampled(step, np.hstack(sums))

        sampled = self._curves.get(self._key(values, view), transform)
        return sampled.at(q).reshape(len(q), -1, len(self.terms))

    def _damped(
        self,
        values: Values,
        view: View,
        q: Array,
        widths: Widths,
        u: Array,
        slopes: list[str],
        contraction: Array,
    ) -> tuple[Array, dict[str, Array]]:
        """Damped radial curves, and by order those whose weights carry each slope of σ²."""
        own_orders = self.terms.orders[abs(contraction).argmax(axis=0)]
        orders = np.r_[self.terms.orders, np.tile(own_orders, len(slopes))]

        def transform() -> Sampled:
            classes = self._classes(values, view)
            longest = classes.distances.max(initial=0, keepdims=True)
            step = sampling_step((longest + 5 * np.sqrt(widths.variance(u.max(), longest)))[0])
            sums = []
            for own, (distances, weights) in zip(u, self._by_pair(classes), strict=True):
                extra = [
                    widths.slope(by, own, distances)[:, None] * (weights @ contraction)
                    for by in slopes
                ]
                variances = widths.variance(own, distances)
                columns = np.hstack([weights, *extra])
                sums.append(
                    damped_bessel_sums(
                        distances, columns, orders, variances, view.q_max, step
                    ).values
                )
            return Sampled(step, np.hstack(sums))

        key = (*self._key(values, view), widths, u.tobytes())
        sampled = transform() if slopes else self._curves.get(key, transform)
        curves = sampled.at(q).reshape(len(q), len(u), -1)
        changes = np.split(curves[..., len(self.terms) :], len(slopes), axis=2) if slopes else []
        return curves[..., : len(self.terms)], dict(zip(slopes, changes, strict=True))

    def _lines(self, values: Values, q: Array) -> Array:
        assert isinstance(self.supply, Ensemble)
        lattice = self.supply.primitive @ self.supply.lattice(values) * self._stretch(values)
        strain = values[f"{self.name}.strain"]
        return bragg_curves(
            lattice, self.supply.motif.fractional, self.supply.motif.species, self.terms, strain, q
        )
