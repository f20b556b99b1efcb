"""The distance classes of one rigid particle, by the quickest way that is accurate."""

import numpy as np

from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.pairs.all_pairs import all_pairs_classes, all_pairs_seconds
from texdebye.models.pairs.classes import DistanceClasses
from texdebye.models.pairs.collect import longest_distance
from texdebye.models.pairs.lattice_pairs import LatticeCount
from texdebye.models.pairs.recognise import likely_basis, place_on_lattice
from texdebye.models.texture.harmonics import Harmonics

_FEW_ATOMS = 300  # whose pairs are sooner listed than a lattice is found
_SMALL_CELL, _LARGE_CELL = 500, 12_000  # atoms that are searched for translations
_TRUE_DISTANCES_WORTH = 0.05  # seconds, since they make every later step cheaper


def particle_classes(
    positions: Array, species: Indices, terms: Harmonics, q_max: float, lattice: Array | None = None
) -> DistanceClasses:
    """Classes of atoms at `positions` (Å, in the frame of the terms), good up to `q_max` (1/Å).

    `lattice` (rows, Å) is that of the crystal which the particle was cut from, if it is known.
    It is only a hint: a lattice is searched for in any case, and checked against every atom.
    """
    # Arrays of one type only, so that each kernel is compiled once.
    positions = np.require(positions, float, ["C", "W"])
    species = np.require(species, np.int64, ["C", "W"])
    if count := lattice_count(positions, species, terms, q_max, lattice):
        return count.classes(longest_distance(positions))
    return all_pairs_classes(positions, species, terms, q_max)


def lattice_count(
    positions: Array, species: Indices, terms: Harmonics, q_max: float, hint: Array | None = None
) -> LatticeCount | None:
    """The quickest count by FFT, or None if a visit to every pair is better."""
    if len(positions) <= _FEW_ATOMS:
        return None
    best, seconds = None, all_pairs_seconds(len(positions), terms, q_max) + _TRUE_DISTANCES_WORTH
    most_sites = min(len(positions) // 20, 1000)
    # Each search, with the time that must remain to be saved for it to be worth a try.
    searches = [
        (lambda: likely_basis(positions, _SMALL_CELL), 0.0),
        (lambda: hint, 0.03 + 2e-6 * len(positions)),
        (lambda: likely_basis(positions, _LARGE_CELL), 3.0 + 2e-6 * len(positions)),
    ]
    for search, worth in searches:
        if seconds > worth and (basis := search()) is not None:
            atoms = place_on_lattice(positions, species, basis, most_sites)
            if atoms and (count := LatticeCount(atoms, terms, q_max)).seconds < seconds:
                best, seconds = count, count.seconds
    return best
