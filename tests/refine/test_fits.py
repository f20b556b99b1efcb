"""Fits of simulated data, whose truth is known."""

import numpy as np
import pytest
from samples import codes, fcc, galena, gap, job, measured, pulls, simulate, zincite

import texdebye
from texdebye import progress
from texdebye.refine.solving.objective import Objective
from texdebye.report.saving import save_result

ROD = {"structure": galena(), "shape": {"kind": "box", "cells": [2, 2, 5]}, "u_iso": 0.015}
SQ = {"grid": [1, 12, 0.02], "kind": "sq", "geometry": "bragg-brentano"}
COUNTS = {"kind": "two-theta", "wavelength": "CuKa", "polarisation": "laboratory"}


def textured(phase, order, **coefficients):
    return phase | {"texture": {"order": order, "coefficients": coefficients}}


@pytest.mark.parametrize(("cell", "size"), [(0.995, 2), (1.005, 0.5)])
@pytest.mark.parametrize(
    "dataset",
    [
        {
            "grid": [25, 90, 0.05],
            "scale": 3e-4,
            "background": {"chebyshev": 1, "coefficients": {0: 0.5}},
        }
        | COUNTS,
        {"grid": [1.5, 30, 0.05], "kind": "gr", "qmin": 0.8, "qmax": 14, "qdamp": 0, "scale": 40},
    ],
    ids=["counts", "gr"],
)
def test_plain_starting_values_reach_the_minimum(dataset, cell, size):
    def phase(cell, size):
        shape = {"kind": "cylinder", "diameter": 26 * size, "length": 30 / size}
        return {"structure": zincite(3.25 * cell, 5.207 / cell), "shape": shape}

    truth = textured(phase(1, 1), 4, z_2_0=1.2, z_4_0=0.7) | {"u_iso": 0.009}
    data = measured(truth, geometry="bragg-brentano", **dataset)
    del data["scale"]
    data["background"] = {"chebyshev": 1}
    refine = ["scale", "background", "texture", "cell", "size", "u_iso"]
    result = texdebye.fit(
        job(textured(phase(cell, size), 4), data, refine, compare_untextured=False)
    )
    expected = {
        "p.a": 3.25,
        "p.c": 5.207,
        "p.diameter": 26,
        "p.length": 30,
        "p.z_2_0": 1.2,
        "d.scale": dataset["scale"],
    }
    assert result.converged and not result.warnings
    assert max(pulls(result, expected).values()) < 4
    assert result.parameters["p.b"].stderr == pytest.approx(
        result.parameters["p.a"].stderr, rel=1e-3
    )


def test_sharp_lines_are_found_from_a_cell_that_misses_them():
    profile = {"u": 0.01, "v": -0.004, "w": 0.004, "eta": 0.4}
    dataset = {"grid": [25, 110, 0.02], "zero": 0.03, "profile": profile} | COUNTS
    data = measured(
        {"structure": fcc("Ni", 3.524), "shape": "bulk", "u_iso": 0.005}, 0.001, **dataset
    )
    del data["zero"], data["profile"]
    start = {"structure": fcc("Ni", 3.506), "shape": "bulk", "u_iso": 0.005}
    result = texdebye.fit(job(start, data, ["scale", "cell", "zero", "profile"]))
    expected = {f"d.profile_{key}": value for key, value in profile.items()}
    assert max(pulls(result, expected | {"p.a": 3.524, "d.zero": 0.03}).values()) < 4


