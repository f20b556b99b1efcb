"""Curves and fits of faulted, anisotropic and displaced crystals, from a job to its files."""

import ase.build
import ase.io
import gemmi
import numpy as np
import pytest
from imperfect import cif
from samples import codes, crystal, curve, fcc, gap, job, measured, pulls, write_cif, zincite
from scipy.optimize import curve_fit
from scipy.special import voigt_profile

import texdebye
from texdebye.models.crystal.composition import shortest_distance
from texdebye.report import crystal_tables
from texdebye.report.saving import save_result
from texdebye.results.exports import export_files
from texdebye.results.particle import shown_particle

BALL = {"kind": "sphere", "diameter": 18}
PATTERN = {"grid": [1.5, 9, 0.02], "kind": "iq", "geometry": "bragg-brentano"}


def fit(truth, start, refine, noise=0.003, **dataset):
    data = measured(truth, noise, **PATTERN | dataset)
    result = texdebye.fit(job(start, data, ["scale", *refine], compare_untextured=False))
    assert result.converged
    return result


@pytest.mark.parametrize("case", ["faults_fcc", "faults_wurtzite", "faults_shifts", "u_aniso"])
def test_reference_cases(shared, case):
    folder = shared / "reference" / "further_cases" / f"simulate_{case}"
    for name, curves in texdebye.simulate(folder / "job.yaml").items():
        assert gap(curves.calculated, np.loadtxt(folder / f"{name}.dat")[:, 1]) < 1e-4


def test_wurtzite_and_zinc_blende_are_the_two_ends_of_growth():
    blende = ase.build.bulk("ZnO", "zincblende", 3.25 * 2**0.5)
    ideal = ase.build.bulk("ZnO", "wurtzite", 3.25, c=3.25 * (8 / 3) ** 0.5, u=0.375)
    phase = {"shape": BALL, "u_iso": 0.01}
    _, perfect = curve(phase | {"structure": blende}, **PATTERN)
    for structure, growth in ((blende, 0), (ideal, 1)):
        _, y = curve(phase | {"structure": structure, "faults": {"growth": growth}}, **PATTERN)
        assert gap(y, perfect) < 1e-6


def test_the_mean_of_drawn_particles():
    """Spheres cut at random offsets from random stacks, summed atom by atom."""
    random, side, q = np.random.default_rng(0), 3.92 / 2**0.5, np.arange(2, 7, 0.05)
    net = np.indices((11, 11)).reshape(2, -1).T - 5
    plane, distances, atoms = side * np.array([[1, 0], [-0.5, 0.75**0.5]]), [], 0
    for _ in range(600):
        senses = np.cumprod(np.where(random.random(9) < 0.25, -1, 1))
        steps = np.cumsum(senses * np.where(random.random(9) < 0.1, -1, 1)) % 3
        across = (net + (steps[:, None] * [1 / 3, 2 / 3] - random.random(2))[:, None]) @ plane
        heights = np.repeat(np.arange(-4, 5) - random.random(), len(net)) * 3.92 / 3**0.5
        points = np.c_[across.reshape(-1, 2), heights]
        points = points[np.linalg.norm(points, axis=1) < 6.5]
        distances.append(np.linalg.norm(points[:, None] - points, axis=2).round(6).ravel())
        atoms += len(points)
    lengths, counts = np.unique(np.concatenate(distances), return_counts=True)
    drawn = 78**2 * np.sinc(np.outer(q, lengths) / np.pi) @ counts / atoms
    phase = {"structure": fcc(), "shape": {"kind": "sphere", "diameter": 13}, "u_iso": 0}
    dataset = {"grid": [2, 6.95, 0.05], "kind": "iq", "radiation": "atomic-number"}
    _, mean = curve(phase | {"faults": {"growth": 0.25, "deformation": 0.1}}, **dataset)
    assert gap(mean, drawn) < 0.006 < 0.05 < gap(curve(phase, **dataset)[1], drawn)


