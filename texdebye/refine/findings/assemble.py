"""Puts a finished fit into a `FitRecord`."""

import hashlib
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from texdebye.errors import Notice
from texdebye.models.crystal.cell import CELL_NAMES
from texdebye.models.crystal.structure import cell_from_lattice
from texdebye.models.measurement.interference import order_columns
from texdebye.models.numerics.arrays import VALUE, Array, Values
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.building.species import B_PER_U
from texdebye.refine.findings.diagnosis import fit_notices, is_poor, job_notices
from texdebye.refine.findings.phase_results import derive, phase_result, refined_structure
from texdebye.refine.findings.planes import marks
from texdebye.refine.findings.refined_job import refined_settings, written_text
from texdebye.refine.findings.resemblance import resemblance_notices
from texdebye.refine.findings.rocking import rocking_result
from texdebye.refine.findings.texture_coefficients import texture_coefficients
from texdebye.refine.findings.texture_notices import symmetry_notices
from texdebye.refine.findings.texture_results import texture_result
from texdebye.refine.noise.covariance import WHITE, covariance_of
from texdebye.refine.noise.likelihood import NoiseModel, fit_noise
from texdebye.refine.noise.linear import linearise
from texdebye.refine.noise.orders import slight_texture, texture_odds
from texdebye.refine.problem import Problem
from texdebye.refine.solving.agreement import durbin_watson, unexplained_share
from texdebye.refine.solving.minimise import Minimiser
from texdebye.refine.solving.objective import chi_square
from texdebye.refine.solving.uncertainty import Uncertainty
from texdebye.results.records import (
    Comparison,
    Curves,
    DatasetResult,
    FitRecord,
    InputFile,
    OrderTrial,
    ParameterResult,
    Posterior,
    Summary,
)
from texdebye.version import __version__

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "lmfit",
    "gemmi",
    "ase",
    "spglib",
    "periodictable",
    "xraydb",
)


@dataclass
class Findings:
    """Filled in as the work goes on, so that an interrupted run can still be reported."""

    fit: Minimiser
    order_tables: dict[str, list[OrderTrial]] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)  # where it was not the job's
    routes: dict[str, str] = field(default_factory=dict)
    uncertainty: Uncertainty | None = None
    untextured: Minimiser | None = None
    posterior: Posterior | None = None
    samples: Array | None = None
    notices: list[Notice] = field(default_factory=list)


def assemble(found: Findings, seconds: float) -> FitRecord:
    fit, uncertainty = found.fit, found.uncertainty
    problem, values, start = fit.problem, fit.values, fit.problem.starting_values() | found.start
    curves = {d.name: _curves(d, fit, found.untextured) for d in problem.datasets}
    noise = uncertainty.noise if uncertainty else _noise_of(fit, ())
    datasets = {
        d.name: _dataset_result(problem, index, values, noise, uncertainty)
        for index, d in enumerate(problem.datasets)
    }
    active = {c.phase.name for c in fit.positivity if c.is_active(values)}
    textures = {
        name: texture_result(
            problem, name, values, uncertainty, name in active, found.order_tables.get(name, [])
        )
        for name in problem.phases
    }
    comparison = _comparison(problem, found.untextured, noise) if found.untextured else None
    tests = [texture.axial_test for texture in textures.values() if texture]
    if comparison and not comparison.texture_needed and any(t and t.needs_less for t in tests):
        comparison = None  # the sample is textured, though not in the way that was compared
    notices = [*found.notices, *fit_notices(fit, start, uncertainty, datasets)]
    if comparison and not comparison.texture_needed and not any(map(is_poor, datasets.values())):
        message = "A random powder fits about as well: these data give no reason to refine texture."
        notices.append(Notice("texture-not-needed", message))
    if found.posterior and not found.posterior.converged:
        needed = int(70 * found.posterior.autocorrelation_time)
        message = f"The chains are too short to trust. Set 'steps' to {needed} or more."
        notices.append(Notice("posterior-not-converged", message))
    if not any(map(is_poor, datasets.values())):
        notices += [
            n for name, texture in textures.items() for n in symmetry_notices(name, texture)
        ]
    correlations = None
    if uncertainty:
        errors = np.maximum(uncertainty.errors, 1e-150)
        correlations = (uncertainty.covariance / np.outer(errors, errors)).round(5).tolist()
    # Refined sites go by the labels that they have once each is one orbit.
    parted = {
        n: p.structure for n, p in problem.phases.items() if p.crystal and p.crystal.atoms.orbits
    }
    inputs = replace(problem.inputs, structures={**problem.inputs.structures, **parted})
    refined, embedded = refined_settings(problem.table, inputs, values, _orders(problem))
    files = [*filter(None, [problem.job.file]), *problem.inputs.paths]
    phases = {
        name: phase_result(
            problem,
            name,
            values,
            uncertainty,
            textures[name],
            found.routes.get(name) or problem.routes(values)[name],
        )
        for name in problem.phases
    }
    notices += [n for name, phase in phases.items() for n in resemblance_notices(name, phase)]
    summary = Summary(
        converged=fit.converged,
        parameters=_parameters(problem, values, start, uncertainty),
        datasets=datasets,
        phases=phases,
        warnings=[*notices, *job_notices(problem, values)],
        untextured=comparison,
        posterior=found.posterior,
        free=problem.free,
        correlations=correlations,
        evaluations=fit.evaluations,
        seconds=round(seconds, 3),
        job=written_text(problem.job),
        refined_job=refined,
        inputs=[
            InputFile(path=str(f.absolute()), sha256=_checksum(f)) for f in files if f.is_file()
        ],
        versions=_versions(),
    )
    structures = {name: refined_structure(phase, values) for name, phase in problem.phases.items()}
    return FitRecord(summary, curves, structures, found.samples, embedded)


