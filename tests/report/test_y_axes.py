"""The range of a fit's plot, beside a peak that is far taller than the sample's."""

import numpy as np
from matplotlib.figure import Figure

from texdebye.report.y_axes import ceiling, set_scale
from texdebye.results.records import Curves

X = np.linspace(20, 80, 3000)
SAMPLE = 100 + sum(1000 * np.exp(-(((X - centre) / 0.4) ** 2)) for centre in (30, 40, 50))
WAFER = 1e6 * np.exp(-(((X - 69) / 0.05) ** 2))


def test_a_swing_under_the_substrate_does_not_set_the_range():
    top = ceiling(Curves("two-theta", X, SAMPLE, observed=SAMPLE + WAFER))
    axes = Figure().subplots()
    set_scale(axes, {"observed": SAMPLE + WAFER, "untextured": SAMPLE - WAFER}, "linear", top)
    low, high = axes.get_ylim()
    assert -200 < low < 100 and 1100 < high < 2000


def test_a_model_with_no_peaks_does_not_cut_off_those_of_the_data():
    assert ceiling(Curves("two-theta", X, 100 + 0 * X, observed=SAMPLE)) is None


def test_the_wide_tails_of_a_substrate_do_not_set_the_range():
    wafer = WAFER + 1e5 / (1 + ((X - 69) / 0.3) ** 2)
    curves = Curves("two-theta", X, SAMPLE + wafer, observed=SAMPLE + wafer, background=100 + wafer)
    assert 1100 < ceiling(curves) < 3000
