"""The intensity axis of a fit's plot: its scale, and a range that suits the sample."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from texdebye.models.numerics.arrays import Array
from texdebye.report.canvas import limits
from texdebye.report.traces import Scale
from texdebye.results.records import Curves

INTENSITIES = ("two-theta", "iq")  # the other kinds may be negative, and stay linear
_DWARFED = 3.0  # a foreign peak that is this many times the sample's tallest is cut off


def ceiling(curves: Curves) -> float | None:
    """The top of the axis, if peaks that are not the sample's would dwarf those that are."""
    if curves.observed is None or curves.kind not in INTENSITIES:
        return None
    own, seen = curves.calculated, curves.observed
    if curves.background is not None:  # it holds any substrate
        substrate = np.maximum(curves.background - np.nanquantile(curves.background, 0.9), 0)
        own, seen = own - substrate, seen - substrate
    floor, top = np.nanmin(own), np.nanmax(own)
    noise = 0 if curves.sigma is None else 4 * np.nanmedian(curves.sigma)
    shows_nothing = top - floor < (np.nanquantile(seen, 0.98) - floor) / _DWARFED
    if shows_nothing or np.nanmax(curves.observed) - floor <= _DWARFED * (top - floor + noise):
        return None
    return float(top + 0.25 * (top - floor) + noise)


def transformed(y: Array, scale: Scale) -> Array:
    """NaN where a logarithm has no value."""
    if scale == "log":
        return np.log10(np.where(y > 0, y, np.nan))
    return np.sign(y) * np.sqrt(abs(y)) if scale == "sqrt" else y


def set_scale(axes: Axes, traces: dict[str, Array], scale: Scale, top: float | None) -> None:
    """`top` is the `ceiling`, which a logarithmic axis does not need."""
    if scale == "linear" or not (traces["observed"] > 0).any():
        # Under a peak that is cut off, a curve may also swing far below the data.
        floor = np.nanmin([0, *traces["observed"]]) if top else -np.inf
        low, high = limits([np.clip(y, floor, top) for y in traces.values()])
        axes.set_ylim(low, top or high)
        return
    formatter = axes.yaxis.get_major_formatter()
    shown = np.minimum(traces["observed"], top if top and scale == "sqrt" else np.inf)
    low, high = limits([transformed(shown, scale)])
    if scale == "log":
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(10**low, 10**high)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high - low < 2.5 else (1,)))
        axes.tick_params(axis="y", which="minor", labelleft=False)
    else:
        axes.set_yscale("function", functions=(lambda y: transformed(y, scale), _signed_square))
        axes.set_ylim(*_signed_square(np.array([low, high])))
        roots = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
        axes.set_yticks(_signed_square(roots[(roots >= low) & (roots <= high)]))
    axes.yaxis.set_major_formatter(formatter)


def _signed_square(roots: Array) -> Array:
    return roots * abs(roots)
