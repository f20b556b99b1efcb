"""Jobs that refine faults, tensors and positions on public measured data, and their plain twins.

DATA and MEASURED are the folders of those names among the reference data.
"""

import numpy as np
from imperfect import APATITE, cif

_CDSE = """
phases:
  p: {structure: CdSe.cif, shape: {kind: sphere, diameter: 35}KEYS}
datasets:
  d: {file: MEASURED/cdse_faulted/CdSe-4.gr, range: [1.5, 40], qdamp: 0.058}
refine: [scale, cell, size, delta2, MORE]
"""
_APATITE = """
phases:
  p: {structure: apatite.cif, shape: bulk, u_iso: 0.006KEYS}
datasets:
  d:
    file: MEASURED/fluorapatite/FAP.XRA
    kind: two-theta
    wavelength: CuKa
    geometry: bragg-brentano
    polarisation: {monochromator: 26.6}
    range: [15, 130]
    background: {chebyshev: 8}
refine: [scale, background, cell, displacement, profile, u_isoMORE]
"""
_CELLULOSE = """
phases:
  p:
    structure: DATA/cellulose/cellulose_Ibeta_P1.cif
    shape: {kind: cylinder, diameter: 65, length: 255, spread: {diameter: 0.45}, cutoff: 0.001}
    texture: {order: 8, symmetry: inf/m}
    KEYS
datasets:
  d:
    file: DATA/cellulose/filter.csv
    geometry: sectors
    polarisation: laboratory
    background: {chebyshev: 8}
refine: [[scale, background, texture], [p.diameter, p.spread_diameter, MORE]]
options: {compare_untextured: false}
"""


def displaced_apatite(seed=0):
    """Each site 0.1 Å from the published one, in a random direction that its symmetry allows."""
    random, entries = np.random.default_rng(seed), []
    cell = np.array([[9.372, 0, 0], [-4.686, 8.116, 0], [0, 0, 6.886]])
    for label, place in APATITE.items():
        free = {"Ca1": (0, 0, 1), "F": (0, 0, 0), "O3": (1, 1, 1)}.get(label, (1, 1, 0))
        if any(free):
            step = random.normal(size=3) * free
            moved = place + 0.1 * step / np.linalg.norm(step) @ np.linalg.inv(cell)
            entries.append(f"{label}: {moved.round(4).tolist()}")
    return f", positions: {{{', '.join(entries)}}}"


def _job(text, keys, more):
    return text.replace("KEYS", keys).replace("MORE", more)


JOBS = {
    "cdse-perfect": _job(_CDSE, "", "u_iso"),
    "cdse-faulted": _job(_CDSE, ", faults: {growth: 0}", "u_iso, faults"),
    "cdse-u-aniso": _job(_CDSE, "", "u_aniso"),
    "apatite-fixed": _job(_APATITE, "", ""),
    "apatite-positions": _job(_APATITE, displaced_apatite(), ", positions"),
    "cellulose-spread": _job(_CELLULOSE, "u_iso: {'C, O, H': 0.04}", "u_iso"),
    "cellulose-anisotropic": _job(
        _CELLULOSE,
        "u_aniso: {'C, O, H': {u11: 0.04}}\n    strain: 0.005\n    strain_order: 2",
        "strain, p.u11.C, p.u22.C, p.u33.C, p.u12.C",
    ),
}
JOBS["cdse-bulk"] = (
    JOBS["cdse-faulted"]
    .replace("CdSe-4", "CdSe-bulk")
    .replace("{kind: sphere, diameter: 35}", "bulk")
    .replace("size, ", "")
)


def write_job(name, folder, shared):
    for crystal in ("CdSe", "apatite"):
        cif(folder, crystal)
    text = JOBS[name].replace("MEASURED", (shared / "measured").as_posix())
    path = folder / f"{name}.yaml"
    path.write_text(
        "version: 1" + text.replace("DATA", (shared / "data").as_posix()), encoding="utf-8"
    )
    return path
