"""Simulate the counts of five powders, each with one thing to find, on one diffractometer."""

from pathlib import Path

import numpy as np

import texdebye

HERE = Path(__file__).parent


def phase(structure: str, diameter: float, kind: str = "sphere", **shape: float) -> dict:
    shape_keys = {"kind": kind, "diameter": diameter, **shape}
    return {"structure": HERE / f"{structure}.cif", "shape": shape_keys}


TEXTURE = {"order": 4, "coefficients": {"z_2_0": 1.3, "z_4_0": 0.7}}
SAMPLES = {
    "spheres": {"CeO2": phase("CeO2", 60, spread=0.3)},
    "rods": {"ZnO": phase("ZnO", 40, "cylinder", length=100)},
    "pellet": {"ZnO": phase("ZnO", 60) | {"texture": TEXTURE}},
    "twins": {"Au": phase("Au", 50) | {"faults": {"growth": 0.1}}},
    "mixture": {
        "anatase": phase("anatase", 50) | {"fraction": 0.7},
        "rutile": phase("rutile", 70),
    },
}

if __name__ == "__main__":
    dataset = {
        "grid": [20, 90, 0.1],
        "kind": "two-theta",
        "instrument": HERE / "lab.instprm",
        "geometry": "bragg-brentano",
    }
    for seed, (name, phases) in enumerate(SAMPLES.items()):
        curve = texdebye.simulate({"phases": phases, "datasets": {"d": dataset}})["d"]
        mean = 5000 * curve.calculated / curve.calculated.max() + 300 - curve.x
        counts = np.random.default_rng(seed).poisson(mean)
        header = "Simulated by make_data.py, with counting noise\n2theta counts"
        np.savetxt(HERE / f"{name}.xy", np.c_[curve.x, counts], "%.1f %d", header=header)
