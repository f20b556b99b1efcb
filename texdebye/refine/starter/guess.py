"""The model to start from, with its starting values."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from texdebye.errors import InputError
from texdebye.job.job import Job
from texdebye.models.measurement.spectra import is_tube_line
from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.building.substrate import is_glass
from texdebye.refine.findings.resolution import typical_for
from texdebye.refine.problem import Problem
from texdebye.refine.starter.foreign import spoiled, without
from texdebye.refine.starter.model import (
    AXIAL,
    FIRST_ORDER,
    SIZES,
    Model,
    PhaseChoice,
    job_settings,
)
from texdebye.refine.starter.rows import mirror_line
from texdebye.refine.starter.sources import Sources
from texdebye.refine.starter.survey import SCHERRER, Survey, survey
from texdebye.refine.starter.tilts import defocusing_start, scan_tilts

_INSTRUMENTAL = 2.0  # σ among instruments: lines up to this wide may owe nothing to the sample
_SHOWS_U = 4.5  # 1/Å: in a pattern that ends below this, u would only trade with the texture
_MANY_ATOMS = 20
_NARROW = 30.0  # degrees of 2θ, which are too few to fix how a profile widens
_GAUSSIAN_FALL = 3.55  # qdamp times the diameter of the sphere whose G(r) falls alike


@dataclass(frozen=True, eq=False)
class Guess:
    model: Model  # every crystal as spheres
    values: dict[str, float]
    survey: Survey
    coarsest: float  # 1/Å: the full width up to which lines may be the instrument's own

    @property
    def width(self) -> float:
        """The full width (1/Å) of the sharpest phase's lines; for G(r), the equivalent one."""
        size = max(self.survey.sizes.values(), default=1.0)
        return float(SCHERRER / size)


def first_guess(sources: Sources) -> Guess:
    """All phases, as spheres. Texture is there only for images, sectors and scans."""
    seen, pattern, kind = survey(sources), sources.pattern, sources.kind
    cuts = [spoiled(seen.trace, peak) for peak in seen.foreign]
    cuts += [
        (a, b) for a, b in sources.unit * np.reshape(sources.dataset.get("exclude", []), (-1, 2))
    ]
    phases = {
        name: PhaseChoice(
            "sphere" if name in seen.sizes else "cluster",
            order=FIRST_ORDER * sources.has_rows,
            symmetry=AXIAL if sources.has_rows and _is_chain_like(sources, seen, name) else "auto",
            free=frozenset(["delta2"] if kind == "gr" else []),
        )
        for name in sources.phases
    }
    degree = None if kind == "gr" else 6 if kind in ("iq", "two-theta") else 2
    model = Model(phases, *without(seen.range, cuts), background=degree)
    if kind != "gr" and np.interp(model.range[1], seen.trace.x, seen.trace.q) < _SHOWS_U:
        model = model.freeing(None, ["u-held"])
    values = {f"{name}.diameter": size for name, size in seen.sizes.items()} | seen.cells
    if kind == "two-theta" and not pattern.sector_width:
        is_flat = sources.dataset.get("geometry") == "bragg-brentano"
        key, sense = ("displacement", -1) if is_flat else ("zero", 1)
        if key not in sources.dataset:
            model = model.freeing(None, [key])
            values[f"{sources.name}.{key}"] = sense * seen.pawley.shift if seen.pawley else 0.0
    model = replace(model.freeing(None, seen.stray_lines), substrate=seen.substrate)
    values |= {f"{sources.name}.{key}": ratio for key, ratio in seen.stray_lines.items()}
    if is_on_wafer(sources, model) and may_be_film(sources):
        model = model.freeing(None, ["thin-film"])
    tilts = scan_tilts(sources, seen.wavelength)
    if tilts is not None and "defocusing" not in sources.dataset:
        model = model.freeing(None, ["defocusing", "separate"])
        values[f"{sources.name}.defocusing"] = defocusing_start(sources, tilts)
    turned = {written.get("rotation") for written in pattern.geometries or ()}
    if pattern.labels and len(turned) > 1 and None not in turned:
        model = replace(model, sample_symmetry="mmm")
    elif pattern.sector_width and not pattern.labels:
        model = replace(model.freeing(None, ["azimuth_zero"]), sample_symmetry="mmm")
        values[f"{sources.name}.azimuth_zero"] = sources.dataset.get(
            "azimuth_zero", mirror_line(pattern)
        )
    typical = typical_for(checked_problem(sources, model, values).datasets[0])
    return Guess(model, values, seen, typical.width(_INSTRUMENTAL))


