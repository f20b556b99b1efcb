"""The axis density over all directions, and its extremes."""

import numpy as np

from texdebye.models.numerics.arrays import Array
from texdebye.models.texture.harmonics import Harmonics, unit_vectors

_STARTS = 48


def direction_grid(terms: Harmonics, fineness: float) -> Array:
    """Directions that cover all that symmetry leaves distinct, `fineness` to a half wave."""
    rings = int(fineness * max(int(terms.orders[-1]), 2) / 2) + 1
    fold = int(np.gcd.reduce(abs(terms.plain[:, 1])))
    parts = []
    for polar in np.linspace(0, np.pi / 2, rings + 1):
        count = int(4 * rings * np.sin(polar) / fold) + 1 if fold else 1
        parts.append(
            unit_vectors(np.array(polar), np.arange(count) * 2 * np.pi / (count * max(fold, 1)))
        )
    return np.concatenate(parts)


def lowest_directions(terms: Harmonics, coefficients: Array) -> tuple[Array, Array]:
    """The directions of the deepest local minima and the density there, lowest first."""
    from scipy.spatial import cKDTree

    directions = direction_grid(terms, 5)
    density = np.concatenate(
        [
            terms(part) @ coefficients
            for part in np.array_split(directions, len(directions) // 4096 + 1)
        ]
    )
    _, neighbours = cKDTree(directions).query(
        directions, min(len(directions), 7 if terms.plain[:, 1].any() else 3)
    )
    dips = np.flatnonzero(density <= density[neighbours].min(axis=1))
    best = directions[dips[np.argsort(density[dips])[:_STARTS]]]
    moves = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0
    step = np.pi / (5 * max(int(terms.orders[-1]), 2))
    for _ in range(12):
        trials = best[:, None] + step * moves
        found = (terms(trials) @ coefficients).reshape(len(best), -1)
        best = trials[np.arange(len(best)), found.argmin(axis=1)]
        step *= 0.6
    order = np.argsort(lowest := found.min(axis=1))
    return (best / np.linalg.norm(best, axis=1)[:, None])[order], lowest[order]
