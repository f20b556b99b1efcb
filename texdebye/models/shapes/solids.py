"""Crystallite shapes in their own frame, with z along their axis, and their shape functions."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from texdebye.models.crystal.laue import contains, laue_group
from texdebye.models.numerics.arrays import Array
from texdebye.models.numerics.kernels import kernel

ROUND = ("sphere", "spheroid", "cylinder")
CUTOFF = 1e-5  # of the shape function; what it drops is about 3e-5 of a peak's height
_TABLE_POINTS = 768
_NORMAL = np.linspace(-6, 6, 401)
_SURFACE = 1e-6  # relative; atoms on a face belong to the particle
_FLATS = np.array([[0, 1], [0.75**0.5, 0.5], [0.75**0.5, -0.5]]) / 0.75**0.5


@dataclass(frozen=True)
class Solid:
    """A shape with the volume-weighted mean `size` (Å) along x, y and z.

    `spread` is the polydispersity: the relative standard deviation of a log-normal factor on all
    dimensions or, with a `length_spread`, on x and y alone. A hexagonal prism has two corners on x,
    `size[0]` apart.
    """

    kind: str
    size: tuple[float, float, float]
    spread: float = 0.0
    length_spread: float | None = None
    cutoff: float = CUTOFF  # the γ at which the tail of a size distribution ends

    @property
    def log_widths(self) -> tuple[float, float]:
        """The standard deviations of the logarithms of diameter and length."""
        along = self.spread if self.length_spread is None else self.length_spread
        return log_width(self.spread), log_width(along)

    @property
    def volume(self) -> float:
        """Of a particle of the mean size, in Å³."""
        filled = {"box": 1, "cylinder": np.pi / 4, "hexagonal-prism": 27**0.5 / 8}
        return float(filled.get(self.kind, np.pi / 6) * np.prod(self.size))

    @property
    def number_mean_size(self) -> Array:
        """The number-weighted mean size in Å: size × exp(−n w²).

        w is the standard deviation of the logarithm, and n the number of dimensions that share the
        factor.
        """
        across, along = np.square(self.log_widths)
        powers = [3 * across] * 3 if self.length_spread is None else [2 * across] * 2 + [along]
        return self.size * np.exp(-np.array(powers))

    def holds(self, points: Array) -> Array:
        """Whether each point (Å, from the centre) lies in a particle of the mean size."""
        twice = replace(self, spread=0.0, length_spread=None)
        return twice.shape_function(2 * (1 - _SURFACE) * points) > 0

    def unchanged_by(self, rotation: Array, equal_edges: Array) -> bool:
        """Whether `rotation` maps the shape onto itself.

        `equal_edges[i, j]` says whether edges i and j of a box stay equal.
        """
        if self.kind == "box":
            same = equal_edges.copy()
            if self.length_spread is not None:
                same[2, :2] = same[:2, 2] = False
            return bool((abs(rotation) * same).max(axis=1).min() > 1 - 1e-6)
        if self.kind == "hexagonal-prism":
            return contains(laue_group("6/mmm").rotations, rotation, 1e-3)
        return self.kind == "sphere" or abs(rotation[2, 2]) > 1 - 1e-6

    def shape_function(self, shifts: Array) -> Array:
        """γ(d): the fraction of its volume that a crystallite shares with a copy shifted by d.

        `shifts` are rows, in Å. With x, y and z the components of d over the size along each axis,

            sphere, spheroid:  γ = 1 − 3t/2 + t³/2, where t² = x² + y² + z²
            box:               γ = (1 − x)(1 − y)(1 − z)
            cylinder:          γ = (2/π)(arccos r − r √(1 − r²))(1 − z), where r² = x² + y²

        With polydispersity, γ is averaged over the volume-weighted log-normal distribution.
        """
        x, y, z = (abs(shifts[:, axis]) * (1 / self.size[axis]) for axis in range(3))
        across, along = self.log_widths
        together = self.length_spread is None
        if self.kind in ("sphere", "spheroid"):
            if not together:
                return look_up(_spheroid_table(across, along), np.sqrt(x * x + y * y), z)
            t = np.sqrt(x * x + y * y + z * z)
            return _mean_polynomial({0: 1.0, 1: -1.5 * t, 3: t * t * t / 2}, t, across)
        if together:
            return self._prism_shape_function(x, y, z, across)
        return self._prism_shape_function(x, y, np.zeros_like(z), across) * _mean_product(
            [z], z, along
        )

    def _prism_shape_function(self, x: Array, y: Array, z: Array, width: float) -> Array:
        if self.kind == "box":
            return _mean_product([x, y, z], np.maximum(np.maximum(x, y), z), width)
        if self.kind == "cylinder":
            radial = np.sqrt(x * x + y * y)
            if width:
                return look_up(_cylinder_table(width), radial, z)
            return _lens(radial) * np.maximum(1 - z, 0)
        # Two hexagons meet in three slabs. Their two narrowest make a rhombus, whose corners
        # the third cuts off.
        _, middle, top = np.sort(abs(_FLATS @ np.array([x, y])), axis=0)
        rhombus = _mean_product([top, middle, z], np.maximum(top, z), width)
        corners = _mean_product([2 * middle, 2 * middle, z], np.maximum(2 * middle, z), width)
        return (4 * rhombus - corners) / 3

    def tapered(self, shape_function: Array) -> Array:
        """γ with the tail of a size distribution tapered to 0: a sharp end would cause ripples."""
        if not any(self.log_widths):
            return shape_function
        rise = np.clip((shape_function / self.cutoff - 1) / 4, 0, 1)
        return shape_function * rise * rise * (3 - 2 * rise)

    def tapered_shape_function(self, shifts: Array) -> Array:
        return self.tapered(self.shape_function(shifts))

    def extent(self) -> Array:
        """How far (Å) the shape function stays above the cutoff along x, y and z."""
        return np.array(self.size) * _reach(replace(self, size=(1.0, 1.0, 1.0)))

    @property
    def diagonal(self) -> float:
        """The longest vector (Å) at which the shape function is above the cutoff."""
        x, y, z = self.extent()
        diagonals = {"box": np.hypot(np.hypot(x, y), z), "sphere": x, "spheroid": max(x, z)}
        return float(diagonals.get(self.kind, np.hypot(x, z)))

    def bounds(self, extent: Array) -> Array:
        """Three rows b, such that b · v² ≤ 1 wherever γ(v) is not 0, given γ's `extent`."""
        if self.kind == "box":
            return np.diag(extent**-2.0)
        if self.kind in ("sphere", "spheroid"):
            return np.ones((3, 3)) / extent**2
        return np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]) / extent**2


