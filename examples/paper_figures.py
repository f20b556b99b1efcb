"""Redraws the example calculations of Cervellino & Frison, "Texture corrections for total
scattering functions". Every curve is simulated.

    python examples/paper_figures.py [FOLDER]

As in the paper, f = Z and the curves are divided by the self-scattering. G(r) has the usual
scale, without the paper's factor n₀. The paper's Rietveld curves are not drawn.
"""

import sys
from pathlib import Path

import numpy as np
from ase.build import bulk
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist
from scipy.special import spherical_jn

import texdebye

A = 5.936  # Å
ROD, CUBE = (5, 5, 15), (7, 7, 7)  # cells
GEOMETRIES = {"debye-scherrer": 1.0, "bragg-brentano": 0.2, "flat-plate": 1.0}  # Z / (2l + 1)
SQ = {"kind": "sq", "grid": [1, 10, 0.005], "wavelength": 0.5, "normalisation": "self"}
GR = SQ | {"kind": "gr", "grid": [1, 20, 0.01], "wavelength": 0.15, "qmin": 0.8, "qmax": 60}
GR_U = 0.05**2 / 2  # Å²; broadens each distance by 0.05 Å
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"


def simulate(cells, dataset, coefficients, u_iso=0.0):
    """The points, and the curve in each geometry, of a PbS box with these coefficients."""
    phase = {
        "structure": bulk("PbS", "rocksalt", a=A, cubic=True),
        "shape": {"kind": "box", "cells": cells},
        "u_iso": u_iso,
        "texture": {"order": 8, "coefficients": coefficients},
    }
    datasets = {g: dataset | {"geometry": g, "radiation": "atomic-number"} for g in GEOMETRIES}
    curves = texdebye.simulate({"phases": {"pbs": phase}, "datasets": datasets})
    return curves["flat-plate"].x, {name: curve.calculated for name, curve in curves.items()}


def term(cells, dataset, name, u_iso=0.0):
    """The points, the untextured curves, and what a coefficient of 1 adds to them.

    The paper's coefficients belong to no real sample, but the model is linear in them.
    """
    x, plain = simulate(cells, dataset, {}, u_iso)
    _, textured = simulate(cells, dataset, {name: 0.1}, u_iso)
    return x, plain, {geometry: (textured[geometry] - plain[geometry]) / 0.1 for geometry in plain}


def bessel_curves(cells, q, orders):
    """S(Q) with j_l in place of j_0, by order. No texture gives that: it is summed here."""
    steps = np.indices(2 * np.array(cells) + 1).reshape(3, -1).T  # in halves of a cell
    numbers = np.where(steps.sum(axis=1) % 2, 16.0, 82.0)
    products = np.concatenate([numbers[i] * numbers[i + 1 :] for i in range(len(numbers))])
    weights = np.bincount(pdist(steps, "sqeuclidean").astype(int), products)
    squares = np.flatnonzero(weights)
    phases = np.outer(q, A / 2 * np.sqrt(squares))
    shares = 2 * weights[squares] / (numbers**2).sum()
    return {order: 1 + spherical_jn(order, phases) @ shares for order in orders}


def panels(title, rows, xlabel):
    figure = Figure((8, 0.8 + 2.3 * rows), layout="constrained")
    figure.suptitle(f"{title} (simulated)")
    axes = figure.subplots(rows, sharex=True)
    axes[-1].set_xlabel(xlabel)
    return figure, axes


def draw_perturbed(axes, x, plain, change, title, ylabel, shift=0.0):
    axes.plot(x, plain, color=VERMILION, lw=1.2, label="no texture")
    axes.plot(x, change, color="black", lw=0.6, label="the term alone")
    axes.plot(x, plain + change + shift, color=BLUE, lw=0.9, label="added")
    axes.plot(x, plain - change - shift, color=GREEN, lw=0.9, ls="--", label="subtracted")
    axes.set(xlim=(x[0], x[-1]), ylabel=ylabel)
    axes.set_title(title, loc="left", size="medium")


def bessel_figure():
    q, plain = simulate(ROD, SQ, {})
    curves = {0: plain["debye-scherrer"]} | bessel_curves(ROD, q, (2, 4, 6))
    figure, rows = panels("The 5×5×15 PbS rod, with higher Bessel functions", 4, "Q (1/Å)")
    for axes, (order, curve) in zip(rows, curves.items(), strict=True):
        axes.plot(q, curve, color=BLUE if order else VERMILION, lw=0.9)
        axes.set(xlim=(q[0], q[-1]), ylabel=f"S(Q) with $j_{order}$")
    return figure


def geometry_figures():
    terms = {(n, m): term(ROD, SQ, f"z_{n}_{m}") for n, m in ((2, 0), (8, 0), (8, 4))}
    for geometry, share in GEOMETRIES.items():
        figure, rows = panels(f"The 5×5×15 PbS rod, {geometry}", 3, "Q (1/Å)")
        for axes, ((order, m), (q, plain, unit)) in zip(rows, terms.items(), strict=True):
            size = share * (2 * order + 1)
            title = f"(l, m) = ({order}, {m}), Z = ±{size:g}"
            draw_perturbed(axes, q, plain[geometry], size * unit[geometry], title, "S(Q)")
        rows[0].legend(ncols=2, frameon=False)
        yield geometry, figure


def kubic_figure():
    figure, rows = panels("The 7×7×7 PbS cube, debye-scherrer", 4, "Q (1/Å)")
    for axes, order in zip(rows[1:], (4, 6, 8), strict=True):
        q, plain, unit = term(CUBE, SQ, f"k_{order}_1")
        axes.plot(q, unit["debye-scherrer"], color=BLUE, lw=0.9)
        axes.set_ylabel(f"$K_{order}^1$ term of S(Q), Z = 1")
    rows[0].plot(q, plain["debye-scherrer"], color=VERMILION, lw=0.9)
    rows[0].set(xlim=(q[0], q[-1]), ylabel="S(Q), no texture")
    return figure


def distribution_figure():
    r, plain, unit = term(ROD, GR, "z_4_0", GR_U)
    figure, rows = panels("The 5×5×15 PbS rod, (l, m) = (4, 0), Z = ±9", 3, "r (Å)")
    for axes, geometry in zip(rows, GEOMETRIES, strict=True):
        change = 9 * unit[geometry]
        shift = 0.8 * (abs(change).max() + abs(plain[geometry]).max())
        draw_perturbed(axes, r, plain[geometry], change, geometry, "G(r) (1/Å²), shifted", shift)
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    figures = {"bessel": bessel_figure(), **dict(geometry_figures())}
    figures |= {"kubic": kubic_figure(), "gr": distribution_figure()}
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=150)
        print(folder / f"{name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "paper_figures"))
