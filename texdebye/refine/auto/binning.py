"""Fewer points for the search, where a pattern has many across each peak."""

from dataclasses import replace

import numpy as np

from texdebye.models.numerics.arrays import Array
from texdebye.refine.starter.guess import Guess
from texdebye.refine.starter.sources import Sources
from texdebye.refine.starter.survey import SCHERRER

_POINTS_A_PEAK = 6  # across the half height of the narrowest
_FEWEST_POINTS = 400


def points_a_bin(sources: Sources, guess: Guess) -> int:
    """1 for G(r), which costs no more for its points, and for uneven steps."""
    x, seen, trace = sources.pattern.x, guess.survey, guess.survey.trace
    if sources.kind == "gr" or np.diff(x).max() > 3 * np.median(np.diff(x)):
        return 1
    low, high = guess.model.range
    widths = [
        peak.points
        for found in seen.matches.values()
        for peak, strength in found.peaks.items()
        if strength > 0.01 and low < trace.x[peak.index] < high
    ]
    widths += [SCHERRER / size / np.diff(trace.q).max() for size in seen.sizes.values()]
    narrowest = min(widths or [peak.points for peak in seen.peaks] or [0])
    return max(int(min(narrowest / _POINTS_A_PEAK, len(trace.x) / _FEWEST_POINTS)), 1)


def binned(sources: Sources, count: int) -> Sources:
    """With each `count` points replaced by their mean."""
    pattern = sources.pattern
    if count == 1:
        return sources

    def mean(curves: Array) -> Array:
        whole = curves[..., : curves.shape[-1] // count * count]
        return np.asarray(whole.reshape(*curves.shape[:-1], -1, count).mean(axis=-1))

    variance = None if pattern.sigma is None else pattern.sigma**2
    if variance is None and sources.kind == "two-theta":
        variance = np.maximum(pattern.y, 1)
    x = mean(pattern.x)
    return sources.with_pattern(
        replace(
            pattern,
            x=x,
            y=mean(pattern.y),
            sigma=None if variance is None else np.sqrt(mean(variance) / count),
            bin_width=float(np.median(np.diff(x))),
        )
    )
