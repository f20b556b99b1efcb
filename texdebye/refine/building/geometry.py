"""Reads a dataset's `geometry`."""

from texdebye.errors import InputError, suggest
from texdebye.job.schema.geometry import GEOMETRIES, Angles
from texdebye.models.measurement.geometry import (
    NAMED_GEOMETRIES,
    Geometry,
    fixed_beam,
    fixed_incidence,
    tilted,
)
from texdebye.models.numerics.arrays import Array

_GOES_WITH = {
    "tilt": {"rotation"},
    "incidence": {"rotation", "azimuth"},
    "beam": {"up", "azimuth"},
    "azimuth": set(),
}
_FORMS = "{tilt, rotation}, {incidence, rotation, azimuth}, {beam, up, azimuth} or {azimuth}"


def read_geometry(written: Angles, azimuths: Array | None = None, sense: int = 1) -> Geometry:
    """`azimuths` (degrees) are those of the data's sectors: for each a value, or [from, to].

    With a `sense` of −1 they run from `up` away from beam × up.
    """
    geometry = _named(written) if written.kind is not None else _angled(written)
    if azimuths is not None:
        if written.azimuth or geometry.rows[0].kind not in ("beam", "incidence"):
            raise InputError(
                "the data is a table of azimuths",
                "Set 'geometry: sectors', or give {beam, up} or {incidence} with no 'azimuth'.",
            )
        return geometry.sectors(azimuths, sense)
    if written.kind == "sectors":
        raise InputError("the data is no table of azimuths", "Use {azimuth: η} for one sector.")
    if written.azimuth is None:
        return geometry
    low, high = written.azimuth
    if not 0 <= high - low <= 360:
        raise InputError(
            f"the azimuth runs from {low:g}° to {high:g}°",
            "Let it rise, by at most 360°: across zero, write [-10, 10].",
        )
    return geometry.sectors([written.azimuth])


def describe_geometry(written: Angles) -> str:
    """As in 'tilt 30, rotation 45'."""
    parts = []
    for key, value in written.model_dump(exclude_none=True).items():
        if key == "azimuth":
            value = " to ".join(dict.fromkeys(f"{end:g}" for end in value))
        elif key in ("beam", "up"):
            value = "[" + " ".join(f"{part:g}" for part in value) + "]"
        elif key != "kind":
            value = f"{value:g}"
        parts.append(value if key == "kind" else f"{key} {value}")
    return ", ".join(parts)


def _named(written: Angles) -> Geometry:
    kind = written.kind or ""
    if kind in _GOES_WITH:
        raise InputError(f"'{kind}' needs a number", f"Write {{{kind}: …}}.")
    if kind not in GEOMETRIES:
        raise InputError(f"'{kind}' is not allowed here", suggest(kind, [*GEOMETRIES, *_GOES_WITH]))
    if len(written.model_dump(exclude_none=True)) > 1:
        raise InputError(f"'{kind}' takes no angles", f"Write the word alone, or {_FORMS}.")
    return fixed_beam() if kind == "sectors" else NAMED_GEOMETRIES[kind]


def _angled(written: Angles) -> Geometry:
    given = written.model_dump(exclude_none=True).keys()
    main = next((key for key in _GOES_WITH if key in given), None)
    if main is None:
        raise InputError("the geometry does not say where Q points", f"Write {_FORMS}.")
    if strays := sorted(given - {main} - _GOES_WITH[main]):
        raise InputError(f"'{strays[0]}' does not go with '{main}'", f"Write {_FORMS}.")
    if written.tilt is not None:
        return tilted(written.tilt, written.rotation or 0.0)
    if written.incidence is not None:
        return fixed_incidence(written.incidence, written.rotation or 0.0)
    if written.beam is None:
        return fixed_beam()
    if written.up is None:
        raise InputError("'beam' needs 'up'", "Add the sample's direction that lies at azimuth 0.")
    return fixed_beam(written.beam, written.up)
