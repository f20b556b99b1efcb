"""Changes to the particles' size and shape."""

from dataclasses import replace

import numpy as np

from texdebye.models.crystal import symmetry
from texdebye.models.numerics.arrays import Array
from texdebye.refine.auto.screening import shape_promises
from texdebye.refine.auto.search import CLAIM_LEAVES, Change, Search
from texdebye.refine.auto.texture_moves import of_texture
from texdebye.refine.auto.wording import about, axis_words, listed
from texdebye.refine.selection import CLEAR_EVIDENCE
from texdebye.refine.starter.guess import as_bulk
from texdebye.refine.starter.model import SIZES, Model

Axis = tuple[int, int, int]
_CUBIC_AXES: tuple[Axis, ...] = ((0, 0, 1), (1, 1, 1), (1, 1, 0))
_ASPECTS = {"long": (0.85, 1.35), "flat": (1.15, 0.75)}  # diameter and length, of the sphere's
_CYLINDER = (0.87, 0.8)  # the same, of the spheroid with about the same lines
_LARGEST_QDAMP = 2.0  # times a usual one
_CLOSE = 0.25  # of the way from the most promising axis to the least: those within are fitted
_ALIKE = 0.5  # in BIC: the hurdle between two models that claim as much
_MUCH_BETTER = 0.7  # of χ²
_OWN_WIDTH = 4.0  # times the apparent size: the start of a size beside a refined profile
_RESOLUTION = ("profile", "asymmetry", "eta_slope", "even-width", "qdamp", "qbroad")


def bulk_or_particles(search: Search) -> None:
    """With no resolution given, either the instrument or the sample gets all the broadening."""
    sources, model, guess = search.sources, search.model, search.guess
    if sources.has_resolution or not guess.survey.sizes.keys() & model.phases.keys():
        return
    if model.free & {"profile", "qdamp"}:
        particles = model.freeing(None, [], _RESOLUTION)
        for name in guess.survey.sizes.keys() & model.phases.keys():
            particles = particles.with_phase(name, shape="sphere", axis=None)
            particles = particles.freeing(name, ["spread", "strain"])
        sizes = {n: v for n, v in guess.values.items() if n.endswith(".diameter")}
        words = "particles, in place of the instrument's broadening"
        search.attempt(Change(words, particles, CLEAR_EVIDENCE, sizes))
        return
    if not guess.maybe_bulk:
        return
    bulk, starts = as_bulk(sources, guess.survey, model, {})
    if sources.kind == "gr":
        bulk = bulk.freeing(None, {"qbroad"} - sources.dataset.keys())
    change = Change("bulk crystals, broadened by the instrument", bulk, -CLEAR_EVIDENCE, starts)
    likely = guess.likely_bulk
    if sources.kind == "gr" and (trial := search.fitted(change)):
        likely = trial.values[f"{sources.name}.qdamp"] < _LARGEST_QDAMP * guess.usual_qdamp
    search.attempt(change if likely else replace(change, share=_MUCH_BETTER))


def add_size(search: Search) -> None:
    """Beside a refined resolution, a size is only that by which a phase's lines are the wider."""
    for name, phase in search.model.phases.items():
        bulk = [other for other in search.model.phases.values() if other.shape == "bulk"]
        if phase.shape == "bulk" and (search.sources.has_resolution or len(bulk) > 1):
            starts = {f"{name}.diameter": _OWN_WIDTH * search.guess.survey.sizes[name]}
            model = search.model.with_phase(name, shape="sphere")
            search.attempt(Change(about(model, name, "spheres"), model, CLEAR_EVIDENCE, starts))


def without_size(search: Search, name: str) -> Model | None:
    """None if the phase has no size, or its peaks would be left with no width."""
    model = search.model
    resolved = search.sources.has_resolution or model.free & {"profile", "qdamp"}
    if model.phases[name].shape not in SIZES or not resolved:
        return None
    return model.with_phase(name, shape="bulk", axis=None, symmetry="auto").freeing(
        name, [], ["spread"]
    )


def as_spheres(search: Search, name: str) -> tuple[Model, dict[str, float]]:
    values = search.best.values
    diameter, length = (values[f"{name}.{key}"] for key in SIZES["cylinder"])
    model = search.model.with_phase(name, shape="sphere", axis=None, symmetry="auto")
    return model, {f"{name}.diameter": 3 / (2 / diameter + 1 / length)}


