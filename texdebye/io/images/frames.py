"""The pixels of a detector image, through fabio, and those among them that hold no measurement."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from texdebye import limits
from texdebye.errors import InputError
from texdebye.io.text import read_bytes
from texdebye.models.numerics.arrays import Array

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HDF5, _NUMPY = b"\x89HDF", b"\x93NUMPY"
_SIGNATURES = (*_TIFF, b"###CBF", b"FORMAT :", b"R-AXIS", b"ESPERANTO", b"M\0\0\0A\0\0\0S\0\0\0K")
_HEADER = re.compile(rb"\s*\{\s*(?:EDF_|HEADER_BYTES|HeaderID|ByteOrder|Dim_1)", re.I)
_SUFFIX = re.compile(r"\.(?:tiff?|edf|azim|cbf|mccd|mar\d{3,4}|ge[1-5]|dm3)(?:\.gz|\.bz2)?$", re.I)
_SHOWN = ("exposure_time", "count_time", "exposure", "title", "date", "time")
_SMALLEST_SIDE = 16  # a narrower array is a table of curves
_MARKERS = 3  # up to this many distinct negative values are flags; more are noise about a dark
_SPECKLE = 0.01  # of the pixels: so many negative ones, each on its own, are noise too
_SURELY_LIT = 30.0  # counts in a line of pixels that are not zero by chance


@dataclass(frozen=True, eq=False)
class Frame:
    pixels: Array  # of the file's own type
    source: str
    header: dict[str, str] = field(default_factory=dict)
    frames: int = 1  # in its file

    @property
    def facts(self) -> dict[str, str | float]:
        header = {key.lower(): value.strip()[:200] for key, value in self.header.items()}
        return {key: header[key] for key in _SHOWN if header.get(key, "Unknown")[:7] != "Unknown"}


def is_image(path: Path) -> bool:
    """Whether a file holds a detector image, or a 2D integration of one. It needs no fabio."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            start = stream.read(64)
        if start.startswith(_NUMPY):
            shape = np.load(path, mmap_mode="r").shape
            return len(shape) > 1 and min(shape[-2:]) >= _SMALLEST_SIDE
        if start.startswith(_HDF5):
            return _holds_maps(path)
    except (OSError, ValueError, ImportError):
        return False
    return may_be_image(start, path.name)


def may_be_image(start: bytes, name: str) -> bool:
    """From a file's first bytes and its name. NumPy's and HDF5 files may hold curves instead."""
    signatures = (*_SIGNATURES, _NUMPY, _HDF5)
    return bool(start.startswith(signatures) or _HEADER.match(start) or _SUFFIX.search(name))


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == _HDF5


def require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            "detector images need pyFAI and fabio",
            "Install them with: pip install 'texdebye[images]'",
        ) from None


