"""Time and peak memory at ten times the atoms, sites, points, size, scans and pixels.

Prints a Markdown table. The power is the slope of log time against log size from the row above.
"""

import argparse
import json
import math
import os
import tempfile
from pathlib import Path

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
    "sites": ("sites in the cell of 100,000 atoms, order 12", "sites", [4, 40]),
    "ligands": ("ligand atoms on a core of 105,633, order 12", "ligands × atoms", [1000, 10_000]),
    "relaxed": ("atoms with a relaxed outer layer, order 12", "surface × atoms", [6, 13]),
    "points": ("points of I(Q), 3,751 atoms, order 12", "points", [24_000, 240_000]),
    "ensemble": ("Å diameter of an ensemble of spheres, order 12", "bounded", [50, 500, 5000]),
    "ensemble_sites": ("sites in the cell of 50 Å spheres, order 4", "sites", [4, 40]),
    "scans": ("scans of 2,400 points in a fit, order 12", "scans", [10, 100]),
    "pixels": ("pixels of an image in a fit, order 4", "pixels", [400_000, 4_000_000]),
}
FITS = ("scans", "pixels")


def off_lattice(cells, coefficients=None):
    return atom_count(cells), rod_job(cells, 0.05, coefficients)


def atom_count(cells):
    return (2 * cells + 1) ** 2 * (6 * cells + 1)


def rounded(cells):
    job = rod_job(cells, coefficients=COEFFICIENTS)
    atoms = job["phases"]["p"]["structure"]
    atoms.positions = (atoms.positions * (1 + math.pi * 1e-5)).round(5)
    return atom_count(cells), job


