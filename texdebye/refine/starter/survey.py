"""A first look at a pattern: its range, its foreign peaks, and each phase's cell and size."""

from dataclasses import dataclass

import numpy as np

from texdebye.errors import InputError
from texdebye.models.crystal.reflections import first_peak
from texdebye.models.measurement.geometry import q_of
from texdebye.models.measurement.spectra import Spectrum
from texdebye.models.numerics.arrays import Array
from texdebye.models.pairs.ensemble import FRINGES_END
from texdebye.refine.building import optics
from texdebye.refine.starter import known_peaks
from texdebye.refine.starter.foreign import Interval, single_crystal_peaks, spoiled, unaccounted
from texdebye.refine.starter.matching import BROAD, Match, MovableLines, match
from texdebye.refine.starter.pawley import PawleyFit, pawley_fit
from texdebye.refine.starter.peaks import Peak, Trace, smoothed
from texdebye.refine.starter.sources import Sources
from texdebye.refine.starter.tilts import least_tilted, scan_tilts

SCHERRER = 6.96  # a sphere's diameter times its peaks' full width in Q
_MEAN_DISTANCE = 0.159  # of a sphere's diameter, weighted by G(r)²
_USUAL_DIAMETER = 40.0  # Å
_LOWEST_Q, _HIGHEST_Q = 0.7, 30.0  # 1/Å
_NEAREST, _FARTHEST = 1.5, (20.0, 60.0)  # Å, in G(r)
_FEWEST_POINTS = 20
_SHOWN = 0.4  # of the best phase's share of lines with a peak: with less, a match is chance
_HARMLESS = 0.05  # of the sample's tallest peak: a lower one may be a fringe, so it waits for a fit


@dataclass(frozen=True, eq=False)
class Survey:
    """For G(r), `trace` is its transform to Q. `range` is along the pattern's own x."""

    range: Interval
    wavelength: float | None  # Å, of the first line
    trace: Trace
    peaks: list[Peak]
    foreign: list[Peak]
    cells: dict[str, float]  # by parameter
    sizes: dict[str, float]  # Å, for each crystal: the sphere that would give all the broadening
    shown: list[str]  # the crystals whose lines have peaks, the plainest first
    pawley: PawleyFit | None  # None for G(r), clusters, and lines too broad to place
    unexplained: float | None  # the share of the peaks that lie on no line, if that can be told
    substrate: str | None  # a common one that was recognised
    stray_lines: dict[str, float]  # the intensity of those of the tube that plainly show


