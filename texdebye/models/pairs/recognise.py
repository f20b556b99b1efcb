"""Finding the lattice on which a plain list of atoms lies."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.numerics.compute import kernel

_SITE_REACH = 0.02  # Å from its site, within which an atom is assigned to it
_VOTE_STEP = np.pi / 100  # Å. Vectors that round alike count as one; no likely cell divides by it.
_VOTERS = 64
_STEPS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])


@dataclass(frozen=True, eq=False)
class OnLattice:
    """Atom i lies at `origins[site[i]] + cells[:, i] @ basis + misfit[:, i]` (Å).

    A site holds one species, so a place that two species share is two sites. `cells` start at 0.
    """

    basis: Array
    origins: Array
    species: Indices  # of each site
    site: Indices
    cells: Indices
    misfit: Array
    scatter: float  # r.m.s. misfit along one axis, of the species and axis for which it is largest


def likely_basis(positions: Array, sample: int) -> Array | None:
    """Three short vectors (rows) that repeat most often among `sample` atoms in the middle.

    Species are ignored, so that substitutions do not matter. None if no vector repeats.
    """
    local = _middle(positions, sample)
    voters = local[
        np.linspace(0, min(len(local), max(_VOTERS, sample // 8)) - 1, _VOTERS, dtype=int)
    ]
    vectors = (local[None] - voters[:, None]).reshape(-1, 3)
    keys = np.rint(vectors / _VOTE_STEP).astype(np.int64) @ np.array([1, 2**21, 2**42])
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys.min() - 1))
    votes = np.diff(starts, append=len(keys))
    means = np.add.reduceat(vectors.take(order, axis=0), starts) / votes[:, None]
    repeated = votes >= _VOTERS // 10
    vectors, votes = means[repeated], votes[repeated]

    basis: list[Array] = []
    across = vectors  # the part of each that the basis does not yet span
    while len(basis) < 3 and (new := np.linalg.norm(across, axis=1) > 0.5).any():
        # A vector between two unrelated sites has at most about half the votes of a translation.
        good = np.flatnonzero(new & (votes >= 0.7 * votes[new].max()))
        chosen = good[np.linalg.norm(vectors[good], axis=1).argmin()]
        basis.append(vectors[chosen])
        unit = across[chosen] / np.linalg.norm(across[chosen])
        across = across - np.outer(across @ unit, unit)
    if not basis:
        return None
    # A sheet or a chain gets cells that are wider than it is.
    normals = np.linalg.svd(np.array(basis))[2][len(basis) :]
    return np.r_[basis, normals * 4 * (1 + np.ptp(positions @ normals.T, axis=0))[:, None]]


def place_on_lattice(
    positions: Array, species: Indices, basis: Array, most_sites: int
) -> OnLattice | None:
    """Refine `basis` against the atoms. None if that takes more than `most_sites` sites."""
    # Of all bases of the lattice, take the one in which the atoms fill the smallest box.
    some = positions[:: 1 + len(positions) // 3000] @ np.linalg.inv(basis)
    tight = _reduction(np.cov(some.T) + 1e-3 * np.eye(3))
    return _fit(positions, species, np.linalg.inv(tight.T) @ basis, most_sites)


def lattice_rotations(basis: Array, strain: float) -> Array:
    """The orthogonal matrices that map the lattice onto itself, to a relative error of `strain`.

    They act on rows: v → v @ matrix.
    """
    short = _reduction(basis @ basis.T) @ basis
    vectors = _STEPS @ short
    lengths = np.linalg.norm(vectors, axis=1)
    images = [vectors[abs(lengths / np.linalg.norm(row) - 1) < 1e-4] for row in short]
    turns = np.linalg.inv(short) @ np.array(list(product(*images)))
    error = abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    return turns[error < 2 * strain]


def _middle(positions: Array, count: int) -> Array:
    """The atoms nearest to the one at the centre, nearest first."""
    some = positions[:: 1 + len(positions) // 3000]
    centre = some[((some - some.mean(axis=0)) ** 2).sum(axis=1).argmin()]
    x, y, z = positions.T
    squares = (x - centre[0]) ** 2 + (y - centre[1]) ** 2 + (z - centre[2]) ** 2
    nearest = np.argpartition(squares, min(count, len(squares)) - 1)[:count]
    return positions[nearest[np.argsort(squares[nearest])]] - centre


def _reduction(metric: Array) -> Array:
    """Integer rows with determinant ±1 that are as short as can be under `metric`."""
    rows = np.eye(3)
    shortened = True
    while shortened:
        shortened = False
        for index in range(3):
            row, others = rows[index], np.delete(rows, index, axis=0)
            nearest = np.rint(np.linalg.solve(others @ metric @ others.T, others @ metric @ row))
            trials = row - (nearest + _STEPS[:, :2]) @ others
            squares = np.einsum("ij,jk,ik->i", trials, metric, trials)
            if squares.min() < (1 - 1e-6) * (row @ metric @ row):
                rows[index], shortened = trials[squares.argmin()], True
    return rows


def _fit(positions: Array, species: Indices, basis: Array, most_sites: int) -> OnLattice | None:
    """Assign the atoms to sites, then correct basis and origins by least squares."""
    site, firsts = np.empty(len(positions), np.int64), np.empty(most_sites, np.int64)
    cells, misfit = np.empty((3, len(positions))), np.empty((3, len(positions)))
    count = _assign(positions, species, basis, np.linalg.inv(basis), site, firsts, cells, misfit)
    if not count:
        return None
    firsts, atoms = firsts[:count], np.bincount(site)
    mean_cell, mean_misfit = (
        np.array([np.bincount(site, row) / atoms for row in rows]) for rows in (cells, misfit)
    )
    squares = np.einsum("in,jn->ij", cells, cells) - (mean_cell * atoms) @ mean_cell.T
    mixed = np.einsum("in,jn->ij", cells, misfit) - (mean_cell * atoms) @ mean_misfit.T
    correction = np.linalg.solve(squares + 1e-6 * np.eye(3), mixed)
    shifts = mean_misfit.T - mean_cell.T @ correction
    corners = np.zeros((count, 3))
    for axis in range(3):
        misfit[axis] -= np.einsum("i,in->n", correction[:, axis], cells) + shifts[:, axis][site]
    for axis in range(3):
        np.minimum.at(corners[:, axis], site, cells[axis])
        cells[axis] -= corners[:, axis][site]
    basis = basis + correction
    variance = max(
        (np.bincount(species, row**2) / np.bincount(species).clip(1)).max() for row in misfit
    )
    origins = positions[firsts] + shifts + corners @ basis
    return OnLattice(
        basis, origins, species[firsts], site, cells.astype(np.int32), misfit, variance**0.5
    )


@kernel
def _assign(
    positions: Array,
    species: Array,
    basis: Array,
    inverse: Array,
    site: Array,
    firsts: Array,
    cells: Array,
    misfit: Array,
) -> int:
    """Refer each atom to the first of its site. Returns the number of sites, or 0 for too many."""
    count = 0
    for atom in range(len(positions)):
        for tried in range(count + 1):
            if tried == count:
                if count == len(firsts):
                    return 0
                firsts[count] = atom
                count += 1
            first = firsts[tried]
            if species[first] != species[atom]:
                continue
            x = positions[atom, 0] - positions[first, 0]
            y = positions[atom, 1] - positions[first, 1]
            z = positions[atom, 2] - positions[first, 2]
            u, v, w = x, y, z
            for axis in range(3):
                n = np.rint(x * inverse[0, axis] + y * inverse[1, axis] + z * inverse[2, axis])
                u, v, w = u - n * basis[axis, 0], v - n * basis[axis, 1], w - n * basis[axis, 2]
                cells[axis, atom] = n
            if u * u + v * v + w * w < _SITE_REACH**2:
                site[atom], misfit[0, atom], misfit[1, atom], misfit[2, atom] = tried, u, v, w
                break
    return count
