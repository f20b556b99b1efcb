"""The ways in which measured data depart from a model, as components of a covariance.

Σ = Σ_c θ_c K_c, in units of the data's uncertainties. The K_c are made here, from the calculated
curve. Their variances θ_c are estimated from the residuals, in `likelihood`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.fft import dct
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.noise.peaks import BinnedPeaks
from texdebye.refine.noise.pole_figures import figure_errors
from texdebye.refine.noise.rocking import rocking_components
from texdebye.refine.powder_lines import lines_seen, pole_densities
from texdebye.refine.problem import Problem

# Counting noise. In G(r) it grows with Q, as these powers do.
WHITE = "white"
NOISE = (WHITE, "noise as Q", "noise as Q³", "smoothed noise")
# Model error. SCATTER is that of the reflections' intensities, and GRAINS its part that differs
# between sectors or scans.
SCATTER, GRAINS, TREND = "scatter", "grains", "trend"
LINE_SHAPES = ("width", "shape", "profile", "diffuse")
DETAIL, WOBBLE = "detail", "wobble"  # of a pole figure
BACKGROUNDS = ("background", "fine background", "background by row", "level by row")
# The r.m.s. size of each relative error in a typical measured pattern.
TYPICAL = {SCATTER: 0.08, GRAINS: 0.08, TREND: 0.15, "profile": 0.08, "diffuse": 0.3}
TYPICAL |= dict.fromkeys(["width", "width by row", "shape", "shape by row", "shells"], 0.08)

_MOLTEN = 1.0  # Å²: a u that leaves only each atom's own scattering
# The profile's terms that act like a size, and like a strain; as powers of a line's width.
_RESOLUTION = (
    {"w": 2, "x": 1, "z": 1, "constant": 1},
    {"u": 2, "y": 1, "proportional": 1},
    {"eta": 3},
)
_SHAPES = 6
_WINGS = (1.0, 2.5, 6.0, 15.0)  # line widths: the reach of tails, as of thermal diffuse scattering
_MOST_LINES = 300
_LEAST_OF_MEAN = 0.5  # of the rows' mean intensity: the least to which a row's error is relative
_LINE_SPACING = 0.3  # 1/Å: in G(r), the range of Q over which an error of intensity is the same
_SHELL_WIDTH = 0.3  # Å: the same in r, for an error in the height or place of one peak
_MOST_MODES = 500  # of one stretch of G(r)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The components for one dataset. They act on bins; for G(r), on cosine modes below qmax."""

    reduction: Any  # a matrix with orthonormal rows, from weighted points to (block, bin)
    shape: tuple[int, int]
    count: int  # of the bins that hold data
    kernels: dict[str, Array]  # K_c within each block
    common: Array  # curves (curve, block, bin) whose amplitudes are independent
    shares: dict[str, Array]  # the variance of each of those, for θ_c = 1
    floor: float  # the least white variance: the model itself is no more exact
    peaks: BinnedPeaks | None = None  # None for G(r) and for a rocking curve
    # With several rows, a unit vector by row and bin. The reflection in it turns the first row
    # into the rows' mean, whose errors do not average out, and the others into departures from it.
    mirror: Array | None = None
    # From another model's signal, its own components of intensity, and its curves of the trend.
    scatter_of: Callable[[Array], tuple[dict[str, Array], Array]] | None = None

    @property
    def has_rows(self) -> bool:
        return self.mirror is not None

    @property
    def components(self) -> list[str]:
        return list(dict.fromkeys([WHITE, *self.kernels, *self.shares]))

    def reduce(self, weighted: Array) -> Array:
        """From (curve, point) to (block, bin, curve)."""
        return self.arranged(np.asarray(self.reduction @ weighted.T))

    def arranged(self, binned: Array) -> Array:
        """From (row, bin, curve) to (block, bin, curve)."""
        if self.mirror is not None:
            binned = _reflected(binned.reshape(*self.mirror.shape, -1), self.mirror)
        return binned.reshape(*self.shape, binned.shape[-1])


