"""Atoms as a file gives them: one cell of a crystal, or a finite cluster."""

from dataclasses import dataclass, field

import numpy as np

from texdebye.errors import Notice
from texdebye.models.numerics.arrays import Array, Indices


@dataclass(frozen=True)
class Site:
    """What a set of equivalent atoms shares. `u_iso` is in Å², and None if the file has none."""

    label: str
    element: str
    occupancy: float = 1.0
    u_iso: float | None = None
    charge: int = 0
    isotope: int | None = None  # mass number; None is the natural mixture
    # Fractional, as a CIF lists the site, which may be outside the cell.
    position: tuple[float, float, float] | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Structure:
    """Atom i lies at `positions[i]` (Cartesian, Å) and is of the kind `sites[site_of[i]]`.

    A crystal lists every atom of one cell, and has the cell's vectors as the rows of `lattice`,
    with x along a and z along c*. Elements that share a position are separate atoms.
    It may have `tensors`: each atom's U11, U22, U33, U12, U13, U23 (Å²) as a CIF defines them, or
    NaN; and the `operations` of its stated space group, as 3 × 4 matrices on fractions of the cell.
    """

    positions: Array
    site_of: Indices
    sites: tuple[Site, ...]
    lattice: Array | None = None
    source: str = "structure"
    notices: tuple[Notice, ...] = ()
    tensors: Array | None = None
    operations: Array | None = None

    def as_cluster(self, positions: Array, site_of: Indices) -> "Structure":
        """These atoms of the same sites, as a finite object."""
        return Structure(positions, site_of, self.sites, None, self.source, self.notices)

    @property
    def fractional(self) -> Array:
        assert self.lattice is not None
        return self.positions @ np.linalg.inv(self.lattice)

    @property
    def occupancies(self) -> Array:
        return np.array([site.occupancy for site in self.sites])[self.site_of]


def lattice_from_cell(cell: Array | tuple[float, ...]) -> Array:
    """Rows a, b, c with x along a and z along c*, from lengths in Å and angles in degrees."""
    a, b, c = cell[:3]
    cosines = np.cos(np.radians(cell[3:]))
    cos_alpha, cos_beta, cos_gamma = np.where(abs(cosines) < 1e-15, 0.0, cosines)
    sin_gamma = np.sqrt(1 - cos_gamma**2)
    y = (cos_alpha - cos_beta * cos_gamma) / sin_gamma
    z = np.sqrt(max(1 - cos_beta**2 - y**2, 0.0))
    return np.array([[a, 0, 0], [b * cos_gamma, b * sin_gamma, 0], [c * cos_beta, c * y, c * z]])


def cell_from_lattice(lattice: Array) -> Array:
    """a, b, c in Å and α, β, γ in degrees."""
    lengths = np.linalg.norm(lattice, axis=1)
    unit = lattice / lengths[:, None]
    cosines = [unit[1] @ unit[2], unit[0] @ unit[2], unit[0] @ unit[1]]
    return np.r_[lengths, np.degrees(np.arccos(np.clip(cosines, -1, 1)))]
