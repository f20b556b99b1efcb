"""Builds a phase from its part of a job."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from texdebye.errors import InputError, Notice
from texdebye.job.schema import phases as schema
from texdebye.models.crystal import symmetry
from texdebye.models.crystal.cell import CELL_NAMES, Cell, Placement
from texdebye.models.crystal.frames import Orientation, crystal_guide, orient
from texdebye.models.crystal.laue import CYLINDRICAL, laue_group
from texdebye.models.crystal.motif import Motif
from texdebye.models.crystal.point_group import cluster_rotations
from texdebye.models.crystal.structure import Structure, cell_from_lattice
from texdebye.models.numerics.arrays import Array, Indices, Values
from texdebye.models.pairs.ensemble import Ensemble
from texdebye.models.pairs.supply import Particle, Supply
from texdebye.models.scattering.phase import Phase
from texdebye.models.texture.coefficients import FibreTexture, FreeTexture
from texdebye.refine.building import roles
from texdebye.refine.building.cache import cached_particle_classes
from texdebye.refine.building.parameters import ParameterTable
from texdebye.refine.building.shapes import (
    check_shape,
    cut_particle,
    declare_shape,
    direction,
    equal_edges,
    is_cut,
    shape_frame,
)
from texdebye.refine.building.species import counted, declare_species
from texdebye.refine.building.textures import declare_texture

_Texture = FreeTexture | FibreTexture


@dataclass(frozen=True, eq=False)
class BuiltPhase:
    """A phase's model, with what a report says about it."""

    model: Phase
    structure: Structure  # as it was read
    particle: Structure | None  # the rigid object, in the standard frame
    placement: Placement | None
    orientation: Orientation
    positivity: str
    site_parameters: list[tuple[str, str]]  # the names of each site's u and occupancy
    notices: tuple[Notice, ...]

    def lattice(self, values: Values) -> Array | None:
        """The cell's vectors (rows, Å) in the standard frame, expansion included."""
        stretch = 1 + values[f"{self.model.name}.expansion"]
        return self.placement.lattice(values) * stretch if self.placement else None


@dataclass(frozen=True, eq=False)
class _Crystal:
    """A structure in the job's starting cell."""

    structure: Structure
    lattice: Array
    cell: Cell
    space: symmetry.SpaceGroup
    axes: Array  # of the shape
    has_axis: bool

    def placement(self, frame: Array) -> Placement:
        return Placement(self.cell, self.lattice, frame)


