"""What the sizes would be with other instruments, where the resolution is not given."""

from collections.abc import Iterator

import numpy as np

from texdebye.errors import Notice
from texdebye.models.measurement.pole_figure import PoleFigure
from texdebye.models.measurement.signals import PairDistribution
from texdebye.models.numerics.arrays import Array, Values
from texdebye.models.numerics.gaussian import FWHM_PER_SIGMA
from texdebye.models.pairs.sources import Particle
from texdebye.refine.building.datasets import BuiltDataset
from texdebye.refine.building.typical import TypicalInstrument, typical_instrument
from texdebye.refine.findings.rocking import sizes_from_rocking
from texdebye.refine.problem import Problem

_MATTERS = 0.03  # a relative change
_PLAUSIBLE = 3.0  # σ: the coarsest instrument that a range of sizes allows for
_QBROAD_AS_STRAIN = 0.0025  # a qbroad of 0.02 1/Å, at a u of 0.008 Å²
_NO_STRAIN = 5e-5
_PERFECT = -np.inf  # σ


def typical_for(dataset: BuiltDataset) -> TypicalInstrument:
    wavelength = dataset.spectrum[0][0] if dataset.spectrum else None
    return typical_instrument(dataset.model.kind, dataset.model.sample.radiation, wavelength)


def size_range(problem: Problem, name: str, values: Values) -> tuple[float, float] | None:
    """In Å, from a perfect instrument to the coarsest plausible one; the second may be infinite.

    None if the size is not refined, or some dataset has a resolution.
    """
    unresolved = _unresolved(problem)
    if len(unresolved) < len(_patterns(problem)) or not unresolved or name not in _sizes(problem):
        return None
    if name in sizes_from_rocking(problem, values):
        return None
    ranges = [
        [_size_with(problem, dataset, values[name], sigmas) for sigmas in (_PERFECT, _PLAUSIBLE)]
        for dataset in unresolved
    ]
    return min(low for low, _ in ranges), min(high for _, high in ranges)


def instrument_variances(problem: Problem, values: Values) -> dict[str, float]:
    """Where a typical instrument was assumed: each size's variance (Å²) among real ones."""
    assumed = [d for d in problem.datasets if _is_assumed(problem, d)]
    if len(assumed) < len(_patterns(problem)) or not assumed:
        return {}

    def variance(dataset: BuiltDataset, size: float) -> float:
        finer, coarser = (_size_with(problem, dataset, size, sigmas) for sigmas in (-1, 1))
        return float((size**2 * (1 / finer - 1 / coarser) / 2) ** 2)  # it is linear in 1 / size

    sizes = [name for name in _sizes(problem) if name not in sizes_from_rocking(problem, values)]
    return {name: min(variance(d, values[name]) for d in assumed) for name in sizes}


def resolution_notices(problem: Problem, values: Values) -> Iterator[Notice]:
    """One for each phase and dataset. Its parameters are the sizes and strains in doubt."""
    for dataset in _unresolved(problem):
        typical, assumed = typical_for(dataset), _is_assumed(problem, dataset)
        for phase, built in problem.phases.items():
            if isinstance(built.model.pair_source, Particle):
                continue
            changes = {
                name: change
                for name in _moving(problem)
                if name.startswith(f"{phase}.")
                and name not in sizes_from_rocking(problem, values)
                and (change := _change(problem, dataset, name, values[name]))
            }
            if not changes:
                continue
            done = f"a typical one ({typical.words}) is assumed. With other instruments"
            if not assumed:
                done = "all broadening is put down to the sample. With a typical instrument "
                done += f"({typical.words})"
            key = "qdamp" if dataset.model.kind == "gr" else "profile"
            yield Notice(
                "resolution-unknown",
                f"{dataset.name}: the instrument's resolution is not given, so {done}, "
                f"{'; '.join(changes.values())}. Give '{key}', or 'instrument' from the fit "
                "of a standard.",
                tuple(changes),
            )


