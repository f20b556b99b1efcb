"""The pairs of particles filled evenly with matter: their small-angle scattering."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from texdebye.models.numerics.arrays import Array
from texdebye.models.pairs.classes import DistanceClasses, pair_members
from texdebye.models.shapes.solids import ROUND
from texdebye.models.texture.harmonics import Harmonics, unit_vectors

Weight = Callable[[Array, Array], Array]  # of shifts in the solid's frame, and their lengths
_RADII = 192
_MIRRORS = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, 1]])


def continuum_classes(
    kind: str,
    axes: Array,
    weight: Weight,
    densities: Array,
    terms: Harmonics,
    longest: float,
    q_max: float,
) -> DistanceClasses:
    """The integral of `weight` over all shifts up to `longest` (Å), as distance classes.

    `densities[a, b]` counts pairs of species per Å³ of shift. `axes` are those of the solid.
    """
    from scipy.interpolate import make_interp_spline

    directions, shares = _octant(kind, int(terms.orders[-1]))
    images = (directions[:, :, None] * _MIRRORS).reshape(-1, 3) @ axes
    angular = terms(images).reshape(*directions.shape[:2], 4, -1).mean(axis=2) * shares[..., None]
    if kind in ROUND:  # the weight is the same all around, and for a sphere everywhere
        directions, angular = directions[:, :1], angular.sum(axis=1, keepdims=True)
    if kind == "sphere":
        directions, angular = directions[:1], angular.sum(axis=0, keepdims=True)
    directions, angular = directions.reshape(-1, 3), angular.reshape(-1, len(terms))
    longest = 2 ** (np.ceil(8 * np.log2(longest)) / 8)  # so that the nodes stay put in a derivative
    radii = longest * np.linspace(0, 1, _RADII) ** 1.5
    shifts = (radii[:, None, None] * directions).reshape(-1, 3)
    means = weight(shifts, np.repeat(radii, len(directions))).reshape(_RADII, -1) @ angular

    step = min(1.5 / q_max, 0.1)  # far below 2π / q_max, where the trapezoid rule would alias
    distances = np.arange(step, longest, step)
    shells = (
        4 * np.pi * step * distances[:, None] ** 2 * make_interp_spline(radii, means)(distances)
    )
    first, second = pair_members(len(densities))
    ordered = densities[first, second] * np.where(first == second, 1, 2)
    return DistanceClasses(
        np.tile(distances, len(ordered)),
        np.repeat(np.arange(len(ordered)), len(distances)),
        (ordered[:, None, None] * shells).reshape(-1, len(terms)),
    )


@cache
def _octant(kind: str, order: int) -> tuple[Array, Array]:
    """Directions by polar angle and azimuth, and their shares. Every solid has three mirrors."""
    rings = order + 16 if kind == "sphere" else 128 if kind in ROUND else 48
    turns = order // 4 + 1 if kind in ROUND else 24
    nodes, weights = leggauss(rings)
    polar = (nodes + 1) * np.pi / 4
    directions = unit_vectors(polar[:, None], (np.arange(turns) + 0.5) * np.pi / (2 * turns))
    shares = np.repeat(weights * np.sin(polar), turns).reshape(rings, turns)
    return directions.reshape(rings, turns, 3), shares / shares.sum()
