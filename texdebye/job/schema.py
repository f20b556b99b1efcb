"""Every key of a job. The descriptions go into the JSON Schema, for editors."""

import json
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from texdebye import limits
from texdebye.models.pattern import Kind

VERSION = 1
EVERY = "*"  # the key of a value that was given for all species at once


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def _no_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("this needs a number, not true or false")
    return value


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _shorthand(expand: Any, *accepted: Any) -> BeforeValidator:
    """Lets a section be written as one of the `accepted` types, which `expand` spells out."""
    union = accepted[0]
    for other in accepted[1:]:
        union = union | other
    return BeforeValidator(expand, json_schema_input_type=union)


_NO_BOOL = BeforeValidator(_no_bool)
Number = Annotated[float, _NO_BOOL]
Positive = Annotated[float, Field(gt=0), _NO_BOOL]
NotNegative = Annotated[float, Field(ge=0), _NO_BOOL]
Bound = Annotated[float, Field(allow_inf_nan=True), _NO_BOOL]
Whole = Annotated[int, _NO_BOOL]
Text = Annotated[str, _shorthand(_text, str, int)]
Pair = Annotated[tuple[Number, Number], BeforeValidator(_listed)]
Triple = Annotated[tuple[Number, Number, Number], BeforeValidator(_listed)]
Source = Annotated[
    Any,
    BeforeValidator(lambda value: fspath(value) if isinstance(value, PathLike) else value),
    WithJsonSchema({"type": "string"}),
]


class Setting(Section):
    """A parameter in full. A bare number stands for its value."""

    value: Number | None = None
    min: Bound | None = None
    max: Bound | None = None
    expr: Text | None = None
    """Ties it to other parameters, as in '2 * zno.u_iso.Zn'."""
    vary: bool | None = None
    """Wins over 'refine'."""


def _is_setting(value: Any) -> bool:
    return not isinstance(value, Mapping) or bool(value.keys() & Setting.model_fields.keys())


Param = Annotated[
    Setting, _shorthand(lambda v: v if isinstance(v, Mapping) else {"value": v}, Setting, float)
]
BySpecies = Annotated[
    dict[Text, Param],
    _shorthand(lambda v: {EVERY: v} if _is_setting(v) else v, Param, dict[str, Param]),
]


def _spreads(value: Any) -> Any:
    return {EVERY: value} if _is_setting(value) else value


class Spread(Section):
    every: Param | None = Field(default=None, alias="*")
    diameter: Param | None = None
    length: Param | None = None


class Shape(Section):
    kind: Literal["sphere", "spheroid", "cylinder", "hexagonal-prism", "box", "bulk", "cluster"]
    diameter: Param | None = None
    """Volume-weighted mean, in Å; of a hexagonal prism, from corner to corner."""
    length: Param | None = None
    """Volume-weighted mean along the axis, in Å."""
    edges: Annotated[tuple[Param, Param, Param], BeforeValidator(_listed)] | None = None
    """Of a right-angled box, in Å: along 'across', across both, and along 'axis'."""
    cells: Annotated[tuple[Positive, Positive, Positive], BeforeValidator(_listed)] | None = None
    """One exact box of this many cells along a, b and c, with the atoms of all its faces."""
    axis: Triple | None = None
    """The lattice direction [u, v, w] of the length. Default [0, 0, 1]."""
    across: Triple | None = None
    """The lattice direction of a box's first edge or a prism's corner. Default: a."""
    spread: Annotated[Spread, _shorthand(_spreads, Param, Spread)] | None = None
    """Relative standard deviation of a log-normal size: one, or {diameter, length}."""
    cut: bool = False
    """One exact particle in place of the ensemble."""
    centre: Triple | None = None
    """Of a cut, in fractional coordinates. Default [0, 0, 0]."""
    cutoff: Annotated[float, Field(ge=1e-9, le=1e-2), _NO_BOOL] | None = None
    """The overlap below which the tail of a spread is dropped. Default 1e-5."""


class Fibre(Section):
    direction: Triple | None = None
    """[h, k, l] of the planes whose normal prefers the sample axis; Cartesian for a cluster."""
    march_r: Param | None = None
    """March–Dollase r: below 1 the normal prefers the axis, above 1 it avoids it."""
    fwhm: Param | None = None
    """Full width at half maximum of a Gaussian fibre, in degrees."""


