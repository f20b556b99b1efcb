import ase
import ase.build
import ase.cluster
import ase.spacegroup
import numpy as np
import pytest
from samples import cluster_with, crystal, curve, fcc, galena, gap, problem, zincite
from scipy.spatial.transform import Rotation

from texdebye.models.crystal.structure import cell_from_lattice

SPHERE = {"kind": "sphere", "diameter": 15}


def turned(atoms, seed=0):
    rotation, moved = Rotation.random(rng=seed).as_matrix(), atoms.copy()
    moved.positions, moved.cell = atoms.positions @ rotation.T + 3.3, atoms.cell[:] @ rotation.T
    return moved


def orientation(structure, **phase):
    return problem({"structure": structure, **phase}).phases["p"].orientation


@pytest.mark.parametrize(
    ("atoms", "symbol"),
    [
        (ase.cluster.Icosahedron("Au", 3), "m-3-5"),
        (ase.cluster.Decahedron("Au", 3, 2, 1), "10/mmm"),
        (ase.cluster.Octahedron("Au", 4), "m-3m"),
        (ase.build.molecule("C6H6"), "6/mmm"),
        (ase.build.molecule("NH3"), "-3m"),
        (ase.build.molecule("H2O"), "mmm"),
        (ase.build.molecule("CO2"), "inf/m"),
    ],
)
def test_known_clusters_in_any_orientation(atoms, symbol):
    assert orientation(turned(ase.Atoms(atoms.symbols, atoms.positions))).own.symbol == symbol


@pytest.mark.parametrize("symbol", ["-1", "2/m", "mmm", "-3m", "4/mmm", "6/m", "m-3", "m-3-5"])
def test_an_object_that_is_placed_is_not_turned(symbol):
    assert (orientation(cluster_with(symbol)).frame == np.eye(3)).all()


@pytest.mark.parametrize(
    ("structure", "shape", "symbol"),
    [
        (galena(), {"kind": "box", "cells": [2, 2, 5]}, "4/mmm"),
        (galena(), {"kind": "box", "cells": [2, 3, 4]}, "mmm"),
        (galena(), SPHERE, "m-3m"),
        (galena(), {"kind": "box", "edges": [20, 20, 20]}, "m-3m"),
        (galena(), {"kind": "box", "edges": [20, 20, {"value": 20, "vary": True}]}, "4/mmm"),
        (
            galena(),
            {"kind": "box", "edges": [{"value": 20, "vary": True}, {"expr": "p.edge_a"}, 9]},
            "4/mmm",
        ),
        (galena(), {"kind": "cylinder", "diameter": 9, "length": 20, "axis": [1, 1, 1]}, "-3m"),
        (galena(), {"kind": "spheroid", "diameter": 9, "length": 20, "axis": [1, 1, 0]}, "mmm"),
        (galena(), {"kind": "hexagonal-prism", "diameter": 9, "length": 20}, "mmm"),
        (zincite(), {"kind": "hexagonal-prism", "diameter": 9, "length": 20}, "6/mmm"),
        (zincite(), {"kind": "cylinder", "diameter": 9, "length": 20, "axis": [1, 0, 1]}, "2/m"),
        (crystal(["Fe", "S"], [(0, 0, 0), (0.385,) * 3], 205, 5.42), SPHERE, "m-3"),
    ],
)
def test_crystal_and_shape_decide_together(structure, shape, symbol):
    assert orientation(structure, shape=shape).own.symbol == symbol


def textured(structure, coefficients, **phase):
    texture = {"order": 6, "coefficients": coefficients}
    settings = {"structure": structure, "u_iso": 0.01, "texture": texture, **phase}
    return curve(settings, grid=[1, 8, 0.05], kind="iq", geometry="bragg-brentano")[1]


