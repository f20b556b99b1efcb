"""Changes to the particles' size and shape."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from texdebye.models.crystal import symmetry
from texdebye.refine.auto.change import ALIKE, CLAIM_LEAVES, Change
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.texture_moves import of_texture
from texdebye.refine.auto.trials import Trial, started
from texdebye.refine.auto.wording import about, axis_words, listed
from texdebye.refine.solving.selection import CLEAR_EVIDENCE
from texdebye.refine.starter.guess import as_bulk
from texdebye.refine.starter.model import SIZES, Axis, Model

_CELL_AXES: tuple[Axis, ...] = ((0, 0, 1), (0, 1, 0), (1, 0, 0))
_CUBIC_AXES: tuple[Axis, ...] = ((0, 0, 1), (1, 1, 1), (1, 1, 0))
_ASPECTS = {"long": (0.85, 1.35), "flat": (1.15, 0.75)}  # diameter and length, of the sphere's
_CYLINDER = (0.87, 0.8)  # the same, of the spheroid with about the same lines
_LARGEST_QDAMP = 2.0  # times a usual one
_CLOSE = 0.25  # of the way from the most promising axis to the least: those within are fitted
# Real instruments damp G(r) not quite as a Gaussian, so a bulk powder may fit better as spheres.
_PARTICLES_LEAVE = 0.15
_FAR_SHAPE = 0.93  # of χ², after one step
_MUCH_BETTER = 0.7  # of χ²
_OWN_WIDTH = 4.0  # times the apparent size: the start of a size beside a refined profile
_NEAR_BULK = 1.3  # of χ²: spheres that fit worse than this are no start for a shape
_FIRST_SPREAD = 0.15
_FOR_INSTRUMENT = ", in place of the instrument's broadening"
_RESOLUTION = ("profile", "asymmetry", "eta_slope", "even-width", "qdamp", "qbroad")


def bulk_or_particles(search: Search) -> None:
    """With no resolution given, either the instrument or the sample gets all the broadening."""
    sources, model, guess = search.sources, search.model, search.guess
    crystals = [name for name in model.phases if name in guess.survey.sizes]
    if sources.has_resolution or not crystals or not guess.maybe_bulk:
        return
    is_gr = sources.kind == "gr"
    leaves = _PARTICLES_LEAVE if is_gr else CLAIM_LEAVES

    def is_usual(trial: Trial | None) -> bool:
        if not (is_gr and trial):
            return guess.likely_bulk
        return trial.values[f"{sources.name}.qdamp"] < _LARGEST_QDAMP * guess.usual_qdamp

    if model.free & {"profile", "qdamp"}:
        particles = model.freeing(None, [], _RESOLUTION)
        for name in crystals:
            particles = particles.with_phase(name, shape="sphere", axis=None)
            particles = particles.freeing(name, ["spread", "strain"])
        sizes = {f"{name}.diameter": guess.survey.sizes[name] for name in crystals}
        words = f"particles{_FOR_INSTRUMENT}"
        leaves = leaves if is_usual(search.best) else np.inf
        change = Change(words, particles, CLEAR_EVIDENCE, leaves, sizes)
        if search.is_open(change) and not search.attempt(change) and len(crystals) == 1:
            _shapes_for_bulk(search, crystals[0], change)
        return
    bulk, starts = as_bulk(sources, guess.survey, model, {})
    bulk = bulk.freeing(None, {"qbroad"} - sources.dataset.keys() if is_gr else [])
    words = "bulk crystals, broadened by the instrument"
    change = Change(words, bulk, -CLEAR_EVIDENCE, leaves, starts)
    if search.is_open(change):
        usual = is_usual(search.fitted(change))
        search.attempt(change if usual else replace(change, share=_MUCH_BETTER))


def _shapes_for_bulk(search: Search, name: str, spheres: Change) -> None:
    """No instrument widens one line and spares its neighbour, but rods and plates do."""
    trial, best = search.fitted(spheres), search.best
    if not (trial and best.systematic) or trial.misfit > _NEAR_BULK * best.misfit:
        return
    axes, is_cubic = likely_axes(search, name)
    diameter, changes = trial.values[f"{name}.diameter"], []
    model = spheres.model.freeing(name, [], ["strain"])
    for axis in axes[:2] if is_cubic else axes:
        for label, aspect in _ASPECTS.items() if is_cubic else [("", (1.0, 1.0))]:
            sizes = diameter * np.multiply(aspect, _CYLINDER)
            shape = _shape_change(model, name, "cylinder", axis, sizes, _FOR_INSTRUMENT, label)
            starts = {f"{name}.spread": _FIRST_SPREAD, **shape.starts}
            changes.append(replace(spheres, words=shape.words, model=shape.model, starts=starts))
    leaves = min(spheres.leaves, CLAIM_LEAVES)
    search.attempt(*(replace(c, leaves=leaves, forget=of_texture(name)) for c in changes))


def add_size(search: Search) -> None:
    """Beside a refined resolution, a size is only that by which a phase's lines are the wider."""
    for name, phase in search.model.phases.items():
        bulk = [other for other in search.model.phases.values() if other.shape == "bulk"]
        if phase.shape == "bulk" and (search.sources.has_resolution or len(bulk) > 1):
            starts = {f"{name}.diameter": _OWN_WIDTH * search.guess.survey.sizes[name]}
            model = search.model.with_phase(name, shape="sphere")
            search.attempt(
                Change(about(model, name, "spheres"), model, CLEAR_EVIDENCE, starts=starts)
            )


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


def shape_option(
    search: Search, name: str, model: Model, instead: str = ""
) -> tuple[float, Callable[[], bool]]:
    """What rods or plates promise in place of the spheres of `model`, and how to try them.

    `instead` says what that model lacks, if it is not the best.
    """
    axes, is_cubic = likely_axes(search, name)
    named = listed([axis_words(axis) for axis in axes], "or")
    any_shape = replace(
        _shape_change(model, name, "spheroid", axes[0], (1.0, 1.0), instead),
        words=about(model, name, f"rods or plates along {named}{instead}"),
    )
    if not search.is_open(any_shape):
        return -np.inf, bool
    shapes = [*(("spheroid", axis) for axis in axes), ("cylinder", axes[0])]
    estimates = search.screen.shapes(name, model, shapes, textured=len(axes) == 1)
    likeliest = min(estimates, key=lambda estimate: estimate.misfit)
    # A shape far from the sphere is beyond one step.
    is_far = not (instead or is_cubic) and likeliest.misfit < _FAR_SHAPE * search.best.misfit
    # So is one along the axis of a texture, which the step left out.
    textured = model.phases[name].order and len(axes) > 1 and search.best.systematic and not instead
    hope = any_shape.margin(search.screen.hoped(likeliest), search.best)
    if hope < -CLEAR_EVIDENCE and not (is_far or textured):
        search.note(any_shape, likeliest, kept=False, estimated=True)
        return -np.inf, bool
    misfits = [estimate.misfit for estimate in estimates]
    enough = min(misfits) + _CLOSE * np.ptp(misfits)
    chosen = [axis for (_, axis), misfit in zip(shapes, misfits, strict=True) if misfit <= enough]
    if textured:
        chosen = [_preferred_axis(search, name, axes), shapes[estimates.index(likeliest)][1]]

    def attempt() -> bool:
        kept = _try_axes(search, name, model, list(dict.fromkeys(chosen)), is_cubic, instead)
        search.close(any_shape, likeliest)
        return kept

    return likeliest.gain_over(search.best) - any_shape.hurdle, attempt


def change_solid(search: Search, name: str) -> None:
    """Cylinders for spheroids, or the other way."""
    phase, values = search.model.phases[name], search.best.values
    assert phase.axis is not None
    kind, power = ("cylinder", 1) if phase.shape == "spheroid" else ("spheroid", -1)
    sizes = np.array([values[f"{name}.{key}"] for key in SIZES[kind]]) * np.power(_CYLINDER, power)
    change = _shape_change(search.model, name, kind, phase.axis, sizes, "")
    search.attempt(Change(change.words, change.model, ALIKE, starts=change.starts))


def invert_aspect(search: Search, name: str) -> None:
    """Rods for plates, or the other way, which a cubic crystal lets look alike."""
    phase, values = search.model.phases[name], search.best.values
    if phase.axis is None or not likely_axes(search, name)[1]:
        return
    diameter, length = (values[f"{name}.{key}"] for key in SIZES["cylinder"])
    aspect = np.clip(diameter / length, 0.4, 2.5)  # the new length over diameter
    across = (2 + 1 / aspect) / (2 / diameter + 1 / length)  # keeps the mean width of the lines
    label = "long" if aspect > 1 else "flat"
    sizes = across, across * aspect
    change = _shape_change(search.model, name, phase.shape, phase.axis, sizes, "", label)
    search.attempt(replace(change, hurdle=ALIKE, leaves=np.inf))


def _preferred_axis(search: Search, name: str, axes: list[Axis]) -> Axis:
    """That which the best model's texture turns most often along the sample's."""
    problem = search.fitter.problem(search.model, search.best.values)
    phase, values = problem.phases[name], started(problem, search.best.values)
    products, lattice = phase.model.texture.products, phase.lattice(values)
    assert lattice is not None
    terms = products.particle(np.array(axes) @ lattice)
    return axes[int((terms @ products.matrix(phase.model.coefficients(values)))[:, 0].argmax())]


def _try_axes(
    search: Search, name: str, model: Model, axes: list[Axis], is_cubic: bool, instead: str
) -> bool:
    """Spheroids first, since they hold the sphere; then cylinders along the best axis."""
    diameter, changes = search.best.values[f"{name}.diameter"], []
    for axis in axes:
        # To first order, a cubic powder cannot tell long from flat.
        for label, sizes in _ASPECTS.items() if is_cubic else [("", (1.0, 1.0))]:
            starts = diameter * np.array(sizes)
            changes.append(_shape_change(model, name, "spheroid", axis, starts, instead, label))
    if len(likely_axes(search, name)[0]) == 1:  # the texture's terms stay what they are
        changes = [replace(change, forget=lambda _: False) for change in changes]
    trials = [trial for change in changes if (trial := search.fitted(change))]
    best = min(trials, key=lambda trial: trial.misfit, default=None)
    if best and (along := best.model.phases[name].axis):
        starts = np.array([best.values[f"{name}.{key}"] for key in SIZES["cylinder"]]) * _CYLINDER
        cylinder = _shape_change(model, name, "cylinder", along, starts, instead)
        changes.append(replace(cylinder, starts=best.values | dict(cylinder.starts)))
    return search.decide(changes)


def likely_axes(search: Search, name: str) -> tuple[list[Axis], bool]:
    """The crystal's main axis, or else a cube's or the cell's; and whether it is cubic."""
    crystal = search.sources.inputs.structures[name]
    assert crystal.lattice is not None
    space = symmetry.space_group(crystal, symmetry.chemical_species(crystal))
    cell = np.asarray(space.conventional)
    turns = len(symmetry.proper_rotations(space.cartesian(crystal.lattice)))
    lengths = np.linalg.norm(cell @ crystal.lattice, axis=1)
    is_cubic = turns in (12, 24) and np.ptp(lengths) < 1e-3 * lengths[0]
    axes = _CUBIC_AXES if is_cubic else _CELL_AXES[: 1 if turns > 4 else 3]
    found = []
    for axis in axes:
        direction = np.array(axis) @ cell
        whole = np.rint(6 * direction / abs(direction).max()).astype(int)
        whole *= np.sign(whole.sum()) or 1
        found.append(tuple((whole // np.gcd.reduce(whole)).tolist()))
    return found, bool(is_cubic)


def _shape_change(
    model: Model,
    name: str,
    kind: str,
    axis: Axis,
    sizes: Iterable[float],
    instead: str,
    label: str = "",
) -> Change:
    starts = {f"{name}.{key}": float(size) for key, size in zip(SIZES[kind], sizes, strict=True)}
    words = about(model, name, f"{label} {kind}s along {axis_words(axis)}{instead}".strip())
    hurdle, leaves = (ALIKE, np.inf) if instead else (CLEAR_EVIDENCE, CLAIM_LEAVES)
    shaped = model.with_phase(name, shape=kind, axis=axis)
    return Change(words, shaped, hurdle, leaves, starts, of_texture(name))
