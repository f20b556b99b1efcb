"""What a diffractometer does to the intensity. Angles are 2θ in degrees.

There is no Lorentz factor: the Debye equation is already the average over a powder.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.legendre import leggauss
from scipy import fft

from texdebye.models.arrays import Array
from texdebye.models.geometry import Geometry
from texdebye.models.log_interpolation import log_interpolation

PROFILE_NAMES = ("u", "v", "w", "eta", "eta_slope")
_ACCURACY = 6e-6  # of the profile, between its widths


def polarisation_factor(two_theta: Array, in_plane: float) -> Array:
    """`in_plane` is the share of the beam that is polarised in the scattering plane."""
    return 1 - in_plane * np.sin(np.radians(two_theta)) ** 2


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
            if geometry.kind == "tilt":  # the plate bisects the beams
                path = 1 / np.cos(angle / 2)
                return path * np.exp(-self.depth * path)
            excess = self.depth * (1 / np.maximum(np.cos(angle), 1e-9) - 1)
            return np.exp(-self.depth) * _mean_transmission(excess)
        if self.kind == "none":
            return np.ones_like(angle)
        entry = np.radians(geometry.angles[0]) if geometry.kind == "incidence" else angle / 2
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


@dataclass(frozen=True)
class Profile:
    """A pseudo-Voigt with FWHM² = u tan²θ + v tan θ + w (deg²) and η = eta + eta_slope × 2θ."""

    u: float
    v: float
    w: float
    eta: float
    eta_slope: float

    def fwhm(self, two_theta: Array, least: float) -> Array:
        tangent = np.tan(np.radians(two_theta) / 2)
        return np.sqrt(np.maximum(self.u * tangent**2 + self.v * tangent + self.w, least**2))

    def convolve(self, curves: Array, two_theta: Array, least: float) -> Array:
        """Broaden `curves` along their last axis, which lies on the even grid `two_theta`.

        The profile is interpolated between a few widths, each of which takes one FFT.
        """
        widths, shares = log_interpolation(self.fwhm(two_theta, least), np.pi / 4, _ACCURACY)
        lorentzian = np.clip(self.eta + self.eta_slope * two_theta, 0, 1)
        frequency = (
            np.pi * np.arange(len(two_theta)) / (len(two_theta) * (two_theta[1] - two_theta[0]))
        )
        spectrum = np.zeros_like(curves)
        for width, share in zip(widths, shares.T, strict=True):
            phase = width * frequency
            spectrum += fft.dct(curves * (share * lorentzian)) * np.exp(-phase / 2)
            gaussian = np.exp(-(phase**2) / (16 * np.log(2)))
            spectrum += fft.dct(curves * (share * (1 - lorentzian))) * gaussian
        return fft.idct(spectrum)
