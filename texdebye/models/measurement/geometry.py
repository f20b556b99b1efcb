"""The angle Θ between the scattering vector and the sample's axis."""

from dataclasses import dataclass

import numpy as np

from texdebye.errors import InputError
from texdebye.models.numerics.arrays import Array


@dataclass(frozen=True)
class Geometry:
    """`kind` is 'tilt', 'incidence', 'azimuth' or 'flat-plate'; each angle (degrees) is a row."""

    kind: str
    angles: tuple[float, ...] = (0.0,)

    @property
    def is_reflection(self) -> bool:
        return self.kind == "incidence" or (self.kind == "tilt" and abs(self.angles[0]) < 90)

    def cos_axis(self, q: Array, wavelength: float | None, offset: float = 0.0) -> Array:
        """cos Θ by row and Q (1/Å). `offset` (degrees) is taken off the angles."""
        angles = np.radians(np.array(self.angles) - offset)[:, None]
        if self.kind == "tilt":
            return np.cos(angles) * np.ones_like(q)
        theta = bragg_angle(q, wavelength)
        if self.kind == "flat-plate":
            return np.sin(theta)[None]
        return (
            np.cos(theta - angles) if self.kind == "incidence" else np.cos(theta) * np.cos(angles)
        )


NAMED_GEOMETRIES = {
    "debye-scherrer": Geometry("tilt", (90.0,)),
    "bragg-brentano": Geometry("tilt", (0.0,)),
    "flat-plate": Geometry("flat-plate"),
}


def bragg_angle(q: Array, wavelength: float | None) -> Array:
    """θ in radians."""
    if wavelength is None:
        raise InputError("this geometry depends on the Bragg angle", "Set 'wavelength' (Å).")
    sine = q * wavelength / (4 * np.pi)
    if sine.max() > 1 + 1e-9:
        raise InputError(
            f"a wavelength of {wavelength:g} Å cannot reach Q = {q.max():.4g} 1/Å",
            "Check 'wavelength', or shorten the range.",
        )
    return np.arcsin(np.minimum(sine, 1))


def q_of(two_theta: Array, wavelength: float) -> Array:
    """Q (1/Å) at 2θ (degrees)."""
    return 4 * np.pi / wavelength * np.sin(np.radians(two_theta) / 2)
