"""Kernels that visit every pair, and keep a few moments of the distances in each narrow bin.

Atoms come as rows x, y, z, in units of a bin's width. Bin k holds the distances d from k to k + 1,
and sums the powers of s = d² − (k² + k + ½), which lies within ±(k + ½). All that is later asked of
a distance is close to a polynomial in s there, so the moments stand in for the pairs. The square
root only picks the bin, and single precision does for that. The last bin takes unwanted pairs.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from texdebye.models.numerics.arrays import Array
from texdebye.models.numerics.compute import kernel

TILE = 256  # columns that are kept in the processor's cache while the rows go by
BUCKET = 512  # vectors of one bin whose harmonics are computed together

# Where each quantity starts in the scratch array. Fixed places let every loop be vectorised.
_X, _Y, _Z, _ACROSS, _T, _T2, _T3, _T4, _RE, _IM, _TURN_RE, _TURN_IM, _OLDER, _NEWER, _END = range(
    0, 15 * (BUCKET + 16), BUCKET + 16
)


@cast(Callable[[Any], Any], intrinsic)
def _add_powers(_: Any, moments: Any, row: Any, s: Any) -> Any:
    """moments[row] += (1, s, s², s³) as one vector addition, which numba does not find itself."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, index, value = arguments
        four, lanes = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.IntType(32), 4)
        ones = four([1.0] * 4)
        single = builder.insert_element(ones, value, ir.IntType(32)(0))
        odd = builder.shuffle_vector(single, ones, lanes([4, 0, 6, 0]))  # 1, s, 1, s
        upper = builder.shuffle_vector(single, ones, lanes([4, 5, 0, 0]))  # 1, 1, s, s
        powers = builder.fmul(builder.fmul(upper, upper), odd)
        data = context.make_array(signature.args[0])(context, builder, array).data
        place = builder.gep(builder.bitcast(data, four.as_pointer()), [index])
        builder.store(builder.fadd(builder.load(place, align=8), powers), place, align=8)

    return types.void(moments, types.uint64, types.float64), build


