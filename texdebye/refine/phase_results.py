"""What a fit says of each phase, with the errors carried into every derived figure."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from math import gcd

import gemmi
import numpy as np

from texdebye.job import schema
from texdebye.job.datasets import BuiltDataset
from texdebye.job.phases import BuiltPhase
from texdebye.models import composition
from texdebye.models.arrays import Array, Values
from texdebye.models.density import lowest_directions
from texdebye.models.pairs.bragg import partial_amplitudes, reflections
from texdebye.models.pairs.ensemble import Ensemble
from texdebye.models.pairs.supply import Particle
from texdebye.models.signals import Counts
from texdebye.models.structure import Structure
from texdebye.models.texture import FibreTexture, texture_index
from texdebye.refine.uncertainty import Uncertainty
from texdebye.result import (
    Estimate,
    Mark,
    OrderTrial,
    PhaseResult,
    ShapeResult,
    SizeResult,
    TextureResult,
)

_REFLECTIONS = 4000  # looked at; beyond them marks would only blacken the axis
_MARKS = 300


def derive(
    function: Callable[[Values], Sequence[float] | Array],
    values: Values,
    uncertainty: Uncertainty | None,
) -> list[tuple[float, float | None]]:
    """Values and standard errors. There is no error where nothing free has an effect."""
    centres = [float(value) for value in function(values)]
    variances = np.diag(uncertainty.propagate(function)) if uncertainty else np.zeros(len(centres))
    return [
        (centre, float(np.sqrt(variance)) if variance > (1e-9 * centre) ** 2 else None)
        for centre, variance in zip(centres, variances, strict=True)
    ]


def refined_structure(phase: BuiltPhase, values: Values) -> Structure:
    """The particle, or one cell, in the standard frame with the refined cell, u and occupancies."""
    model, stretch = phase.model, 1 + values[f"{phase.model.name}.expansion"]
    if phase.particle is not None:
        assert isinstance(model.supply, Particle)
        positions = phase.particle.positions @ model.supply.deformation(values) * stretch
        structure = replace(phase.particle, positions=positions)
    else:
        assert phase.placement is not None
        lattice = phase.placement.lattice(values) * stretch
        structure = replace(
            phase.structure, positions=phase.structure.fractional @ lattice, lattice=lattice
        )
    sites = tuple(
        replace(site, u_iso=values[u], occupancy=values[occupancy])
        for site, (u, occupancy) in zip(structure.sites, phase.site_parameters, strict=True)
    )
    return replace(structure, sites=sites, notices=())


def refined_lattice(phase: BuiltPhase, values: Values) -> Array | None:
    if phase.placement is None:
        return None
    return phase.placement.lattice(values) * (1 + values[f"{phase.model.name}.expansion"])


def phase_result(
    phase: BuiltPhase,
    spec: schema.Phase,
    values: Values,
    uncertainty: Uncertainty | None,
    constraint_active: bool,
    order_table: list[OrderTrial],
) -> PhaseResult:
    name, supply = phase.model.name, phase.model.supply
    structure, lattice = refined_structure(phase, values), refined_lattice(phase, values)
    fraction = None
    if f"{name}.fraction" in values:
        [(value, error)] = derive(lambda v: [v[f"{name}.fraction"]], values, uncertainty)
        fraction = Estimate(value=value, stderr=error)
    kind = (
        supply.shape.kind
        if isinstance(supply, Ensemble)
        else "cut"
        if phase.placement
        else "cluster"
    )
    texture = None
    if spec.texture is not None:
        texture = _texture(phase, spec.texture, values, uncertainty, constraint_active, order_table)
    return PhaseResult(
        laue=phase.orientation.own.symbol,
        formula=composition.formula(structure),
        atoms=len(structure.site_of),
        shape_kind=kind,
        rotation=phase.orientation.frame.tolist(),
        lattice=None if lattice is None else lattice.tolist(),
        density=composition.density(
            structure if structure.lattice is not None else phase.structure
        ),
        shortest_distance=composition.shortest_distance(phase.structure),
        shape=_shape(supply, values, uncertainty)
        if isinstance(supply, Ensemble) and kind != "bulk"
        else None,
        fraction=fraction,
        texture=texture,
    )


def marks(phase: BuiltPhase, dataset: BuiltDataset, values: Values) -> list[Mark]:
    signal, x = dataset.model.signal, dataset.model.x
    if dataset.model.kind == "gr":
        return []
    hkl, q, strengths = _lines(phase, values)
    if isinstance(signal, Counts):
        sine = q * signal.spectrum[0][0] / (4 * np.pi)
        q = np.where(sine < 1, 2 * np.degrees(np.arcsin(np.minimum(sine, 1))), 1e3)
        q = q + signal.shift(dataset.name, q, values)
    return [
        Mark(
            phase=phase.model.name,
            hkl=tuple(hkl[i].tolist()),
            x=q[i],
            strength=round(strengths[i], 5),
        )
        for i in np.flatnonzero((q >= x[0]) & (q <= x[-1]))[:_MARKS]
    ]


def _lines(phase: BuiltPhase, values: Values) -> tuple[Array, Array, Array]:
    """The (h, k, l), Q and rough strength of each powder line, by rising Q."""
    lattice, crystal = refined_lattice(phase, values), phase.structure
    if lattice is None:
        return np.zeros((0, 3), int), np.zeros(0), np.zeros(0)
    reach = (12 * np.pi**2 * _REFLECTIONS / abs(np.linalg.det(lattice))) ** (1 / 3)
    hkl, vectors = reflections(lattice, reach)
    numbers = np.array(
        [gemmi.Element(site.element).atomic_number * site.occupancy for site in crystal.sites]
    )
    q = np.linalg.norm(vectors, axis=1)
    power = abs(partial_amplitudes(hkl, crystal.fractional, crystal.site_of) @ numbers) ** 2
    present = np.flatnonzero(power > 1e-7 * power.max())
    # Of equivalent reflections, name the one with the fewest minus signs and falling indices.
    hkl = np.where(((hkl < 0).sum(axis=1) > (hkl > 0).sum(axis=1))[:, None], -hkl, hkl)
    keys = (
        *(-hkl[present].T[::-1]),
        (hkl[present] < 0).sum(axis=1),
        -power[present].round(3),
        q[present].round(6),
    )
    present = present[np.lexsort(keys)]
    _, first = np.unique(q[present].round(6), return_index=True)
    strengths = np.add.reduceat(power[present], first) / q[present[first]] ** 2
    return hkl[present[first]], q[present[first]], strengths / strengths.max()


def _shape(ensemble: Ensemble, values: Values, uncertainty: Uncertainty | None) -> ShapeResult:
    shape = ensemble.shape

    def figures(trial: Values) -> Array:
        solid = shape.at(trial)
        spreads = [trial[shape.spread[index]] for index in (0, 0, -1)]
        return np.c_[solid.size, solid.number_mean_size, spreads].ravel()

    found = iter(derive(figures, values, uncertainty))
    dimensions = {}
    for name in shape.size:
        volume, number, spread = (
            Estimate(value=value, stderr=error, unit=unit)
            for unit, (value, error) in zip(("Å", "Å", ""), found, strict=False)
        )
        dimensions[name.split(".")[-1]] = SizeResult(
            volume_mean=volume, number_mean=number, spread=spread
        )
    return ShapeResult(
        kind=shape.kind,
        size=shape.at(values).size,
        axes=ensemble.shape_axes(values).tolist(),
        separate_spreads=len(shape.spread) > 1,
        dimensions=dimensions,
    )


def _texture(
    phase: BuiltPhase,
    spec: schema.Texture,
    values: Values,
    uncertainty: Uncertainty | None,
    constraint_active: bool,
    order_table: list[OrderTrial],
) -> TextureResult:
    model, terms, lattice = phase.model, phase.model.terms, refined_lattice(phase, values)
    coefficients = model.coefficients(values)
    peak = lowest_directions(terms, -coefficients)[0][0]
    (index, index_error), (highest, highest_error) = derive(
        lambda v: [
            texture_index(terms, model.coefficients(v)),
            terms(peak)[0] @ model.coefficients(v),
        ],
        values,
        uncertainty,
    )
    covariance = uncertainty.propagate(model.coefficients)[1:, 1:] if uncertainty else None
    plane = None if lattice is None or len(terms) == 1 else _nearest_plane(peak, lattice)
    return TextureResult(
        model="fibres" if spec.components else spec.model,
        symmetry=phase.orientation.group.symbol,
        order=int(terms.orders[-1]),
        index=index,
        index_stderr=index_error,
        min_density=lowest_directions(terms, coefficients)[1][0],
        max_density=highest,
        max_density_stderr=highest_error,
        max_direction=tuple(peak),
        max_hkl=plane,
        constraint_active=constraint_active,
        terms=list(terms.names[1:]),
        coefficients=coefficients[1:].tolist(),
        covariance=None if covariance is None or not covariance.any() else covariance.tolist(),
        poles=spec.poles or _default_poles(phase, values, plane),
        order_table=order_table,
    )


def _nearest_plane(direction: Array, lattice: Array) -> tuple[int, int, int]:
    """The simplest (h, k, l) whose normal lies within a few degrees of `direction`."""
    planes = np.array([p for p in product(range(3, -4, -1), repeat=3) if gcd(*p) == 1])
    normals = planes @ np.linalg.inv(lattice).T
    angles = np.degrees(
        np.arccos(np.minimum(abs(normals @ direction) / np.linalg.norm(normals, axis=1), 1))
    )
    h, k, m = planes[np.argmin((angles + 2 * abs(planes).sum(axis=1)).round(6))].tolist()
    return h, k, m


def _default_poles(
    phase: BuiltPhase, values: Values, preferred: tuple[int, int, int] | None
) -> list[tuple[float, float, float]]:
    """The preferred planes, then the first strong reflections, no two of them parallel."""
    if phase.placement is None:
        return [(0, 0, 1), (1, 0, 0)]
    texture = phase.model.texture
    hkl, _, strengths = _lines(phase, values)
    wanted = (
        [np.array(f.direction) for f in texture.fibres] if isinstance(texture, FibreTexture) else []
    )
    wanted = wanted or ([np.array(preferred)] if preferred else [])
    poles: list[Array] = []
    for plane in [*wanted, *hkl[strengths > 0.05]]:
        if len(poles) < max(3, len(wanted)) and all(
            np.cross(plane, other).any() for other in poles
        ):
            poles.append(plane)
    return [(h, k, m) for h, k, m in np.array(poles, float).tolist()]
