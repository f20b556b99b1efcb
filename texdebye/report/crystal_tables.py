"""The rows of the report's tables about a crystal's sites, bonds and layers, as text."""

import numpy as np

from texdebye.report.numbers import indices, with_error
from texdebye.results.records import PhaseResult

SITE_HEADS = ("site", "x", "y", "z", "occupancy", "U or U_eq (Å²)")
TENSOR_HEADS = ("site", "U11", "U22", "U33", "U12", "U13", "U23")
BOND_HEADS = ("bond", "length (Å)", "number", "target (Å)")
_MOST_ROWS = 200


def crystal_rows(phase: PhaseResult) -> list[tuple[str, str]]:
    if (crystal := phase.crystal) is None:
        return []
    rows = [("origin", f"fixed by holding {', '.join(crystal.origin)}")] if crystal.origin else []
    if stacking := crystal.stacking:
        spacing = 1 / np.linalg.norm(np.linalg.inv(stacking.layer)[:, 2])
        kind = f", close-packed, from a {stacking.parent} parent" if stacking.parent else ""
        rows.append(("faulted layers", f"{indices(stacking.plane)}, {spacing:.4g} Å apart{kind}"))
    return rows


def site_rows(phase: PhaseResult) -> list[tuple[str, ...]]:
    sites = phase.crystal.sites if phase.crystal and phase.crystal.sites_refined else []
    return [
        (s.label, *(with_error(e.value, e.stderr) for e in (*s.position, s.occupancy, s.u_iso)))
        for s in sites[:_MOST_ROWS]
    ]


def tensor_rows(phase: PhaseResult) -> list[tuple[str, ...]]:
    sites = phase.crystal.sites if phase.crystal else []
    rows = [
        (s.label, *(with_error(e.value, e.stderr) for e in s.u_aniso)) for s in sites if s.u_aniso
    ]
    return rows[:_MOST_ROWS]


def bond_rows(phase: PhaseResult) -> list[tuple[str, ...]]:
    """The number is that of such bonds around the first site."""
    return [
        (
            "–".join(bond.sites),
            with_error(bond.length.value, bond.length.stderr),
            f"× {bond.count}",
            "" if bond.target is None else f"{bond.target:.4g}",
        )
        for bond in (phase.crystal.bonds if phase.crystal else [])[:_MOST_ROWS]
    ]
