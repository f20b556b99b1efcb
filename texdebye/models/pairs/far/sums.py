"""The far pairs' curves: each line's envelope in each band, transformed and added up."""

import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from texdebye.models.numerics.arrays import Array, Indices
from texdebye.models.numerics.compute import Effort, in_threads
from texdebye.models.pairs.far.bands import Band, LineSum, bands
from texdebye.models.pairs.far.fresnel import FRINGES, Fresnel
from texdebye.models.pairs.far.lines import Lines
from texdebye.models.pairs.route import Route
from texdebye.models.pairs.state import Request, State
from texdebye.models.shapes.solids import Solid

_FINE, _ROUGH = 2e-4, 3e-3  # of the highest peak: corrections that may be left out, and in a draft
_THIN = 3.0  # √Å: a solid within a few Fresnel zones has a size below this × √distance
_NOTHING = 1e-8
_WIDEST_STREAK = 1.6  # 1/Å
_PIECE = 0.12  # 1/Å along a rod, at most
_SLOPE_STEP = 1e-4  # 1/Å
_CHUNK_NUMBERS = 2**19
_TABLE = 4096


class FarSums:
    """A request's columns per cell, for `factors_at` Q by species.

    Those of the `widths` among the changes go as Q², which is put in exactly.
    """

    def __init__(
        self,
        lines: Lines,
        request: Request,
        route: Route,
        factors_at: Callable[[Array], Array],
        widths: Collection[str],
    ) -> None:
        solid, self._columns = request.state.solid, len(request.orders)
        self._widths = np.r_[
            np.zeros(len(request.terms), bool),
            np.repeat([name in widths for name in request.changes], request.contraction.shape[1]),
        ].astype(bool)
        window = 0.0
        if solid is not None:
            window = min(FRINGES / min(solid.size), _WIDEST_STREAK) / (
                2 if solid.kind == "sphere" else 1
            )
        if not route.radius:  # no border sets the window then, and a strain may
            window = (
                7
                * request.state.disorder.greatest_variance(route.longest) ** 0.5
                / route.longest
                * request.view.q_max
            )
        self._sums = []
        for band in bands(route.switch, route.longest, window, route.lines):
            for start, end in request.view.fades:
                if start < band.end:
                    band = replace(band, window=max(band.window, 50 / (end - start)))
            work = _BandSum(lines, request, route, band, factors_at, widths)
            self._sums += work.sums()

    def at(self, q: Array) -> Array:
        """By point and column."""
        q, total = np.maximum(q, 1e-6), np.zeros((len(q), self._columns))
        for lines in self._sums:
            lines.add_at(q, total)
        total /= q[:, None]
        total[:, self._widths] *= q[:, None] ** 2
        return total


