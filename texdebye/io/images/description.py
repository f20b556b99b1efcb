"""What `inspect` says of an image."""

from pathlib import Path
from typing import Any

import numpy as np

from texdebye.io.images import ImageReader, saved
from texdebye.io.images.frames import dead_pixels, read_frame
from texdebye.io.patterns import describe_pattern


def describe_image(path: Path, number: int | str | None, reader: ImageReader) -> dict[str, Any]:
    """Plain data, ready for JSON: of the pixels and, with a calibration, of the sectors."""
    pixels: dict[str, Any] = {}
    if not saved.count_in_hdf5(path):
        frame = read_frame(path, number)
        if not saved.is_integration(frame):
            good = frame.pixels[~dead_pixels(frame)]
            pixels = {
                "shape": list(frame.pixels.shape),
                "frames": frame.frames,
                "pixel_type": str(frame.pixels.dtype),
                "dead_pixels": frame.pixels.size - good.size,
                "pixel_values": [float(good.min()), float(good.max())] if good.size else None,
            }
            if reader.calibration is None:
                advice = (
                    "Add --calibration with its .poni file to see the sectors, and to check it."
                )
                return {"file": str(path), "kind": "image", "points": good.size, **pixels} | {
                    "facts": frame.facts,
                    "warnings": [{"code": "no-calibration", "message": advice}],
                }
    pattern = reader.read(path, number or 1)
    sectors = {"sector_width": pattern.sector_width, "empty_bins": int(np.isnan(pattern.y).sum())}
    return describe_pattern(pattern) | sectors | pixels
