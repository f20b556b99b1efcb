"""What widens some lines more than their neighbours: rods, plates, faults, anisotropic strain."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from texdebye.models.crystal import symmetry
from texdebye.models.crystal.structure import Structure
from texdebye.refine.auto.features import CLAIM, COMMON
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Trial
from texdebye.refine.auto.wording import FEATURES, about, axis_words
from texdebye.refine.noise.covariance import TYPICAL
from texdebye.refine.starter.model import FIRST_ORDER, SIZES, Axis, Model, is_sharp_fibre

FAULTS = ("growth", "deformation")
_ANISOTROPY = "strain-by-direction"
_CELL_AXES: tuple[Axis, ...] = ((0, 0, 1), (0, 1, 0), (1, 0, 0))
_CUBIC_AXES: tuple[Axis, ...] = ((0, 0, 1), (1, 1, 1), (1, 1, 0))
# Diameter and length of the cylinders whose lines are on average as wide as the unit sphere's.
_CYLINDERS = {"rods along": (0.72, 1.5), "plates normal to": (1.2, 0.55)}
_CYLINDER = np.array([0.87, 0.8])  # the same, of the spheroid with about the same lines
_FIRST_SPREAD = 0.2  # it keeps a size from locking onto a fringe
_UNEVEN = 0.015  # the error of single lines' profiles from which a hidden shape is sought
_MOST_FITTED = 3
_CUBIC_ODDS = 4 * CLAIM
_MINOR = 0.2  # by weight: such a phase would get any shape that hides the errors of the others


@dataclass(frozen=True, eq=False)
class Variant:
    words: str
    model: Model
    starts: dict[str, float]


def choose_shape(search: Search, name: str, deficit: float = 0.0) -> bool:
    """Fit the most promising variants of one phase. Returns whether one was kept.

    `deficit` is how far, in ln of the odds, the search lags behind another one.
    """
    before, promises = search.best, {}
    for variant in (variants := list(_variants(search, name))):
        if deficit and not variant.starts:  # anisotropic strain is no evidence against bulk
            continue
        search.announce(variant.words)
        promises[variant] = search.promise(variant.model, variant.starts, bool(variant.starts))
    likeliest = sorted(promises, key=lambda variant: -promises[variant])
    # The kinds of fault are two starts of one model, so the likelier stands for both.
    faulted = [v for v in likeliest if f"{name}.fault_growth" in v.starts]
    likeliest = [variant for variant in likeliest if variant not in faulted[1:]]
    for rank, variant in enumerate(likeliest):
        # One linear step falls short of the fit, the more so the further the truth is.
        reached = min(search.best.log_odds - before.log_odds, promises[likeliest[0]])
        if rank < _MOST_FITTED and promises[variant] > max(
            search.hurdle(COMMON), 0.2 * max(reached, deficit)
        ):
            _try(search, name, variant, before)
        elif promises[variant] > -np.inf:
            search.note(variant.words, False, promises[variant])
    if search.best is before and not deficit:
        _try_aligned(search, name, variants)
    if search.best.model.phases[name].axis and search.best is not before:
        _change_solid(search, name)
    return search.best is not before


def _try(search: Search, name: str, variant: Variant, start: Trial) -> None:
    to_beat = search.best.log_odds
    if trial := search.fitted(variant.words, variant.model, variant.starts, to_beat, start):
        search.consider(variant.words, trial, _odds_against(trial, name, variant))


def _try_aligned(search: Search, name: str, variants: list[Variant]) -> None:
    """A cubic crystal's shape and texture may each show only together with the other."""
    before, phase = search.best, search.best.model.phases[name]
    is_open = is_cubic(before, name) and not (phase.axis or phase.fibre)
    is_uneven = _profile_error(before, ("width", "shape")) > _UNEVEN
    if not (is_open and is_uneven and search.fitter.sources.has_geometry):
        return
    by_axis: dict[Axis, list[Variant]] = {}
    for variant in variants:
        if axis := variant.model.phases[name].axis:
            model = variant.model.with_phase(name, order=phase.order or FIRST_ORDER)
            aligned = Variant(f"{variant.words}, aligned", model, variant.starts)
            by_axis.setdefault(axis, []).append(aligned)
    # To first order, rods that stand are like plates that stand on edge. So one shows both.
    gains = {axis: search.promise(own[0].model, own[0].starts) for axis, own in by_axis.items()}
    if gains and gains[best := max(gains, key=lambda axis: gains[axis])] > COMMON:
        # With a texture one axis can mimic another, so the commonest, the cube's, is fitted too.
        for axis in dict.fromkeys([next(iter(by_axis)), best]):
            for variant in by_axis[axis]:
                _try(search, name, variant, before)


