"""Choices about a laboratory diffractometer and its flat sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from texdebye.refine.auto.features import CLAIM, COMMON
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.wording import FEATURES
from texdebye.refine.building.grains import grains_of
from texdebye.refine.findings.laboratory import LEAST_U, is_from_tube
from texdebye.refine.starter.model import Model

_LOW_U = 0.002  # Å²: few crystals have less, so a factor of the intensities is then likely
_STRAY, _ROUGHNESS = 0.01, 0.1  # where these start
_USUAL_RADIUS = 200.0  # mm
_LOOSE_PACKING = 0.3
_SHOWS = 0.2  # of a line's width: a shorter tail only shifts the line
_OVERFLOWN = 1.3  # the 2θ up to which an overflow is first tried, over that of the first peak
_SAMPLE_IN_BEAMS = 1.5  # the width at which a small sample is first tried


@dataclass(frozen=True)
class _Option:
    words: str
    model: Model
    odds_against: float  # as a logarithm
    starts: dict[str, float] = field(default_factory=dict)
    blend: bool = False  # see `Search.promise`


def try_variable_slit(search: Search) -> None:
    """It changes intensities several times over, so it is first tried before texture and shape."""
    if _is_thick_plate(search) and _has_low_u(search):
        _try_best(search, list(_slit(search, search.best.model)))


def try_small_sample(search: Search) -> None:
    """Its edges limit the defocusing, which changes both widths and intensities."""
    model, name = search.best.model, search.fitter.sources.name
    if "defocusing" in search.best.best.model.free:
        limit = _SAMPLE_IN_BEAMS * search.best.values[f"{name}.defocusing"]
        words = "a sample that the tilted beam overflows"
        limited = model.freeing(None, ["defocusing_limit"])
        _try_best(search, [_Option(words, limited, COMMON, {f"{name}.defocusing_limit": limit})])


def choose_optics(search: Search) -> None:
    """The tube's other lines, and the sample's transparency."""
    if not is_from_tube(search.best.problem.datasets[0]):
        return
    for key in () if search.best.model.monochromator else ("k_beta", "tungsten"):
        _try_best(search, list(_with(search, search.best.model, key, _STRAY, CLAIM)))
    if _is_focusing(search) and (most := _most_transparency(search)):
        model = replace(search.best.model, most_transparency=most)
        _try_best(search, list(_with(search, model, "transparency", min(most / 3, 0.03), CLAIM)))


def choose_losses(search: Search) -> None:
    """A variable slit, roughness or overflow, where a u is low.

    A curve's promise ignores that u cannot be negative, so the first two are fitted in any case.
    """
    before, seen = search.best, search.fitter.guess.survey
    has_slit = "variable-slit" in before.model.free
    if not _is_thick_plate(search) or not (has_slit or _has_low_u(search)):
        return
    plain = before.model.freeing(None, [], ["variable-slit"])
    if not has_slit:
        _try_best(search, list(_slit(search, plain)), always=True)
    # No crystal has a u of 0, which the Gaussian prior on u does not know.
    odds = -CLAIM if _has_low_u(search, LEAST_U) else 0.0
    if any(phase.order for phase in plain.phases.values()):  # harmonics can take u there too
        odds = COMMON
    losses = list(_with(search, plain, "roughness", _ROUGHNESS, odds))
    own = [seen.trace.x[peak.index] for peak in seen.peaks if peak not in seen.foreign]
    if own and (has_slit or "variable" not in before.problem.datasets[0].settings.get("slit", "")):
        losses += _with(search, plain, "overflow", _OVERFLOWN * float(min(own)), odds + CLAIM)
    _try_best(search, losses, always=True)


def _slit(search: Search, model: Model) -> Iterator[_Option]:
    """Files often state an opening whatever the slit's mode, so 'fixed' there is not final."""
    sources = search.fitter.sources
    stated = sources.pattern.facts.get("divergence_slit")
    if "thin-film" in model.free:  # the two factors would cancel
        return
    if "slit" not in sources.dataset and stated != "variable" and "overflow" not in sources.dataset:
        slit = model.freeing(None, ["variable-slit"])
        yield _Option("a variable slit", slit, CLAIM if stated else COMMON)


