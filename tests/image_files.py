"""Simulated detector images, made with no help from pyFAI or from texdebye's reader."""

import json

import ase
import numpy as np
from scipy.special import eval_legendre, sph_harm_y, spherical_jn

PIXEL, DISTANCE, WAVELENGTH = 1e-3, 0.16, 0.5  # m, m, Å
SHAPE, CENTRE = (150, 170), (71.3, 88.6)  # the beam, in pixels from the bottom and from the left


def rays(shape=SHAPE, centre=CENTRE):
    """Unit vectors (right, up, downstream) for one who looks along the beam. Row 0 is lowest."""
    up, right = (np.indices(shape) + 0.5 - np.reshape(centre, (2, 1, 1))) * PIXEL
    ray = np.stack([right, up, np.full(shape, DISTANCE)], axis=-1)
    return ray / np.linalg.norm(ray, axis=-1, keepdims=True)


def angles(ray):
    """2θ, and χ from the right towards the top, in degrees."""
    return np.degrees(np.arccos(ray[..., 2])), np.degrees(np.arctan2(ray[..., 1], ray[..., 0]))


def recorded(intensity, ray, horizontal=None):
    """What a flat detector sees. `horizontal` is the share of the beam that is polarised so."""
    across = 0.0 if horizontal is None else ray[..., :2] ** 2 @ [horizontal, 1 - horizontal]
    return intensity * ray[..., 2] ** 3 * (1 - across)


def rings(two_theta, width=0.5):
    """On a background of 1. `width` is a σ in degrees."""
    return 1 + sum(
        height * np.exp(-(((two_theta - at) / width) ** 2) / 2)
        for at, height in ((7, 9), (11, 4), (13.5, 6), (18, 3), (21, 2))
    )


def stored(image, orientation):
    """As a camera stores it whose first pixel lies, seen from the sample, at the top right (1),
    top left (2), bottom left (3) or bottom right (4)."""
    return image[:: -1 if orientation in (1, 2) else 1, :: -1 if orientation in (1, 4) else 1]


def write_poni(path, orientation=3, shape=SHAPE, centre=CENTRE, **changes):
    config = {"pixel1": PIXEL, "pixel2": PIXEL, "max_shape": shape, "orientation": orientation}
    entries = {
        "poni_version": 2.1,
        "Detector": "Detector",
        "Detector_config": json.dumps(config),
        "Distance": DISTANCE,
        "Poni1": centre[0] * PIXEL,
        "Poni2": centre[1] * PIXEL,
        **dict.fromkeys(("Rot1", "Rot2", "Rot3"), 0),
        "Wavelength": WAVELENGTH * 1e-10,
    } | changes
    path.write_text("".join(f"{k}: {v}\n" for k, v in entries.items() if v is not None))
    return path


def write_image(path, pixels, **header):
    import fabio

    kind = {".tif": "tifimage", ".edf": "edfimage", ".cbf": "cbfimage", ".npy": "numpyimage"}
    image = fabio.fabioformats.factory(kind[path.suffix])
    type(image)(data=np.ascontiguousarray(pixels), header=header).write(str(path))
    return path


def counted(expected, seed=0):
    return np.random.default_rng(seed).poisson(expected).astype(np.int32)


# Chains of atoms along u, with the density 1 + Σ c P_l(u · axis). Their image has no mirror line.
FIBRES = {2: (0.7, (0.3, 0.5, 0.8)), 4: (0.5, (-0.2, -0.8, 0.4))}  # l: c, axis
SPACING, ATOMS = 2.8, 4


def chain():
    return ase.Atoms(f"C{ATOMS}", np.outer(SPACING * np.arange(ATOMS), [0, 0, 1]))


def chain_intensity(ray, fibres=FIBRES):
    """Per atom, for f = 6. The sample's x lies along the beam and its z up, so y is to the left."""
    right, up, downstream = np.moveaxis(ray - [0, 0, 1], -1, 0) * 2 * np.pi / WAVELENGTH
    q = np.stack([downstream, -right, up], axis=-1)
    size = np.linalg.norm(q, axis=-1)
    total = np.ones(size.shape)
    for order, (amount, axis) in ({0: (1, (0, 0, 1))} | fibres).items():
        cosine = q @ axis / (size * np.linalg.norm(axis))
        pairs = sum(
            2 * (1 - k / ATOMS) * spherical_jn(order, size * k * SPACING) for k in range(1, ATOMS)
        )
        total += (-1) ** (order // 2) * amount * eval_legendre(order, cosine) * pairs
    return 36 * total


def chain_coefficients():
    """The Z of FIBRES, by the addition theorem."""
    found = {}
    for order, (amount, (x, y, z)) in FIBRES.items():
        for n in range(order + 1):
            value = sph_harm_y(order, n, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
            value *= amount * (-1) ** n * np.sqrt(4 * np.pi / (2 * order + 1) * (2 if n else 1))
            found[f"z_{order}_0" + f"_n{n}" * bool(n)] = float(value.real)
            found |= {f"z_{order}_0_nm{n}": float(value.imag)} if n else {}
    return found
