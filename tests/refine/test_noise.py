"""Errors and verdicts on simulated data with the faults of measured ones: scatter, few lines."""

import numpy as np
import pytest
from samples import crystal, curve, fcc, job

import texdebye
from texdebye.job.files import as_job
from texdebye.refine.noise.covariance import covariance_of
from texdebye.refine.noise.likelihood import fit_noise
from texdebye.refine.noise.linear import linearise, weighted_residual
from texdebye.refine.problem import Problem

SCAN = {"kind": "iq", "geometry": "bragg-brentano"}
BALLS = {"structure": fcc(), "shape": {"kind": "sphere", "diameter": 120}, "u_iso": 0.008}
# Bragg's law for fcc: h² + k² + l² of each line.
LINES = 2 * np.pi / 3.92 * np.sqrt([3, 4, 8, 11, 12, 16, 19, 20, 24, 27, 32, 35, 36])
MULTIPLICITIES = np.array([8, 6, 12, 24, 8, 6, 24, 24, 24, 32, 12, 48, 30]) / LINES**4


def scattered(phase, seed, scatter=0.1, end=9.8, counts=250_000):
    """Each line is off by a factor of its own. Also returns those factors."""
    q, y = curve(phase, grid=[2.2, end, 0.01], **SCAN)
    random = np.random.default_rng(seed)
    factors = 1 + random.normal(0, scatter, len(LINES))
    shares = MULTIPLICITIES / (1 + ((q[:, None] - LINES) / 0.03) ** 2)
    uncorrelated = curve(BALLS | {"u_iso": 5.0}, grid=[2.2, end, 0.01], **SCAN)[1]
    diffuse = uncorrelated * (1 - np.exp(-0.008 * q**2))
    y = diffuse + (y - diffuse) * (shares @ factors / shares.sum(axis=1))
    sigma = np.sqrt(y * y.max() / counts)
    return SCAN | {"data": (q, random.normal(y, sigma), sigma)}, factors


def test_errors_hold_under_scatter_between_reflections():
    pulls, scatters = [], []
    for seed in range(12):
        data = scattered(BALLS, seed)[0]
        result = texdebye.fit(job(BALLS, data, ["scale", "u_iso", "size", "cell"]))
        found = result.parameters
        truth = {"d.scale": 1, "p.u_iso.Pt": 0.008, "p.diameter": 120, "p.a": 3.92}
        pulls += [(found[name].value - value) / found[name].stderr for name, value in truth.items()]
        scatters.append(result.datasets["d"].scatter)
    assert 0.4 < np.sqrt(np.mean(np.square(pulls))) < 1.3
    assert np.mean(scatters) == pytest.approx(0.1, abs=0.02)


def test_scatter_is_no_texture_and_a_texture_shows_through_it():
    fibre = {"model": "march-dollase", "direction": [1, 1, 1], "march_r": 0.55}
    start = BALLS | {"texture": {"order": 6}}

    def gain(truth, seed):
        data = scattered(truth, seed)[0]
        result = texdebye.fit(job(start, data, ["scale", "texture"]))
        return result.summary.untextured.delta_bic

    random = [gain(BALLS, seed) for seed in range(6)]
    assert np.median(random) < 0 and max(random) < 6
    assert min(gain(BALLS | {"texture": fibre}, seed) for seed in range(3)) > 6


def test_texture_coefficients_are_the_factors_of_the_lines():
    data, factors = scattered(BALLS, 0, scatter=0.2)
    found = texdebye.fit(job(BALLS, data, ["scale"]))
    scale, entries = found.parameters["d.scale"].value, found.datasets["d"].texture_coefficients
    assert [entry.hkl for entry in entries[:3]] == [(1, 1, 1), (2, 0, 0), (2, 2, 0)]
    assert [entry.x for entry in entries] == pytest.approx(LINES, abs=1e-3)
    assert [entry.value * scale for entry in entries[:10]] == pytest.approx(factors[:10], rel=0.04)


def test_three_lines_leave_the_pole_density_open():
    # Orders 8 and above are in the sample, and three lines cannot show them.
    fibre = {"model": "gaussian", "direction": [1, 1, 1], "fwhm": 28, "random_fraction": 0.6}
    truth = BALLS | {"texture": fibre}
    data = scattered(truth, 0, scatter=0.0, end=4.9)[0]
    result = texdebye.fit(job(BALLS | {"texture": {"order": 6}}, data, ["scale", "texture"]))
    true = texdebye.fit(job(truth, data))
    for hkl in [(1, 1, 1), (2, 0, 0), (3, 1, 1)]:
        value, error = result.pole_density("p", hkl, 0)
        assert abs(value - true.pole_density("p", hkl, 0)[0]) < 3 * error < 2
    assert result.pole_density("p", (1, 1, 1), 0)[1] > 0.1


def test_a_regularisation_holds_terms_that_the_lines_leave_open():
    fibre = {"model": "march-dollase", "direction": [1, 1, 1], "march_r": 0.6}
    data = scattered(BALLS | {"texture": fibre}, 0, scatter=0.0, end=4.9)[0]
    free, held = (
        texdebye.fit(job(BALLS | {"texture": {"order": 10} | keys}, data, ["scale", "texture"]))
        for keys in ({}, {"regularisation": 0.3})
    )
    loose, tight = (each.parameters["p.k_10_1"] for each in (free, held))
    assert tight.stderr < 0.3 * 21**0.5 and tight.stderr < loose.stderr
    assert held.datasets["d"].rw == pytest.approx(free.datasets["d"].rw, rel=0.02)


def test_the_likelihood_is_that_of_the_dense_covariance():
    iron = BALLS | {"structure": crystal(["Fe"], [(0, 0, 0)], 229, 2.87)}
    q, y = curve(iron, grid=[2.5, 7.5, 0.01], **SCAN)
    data = SCAN | {
        "data": (q, y * (1 + 0.1 * np.sin(7 * q)) + np.random.default_rng(0).normal(0, 9, len(q)))
    }
    problem = Problem(as_job(job(iron, data)))
    dataset, values = problem.datasets[0], problem.stated_values()
    covariance = covariance_of(problem, dataset, values)
    noise = fit_noise(linearise(problem, values, [covariance], []))
    bins = covariance.reduction.toarray()
    bins = bins[bins.any(axis=1)]
    dense, residual = noise.of(0, bins), weighted_residual(problem, dataset, values)
    misfit = bins @ residual @ np.linalg.solve(dense, bins @ residual)
    assert not noise.is_exact
    assert noise.misfit([residual]) == pytest.approx(misfit, rel=1e-6)
    assert noise.likelihood.normal[0, 0] == pytest.approx(misfit, rel=1e-6)


def test_the_result_as_lmfit_parameters():
    phase = BALLS | {"shape": {"kind": "sphere", "diameter": {"value": 100, "max": 300}}}
    result = texdebye.fit(job(phase, scattered(BALLS, 0)[0], ["scale", "size"]))
    size, own = result.params["p_diameter"], result.parameters["p.diameter"]
    assert (size.value, size.stderr, size.max, size.init_value) == (own.value, own.stderr, 300, 100)
    assert size.correl == {"d_scale": result.summary.correlations[0][1]}
    assert size.user_data == "p.diameter" and not result.params["p_a"].vary
