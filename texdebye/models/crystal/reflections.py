"""The reflections of a crystal, and their structure factors."""

import numpy as np

from texdebye.errors import OutOfReachError
from texdebye.models.numerics.arrays import Array, Indices

_MOST_REFLECTIONS = 4_000_000


def reflections(lattice: Array, q_max: float) -> tuple[Indices, Array]:
    """One of each Friedel pair up to `q_max` (1/Å): its (h, k, l) and its vector (1/Å)."""
    spans = (q_max * np.linalg.norm(lattice, axis=1) / (2 * np.pi)).astype(int)
    if np.prod(2.0 * spans + 1) > _MOST_REFLECTIONS:
        raise OutOfReachError("the crystal has too many reflections", "Shorten the range.")
    indices = np.indices(tuple(2 * spans + 1)).reshape(3, -1).T - spans
    indices = indices[len(indices) // 2 + 1 :]
    vectors = 2 * np.pi * indices @ np.linalg.inv(lattice).T
    inside = np.linalg.norm(vectors, axis=1) <= q_max
    return indices[inside], vectors[inside]


def partial_amplitudes(indices: Indices, fractional: Array, species: Indices) -> Array:
    """The structure factor of each species (columns) with f = 1."""
    amplitudes = np.zeros((len(indices), species.max() + 1), complex)
    for place, kind in zip(fractional, species, strict=True):
        amplitudes[:, kind] += np.exp(2j * np.pi * indices @ place)
    return amplitudes


def first_peak(lattice: Array, fractional: Array, species: Indices) -> float:
    """The Q (1/Å) of the lowest reflection that is not extinct."""
    reach = 4.1 * 2 * np.pi / abs(np.linalg.det(lattice)) ** (1 / 3)
    indices, vectors = reflections(lattice, reach)
    present = abs(partial_amplitudes(indices, fractional, species)).max(axis=1) > 1e-3
    return float(np.linalg.norm(vectors[present], axis=1).min(initial=reach))
