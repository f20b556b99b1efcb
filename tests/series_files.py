"""A small simulated series: gold spheres whose diameter grows from pattern to pattern."""

import csv
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import texdebye

CIF = """data_Au
_space_group_name_H-M_alt 'F m -3 m'
_cell_length_a 4.08
_cell_length_b 4.08
_cell_length_c 4.08
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_U_iso_or_equiv
Au 0 0 0 0.01
"""
JOB = """phases:
  au: {structure: Au.cif, shape: {kind: sphere, diameter: 22}}
datasets:
  run: {file: no-such-file.xye, kind: two-theta, wavelength: 1.0, polarisation: none}
refine: [scale, cell, size]
"""
AMPLE_SECONDS = 5  # for a fit that takes a tenth of a second, on a busy machine
COMMAND = [sys.executable, "-c", "from texdebye.cli import main; main()", "series"]


def diameter(index):
    return 20 + 0.25 * index


@cache
def simulated(index):
    """2θ, counts and their errors."""
    with TemporaryDirectory() as folder:
        (cif := Path(folder, "Au.cif")).write_text(CIF)
        phase = {"structure": cif, "shape": {"kind": "sphere", "diameter": diameter(index)}}
        points = {"grid": [20, 55, 0.2], "kind": "two-theta", "wavelength": 1.0}
        job = {"phases": {"au": phase}, "datasets": {"run": points | {"polarisation": "none"}}}
        curve = texdebye.simulate(job)["run"]
    mean = 2e4 * curve.calculated / curve.calculated.max()
    return curve.x, np.random.default_rng(index).poisson(mean).astype(float), np.sqrt(mean)


def write_pattern(path, index):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.c_[simulated(index)], header="simulated")
    return path


def write_series(folder, count):
    """The job, and the files."""
    (folder / "Au.cif").write_text(CIF)
    (folder / "job.yaml").write_text(JOB)
    files = [write_pattern(folder / "data" / f"t{index}.xye", index) for index in range(count)]
    return folder / "job.yaml", files


def write_scans(path, indices):
    """A Rigaku .ras file. An index of None gives a scan with nothing usable."""
    lines = ["*RAS_DATA_START"]
    for index in indices:
        x, y, _ = simulated(index or 0)
        axis = "Omega" if index is None else "TwoThetaTheta"
        lines += ["*RAS_HEADER_START", f'*MEAS_SCAN_AXIS_X_INTERNAL "{axis}"']
        lines += [f'*MEAS_SCAN_AXIS_X "{axis}"', "*RAS_HEADER_END", "*RAS_INT_START"]
        lines += [f"{a:.4f} {b:.1f} 1.0" for a, b in zip(x, y, strict=True)] + ["*RAS_INT_END"]
    path.write_text("\n".join([*lines, "*RAS_DATA_END", ""]))
    return path


def table(out):
    with (out / "series.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def finished(out):
    """When each finished fit was written, by its folder."""
    return {
        record.parent: (record.parent / "result.json").stat().st_mtime_ns
        for record in out.glob("fits/**/.series-fit.json")
        if record.read_bytes().endswith(b"}}")
    }


def launch(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)


def wait_until(condition, patience=120):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def has_ended(process):
    import psutil

    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Endless:
    """Holds up the process that unpickles it."""

    def __reduce__(self):
        return time.sleep, (3600,)

    def __repr__(self):
        return "endless"


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (7,)
