"""What the best model leaves: foreign peaks, and how much of the pattern it does not explain."""

from dataclasses import replace

import numpy as np

from texdebye.models.numerics.arrays import Array
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import started
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.selection import unexplained_share
from texdebye.refine.starter.foreign import spoiled, without
from texdebye.refine.starter.matching import SLACK
from texdebye.refine.starter.peaks import Peak, smoothed
from texdebye.refine.starter.survey import mean_row

_ACCOUNTED = 0.25  # of a peak's rise: a model that gives less does not have that peak
_WIDEST = 2.0  # times the sample's peaks; a wider hump is left to the background
_LEAST = 0.01  # of χ²: a foreign peak that adds less does no harm
_FAINT = 1e-3  # a line's strength


def unexplained(search: Search) -> float:
    return unexplained_share(*_curve(search))


def leave_out_foreign_peaks(search: Search) -> None:
    """Those that the model lacks and that lie on none of its lines, so that no texture would do."""
    seen, model = search.guess.survey, search.model
    if search.sources.kind == "gr" or model.phases.keys() - seen.matches.keys():
        return
    dataset, curve = _curve(search)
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
    width = max((t.fwhm for n in model.phases if (t := seen.matches[n].typical())), default=0.0)
    fitted = [p for p in seen.peaks if abs(x - trace.x[p.index]).min() < 2 * np.median(np.diff(x))]

    def is_foreign(peak: Peak) -> bool:
        places = np.interp(peak.q + np.array([-1, 0, 1]) * peak.fwhm, trace.q, trace.x)
        under = (x >= places[0]) & (x <= places[2])
        seen_rise, own_rise = (
            np.interp(places, x, smoothed(y, max(under.sum() / 10, 0.5))) @ [-0.5, 1, -0.5]
            for y in (observed, calculated)
        )
        on_line = (abs(lines - peak.q) < peak.fwhm / 2 + SLACK * peak.q).any()
        return bool(
            own_rise < _ACCOUNTED * seen_rise
            and seen_rise > peak.height / 3
            and peak.fwhm < _WIDEST * width
            and not (on_line and peak.fwhm > width / 4)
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


def _curve(search: Search) -> tuple[BuiltDataset, Array]:
    problem = search.fitter.problem(search.model, search.best.values)
    dataset = problem.datasets[0]
    return dataset, problem.curve(dataset, started(problem, search.best.values))
