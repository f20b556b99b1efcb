"""The phases together, as one radiation and geometry see them: I(Q) or S(Q) − 1."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import legvander

from texdebye.errors import InputError
from texdebye.models.measurement.geometry import Geometry
from texdebye.models.numerics.arrays import VALUE, Array, Columns, Values
from texdebye.models.numerics.memo import Memo
from texdebye.models.pairs.supply import View
from texdebye.models.scattering.phase import Phase


@dataclass(frozen=True, eq=False)
class Sample:
    name: str  # of the dataset
    phases: tuple[Phase, ...]
    radiation: str
    anomalous: bool
    geometry: Geometry
    normalisation: str | None  # None for an intensity
    small_angle: bool
    fade: tuple[float, float] | None
    _factors: Memo[list[Array]] = field(default_factory=Memo)

    def view(self, q_min: float, q_max: float) -> View:
        """Limits are rounded outwards in steps of 9 %, so that nearby ones share their classes."""
        low, high = 8 * np.log2([max(q_min, 1e-3), max(q_max, 1.0)])
        return View(2 ** (np.floor(low) / 8), 2 ** (np.ceil(high) / 8), self.small_angle, self.fade)

    def longest(self, values: Values, view: View) -> float:
        return max(phase.longest(values, view, f"{self.name}.qbroad") for phase in self.phases)

    def scatter(
        self,
        values: Values,
        view: View,
        q: Array,
        wavelength: float | None,
        wanted: Collection[str],
    ) -> Columns:
        """I per atom or, with a normalisation, S − 1, by sector and Q."""
        factors = self._factors.get(
            (q.tobytes(), wavelength), lambda: self._tabulate(q, wavelength)
        )
        cosines = self.geometry.cos_axis(
            q, wavelength, values.get(f"{self.name}.azimuth_zero", 0.0)
        )
        highest = max(int(phase.terms.orders[-1]) for phase in self.phases)
        legendre = np.moveaxis(legvander(cosines, highest), -1, 0)

        total: Columns = {}
        mean, mean_square = np.zeros(len(q), complex), np.zeros(len(q))
        for phase, share, f in zip(self.phases, self._atom_shares(values), factors, strict=True):
            amounts = phase.amounts(values)
            amounts *= share / amounts.sum()
            mean += amounts @ f
            mean_square += amounts @ abs(f) ** 2
            own = phase.interference(values, view, q, f, legendre, f"{self.name}.qbroad", wanted)
            for name, column in own.items():
                total[name] = total.get(name, 0.0) + share * column
        if self.normalisation is None:
            return total | {VALUE: total[VALUE] + mean_square}
        divisor = mean_square if self.normalisation == "self" else abs(mean) ** 2
        if (divisor <= 1e-8 * mean_square).any():
            raise InputError("the mean scattering length is zero", "Use 'normalisation: self'.")
        return {name: column / divisor for name, column in total.items()}

    def _atom_shares(self, values: Values) -> Array:
        if len(self.phases) == 1:
            return np.ones(1)
        atoms = np.array(
            [values[f"{p.name}.fraction"] / p.mass_per_atom(values) for p in self.phases]
        )
        return atoms / atoms.sum()

    def _tabulate(self, q: Array, wavelength: float | None) -> list[Array]:
        return [
            np.array(
                [
                    kind.scatterer.factor(self.radiation, q, self.anomalous, wavelength)
                    for kind in phase.species
                ]
            )
            for phase in self.phases
        ]
