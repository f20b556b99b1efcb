from itertools import product

import numpy as np
import pytest
from ase import Atoms
from hypothesis import given
from hypothesis import strategies as st

from texdebye.models.crystal import composition
from texdebye.models.crystal.structure import Site, Structure, lattice_from_cell


def build(atoms, lattice=None):
    """From (element, occupancy, x, y, z), one site an atom."""
    sites = tuple(Site(f"{a[0]}{n}", a[0], a[1]) for n, a in enumerate(atoms))
    return Structure(np.array([a[2:] for a in atoms], float), np.arange(len(atoms)), sites, lattice)


def test_a_crystal_has_a_formula_unit_and_a_cluster_its_whole_content():
    atoms = [(name, 1, 3 * n, 0, 0) for n, name in enumerate(["O", "O", "O", "O", "Ti", "Ti"])]
    assert composition.formula(build(atoms)) == "Ti2O4"
    assert composition.formula(build(atoms, 20 * np.eye(3))) == "TiO2"
    atoms[0] = ("O", 0.75, 0, 0, 0)
    assert composition.formula(build(atoms)) == "Ti2O3.75"


def test_density_agrees_with_ase_and_counts_isotopes():
    lattice = lattice_from_cell((4, 5, 6, 80, 95, 110))
    atoms = Atoms("PbS", cell=lattice)
    expected = atoms.get_masses().sum() / atoms.get_volume() * 1.660539
    crystal = build([("Pb", 1, 0, 0, 0), ("S", 1, 2, 2, 2)], lattice)
    assert composition.density(crystal) == pytest.approx(expected, rel=1e-4)
    assert composition.density(build([("Pb", 1, 0, 0, 0)])) is None
    heavy = Structure(np.zeros((1, 3)), np.array([0]), (Site("D", "H", 0.5, isotope=2),), np.eye(3))
    assert composition.density(heavy) == pytest.approx(0.5 * 2.0141 * 1.660539, rel=1e-4)
    assert composition.formula(heavy) == "D0.5"


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_shortest_distance_is_that_of_a_direct_search_in_any_basis(seed, count):
    rng = np.random.default_rng(seed)
    lattice = lattice_from_cell((*rng.uniform(2, 12, 3), *rng.uniform(70, 110, 3)))
    positions = rng.random((count, 3)) @ lattice
    shifts = np.array(list(product(range(-3, 4), repeat=3))) @ lattice
    direct = np.linalg.norm(positions[:, None, None] - positions[:, None] + shifts, axis=-1)
    skewed = (np.eye(3) + np.tril(rng.integers(-6, 7, (3, 3)), -1)) @ lattice
    crystal = build([("C", 1, *p) for p in positions], skewed)
    assert composition.shortest_distance(crystal) == pytest.approx(direct[direct > 0].min())


def test_alternatives_are_neither_overlaps_nor_distances():
    alloy = build([("Cu", 0.5, 0, 0, 0), ("Au", 0.5, 0, 0, 0)], 2.7 * np.eye(3))
    split = build([("O", 0.5, 0, 0, 0), ("O", 0.5, 0.4, 0, 0), ("Si", 1, 2, 0, 0)])
    assert composition.shortest_distance(alloy) == pytest.approx(2.7)
    assert composition.shortest_distance(split) == pytest.approx(1.6)
    assert not len(composition.overlaps(alloy).first) + len(composition.overlaps(split).first)
    assert composition.shortest_distance(build([("O", 1, 0, 0, 0)])) is None


def test_overlaps_cross_faces_and_count_the_whole_site():
    across = build([("O", 1, 0.1, 0, 0), ("O", 0.6, 4.8, 0, 0)], 5 * np.eye(3))
    assert composition.overlaps(across).distances == pytest.approx([0.3])
    three = build([(name, 0.5, 0, 0, 0) for name in ("Fe", "Co", "Ni")])
    assert len(composition.overlaps(three).first) == 3
    assert not len(composition.overlaps(build([("H", 1, 0, 0, 0), ("H", 1, 0.74, 0, 0)])).first)
