"""Reads a phase's `macrostrain`."""

from texdebye.job.schema import phases as schema
from texdebye.models.measurement.macrostrain import COMPONENTS, allowed_components
from texdebye.refine.building import roles
from texdebye.refine.building.parameters import ParameterTable
from texdebye.refine.building.textures import sample_symmetry


def declare_macrostrain(name: str, spec: schema.Phase, table: ParameterTable) -> None:
    """The components that are written; else, if any is asked for, those that the sample allows."""
    written = {key: getattr(spec.macrostrain, key, None) for key in COMPONENTS}
    chosen = [key for key, setting in written.items() if setting is not None]
    asked = any(table.asks_for("macrostrain", f"{p}.macrostrain") for p in (name, "*"))
    if not chosen and (spec.macrostrain is not None or asked):
        chosen = _allowed(name, spec, table)
    for key in chosen:
        keys = ("phases", name, "macrostrain", key)
        table.add(f"{name}.macrostrain_{key}", roles.MACROSTRAIN, 0.0, written[key], keys)


def _allowed(name: str, spec: schema.Phase, table: ParameterTable) -> list[str]:
    """A phase with no texture of its own lies in the same sample as those that have one."""
    phases = {name: spec} if spec.texture else table.job.spec.phases
    allowed: set[str] = set()
    for other, phase in phases.items():
        if texture := phase.texture:
            leans = texture.axis_tilt is not None
            allowed.update(allowed_components("-1" if leans else sample_symmetry(other, table)))
    textured = any(phase.texture for phase in phases.values())
    return [key for key in COMPONENTS if key in allowed] if textured else ["axial"]
