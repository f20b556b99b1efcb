"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of float64, unless the docstring says otherwise
Indices = NDArray[np.integer[Any]]
