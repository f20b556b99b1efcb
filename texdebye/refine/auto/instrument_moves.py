"""Changes to the model of the measurement. They claim nothing of the sample: any gain will do."""

from dataclasses import replace
from math import asin, degrees

import numpy as np

from texdebye.models.measurement.spectra import is_tube_line
from texdebye.refine.auto.change import ALIKE, ANY_LOSS, Change
from texdebye.refine.auto.search import Search

_DEGREES = (2, 6, 10, 14, 20)
_QMINS = (0.5, 0.8, 1.1, 1.5)  # 1/Å
_REFLECTION = "bragg-brentano"
_CLEAR = 6.0
_ENOUGH_PEAKS = 7  # to tell a shift from the cell
_SHARP = 0.015  # relative width. A shift of broader peaks can wait until their shape is right.
_ROWS_LEAVE = 0.85  # of χ²
_NO_QBROAD = 0.005  # 1/Å
_LARGE_U = 0.04  # Å²
_GRAPHITE = 3.354  # Å between its layers


def shifts(search: Search, only_if_sharp: bool = False) -> None:
    """In a flat sample it is mostly the displacement; the zero has its turn after that."""
    sources = search.sources
    if sources.kind != "two-theta" or sources.pattern.sector_width:
        return
    typicals = [peak for found in search.guess.survey.matches.values() if (peak := found.typical())]
    if only_if_sharp and all(peak.fwhm > _SHARP * peak.q for peak in typicals):
        return
    flat = sources.dataset.get("geometry") == _REFLECTION
    seen, (low, high) = search.guess.survey, search.model.range
    peaks = sum(low < seen.trace.x[peak.index] < high for peak in seen.peaks)
    for key in ("displacement", "zero") if flat else ("zero",):
        if key not in search.model.free:
            # Two shifts together, or one with few peaks, trade against the cell.
            hurdle = _CLEAR if search.model.free & {"zero", "displacement"} else 0.0
            _free(search, key, key, hurdle, 0.5 if peaks < _ENOUGH_PEAKS else np.inf)
        elif not search.best.systematic:
            search.attempt(Change(f"no {key}", search.model.freeing(None, [], [key]), ANY_LOSS))


def background(search: Search) -> None:
    if search.sources.has_rows and "separate" not in search.model.free:
        model = search.model.freeing(None, ["separate"])  # its terms are no parameters of the fit
        search.attempt(Change("a background for each row", model, _CLEAR, share=_ROWS_LEAVE))
    for degree in _DEGREES:
        if search.model.background is not None and degree > search.model.background:
            model = replace(search.model, background=degree)
            words = f"background of degree {degree}"
            if not search.attempt(Change(words, model, 0.0, harmless=True)):
                break


def line_shape(search: Search) -> None:
    sources, free = search.sources, search.model.free
    if "profile" in free and sources.kind == "two-theta" and sources.pattern.azimuths is None:
        _free(search, "asymmetry", "asymmetric lines")
        _free(search, "eta_slope", "a line shape that changes with angle")
    is_bulk = all(phase.shape == "bulk" for phase in search.model.phases.values())
    if sources.kind == "gr" and is_bulk and "instrument" not in sources.dataset:
        _free(search, "qbroad", "qbroad")
    if "qbroad" in free and search.best.values[f"{sources.name}.qbroad"] < _NO_QBROAD:
        search.attempt(Change("no qbroad", search.model.freeing(None, [], ["qbroad"]), ANY_LOSS))


def thin_film(search: Search) -> None:
    given = search.sources.dataset
    is_flat = search.sources.kind == "two-theta" and given.get("geometry") == _REFLECTION
    if is_flat and "thin-film" in search.model.free:
        model = search.model.freeing(None, [], ["thin-film"])
        search.attempt(Change("the intensities of a thick sample", model, _CLEAR))
    elif is_flat and "absorption" not in given:
        # Taken for a thick sample, a film seems to have a large u.
        refined = [u for name, u in search.best.values.items() if ".u_iso." in name]
        odd = min(refined, default=0) > _LARGE_U
        _free(search, "thin-film", "the intensities of a thin film", -_CLEAR if odd else _CLEAR)


def monochromator(search: Search) -> None:
    """Many laboratories have one of graphite, which shifts the intensities with angle."""
    sources, wavelength = search.sources, search.guess.survey.wavelength
    stated = sources.dataset.keys() & {"polarisation", "instrument"} or sources.has_rows
    if sources.kind != "two-theta" or stated or not wavelength:
        return
    if search.model.monochromator:
        search.attempt(Change("no monochromator", replace(search.model, monochromator=None), 0.0))
    elif is_tube_line(wavelength) and sources.dataset.get("radiation", "xray") == "xray":
        angle = round(2 * degrees(asin(wavelength / (2 * _GRAPHITE))), 1)
        model = replace(search.model, monochromator=angle)
        search.attempt(Change("the polarisation of a graphite monochromator", model, _CLEAR / 2))


def transform_start(search: Search) -> None:
    """Where nothing states the qmin of G(r), it shows in the baseline."""
    sources = search.sources
    if sources.kind != "gr" or sources.pattern.qmin is not None or "qmin" in sources.dataset:
        return

    def attempt(*starts: float) -> bool:
        models = (replace(search.model, qmin=round(q, 1)) for q in starts if q > 0.05)
        return search.attempt(*(Change(f"qmin {m.qmin}", m, ALIKE) for m in models))

    if attempt(*_QMINS) and (found := search.model.qmin):
        attempt(found - 0.1, found + 0.1)


def _free(
    search: Search, key: str, words: str, hurdle: float = 0.0, leaves: float = np.inf
) -> None:
    if key not in search.model.free and key not in search.sources.dataset:
        model = search.model.freeing(None, [key])
        search.attempt(Change(words, model, hurdle, leaves, harmless=not hurdle))
