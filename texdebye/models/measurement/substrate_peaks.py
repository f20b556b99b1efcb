"""The curves that a substrate adds to a scan against 2θ (degrees). The model is linear in them.

A perfect crystal's peak follows the optics' details and not the powder's profile. So its place and
width are measured on the pattern, and its tails are a few free terms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from texdebye.models.measurement.geometry import q_of
from texdebye.models.measurement.spectra import Spectrum, filter_edge, stray_lines
from texdebye.models.measurement.substrates import SubstrateReflection
from texdebye.models.numerics.arrays import Array

_WINDOW = 0.6  # degrees on either side of a peak, in which it is measured
_MISALIGNED = 0.25  # degrees: the most that a substrate's peak may be off
_WIDTHS = (0.01, 0.08, 0.3)  # degrees: the least, the usual and the most
_SIGNIFICANT = 5.0  # σ
_TAILS = (0.15, 0.5, 1.5)  # half widths, in degrees
_HAS_TAILS = 10.0  # a peak's height over its surroundings
_CORE_ERROR, _FLANK_ERROR = 0.2, 0.01  # relative to the peak
_HALO = (1.7, 0.35, 4)  # silicate glasses: centre and σ in 1/Å, and the number of terms


@dataclass(frozen=True)
class SharpPeak:
    """A pseudo-Voigt for each wavelength. `height` is that of the first, or 0 if it is not seen."""

    name: str
    reflection: SubstrateReflection
    spectrum: Spectrum
    shift: float = 0.0
    fwhm: float = _WIDTHS[1]
    eta: float = 0.3
    height: float = 0.0
    has_tails: bool = False

    @property
    def centre(self) -> float:
        return self.reflection.two_theta(self.spectrum[0][0]) + self.shift

    def curve(self, x: Array) -> Array:
        """With a height of 1."""
        total = np.zeros(len(x))
        for wavelength, weight in self.spectrum:
            if np.isfinite(centre := self.reflection.two_theta(wavelength) + self.shift):
                square = (2 * (x - centre) / self.fwhm) ** 2
                gaussian = np.exp2(-np.minimum(square, 200))
                total += weight * (gaussian + self.eta * (1 / (1 + square) - gaussian))
        return total / self.spectrum[0][1]

    def terms(self, x: Array) -> Iterator[tuple[str, Array]]:
        """The peak; small changes of its place and width; and its tails."""
        own = self.curve(x)
        yield self.name, own
        if self.height:
            moved = replace(self, shift=self.shift + 1e-3 * self.fwhm)
            yield f"{self.name}_shift", 1e3 * (moved.curve(x) - own)
            yield f"{self.name}_width", 1e3 * (replace(self, fwhm=1.001 * self.fwhm).curve(x) - own)
        if not self.has_tails:
            return
        mean = self.reflection.two_theta(sum(length * weight for length, weight in self.spectrum))
        apart = x - np.nan_to_num(mean + self.shift, nan=self.centre)
        for number, width in reversed(list(enumerate(_TAILS, 1))):
            lorentzian = 1 / (1 + (apart / width) ** 2)
            yield f"{self.name}_tail_{number}", lorentzian
            if number > 1:
                yield f"{self.name}_skew_{number}", apart / width * lorentzian**1.5
        if edge := filter_edge(self.spectrum):  # the tube's continuum steps down at the Kβ filter's
            beyond = x - self.reflection.two_theta(edge) - self.shift
            step = np.tanh(2 * beyond / self.fwhm) * np.exp(-abs(beyond) / _TAILS[1])
            yield f"{self.name}_edge", step

    def model_error(self, x: Array) -> Array:
        """The standard uncertainty of this description, which is large where the peak is."""
        wide = replace(self, fwhm=4 * self.fwhm, eta=1.0).curve(x)
        return self.height * (_CORE_ERROR * self.curve(x) + _FLANK_ERROR * wide)


def expected_peaks(
    reflections: Sequence[SubstrateReflection], spectrum: Spectrum
) -> list[SharpPeak]:
    """Every reflection, and the tube's stray lines for those that are allowed."""
    peaks = []
    for reflection in reflections:
        name = "peak_" + "".join(map(str, reflection.hkl)).replace("-", "m")
        peaks.append(SharpPeak(name, reflection, spectrum, has_tails=reflection.strength > 0))
        if reflection.strength:
            strays = stray_lines(spectrum).items()
            peaks += [SharpPeak(f"{name}_{key}", reflection, own) for key, own in strays]
    return [peak for peak in peaks if np.isfinite(peak.centre)]


