"""How `auto` came to its model."""

from pydantic import BaseModel, ConfigDict

JOB = "job.yaml"
JOB_HEADING = "# The model that 'texdebye auto' chose. 'texdebye fit' repeats its result.\n"


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Step(_Record):
    """One change to the best model of its time. `delta_bic` above 0 favours the change."""

    change: str
    kept: bool
    reason: str
    rw: float
    free: int
    delta_bic: float | None = None  # None for a start, which has nothing to be compared with
    estimated: bool = False  # by one linear step, which showed that a fit would be in vain


class Rival(_Record):
    """A model that fits about as well as the chosen one. `delta_bic` above 0 favours the rival."""

    model: str
    rw: float
    delta_bic: float
    values: dict[str, float]  # its sizes, strains and faults
    decider: str  # the measurement that would tell the two apart


class ForeignPeak(_Record):
    """`spacing` is in Å, and the rest in the file's own axis."""

    x: float
    spacing: float
    fwhm: float
    left_out: tuple[float, float]
    note: str = ""


class SearchResult(_Record):
    explained: bool  # whether the structures explain the pattern
    unexplained: float  # the r.m.s. misfit over that of the peaks, both beyond the noise
    model: str
    complete: bool  # false if it ran out of time, or was interrupted
    binned: int  # how many points were taken as one for the Rw of steps and rivals
    steps: list[Step]
    rivals: list[Rival]
    foreign_peaks: list[ForeignPeak]
    least_size: float | None = None  # Å, of bulk crystals, where the resolution is refined
