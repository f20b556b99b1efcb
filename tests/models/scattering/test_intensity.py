"""Radiations, widths, occupancies and transforms, against sums written out."""

import ase
import gemmi
import numpy as np
import periodictable
import pytest
from numpy.polynomial.legendre import Legendre
from periodictable.cromermann import fxrayatq
from samples import cluster_with, curve, galena, gap, problem, simulate, write_cif
from scipy.integrate import simpson

from texdebye.errors import InputError
from texdebye.models.scattering.dispersion import dispersion
from texdebye.models.texture.harmonics import harmonics

GRID = [0, 20, 0.05]
Q = np.arange(0, 20.01, 0.05)
ATOMS = cluster_with("2/m")
U = {"O": 0.02, "Si": 0.01, "Fe": 0.005}


def debye(f, q=Q, occupancy=None, variance=lambda u, d: u, stretch=1.0):
    o = np.array([(occupancy or {}).get(symbol, 1) for symbol in ATOMS.symbols])
    total = sum(w * abs(f(symbol)) ** 2 for w, symbol in zip(o, ATOMS.symbols, strict=True)) + 0 * q
    for j, k in zip(*np.nonzero(1 - np.eye(len(ATOMS))), strict=True):
        a, b, d = ATOMS.symbols[j], ATOMS.symbols[k], ATOMS.get_distance(j, k) * stretch
        damping = np.exp(-variance(U[a] + U[b], d) * q**2 / 2)
        total += o[j] * o[k] * (f(a) * np.conj(f(b))).real * damping * np.sinc(q * d / np.pi)
    return total / o.sum()


@pytest.mark.parametrize(
    ("phase", "dataset", "f"),
    [
        ({}, {}, lambda s: fxrayatq(s, Q)),
        (
            {},
            {"anomalous": True, "wavelength": 0.6},
            lambda s: fxrayatq(s, Q) + dispersion(s, 12398.42 / 0.6),
        ),
        (
            {"ions": {"Fe": 3, "O": -2}},
            {},
            lambda s: fxrayatq({"Fe": "Fe3+", "O": "O2-"}.get(s, s), Q),
        ),
        ({}, {"radiation": "neutron"}, {"O": 5.8037, "Si": 4.15071, "Fe": 9.45}.get),
        (
            {"isotopes": {"Fe": 57}},
            {"radiation": "neutron"},
            lambda s: (
                (periodictable.Fe[57] if s == "Fe" else getattr(periodictable, s)).neutron.b_c
            ),
        ),
        (
            {},
            {"radiation": "electron"},
            lambda s: np.array(
                [gemmi.Element(s).c4322.calculate_sf((q / 4 / np.pi) ** 2) for q in Q]
            ),
        ),
    ],
)
def test_radiations(phase, dataset, f):
    found = curve({"structure": ATOMS, "u_iso": U} | phase, grid=GRID, kind="iq", **dataset)[1]
    assert gap(found, debye(f)) < (1e-3 if isinstance(f("O"), float) and not phase else 1e-6)


def test_occupancy_expansion_strain_and_correlated_motion():
    phase = {
        "structure": ATOMS,
        "b_iso": {k: 8 * np.pi**2 * u for k, u in U.items()},
        "occupancy": {"O": 0.6},
    }
    phase |= {"expansion": 0.02, "strain": 0.02, "delta1": 0.5, "delta2": 2.0}
    expected = debye(
        lambda s: fxrayatq(s, Q),
        occupancy={"O": 0.6},
        variance=lambda u, d: u * max(0, 1 - 0.5 / d - 2 / d**2 + (0.1 * d) ** 2) + (0.02 * d) ** 2,
        stretch=1.02,
    )
    assert gap(curve(phase, grid=GRID, kind="iq", qbroad=0.1)[1], expected) < 1e-7


@pytest.mark.parametrize("normalisation", ["faber-ziman", "self"])
def test_s_f_and_g_follow_from_the_intensity(normalisation):
    q = np.linspace(0.8, 20, 4001)
    factors = np.array([fxrayatq(symbol, q) for symbol in ATOMS.symbols])
    own = (factors**2).mean(axis=0)
    reduced = 0.7 * (debye(lambda s: fxrayatq(s, q), q) - own)
    reduced /= own if normalisation == "self" else factors.mean(axis=0) ** 2
    phase, common = {"structure": ATOMS, "u_iso": U}, {"normalisation": normalisation, "scale": 0.7}
    assert gap(curve(phase, grid=[0.8, 20, 0.0048], kind="sq", **common)[1], 1 + reduced) < 1e-7
    assert gap(curve(phase, grid=[0.8, 20, 0.0048], kind="fq", **common)[1], q * reduced) < 1e-7
    r, found = curve(phase, grid=[0, 9, 0.03], kind="gr", qmin=0.8, qmax=20, qdamp=0.1, **common)
    expected = (
        2
        / np.pi
        * simpson(q * reduced * np.sin(np.outer(r, q)), x=q)
        * np.exp(-((0.1 * r) ** 2) / 2)
    )
    assert gap(found, expected) < 1e-6


