"""Changes to the model of the sample: its phases, and what each of them has."""

from dataclasses import replace

import numpy as np

from texdebye.refine.auto import shape_moves
from texdebye.refine.auto.search import CLAIM_LEAVES, Change, Search
from texdebye.refine.auto.texture_moves import first_textures, of_texture, texture_leaves
from texdebye.refine.auto.wording import FEATURES, about
from texdebye.refine.selection import CLEAR_EVIDENCE
from texdebye.refine.starter.model import SIZES, Model, u_groups

# A spread or a strain that is wrongly left out shifts the size by many errors, so less will do.
_DEMANDS = {  # the hurdle, and the share of a systematic misfit that may be left
    "spread": (0.0, 0.9),
    "strain": (0.0, 0.85),
    "growth": (CLEAR_EVIDENCE, CLAIM_LEAVES),
    "deformation": (CLEAR_EVIDENCE, CLAIM_LEAVES),
    "macrostrain": (CLEAR_EVIDENCE, np.inf),
}
_FAULTS = ("growth", "deformation")
_HIGH_Q = 12.0  # 1/Å: correlated motion hardly shows in a pattern that ends below this
_NEW_FRACTION = 0.05
_SWAP = 0.5  # in BIC


def add_phases(search: Search) -> None:
    for name, phase in search.guess.model.phases.items():
        if name not in search.model.phases:
            chosen = search.model.phases | {name: phase}
            if search.model.free & {"profile", "qdamp"} and phase.shape in SIZES:
                chosen[name] = replace(phase, shape="bulk")
            model = replace(
                search.model, phases={n: chosen[n] for n in search.sources.phases if n in chosen}
            )
            starts = {f"{n}.fraction": search.best.values.get(f"{n}.fraction", 1.0) for n in chosen}
            starts[f"{name}.fraction"] = _NEW_FRACTION
            search.attempt(Change(f"the phase {name}", model, CLEAR_EVIDENCE, starts))


def drop_phases(search: Search) -> None:
    values = search.best.values
    for name in sorted(search.model.phases, key=lambda n: values.get(f"{n}.fraction", 1))[:-1]:
        others = {n: phase for n, phase in search.model.phases.items() if n != name}
        hurdle = -1e9 if name in search.best.absurd else -CLEAR_EVIDENCE
        search.attempt(Change(f"without {name}", replace(search.model, phases=others), hurdle))


def add(search: Search, *keys: str) -> None:
    """The best of these `FEATURES` that a phase lacks and could have, if the data call for it."""
    for name in search.model.phases:
        lacking = [key for key in keys if key not in search.model.phases[name].free]
        search.attempt(*(_toggled(search, name, k) for k in lacking if _applies(search, name, k)))


def add_shapes(search: Search) -> None:
    for name, phase in search.model.phases.items():
        if phase.shape == "sphere":
            shape_moves.add_shape(search, name)
        elif phase.axis:
            shape_moves.change_solid(search, name)


def prune(search: Search) -> None:
    """Take out each claim in turn: a later one may have made it needless."""
    for name in search.model.phases:
        if search.model.phases[name].order:
            model, leaves = _untextured(search.model, name), texture_leaves(search)
            words = about(model, name, "no texture")
            search.attempt(Change(words, model, -CLEAR_EVIDENCE, systematic_share=leaves))
        if search.model.phases[name].axis:
            model, starts = shape_moves.as_spheres(search, name)
            words = about(model, name, "spheres")
            search.attempt(
                Change(
                    words, model, -CLEAR_EVIDENCE, starts, of_texture(name), np.inf, CLAIM_LEAVES
                )
            )
        for key in ("macrostrain", *_FAULTS, "strain", "spread"):
            if key in search.model.phases[name].free:
                search.attempt(_toggled(search, name, key))
        size = search.best.values.get(f"{name}.diameter", 0.0)
        # A size that gives most of the width is plainly needed.
        doubtful = (
            size > 1.2 * search.guess.survey.sizes.get(name, 0) or search.sources.kind == "gr"
        )
        if doubtful and (bulk := shape_moves.without_size(search, name)):
            search.attempt(Change(about(bulk, name, "bulk crystals"), bulk, -CLEAR_EVIDENCE))


def swap(search: Search) -> None:
    """Try, in place of each claim, those that can look like it."""
    for name in search.model.phases:
        for exchange in (_for_shape, _for_texture, _for_faults, _for_size, _for_spread):
            exchange(search, name)