def test_joint_fit_of_two_geometries_radiations_and_kinds():
    truth = textured(ROD, 6, z_2_0=0.8, z_4_4=0.4, z_6_0=-0.3)
    neutron = {"grid": [1, 20, 0.1], "kind": "gr", "qmin": 1, "qmax": 15, "radiation": "neutron"}
    datasets = {
        "a": measured(truth, scale=2, **SQ),
        "b": measured(truth, seed=1, geometry="debye-scherrer", **neutron),
    }
    datasets["b"]["data"] = datasets["b"]["data"][:2]  # no uncertainties: its weight must be found
    settings = {"phases": {"p": textured(ROD, 6)}, "refine": ["scale", "texture", "u_iso"]}
    joint, alone = (
        texdebye.fit(settings | {"datasets": d}) for d in (datasets, {"a": datasets["a"]})
    )
    assert (
        max(
            pulls(
                joint, {"a.scale": 2, "b.scale": 1, "p.z_2_0": 0.8, "p.z_4_4": 0.4, "p.z_6_0": -0.3}
            ).values()
        )
        < 4
    )
    assert joint.parameters["p.u_iso.S"].stderr < alone.parameters["p.u_iso.S"].stderr / 2


def test_weight_fractions_of_three_phases():
    shape = {"kind": "sphere", "diameter": 25}
    phases = {
        "pt": {"structure": fcc()},
        "pbs": {"structure": galena()},
        "zno": textured({"structure": zincite()}, 2),
    }
    phases = {name: phase | {"shape": shape, "u_iso": 0.01} for name, phase in phases.items()}
    truth = {"pt": phases["pt"] | {"fraction": 0.2}, "pbs": phases["pbs"] | {"fraction": 0.3}}
    truth["zno"] = textured(phases["zno"], 2, z_2_0=0.9)
    exact = simulate({"phases": truth, "datasets": {"d": SQ}})["d"]
    data = {"data": (exact.x, np.random.default_rng(0).normal(exact.calculated, 0.02))}
    data |= {"kind": "sq", "geometry": "bragg-brentano"}
    result = texdebye.fit(
        {"phases": phases, "datasets": {"d": data}, "refine": ["scale", "fraction", "texture"]}
    )
    assert (
        max(
            pulls(
                result,
                {"pt.fraction": 0.2, "pbs.fraction": 0.3, "zno.fraction": 0.5, "zno.z_2_0": 0.9},
            ).values()
        )
        < 4
    )
    assert result.phases["zno"].fraction.stderr > 0


def test_separate_spreads_strain_and_occupancy():
    def phase(diameter, length):
        shape = {"kind": "hexagonal-prism", "diameter": 16, "length": 24}
        return {
            "structure": zincite(),
            "u_iso": 0.008,
            "shape": shape | {"spread": {"diameter": diameter, "length": length}},
        }

    data = measured(
        phase(0.15, 0.3) | {"strain": 0.006, "occupancy": {"O": 0.85}},
        0.0003,
        grid=[0.7, 10, 0.02],
        kind="iq",
    )
    result = texdebye.fit(
        job(phase(0, 0), data, ["scale", "size", "spread", "strain", "occupancy"])
    )
    expected = {
        "p.spread_diameter": 0.15,
        "p.spread_length": 0.3,
        "p.strain": 0.006,
        "p.occupancy.O": 0.85,
    }
    assert max(pulls(result, expected).values()) < 4


def test_the_cell_of_an_exact_cut_refines():
    phase = {
        "structure": zincite(),
        "shape": {"kind": "sphere", "diameter": 14, "cut": True},
        "u_iso": 0.01,
    }
    result = texdebye.fit(
        job(phase, measured(phase | {"cell": {"a": 3.251, "c": 5.209}}, 1e-4, **SQ), ["cell"])
    )
    assert max(pulls(result, {"p.a": 3.251, "p.c": 5.209}).values()) < 4


def test_a_sum_of_fibres_with_a_random_fraction():
    def phase(r, fwhm, weight, random):
        parts = [{"model": "march-dollase", "direction": [1, 1, 1], "march_r": r}]
        parts += [{"model": "gaussian", "direction": [0, 0, 1], "fwhm": fwhm, "weight": weight}]
        texture = {"components": parts, "random_fraction": random}
        return {
            "structure": fcc(),
            "shape": {"kind": "sphere", "diameter": 22},
            "u_iso": 0.005,
            "texture": texture,
        }

    data = measured(phase(0.6, 30, 0.5, 0.3), 2e-4, **SQ)
    result = texdebye.fit(job(phase(0.8, 45, 1, 0.1), data, ["texture"]))
    expected = {"p.march_r_1": 0.6, "p.fwhm_2": 30, "p.weight_2": 0.5, "p.random_fraction": 0.3}
    assert max(pulls(result, expected).values()) < 4
    assert "order-too-low" not in codes(result)


