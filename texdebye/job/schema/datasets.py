"""The keys of a dataset."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema

from texdebye.job.schema.common import (
    NO_BOOL,
    Number,
    Pair,
    Param,
    Positive,
    Section,
    Source,
    Triple,
    Whole,
    as_list,
    shorthand,
)
from texdebye.job.schema.geometry import Geometry
from texdebye.job.schema.instrument import Instrument
from texdebye.models.measurement.pattern import Kind


class Background(Section):
    chebyshev: Annotated[int, Field(ge=0, le=60), NO_BOOL] | None = None
    """The degree of a polynomial over the fitted range."""
    coefficients: dict[int, Param] = Field(default_factory=dict)
    """By degree. They need no starting values."""
    blank: Source = None
    """A measured background file, which is scaled."""
    blank_scale: Param | None = None


def _intervals(value: Any) -> Any:
    value = as_list(value)
    flat = isinstance(value, list | tuple) and len(value) == 2 and np.isscalar(value[0])
    return [value] if flat else value


def _small_angle(value: Any) -> Any:
    words = {"keep": True, "include": True, "subtract": False, "remove": False}
    return words.get(value, value) if isinstance(value, str) else value


class Dataset(Instrument):
    file: Source = None
    """The measured pattern."""
    grid: Triple | None = None
    """[start, stop, step], for a simulation."""
    data: Annotated[Any, WithJsonSchema({"type": "array"})] = None
    """[x, y] or [x, y, sigma] as arrays, in place of a file."""
    scan: Whole | str | None = None
    """Which scan of the file, by number or name."""
    columns: list[Whole] | None = None
    """[x, y] or [x, y, sigma], counted from 1."""
    x_unit: Literal["1/A", "1/nm", "A", "nm", "deg"] | None = None
    s_minus_one: bool = False
    """The file holds S − 1 in place of S."""
    kind: Kind | None = None
    geometry: Geometry | None = None
    azimuths: Annotated[list[Number], BeforeValidator(as_list)] | None = None
    """The sectors to use, in degrees. Default: all."""
    azimuth_zero: Param | None = None
    """The azimuth of the sample axis in a table of sectors, in degrees."""
    scale: Param | None = None
    weight: Positive = 1.0
    """Multiplies this dataset's χ² in a joint fit."""
    range: Pair | None = None
    exclude: Annotated[list[Pair], BeforeValidator(_intervals)] = Field(default_factory=list)
    normalisation: Literal["faber-ziman", "self"] | None = None
    small_angle: (
        Annotated[bool, shorthand(_small_angle, bool, Literal["keep", "subtract"])] | None
    ) = None
    """Keep or subtract an ensemble's small-angle scattering. Default: subtract for sq, fq, gr."""
    background: Background | None = None
    smooth: Positive | None = None
    """Blur data and model by a Gaussian of this σ in Q (1/Å)."""
