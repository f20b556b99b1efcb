"""The rotations and reflections that map a finite cluster onto itself."""

from collections.abc import Iterator

import numpy as np

from texdebye.models.arrays import Array, Indices
from texdebye.models.laue import closure, contains

_SAMPLE = 64


def cluster_rotations(positions: Array, species: Indices, tolerance: float) -> Array | None:
    """Orthogonal matrices about the centroid, or None if all atoms lie on one line.

    `tolerance` (Å) is how far an atom may land from one of its own species.
    """
    from scipy.spatial import cKDTree

    atoms = positions - positions.mean(axis=0)
    references = _reference_atoms(atoms, species, tolerance)
    if references is None:
        return None
    apart = 10.0 * species[:, None]  # a fourth coordinate keeps the species from matching
    tree = cKDTree(np.c_[atoms, apart], balanced_tree=False, compact_nodes=False)
    sample = np.r_[references, np.linspace(0, len(atoms) - 1, _SAMPLE).astype(int)]

    def images(turn: Array, chosen: Array | slice, reach: float) -> Indices | None:
        moved = np.c_[atoms[chosen] @ turn.T, apart[chosen]]
        gaps, found = tree.query(moved, distance_upper_bound=reach)
        return found if np.isfinite(gaps).all() else None

    generators: list[Array] = []
    group = np.eye(3)[None]
    for rough in _candidates(atoms, species, references, tolerance):
        if contains(group, rough, 5e-2) or (found := images(rough, sample, 5 * tolerance)) is None:
            continue
        turn = _best_fit(atoms[sample], atoms[found], rough)
        if images(turn, slice(None), 2 * tolerance) is not None:
            generators.append(turn)
            group = closure(generators, 5e-2)
    return group


def _reference_atoms(atoms: Array, species: Indices, tolerance: float) -> Indices | None:
    """Two far atoms, not in line with the centre: their images fix an operation."""
    first = int((atoms**2).sum(axis=1).argmax())
    radius = np.linalg.norm(atoms[first])
    off_line = np.linalg.norm(np.cross(atoms, atoms[first]), axis=1)
    second = int(off_line.argmax())
    return np.array([first, second]) if off_line[second] > 2 * tolerance * radius else None


def _candidates(
    atoms: Array, species: Indices, references: Indices, tolerance: float
) -> Iterator[Array]:
    radii = np.linalg.norm(atoms, axis=1)
    firsts, seconds = (
        atoms[(species == species[atom]) & (abs(radii - radii[atom]) < 2 * tolerance)]
        for atom in references
    )
    first, second = atoms[references]
    start = _triad(first, second)
    for image in firsts:
        mismatch = abs(np.linalg.norm(seconds - image, axis=1) - np.linalg.norm(second - first))
        for other in seconds[mismatch < 4 * tolerance]:
            if np.linalg.norm(np.cross(image, other)) > 0:
                for hand in (1, -1):
                    yield (_triad(image, other) * [[1], [1], [hand]]).T @ start


def _triad(first: Array, second: Array) -> Array:
    normal = np.cross(first, second)
    rows = np.array([first, np.cross(normal, first), normal])
    return rows / np.linalg.norm(rows, axis=1)[:, None]


def _best_fit(source: Array, target: Array, rough: Array) -> Array:
    """The orthogonal matrix nearest to mapping one onto the other; `rough` settles a flat case."""
    overlap = target.T @ source
    left, _, right = np.linalg.svd(overlap + 1e-9 * np.linalg.norm(overlap) * rough)
    return left @ right
