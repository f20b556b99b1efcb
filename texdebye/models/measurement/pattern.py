"""A measured curve, with what its file says about it."""

from dataclasses import dataclass, field
from typing import Literal

from texdebye.errors import Notice
from texdebye.models.numerics.arrays import Array

Kind = Literal["iq", "sq", "fq", "gr", "two-theta"]


@dataclass(frozen=True, eq=False)
class Pattern:
    """`x` rises strictly, in Å, 1/Å or degrees 2θ. Every number is finite, and `sigma` positive.

    A table of detector sectors has one row of `y` and `sigma` for each of its `azimuths`
    (degrees). Fields are None where the file does not say.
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
