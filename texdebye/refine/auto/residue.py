"""What the best model leaves: foreign peaks, and how much of the pattern it does not explain."""

from dataclasses import replace
from functools import reduce

import numpy as np

from texdebye.models.numerics.arrays import Array
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Trial, started
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.solving.selection import unexplained_share
from texdebye.refine.starter.foreign import spoiled, without
from texdebye.refine.starter.matching import SLACK
from texdebye.refine.starter.model import Model
from texdebye.refine.starter.peaks import Peak, smoothed
from texdebye.refine.starter.survey import mean_row

_ACCOUNTED = 0.25  # of a peak's rise: a model that gives less does not have that peak
_WIDEST = 2.0  # times the sample's peaks; a wider hump is left to the background
_LEAST = 0.01  # of χ²: a foreign peak that adds less does no harm
_TOWERS = 1.5  # times the model: a spike on a line must rise above this
_FAINT = 1e-3  # a line's strength
_PLAIN_FIT, _MANY_LINES = 0.25, 5


def unexplained_in_all(search: Search) -> float:
    """For the verdict: with no texture unless there is a geometry, and with what was left out.

    Peaks as wide as the sample's count against the structure, unless it plainly fits the rest.
    """
    best, seen = search.best, search.guess.survey
    if best.model.textured and not search.sources.has_geometry:
        plain = reduce(Model.untextured, best.model.phases, best.model)
        best = search.fitter.fit(plain, best.values, False)
    left = unexplained(search, best)
    own = [p for n in best.model.phases if n in seen.matches for p in seen.matches[n].peaks]
    if not own or (left < _PLAIN_FIT and len(set(own) - set(search.foreign)) >= _MANY_LINES):
        return left
    width = np.median([peak.fwhm for peak in own if peak not in search.foreign] or [0])
    areas = {peak: peak.height * peak.fwhm for peak in seen.peaks if peak.fwhm > width / 2}
    return max(left, sum(areas.get(peak, 0) for peak in search.foreign) / sum(areas.values()))


def unexplained(search: Search, trial: Trial | None = None) -> float:
    return unexplained_share(*_curve(search, trial or search.best))


def leave_out_foreign_peaks(search: Search) -> None:
    """Those that the model lacks and that lie on none of its lines, so that no texture would do."""
    seen, model = search.guess.survey, search.model
    if search.sources.kind == "gr" or model.phases.keys() - seen.matches.keys():
        return
    dataset, curve = _curve(search, search.best)
    x, trace = dataset.model.x, seen.trace
    observed, calculated = (
        mean_row(np.where(np.isfinite(dataset.sigma), rows, np.nan))
        for rows in (dataset.observed, curve)
    )
    misfits = (((dataset.observed - curve) / dataset.sigma) ** 2).sum(axis=0)
    lines = np.concatenate(
        [
            (own := seen.matches[name].lines).at(search.best.values)[own.strengths > _FAINT]
            for name in model.phases
        ]
    )
    typicals = [peak for name in model.phases if (peak := seen.matches[name].typical())]
    width = max((peak.fwhm for peak in typicals), default=0.0)
    curvature = max((peak.height / peak.fwhm**2 for peak in typicals), default=0.0)
    fitted = [p for p in seen.peaks if abs(x - trace.x[p.index]).min() < 2 * np.median(np.diff(x))]

    def is_foreign(peak: Peak) -> bool:
        places = np.interp(peak.q + np.array([-1, 0, 1]) * peak.fwhm, trace.q, trace.x)
        under = (x >= places[0]) & (x <= places[2])
        seen_rise, own_rise = (
            np.interp(places, x, smoothed(y, max(under.sum() / 10, 0.5))) @ [-0.5, 1, -0.5]
            for y in (observed, calculated)
        )
        on_line = (abs(lines - peak.q) < max(peak.fwhm, width) / 2 + SLACK * peak.q).any()
        is_spike = peak.fwhm < width / 4 and peak.height / peak.fwhm**2 > curvature  # no shoulder
        is_spike &= np.interp(places[1], x, observed - _TOWERS * calculated) > 0
        return bool(
            own_rise < _ACCOUNTED * seen_rise
            and seen_rise > peak.height / 3
            and peak.fwhm < _WIDEST * width
            and (is_spike or not on_line)
            and misfits[under].sum() > _LEAST * misfits.sum()
        )

    foreign = [peak for peak in fitted if peak not in search.foreign and is_foreign(peak)]
    areas = {peak: peak.height * peak.fwhm for peak in fitted}
    # With more than that, it is the structure that is foreign.
    if not foreign or sum(areas[peak] for peak in foreign) > sum(areas.values()) / 2:
        return
    limits, cuts = without(model.range, [*model.exclude, *(spoiled(trace, p) for p in foreign)])
    count = f"{len(foreign)} foreign peak{'s' * (len(foreign) > 1)}"
    search.restart(
        f"without {count}", "no phase has a line there", replace(model, range=limits, exclude=cuts)
    )
    search.foreign += foreign


def _curve(search: Search, trial: Trial) -> tuple[BuiltDataset, Array]:
    problem = search.fitter.problem(trial.model, trial.values)
    dataset = problem.datasets[0]
    return dataset, problem.curve(dataset, started(problem, trial.values))
