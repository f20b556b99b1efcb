from math import sqrt

import numpy as np
import pytest
from scipy.special import sph_harm_y

from texdebye.errors import InputError
from texdebye.models.crystal.laue import laue_group
from texdebye.models.texture.density import lowest_directions
from texdebye.models.texture.harmonics import harmonics, sphere_rule

# The paper's table: the allowed |m| to 12, and whether cosines (+), sines (−) or both occur.
SELECTION = {
    "-1": dict.fromkeys(range(1, 13), "+-"),
    "2/m": dict.fromkeys(range(2, 13, 2), "+-"),
    "mmm": dict.fromkeys(range(2, 13, 2), "+"),
    "-3": dict.fromkeys((3, 6, 9, 12), "+-"),
    "-3m": {3: "-", 6: "+", 9: "-", 12: "+"},
    "4/m": dict.fromkeys((4, 8, 12), "+-"),
    "4/mmm": dict.fromkeys((4, 8, 12), "+"),
    "6/m": dict.fromkeys((6, 12), "+-"),
    "6/mmm": dict.fromkeys((6, 12), "+"),
    "inf/m": {},
}
# The paper's coefficients of X_l^m cos(mφ). For orders 10 and 12 it prints their reciprocals.
PRINTED = {
    "k_4_1": {0: sqrt(7 / 12), 4: sqrt(5 / 6)},
    "k_6_1": {0: -1 / sqrt(8), 4: sqrt(7 / 4)},
    "k_6_2": {2: -sqrt(11 / 8), 6: sqrt(5 / 8)},
    "k_8_1": {0: sqrt(33) / 8, 4: sqrt(7 / 24), 8: sqrt(65 / 96)},
    "k_10_1": {0: -8 * sqrt(6 / 65), 4: 4 / sqrt(11), 8: 8 * sqrt(3 / 187)},
    "k_10_2": {2: -8 * sqrt(3 / 247), 6: -8 * sqrt(6 / 19), 10: 8 * sqrt(2 / 85)},
    "k_12_1": {0: 20 / 9 * sqrt(41 / 11), 4: -2.5 * sqrt(41 / 91), 8: 10 * sqrt(82 / 12597)},
    "k_12_2": {
        0: 80 * sqrt(246 / 676039),
        4: 80 * sqrt(82 / 245157),
        8: 80 * sqrt(41 / 1771),
        12: 3.2 * sqrt(6 / 41),
    },
    "k_12_3": {2: 8 * sqrt(3 / 17), 6: -1.6 * sqrt(2 / 7), 10: 8 * sqrt(6 / 209)},
}
GROUPS = [*SELECTION, "m-3", "m-3m", "-5", "-5m", "10/m", "10/mmm", "m-3-5"]
VECTORS = np.random.default_rng(0).normal(size=(300, 3))
POLAR = np.arctan2(np.hypot(*VECTORS[:, :2].T), VECTORS[:, 2])
AZIMUTH = np.arctan2(VECTORS[:, 1], VECTORS[:, 0])


@pytest.mark.parametrize("symbol", SELECTION)
def test_the_papers_selection_table(symbol):
    expected = {f"z_{order}_0" for order in range(2, 13, 2)} | {
        f"z_{order}_{'m' * (sign == '-')}{m}"
        for m, signs in SELECTION[symbol].items()
        for sign in signs
        for order in range(2, 13, 2)
        if m <= order
    }
    assert set(harmonics(symbol, 12).names[1:]) == expected


@pytest.mark.parametrize("symbol", ["m-3", "m-3m"])
def test_the_papers_kubic_harmonics_as_corrected(symbol):
    terms = harmonics(symbol, 12)
    assert set(terms.names[1:]) == {
        n for n, parts in PRINTED.items() if symbol == "m-3" or 0 in parts
    }
    for name, order, column in list(zip(terms.names, terms.orders, terms(VECTORS).T, strict=True))[
        1:
    ]:
        expected = sum(
            (c if order < 10 else 1 / c) * sph_harm_y(order, m, POLAR, AZIMUTH).real
            for m, c in PRINTED[name].items()
        )
        np.testing.assert_allclose(column, sqrt(4 * np.pi / (2 * order + 1)) * expected, atol=1e-12)


def test_plain_terms_are_real_harmonics_without_the_condon_shortley_sign():
    terms = harmonics("-1", 24)
    for name, order, column in list(zip(terms.names, terms.orders, terms(VECTORS).T, strict=True))[
        1:
    ]:
        m = int(name.split("_")[2].lstrip("m"))
        value = (-1) ** m * sph_harm_y(order, m, POLAR, AZIMUTH) * sqrt(2 if m else 1)
        expected = value.imag if "m" in name else value.real
        np.testing.assert_allclose(column, sqrt(4 * np.pi / (2 * order + 1)) * expected, atol=1e-12)


@pytest.mark.parametrize("symbol", GROUPS)
def test_terms_are_invariant_orthogonal_and_complete(symbol):
    order = 48 if symbol.startswith("m-3") else 24
    terms, group = harmonics(symbol, order), laue_group(symbol)
    directions, weights = sphere_rule(order + 1)
    values = terms(directions) * np.sqrt(2 * terms.orders + 1)
    np.testing.assert_allclose(values.T * weights @ values, np.eye(len(terms)), atol=1e-10)
    assert terms.unchanged_by(group.rotations).all()
    if group.fold:  # the mean character counts the invariants
        angles = np.arccos(np.clip((np.trace(group.rotations, axis1=1, axis2=2) - 1) / 2, -1, 1))
        for degree in range(0, order + 1, 2):
            count = np.cos(np.outer(np.arange(-degree, degree + 1), angles)).sum(axis=0).mean()
            assert (terms.orders == degree).sum() == round(count)


@pytest.mark.parametrize("symbol", ["-1", "-3m", "4/mmm", "m-3m", "inf/m"])
@pytest.mark.parametrize("seed", range(3))
def test_the_lowest_density_is_found(symbol, seed):
    terms, random = harmonics(symbol, 10), np.random.default_rng(seed)
    coefficients = np.r_[1, random.normal(size=len(terms) - 1)]
    sampled = (terms(random.normal(size=(60_000, 3))) @ coefficients).min()
    assert sampled - 0.03 < lowest_directions(terms, coefficients)[1][0] <= sampled + 1e-5


def test_a_point_group_without_inversion_is_refused():
    with pytest.raises(InputError, match="centre of inversion"):
        laue_group("4mm")
