"""Reads the instrument of a dataset of counts against 2θ."""

from dataclasses import replace

import numpy as np

from texdebye.job.schema import instrument as schema
from texdebye.job.schema.common import Choice, Setting
from texdebye.models.measurement.absorption import Absorption
from texdebye.models.measurement.geometry import Geometry
from texdebye.models.measurement.profile import PROFILE_NAMES
from texdebye.models.measurement.signals import Counts
from texdebye.models.measurement.spectra import Spectrum, is_tube_line
from texdebye.models.numerics.arrays import Array
from texdebye.refine.building import optics, roles
from texdebye.refine.building.section import DatasetSection


def counts_signal(
    section: DatasetSection, x: Array, spectrum: Spectrum, radiation: str, geometry: Geometry | None
) -> Counts:
    spec = section.spec
    section.declare("zero", roles.ZERO)
    section.declare("displacement", roles.DISPLACEMENT)
    moved = section.table.entries[f"{section.name}.displacement"]
    if geometry is None and (moved.vary or moved.value or moved.expr):
        raise section.error("", "a displacement depends on the geometry", "Add 'geometry'.")
    polarisation = spec.polarisation
    if polarisation is None:
        source = "laboratory" if is_tube_line(spectrum[0][0]) else "synchrotron"
        polarisation = Choice(kind=source if radiation == "xray" else "none")
        if radiation == "xray":
            section.warn(
                "assumed", f"going by the wavelength, 'polarisation: {source}' is assumed."
            )
    section.settings["polarisation"] = optics.describe(polarisation)
    section.settings["absorption"] = optics.describe(spec.absorption) if spec.absorption else "none"
    with section.at("polarisation"):
        in_plane = optics.read_polarisation(polarisation)
    with section.at("absorption"):
        absorption = (
            optics.read_absorption(spec.absorption, geometry) if spec.absorption else Absorption()
        )
    has_profile = spec.profile is not None or section.table.asks_for(
        "profile", f"{section.name}.profile"
    )
    if has_profile:
        _declare_profile(section, spec.profile or schema.Profile(), float(np.median(np.diff(x))))
    reflection = geometry is not None and geometry.is_reflection and geometry.is_symmetric
    return Counts(spectrum, in_plane, absorption, reflection, has_profile)


def _declare_profile(section: DatasetSection, written: schema.Profile, step: float) -> None:
    kinds = {"eta": roles.PROFILE_ETA, "eta_slope": roles.PROFILE_SLOPE}
    nudges = {"w": (5 * step) ** 2, "eta": 0.3}
    for key in PROFILE_NAMES:
        role = replace(kinds.get(key, roles.PROFILE_WIDTH), nudge=nudges.get(key, 0.0))
        setting: Setting | None = getattr(written, key)
        keys = ("datasets", section.name, "profile", key)
        in_group = key != "eta_slope" or setting is not None
        section.table.add(f"{section.name}.profile_{key}", role, 0.0, setting, keys, in_group)
