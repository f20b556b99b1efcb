"""A fibre's pair sum by a direct average over orientations, with no series. Also for benchmarks."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import j0


def fibre(model, width):
    """The job's keys for a full width (degrees), and the density against the cosine."""
    if model == "gaussian":

        def gaussian(cosine):
            return 0.5 ** ((2 * np.degrees(np.arccos(abs(cosine).clip(0, 1))) / width) ** 2)

        return {"model": model, "fwhm": width}, gaussian
    r = (
        np.sin(np.radians(width / 2)) ** 2 / (2 ** (2 / 3) - np.cos(np.radians(width / 2)) ** 2)
    ) ** (1 / 3)
    return {"model": model, "march_r": r}, lambda c: (r**2 * c**2 + (1 - c**2) / r) ** -1.5


def pair_sum(vectors, weights, normal, density, tilt, q):
    """Σ weights × cos(Q · d), with the axis spread about `normal` and Q at `tilt` to the axis."""
    nodes, shares = leggauss(500)
    angle, tilt = (nodes + 1) * np.pi / 4, np.radians(tilt)  # between Q and the normal
    spin = np.cos((np.arange(720) + 0.5) * np.pi / 720)[:, None]
    chance = density(np.cos(angle) * np.cos(tilt) + np.sin(angle) * np.sin(tilt) * spin).mean(
        axis=0
    )
    chance *= shares * np.sin(angle)
    angle, chance = angle[chance > 1e-9 * chance.max()], chance[chance > 1e-9 * chance.max()]
    normal = np.divide(normal, np.linalg.norm(normal))
    parts = abs(vectors @ normal) + 1j * np.linalg.norm(np.cross(vectors, normal), axis=1)
    parts, kind = np.unique(parts.round(8), return_inverse=True)
    along, across = np.outer(parts.real, np.cos(angle)), np.outer(parts.imag, np.sin(angle))
    weights = np.bincount(kind, weights)
    return (
        np.array([weights @ (np.cos(k * along) * j0(k * across)) @ chance for k in q])
        / chance.sum()
    )
