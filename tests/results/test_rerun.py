import shutil
from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from fitted import noisy_job, plain_fit, rod, rod_fit, sector_fit

import texdebye
from texdebye.models.crystal.structure import Site, Structure
from texdebye.report.saving import save_result

POSITIONS = np.array([[0, 0, 0], [2.0, 2, 0], [2, 0, 2], [0, 2, 2], [2, 2, 2], [2, 0, 0]])
NEUTRONS = {"radiation": "neutron"}


def assert_runs_again(result, folder):
    """From a folder that has moved, refined.yaml gives the curve, data and names of the fit."""
    save_result(result, folder / "out", report=False)
    moved = (folder / "out").rename(folder / "moved")
    mine = result.curves["d"]
    start = texdebye.simulate(moved / "refined.yaml")["d"]
    np.testing.assert_allclose(start.calculated, mine.calculated, rtol=1e-7, atol=1e-9)
    again = texdebye.fit(moved / "refined.yaml")
    np.testing.assert_array_equal(again.curves["d"].observed, mine.observed)
    np.testing.assert_array_equal(again.curves["d"].sigma, mine.sigma)
    assert again.summary.free == result.summary.free


@pytest.mark.parametrize("fit", [rod_fit, sector_fit])
def test_objects_become_files(tmp_path, fit):
    assert_runs_again(fit(), tmp_path)


@pytest.mark.parametrize(
    ("labels", "lattice", "dataset", "file"),
    [
        (("Fe1", "Fe2", "D"), 4 * np.eye(3), NEUTRONS, "p.input.cif"),
        (("core", "it's #2", "D"), None, NEUTRONS, "p.input.cif"),
        (("57Fe3+", "Fe2+", "D"), None, {}, "p.input.xyz"),
    ],
)
def test_sites_keep_what_sets_them_apart(tmp_path, labels, lattice, dataset, file):
    sites = (
        Site(labels[0], "Fe", 0.75, 0.011, 3, 57),
        Site(labels[1], "Fe", 1.0, 0.022, 2),
        Site(labels[2], "H", 0.5, 0.033, 0, 2),
    )
    structure = Structure(POSITIONS, np.array([0, 1, 1, 1, 2, 0]), sites, lattice)
    phase = {"structure": structure, "ions": not dataset, "u_iso": {labels[1]: 0.005}}
    if lattice is not None:
        phase["shape"] = {"kind": "sphere", "diameter": 9}
    job = noisy_job({"p": phase}, dataset, refine=["scale", "u_iso"])
    assert_runs_again(texdebye.fit(job), tmp_path)

    read = texdebye.read_structure(tmp_path / "moved" / file)
    for position, index in zip(POSITIONS, structure.site_of, strict=True):
        atom = np.linalg.norm(read.positions - position, axis=1).argmin()
        site = read.sites[read.site_of[atom]]
        assert replace(site, label=site.label.split("_")[0]) == sites[index]


def test_a_pattern_that_was_read_in_nanometres_keeps_its_range(tmp_path):
    job = noisy_job({"p": rod(texture=None)}, refine=["scale"])
    x, y, _ = job["datasets"]["d"].pop("data")
    np.savetxt(tmp_path / "nm.dat", np.c_[10 * x, y])
    pattern = texdebye.read_pattern(tmp_path / "nm.dat", kind="sq", x_unit="1/nm")
    job["datasets"]["d"] |= {"file": pattern, "range": [20, 60], "exclude": [[30, 35]]}
    assert_runs_again(texdebye.fit(job), tmp_path)


@pytest.mark.parametrize("kind", ["iq", "two-theta"])
def test_sectors_keep_their_uncertainties_and_gaps(tmp_path, kind):
    grid = [1, 4, 0.1] if kind == "iq" else [10, 40, 1]
    dataset = {"kind": kind, "grid": grid, "wavelength": 1.0, "azimuths": [0, 45, 90]}
    dataset |= {"polarisation": "none"} if kind == "two-theta" else {}
    job = noisy_job({"p": rod()}, dataset | {"geometry": "sectors"}, refine=["scale"])
    x, y = job["datasets"]["d"]["data"]
    y[1, 7] = np.nan
    job["datasets"]["d"]["data"] = [x, y, np.random.default_rng(0).uniform(50, 90, y.shape)]
    result = texdebye.fit(job)
    assert result.summary.datasets["d"].points == y.size - 1
    assert_runs_again(result, tmp_path)
    again = texdebye.fit(tmp_path / "moved" / "refined.yaml")
    codes = [{note.code for note in fit.summary.warnings} for fit in (result, again)]
    assert codes[1] <= codes[0] - {"missing-values"}


def test_keens_g_gives_the_true_size_and_is_converted_once(tmp_path):
    nickel = {"structure": bulk("Ni", a=3.52), "u_iso": 0.008}
    phases = {"p": nickel | {"shape": {"kind": "sphere", "diameter": 25}}}
    dataset = {"kind": "gr", "qmin": 0.5, "qmax": 25, "radiation": "neutron"}
    curve = texdebye.simulate(
        {"phases": phases, "datasets": {"d": dataset | {"grid": [0.1, 15, 0.05]}}}
    )["d"]
    density = 4 / 3.52**3
    dataset["data"] = [curve.x, 1.06 * curve.calculated / (4 * np.pi * density * curve.x)]
    phases["p"]["shape"]["diameter"] = 20
    job = {"phases": phases, "datasets": {"d": dataset}, "refine": ["scale"]}
    assert "keen-convention" in [note.code for note in texdebye.fit(job).summary.warnings]
    dataset |= {"convention": "keen", "number_density": density, "mean_b_squared": 1.06}
    result = texdebye.fit(job | {"refine": ["scale", "size"]})
    values = {name: found.value for name, found in result.summary.parameters.items()}
    assert (values["p.diameter"], values["d.scale"]) == pytest.approx((25, 1), rel=1e-3)
    assert_runs_again(result, tmp_path)


def test_nearby_inputs_are_relative_and_far_ones_absolute(tmp_path):
    project = tmp_path / "project"
    save_result(plain_fit(), project, report=False)
    result = texdebye.fit(project / "refined.yaml")
    far = tmp_path / "a" / "b" / "c" / "d"
    save_result(result, far, report=False)
    assert str(project.resolve() / "d.input.dat") in (far / "refined.yaml").read_text()

    save_result(result, project / "out", report=False)
    moved = shutil.move(project, tmp_path / "moved")
    again = texdebye.fit(moved / "out" / "refined.yaml")
    assert again.datasets["d"].rw == pytest.approx(result.datasets["d"].rw)
