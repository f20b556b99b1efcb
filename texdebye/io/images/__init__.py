"""Detector images as patterns of sectors. pyFAI and fabio are imported only to read one."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from texdebye import limits
from texdebye.errors import InputError
from texdebye.io.images import saved
from texdebye.io.images.binning import PixelMap, map_pixels
from texdebye.io.images.calibration import Calibration, read_calibration
from texdebye.io.images.frames import Frame, dead_pixels, dimensions, is_image, read_frame
from texdebye.io.images.merging import merge_sectors
from texdebye.io.images.noise import variances
from texdebye.io.images.waves import wave_notices
from texdebye.models.measurement.pattern import Pattern
from texdebye.models.numerics.arrays import Array

__all__ = ["ImageReader", "is_image", "read_image"]

SECTORS = 36


def read_image(
    image: Any,
    calibration: Any = None,
    *,
    mask: Any = None,
    dark: Any = None,
    flat: Any = None,
    sectors: int | None = None,
    bin_width: float | None = None,
    kind: str | None = None,
    scan: int | None = None,
) -> Pattern:
    """A detector image, or a saved 2D integration, as sectors of pyFAI's χ (degrees).

    The images are paths or arrays; `calibration` is a .poni file or a geometry of pyFAI.
    x is 2θ in degrees or, for the `kind` "iq", Q in 1/Å, and `bin_width` is in the same unit.
    Bins with no good pixel are NaN. Polarisation is left in, for the fit to divide out.
    """
    if sectors is not None and sectors not in range(1, limits.SECTORS + 1):
        raise InputError(f"there cannot be {sectors!r} sectors", f"Give 1 to {limits.SECTORS:,}.")
    if bin_width is not None and not bin_width > 0:
        raise InputError(f"a bin cannot be {bin_width!r} wide", "Give a width above 0.")
    image, calibration, mask, dark, flat = (
        Path(source) if isinstance(source, str | PathLike) else source
        for source in (image, calibration, mask, dark, flat)
    )
    return ImageReader(calibration, mask, dark, flat, sectors, bin_width, kind).read(image, scan)


@dataclass
class ImageReader:
    """Integrates the images of one detector, whose pixels it places only once.

    Each source is a Path or an object; see `read_image`.
    """

    calibration: Any = None
    mask: Any = None
    dark: Any = None
    flat: Any = None
    sectors: int | None = None
    bin_width: float | None = None
    kind: str | None = None
    wavelength: float | None = None  # Å; it wins over the calibration's
    azimuth_range: tuple[float, float] | None = None  # of a saved integration
    _maps: dict[tuple[int, ...], tuple[PixelMap, Array | None]] = field(default_factory=dict)

    def read(self, source: Any, number: int | str | None = None, name: str = "image") -> Pattern:
        if self.kind not in (None, "two-theta", "iq"):
            problem = f"an image holds intensities, not '{self.kind}'"
            raise InputError(problem, "Set 'kind' to two-theta or iq, or leave it out.")
        integration = saved.from_hdf5(source, number) if isinstance(source, Path) else None
        if integration is None:
            frame = read_frame(source, number, name)
            if not saved.is_integration(frame):
                return self._from_frame(frame, number)
            integration = saved.from_edf(frame, self.azimuth_range)
        return self._from_integration(integration)

    def loaded(self) -> "ImageReader":
        """The same with its files read, so that it can be sent to another machine."""
        calibration = None if self.calibration is None else self._calibration
        frames: dict[str, Any] = self._corrections
        return replace(self, calibration=calibration, _maps={}, **frames)

    def _from_integration(self, integration: saved.Integration) -> Pattern:
        own = "texdebye" in integration.settings  # it stands for an image, whose keys have stayed
        for key in () if own else ("mask", "dark", "flat", "bin_width"):
            if getattr(self, key) is not None:
                problem = f"the image is integrated already, so '{key}' comes too late"
                raise InputError(problem, "Remove it, or fit the image itself.", integration.source)
        pattern = saved.as_sectors(integration)
        if self.kind not in (None, pattern.kind):
            problem = f"the integration is against {integration.unit}, which is not '{self.kind}'"
            raise InputError(problem, "Remove 'kind'.", integration.source)
        if self.calibration is not None and (length := self._calibration.wavelength):
            pattern = replace(pattern, wavelengths=pattern.wavelengths or ((length, 1.0),))
        rows = len(integration.chi)
        counts = [count for count in range(1, rows + 1) if rows % count == 0]
        wanted = rows if own else self.sectors or _divisor(rows)
        if wanted not in counts:
            problem = f"its {rows} rows cannot be merged into {wanted} sectors"
            remedy = f"Set 'sectors' to one of {', '.join(map(str, counts))}."
            raise InputError(problem, remedy, integration.source)
        return _finished(pattern, rows // wanted)

    def _from_frame(self, frame: Frame, number: int | str | None) -> Pattern:
        if self.calibration is None:
            remedy = "Give its .poni file from pyFAI as 'calibration' (--calibration)."
            raise InputError("this is a detector image, with no calibration", remedy, frame.source)
        if frame.frames > 1 and number is None:
            problem = f"the file holds {frame.frames} frames"
            raise InputError(problem, "Choose one with 'scan', by its number from 1.", frame.source)
        if self.azimuth_range:
            remedy = "Choose an image's sectors with 'azimuths', or with a mask."
            raise InputError("'azimuth_range' is for a saved integration", remedy, frame.source)
        return _finished(self._integrate(frame), self._group)

    @property
    def _group(self) -> int:
        """Sectors wider than the usual are put together from so many narrow ones."""
        return -(-SECTORS // (self.sectors or SECTORS))

    def _integrate(self, frame: Frame) -> Pattern:
        bad, dark, flat = self._corrections_for(frame)
        pixel_map, gaps = self._map(frame)
        bad = bad | dead_pixels(frame) | (False if gaps is None else gaps)
        if bad.all():
            remedy = "A mask is non-zero where pixels are bad: check that it is not inverted."
            raise InputError("every pixel is masked or dead", remedy, frame.source)
        pixels = np.ma.getdata(frame.pixels)
        sums = pixel_map.sums(pixels, ~bad, dark, flat)
        good = pixels[~bad]
        whole = good.dtype.kind in "iu" or bool((good == np.round(good)).all())
        variance, origin = variances(sums, dark is None and whole and good.min() >= 0)
        length = self._calibration.wavelength
        facts: dict[str, str | float] = {
            "format": "detector image",
            "pixels": dimensions(pixels.shape),
            "pixels_left_out": float(bad.sum()),
            "uncertainties_from": origin,
        }
        return Pattern(
            pixel_map.x,
            *sums.intensity(variance),
            "iq" if self.kind == "iq" else "two-theta",
            wavelengths=((length, 1.0),) if length else None,
            azimuths=pixel_map.azimuths,
            source=frame.source,
            facts=facts | frame.facts,
            sector_width=360 / pixel_map.sectors,
            bin_width=pixel_map.step,
        )

    def _map(self, frame: Frame) -> tuple[PixelMap, Array | None]:
        if (key := frame.pixels.shape) not in self._maps:
            sectors = (self.sectors or SECTORS) * self._group
            first = (1 - self._group) * 180 / sectors  # so that the first wide one is centred on 0
            calibration = self._calibration.fitted_to(frame)
            step, wavelength = calibration.pixel_angle, None
            if self.kind == "iq":
                if not (wavelength := self.wavelength or calibration.wavelength):
                    problem = "the calibration gives no wavelength"
                    raise InputError(problem, "Add 'wavelength', in Å.", calibration.source)
                step = 2 * np.pi * np.radians(step) / wavelength
            step = self.bin_width or float(f"{step:.3g}")
            pixel_map = map_pixels(calibration, sectors, first, step, wavelength)
            self._maps[key] = pixel_map, calibration.gaps()
        return self._maps[key]

    def _corrections_for(self, frame: Frame) -> tuple[Array, Array | None, Array | None]:
        """The pixels that these spoil, the dark and the flat field."""
        bad, found = np.zeros(frame.pixels.shape, bool), {}
        for key, other in self._corrections.items():
            if other.pixels.shape != bad.shape:
                turned = " It may be transposed." * (other.pixels.shape == bad.shape[::-1])
                raise InputError(
                    f"the {key} has {dimensions(other.pixels.shape)} pixels, but the image "
                    f"{frame.source} has {dimensions(bad.shape)}",
                    f"Give a {key} of the image's shape.{turned}",
                    other.source,
                )
            found[key] = pixels = np.ma.getdata(other.pixels)
            bad |= pixels != 0 if key == "mask" else dead_pixels(other)
        if "flat" in found:
            bad |= ~(found["flat"] > 0)
            found["flat"] = found["flat"] / (1 if bad.all() else found["flat"][~bad].mean())
        return bad, found.get("dark"), found.get("flat")

    @cached_property
    def _calibration(self) -> Calibration:
        return read_calibration(self.calibration)

    @cached_property
    def _corrections(self) -> dict[str, Frame]:
        sources = {"mask": self.mask, "dark": self.dark, "flat": self.flat}
        return {key: read_frame(s, name=key) for key, s in sources.items() if s is not None}


def _finished(fine: Pattern, group: int) -> Pattern:
    """Merged and checked, less the empty sectors and the empty bins at either end."""
    pattern = merge_sectors(fine, group)
    assert pattern.azimuths is not None
    present = np.isfinite(pattern.y)
    rows, columns = present.any(axis=1), np.flatnonzero(present.any(axis=0))
    if len(columns) < 2:
        remedy = "Check the mask and the calibration, or take more 'sectors'."
        raise InputError("fewer than two bins are covered by pixels", remedy, pattern.source)
    kept = slice(columns[0], columns[-1] + 1)
    sigma = None if pattern.sigma is None else pattern.sigma[rows, kept]
    x, y = pattern.x[kept], pattern.y[rows, kept]
    usual = merge_sectors(fine, len(fine.y) // _divisor(len(fine.y)))
    notices = (*pattern.notices, *wave_notices(usual))
    return replace(pattern, x=x, y=y, sigma=sigma, azimuths=pattern.azimuths[rows], notices=notices)


def _divisor(rows: int) -> int:
    """The fewest sectors, but no fewer than the usual, that so many rows can be merged into."""
    return next((count for count in range(SECTORS, rows) if rows % count == 0), rows)
