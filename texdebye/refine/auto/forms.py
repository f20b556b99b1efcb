"""Particles that no cut crystal gives: the forms of a small fcc metal, and a shell on request.

They are tried last, so each must beat the best crystal with its faults and strain.
"""

from collections.abc import Iterator

import gemmi

from texdebye.models.crystal.composition import shortest_distance
from texdebye.refine.auto.search import Search
from texdebye.refine.auto.shapes import FAULTS, Variant
from texdebye.refine.auto.wording import about, shape_words
from texdebye.refine.building.families import cube_edges
from texdebye.refine.starter.model import FIRST_ORDER, FORMS, SIZES, WIRE

_LARGEST = 52.0  # Å. The forms are not tried for larger particles.
_FIRST_SIZES, _FIRST_SPREAD = (10.0, 50.0), 0.15  # Å; larger members take seconds to count
_SCREENING_WIDTH = 3.0  # Å: the σ of the diameters in a first curve, which keeps it cheap
_MOST_FITTED = 2
# By form: its cell and its first diameters, relative to those of the best crystal.
# Twin boundaries make a particle seem smaller than it is.
_STARTS = {
    "decahedron": (0.993, (1.0, 1.35)),
    "icosahedron": (0.972, (1.1, 1.6)),
    "octahedron": (1.0, (1.0,)),
}
_SHELL_SHARE, _SHELL_GROWTH = 0.15, 1.15  # of the diameter: the first thickness, and the first size


def choose_form(search: Search, name: str) -> bool:
    """Fit the most promising forms of one phase. Returns whether one was kept."""
    before = search.best
    promises = {}
    for variant in _forms(search, name):
        search.announce(variant.words)
        spread = min(_SCREENING_WIDTH / variant.starts[f"{name}.diameter"], _FIRST_SPREAD)
        starts = variant.starts | {f"{name}.spread": spread}
        promises[variant] = search.promise(variant.model, starts, blend=True)
    likeliest: dict[str, Variant] = {}  # the best start of each form
    for variant in sorted(promises, key=lambda variant: -promises[variant]):
        likeliest.setdefault(variant.words, variant)
    for rank, variant in enumerate(likeliest.values()):
        if rank < _MOST_FITTED and promises[variant] > 0:
            search.attempt(variant.words, variant.model, variant.starts, start=before)
        else:
            search.note(variant.words, False, promises[variant])
    if search.best.model.phases[name].shape == "decahedron":
        _change_decahedron(search, name)
    return search.best is not before


def _forms(search: Search, name: str) -> Iterator[Variant]:
    best = search.best
    phase, crystal = best.best.model.phases[name], best.problem.phases[name].crystal
    if phase.shape not in SIZES or phase.shell or crystal is None:
        return
    sizes = [best.values[f"{name}.{key}"] for key in SIZES[phase.shape]]
    if min(sizes) > _LARGEST or cube_edges(crystal.space, crystal.atoms.structure) is None:
        return
    plain = best.model.freeing(name, [], [*FAULTS, "strain-by-direction"])
    plain = plain.with_phase(name, axis=None, symmetry="auto", fibre=None, held_cell=())
    # Harmonics replace a fibre, whose (h k l) a twinned particle lacks.
    plain = plain.with_phase(name, order=max(phase.order, FIRST_ORDER) * phase.textured)
    # A cut crystal that fits badly shrinks to its first neighbours, whatever the data's reach.
    mean = max(3 / (2 / sizes[0] + 1 / sizes[-1]), search.fitter.guess.survey.sizes[name])
    edge = crystal.cell.parameters[0]

    def variant(shape: str, cell: float, **starts: float) -> Variant:
        model = plain.with_phase(name, shape=shape)
        values = {f"{name}.{key}": value for key, value in starts.items()}
        values |= {f"{name}.spread": _FIRST_SPREAD, edge: cell * best.values[edge]}
        return Variant(about(model, name, FORMS[shape]), model, values)

    for shape, (cell, factors) in _STARTS.items() if mean <= _LARGEST else ():
        firsts = {min(max(factor * mean, _FIRST_SIZES[0]), _FIRST_SIZES[1]) for factor in factors}
        yield from (variant(shape, cell, diameter=size) for size in sorted(firsts))
    if sizes[-1] > 1.5 * sizes[0] and sizes[0] <= _LARGEST:
        length = min(sizes[-1], 4 * sizes[0])
        yield variant(WIRE, _STARTS["decahedron"][0], diameter=max(sizes[0], 10.0), length=length)


def _change_decahedron(search: Search, name: str) -> None:
    """Free its proportions, which are Marks' at first."""
    model, diameter = search.best.model, search.best.values[f"{name}.diameter"]
    wire = model.with_phase(name, shape=WIRE)
    starts = [
        {f"{name}.diameter": across * diameter, f"{name}.length": 2 / 3 / across**2 * diameter}
        for across in (1.15, 0.8)
    ]
    words = about(model, name, FORMS[WIRE])
    search.announce(words)
    gains = [search.promise(wire, start, blend=True) for start in starts]
    if max(gains) > 1.0:
        search.attempt(words, wire, starts[gains.index(max(gains))])
    else:
        search.note(words, False, max(gains))


def try_shell(search: Search, name: str) -> None:
    """If the user has named a shell for this phase's elements."""
    before, structure = search.best, search.fitter.sources.inputs.structures[name]
    own = {site.element for site in structure.sites}
    elements = tuple(pair for pair in search.fitter.sources.shell.items() if pair[0] in own)
    phase = before.model.phases[name]
    if not elements or phase.shape not in SIZES:
        return
    shape = "sphere" if phase.shape == "sphere" else "cylinder"
    model = before.model.with_phase(name, shape=shape, shell=elements)
    model = model.freeing(name, [], ["strain-by-direction"])
    starts = {f"{name}.{k}": _SHELL_GROWTH * before.values[f"{name}.{k}"] for k in SIZES[shape]}
    starts[f"{name}.shell_thickness"] = _SHELL_SHARE * min(starts.values())
    starts[f"{name}.spread"] = min(before.values.get(f"{name}.spread", 0.0), _FIRST_SPREAD)
    words = about(model, name, shape_words(model, name, starts))
    search.announce(words)
    guess = _mismatch(elements, shortest_distance(structure) or 2.5)
    crystal = before.problem.phases[name].crystal
    assert crystal is not None
    stated = zip(crystal.cell.parameters, crystal.cell.start[crystal.cell.free], strict=True)
    # The guess with the file's cell for the core; or else no mismatch, with the mean cell.
    for more in ({f"{name}.shell_mismatch": guess, **dict(stated)}, {}):
        if search.attempt(words, model, starts | more):
            break


def _mismatch(elements: tuple[tuple[str, str], ...], bond: float) -> float:
    """A first guess, from covalent radii and the bond length (Å)."""
    radii = [[gemmi.Element(symbol).covalent_r for symbol in pair] for pair in elements]
    return max(min(sum(new - old for old, new in radii) / bond, 0.1), -0.1)