@pytest.mark.parametrize(("alpha", "beta"), [(0.015, 0), (0, 0.02)])
def test_the_200_of_fcc_shifts_and_broadens_as_warren_says(alpha, beta):
    faults = {"deformation": alpha, "growth": beta}
    phase = {"structure": fcc(), "shape": "bulk", "u_iso": 0, "faults": faults}
    q, y = curve(phase, grid=[3.12, 3.29, 0.002], kind="iq", radiation="atomic-number", smooth=0.01)

    def peak(q, area, centre, width, level, slope):
        return area * voigt_profile(q - centre, 0.01, width) + level + slope * (q - centre)

    perfect = 4 * np.pi / 3.92
    _, centre, width, *_ = curve_fit(peak, q, y * q**2 / y.max(), [0.3, perfect, 0.005, 0, 0])[0]
    assert centre - perfect == pytest.approx(-perfect * 3**0.5 * alpha / (8 * np.pi), abs=2e-4)
    assert width == pytest.approx((1.5 * alpha + beta) / 3.92, rel=0.04)


@pytest.fixture(scope="module")
def faulted():
    phase = {"structure": zincite(), "shape": BALL | {"diameter": 24}, "u_iso": 0.008}
    truth = phase | {"faults": {"growth": 0.25, "deformation": 0.05}}
    return fit(
        truth, phase | {"shape": BALL, "texture": {"order": 4}}, ["faults", "texture", "size"]
    )


def test_faults_are_not_taken_for_texture(faulted):
    truth = {"p.fault_growth": 0.25, "p.fault_deformation": 0.05, "p.z_2_0": 0, "p.z_4_0": 0}
    assert max(pulls(faulted, truth).values()) < 3.5
    assert faulted.parameters["p.fault_growth"].stderr < 0.03


def test_texture_is_not_taken_for_faults():
    phase = {"structure": zincite(), "shape": BALL, "u_iso": 0.008}
    texture = {"order": 4, "coefficients": {"z_2_0": 0.8, "z_4_0": 0.3}}
    start = phase | {"texture": {"order": 4}}
    result = fit(phase | {"texture": texture}, start, ["faults", "texture"])
    truth = {"p.fault_growth": 0, "p.fault_deformation": 0, "p.z_2_0": 0.8, "p.z_4_0": 0.3}
    assert max(pulls(result, truth).values()) < 3.5
    assert "faults-or-texture" not in codes(result)


def test_a_short_range_cannot_tell_them_apart():
    phase = {"structure": zincite(), "shape": BALL, "u_iso": 0.008}
    truth, start = phase | {"faults": {"growth": 0.2}}, phase | {"texture": {"order": 6}}
    result = fit(truth, start, ["faults", "texture"], 0.01, grid=[2, 2.8, 0.01])
    assert "faults-or-texture" in codes(result)


def test_the_particle_shows_a_typical_stack(faulted):
    phase = faulted.phases["p"]
    tall = phase.shape.model_copy(update={"kind": "cylinder", "size": (10, 10, 520)})
    shown = shown_particle(phase.model_copy(update={"shape": tall}), faulted.structures["p"], 10**5)
    zinc = shown.atoms.positions[shown.atoms.site_of == 0]
    _, first = np.unique(zinc[:, 2].round(3), return_index=True)
    places = np.rint(3 * zinc[first] @ np.linalg.inv(phase.crystal.stacking.layer))[:, 0] % 3
    assert len(places) == pytest.approx(200, abs=1) and np.diff(places).all()
    cubic = (places[2:] != places[:-2]).mean()
    growth, deformation = phase.crystal.stacking.chances.values()
    one_reversed = 2 * deformation * (1 - deformation)
    assert cubic == pytest.approx(growth + (1 - 2 * growth) * one_reversed, abs=0.03)


