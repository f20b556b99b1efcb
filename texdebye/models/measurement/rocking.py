"""What a diffractometer counts against ω, in degrees, with its detector at a fixed 2θ."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from texdebye.models.measurement.absorption import Absorption
from texdebye.models.measurement.geometry import Geometry, RowGeometry, direction, q_of
from texdebye.models.measurement.sample import Sample
from texdebye.models.measurement.spectra import Spectrum
from texdebye.models.numerics.arrays import Array, Derivatives, Values
from texdebye.models.numerics.gaussian import FWHM_PER_SIGMA
from texdebye.models.numerics.memo import Memo
from texdebye.models.numerics.steps import round_up
from texdebye.models.pairs.state import VisibleRange

_TAILS = 4.0  # σ of the acceptance that are summed
_LONGEST = 1e5  # Å: longer pairs are faded out


@dataclass(frozen=True)
class RockingCurve:
    """I(Q, q̂) at the fixed Q of each wavelength, with q̂ at the angle ω − θ from the normal.

    With an `acceptance`, it is the mean over the 2θ that the detector takes in at each ω, under a
    Gaussian of that full width. All angles are in degrees.
    """

    spectrum: Spectrum
    two_theta: float
    acceptance: float = 0.0
    absorption: Absorption = field(default_factory=Absorption)
    tilt: float = 0.0  # χ, sideways from the plane in which the sample rocks
    rotation: float = 0.0  # φ
    origin: float = 0.0  # the ω at x = 0
    has_profile = True  # the acceptance is all that an instrument adds

    @property
    def wavelength(self) -> float:
        """That of the first line, in Å."""
        return self.spectrum[0][0]

    @property
    def q(self) -> float:
        """In 1/Å, for the first line."""
        return float(q_of(np.array(self.two_theta), self.wavelength))

    def geometry(self, x: Array, zero: float = 0.0, at_two_theta: bool = False) -> Geometry:
        """One row for each point. `zero` is the recorded ω less the true one.

        The rows are fixed incidences or, `at_two_theta`, the directions of Q at that angle alone.
        """
        normal = direction(self.tilt, self.rotation)
        ahead = direction(90.0, self.rotation - 90 * bool(self.tilt))
        angles = x + self.origin - zero - at_two_theta * self.two_theta / 2
        cosine, sine = np.cos(np.radians(angles))[:, None], np.sin(np.radians(angles))[:, None]
        beams, ups = cosine * ahead - sine * normal, cosine * normal + sine * ahead
        kind = "tilt" if at_two_theta else "incidence"
        rows = zip(beams.tolist(), ups.tolist(), angles.tolist(), strict=True)
        return Geometry(tuple(RowGeometry(kind, tuple(b), tuple(u), angle=w) for b, u, w in rows))

    def __call__(
        self, sample: Sample, x: Array, values: Values, wanted: Collection[str]
    ) -> Derivatives:
        zero, view = values[f"{sample.name}.zero"], self.view(sample, x, values)
        angles, weights = self._detector(view)
        if self.absorption.kind != "none":
            weights = weights * self.absorption.factor(angles, self.geometry(x, zero))
        geometry, means = _geometry_and_means(self, x.tobytes(), zero)
        rocked = replace(sample, geometry=geometry, _means=means)
        lines = [(q_of(angles, length), length, share) for length, share in self.spectrum]
        lengths, shares = np.transpose(self.spectrum)
        if not self.acceptance and np.ptp(lengths) < 0.01 * lengths[0]:  # a doublet, in one sum
            lines = [(np.ravel([q for q, _, _ in lines]), float(shares @ lengths), shares)]
        total: Derivatives = {}
        for q, wavelength, share in lines:
            for name, column in rocked.scatter(values, view, q, wavelength, wanted).items():
                curve = np.broadcast_to((column * weights * share).sum(axis=-1), (1, len(x)))
                total[name] = total.get(name, 0.0) + curve
        return total

    def view(self, sample: Sample, x: Array, values: Values) -> VisibleRange:
        """The range of Q and of distances that the detector takes in."""
        ends = (self.two_theta + _TAILS * self._sigma * np.array([-1, 1])).clip(0.1, 179.9)
        q = np.array([q_of(ends, wavelength) for wavelength, _ in self.spectrum])
        if not self.acceptance:
            return sample.view(q.min(), q.max(), _LONGEST)
        # The detector's arc is oblique to Q, so distances across Q reach along it too.
        across = 0.0
        for phase in sample.phases:
            orders = [phase.terms.orders[-1], *(4 / f.sigma for f in phase.sharp_fibres(values))]
            longest = phase.longest(values, sample.view(q.min(), q.max()), f"{sample.name}.qbroad")
            across = max(across, min(max(orders) / self.q, longest))
        along = 4.5 / (self._sigma * self._q_per_degree)
        resolved = along + across * np.tan(np.radians(min(self.two_theta, 160) / 2))
        return sample.view(q.min(), q.max(), min(round_up(resolved), _LONGEST))

    def _detector(self, view: VisibleRange) -> tuple[Array, Array]:
        """The values of 2θ that stand for the acceptance, and their weights."""
        if not self.acceptance:
            return np.array([self.two_theta]), np.ones(1)
        step = 2 * np.pi / (2.3 * view.resolved * self._q_per_degree)
        count = int(_TAILS * self._sigma / step)
        offsets = step * np.arange(-count, count + 1)
        offsets = offsets[abs(self.two_theta + offsets - 90) < 89.9]
        weights = np.exp(-((offsets / self._sigma) ** 2) / 2)
        return self.two_theta + offsets, weights / weights.sum()

    @property
    def _sigma(self) -> float:
        return float(self.acceptance / FWHM_PER_SIGMA)

    @property
    def _q_per_degree(self) -> float:
        return float(self.q / np.tan(np.radians(self.two_theta / 2)) * np.radians(0.5))


@lru_cache(maxsize=12)
def _geometry_and_means(curve: RockingCurve, x: bytes, zero: float) -> tuple[Geometry, Memo[Array]]:
    return curve.geometry(np.frombuffer(x), zero, not curve.acceptance), Memo(12)


def peak_of(x: Array, y: Array, floor: float | None = None) -> tuple[float, float] | None:
    """The centre and the full width at half maximum of a curve's highest peak, in the unit of x.

    Heights count from `floor`, by default the curve's lowest part. None if a flank is cut off.
    """
    from scipy.ndimage import gaussian_filter1d

    blur, found = 0.5, None
    for _ in range(3):  # each pass smooths the noise over a small part of the last width
        smooth = gaussian_filter1d(y, blur, mode="nearest")
        level = np.quantile(smooth, 0.02) if floor is None else floor
        top, half = int(smooth.argmax()), (smooth.max() + level) / 2
        below = np.flatnonzero(smooth < half)
        if not (len(below) and below[0] < top < below[-1]):
            return None
        left, right = below[below < top][-1], below[below > top][0]
        low, high = (
            float(np.interp(half, smooth[pair], x[pair]))
            for pair in ([left, left + 1], [right, right - 1])
        )
        blur, found = max((right - left) / 40, 0.3), ((low + high) / 2, high - low)
    return found
