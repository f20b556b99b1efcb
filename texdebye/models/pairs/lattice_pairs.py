"""The distance classes of atoms on a lattice, whose vectors are counted by FFT.

The vectors between two sites form a *block*: the lattice, shifted by the offset between the sites.
How often each occurs is the correlation of the two sites' occupied cells.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.numerics.compute import Effort, checkpoint, in_threads, kernel, thread_count
from texdebye.models.pairs.classes import DistanceClasses, pair_index
from texdebye.models.pairs.collect import Collector
from texdebye.models.pairs.recognise import OnLattice, lattice_rotations
from texdebye.models.texture.harmonics import Harmonics

# With σ the atoms' r.m.s. misfit, ignoring it changes a curve by less than Qσ of its maximum.
# Moving each vector to the mean of its pairs leaves at most (Qσ)².
_NEGLIGIBLE_PHASE = 2e-7
_CORRECTABLE_PHASE = 7.5e-4
_SINGLE_ATOMS = 2**17  # on a site; up to here single precision misses a count by under 0.1
_STACK_BYTES = 2**27
_THREAD_BYTES = 2**30  # for the correlations of all threads together
_BATCH = 2**18


class LatticeCount:
    """What it takes to count these atoms by FFT, and the count itself."""

    def __init__(self, atoms: OnLattice, terms: Harmonics, q_max: float) -> None:
        self.atoms, self.terms, self.q_max = atoms, terms, q_max
        self.reach = atoms.cells.max(axis=1).astype(np.int64)
        self.shape = tuple(fft.next_fast_len(2 * int(n) + 1, real=True) for n in self.reach)
        self.volume = int(np.prod(self.shape, dtype=object))
        self.rate = max(q_max, 10.0)
        self.corrected = self.rate * atoms.scatter > _NEGLIGIBLE_PHASE
        self.single = np.bincount(atoms.site).max() <= _SINGLE_ATOMS
        self.blocks = len(atoms.origins) * (len(atoms.origins) + 1) // 2
        self.turns = np.empty((0, 3, 3), np.int64) if self.corrected else self._turns()

    @property
    def seconds(self) -> float:
        """Roughly how long `classes` takes; infinite where it would be too coarse or too large."""
        fields = 4 if self.corrected else 1
        memory = 8 * self.volume * (fields * len(self.atoms.origins) + 4)
        if self.rate * self.atoms.scatter > _CORRECTABLE_PHASE or memory > max(
            2**31, 1000 * len(self.atoms.site)
        ):
            return np.inf
        transforms = fields * (self.blocks + len(self.atoms.origins)) * (15e-9 * self.volume + 3e-4)
        vectors = min(self.blocks * self.volume / 3, len(self.atoms.site) ** 2 / 2)
        each = 20e-9 + (100e-9 + 4e-9 * len(self.terms.plain)) / max(1, len(self.turns) / 2)
        return (transforms + vectors * each) / min(thread_count(), 1.5)

    def classes(self, longest: float) -> DistanceClasses:
        """`longest` (Å) is at least the longest distance."""
        atoms = self.atoms
        activity = f"Counting the pairs of {len(atoms.site):,} atoms on their lattice"
        effort = Effort(activity, self.seconds, 2 * self.blocks + len(atoms.origins))
        spectra = [self._spectra(site, effort) for site in range(len(atoms.origins))]
        blocks = np.transpose(np.tril_indices(len(spectra)))
        types = pair_index(*atoms.species[blocks.T])
        present = np.unique(types)
        most = max(1, _THREAD_BYTES // (8 * self.volume * (6 if self.corrected else 3)))
        workers = max(1, thread_count() // min(len(present), most))

        def one_type(pair: int) -> DistanceClasses:
            collector = Collector(self.terms, self.q_max, longest)
            found = (
                part
                for family in self._families(blocks[types == pair])
                for part in self._vectors(family, spectra, workers, effort)
            )
            for vectors, counts in _batches(found):
                collector.add(vectors, counts)
            return collector.classes(pair)

        hands = in_threads(lambda hand: [one_type(present[i]) for i in hand], len(present), most)
        parts = [part for hand in hands for part in hand]
        return DistanceClasses.joined(sorted(parts, key=lambda part: list(part.pair[:1])))

    def _turns(self) -> Indices:
        """The symmetries of both lattice and terms, as matrices on rows of cell indices."""
        basis = self.atoms.basis
        span = 1 + np.linalg.norm(basis, axis=1) @ self.reach
        turns = lattice_rotations(basis, 0.5 * _NEGLIGIBLE_PHASE / (self.rate * span))
        turns = turns[self.terms.unchanged_by(turns.transpose(0, 2, 1))]
        return np.rint(basis @ turns @ np.linalg.inv(basis)).astype(np.int64)

    def _spectra(self, site: int, effort: Effort) -> list[Array]:
        """Of the site's occupancy and, if they matter, of the three components of its misfit."""
        chosen = np.flatnonzero(self.atoms.site == site)
        box = tuple(self.reach + 1)
        x, y, z = (row[chosen].astype(np.int64) for row in self.atoms.cells)
        places = (x * box[1] + y) * box[2] + z
        fields = [(np.ones(len(chosen)), np.float32 if self.single else np.float64)]
        fields += [(row[chosen], np.float32) for row in self.atoms.misfit if self.corrected]
        spectra = []
        for values, precision in fields:
            field = np.bincount(places, values, int(np.prod(box))).reshape(box).astype(precision)
            # An axis at a time, since most rows of the padded box are empty.
            field = fft.rfft(field, self.shape[2], workers=thread_count())
            for axis in (1, 0):
                field = fft.fft(field, self.shape[axis], axis, workers=thread_count())
            spectra.append(field)
        effort.advance(1)
        return spectra

    def _offsets(self, blocks: Indices) -> Array:
        """In cells."""
        origins = self.atoms.origins
        return (origins[blocks[:, 0]] - origins[blocks[:, 1]]) @ np.linalg.inv(self.atoms.basis)

    def _families(self, blocks: Indices) -> Iterator[Indices]:
        """Blocks that symmetry may map onto each other, as many at a time as memory holds."""
        if self.corrected:
            yield from blocks[:, None]
            return
        images = (self._offsets(blocks) @ self.turns + np.pi) % 1
        keys = ((images * 2**16).astype(np.int64) @ np.array([1, 2**16, 2**32])).min(axis=0)
        order = np.argsort(keys, kind="stable")
        most = int(np.clip(_STACK_BYTES // (4 * self.volume), 1, 64))
        for family in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            for first in range(0, len(family), most):
                yield blocks[family[first : first + most]]

    def _moves(self, offsets: Array, block: int) -> Indices:
        """Rows (matrix, shift, block) that take a vector of `block` to an equivalent one."""
        gaps = (offsets[block] @ self.turns)[:, None] - offsets
        errors = np.linalg.norm((gaps - gaps.round()) @ self.atoms.basis, axis=2)
        fits = self.rate * errors < 0.5 * _NEGLIGIBLE_PHASE
        turn = np.flatnonzero(fits.any(axis=1))
        target = len(offsets) - 1 - fits[turn, ::-1].argmax(axis=1)
        moves = np.c_[self.turns[turn].reshape(-1, 9), gaps[turn, target].round(), target]
        return np.ascontiguousarray(moves[target >= block], np.int64)

    def _vectors(
        self, family: Indices, spectra: list[list[Array]], workers: int, effort: Effort
    ) -> Iterator[tuple[Array, Array]]:
        """Vectors (Å), one for each set of equivalent ones, and their counts of ordered pairs."""
        stack = np.zeros((len(family), *self.shape), np.uint32)
        # Summed over the pairs of each vector, as the counts are. Such a family is one block.
        misfits = np.zeros((3 * self.corrected, *self.shape), np.float32)
        for counts, (first, second) in zip(stack, family, strict=True):
            a, b, own = spectra[first], spectra[second], first == second
            product = a[0].real ** 2 + a[0].imag ** 2 if own else b[0].conj() * a[0]
            sums = self._correlation(product, own, workers)
            np.add(sums, 0.5, out=counts[: len(sums)], casting="unsafe")
            for misfit, ours, theirs in zip(misfits, a[1:], b[1:], strict=True):
                checkpoint()
                product = (ours * b[0].conj() - a[0] * theirs.conj()).astype(np.complex64)
                misfit[: len(sums)] = self._correlation(product, own, workers)
            del product, sums
            effort.advance(1)
        offsets, basis = self._offsets(family), self.atoms.basis
        planes, end = max(1, _BATCH * self.shape[0] // self.volume), int(self.reach[0]) + 1
        for block, offset in enumerate(offsets):
            moves = self._moves(offsets, block)
            for start in range(1 - end, end, planes):
                stop = min(start + planes, end)
                cells = _fold(stack, block, start, stop, self.reach, moves)
                yield _place(cells, offset @ basis, basis, misfits), cells[:, 3].astype(float)
                effort.advance((stop - start) / (2 * end - 1))

    def _correlation(self, product: Array, own: bool, workers: int) -> Array:
        """Sums over ordered pairs, each taken along one of its two opposite vectors.

        Between a site and itself (`own`), the planes from 0 upwards are then all there is.
        """
        inverse = fft.ihfft if np.isrealobj(product) else fft.ifft
        product = inverse(product, axis=0, overwrite_x=True, workers=workers)
        product = product[: self.reach[0] + 1] if own else product
        product = fft.ifft(product, axis=1, overwrite_x=True, workers=workers)
        sums = fft.irfft(product, self.shape[2], workers=workers)
        sums[int(own) :] *= 2
        return sums


def _batches(parts: Iterator[tuple[Array, Array]]) -> Iterator[tuple[Array, Array]]:
    held: list[tuple[Array, Array]] = []
    size = 0
    for part in parts:
        held.append(part)
        size += len(part[1])
        if size >= _BATCH:
            yield np.concatenate([v for v, _ in held]), np.concatenate([c for _, c in held])
            held, size = [], 0
    if size:
        yield np.concatenate([v for v, _ in held]), np.concatenate([c for _, c in held])


@kernel
def _fold(stack: Array, block: int, start: int, stop: int, reach: Array, moves: Array) -> Array:
    """Pass each count on to an equivalent vector later in the stack, or else list (cell, count).

    Only lattice and terms need the symmetry; the counts, and so the object, need not have it.
    """
    found, size = np.empty(((stop - start) * stack.shape[2] * stack.shape[3], 4), np.int64), 0
    rx, ry, rz = reach[0], reach[1], reach[2]
    nx, ny, nz = 2 * rx + 1, 2 * ry + 1, 2 * rz + 1
    m = 0  # the move that served last is tried first
    for x in range(start, stop):
        for y in range(-ry, ry + 1):
            for z in range(-rz, rz + 1):
                count = stack[block, x, y, z]
                if count == 0:
                    continue
                here = ((block * nx + x) * ny + y) * nz + z
                for _ in range(len(moves)):
                    u = x * moves[m, 0] + y * moves[m, 3] + z * moves[m, 6] + moves[m, 9]
                    v = x * moves[m, 1] + y * moves[m, 4] + z * moves[m, 7] + moves[m, 10]
                    w = x * moves[m, 2] + y * moves[m, 5] + z * moves[m, 8] + moves[m, 11]
                    later = ((moves[m, 12] * nx + u) * ny + v) * nz + w > here
                    if later and abs(u) <= rx and abs(v) <= ry and abs(w) <= rz:
                        stack[moves[m, 12], u, v, w] += count
                        break
                    m = m + 1 if m + 1 < len(moves) else 0
                else:
                    found[size, 0], found[size, 1], found[size, 2], found[size, 3] = x, y, z, count
                    size += 1
    return found[:size]


@kernel
def _place(cells: Array, offset: Array, basis: Array, misfits: Array) -> Array:
    """The vector of each row (cell, count): the mean of its pairs, if there are `misfits`."""
    vectors = np.empty((len(cells), 3))
    for row in range(len(cells)):
        x, y, z, count = cells[row, 0], cells[row, 1], cells[row, 2], cells[row, 3]
        for axis in range(3):
            ideal = offset[axis] + x * basis[0, axis] + y * basis[1, axis] + z * basis[2, axis]
            vectors[row, axis] = ideal + (misfits[axis, x, y, z] / count if len(misfits) else 0.0)
    return vectors