class Component(Fibre):
    model: Literal["march-dollase", "gaussian"]
    weight: Param | None = None
    """Relative to the other components."""


def _order(value: Any) -> Any:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if value != "auto" and not (whole and value % 2 == 0 and 0 <= value <= limits.ORDER):
        raise ValueError(f"the order must be 'auto' or an even number from 0 to {limits.ORDER}")
    return value


Order = Annotated[int | Literal["auto"], BeforeValidator(_order)]


class Texture(Fibre):
    model: Literal["harmonics", "march-dollase", "gaussian"] = "harmonics"
    order: Order | None = None
    """The highest harmonic order, or 'auto'. Default 16 for fibres."""
    max_order: Annotated[int, Field(ge=2, le=limits.ORDER, multiple_of=2), _NO_BOOL] = 16
    """Where 'order: auto' stops."""
    symmetry: Text = "auto"
    """'auto', a Laue symbol such as '4/mmm', or 'inf/m'."""
    axis: Triple | None = None
    """The axis of 'inf/m': [u, v, w], or Cartesian for a cluster. Default: the object's own."""
    coefficients: dict[str, Param] = Field(default_factory=dict)
    positivity: Literal["density", "intensity", "none"] = "density"
    components: list[Component] = Field(default_factory=list)
    """A sum of fibres, in place of 'model'."""
    random_fraction: Param | None = None
    """The untextured share beside the fibres. It is refined only if it is written."""
    poles: list[Triple] = Field(default_factory=list)
    """The [h, k, l] whose pole figures are drawn. Default: the first strong reflections."""


class Cell(Section):
    a: Param | None = None
    b: Param | None = None
    c: Param | None = None
    alpha: Param | None = None
    beta: Param | None = None
    gamma: Param | None = None


def _cell(value: Any) -> Any:
    if isinstance(value := _listed(value), list | tuple) and len(value) in (3, 6):
        return dict(zip(Cell.model_fields, value, strict=False))
    return value


def _kind_alone(value: Any) -> Any:
    return {"kind": value} if isinstance(value, str) else value


class Phase(Section):
    structure: Source
    """A CIF or other structure file."""
    block: Whole | str | None = None
    """Which block or frame of the file, by name or number."""
    shape: Annotated[Shape, _shorthand(_kind_alone, Shape, Literal["bulk", "cluster"])] | None = (
        None
    )
    cell: Annotated[Cell, _shorthand(_cell, Cell, list[float])] | None = None
    """Starting values, in Å and degrees."""
    expansion: Param | None = None
    """A relative change of all distances."""
    strain: Param | None = None
    """R.m.s. microstrain."""
    u_iso: BySpecies | None = None
    """In Å²: one number, or by element or site label. Default: the file's."""
    b_iso: BySpecies | None = None
    """As u_iso, times 8π²."""
    delta1: Param | None = None
    """Correlated motion, in Å."""
    delta2: Param | None = None
    """Correlated motion, in Å²."""
    occupancy: BySpecies | None = None
    fraction: Param | None = None
    """Weight fraction among several phases."""
    ions: bool | dict[Text, Whole] = False
    """X-ray factors of ions: true for the file's charges, or charges by element or site."""
    isotopes: dict[Text, Whole] = Field(default_factory=dict)
    """Mass numbers by element or site, for neutrons."""
    texture: Texture | None = None


def _one_key(value: Any) -> Any:
    """'thin-film' and {'thin-film': 0.1} both become a kind and an amount."""
    if isinstance(value, Mapping) and len(value) == 1 and "kind" not in value:
        return dict(zip(("kind", "amount"), *value.items(), strict=True))
    return _kind_alone(value)


def _choice(*names: str, with_amount: tuple[str, ...]) -> Any:
    numbers = {name: {"type": "number"} for name in with_amount}
    mapping = {"type": "object", "properties": numbers, "additionalProperties": False}
    return WithJsonSchema({"anyOf": [{"enum": list(names)}, mapping]})


class Choice(Section):
    """A name, or a mapping from one name to a number."""

    kind: str
    amount: Number | None = None


