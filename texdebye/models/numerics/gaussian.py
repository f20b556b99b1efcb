"""The Gaussian's two measures of width."""

import math

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
