"""Simulate the example's S(Q): rods that tend to stand upright, seen in reflection, with noise."""

from pathlib import Path

import numpy as np

import texdebye

HERE = Path(__file__).parent
U_ISO = {"Pb": 0.018, "S": 0.012}
TEXTURE = {"z_2_0": 1.2, "z_4_0": 1.0, "z_4_4": 0.55, "z_6_0": 0.45, "z_6_4": -0.15}

if __name__ == "__main__":
    phase = {
        "structure": HERE / "PbS.cif",
        "shape": {"kind": "box", "cells": [5, 5, 15]},
        "u_iso": U_ISO,
        "texture": {"order": 6, "coefficients": TEXTURE},
    }
    dataset = {"grid": [1, 16, 0.01], "kind": "sq", "geometry": "bragg-brentano"}
    curve = texdebye.simulate({"phases": {"pbs": phase}, "datasets": {"rod": dataset}})["rod"]
    sigma = 0.03 + 0.004 * curve.x
    noisy = np.random.default_rng(1).normal(curve.calculated, sigma)
    header = "Simulated by make_data.py, with Gaussian noise\nQ(1/A) S(Q) sigma"
    np.savetxt(HERE / "simulated.sq", np.c_[curve.x, noisy, sigma], "%.2f %.4f %.4f", header=header)