def _reflected(curves: Array, mirror: Array) -> Array:
    return curves - 2 * mirror[..., None] * np.einsum("rb,rbc->bc", mirror, curves)


def covariance_of(
    problem: Problem, dataset: BuiltDataset, values: Values, like: Covariance | None = None
) -> Covariance:
    """Models can be compared if the covariance of one is `like` that of the other.

    The two then differ only in the scatter, which is a share of each model's own intensities.
    """
    scale = f"{dataset.name}.scale"
    signal = values[scale] * problem.evaluate(dataset, values, [scale])[scale]
    if like and not dataset.pole_figure:  # all of a figure's errors follow its own intensities
        if like.scatter_of is None:
            return like
        kernels, trends = like.scatter_of(signal)
        common = np.concatenate([trends.reshape(-1, *like.shape), like.common[len(trends) :]])
        return replace(like, kernels=like.kernels | kernels, common=common)
    floor = 1e-10 * float(((dataset.observed / dataset.sigma) ** 2).mean()) + 1e-300
    if dataset.model.kind == "gr":
        return _of_pair_distribution(dataset, signal, floor)
    if dataset.model.kind == "rocking-curve":
        binning, kernels = rocking_components(dataset, signal)
        shape = 1, binning.shape[0]
        return Covariance(binning, shape, shape[1], kernels, np.zeros((0, *shape)), {}, floor)
    if dataset.pole_figure:
        return _of_pole_figure(dataset, signal, problem.curve(dataset, values) - signal, floor)
    peaks = BinnedPeaks(dataset, values, signal, np.zeros(0))
    q, intensity = _lines(problem, peaks)
    spectrum = dataset.spectrum if dataset.model.kind == "two-theta" else None
    ratios = [wavelength / spectrum[0][0] for wavelength, _ in spectrum] if spectrum else [1]
    peaks = replace(peaks, lines=np.sort(np.outer(ratios, q), axis=None))
    smooth = problem.job.spec.datasets[dataset.name].smooth
    covariance = _of_powder_pattern(peaks, _far_tails(problem, peaks), q, intensity, smooth, floor)
    return _with_resolution(covariance, problem, dataset, values)


def _with_resolution(
    covariance: Covariance, problem: Problem, dataset: BuiltDataset, values: Values
) -> Covariance:
    """A resolution that was measured on another sample is no more exact than intensities are.

    The data cannot show this error, since a size or a strain would take it up.
    """
    if problem.job.spec.datasets[dataset.name].resolution == "typical":  # its range is wider
        return covariance
    curve, changes = problem.curve(dataset, values), []
    for powers in _RESOLUTION:
        own = {f"{dataset.name}.profile_{key}": power for key, power in powers.items()}
        own = {name: power for name, power in own.items() if values.get(name)}
        if own and own.keys().isdisjoint(problem.free):
            wider = {name: values[name] * 1.01**power for name, power in own.items()}
            changes.append(
                100 * (problem.curve(dataset, {**values, **wider}) - curve) / dataset.sigma
            )
    if not changes:
        return covariance
    curves = covariance.reduce(np.reshape(changes, (len(changes), -1))).transpose(2, 0, 1)
    shares = {
        name: np.r_[own, np.full(len(curves), float(name == SCATTER))]
        for name, own in covariance.shares.items()
    }
    return replace(covariance, common=np.r_[covariance.common, curves], shares=shares)


def _far_tails(problem: Problem, peaks: BinnedPeaks) -> Array:
    """The part of the baseline that belongs to the lines, and not to thermal motion; binned."""
    dataset, values, scale = peaks.dataset, peaks.values, f"{peaks.dataset.name}.scale"
    names = [kind.u_iso for phase in dataset.model.sample.phases for kind in phase.species]
    if not all(names) or not all(phase.crystal for phase in problem.phases.values()):
        return np.zeros(peaks.shape)
    coherent = np.exp(-np.mean([values[str(name)] for name in names]) * peaks.point_q**2)
    if dataset.model.kind in ("sq", "fq"):
        thermal = -values[scale] * coherent * peaks.point_q ** (dataset.model.kind == "fq")
    else:
        molten = {**values, **dict.fromkeys(map(str, names), _MOLTEN)}
        thermal = values[scale] * problem.evaluate(dataset, molten, [scale])[scale] * (1 - coherent)
    return peaks.binned((peaks.signal - peaks.less_baseline(peaks.signal) - thermal).clip(0))


