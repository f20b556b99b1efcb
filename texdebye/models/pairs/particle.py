"""The distance classes of one rigid particle."""

import numpy as np

from texdebye.models.arrays import Array, Indices
from texdebye.models.harmonics import Harmonics
from texdebye.models.pairs.classes import COINCIDENT, ClassGrid, DistanceClasses, pair_index


def particle_classes(
    positions: Array, species: Indices, terms: Harmonics, q_max: float, lattice: Array | None = None
) -> DistanceClasses:
    """Classes of atoms at `positions` (Å, in the frame of the terms), good up to `q_max` (1/Å).

    `lattice` (rows, Å) is that of the crystal which the particle was cut from, if it is known.
    """
    kinds = int(species.max()) + 1
    longest = float(np.linalg.norm(np.ptp(positions, axis=0)))
    grid = ClassGrid(longest, q_max, kinds * (kinds + 1) // 2, len(terms))
    for atom in range(1, len(positions)):
        vectors = positions[:atom] - positions[atom]
        distances = np.linalg.norm(vectors, axis=1)
        apart = distances > COINCIDENT
        pair = pair_index(species[:atom][apart], species[atom])
        grid.add(distances[apart], pair, np.full(len(pair), 2.0), terms(vectors[apart]))
    return grid.classes()
