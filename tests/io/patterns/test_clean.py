import numpy as np
import pytest
from numpy.testing import assert_allclose
from pattern_files import codes

from texdebye.errors import InputError
from texdebye.io.patterns import pattern_from_arrays


def test_repeats_are_weighted_by_their_variance():
    pattern = pattern_from_arrays([2, 1, 1], [7, 10, 20], [1, 1, 2])
    assert_allclose([pattern.x, pattern.y, pattern.sigma], [[1, 2], [12, 7], [0.8**0.5, 1]])


def test_copied_rows_do_not_shrink_sigma():
    assert_allclose(pattern_from_arrays([1, 1, 2], [1.5, 1.5, 2], 0.1).sigma, 0.1)


def test_merged_counts_scatter_as_their_sigma_says():
    x = np.repeat(np.linspace(10, 80, 4000), np.arange(4000) % 4 + 1)
    counts = np.random.default_rng(1).poisson(400, len(x))
    pattern = pattern_from_arrays(x, counts, kind="two-theta")
    assert np.std((pattern.y - 400) / pattern.sigma) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("y", "sigma", "mended", "code"),
    [
        ([5, 6, 7], [1, np.nan, 2], 2, "missing-uncertainties"),
        ([4, 0, 9], [2, 0, 3], 1, "zero-counts"),
        ([400, 0, 900], [20, 0, 30], 9e5, "empty-bins"),
    ],
)
def test_bad_sigma_never_gains_weight(y, sigma, mended, code):
    pattern = pattern_from_arrays([0, 1, 2], y, sigma)
    assert_allclose(pattern.sigma, [sigma[0], mended, sigma[2]])
    assert codes(pattern) == [code]


def test_all_zero_sigma_is_none():
    assert pattern_from_arrays([0, 1], [1, 2], [0, 0]).sigma is None


def test_zero_x_stays_and_unusable_points_go():
    y = np.ma.array([1, 2, np.inf, 4, 5], mask=[0, 0, 0, 1, 0])
    pattern = pattern_from_arrays([-1, 0, 1, 2, 3], y, kind="gr")
    assert_allclose([pattern.x, pattern.y], [[0, 3], [2, 5]])


def test_sectors_are_sorted_both_ways_in_a_copy():
    y = np.array([[1.0, 2], [3, 4]])
    pattern = pattern_from_arrays([20, 10], y, y / 10, azimuths=[90, 0])
    assert_allclose([pattern.y, 10 * pattern.sigma], [[[4, 3], [2, 1]]] * 2)
    assert not np.shares_memory(pattern.y, y)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (([1, 2], [1]), "shape"),
        (([1, 2], [1, 2], [1, 2, 3]), "sigma"),
        (([1, 2], ["a", "b"]), "real numbers"),
        (([1, 2], [1j, 2]), "real numbers"),
        (([], []), "too few"),
        (([1, 1], [1, 2]), "same in every row"),
    ],
)
def test_refusals(arrays, message):
    with pytest.raises(InputError, match=f"^mine: .*{message}"):
        pattern_from_arrays(*arrays, source="mine")