def random_covariances(
    problem: Problem, values: Values, phase: str, like: Sequence[Covariance]
) -> list[Covariance]:
    """Those of each dataset, were this phase's harmonic coefficients all 0."""
    random = {**values, **dict.fromkeys(problem.phases[phase].model.texture.parameters, 0.0)}
    pairs = zip(problem.datasets, like, strict=True)
    return [covariance_of(problem, dataset, random, own) for dataset, own in pairs]


def _lines(problem: Problem, peaks: BinnedPeaks) -> tuple[Array, Array]:
    """Q and intensity of the lines of all phases. Those that cannot be told apart count as one."""
    dataset, values, (low, high) = peaks.dataset, peaks.values, peaks.q_range
    places, weights, listed = [np.zeros(0)], [np.zeros(0)], high
    for name, phase in problem.phases.items():
        if not (lines := lines_seen(phase, dataset, values)):
            listed = low
            continue
        densities = pole_densities(lines, phase, dataset, values).mean(axis=0).clip(1e-4)
        share = values.get(f"{name}.fraction", 1.0) / phase.model.mass_per_atom(values)
        places.append(lines.q)
        weights.append(lines.intensity * densities * max(share, 1e-9))
        listed = min(listed, lines.limit)
    q, intensity = np.concatenate(places), np.concatenate(weights)
    # Where no lines are listed, as for a cluster, evenly spaced ones stand in.
    even = np.arange(max(listed, low), high, 1.5 * float(peaks.width(np.array(high))))
    typical = np.median(intensity) if len(intensity) else 1.0
    q, intensity = np.r_[q, even], np.r_[intensity, np.full(len(even), typical)]
    order = np.argsort(q)
    order = order[q[order] > low - 2 * peaks.width(q[order])]
    q, intensity = q[order], intensity[order]
    if not len(q):
        return np.array([(low + high) / 2]), np.ones(1)
    along, apart = np.cumsum(np.diff(q, prepend=q[0]) / peaks.width(q)), 0.5
    while len(starts := _group_starts(along, apart)) > _MOST_LINES:
        apart *= 1.25
    total = np.add.reduceat(intensity, starts)
    return np.add.reduceat(q * intensity, starts) / total, total


def _group_starts(along: Array, apart: float) -> list[int]:
    starts = [0]
    while (following := int(np.searchsorted(along, along[starts[-1]] + apart))) < len(along):
        starts.append(following)
    return starts


def _typical_sigma(peaks: BinnedPeaks) -> Array:
    """Of a point, at each bin. It must be smooth: the σ of counts would give away their noise."""
    sigma = peaks.dataset.sigma
    present = np.isfinite(sigma)
    along = np.linspace(-1, 1, sigma.shape[1])
    logs = np.log(np.where(present, sigma, 1)).sum(axis=0) / present.sum(axis=0)
    smooth = np.polynomial.Legendre.fit(along, logs, min(3, len(along) - 1))(along)
    return np.exp(np.interp(peaks.q, peaks.point_q, smooth))


