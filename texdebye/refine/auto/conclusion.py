"""From structures and a pattern to the full fit of the model that the search chose."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from texdebye import progress
from texdebye.errors import FitInterrupted, Notice
from texdebye.job.job import Job
from texdebye.models.crystal.cell import CELL_NAMES
from texdebye.models.crystal.composition import formula
from texdebye.models.numerics.arrays import Values
from texdebye.refine.auto.course import begin, explore
from texdebye.refine.auto.notices import foreign_peaks, least_size, search_notices
from texdebye.refine.auto.rivals import alternatives, rivals, size_variances
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import OutOfBudgetError, started
from texdebye.refine.auto.wording import model_words, shape_words
from texdebye.refine.findings.assemble import Findings, assemble
from texdebye.refine.fitting import fit_inputs, plain_blas
from texdebye.refine.noise.covariance import WHITE
from texdebye.refine.noise.linear import texture_prior
from texdebye.refine.problem import Problem
from texdebye.refine.solving.agreement import unexplained_share
from texdebye.refine.solving.minimise import Minimiser
from texdebye.refine.starter.foreign import spoiled, unaccounted, without
from texdebye.refine.starter.guess import as_bulk
from texdebye.refine.starter.matching import SLACK
from texdebye.refine.starter.model import AXIAL, Model, PhaseChoice, job_settings
from texdebye.refine.starter.peaks import Peak
from texdebye.refine.starter.sources import Sources
from texdebye.refine.starter.survey import SCHERRER, mean_row
from texdebye.refine.starter.text import commented_job
from texdebye.results.records import FitRecord
from texdebye.results.search import JOB_HEADING, SearchResult

# Of the peaks: the most that may lie on no line; and, as an r.m.s., that the best model may miss
# if free intensities did not settle the question, or if they did.
_OFF_LINES, _MISSED, _HOPELESS = 0.4, 0.5, 0.85
_SEARCH_SHARE, _FIT_SHARE = 0.5, 0.8  # of a time limit: when the search ends, and the final fit
_LEAST_FIT = 3.0  # seconds that the final fit gets in any case
_LEAST_STRENGTH = 0.3  # of the prior on a texture
_LOOSE = 0.5  # of its prior width: a parameter with a larger error is held


class _OutOfTime(KeyboardInterrupt):
    """Ends the final fit as Ctrl-C does, so that its best values are kept."""


@plain_blas()
def find_model(
    sources: Sources, time_limit: float | None = None, began: float | None = None
) -> FitRecord:
    """`time_limit` is in seconds since `began`, a reading of `time.monotonic`; by default, now.

    Ctrl-C raises `FitInterrupted` with the best model so far, once there is one.
    """
    began, limit = began or time.monotonic(), time_limit or np.inf
    search = begin(sources, began + _SEARCH_SHARE * limit)
    complete, interrupted, notices = False, False, []
    try:
        if (search.fitter.guess.survey.unexplained or 0) <= _OFF_LINES:
            explore(search)
        complete = True
    except OutOfBudgetError:
        notices.append(_incomplete(search.fitter.budget < 0))
    except KeyboardInterrupt:
        interrupted = True
    search.needs_geometry |= search.best.model.textured and not sources.has_geometry
    explained, left = _verdict(search)
    others = alternatives(search)
    foreign = [*search.fitter.guess.survey.foreign, *_faint_foreign_peaks(search)] * explained
    model, values = _final_model(search, foreign) if explained else _bare_model(search)
    job = _job(search, model, values)
    record, stopped = _final_fit(
        search, job, values, size_variances(others), interrupted, began + _FIT_SHARE * limit
    )
    if isinstance(stopped, _OutOfTime):
        complete, notices = False, [_incomplete(False)]
    parameters = record.summary.parameters
    errors = {name: each.stderr or np.inf for name, each in parameters.items()}
    found = SearchResult(
        explained=explained,
        unexplained=left,
        model=model_words(model, {name: each.value for name, each in parameters.items()}, errors),
        complete=complete,
        binned=1,
        steps=search.all_steps(),
        rivals=rivals(others) if explained else [],
        foreign_peaks=foreign_peaks(search, foreign),
        least_size=least_size(search) if explained else None,
    )
    own = [
        n for n in record.warnings if n.code != "interrupted" or not isinstance(stopped, _OutOfTime)
    ]
    notices = [*search_notices(search, found, others), *notices, *own]
    update = {"search": found, "warnings": notices, "seconds": round(time.monotonic() - began, 3)}
    record = replace(record, summary=record.summary.model_copy(update=update))
    if stopped and not isinstance(stopped, _OutOfTime):
        raise FitInterrupted(record)
    return record


def _incomplete(by_count: bool) -> Notice:
    if by_count:
        return Notice(
            "search-incomplete",
            "The search took all its steps, so a better model may exist. Go on from job.yaml.",
        )
    return Notice(
        "search-incomplete",
        "The time limit was reached, so a better model may exist. Raise --time-limit.",
    )


def _final_fit(
    search: Search, job: Job, values: Values, variances: Values, interrupted: bool, deadline: float
) -> tuple[FitRecord, KeyboardInterrupt | None]:
    """The record, and what stopped the fit, if anything did."""
    inputs = search.fitter.sources.inputs_of(list(job.spec.phases))
    deadline, stopped = max(deadline, time.monotonic() + _LEAST_FIT), KeyboardInterrupt()

    def check() -> None:
        nonlocal stopped
        if time.monotonic() > deadline:
            raise (stopped := _OutOfTime())

    entries = search.best.problem.table.entries
    coefficients = {
        n: v
        for n, v in values.items()
        if n in entries and entries[n].role.group == "texture" and "coefficients" in entries[n].keys
    }
    try:
        if not interrupted:
            with progress.checking(check):
                return fit_inputs(job, inputs, coefficients, model_variances=variances), None
    except FitInterrupted as interruption:
        if isinstance(stopped, _OutOfTime):
            return interruption.result, stopped
    except KeyboardInterrupt:
        pass
    problem = Problem(job, inputs)
    stop = Notice("interrupted", "Interrupted: this is the best model so far.")
    return assemble(
        Findings(Minimiser(problem, started(problem, values)), notices=[stop]), 0
    ), stopped


def _verdict(search: Search) -> tuple[bool, float]:
    """Whether the structures explain the pattern, and the share of it that they leave."""
    best, off_lines = search.best, search.fitter.guess.survey.unexplained
    dataset = best.problem.datasets[0]
    noise = best.noise.variances[0][WHITE] * dataset.points / dataset.oversampling
    fit = Minimiser(best.problem, dict(best.values), "Judging the best model")
    fit.approach(linear_only=True)  # a trial does not seek the least misfit
    missed = unexplained_share(dataset, best.problem.curve(dataset, fit.values), noise)
    if off_lines is None:
        return missed <= _MISSED, missed
    return off_lines <= _OFF_LINES and missed <= _HOPELESS, max(off_lines, missed)


def _faint_foreign_peaks(search: Search) -> list[Peak]:
    """Those that only a fitted model can tell from the fringes of small particles."""
    best, seen = search.best, search.fitter.guess.survey
    dataset, peaks = best.problem.datasets[0], best.noise.covariances[0].peaks
    if peaks is None or not seen.sizes or len(seen.sizes) < len(search.fitter.sources.phases):
        return []
    x, widest = dataset.model.x, 2 * SCHERRER / min(seen.sizes.values())
    curve = mean_row(
        np.where(np.isfinite(dataset.sigma), best.problem.curve(dataset, best.values), np.nan)
    )
    step = 2 * np.median(np.diff(x))
    off_lines = [
        peak
        for peak in seen.peaks
        if peak not in seen.foreign
        and abs(x - seen.trace.x[peak.index]).min() < step
        and abs(peaks.lines - peak.q).min() > max(peak.fwhm, widest / 2) / 2 + SLACK * peak.q
    ]
    return unaccounted(seen.trace, off_lines, np.interp(seen.trace.x, x, curve), widest)


def _final_model(search: Search, foreign: list[Peak]) -> tuple[Model, dict[str, float]]:
    """The best, less a texture that has no geometry, and with u held if it cannot be told."""
    best, sources, trace = search.best, search.fitter.sources, search.fitter.guess.survey.trace
    model, (values, root) = best.best.model, best.estimates()
    values = best.refined if sources.has_rows else values  # those of least squares
    limits, cuts = without(model.range, [*model.exclude, *(spoiled(trace, p) for p in foreign)])
    model = replace(model, range=limits, exclude=cuts)
    if not sources.has_geometry:
        for name in model.phases:
            model = model.untextured(name)
    if not model.textured and not any("macrostrain" in p.free for p in model.phases.values()):
        model = model.freeing(None, [], ["azimuth_zero"])
    priors = best.best.likelihood.priors
    errors = dict(zip(priors, np.linalg.norm(root, axis=1).tolist(), strict=True))
    for name, phase in model.phases.items():
        cell = [key for key in CELL_NAMES if f"{name}.{key}" in priors]
        loose = tuple(
            k for k in cell if errors[f"{name}.{k}"] > _LOOSE * priors[f"{name}.{k}"].width
        )
        model = model.with_phase(name, held_cell=loose if len(loose) < len(cell) else ())
        terms = [
            (values[n], p.texture[1])
            for n, p in priors.items()
            if p.texture and p.texture[0] == name
        ]
        if phase.order and terms:  # a scan, or the cones of one image, leave many of them open
            strength = np.sqrt(
                np.mean([(z / texture_prior(np.array(n), 1.0)) ** 2 for z, n in terms])
            )
            model = model.with_phase(
                name, regularisation=round(max(2 * float(strength), _LEAST_STRENGTH), 1)
            )
    is_loose = all(
        errors[n] > _LOOSE * prior.width for n, prior in priors.items() if ".u_iso." in n
    )
    if is_loose and any(phase.order for phase in model.phases.values()):
        model = model.freeing(None, ["u-held"])
    return model, values


def _bare_model(search: Search) -> tuple[Model, dict[str, float]]:
    """The structures' own pattern, to be shown beside one that they do not explain."""
    guess, sources = search.fitter.guess, search.fitter.sources
    plain = {
        name: PhaseChoice("cluster" if phase.shape == "cluster" else "bulk")
        for name, phase in search.best.model.phases.items()
    }
    bare = replace(guess.model, phases=plain, free=frozenset(["held"]), sample_symmetry=AXIAL)
    bare = replace(bare, range=guess.survey.range, exclude=())
    stated = {n: v for n, v in guess.values.items() if n.startswith(f"{sources.name}.")}
    return (
        (bare, stated) if sources.has_resolution else as_bulk(sources, guess.survey, bare, stated)
    )