@cast(Callable[[Any], Any], intrinsic)
def _store_four(_: Any, array: Any, start: Any, values: Any) -> Any:
    """array.flat[start : start + 4] = values, as one vector."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), 4)([0.0] * 4)
        for lane in range(4):
            value = builder.extract_value(arguments[2], lane)
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        four = ir.VectorType(context.get_value_type(signature.args[0].dtype), 4)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), four.as_pointer())
        builder.store(builder.fptrunc(vector, four), place, align=4)

    return types.void(array, types.int64, types.UniTuple(types.float64, 4)), build


@kernel
def _find_bins(
    atom: tuple[float, float, float],
    columns: tuple[Array, Array, Array],
    size: int,
    shortest: float,
    unwanted: int,
    bins: Array,
    offsets: Array,
    rough: Array,
) -> None:
    """Three short loops, which the processor overlaps better than one long one."""
    (x, y, z), (xs, ys, zs) = atom, columns
    for j in range(size):
        offsets[j] = square = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
        rough[j] = square if square > shortest * shortest else 1e18
    for j in range(size):
        bins[j] = min(np.int32(np.sqrt(rough[j])), np.int32(unwanted))
    for j in range(size):
        offsets[j] -= (np.float64(bins[j]) + 0.5) ** 2 + 0.25


@kernel
def add_plain(rows: Array, columns: Array, diagonal: int, shortest: float, moments: Array) -> None:
    """Add s⁰ to s³ to `moments[bin]`, for each row i and each column j < i + `diagonal`."""
    bins, offsets, rough = np.empty(TILE, np.int32), np.empty(TILE), np.empty(TILE, np.float32)
    for first in range(0, columns.shape[1], TILE):
        tile = columns[0, first:], columns[1, first:], columns[2, first:]
        for i in range(rows.shape[1]):
            size = min(TILE, columns.shape[1] - first, i + diagonal - first)
            atom = rows[0, i], rows[1, i], rows[2, i]
            _find_bins(atom, tile, size, shortest, len(moments) - 1, bins, offsets, rough)
            for j in range(size):
                _add_powers(moments, np.uint32(bins[j]), offsets[j])


@kernel
def add_textured(
    rows: Array,
    columns: Array,
    diagonal: int,
    shortest: float,
    moments: Array,
    buckets: Array,
    filled: Array,
    recurrence: tuple[Array, Array, int],
    last: bool,
) -> None:
    """As `add_plain`, with eight moments of s / (k + ½) for each function of the `recurrence`.

    To add that many numbers for every pair would be bound by memory. So a pair's (x, y, z, s) is
    only dropped into its bin's bucket, which is summed when it is full, or in the `last` call.
    """
    bins, offsets, rough = np.empty(TILE, np.int32), np.empty(TILE), np.empty(TILE, np.float32)
    work = np.empty(_END, buckets.dtype)
    for first in range(0, columns.shape[1], TILE):
        tile = columns[0, first:], columns[1, first:], columns[2, first:]
        for i in range(rows.shape[1]):
            size = min(TILE, columns.shape[1] - first, i + diagonal - first)
            atom = rows[0, i], rows[1, i], rows[2, i]
            _find_bins(atom, tile, size, shortest, len(moments) - 1, bins, offsets, rough)
            j = np.int64(0)
            while j < size:
                j = np.int64(_drop(atom, tile, j, size, bins, offsets, buckets, filled))
                if j < size:
                    _sum_bucket(np.int64(bins[j]), buckets, filled, recurrence, moments, work)
    for k in range(len(filled) if last else 0):
        if filled[k]:
            _sum_bucket(k, buckets, filled, recurrence, moments, work)


@kernel
def _drop(
    atom: tuple[float, float, float],
    columns: tuple[Array, Array, Array],
    start: int,
    size: int,
    bins: Array,
    offsets: Array,
    buckets: Array,
    filled: Array,
) -> int:
    """Drop pairs into their buckets, and return the first that finds no room, or else `size`."""
    (x, y, z), (xs, ys, zs) = atom, columns
    for index in range(start, size):
        j = np.uint64(index)  # unsigned indices spare the test for negative ones
        k = np.uint32(bins[j])
        slot = filled[k]
        if slot == 4 * BUCKET:
            return index
        values = xs[j] - x, ys[j] - y, zs[j] - z, offsets[j]
        _store_four(buckets, np.int64(k) * buckets.shape[1] + slot, values)
        filled[k] = slot + 4
    return size


@kernel
def _sum_bucket(
    k: int,
    buckets: Array,
    filled: Array,
    recurrence: tuple[Array, Array, int],
    moments: Array,
    w: Array,
) -> None:
    """Empty bucket k into its moments, in the precision of the buckets. See `Recurrence`."""
    orders, factors, fold = recurrence
    real, size = w.dtype.type, np.int64(filled[k] // 4)
    filled[k] = 0
    _unpack(buckets[k], size, real(1 / (k + 0.5)), fold, w)
    m = 0
    for row in range(len(orders)):
        if row == 0 or orders[row] != orders[row - 1]:
            while m < abs(orders[row]):
                m += fold
                for i in range(size):
                    re, im, by_re, by_im = w[_RE + i], w[_IM + i], w[_TURN_RE + i], w[_TURN_IM + i]
                    w[_RE + i], w[_IM + i] = re * by_re - im * by_im, re * by_im + im * by_re
            sine = orders[row] < 0
            for i in range(size):
                re, im, z = w[_RE + i], w[_IM + i], w[_Z + i]
                w[_OLDER + i], w[_NEWER + i] = 0, (im if sine else re) * (z if m % 2 else real(1))
        slope, level = factors[row, 0], factors[row, 1]
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = real(0)
        for i in range(size):
            low = (slope * w[_ACROSS + i] + level) * w[_NEWER + i] - w[_OLDER + i]
            w[_OLDER + i], w[_NEWER + i] = w[_NEWER + i], low
            t, t2, t3, high = w[_T + i], w[_T2 + i], w[_T3 + i], low * w[_T4 + i]
            m0, m1, m2, m3 = m0 + low, m1 + low * t, m2 + low * t2, m3 + low * t3
            m4, m5, m6, m7 = m4 + high, m5 + high * t, m6 + high * t2, m7 + high * t3
        sums = m0, m1, m2, m3, m4, m5, m6, m7
        for power in range(8):
            moments[k, row, power] += sums[power]


@kernel
def _unpack(bucket: Array, size: int, scale: float, fold: int, w: Array) -> None:
    """Fill the scratch array with directions, powers of t = s × `scale`, and (x + iy)^`fold`."""
    for i in range(size):
        x, y, z, t = bucket[4 * i], bucket[4 * i + 1], bucket[4 * i + 2], bucket[4 * i + 3] * scale
        inverse = w.dtype.type(1) / np.sqrt(x * x + y * y + z * z)
        x, y, z = x * inverse, y * inverse, z * inverse
        w[_X + i], w[_Y + i], w[_Z + i], w[_ACROSS + i] = x, y, z, x * x + y * y
        w[_T + i], w[_T2 + i], w[_T3 + i], w[_T4 + i] = t, t * t, t * t * t, t * t * t * t
        w[_RE + i], w[_IM + i], w[_TURN_RE + i], w[_TURN_IM + i] = 1, 0, x, y
    for _ in range(fold - 1):
        for i in range(size):
            re, im, x, y = w[_TURN_RE + i], w[_TURN_IM + i], w[_X + i], w[_Y + i]
            w[_TURN_RE + i], w[_TURN_IM + i] = re * x - im * y, re * y + im * x
