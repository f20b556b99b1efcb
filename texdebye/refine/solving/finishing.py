"""From the minimum of the draft curves to that of the best curves within reach.

A fit takes its steps on the quick route, with few visited pairs. At its minimum, what a much
larger budget adds to each curve is taken as a fixed correction, and the fit settles once more.
If that is not enough and the exact route is cheap, the fit goes on along that.
"""

import numpy as np

from texdebye import progress
from texdebye.models.numerics.arrays import Values
from texdebye.models.pairs.route import FINISH, USUAL
from texdebye.models.pairs.state import BUDGET
from texdebye.refine.problem import Problem
from texdebye.refine.solving.minimise import Minimiser

_NEGLIGIBLE = 0.2  # of its standard error: the most that a correction may still move any value
_ROUNDS = 6


def finish(fit: Minimiser) -> dict[str, str]:
    """Afterwards the problem's curves at the fit's values are the best. Returns their `routes`."""
    problem = fit.problem
    if "quick" not in (found := routes(problem, fit.values)).values():
        return found
    for left in reversed(range(_ROUNDS)):
        progress.report(f"{fit.label}: checking the minimum with more pairs")
        objective = fit.objective(fit.moving)
        before = np.concatenate(objective.data_residuals(fit.values))
        problem.correct(fit.values, fit.values | {BUDGET: FINISH})
        change = np.concatenate(objective.data_residuals(fit.values)) - before
        if not (left and fit.moving and fit.converged) or change @ change < _NEGLIGIBLE**2:
            break
        jacobian = np.concatenate(objective.data_jacobians(fit.values))
        jacobian /= np.linalg.norm(jacobian, axis=0) + 1e-300
        absorbed = jacobian @ np.linalg.lstsq(jacobian, change, 1e-7)[0]
        if (shift := np.sqrt(absorbed @ absorbed / fit.widening())) < _NEGLIGIBLE:
            break
        usual = fit.values | {BUDGET: USUAL}
        if (shift > 1 or left < _ROUNDS - 1) and "quick" not in routes(problem, usual).values():
            problem.corrections, fit.values = {}, usual  # nearly equal terms magnify any error
        fit.settle()
        if (
            not problem.corrections
            and "quick" not in (found := routes(problem, fit.values)).values()
        ):
            return found
    return routes(problem, fit.values | {BUDGET: FINISH})


def routes(problem: Problem, values: Values) -> dict[str, str]:
    """By phase: 'quick' if reflections stand for its far pairs in any curve, else 'exact'."""
    names = {phase.model.far_column: name for name, phase in problem.phases.items()}
    found = {
        column
        for dataset in problem.datasets
        for column in problem.columns(dataset, values, list(names))
    }
    return {name: "quick" if column in found else "exact" for column, name in names.items()}