def add_shape(search: Search, name: str, model: Model | None = None, words: str = "") -> None:
    """Spheroids find the axis, since they hold the sphere; then cylinders are tried along it.

    `model` is the one with spheres to start from, if not the best, and `words` say how it differs.
    """
    model, values = model or search.model, search.best.values
    axes, is_cubic = likely_axes(search, name)
    # To first order, a cubic powder cannot tell long from flat.
    aspects = _ASPECTS if is_cubic else {"": (1.0, 1.0)}
    diameter = values[f"{name}.diameter"]
    by_axis = {
        axis: [
            _shape_change(model, name, "spheroid", axis, label, diameter * np.array(sizes), words)
            for label, sizes in aspects.items()
        ]
        for axis in axes
    }
    label = about(
        model, name, f"rods or plates along {listed(list(map(axis_words, axes)), 'or')}{words}"
    )
    if not search.worth_trying(Change(label, model, CLEAR_EVIDENCE)):
        return
    shaped = [("spheroid", axis) for axis in axes] + [("cylinder", axes[0])]
    promises = shape_promises(search, name, model, shaped)
    if not search.is_promising(label, min(promises), 0.0 if words else CLEAR_EVIDENCE):
        return
    enough = min(promises) + _CLOSE * (max(promises) - min(promises))
    chosen = dict.fromkeys(
        axis for (_, axis), left in zip(shaped, promises, strict=True) if left <= enough
    )
    changes = [change for axis in chosen for change in by_axis[axis]]
    if trials := [(trial, change) for change in changes if (trial := search.fitted(change))]:
        trial, change = min(trials, key=lambda pair: pair[0].misfit)
        sizes = np.array([trial.values[f"{name}.{key}"] for key in SIZES["cylinder"]]) * _CYLINDER
        along = change.model.phases[name].axis or axes[0]
        cylinder = _shape_change(model, name, "cylinder", along, "", sizes, words)
        changes.append(replace(cylinder, starts=trial.values | dict(cylinder.starts)))
    search.attempt(*changes, anyway=True)


def change_solid(search: Search, name: str) -> None:
    """Cylinders for spheroids, or the other way."""
    phase, values = search.model.phases[name], search.best.values
    assert phase.axis is not None
    kind, power = ("cylinder", 1) if phase.shape == "spheroid" else ("spheroid", -1)
    sizes = np.array([values[f"{name}.{key}"] for key in SIZES[kind]]) * np.power(_CYLINDER, power)
    change = _shape_change(search.model, name, kind, phase.axis, "", sizes, "")
    search.attempt(replace(change, hurdle=_ALIKE, forget=lambda _: False, systematic_share=np.inf))


def likely_axes(search: Search, name: str) -> tuple[list[Axis], bool]:
    """The crystal's main axis, or else a cube's or the cell's; and whether it is cubic."""
    crystal = search.sources.inputs.structures[name]
    assert crystal.lattice is not None
    space = symmetry.space_group(crystal, symmetry.chemical_species(crystal))
    cell = np.asarray(space.conventional)
    turns = len(symmetry.proper_rotations(space.cartesian(crystal.lattice)))
    lengths = np.linalg.norm(cell @ crystal.lattice, axis=1)
    is_cubic = turns in (12, 24) and np.ptp(lengths) < 1e-3 * lengths[0]
    axes = (
        _CUBIC_AXES
        if is_cubic
        else ((0, 0, 1),)
        if turns > 4
        else ((0, 0, 1), (0, 1, 0), (1, 0, 0))
    )
    found = []
    for axis in axes:
        direction = np.array(axis) @ cell
        whole = np.rint(6 * direction / abs(direction).max()).astype(int)
        whole *= np.sign(whole.sum()) or 1
        found.append(tuple((whole // np.gcd.reduce(whole)).tolist()))
    return found, bool(is_cubic)


def _shape_change(
    model: Model, name: str, kind: str, axis: Axis, label: str, sizes: Array, words: str
) -> Change:
    starts = {f"{name}.{key}": float(size) for key, size in zip(SIZES[kind], sizes, strict=True)}
    text = f"{label} {kind}s along {axis_words(axis)}{words}".strip()
    shaped = model.with_phase(name, shape=kind, axis=axis)
    hurdle, leaves = (_ALIKE, np.inf) if words else (CLEAR_EVIDENCE, CLAIM_LEAVES)
    return Change(
        about(model, name, text), shaped, hurdle, starts, of_texture(name), np.inf, leaves
    )
