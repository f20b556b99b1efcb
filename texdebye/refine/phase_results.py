"""What a fit says of each phase, with the errors carried into every derived figure."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from texdebye.models.crystal import composition
from texdebye.models.crystal.structure import Structure
from texdebye.models.numerics.arrays import Array, Values
from texdebye.models.pairs.ensemble import Ensemble
from texdebye.models.pairs.supply import Particle
from texdebye.refine.building.phases import BuiltPhase
from texdebye.refine.uncertainty import Uncertainty
from texdebye.results.records import (
    Estimate,
    PhaseResult,
    ShapeResult,
    SizeResult,
    TextureResult,
)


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
        replace(site, u_iso=values[u] if u else site.u_iso, occupancy=values[occupancy])
        for site, (u, occupancy) in zip(structure.sites, phase.site_parameters, strict=True)
    )
    return replace(structure, sites=sites, notices=())


def phase_result(
    phase: BuiltPhase,
    values: Values,
    uncertainty: Uncertainty | None,
    texture: TextureResult | None,
) -> PhaseResult:
    name, supply = phase.model.name, phase.model.supply
    structure, lattice = refined_structure(phase, values), phase.lattice(values)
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
