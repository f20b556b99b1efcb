"""The distance classes of any list of atoms, by a visit to every pair."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.numerics.compute import Effort, in_threads, kernel, thread_count
from texdebye.models.pairs.classes import COINCIDENT, SHORT, DistanceClasses, pair_members
from texdebye.models.pairs.collect import Collector, distinct, longest_distance, require_memory
from texdebye.models.pairs.moments import BUCKET, TILE, add_plain, add_textured
from texdebye.models.pairs.recurrence import Recurrence
from texdebye.models.texture.harmonics import Harmonics

LISTED = 50_000  # pairs of one type that are sooner listed than binned
_WORTH_LISTING = 1_000_000  # and the most that are listed for the sake of true distances
_PLAIN_PHASE, _TEXTURED_PHASE = 0.15, 1.9  # Q × bin width; errors stay below 1.7e-7 of a pair
# Harmonics are computed in single precision only where its errors are small, average out, and
# stand beside Bragg peaks.
_SINGLE_ORDER, _SINGLE_PAIRS, _SINGLE_Q = 12, 10_000_000, 5.0
_SHORT_REACH = SHORT + 1e-3 * np.pi  # no likely distance, so that rounding cannot count one twice
_CALL_SECONDS = 0.05
_THREAD_BYTES = 2**30  # for the tables of all threads together


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Each of the `rows` with each of the `columns` (x, y, z first), or with those before it."""

    rows: Array
    columns: Array
    like: bool

    def __len__(self) -> int:
        rows = self.rows.shape[1]
        return rows * (rows - 1) // 2 if self.like else rows * self.columns.shape[1]

    def strips(self, height: int) -> list[tuple[Array, int]]:
        """A few rows at a time, longest first, with how many columns the first of them meets."""
        return [
            (
                self.rows[:, top : top + height].copy(),
                top if self.like else self.columns.shape[1],
            )
            for top in reversed(range(0, self.rows.shape[1], height))
        ]

    def vectors(self, reach: float) -> Iterator[Array]:
        """The vectors up to `reach` (Å), in batches."""
        height = 64 if reach < np.inf else max(1, 2**16 // self.columns.shape[1])
        batch: list[Array] = []
        for rows, diagonal in self.strips(height):
            low, high = rows.min(axis=1)[:, None] - reach, rows.max(axis=1)[:, None] + reach
            near = np.flatnonzero(((self.columns >= low) & (self.columns <= high)).all(axis=0))
            batch.append(_list_vectors(rows, self.columns, near, diagonal, reach))
            if sum(map(len, batch)) > 4000:
                yield np.concatenate(batch)
                batch = []
        if batch:
            yield np.concatenate(batch)


def all_pairs_seconds(atoms: int, terms: Harmonics, q_max: float) -> float:
    """Roughly how long `all_pairs_classes` takes."""
    pairs = atoms * (atoms - 1) / 2
    return pairs * _pair_seconds(terms, q_max, pairs) / min(thread_count(), 1 + atoms // TILE)


def all_pairs_classes(
    positions: Array, species: Indices, terms: Harmonics, q_max: float
) -> DistanceClasses:
    """As `particle_classes`, whatever the arrangement of the atoms."""
    atoms = len(positions)
    total = atoms * (atoms - 1) // 2
    effort = Effort(
        f"Counting the pairs of {atoms:,} atoms, one by one",
        all_pairs_seconds(atoms, terms, q_max),
        total,
    )
    centred, longest = positions - positions[0], longest_distance(positions)
    groups = [_compact_order(centred[species == kind]) for kind in range(species.max() + 1)]
    binning = None
    parts = []
    for pair, (first, second) in enumerate(zip(*pair_members(len(groups)), strict=True)):
        rows, columns = sorted((groups[first], groups[second]), key=np.size, reverse=True)
        pairs = _Pairs(rows, columns, first == second)
        collector = Collector(terms, q_max, longest + 2 * _TEXTURED_PHASE / max(q_max, 2.0))
        if len(pairs) <= LISTED or _few_distances(pairs, collector):
            for vectors in pairs.vectors(np.inf) if len(pairs) else ():
                collector.add(vectors, np.full(len(vectors), 2.0))
                effort.advance(len(vectors))
        else:
            collector, shortest = _with_short_distances(pairs, collector)
            binning = binning or _Binning(terms, q_max, longest, total)
            binning.spread(binning.moments(pairs, shortest, effort), collector)
        parts.append(collector.classes(pair))
    return DistanceClasses.joined(parts)


def _pair_seconds(terms: Harmonics, q_max: float, pairs: float) -> float:
    """For one pair on one core with AVX2."""
    if not terms.orders.any():
        return 2e-9
    return (7e-9 + 0.3e-9 * len(terms.plain)) * (1.0 if _single(terms, q_max, pairs) else 1.8)


def _single(terms: Harmonics, q_max: float, pairs: float) -> bool:
    return terms.orders.max() <= _SINGLE_ORDER and pairs >= _SINGLE_PAIRS and q_max >= _SINGLE_Q


def _compact_order(atoms: Array) -> Array:
    """Rows x, y, z, sorted along a Z curve so that a tile's distances fall into few bins."""
    cells = ((atoms - atoms.min(axis=0, initial=0.0)) / 4.0).astype(np.int64)
    key = np.zeros(len(atoms), np.int64)
    for bit in range(min(int(cells.max(initial=0)).bit_length(), 20)):
        key |= ((cells >> bit & 1) @ np.array([1, 2, 4])) << 3 * bit
    return np.ascontiguousarray(atoms[np.argsort(key, kind="stable")].T)


def _few_distances(pairs: _Pairs, collector: Collector) -> bool:
    """Whether a sample suggests that true distances are fewer than nodes, as in an icosahedron."""
    if len(pairs) > _WORTH_LISTING:
        return False
    draw = np.random.default_rng(0).integers
    ends = [side[:, draw(side.shape[1], size=LISTED // 4)] for side in (pairs.rows, pairs.columns)]
    found, _ = distinct(np.linalg.norm(ends[0] - ends[1], axis=0), collector.q_max)
    return len(found) < min(collector.nodes, LISTED // 8)


def _with_short_distances(pairs: _Pairs, empty: Collector) -> tuple[Collector, float]:
    """A collector that holds the short distances if they are few, and up to where it is filled."""
    collector = Collector(empty.terms, empty.q_max, empty.longest)
    collector.go_on_grid()
    for vectors in pairs.vectors(_SHORT_REACH):
        collector.add(vectors, np.full(len(vectors), 2.0))
        if not collector.exact_below:
            return empty, COINCIDENT
    return collector, _SHORT_REACH


class _Binning:
    """Runs the kernels of `moments` on all threads, and turns their result into classes."""

    def __init__(self, terms: Harmonics, q_max: float, longest: float, pairs: int) -> None:
        self.textured = bool(terms.orders.any())
        self.width = (_TEXTURED_PHASE if self.textured else _PLAIN_PHASE) / max(q_max, 2.0)
        self.recurrence = Recurrence.spanning(
            terms, np.float32 if _single(terms, q_max, pairs) else np.float64
        )
        self.mixture = self.recurrence.mixture(terms)
        self.shape = (int(longest / self.width) + 2, len(self.mixture), 8 if self.textured else 4)
        bucket = 4 * BUCKET * self.recurrence.factors.itemsize if self.textured else 0
        self.thread_bytes = self.shape[0] * (8 * self.shape[1] * self.shape[2] + bucket)
        require_memory(self.thread_bytes, longest)
        self.span = TILE * max(1, int(_CALL_SECONDS / _pair_seconds(terms, q_max, pairs) / TILE**2))

    def moments(self, pairs: _Pairs, shortest: float, effort: Effort) -> Array:
        """By bin, function and power, for the pairs beyond `shortest` (Å)."""
        scaled = _Pairs(pairs.rows / self.width, pairs.columns / self.width, pairs.like)
        strips, floor = scaled.strips(TILE), shortest / self.width
        recurrence = self.recurrence.orders, self.recurrence.factors, self.recurrence.fold

        def work(hand: range) -> Array:
            moments = _aligned_zeros(self.shape)
            bins = len(moments) if self.textured else 0
            buckets = np.empty((bins, 4 * BUCKET + 16), self.recurrence.factors.dtype)
            filled = np.zeros(bins, np.uint32)
            for rows, diagonal in (strips[index] for index in hand):
                met = np.minimum(diagonal + np.arange(rows.shape[1]), scaled.columns.shape[1])
                for first in range(0, met[-1], self.span):
                    end = min(first + self.span, met[-1])
                    block = rows, scaled.columns[:, first:end].copy(), diagonal - first, floor
                    if self.textured:
                        # No bucket outlives its strip, so its sum is the same on any thread.
                        add_textured(*block, moments, buckets, filled, recurrence, end == met[-1])
                    else:
                        add_plain(*block, moments)
                    effort.advance(int((met.clip(first, end) - first).sum()))
            return moments

        total, *others = in_threads(work, len(strips), _THREAD_BYTES // self.thread_bytes)
        for other in others:
            total += other
        return total[:-1]

    def spread(self, moments: Array, collector: Collector) -> None:
        """Replace each bin by weights at its Chebyshev points that have the same moments."""
        powers = np.arange(moments.shape[2])
        points = np.cos(np.pi * (powers + 0.5) / len(powers))
        to_weights = np.linalg.inv(points[:, None] ** powers)
        used = np.flatnonzero(moments.any(axis=(1, 2)))
        for bins in np.array_split(used, 1 + len(used) * moments[0].size // 2**18):
            half = bins[:, None] + 0.5
            unit = moments[bins] if self.textured else moments[bins] / (half**powers)[:, None]
            weights = np.einsum("bfp,pn->bnf", unit, to_weights).reshape(-1, unit.shape[1])
            distances = self.width * np.sqrt(half**2 + 0.25 + half * points).ravel()
            collector.spread(distances, np.full(len(distances), 2.0), weights @ self.mixture)


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """So that no vector addition straddles two lines of the processor's cache."""
    size = int(np.prod(shape))
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(shape)


@kernel
def _list_vectors(rows: Array, columns: Array, near: Array, diagonal: int, reach: float) -> Array:
    vectors, found = np.empty((rows.shape[1] * len(near), 3)), 0
    for i in range(rows.shape[1]):
        for j in near:
            x, y, z = (
                columns[0, j] - rows[0, i],
                columns[1, j] - rows[1, i],
                columns[2, j] - rows[2, i],
            )
            if j < i + diagonal and x * x + y * y + z * z <= reach * reach:
                vectors[found, 0], vectors[found, 1], vectors[found, 2] = x, y, z
                found += 1
    return vectors[:found]
