"""Settles how much polarisation a dataset's counts still hold."""

from texdebye.job.schema.common import Choice
from texdebye.models.measurement.geometry import WHOLE_RING, Geometry, Span
from texdebye.models.measurement.pattern import Pattern
from texdebye.models.measurement.polarisation import share_in_plane
from texdebye.models.measurement.spectra import is_tube_line
from texdebye.refine.building import optics
from texdebye.refine.building.radiation import Beam
from texdebye.refine.building.section import DatasetSection


def in_plane_shares(
    section: DatasetSection, pattern: Pattern, beam: Beam, geometry: Geometry | None
) -> tuple[float, ...]:
    """The share of the beam that is polarised in the scattering plane: one, or one for each row."""
    written, state = section.spec.polarisation, pattern.facts.get("polarisation")
    if written is None and state == "corrected":
        section.settings["polarisation"] = "none (the file is corrected)"
        return (0.0,)
    chosen = written or _usual(section, beam)
    section.settings["polarisation"] = optics.describe(chosen)
    with section.at("polarisation"):
        share = optics.read_polarisation(chosen)
    if state == "corrected" and share:
        message = "the file says that it is corrected for polarisation, and the job applies the "
        section.warn("polarisation", message + "factor again. Remove 'polarisation'.")
    if state == "uncorrected" and chosen.kind == "none" and beam.radiation == "xray":
        message = "the file says that it is not corrected for polarisation, and the job applies "
        section.warn("polarisation", message + "no factor. Remove 'polarisation: none'.")
    if state == "corrected" or chosen.kind != "synchrotron":
        return (share,)
    return _around_the_ring(section, pattern, geometry, share)


def _usual(section: DatasetSection, beam: Beam) -> Choice:
    if beam.radiation != "xray":
        return Choice(kind="none")
    assert beam.spectrum
    source = "laboratory" if is_tube_line(beam.spectrum[0][0]) else "synchrotron"
    section.warn("assumed", f"going by the wavelength, 'polarisation: {source}' is assumed.")
    return Choice(kind=source)


def _around_the_ring(
    section: DatasetSection, pattern: Pattern, geometry: Geometry | None, share: float
) -> tuple[float, ...]:
    """`share` holds for a scan across the electric field, which is what has no azimuth."""
    spans: list[Span | None] = [row.azimuth for row in geometry.rows] if geometry else [None]
    field = section.spec.polarisation_azimuth
    if not any(spans):
        if field is not None:
            return (share_in_plane(1 - share, (field, field)),)
        # Only the programs that integrate images say that they made no correction.
        if "polarisation" not in pattern.facts or (geometry and geometry.is_reflection):
            return (share,)
        section.warn("assumed", "for its polarisation, the pattern is taken as of whole rings.")
        spans = [WHOLE_RING]
    if all(span and abs(span[1] - span[0]) == 360 for span in spans):
        section.settings["polarisation"] += ", whole rings"
        return (0.5,)
    if field is None:
        # Detectors count azimuths from the horizontal; a job counts them from `up`.
        field = 0.0 if pattern.azimuths is not None else 90.0
        message = f"the beam is taken as polarised along the azimuth {field:g}°. If it is not, "
        section.warn(
            "assumed",
            message + "set 'polarisation_azimuth'; if the data are "
            "corrected, set 'polarisation: none'.",
        )
    section.settings["polarisation"] += f", along the azimuth {field:g}°"
    return tuple(
        share_in_plane(1 - share, (span[0] - field, span[1] - field)) if span else share
        for span in spans
    )