@contextmanager
def foreign(source: object, problem: str, remedy: str) -> Iterator[None]:
    """Keep pyFAI's and fabio's logs quiet, and turn whatever they raise into a refusal."""
    loggers = [logging.getLogger(name) for name in ("fabio", "pyFAI", "silx")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(error.problem, error.remedy, error.file or str(source)) from None
    except MemoryError:
        raise
    except Exception as error:
        reason = (str(error).splitlines() or [type(error).__name__])[0][:120]
        raise InputError(f"{problem} ({reason})", remedy, str(source)) from None
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def read_frame(source: Any, number: int | str | None = None, name: str = "image") -> Frame:
    """From a path or an array. `number`, from 1, chooses among a file's frames."""
    if isinstance(source, Frame):
        return source
    if not isinstance(source, Path):
        return Frame(_checked(np.asanyarray(source), name), name)
    if not (source.is_file() and source.stat().st_size):
        read_bytes(source)  # says what is wrong
    with foreign(source, "this cannot be read as an image", "Save it as TIFF, EDF or CBF."):
        fabio = require("fabio")
        check_pixels(_announced_shape(source))
        if source.suffix.lower() == ".png":  # masks are drawn so
            from PIL import Image

            with Image.open(source) as picture:
                return Frame(_checked(np.array(picture), source), str(source))
        with _opened(fabio, source) as file:
            count = max(int(file.nframes), 1)
            if number is not None and str(number) not in map(str, range(1, count + 1)):
                problem = f"the file holds {count} frame{'s' * (count > 1)}, and no '{number}'"
                raise InputError(problem, "Give 'scan' a frame's number, from 1.")
            frame = file if number is None or int(number) == 1 else file.get_frame(int(number) - 1)
            check_pixels(frame.shape)
            if getattr(file, "incomplete_file", False):
                raise InputError("the image is cut short", "Copy it again.")
            header = {str(key): str(value) for key, value in frame.header.items()}
            return Frame(_checked(np.array(frame.data), source), str(source), header, count)


def check_pixels(shape: tuple[int, ...]) -> None:
    if np.prod(shape[-2:], dtype=float) > limits.PIXELS:
        raise InputError(
            f"the image has {dimensions(shape[-2:])} pixels, and the limit is {limits.PIXELS:,}",
            "Bin it, and calibrate the binned image.",
        )


def dimensions(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def dead_pixels(frame: Frame) -> Array:
    """True where the image itself marks a gap, or a bad or saturated pixel."""
    pixels = np.ma.getdata(frame.pixels)
    dead = ~np.isfinite(pixels) | np.ma.getmaskarray(frame.pixels)
    header = {key.lower(): value for key, value in frame.header.items()}
    with suppress(KeyError, ValueError):
        if dummy := float(header["dummy"]):  # in EDF, 0 means that there is none
            dead |= abs(pixels - dummy) <= float(header.get("ddummy", 0))
    if pixels.dtype.kind in "iu":
        dead |= pixels >= np.iinfo(pixels.dtype).max - (pixels.dtype.itemsize > 1)
    elif (huge := pixels >= 2**32 - 256).any() and pixels[huge].max() <= 2**32:
        dead |= huge  # a 32-bit detector's flags, after conversion
    negative = (pixels < 0) & ~dead
    lone = negative[1:-1, 1:-1] & ~negative[2:, 1:-1] & ~negative[1:-1, 2:]
    if len(np.unique(pixels[negative])) <= _MARKERS and lone.sum() < _SPECKLE * pixels.size + 10:
        dead |= negative
    lit = np.where(dead, 0, pixels)
    dead[_dark_lines(lit)] = True
    dead[:, _dark_lines(lit.T)] = True
    return dead


def _dark_lines(pixels: Array) -> Array:
    """The rows of nothing but zeros that lie beside well-lit ones: gaps between modules."""
    counts = np.count_nonzero(pixels, axis=1)
    lit = np.flatnonzero(counts)
    if not len(lit):
        return counts > 0
    after = np.searchsorted(lit, np.arange(len(counts)))
    beside = np.minimum(*(counts[lit[np.clip(i, 0, len(lit) - 1)]] for i in (after - 1, after)))
    return (counts == 0) & (beside >= _SURELY_LIT)


def _checked(pixels: Array, source: object) -> Array:
    if pixels.ndim != 2 or pixels.dtype.kind not in "buif" or not pixels.size:
        raise InputError(
            f"this is no image: it has the shape {pixels.shape} and the type {pixels.dtype}",
            "Give one frame of numbers, as the detector recorded it, not a picture in colour.",
            str(source),
        )
    check_pixels(pixels.shape)
    return pixels.astype(np.uint8) if pixels.dtype == bool else pixels


def _opened(fabio: Any, path: Path) -> Any:
    """fabio knows the HDF5 layouts of some detectors. Of another, the only stack is taken."""
    try:
        return fabio.open(str(path))
    except Exception:
        if not is_hdf5(path) or len(stacks := _hdf5_contents(path)[0]) != 1:
            raise
        return fabio.open(f"{path}::/{stacks[0]}")


def _announced_shape(path: Path) -> tuple[int, ...]:
    """From the header of a format that fabio would unpack whole before telling."""
    with path.open("rb") as stream:
        start = stream.read(4096)
        if start.startswith(_NUMPY):
            return tuple(np.load(path, mmap_mode="r").shape)
        if start.startswith(_TIFF):
            from PIL.TiffImagePlugin import TiffImageFile

            stream.seek(0)
            with suppress(SyntaxError, OSError, ValueError):
                return TiffImageFile(stream).size[::-1]
    sides = re.findall(rb"X-Binary-Size-(?:Fastest|Second)-Dimension: *(\d+)", start)
    return tuple(map(int, sides[::-1]))


def _holds_maps(path: Path) -> bool:
    try:
        stacks, curves, integrations = _hdf5_contents(path)
    except (RuntimeError, KeyError, TypeError):
        return False
    return bool(integrations or (stacks and not curves))


def _hdf5_contents(path: Path) -> tuple[list[str], list[str], list[str]]:
    """The names of its arrays of frames, its plain curves and its 2D integrations."""
    import h5py

    stacks, curves, integrations = [], [], []

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            if item.ndim > 1 and min(item.shape[-2:]) >= _SMALLEST_SIDE:
                stacks.append(name)
        elif {"radial", "chi"} <= set(item):
            integrations.append(name)
        elif item.attrs.get("NX_class") in ("NXdata", b"NXdata"):
            signal = item.get(item.attrs.get("signal", "data"))
            if isinstance(signal, h5py.Dataset) and sum(n > 1 for n in signal.shape or ()) == 1:
                curves.append(name)

    with h5py.File(path, "r") as file:
        file.visititems(note)
    return stacks, curves, integrations
