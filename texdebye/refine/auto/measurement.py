"""Choices about the measurement: its resolution, its intensity factors and its background."""

from collections.abc import Iterator
from dataclasses import replace
from math import asin, degrees

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from texdebye.models.measurement.spectra import is_tube_line
from texdebye.models.measurement.substrate_peaks import glass_halo
from texdebye.models.numerics.arrays import Array, Values
from texdebye.refine.auto.features import CLAIM, COMMON
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Trial
from texdebye.refine.auto.wording import FEATURES, about
from texdebye.refine.noise.covariance import BACKGROUNDS, WHITE
from texdebye.refine.noise.linear import Prior
from texdebye.refine.starter.guess import Guess, as_bulk, may_be_film
from texdebye.refine.starter.model import SIZES, Model, u_groups
from texdebye.refine.starter.sources import Sources
from texdebye.refine.starter.survey import SCHERRER, mean_row

_DEGREES = (6, 10, 14, 20)
_QMINS = (0.5, 0.8, 1.1, 1.5)  # 1/Å
_GRAPHITE = 3.354  # Å between its layers
_NARROWER_THAN_HALO = 0.1  # 1/Å: the widest lines that a hump cannot stand in for
_HALO_PLACES = np.array([1.0, 1.7, 2.6])  # 1/Å: before, on and after the hump of a glass
_WIDER = 1.3  # than the sharpest phase's lines: beside a refined profile, a phase may have a size
_MOSTLY_INSTRUMENT = 2.0  # a fitted size over the apparent one


def bulk_model(
    sources: Sources, guess: Guess, model: Model, values: Values
) -> tuple[Model, dict[str, float]]:
    """The resolution is refined on the sharpest phase. The others may add widths of their own."""
    sizes = guess.survey.sizes
    bulk, starts = as_bulk(sources, guess.survey, model, values)
    crystals = [name for name in model.phases if name in sizes]
    sharpest = max(crystals, key=lambda name: sizes[name])
    if sources.kind == "gr":
        return bulk.freeing(None, {"qbroad"} - sources.dataset.keys()), starts
    for name in set(crystals) - {sharpest}:
        bulk, ratio = bulk.freeing(name, ["strain"]), sizes[name] / sizes[sharpest]
        starts[f"{name}.strain"] = 0.1 / sizes[name]
        if ratio < 1 / _WIDER:
            bulk = bulk.with_phase(name, shape="sphere")
            starts[f"{name}.diameter"] = sizes[name] / (1 - ratio)
    if sources.kind == "two-theta" and sources.pattern.azimuths is None:
        bulk = bulk.freeing(None, ["asymmetry", "eta_slope"])
    return bulk, starts


def doubt_resolution(search: Search) -> Trial | None:
    """A given resolution may be a little off, which a size would then stand in for.

    If a refined one is better, returns the trial that it has replaced.
    """
    best, fitter = search.best, search.fitter
    apparent = fitter.guess.survey.sizes
    sizes = [
        best.values[f"{name}.diameter"] / apparent[name]
        for name, phase in best.model.phases.items()
        if phase.shape in SIZES
    ]
    if (
        fitter.sources.has_resolution
        and max(sizes, default=0) > _MOSTLY_INSTRUMENT
        and not best.noise.is_exact
    ):
        model, starts = bulk_model(fitter.sources, fitter.guess, best.model, {})
        if search.attempt("bulk crystals, with the resolution refined", model, starts, COMMON):
            return best
    return None


def choose_alternatives(search: Search) -> None:
    """Each is weighed by its curve alone, with the derivatives of the best model."""
    for group in (_resolutions, _transforms, _absorptions, _polarisations, _shifts, _atoms):
        options = [
            (search.promise(model), words, model, odds) for words, model, odds in group(search)
        ]
        for rank, (gain, words, model, odds) in enumerate(sorted(options, key=lambda o: -o[0])):
            if rank or gain <= search.hurdle(odds):
                search.note(words, False, gain)
            else:
                search.attempt_factor(words, model, {}, odds)


