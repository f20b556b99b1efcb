"""Against a slow, independent implementation's curves, and fits of its noisy ones."""

import json

import numpy as np
import pytest
from samples import codes, gap, pulls

import texdebye

SIMULATED = ["triclinic", "geometries", "correlated_motion", "pbs_rod", "pbs_cube"]


@pytest.mark.parametrize("case", [*SIMULATED, "ensemble_sphere", "ensemble_cylinder"])
def test_simulations(shared, case):
    folder = shared / "reference" / "cases" / f"simulate_{case}"
    for name, curves in texdebye.simulate(folder / "job.yaml").items():
        tolerance = 1e-4 if "ensemble" in case else 1e-5 if curves.kind == "gr" else 1e-6
        assert gap(curves.calculated, np.loadtxt(folder / f"{name}.dat")[:, 1]) < tolerance


@pytest.mark.parametrize(
    ("case", "tolerance"), [("full_texture", 1e-6), ("leaning_strained", 1e-4)]
)
def test_samples_with_no_upright_axis(shared, case, tolerance):
    folder = shared / "reference" / "further_cases" / f"simulate_{case}"
    for name, curves in texdebye.simulate(folder / "job.yaml").items():
        assert gap(curves.calculated, np.loadtxt(folder / f"{name}.dat")[:, 1]) < tolerance


def test_scans_of_a_sheet_whose_length_strays_onto_a_fringe(shared):
    folder = shared / "reference" / "further_cases" / "fit_full_texture"
    result = texdebye.fit(folder / "job.yaml")
    assert max(pulls(result, json.loads((folder / "truth.json").read_text())).values()) < 4
    assert result.datasets["d"].reduced_chi2 < 1.1 and not result.warnings


@pytest.mark.parametrize("case", ["sq_bb", "sq_ds", "sq_fp", "gr_bb"])
def test_fits(shared, case):
    folder = shared / "reference" / "cases" / f"fit_{case}"
    result = texdebye.fit(folder / "job.yaml")
    assert result.converged
    assert max(pulls(result, json.loads((folder / "truth.json").read_text())).values()) < 4
    assert all(dataset.reduced_chi2 < 1.2 for dataset in result.datasets.values())
    assert "undetermined" not in codes(result)


def test_an_impossible_texture_is_held_at_zero(shared):
    result = texdebye.fit(shared / "reference" / "cases" / "fit_impossible" / "job.yaml")
    cosines = np.linspace(0, 1, 2001)
    directions = [
        (np.sqrt(1 - c**2) * np.cos(t), np.sqrt(1 - c**2) * np.sin(t), c)
        for c in cosines
        for t in (0, 0.4, np.pi / 4)
    ]
    assert np.min(result.axis_density("p", np.array(directions))) >= -0.01
    assert result.phases["p"].texture.min_density >= -0.01
    assert "positivity-active" in codes(result)
