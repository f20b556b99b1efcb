"""The model to start from, with its starting values."""

from dataclasses import dataclass, replace

import numpy as np

from texdebye.errors import InputError
from texdebye.job.job import Job
from texdebye.models.measurement.spectra import is_tube_line
from texdebye.models.numerics.arrays import Values
from texdebye.refine.findings.resolution import usual_instrument
from texdebye.refine.problem import Problem
from texdebye.refine.starter.foreign import spoiled, without
from texdebye.refine.starter.model import AXIAL, SIZES, Model, PhaseModel, job_settings
from texdebye.refine.starter.rows import mirror_line
from texdebye.refine.starter.sources import Sources
from texdebye.refine.starter.survey import SCHERRER, Survey, survey

# In widths of a usual instrument: up to which lines are taken for an instrument's, and could be.
_TUBE_WIDTHS, _DETECTOR_WIDTHS, _TOTAL_SCATTERING_WIDTHS = (3.0, 4.0), (2.5, 8.0), (1.6, 3.0)
_SHOWS_U = 4.5  # 1/Å: in a pattern that ends below this, u would only trade with the texture
_MANY_ATOMS = 20
_ROW_ORDER = 6
_NARROW = 30.0  # degrees of 2θ, which are too few to fix how a profile widens
_GAUSSIAN_FALL = 3.55  # qdamp times the diameter of the sphere whose G(r) falls alike


@dataclass(frozen=True, eq=False)
class Guess:
    model: Model
    values: dict[str, float]
    survey: Survey
    likely_bulk: bool  # whether the lines are as narrow as instruments make them
    maybe_bulk: bool  # or as a very coarse one does
    usual_qdamp: float  # 1/Å


def first_guess(sources: Sources) -> Guess:
    """All phases, as spheres or in bulk. Texture is there only for images, sectors and scans."""
    seen, pattern, kind = survey(sources), sources.pattern, sources.kind
    cuts = [spoiled(seen.trace, peak) for peak in seen.foreign]
    cuts += [
        (a, b) for a, b in sources.unit * np.reshape(sources.dataset.get("exclude", []), (-1, 2))
    ]
    phases = {
        name: PhaseModel(
            "sphere" if name in seen.matches else "cluster",
            order=_ROW_ORDER * sources.has_rows,
            symmetry=AXIAL if sources.has_rows and _is_chain_like(sources, seen, name) else "auto",
            free=frozenset(["delta2"] if kind == "gr" else []),
        )
        for name in sources.phases
    }
    degree = None if kind == "gr" else 6 if kind in ("iq", "two-theta") else 2
    model = Model(phases, *without(seen.range, cuts), background=degree)
    if kind != "gr" and np.interp(model.range[1], seen.trace.x, seen.trace.q) < _SHOWS_U:
        model = model.freeing(None, ["u-held"])
    values = {f"{name}.diameter": size for name, size in seen.sizes.items()}
    for found in seen.matches.values():
        values |= found.cell
    turned = {written.get("rotation") for written in pattern.geometries or ()}
    if pattern.labels and len(turned) > 1 and None not in turned:
        model = replace(model, sample_symmetry="mmm")
    elif pattern.sector_width and not pattern.labels:
        model = replace(model.freeing(None, ["azimuth_zero"]), sample_symmetry="mmm")
        values[f"{sources.name}.azimuth_zero"] = sources.dataset.get(
            "azimuth_zero", mirror_line(pattern)
        )

    dataset = checked_problem(sources, model, values).datasets[0]
    largest = max(seen.sizes.values(), default=1.0)
    usual = usual_instrument(dataset).fwhm
    is_tube = dataset.model.sample.radiation == "xray" and is_tube_line(seen.wavelength or 0.0)
    widths = _TUBE_WIDTHS if is_tube else _DETECTOR_WIDTHS
    widths = _TOTAL_SCATTERING_WIDTHS if kind in ("gr", "sq", "fq") else widths
    likely, maybe = (bool(SCHERRER / largest < limit * usual) for limit in widths)
    if likely and kind != "gr" and not sources.has_resolution:
        model, values = as_bulk(sources, seen, model, values)
    return Guess(model, values, seen, likely, maybe, usual / 2.355)


def _is_chain_like(sources: Sources, seen: Survey, name: str) -> bool:
    """A large cell of low symmetry would start with dozens of terms, each of them slow."""
    atoms = len(sources.inputs.structures[name].site_of)
    return name in seen.matches and len(seen.matches[name].cell) > 2 and atoms > _MANY_ATOMS


def as_bulk(
    sources: Sources, seen: Survey, model: Model, values: Values
) -> tuple[Model, dict[str, float]]:
    """Endless crystals. Unless the resolution is given, it takes over all the broadening."""
    for name, phase in model.phases.items():
        if phase.shape in SIZES:
            model = model.with_phase(name, shape="bulk", axis=None).freeing(name, [], ["spread"])
    if sources.has_resolution or not seen.sizes:
        return model, dict(values)
    main = next(iter(seen.sizes))
    width, typical = SCHERRER / seen.sizes[main], seen.matches[main].typical()
    q = typical.q if typical else float(seen.trace.q.mean())
    if sources.kind == "gr":
        starts = {"qdamp": min(_GAUSSIAN_FALL / seen.sizes[main], 0.5)}
    elif sources.kind == "two-theta":
        slopes = np.gradient(seen.trace.x, seen.trace.q)
        square = (width * np.interp(q, seen.trace.q, slopes)) ** 2
        starts = {"profile_u": square / 2, "profile_w": 0.8 * square, "profile_eta": 0.4}
        model = model.freeing(None, ["even-width"] * (model.range[1] - model.range[0] < _NARROW))
    else:
        starts = {"profile_constant": 0.7 * width, "profile_eta": 0.3}
        starts["profile_proportional"] = min(0.7 * width / q, 0.1)
    for name in model.phases:
        model = model.freeing(name, [], ["strain"])
    model = model.freeing(None, ["qdamp" if sources.kind == "gr" else "profile"])
    return model, {f"{sources.name}.{key}": float(v) for key, v in starts.items()} | dict(values)


def checked_problem(sources: Sources, model: Model, values: Values) -> Problem:
    """Its errors name the data, since the job is in no file."""
    try:
        job = Job.from_mapping(job_settings(sources, model, values))
        return Problem(job, sources.inputs_of(list(model.phases)))
    except InputError as error:
        raise InputError(
            error.problem, error.remedy, error.file or sources.pattern.source
        ) from None