def _patterns(problem: Problem) -> list[BuiltDataset]:
    """The datasets whose widths in Q show a size."""
    return [d for d in problem.datasets if d.model.kind not in ("rocking-curve", "pole-figure")]


def _moving(problem: Problem) -> list[str]:
    return list(dict.fromkeys([*problem.free, *problem.ties.followers(problem.free)]))


def _sizes(problem: Problem) -> list[str]:
    return [name for name in _moving(problem) if problem.table.entries[name].role.group == "size"]


def _is_assumed(problem: Problem, dataset: BuiltDataset) -> bool:
    return problem.job.spec.datasets[dataset.name].resolution == "typical"


def _unresolved(problem: Problem) -> list[BuiltDataset]:
    def has_resolution(dataset: BuiltDataset) -> bool:
        if isinstance(signal := dataset.model.signal, PoleFigure):
            return True
        if not isinstance(signal, PairDistribution):
            return signal.has_profile
        qdamp = problem.table.entries[f"{dataset.name}.qdamp"]
        return bool(qdamp.written or qdamp.vary or qdamp.value)

    return [d for d in problem.datasets if _is_assumed(problem, d) or not has_resolution(d)]


def _size_with(problem: Problem, dataset: BuiltDataset, size: float, sigmas: float) -> float:
    """The sphere that looks, through an instrument coarser by `sigmas`, as the fitted one does."""
    typical = typical_for(dataset)
    longest = float(dataset.model.x[-1]) if dataset.model.kind == "gr" else np.inf
    distances = np.linspace(0, min(2 * size, longest), 200)
    sizes = size / np.linspace(4, 0.002, 2000)

    def seen(diameter: Array, sigmas: float) -> Array:
        part = np.minimum(distances / diameter, 1)
        return (1 - 1.5 * part + 0.5 * part**3) * typical.damping(distances, sigmas)

    fitted = seen(np.array(size), 0.0 if _is_assumed(problem, dataset) else _PERFECT)
    others = seen(sizes[:, None], sigmas)
    best = float(sizes[(others @ fitted / np.linalg.norm(others, axis=1)).argmax()])
    return best if best < 4 * size else np.inf


def _change(problem: Problem, dataset: BuiltDataset, name: str, value: float) -> str | None:
    is_size = problem.table.entries[name].role.group == "size"
    if is_size and _is_assumed(problem, dataset):
        low, high = (_size_with(problem, dataset, value, s) for s in (_PERFECT, _PLAUSIBLE))
        upper = f"{high:.0f} Å" if high < np.inf else "bulk crystals"
        return (
            f"{name} lies between {low:.0f} Å and {upper}" if high > (1 + _MATTERS) * low else None
        )
    if is_size:
        size = _size_with(problem, dataset, value, 0.0)
        opening = f"{name}, whose {value:.0f} Å is only a lower bound,"
        if size == np.inf:
            return f"{opening} could be any larger size: the crystals may be bulk"
        if size > (1 + _MATTERS) * value:
            change = f"{opening} would be about {size:.0f} Å ({size / value - 1:.0%} more)"
            coarser = ", and with a slightly coarser one the crystals may be bulk"
            return change + coarser * bool(size > 1.4 * value)
    elif name.endswith(".strain") and value > _NO_STRAIN:
        q = float(dataset.q[0] + (dataset.q[-1] - dataset.q[0]) / 3)  # the strong lines come early
        alike = typical_for(dataset).fwhm / FWHM_PER_SIGMA / max(q, 1.0)
        alike = _QBROAD_AS_STRAIN if dataset.model.kind == "gr" else alike
        left = np.sqrt(max(value**2 - alike**2, 0))
        if left < (1 - _MATTERS) * value:
            return f"{name}, whose {value:.2g} is only an upper bound, could be about {left:.2g}"
    return None
