"""From pixels to bins of sector and 2θ or Q.

No pixel is split, so that the bins' errors are independent.
"""

from dataclasses import dataclass

import numpy as np

from texdebye import limits
from texdebye.errors import InputError
from texdebye.io.images.calibration import Calibration
from texdebye.models.measurement.geometry import q_of
from texdebye.models.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Sums:
    """Over the good pixels of each bin, by sector and radius. Offsets are in bins."""

    pixels: Array
    signal: Array
    squares: Array  # of the signal
    sensitivity: Array  # the signal of a unit intensity
    outwards: Array  # the offset from the bin's centre
    around: Array

    def intensity(self, variance: Array) -> tuple[Array, Array]:
        """At the centre of each bin, with its error from the signal's `variance`. NaN if empty.

        A bin's pixels lie off its centre, most of all beside a gap. On the flank of a ring or of a
        texture's maximum that would matter more than their noise, so the slope is allowed for.
        """
        pixels = np.where(self.pixels > 0, self.pixels, np.nan)
        sensitivity = np.where(self.pixels > 0, self.sensitivity, np.nan)
        values, variance = self.signal / sensitivity, variance / sensitivity**2
        values, variance = _centred(values.T, variance.T, (self.outwards / pixels).T, closed=False)
        values, variance = _centred(values.T, variance.T, self.around / pixels, closed=True)
        return values, np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class PixelMap:
    """The bin of every pixel. The first ring starts at 0."""

    sectors: int
    first: float  # the χ of the first sector, in degrees
    step: float  # degrees of 2θ, or 1/Å
    rings: int
    blocks: list[tuple[slice, Array, Array, Array, Array]]  # bins, solid angles and two offsets

    @property
    def x(self) -> Array:
        return (np.arange(self.rings) + 0.5) * self.step

    @property
    def azimuths(self) -> Array:
        return self.first + np.arange(self.sectors) * 360 / self.sectors

    def sums(self, pixels: Array, good: Array, dark: Array | None, flat: Array | None) -> Sums:
        totals = np.zeros((6, self.rings * self.sectors))
        for rows, bins, solid_angle, outwards, around in self.blocks:
            kept = good[rows]
            signal = pixels[rows][kept].astype(float) - (0 if dark is None else dark[rows][kept])
            sensitivity = solid_angle[kept] * (1 if flat is None else flat[rows][kept])
            parts = (None, signal, signal**2, sensitivity, outwards[kept], around[kept])
            places = bins[kept].astype(np.intp)
            for total, part in zip(totals, parts, strict=True):
                total += np.bincount(places, part, len(total))
        return Sums(*totals.reshape(6, self.rings, self.sectors).transpose(0, 2, 1))


def map_pixels(
    calibration: Calibration, sectors: int, first: float, step: float, wavelength: float | None
) -> PixelMap:
    """The bins are even in 2θ or, given a `wavelength` (Å), in Q."""
    blocks, rings = [], 0
    for rows, two_theta, chi, solid_angle in calibration.pixels():
        radius = (two_theta if wavelength is None else q_of(two_theta, wavelength)) / step
        rings = max(rings, int(radius.max()) + 1)
        if rings * sectors > limits.POINTS:
            raise InputError(
                f"{sectors} sectors of {rings:,} bins or more are over the limit of "
                f"{limits.POINTS:,} points",
                "Lower 'sectors', or raise 'bin_width'.",
            )
        turn = (chi - first) * (sectors / 360)
        ring, sector = np.floor(radius), np.round(turn)
        bins = (ring * sectors + sector % sectors).astype(np.int32)
        offsets = (radius - ring - 0.5).astype(np.float32), (turn - sector).astype(np.float32)
        blocks.append((rows, bins, solid_angle.astype(np.float32), *offsets))
    return PixelMap(sectors, first, step, rings, blocks)


def neighbours(values: Array, closed: bool) -> tuple[Array, Array]:
    """The values before and after each along the first axis, which may be a circle; else NaN."""
    before, after = np.roll(values, 1, 0), np.roll(values, -1, 0)
    if not closed:
        before[0] = after[-1] = np.nan
    return before, after


def _centred(values: Array, variance: Array, offsets: Array, closed: bool) -> tuple[Array, Array]:
    """Along the slope between the two neighbours; the bin itself stands in for one that lacks."""
    before, after = neighbours(offsets, closed)
    span = np.where(np.isnan(after), offsets, after + 1)
    span -= np.where(np.isnan(before), offsets, before - 1)
    lever = offsets / np.maximum(span, 0.7)
    shares = [np.where(np.isnan(before), 0, lever), np.where(np.isnan(after), 0, -lever)]
    own = 1 - sum(shares)
    moved, spread = own * values, own**2 * variance
    for share, value, noise in zip(
        shares, neighbours(values, closed), neighbours(variance, closed), strict=True
    ):
        moved += share * np.nan_to_num(value)
        spread += share**2 * np.nan_to_num(noise)
    return moved, spread