def _most_transparency(search: Search) -> float | None:
    """In degrees, for a loose powder of these phases. None if that would not change a line's shape.

    Without this bound it would stand in for any other tail, and its shift would bias the cell.
    """
    best, sources = search.best, search.fitter.sources
    dataset = best.problem.datasets[0]
    crystals = {name: sources.inputs.structures[name] for name in best.model.phases}
    if "thin-film" in best.model.free or any(c.lattice is None for c in crystals.values()):
        return None
    assert dataset.spectrum
    wavelength = dataset.spectrum[0][0]
    grains = grains_of(crystals, {}, wavelength)
    fractions = np.array([best.values.get(f"{name}.fraction", 1.0) for name in crystals])
    radius = 1000 * float(sources.pattern.facts.get("goniometer_radius_mm") or _USUAL_RADIUS)
    most = np.degrees(1 / (2 * _LOOSE_PACKING * grains.mean_attenuation(fractions) * radius))
    width = np.degrees(search.fitter.guess.width * wavelength / (2 * np.pi))
    return float(f"{min(most, 1):.2g}") if most > _SHOWS * width else None


def _with(
    search: Search, model: Model, key: str, start: float, odds_against: float
) -> Iterator[_Option]:
    sources = search.fitter.sources
    if key not in model.free and key not in sources.dataset:
        starts = {f"{sources.name}.{key}": start}
        yield _Option(FEATURES[key], model.freeing(None, [key]), odds_against, starts, True)


def _try_best(search: Search, options: list[_Option], always: bool = False) -> None:
    """Fit the most promising of these rivals, if it promises enough.

    Factors of the intensities are fitted `always`, from the u that suits each.
    """
    gains = [search.promise(each.model, each.starts, each.blend) for each in options]
    for rank, index in enumerate(np.argsort(np.subtract([o.odds_against for o in options], gains))):
        option = options[index]
        is_due = always and not search.fitter.sources.has_rows  # their fits are slow
        if not rank and (
            is_due or gains[index] > search.hurdle(max(option.odds_against, COMMON * always))
        ):
            starts = option.starts | (_matching_u(search, option) if always else {})
            search.attempt_factor(option.words, option.model, starts, option.odds_against)
        else:
            search.note(option.words, False, gains[index])


def _matching_u(search: Search, option: _Option) -> dict[str, float]:
    """The u at which exp(−u Q²) best makes up for a new factor of the intensities."""
    best = search.best
    old, new = search.signals(*search.start_of(option.model, option.starts))
    squares = np.broadcast_to(best.problem.datasets[0].q ** 2, old.shape)
    used = (old > 0) & (new > 0)
    change = np.polyfit(squares[used], np.log(new[used] / old[used]), 1, w=old[used])[0]
    return {n: max(best.values[n] + change, 0.0) for n in best.problem.free if ".u_iso." in n}


def _has_low_u(search: Search, limit: float = _LOW_U) -> bool:
    values = search.best.ordinary[0]
    return any(values[name] < limit for name in search.best.problem.free if ".u_iso." in name)


def _is_thick_plate(search: Search) -> bool:
    """A thin film with a variable slit has a thick layer's intensities, which are tried anyway."""
    return _is_focusing(search) and "thin-film" not in search.best.model.free


def _is_focusing(search: Search) -> bool:
    dataset = search.best.problem.datasets[0]
    geometry = dataset.model.sample.geometry
    is_flat = (
        search.fitter.sources.has_geometry and geometry.is_reflection and geometry.is_symmetric
    )
    return is_flat and is_from_tube(dataset)
