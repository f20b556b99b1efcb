import numpy as np
import pytest
from fitted import plain_fit, rod_fit, sector_fit
from hypothesis import given
from hypothesis import strategies as st

from texdebye.errors import InputError

TURN = np.linspace(0, 2 * np.pi, 64, endpoint=False)


def test_the_axis_density_is_the_written_out_series():
    directions = np.random.default_rng(1).normal(size=(4, 5, 3))
    x, y, z = np.moveaxis(directions / np.linalg.norm(directions, axis=-1, keepdims=True), -1, 0)
    terms = {
        "z_2_0": (3 * z**2 - 1) / 2,
        "z_4_0": (35 * z**4 - 30 * z**2 + 3) / 8,
        "z_4_4": 35**0.5 / 8 * (x**4 - 6 * x**2 * y**2 + y**4),
    }
    expected = 1 + sum(rod_fit().parameters[f"p.{n}"].value * term for n, term in terms.items())
    np.testing.assert_allclose(rod_fit().axis_density("p", directions), expected, atol=1e-12)


@given(st.tuples(*[st.integers(-3, 3)] * 3).filter(any), st.floats(0, 180), st.booleans())
def test_a_pole_density_is_the_axis_density_around_its_cone(hkl, tilt, hexagonal):
    result, name = (sector_fit(), "zno") if hexagonal else (rod_fit(), "p")
    a, b, c = np.array(result.phases[name].lattice)
    normal = hkl @ np.array([np.cross(b, c), np.cross(c, a), np.cross(a, b)])
    along, *across = np.linalg.svd(normal[None])[2]
    ring = np.c_[np.cos(TURN), np.sin(TURN)] @ across
    cone = np.cos(np.radians(tilt)) * along + np.sin(np.radians(tilt)) * ring
    expected = result.axis_density(name, cone).mean()
    assert result.pole_density(name, hkl, tilt)[0] == pytest.approx(expected, abs=1e-10)


def test_the_error_follows_from_that_of_march_r():
    r = sector_fit().parameters["zno.march_r"]
    density, error = sector_fit().pole_density("zno", (0, 0, 2), [0, 90])
    np.testing.assert_allclose(density, [r.value**-3, r.value**1.5], rtol=1e-3)
    np.testing.assert_allclose(
        error, np.array([3 / r.value**4, 1.5 * r.value**0.5]) * r.stderr, 0.01
    )


def test_no_texture_is_random():
    density, error = plain_fit().pole_density("p", (1, 1, 1), [0, 45])
    assert (density.tolist(), error) == ([1, 1], None)


@pytest.mark.parametrize(
    "arguments",
    [
        ("q", (0, 0, 1), 0),
        ("p", (0, 0, 0), 0),
        ("p", (1, 0), 0),
        ("p", "a", 0),
        ("p", (1, 0, 0), np.nan),
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        rod_fit().pole_density(*arguments)
