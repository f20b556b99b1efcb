"""The geometry of a dataset's rows, and the polarisation that an image's sectors see."""

from dataclasses import replace

import numpy as np

from texdebye.job.schema.common import Choice
from texdebye.job.schema.geometry import Angles
from texdebye.models.measurement.geometry import Geometry, bragg_angle, joined
from texdebye.models.measurement.pattern import Pattern
from texdebye.models.measurement.polarisation import polarisation_factor
from texdebye.models.measurement.spectra import is_tube_line
from texdebye.models.numerics.arrays import Array
from texdebye.refine.building import optics, roles
from texdebye.refine.building.geometry import describe_geometry, read_geometry
from texdebye.refine.building.radiation import Beam
from texdebye.refine.building.section import DatasetSection


def dataset_geometry(section: DatasetSection, points: Pattern) -> Geometry | None:
    """None if the job gives none, and needs none."""
    spec, azimuths = section.spec, points.azimuths
    if azimuths is not None:
        section.declare("azimuth_zero", roles.AZIMUTH_ZERO)
    elif spec.azimuth_zero:
        raise section.error("azimuth_zero", "this is for 'geometry: sectors'", "Remove it.")
    sense, width = (1, 0.0) if points.sector_width is None else (-1, points.sector_width)
    spans = None if azimuths is None else azimuths[:, None] + np.array([-width, width]) / 2
    if points.geometries is not None:
        section.settings["geometry"] = f"{len(set(points.labels or ()))} scans"
        geometry = joined(
            read_geometry(
                Angles.model_validate(written), None if spans is None else spans[[row]], sense
            )
            for row, written in enumerate(points.geometries)
        )
    elif spec.geometry is not None:
        section.settings["geometry"] = describe_geometry(spec.geometry)
        with section.at("geometry"):
            geometry = read_geometry(spec.geometry, spans, sense)
    else:
        return _unstated(section, points)
    if (
        width
        and spec.azimuth_zero is None
        and not section.table.entries[f"{section.name}.azimuth_zero"].vary
    ):
        message = "'up' is taken to point to pyFAI's χ = 0, which is sideways. If it points "
        section.warn("assumed", message + "upwards, set 'azimuth_zero: 90'.")
    return geometry


def without_polarisation(section: DatasetSection, points: Pattern, beam: Beam) -> Pattern:
    """An image's sectors, divided by the factor that each sees. Other data is left as it is."""
    if points.sector_width is None or points.facts.get("polarisation") == "corrected":
        return points
    assert points.azimuths is not None
    written, plane = section.spec.polarisation, section.spec.polarisation_plane
    with section.at("wavelength"):
        two_theta = points.x
        if points.kind != "two-theta":
            two_theta = 2 * np.degrees(bragg_angle(points.x, beam.wavelength))
    if written is None:
        assert beam.spectrum
        source = "laboratory" if is_tube_line(beam.spectrum[0][0]) else "synchrotron"
        written = Choice(kind=source if beam.radiation == "xray" else "none")
        if written.kind != "none":
            full = ": wholly polarised" * (source == "synchrotron")
            message = f"going by the wavelength, 'polarisation: {source}' is assumed{full}."
            _warn_once(section, message)
    with section.at("polarisation"):
        weaker = optics.read_polarisation(written)
    shown, factor = optics.describe(written), np.ones(1)
    if written.kind != "none":
        if weaker != 0.5:
            shown += f", along χ = {plane or 0:g}°"
            if plane is None:
                message = "the beam is taken to be polarised along pyFAI's χ = 0, horizontally. "
                _warn_once(section, message + "Set 'polarisation_plane' to confirm or change that.")
        factor = _sector_factors(points, two_theta, weaker, plane or 0.0)
    section.settings["polarisation"] = f"{shown}, divided out"
    sigma = points.sigma
    if sigma is None and points.kind == "two-theta":
        sigma = np.sqrt(np.maximum(points.y, 1))
    return replace(
        points,
        y=points.y / factor,
        sigma=None if sigma is None else sigma / factor,
        facts=points.facts | {"polarisation": "corrected"},
    )


def _sector_factors(points: Pattern, two_theta: Array, weaker: float, plane: float) -> Array:
    """`weaker` is the share of the beam that is polarised at right angles to χ = `plane`."""
    assert points.azimuths is not None and points.sector_width is not None
    wave = np.cos(2 * np.radians(points.azimuths - plane)) * np.sinc(points.sector_width / 180)
    factors = [polarisation_factor(two_theta, 0.5 + (0.5 - weaker) * mean) for mean in wave]
    return np.maximum(factors, 1e-3)


def _warn_once(section: DatasetSection, message: str) -> None:
    if not any(message in notice.message for notice in section.notices):
        section.warn("assumed", message)


def _unstated(section: DatasetSection, points: Pattern) -> Geometry | None:
    phases = section.table.job.spec.phases.values()
    textured = any(phase.texture and phase.texture.order != 0 for phase in phases)
    if points.sector_width is not None:
        if not textured:
            assert points.azimuths is not None
            return read_geometry(Angles(kind="sectors"), points.azimuths, -1)
        raise section.error(
            "",
            "the image does not say how the sample stood",
            "Add 'geometry: sectors' if its axis lay across the beam, or else {beam, up}.",
        )
    if points.azimuths is not None:
        raise section.error("", "the data is a table of azimuths", "Add 'geometry: sectors'.")
    if textured:
        raise section.error(
            "",
            "the effect of texture depends on the geometry, and none is given",
            "Add 'geometry': debye-scherrer, bragg-brentano, flat-plate, {tilt: χ}, "
            "{incidence: ω} or {azimuth: η}.",
        )
    return None
