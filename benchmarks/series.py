"""Times `texdebye series` on simulated patterns with one worker and two, and its memory.

Usage: python benchmarks/series.py [PATTERNS]. It needs psutil, which the `dask` extra brings.
"""

import csv
import os
import platform
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from ase.build import bulk

import texdebye
from texdebye.job.files import job_text

OPTICS = {"kind": "two-theta", "wavelength": 1.0, "polarisation": "none"}
OPTICS |= {"geometry": "bragg-brentano"}
STAGES = 20  # distinct curves; every pattern has noise of its own
SHARES = (0.1, 0.5, 1.0)  # of the fits, after which memory is shown


def phase(structure, expansion=0.0, texture=0.0):
    return {
        "structure": str(structure),
        "shape": {"kind": "box", "cells": [5, 5, 10]},
        "u_iso": 0.01,
        "expansion": expansion,
        "texture": {"order": 4, "coefficients": {"z_2_0": texture}},
    }


def prepare(folder, count):
    """A gold rod that expands and aligns. Returns the true z_2_0 of each pattern."""
    bulk("Au", a=4.08, cubic=True).write(cif := folder / "Au.cif")
    job = {"phases": {"au": phase(cif)}, "datasets": {"run": OPTICS}}
    job["refine"] = ["scale", "texture", "expansion", "u_iso"]
    (folder / "job.yaml").write_text(job_text(job))
    (folder / "data").mkdir()
    noise, truth = np.random.default_rng(0), np.zeros(count)
    for stage, indices in enumerate(np.array_split(np.arange(count), STAGES)):
        truth[indices] = texture = 0.4 * stage / STAGES
        phases = {"au": phase(cif, 0.004 * stage / STAGES, texture)}
        datasets = {"run": OPTICS | {"grid": [15, 65, 0.1]}}
        curve = texdebye.simulate({"phases": phases, "datasets": datasets})["run"]
        mean = 2e4 * curve.calculated / curve.calculated.max()
        for index in indices:
            table = np.c_[curve.x, noise.poisson(mean), np.sqrt(mean)]
            np.savetxt(folder / "data" / f"{index}.xye", table, "%.6g", header="simulated")
    return truth


def measure(folder, out, workers):
    """Seconds, CPU seconds, and samples of (fits done, MB of the command, MB of a worker)."""
    command = [sys.executable, "-c", "from texdebye.cli import main; main()", "series"]
    command += ["job.yaml", "data", "--out", out.name, "--workers", str(workers)]
    before, began, samples = os.times(), time.perf_counter(), []
    run = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while True:
        with suppress(subprocess.TimeoutExpired):
            said = run.communicate(timeout=0.5)[1]
            break
        with suppress(psutil.Error, OSError):
            if children := [child.memory_info().rss / 1e6 for child in run.children()]:
                done = len(list((out / "fits").iterdir()))
                samples.append((done, run.memory_info().rss / 1e6, max(children)))
    if run.returncode:
        sys.exit(f"The series ended with status {run.returncode}:\n{said.decode()}")
    return time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4]), samples


def deviation(out, truth):
    """The r.m.s. distance of z_2_0 from the truth, in its own standard errors."""
    with (out / "series.csv").open(encoding="utf-8") as stream:
        found = [(row["au.z_2_0"], row["au.z_2_0_stderr"]) for row in csv.DictReader(stream)]
    values, errors = np.array(found, float).T
    return np.sqrt(np.mean(((values - truth) / errors) ** 2))


def processor():
    with suppress(OSError, TypeError):
        return re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    return platform.processor()


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    marks = " / ".join(f"{round(share * count):,}" for share in SHARES)
    print(
        f"{count:,} patterns; {processor()}, {os.cpu_count()} cores; {platform.system()}, ", end=""
    )
    print(f"Python {platform.python_version()}\n")
    memory = f"command, MB after {marks} fits | a worker, MB"
    print(f"| workers | time (s) | CPU (s) | speed-up | {memory} |")
    print("| --- | --- | --- | --- | --- | --- |")
    with TemporaryDirectory() as name:
        folder, times = Path(name), []
        truth = prepare(folder, count)
        texdebye.fit_series(folder / "job.yaml", folder / "data" / "0.xye", folder / "compiled")
        for workers in (1, 2):
            seconds, cpu, samples = measure(folder, out := folder / f"out{workers}", workers)
            times.append(seconds)
            chosen = [min(samples, key=lambda s: abs(s[0] - share * count)) for share in SHARES]
            own, theirs = (" / ".join(f"{s[i]:.0f}" for s in chosen) for i in (1, 2))
            gain = times[0] / seconds
            print(f"| {workers} | {seconds:.1f} | {cpu:.1f} | {gain:.2f} | {own} | {theirs} |")
        distance = deviation(out, truth)
        print(f"\nResuming the finished series takes {measure(folder, out, 2)[0]:.1f} s. ", end="")
        print(f"z_2_0 lies {distance:.2f} standard errors (r.m.s.) from the truth.")


if __name__ == "__main__":
    main()
