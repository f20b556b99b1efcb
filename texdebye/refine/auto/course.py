"""The order in which models are tried: first what changes the pattern most."""

from dataclasses import replace

from texdebye import progress
from texdebye.refine.auto import instrument_moves as instrument
from texdebye.refine.auto import sample_moves as sample
from texdebye.refine.auto import shape_moves as shapes
from texdebye.refine.auto import texture_moves as texture
from texdebye.refine.auto.binning import binned, points_a_bin
from texdebye.refine.auto.clock import Clock
from texdebye.refine.auto.residue import leave_out_foreign_peaks, unexplained
from texdebye.refine.auto.search import Change, Search
from texdebye.refine.auto.trials import Fitter
from texdebye.refine.auto.wording import model_words
from texdebye.refine.starter.guess import first_guess
from texdebye.refine.starter.sources import Sources

UNEXPLAINED = 0.5  # of the peaks: a model that leaves more does not explain the pattern
_HOPELESS = 0.8  # the same, beyond what any shape or fault could mend
_ASTRAY = 0.3  # the same, for a fit that may have lost its way
_PLAIN_TEXTURE = 0.6  # of χ²: a texture that leaves more waits until its look-alikes are tried
_SEEN = 0.6  # of the best phase's share of lines with a peak: a phase with less is added later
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
    progress.report("Fitting the first model", 0.02)
    first = fitter.fit(model, guess.values, True, lambda _: 0.0)
    search = Search(sources, guess, fitter, first, list(guess.survey.foreign), trials={"": first})
    search.note_start(model_words(model, first.values), "the first guess")
    return search


def explore(search: Search) -> None:
    """Leaves the best model in `search`, whenever it is stopped."""
    instrument.transform_start(search)
    sample.add_phases(search)
    _find_the_way(search)
    if search.best.absurd:
        sample.drop_phases(search)
    instrument.shifts(search)
    texture.add_texture(search, _PLAIN_TEXTURE)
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
        texture.add_texture(search, _PLAIN_TEXTURE, afresh=True)
    cells = [
        search.guess.survey.matches[n].lines.cell
        for n in search.model.phases
        if n in search.guess.survey.matches
    ]
    stated = {
        n: float(v) for c in cells for n, v in zip(c.parameters, c.start[c.free], strict=True)
    }
    moved = any(
        abs(search.guess.values[name] / value - 1) > 0.003 for name, value in stated.items()
    )
    if moved and is_astray():
        search.attempt(
            Change("a start from the file's cell", search.model, 3.0, stated), afresh=True
        )


def _add(search: Search) -> None:
    sample.add(search, "macrostrain")
    instrument.background(search)
    instrument.line_shape(search)
    if search.sources.kind in ("gr", "sq", "fq"):
        sample.add(search, "delta2")
        sample.add(search, "u-by-element")
    if search.sources.kind == "gr":
        shapes.bulk_or_particles(search)
    shapes.add_size(search)
    sample.add(search, "spread")
    instrument.thin_film(search)
    instrument.monochromator(search)
    texture.raise_orders(search)
    sample.add(search, "strain")
    sample.add(search, "u-by-element")
    sample.add(search, "delta2")
    shapes.bulk_or_particles(search)
    sample.add_shapes(search)
    sample.add(search, "growth", "deformation")
    texture.add_texture(search)
    texture.change_symmetry(search)
    instrument.shifts(search)
    sample.add(search, "delta1")
    sample.add_phases(search)


def _simplify(search: Search) -> None:
    sample.drop_phases(search)
    sample.prune(search)
    texture.lower_orders(search)
    sample.swap(search)
