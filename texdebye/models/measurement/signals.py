"""From the sample's scattering to what a dataset records, before scale and background."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.fft import next_fast_len

from texdebye.models.measurement.absorption import Absorption
from texdebye.models.measurement.geometry import q_of
from texdebye.models.measurement.polarisation import polarisation_factor
from texdebye.models.measurement.profile import PROFILE_NAMES, Profile
from texdebye.models.measurement.sample import Sample
from texdebye.models.measurement.spectra import Spectrum
from texdebye.models.numerics.arrays import VALUE, Array, Columns, Values
from texdebye.models.numerics.transform import Sampled, sampling_step, sine_sums
from texdebye.models.pairs.supply import View

_PANEL_NODES = 32
_PANEL_PHASE = 70.0  # the width of a panel times the highest frequency that it integrates
_MARGIN = 3.0  # degrees modelled beyond the data, for the profile's tails


@dataclass(frozen=True)
class Reciprocal:
    """I(Q), S(Q) − 1 or F(Q)."""

    wavelength: float | None
    times_q: bool = False

    def __call__(
        self, sample: Sample, q: Array, values: Values, wanted: Collection[str]
    ) -> Columns:
        columns = sample.scatter(values, sample.view(q[0], q[-1]), q, self.wavelength, wanted)
        return {name: column * q for name, column in columns.items()} if self.times_q else columns


@dataclass(frozen=True)
class PairDistribution:
    """G(r), the sine transform of F(Q) between two limits (1/Å)."""

    wavelength: float | None
    q_min: float
    q_max: float

    def __call__(
        self, sample: Sample, r: Array, values: Values, wanted: Collection[str]
    ) -> Columns:
        view = sample.view(self.q_min, self.q_max)
        phase = (self.q_max - self.q_min) * (sample.longest(values, view) + r[-1] + 10)
        q, weights = _quadrature(self.q_min, self.q_max, int(_round_up(phase / _PANEL_PHASE + 1)))
        columns = sample.scatter(values, view, q, self.wavelength, wanted)
        qdamp = f"{sample.name}.qdamp"
        damping = np.exp(-((values[qdamp] * r) ** 2) / 2)[:, None]
        shares = (2 / np.pi * q * weights)[:, None]
        columns = _along_x(columns, lambda f: sine_sums(q, f * shares, r[-1]).at(r) * damping)
        return columns | {qdamp: -values[qdamp] * r**2 * columns[VALUE]}


@dataclass(frozen=True)
class Counts:
    """Intensity against 2θ (degrees)."""

    spectrum: Spectrum
    in_plane: float
    absorption: Absorption
    reflection: bool  # sets the form of the displacement's shift
    has_profile: bool

    def shift(self, name: str, two_theta: Array, values: Values) -> Array:
        """How far above its true angle the instrument records each point."""
        angle = np.radians(two_theta)
        form = np.cos(angle / 2) if self.reflection else np.sin(angle)
        return values[f"{name}.zero"] - values[f"{name}.displacement"] * form

    def __call__(
        self, sample: Sample, x: Array, values: Values, wanted: Collection[str]
    ) -> Columns:
        angles = np.clip(x - self.shift(sample.name, x, values), 0, 180)
        if not self.has_profile:
            return self._unbroadened(sample, x, angles, values, wanted)
        profile = Profile(*(values[f"{sample.name}.profile_{name}"] for name in PROFILE_NAMES))
        lines = sample.fade is None and any(phase.is_bulk for phase in sample.phases)
        least = float(np.median(np.diff(x))) / (2 if lines else 100)  # a line needs some width
        margin = _MARGIN * _round_up(max(1.0, profile.fwhm(x, least).max() * 4 / _MARGIN))
        low, high = max(x[0] - margin, x[0] / 10), min(x[-1] + margin, (x[-1] + 1620) / 10)
        longest = _round_up(
            max(sample.longest(values, self._view(sample, np.array([low, high]))), 1)
        )
        step = np.degrees(sampling_step(longest) * min(w for w, _ in self.spectrum) / (2 * np.pi))
        if lines:
            step = min(step, _round_up(profile.fwhm(x, least).min()) / 10)
        grid = np.linspace(low, high, next_fast_len(int((high - low) / step) + 32, real=True))

        def record(curves: Array) -> Array:
            broadened = np.pad(profile.convolve(curves.T, grid, least).T, ((0, 9), (0, 0)), "edge")
            places = np.clip(angles, low, high) - low
            return Sampled(grid[1] - grid[0], np.ascontiguousarray(broadened)).at(places)

        return _along_x(self._unbroadened(sample, grid, grid, values, wanted), record)

    def _view(self, sample: Sample, *angles: Array) -> View:
        ends = [q_of(a[[0, -1]], wavelength) for wavelength, _ in self.spectrum for a in angles]
        return sample.view(np.min(ends), np.max(ends))

    def _unbroadened(
        self, sample: Sample, nominal: Array, angles: Array, values: Values, wanted: Collection[str]
    ) -> Columns:
        view = self._view(sample, nominal, angles)
        factor = polarisation_factor(angles, self.in_plane)
        factor *= self.absorption.factor(angles, sample.geometry)
        total: Columns = {}
        for wavelength, weight in self.spectrum:
            line = sample.scatter(values, view, q_of(angles, wavelength), wavelength, wanted)
            for name, column in line.items():
                total[name] = total.get(name, 0.0) + weight * factor * column
        return total


Signal = Reciprocal | PairDistribution | Counts


def _along_x(columns: Columns, operator: Callable[[Array], Array]) -> Columns:
    """Apply one linear operator, which takes and gives points by curves, to every column."""
    stack = np.array(list(columns.values()))
    result = operator(stack.reshape(-1, stack.shape[-1]).T).T
    return dict(zip(columns, result.reshape(*stack.shape[:-1], -1), strict=True))


def _round_up(size: float) -> float:
    """In steps of 19 %, so that a grid stays as it is under the small changes of a derivative."""
    return float(2 ** (np.ceil(4 * np.log2(size) - 0.123) / 4 + 0.04))


@lru_cache(maxsize=8)
def _quadrature(low: float, high: float, panels: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(_PANEL_NODES)
    half = (high - low) / (2 * panels)
    q = low + half * (2 * np.arange(panels)[:, None] + 1 + nodes)
    return q.ravel(), np.tile(half * weights, panels)