@dataclass
class PhaseBuilder:
    """Declares the phase's parameters in `table`. `order` stands in for 'order: auto'."""

    name: str
    spec: schema.Phase
    table: ParameterTable
    order: int | None = None
    notices: list[Notice] = field(default_factory=list)

    def build(self, structure: Structure) -> BuiltPhase:
        with self._at("shape"):
            structure = self._as_shape_needs(structure)
        kinds, of_site = declare_species(self.name, self.spec, structure, self.table, self.notices)
        for role in (roles.EXPANSION, roles.STRAIN, roles.DELTA1, roles.DELTA2):
            key, keys = role.group, ("phases", self.name, role.group)
            self.table.add(f"{self.name}.{key}", role, 0.0, getattr(self.spec, key), keys)

        site_parameters = [kinds[index][1:] for index in of_site]
        crystal, particle = None, None
        species = of_site[structure.site_of]
        if self.spec.shape is None or structure.lattice is None:
            particle = structure
        else:
            crystal = self._crystal(structure, species, self.spec.shape)
            if is_cut(self.spec.shape):
                with self._at("shape"):
                    particle = cut_particle(self.spec.shape, structure)
                # Cut in the file's cell, so that a refined cell does not change which atoms it has.
                stretch = np.linalg.solve(structure.lattice, crystal.lattice)
                particle = replace(particle, positions=particle.positions @ stretch)

        supply: Supply
        if particle is None:
            assert crystal is not None
            species = species[crystal.space.atoms]
            supply, texture, orientation = self._ensemble(crystal, species)
        else:
            species = of_site[particle.site_of]
            present = np.bincount(species, minlength=len(kinds)) > 0  # a small cut may lack some
            kinds, species = list(compress(kinds, present)), (np.cumsum(present) - 1)[species]
            supply, texture, orientation = self._particle(particle, species, crystal)
            particle = replace(particle, positions=supply.positions)
        free = self.spec.texture if isinstance(texture, FreeTexture) else None
        return BuiltPhase(
            Phase(self.name, counted(kinds, species), supply, texture.terms, texture),
            structure,
            particle,
            crystal.placement(orientation.frame) if crystal else None,
            orientation,
            free.positivity if free else "none",
            site_parameters,
            tuple(self.notices),
        )

    def _at(self, *keys: str) -> AbstractContextManager[None]:
        return self.table.job.at("phases", self.name, *keys)

    def _as_shape_needs(self, structure: Structure) -> Structure:
        shape = self.spec.shape
        if shape is not None:
            check_shape(shape)
            if shape.kind == "cluster":
                structure = replace(structure, lattice=None)
            elif structure.lattice is None:
                problem = f"{structure.source} is a finite cluster, which has its own shape"
                raise InputError(problem, "Remove 'shape', or give a crystal such as a CIF.")
        elif structure.lattice is not None:
            raise InputError(
                f"{structure.source} is a crystal, so it needs a shape",
                "Add one such as 'shape: {kind: sphere, diameter: 50}', in Å; or 'shape: cluster' "
                "to take the file's atoms as one particle.",
            )
        if structure.lattice is None and self.spec.cell:
            with self._at("cell"):
                raise InputError("a finite cluster has no cell", "Use 'expansion'.")
        return structure

    def _crystal(self, structure: Structure, species: Indices, shape: schema.Shape) -> _Crystal:
        assert structure.lattice is not None
        space = symmetry.space_group(structure, species)
        cell = Cell(f"{self.name}.", structure.lattice, space.cartesian(np.eye(3)))
        with self._at("cell"):
            lattice = self._declare_cell(cell)
        with self._at("shape"):
            axes = shape_frame(shape, lattice)
        moved = replace(structure, positions=structure.fractional @ lattice, lattice=lattice)
        return _Crystal(moved, lattice, cell, space, axes, shape.kind not in ("sphere", "bulk"))

    def _declare_cell(self, cell: Cell) -> Array:
        written = self.spec.cell or schema.Cell()
        for index, name in zip(cell.free, cell.parameters, strict=True):
            key, start = CELL_NAMES[index], float(cell.start[index])
            role = roles.CELL_ANGLE if index > 2 else replace(roles.CELL_LENGTH, span=0.03 * start)
            keys = ("phases", self.name, "cell", key)
            self.table.add(name, role, start, getattr(written, key), keys)
        lattice = cell.at({name: self.table.entries[name].value for name in cell.parameters})
        free = ", ".join(cell.parameters)
        for key, value in zip(CELL_NAMES, cell_from_lattice(lattice), strict=True):
            if (name := f"{self.name}.{key}") in cell.parameters:
                continue
            self.table.derived[name] = free
            given = getattr(written, key)
            if given and (given.vary or given.expr or abs((given.value or value) - value) > 1e-3):
                problem = f"the crystal's symmetry makes {key} = {value:.6g}"
                raise InputError(problem, f"Set only {free}, or use a structure of lower symmetry.")
        return lattice

    def _ensemble(
        self, crystal: _Crystal, species: Indices
    ) -> tuple[Ensemble, _Texture, Orientation]:
        assert self.spec.shape is not None
        shape = declare_shape(self.name, self.spec.shape, self.table)
        solid = shape.at({name: entry.value for name, entry in self.table.entries.items()})
        same, space, axes = equal_edges(shape, self.table), crystal.space, crystal.axes
        operations = space.cartesian(crystal.lattice)
        proper = symmetry.as_proper(operations)
        kept = np.array([solid.unchanged_by(axes @ turn @ axes.T, same) for turn in proper])
        texture, orientation = self._texture(symmetry.proper_rotations(proper[kept]), crystal, None)
        kept &= texture.terms.unchanged_by(orientation.frame @ operations @ orientation.frame.T)
        ensemble = Ensemble(
            space.primitive,
            Motif(
                crystal.structure.fractional[space.atoms] @ np.linalg.inv(space.primitive), species
            ),
            space.rotations[kept],
            space.translations[kept],
            texture.terms,
            crystal.placement(orientation.frame),
            shape,
            axes,
        )
        return ensemble, texture, orientation

    def _particle(
        self, particle: Structure, species: Indices, crystal: _Crystal | None
    ) -> tuple[Particle, _Texture, Orientation]:
        found = cluster_rotations(particle.positions, species, symmetry.CLUSTER_TOLERANCE)
        rotations = None if found is None else symmetry.proper_rotations(found)
        texture, orientation = self._texture(rotations, crystal, particle.positions)
        positions = particle.positions @ orientation.frame.T
        placement = crystal.placement(orientation.frame) if crystal else None
        supply = Particle(positions, species, texture.terms, cached_particle_classes, placement)
        return supply, texture, orientation

    def _texture(
        self, rotations: Array | None, crystal: _Crystal | None, atoms: Array | None
    ) -> tuple[_Texture, Orientation]:
        spec = self.spec.texture
        axis = guide = None
        with self._at("texture", "symmetry"):
            imposed = laue_group(spec.symmetry) if spec and spec.symmetry != "auto" else None
        with self._at("texture"):
            if spec and spec.axis:
                if imposed is None or imposed.symbol != CYLINDRICAL:
                    raise InputError(
                        "'axis' goes with 'symmetry: inf/m'", "Add that, or remove it."
                    )
                axis = direction(spec.axis, "axis") @ (crystal.lattice if crystal else np.eye(3))
            elif crystal and crystal.has_axis:
                axis = crystal.axes[2]
            if crystal:
                own = symmetry.proper_rotations(crystal.space.cartesian(crystal.lattice))
                guide = crystal_guide(own, crystal.space.conventional @ crystal.lattice)
            orientation = orient(rotations, imposed, axis, guide, atoms)
            lattice = crystal.lattice @ orientation.frame.T if crystal else None
            texture = declare_texture(self.name, spec, self.order, orientation, lattice, self.table)
        if spec and spec.order not in (0, "auto") and len(texture.terms) == 1:
            message = f"{orientation.group.symbol} has no texture term so low: raise 'order'."
            self.notices.append(Notice("order-too-low", f"{self.name}: {message}"))
        return texture, orientation
