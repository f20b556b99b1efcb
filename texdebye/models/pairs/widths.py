"""Thermal and strain widths of pairs, and Bessel sums damped by them."""

from dataclasses import dataclass

import numpy as np

from texdebye.models.numerics.arrays import Array, Indices, Values
from texdebye.models.numerics.log_interpolation import log_interpolation
from texdebye.models.numerics.transform import Sampled, bessel_sums
from texdebye.models.pairs.classes import COINCIDENT
from texdebye.models.texture.harmonics import Harmonics

_ACCURACY = 1e-8
_COLUMNS_AT_ONCE = 256


@dataclass(frozen=True)
class Widths:
    """σ² = u max(0, 1 − δ1/d − δ2/d² + qbroad² d²) + (strain d)², where u is the pair's sum."""

    delta1: float = 0.0
    delta2: float = 0.0
    qbroad: float = 0.0
    strain: float = 0.0

    def variance(self, u: float, distances: Array) -> Array:
        return u * self._factor(distances) + (self.strain * distances) ** 2

    def slope(self, by: str, u: float, distances: Array) -> Array:
        """The derivative of σ² by 'u' or by one of the fields."""
        d, factor = np.maximum(distances, COINCIDENT), self._factor(distances)
        match by:
            case "u":
                return factor
            case "strain":
                return 2 * self.strain * d**2
        change = {"delta1": -1 / d, "delta2": -1 / d**2, "qbroad": 2 * self.qbroad * d**2}[by]
        return u * change * (factor > 0)

    def _factor(self, distances: Array) -> Array:
        d = np.maximum(distances, COINCIDENT)
        return np.maximum(1 - self.delta1 / d - self.delta2 / d**2 + (self.qbroad * d) ** 2, 0)


@dataclass(frozen=True, eq=False)
class StrainPattern:
    """ε² along a direction is strain² × (1 + Σ parameters × the terms after the constant)."""

    terms: Harmonics
    parameters: tuple[str, ...]

    def coefficients(self, values: Values) -> Array:
        return np.array([1.0, *(values[name] for name in self.parameters)])


def damped_bessel_sums(
    distances: Array, weights: Array, orders: Indices, variances: Array, q_max: float, step: float
) -> Sampled:
    """`bessel_sums` with each distance damped by exp(−variance Q²/2); `orders` need not rise.

    The damping is interpolated between a few variances, each of which takes one transform.
    """
    floor = 4 / q_max**2  # in log(variance + floor), the damping is bounded for every Q at once
    nodes, shares = log_interpolation(variances + floor, np.pi / 2, _ACCURACY)
    nodes = nodes - floor
    rising = np.argsort(orders, kind="stable")
    batch = max(1, _COLUMNS_AT_ONCE // len(nodes))
    parts = []
    for first in range(0, len(orders), batch):
        chosen = rising[first : first + batch]
        shared = (weights[:, chosen, None] * shares[:, None, :]).reshape(len(distances), -1)
        sums = bessel_sums(distances, shared, np.repeat(orders[chosen], len(nodes)), q_max, step)
        damping = np.exp(-np.outer((step * np.arange(len(sums.values))) ** 2 / 2, nodes))
        by_node = sums.values.reshape(len(damping), len(chosen), len(nodes))
        parts.append(np.einsum("qcn,qn->qc", by_node, damping))
    return Sampled(step, np.ascontiguousarray(np.hstack(parts)[:, np.argsort(rising)]))
