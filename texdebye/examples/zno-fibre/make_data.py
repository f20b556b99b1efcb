"""Simulate the example's image: ZnO rods that tend to lie along a stretched, leaning fibre."""

from pathlib import Path

import numpy as np

import texdebye

HERE = Path(__file__).parent
SIZE = {"diameter": 36, "length": 70}
TEXTURE = {"z_2_0": 1.6, "z_4_0": 0.8}
MACROSTRAIN = 0.004
AZIMUTH_ZERO = 83

if __name__ == "__main__":
    import fabio
    import pyFAI
    from scipy.interpolate import RectBivariateSpline

    phase = {
        "structure": HERE / "ZnO.cif",
        "shape": {"kind": "cylinder", **SIZE},
        "texture": {"order": 4, "coefficients": TEXTURE},
        "macrostrain": {"axial": MACROSTRAIN},
    }
    dataset = {
        "grid": [2, 34, 0.05],
        "kind": "two-theta",
        "wavelength": 0.5,
        "sectors": 360,
        "geometry": "sectors",
        "azimuth_zero": AZIMUTH_ZERO,
        "scale": 0.04,
        "background": {"chebyshev": 1, "coefficients": {0: 20, 1: -8}},
    }
    rings = texdebye.simulate({"phases": {"zno": phase}, "datasets": {"d": dataset}})["d"]
    detector = pyFAI.load(str(HERE / "detector.poni"))
    shape = detector.detector.shape
    two_theta, chi = (detector.center_array(shape, unit=unit) for unit in ("2th_deg", "chi_deg"))
    spline = RectBivariateSpline(rings.azimuths, rings.x, rings.calculated)
    mean = spline.ev(chi % 360, two_theta) * detector.solidAngleArray(shape)
    mean *= detector.polarization(shape, factor=2 * 0.98 - 1)

    rows, columns = np.indices(shape)
    beamstop = (two_theta < 3) | ((abs(rows - 134) < 5) & (columns < 132))
    counts = np.random.default_rng(1).poisson(np.where(beamstop, 0.2, mean)).astype(np.int32)
    counts[206:214] = -1  # the gap between two modules
    header = {"title": "Simulated by make_data.py, with counting noise"}
    fabio.cbfimage.CbfImage(counts, header).write(str(HERE / "simulated.cbf"))
    fabio.edfimage.EdfImage(beamstop.astype(np.uint8)).write(str(HERE / "beamstop.edf.gz"))
