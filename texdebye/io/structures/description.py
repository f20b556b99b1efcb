"""The facts about a structure that a user checks after loading it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from texdebye.models.crystal import composition
from texdebye.models.crystal.structure import Structure, cell_from_lattice


def describe_structure(structure: Structure) -> dict[str, Any]:
    """Plain data, ready for JSON: lengths in Å, angles in degrees, density in g/cm³, U in Å².

    `atoms` counts the positions in the cell or the cluster, whatever their occupancy.
    """
    from texdebye.models.crystal.symmetry import laue_symbol

    cell = None
    if structure.lattice is not None:
        values = cell_from_lattice(structure.lattice).round(10).tolist()
        cell = dict(zip(("a", "b", "c", "alpha", "beta", "gamma"), values, strict=True))
    counts = composition.site_counts(structure).tolist()
    return {
        "formula": composition.formula(structure),
        "atoms": len(structure.positions),
        "laue": laue_symbol(structure),
        "density": composition.density(structure),
        "shortest_distance": composition.shortest_distance(structure),
        "cell": cell,
        "sites": [
            asdict(site) | {"count": count} | _tensor(structure, index)
            for index, (site, count) in enumerate(zip(structure.sites, counts, strict=True))
        ],
        "warnings": [{"code": n.code, "message": n.message} for n in structure.notices],
    }


def _tensor(structure: Structure, site: int) -> dict[str, list[float]]:
    """U11 … U23 of the site's first atom, if it has them."""
    tensors = [] if structure.tensors is None else structure.tensors[structure.site_of == site]
    known = len(tensors) and np.isfinite(tensors[0]).all()
    return {"u_aniso": tensors[0].round(10).tolist()} if known else {}
