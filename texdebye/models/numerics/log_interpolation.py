"""Many widths from a few: Chebyshev interpolation in the logarithm."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from texdebye.models.numerics.arrays import Array


def log_interpolation(values: Array, strip: float, accuracy: float) -> tuple[Array, Array]:
    """Nodes that span the positive `values`, and each value's share (rows) in each node.

    This holds to `accuracy` for any function that stays bounded while the imaginary part of
    log(value) is within ± `strip`, which fixes how many nodes are needed.
    """
    logs = np.log(values)
    middle, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2
    if half < 1e-12:
        return values[:1], np.ones((len(values), 1))
    count = int(np.ceil(-np.log(accuracy) / np.arcsinh(strip / half)))
    roots = np.cos((np.arange(count) + 0.5) * np.pi / count)
    shares = chebvander((logs - middle) / half, count - 1)
    return np.exp(middle + half * roots), shares @ np.linalg.inv(chebvander(roots, count - 1))
