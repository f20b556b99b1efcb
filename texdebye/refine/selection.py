"""How much texture do the data support? Fits are ranked by the Bayesian information criterion."""

from collections.abc import Callable

import numpy as np

from texdebye.job.job import Job
from texdebye.models.numerics.arrays import Values
from texdebye.models.texture.harmonics import harmonics
from texdebye.refine.building.inputs import Inputs
from texdebye.refine.diagnosis import ran_far
from texdebye.refine.minimise import Minimiser
from texdebye.refine.objective import chi_square, noise_levels
from texdebye.refine.problem import Problem, Supplies
from texdebye.results.records import OrderTrial

_LOOK_AHEAD = 3  # orders tried past the best, as a weak one may lie between strong ones


def criterion(problem: Problem, values: Values) -> float:
    """BIC, with the noise unknown and counting independent points only. Lower is better."""
    points = np.array([d.weight * d.points / d.oversampling for d in problem.datasets])
    misfit = 2 * points @ np.log(noise_levels(problem, values))
    return float(misfit + (len(problem.free) + problem.held) * np.log(points.sum()))


def overall_rw(problem: Problem, values: Values) -> float:
    misfit = sum(chi_square(d, problem.curve(d, values)) for d in problem.datasets)
    return float(np.sqrt(misfit / sum(chi_square(d, np.zeros(1)) for d in problem.datasets)))


def choose_orders(
    job: Job,
    inputs: Inputs,
    supplies: Supplies | None,
    start: Callable[[Problem, Values, str], Minimiser],
) -> tuple[Minimiser, dict[str, list[OrderTrial]]]:
    """Fit the job, raising the order of each phase that says 'auto' for as long as that pays."""
    limits = {
        name: phase.texture.max_order
        for name, phase in job.spec.phases.items()
        if phase.texture and phase.texture.order == "auto"
    }
    orders = dict.fromkeys(limits, 0)
    best = start(Problem(job, inputs, orders, supplies), {}, "Refining")
    best.problem.check_fit()
    best.run()
    tables = {}
    for name, limit in limits.items():
        last, symbol = best, best.problem.phases[name].orientation.group.symbol
        trials = [_trial(0, best)]
        lowest, steady = 0, False
        for order in np.unique(harmonics(symbol, limit).orders[1:]).tolist():
            if len(trials) - 1 - lowest >= _LOOK_AHEAD:
                break
            problem = Problem(job, inputs, orders | {name: order}, supplies)
            last, steady = _best_of(problem, last, steady, f"Order {order}", start)
            trials.append(_trial(order, last))
            if trials[-1].bic < trials[lowest].bic:
                best, lowest, orders[name] = last, len(trials) - 1, order
        tables[name] = trials
    return best, tables


def fit_untextured(textured: Minimiser) -> Minimiser:
    plain = Minimiser(
        textured.problem.untextured(), dict(textured.values), "Comparing with no texture"
    )
    plain.run(staged=False, rough=True)
    return plain


def _best_of(
    problem: Problem,
    last: Minimiser,
    steady: bool,
    label: str,
    start: Callable[[Problem, Values, str], Minimiser],
) -> tuple[Minimiser, bool]:
    """Go on from the last order; but with too little texture, that fit may have run astray.

    So start afresh too, until both agree on sensible values. Returns the better, and if they do.
    """
    onward = start(problem, last.values, label)
    onward.run(staged=False)
    groups = {problem.table.entries[name].role.group for name in problem.free}
    if steady or not groups & {"cell", "size"}:
        return onward, True
    afresh = start(problem, {}, label)
    afresh.run()
    first, second = (criterion(problem, fit.values) for fit in (onward, afresh))
    starts = problem.starting_values()
    astray = any(ran_far(problem, name, starts[name], onward.values) for name in problem.free)
    return onward if first <= second else afresh, abs(first - second) < 1 and not astray


def _trial(order: int, fit: Minimiser) -> OrderTrial:
    problem, values = fit.problem, fit.values
    return OrderTrial(
        order=order,
        free=len(problem.free),
        rw=overall_rw(problem, values),
        bic=criterion(problem, values),
    )
