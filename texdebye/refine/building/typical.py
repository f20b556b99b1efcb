"""The resolution that instruments typically have, for data that come with none."""

from dataclasses import dataclass

import numpy as np

from texdebye.models.measurement.instrument import KnownInstrument, axis_of
from texdebye.models.measurement.spectra import is_tube_line
from texdebye.models.numerics.arrays import Array
from texdebye.models.numerics.gaussian import FWHM_PER_SIGMA

_QDAMP = {"neutron": 0.025, "electron": 0.08}  # 1/Å, in total scattering
_XRAY_QDAMP = 0.04
_TUBE_FWHM, _NEUTRON_FWHM = 0.08, 0.3  # degrees
_ELECTRON_FWHM, _DETECTOR_FWHM = 0.1, 0.015  # 1/Å
# The σ of the logarithm of the width, among instruments of one kind.
_TOTAL_SCATTERING_RANGE, _DIFFRACTOMETER_RANGE, _DETECTOR_RANGE = 0.25, 0.46, 0.7


@dataclass(frozen=True)
class TypicalInstrument:
    """Real instruments of this kind are log-normal about it, with the σ `log_range`."""

    words: str
    fwhm: float  # 1/Å
    eta: float
    log_range: float
    known: KnownInstrument

    def width(self, sigmas: float) -> float:
        """The full width (1/Å) of an instrument that is coarser by so many σ."""
        return float(self.fwhm * np.exp(sigmas * self.log_range))

    def damping(self, distances: Array, sigmas: float = 0.0) -> Array:
        """What such an instrument leaves of pairs at these distances (Å)."""
        phase = self.width(sigmas) * distances
        gaussian = np.exp(-((phase / FWHM_PER_SIGMA) ** 2) / 2)
        return self.eta * np.exp(-phase / 2) + (1 - self.eta) * gaussian


def typical_instrument(kind: str, radiation: str, wavelength: float | None) -> TypicalInstrument:
    """For one kind of data; `wavelength` is in Å."""
    is_tube = radiation != "neutron" and is_tube_line(wavelength or 0.0)
    q_per_degree = 2 * np.pi * np.radians(1) / (wavelength or np.nan)
    if kind in ("gr", "sq", "fq"):
        qdamp = _QDAMP.get(radiation, _XRAY_QDAMP)
        fwhm, eta, log_range = FWHM_PER_SIGMA * qdamp, 0.0, _TOTAL_SCATTERING_RANGE
        words = f"qdamp = {qdamp} 1/Å" if kind == "gr" else f"lines {fwhm:.1g} 1/Å wide"
    elif is_tube or (radiation == "neutron" and wavelength):
        degrees, eta = (_TUBE_FWHM, 0.5) if is_tube else (_NEUTRON_FWHM, 0.1)
        fwhm, log_range = degrees * q_per_degree, _DIFFRACTOMETER_RANGE
        words = f"lines {degrees}° wide"
    else:
        fwhm = _ELECTRON_FWHM if radiation == "electron" else _DETECTOR_FWHM
        eta, log_range, words = 0.2, _DETECTOR_RANGE, f"lines {fwhm} 1/Å wide"
    values = {"profile_constant": fwhm, "profile_eta": eta}
    if kind == "gr":
        values = {"qdamp": fwhm / FWHM_PER_SIGMA}
    elif kind == "two-theta":
        values = {"profile_w": float(fwhm / q_per_degree) ** 2, "profile_eta": eta}
    known = KnownInstrument("a typical instrument", axis_of(kind), values)
    return TypicalInstrument(words, float(fwhm), eta, log_range, known)