def survey(sources: Sources) -> Survey:
    pattern, given = sources.pattern, sources.dataset
    known = sources.inputs.instruments.get(sources.name)
    spectrum = (known and known.spectrum) or pattern.wavelengths
    spectrum = optics.read_spectrum(given["wavelength"]) if "wavelength" in given else spectrum
    wavelength = spectrum[0][0] if spectrum else None
    if sources.kind == "gr":
        limits, trace, size = _distances(sources)
    else:
        trace, size = _trace(sources, wavelength), None
        limits = float(trace.x[0]), float(trace.x[-1])
    radiation = given.get("radiation") or pattern.radiation or (known and known.radiation) or "xray"
    lines = {
        name: MovableLines.of(name, structure, radiation, trace.q[0], trace.q[-1])
        for name, structure in sources.inputs.structures.items()
        if structure.lattice is not None
    }
    angles = spectrum if sources.kind == "two-theta" else None
    peaks, wafer = trace.peaks(), []
    if angles and "substrate" in given:
        reflections = known_peaks.stated_substrate(sources, angles)
        wafer = known_peaks.substrate_peaks(trace, peaks, reflections, angles)
        peaks = [peak for peak in peaks if peak not in wafer]
    matches, foreign, pawley = _matches(lines, peaks), [], None
    if size is None and len(lines) == len(sources.phases):
        if not sources.has_rows:  # the mean of rows has peaks of all their widths
            foreign = _single_crystals(trace, peaks, matches, None if wafer else angles)
        peaks = [peak for peak in peaks if peak not in foreign]
        matches = _matches(lines, peaks) if foreign else matches
        typicals = [peak for found in _shown(matches).values() if (peak := found.typical())]
        if any(peak.fwhm < BROAD * peak.q for peak in typicals):
            left_out = [*wafer, *foreign]
            pawley, others = _free_intensities(trace, peaks, left_out, _shown(matches), angles)
            foreign += others
    shown, cells, sizes, last = _shown(matches), dict[str, float](), {}, _USUAL_DIAMETER
    for name, found in matches.items():
        cells |= found.lines.parameters(found.change * (name in shown))
        if name in shown and (typical := found.typical()):
            last = max(SCHERRER / ((pawley and pawley.width(name)) or typical.fwhm), 10.0)
        sizes[name] = size or last
    cells |= pawley.cells if pawley else {}
    every = sorted({*peaks, *foreign, *wafer}, key=lambda peak: peak.q)
    substrate, strays = None, {}
    if angles and foreign and not sources.pattern.sector_width:
        if "substrate" not in given and (
            recognised := known_peaks.recognise_substrate(trace, every, foreign, angles)
        ):
            substrate, wafer = recognised
        if own := [peak for peak in peaks if peak not in (*foreign, *wafer)]:
            for key, copies in known_peaks.stray_peaks(foreign, own, angles).items():
                strays[key] = max(p.height for p in copies) / max(p.height for p in own)
                wafer = [*wafer, *copies]
        foreign = [peak for peak in foreign if peak not in wafer]
    amounts = {peak: (peak.height * peak.fwhm) ** 0.5 for peak in peaks if peak not in wafer}
    off_lines = sum(amount for peak, amount in amounts.items() if peak in foreign)
    return Survey(
        limits,
        wavelength,
        trace,
        every,
        foreign,
        cells,
        sizes,
        list(shown),
        pawley,
        float(off_lines / (sum(amounts.values()) or 1)) if pawley else None,
        substrate,
        strays,
    )


def _single_crystals(
    trace: Trace, peaks: list[Peak], matches: dict[str, Match], spectrum: Spectrum | None
) -> list[Peak]:
    """With a `spectrum`, also a common substrate's peaks that lie on the sample's lines."""
    sharp, strong = single_crystal_peaks(peaks, list(_shown(matches).values()))
    if spectrum and strong:
        wafer = known_peaks.recognise_substrate(trace, peaks, [*sharp, *strong], spectrum)
        return [peak for peak in peaks if peak in sharp or (wafer and peak in wafer[1])]
    return sharp


def _shown(matches: dict[str, Match]) -> dict[str, Match]:
    best = max((found.coverage for found in matches.values()), default=0.0)
    return {n: m for n, m in matches.items() if m.peaks and m.coverage >= _SHOWN * best}


def _free_intensities(
    trace: Trace,
    peaks: list[Peak],
    left_out: list[Peak],
    matches: dict[str, Match],
    spectrum: Spectrum | None,
) -> tuple[PawleyFit, list[Peak]]:
    """The fit, and the peaks that it cannot account for. Those on no line sit out at first."""
    own = [peak for found in matches.values() for peak in found.peaks]
    tallest, widest = max(p.height for p in own), 2 * max(p.fwhm for p in own)
    tall = [peak for peak in peaks if peak not in own and peak.height > _HARMLESS * tallest]

    def fit_without(others: list[Peak]) -> PawleyFit:
        used = np.ones(len(trace.x), bool)
        for low, high in (spoiled(trace, peak) for peak in (*left_out, *others)):
            used &= (trace.x < low) | (trace.x > high)
        return pawley_fit(trace, matches, spectrum, used | (used.sum() < _FEWEST_POINTS))

    giants = [peak for peak in tall if peak.height > tallest]
    others = unaccounted(trace, tall, (fit := fit_without(giants)).curve, widest)
    return (fit if others == giants else fit_without(others)), others


