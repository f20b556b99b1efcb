"""The fingerprints that 0.1.0 stored, so that its series resume.

It took every key and field in the order of their definition, defaults included. The tables are
those definitions: they never change.
"""

from collections.abc import Mapping
from dataclasses import is_dataclass
from numbers import Real
from typing import Any

from pydantic import BaseModel

from texdebye.job.job import Job, Keys
from texdebye.models.crystal.structure import Site, Structure
from texdebye.models.measurement.pattern import Pattern
from texdebye.series.fingerprint import chosen, digest


def _keys(names: str, **defaults: Any) -> dict[str, Any]:
    return {name: defaults.get(name) for name in names.split()}


_PARAMETER = _keys("value min max expr vary")
_OPTIONS = {"max_evaluations": 200, "compare_untextured": True, "posterior": None}
_SECTIONS = {  # by the key that they stand under
    "": _keys("version phases datasets refine options", version=1, refine=[], options=_OPTIONS),
    "options": _OPTIONS,
    "posterior": {"steps": 2000, "walkers": None, "seed": 0},
    "phases": _keys(
        "block shape cell expansion strain u_iso b_iso delta1 delta2 occupancy fraction ions "
        "isotopes texture",
        ions=False,
        isotopes={},
    ),
    "shape": _keys(
        "kind diameter length edges cells axis across spread cut centre cutoff", cut=False
    ),
    "spread": _keys("every diameter length"),
    "cell": _keys("a b c alpha beta gamma"),
    "texture": _keys(
        "direction march_r fwhm model order max_order symmetry axis coefficients positivity "
        "components random_fraction poles",
        model="harmonics",
        max_order=16,
        symmetry="auto",
        coefficients={},
        positivity="density",
        components=[],
        poles=[],
    ),
    "components": _keys("direction march_r fwhm model weight"),
    "datasets": _keys(
        "grid scan columns x_unit s_minus_one kind radiation anomalous wavelength geometry "
        "azimuths azimuth_zero scale weight range exclude normalisation small_angle qmin qmax "
        "qdamp qbroad background smooth zero displacement polarisation absorption profile",
        s_minus_one=False,
        weight=1.0,
        exclude=[],
    ),
    "profile": _keys("u v w eta eta_slope"),
    "background": _keys("chebyshev coefficients blank_scale", coefficients={}),
}
_CHOICES = ("geometry", "polarisation", "absorption")
_INPUTS = ("structure", "file", "data", "blank")  # known by their content
_FIELDS = {
    Pattern: "x y sigma kind radiation wavelengths qmin qmax azimuths scan facts",
    Structure: "positions site_of sites lattice",
    Site: "label element occupancy u_iso charge isotope",
}


def job_fingerprint(job: Job, contents: Mapping[Keys, Any], dataset: str, sequential: bool) -> str:
    """`contents` has a file's checksum, or else the object, for each input."""
    ordered = [(keys, _content(contents[keys])) for keys in sorted(contents, key=_as_text)]
    written = _written(job.spec, "")
    for name, settings in job.settings["datasets"].items():
        written["datasets"][name] |= {key: _choice(settings.get(key)) for key in _CHOICES}
    return digest(["0.1.0", written, ordered, dataset, sequential])


def pattern_fingerprint(pattern: Pattern) -> str:
    return digest(_content(pattern))


def _as_text(keys: Keys) -> list[str]:
    return list(map(str, keys))


def _written(value: Any, under: str) -> Any:
    """A key that 0.1.0 lacked is appended, so that a job which uses it matches none of its."""
    if isinstance(value, BaseModel):
        given = {k: _written(v, k) for k, v in chosen(value).items() if k not in _INPUTS}
        return _SECTIONS.get(under, _PARAMETER) | given
    if isinstance(value, Mapping):
        return {key: _written(item, under) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_written(item, under) for item in value]
    return value


def _choice(value: Any) -> Any:
    """A word, or a word with a number."""
    if isinstance(value, str):
        value = {value: None}
    if not isinstance(value, Mapping) or len(value) != 1:
        return value
    ((kind, amount),) = value.items()
    return {"kind": kind, "amount": float(amount) if isinstance(amount, Real) else amount}


def _content(value: Any) -> Any:
    if is_dataclass(value) and (names := _FIELDS.get(type(value))):
        return {name: _content(getattr(value, name)) for name in names.split()}
    return list(map(_content, value)) if isinstance(value, tuple) else value
