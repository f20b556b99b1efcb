"""What a shape could gain, from a curve or two in place of a fit."""

import numpy as np
from scipy.optimize import nnls

from texdebye.errors import InputError
from texdebye.models.numerics.arrays import Array
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import started
from texdebye.refine.starter.model import Model

_PROBES = {"spheroid": ((0.85, 1.45), (1.2, 0.72)), "cylinder": ((0.75, 1.1), (1.05, 0.6))}


def shape_promises(
    search: Search, name: str, spheres: Model, shapes: list[tuple[str, tuple[int, int, int]]]
) -> list[float]:
    """The χ² that each kind and axis might reach, in place of one phase's spheres.

    What a long and a flat particle change is added to the derivatives of the model with spheres,
    in a linear fit. The changes are those of a random powder.
    """
    fitter, values = search.fitter, search.best.values
    problem = fitter.problem(spheres, values)
    dataset = problem.datasets[0]
    curve, slopes = problem.jacobian(dataset, started(problem, values), problem.free)
    residual = ((dataset.observed - curve) / dataset.sigma).ravel()
    basis = (slopes / dataset.sigma).reshape(len(slopes), -1).T
    basis = np.linalg.qr(basis / (np.linalg.norm(basis, axis=0) + 1e-300))[0]
    residual -= basis @ (basis.T @ residual)

    def curves(model: Model, *sizes: tuple[float, float]) -> Array:
        keys = (f"{name}.diameter", f"{name}.length")
        starts = [
            values | dict(zip(keys, values[keys[0]] * np.array(pair), strict=True))
            for pair in sizes
        ]
        own = fitter.problem(model, starts[0])
        return np.array([own.curve(own.datasets[0], started(own, start)) for start in starts])

    random = spheres.with_phase(name, order=0, symmetry="auto")
    plain = curves(random, (1, 1)) if spheres.phases[name].order else curve
    promises = []
    for kind, axis in shapes:
        fitter.clock.check()
        try:
            shaped = curves(random.with_phase(name, shape=kind, axis=axis), *_PROBES[kind])
        except InputError:
            promises.append(float(residual @ residual))
            continue
        changes = ((shaped - plain) / dataset.sigma).reshape(len(shaped), -1).T
        changes -= basis @ (basis.T @ changes)
        promises.append(float(nnls(changes, residual)[1] ** 2))
    return promises
