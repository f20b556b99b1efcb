import numpy as np
import pytest
from ase import Atoms
from fibres import fibre, pair_sum
from samples import cluster_with, codes, curve, fcc, gap, job, measured, problem, pulls, zincite

import texdebye
from texdebye.models.texture.harmonics import harmonics, sphere_rule
from texdebye.models.texture.products import Products
from texdebye.models.texture.zonal import fibre_terms
from texdebye.report.saving import save_result

DATA = {"kind": "iq", "radiation": "atomic-number"}
MODELS = ["gaussian", "march-dollase"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("symbol", "normal", "tilt"),
    [
        ("-1", [1, 2, 2], 0),
        ("m-3m", [1, 1, 1], 70.5),
        ("6/mmm", [0, 0, 1], 30),
        ("2/m", [1, 0, 1], 90),
    ],
)
def test_particles_at_three_degrees(model, symbol, normal, tilt):
    small = cluster_with(symbol)
    atoms = Atoms(small.numbers, 15 * small.positions)  # so wide that Q d reaches past every order
    keys, density = fibre(model, 3)
    phase = {"structure": atoms, "u_iso": 0, "texture": keys | {"direction": normal}}
    q, found = curve(phase, **DATA, grid=[2, 6, 0.5], geometry={"tilt": tilt})
    vectors = (atoms.positions[:, None] - atoms.positions).reshape(-1, 3)
    weights = np.outer(atoms.numbers, atoms.numbers).ravel() / len(atoms)
    assert gap(found, pair_sum(vectors, weights, normal, density, tilt, q)) < 1e-3


def test_a_cluster_with_too_many_pairs_to_list_at_once():
    atoms = Atoms("C330", np.random.default_rng(0).uniform(0, 60, (330, 3)))
    keys, density = fibre("gaussian", 4)
    phase = {"structure": atoms, "u_iso": 0, "texture": keys | {"direction": [1, 2, 2]}}
    q, found = curve(phase, **DATA, grid=[1, 2, 1], geometry="bragg-brentano")
    vectors = (atoms.positions[:, None] - atoms.positions).reshape(-1, 3)
    expected = pair_sum(vectors, np.full(len(vectors), 36 / 330), [1, 2, 2], density, 0, q)
    assert gap(found, expected) < 1e-3


@pytest.mark.parametrize(("model", "tilt"), [("gaussian", 69), ("march-dollase", 0)])
def test_an_ensemble_at_three_degrees(model, tilt):
    keys, density = fibre(model, 3)
    shape, texture = {"kind": "sphere", "diameter": 50}, keys | {"direction": [1, 1, 1]}
    phase = {"structure": fcc(), "shape": shape, "u_iso": 0, "texture": texture}
    q, found = curve(phase, **DATA, grid=[2.78, 5.6, 0.46], geometry={"tilt": tilt})
    steps = np.indices((53,) * 3).reshape(3, -1).T - 26
    vectors = (
        1.96 * steps[(steps.sum(axis=1) % 2 == 0) & ((steps**2).sum(axis=1) < (50 / 1.96) ** 2)]
    )
    reach = np.linalg.norm(vectors, axis=1) / 50
    weights = 78**2 * (1 - 1.5 * reach + 0.5 * reach**3)
    assert gap(found, pair_sum(vectors, weights, [1, 1, 1], density, tilt, q)) < 3e-3


def test_zonal_terms_span_what_the_groups_harmonics_do():
    normals = np.array([[1.0, 1, 1], [1, 2, 0]])
    zonal, whole = fibre_terms("m-3m", normals, 12), harmonics("m-3m", 12)
    assert 2 not in zonal.orders
    points, weights = sphere_rule(13)
    coefficients = np.random.default_rng(0).normal(size=len(zonal))
    same = zonal.orders[:, None] == whole.orders
    expected = whole(points) @ (coefficients @ (whole(normals)[zonal.fibres] * same))
    np.testing.assert_allclose(zonal(points) @ coefficients, expected, atol=1e-12)
    assert Products(zonal).index(coefficients) == pytest.approx(weights @ expected**2)


def test_a_written_order_is_kept():
    texture = {"model": "gaussian", "direction": [1, 1, 0], "fwhm": 5, "order": 12}
    built = problem({"structure": cluster_with("mmm"), "texture": texture})
    assert built.phases["p"].model.terms.orders[-1] == 12


def test_a_fit_that_sharpens_raises_its_order_and_follows_the_cell(tmp_path):
    phase = {"structure": zincite(), "shape": {"kind": "sphere", "diameter": 18}, "u_iso": 0.01}
    texture = {"model": "gaussian", "direction": [1, 0, 1]}
    settings = {"geometry": "sectors", "azimuths": [0, 4, 8, 30], "wavelength": 0.1}
    truth = phase | {"texture": texture | {"fwhm": 9}, "cell": {"c": 5.27}}
    data = measured(truth, 0.001, kind="iq", grid=[2, 6, 0.05], **settings)
    result = texdebye.fit(
        job(
            phase | {"texture": texture},
            data,
            ["scale", "texture", "p.c"],
            compare_untextured=False,
        )
    )
    assert max(pulls(result, {"p.fwhm": 9, "p.c": 5.27}).values()) < 3
    assert result.datasets["d"].reduced_chi2 < 1.2 and "order-too-low" not in codes(result)
    save_result(result, tmp_path, report=False)
    stored = texdebye.load_result(tmp_path)
    assert stored.phases["p"].texture.covariance is None and len(stored.curves["d"].orders) < 10
    width = stored.parameters["p.fwhm"]
    (top, half), errors = stored.pole_density("p", (1, 0, 1), [0, width.value / 2])
    assert half / top == pytest.approx(0.5, abs=0.01)
    assert errors[0] / top == pytest.approx(2 * width.stderr / width.value, rel=0.03)