def mean_row(rows: Array) -> Array:
    """Over the rows that have each point."""
    present = np.isfinite(rows := np.atleast_2d(rows))
    return np.where(present, rows, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)


def _matches(lines: dict[str, MovableLines], peaks: list[Peak]) -> dict[str, Match]:
    """The phase that accounts for most goes first, and takes its peaks from the others."""
    matches: dict[str, Match] = {}
    taken: list[Peak] = []

    while left := {n: match(own, peaks, taken) for n, own in lines.items() if n not in matches}:
        name = max(left, key=lambda name: left[name].score)
        matches[name] = left[name]
        taken += left[name].peaks
    return matches


def _asked_range(sources: Sources, usual: Array) -> Array:
    """Which points to use: the `usual` ones, unless the user has said, or they are too few."""
    x, given = sources.pattern.x / sources.unit, sources.dataset
    present = np.isfinite(np.atleast_2d(sources.pattern.y)).mean(axis=0) > 0.5  # not in corners
    if "range" in given:
        usual = (x >= given["range"][0]) & (x <= given["range"][1])
    elif (usual & present).sum() < _FEWEST_POINTS:
        usual = x > 0
    for low, high in np.reshape(given.get("exclude", []), (-1, 2)):
        present &= (x < low) | (x > high)
    if (usual & present).sum() < _FEWEST_POINTS:
        problem = f"{sources.pattern.source} has fewer than {_FEWEST_POINTS} points to fit"
        raise InputError(problem, "Check the file and the range.")
    return usual & present


def _trace(sources: Sources, wavelength: float | None) -> Trace:
    pattern = sources.pattern
    q = x = pattern.x
    if sources.kind == "two-theta":
        if wavelength is None:
            raise InputError(f"{pattern.source} gives no wavelength", "Add --wavelength.")
        q = q_of(np.minimum(x, 180), wavelength)
    lowest = min(
        _LOWEST_Q
        if s.lattice is None
        else FRINGES_END * first_peak(s.lattice, s.fractional, s.site_of)
        for s in sources.inputs.structures.values()
    )
    kept = _asked_range(sources, (q >= lowest) & (q <= _HIGHEST_Q))
    tilts, y = scan_tilts(sources, wavelength), mean_row(pattern.y)[kept]
    if tilts is not None and np.isfinite(pattern.y[least_tilted(tilts)][:, kept]).mean() > 0.99:
        y = mean_row(pattern.y[least_tilted(tilts)])[kept]
    sigma = np.ones(len(y))
    if pattern.sigma is not None:
        sigma = mean_row(pattern.sigma)[kept]
    elif sources.kind in ("two-theta", "iq") and y.min() >= 0 and y.any():
        sigma = np.sqrt(np.maximum(smoothed(y, 1), y[y > 0].min()))
    return Trace.of(x[kept], q[kept], y, sigma)


def _distances(sources: Sources) -> tuple[Interval, Trace, float]:
    """The range of G(r) that holds its signal, its transform, and the size that its fall gives."""
    r, g = sources.pattern.x, mean_row(sources.pattern.y)
    power = np.cumsum(g**2 * (r >= _NEAREST))
    end = np.clip(1.5 * r[np.searchsorted(power, 0.995 * power[-1])], *_FARTHEST)
    kept = _asked_range(sources, (r >= _NEAREST) & (r <= np.ceil(end)))
    r, g = r[kept], g[kept]
    size = float((r - r[0]) @ g**2 / (g @ g + 1e-300) / _MEAN_DISTANCE)
    q = np.arange(_LOWEST_Q, 10, 0.01)
    even = np.arange(r[0], r[-1], 0.05)
    f = np.sin(np.outer(q, even)) @ (np.interp(even, r, g) * np.cos(np.pi / 2 * even / r[-1]))
    trace = Trace(q, q, f, np.full(len(q), 0.01 * np.ptp(f) + 1e-300))
    return (float(r[0]), float(r[-1])), trace, max(size, 10.0)
