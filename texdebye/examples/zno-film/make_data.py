"""Simulate the example's counts: a ZnO film whose c axes tend to stand on the substrate."""

from pathlib import Path

import numpy as np

import texdebye

HERE = Path(__file__).parent
CELL = {"a": 3.243, "c": 5.221}
SIZE = {"diameter": 55, "length": 90}
TEXTURE = {"z_2_0": 1.3, "z_4_0": 0.9}

if __name__ == "__main__":
    phase = {
        "structure": HERE / "ZnO.cif",
        "shape": {"kind": "cylinder", **SIZE},
        "cell": CELL,
        "texture": {"order": 4, "coefficients": TEXTURE},
    }
    dataset = {
        "grid": [25, 100, 0.05],
        "kind": "two-theta",
        "wavelength": "CuKa",
        "geometry": "bragg-brentano",
        "polarisation": "laboratory",
        "absorption": "thin-film",
        "scale": 0.2,
        "background": {"chebyshev": 2, "coefficients": {0: 220, 1: -90, 2: 30}},
    }
    curve = texdebye.simulate({"phases": {"zno": phase}, "datasets": {"film": dataset}})["film"]
    counts = np.random.default_rng(1).poisson(curve.calculated)
    header = "Simulated by make_data.py, with counting noise\n2theta counts"
    np.savetxt(HERE / "simulated.xy", np.c_[curve.x, counts], "%.2f %d", header=header)