def test_a_primitive_or_turned_or_doubled_cell_gives_the_same_curve():
    kubic = {"k_4_1": 0.8, "k_6_1": -0.5}
    expected = textured(fcc(), kubic, shape=SPHERE)
    for written in (ase.build.bulk("Pt", a=3.92), turned(fcc()), fcc() * (2, 1, 1)):
        assert gap(textured(written, kubic, shape=SPHERE), expected) < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_turned_rod_gives_the_same_curve(seed):
    box, terms = {"kind": "box", "cells": [1, 1, 3]}, {"z_2_0": 0.5, "z_4_4": 0.7, "z_6_4": -0.3}
    rod = problem({"structure": galena(), "shape": box}).phases["p"].particle
    atoms = ase.Atoms([rod.sites[site].element for site in rod.site_of], rod.positions)
    assert gap(textured(turned(atoms, seed), terms), textured(galena(), terms, shape=box)) < 1e-6


def test_an_imposed_group_sets_the_terms():
    shape = {"kind": "cylinder", "diameter": 9, "length": 20, "axis": [1, 0, 0]}
    for symmetry, terms in {"inf/m": 2, "4/m": 4, "-1": 14, "m-3m": 1}.items():
        built = problem(
            {"structure": galena(), "shape": shape, "texture": {"order": 4, "symmetry": symmetry}}
        )
        assert len(built.phases["p"].model.terms) - 1 == terms
        if symmetry in ("inf/m", "4/m"):
            assert abs(built.phases["p"].orientation.frame[2]) == pytest.approx([1, 0, 0])


def test_a_lower_imposed_group_changes_nothing_that_both_can_say():
    shape, terms = {"kind": "cylinder", "diameter": 12, "length": 20}, {"z_2_0": 0.5, "z_6_6": 0.4}
    texture = {"order": 6, "symmetry": "-1", "coefficients": terms | {"z_2_1": 0.3}}
    # A term that the object's symmetry averages away must have no effect.
    assert (
        gap(
            textured(zincite(), {}, shape=shape, texture=texture),
            textured(zincite(), terms, shape=shape),
        )
        < 1e-6
    )


@pytest.mark.parametrize(
    ("structure", "free"),
    [
        (galena(), "a"),
        (ase.build.bulk("Fe", a=2.87), "a"),
        (zincite(), "a c"),
        (ase.build.bulk("In", "bct", a=3.25, c=4.95), "a alpha"),
        (
            ase.Atoms(
                "CO",
                scaled_positions=[(0, 0, 0), (0.2, 0, 0.3)],
                cell=[4, 5, 6, 90, 100, 90],
                pbc=True,
            ),
            "a b c beta",
        ),
    ],
)
def test_the_cell_keeps_its_symmetry_as_it_changes(structure, free):
    built = problem({"structure": structure, "shape": SPHERE}, refine=["cell"])
    assert built.free == [f"p.{name}" for name in free.split()]
    cell = built.phases["p"].placement.cell
    values = {
        name: built.stated_values()[name] * (1.01 + 0.01 * i) for i, name in enumerate(built.free)
    }
    lattice = cell.at(values)
    np.testing.assert_allclose(cell_from_lattice(lattice)[cell.free], list(values.values()))
    metric = lattice @ lattice.T
    for rotation in cell.rotations:
        np.testing.assert_allclose(rotation.T @ metric @ rotation, metric, atol=1e-9)


@pytest.mark.parametrize("axis", [[1, 1, 1], [1, 1, 0], [1, 1, 2], [0, 1, 0]])
@pytest.mark.parametrize(
    "make",
    [
        lambda s: fcc(a=3.92 * s),
        lambda s: ase.build.bulk("Cu", a=3.6 * s),
        lambda s: ase.spacegroup.crystal(
            ["Cu", "O"],
            [(0.25, 0.25, 0), (0, 0.418, 0.25)],
            spacegroup=15,
            cellpar=[4.68 * s, 3.42, 5.13, 90, 99.5 * s, 90],
        ),
    ],
)
def test_rounding_does_not_choose_the_frame(make, axis):
    shape = {"kind": "cylinder", "diameter": 9, "length": 20, "axis": axis}
    frames = [orientation(make(1 + 3e-5 * step), shape=shape).frame for step in range(8)]
    assert np.ptp(frames, axis=0).max() < 0.01
