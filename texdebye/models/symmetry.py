"""The symmetry of crystals and clusters, and the standard frame that follows from it."""

import warnings
from dataclasses import dataclass

import numpy as np

from texdebye.models.arrays import Array, Indices
from texdebye.models.laue import ICOSAHEDRAL, LaueGroup, axial_symbol, contains, laue_group
from texdebye.models.point_group import cluster_rotations
from texdebye.models.structure import Structure

TOLERANCE = 0.02  # Å that an atom may lie off its symmetric place
_PARALLEL = 1e-4  # in 1 − cos


@dataclass(frozen=True, eq=False)
class SpaceGroup:
    """Operations x → `rotations` x + `translations` on fractional coordinates."""

    rotations: Indices
    translations: Array
    conventional: Array  # the standard cell's vectors (rows), in fractional coordinates

    def cartesian(self, lattice: Array) -> Array:
        return lattice.T @ self.rotations @ np.linalg.inv(lattice.T)


def space_group(crystal: Structure, species: Indices, tolerance: float = TOLERANCE) -> SpaceGroup:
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
    same = abs(proper[:, None] - proper[None]).max(axis=(2, 3)) < 1e-2
    return proper[same.argmax(axis=1) == np.arange(len(proper))]


def crystal_rotations(group: SpaceGroup, lattice: Array) -> Array:
    _, first = np.unique(group.rotations, axis=0, return_index=True)
    return proper_rotations(group.cartesian(lattice)[first])


def laue_symbol(structure: Structure) -> str:
    """The Laue group of a crystal, whatever its shape, or of a finite cluster."""
    species = chemical_species(structure)
    if structure.lattice is not None:
        return identify(
            crystal_rotations(space_group(structure, species), structure.lattice)
        ).symbol
    operations = cluster_rotations(structure.positions, species, TOLERANCE)
    return "inf/m" if operations is None else identify(proper_rotations(operations)).symbol


def identify(rotations: Array) -> LaueGroup:
    """The Laue group that these proper rotations form, in whatever orientation."""
    axes, folds = _axes(rotations)
    fold = int(folds.max(initial=1))
    if (folds > 2).sum() > 1:
        return laue_group({3: "m-3", 4: "m-3m", 5: ICOSAHEDRAL}[fold])
    return laue_group(axial_symbol(fold, len(axes) > 1))


def standard_frame(
    rotations: Array, group: LaueGroup, guide: Array | None = None, atoms: Array | None = None
) -> Array:
    """Rows x, y, z of the frame in which an object with these `rotations` shows `group`.

    An object that is already so placed is not turned. Otherwise the frame lies nearest to the
    rows of `guide`, or has x across the thinnest and z along the longest extent of `atoms`.
    `group` may be a subgroup or a supergroup of the object's own.
    """
    own = identify(rotations)
    if group.fold == 0:
        group = own

    def fits(frame: Array) -> bool:
        turned = frame @ rotations @ frame.T
        return contains(turned, group.rotations) or contains(group.rotations, turned)

    if fits(np.eye(3)) and (group is not own or _exactly_placed(rotations, own)):
        return np.eye(3)
    candidates = _candidate_frames(rotations, group, np.eye(3) if guide is None else guide)
    frames = [frame for frame in candidates if fits(frame)]
    if not frames:
        return np.eye(3) if group is own else standard_frame(rotations, own, guide, atoms)

    def merit(frame: Array) -> tuple[float, ...]:
        extent = np.ptp(atoms @ frame.T, axis=0).round(1) if atoms is not None else np.zeros(3)
        nearness = (frame * (np.eye(3) if guide is None else guide)).sum(axis=1).round(6)
        return extent[2], -extent[0], nearness[2], nearness[0]

    return max(frames, key=merit)


def frame_about(z: Array, guide: Array) -> Array:
    """Rows x, y, z, with x the part across `z` of the first row of `guide` that has one."""
    z = z / np.linalg.norm(z)
    across = [row - (row @ z) * z for row in guide / np.linalg.norm(guide, axis=1)[:, None]]
    x = next(row for row in across if row @ row > 1e-3)
    x = x / np.linalg.norm(x)
    return np.array([x, np.cross(z, x), z])


def _exactly_placed(rotations: Array, group: LaueGroup) -> bool:
    return contains(group.rotations, rotations, 3e-3)


def _candidate_frames(rotations: Array, group: LaueGroup, guide: Array) -> list[Array]:
    axes, folds = _axes(rotations)
    frames = []
    for z, fold in zip(np.r_[axes, -axes], np.r_[folds, folds], strict=True):
        if fold % group.fold and group.fold % fold:
            continue
        across = axes[(folds % 2 == 0) & (abs(axes @ z) < 1e-2)] if group.dihedral else axes[:0]
        frames += [frame_about(z, x[None]) for x in np.r_[across, -across]]
        frames += [] if len(across) else [frame_about(z, guide)]
    return frames


def _axes(rotations: Array) -> tuple[Array, Indices]:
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
