"""Exact particles cut from a crystal."""

from collections.abc import Callable

import numpy as np

from texdebye import limits
from texdebye.errors import InputError
from texdebye.models.crystal.structure import Structure
from texdebye.models.numerics.arrays import Array
from texdebye.models.shapes.solids import Solid

_ON_FACE = 1e-6  # in cells


def cut_box(crystal: Structure, cells: tuple[float, float, float]) -> Structure:
    """The atoms of this many cells along a, b and c, with those on all six faces."""
    top = np.array(cells, float)
    _check_size(len(crystal.site_of) * float(np.prod(top)))
    return _cut(crystal, np.zeros(3), top, lambda fractional: np.ones(len(fractional), bool))


def cut_solid(crystal: Structure, solid: Solid, frame: Array, centre: Array) -> Structure:
    """The atoms within `solid`, whose axes are the rows of `frame`. `centre` is fractional."""
    assert crystal.lattice is not None
    local = crystal.lattice @ frame.T
    _check_size(len(crystal.site_of) * solid.volume / abs(np.linalg.det(local)))
    half = np.array(solid.size) / 2 @ abs(np.linalg.inv(local))
    return _cut(
        crystal, centre - half, centre + half, lambda place: solid.holds((place - centre) @ local)
    )


def _cut(
    crystal: Structure, low: Array, high: Array, inside: Callable[[Array], Array]
) -> Structure:
    assert crystal.lattice is not None
    places, sites = [np.empty((0, 3))], [crystal.site_of[:0]]
    for start, site in zip(crystal.fractional, crystal.site_of, strict=True):
        first, last = np.ceil(low - start - _ON_FACE), np.floor(high - start + _ON_FACE)
        a, b, c = (np.arange(i, j + 1) for i, j in zip(first, last, strict=True))
        layer = np.stack(np.meshgrid([0.0], b, c, indexing="ij"), axis=-1).reshape(-1, 3) + start
        for height in a:
            fractional = layer + np.array([height, 0, 0])
            places.append(fractional[inside(fractional)])
            sites.append(np.full(len(places[-1]), site))
    positions = np.concatenate(places) @ crystal.lattice
    if len(positions) < 2:
        raise InputError("the shape holds fewer than two atoms", "Enlarge it; sizes are in Å.")
    return crystal.as_cluster(positions, np.concatenate(sites))


def _check_size(atoms: float) -> None:
    if atoms > limits.ATOMS:
        raise InputError(
            f"the particle would hold {atoms:.2g} atoms, and the limit is {limits.ATOMS:,}",
            "Make it smaller (sizes are in Å), or use an ensemble, which may have any size.",
        )
