"""The order in which models are tried: first what changes the pattern most."""

from dataclasses import replace

from texdebye import progress
from texdebye.refine.auto import instrument_moves as instrument
from texdebye.refine.auto import sample_moves as sample
from texdebye.refine.auto import shape_moves as shapes
from texdebye.refine.auto import texture_moves as texture
from texdebye.refine.auto.binning import binned, points_a_bin
from texdebye.refine.auto.change import ALIKE, Change
from texdebye.refine.auto.clock import Clock
from texdebye.refine.auto.residue import leave_out_foreign_peaks, unexplained
from texdebye.refine.auto.screening import Screen
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Fitter
from texdebye.refine.auto.wording import model_words
from texdebye.refine.starter.guess import first_guess
from texdebye.refine.starter.matching import SLACK
from texdebye.refine.starter.sources import Sources

UNEXPLAINED = 0.5  # of the peaks: a model that leaves more does not explain the pattern
_HOPELESS = 0.8  # the same, beyond what any shape or fault could mend
_ASTRAY = 0.3  # the same, for a fit that may have lost its way
_SEEN = 0.5  # of the best phase's share of lines with a peak: a phase with less is added later
_DISTINCT_ROWS = 12  # more sectors or scans than this say much the same as their neighbours
_ROUNDS = 4


def begin(sources: Sources, clock: Clock) -> Search:
    """The first fit, with the phases that plainly show."""
    progress.report("Looking for the peaks, the cell and the size", 0.0)
    guess = first_guess(sources)
    model, matches = guess.model, guess.survey.matches
    best = max((found.coverage for found in matches.values()), default=0.0)
    shown = [n for n in model.phases if n not in matches or matches[n].coverage >= _SEEN * best]
    model = replace(model, phases={name: model.phases[name] for name in shown})
    fitter = Fitter(binned(sources, points_a_bin(sources, guess)), clock)
    if sources.has_rows:  # each gives the place and the height of every peak
        rows = min(len(sources.pattern.y), _DISTINCT_ROWS)
        fitter.fewest_points = 2 * rows * len(guess.survey.peaks)
    progress.report("Fitting the first model", 0.02)
    first = fitter.fit(model, guess.values, True)
    search = Search(sources, guess, Screen(fitter, first), list(guess.survey.foreign))
    search.trials[""] = first
    search.note_start(model_words(model, first.values), "the first guess")
    return search


def explore(search: Search) -> None:
    """Leaves the best model in `search`, whenever it is stopped."""
    instrument.transform_start(search)
    sample.add_phases(search)
    _find_the_way(search)
    if search.best.absurd:
        sample.drop_phases(search)
    instrument.shifts(search, only_if_sharp=True)
    texture.add_plain_texture(search)
    if unexplained(search) > _HOPELESS:
        return
    leave_out_foreign_peaks(search)
    for _ in range(_ROUNDS):
        before = search.changes
        _add(search)
        leave_out_foreign_peaks(search)
        _simplify(search)
        if search.changes == before or unexplained(search) > (UNEXPLAINED + _HOPELESS) / 2:
            break


def _find_the_way(search: Search) -> None:
    """A first fit goes astray if it lacks a strong texture, or if the peaks misled the cell."""

    def is_astray() -> bool:
        return bool(search.best.absurd) or unexplained(search) > _ASTRAY

    if is_astray() and not search.model.textured:
        texture.add_plain_texture(search, afresh=True)
    matches = search.guess.survey.matches
    cells = [matches[name].lines.cell for name in search.model.phases if name in matches]
    stated = {
        name: float(value)
        for cell in cells
        for name, value in zip(cell.parameters, cell.start[cell.free], strict=True)
    }
    moved = any(abs(search.guess.values[n] / value - 1) > SLACK for n, value in stated.items())
    if moved and is_astray():
        change = Change("a start from the file's cell", search.model, ALIKE, starts=stated)
        search.decide([change], afresh=True)


def _add(search: Search) -> None:
    sample.add(search, "macrostrain")
    instrument.line_shape(search)
    instrument.background(search)
    if search.sources.kind in ("gr", "sq", "fq"):
        sample.add(search, "delta2")
        sample.add(search, "u-by-element")
    if search.sources.kind == "gr":
        shapes.bulk_or_particles(search)
    if "u-held" in search.model.free:
        instrument.thin_film(search)
    shapes.add_size(search)
    texture.raise_orders(search)
    while sample.add_likeliest(search):
        texture.raise_orders(search)
    shapes.bulk_or_particles(search)
    texture.change_symmetry(search)
    texture.try_fibres(search)
    sample.free_u(search)
    sample.add(search, "u-by-element")
    sample.add(search, "delta2")
    sample.change_motion(search)
    instrument.shifts(search)
    instrument.thin_film(search)
    instrument.monochromator(search)
    sample.add_phases(search)


def _simplify(search: Search) -> None:
    sample.drop_phases(search)
    sample.prune(search)
    texture.lower_orders(search)
    sample.swap(search)
