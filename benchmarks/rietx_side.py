"""Fit mixture 1g with rietx, in its own environment: python rietx_side.py CIFS PATTERN OUT.

The same things are free as in our job. It saves the result and one picture, and prints Rw.
"""

import sys
from pathlib import Path

import numpy as np
import rietx as rx

B_ISO = {"corundum": 0.32, "zincite": 0.47, "fluorite": 0.47}  # Å², as our job starts


def main(cifs, pattern, out):
    phases = []
    for name, b_iso in B_ISO.items():
        (phase,) = rx.Structure.from_cif(cifs / f"{name}.cif").phases
        for atom in phase.atoms:
            atom.biso.value = b_iso
        phases.append(phase)
    instrument = rx.Instrument.bragg_brentano(radiation="CuKa", monochromator_two_theta=26.6)
    instrument.background = rx.BackgroundChebyshev(
        coefficients=[rx.Parameter(value=0.0) for _ in range(7)]
    )
    angles, counts = np.loadtxt(pattern, usecols=(0, 1), unpack=True)
    data = rx.PatternData(two_theta=angles.tolist(), intensity=counts.tolist())
    plan = rx.RefinementPlan.mccusker_default()  # scale, background, zero, cell and profile
    plan.stages.append(rx.Stage("biso", ["phases.*.atoms.*.biso"]))
    refinement = rx.Refinement(rx.Structure(phases=phases), instrument)
    result = refinement.fit(data, plan=plan, two_theta_limits=(20, 150))
    out.mkdir(exist_ok=True)
    (out / "fit.json").write_text(result.model_dump_json(), "utf-8")
    result.plot(path=out / "fit.png")
    print([round(100 * phase.weight_fraction, 2) for phase in result.qpa.phases], result.status)
    print(result.statistics.rwp)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