def _of_powder_pattern(
    peaks: BinnedPeaks,
    far_tails: Array,
    q: Array,
    intensity: Array,
    smooth: float | None,
    floor: float,
) -> Covariance:
    (rows, bins), size, signal = peaks.shape, peaks.block, peaks.signal
    heights, parts = peaks.peaks_of(signal), peaks.partition(q, intensity, _SHAPES)
    unit = peaks.binned(np.ones(signal.shape))
    # An error of shape is orthogonal to the line itself, or it would pass for one of intensity.
    overlaps = (parts * parts[0]) @ (heights**2).sum(axis=0)
    parts[1:] -= parts[0] * (overlaps[1:] / (overlaps[0] + 1e-300))[..., None]
    flat = unit * _typical_sigma(peaks)
    places = np.cumsum(np.diff(peaks.q, prepend=peaks.q[0]) / peaks.width(peaks.q))  # in widths
    diffuse, count, mirror = peaks.binned(signal) - heights, int((flat > 0).sum()), None

    def apart(along: Array) -> Array:
        blocks = along.reshape(-1, size)
        return abs(blocks[:, :, None] - blocks[:, None])

    def kernel(amplitude: Array, correlation: Array) -> Array:
        blocks = amplitude.reshape(rows, -1, size)
        return (blocks[..., None] * correlation * blocks[:, :, None]).reshape(-1, size, size)

    def by_line(shapes: Array) -> Array:
        blocks = shapes.reshape(-1, bins // size, size).transpose(1, 0, 2)
        return blocks.mT @ blocks

    def fading(widths: float) -> Array:
        return np.exp(-apart(places) / widths)

    # The tails of a peak, and its fringes, are the least certain part of it.
    levels = (heights / np.maximum(unit, 1e-300)).reshape(rows, -1, 1, size)
    tails = (levels / (1 + apart(places) ** 2)).max(axis=3).reshape(rows, bins) * unit
    of_lines, of_widths, kernels = by_line(parts[0]), by_line(parts[1:3]), {}
    if smooth:
        kernels[NOISE[3]] = kernel(flat, np.exp(-((apart(peaks.q) / (2 * smooth)) ** 2)))
    first, mean = np.eye(rows, 1), unit / np.maximum(np.linalg.norm(unit, axis=0), 1e-300)
    trends = legvander(2 * (peaks.q - peaks.q[0]) / (np.ptp(peaks.q) or 1.0) - 1, 3).T
    trends *= np.array([[1.0], [1.0], [0.4], [0.2]])

    total = heights.sum() + 1e-300

    def scatter_of(signal: Array) -> tuple[dict[str, Array], Array]:
        own = peaks.peaks_of(signal)
        own += far_tails * (own.sum() / total)
        if rows > 1:  # a series of harmonics is no more exact in the rows where it is near 0
            level = (own / np.maximum(unit, 1e-300)).sum(axis=0) / (unit > 0).sum(axis=0).clip(1)
            own = np.maximum(own, _LEAST_OF_MEAN * level * unit)
        shared = first * (mean * own).sum(axis=0)
        by_row = {GRAINS: kernel(own * (1 - first), of_lines)} if rows > 1 else {}
        return by_row | {SCATTER: kernel(shared, of_lines)}, trends[1:, None] * shared

    of_scatter, of_trend = scatter_of(signal)
    # What differs from line to line may also be shared by all lines, so it counts in both ways.
    every_line = parts.sum(axis=1)[:, None] * trends[:2]
    of_profile = every_line[1:].reshape(-1, 1, bins) * heights
    kernels |= of_scatter
    if rows > 1:
        mirror = (mean + first) / np.linalg.norm(mean + first, axis=0)
        kernels |= {
            "width by row": kernel(heights * (1 - first), of_widths),
            "shape by row": kernel(tails * (1 - first), fading(0.5)),
            BACKGROUNDS[2]: kernel(flat * (1 - first), fading(3.0)),
            BACKGROUNDS[3]: kernel(flat * (1 - first), fading(100.0)),
        }
        wings = np.array([peaks.blurred(widths) for widths in _WINGS])[:, None] * trends[:3, None]
        of_profile, of_wings = (
            _reflected(np.moveaxis(each.reshape(-1, rows, bins), 0, 2), mirror).transpose(2, 0, 1)
            for each in (of_profile, wings)
        )
        heights, tails, flat, diffuse = (
            first * (mean * each).sum(axis=0) for each in (heights, tails, flat, diffuse)
        )
    kernels |= {
        "width": kernel(heights, of_widths),
        "shape": kernel(tails, fading(0.5)),
        BACKGROUNDS[0]: kernel(flat, fading(10.0)),
        BACKGROUNDS[1]: kernel(flat, fading(1.0)),
    }
    common = [
        (of_trend, (SCATTER, TREND)),
        (of_profile[:4], ("width", "profile")),
        (of_profile[4:], ("profile",)),
        (diffuse[None], ("diffuse",)),
        *([(of_wings, ("wings",))] if rows > 1 else []),
    ]
    shares = {
        name: np.concatenate([np.full(len(c), float(name in names)) for c, names in common])
        for name in dict.fromkeys(name for _, names in common for name in names)
    }
    shape = rows * bins // size, size
    curves = np.concatenate([curves for curves, _ in common]).reshape(-1, *shape)
    # Errors that follow each model would reward too large a scale in every one of many rows.
    follows = scatter_of if rows == 1 else None
    return Covariance(
        peaks.binning, shape, count, kernels, curves, shares, floor, peaks, mirror, follows
    )


def _by_shell(weighted: Array, step: float) -> Array:
    """The covariance in modes (rows) of errors that are alike over one coordination shell."""
    width = _SHELL_WIDTH / step
    return gaussian_filter1d(weighted, width, mode="constant") @ weighted.T * (2.5 * width)


def _of_pole_figure(
    dataset: BuiltDataset, signal: Array, background: Array, floor: float
) -> Covariance:
    assert dataset.pole_figure
    errors = figure_errors(dataset.pole_figure, signal[:, 0], background[:, 0], dataset.sigma[:, 0])
    kernels = {
        SCATTER: errors.broad,
        TREND: errors.steep,
        WOBBLE: errors.wobble,
        GRAINS: errors.grains,
        DETAIL: errors.fine,
        BACKGROUNDS[2]: errors.rings,
    }
    common, cells = errors.trends, len(errors.grains)
    return Covariance(
        errors.reduction,
        (1, cells),
        cells,
        {name: kernel[None] for name, kernel in kernels.items()},
        common[:, None],
        {SCATTER: np.ones(len(common))},
        floor,
    )


def _of_pair_distribution(dataset: BuiltDataset, signal: Array, floor: float) -> Covariance:
    """Each stretch of r is taken to Q. There, model error follows the signal's own spectrum.

    It also fades with r as the signal does, which counting noise does not.
    """
    r, present = dataset.model.x, np.isfinite(dataset.sigma)
    pieces = int(np.ceil(len(r) / dataset.oversampling / _MOST_MODES))
    modes = max(int(len(r) // pieces / dataset.oversampling), 1)
    q = (np.arange(modes) + 0.5) / modes
    of_one_line = np.exp(-((np.subtract.outer(q, q) * dataset.q[-1] / _LINE_SPACING) ** 2))
    step = float(np.median(np.diff(r)))
    transforms, kernels = [], dict[str, list[Array]]()
    for row in signal / dataset.sigma:
        for stretch in np.array_split(row, pieces):
            transform = dct(np.eye(modes, len(stretch)), type=3, norm="ortho")
            amplitudes = transform @ stretch
            spectrum = gaussian_filter1d(amplitudes**2, 1.5)
            envelope = gaussian_filter1d(stretch**2, 8 * dataset.oversampling)
            fading = (transform * envelope) @ transform.T
            by_reflection = np.sqrt(np.outer(spectrum, spectrum)) / (envelope.mean() + 1e-300)
            slope = np.gradient(stretch) * _SHELL_WIDTH / 2 / step
            transforms.append(transform)
            for name, kernel in {
                NOISE[1]: np.diag(q**2),
                NOISE[2]: np.diag(q**6),
                SCATTER: np.outer(amplitudes, amplitudes) * of_one_line,
                "width": fading * by_reflection,
                "shape": fading,
                "shells": sum(_by_shell(transform * each, step) for each in (stretch, slope)),
                BACKGROUNDS[0]: np.diag(1 / (1 + (q * dataset.q[-1]) ** 4)),
            }.items():
                kernels.setdefault(name, []).append(kernel)
    shape = len(transforms), modes
    return Covariance(
        block_diag(*transforms),
        shape,
        int(np.prod(shape) * present.mean()),
        {name: np.array(parts) for name, parts in kernels.items()},
        np.zeros((0, *shape)),
        {},
        floor,
    )