def test_a_fibre_too_sharp_for_its_order_is_flagged():
    phase = ROD | {
        "texture": {"model": "march-dollase", "direction": [0, 0, 1], "march_r": 0.3, "order": 6}
    }
    with pytest.warns(texdebye.TexdebyeWarning, match="order 6 blurs.*Remove 'order'"):
        texdebye.simulate(job(phase, SQ))


def test_bounds_ties_stages_and_vary():
    data = measured(ROD | {"u_iso": {"Pb": 0.02, "S": 0.01}}, scale=3, **SQ)
    u = {"Pb": {"value": 0.01, "max": 0.016}, "S": {"expr": "p.u_iso.Pb / 2"}}
    phase = ROD | {"u_iso": u, "delta2": {"value": 0.1, "vary": False}, "expansion": {"vary": True}}
    result = texdebye.fit(job(phase, data | {"scale": 1}, [["*.scale"], ["p.u_iso.*", "delta2"]]))
    found = result.parameters
    assert {name for name, p in found.items() if p.vary} == {"d.scale", "p.u_iso.Pb", "p.expansion"}
    assert found["p.u_iso.Pb"].value == pytest.approx(0.016, abs=1e-5)
    assert found["p.u_iso.S"].stderr == pytest.approx(found["p.u_iso.Pb"].stderr / 2, rel=1e-3)
    assert found["p.delta2"].stderr is None
    assert [w.parameters for w in result.warnings if w.code == "at-bound"] == [("p.u_iso.Pb",)]


def test_a_size_that_runs_far_is_named():
    def sphere(diameter):
        return {
            "structure": fcc(),
            "shape": {"kind": "sphere", "diameter": diameter},
            "u_iso": 0.01,
        }

    result = texdebye.fit(job(sphere(9), measured(sphere(60), **SQ), ["scale", "size"]))
    assert result.converged and pulls(result, {"p.diameter": 60})["p.diameter"] < 4
    assert [w.parameters for w in result.warnings if w.code == "far-from-start"] == [
        ("p.diameter",)
    ]


@pytest.mark.parametrize("positivity", ["density", "intensity", "none"])
def test_positivity(positivity):
    data = measured(textured(ROD, 4, z_2_0=1.0, z_4_0=-4.0), **SQ | {"normalisation": "self"})
    start = ROD | {"texture": {"order": 4, "positivity": positivity}}
    result = texdebye.fit(job(start, data, ["texture"]))
    lowest, least = result.phases["p"].texture.min_density, result.curves["d"].calculated.min()
    assert result.converged
    assert ("positivity-active" in codes(result)) == (positivity != "none")
    assert ("negative-density" in codes(result)) == (positivity != "density") == (lowest < -0.01)
    assert (least > -0.01) == (positivity != "none")
    curves = result.curves["d"]
    misfit = (((curves.observed - curves.calculated) / curves.sigma) ** 2).sum()
    assert result.datasets["d"].reduced_chi2 == pytest.approx(
        misfit / (len(curves.x) - 3)
    )  # no penalty in it


def test_too_few_evaluations_do_not_count_as_converged():
    data = measured(ROD | {"expansion": 0.004}, **SQ)
    result = texdebye.fit(job(ROD | {"u_iso": 0.2}, data, [["u_iso"]], max_evaluations=1))
    assert not result.converged and "not-converged" in codes(result)


