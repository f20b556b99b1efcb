"""A crystal as a CIF: the refined one with its uncertainties, or one that came as an object."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import gemmi
import numpy as np

from texdebye.io.structures.sites import with_unique_labels
from texdebye.models.crystal.composition import symbol
from texdebye.models.crystal.sites import stated_orbits
from texdebye.models.crystal.structure import Site, Structure, cell_from_lattice
from texdebye.models.crystal.tensors import COMPONENTS
from texdebye.models.numerics.arrays import Array, Indices
from texdebye.results.records import CrystalResult, Estimate

_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
_Row = tuple[str, str, Sequence[str], Sequence[str] | None]  # label, type, x y z occ U, U_ij


def refined_cif(name: str, crystal: CrystalResult) -> str:
    """Errors are one standard deviation, in brackets."""
    sites = with_unique_labels(
        [Site(s.label, s.element, charge=s.charge, isotope=s.isotope) for s in crystal.sites]
    )
    rows: list[_Row] = [
        (
            site.label,
            # Other programs know no mass numbers here, and ase no D.
            species_name(replace(site, isotope=None)),
            [*map(_number, (*found.position, found.occupancy, found.u_iso))],
            [*map(_number, found.u_aniso)] if found.u_aniso else None,
        )
        for site, found in zip(sites, crystal.sites, strict=True)
    ]
    notes = ["Refined with texdebye. See the warnings of the fit before you use it."]
    notes += [f"{site.label} is the isotope {site.isotope}." for site in sites if site.isotope]
    if crystal.stacking:
        notes.append(
            f"This is the perfect crystal. Its {crystal.stacking.plane} layers have faults:"
        )
        notes += [f"{key} = {value:.4g}" for key, value in crystal.stacking.chances.items()]
    lines = [f"# {note.encode('ascii', 'replace').decode()}" for note in notes]
    lines += [f"data_{name.encode('ascii', 'replace').decode()}"]
    lines += _header([*map(_number, crystal.cell)], crystal.operations) + _atoms(rows, "fract")
    return "\n".join(lines) + "\n"


def listed_atoms(structure: Structure) -> tuple[Indices, Array | None]:
    """The atoms that a CIF lists, site by site, and the operations that give the others."""
    if structure.lattice is not None and (orbits := stated_orbits(structure)):
        return np.array([orbit.atoms[0] for orbit in orbits]), structure.operations
    return np.argsort(structure.site_of, kind="stable"), None


def listed_places(structure: Structure, atoms: Indices) -> Array:
    """Their fractional coordinates, in the cell where the file had them."""
    places = structure.fractional[atoms]
    sites = (structure.sites[index] for index in structure.site_of[atoms])
    written = [site.position or place for site, place in zip(sites, places, strict=True)]
    return places + np.rint(np.array(written) - places)


def input_cif(structure: Structure, labels: Sequence[str]) -> str:
    """To full precision, with a label for each of the `listed_atoms`."""
    atoms, operations = listed_atoms(structure)
    lines, frame, places = ["data_input"], "Cartn", structure.positions[atoms]
    if structure.lattice is not None:
        cell = [f"{value:.14g}" for value in cell_from_lattice(structure.lattice)]
        lines += _header(cell, operation_triplets(operations))
        frame, places = "fract", listed_places(structure, atoms)
    rows: list[_Row] = []
    for atom, label, place in zip(atoms, labels, places.tolist(), strict=True):
        site = structure.sites[structure.site_of[atom]]
        numbers = [*(f"{x:.14f}" for x in place), str(site.occupancy), str(site.u_iso or "?")]
        tensor = [] if structure.tensors is None else structure.tensors[atom].tolist()
        known = np.isfinite(tensor).any()
        rows.append((label, species_name(site), numbers, [*map(repr, tensor)] if known else None))
    return "\n".join(lines + _atoms(rows, frame)) + "\n"


def species_name(site: Site) -> str:
    mass = site.isotope if site.isotope and symbol(site) == site.element else ""
    charge = f"{abs(site.charge)}{'+' if site.charge > 0 else '-'}" if site.charge else ""
    return f"{mass}{symbol(site)}{charge}"


def operation_triplets(operations: Array | None) -> list[str]:
    """Such as '-x,y+1/2,-z'."""
    triplets = []
    for matrix in np.eye(3, 4)[None] if operations is None else operations:
        operator, whole = gemmi.Op(), np.rint(matrix * gemmi.Op.DEN).astype(int)
        operator.rot, operator.tran = whole[:, :3].tolist(), whole[:, 3].tolist()
        triplets.append(operator.triplet())
    return triplets


def _header(cell: Sequence[str], operations: Sequence[str]) -> list[str]:
    lines = [f"_cell_{tag} {value}" for tag, value in zip(_CELL, cell, strict=True)]
    group = gemmi.find_spacegroup_by_ops(gemmi.GroupOps([gemmi.Op(one) for one in operations]))
    if group:
        lines.append(f"_space_group_name_H-M_alt '{group.xhm()}'")
        lines.append(f"_space_group_IT_number {group.number}")
    return [*lines, "loop_", "_space_group_symop_operation_xyz", *operations]


def _atoms(rows: Sequence[_Row], frame: str) -> list[str]:
    tags = ["label", "type_symbol", *(f"{frame}_{axis}" for axis in "xyz")]
    lines = ["loop_", *(f"_atom_site_{tag}" for tag in [*tags, "occupancy", "U_iso_or_equiv"])]
    lines += [
        " ".join([gemmi.cif.quote(label), kind, *numbers]) for label, kind, numbers, _ in rows
    ]
    if shaped := [" ".join([gemmi.cif.quote(row[0]), *row[3]]) for row in rows if row[3]]:
        lines += ["loop_", "_atom_site_aniso_label"]
        lines += [*(f"_atom_site_aniso_U_{component[1:]}" for component in COMPONENTS), *shaped]
    return lines


def _number(estimate: Estimate) -> str:
    """'0.38214(52)': the error to two digits, and the value to the same place."""
    if not estimate.stderr:
        return f"{round(estimate.value, 10) + 0.0:.10f}".rstrip("0").rstrip(".")
    decimals = min(max(-Decimal(f"{estimate.stderr:.1e}").adjusted() + 1, 0), 10)
    error = max(round(estimate.stderr * 10**decimals), 1)
    return f"{round(estimate.value, decimals) + 0.0:.{decimals}f}({error})"
