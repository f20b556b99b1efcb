"""Record what a release does: `python tests/release/record.py`, with that release installed.

It writes VERSION.zip beside itself, which every later release is tested against. So never
record a release anew with later code. All data in it are simulated.
"""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ase.build import bulk
from ase.cluster import Icosahedron
from ase.io import write
from pydantic import BaseModel
from ruamel.yaml import YAML

import texdebye

HERE = Path(__file__).absolute().parent
SERIES_JOB = """phases:
  zno:
    structure: ZnO.cif
    shape: {kind: cylinder, diameter: 14, length: {value: 18, max: 60}}
    texture: {order: 2}
datasets:
  run:
    kind: two-theta
    wavelength: 1.0
    anomalous: false
    geometry: bragg-brentano
    polarisation: none
    background: {chebyshev: 0, blank: blank.xye, blank_scale: 0}
refine: [scale, size, texture]
options: {compare_untextured: false}
"""


def command(*words):
    run = subprocess.run([sys.executable, "-m", "texdebye", *words], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def described(value):
    """As JSON: an object's public attributes and methods under '.name', to any depth."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return value.as_posix()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): described(item) for key, item in value.items()}
    if callable(value):
        arguments = inspect.signature(value).parameters.values()
        return {"()": [[a.name, a.kind.name, a.default is a.empty] for a in arguments]}
    if hasattr(value, "index") and not isinstance(value, BaseModel):
        return list(map(described, value))
    names = type(value).model_fields if isinstance(value, BaseModel) else dir(value)
    found = {}
    for name in (name for name in names if name[0] != "_"):
        with suppress(AssertionError):  # a cluster has no fractional coordinates
            found[f".{name}"] = described(getattr(value, name))
    return found


def noisy(job, seed, level=0.01):
    (curve,) = texdebye.simulate(job).values()
    sigma = np.full(curve.calculated.shape, level * curve.calculated.max())
    return curve.x, np.random.default_rng(seed).normal(curve.calculated, sigma), sigma


def write_inputs():
    for name, cif in (("pbs-rod", "PbS.cif"), ("zno-film", "ZnO.cif")):
        command("example", name, f"examples/{name}")
        shutil.copy(f"examples/{name}/{cif}", cif)
    cell = zip(("a", "b", "c", "alpha", "beta", "gamma"), (4, 4.5, 5, 80, 100, 105), strict=True)
    lines = [f"_cell_{'length' if len(k) == 1 else 'angle'}_{k} {v}" for k, v in cell]
    lines += ["_space_group_name_H-M_alt 'P 1'", "loop_", "_atom_site_label"]
    lines += [f"_atom_site_fract_{axis}" for axis in "xyz"] + ["Cu 0 0 0", "S 0.4 0.3 0.45"]
    Path("P1.cif").write_text("\n".join(["data_made_up", *lines, ""]))
    write("gold.xyz", [Icosahedron("Au", 1), Icosahedron("Au", 2)], format="xyz")
    q = np.arange(1, 6, 0.1)
    np.savetxt("columns.txt", np.c_[q, 10 * q, np.sin(3 * q) / q], "%.6g", header="simulated")

    job, patterns = YAML(typ="safe").load(SERIES_JOB), []
    job["phases"]["zno"]["texture"]["coefficients"] = {"z_2_0": 0.7}
    job["datasets"]["run"] |= {"grid": [15, 45, 0.3], "background": None, "scale": 5}
    for index in range(4):
        job["phases"]["zno"]["shape"]["diameter"] = 13 + index
        patterns.append(noisy(job, index))
    x = patterns[0][0]
    np.savetxt("blank.xye", np.c_[x, 2000 + 50 * x], "%.6g", header="simulated")
    for index in range(2):
        np.savetxt(f"t{index}.xye", np.c_[patterns[index]], "%.6g", header="simulated")
    lines = ["*RAS_DATA_START"]
    for x, y, _ in patterns[2:]:
        lines += ["*RAS_HEADER_START", '*MEAS_SCAN_AXIS_X_INTERNAL "TwoThetaTheta"']
        lines += ['*MEAS_SCAN_AXIS_X "TwoThetaTheta"', "*RAS_HEADER_END", "*RAS_INT_START"]
        lines += [f"{a:.4f} {b:.1f} 1.0" for a, b in zip(x, y, strict=True)] + ["*RAS_INT_END"]
    Path("scans.ras").write_text("\n".join([*lines, "*RAS_DATA_END", ""]))


def record_fits():
    """One by the command, from files. One in Python, from atoms and the arrays of sectors."""
    Path("series.yaml").write_text(SERIES_JOB)
    single = SERIES_JOB.replace("    kind: two", "    file: t0.xye\n    kind: two")
    sampled = single.replace("compare_untextured: false", "posterior: {steps: 10}")
    Path("single.yaml").write_text(single)
    Path("sampled.yaml").write_text(sampled)
    command("fit", "sampled.yaml", "--out", "textured", "--no-report")

    rod = {"structure": bulk("PbS", "rocksalt", a=5.936, cubic=True), "u_iso": 0.01}
    rod["shape"] = {"kind": "box", "cells": [1, 1, 2]}
    rod["texture"] = {"model": "march-dollase", "direction": [0, 0, 1], "march_r": 0.8, "order": 4}
    rings = {"kind": "two-theta", "wavelength": 1.0, "anomalous": False, "polarisation": "none"}
    rings |= {"geometry": "sectors", "azimuths": [0, 45, 90]}
    job = {"phases": {"pbs": rod}, "datasets": {"rings": rings | {"grid": [15, 40, 0.5]}}}
    job["datasets"]["rings"] = rings | {"data": noisy(job, 0)[:2]}
    texdebye.fit(job | {"refine": ["scale", "texture", "u_iso"]}).save("sectors")
    pictures = [*Path("sectors").glob("*.[ps][nv]g"), Path("sectors/report.html")]
    for path in pictures:  # large, and drawn anew by the tests
        path.unlink()
    for name in ("figures", "exports"):
        shutil.rmtree(f"sectors/{name}")
    return {name: described(texdebye.load_result(name)) for name in ("textured", "sectors")}


def series_in_memory(out):
    """Sequential, of arrays and a Pattern, with a structure that is an object."""
    job = dict(texdebye.load_job("series.yaml").settings)
    job["phases"]["zno"]["structure"] = texdebye.read_structure("ZnO.cif")
    patterns = [tuple(np.loadtxt("t0.xye").T), texdebye.read_pattern("t1.xye")]
    return texdebye.fit_series(job, patterns, out, sequential=True, variables={"T": [300, 350]})


def record():
    write_inputs()
    commands = re.findall(r"^  (\w+)", command("--help").split("Commands:")[1], re.MULTILINE)
    helps = {
        name: command(*name.split(), "--help").split("Options:")[1] for name in ["", *commands]
    }
    jobs = YAML(typ="safe").load(Path(shutil.copy(HERE / "every_key.yaml", ".")))
    facts = {
        "names": {n: described(getattr(texdebye, n)) for n in texdebye.__all__ if "Warn" not in n},
        "flags": {name: re.findall(r"(?<!\S)--?[a-z][\w-]*", text) for name, text in helps.items()},
        "schema": json.loads(command("schema")),
        "curves": {
            name: {key: [c.x, c.calculated] for key, c in texdebye.simulate(job).items()}
            for name, job in jobs.items()
        },
        "examples": {
            path.parent.name: {n: p for n, p in texdebye.fit(path).parameters.items() if p.vary}
            for path in Path("examples").glob("*/job.yaml")
        },
        "pattern": texdebye.read_pattern("t0.xye"),
        "structure": texdebye.read_structure("ZnO.cif"),
        "inspect": {f: json.loads(command("inspect", f, "--json")) for f in ("t0.xye", "PbS.cif")},
        "fits": record_fits(),
        "series": series_in_memory("in-memory"),
    }
    command("series", "series.yaml", "t0.xye", "t1.xye", "scans.ras", "--out", "from-files")
    for page in Path().glob("*/series.html"):
        page.unlink()
    Path("facts.json").write_text(json.dumps(described(facts)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", texdebye.TexdebyeWarning)
    with TemporaryDirectory(prefix="texdebye-") as folder:
        os.chdir(folder)
        record()
        with zipfile.ZipFile(HERE / f"{texdebye.__version__}.zip", "x", zipfile.ZIP_LZMA) as whole:
            for path in sorted(Path().rglob("*")):
                if path.is_file():
                    whole.write(path)
        os.chdir(HERE)
