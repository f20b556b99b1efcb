"""The atoms that stand for a phase in a picture or an xyz file."""

from dataclasses import dataclass

import numpy as np

from texdebye.errors import InputError
from texdebye.models.crystal.structure import Structure
from texdebye.models.shapes.cutting import cut_solid
from texdebye.models.shapes.solids import Solid
from texdebye.results.records import PhaseResult

ENSEMBLE_ATOMS = 100_000


@dataclass(frozen=True, eq=False)
class Shown:
    atoms: Structure  # in the standard frame
    note: str
    scale: float = 1.0  # of its dimensions, against the mean size


def shown_particle(phase: PhaseResult, structure: Structure, most: int) -> Shown | None:
    """A rigid particle, or an ensemble's cut of the mean size, shrunk to about `most` atoms.

    There is none for bulk, for a rigid particle of more atoms, or for a size that holds none.
    """
    if structure.lattice is None:
        return Shown(structure, "the refined particle") if phase.atoms <= most else None
    if phase.shape is None:
        return None
    kind, (x, y, z) = phase.shape.kind, phase.shape.size
    count = phase.atoms * Solid(kind, (x, y, z)).volume / abs(np.linalg.det(structure.lattice))
    scale, note = 1.0, "a cut of the volume-weighted mean size"
    if count > most:
        scale = float(f"{(most / count) ** (1 / 3):.2g}")
        note = f"a cut of the mean shape, shrunk to {scale:g} of the volume-weighted mean size"
    solid = Solid(kind, (scale * x, scale * y, scale * z))
    try:
        atoms = cut_solid(structure, solid, np.array(phase.shape.axes), np.zeros(3))
    except InputError:
        return None
    return Shown(atoms, note, scale)
