"""Small fits of simulated data, for the tests of saved results and reports."""

from functools import cache
from pathlib import Path

import numpy as np
from ase.build import bulk

import texdebye

VERSION_1 = Path(__file__).parent / "data" / "result-v1"
MARCH_R = 0.7


def rod(**more):
    return {
        "structure": bulk("PbS", "rocksalt", a=5.936, cubic=True),
        "shape": {"kind": "box", "cells": [1, 1, 3]},
        "u_iso": 0.01,
        "texture": {"order": 4, "coefficients": {"z_2_0": 0.9, "z_4_0": 0.5, "z_4_4": 0.3}},
    } | more


def noisy_job(phases, dataset=None, name="d", refine=("scale", "texture"), **more):
    """A job whose data are its own curve, with seeded noise."""
    dataset = {"kind": "sq", "geometry": "bragg-brentano", "grid": [1, 8, 0.05]} | (dataset or {})
    curve = texdebye.simulate({"phases": phases, "datasets": {name: dataset}})[name]
    sigma = 0.01 * curve.calculated.max()
    y = np.random.default_rng(0).normal(curve.calculated, sigma)
    del dataset["grid"]
    dataset["data"] = [curve.x, y] if curve.azimuths is not None else [curve.x, y, sigma]
    return {"phases": phases, "datasets": {name: dataset}, "refine": list(refine)} | more


@cache
def rod_fit():
    return texdebye.fit(noisy_job({"p": rod()}, {"exclude": [[5.0, 5.5]]}))


@cache
def plain_fit(name="d", phase="p"):
    return texdebye.fit(noisy_job({phase: rod(texture=None)}, name=name, refine=["scale"]))


@cache
def sector_fit():
    """Two phases: an ensemble of prisms with a fibre texture and a spread, and random spheres."""
    zno = {
        "structure": bulk("ZnO", "wurtzite", a=3.25, c=5.2, u=0.38),
        "shape": {"kind": "hexagonal-prism", "diameter": 14, "length": 20, "spread": 0.2},
        "u_iso": 0.01,
        "texture": {"model": "march-dollase", "direction": [0, 0, 1], "march_r": MARCH_R},
    }
    gold = {
        "structure": bulk("Au", a=4.08),
        "shape": {"kind": "sphere", "diameter": 10},
        "fraction": 0.3,
        "u_iso": 0.01,
    }
    dataset = {
        "kind": "two-theta",
        "wavelength": 1.0,
        "polarisation": "none",
        "geometry": "sectors",
        "azimuths": [0, 20, 40, 60, 90, 120],
        "grid": [15, 45, 0.25],
        "scale": 20,
        "background": {"chebyshev": 0},
    }
    refine = ["scale", "texture", "fraction", "background"]
    return texdebye.fit(noisy_job({"zno": zno, "gold": gold}, dataset, refine=refine))


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }
