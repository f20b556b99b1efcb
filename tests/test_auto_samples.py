"""`auto` on public measurements, given only what a user would type."""

import auto_measured
import auto_samples
import numpy as np
import pytest
from pytest import approx
from samples import codes

import texdebye

pytestmark = pytest.mark.slow


@pytest.fixture
def auto(shared, tmp_path):
    def run(name):
        assert auto_samples.start(shared / "samples", name, tmp_path, "--no-report").wait() == 0
        result = texdebye.load_result(tmp_path)
        assert result.summary.search.explained
        return result

    return run


def value(result, key):
    return result.parameters[f"{next(iter(result.phases))}.{key}"].value


def only_phase(result):
    (phase,) = result.phases.values()
    return phase


def test_pole_densities_agree_with_measured_pole_figures(shared, tmp_path):
    gaps = []
    for name in auto_samples.POLE_DENSITIES:
        out = tmp_path / name
        assert auto_samples.start(shared / "samples", name, out, "--no-report").wait() == 0
        result = texdebye.load_result(out)
        assert "texture-not-needed" not in codes(result)
        gaps += auto_samples.pole_density_gaps(result, name)
    gaps, errors = np.transpose(gaps)
    assert np.sqrt(np.mean(gaps**2)) < 0.4
    assert 0.5 < np.sqrt(np.mean((gaps / errors) ** 2)) < 2


@pytest.mark.parametrize(
    ("name", "plane", "key", "length"),
    [("perovskite_film", [0, 0, 1], "a", 5.93), ("chromia_film", [0, 0, 1], "c", 13.835)],
)
def test_a_film_shows_only_the_orders_of_one_reflection(auto, name, plane, key, length):
    result = auto(name)
    assert sorted(map(abs, only_phase(result).texture.max_hkl)) == plane
    assert only_phase(result).texture.index > 3
    assert value(result, key) == approx(length, abs=0.005)


def test_a_fibre_in_electron_diffraction(auto):
    result = auto("aluminium_film")
    assert only_phase(result).texture.max_hkl == (1, 1, 1)
    assert next(iter(result.datasets.values())).rw < 0.04


def test_in_an_image_the_steel_is_textured_and_the_calibrant_is_not(auto):
    result = auto("steel_image")
    assert result.phases["ferrite"].texture.index > 1.5 and result.phases["ceo2"].texture is None
    assert "texture-not-needed" not in codes(result)


@pytest.mark.parametrize(
    ("name", "a"), [("lab6", 4.15689), ("yttria", 10.6017), ("lead_sulphate", 8.478)]
)
def test_a_standard_is_a_random_powder_of_large_crystals(auto, name, a):
    result = auto(name)
    assert (only_phase(result).shape_kind, only_phase(result).texture) == ("bulk", None)
    assert value(result, "a") == approx(a, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "phase", "known", "error"),
    [("austenite_reference", "austenite", 0.119, 0.02), ("anatase_zincite", "anatase", 0.4, 0)],
)
def test_a_known_fraction_lies_in_the_range_that_grain_sizes_allow(auto, name, phase, known, error):
    found = auto(name).phases[phase]
    (low, high), margin = found.fraction_range, 2 * np.hypot(found.fraction.stderr, error)
    assert low - margin < known < high + margin and high - low + margin < 0.15


@pytest.mark.parametrize(("name", "low", "high"), [("platinum", 20, 70), ("titania", 130, 400)])
def test_nanoparticles_get_a_size_with_no_resolution_given(auto, name, low, high):
    assert low < value(auto(name), "diameter") < high


def test_milled_brass_has_deformation_faults_and_no_twins(auto):
    result = auto("milled_brass")
    faults = result.parameters["alpha_brass.fault_deformation"]
    assert "growth" not in result.summary.search.model
    # Warren's formula gives this from the maxima of 200, 220 and 311, at 48.65°, 71.83° and 86.66°.
    assert faults.value == approx(0.067, abs=2 * faults.stderr) and faults.stderr < 0.03
    found = result.phases["alpha_brass"].fraction
    assert found.value == approx(0.475, abs=2 * found.stderr) and found.stderr < 0.1


@pytest.mark.parametrize(
    ("name", "form"), [("gold_144", "decahedra"), ("gold_icosahedra", "icosahedra")]
)
def test_gold_clusters_get_their_form(auto, name, form):
    assert auto(name).summary.search.model.startswith(form)


@pytest.fixture
def measured(shared, tmp_path):
    return lambda name: auto_measured.auto(name, shared / "data", tmp_path)


def rw(result):
    return next(iter(result.datasets.values())).rw


@pytest.mark.parametrize(("name", "most"), [("corundum", 0.145), ("ceria-round-robin", 0.1)])
def test_errors_of_a_standard_s_intensities_are_no_texture_and_no_slit(measured, name, most):
    result = measured(name)
    assert result.summary.search.model == "bulk crystals" and rw(result) < most
    assert "variable" not in next(iter(result.datasets.values())).settings.get("slit", "")


@pytest.mark.parametrize(("name", "low", "high"), [("ceria-nano", 280, 340), ("pt", 30, 55)])
def test_errors_of_a_cubic_crystal_s_profile_are_no_shape(measured, name, low, high):
    result = measured(name)
    assert result.summary.search.model.startswith("spheres")
    assert low < value(result, "diameter") < high


def test_brucite_lies_flat_and_is_no_thin_film(measured):
    result = measured("brucite")
    assert only_phase(result).texture.max_hkl == (0, 0, 1) and rw(result) < 0.15
    density, error = result.pole_density("brucite", (0, 0, 1), 0)
    assert density == approx(0.65**-3, abs=2 * error) and error < 1  # the published March–Dollase r


def test_sectors_with_uneven_backgrounds_get_their_own(measured):
    assert rw(measured("titanium-image")) < 0.16


def test_the_pixels_of_a_small_image_are_no_texture(shared):
    folder = shared / "further_inputs"  # simulated, by another program
    keys = {"calibration": folder / "images/centred.poni", "polarisation": "none"}
    result = texdebye.auto(folder / "Cu.cif", folder / "images/good.cbf", **keys)
    assert result.summary.search.model == "spheres"
    assert value(result, "diameter") == approx(40, abs=2)