def _odds_against(trial: Trial, name: str, variant: Variant) -> float:
    """A cubic crystal seldom singles out one of its like axes, and its lines then change little.

    So such a shape may stand in for an error in their profile, as far as one is left. Faults are
    common, but with a texture they too would take the plain meaning from the pole figures.
    """
    is_shape = f"{name}.length" in variant.starts
    if not is_cubic(trial, name) or not (
        is_shape or (variant.starts and trial.model.phases[name].textured)
    ):
        return 0.0
    error = _profile_error(trial, ("width", "shape", "profile"))
    return _CUBIC_ODDS * min(2 * error / TYPICAL["profile"], 1.0)


def _profile_error(trial: Trial, components: tuple[str, ...]) -> float:
    """The largest of these relative errors of the noise model."""
    return max(trial.noise.variances[0].get(name, 0.0) for name in components) ** 0.5


def is_cubic(trial: Trial, name: str) -> bool:
    crystal = trial.problem.phases[name].crystal
    return crystal is not None and len(crystal.cell.parameters) == 1


def _variants(search: Search, name: str) -> Iterator[Variant]:
    model, values = search.best.model, search.best.refined
    phase, size = model.phases[name], search.fitter.guess.survey.sizes.get(name)
    if size is None or search.best.values.get(f"{name}.fraction", 1.0) < _MINOR:
        return
    axes = likely_axes(search.fitter.sources.inputs.structures[name])
    if search.best.best.model.phases[name].free & {"strain", _ANISOTROPY} == {"strain"}:
        yield Variant(
            about(model, name, FEATURES[_ANISOTROPY]), model.freeing(name, [_ANISOTROPY]), {}
        )
    if phase.free.isdisjoint(FAULTS):
        for key in FAULTS:
            starts = {
                f"{name}.fault_{each}": (4 if each == key else 0.1) / max(size, 30)
                for each in FAULTS
            }
            yield Variant(about(model, name, f"{key} faults"), model.freeing(name, FAULTS), starts)
    if search.best.best.model.phases[name].shape not in SIZES:
        return
    if phase.fibre and is_sharp_fibre(name, values):  # no other direction shows
        lattice = search.best.problem.phases[name].lattice(search.best.values)
        assert lattice is not None
        normal = np.linalg.solve(lattice, phase.fibre)
        vectors = np.array(axes) @ lattice
        along = abs(vectors @ normal) > 0.999 * np.linalg.norm(vectors, axis=1) * np.linalg.norm(
            normal
        )
        axes = list(compress(axes, along))
    inverse = [1 / values[f"{name}.{key}"] for key in SIZES[phase.shape]]
    diameter = 3 / (2 * inverse[0] + inverse[-1]) / (0.85 if phase.shape == "cylinder" else 1)
    for axis in axes:
        for words, (across, along) in _CYLINDERS.items():
            if axis == phase.axis and (along > across) == (inverse[-1] < inverse[0]):
                continue
            starts = {f"{name}.diameter": across * diameter, f"{name}.length": along * diameter}
            starts[f"{name}.spread"] = max(values.get(f"{name}.spread", 0.0), _FIRST_SPREAD)
            shaped = model.with_phase(name, shape="cylinder", axis=axis)
            yield Variant(about(model, name, f"{words} {axis_words(axis)}"), shaped, starts)


def _change_solid(search: Search, name: str) -> None:
    """Spheroids in place of cylinders."""
    model, values = search.best.model, search.best.refined
    if (phase := model.phases[name]).shape == "cylinder" and phase.axis:
        keys = [f"{name}.{key}" for key in SIZES["cylinder"]]
        starts = dict(zip(keys, ([values[key] for key in keys] / _CYLINDER).tolist(), strict=True))
        words = about(model, name, f"spheroids along {axis_words(phase.axis)}")
        search.attempt(words, model.with_phase(name, shape="spheroid"), starts, CLAIM)


def likely_axes(crystal: Structure) -> list[Axis]:
    """The crystal's main axis, or else those of a cube or of the cell."""
    assert crystal.lattice is not None
    space = symmetry.space_group(crystal, symmetry.chemical_species(crystal))
    cell = np.asarray(space.conventional)
    rotations = len(symmetry.proper_rotations(space.cartesian(crystal.lattice)))
    lengths = np.linalg.norm(cell @ crystal.lattice, axis=1)
    is_cubic = rotations in (12, 24) and np.ptp(lengths) < 1e-3 * lengths[0]
    found = []
    for axis in _CUBIC_AXES if is_cubic else _CELL_AXES[: 1 if rotations > 4 else 3]:
        direction = np.array(axis) @ cell
        whole = np.rint(6 * direction / abs(direction).max()).astype(int)
        whole *= np.sign(whole.sum()) or 1
        found.append(tuple((whole // np.gcd.reduce(whole)).tolist()))
    return found
