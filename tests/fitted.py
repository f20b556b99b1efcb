"""Small fits of simulated data, for the tests of saved results and reports."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from ase.build import bulk

import texdebye
from texdebye.errors import Notice
from texdebye.results.records import ParameterResult, PhaseResult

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


def changed(summary, parameters=(), sizes=(), **changes):
    """With other `parameters` and `sizes`, each as {name: the fields to change}."""
    found = dict(summary.parameters)
    for name, fields in dict(parameters).items():
        found[name] = found.get(name, ParameterResult(value=0)).model_copy(update=fields)
    phases = {name: phase.model_dump() for name, phase in summary.phases.items()}
    for name, fields in dict(sizes).items():
        phase, key = name.split(".")
        phases[phase]["shape"]["dimensions"][key] |= fields
        found[name] = found[name].model_copy(update={"vary": True})
    phases = {name: PhaseResult(**fields) for name, fields in phases.items()}
    return summary.model_copy(update={"parameters": found, "phases": phases} | changes)


@cache
def crowded_fit():
    """`sector_fit` with made-up values and warnings, to give the report all that it can show."""
    result = sector_fit()
    terms = {f"zno.z_{order}_0": {"stderr": 0.1, "vary": True} for order in range(2, 602, 2)}
    summary = changed(
        result.summary,
        terms | {"gold.fault_growth": {"value": 0.0791, "stderr": 0.0021, "vary": True}},
        {
            "zno.diameter": {"volume_mean": {"value": 14.2, "stderr": 0.1}},
            "zno.length": {"volume_mean": {"value": 1e6, "stderr": 2e6}, "lower_bound": 2.5e5},
            "gold.diameter": {"volume_mean": {"value": 10.0, "stderr": 9.0}},
        },
        warnings=[
            Notice("correlated-residuals", "d: the residuals run together (Durbin–Watson 1.3)."),
            Notice("at-bound", "d.scale ran to its bound.", ("d.scale",)),
            Notice("undetermined", "A long story. " * 30, ("gold.diameter", "d.background_0")),
            Notice("resolution-unknown", "A longer one. " * 30, ("zno.diameter",)),
            Notice("positivity-active", "zno: the constraint is active.", ("zno.march_r",)),
        ],
    )
    share = summary.phases["zno"].fraction.model_copy(update={"value": 0.7, "stderr": 0.012})
    summary.phases["zno"] = summary.phases["zno"].model_copy(update={"fraction": share})
    return replace(result, summary=summary)