def test_the_refined_job_starts_where_the_fit_ended(tmp_path):
    phase = {
        "structure": zincite(),
        "shape": {"kind": "box", "edges": [12, 14, 16], "spread": 0.1},
        "b_iso": 0.7,
    }
    data = measured(textured(phase, 2, z_2_0=0.7), background={"chebyshev": 1}, **SQ)
    refine = ["scale", "background", "texture", "cell", "size", "spread", "u_iso"]
    result = texdebye.fit(job(phase | {"texture": {"order": "auto", "max_order": 4}}, data, refine))

    save_result(result, tmp_path, report=False)
    assert (
        gap(simulate(tmp_path / "refined.yaml")["d"].calculated, result.curves["d"].calculated)
        < 1e-6
    )


def test_an_interrupted_fit_keeps_its_best_values(monkeypatch):
    calls, jacobian = [], Objective.data_jacobians

    def interrupt(self, values):
        calls.append(values)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return jacobian(self, values)

    monkeypatch.setattr(Objective, "data_jacobians", interrupt)
    with pytest.raises(texdebye.FitInterrupted) as caught:
        texdebye.fit(job(ROD | {"u_iso": 0.04}, measured(ROD, **SQ), ["u_iso"]))
    result = caught.value.result
    assert not result.converged and "interrupted" in codes(result)
    assert result.parameters["p.u_iso.Pb"].value == calls[-1]["p.u_iso.Pb"] < 0.03


def test_progress_is_reported():
    heard = []
    with progress.listening(lambda activity, done: heard.append(activity)):
        texdebye.fit(job(textured(ROD, 2), measured(ROD, **SQ), ["scale", "texture", "u_iso"]))
    assert "Refining: stage 2 of 3" in heard


@pytest.mark.parametrize("start", [30, 120])
def test_small_angle_fringes_do_not_trap_the_size(start):
    def sphere(diameter):
        return {
            "structure": fcc(),
            "shape": {"kind": "sphere", "diameter": diameter},
            "u_iso": 0.01,
        }

    data = measured(sphere(60), grid=[5, 90, 0.05], background={"chebyshev": 2}, **COUNTS)
    result = texdebye.fit(job(sphere(start), data, ["scale", "background", "size"]))
    assert pulls(result, {"p.diameter": 60})["p.diameter"] < 4


@pytest.mark.parametrize("r", [0.6, 1.5])
def test_a_cubic_fibre_leaves_its_stationary_start(r):
    phase = {"structure": fcc(), "shape": {"kind": "sphere", "diameter": 22}, "u_iso": 0.005}
    fibre = {"model": "march-dollase", "direction": [1, 0, 0]}
    data = measured(phase | {"texture": fibre | {"march_r": r}}, 0.001, **SQ)
    result = texdebye.fit(job(phase | {"texture": fibre}, data, ["scale", "texture"]))
    assert pulls(result, {"p.march_r": r})["p.march_r"] < 4


@pytest.mark.parametrize(
    ("truth", "start"),
    [
        ({"kind": "spheroid", "diameter": 25, "length": 50}, {"diameter": 35, "length": 35}),
        ({"kind": "spheroid", "diameter": 45, "length": 20}, {"diameter": 35, "length": 35}),
        ({"kind": "box", "edges": [20, 30, 40]}, {"edges": [30, 30, 30]}),
    ],
)
def test_equal_dimensions_of_a_cubic_crystal_come_apart(truth, start):
    phase = {"structure": fcc(), "u_iso": 0.005}
    data = measured(phase | {"shape": truth}, 0.0005, **SQ)
    result = texdebye.fit(job(phase | {"shape": truth | start}, data, ["scale", "size"]))
    assert result.datasets["d"].reduced_chi2 < 1.2