def _job(search: Search, model: Model, values: dict[str, float]) -> Job:
    sources = search.fitter.sources
    settings = job_settings(sources, model, values)
    own = {
        "range": "in the file's own axis",
        "exclude": "" if "exclude" in sources.dataset else "foreign peaks",
        "qmin": "not stated: the best of those tried" if model.qmin else "",
        "qdamp": "refined, so no size can be told" if "qdamp" in model.free else "",
        "profile": "refined, so it holds any broadening by the sample",
        "resolution": "assumed: give 'instrument' if you can",
        "absorption": "fits as well as a thick sample, or better"
        if "thin-film" in model.free
        else "",
    }
    own["substrate"] = "recognised from the pattern" if model.substrate else ""
    own["slit"] = "fits better than a fixed one" if "variable-slit" in model.free else ""
    own["polarisation"] = "fits better than none" if model.monochromator else ""
    if "held" in model.free:
        own = {"profile": "from the widths of the peaks"}
    elif search.needs_geometry:
        own["# geometry: bragg-brentano"] = "or as it was measured: texture would help"
    comments = {(sources.name, key): words for key, words in own.items()}
    for name, phase in model.phases.items():
        own = {
            "structure": formula(sources.inputs.structures[name])[:40],
            "shape": shape_words(model, name, values) + "; Å" * (phase.shape != "bulk"),
            "fraction": "by weight; the phase with none has the rest",
            "cell": "no line tells what is held" * bool(phase.held_cell),
            "u_iso": "Å²"
            + ", held: the data cannot tell it from the texture" * ("u-held" in model.free),
            "strain": "r.m.s. microstrain",
            "delta2": "correlated motion",
            "faults": "probabilities at each layer",
            "texture": "fits better than harmonics do" if phase.fibre else "as the data support it",
        }
        comments |= {(name, key): words for key, words in own.items()}
    # Objects are saved under these names; see `refined_settings`.
    shown = job_settings(sources, model, values)
    for name, phase_keys in shown["phases"].items():
        if not isinstance(phase_keys["structure"], Path):
            is_cluster = model.phases[name].shape == "cluster"
            phase_keys["structure"] = f"{name}.input.{'xyz' if is_cluster else 'cif'}"
    keys = shown["datasets"][sources.name]
    if not isinstance(keys.get("file", keys.get("scans")), Path):
        rest = {k: v for k, v in keys.items() if k not in ("data", "file", "columns", "x_unit")}
        shown["datasets"][sources.name] = {"file": f"{sources.name}.input.dat"} | rest
    text = JOB_HEADING + commented_job(shown, comments, str)
    return Job(settings, Path.cwd(), None, text)
