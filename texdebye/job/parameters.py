"""The parameters of a job: their roles, starting values, bounds and stages."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from math import inf

from texdebye.errors import suggest
from texdebye.job.job import Job, Keys
from texdebye.job.schema import Setting


@dataclass(frozen=True)
class Role:
    """What all parameters of one kind share.

    An error above `span` means that the data say nothing. A span of None is the value itself.
    `nudge` replaces a start of 0, where the curve has no slope.
    """

    group: str
    unit: str = ""
    span: float | None = None
    low: float = -inf
    high: float = inf
    nudge: float = 0.0


SCALE = Role("scale")
BACKGROUND = Role("background")
COEFFICIENT = Role("texture", span=1.0)
MARCH_R = Role("texture", span=1.0, low=0.05, high=20.0)
FIBRE_WIDTH = Role("texture", "°", 180.0, 2.0, 720.0)
FIBRE_WEIGHT = Role("texture", span=5.0, low=0.0)
RANDOM_FRACTION = Role("texture", span=1.0, low=0.0, high=1.0)
U_ISO = Role("u_iso", "Å²", 0.1, 0.0, 10.0, nudge=0.005)
DELTA1 = Role("delta1", "Å", 5.0, 0.0, nudge=0.3)
DELTA2 = Role("delta2", "Å²", 15.0, 0.0, nudge=1.0)
EXPANSION = Role("expansion", span=0.03, low=-0.2, high=0.2)
CELL_LENGTH = Role("cell", "Å", low=0.5, high=5000.0)
CELL_ANGLE = Role("cell", "°", 3.0, 5.0, 175.0)
SIZE = Role("size", "Å", low=1.0)
SPREAD = Role("spread", span=1.0, low=0.0, high=2.0, nudge=0.2)
STRAIN = Role("strain", span=0.03, low=0.0, high=0.2, nudge=0.001)
OCCUPANCY = Role("occupancy", span=1.0, low=0.0, high=1.0)
FRACTION = Role("fraction", span=1.0, low=0.0, high=1.0)
ZERO = Role("zero", "°", 1.0, -5.0, 5.0)
DISPLACEMENT = Role("displacement", "°", 1.0, -5.0, 5.0)
AZIMUTH_ZERO = Role("azimuth_zero", "°", 45.0)
PROFILE_WIDTH = Role("profile", "°²", 0.5)
PROFILE_ETA = Role("profile", span=1.0, low=0.0, high=1.0)
PROFILE_SLOPE = Role("profile", "1/°", 0.02)
QDAMP = Role("qdamp", "1/Å", 0.1, 0.0, 2.0, nudge=0.02)
QBROAD = Role("qbroad", "1/Å", 0.1, 0.0, 2.0, nudge=0.01)

# A flat `refine` frees the groups in this order: first what the curve is linear in, then what
# places the peaks, then their widths, then the rest.
STAGES = (
    ("scale", "background"),
    ("texture", "fraction"),
    ("cell", "expansion", "zero", "displacement", "size", "qdamp", "profile", "azimuth_zero"),
    ("u_iso", "delta1", "delta2", "spread", "strain", "occupancy", "qbroad"),
)
_OPEN_BOUNDS = (OCCUPANCY, DELTA1, DELTA2)  # a job may widen these; the rest cannot be modelled
GROUPS = [group for stage in STAGES for group in stage]


def names_parameter(word: str, name: str) -> bool:
    """Whether a word of `refine` selects `name`: by wildcard, as `p.u_iso` does, or as its B."""
    forms = (name, name.replace(".u_iso.", ".b_iso."))
    return any(fnmatchcase(f, word) or ("." in word and fnmatchcase(f, f"{word}.*")) for f in forms)


@dataclass(frozen=True)
class Parameter:
    name: str
    role: Role
    value: float
    low: float
    high: float
    expr: str | None
    stage: int | None  # the first in which it varies
    keys: Keys  # where a job says it
    written: Setting | None

    @property
    def vary(self) -> bool:
        return self.stage is not None


@dataclass
class ParameterTable:
    job: Job
    entries: dict[str, Parameter] = field(default_factory=dict)
    derived: dict[str, str] = field(default_factory=dict)  # names that follow from another
    higher_terms: set[str] = field(default_factory=set)  # those that 'order: auto' may bring in

    @property
    def has_own_stages(self) -> bool:
        return any(isinstance(entry, list) for entry in self.job.spec.refine)

    def add(
        self,
        name: str,
        role: Role,
        default: float,
        written: Setting | None,
        keys: Keys,
        in_group: bool = True,
    ) -> str:
        """Declare a parameter. One not `in_group` varies only if it is asked for by name."""
        given = written or Setting()
        low = role.low if given.min is None else given.min
        high = role.high if given.max is None else given.max
        if role not in _OPEN_BOUNDS:
            low, high = max(low, role.low), min(high, role.high)
        value = min(max(default, low), high) if given.value is None else given.value
        if not low < high:
            problem = f"the bounds of {name}, {low:g} and {high:g}, leave no room"
            raise self.job.error(keys, problem, "To hold it, write 'vary: false'.")
        if given.expr is None and not low <= value <= high:
            problem = f"{name} = {value:g} {role.unit}".strip()
            problem += f" lies outside its bounds, {low:g} to {high:g}"
            raise self.job.error(keys, problem, "Correct the value, its unit, or 'min' and 'max'.")
        if given.expr is not None and given.vary:
            raise self.job.error(keys, f"{name} has both 'expr' and 'vary'", "Keep one.")
        stage = self.stage(name, role, written, in_group)
        self.entries[name] = Parameter(
            name, role, value, low, high, given.expr, stage, keys, written
        )
        return name

    def stage(
        self, name: str, role: Role, written: Setting | None, in_group: bool = True
    ) -> int | None:
        if written and (written.expr is not None or written.vary is False):
            return None
        stages = self._stages()
        asked = [
            any(names_parameter(word, name) or (in_group and word == role.group) for word in words)
            for words in stages
        ]
        if not any(asked) and not (written and written.vary):
            return None
        if self.has_own_stages:
            return asked.index(True) if any(asked) else len(stages) - 1
        return next(number for number, groups in enumerate(STAGES) if role.group in groups)

    def asks_for(self, group: str, prefix: str) -> bool:
        """Whether `refine` names this group, or a parameter whose name starts with `prefix`."""
        words = [word for words in self._stages() for word in words]
        return any(word == group or word.startswith(prefix) for word in words)

    def idle_groups(self) -> list[str]:
        """Groups in `refine` that this job lacks. A name that matches nothing is an error."""
        known = self.entries.keys() | self.higher_terms
        present = {entry.role.group for entry in self.entries.values()}
        idle = []
        for index, words in enumerate(self._stages()):
            for word in words:
                if word in GROUPS:
                    idle += [] if word in present else [word]
                elif not any(names_parameter(word, name) for name in known):
                    keys = ("refine", index) if self.has_own_stages else ("refine",)
                    remedy = suggest(word, [*GROUPS, *self.entries])
                    if word in self.derived:
                        remedy = f"Symmetry ties it to {self.derived[word]}: refine that."
                    raise self.job.error(
                        keys, f"'{word}' is neither a group nor a parameter", remedy
                    )
        return idle

    def _stages(self) -> list[list[str]]:
        stages = [[entry] if isinstance(entry, str) else entry for entry in self.job.spec.refine]
        return stages if self.has_own_stages else [[word for words in stages for word in words]]
