"""The peaks of a curve, whatever their widths."""

from dataclasses import dataclass

import numpy as np

from texdebye.models.numerics.arrays import Array
from texdebye.models.numerics.gaussian import FWHM_PER_SIGMA

_SIGNIFICANT, _WELL_MEASURED = 9.0, 25.0  # heights, in σ of the smoothed noise, which spans 7


@dataclass(frozen=True)
class Peak:
    """`q` and `fwhm` are in 1/Å. `height` is above the higher of the valleys beside it."""

    index: int
    points: float  # across its half height
    q: float
    fwhm: float
    height: float
    significance: float

    def stands_on(self, broad: "Peak") -> bool:
        """Whether it is a spike of its own, and not that peak with the noise on its top."""
        rise = self.significance * (1 - broad.height / self.height)
        return self.points < broad.points / 4 and rise > _SIGNIFICANT


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve against rising Q. `noise` is the σ of a point, as read off the curve itself."""

    x: Array
    q: Array
    y: Array
    noise: Array

    @classmethod
    def of(cls, x: Array, q: Array, y: Array, sigma: Array) -> "Trace":
        """`sigma` need only be proportional to the noise."""
        levels = []
        for scale in (0.7, 1.5):  # neighbours may share their noise
            ripple = (smoothed(y, scale) - smoothed(y, 2 * scale)) / sigma
            spike = np.eye(41)[20]
            gain = np.linalg.norm(smoothed(spike, scale) - smoothed(spike, 2 * scale))
            levels.append(np.quantile(abs(ripple), 0.25) / 0.319 / gain)
        level = min(max(levels), 3 * levels[0])
        return cls(x, q, y, np.maximum(level * sigma, 1e-5 * np.ptp(y) + 1e-300))

    def peaks(self) -> list[Peak]:
        """Each as seen with the least smoothing that measures it well. By rising Q."""
        found: list[Peak] = []
        for scale in 0.7 * 2.0 ** np.arange(max(np.log2(len(self.y) / 40), 1)):
            for peak in self._peaks_at(scale):
                under = [p for p in found if abs(p.index - peak.index) < peak.points / 2]
                if not under:
                    found.append(peak)
                elif all(p.significance < min(_WELL_MEASURED, peak.significance) for p in under):
                    alike = [p for p in under if not p.stands_on(peak)]
                    if len(alike) < 2:
                        found = [*(p for p in found if p not in alike), peak]
        return sorted(found, key=lambda peak: peak.q)

    def _peaks_at(self, scale: float) -> list[Peak]:
        y = smoothed(self.y, scale)
        noise = smoothed(self.noise, scale) / np.sqrt(2 * np.sqrt(np.pi) * scale)
        tops = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1
        edge = int(2 * scale)  # where smoothing has too little to go on
        peaks = []
        for top in tops[(tops > edge) & (tops < len(y) - 1 - edge)]:
            sides = (y[top::-1], y[top:])
            ends = [int(np.argmax(side > y[top])) or len(side) for side in sides]
            height = y[top] - max(s[:end].min() for s, end in zip(sides, ends, strict=True))
            if height < _SIGNIFICANT * noise[top]:
                continue
            left, right = (_crossing(side, y[top] - height / 2) for side in sides)
            blur = FWHM_PER_SIGMA * scale
            points = float(np.sqrt(max((left + right) ** 2 - blur**2, blur**2 / 4)))
            centre = top + (right - left) / 4
            places = centre + np.array([-0.5, 0, 0.5]) * points
            low, q, high = np.interp(places, np.arange(len(y)), self.q)
            peaks.append(Peak(int(top), points, q, high - low, height, height / noise[top]))
        return peaks


def smoothed(y: Array, scale: float) -> Array:
    """By a Gaussian whose σ is `scale` points."""
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(y, scale, mode="reflect"))


def _crossing(side: Array, level: float) -> float:
    """How many points from its start a curve first falls below `level`."""
    after = int(np.argmax(side < level))
    return float(after - (level - side[after]) / (side[after - 1] - side[after]))
