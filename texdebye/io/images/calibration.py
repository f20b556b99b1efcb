"""Where each pixel looks, by pyFAI's calibration."""

import json
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from texdebye import limits
from texdebye.errors import InputError
from texdebye.io.images.frames import Frame, dimensions, foreign, is_image, require
from texdebye.io.text import read_text
from texdebye.models.numerics.arrays import Array

_NEEDED = ("distance", "poni1", "poni2", "rot1", "rot2", "rot3")
_SHORTEST, _LONGEST = 5e-13, 3e-9  # m
_BLOCK = 500_000  # pixels at a time, to bound the memory
_REMEDY = "Give the .poni file that pyFAI-calib2 saved."


@dataclass(frozen=True, eq=False)
class Calibration:
    geometry: Any  # pyFAI's
    source: str

    @property
    def wavelength(self) -> float | None:
        """In Å."""
        metres = self.geometry.wavelength
        return float(f"{metres * 1e10:.10g}") if metres else None

    @property
    def pixel_angle(self) -> float:
        """What a pixel spans, in degrees, where the detector is nearest to the sample."""
        detector = self.geometry.detector
        return float(np.degrees(max(detector.pixel1, detector.pixel2) / self.geometry.dist))

    def fitted_to(self, frame: Frame) -> "Calibration":
        """With the detector set to the frame's shape, which may be a binning of its own."""
        with foreign(self.source, "pyFAI cannot use this detector", _REMEDY):
            geometry = pickle.loads(pickle.dumps(self.geometry))  # a copy would reread its spline
            shape = frame.pixels.shape
            detector = geometry.detector
            if detector.shape is None:
                detector.shape = detector.max_shape = shape
            elif tuple(detector.shape) != shape and not detector.guess_binning(shape):
                raise InputError(
                    f"the image has {dimensions(shape)} pixels, but the detector of "
                    f"{self.source} has {dimensions(detector.shape)}",
                    "Give the calibration that belongs to this image, which must not be cropped.",
                    frame.source,
                )
        return Calibration(geometry, self.source)

    def gaps(self) -> Array | None:
        """True between the modules of a detector that pyFAI knows."""
        with foreign(self.source, "pyFAI cannot use this detector", _REMEDY):
            mask = self.geometry.detector.mask
        return None if mask is None else mask != 0

    def pixels(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """By blocks of rows: 2θ and χ (degrees), and the solid angle relative to the nearest."""
        geometry = self.geometry
        height, width = geometry.detector.shape
        rows = max(_BLOCK // width, 1) if geometry.detector.IS_FLAT else height
        for first in range(0, height, rows):
            block = slice(first, min(first + rows, height))
            slow, fast = np.mgrid[block, :width].astype(float)
            with foreign(self.source, "pyFAI cannot place the pixels", _REMEDY):
                along, up, across = geometry.calc_pos_zyx(None, slow, fast, do_parallax=True)
                solid_angle = geometry.cos_incidence(slow, fast) ** 3
            two_theta = np.degrees(np.arctan2(np.hypot(up, across), along))
            yield block, two_theta, np.degrees(np.arctan2(up, across)), solid_angle


def read_calibration(source: Any) -> Calibration:
    """From the path of a .poni file, or from a geometry or integrator of pyFAI."""
    if isinstance(source, Calibration):
        return source
    name = str(source) if isinstance(source, Path) else "calibration"
    entries = _entries(source) if isinstance(source, Path) else source
    with foreign(name, "pyFAI cannot read this calibration", _REMEDY):
        geometry = require("pyFAI.geometry").Geometry()
        geometry.set_config(require("pyFAI.io.ponifile").PoniFile(entries).as_dict())
        detector = geometry.detector
        if not (detector.pixel1 and detector.pixel2):
            raise InputError("the calibration gives no pixel size", _REMEDY)
        if not (np.isfinite(geometry.param).all() and geometry.dist > 0):
            raise InputError("the distance must be positive, and every number finite", _REMEDY)
        if geometry.wavelength and not _SHORTEST < geometry.wavelength < _LONGEST:
            problem = f"a wavelength of {geometry.wavelength:g} m is not plausible"
            raise InputError(problem, "pyFAI takes it in metres, as in 1.54e-10.")
    return Calibration(geometry, name)


def _entries(path: Path) -> dict[str, Any]:
    """pyFAI would take a missing key for zero, and look for a spline where the job runs."""
    if is_image(path):
        raise InputError("this is an image, not a calibration", _REMEDY, path)
    entries: dict[str, Any] = {}
    for line in read_text(path, limits.JOB_BYTES).split("\n"):
        key, colon, value = line.strip().partition(":")
        if colon and not key.startswith("#"):
            entries[key.strip().lower()] = value.strip()
    if "dist" in entries:
        entries.setdefault("distance", entries["dist"])
    if missing := [key for key in _NEEDED if key not in entries]:
        raise InputError(f"this is no whole calibration: it has no '{missing[0]}'", _REMEDY, path)
    with foreign(path, "its 'Detector_config' is damaged", _REMEDY):
        config = json.loads(entries.get("detector_config", "{}"))
    for holder in (entries, config):
        for key, value in holder.items():
            if key.lower() in ("splinefile", "filename") and str(value).lower() != "none":
                holder[key] = _beside(path, str(value))
    return entries | ({"detector_config": config} if "detector_config" in entries else {})


def _beside(poni: Path, written: str) -> str:
    name = written.replace("\\", "/").rpartition("/")[2]
    for path in (poni.parent / written, poni.parent / name):
        if path.is_file():
            return str(path)
    raise InputError(f"the detector's file {written} is missing", "Put it beside this one.", poni)
