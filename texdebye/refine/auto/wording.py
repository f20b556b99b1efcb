"""Models in words."""

from texdebye.models.numerics.arrays import Values
from texdebye.refine.starter.model import FORMS, Axis, Model

FEATURES = {
    "spread": "polydispersity",
    "strain": "microstrain",
    "growth": "growth faults",
    "deformation": "deformation faults",
    "macrostrain": "macrostrain",
    "delta2": "correlated motion",
    "delta1": "correlated motion as 1/r",
    "strain-by-direction": "anisotropic microstrain",
    "size": "a finite size",
    "rotation": "texture around the particles' main axis",
    "zero": "a zero error",
    "displacement": "sample displacement",
    "defocusing": "defocusing at a tilt",
    "transparency": "a transparent sample",
    "roughness": "a rough surface",
    "overflow": "a beam that overflows the sample",
    "k_beta": "the tube's Kβ line",
    "tungsten": "the tube's tungsten lines",
    "qbroad": "qbroad",
    "asymmetry": "asymmetric lines",
    "eta_slope": "a line shape that changes with angle",
}
_CLAIMS = ("spread", "strain", "growth", "deformation", "macrostrain")
_KINDS = {"growth": "faults", "deformation": "faults"}


def about(model: Model, name: str, words: str) -> str:
    """With the phase's name, if there are several."""
    return f"{name}: {words}" if len(model.phases) > 1 else words


def axis_words(axis: Axis) -> str:
    return f"[{' '.join(map(str, axis))}]"


def shape_words(model: Model, name: str, values: Values, errors: Values | None = None) -> str:
    """With `errors`, it is called long or flat only if the sizes differ by more."""
    phase = model.phases[name]
    if phase.shape in FORMS:
        return FORMS[phase.shape]
    if phase.shell:
        core = shape_words(model.with_phase(name, shell=()), name, values, errors)
        return f"{core} in a shell of {listed([new for _, new in phase.shell])}"
    if phase.axis is None:
        return {"bulk": "bulk crystals", "sphere": "spheres"}.get(phase.shape, "one cluster")
    keys = f"{name}.length", f"{name}.diameter"
    excess = values[keys[0]] - values[keys[1]]
    if errors and abs(excess) < sum(errors[key] ** 2 for key in keys) ** 0.5:
        return f"{phase.shape}s along {axis_words(phase.axis)}"
    long = excess > 0
    if phase.shape == "cylinder":
        return f"{'rods along' if long else 'plates normal to'} {axis_words(phase.axis)}"
    return f"spheroids {'long' if long else 'flat'} along {axis_words(phase.axis)}"


def texture_words(model: Model, name: str) -> str:
    phase = model.phases[name]
    if phase.fibre is None:
        return f"texture to order {phase.order}" if phase.order else "no texture"
    kind = "Gaussian" if phase.fibre_model == "gaussian" else "March–Dollase"
    return f"a {kind} fibre about ({' '.join(map(str, phase.fibre))})"


def claims(model: Model, name: str, values: Values, errors: Values | None = None) -> dict[str, str]:
    """What the model says of a phase, in words, each with its kind."""
    phase = model.phases[name]
    is_shaped = phase.axis or phase.shell or phase.shape in FORMS
    found = {shape_words(model, name, values, errors): "shape" if is_shaped else "size"}
    found |= {FEATURES[key]: _KINDS.get(key, key) for key in _CLAIMS if key in phase.free}
    return found | ({"texture": "texture"} if phase.textured else {})


def model_words(model: Model, values: Values, errors: Values | None = None) -> str:
    parts = []
    for name in model.phases:
        shape, *others = claims(model, name, values, errors)
        parts.append(about(model, name, f"{shape}, with {listed(others)}" if others else shape))
    return "; ".join(parts)


def listed(words: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
