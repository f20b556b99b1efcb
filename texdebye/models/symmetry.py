"""The symmetry of crystals and clusters."""

import warnings
from dataclasses import dataclass

import numpy as np

from texdebye.models.arrays import Array, Indices
from texdebye.models.laue import ICOSAHEDRAL, LaueGroup, axial_symbol, laue_group
from texdebye.models.point_group import cluster_rotations
from texdebye.models.structure import Structure

CLUSTER_TOLERANCE = 0.02  # Å that an atom may lie off its symmetric place
CRYSTAL_TOLERANCE = 0.002  # tighter, or the cell of a slightly distorted crystal would be locked
_PARALLEL = 1e-4  # in 1 − cos


@dataclass(frozen=True, eq=False)
class SpaceGroup:
    """Operations x → `rotations` x + `translations` on fractional coordinates."""

    rotations: Indices
    translations: Array
    conventional: Array  # the standard cell's vectors (rows), in fractional coordinates

    def cartesian(self, lattice: Array) -> Array:
        return lattice.T @ self.rotations @ np.linalg.inv(lattice.T)


def space_group(
    crystal: Structure, species: Indices, tolerance: float = CRYSTAL_TOLERANCE
) -> SpaceGroup:
    """The operations of the cell as it is written. `species` numbers the atoms that differ."""
    import spglib

    assert crystal.lattice is not None
    fractional, kinds = _one_atom_a_place(crystal, species, tolerance)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        cell = (crystal.lattice.tolist(), fractional.tolist(), kinds.tolist())
        try:
            found = spglib.get_symmetry_dataset(cell, symprec=tolerance)
        except spglib.SpglibError:
            found = None
    if found is None:
        return SpaceGroup(np.eye(3, dtype=int)[None], np.zeros((1, 3)), np.eye(3))
    return SpaceGroup(
        found.rotations, found.translations, np.linalg.inv(found.transformation_matrix).T
    )


def chemical_species(structure: Structure) -> Indices:
    """Numbers the atoms by element and occupancy."""
    keys = [(site.element, site.isotope, round(site.occupancy, 3)) for site in structure.sites]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys])[structure.site_of]


def proper_rotations(operations: Array) -> Array:
    """The distinct rotations left when each improper operation is combined with the inversion."""
    proper = operations * np.sign(np.linalg.det(operations))[:, None, None]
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
    turns = rotations[abs(rotations - np.eye(3)).max(axis=(1, 2)) > 1e-2]
    axes = np.linalg.svd(turns - np.eye(3))[2][:, 2].reshape(-1, 3)
    parallel = abs(axes @ axes.T) > 1 - _PARALLEL
    first = [index for index, row in enumerate(parallel) if row.argmax() == index]
    return axes[first], parallel[first].sum(axis=1) + 1


def _one_atom_a_place(
    crystal: Structure, species: Indices, tolerance: float
) -> tuple[Array, Indices]:
    """Merge the atoms of a shared site, which spglib would refuse, into one of a new kind."""
    assert crystal.lattice is not None
    fractional = crystal.fractional
    kept, mixtures = [], []
    for atom, place in enumerate(fractional):
        gaps = fractional - place
        near = np.flatnonzero(
            np.linalg.norm((gaps - gaps.round()) @ crystal.lattice, axis=1) < 2 * tolerance
        )
        if near[0] == atom:
            kept.append(atom)
            mixtures.append(tuple(sorted(species[near])))
    numbers = {mixture: number for number, mixture in enumerate(dict.fromkeys(mixtures))}
    return fractional[kept], np.array([numbers[mixture] for mixture in mixtures])