@pytest.mark.parametrize(
    ("truth", "written", "refine"),
    [
        ([0.0, 0.7, 0.3], [None] * 3, "fraction"),
        ([0.3, 0.7, 0.0], [None] * 3, "fraction"),
        ([0.2, 0.6, 0.2], [None, None, {"max": 0.1}], "fraction"),
        ([0.2, 0.6, 0.2], [None, None, 0.2], "a.fraction"),
    ],
)
def test_fractions_add_up_to_one(truth, written, refine, tmp_path):
    def phases(fractions):
        common = {"shape": {"kind": "sphere", "diameter": 15}, "u_iso": 0.01}
        crystals = zip("abc", (fcc(), galena(), zincite()), fractions, strict=True)
        return {name: common | {"structure": s, "fraction": f} for name, s, f in crystals}

    exact = simulate({"phases": phases(truth), "datasets": {"d": SQ}})["d"]
    noisy = np.random.default_rng(2).normal(exact.calculated, 0.01)
    datasets = {"d": {"data": (exact.x, noisy), "kind": "sq"}}
    result = texdebye.fit(
        {"phases": phases(written), "datasets": datasets, "refine": ["scale", refine]}
    )
    found = [result.phases[name].fraction.value for name in "abc"]
    assert sum(found) == pytest.approx(1) and "undetermined" not in codes(result)
    if written[2] == {"max": 0.1}:
        assert found[2] == pytest.approx(0.1, abs=1e-4)
    else:
        assert found == pytest.approx(truth, abs=0.01)
    save_result(result, tmp_path, report=False)
    again = texdebye.fit(tmp_path / "refined.yaml")
    assert [again.phases[name].fraction.value for name in "abc"] == pytest.approx(found, abs=1e-3)


def test_a_refined_cell_leaves_a_cut_its_atoms(tmp_path):
    phase = {
        "structure": fcc(),
        "shape": {"kind": "sphere", "diameter": 15.7, "cut": True},
        "u_iso": 0.01,
    }
    result = texdebye.fit(job(phase, measured(phase | {"expansion": 0.004}, **SQ), ["cell"]))
    save_result(result, tmp_path, report=False)
    assert (
        gap(simulate(tmp_path / "refined.yaml")["d"].calculated, result.curves["d"].calculated)
        < 1e-6
    )


def test_names_under_an_automatic_order(tmp_path):
    phase, data = ROD | {"texture": {"order": "auto", "max_order": 4}}, measured(ROD, seed=1, **SQ)
    with pytest.raises(texdebye.InputError, match="Did you mean 'size'"):
        texdebye.fit(job(phase, data, ["scale", "sise"]))
    save_result(texdebye.fit(job(phase, data, ["scale", "p.z_*"])), tmp_path, report=False)
    assert texdebye.fit(tmp_path / "refined.yaml").summary.free == ["d.scale"]


def test_b_may_be_named_and_tied():
    phase = {
        "structure": galena(),
        "shape": ROD["shape"],
        "b_iso": {"Pb": 1, "S": {"expr": "2 * p.b_iso.Pb"}},
    }
    found = texdebye.fit(job(phase, measured(ROD, **SQ), ["p.b_iso"])).parameters
    assert found["p.u_iso.Pb"].vary
    assert found["p.b_iso.S"].value == pytest.approx(2 * found["p.b_iso.Pb"].value)


def test_a_foreign_peak_is_pointed_out():
    data = measured(ROD, **SQ)
    x, y, sigma = data["data"]
    data["data"] = x, y + 100 * np.exp(-(((x - 5) / 0.05) ** 2)), sigma
    result = texdebye.fit(job(textured(ROD, 2), data, ["scale", "texture"]))
    assert any(w.code == "poor-fit" and "most at 5," in w.message for w in result.warnings)
    assert "texture-not-needed" not in codes(result)


def test_a_size_that_sits_on_a_fringe_is_doubted():
    shape = {"kind": "sphere", "diameter": 60}
    phase = {"structure": fcc(), "u_iso": 0.01, "shape": shape}
    data = measured(phase | {"expansion": 0.002}, 1e-4, grid=[5, 50, 0.02], **COUNTS)
    assert "size-fringes" in codes(texdebye.fit(job(phase, data, ["scale", "size"])))