def _for_shape(search: Search, name: str) -> None:
    if search.model.phases[name].axis:
        model, starts = shape_moves.as_spheres(search, name)
        search.attempt(*_stand_ins(search, name, model, starts, "the shape"))


def _for_texture(search: Search, name: str) -> None:
    if search.model.phases[name].order and not search.sources.has_rows:
        model = _untextured(search.model, name)
        search.attempt(*_stand_ins(search, name, model, {}, "texture"))
        if search.model.phases[name].order and model.phases[name].shape == "sphere":
            shape_moves.add_shape(search, name, model, ", in place of texture")


def _for_faults(search: Search, name: str) -> None:
    if search.model.phases[name].free & set(_FAULTS):
        model = search.model.freeing(name, [], _FAULTS)
        search.attempt(*_stand_ins(search, name, model, {}, "faults"))
        if search.model.phases[name].free & set(_FAULTS) and model.phases[name].shape == "sphere":
            shape_moves.add_shape(search, name, model, ", in place of faults")


def _for_size(search: Search, name: str) -> None:
    phase, bulk = search.model.phases[name], shape_moves.without_size(search, name)
    if bulk and "strain" not in phase.free and phase.shape == "sphere":
        starts = {f"{name}.strain": min(1 / search.best.values[f"{name}.diameter"], 0.02)}
        words = about(bulk, name, "microstrain, in place of a size")
        search.attempt(Change(words, bulk.freeing(name, ["strain"]), _SWAP, starts))


def _for_spread(search: Search, name: str) -> None:
    phase = search.model.phases[name]
    for old, new in (("spread", "strain"), ("strain", "spread")):
        if old in phase.free and new not in phase.free and _applies(search, name, new):
            words = about(search.model, name, f"{FEATURES[new]}, in place of {FEATURES[old]}")
            search.attempt(Change(words, search.model.freeing(name, [new], [old]), _SWAP))


def _stand_ins(
    search: Search, name: str, model: Model, starts: dict[str, float], gone: str
) -> list[Change]:
    """Texture or faults, where the best model has none, added to one that has lost a claim."""
    had, options = search.model.phases[name], {}
    if not had.order:
        options["texture"] = first_textures(search, model, name)[0]
    if not had.free & set(_FAULTS) and _applies(search, name, "growth"):
        options |= {FEATURES[key]: model.freeing(name, [key]) for key in _FAULTS}
    changes = []
    for words, other in options.items():
        text = about(model, name, f"{words}, in place of {gone}")
        leaves = CLAIM_LEAVES if words == "texture" else np.inf
        changes.append(Change(text, other, _SWAP, starts, of_texture(name), np.inf, leaves))
    return changes


def _untextured(model: Model, name: str) -> Model:
    return model.with_phase(name, order=0, symmetry="auto")


def _toggled(search: Search, name: str, key: str) -> Change:
    """With one of the `FEATURES` added to a phase, or taken out of it."""
    model, (hurdle, leaves) = search.model, _DEMANDS.get(key, (0.0, np.inf))
    if key in model.phases[name].free:
        words = f"no {FEATURES[key].removeprefix('a ')}"
        model, hurdle = model.freeing(name, [], [key]), -hurdle - 1e-9
    else:
        words, model = FEATURES[key], model.freeing(name, [key])
    change = Change(about(model, name, words), model, hurdle, systematic_share=leaves)
    # Faults may lower the symmetry, and so change what the texture's terms mean.
    return replace(change, forget=of_texture(name)) if key in _FAULTS else change


def _applies(search: Search, name: str, key: str) -> bool:
    sources, model = search.sources, search.model
    phase, alone = model.phases[name], len(model.phases) == 1
    if key == "spread":
        return phase.shape in SIZES
    if key == "strain":  # a refined profile, or qbroad, broadens in the same way
        taken = model.free & {"profile", "even-width"} == {"profile"} or (
            sources.kind == "gr" and phase.shape == "bulk"
        )
        return phase.shape != "cluster" and not (alone and taken) and "qbroad" not in model.free
    if key in _FAULTS:
        return phase.shape != "cluster"
    if key == "macrostrain":
        return sources.has_rows
    if key == "u-by-element":
        return len(u_groups(sources.inputs.structures[name], True)) > 1
    if key == "delta1":
        return sources.kind == "gr"
    return sources.kind in ("gr", "sq", "fq") or (
        phase.shape != "bulk" and search.guess.survey.trace.q[-1] > _HIGH_Q
    )
