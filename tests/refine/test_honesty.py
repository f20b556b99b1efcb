import honesty
import numpy as np
import pytest
from honesty import GEOMETRY, ROD, true_phase
from samples import codes, fcc, job, measured

import texdebye

SQ = {"grid": [1, 12, 0.02], "kind": "sq"} | GEOMETRY


@pytest.mark.parametrize("kind", ["sq", "gr"])
def test_one_sigma_intervals_hold_the_truth_two_times_in_three(kind):
    assert 0.60 <= np.mean(list(honesty.coverage(kind, 60).values())) <= 0.76


@pytest.mark.parametrize("order", [0, 4, 6])
def test_the_automatic_order_is_the_true_one(order):
    assert honesty.chosen_orders("sq", order, 10).count(order) >= 9


def test_oversampling_g_does_not_shrink_its_errors():
    [dataset] = honesty.noisy_datasets("gr", 6, 1)
    r, g = dataset["data"]
    dense, sparse = honesty.fits(6, [dataset, dataset | {"data": (r[::3], g[::3])}])
    for name in honesty.TRUTH:
        assert dense.parameters[name].stderr == pytest.approx(
            sparse.parameters[name].stderr, rel=0.1
        )
    assert dense.datasets["d"].independent_points == pytest.approx(29 * 20 / np.pi, rel=0.01)


def test_errors_of_a_linear_model_are_the_textbook_ones():
    data = measured(true_phase(0), **SQ)
    result = texdebye.fit(job(true_phase(0), data, ["scale"]))
    curves, scale = result.curves["d"], result.parameters["d.scale"]
    information = (((curves.calculated - 1) / scale.value / curves.sigma) ** 2).sum()
    assert scale.stderr == pytest.approx(np.sqrt(result.datasets["d"].reduced_chi2 / information))


def test_what_the_data_cannot_fix_is_named_and_held_and_spares_the_rest():
    phase = {"structure": fcc(), "shape": {"kind": "box", "cells": [3, 3, 3]}, "u_iso": 0.01}
    data = measured(phase, **SQ)
    loose, tight = (
        texdebye.fit(job(phase, data, ["scale", "u_iso", "cell", *more]))
        for more in (["expansion"], [])
    )
    [warning] = [w for w in loose.warnings if w.code == "undetermined"]
    assert set(warning.parameters) == {"p.a", "p.expansion"} and "move together" in warning.message
    assert loose.parameters["p.a"].stderr is None
    assert loose.parameters["p.a"].value == pytest.approx(3.92, abs=0.005)
    assert loose.parameters["p.u_iso.Pt"].stderr == pytest.approx(
        tight.parameters["p.u_iso.Pt"].stderr, rel=0.01
    )


def test_the_magic_angle_hides_order_two_and_a_second_geometry_shows_it():
    magic = measured(true_phase(2), **SQ | {"geometry": {"tilt": np.degrees(np.arccos(3**-0.5))}})
    settings = job(true_phase(0) | {"texture": {"order": 2}}, magic, ["scale", "texture"])
    alone = texdebye.fit(settings)
    assert [w.parameters for w in alone.warnings if w.code == "undetermined"] == [("p.z_2_0",)]
    assert abs(alone.parameters["p.z_2_0"].value) < 0.01
    settings["datasets"]["second"] = measured(true_phase(2), **SQ)
    assert "undetermined" not in codes(texdebye.fit(settings))


@pytest.mark.parametrize("order", [0, 4])
def test_every_textured_fit_is_compared_with_a_random_powder(order):
    result = texdebye.fit(
        job(
            ROD | {"texture": {"order": 4}},
            measured(true_phase(order), **SQ),
            ["scale", "u_iso", "texture"],
        )
    )
    assert (
        result.summary.untextured.texture_needed
        == bool(order)
        != ("texture-not-needed" in codes(result))
    )


def test_a_wrong_model_is_flagged_by_its_residuals():
    result = texdebye.fit(job(ROD, measured(true_phase(4), **SQ), ["scale", "u_iso"]))
    assert "correlated-residuals" in codes(result)


def test_derived_errors_against_sampling_the_covariance():
    result = texdebye.fit(job(true_phase(4), measured(true_phase(4), **SQ), ["scale", "texture"]))
    texture = result.phases["p"].texture
    draws = np.random.default_rng(0).multivariate_normal(
        texture.coefficients, texture.covariance, 4000
    )
    assert texture.index_stderr == pytest.approx((draws**2 @ [1 / 5, 1 / 9, 1 / 9]).std(), rel=0.1)


def test_the_posterior_agrees_with_least_squares_and_is_seeded():
    settings = job(
        true_phase(2), measured(true_phase(2), **SQ | {"grid": [1, 6, 0.04]}), ["scale", "texture"]
    )
    long, short, again = (
        texdebye.fit(settings | {"options": {"posterior": {"steps": steps, "seed": 3}}})
        for steps in (900, 30, 30)
    )
    assert long.summary.posterior.converged and "posterior-not-converged" in codes(short)
    np.testing.assert_array_equal(short.samples, again.samples)
    for name, interval in long.summary.posterior.parameters.items():
        fitted = long.parameters[name]
        assert interval.median == pytest.approx(fitted.value, abs=0.25 * fitted.stderr)
        assert (interval.high - interval.low) / 2 == pytest.approx(fitted.stderr, rel=0.15)
