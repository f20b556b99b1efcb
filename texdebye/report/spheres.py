"""Atoms as shaded spheres, through a depth buffer: time follows the pixels, not the atoms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_rgba_array

from texdebye.models.numerics.arrays import Array, Indices

_LIGHT = np.array([-0.35, 0.45, 0.82])
_SAMPLES_AT_ONCE = 50_000
_FOG = 0.45  # how much of the farthest visible atom's colour is lost


def draw_spheres(
    positions: Array, kinds: Indices, radii: Array, colours: Sequence[str], pixels: int
) -> tuple[Array, float]:
    """A square RGB image as seen from +z, and its half width in Å. `radii` (Å) are by kind."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    reach = 1.02 * float((high - low)[:2].max() / 2 + radii.max())
    scale = (pixels - 6) / (2 * reach)
    centres = (positions - (low + high) / 2) * scale + pixels / 2
    sizes = np.maximum(radii * scale, 1.0)

    # Of the atoms that all but cover one another, only the nearest can be seen.
    cells = (centres[:, :2] // max(0.6 * sizes.min(), 1)).astype(int) @ np.array([1, pixels])
    nearest = np.full(pixels**2, -np.inf)
    np.maximum.at(nearest, cells, centres[:, 2])
    seen = centres[:, 2] == nearest[cells]

    depth = np.full(pixels**2, -np.inf)
    image = np.ones((pixels**2, 3), np.float32)
    for kind, colour in enumerate(to_rgba_array(colours)[:, :3]):
        own, size = centres[seen & (kinds == kind)], sizes[kind]
        steps = np.arange(-int(size), int(size) + 1)
        x, y = (grid.ravel() for grid in np.meshgrid(steps, steps))
        inside = x**2 + y**2 <= size**2
        x, y = x[inside], y[inside]
        normals = np.c_[x, y, np.sqrt(size**2 - x**2 - y**2)] / size
        light = (normals @ _LIGHT).clip(0)[:, None]
        shades = (colour * (0.45 + 0.6 * light) + 0.35 * light**30).clip(0, 1)
        own = own[np.argsort(-own[:, 2])]  # the nearest first, as they hide most of the rest
        for atoms in np.array_split(own, 1 + len(own) * len(x) // _SAMPLES_AT_ONCE):
            middles = atoms[:, :2].round().astype(int) @ np.array([1, pixels])
            places = (middles[:, None] + (x + pixels * y)).ravel()
            heights = (atoms[:, 2:] + size * normals[:, 2]).ravel()
            front = np.flatnonzero(heights > depth[places])
            np.maximum.at(depth, places[front], heights[front])
            front = front[heights[front] == depth[places[front]]]
            image[places[front]] = shades[front % len(x)]
    farthest = depth[np.isfinite(depth)].min()
    far = (depth.max() - depth.clip(farthest)) / max(depth.max() - farthest, 4 * sizes.max())
    image += (_FOG * far).astype(np.float32)[:, None] * (1 - image)
    return (255 * image).astype(np.uint8).reshape(pixels, pixels, 3)[::-1], pixels / (2 * scale)
