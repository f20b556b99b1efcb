"""Absorption in the sample, against 2θ in degrees."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.legendre import leggauss

from texdebye.models.measurement.geometry import Geometry
from texdebye.models.numerics.arrays import Array


@dataclass(frozen=True)
class Absorption:
    """`depth` is μR for a capillary and μt for a film or plate. A film's 0 is the thin limit."""

    kind: str = "none"
    depth: float = 0.0

    def factor(self, two_theta: Array, geometry: Geometry) -> Array:
        angle = np.radians(two_theta)
        if self.kind == "capillary":
            return np.exp(_capillary(self.depth)(angle))
        if self.kind == "transmission":
            if geometry.is_symmetric:  # the plate bisects the beams
                path = 1 / np.cos(angle / 2)
                return path * np.exp(-self.depth * path)
            excess = self.depth * (1 / np.maximum(np.cos(angle), 1e-9) - 1)
            return np.exp(-self.depth) * _mean_transmission(excess)
        if self.kind == "none":
            return np.ones_like(angle)
        incidence = geometry.rows[0].incidence
        entry = angle / 2 if incidence is None else np.radians(incidence)
        into, out = (np.maximum(np.sin(a), 1e-9) for a in (entry, angle - entry))
        if self.kind == "thick-plate":
            return 2 * out / (into + out)
        return _mean_transmission(self.depth * (1 / into + 1 / out)) / into


def _mean_transmission(depth: Array) -> Array:
    depth = np.maximum(depth, 1e-12)
    return -np.expm1(-depth) / depth


@lru_cache(maxsize=8)
def _capillary(mu_r: float) -> Chebyshev:
    """The logarithm of the transmission, averaged over the cross-section, against 2θ (radians)."""
    nodes, weights = leggauss(64)
    radius, turn = (nodes[:, None] + 1) / 2, (np.arange(256) + 0.5) * np.pi / 128
    shares = weights[:, None] * radius / len(turn)

    def path(direction: float) -> Array:
        along = radius * np.cos(turn - direction)
        return np.sqrt(1 - radius**2 + along**2) - along

    def mean(angles: Array) -> Array:
        return np.log([(shares * np.exp(-mu_r * (path(np.pi) + path(a)))).sum() for a in angles])

    return Chebyshev.interpolate(mean, 24, domain=[0, np.pi])