GEOMETRIES = ("debye-scherrer", "bragg-brentano", "flat-plate", "sectors")
ANGLED_GEOMETRIES = ("tilt", "incidence", "azimuth")
POLARISATIONS = ("laboratory", "synchrotron", "none")
PARTIAL_POLARISATIONS = ("monochromator", "synchrotron")
ABSORPTIONS = ("none", "thick-plate", "thin-film")
DEEP_ABSORPTIONS = ("capillary", "thin-film", "transmission")
Chosen = Annotated[Choice, BeforeValidator(_one_key)]


class Background(Section):
    chebyshev: Annotated[int, Field(ge=0, le=60), _NO_BOOL] | None = None
    """The degree of a polynomial over the fitted range."""
    coefficients: dict[int, Param] = Field(default_factory=dict)
    """By degree. They need no starting values."""
    blank: Source = None
    """A measured background file, which is scaled."""
    blank_scale: Param | None = None


class Profile(Section):
    """A pseudo-Voigt with FWHM² = u tan²θ + v tan θ + w, in degrees²."""

    u: Param | None = None
    v: Param | None = None
    w: Param | None = None
    eta: Param | None = None
    """The Lorentzian share."""
    eta_slope: Param | None = None
    """Its rise per degree of 2θ."""


def _intervals(value: Any) -> Any:
    value = _listed(value)
    flat = isinstance(value, list | tuple) and len(value) == 2 and np.isscalar(value[0])
    return [value] if flat else value


def _small_angle(value: Any) -> Any:
    words = {"keep": True, "include": True, "subtract": False, "remove": False}
    return words.get(value, value) if isinstance(value, str) else value


class Dataset(Section):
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
    radiation: Literal["xray", "neutron", "electron", "atomic-number"] | None = None
    anomalous: bool | None = None
    """Default: true for X-rays against two-theta."""
    wavelength: Annotated[Any, WithJsonSchema({"type": ["number", "string", "array"]})] = None
    """Å, a line such as CuKa1, a doublet such as CuKa, or [[Å, weight], …]."""
    geometry: Annotated[Chosen, _choice(*GEOMETRIES, with_amount=ANGLED_GEOMETRIES)] | None = None
    azimuths: Annotated[list[Number], BeforeValidator(_listed)] | None = None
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
        Annotated[bool, _shorthand(_small_angle, bool, Literal["keep", "subtract"])] | None
    ) = None
    """Keep or subtract an ensemble's small-angle scattering. Default: subtract for sq, fq, gr."""
    qmin: NotNegative | None = None
    qmax: Positive | None = None
    qdamp: Param | None = None
    qbroad: Param | None = None
    background: Background | None = None
    smooth: Positive | None = None
    """Blur data and model by a Gaussian of this σ in Q (1/Å)."""
    zero: Param | None = None
    """Recorded minus true 2θ, in degrees."""
    displacement: Param | None = None
    """In degrees: 2θ shifts by −displacement × cos θ in reflection, else × sin 2θ."""
    polarisation: (
        Annotated[Chosen, _choice(*POLARISATIONS, with_amount=PARTIAL_POLARISATIONS)] | None
    ) = None
    absorption: Annotated[Chosen, _choice(*ABSORPTIONS, with_amount=DEEP_ABSORPTIONS)] | None = None
    profile: Profile | None = None


class Posterior(Section):
    steps: Annotated[int, Field(ge=10, le=1_000_000), _NO_BOOL] = 2000
    walkers: Annotated[int, Field(ge=4, le=10_000), _NO_BOOL] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32), _NO_BOOL] = 0


class Options(Section):
    max_evaluations: Annotated[int, Field(ge=1), _NO_BOOL] = 200
    """For each stage."""
    compare_untextured: bool = True
    posterior: Posterior | None = None
    """Sample the posterior with emcee after the fit."""


def _stages(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class JobSpec(Section):
    """A texdebye job."""

    model_config = ConfigDict(title="texdebye job")

    version: Whole = VERSION
    phases: Annotated[dict[Text, Phase], Field(min_length=1)]
    datasets: Annotated[dict[Text, Dataset], Field(min_length=1)]
    refine: Annotated[list[str | list[str]], BeforeValidator(_stages)] = Field(default_factory=list)
    """Groups or parameter names. A list of lists gives the stages."""
    options: Options = Field(default_factory=Options)


def json_schema() -> str:
    """The content of job.schema.json."""
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema"
    } | JobSpec.model_json_schema()
    return json.dumps(schema, indent=1, ensure_ascii=False)


if __name__ == "__main__":
    print(json_schema())
