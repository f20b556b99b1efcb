"""Changes to the model of the sample: its phases, and what each of them has."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from texdebye.refine.auto import shape_moves
from texdebye.refine.auto.change import ALIKE, ANY_LOSS, CLAIM_LEAVES, Change
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.texture_moves import (
    first_textures,
    of_texture,
    texture_changes,
    texture_leaves,
)
from texdebye.refine.auto.wording import FEATURES, about
from texdebye.refine.solving.selection import CLEAR_EVIDENCE
from texdebye.refine.starter.model import SIZES, Model, u_groups

# The hurdle, and what may be left of a misfit that is not noise. A spread or a strain that is
# wrongly left out shifts the size by many errors, so less evidence will do for them.
_DEMANDS = {
    "spread": (0.0, 0.9),
    "strain": (0.0, 0.85),
    "growth": (CLEAR_EVIDENCE, CLAIM_LEAVES),
    "deformation": (CLEAR_EVIDENCE, CLAIM_LEAVES),
    "macrostrain": (CLEAR_EVIDENCE, np.inf),
}
_FAULTS = ("growth", "deformation")
_HIGH_Q = 12.0  # 1/Å: correlated motion hardly shows in a pattern that ends below this
_NEW_FRACTION = 0.05
_NO_HURDLE = -1e9
# A minor phase mends little of the misfit that the major ones leave, however plain it is.
_MINOR = 0.99  # of χ²
_OWN_PEAKS, _COVERAGE = 2, 0.4  # that show a phase to be there, with a share of its lines


def add_phases(search: Search) -> None:
    for name, phase in search.guess.model.phases.items():
        if name not in search.model.phases:
            chosen = search.model.phases | {name: phase}
            if search.model.free & {"profile", "qdamp"} and phase.shape in SIZES:
                chosen[name] = replace(phase, shape="bulk")
            ordered = {other: chosen[other] for other in search.sources.phases if other in chosen}
            starts = {f"{n}.fraction": search.best.values.get(f"{n}.fraction", 1.0) for n in chosen}
            starts[f"{name}.fraction"] = _NEW_FRACTION
            model = replace(search.model, phases=ordered)
            change = Change(f"the phase {name}", model, CLEAR_EVIDENCE, starts=starts)
            if _has_own_peaks(search, name):
                change = replace(
                    change, hurdle=_NO_HURDLE, share=_MINOR, why="it has its own peaks"
                )
            search.attempt(change)


def drop_phases(search: Search) -> None:
    values = search.best.values
    for name in sorted(search.model.phases, key=lambda n: values.get(f"{n}.fraction", 1))[:-1]:
        others = {n: phase for n, phase in search.model.phases.items() if n != name}
        hurdle = _NO_HURDLE if name in search.best.absurd else -CLEAR_EVIDENCE
        model = replace(search.model, phases=others)
        shown = _has_own_peaks(search, name) and name not in search.best.absurd
        share = 1 / _MINOR if shown else np.inf
        search.attempt(Change(f"without {name}", model, hurdle, share=share))


def _has_own_peaks(search: Search, name: str) -> bool:
    matches = search.guess.survey.matches
    if name not in matches or matches[name].coverage < _COVERAGE:
        return False
    others = [matches[n].peaks for n in search.model.phases if n != name and n in matches]
    return len(set(matches[name].peaks).difference(*others)) >= _OWN_PEAKS


def add(search: Search, key: str) -> None:
    """One of the `FEATURES`, to each phase that could have it, if the data call for it."""
    for name in search.model.phases:
        search.attempt(*_additions(search, name, key))


def free_u(search: Search) -> None:
    if "u-held" in search.model.free:
        model = search.model.freeing(None, [], ["u-held"])
        search.attempt(Change("a refined u", model, CLEAR_EVIDENCE, CLAIM_LEAVES))


def change_motion(search: Search) -> None:
    """The two forms of correlated motion can hardly be told apart, so there is one or the other."""
    for name, phase in search.model.phases.items():
        if search.sources.kind == "gr" and "delta2" in phase.free:
            model = search.model.freeing(name, ["delta1"], ["delta2"])
            words, starts = about(model, name, FEATURES["delta1"]), {f"{name}.delta1": 1.0}
            search.attempt(Change(words, model, CLEAR_EVIDENCE, CLAIM_LEAVES, starts))


def add_likeliest(search: Search) -> bool:
    """Of all that can look alike, what promises most goes first. Returns whether one was kept."""
    options: list[tuple[float, Callable[[], bool]]] = []
    for name, phase in search.model.phases.items():
        changes = [*_additions(search, name, *_DEMANDS), *texture_changes(search, name)]
        options += [(search.promise(change), partial(search.attempt, change)) for change in changes]
        if phase.shape == "sphere":
            options.append(shape_moves.shape_option(search, name, search.model))
    ordered = sorted((option for option in options if option[0] > -np.inf), key=lambda o: -o[0])
    return any(attempt() for _, attempt in ordered)


def prune(search: Search) -> None:
    """Take out each claim in turn: a later one may have made it needless."""
    for name in search.model.phases:
        if search.model.phases[name].order:
            model, leaves = search.model.untextured(name), texture_leaves(search)
            search.attempt(Change(about(model, name, "no texture"), model, -CLEAR_EVIDENCE, leaves))
        if search.model.phases[name].axis:
            model, starts = shape_moves.as_spheres(search, name)
            words = about(model, name, "spheres")
            change = Change(words, model, -CLEAR_EVIDENCE, CLAIM_LEAVES, starts, of_texture(name))
            search.attempt(change)
        for key in reversed(_DEMANDS):
            if key in search.model.phases[name].free:
                search.attempt(_toggled(search, name, key))
        if bulk := shape_moves.without_size(search, name):
            search.attempt(Change(about(bulk, name, "bulk crystals"), bulk, -CLEAR_EVIDENCE))


def swap(search: Search) -> None:
    """Try, in place of each claim, those that can look like it."""
    for name in search.model.phases:
        for exchange in (_for_shape, _for_texture, _for_faults, _for_size, _for_its_like):
            exchange(search, name)


def _for_shape(search: Search, name: str) -> None:
    if search.model.phases[name].axis and "spread" not in search.model.phases[name].free:
        # Both give lines long tails, and a spread is much the more usual.
        model, starts = shape_moves.as_spheres(search, name)
        words = about(model, name, f"{FEATURES['spread']}, in place of the shape")
        model = model.freeing(name, ["spread"])
        search.attempt(
            Change(words, model, -CLEAR_EVIDENCE, CLAIM_LEAVES, starts, of_texture(name))
        )
    if search.model.phases[name].axis:
        shape_moves.invert_aspect(search, name)
        shape_moves.change_solid(search, name)
        model, starts = shape_moves.as_spheres(search, name)
        _stand_in(search, name, model, starts, "the shape")


def _for_texture(search: Search, name: str) -> None:
    if search.model.phases[name].order and not search.sources.has_rows:
        _stand_in(search, name, search.model.untextured(name), {}, "texture")


def _for_faults(search: Search, name: str) -> None:
    if search.model.phases[name].free & set(_FAULTS):
        _stand_in(search, name, search.model.freeing(name, [], _FAULTS), {}, "faults")


def _for_size(search: Search, name: str) -> None:
    phase, bulk = search.model.phases[name], shape_moves.without_size(search, name)
    if bulk and "strain" not in phase.free and phase.shape == "sphere":
        starts = {f"{name}.strain": min(1 / search.best.values[f"{name}.diameter"], 0.02)}
        words = about(bulk, name, "microstrain, in place of a size")
        search.attempt(Change(words, bulk.freeing(name, ["strain"]), ALIKE, starts=starts))


def _for_its_like(search: Search, name: str) -> None:
    for old, new in (("spread", "strain"), ("strain", "spread"), _FAULTS, _FAULTS[::-1]):
        if old in search.model.phases[name].free and _additions(search, name, new):
            words = about(search.model, name, f"{FEATURES[new]}, in place of {FEATURES[old]}")
            search.attempt(Change(words, search.model.freeing(name, [new], [old]), ALIKE))


def _stand_in(search: Search, name: str, model: Model, starts: dict[str, float], gone: str) -> None:
    """Texture, faults or a shape, where the best model has none, for a claim that `model` lacks."""
    had, changes, instead = search.model.phases[name], [], f", in place of {gone}"

    def change(words: str, other: Model, leaves: float = np.inf) -> Change:
        text = about(model, name, words + instead)
        return Change(text, other, ALIKE, leaves, starts, of_texture(name))

    if not had.order:
        changes.append(change("texture", first_textures(search, model, name)[0], CLAIM_LEAVES))
    if not had.free & set(_FAULTS) and _applies(search, name, "growth"):
        changes += [change(FEATURES[key], model.freeing(name, [key])) for key in _FAULTS]
    if not search.attempt(*changes) and had.shape == "sphere":
        promise, attempt = shape_moves.shape_option(search, name, model, instead)
        if promise > -np.inf:
            attempt()


def _additions(search: Search, name: str, *keys: str) -> list[Change]:
    lacking = [key for key in keys if key not in search.model.phases[name].free]
    return [_toggled(search, name, key) for key in lacking if _applies(search, name, key)]


def _toggled(search: Search, name: str, key: str) -> Change:
    """With one of the `FEATURES` added to a phase, or taken out of it."""
    model, (hurdle, leaves) = search.model, _DEMANDS.get(key, (0.0, np.inf))
    if key in model.phases[name].free:
        words = f"no {FEATURES[key].removeprefix('a ')}"
        model, hurdle = model.freeing(name, [], [key]), ANY_LOSS - hurdle
    else:
        words, model = FEATURES[key], model.freeing(name, [key])
    change = Change(about(model, name, words), model, hurdle, leaves, harmless=key not in _DEMANDS)
    # Faults may lower the symmetry, and so change what the texture's terms mean.
    return replace(change, forget=of_texture(name)) if key in _FAULTS else change


def _applies(search: Search, name: str, key: str) -> bool:
    sources, model, phase = search.sources, search.model, search.model.phases[name]
    if key == "spread":
        return phase.shape in SIZES
    if key == "strain":  # a refined profile, or qbroad, broadens in the same way
        widens = "profile" in model.free and "even-width" not in model.free
        widens |= sources.kind == "gr" and phase.shape == "bulk"
        taken = "qbroad" in model.free or (widens and len(model.phases) == 1)
        return phase.shape != "cluster" and not taken
    if key in _FAULTS:
        return phase.shape != "cluster"
    if key == "macrostrain":
        return sources.has_rows
    if key == "u-by-element":
        several = len(u_groups(sources.inputs.structures[name], True)) > 1
        return several and "u-held" not in model.free
    reaches_far = phase.shape != "bulk" and search.guess.survey.trace.q[-1] > _HIGH_Q
    return "delta1" not in phase.free and (sources.kind in ("gr", "sq", "fq") or reaches_far)