def test_a_shared_site_is_the_mean_over_random_fillings(tmp_path):
    cif = write_cif(
        tmp_path / "alloy.cif", "P m -3 m", 3, 3, 90, ["Au Au 0 0 0 0.3", "Cu Cu 0 0 0 0.7"]
    )
    settings = {"grid": [1, 9, 0.1], "kind": "iq", "radiation": "atomic-number"}
    q, found = curve(
        {"structure": cif, "shape": {"kind": "box", "cells": [1, 1, 1]}, "u_iso": 0}, **settings
    )
    corners = 3.0 * np.indices((2, 2, 2)).reshape(3, -1).T
    sines = np.sinc(np.linalg.norm(corners[:, None] - corners, axis=2)[..., None] * q / np.pi)
    gold = np.indices((2,) * 8).reshape(8, -1).T
    z, chance = np.where(gold, 79, 29), np.where(gold, 0.3, 0.7).prod(axis=1)
    assert gap(found, np.einsum("n,nj,nk,jkq->q", chance, z, z, sines) / 8) < 1e-7


def test_phases_mix_by_weight_fraction():
    gold, carbon = (
        ase.Atoms(f"{s}2", [(0, 0, 0), (0, 0, d)]) for s, d in (("Au", 2.9), ("C", 1.4))
    )
    phases = {
        "a": {"structure": gold, "u_iso": 0, "fraction": 0.8},
        "b": {"structure": carbon, "u_iso": 0},
    }
    found = simulate({"phases": phases, "datasets": {"d": {"grid": GRID, "kind": "iq"}}})[
        "d"
    ].calculated
    parts = [
        curve({"structure": atoms, "u_iso": 0}, grid=GRID, kind="iq")[1] for atoms in (gold, carbon)
    ]
    assert gap(found, np.average(parts, axis=0, weights=[0.8 / 196.96655, 0.2 / 12.0107])) < 1e-5


def test_a_null_matrix_needs_the_other_normalisation():
    ratio = -periodictable.Ti.neutron.b_c / periodictable.Zr.neutron.b_c
    phase = {"structure": ase.Atoms("TiZr", [(0, 0, 0), (0, 0, 3)]), "occupancy": {"Zr": ratio}}
    with pytest.raises(InputError, match="normalisation: self"):
        curve(phase, grid=GRID, kind="sq", radiation="neutron")


@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_papers_tails_in_g(order):
    """Below a peak lies −P_l′(r/d) / d², and above it nothing."""
    d, dimer = 10.0, ase.Atoms("C2", [(0, 0, 0), (0, 0, 10)])
    settings = {"grid": [0.5, 14, 0.05], "kind": "gr", "qmin": 0, "qmax": 150}
    settings |= {"radiation": "atomic-number", "geometry": "bragg-brentano"}
    texture = {"order": order, "coefficients": {f"z_{order}_0": 1.0}}
    r, textured = curve({"structure": dimer, "u_iso": 0.001, "texture": texture}, **settings)
    added = textured - (plain := curve({"structure": dimer, "u_iso": 0.001}, **settings)[1])
    tail = -Legendre.basis(order).deriv()(r / d) / d**2 * (r < d)
    away = abs(r - d) > 0.3
    np.testing.assert_allclose(added[away], tail[away], atol=3e-4)
    assert added.max() / plain.max() == pytest.approx(
        1, abs=0.13
    )  # the peak itself, less half a step


@pytest.mark.parametrize(
    ("geometry", "factors"), [("bragg-brentano", [1, 1]), ("debye-scherrer", [3 / 8, -5 / 16])]
)
def test_a_large_cubes_peak_areas_follow_the_bragg_correction(geometry, factors):
    a, kubic = 5.936, np.array([0.9, -0.6])
    phase = {"structure": galena(), "shape": {"kind": "box", "cells": [30, 30, 30]}, "u_iso": 0}
    texture = {"order": 6, "coefficients": dict(zip(["k_4_1", "k_6_1"], kubic, strict=True))}
    built = problem(
        phase | {"texture": texture},
        {"grid": [1.6, 3.3, 0.002], "kind": "iq", "geometry": geometry},
    )
    values, q = built.stated_values(), built.datasets[0].model.x
    textured = built.curve(built.datasets[0], values)[0]
    plain = built.curve(built.datasets[0], values | {"p.k_4_1": 0, "p.k_6_1": 0})[0]
    for hkl in ([1, 1, 1], [2, 0, 0], [2, 2, 0]):
        offset = abs(q - 2 * np.pi / a * np.linalg.norm(hkl))
        peak, beside = offset < 0.09, (offset > 0.09) & (offset < 0.12)
        areas = [(y[peak] - y[beside].mean()).sum() for y in (textured, plain)]
        expected = 1 + harmonics("m-3m", 6)(np.array(hkl))[0, 1:] @ (kubic * factors)
        assert areas[0] / areas[1] == pytest.approx(expected, abs=0.02)
