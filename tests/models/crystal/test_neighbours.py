import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pair_sums import jostled, turned
from scipy.spatial import KDTree

from texdebye.models.crystal.laue import rotation
from texdebye.models.crystal.neighbours import Neighbours, close_pairs
from texdebye.models.crystal.point_group import cluster_rotations


@given(atoms=st.integers(1, 400), reach=st.floats(0.01, 8))
def test_close_pairs_are_those_of_a_tree(atoms, reach):
    positions = np.random.default_rng(atoms).uniform(-8, 8, (atoms, 3))
    expected = sorted(KDTree(positions).query_pairs(reach))
    assert sorted(map(tuple, close_pairs(positions, reach))) == expected


@given(atoms=st.integers(1, 200), reach=st.floats(1, 12))
def test_images_are_the_nearest_like_atoms(atoms, reach):
    rng, turn = np.random.default_rng(atoms), rotation((1, 2, 3), 0.7)
    positions, species = rng.uniform(-5, 5, (atoms, 3)), rng.integers(2, size=atoms)
    gaps = np.linalg.norm((positions @ turn.T)[:, None] - positions, axis=2)
    gaps[species[:, None] != species] = np.inf
    found = Neighbours(positions, 1.0).images(turn, np.arange(atoms), species, reach)
    if gaps.min(axis=1).max() < reach:
        assert np.array_equal(found, gaps.argmin(axis=1))
    else:
        assert found is None


@pytest.mark.parametrize(("swapped", "operations"), [(None, 16), ((7, 7, 20), 8), ((8, 9, 20), 1)])
def test_one_atom_decides_the_symmetry_of_a_large_rod(swapped, operations):
    species = np.indices((15, 15, 31)).sum(axis=0) % 2
    if swapped:
        species[swapped] ^= 1
    positions = jostled(turned(3.0 * np.indices(species.shape).reshape(3, -1).T), 1e-3)
    assert len(cluster_rotations(positions, species.ravel(), 0.02)) == operations
