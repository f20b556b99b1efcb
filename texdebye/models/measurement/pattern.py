"""A measured curve, with what its file says about it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from texdebye.errors import Notice
from texdebye.models.numerics.arrays import Array

Kind = Literal["iq", "sq", "fq", "gr", "two-theta"]


@dataclass(frozen=True, eq=False)
class Pattern:
    """`x` rises strictly, in Å, 1/Å or degrees 2θ. `y` is finite, and `sigma` positive.

    Detector sectors have one row of `y` and `sigma` for each of their `azimuths` (degrees), and
    joined scans one for each of their `labels`. Both are NaN where a row lacks a point.
    Fields are None where the file does not say.
    """

    x: Array
    y: Array
    sigma: Array | None = None
    kind: Kind | None = None
    radiation: Literal["xray", "neutron", "electron"] | None = None
    wavelengths: tuple[tuple[float, float], ...] | None = None  # (Å, weight); weights sum to 1
    qmin: float | None = None
    qmax: float | None = None
    azimuths: Array | None = None
    source: str = "data"
    scan: str | None = None  # its name, in a file that holds several
    facts: dict[str, str | float] = field(default_factory=dict)  # further header entries, to show
    notices: tuple[Notice, ...] = ()
    sector_width: float | None = None  # degrees; only for images, whose azimuths are pyFAI's χ
    bin_width: float | None = None  # along x, if each point is the mean over a bin
    labels: tuple[str, ...] | None = None  # the scan that each row is from
    geometries: tuple[dict[str, Any], ...] | None = None  # of those scans, as a job writes them
