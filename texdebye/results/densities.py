"""Axis and pole densities, with their errors, from what a result says of a phase."""

import numpy as np
from numpy.typing import ArrayLike

from texdebye.errors import InputError
from texdebye.models.numerics.arrays import Array
from texdebye.models.texture.coefficients import pole_density_terms
from texdebye.models.texture.harmonics import harmonics
from texdebye.results.records import PhaseResult

Density = tuple[Array, Array | None]  # multiples of random, and standard errors


class Densities:
    def __init__(self, phase: PhaseResult) -> None:
        texture = phase.texture
        allowed = harmonics(texture.symmetry, texture.order) if texture else harmonics("-1", 0)
        used = [allowed.names[0], *(texture.terms if texture else [])]
        self.terms = allowed.subset(np.isin(allowed.names, used))
        self.coefficients = np.r_[1.0, texture.coefficients if texture else []]
        self.covariance = np.array(texture.covariance) if texture and texture.covariance else None
        self.lattice = None if phase.lattice is None else np.array(phase.lattice)

    def normal(self, hkl: ArrayLike) -> Array:
        """Of the planes (h, k, l), in the standard frame. A cluster's are Cartesian already."""
        vector = _directions(hkl)
        if vector.ndim != 1:
            raise InputError("there are several planes", "Give one (h, k, l) at a time.")
        return vector if self.lattice is None else np.linalg.solve(self.lattice, vector)

    def axis(self, directions: ArrayLike) -> Density:
        vectors = _directions(directions)
        return self._sum(self.terms(vectors), vectors.shape[:-1])

    def pole(self, hkl: ArrayLike, tilts: ArrayLike) -> Density:
        angles = _numbers(tilts, "Give tilts in degrees.")
        terms = pole_density_terms(self.terms, self.normal(hkl), angles.ravel())
        return self._sum(terms, angles.shape)

    def _sum(self, terms: Array, shape: tuple[int, ...]) -> Density:
        density = (terms @ self.coefficients).reshape(shape)
        if self.covariance is None:
            return density, None
        variance = ((terms[:, 1:] @ self.covariance) * terms[:, 1:]).sum(axis=1)
        return density, np.sqrt(np.maximum(variance, 0)).reshape(shape)


def _numbers(values: ArrayLike, remedy: str) -> Array:
    try:
        if np.isfinite(numbers := np.asarray(values, float)).all():
            return numbers
    except (TypeError, ValueError):
        pass
    raise InputError(f"{values!r:.60} is not an array of finite numbers", remedy)


def _directions(values: ArrayLike) -> Array:
    remedy = "Give three numbers for each, not all 0, such as (0, 0, 1)."
    vectors = _numbers(values, remedy)
    if vectors.shape[-1:] != (3,) or not vectors.any(axis=-1).all():
        raise InputError(f"{values!r:.60} has no direction", remedy)
    return vectors