def as_measured(dataset: BuiltDataset, curve: Array) -> Array:
    """Without the axis of rows, unless there are sectors or scans. NaN where a row has no point."""
    rows = np.where(np.isfinite(dataset.sigma), curve, np.nan)
    if dataset.pole_figure:
        return rows[:, 0]
    return rows[0] if dataset.azimuths is None and dataset.labels is None else rows


def plain_curves(dataset: BuiltDataset, calculated: Array) -> Curves:
    """The model's curve alone, with what names its rows."""
    spectrum, figure = dataset.spectrum, dataset.pole_figure
    return Curves(
        dataset.model.kind,
        figure.rotations if figure else dataset.model.x,
        as_measured(dataset, calculated),
        azimuths=dataset.azimuths,
        scans=dataset.labels,
        tilts=figure.tilts if figure else None,
        wavelength=sum(length * weight for length, weight in spectrum) if spectrum else None,
    )


@cache
def _versions() -> dict[str, str]:
    own = {"texdebye": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _orders(problem: Problem) -> dict[str, int]:
    return {name: int(phase.model.terms.orders[-1]) for name, phase in problem.phases.items()}


def _curves(dataset: BuiltDataset, fit: Minimiser, plain: Minimiser | None) -> Curves:
    model, values = dataset.model, fit.values
    names = {n: order for p in model.sample.phases for n, order in order_columns(p).items()}
    random_level = None
    if figure := dataset.pole_figure:
        names, random_level = {}, values[f"{model.name}.scale"] * figure.loss(model.name, values)
    columns = fit.problem.evaluate(dataset, values, list(names))
    orders: dict[int, Any] = {}
    for name, order in names.items():
        if order:
            orders[order] = orders.get(order, 0.0) + as_measured(dataset, columns[name])
    background = untextured = None
    if model.backgrounds:
        total = sum(values[name] * curve for name, curve in model.backgrounds.items())
        total = model.blurred(np.asarray(total)) + model.offset
        if dataset.row_backgrounds:
            total = total + columns[VALUE] - model.evaluate(values)[VALUE]
        background = as_measured(dataset, total)
    if plain:
        twin = next(d for d in plain.problem.datasets if d.name == dataset.name)
        untextured = as_measured(dataset, plain.problem.curve(twin, plain.values))
    return replace(
        plain_curves(dataset, columns[VALUE]),
        observed=as_measured(dataset, dataset.observed),
        sigma=as_measured(dataset, dataset.sigma),
        background=background,
        untextured=untextured,
        orders=orders,
        random_level=random_level,
    )


def _agreement(problem: Problem, dataset: BuiltDataset, values: Values) -> tuple[float, float]:
    """Rw and reduced χ². A joint fit's parameters are charged to its datasets by their size."""
    misfit = chi_square(dataset, problem.curve(dataset, values))
    share = dataset.points / sum(d.points for d in problem.datasets)
    freedom = max(dataset.points - dataset.own_parameters - share * len(problem.free), 1)
    return float(np.sqrt(misfit / chi_square(dataset, np.zeros(1)))), misfit / freedom


def _noise_of(fit: Minimiser, free: Sequence[str], like: NoiseModel | None = None) -> NoiseModel:
    """Fits can be compared if the one has bins `like` the other's."""
    problem, values = fit.problem, fit.values
    covariances = [
        covariance_of(problem, dataset, values, like.covariances[index] if like else None)
        for index, dataset in enumerate(problem.datasets)
    ]
    return fit_noise(linearise(problem, values, covariances, free), like)


def _dataset_result(
    problem: Problem, index: int, values: Values, noise: NoiseModel, uncertainty: Uncertainty | None
) -> DatasetResult:
    dataset = problem.datasets[index]
    rw, reduced = _agreement(problem, dataset, values)
    residual = (dataset.observed - problem.curve(dataset, values)) / dataset.sigma
    white = noise.variances[index][WHITE] * dataset.points / dataset.oversampling
    return DatasetResult(
        rw=rw,
        reduced_chi2=reduced,
        points=dataset.points,
        independent_points=round(dataset.points / dataset.oversampling, 1),
        durbin_watson=durbin_watson(residual, dataset.oversampling),
        unexplained=round(unexplained_share(dataset, problem.curve(dataset, values), white), 4),
        model_error=noise.finds_model_error(),
        scatter=round(noise.scatter(index), 4),
        texture_coefficients=texture_coefficients(uncertainty, index) if uncertainty else [],
        kind=dataset.model.kind,
        rocking=rocking_result(problem, dataset, values),
        weights=dataset.weights,
        settings=dataset.settings,
        facts=dataset.pattern.facts,
        radiation=dataset.model.sample.radiation,
        wavelengths=list(dataset.spectrum or ()),
        instrument_polarisation=dataset.instrument.polarisation if dataset.instrument else None,
        marks=[mark for phase in problem.phases.values() for mark in marks(phase, dataset, values)],
    )


def _comparison(problem: Problem, plain: Minimiser, textured: NoiseModel) -> Comparison:
    found = {d.name: _agreement(plain.problem, d, plain.values) for d in plain.problem.datasets}
    random = _noise_of(plain, plain.problem.free, textured).log_evidence
    phases = {name for name, phase in problem.phases.items() if phase.model.is_textured}
    if phases == {p.texture[0] for p in textured.likelihood.priors.values() if p.texture}:
        slight = slight_texture(textured.likelihood, phases, textured.scatter())
        random = max(random, slight.log_evidence())
    gain = textured.log_evidence - random
    return Comparison(
        rw={name: rw for name, (rw, _) in found.items()},
        reduced_chi2={name: reduced for name, (_, reduced) in found.items()},
        delta_bic=2 * gain,
        texture_needed=gain > texture_odds(others=1),
    )


def _parameters(
    problem: Problem, values: Values, start: Values, uncertainty: Uncertainty | None
) -> dict[str, ParameterResult]:
    """The job's parameters, with those that follow from them: the rest of the cell, and B."""
    entries = problem.table.entries

    def everything(trial: Values) -> dict[str, float]:
        found = dict(trial)
        for name, phase in problem.phases.items():
            if phase.placement:
                cell = zip(
                    CELL_NAMES, cell_from_lattice(phase.placement.lattice(trial)), strict=True
                )
                found = {f"{name}.{key}": round(value, 11) for key, value in cell} | found
        return found

    estimates = dict(
        zip(
            everything(values),
            derive(lambda v: list(everything(v).values()), values, uncertainty),
            strict=True,
        )
    )
    loose = uncertainty.unknown if uncertainty else []
    results = {}
    for name, entry in entries.items():
        value, error = estimates[name]
        if entry.vary and uncertainty:
            error = None if name in loose else float(uncertainty.errors[problem.free.index(name)])
        idle = value == (1 if entry.role.group == "occupancy" else 0) and not (
            entry.vary or entry.expr
        )
        results[name] = ParameterResult(
            value=value,
            stderr=error,
            unit=entry.role.unit,
            vary=entry.vary,
            start=start[name] if entry.vary else None,
            expr=entry.expr,
            min=entry.low if np.isfinite(entry.low) else None,
            max=entry.high if np.isfinite(entry.high) else None,
            in_use=not idle or entry.role.group in ("u_iso", "u_aniso", "positions"),
        )
        if entry.role.group == "u_iso":
            results[name.replace(".u_iso.", ".b_iso.")] = ParameterResult(
                value=B_PER_U * value,
                stderr=error and B_PER_U * error,
                unit="Å²",
                expr=f"8 * pi**2 * {name}",
                in_use=bool(problem.job.spec.phases[str(entry.keys[1])].b_iso),
            )
    for name in problem.table.derived:
        value, error = estimates[name]
        unit = "Å" if name[-2] == "." else "°"
        results[name] = ParameterResult(value=value, stderr=error, unit=unit, in_use=False)
    return results
