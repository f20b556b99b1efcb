"""Pairs of neighbours in a crystal, which can be followed as its atoms and cell change."""

from dataclasses import dataclass
from itertools import product

import gemmi
import numpy as np

from texdebye.models.crystal.composition import FULL, plane_spacings, reduced_lattice
from texdebye.models.crystal.structure import Structure
from texdebye.models.numerics.arrays import Array, Indices

REACH = 4.5  # Å; beyond any bond
_SHELL = 1.25  # of the distance to an atom's nearest neighbour
_SPLIT = 0.6  # of the sum of covalent radii: partly occupied places this close are alternatives
_CRUSHED = 0.8  # of that sum
_SMALLEST_RADIUS = 0.6  # Å; hydrogen's own would let two of them all but coincide


@dataclass(frozen=True, eq=False)
class Links:
    """From atom `first[k]` to atom `second[k]` of the cell that lies `cells[k]` away."""

    first: Indices
    second: Indices
    cells: Array

    def __len__(self) -> int:
        return len(self.first)

    def where(self, keep: Array) -> "Links":
        return Links(self.first[keep], self.second[keep], self.cells[keep])

    def lengths(self, fractional: Array, lattice: Array) -> Array:
        """In Å."""
        vectors = fractional[self.second] + self.cells - fractional[self.first]
        return np.linalg.norm(vectors @ lattice, axis=1)


def links(crystal: Structure, centres: Indices, reach: float = REACH) -> Links:
    """From each of the atoms `centres` to all within `reach` Å that can be present with it."""
    assert crystal.lattice is not None
    short = reduced_lattice(crystal.lattice)
    spans = np.ceil(reach / plane_spacings(short) + 0.5).astype(int)
    around = np.array(list(product(*(range(-n, n + 1) for n in spans))))
    to_file, places = (
        short @ np.linalg.inv(crystal.lattice),
        crystal.positions @ np.linalg.inv(short),
    )
    occupancies, sizes = crystal.occupancies, radii(crystal)
    parts = []
    for centre in centres:
        cells = around[:, None] - np.rint(places - places[centre])
        lengths = np.linalg.norm((places - places[centre] + cells) @ short, axis=2)
        alternative = (occupancies + occupancies[centre] <= FULL) & (
            lengths < _SPLIT * (sizes + sizes[centre])
        )
        cell, atom = np.nonzero((lengths < reach) & (lengths > 1e-6) & ~alternative)
        parts.append((np.full(len(atom), centre), atom, np.rint(cells[cell, atom] @ to_file)))
    return Links(*map(np.concatenate, zip(*parts, strict=True)))


def are_bonds(crystal: Structure, near: Links, orbit_of: Indices) -> Array:
    """Whether each link lies in the first shell of either atom. `near` starts from every orbit.

    Hydrogen does not set the shell of a heavier atom, or C–C would be no bond beside C–H.
    """
    assert crystal.lattice is not None
    lengths = near.lengths(crystal.fractional, crystal.lattice)
    light = np.array([site.element == "H" for site in crystal.sites])[crystal.site_of]
    counted = light[near.first] | ~light[near.second]
    nearest = np.full(orbit_of.max() + 1, np.inf)
    np.minimum.at(nearest, orbit_of[near.first[counted]], lengths[counted])
    shell = np.where(np.isfinite(nearest), _SHELL * nearest, 0)[orbit_of]
    first, second = shell[near.first], shell[near.second]
    with_hydrogen = np.where(light[near.first], first, second)
    either = np.where(
        light[near.first] | light[near.second], with_hydrogen, np.maximum(first, second)
    )
    return lengths <= either


def crushed(
    crystal: Structure, first: Indices, second: Indices, lengths: Array, share: float
) -> Array:
    """Whether atoms at these `lengths` (Å) would be much closer than a bond.

    They must also be below `share` of the least that such atoms are apart in `crystal`.
    """
    assert crystal.lattice is not None
    sizes = np.maximum(radii(crystal), _SMALLEST_RADIUS)
    close = lengths < _CRUSHED * (sizes[first] + sizes[second])
    elements = np.array([site.element for site in crystal.sites])[crystal.site_of]
    for index in np.flatnonzero(close):
        near = links(crystal, first[index : index + 1])
        near = near.where(elements[near.second] == elements[second[index]])
        usual = near.lengths(crystal.fractional, crystal.lattice).min(initial=np.inf)
        close[index] = lengths[index] < share * usual
    return close


def radii(crystal: Structure) -> Array:
    """The covalent radius of each atom, in Å."""
    return np.array([gemmi.Element(s.element).covalent_r for s in crystal.sites])[crystal.site_of]