def log_width(spread: float) -> float:
    """The standard deviation w of a log-normal size's logarithm: w² = ln(1 + spread²)."""
    return float(np.sqrt(np.log1p(spread**2)))


@lru_cache(maxsize=32)
def _reach(unit: Solid) -> Array:
    if not any(unit.log_widths):
        return np.ones(3)
    shifts = np.geomspace(0.5, _largest_factor(max(unit.log_widths)), 400)
    across, along = (
        shifts[
            min((unit.shape_function(np.outer(shifts, axis)) > unit.cutoff).sum(), len(shifts) - 1)
        ]
        for axis in ([1, 0, 0], [0, 0, 1])
    )
    return np.array([across, across, along])


def _mean_product(factors: list[Array], least: Array, width: float) -> Array:
    """The mean of Π (1 − factor / s) over the log-normal sizes s above `least`, 0 below."""
    if not width:
        return np.where(least < 1, np.prod([1 - factor for factor in factors], axis=0), 0.0)
    powers = [np.ones_like(least)]  # of 1 / s
    for factor in factors:
        powers = [a - factor * b for a, b in zip([*powers, 0.0], [0.0, *powers], strict=True)]
    return _mean_polynomial(dict(enumerate(powers)), least, width)


def _mean_polynomial(terms: dict[int, Array | float], least: Array, width: float) -> Array:
    """The same of Σ term / sᵏ, with the terms by k."""
    from scipy.special import ndtr

    if not width:
        return np.where(least < 1, sum(terms.values()), 0.0).clip(0)
    normal = np.log(np.maximum(least, 1e-300)) / width + width / 2
    total = np.zeros_like(least)
    for k, term in terms.items():
        total += term * np.exp(k * (k + 1) * width**2 / 2) * ndtr(-normal - k * width)
    return np.maximum(total, 0)