def change_motion(search: Search) -> None:
    """The two forms of correlated motion can hardly be told apart, so there is one or the other."""
    for name, phase in search.best.best.model.phases.items():
        if (
            search.fitter.sources.kind == "gr"
            and "delta2" in phase.free
            and not search.best.noise.is_exact
        ):
            model = search.best.model.freeing(name, ["delta1"], ["delta2"])
            starts = {f"{name}.delta1": search.best.values[f"{name}.delta2"] / 2.5}
            search.attempt(about(model, name, FEATURES["delta1"]), model, starts, COMMON)


Alternatives = Iterator[tuple[str, Model, float]]  # words, the model, and ln of the odds against it


def _resolutions(search: Search) -> Alternatives:
    if "typical-resolution" in (model := search.best.model).free:
        yield (
            "no broadening by the instrument",
            model.freeing(None, [], ["typical-resolution", "asymmetry"]),
            COMMON,
        )


def _absorptions(search: Search) -> Alternatives:
    """A sample on a wafer starts as a thin film, and any other as thick."""
    model = search.best.model
    if not may_be_film(search.fitter.sources):
        return
    if "thin-film" in model.free:
        yield "the intensities of a thick layer", model.freeing(None, [], ["thin-film"]), CLAIM
    else:  # a variable slit would cancel its factor
        film = model.freeing(None, ["thin-film"], ["variable-slit"])
        yield "the intensities of a thin film", film, COMMON


def _polarisations(search: Search) -> Alternatives:
    """Many laboratories have a monochromator of graphite, which shifts intensities with angle."""
    sources, wavelength = search.fitter.sources, search.fitter.guess.survey.wavelength
    stated = sources.dataset.keys() & {"polarisation", "instrument"} or sources.has_rows
    is_xray = sources.dataset.get("radiation", "xray") == "xray"
    if sources.kind == "two-theta" and not stated and is_xray and is_tube_line(wavelength or 0):
        assert wavelength is not None
        angle = round(2 * degrees(asin(wavelength / (2 * _GRAPHITE))), 1)
        if not search.best.model.monochromator:
            yield (
                "a graphite monochromator",
                replace(search.best.model, monochromator=angle),
                COMMON,
            )


def _transforms(search: Search) -> Alternatives:
    """Where nothing states the qmin of G(r), it shows in the baseline."""
    sources, model = search.fitter.sources, search.best.model
    if sources.kind == "gr" and sources.pattern.qmin is None and "qmin" not in sources.dataset:
        for qmin in () if model.qmin else _QMINS:
            yield f"qmin {qmin}", replace(model, qmin=qmin), 0.0


def _shifts(search: Search) -> Alternatives:
    """Zero and displacement together trade against the cell."""
    if (
        "displacement" in search.best.best.model.free
        and "zero" not in search.fitter.sources.dataset
    ):
        yield FEATURES["zero"], search.best.model.freeing(None, ["zero"]), CLAIM


def _atoms(search: Search) -> Alternatives:
    model, structures = search.best.model, search.fitter.sources.inputs.structures
    names = [
        name
        for name, phase in model.phases.items()
        if len(u_groups(structures[name], True)) > 1 and "u-by-element" not in phase.free
    ]
    for name in names:
        model = model.freeing(name, ["u-by-element"])
    if names and "u-held" not in model.free:
        yield "u by element", model, COMMON


def separate_backgrounds(search: Search) -> None:
    """Each row gets its own, if their levels differ by more than half a point's noise."""
    variances, model = search.best.noise.variances[0], search.best.model
    if variances.get(BACKGROUNDS[3], 0.0) > variances[WHITE] / 4 and "separate" not in model.free:
        _take_background(search, "a background for each row", model.freeing(None, ["separate"]))


