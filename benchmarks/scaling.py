"""Time and peak memory at ten times the atoms, the points and the size. Prints a Markdown table.

The power is the slope of log time against log size from the row above.
"""

import argparse
import json
import math
import tempfile

import harness
import numpy as np
from harness import CELL, COEFFICIENTS, answer, best_time, rod_job, seconds

# What is timed, how its time should grow, and the sizes.
SERIES = {
    "off_lattice": ("atoms off their lattice, untextured", "atoms²", [6, 13]),
    "off_lattice_textured": ("atoms off their lattice, order 12", "atoms²", [6, 13]),
    "on_lattice": ("atoms on the lattice, order 12", "atoms × log", [7, 16, 35]),
    "rounded": ("the same, rounded to 5 decimals", "atoms × log", [16, 35]),
    "cut_classes": ("classes alone of a lattice cut, order 12", "atoms × log", [35]),
    "points": ("points of I(Q), 3,751 atoms, order 12", "points", [24_000, 240_000]),
    "ensemble": ("Å diameter of an ensemble of spheres, order 12", "diameter³ at most", [50, 500]),
}


def off_lattice(cells, coefficients=None):
    return atom_count(cells), rod_job(cells, 0.05, coefficients)


def atom_count(cells):
    return (2 * cells + 1) ** 2 * (6 * cells + 1)


def rounded(cells):
    job = rod_job(cells, coefficients=COEFFICIENTS)
    atoms = job["phases"]["p"]["structure"]
    atoms.positions = (atoms.positions * (1 + math.pi * 1e-5)).round(5)
    return atom_count(cells), job


def ensemble(diameter):
    from ase.build import bulk

    job = rod_job(1, coefficients={})
    job["phases"]["p"] |= {
        "structure": bulk("PbS", "rocksalt", a=CELL, cubic=True),
        "shape": {"kind": "sphere", "diameter": diameter},
        "texture": {"order": 12, "coefficients": {"k_4_1": 0.5}},
    }
    return diameter, job


JOBS = {
    "off_lattice": off_lattice,
    "off_lattice_textured": lambda cells: off_lattice(cells, COEFFICIENTS),
    "on_lattice": lambda cells: (atom_count(cells), rod_job(cells, coefficients=COEFFICIENTS)),
    "rounded": rounded,
    "points": lambda n: (n, rod_job(5, coefficients=COEFFICIENTS, grid=[1 + 24 / n, 25, 24 / n])),
    "ensemble": ensemble,
}


def cut_classes(cells, repeats):
    from texdebye.models.pairs.particle import particle_classes
    from texdebye.models.texture.harmonics import harmonics

    symbols, positions = harness.rod(cells)
    species, terms = (symbols == "S").astype(int), harmonics("4/mmm", 12)
    time, _ = best_time(lambda: particle_classes(positions, species, terms, 25.0), repeats + 1)
    answer(size=len(positions), time=time)


def measure(series, size, repeats):
    if series == "cut_classes":
        return cut_classes(size, repeats)
    import texdebye
    from texdebye.refine.building.cache import clear_cache

    texdebye.simulate(JOBS[series](SERIES[series][2][0])[1])  # compiles the kernels
    shown, job = JOBS[series](size)
    time, curves = best_time(lambda: texdebye.simulate(job), repeats, clear_cache)
    assert np.isfinite(curves["d"].calculated).all()
    return answer(size=shown, time=time)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=harness.cores())
    parser.add_argument("--repeats", type=int, default=2, help="of which the best time counts")
    parser.add_argument("--measure", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(**options.measure)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for series, (work, growth, sizes) in SERIES.items():
            before = None
            for size in sizes:
                request = {"series": series, "size": size, "repeats": options.repeats}
                run = harness.measure(__file__, request, options.threads, folder)
                figures = [f"{run['size']:,}", seconds(run["time"]), f"{run['megabytes']:.0f} MB"]
                if before:
                    power = math.log(run["time"] / before["time"], run["size"] / before["size"])
                    rows.append(["", *figures, f"{power:.1f}", ""])
                else:
                    rows.append([work, *figures, "", growth])
                before = run
    harness.print_table(["work", "size", "time", "peak memory", "power", "expected"], rows)
    return print(harness.machine(options.threads))


if __name__ == "__main__":
    main()
