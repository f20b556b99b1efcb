"""A texture's strength and direction, in words."""

import numpy as np

from texdebye.models.measurement.geometry import angles_of
from texdebye.report.numbers import indices, with_error
from texdebye.results.records import PhaseResult, TextureResult

_STRENGTHS = ((1.02, "all but random"), (1.2, "weak"), (3.0, "moderate"), (np.inf, "strong"))


def strength(texture: TextureResult) -> str:
    return next(word for limit, word in _STRENGTHS if texture.index < limit)


def figure(value: float, stderr: float | None) -> str:
    """A density or a texture index."""
    return with_error(value, stderr) if stderr else f"{value:.2f}"


def peak_in_words(phase: PhaseResult) -> str:
    """Where the axis density is highest or, with no axis, the pole density."""
    texture = phase.texture
    assert texture is not None
    if texture.is_axial:
        return _particle_direction(phase, texture)
    tilt, rotation = angles_of(np.array(texture.max_sample_direction))
    place = "the sample's z" if tilt < 2 else f"tilt {tilt:.0f}°, rotation {round(rotation) % 360}°"
    return f"where {place} lies {_particle_direction(phase, texture)}"


def _particle_direction(phase: PhaseResult, texture: TextureResult) -> str:
    if texture.symmetry in ("inf/m", "10/mmm"):  # the maximum is a whole cone, or nearly
        tilt = np.degrees(np.arccos(min(abs(texture.max_direction[2]), 1)))
        if tilt > 3:
            return f"at {tilt:.0f}° to the particle's axis"
    if texture.max_hkl is None or phase.lattice is None:
        return f"along {indices(np.round(texture.max_direction, 2), '[]')} of the standard frame"
    normal = np.linalg.solve(phase.lattice, texture.max_hkl)
    cosine = abs(normal @ texture.max_direction) / np.linalg.norm(normal)
    angle = np.degrees(np.arccos(min(float(cosine), 1)))
    relation = "along" if angle < 3 else f"{angle:.0f}° from"
    return f"{relation} the normal of {indices(texture.max_hkl)}"
