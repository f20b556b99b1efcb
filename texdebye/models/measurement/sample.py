"""The phases together, as one radiation and geometry see them: I(Q) or S(Q) − 1."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.polynomial.legendre import legvander

from texdebye.errors import InputError
from texdebye.models.measurement.geometry import Geometry
from texdebye.models.numerics.arrays import VALUE, Array, Columns, Values
from texdebye.models.numerics.memo import Memo
from texdebye.models.pairs.supply import View
from texdebye.models.scattering.factors import Anomalous
from texdebye.models.scattering.phase import Phase, Probe


@dataclass(frozen=True, eq=False)
class Sample:
    name: str  # of the dataset
    phases: tuple[Phase, ...]
    radiation: str
    anomalous: Anomalous
    geometry: Geometry
    normalisation: str | None  # None for an intensity
    small_angle: bool
    fade: tuple[float, float] | None
    _factors: Memo[list[Array]] = field(default_factory=Memo)

    def view(self, q_min: float, q_max: float, resolved: float = np.inf) -> View:
        """Limits are rounded outwards in steps of 9 %, so that nearby ones share their classes."""
        low, high = 8 * np.log2([max(q_min, 1e-3), max(q_max, 1.0)])
        return View(
            2 ** (np.floor(low) / 8),
            2 ** (np.ceil(high) / 8),
            self.small_angle,
            self.fade,
            resolved,
        )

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
            (q.tobytes(), wavelength),
            lambda: [self._factors_of(p, q, wavelength) for p in self.phases],
        )
        theta = self.geometry.bragg_angles(q, wavelength)
        etas, weights = self.geometry.nodes(
            max(int(phase.terms.orders[-1]) for phase in self.phases),
            values.get(f"{self.name}.azimuth_zero", 0.0),
        )
        highest = max(int(phase.terms.orders[-1]) for phase in self.phases)
        legendre = np.moveaxis(
            np.tensordot(
                weights,
                legvander([self.geometry.directions(theta, eta)[..., 2] for eta in etas], highest),
                1,
            ),
            -1,
            0,
        )

        total: Columns = {}
        mean, mean_square = np.zeros(len(q), complex), np.zeros(len(q))
        for phase, share, f in zip(self.phases, self._atom_shares(values), factors, strict=True):
            amounts = phase.amounts(values)
            amounts *= share / amounts.sum()
            mean += amounts @ f
            mean_square += amounts @ abs(f) ** 2
            factors_at = partial(self._factors_of, phase, wavelength=wavelength)
            probe = Probe(view, q, f, factors_at, f"{self.name}.qbroad")
            for name, column in _interference(phase, values, probe, legendre, wanted).items():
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

    def _factors_of(self, phase: Phase, q: Array, wavelength: float | None) -> Array:
        scatterers = (kind.scatterer for kind in phase.species)
        return np.array(
            [s.factor(self.radiation, q, self.anomalous, wavelength) for s in scatterers]
        )


def _interference(
    phase: Phase, values: Values, probe: Probe, legendre: Array, wanted: Collection[str]
) -> Columns:
    """A phase's pair sum by sector and Q. `legendre` is P_l(cos Θ) by order, sector and Q."""
    terms, orders = phase.terms, np.unique(phase.terms.orders)
    contraction = (terms.orders[:, None] == orders) * phase.coefficients(values)[:, None]
    radial = phase.radial(values, probe, contraction, wanted)
    by_order = radial.slopes | {VALUE: radial.by_term @ contraction}
    columns = {name: np.einsum("lsq,ql->sq", legendre[orders], c) for name, c in by_order.items()}
    if any(name in wanted for name in phase.texture.parameters):
        each = legendre[terms.orders] * radial.by_term.T[:, None]
        combined = np.tensordot(phase.coefficient_slopes(values).T, each, 1)
        columns |= dict(zip(phase.texture.parameters, combined, strict=True))
    for order, curve in zip(orders, by_order[VALUE].T, strict=True):
        if phase.order_column(order) in wanted:
            columns[phase.order_column(order)] = legendre[order] * curve
    return columns
