"""Sharp Gaussian fibres, whose pole densities have a closed form and need no series.

Let β be the angle between a crystal direction and the fibre's, and Θ the angle between a sample
direction and the sample's axis. The pole density is the mean of the axis density around a cone:

    W(β, Θ) = (1/σ² + 1/3) I₀(x) exp(−x) [exp(−(β − Θ)²/2σ²) + exp(−(π − β − Θ)²/2σ²)]

with x = sin β sin Θ / σ². Its relative error is of the order of σ², which is 0.005 at a full width
of 10°.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from texdebye.models.numerics.arrays import Array
from texdebye.models.numerics.gaussian import FWHM_PER_SIGMA
from texdebye.models.numerics.kernels import kernel
from texdebye.models.texture.products import Products
from texdebye.models.texture.zonal import equivalents

REACH = 5.5  # σ. Further from its cone, a fibre's density is below 3e-7 of the maximum.


@dataclass(frozen=True, eq=False)
class SharpFibre:
    """A Gaussian fibre that holds the fraction `share` of the crystallites."""

    normal: Array  # a unit vector in the standard frame
    fwhm: float  # degrees
    share: float
    symmetry: str  # the crystallite's Laue group

    @property
    def sigma(self) -> float:
        """The standard deviation of the tilt about one axis, in radians."""
        return math.radians(self.fwhm) / FWHM_PER_SIGMA

    @property
    def normals(self) -> Array:
        """The directions (rows) that are equivalent to the fibre's."""
        return equivalents(self.symmetry, self.normal)

    def density(self, directions: Array, tilts: ArrayLike) -> Array:
        """The pole density of this fibre alone, in multiples of random.

        The crystal `directions` (last axis) and the `tilts` Θ (radians) are broadcast together.
        """
        total = sum(
            cone_density(angles_to(directions, normal), tilts, self.sigma)
            for normal in self.normals
        )
        return np.asarray(total) / len(self.normals)


def excess_density(fibres: Sequence[SharpFibre], directions: Array, tilts: ArrayLike) -> Array:
    """What the fibres add to a pole density in which their crystallites are counted as random."""
    return np.asarray(sum(f.share * (f.density(directions, tilts) - 1) for f in fibres))


def texture_index(fibres: Sequence[SharpFibre], products: Products, coefficients: Array) -> float:
    """The index J, the mean square of the axis density, of a series together with sharp fibres."""
    total, orders = products.index(coefficients), products.orders
    for one in fibres:
        blurred = coefficients * np.exp(-orders * (orders + 1) * one.sigma**2 / 2)
        total += 2 * one.share * (float(products.particle(one.normal)[0] @ blurred) - 1)
        for other in fibres:
            both = SharpFibre(other.normal, math.hypot(one.fwhm, other.fwhm), 1, other.symmetry)
            total += one.share * other.share * (float(both.density(one.normal, 0.0)) - 1)
    return total


def angles_to(directions: Array, axis: Array) -> Array:
    """The angle (radians, up to π/2) between each direction (last axis) and the line of `axis`."""
    across = np.linalg.norm(np.cross(directions, axis), axis=-1)
    return np.asarray(np.arctan2(across, abs(directions @ axis)))


def cone_density(beta: ArrayLike, theta: ArrayLike, sigma: ArrayLike) -> Array:
    """W(β, Θ) for arrays of angles from 0 to π/2. All angles are in radians."""
    angles = np.broadcast_arrays(*(np.asarray(each, float) for each in (beta, theta, sigma)))
    return np.asarray(_densities(*(each.flatten() for each in angles)).reshape(angles[0].shape))


@kernel
def _densities(beta: Array, theta: Array, sigma: Array) -> Array:
    found = np.zeros(len(beta))
    for i in range(len(beta)):
        if abs(beta[i] - theta[i]) < 2 * REACH * sigma[i]:
            sines = math.sin(beta[i]) * math.sin(theta[i])
            found[i] = density_at(beta[i], theta[i], sines, sigma[i])
    return found


@kernel
def density_at(beta: float, theta: float, sines: float, sigma: float) -> float:
    """W(β, Θ), where `sines` is sin β sin Θ."""
    near, far = (beta - theta) / sigma, (math.pi - beta - theta) / sigma
    ends = math.exp(-near * near / 2) + (math.exp(-far * far / 2) if abs(far) < 9 else 0.0)
    return (1 / sigma**2 + 1 / 3) * _scaled_bessel(sines / sigma**2) * ends


@kernel
def _scaled_bessel(x: float) -> float:
    """I₀(x) exp(−x) to 1e-9, by its power series or its asymptotic series."""
    term = total = 1.0
    if x < 12:
        for k in range(1, 40):
            term *= x * x / (4 * k * k)
            total += term
            if term < 1e-10 * total:
                break
        return total * math.exp(-x) if x else 1.0
    for k in range(1, 16):
        term *= (2 * k - 1) ** 2 / (8 * k * x)
        total += term
        if term < 1e-10:
            break
    return total / math.sqrt(2 * math.pi * x)
