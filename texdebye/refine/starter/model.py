"""A choice of what to refine, and the job's keys that say it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import gemmi

from texdebye.models.crystal.cell import CELL_NAMES
from texdebye.models.crystal.structure import Structure
from texdebye.models.numerics.arrays import Values
from texdebye.refine.building.roles import GROUPS
from texdebye.refine.starter.foreign import Interval
from texdebye.refine.starter.sources import Sources

Axis = tuple[int, int, int]
AXIAL = "inf/m"
SIZES = {"sphere": ("diameter",), "spheroid": ("diameter", "length")}
SIZES["cylinder"] = SIZES["spheroid"]
WIRE = "long-decahedron"
FORMS = {"icosahedron": "icosahedra", "decahedron": "decahedra", "octahedron": "octahedra"}
SIZES |= dict.fromkeys(FORMS, SIZES["sphere"]) | {WIRE: SIZES["cylinder"]}
FORMS[WIRE] = "decahedra of any length"
_PHASE_GROUPS = ("spread", "strain", "delta1", "delta2", "macrostrain")
_DATASET_GROUPS: tuple[str, ...] = ("zero", "displacement", "qdamp", "qbroad", "azimuth_zero")
_DATASET_GROUPS += ("defocusing", "transparency", "roughness", "overflow", "k_beta", "tungsten")
_PROFILE_KEYS = ("u", "v", "w", "constant", "proportional", "eta")
TYPICAL_U = 0.008  # Å²
# Degrees. Lines lie further apart than this, so a θ–2θ scan cannot tell sharper fibres from it.
SHARPEST_FIBRE = 10
_SHARP_FIBRE, _MOSTLY_FIBRE = 30, 0.3  # its greatest width, in degrees, and random fraction
FIRST_ORDER = 6  # of harmonics; fewer terms would bias a texture


@dataclass(frozen=True)
class PhaseChoice:
    """`free` holds groups of parameters, 'growth', 'deformation', 'u-by-element' and
    'strain-by-direction'."""

    shape: str  # 'cluster', 'bulk' or one of SIZES
    axis: Axis | None = None
    order: int = 0  # of the texture
    symmetry: str = "auto"
    free: frozenset[str] = frozenset()
    fibre: Axis | None = None  # (h, k, l), in place of harmonics
    fibre_model: str = "march-dollase"  # or 'gaussian', which comes with a random fraction
    regularisation: float | None = None
    held_cell: tuple[str, ...] = ()  # the parameters that stay as the file has them
    shell: tuple[tuple[str, str], ...] = ()  # elements of the core, and what each becomes

    @property
    def textured(self) -> bool:
        return bool(self.order or self.fibre)


@dataclass(frozen=True)
class Model:
    """`free` holds the dataset's groups, and 'asymmetry', 'eta_slope', 'even-width', 'separate',
    'thin-film', 'variable-slit', 'parallel-beam', 'defocusing_limit',
    'typical-resolution' and 'u-held'.
    With 'held', only scale and background are refined after all.

    `range` and `exclude` are along the pattern's x.
    """

    phases: dict[str, PhaseChoice]
    range: Interval
    exclude: tuple[Interval, ...] = ()
    background: int | None = None  # its degree
    free: frozenset[str] = frozenset()
    sample_symmetry: str = AXIAL
    qmin: float | None = None  # of G(r), where nothing states it
    monochromator: float | None = None  # its 2θ, in degrees
    substrate: str | None = None  # where the user has named none
    most_transparency: float | None = None  # degrees

    @property
    def textured(self) -> bool:
        return any(phase.textured for phase in self.phases.values())

    def with_phase(self, name: str, **changes: Any) -> "Model":
        return replace(self, phases=self.phases | {name: replace(self.phases[name], **changes)})

    def untextured(self, name: str) -> "Model":
        return self.with_phase(name, order=0, symmetry="auto", fibre=None)

    def freeing(self, phase: str | None, add: Iterable[str], drop: Iterable[str] = ()) -> "Model":
        """With other things free in one phase or, for None, in the dataset."""
        if phase is None:
            return replace(self, free=self.free.difference(drop).union(add))
        return self.with_phase(phase, free=self.phases[phase].free.difference(drop).union(add))


def job_settings(sources: Sources, model: Model, values: Values) -> dict[str, Any]:
    """The job, which starts from those `values` that a fit could not find unaided."""
    phases = {
        name: sources.phases[name] | _phase(name, sources.inputs.structures[name], model, values)
        for name in model.phases
    }
    shares = {name: max(values.get(f"{name}.fraction", 0.0), 1e-3) for name in phases}
    if any(f"{name}.fraction" in values for name in phases):
        for name in sorted(shares, key=lambda name: shares[name])[:-1]:
            phases[name]["fraction"] = _short(shares[name] / sum(shares.values()), 3)
    return {
        "version": 1,
        "phases": phases,
        "datasets": {sources.name: _dataset(sources, model, values)},
        "refine": _refined(model, "background" in sources.dataset),
    }


def is_sharp_fibre(name: str, values: Values) -> bool:
    """Whether a phase shows the orders of one reflection, and little else."""
    is_narrow = values.get(f"{name}.fwhm", _SHARP_FIBRE) < _SHARP_FIBRE
    return is_narrow and values.get(f"{name}.random_fraction", 0.0) < _MOSTLY_FIBRE


def u_groups(structure: Structure, by_element: bool) -> list[list[str]]:
    """The elements that share a u, heaviest first. Hydrogen is too weak to have its own."""
    elements = sorted(
        {site.element for site in structure.sites}, key=lambda e: -gemmi.Element(e).atomic_number
    )
    if not by_element:
        return [elements]
    groups = [[element] for element in elements]
    return [*groups[:-2], elements[-2:]] if elements[-1] == "H" else groups


def _phase(name: str, structure: Structure, model: Model, values: Values) -> dict[str, Any]:
    phase, keys = model.phases[name], dict[str, Any]()

    def known(names: Iterable[str], digits: int = 3, prefix: str = "") -> dict[str, float]:
        found = {key: values.get(f"{name}.{prefix}{key}") for key in names}
        return {key: _short(value, digits) for key, value in found.items() if value is not None}

    if phase.shape == "cluster":
        keys |= known(["expansion"])
    else:
        shape: dict[str, Any] = {"kind": "decahedron" if phase.shape == WIRE else phase.shape}
        shape |= known(SIZES.get(phase.shape, ()))
        shape |= {"axis": list(phase.axis)} if phase.axis else {}
        shape |= known(phase.free & {"spread"}, 2)
        keys["shape"] = "bulk" if phase.shape == "bulk" else shape
        cell: dict[str, Any] = known(CELL_NAMES, 6)
        cell |= {key: {"vary": False} for key in phase.held_cell}
        keys |= {"cell": cell} if cell else {}
    groups = u_groups(structure, "u-by-element" in phase.free)
    if phase.shell:
        keys["shell"] = {"elements": dict(phase.shell)}
        keys["shell"] |= known(["thickness", "mismatch"], 3, "shell_")
        listed = {element for group in groups for element in group}
        for old, new in (pair for pair in phase.shell if pair[1] not in listed):
            next(group for group in groups if old in group).append(new)
    takes_files = "u-by-element" in phase.free and "u-held" not in model.free
    takes_files |= "u-held" in model.free and all(site.u_iso for site in structure.sites)
    if not takes_files or phase.shell or f"{name}.u_iso.{groups[0][0]}" in values:
        usual = values.get(f"{name}.u_iso.{groups[0][0]}", TYPICAL_U)
        keys["u_iso"] = {
            ", ".join(group): round(values.get(f"{name}.u_iso.{group[0]}", usual), 4)
            for group in groups
        }
    keys |= known(key for key in ("strain", "delta1", "delta2") if key in phase.free)
    keys |= {"strain_order": 4} if phase.free >= {"strain", "strain-by-direction"} else {}
    if faults := [key for key in ("growth", "deformation") if key in phase.free]:
        keys["faults"] = dict.fromkeys(faults, 0.03) | known(faults, 2, "fault_")
    if phase.fibre:
        keys["texture"] = {"model": phase.fibre_model, "direction": list(phase.fibre)}
        if phase.fibre_model == "gaussian":
            width = max(known(["fwhm"], 2).get("fwhm", 30), SHARPEST_FIBRE)
            keys["texture"]["fwhm"] = {"value": width, "min": SHARPEST_FIBRE}
            keys["texture"] |= {"random_fraction": 0.1} | known(["random_fraction"], 2)
        else:
            keys["texture"] |= known(["march_r"], 2)
    elif phase.order:
        keys["texture"] = {"order": phase.order}
        keys["texture"] |= {"symmetry": phase.symmetry} if phase.symmetry != "auto" else {}
        keys["texture"] |= {"regularisation": phase.regularisation} if phase.regularisation else {}
        if model.sample_symmetry != AXIAL:
            keys["texture"]["sample_symmetry"] = model.sample_symmetry
    return keys


def _dataset(sources: Sources, model: Model, values: Values) -> dict[str, Any]:
    keys = dict(sources.dataset)

    def known(key: str, digits: int = 3) -> float | None:
        value = values.get(f"{sources.name}.{key}")
        return None if value is None else _short(value, digits)

    def in_file(interval: Interval) -> list[float]:
        return [_short(end / sources.unit, 4) for end in interval]

    keys["range"] = in_file(model.range)
    keys |= {"exclude": [in_file(cut) for cut in model.exclude]} if model.exclude else {}
    keys |= {"qmin": model.qmin} if model.qmin else {}
    keys |= {"polarisation": {"monochromator": model.monochromator}} if model.monochromator else {}
    keys |= {"absorption": "thin-film"} if "thin-film" in model.free else {}
    keys |= {"slit": "variable"} if "variable-slit" in model.free else {}
    keys |= {"substrate": model.substrate} if model.substrate else {}
    keys |= {"defocusing": 0} if "parallel-beam" in model.free else {}
    keys |= {"resolution": "typical"} if "typical-resolution" in model.free else {}
    if model.background is not None:
        keys["background"] = {"chebyshev": model.background} | keys.get("background", {})
        keys["background"] |= {"separate": True} if "separate" in model.free else {}
    for key in (*_DATASET_GROUPS, "defocusing_limit"):
        if key in model.free and (value := known(key, 4 if key == "azimuth_zero" else 3)):
            keys[key] = value
    if "transparency" in model.free and (most := model.most_transparency):
        keys["transparency"] = {"value": min(keys.get("transparency", 0), most), "max": most}
    if "profile" in model.free:
        profile: dict[str, Any] = {key: known(f"profile_{key}") for key in _PROFILE_KEYS}
        profile |= {
            k: known(f"profile_{k}") or 0 for k in ("eta_slope", "asymmetry") if k in model.free
        }
        if profile["u"] is not None:  # below 0 the last lines could lose all width, at great cost
            profile["u"] = {"value": profile["u"], "min": 0}
        if "even-width" in model.free:
            profile |= {key: {"value": 0, "vary": False} for key in "uv"}
        keys["profile"] = {key: value for key, value in profile.items() if value is not None}
        if "instrument" in keys and sources.kind == "two-theta":  # η takes their place
            keys["profile"] |= {key: {"value": 0, "vary": False} for key in "xyz"}
    elif "asymmetry" in model.free:
        keys["profile"] = {"asymmetry": known("profile_asymmetry") or 0}
    return keys


def _refined(model: Model, has_blank: bool) -> list[str]:
    """A group stands for all the phases, unless only some have it free."""
    phases = model.phases
    if "held" in model.free:
        return ["scale", *["background"] * (model.background is not None or has_blank)]
    wanted = {"scale", *model.free} | (set() if "u-held" in model.free else {"u_iso"})
    wanted |= {"background"} if model.background is not None or has_blank else set()
    wanted |= {"profile"} if "asymmetry" in model.free else set()
    wanted |= {"fraction"} if len(phases) > 1 else set()
    for phase in phases.values():
        wanted.add("expansion" if phase.shape == "cluster" else "cell")
        wanted |= {"size"} if phase.shape in SIZES else set()
        wanted |= {"shell"} if phase.shell else set()
        wanted |= {"texture"} if phase.textured else set()
        wanted |= {"faults"} if phase.free & {"growth", "deformation"} else set()
    words = []
    for group in GROUPS:
        owners = [name for name, phase in phases.items() if group in phase.free]
        if group == "expansion":
            owners = [name for name, phase in phases.items() if phase.shape == "cluster"]
        if group in (*_PHASE_GROUPS, "expansion") and len(owners) < len(phases):
            words += [f"{name}.{group}{'*' * group.endswith('strain')}" for name in owners]
        elif group in wanted or owners:
            words.append(group)
    return words


def _short(value: float, digits: int) -> float:
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded
