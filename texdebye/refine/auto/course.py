"""The course of the search: a start that texture cannot spoil, then texture, shape and the rest."""

from dataclasses import replace

import numpy as np

from texdebye import progress
from texdebye.models.measurement.spectra import is_tube_line
from texdebye.refine.auto import forms, measurement, optics, shapes, textures
from texdebye.refine.auto.features import CLAIM, COMMON
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Fitter, Trial
from texdebye.refine.auto.wording import about, model_words
from texdebye.refine.building.roles import ASYMMETRY
from texdebye.refine.noise.covariance import TYPICAL
from texdebye.refine.starter.guess import first_guess
from texdebye.refine.starter.model import SIZES, Model
from texdebye.refine.starter.sources import Sources

_BUDGET = 1200  # curves and derivatives, so that every machine does the same work
_ROUNDS = 3
_HIGH_Q = 12.0  # 1/Å: correlated motion hardly shows in a pattern that ends below this
_SKEWED = 3.0  # the widest lines that show an asymmetry, over the instrument's
_NEW_FRACTION = 0.05
_HOPELESS = 40.0  # in ln of the odds: no shape makes up for more
_BULK_ODDS = 5.0  # as a logarithm, for lines that an instrument alone could make


def begin(sources: Sources, deadline: float) -> Search:
    """The first trial, with the phases that plainly show."""
    progress.report("Finding the peaks, the cell and the widths", 0.0)
    guess = first_guess(sources)
    fitter, seen = Fitter(sources, guess, _BUDGET, deadline), guess.survey
    shown = [name for name in guess.model.phases if name in seen.shown or name not in seen.sizes]
    if seen.pawley is None or not shown:
        shown = list(guess.model.phases)
    model = replace(guess.model, phases={name: guess.model.phases[name] for name in shown})
    model, values = _particles(fitter, model.freeing(None, [], ["u-held"]))
    if _may_be_bulk(fitter):
        model, values = measurement.bulk_model(sources, guess, model, values)
    progress.report("Fitting the first model", 0.02)
    # Lines that are too broad to place are found from anywhere. The peaks of G(r) are not.
    is_placed = sources.kind != "gr" and len(seen.sizes) == len(sources.phases)
    values |= fitter.first_values(model, values, linear_only=is_placed)
    model, values = textures.first_textures(fitter, model, values)
    first = fitter.fit(model, values)
    if fitter.is_ordinary(is_first=True) != fitter.is_ordinary(is_first=False):
        first = fitter.fit(model, first.refined, first)
    search, fitter.is_counting = Search(fitter, first), True
    search.note(model_words(model, search.best.values), True, None, search.best.rw)
    return search


def explore(search: Search) -> None:
    """Leaves the best model in `search`, whenever it is stopped."""
    _choose_phases(search)
    optics.try_small_sample(search)
    if not (is_defocused := "defocusing" in search.best.model.free):
        _try_macrostrain(search)
    optics.try_variable_slit(search)
    measurement.separate_backgrounds(search)
    measurement.choose_background(search)
    _choose_textures(search)
    judged = search.best
    if _may_be_bulk(search.fitter):
        _try_particles(search)
    elif particles := measurement.doubt_resolution(search):
        _give_shapes_a_turn(search, particles, COMMON)
    measurement.choose_alternatives(search)
    # A wrong shape also takes u to 0, so losses wait until the lines' widths fit.
    if widths_fit := search.best.noise.variances[0].get("width", 0.0) < (2 * TYPICAL["width"]) ** 2:
        optics.choose_losses(search)
    optics.choose_optics(search)
    gain = search.best.log_odds - judged.log_odds
    if gain > 2 * CLAIM or (gain > 0 and judged.model.textured):  # it may have stood in for those
        _choose_textures(search)
    # A cubic crystal's shape shows through the fibre that aligns it. Another's would mislead that.
    for name in (cubic := [n for n in search.best.model.phases if shapes.is_cubic(search.best, n)]):
        textures.try_fibre(search, name)
    for _ in range(_ROUNDS):
        if not [name for name in search.best.model.phases if shapes.choose_shape(search, name)]:
            break
        _choose_textures(search)
    if not widths_fit:
        optics.choose_losses(search)
    for name in search.best.model.phases:
        forms.try_shell(search, name)
    if [name for name in search.best.model.phases if forms.choose_form(search, name)]:
        _choose_textures(search)
    for name, phase in search.best.model.phases.items():
        if name not in cubic or phase.axis:
            textures.try_fibre(search, name)
    if not search.fitter.sources.has_geometry:
        textures.ask_for_geometry(search)
    textures.give_sample_an_axis(search)
    measurement.change_motion(search)
    if is_defocused:  # each scan then needs a pair sum of its own on a fine grid
        _try_macrostrain(search)


def _choose_textures(search: Search) -> None:
    """With no geometry the final model cannot have one, so only a plain one is followed up."""
    rows = search.fitter.sources.has_rows  # all phases then start textured, so the least goes first
    phases, values = search.best.model.phases, search.best.values
    for name in sorted(phases, key=lambda name: values.get(f"{name}.fraction", 1.0) * rows):
        if search.fitter.sources.has_geometry or phases[name].textured:
            textures.choose_texture(search, name)


def _try_macrostrain(search: Search) -> None:
    """It makes every curve several times as slow, so it must improve the fit in proportion."""
    model = search.best.model
    for name in model.phases if search.fitter.sources.has_rows else ():
        strained, words = (
            search.best.model.freeing(name, ["macrostrain"]),
            about(model, name, "macrostrain"),
        )
        if (gain := search.promise(strained)) > search.hurdle(CLAIM):
            search.attempt(words, strained, None, CLAIM)
        else:
            search.note(words, False, gain)


def _may_be_bulk(fitter: Fitter) -> bool:
    """Whether the instrument, which is not given, could account for the lines' widths."""
    return not fitter.sources.has_resolution and fitter.guess.width < fitter.guess.coarsest


def _particles(fitter: Fitter, model: Model) -> tuple[Model, dict[str, float]]:
    """Spheres with every feature that can be nested, and where those start."""
    sources, guess, values = fitter.sources, fitter.guess, dict[str, float]()
    moves = sources.kind in ("gr", "sq", "fq") or bool(guess.survey.trace.q[-1] > _HIGH_Q)
    for name in model.phases:
        model = model.freeing(name, ["delta2"] * moves)
        if size := guess.survey.sizes.get(name):
            model = model.with_phase(name, shape="sphere").freeing(name, ["spread", "strain"])
            values |= {
                f"{name}.diameter": size,
                f"{name}.spread": 0.25,
                f"{name}.strain": 0.15 / size,
            }
    model = model.freeing(
        None, [], ["profile", "qdamp", "qbroad", "asymmetry", "eta_slope", "even-width"]
    )
    if sources.kind in ("two-theta", "gr") and guess.survey.sizes and not sources.has_resolution:
        model = model.freeing(None, ["typical-resolution"] * bool(guess.width > guess.coarsest / 2))
    is_tube = sources.kind == "two-theta" and is_tube_line(guess.survey.wavelength or 0)
    if is_tube and "typical-resolution" in model.free and guess.width < _SKEWED * guess.coarsest:
        model = model.freeing(None, ["asymmetry"])  # no sample gives it, so the data can tell it
        values[f"{sources.name}.profile_asymmetry"] = ASYMMETRY.nonzero_start
    return model, values


def _try_particles(search: Search) -> None:
    model, starts = _particles(search.fitter, search.best.model)
    to_beat = search.best.log_odds + _BULK_ODDS
    if (trial := search.fitted("particles", model, starts, to_beat - _HOPELESS)) is None:
        return
    _give_shapes_a_turn(search, trial, _BULK_ODDS)


def _give_shapes_a_turn(search: Search, particles: Trial, odds_against: float) -> None:
    """No instrument widens one line and spares its neighbour, but rods, plates and faults do."""
    rival, deficit = (
        Search(search.fitter, particles),
        search.best.log_odds + odds_against - particles.log_odds,
    )
    if 0 < deficit < _HOPELESS and len(particles.model.phases) == 1:
        shapes.choose_shape(rival, next(iter(particles.model.phases)), deficit)
    search.consider("particles, in place of the instrument's broadening", rival.best, odds_against)


def _choose_phases(search: Search) -> None:
    """Add those that the peaks did not show, and take out those that may be absent."""
    fitter = search.fitter
    for name in [n for n in fitter.guess.model.phases if n not in search.best.model.phases]:
        own, starts = _particles(fitter, fitter.guess.model)
        phases = search.best.model.phases | {name: own.phases[name]}
        if search.best.model.free & {"profile", "qdamp"} and phases[name].shape in SIZES:
            phases[name] = replace(fitter.guess.model.phases[name], shape="bulk")
        ordered = {other: phases[other] for other in fitter.sources.phases if other in phases}
        starts = {key: value for key, value in starts.items() if key.startswith(f"{name}.")}
        starts |= {f"{n}.fraction": search.best.values.get(f"{n}.fraction", 1.0) for n in phases}
        starts[f"{name}.fraction"] = _NEW_FRACTION
        search.attempt(
            f"the phase {name}", replace(search.best.model, phases=ordered), starts, CLAIM
        )
    for name in list(search.best.model.phases):
        best = search.best
        if (fraction := f"{name}.fraction") not in best.problem.free:
            continue
        _, step, root = best.noise.likelihood.posterior()
        index = best.problem.free.index(fraction)
        if best.values[fraction] + step[index] < 3 * np.linalg.norm(root[index]):
            others = {n: phase for n, phase in best.model.phases.items() if n != name}
            search.attempt(f"without {name}", replace(best.model, phases=others), None, 0.0)