@pytest.fixture(scope="module")
def refined(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refined")
    phase = {"structure": texdebye.read_structure(cif(folder, "rutile")), "shape": BALL}
    tensors = {"Ti": {"u11": 0.006, "u33": 0.012}, "O": {"u11": 0.015, "u33": 0.008, "u12": -0.006}}
    truth = phase | {"positions": {"O": {"x": 0.29}}, "u_aniso": tensors}
    result = fit(truth, phase, ["positions", "u_aniso", "cell"], radiation="neutron")
    save_result(result, folder / "fit", report=False)
    (folder / "p.cif").write_text(export_files(result)["exports/p.refined.cif"])
    return result, folder


def test_positions_and_tensors_come_back_from_a_plain_cif(refined):
    result, _ = refined
    truth = {"p.fract_x.O": 0.29, "p.u11.O": 0.015, "p.u12.O": -0.006, "p.u33.Ti": 0.012}
    assert max(pulls(result, truth).values()) < 3.5
    x, a = result.parameters["p.fract_x.O"], result.parameters["p.a"]
    apical, equatorial = sorted(result.phases["p"].crystal.bonds, key=lambda bond: bond.count)
    assert (apical.count, equatorial.count) == (2, 4)
    assert apical.length.value == pytest.approx(2**0.5 * a.value * x.value)
    assert apical.length.stderr == pytest.approx(2**0.5 * a.value * x.stderr, rel=0.25)
    assert crystal_tables.bond_rows(result.phases["p"])[0][0] == "Ti–O"


def test_gemmi_and_ase_read_the_refined_structure(refined):
    result, folder = refined
    value = {name: parameter.value for name, parameter in result.parameters.items()}
    small = gemmi.read_small_structure(str(folder / "p.cif"))
    assert small.spacegroup.hm == "P 42/m n m" and len(small.get_all_unit_cell_sites()) == 6
    assert small.sites[1].fract.y == pytest.approx(value["p.fract_x.O"], abs=1e-4)
    assert small.sites[1].aniso.u12 == pytest.approx(value["p.u12.O"], abs=1e-4)
    written = gemmi.cif.read(str(folder / "p.cif"))[0].find_values("_atom_site_fract_x")[1]
    digits, error = written.rstrip(")").split(".")[1].split("(")
    assert int(error) / 10 ** len(digits) == pytest.approx(
        result.parameters["p.fract_x.O"].stderr, rel=0.05
    )
    atoms = ase.io.read(folder / "p.cif")
    assert atoms.get_chemical_formula() == "O4Ti2"
    assert atoms.cell.lengths()[0] == pytest.approx(value["p.a"], abs=1e-3)


def test_the_refined_job_gives_the_fitted_curve(refined, faulted, tmp_path):
    save_result(faulted, tmp_path / "fit", report=False)
    for result, folder in (refined, (faulted, tmp_path)):
        again = texdebye.simulate(folder / "fit" / "refined.yaml")["d"].calculated
        assert gap(again, result.curves["d"].calculated) < 1e-6
        assert texdebye.load_result(folder / "fit").phases == result.phases


def test_a_restraint_pulls_without_entering_chi_square(tmp_path):
    phase = {"structure": cif(tmp_path, "brucite"), "shape": BALL, "u_iso": 0.01}
    bond = {"between": ["Mg", "O"], "distance": 2.0, "sigma": 1e-4}
    result = fit(phase, phase | {"restraints": [bond]}, ["positions"], 0.03)
    length, curves = result.phases["p"].crystal.bonds[0].length, result.curves["d"]
    assert length.value == pytest.approx(2.0, abs=1e-3)
    assert length.stderr == pytest.approx(1e-4, rel=0.05)
    misfit = (((curves.observed - curves.calculated) / curves.sigma) ** 2).sum()
    assert result.datasets["d"].reduced_chi2 == pytest.approx(misfit / (len(curves.x) - 2))


def test_atoms_that_come_too_close_are_named(tmp_path):
    phase = {"structure": cif(tmp_path, "ZnO"), "shape": BALL, "positions": {"O1": {"z": 0.25}}}
    with pytest.warns(texdebye.TexdebyeWarning, match="Zn1 and O1 are 1.30 Å apart"):
        texdebye.simulate(job(phase | {"u_iso": 0.01}, PATTERN))


def test_u_stays_positive_definite(tmp_path):
    phase = {"structure": cif(tmp_path, "rutile"), "shape": BALL}
    truth = {"Ti": {"u11": 0.01}, "O": {"u11": 0.02, "u33": 0.01, "u12": 0.02}}
    start = {"Ti": {"u11": 0.01}, "O": {"u11": 0.008, "u33": 0.01}}
    result = fit(
        phase | {"u_aniso": truth}, phase | {"u_aniso": start}, ["p.u12.O"], radiation="neutron"
    )
    assert 0.0078 < result.parameters["p.u12.O"].value <= 0.008
    assert "constraint-active" in codes(result)


def test_the_chances_of_shifts_stay_below_one_together(tmp_path):
    def phase(first, second):
        vectors = ([1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0])
        shifts = [
            {"vector": v, "probability": p} for v, p in zip(vectors, (first, second), strict=True)
        ]
        faults = {"plane": [0, 0, 1], "shifts": shifts}
        return {
            "structure": cif(tmp_path, "brucite"),
            "shape": BALL,
            "u_iso": 0.01,
            "faults": faults,
        }

    result = fit(phase(0.7, 0.3), phase(0.3, 0.1), ["faults"], 0.001)
    found = [result.parameters[f"p.fault_shift_{n}"].value for n in (1, 2)]
    assert found == pytest.approx([0.7, 0.3], abs=0.02) and sum(found) <= 1


def test_anisotropic_strain_comes_back():
    phase = {
        "structure": fcc(),
        "shape": BALL | {"diameter": 30},
        "u_iso": 0.005,
        "strain_order": 4,
    }
    result = fit(phase | {"strain": 0.01, "strain_terms": {"k_4_1": 0.7}}, phase, ["strain"], 0.001)
    assert max(pulls(result, {"p.strain": 0.01, "p.strain_k_4_1": 0.7}).values()) < 3.5
    assert result.parameters["p.strain_k_4_1"].stderr < 0.1


def test_atoms_leave_a_start_that_is_more_symmetric_than_their_group(tmp_path):
    sites = ["Ba Ba 0 0 0", "Ti Ti 0.5 0.5 0.5", "O1 O 0.5 0.5 0", "O2 O 0.5 0 0.5"]
    structure = write_cif(tmp_path / "a.cif", "P 4 m m", 4, 4.03, 90, sites)
    phase = {"structure": structure, "shape": BALL, "u_iso": 0.005}
    result = fit(phase | {"positions": {"Ti": {"z": 0.54}}}, phase, ["p.fract_z.Ti"], 0.001)
    assert abs(result.parameters["p.fract_z.Ti"].value - 0.5) == pytest.approx(0.04, abs=0.003)


def test_the_sites_of_an_exact_cut_of_an_object_are_refined(tmp_path):
    atoms = crystal("TiOO", [(0.5, 0.5, 0.55), (0.5, 0.5, 0), (0.5, 0, 0.5)], 99, 4, 4.2)
    phase = {"structure": atoms, "shape": {"kind": "box", "cells": [2, 2, 2]}, "u_iso": 0.005}
    truth = phase | {"positions": {"O1": {"z": 0.03}}, "u_aniso": {"O2": {"u33": 0.02}}}
    result = fit(truth, phase | {"u_aniso": {"O2": {}}}, ["positions", "u_aniso"], 0.001)
    assert max(pulls(result, {"p.fract_z.O1": 0.03, "p.u33.O2": 0.02}).values()) < 3.5
    shortest = shortest_distance(result.structures["p"])
    assert shortest == pytest.approx(min(4.2 * 0.48, np.hypot(2, 4.2 * 0.05)), abs=0.005)
    save_result(result, tmp_path / "fit", report=False)
    again = texdebye.simulate(tmp_path / "fit" / "refined.yaml")["d"].calculated
    assert gap(again, result.curves["d"].calculated) < 1e-6
