"""Sums of cosines, sines and spherical Bessel functions over many distances, by FFT."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import fft

from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.numerics.compute import kernel, thread_count
from texdebye.models.numerics.lagrange import lagrange_spans, lagrange_weights

_TAPS = 16
_HALF = _TAPS // 2
_PHASE_STEP = 0.7  # step × longest distance; sixteen taps then interpolate to 1e-8
_SAMPLING_STEP = 1.5  # step × highest Q, which with the next two aliases below 1e-10
_GAUSS_WIDTH = 1.5  # in steps
_GAUSS_REACH = 11
_WORK_BYTES = 2**26
_gauss = lru_cache(leggauss)


@dataclass(frozen=True, eq=False)
class Sampled:
    """Curves (columns) at 0, step, 2 step, …, dense enough to be read anywhere between."""

    step: float
    values: Array
    odd: bool = False

    def at(self, x: Array) -> Array:
        """One row for each x."""
        places = np.ascontiguousarray(x / self.step)
        assert places.max() + _HALF < len(self.values)
        return _interpolate(self.values, places, -1.0 if self.odd else 1.0)


def sampling_step(longest: float) -> float:
    """The step (1/Å) that resolves distances up to `longest` (Å)."""
    return _PHASE_STEP / max(longest, 20.0)


def sine_sums(x: Array, weights: Array, k_max: float) -> Sampled:
    """Σ weights × sin(k x) for each column of `weights`, for k from 0 to `k_max`."""
    step = sampling_step(x.max())
    return Sampled(step, -_fourier_sums(x, weights, step, int(k_max / step) + _TAPS).imag, odd=True)


def bessel_sums(
    distances: Array, weights: Array, orders: Indices, q_max: float, step: float
) -> Sampled:
    """Σ weights × (−1)^(l/2) j_l(Q d) for each column of `weights`, whose l are `orders`.

    With B_l for such a sum and A_l[f](Q) = ∫_0^1 t^l f(Qt) dt, the sum of cosines C gives
    B_0 = A_0[C] and B_l = B_(l−2) − (2l − 1) A_l[B_(l−2)]. Each step keeps the norm of an error,
    so no digits are lost at high order, as they are when P_l is expanded in powers.
    """
    if (np.diff(orders) < 0).any():
        rising = np.argsort(orders, kind="stable")
        sums = bessel_sums(distances, weights[:, rising], orders[rising], q_max, step).values
        return Sampled(step, np.ascontiguousarray(sums[:, np.argsort(rising)]))
    highest = int(orders[-1])
    needed = int(q_max / step) + _TAPS
    points = needed + _HALF * (highest // 2 + 1)  # each step spoils the last few
    curves = np.ascontiguousarray(_fourier_sums(distances, weights, step, points).real.T)
    for order in range(0, highest + 1, 2):
        first = int(np.searchsorted(orders, order))
        table = _panel_weights(order, 1 << points.bit_length())
        _raise_order(curves[first:], order, table)
    return Sampled(step, np.ascontiguousarray(curves[:, :needed].T))


def _fourier_sums(x: Array, weights: Array, step: float, points: int) -> Array:
    """Σ weights × exp(−i k x) at k = 0, step, …: Gaussian sampling, FFT, and its correction."""
    size = fft.next_fast_len(int(2 * np.pi * points / _SAMPLING_STEP) + 1, real=True)
    places = x * (step * size / (2 * np.pi))
    phase = 2 * np.pi * np.arange(points) / size
    correction = np.exp((_GAUSS_WIDTH * phase) ** 2 / 2) / (_GAUSS_WIDTH * np.sqrt(2 * np.pi))
    # The grid starts below 0, to hold the Gaussians of the shortest distances.
    correction = correction * np.exp(1j * phase * _GAUSS_REACH)
    grid = _spread(places, np.ascontiguousarray(weights))
    sums = np.empty((points, weights.shape[1]), complex)
    batch = max(1, _WORK_BYTES // (16 * size))
    for first in range(0, weights.shape[1], batch):
        rows = np.ascontiguousarray(grid[:, first : first + batch].T)
        workers = thread_count() if len(rows) * size > 2**18 else 1
        spectrum = fft.rfft(rows, size, workers=workers)[:, :points]
        sums[:, first : first + batch] = (spectrum * correction).T
    return sums


@lru_cache(maxsize=300)
def _panel_weights(order: int, points: int) -> Array:
    """Column j integrates (k / k_j)^order f(k) dk / k_j over the step below k_j, from samples."""
    nodes, weights = _gauss(min(order // 2 + _HALF + 1, 48))
    nodes, weights = (nodes + 1) / 2, weights / 2
    shares = np.empty((len(nodes), _TAPS))
    for node, row in zip(nodes, shares, strict=True):
        lagrange_weights(_HALF - 1 + node, lagrange_spans(_TAPS), row)
    j = np.maximum(np.arange(points + 8), 1.0)  # rows a power of two apart would clash in the cache
    return shares.T @ (((j - 1 + nodes[:, None]) / j) ** order * (weights[:, None] / j))


@kernel
def _spread(places: Array, weights: Array) -> Array:
    grid = np.zeros((int(places.max()) + 2 * _GAUSS_REACH + 2, weights.shape[1]))
    decay = 1 / (2 * _GAUSS_WIDTH**2)
    ratio_step = np.exp(-2 * decay)
    for row in range(len(places)):
        first = int(places[row]) + 1
        gap = first - _GAUSS_REACH - places[row]
        share, ratio = np.exp(-decay * gap**2), np.exp(-decay * (2 * gap + 1))
        source = weights[row]
        for node in range(first, first + 2 * _GAUSS_REACH):
            target = grid[node]
            for column in range(len(source)):
                target[column] += share * source[column]
            share *= ratio
            ratio *= ratio_step
    return grid


@kernel
def _raise_order(curves: Array, order: int, table: Array) -> None:
    """Turn B_(order−2) into B_order, or cosines into B_0, in each row."""
    points = curves.shape[1] - _HALF
    kept, mirrored = np.empty(points), np.empty(points + _TAPS)
    for j in range(1, points):
        kept[j] = ((j - 1) / j) ** (order + 1)
    own, factor = (1.0, 1.0 - 2 * order) if order else (0.0, 1.0)
    for row in range(len(curves)):
        curve = curves[row]
        for j in range(points + _TAPS):
            mirrored[j] = curve[abs(j - _HALF)]
        for j in range(points):
            panel = 0.0
            for tap in range(_TAPS):
                panel += table[tap, j] * mirrored[j + tap]
            curve[j] = panel
        mean = mirrored[_HALF] / (order + 1)
        curve[0] = own * mirrored[_HALF] + factor * mean
        for j in range(1, points):
            mean = kept[j] * mean + curve[j]
            curve[j] = own * mirrored[j + _HALF] + factor * mean


@kernel
def _interpolate(values: Array, places: Array, parity: float) -> Array:
    result = np.zeros((len(places), values.shape[1]))
    inverse_spans, shares = lagrange_spans(_TAPS), np.empty(_TAPS)
    for row in range(len(places)):
        first = int(np.floor(places[row])) - _HALF + 1
        lagrange_weights(places[row] - first, inverse_spans, shares)
        target = result[row]
        for tap in range(_TAPS):
            share = shares[tap] if first + tap >= 0 else parity * shares[tap]
            source = values[abs(first + tap)]
            for column in range(len(source)):
                target[column] += share * source[column]
    return result
