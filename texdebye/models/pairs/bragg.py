"""The limit of an endless crystal, where the sum over pairs becomes one over reflections."""

import numpy as np

from texdebye.models.crystal.reflections import partial_amplitudes, reflections
from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.pairs.classes import ClassGrid, pair_members
from texdebye.models.texture.harmonics import Harmonics


def bragg_curves(
    lattice: Array, fractional: Array, species: Indices, terms: Harmonics, strain: float, q: Array
) -> Array:
    """Radial curves by Q, pair type and term, on a smooth, fine grid `q` (1/Å).

    Each line is a spike on that grid, which is right once convolved with a resolved profile.
    """
    from scipy.interpolate import CubicSpline

    indices, vectors = reflections(lattice, q[-1])
    amplitudes = partial_amplitudes(indices, fractional, species)
    present = abs(amplitudes).max(axis=1, initial=0) > 1e-6
    amplitudes, vectors = amplitudes[present], vectors[present]
    lengths, angular = np.linalg.norm(vectors, axis=1), terms(vectors)
    first, second = pair_members(amplitudes.shape[1])
    products = (amplitudes[:, first] * amplitudes[:, second].conj()).real
    areas = products * np.where(first == second, 1, 2) / lengths[:, None] ** 2
    areas *= 4 * np.pi**2 / abs(np.linalg.det(lattice))

    place_of = CubicSpline(q, np.arange(len(q)))
    sides = int(min(np.ceil(4 * abs(strain) * q[-1] / np.diff(q).mean()), 100))
    normal = np.linspace(-4, 4, 2 * sides + 1) if sides else np.zeros(1)
    shares = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    grid = ClassGrid(0, 1, len(first), len(terms))
    grid.weights, grid.step = np.zeros((len(first), len(q) + 8, len(terms))), 1.0
    for deviation, share in zip(normal, shares, strict=True):
        centres = lengths * (1 + strain * deviation)
        seen = (centres > q[4]) & (centres < q[-1])
        for pair in range(len(first)):
            kinds = np.full(seen.sum(), pair)
            grid.add(place_of(centres[seen]), kinds, share * areas[seen, pair], angular[seen])
    curves = grid.weights[:, : len(q)].transpose(1, 0, 2) * place_of(q, 1)[:, None, None]
    curves[:, first == second, 0] -= np.bincount(species)  # an atom is no pair with itself
    return curves
