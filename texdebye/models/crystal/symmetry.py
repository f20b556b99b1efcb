"""The symmetry of crystals and clusters."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from texdebye.models.crystal.laue import ICOSAHEDRAL, LaueGroup, axial_symbol, laue_group
from texdebye.models.crystal.point_group import cluster_rotations
from texdebye.models.crystal.structure import Structure
from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.numerics.memo import Memo

CLUSTER_TOLERANCE = 0.02  # Å that an atom may lie off its symmetric place
CRYSTAL_TOLERANCE = 0.002  # tighter, or the cell of a slightly distorted crystal would be locked
_PARALLEL = 1e-4  # in 1 − cos

_SEARCHES: Memo[Any] = Memo(16)  # every model that is tried builds its phases anew


@dataclass(frozen=True, eq=False)
class SpaceGroup:
    """Operations x → `rotations` x + `translations` on the coordinates of a primitive cell.

    A larger cell may hide some. Cells are rows of fractional coordinates in the file's cell.
    """

    rotations: Indices
    translations: Array
    primitive: Array
    atoms: Indices  # the file's atoms that make up one primitive cell
    conventional: Array

    def cartesian(self, lattice: Array) -> Array:
        """The rotations, if the file's cell has these vectors (rows)."""
        columns = (self.primitive @ lattice).T
        return columns @ self.rotations @ np.linalg.inv(columns)


def space_group(crystal: Structure, species: Indices) -> SpaceGroup:
    """`species` numbers the atoms that differ."""
    assert crystal.lattice is not None
    place_of, kinds = _shared_places(crystal, species)
    places = np.unique(place_of)
    fractional = crystal.fractional[places]
    whole = _search(crystal.lattice, fractional, kinds)
    if whole is not None:
        to_primitive = np.round(crystal.lattice @ np.linalg.inv(whole.primitive_lattice))
        _, kept = np.unique(whole.mapping_to_primitive, return_index=True)
        primitive = np.linalg.inv(to_primitive)
        found = _search(primitive @ crystal.lattice, fractional[kept] @ to_primitive, kinds[kept])
        if found is not None:
            atoms = np.flatnonzero(np.isin(place_of, places[kept]))
            conventional = np.linalg.inv(whole.transformation_matrix).T
            return SpaceGroup(found.rotations, found.translations, primitive, atoms, conventional)
    identity, atoms = np.eye(3, dtype=int), np.arange(len(species))
    return SpaceGroup(identity[None], np.zeros((1, 3)), identity, atoms, identity)


def chemical_species(structure: Structure) -> Indices:
    """Numbers the atoms by element and occupancy."""
    keys = [(site.element, site.isotope, round(site.occupancy, 3)) for site in structure.sites]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys])[structure.site_of]


def as_proper(operations: Array) -> Array:
    """Each improper operation combined with the inversion."""
    return operations * np.sign(np.linalg.det(operations))[:, None, None]


def proper_rotations(operations: Array) -> Array:
    """The distinct rotations of the Laue group that these operations make."""
    proper = as_proper(operations)
    proper = proper[np.sort(np.unique(proper.round(4) + 0.0, axis=0, return_index=True)[1])]
    same = abs(proper[:, None] - proper[None]).max(axis=(2, 3)) < 1e-2
    return proper[same.argmax(axis=1) == np.arange(len(proper))]


def laue_symbol(structure: Structure) -> str:
    """The Laue group of a crystal, whatever its shape, or of a finite cluster."""
    species = chemical_species(structure)
    if structure.lattice is not None:
        operations = space_group(structure, species).cartesian(structure.lattice)
        return identify(proper_rotations(operations)).symbol
    found = cluster_rotations(structure.positions, species, CLUSTER_TOLERANCE)
    return "inf/m" if found is None else identify(proper_rotations(found)).symbol


def identify(rotations: Array) -> LaueGroup:
    """The Laue group that these proper rotations form, in whatever orientation."""
    axes, folds = rotation_axes(rotations)
    fold = int(folds.max(initial=1))
    if (folds > 2).sum() > 1:
        return laue_group({3: "m-3", 4: "m-3m", 5: ICOSAHEDRAL}[fold])
    return laue_group(axial_symbol(fold, len(axes) > 1))


def rotation_axes(rotations: Array) -> tuple[Array, Indices]:
    """The distinct rotation axes, and the fold of each."""
    non_identity = rotations[abs(rotations - np.eye(3)).max(axis=(1, 2)) > 1e-2]
    axes = np.linalg.svd(non_identity - np.eye(3))[2][:, 2].reshape(-1, 3)
    parallel = abs(axes @ axes.T) > 1 - _PARALLEL
    first = [index for index, row in enumerate(parallel) if row.argmax() == index]
    return axes[first], parallel[first].sum(axis=1) + 1


def _search(lattice: Array, fractional: Array, kinds: Indices) -> Any:
    return _SEARCHES.call(_spglib_dataset, lattice, fractional, kinds)


def _spglib_dataset(lattice: Array, fractional: Array, kinds: Indices) -> Any:
    import spglib

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        cell = (lattice.tolist(), fractional.tolist(), kinds.tolist())
        try:
            return spglib.get_symmetry_dataset(cell, symprec=CRYSTAL_TOLERANCE)
        except spglib.SpglibError:
            return None


def _shared_places(crystal: Structure, species: Indices) -> tuple[Indices, Indices]:
    """The first atom at each atom's place, and for each place a number for its mixture.

    spglib would refuse the several atoms of a shared site.
    """
    assert crystal.lattice is not None
    fractional = crystal.fractional
    place_of, mixtures = np.arange(len(species)), []
    for atom, place in enumerate(fractional):
        if place_of[atom] == atom:
            gaps = (fractional - place - (fractional - place).round()) @ crystal.lattice
            near = np.linalg.norm(gaps, axis=1) < 2 * CRYSTAL_TOLERANCE
            near[:atom] = False
            place_of[near] = atom
            mixtures.append(tuple(sorted(species[near])))
    numbers = {mixture: number for number, mixture in enumerate(dict.fromkeys(mixtures))}
    return place_of, np.array([numbers[mixture] for mixture in mixtures])
