"""Peaks that belong to no phase, such as a substrate's, and the stretches that they spoil."""

from collections.abc import Sequence

import numpy as np

from texdebye.models.measurement.spectra import is_tube_line, stray_lines
from texdebye.models.numerics.arrays import Array
from texdebye.refine.starter.matching import Match
from texdebye.refine.starter.peaks import Peak, Trace, smoothed

Interval = tuple[float, float]
_SHARP, _VERY_SHARP = 2.2, 5.0  # times narrower than the sample's peaks
_TOO_STRONG = 300.0  # times what the other lines suggest, on a line: more than a texture gives
_SUSPECT = 10.0  # the same: enough, where a common substrate has a peak
_ACCOUNTED = 0.25  # of a peak's rise: a model that gives less does not have that peak
_SCRAP = 0.15  # of the range: a piece this short, cut off at one end, is not worth a background


def single_crystal_peaks(
    peaks: Sequence[Peak], matches: Sequence[Match]
) -> tuple[list[Peak], list[Peak]]:
    """Those far sharper than the sample's. A fit would be ruled by them, even on a line.

    And those that are only far too strong for their lines, as a sharp texture's may be too.
    """
    typicals = [peak for found in matches if (peak := found.typical())]
    if not typicals:
        return [], []
    own = {peak: intensity for found in matches for peak, intensity in found.peaks.items()}
    width = min(peak.fwhm for peak in typicals)
    broad = [peak for peak in own if peak.fwhm > width / _SHARP]
    usual = np.median([peak.height * peak.fwhm / own[peak] for peak in broad])
    # The fringes of small particles are narrow too, but less curved than their peaks.
    curvature = max(peak.height / peak.fwhm**2 for peak in broad)

    def is_stronger(peak: Peak, times: float) -> bool:
        return bool(peak.height * peak.fwhm >= times * usual * own.get(peak, 0.0))

    def is_foreign(peak: Peak) -> bool:
        is_sharp = peak.fwhm < width / (_SHARP if is_stronger(peak, _TOO_STRONG) else _VERY_SHARP)
        return is_sharp and peak.height / peak.fwhm**2 > curvature

    foreign = list(filter(is_foreign, peaks))
    strong = [peak for peak in peaks if peak.fwhm <= width and is_stronger(peak, _SUSPECT)]
    return foreign, [peak for peak in strong if peak not in foreign]


def unaccounted(trace: Trace, peaks: Sequence[Peak], curve: Array, widest: float) -> list[Peak]:
    """The peaks that a model's `curve` lacks. Those wider than `widest` (1/Å) are background."""

    def rise(y: Array, peak: Peak) -> float:
        places = peak.q + np.array([-1, 0, 1]) * peak.fwhm
        return float(np.interp(places, trace.q, smoothed(y, peak.points / 5)) @ [-0.5, 1, -0.5])

    return [
        peak
        for peak in peaks
        if peak.fwhm < widest
        and (seen := rise(trace.y, peak)) > peak.height / 3
        and rise(curve, peak) < _ACCOUNTED * seen
    ]


def spoiled(trace: Trace, peak: Peak) -> Interval:
    """The stretch of x under a peak and its tails, which end where the curve stops falling."""
    y, top = smoothed(trace.y, max(peak.points / 2, 2)), peak.index
    ends = []
    for sense in (-1, 1):
        floor, noise = np.minimum.accumulate(y[top::sense]), trace.noise[top::sense]
        steps = np.arange(len(floor))
        fall = floor - floor[np.minimum(2 * steps, steps[-1])]
        tail = peak.height * (peak.points / np.maximum(steps, 1)) ** 2  # the most that it can be
        over = (steps >= 2 * peak.points) & (np.minimum(fall, tail) < 1.5 * noise)
        ends.append(float(trace.x[top + sense * (over.argmax() if over.any() else steps[-1])]))
    return ends[0], ends[1]


def without(whole: Interval, cuts: Sequence[Interval]) -> tuple[Interval, tuple[Interval, ...]]:
    """The range, and what is to be excluded within it."""
    (low, high), joined = whole, list[Interval]()
    for start, end in sorted(cuts):
        if joined and start - joined[-1][1] < 0.1 * (end - joined[-1][0]):
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        elif end > low and start < high:
            joined.append((start, end))

    def is_scrap(piece: float, cut: Interval) -> bool:
        return piece < min(cut[1] - cut[0], _SCRAP * (whole[1] - whole[0]))

    if joined and is_scrap(high - joined[-1][1], joined[-1]):
        high = joined.pop()[0]
    if joined and is_scrap(joined[0][0] - low, joined[0]):
        low = joined.pop(0)[1]
    return ((low, high), tuple(joined)) if low < high else (whole, ())


def k_beta_parent(peak: Peak, peaks: Sequence[Peak], wavelength: float | None) -> Peak | None:
    """The taller peak whose Kβ line this one would be, with an X-ray tube."""
    if wavelength is None or not is_tube_line(wavelength):
        return None
    ratio = stray_lines(((wavelength, 1.0),))["k_beta"][0][0] / wavelength
    near = [p for p in peaks if abs(p.q * ratio - peak.q) < peak.fwhm / 2 + 1e-3 * peak.q]
    return max(
        (p for p in near if p.height > 3 * peak.height), key=lambda p: p.height, default=None
    )
