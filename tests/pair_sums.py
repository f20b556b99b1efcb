"""The Debye sum pair by pair, and small particles to try it on."""

import numpy as np
from scipy.spatial.transform import Rotation

from texdebye.models.numerics.transform import bessel_sums, sampling_step
from texdebye.models.pairs.classes import COINCIDENT, DistanceClasses

FCC = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
HEXAGONAL = np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 1]])
CRYSTALS = {  # cell vectors, fractional coordinates, species
    "fcc": (3.92317 * np.eye(3), FCC, [0] * 4),
    "rock salt": (5.93621 * np.eye(3), np.r_[FCC, FCC + 0.5], [0] * 4 + [1] * 4),
    "diamond": (5.43102 * np.eye(3), np.r_[FCC, FCC + 0.25], [0] * 8),
    "perovskite": (3.90513 * np.eye(3), np.r_[FCC, [[0.5] * 3]], [0, 1, 1, 1, 2]),
    "shared site": (3.61491 * np.eye(3), np.r_[FCC, FCC], [0] * 4 + [1] * 4),
    "wurtzite": (
        HEXAGONAL * [3.2495, 3.2495, 5.2069],
        [[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0.5], [1 / 3, 2 / 3, 0.382], [2 / 3, 1 / 3, 0.882]],
        [0, 0, 1, 1],
    ),
    "triclinic": (
        np.array([[4.1, 0, 0], [0.9, 4.7, 0], [-1.3, 0.6, 5.2]]),
        [[0.03, 0.11, 0.07], [0.41, 0.37, 0.52], [0.78, 0.66, 0.21]],
        [0, 1, 0],
    ),
}


def cut(name, atoms, stretch=(1, 1, 1)):
    """An ellipsoid of so many atoms, in random order, far from the origin."""
    cell, basis, species = CRYSTALS[name]
    half = int(max(stretch) * (atoms / len(species)) ** (1 / 3)) + 2
    cells = np.indices((2 * half + 1,) * 3).reshape(3, -1).T - half
    positions = ((cells[:, None] + np.array(basis)) @ cell).reshape(-1, 3)
    kept = np.argsort(np.linalg.norm((positions - 0.3) / stretch, axis=1))[:atoms]
    kept = np.random.default_rng(0).permutation(kept)
    return positions[kept] + [12.3, -45.6, 7.8], np.tile(species, len(cells))[kept]


def turned(positions, seed=0):
    return Rotation.random(rng=seed).apply(positions)


def every_pair(positions, species, terms):
    """One class for each pair of atoms."""
    first, second = np.triu_indices(len(positions), 1)
    vectors = positions[first] - positions[second]
    distances = np.linalg.norm(vectors, axis=1)
    apart = distances > COINCIDENT
    low, high = np.sort([species[first], species[second]], axis=0)
    pair = high * (high + 1) // 2 + low
    return DistanceClasses(distances[apart], pair[apart], 2 * terms(vectors[apart]))


def error(classes, expected, terms, q_max):
    """The largest error in any term's share of F(Q), over the largest value of its pair type."""
    assert set(classes.pair) == set(expected.pair)
    worst = 0.0
    for pair in np.unique(expected.pair):
        step = sampling_step(expected.distances.max())
        q = np.arange(0.7, q_max, step)
        ours, theirs = (
            q[:, None]
            * bessel_sums(
                c.distances[c.pair == pair], c.weights[c.pair == pair], terms.orders, q_max, step
            ).at(q)
            for c in (classes, expected)
        )
        worst = max(worst, abs(ours - theirs).max() / abs(theirs).max())
    return worst


def jostled(positions, by, seed=0):
    return positions + np.random.default_rng(seed).normal(0, by, positions.shape)
