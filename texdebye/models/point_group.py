"""The rotations and reflections that map a finite cluster onto itself."""

from collections.abc import Iterator

import numpy as np

from texdebye.models.arrays import Array, Indices
from texdebye.models.compute import kernel
from texdebye.models.laue import closure, contains

_SAMPLE = 64


def cluster_rotations(positions: Array, species: Indices, tolerance: float) -> Array | None:
    """Orthogonal matrices about the centroid, or None if all atoms lie on one line.

    `tolerance` (Å) is how far an atom may land from one of its own species.
    """
    atoms = np.ascontiguousarray(positions - np.einsum("ij->j", positions) / len(positions))
    species = np.require(species, np.int64, ["C", "W"])
    references = _reference_atoms(atoms, species, tolerance)
    if references is None:
        return None
    edge = max(1.0, 10 * tolerance)
    heads, following = np.full(2 << len(atoms).bit_length(), -1), np.empty(len(atoms), np.int64)
    _chain_cells(atoms, edge, heads, following)
    sample = np.r_[references, np.linspace(0, len(atoms) - 1, _SAMPLE).astype(int)]
    everyone = np.arange(len(atoms))

    def images(turn: Array, chosen: Indices, reach: float) -> Indices | None:
        found, turn = np.empty_like(chosen), np.ascontiguousarray(turn)
        table = edge, heads, following
        return found if _find_images(atoms, species, *table, turn, chosen, reach, found) else None

    generators: list[Array] = []
    group = np.eye(3)[None]
    for rough in _candidates(atoms, species, references, tolerance):
        if contains(group, rough, 5e-2) or (found := images(rough, sample, 5 * tolerance)) is None:
            continue
        turn = _best_fit(atoms[sample], atoms[found], rough)
        if images(turn, everyone, 2 * tolerance) is not None:
            generators.append(turn)
            group = closure(generators, 5e-2)
    return group


def _reference_atoms(atoms: Array, species: Indices, tolerance: float) -> Indices | None:
    """Two far atoms, not in line with the centre: their images fix an operation."""
    first = int(np.einsum("ij,ij->i", atoms, atoms).argmax())
    radius = np.linalg.norm(atoms[first])
    (x, y, z), (a, b, c) = atoms.T, atoms[first]
    off_line = np.sqrt((y * c - z * b) ** 2 + (z * a - x * c) ** 2 + (x * b - y * a) ** 2)
    second = int(off_line.argmax())
    return np.array([first, second]) if off_line[second] > 2 * tolerance * radius else None


def _candidates(
    atoms: Array, species: Indices, references: Indices, tolerance: float
) -> Iterator[Array]:
    radii = np.sqrt(np.einsum("ij,ij->i", atoms, atoms))
    firsts, seconds = (
        atoms[(species == species[atom]) & (abs(radii - radii[atom]) < 2 * tolerance)]
        for atom in references
    )
    first, second = atoms[references]
    start = _triads(first, second[None])[0]
    for image in firsts:
        mismatch = abs(np.linalg.norm(seconds - image, axis=1) - np.linalg.norm(second - first))
        if (matching := mismatch < 4 * tolerance).any():
            for triad in _triads(image, seconds[matching]):
                for hand in (1, -1):
                    yield (triad * [[1], [1], [hand]]).T @ start


def _triads(first: Array, seconds: Array) -> Array:
    """An orthonormal frame (rows) for each of `seconds` that is not in line with `first`."""
    x, y, z = first
    cross = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])  # v @ cross is first × v
    normals = seconds @ cross
    normals = normals[normals.any(axis=1)]
    rows = np.stack([first + 0 * normals, -normals @ cross, normals], axis=1)
    return rows / np.linalg.norm(rows, axis=2, keepdims=True)


def _best_fit(source: Array, target: Array, rough: Array) -> Array:
    """The orthogonal matrix nearest to mapping one onto the other; `rough` settles a flat case."""
    overlap = target.T @ source
    left, _, right = np.linalg.svd(overlap + 1e-9 * np.linalg.norm(overlap) * rough)
    return left @ right


@kernel
def _cell(coordinate: float, edge: float) -> int:
    return int(np.floor(coordinate / edge + 0.37))  # 0 is a likely coordinate, so not a border


@kernel
def _slot(i: int, j: int, k: int, slots: int) -> int:
    """Where a cubic cell's chain of atoms starts, among a power of two of slots."""
    return (i * 73856093 + j * 19349663 + k) & (slots - 1)


@kernel
def _chain_cells(atoms: Array, edge: float, heads: Array, following: Array) -> None:
    for atom in range(len(atoms)):
        x, y, z = atoms[atom, 0], atoms[atom, 1], atoms[atom, 2]
        slot = _slot(_cell(x, edge), _cell(y, edge), _cell(z, edge), len(heads))
        following[atom], heads[slot] = heads[slot], atom


@kernel
def _find_images(
    atoms: Array,
    species: Array,
    edge: float,
    heads: Array,
    following: Array,
    turn: Array,
    chosen: Array,
    reach: float,
    found: Array,
) -> bool:
    """Fill in the like atom nearest to each turned one, and give up if none is within `reach`."""
    for index in range(len(chosen)):
        atom = chosen[index]
        a, b, c = atoms[atom, 0], atoms[atom, 1], atoms[atom, 2]
        x = turn[0, 0] * a + turn[0, 1] * b + turn[0, 2] * c
        y = turn[1, 0] * a + turn[1, 1] * b + turn[1, 2] * c
        z = turn[2, 0] * a + turn[2, 1] * b + turn[2, 2] * c
        found[index], least = -1, reach * reach
        for i in range(_cell(x - reach, edge), _cell(x + reach, edge) + 1):
            for j in range(_cell(y - reach, edge), _cell(y + reach, edge) + 1):
                for k in range(_cell(z - reach, edge), _cell(z + reach, edge) + 1):
                    other = heads[_slot(i, j, k, len(heads))]
                    while other >= 0:
                        u, v, w = atoms[other, 0] - x, atoms[other, 1] - y, atoms[other, 2] - z
                        if u * u + v * v + w * w < least and species[other] == species[atom]:
                            found[index], least = other, u * u + v * v + w * w
                        other = following[other]
        if found[index] < 0:
            return False
    return True
