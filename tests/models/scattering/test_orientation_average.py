"""The model against |F|², averaged directly over orientations, with no Bessel function."""

import numpy as np
import pytest
from samples import cluster_with, problem
from scipy.integrate import lebedev_rule
from scipy.spatial.transform import Rotation

from texdebye.models.texture.harmonics import harmonics

WAVELENGTH = 2.0
GEOMETRIES = [
    ("debye-scherrer", lambda theta: np.pi / 2),
    ("bragg-brentano", lambda theta: 0.0),
    ("flat-plate", lambda theta: np.pi / 2 + theta),
    ({"tilt": 35}, lambda theta: np.radians(35)),
    ({"incidence": 4}, lambda theta: theta - np.radians(4)),
    ({"azimuth": 25}, lambda theta: np.arccos(np.cos(theta) * np.cos(np.radians(25)))),
]
GROUPS = ["-1", "2/m", "mmm", "-3", "-3m", "4/m", "4/mmm", "6/m", "6/mmm", "m-3", "m-3m"]
GROUPS += ["-5", "-5m", "10/mmm", "m-3-5", "inf/m"]


def direct_average(positions, factors, density, q, angle):
    """Place the sample axis along each direction of the object, and spin Q around it."""
    axes, weights = lebedev_rule(41)
    axes = axes.T
    across = np.cross(axes, [0.31, 0.53, 0.79])
    across /= np.linalg.norm(across, axis=1)[:, None]
    spin = np.linspace(0, 2 * np.pi, 32, endpoint=False)[:, None, None]
    around = np.cos(spin) * across + np.sin(spin) * np.cross(axes, across)
    directions = np.cos(angle) * axes + np.sin(angle) * around
    intensity = abs(np.exp(1j * q * directions @ positions.T) @ factors) ** 2
    return weights @ (density(axes) * intensity.mean(axis=0)) / (4 * np.pi * len(positions))


@pytest.mark.parametrize("symbol", GROUPS)
def test_every_laue_group_in_every_geometry(symbol):
    random = np.random.default_rng(1)
    atoms = cluster_with("-1" if symbol == "inf/m" else symbol)
    atoms.positions = Rotation.random(rng=random).apply(atoms.positions)
    terms = harmonics(symbol, 10)
    coefficients = np.r_[1, random.normal(0, 0.6, len(terms) - 1)]
    texture = {
        "order": 10,
        "symmetry": symbol if symbol == "inf/m" else "auto",
        "coefficients": dict(zip(terms.names[1:], coefficients[1:], strict=True)),
    }
    common = {
        "grid": [1.3, 3.1, 1.8],
        "kind": "iq",
        "radiation": "atomic-number",
        "wavelength": WAVELENGTH,
    }
    for geometry, angle in GEOMETRIES:
        built = problem(
            {"structure": atoms, "u_iso": 0, "texture": texture}, common | {"geometry": geometry}
        )
        [dataset], orientation = built.datasets, built.phases["p"].orientation
        assert orientation.group.symbol == symbol
        expected = [
            direct_average(
                atoms.positions,
                atoms.numbers,
                lambda axes, frame=orientation.frame: terms(axes @ frame.T) @ coefficients,
                q,
                angle(np.arcsin(q * WAVELENGTH / (4 * np.pi))),
            )
            for q in dataset.model.x
        ]
        found = built.curve(dataset, built.stated_values())[0]
        np.testing.assert_allclose(
            found, expected, rtol=1e-6, atol=1e-6 * np.mean(atoms.numbers**2)
        )


@pytest.mark.parametrize(
    "model", [{"model": "march-dollase", "march_r": 0.85}, {"model": "gaussian", "fwhm": 75}]
)
def test_fibres_against_their_closed_forms(model):
    atoms, normal = cluster_with("-3m"), np.array([1, 2, 2]) / 3

    def fibre(axes):
        cosine = axes @ normal
        if "march_r" in model:
            return (0.85**2 * cosine**2 + (1 - cosine**2) / 0.85) ** -1.5
        angles = np.degrees(np.arccos(np.clip([cosine, -cosine], -1, 1)))
        return (0.5 ** ((2 * angles / 75) ** 2)).sum(axis=0)

    fine, weights = lebedev_rule(131)
    mean = weights @ fibre(fine.T) / (4 * np.pi)
    texture = model | {"direction": [1, 2, 2], "random_fraction": 0.3}
    dataset = {
        "grid": [1.3, 2.6, 1.3],
        "kind": "iq",
        "radiation": "atomic-number",
        "geometry": "bragg-brentano",
    }
    built = problem({"structure": atoms, "u_iso": 0, "texture": texture}, dataset)
    expected = [
        direct_average(
            atoms.positions, atoms.numbers, lambda axes: 0.3 + 0.7 * fibre(axes) / mean, q, 0.0
        )
        for q in (1.3, 2.6)
    ]
    np.testing.assert_allclose(
        built.curve(built.datasets[0], built.stated_values())[0], expected, rtol=2e-5
    )
