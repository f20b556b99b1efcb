"""Pictures of a phase's texture. Discs are equal-area projections of the upper hemisphere."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from texdebye.models.numerics.arrays import Array
from texdebye.models.texture.harmonics import unit_vectors
from texdebye.report.canvas import DASHES, bare, colour_bar, legend, limits, panel, sheet, write
from texdebye.report.numbers import indices
from texdebye.report.traces import COLOURS, GREY, INK
from texdebye.results.densities import Densities
from texdebye.results.records import PhaseResult, Vector

_DENSITY = "multiples of random"
_PLANES = ((0, 0, 1), (1, 0, 0), (0, 1, 0), (1, 1, 0), (1, 0, 1), (1, 1, 1))
_TAG = {"boxstyle": "square,pad=0.12", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
MOST_POLES = 12


def inverse_pole_figure(name: str, phase: PhaseResult) -> Figure:
    """The axis density and, beside it, its standard error."""
    densities = Densities(phase)
    rings = max(30, 3 * int(densities.terms.orders[-1]))
    polar = np.linspace(0, np.pi / 2, rings + 1)[:, None]
    azimuth = np.linspace(0, 2 * np.pi, 4 * rings + 1)
    directions = unit_vectors(polar, azimuth).reshape(len(polar), -1, 3)
    density, error = densities.axis(directions)
    x, y = _projected(directions)
    maps = [(density, "viridis", f"Axis density ({_DENSITY})")]
    if error is not None and error.any():
        maps.append((error, "magma_r", f"Standard error ({_DENSITY})"))
    figure = sheet(max(3.8 * len(maps), 4.6), 4.6, f"{name}: inverse pole figure")
    for index, (values, colours, label) in enumerate(maps):
        left = (figure.get_figwidth() - 3.8 * len(maps)) / 2 + 3.8 * index
        axes = bare(figure, (left + 0.2, 0.8, 3.3, 3.3), 1.02)
        values = _without_undershoot(values)
        levels = _levels(np.r_[values.ravel(), 0.0] if index else values)
        axes.contourf(x, y, values, levels, cmap=colours, vmin=levels[0], vmax=levels[-1])
        axes.add_artist(Circle((0, 0), 1, color=INK, fill=False, linewidth=0.8))
        colour_bar(figure, (left + 0.35, 0.55, 3.0, 0.12), colormaps[colours], levels, label)
        if not index:
            if values.min() < 1 < values.max():
                axes.contour(x, y, values, [1], colors="white", linewidths=0.8, linestyles="--")
            _label_directions(axes, densities)
    return figure


def pole_density_figure(name: str, phase: PhaseResult) -> Figure:
    densities, tilts, poles = Densities(phase), np.linspace(0, 90, 181), _poles(phase)
    rows = -(-len(poles) // 4)
    figure = sheet(6.0, 4.0 + 0.2 * rows, f"{name}: pole density against tilt")
    labels = "Tilt from the sample axis (°)", f"Pole density ({_DENSITY})"
    axes = panel(figure, (0.8, 0.55, 5.0, 2.95), *labels)
    axes.plot([0, 90], [1, 1], color=GREY, linewidth=0.7)
    handles, curves, bands = [], [np.array([0.0, 1.0])], []
    for index, pole in enumerate(poles):
        density, error = densities.pole(pole, tilts)
        colour, label = COLOURS[index % len(COLOURS)], _name(pole, phase)
        dashes = DASHES[(index + index // 12) % len(DASHES)]
        handles += axes.plot(tilts, density, color=colour, linestyle=dashes, lw=1.6, label=label)
        curves.append(density)
        if error is not None:
            bands += [density - error, density + error]
            axes.fill_between(tilts, bands[-2], bands[-1], color=colour, alpha=0.22, linewidth=0)
    low, high = limits(curves)
    shown = [band.clip(low - (high - low) / 2, 2 * high - low) for band in bands]
    axes.set(xlim=(0, 90), ylim=limits(curves + shown), xticks=range(0, 91, 15))
    legend(axes, handles, 4)
    return figure


def pole_figures(name: str, phase: PhaseResult) -> Figure:
    """Each pole figure is a set of rings, as the sample has an axis of symmetry."""
    densities, poles = Densities(phase), _poles(phase)
    radii = np.linspace(0, 1, 121)
    tilts = np.degrees(2 * np.arcsin(radii / np.sqrt(2)))
    profiles = [_without_undershoot(densities.pole(pole, tilts)[0]) for pole in poles]
    columns, rows = min(len(poles), 3), -(-len(poles) // 3)
    width, height = max(2.4 * columns + 0.2, 4.6), 2.55 * rows + 1.25
    figure = sheet(width, height, f"{name}: pole figures")
    axes = bare(figure, (0, 0, width, height))
    axes.set(xlim=(0, width), ylim=(0, height))
    levels = _levels(np.concatenate(profiles))
    shades = colormaps["viridis"]((np.arange(len(levels) - 1) + 0.5) / (len(levels) - 1))
    for index, (pole, profile) in enumerate(zip(poles, profiles, strict=True)):
        x = width / 2 + 2.4 * (index % 3 - (columns - 1) / 2)
        y = height - 1.8 - 2.55 * (index // 3)
        bands = np.digitize(profile, levels[1:-1])
        for edge in np.flatnonzero(np.diff(bands, append=-1))[::-1]:
            axes.add_artist(Circle((x, y), 1.1 * radii[edge], color=shades[bands[edge]], lw=0))
        for tilt in (30, 60):
            radius = 1.1 * np.sqrt(2) * np.sin(np.radians(tilt) / 2)
            axes.add_artist(Circle((x, y), radius, color="white", fill=False, lw=0.5, ls=":"))
            if not index:
                axes.text(x, y - radius, f"{tilt}°", size=7, ha="center", va="center", bbox=_TAG)
        axes.add_artist(Circle((x, y), 1.1, color=INK, fill=False, linewidth=0.8))
        write(figure, x, y + 1.18, _name(pole, phase), ha="center")
    box = (width / 2 - 1.8, 0.55, 3.6, 0.12)
    colour_bar(figure, box, colormaps["viridis"], levels, f"Pole density ({_DENSITY})")
    return figure


def _poles(phase: PhaseResult) -> list[Vector]:
    assert phase.texture is not None
    return phase.texture.poles[:MOST_POLES]


def _name(pole: Vector, phase: PhaseResult) -> str:
    return indices(pole, "()" if phase.lattice else "[]")


def _projected(directions: Array) -> tuple[Array, Array]:
    x, y, z = np.moveaxis(directions, -1, 0)
    return x / np.sqrt(1 + z), y / np.sqrt(1 + z)


def _without_undershoot(density: Array) -> Array:
    """What the positivity constraint lets through does not deserve a colour below zero."""
    return density.clip(0) if density.min() > -0.01 else density


def _levels(values: Array) -> Array:
    low, high = float(values.min()), float(values.max())
    if high - low < 1e-6 * abs(high):
        low, high = 0.9 * low, 1.1 * high
    return np.asarray(MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _label_directions(axes: Axes, densities: Densities) -> None:
    named = dict(zip("xyz", np.eye(3), strict=True))
    if densities.lattice is not None:
        named = {}
        for plane in np.array(_PLANES):
            plane = -plane if densities.normal(plane)[2] < -1e-9 else plane
            named[indices(plane)] = densities.normal(plane)
    taken: list[Array] = []
    for label, vector in named.items():
        place = np.array(_projected(vector / np.linalg.norm(vector)))
        if all(np.linalg.norm(place - other) > 0.2 for other in taken):
            taken.append(place)
            x, y = place
            axes.text(min(x, 0.98), y + 0.06, label, size=8, ha="center", bbox=_TAG)
    xs, ys = np.transpose(taken)
    axes.plot(xs, ys, "o", markersize=4, color=INK, mec="white", mew=0.7, clip_on=False)