def _take_background(search: Search, words: str, model: Model, gain: float | None = None) -> None:
    if trial := search.fitted(words, model):
        gain = search.ordinary_gain(trial) if gain is None else gain
        search.best, search.rivals = trial, []  # its odds cannot be compared with theirs
        search.note(words, True, gain, trial.rw)


def choose_background(search: Search) -> None:
    """The lowest degree that leaves no background error worth a term, with or without a hump."""
    best, model = search.best, search.best.model
    dataset, covariance = best.problem.datasets[0], best.noise.covariances[0]
    if model.background is None or covariance.peaks is None:
        return
    x = dataset.model.x
    most = np.ptp(dataset.q) / (2 * np.median(covariance.peaks.width(dataset.q)))
    degrees = [d for d in _DEGREES if model.background < d <= max(most, _DEGREES[0])]
    curves = chebvander(2 * (x - x[0]) / np.ptp(x) - 1, max(degrees, default=0)).T
    curves = curves[model.background + 1 :, None] / dataset.sigma
    if not len(curves):
        return
    halo = _halo(search)
    priors = {
        f"degree {model.background + 1 + i}": Prior(abs(dataset.observed).max())
        for i in range(len(curves))
    }
    by_degree = list(priors)
    priors |= dict.fromkeys(halo, Prior(abs(dataset.observed).max()))
    curves = np.array([*curves, *(curve / dataset.sigma for curve in halo.values())])
    linear = best.linearised.with_columns(
        [covariance.reduce(curves.reshape(len(curves), -1))], priors
    )
    # Here the background's own error must show, so it is left out of the noise.
    likelihood = best.noise.applied_to(linear, ignoring=BACKGROUNDS)
    misfits = {
        (degree, humps): likelihood.without(
            [*by_degree[degree - model.background :], *[*halo][humps:]]
        ).misfit()
        for degree in (model.background, *degrees)
        for humps in dict.fromkeys([0, len(halo)])
    }
    level = max(min(misfits.values()) / covariance.count, 1.0)
    scores = {
        terms: misfit / level + sum(terms) * np.log(covariance.count) + 2 * CLAIM * bool(terms[1])
        for terms, misfit in misfits.items()
    }
    degree, humps = min(scores, key=lambda each: scores[each])
    if degree > model.background or humps:
        words = f"background of degree {degree}" + ", with the hump of a glass" * bool(humps)
        chosen = replace(model, background=degree, substrate="glass" if humps else model.substrate)
        gain = (scores[model.background, 0] - scores[degree, humps]) / 2
        _take_background(search, words, chosen, gain)


def _halo(search: Search) -> dict[str, Array]:
    """The curves of a glass's hump, if the background has one and the lines are far narrower."""
    sources, dataset = search.fitter.sources, search.best.problem.datasets[0]
    is_taken = "substrate" in sources.dataset or search.best.model.substrate
    sizes = search.fitter.guess.survey.sizes
    if is_taken or sources.kind != "two-theta" or not dataset.spectrum or not sizes:
        return {}
    q, best, scale = dataset.q, search.best, f"{sources.name}.scale"
    places = np.clip(_HALO_PLACES, q[0], q[-1])
    near = abs(q - places[:, None]) < _NARROWER_THAN_HALO
    is_sharp = SCHERRER / min(sizes.values()) < _NARROWER_THAN_HALO
    if not (is_sharp and near.any(axis=1).all() and np.diff(places).min() > 0.3):
        return {}
    signal = best.values[scale] * best.problem.evaluate(dataset, best.values, [scale])[scale]
    left = mean_row(np.where(np.isfinite(dataset.sigma), dataset.observed - signal, np.nan))
    levels = np.array([np.median(left[points]) for points in near])
    # A background that only falls steeply lies below its chord.
    is_hump = levels[1] > 1.02 * np.interp(places[1], places[::2], levels[::2])
    return glass_halo(dataset.model.x, dataset.spectrum[0][0]) if is_hump else {}
