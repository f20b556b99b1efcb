"""Changes to the texture: whether there is one, its order and its symmetry."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from texdebye.models.texture.density import lowest_directions
from texdebye.refine.auto.change import ALIKE, ANY_LOSS, Change
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import started
from texdebye.refine.auto.wording import about
from texdebye.refine.building.textures import orders_within_limits
from texdebye.refine.findings.planes import nearest_plane
from texdebye.refine.solving.selection import CLEAR_EVIDENCE
from texdebye.refine.starter.model import AXIAL, Model, PhaseModel

_HIGHEST_ORDER = 16
# Harmonics soak up any fault in the intensities. So where a misfit remains that is not noise, a
# texture, and each further order, must take away a good part of it: this much may be left.
TEXTURE_LEAVES, _ORDER_LEAVES = 0.55, 0.9
_PLAIN = 0.6  # of χ²: a texture that leaves more waits until its look-alikes are weighed
_TERM = re.compile(r"[zki]_\d")


def of_texture(name: str) -> Callable[[str], bool]:
    """Tells this phase's coefficients from other parameters."""
    return lambda full: full.startswith(f"{name}.") and bool(_TERM.match(full[len(name) + 1 :]))


def texture_leaves(search: Search) -> float:
    """Sectors and scans show a texture by how they differ, which no other fault can mimic."""
    return np.inf if search.sources.has_rows else TEXTURE_LEAVES


def first_textures(search: Search, model: Model, name: str) -> list[Model]:
    """The first two orders that have terms, as one step, since the lower alone may be weak."""
    group = _laue_group(search, model, name)
    orders = orders_within_limits(group, model.sample_symmetry, _HIGHEST_ORDER)
    models = [model.with_phase(name, order=orders[1], symmetry="auto")]
    if group in ("-1", "2/m", "mmm"):
        models.insert(0, model.with_phase(name, order=orders[1], symmetry=AXIAL))
    return models


def texture_changes(search: Search, name: str) -> list[Change]:
    """The ways to give a texture to a phase that has none."""
    models = [] if search.model.phases[name].order else first_textures(search, search.model, name)
    return [Change(_words(m, name), m, CLEAR_EVIDENCE, texture_leaves(search)) for m in models]


def add_plain_texture(search: Search, afresh: bool = False) -> None:
    """One so strong that nothing else can be judged without it."""
    for name in search.model.phases:
        changes = [replace(change, share=_PLAIN) for change in texture_changes(search, name)]
        if afresh:
            search.decide(changes, afresh=True)
        else:
            search.attempt(
                *(replace(change, words=f"{change.words}, at once") for change in changes)
            )


def raise_orders(search: Search) -> None:
    """Each from the last. One order is looked past, as a weak one may lie between strong ones."""
    rising = [name for name, phase in search.model.phases.items() if _has_harmonics(phase)]
    while rising:
        rising = [name for name in rising if _raise_order(search, name)]


def change_symmetry(search: Search) -> None:
    for name, phase in search.model.phases.items():
        group = _laue_group(search, search.model, name, "auto") if _has_harmonics(phase) else AXIAL
        if group == AXIAL or group.startswith("m-3") or (group[0] == "6" and phase.order < 6):
            continue
        simpler = phase.symmetry == "auto"
        model = search.model.with_phase(name, symmetry=AXIAL if simpler else "auto")
        hurdle = -CLEAR_EVIDENCE if simpler else CLEAR_EVIDENCE
        search.attempt(Change(_words(model, name), model, hurdle))
    if search.model.textured and search.model.sample_symmetry != AXIAL:
        _give_sample_an_axis(search)


def try_fibres(search: Search) -> None:
    """One parameter in place of the harmonics, about the plane that they prefer most."""
    for name, phase in search.model.phases.items():
        if not _has_harmonics(phase) or search.model.sample_symmetry != AXIAL:
            continue
        problem = search.fitter.problem(search.model, search.best.values)
        built, values = problem.phases[name], started(problem, search.best.values)
        if (lattice := built.lattice(values)) is None:
            continue
        directions, lowest = lowest_directions(built.model.terms, -built.model.coefficients(values))
        plane = nearest_plane(directions[0], lattice)
        starts = {f"{name}.march_r": max(-1.2 * lowest[0], 1.2) ** (-1 / 3)}
        model = search.model.with_phase(name, symmetry="auto", fibre=plane)
        words = about(model, name, f"a March–Dollase fibre about ({' '.join(map(str, plane))})")
        # A fibre claims more than a few harmonics do, so it must be the better.
        search.attempt(Change(words, model, ALIKE, starts=starts))


def lower_orders(search: Search) -> None:
    for name in search.model.phases:
        while _has_harmonics(phase := search.model.phases[name]):
            lower = [order for order in _orders(search, name) if order < phase.order]
            model = search.model.with_phase(name, order=max(lower, default=0))
            if not lower or not search.attempt(Change(_words(model, name), model, ANY_LOSS)):
                break


def _has_harmonics(phase: PhaseModel) -> bool:
    return bool(phase.order) and phase.fibre is None


def _raise_order(search: Search, name: str) -> bool:
    order = search.model.phases[name].order
    leaves = np.inf if search.sources.has_rows else _ORDER_LEAVES
    higher = [other for other in _orders(search, name) if other > order][:2]
    models = (search.model.with_phase(name, order=other) for other in higher)
    return any(search.attempt(Change(_words(m, name), m, 0.0, leaves)) for m in models)


def _give_sample_an_axis(search: Search) -> None:
    """In an image, the axis may lie along either mirror line."""
    model, key = replace(search.model, sample_symmetry=AXIAL), f"{search.sources.name}.azimuth_zero"
    words, changes = "a sample with an axis", []
    for turn in (0, 90) if key in search.best.values else (0,):
        starts = {key: (search.best.values[key] + turn) % 180} if turn else {}
        changes.append(
            Change(
                words + ", along the other mirror line" * bool(turn),
                model,
                -CLEAR_EVIDENCE,
                np.inf,
                starts,
                lambda full: bool(_TERM.match(full.partition(".")[2])),
            )
        )
    search.attempt(*changes)


def _orders(search: Search, name: str) -> list[int]:
    group = _laue_group(search, search.model, name)
    return orders_within_limits(group, search.model.sample_symmetry, _HIGHEST_ORDER)


def _laue_group(search: Search, model: Model, name: str, symmetry: str | None = None) -> str:
    if (symmetry or model.phases[name].symmetry) == AXIAL:
        return AXIAL
    plain = model.with_phase(name, symmetry="auto") if symmetry else model
    problem = search.fitter.problem(plain, search.guess.values | search.best.values)
    return problem.phases[name].orientation.group.symbol


def _words(model: Model, name: str) -> str:
    phase = model.phases[name]
    axial = ", alike around the particles' axis" * (phase.symmetry == AXIAL)
    return about(model, name, f"texture to order {phase.order}{axial}")