def _lens(t: Array) -> Array:
    """The shape function of a disc of diameter 1, at the distance t."""
    t = np.minimum(t, 1)
    return 2 / np.pi * (np.arccos(t) - t * np.sqrt(1 - t * t))


def _largest_factor(width: float) -> float:
    return float(np.exp(_NORMAL[-1] * width - width**2 / 2))


def reduced_shifts(width: float) -> tuple[Array, Array, float]:
    """Table nodes over each size factor, the factors' weights, and the step in log(1 + shift)."""
    # The nodes stay put under a small change of width, or its derivative would be noisy.
    end = 2 ** (np.ceil(3 * np.log2(np.log1p(_largest_factor(width)))) / 3)
    logs, step = np.linspace(0, end, _TABLE_POINTS, retstep=True)
    weights = np.exp(-(_NORMAL**2) / 2)
    factors = np.exp(width * _NORMAL - width**2 / 2)
    return np.expm1(logs)[:, None] / factors, weights / weights.sum(), float(step)


@lru_cache(maxsize=4)
def _cylinder_table(width: float) -> tuple[Array, float, float]:
    shifts, weights, step = reduced_shifts(width)
    gap = width * (_NORMAL[1] - _NORMAL[0])  # each size stands for a band, which rounds the kink
    along = np.maximum(1 - shifts, 0) + np.maximum(gap / 2 - abs(1 - shifts), 0) ** 2 / (2 * gap)
    return (_lens(shifts) * weights) @ along.T, step, step


@lru_cache(maxsize=4)
def _spheroid_table(across: float, along: float) -> tuple[Array, float, float]:
    last = _TABLE_POINTS - 1

    def averaging(width: float) -> tuple[Array, float]:
        shifts, weights, step = reduced_shifts(width)
        place = np.minimum(shifts, 1) * last
        low = np.minimum(place.astype(int), last - 1)
        entry = (low + np.arange(_TABLE_POINTS)[:, None] * _TABLE_POINTS).ravel()
        upper = (place - low) * weights
        matrix = np.bincount(entry, (weights - upper).ravel(), _TABLE_POINTS**2)
        matrix += np.bincount(entry + 1, upper.ravel(), _TABLE_POINTS**2)
        return matrix.reshape(_TABLE_POINTS, -1), step

    nodes = np.linspace(0, 1, _TABLE_POINTS)
    t = np.minimum(np.hypot(nodes[:, None], nodes), 1)
    (rows, row_step), (columns, column_step) = averaging(across), averaging(along)
    return rows @ ((1 - t) ** 2 * (1 + t / 2)) @ columns.T, row_step, column_step


def look_up(table: tuple[Array, float, float], across: Array, along: Array) -> Array:
    values, row_step, column_step = table
    return _bilinear(values, np.log1p(across) / row_step, np.log1p(along) / column_step)


@kernel
def _bilinear(table: Array, rows: Array, columns: Array) -> Array:
    result = np.zeros(len(rows))
    for point in range(len(rows)):
        if max(rows[point], columns[point]) < len(table) - 1:
            i, j = int(rows[point]), int(columns[point])
            down, right = rows[point] - i, columns[point] - j
            upper = table[i, j] + right * (table[i, j + 1] - table[i, j])
            lower = table[i + 1, j] + right * (table[i + 1, j + 1] - table[i + 1, j])
            result[point] = upper + down * (lower - upper)
    return result
