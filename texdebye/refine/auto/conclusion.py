"""From structures and a pattern to the full fit of the model that the search chose."""

import time
from dataclasses import replace
from pathlib import Path

from numba.core.event import install_listener

from texdebye import progress
from texdebye.errors import FitInterrupted, Notice
from texdebye.job.job import Job
from texdebye.models.crystal.composition import formula
from texdebye.refine.auto.clock import Clock, OutOfTimeError
from texdebye.refine.auto.course import UNEXPLAINED, begin, explore
from texdebye.refine.auto.notices import foreign_peaks, least_size, search_notices
from texdebye.refine.auto.residue import unexplained_in_all
from texdebye.refine.auto.rivals import rivals
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import started
from texdebye.refine.auto.wording import model_words, shape_words
from texdebye.refine.findings.assemble import Findings, assemble
from texdebye.refine.fitting import fit_inputs, plain_blas
from texdebye.refine.problem import Problem
from texdebye.refine.solving.minimise import Minimiser
from texdebye.refine.starter.guess import as_bulk
from texdebye.refine.starter.model import AXIAL, Model, PhaseModel, job_settings
from texdebye.refine.starter.sources import Sources
from texdebye.refine.starter.text import commented_job
from texdebye.results.records import FitRecord
from texdebye.results.search import JOB_HEADING, SearchResult

TIME_LIMIT = 40.0  # seconds of searching


@plain_blas()
def find_model(sources: Sources, time_limit: float = TIME_LIMIT) -> FitRecord:
    """Ctrl-C raises `FitInterrupted` with the best model so far, once there is one."""
    began = time.perf_counter()
    complete, interrupted, notices = False, False, []
    with install_listener("numba:compile", clock := Clock(time_limit)):
        search = begin(sources, clock)
        try:
            explore(search)
            complete = True
        except OutOfTimeError:
            message = f"The search stopped after {time_limit:g} s, so a better model may exist."
            notices.append(Notice("search-incomplete", f"{message} Raise --time-limit."))
        except KeyboardInterrupt:
            interrupted = True
    left = unexplained_in_all(search)
    model, values = _final_model(search, left <= UNEXPLAINED)
    job = _job(search, model, values)
    inputs = sources.inputs_of(list(model.phases))
    try:
        record = None if interrupted else fit_inputs(job, inputs)
    except KeyboardInterrupt:
        record, interrupted = None, True
    if record is None:
        progress.report("Interrupted: keeping the best model so far")
        problem = Problem(job, inputs)
        stop = Notice("interrupted", "Interrupted: this is the best model so far.")
        record = assemble(Findings(Minimiser(problem, started(problem, values)), notices=[stop]), 0)
    found = SearchResult(
        explained=left <= UNEXPLAINED,
        unexplained=left,
        model=model_words(model, values),
        complete=complete,
        binned=round(len(sources.pattern.x) / len(search.fitter.sources.pattern.x)),
        steps=search.steps,
        rivals=rivals(search) if left <= UNEXPLAINED else [],
        foreign_peaks=foreign_peaks(search) if left <= UNEXPLAINED else [],
        least_size=least_size(search) if left <= UNEXPLAINED else None,
    )
    notices = [*search_notices(search, found), *notices, *record.warnings]
    seconds = round(time.perf_counter() - began, 3)
    summary = record.summary.model_copy(
        update={"search": found, "warnings": notices, "seconds": seconds}
    )
    record = replace(record, summary=summary)
    if interrupted:
        raise FitInterrupted(record)
    return record


def _final_model(search: Search, explained: bool) -> tuple[Model, dict[str, float]]:
    """The best, less a texture that has no geometry, and less any size that means nothing."""
    sources, model, values = search.sources, search.model, dict(search.best.values)
    if not explained:
        plain = {
            name: PhaseModel("cluster" if phase.shape == "cluster" else "bulk")
            for name, phase in model.phases.items()
        }
        bare = replace(model, phases=plain, free=frozenset(["held"]), sample_symmetry=AXIAL)
        bare = replace(bare, range=search.guess.survey.range, exclude=())
        stated = {n: v for n, v in search.guess.values.items() if n.startswith(f"{sources.name}.")}
        return as_bulk(sources, search.guess.survey, bare, stated)
    if not sources.has_geometry:
        for name in model.phases:
            model = model.untextured(name)
    if not model.textured and not any("macrostrain" in p.free for p in model.phases.values()):
        model = model.freeing(None, [], ["azimuth_zero"])
    return model, values


def _job(search: Search, model: Model, values: dict[str, float]) -> Job:
    sources = search.sources
    settings = job_settings(sources, model, values)
    own = {
        "range": "in the file's own axis",
        "exclude": "foreign peaks" if search.foreign else "",
        "qmin": "not stated: the best of those tried" if model.qmin else "",
        "qdamp": "refined, so no size can be told" if "qdamp" in model.free else "",
        "profile": "refined, so it holds any broadening by the sample",
        "absorption": "fits better than a thick sample" if "thin-film" in model.free else "",
    }
    own["polarisation"] = "fits better than none" if model.monochromator else ""
    if "held" in model.free:
        own = {"profile": "from the widths of the peaks"}
    elif search.model.textured and not sources.has_geometry:
        own["# geometry: bragg-brentano"] = "or as it was measured: texture would help"
    comments = {(sources.name, key): words for key, words in own.items()}
    for name, phase in model.phases.items():
        own = {
            "structure": formula(sources.inputs.structures[name])[:40],
            "shape": shape_words(model, name, values) + "; Å" * (phase.shape != "bulk"),
            "fraction": "by weight; the phase with none has the rest",
            "u_iso": "Å²" + ", held: the pattern ends at a low Q" * ("u-held" in model.free),
            "strain": "r.m.s. microstrain",
            "delta2": "correlated motion",
            "faults": "chances at each layer",
            "texture": "fits as well as harmonics do" if phase.fibre else "as the data support it",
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
