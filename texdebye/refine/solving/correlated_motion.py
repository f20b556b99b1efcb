"""Frees δ1 and δ2 from a false minimum.

Once they have taken all the width from the first bond, that peak no longer answers to them, and
a fit that leapt there is held by the later peaks.
"""

import numpy as np

from texdebye.models.crystal.composition import shortest_distance
from texdebye.models.numerics.arrays import Values
from texdebye.models.pairs.widths import Widths
from texdebye.refine.problem import Problem
from texdebye.refine.solving.minimise import Minimiser
from texdebye.refine.solving.selection import criteria, score

_WIDTH_LEFT = 0.25  # of the first bond's variance, at the second start


def retry_correlated_motion(fit: Minimiser) -> None:
    """If the first bond has no width left, start again from one that has, and keep the better."""
    problem = fit.problem
    if not (changes := lesser_motion(problem, fit.values)):
        return
    start = problem.ties.apply(fit.values | changes)
    rival = Minimiser(problem, start, "Trying less correlated motion")
    rival.run(staged=False, rough=True)
    fit.evaluations += rival.evaluations
    kept, other = criteria([score(problem, each.values) for each in (fit, rival)])
    if other < kept:
        fit.values = rival.values
        fit.settle()


def lesser_motion(problem: Problem, values: Values) -> dict[str, float]:
    """New starts for each δ1 and δ2 that has left the first bond no width."""
    changes = {}
    for name, phase in problem.phases.items():
        names = [f"{name}.delta1", f"{name}.delta2"]
        free = [each for each in names if each in problem.free]
        if not free or not (bond := shortest_distance(phase.structure)):
            continue
        widths = Widths(*(values[each] for each in names))
        if widths.factor(np.array([bond]))[0] == 0:
            shrink = (1 - _WIDTH_LEFT) / (widths.delta1 / bond + widths.delta2 / bond**2)
            for each in free:
                changes[each] = max(shrink * values[each], problem.table.entries[each].low)
    return changes
