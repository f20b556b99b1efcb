"""Reads a job's `texture`."""

from dataclasses import replace

import numpy as np

from texdebye import limits
from texdebye.errors import InputError, suggest
from texdebye.job.job import Keys
from texdebye.job.schema import textures as schema
from texdebye.models.crystal.frames import Orientation
from texdebye.models.crystal.laue import LaueGroup
from texdebye.models.numerics.arrays import Array
from texdebye.models.texture.coefficients import Fibre, FibreTexture, FreeTexture
from texdebye.models.texture.harmonics import Harmonics, harmonics
from texdebye.refine.building import roles
from texdebye.refine.building.parameters import ParameterTable
from texdebye.refine.building.shapes import direction

_FIBRE_ORDER = 16


def declare_texture(
    name: str,
    spec: schema.Texture | None,
    order: int | None,
    orientation: Orientation,
    lattice: Array | None,
    table: ParameterTable,
) -> FreeTexture | FibreTexture:
    """`order` stands in for 'auto'. `lattice` is the starting one, in the standard frame."""
    if spec is None:
        return FreeTexture(harmonics("-1", 0))
    keys: Keys = ("phases", name, "texture")
    group = orientation.group
    if spec.components or spec.model != "harmonics":
        return _declare_fibres(name, spec, orientation, lattice, table)
    for key in ("direction", "march_r", "fwhm", "random_fraction"):
        if getattr(spec, key) is not None:
            remedy = "Add 'model: march-dollase' or 'model: gaussian'."
            raise table.job.error((*keys, key), f"harmonics take no '{key}'", remedy)
    if spec.order is None:
        raise InputError("the texture has no 'order'", "Add an even number such as 6, or 'auto'.")
    highest = spec.max_order if spec.order == "auto" else spec.order
    allowed = harmonics(group.symbol, highest).names[1:]
    table.higher_terms |= {f"{name}.{term}" for term in allowed}
    for key in spec.coefficients.keys() - set(allowed):
        problem = f"Laue group {group.symbol} has no coefficient '{key}' up to order {highest}"
        remedy = f"It has {', '.join(allowed[:24]) or 'none'}. Or change 'order' or 'symmetry'."
        raise table.job.error((*keys, "coefficients", key), problem, remedy)
    terms = _terms(group, highest if order is None else order)
    names = [
        table.add(
            f"{name}.{term}",
            replace(roles.COEFFICIENT, span=np.sqrt(2 * degree + 1)),  # adds 1 to the index J
            0.0,
            spec.coefficients.get(term),
            (*keys, "coefficients", term),
        )
        for term, degree in zip(terms.names[1:], terms.orders[1:], strict=True)
    ]
    return FreeTexture(terms, tuple(names))


def _terms(group: LaueGroup, order: int) -> Harmonics:
    terms = harmonics(group.symbol, order)
    if len(terms) > limits.TERMS:
        raise InputError(
            f"order {order} has {len(terms) - 1} terms here, and the limit is {limits.TERMS}",
            "Lower the order, or impose a higher 'symmetry'.",
        )
    return terms


def _declare_fibres(
    name: str,
    spec: schema.Texture,
    orientation: Orientation,
    lattice: Array | None,
    table: ParameterTable,
) -> FibreTexture:
    keys: Keys = ("phases", name, "texture")
    if spec.order == "auto" or spec.coefficients:
        raise InputError("a fibre takes no 'coefficients' or 'order: auto'", "Remove that key.")
    if spec.components and (
        spec.model != "harmonics" or spec.direction or spec.march_r or spec.fwhm
    ):
        raise InputError("there are both 'components' and a single fibre", "Move it into the list.")
    parts: list[tuple[schema.Component | schema.Texture, str, Keys]] = [
        (part, f"_{index + 1}", (*keys, "components", index))
        for index, part in enumerate(spec.components)
    ]
    fibres: list[Fibre] = []
    for part, suffix, place in parts or [(spec, "", keys)]:
        key, role, start, other = {
            "march-dollase": ("march_r", roles.MARCH_R, 1.0, "fwhm"),
            "gaussian": ("fwhm", roles.FIBRE_WIDTH, 60.0, "march_r"),
        }[part.model]
        if part.direction is None:
            raise table.job.error(place, "the fibre has no 'direction'", "Add [h, k, l].")
        if getattr(part, other) is not None:
            problem = f"{part.model} takes no '{other}'"
            raise table.job.error((*place, other), problem, suggest(other, [key]))
        sharpness = table.add(
            f"{name}.{key}{suffix}", role, start, getattr(part, key), (*place, key)
        )
        weight = None
        if isinstance(part, schema.Component):  # the first sets the unit of the others
            weight = f"{name}.weight{suffix}"
            table.add(
                weight, roles.FIBRE_WEIGHT, 1.0, part.weight, (*place, "weight"), bool(fibres)
            )
        fibres.append(
            Fibre(part.model, tuple(direction(part.direction, "direction")), sharpness, weight)
        )
    share = spec.random_fraction
    random = f"{name}.random_fraction"
    table.add(random, roles.RANDOM_FRACTION, 0.0, share, (*keys, "random_fraction"), bool(share))

    terms = harmonics(orientation.group.symbol, _FIBRE_ORDER if spec.order is None else spec.order)
    texture = FibreTexture(terms, tuple(fibres), random, orientation.frame)
    normals = texture.normals(lattice)
    needed = (abs(terms(normals)) > 1e-9).any(axis=0)  # few, for a fibre along the main axis
    return replace(texture, terms=terms.subset(np.asarray(needed)))
