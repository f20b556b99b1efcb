"""The polarisation factor. There is no Lorentz factor: the Debye equation is a powder's already."""

import numpy as np

from texdebye.models.numerics.arrays import Array


def polarisation_factor(two_theta: Array, in_plane: float) -> Array:
    """`in_plane` is the share of the beam that is polarised in the scattering plane."""
    return 1 - in_plane * np.sin(np.radians(two_theta)) ** 2
