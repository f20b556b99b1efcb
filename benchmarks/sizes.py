"""The cost of one curve against an ensemble's size, and the quick route against the exact sum."""

import sys
import warnings
from pathlib import Path

import harness

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from samples import curve, fcc, gap, zincite

TEXTURE = {"order": 8, "coefficients": {"z_2_0": 2, "z_4_0": 2, "z_6_0": 1.5, "z_8_0": 1}}
COUNTS = {"kind": "two-theta", "grid": [20, 120, 0.01], "wavelength": "CuKa"}
COUNTS |= {"profile": {"w": 0.005, "eta": 0.3}}
JOBS = {
    "ZnO, I(Q) to 8": ({"structure": zincite()}, {"kind": "iq", "grid": [1, 8, 0.002]}),
    "ZnO, textured, counts": ({"structure": zincite(), "texture": TEXTURE}, COUNTS),
    "Pt, S(Q) to 20": ({"structure": fcc()}, {"kind": "sq", "grid": [1, 20, 0.005]}),
}
SIZES = (50, 200, 1000, 10_000)
SHAPES = {
    "sphere 600": {"kind": "sphere", "diameter": 600},
    "cylinder 400 × 400": {"kind": "cylinder", "diameter": 400, "length": 400},
    "needle 60 × 6000": {"kind": "cylinder", "diameter": 60, "length": 6000},
    "plate 1500 × 30": {"kind": "cylinder", "diameter": 1500, "length": 30},
    "spheroid 900 × 150": {"kind": "spheroid", "diameter": 900, "length": 150},
    "prism 350 × 500": {"kind": "hexagonal-prism", "diameter": 350, "length": 500},
    "box 200 × 250 × 300": {"kind": "box", "edges": [200, 250, 300]},
}


def simulated(job, shape):
    phase, dataset = JOBS[job]
    return curve(phase | {"shape": shape, "u_iso": 0.008}, geometry="bragg-brentano", **dataset)[1]


def seconds(job, size):
    shape = {"kind": "cylinder", "diameter": size, "length": size}
    return harness.best_time(lambda: simulated(job, shape), 5)[0]


def main():
    warnings.simplefilter("ignore")
    rows = []
    for job in JOBS:
        times = [seconds(job, size) for size in SIZES]
        rows.append((job, *map(harness.seconds, times), f"{times[-1] / times[1]:.2f}"))
    harness.print_table(("cylinder", *(f"{size} Å" for size in SIZES), "last over 200 Å"), rows)
    if "--times" not in sys.argv:
        jobs, rows = list(JOBS)[:2], []
        for name, shape in SHAPES.items():
            gaps = (gap(simulated(j, shape), simulated(j, shape | {"exact": True})) for j in jobs)
            rows.append((name, *(f"{found:.0e}" for found in gaps)))
        harness.print_table(("shape, in Å", *jobs), rows)
    print(harness.machine(harness.cores()))


if __name__ == "__main__":
    main()