def is_on_wafer(sources: Sources, model: Model) -> bool:
    """Whether a single-crystal substrate was named or recognised."""
    substrate = sources.dataset.get("substrate") or model.substrate
    return substrate is not None and not is_glass(substrate)


def may_be_film(sources: Sources) -> bool:
    """Whether this is a θ–2θ scan whose absorption is open."""
    is_flat = sources.kind == "two-theta" and sources.dataset.get("geometry") == "bragg-brentano"
    return is_flat and "absorption" not in sources.dataset


def _is_chain_like(sources: Sources, seen: Survey, name: str) -> bool:
    """A large cell of low symmetry would start with dozens of terms, each of them slow."""
    parameters = sum(key.startswith(f"{name}.") for key in seen.cells)
    return parameters > 2 and len(sources.inputs.structures[name].site_of) > _MANY_ATOMS


def as_bulk(
    sources: Sources, seen: Survey, model: Model, values: Values
) -> tuple[Model, dict[str, float]]:
    """Infinite crystals, and a refined resolution that starts as wide as the sharpest lines."""
    for name, phase in model.phases.items():
        if phase.shape in SIZES:
            model = model.with_phase(name, shape="bulk", axis=None)
            model = model.freeing(name, [], ["spread", "strain"])
    if not seen.sizes:
        return model, dict(values)
    sharpest = max(seen.sizes, key=lambda name: seen.sizes[name])
    q, widths = np.quantile(seen.trace.q, [0.2, 0.5]), np.full(2, SCHERRER / seen.sizes[sharpest])
    areas, eta = np.ones(2), 0.4
    if seen.pawley and sharpest in seen.pawley.lines and seen.pawley.width(sharpest):
        (q, widths, areas), eta = (
            seen.pawley.lines[sharpest],
            float(np.clip(seen.pawley.eta, 0.1, 0.9)),
        )
    if sources.kind == "gr":
        starts = {"qdamp": min(_GAUSSIAN_FALL / seen.sizes[sharpest], 0.5)}
    elif sources.kind == "two-theta":
        assert seen.wavelength is not None
        theta = np.arcsin(np.minimum(q * seen.wavelength / (4 * np.pi), 0.99))
        degrees = np.degrees(widths * seen.wavelength / (2 * np.pi) / np.cos(theta))
        even = model.range[1] - model.range[0] < _NARROW
        tangent = np.tan(theta) * (not even)
        w, u = _fitted_squares(degrees, tangent, areas)
        v, least = 0.0, np.argmin(degrees)
        if degrees[least] < 0.8 * degrees[0] and not even:  # sharpest where a monochromator focuses
            u = (degrees[0] ** 2 - degrees[least] ** 2) / (tangent[least] - tangent[0]) ** 2
            v, w = -2 * u * tangent[least], degrees[least] ** 2 + u * tangent[least] ** 2
        starts = {"profile_u": u, "profile_v": v, "profile_w": w, "profile_eta": eta}
        starts["profile_asymmetry"] = 0.03 if is_tube_line(seen.wavelength) else 0.01
        model = model.freeing(None, ["even-width"] * even)
    else:
        constant, proportional = np.sqrt(_fitted_squares(widths, q, areas))
        starts = {"profile_constant": constant, "profile_proportional": proportional}
        starts["profile_eta"] = eta
    resolution = "qdamp" if sources.kind == "gr" else "profile"
    model = model.freeing(None, [resolution], ["typical-resolution"])
    return model, dict(values) | {f"{sources.name}.{key}": float(v) for key, v in starts.items()}


def _fitted_squares(widths: Array, along: Array, areas: Array) -> tuple[float, float]:
    """A and B of width² = A + B along², neither of them quite 0."""
    weights = areas**0.25 / widths**2
    matrix = np.c_[weights, weights * along**2]
    constant, rising = nnls(matrix, weights * widths**2)[0]
    least = 0.05 * widths.min() ** 2
    return max(constant, least), max(rising, least / (1 + along.max() ** 2))


def checked_problem(sources: Sources, model: Model, values: Values) -> Problem:
    """Its errors name the data, since the job is in no file."""
    try:
        job = Job.from_mapping(job_settings(sources, model, values))
        return Problem(job, sources.inputs_of(list(model.phases)))
    except InputError as error:
        raise InputError(
            error.problem, error.remedy, error.file or sources.pattern.source
        ) from None