def triclinic(sites):
    """A cell of Pb and S with no symmetry, and the density of PbS."""
    from ase import Atoms

    edge, rng = math.ceil(sites ** (1 / 3)), np.random.default_rng(0)
    places = rng.permutation(np.indices((edge,) * 3).reshape(3, -1).T)[:sites]
    fractional = (places + rng.uniform(0, 0.1, places.shape)) / edge
    cell = np.array([[1, 0, 0], [0.05, 1.04, 0], [-0.07, 0.03, 0.96]]) * sites ** (1 / 3) * CELL / 2
    return Atoms(["Pb", "S"] * (sites // 2), scaled_positions=fractional, cell=cell, pbc=True)


def with_sites(sites):
    job = rod_job(1, coefficients=COEFFICIENTS)
    atoms = triclinic(sites).repeat(round((100_000 / sites) ** (1 / 3)))
    atoms.pbc, atoms.cell = False, None
    job["phases"]["p"]["structure"] = atoms
    return sites, job


def with_ligands(count):
    """Crooked chains of ten carbon atoms, which stand on the rod's faces."""
    from ase import Atoms

    job, rng = rod_job(16, coefficients=COEFFICIENTS), np.random.default_rng(0)
    atoms = job["phases"]["p"]["structure"]
    normals = outward(atoms.positions)
    feet = rng.choice(
        np.flatnonzero(normals.any(axis=1) & (atoms.numbers == 82)), count // 10, False
    )
    chains = atoms.positions[feet] + (2.4 + 1.5 * np.arange(10))[:, None, None] * normals[feet]
    atoms += Atoms(f"C{count}", rng.normal(chains.reshape(-1, 3), 0.08))
    return count, job


def relaxed(cells):
    job = rod_job(cells, coefficients=COEFFICIENTS)
    atoms = job["phases"]["p"]["structure"]
    normals = outward(atoms.positions)
    atoms.positions -= normals * np.random.default_rng(0).normal(0.1, 0.03, normals.shape)
    return atom_count(cells), job


def outward(positions):
    """The sum of the normals of the rod's faces on which each atom lies."""
    return 1.0 * (positions == positions.max(axis=0)) - (positions == positions.min(axis=0))


def ensemble(diameter):
    from ase.build import bulk

    job = rod_job(1, coefficients={})
    job["phases"]["p"] |= {
        "structure": bulk("PbS", "rocksalt", a=CELL, cubic=True),
        "shape": {"kind": "sphere", "diameter": diameter},
        "texture": {"order": 12, "coefficients": {"k_4_1": 0.5}},
    }
    return diameter, job


def ensemble_sites(sites):
    job = ensemble(50)[1]
    job["phases"]["p"] |= {"structure": triclinic(sites), "texture": {"order": 4}}
    return sites, job


def scans(count):
    """Simulated, at tilts from 0 to 90°."""
    import texdebye

    job, rng = (
        rod_job(5, coefficients=COEFFICIENTS, grid=[1.01, 25, 0.01]),
        np.random.default_rng(0),
    )
    listed = []
    for tilt in np.linspace(0, 90, count).tolist():
        job["datasets"]["d"]["geometry"] = {"tilt": tilt}
        curve = texdebye.simulate(job)["d"]
        sigma = np.full(len(curve.x), 1e-3 * curve.calculated.max())
        data = curve.x, rng.normal(curve.calculated, sigma), sigma
        listed.append({"file": data, "geometry": {"tilt": tilt}})
    job = rod_job(5, coefficients={}) | {"datasets": {"d": {"scans": listed, "kind": "iq"}}}
    return count, job | {"refine": ["scale", "texture"]}


def pixels(count):
    """A square detector of 0.2 m, with simulated counts of untextured rods."""
    import texdebye

    edge, distance, wavelength = round(count**0.5), 0.2, 0.5  # pixels, m, Å
    radius = np.hypot(*(np.indices((edge, edge), np.float32) + 0.5 - edge / 2)) * (0.2 / edge)
    angle = np.arctan(radius / distance)
    job = rod_job(2, grid=[0.01, 8, 0.01])
    curve = texdebye.simulate(job)["d"]
    level = np.interp(4 * np.pi / wavelength * np.sin(angle / 2), curve.x, curve.calculated)
    image = np.random.default_rng(0).poisson(0.01 * level * np.cos(angle) ** 3)
    detector = {"pixel1": 0.2 / edge, "pixel2": 0.2 / edge, "max_shape": [edge, edge]}
    entries = {"poni_version": 2, "Detector": "Detector", "Detector_config": json.dumps(detector)}
    entries |= {"Distance": distance, "Poni1": 0.1, "Poni2": 0.1, "Rot1": 0, "Rot2": 0, "Rot3": 0}
    entries["Wavelength"] = wavelength * 1e-10
    poni = Path(os.environ["TEXDEBYE_CACHE"]).with_name(f"{edge}.poni")
    poni.write_text("".join(f"{key}: {value}\n" for key, value in entries.items()))
    job["phases"]["p"]["texture"] = {"order": 4, "symmetry": "inf/m"}
    job["datasets"]["d"] = {
        "file": image.astype(np.int32),
        "calibration": str(poni),
        "kind": "iq",
        "range": [1, 5.5],
        "geometry": "sectors",
        "azimuth_zero": 90,
    }
    return edge**2, job | {"refine": ["scale", "texture"]}


JOBS = {
    "off_lattice": off_lattice,
    "off_lattice_textured": lambda cells: off_lattice(cells, COEFFICIENTS),
    "on_lattice": lambda cells: (atom_count(cells), rod_job(cells, coefficients=COEFFICIENTS)),
    "rounded": rounded,
    "points": lambda n: (n, rod_job(5, coefficients=COEFFICIENTS, grid=[1 + 24 / n, 25, 24 / n])),
    "sites": with_sites,
    "ligands": with_ligands,
    "relaxed": relaxed,
    "ensemble": ensemble,
    "ensemble_sites": ensemble_sites,
    "scans": scans,
    "pixels": pixels,
}


def cut_classes(cells, repeats):
    from texdebye.models.pairs.rigid.particle import particle_classes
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

    def run(job):
        if series in FITS:
            return texdebye.fit(job | {"options": {"compare_untextured": False}}).datasets["d"].rw
        return texdebye.simulate(job)["d"].calculated

    shown, job = JOBS[series](size)
    run(JOBS[series](SERIES[series][2][0])[1])  # compiles the kernels
    time, found = best_time(lambda: run(job), repeats, clear_cache)
    assert np.isfinite(found).all()
    return answer(size=shown, time=time)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=harness.cores())
    parser.add_argument("--repeats", type=int, default=2, help="of which the best time counts")
    parser.add_argument("--only", nargs="+", choices=SERIES, default=list(SERIES))
    parser.add_argument("--measure", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(**options.measure)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for series in options.only:
            (work, growth, sizes), before = SERIES[series], None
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