@dataclass(eq=False)
class _BandSum:
    lines: Lines
    request: Request
    route: Route
    band: Band
    factors_at: Callable[[Array], Array]
    widths: Collection[str]

    def sums(self) -> list[LineSum]:
        request, state, view = self.request, self.request.state, self.request.view
        if self.lines.stacking:
            spacing = np.linalg.norm(state.reciprocal[2]) / self._pieces
            self.band = replace(self.band, window=self.band.window + spacing / 0.75)
        band = self.band
        low, high = view.q_min - band.window, view.q_max + band.window
        hkl, copies = self.lines.within(state, low, high, self._pieces)
        if not len(hkl):
            return []
        self.hkl, self.copies = hkl, copies
        self.vectors = hkl @ state.reciprocal
        self.lengths = np.linalg.norm(self.vectors, axis=1)
        both = self.factors_at(np.r_[self.lengths, self.lengths + _SLOPE_STEP])
        self.factors = np.split(both, 2, axis=1)
        states = {s.stacking: s for s in [*(s for s, _ in request.changes.values()), state]}
        self.combs = {
            key: self.lines.combs(replace(state, values=at.values), hkl, self._pieces, band)
            for key, at in states.items()
            if self.lines.stacking
        }
        importance = self._importance()
        chosen = np.flatnonzero(importance > _NOTHING)
        if not len(chosen):
            return []
        self.curved, self.turning = self._corrections(importance)
        total = LineSum(band, self.lengths[chosen], len(request.orders))
        size = max(1, _CHUNK_NUMBERS // (band.size * max(len(request.orders), 8)))
        seconds = len(chosen) * band.size * len(request.orders) * 1e-8
        effort = Effort("Summing the reflections, for each curve", seconds, len(chosen))
        lock = threading.Lock()

        def work(chunks: range) -> None:
            for chunk in chunks:
                rows = np.arange(chunk * size, min((chunk + 1) * size, len(chosen)))
                profiles = band.profiles(self._envelopes(chosen[rows]), self.lengths[chosen[rows]])
                with lock:
                    total.add(rows, profiles)
                effort.advance(len(rows))

        in_threads(work, -(-len(chosen) // size))
        return [total]

    @cached_property
    def _pieces(self) -> int:
        """To a period of a rod. Layer, texture and shape must change little over a piece."""
        if self.lines.stacking is None:
            return 1
        state = self.request.state
        period = float(np.linalg.norm(state.reciprocal[2]))
        thickness = np.ptp(self.lines.motif.fractional[:, 2]) * 2 * np.pi / period
        spacing = min(_PIECE, 0.15 / max(thickness, 1), 0.3 / max(self.request.terms.orders[-1], 1))
        if state.solid is not None and state.solid.kind != "sphere":
            zone = max(min(state.solid.size) / self.band.end / 4, (2 * self.band.end) ** -0.5)
            spacing = min(spacing, zone)
        spacing = max(spacing * (2 if self.route.draft else 1), 0.01)
        return 6 * int(
            np.ceil(period / spacing / 6)
        )  # the peaks of simple stacks then head a piece

    @property
    def _onset(self) -> float:
        return self.band.lower or self.route.switch[0]

    @property
    def _has_faces(self) -> bool:
        """Whether the overlap depends on direction."""
        return (solid := self.request.state.solid) is not None and solid.kind != "sphere"

    @property
    def _is_thin(self) -> bool:
        solid = self.request.state.solid
        return solid is not None and min(solid.size) < _THIN * self.band.end**0.5

    def _importance(self) -> Array:
        """Roughly each line's peak from this band, as a share of the highest whole peak."""
        state, band = self.request.state, self.band
        t = np.array([self._onset / 2])
        heights = self.lines.strengths(state, self.hkl, self.lengths, self.factors[0], t)[:, 0]
        heights *= (
            self.copies / np.maximum(self.lengths, self.request.view.q_min, dtype=float) ** 1.5
        )
        top = heights.max()
        if self.combs:
            own = self.combs[state.stacking]
            top = (heights * abs(own[:, 0])).max()
            largest = abs(own * band.share).max(axis=1)
            for other, step in self.request.changes.values():
                slope = abs((self.combs[other.stacking] - own) * band.share).max(axis=1) / step
                largest = np.maximum(largest, 1e-3 * slope)
            heights *= largest
        if (solid := state.solid) is not None:
            reach = solid.overlap(np.diag(np.full(3, self._onset / 2))).max() + 1e-6
            heights *= min(1.0, reach * band.end / min(*solid.size, self.route.longest))
        return heights / (top + 1e-300)

    def _corrections(self, importance: Array) -> tuple[Array, Array]:
        """How far each line takes the Fresnel correction, and that of its texture; from 0 to 1."""
        solid = self.request.state.solid
        if solid is None or solid.kind == "sphere":
            return np.zeros(len(importance)), np.zeros(len(importance))
        zone = np.sqrt(min(self.band.end, 4 * self._onset) / self.lengths)
        impact = self.request.terms.orders[-1] / self.lengths
        turning = np.minimum(impact, impact**2 / (2 * zone))
        least = _ROUGH if self.route.draft else _FINE
        curved, turning = (
            np.clip(importance * np.minimum(blur / min(solid.size), 1) / least - 1, 0, 1)
            for blur in (np.maximum(zone, turning) / 2, turning / 2)
        )
        return curved, turning

    def _envelopes(self, rows: Indices) -> Array:
        """By line, distance and column."""
        request, state, t = self.request, self.request.state, self.band.t
        lengths = self.lengths[rows, None]
        form = self._form(rows, state, None, True)
        amplitude = self._amplitude(rows, state, 0)
        # f and the damping belong at Q, not at the line; and Q − G acts as −i d/dt.
        slope = (self._amplitude(rows, state, 1) - amplitude) / _SLOPE_STEP
        slope = np.gradient(slope[..., None] * form, t[1], axis=1)
        columns = [amplitude[..., None] * form - 1j * slope]
        if request.changes:
            form, value = form @ request.contraction, columns[0] @ request.contraction
        # A draft's slopes need the Fresnel correction only where it is large.
        curved = not self.route.draft or self._is_thin

        @cache
        def before() -> Array:
            return self._form(rows, state, request.contraction, curved)

        for name, (other, step) in request.changes.items():
            column = ((self._amplitude(rows, other, 0) - amplitude) / step)[..., None] * form
            if not state.same_cell(other):
                moved = np.linalg.norm(self.hkl[rows] @ other.reciprocal, axis=1)[:, None]
                column = column + (1j * t * (moved - lengths) / step)[..., None] * value
            turned = not state.same_cell(other) and (len(request.terms) > 1 or self._has_faces)
            if turned or other.solid != state.solid:
                new = self._form(rows, other, request.contraction, curved)
                column = column + (amplitude / step)[..., None] * (new - before())
            columns.append(column / lengths[..., None] ** 2 if name in self.widths else column)
        return np.concatenate(columns, axis=2)

    def _amplitude(self, rows: Indices, state: State, beside: int) -> Array:
        """All of an envelope but shape and texture, with f at the line or a step `beside` it."""
        q, hkl = self.lengths[rows] + beside * _SLOPE_STEP, self.hkl[rows]
        strengths = self.lines.strengths(state, hkl, q, self.factors[beside][:, rows], self.band.t)
        lengths = np.linalg.norm(hkl @ state.reciprocal, axis=1)
        scale = 2 * np.pi * self.copies[rows] / (state.volume * lengths)
        strengths = strengths * scale[:, None]
        return strengths * self.combs[state.stacking][rows] if self.combs else strengths

    def _form(self, rows: Indices, state: State, contraction: Array | None, curved: bool) -> Array:
        """Shape and texture, by line, distance and term; or by column of the `contraction`."""
        request, solid, t = self.request, state.solid, self.band.t

        def angular(vectors: Array) -> Array:
            terms = request.angular(vectors @ state.axes)
            return terms if contraction is None else terms @ contraction

        vectors = self.hkl[rows] @ state.reciprocal
        orders = request.terms.orders if contraction is None else request.contracted_orders
        centred = angular(vectors)[:, None]
        radial = self._radial(rows, orders, solid if solid and solid.kind == "sphere" else None)
        if solid is None or solid.kind == "sphere":
            return radial * centred
        unit = vectors / np.linalg.norm(vectors, axis=1)[:, None]
        ray = solid.ended_overlap((unit[:, None] * t[:, None]).reshape(-1, 3)).reshape(
            len(rows), -1
        )
        form = ray[..., None] * centred
        if curved and self.curved[rows].any():
            form = form.astype(complex)
            turning = self.turning[rows] > 0
            for group, terms in (((self.curved[rows] > 0) & ~turning, None), (turning, angular)):
                size = self._fresnel_lines(1 if terms is None else len(orders))
                for part in np.split(found := np.flatnonzero(group), range(size, len(found), size)):
                    if len(part):
                        change, gain = self._fresnel.correction(solid, vectors[part], terms)
                        form[part] += (change * self.curved[rows[part], None])[..., None] * centred[
                            part
                        ]
                        if gain is not None:
                            form[part] += gain * self.turning[rows[part], None, None]
        return form * radial

    def _fresnel_lines(self, columns: int) -> int:
        longest = max(self.band.size, *map(len, self._fresnel.displacements))
        return max(1, _CHUNK_NUMBERS // (8 * (1 + columns) * longest))

    @cached_property
    def _fresnel(self) -> Fresnel:
        assert self.request.state.solid is not None
        highest = self.lengths[self.curved > 0].max()
        return Fresnel.up_to(self.band, self.request.state.solid, highest, self._onset)

    def _radial(self, rows: Indices, orders: Indices, sphere: Solid | None) -> Array:
        """What depends on a pair's length alone. Order l sees the pairs that pass at l / G."""

        def share(lengths: Array) -> Array:
            found = self.route.far(lengths) * self.request.view.seen(lengths)
            return found * sphere.ended_overlap(np.outer(lengths, [1, 0, 0])) if sphere else found

        band, (distinct, index) = self.band, np.unique(orders, return_inverse=True)
        if not distinct.any():
            return (share(band.t) * band.share)[None, :, None]
        impacts = distinct * (distinct + 1) / self.lengths[rows, None, None] ** 2
        table = np.linspace(0, np.sqrt(band.t[-1] ** 2 + impacts.max()), _TABLE)
        found = np.interp(np.sqrt(band.t[:, None] ** 2 + impacts), table, share(table))
        strain = self.request.state.disorder.widths.strain
        return (found * band.share[:, None] * np.exp(-(strain**2) / 2 * distinct * (distinct + 1)))[
            ..., index
        ]