def measured_peaks(peaks: Sequence[SharpPeak], x: Array, y: Array, sigma: Array) -> list[SharpPeak]:
    """The `expected_peaks` as one scan shows them. The tallest sets limits for the weak ones."""
    found = {
        peak.name: _measured(peak, x, y, sigma, _MISALIGNED, _WIDTHS[0], _WIDTHS[2])
        for peak in peaks
        if peak.has_tails
    }
    tallest = max(found.values(), key=lambda peak: peak.height, default=None)
    for peak in peaks:
        if peak.name in found and found[peak.name].has_tails:
            continue
        limits = (_MISALIGNED / 2, _WIDTHS[0], 2.5 * _WIDTHS[1])
        if tallest and tallest.has_tails and tallest.height:
            limits = (0.05 + abs(tallest.shift) / 2, tallest.fwhm / 2, 2.5 * tallest.fwhm)
            peak = replace(peak, shift=tallest.shift, fwhm=tallest.fwhm, eta=tallest.eta)
        found[peak.name] = _measured(replace(peak, has_tails=False), x, y, sigma, *limits)
    return [found[peak.name] for peak in peaks]


def glass_halo(x: Array, wavelength: float) -> dict[str, Array]:
    """Hermite functions of Q, whose sum can take the place, width and skew of any glass's hump."""
    centre, width, count = _HALO
    t = (q_of(x, wavelength) - centre) / width
    curves = hermevander(t, count - 1).T * np.exp(-t * t / 2)
    return {f"halo_{order}": curve for order, curve in enumerate(curves)}


def _measured(
    peak: SharpPeak, x: Array, y: Array, sigma: Array, reach: float, least: float, most: float
) -> SharpPeak:
    """Fit it above a parabola, which stands for all that is broader, such as a line of the film."""
    from scipy.optimize import least_squares

    step = float(np.median(np.diff(x)))
    near = abs(x - peak.centre) < max(_WINDOW, 8 * step)
    if near.sum() < 8 or not x[0] < peak.centre < x[-1]:
        return peak
    x, y, sigma = x[near], y[near], np.hypot(sigma[near], _CORE_ERROR / 4 * y[near])
    sigma = np.sqrt(np.convolve(np.pad(sigma**2, 1, "edge"), np.ones(3) / 3, "valid"))
    smooth = np.linalg.qr(np.vander(x - peak.centre, 3) / sigma[:, None])[0]
    least, most = max(least, step), max(most, 2 * step)

    def sharp_part(curve: Array) -> Array:
        return np.asarray(curve / sigma - smooth @ (smooth.T @ (curve / sigma)))

    def shaped(shape: Array) -> SharpPeak:
        return replace(peak, shift=float(shape[0]), fwhm=float(shape[1]), eta=float(shape[2]))

    def solved(shape: Array) -> tuple[float, float, Array]:
        """The height, its significance and the residual."""
        curve = sharp_part(shaped(shape).curve(x))
        height = max(float(curve @ target / (curve @ curve + 1e-300)), 0.0)
        return height, height * float(np.linalg.norm(curve)), target - height * curve

    target, width = sharp_part(y), float(np.clip(peak.fwhm, least, most))
    shifts = peak.shift + np.linspace(-reach, reach, 2 * int(2 * reach / width) + 3)
    start = max((np.array([shift, width, 0.3]) for shift in shifts), key=lambda s: solved(s)[1])
    if solved(start)[1] > _SIGNIFICANT / 2:
        bounds = [shifts[0], least, 0], [shifts[-1], most, 1]
        scales = [width, width, 1]
        start = least_squares(lambda s: solved(s)[2], start, bounds=bounds, x_scale=scales).x
    height, significance, _ = solved(start)
    # A film's line pulls a weak peak to its limits, as CeO2's 002 does that of silicon.
    is_film = not peak.has_tails and (
        start[1] > 0.99 * most or abs(start[0] - peak.shift) > 0.99 * reach
    )
    if significance < _SIGNIFICANT or is_film:
        return replace(peak, has_tails=False)
    has_tails = peak.has_tails and height > _HAS_TAILS * np.quantile(abs(y), 0.1)
    return replace(shaped(start), height=height, has_tails=bool(has_tails))
