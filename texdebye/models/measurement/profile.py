"""The instrument's line profile. Angles are 2θ in degrees."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from texdebye.models.numerics.arrays import Array
from texdebye.models.numerics.log_interpolation import log_interpolation

PROFILE_NAMES = ("u", "v", "w", "eta", "eta_slope")
_ACCURACY = 6e-6  # of the profile, between its widths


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
