"""Distance classes: all that the Debye equation needs to know of an object's pairs."""

from dataclasses import dataclass

import numpy as np

from texdebye.models.arrays import Array, Indices
from texdebye.models.compute import kernel

COINCIDENT = 0.1  # Å. Closer atoms share a site, and are never present together.
SHORT = 6.0  # Å. Correlated motion can put a kink into the widths below this.
_TAPS = 8
_PHASE_STEP = 0.3  # Q × step; with eight taps the error is below 7e-8 of a pair


@dataclass(frozen=True, eq=False)
class DistanceClasses:
    """Sums over ordered pairs of atoms, as weights at distances (Å).

    For any g that varies no faster than cos(q_max d), the sum of g(d) × term t over the pairs
    of type p is the sum of g(distances) × weights[:, t] over the rows where `pair` is p.
    A row is a true distance, or a node of the grid onto which many distances were spread.
    """

    distances: Array
    pair: Indices
    weights: Array

    @staticmethod
    def joined(parts: "list[DistanceClasses]") -> "DistanceClasses":
        return DistanceClasses(
            np.concatenate([part.distances for part in parts]),
            np.concatenate([part.pair for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )


def pair_index(first: Array, second: Array) -> Indices:
    """The type of a pair of species, in either order: (0,0), (1,0), (1,1), (2,0), …"""
    high = np.maximum(first, second).astype(np.int64)
    return high * (high + 1) // 2 + np.minimum(first, second)


def pair_members(species: int) -> tuple[Indices, Indices]:
    """The two species of each pair type."""
    first, second = np.tril_indices(species)
    return first, second


def grid_step(q_max: float) -> float:
    """The spacing (Å) of nodes that stand in for distances up to `q_max` (1/Å)."""
    return _PHASE_STEP / max(q_max, 2.0)


class ClassGrid:
    """Collects any number of distances in fixed memory, by Lagrange interpolation run backwards.

    Unlike Gaussian sampling this needs no correction, so it holds for every Bessel order and
    for widths that depend on distance.
    """

    def __init__(self, longest: float, q_max: float, pairs: int, terms: int) -> None:
        self.step = grid_step(q_max)
        self.weights = np.zeros((pairs, int(longest / self.step) + _TAPS + 1, terms))

    def add(self, distances: Array, pair: Indices, counts: Array, terms: Array) -> None:
        """Add `counts` × `terms` at each distance, none of which may exceed the longest."""
        _deposit(self.weights, distances / self.step, pair, counts, terms)

    def classes(self) -> DistanceClasses:
        pair, node = np.nonzero(self.weights.any(axis=2))
        return DistanceClasses(node * self.step, pair, self.weights[pair, node])


@kernel
def lagrange_weights(offset: float, inverse_spans: Array, weights: Array) -> None:
    """Fill `weights` for nodes 0, 1, … and a point at `offset`."""
    product = 1.0
    for node in range(len(weights)):
        weights[node] = product * inverse_spans[node]
        product *= offset - node
    product = 1.0
    for node in range(len(weights) - 1, -1, -1):
        weights[node] *= product
        product *= offset - node


@kernel
def lagrange_spans(taps: int) -> Array:
    """The constant factors of `lagrange_weights`."""
    inverse_spans = np.ones(taps)
    for node in range(taps):
        for other in range(taps):
            if other != node:
                inverse_spans[node] /= node - other
    return inverse_spans


@kernel
def _deposit(grid: Array, places: Array, pair: Array, counts: Array, terms: Array) -> None:
    inverse_spans, shares = lagrange_spans(_TAPS), np.empty(_TAPS)
    for row in range(len(places)):
        first = int(places[row]) - _TAPS // 2 + 1
        lagrange_weights(places[row] - first, inverse_spans, shares)
        for tap in range(_TAPS):
            node, share = abs(first + tap), shares[tap] * counts[row]  # sums are even in d
            for term in range(terms.shape[1]):
                grid[pair[row], node, term] += share * terms[row, term]
