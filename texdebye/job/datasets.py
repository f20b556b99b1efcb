"""Builds a dataset, its points and its model, from its part of a job."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from texdebye import limits
from texdebye.errors import InputError, Notice
from texdebye.job import optics, schema
from texdebye.job import parameters as roles
from texdebye.job.parameters import ParameterTable, Role
from texdebye.job.schema import Setting
from texdebye.models.arrays import Array
from texdebye.models.experiment import Experiment, gaussian_blur
from texdebye.models.geometry import NAMED_GEOMETRIES, Geometry, q_of
from texdebye.models.instrument import PROFILE_NAMES, Absorption
from texdebye.models.pattern import Pattern
from texdebye.models.phase import Phase
from texdebye.models.sample import Sample
from texdebye.models.scattering import ELECTRON_Q_LIMIT, Spectrum, is_tube_line
from texdebye.models.signals import Counts, PairDistribution, Reciprocal, Signal

T = TypeVar("T")
_REDUCED = ("sq", "fq", "gr")
_ONLY_FOR = {
    ("gr",): ("qdamp", "qmin", "qmax"),
    ("sq",): ("s_minus_one",),
    _REDUCED: ("normalisation",),
    ("iq", "sq", "fq", "two-theta"): ("smooth",),
    ("two-theta",): ("zero", "displacement", "polarisation", "absorption", "profile"),
}
_SETTLES = {  # the readers' warnings that a key of the job answers
    "s_minus_one": ["s-tends-to-zero"],
    "wavelength": [
        "placeholder-wavelength",
        "several-wavelengths",
        "doublet-assumed",
        "single-line-assumed",
    ],
}
_HIGHEST_Q = 200.0


@dataclass(frozen=True, eq=False)
class BuiltDataset:
    """`observed` and `sigma` have one row for each sector, and are blurred as the model is."""

    model: Experiment
    pattern: Pattern
    observed: Array
    sigma: Array
    weights: str  # 'file', 'counts' or 'equal'
    weight: float
    oversampling: float  # points for each independent one
    azimuths: Array | None
    spectrum: Spectrum | None
    settings: dict[str, str]  # what was used, and where it came from
    notices: tuple[Notice, ...]

    @property
    def name(self) -> str:
        return self.model.name


@dataclass
class DatasetBuilder:
    name: str
    spec: schema.Dataset
    table: ParameterTable
    phases: tuple[Phase, ...]
    settings: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def build(self, pattern: Pattern, blank: Pattern | None) -> BuiltDataset:
        spec, kind = self.spec, self._kind(pattern)
        x, y, sigma, azimuths = self._select(pattern)
        converted = any(notice.code == "s-minus-one-converted" for notice in pattern.notices)
        y = y + 1 if spec.s_minus_one and not converted else y
        settled = {code for key, codes in _SETTLES.items() if getattr(spec, key) for code in codes}
        self.notices += [
            replace(notice, message=f"{self.name}: {notice.message}")
            for notice in pattern.notices
            if notice.code not in settled
        ]
        weights = "file" if sigma is not None else "counts" if kind == "two-theta" else "equal"
        if sigma is None:
            sigma = np.sqrt(np.maximum(y, 1)) if weights == "counts" else np.ones_like(y)
        radiation = self._taken("radiation", spec.radiation, pattern.radiation, "xray")
        spectrum = self._spectrum(pattern, kind)
        geometry = self._geometry(azimuths)

        self._declare("scale", roles.SCALE, 1.0)
        if kind == "gr" or spec.qbroad:
            self._declare("qbroad", roles.QBROAD)
        signal, q = self._signal(kind, x, pattern, spectrum, radiation, geometry)
        self._check_q(q, radiation)
        backgrounds = self._backgrounds(x, blank, azimuths)
        blur, oversampling = None, 1.0
        if spec.smooth:
            with self._at("smooth"):
                blur = gaussian_blur(q, spec.smooth)
            y, sigma = (blur @ y.T).T, np.sqrt(blur.power(2) @ sigma.T**2).T
            oversampling = len(x) / blur.power(2).sum()
        elif kind == "gr" and len(x) > 1:
            oversampling = max(np.pi / (q[-1] * np.median(np.diff(x))), 1.0)

        sample = Sample(
            self.name,
            self.phases,
            radiation,
            kind == "two-theta" and radiation == "xray"
            if spec.anomalous is None
            else spec.anomalous,
            geometry or NAMED_GEOMETRIES["debye-scherrer"],  # with no texture, any will do
            (spec.normalisation or "faber-ziman") if kind in _REDUCED else None,
            kind not in _REDUCED if spec.small_angle is None else spec.small_angle,
            self._fade(kind, x),
        )
        self._check_bulk(sample, signal)
        return BuiltDataset(
            Experiment(kind, x, sample, signal, backgrounds, blur),
            pattern,
            y,
            sigma,
            weights,
            spec.weight,
            float(oversampling),
            azimuths,
            spectrum,
            self.settings,
            tuple(self.notices),
        )

    def _at(self, *keys: str) -> AbstractContextManager[None]:
        return self.table.job.at("datasets", self.name, *keys)

    def _error(self, key: str, problem: str, remedy: str) -> InputError:
        return self.table.job.error(("datasets", self.name, *key.split()), problem, remedy)

    def _declare(self, key: str, role: Role, default: float = 0.0) -> None:
        keys = ("datasets", self.name, key)
        self.table.add(f"{self.name}.{key}", role, default, getattr(self.spec, key), keys)

    def _taken(
        self, key: str, in_job: T | None, in_file: T | None, default: T | None = None
    ) -> T | None:
        """The job wins over the file. The choice is noted, to be shown."""
        for value, origin in ((in_job, ""), (in_file, " (from the file)"), (default, " (default)")):
            if value is not None:
                self.settings[key] = f"{value}{origin}"
                return value
        return None

    def _kind(self, pattern: Pattern) -> str:
        kind = self._taken("kind", self.spec.kind, pattern.kind)
        if kind is None:
            problem = f"{pattern.source} does not say what it holds"
            raise self._error("", problem, "Add 'kind': iq, sq, fq, gr or two-theta.")
        for kinds, keys in _ONLY_FOR.items():
            for key in keys:
                if kind not in kinds and getattr(self.spec, key) not in (None, False):
                    hint = (
                        "Use 'range'."
                        if key in ("qmin", "qmax")
                        else "Remove it, or change 'kind'."
                    )
                    raise self._error(
                        key, f"'{key}' is for {', '.join(kinds)}, not for {kind}", hint
                    )
        return kind

    def _select(self, pattern: Pattern) -> tuple[Array, Array, Array | None, Array | None]:
        x, spec = pattern.x, self.spec
        for key, (low, high) in [
            ("range", spec.range or (0, 1)),
            *(("exclude", e) for e in spec.exclude),
        ]:
            if low >= high:
                raise self._error(key, f"[{low:g}, {high:g}] does not rise", "Write [low, high].")
        # Limits are in the file's own axis, which the reader may have converted from nm.
        unit = {"1/nm": 0.1, "nm": 10.0}.get(str(pattern.facts.get("file_x_unit")), 1.0)
        own = np.round(x / unit, 9)
        low, high = spec.range or (-np.inf, np.inf)
        keep = (own >= low) & (own <= high) & (x >= 0)
        for low, high in spec.exclude:
            keep &= (own < low) | (own > high)
        if keep.sum() < 2:
            problem = f"fewer than two points are left of those from {own[0]:g} to {own[-1]:g}"
            raise self._error("range", problem, "Widen 'range', or narrow 'exclude'.")
        rows, azimuths = [0], pattern.azimuths
        if azimuths is not None:
            wanted = azimuths if spec.azimuths is None else np.array(spec.azimuths)
            gaps = abs(wanted[:, None] - azimuths)
            if not len(wanted) or gaps.min(axis=1).max() > 1e-3:
                listed = ", ".join(f"{angle:g}" for angle in azimuths)
                raise self._error("azimuths", "the table lacks one of these", f"It has {listed}.")
            rows = list(gaps.argmin(axis=1))
            azimuths = azimuths[rows]
        elif spec.azimuths is not None:
            raise self._error("azimuths", "the data is no table of azimuths", "Remove the key.")
        sigma = None if pattern.sigma is None else np.atleast_2d(pattern.sigma)[rows][:, keep]
        return x[keep], np.atleast_2d(pattern.y)[rows][:, keep], sigma, azimuths

    def _spectrum(self, pattern: Pattern, kind: str) -> Spectrum | None:
        with self._at("wavelength"):
            written = (
                None if self.spec.wavelength is None else optics.read_spectrum(self.spec.wavelength)
            )
        spectrum = written or pattern.wavelengths
        if spectrum:
            shown = " + ".join(f"{length:.7g}" for length, _ in spectrum) + " Å"
            self._taken("wavelength", shown if written else None, shown)
        elif kind == "two-theta":
            problem = f"{pattern.source} gives no wavelength"
            raise self._error(
                "", problem, "Add 'wavelength': a number in Å, or a line such as CuKa."
            )
        if (
            written
            and pattern.wavelengths
            and abs(written[0][0] / pattern.wavelengths[0][0] - 1) > 2e-3
        ):
            message = f"{self.name}: the job's wavelength is used, but the file says {pattern.wavelengths[0][0]:g} Å."
            self.notices.append(Notice("wavelength", message))
        return spectrum

    def _geometry(self, azimuths: Array | None) -> Geometry | None:
        written = self.spec.geometry
        if self.spec.azimuth_zero and azimuths is None:
            raise self._error("azimuth_zero", "this is for 'geometry: sectors'", "Remove it.")
        if written is None:
            if azimuths is not None:
                raise self._error("", "the data is a table of azimuths", "Add 'geometry: sectors'.")
            if any(
                phase.texture
                for phase in self.table.job.spec.phases.values()
                if phase.texture and phase.texture.order != 0
            ):
                raise self._error(
                    "",
                    "the effect of texture depends on the geometry, and none is given",
                    "Add 'geometry': debye-scherrer, bragg-brentano, flat-plate, {tilt: χ}, "
                    "{incidence: ω} or {azimuth: η}.",
                )
            return None
        if azimuths is not None:
            self._declare("azimuth_zero", roles.AZIMUTH_ZERO)
        self.settings["geometry"] = optics.describe(written)
        with self._at("geometry"):
            return optics.read_geometry(written, azimuths)

    def _signal(
        self,
        kind: str,
        x: Array,
        pattern: Pattern,
        spectrum: Spectrum | None,
        radiation: str,
        geometry: Geometry | None,
    ) -> tuple[Signal, Array]:
        """The signal, and the Q (1/Å) of its points or limits."""
        wavelength = sum(length * weight for length, weight in spectrum) if spectrum else None
        if kind == "two-theta":
            assert spectrum and wavelength
            if x[-1] > 180:
                raise self._error("", f"2θ runs to {x[-1]:g}°", "Check 'kind', or set 'range'.")
            return self._counts(x, spectrum, radiation, geometry), q_of(x, wavelength)
        if kind != "gr":
            return Reciprocal(wavelength, kind == "fq"), x
        self._declare("qdamp", roles.QDAMP)
        low = self._taken("qmin", self.spec.qmin, pattern.qmin)
        high = self._taken("qmax", self.spec.qmax, pattern.qmax)
        if high is None:
            problem = "G(r) depends on the Q range of its transform, which the file does not give"
            raise self._error("", problem, "Add 'qmin' and 'qmax', in 1/Å.")
        if low is None:
            low = self._taken("qmin", None, None, 0.0) or 0.0
            message = f"{self.name}: no 'qmin' is given, so the transform starts at Q = 0."
            self.notices.append(Notice("assumed", message))
        if low >= high:
            raise self._error("qmin", f"qmin = {low:g} is not below qmax = {high:g}", "Correct it.")
        if x[-1] > limits.DISTANCE:
            raise self._error("", f"r runs to {x[-1]:g} Å", "Check 'kind', or set 'range'.")
        return PairDistribution(wavelength, low, high), np.array([low, high])

    def _counts(
        self, x: Array, spectrum: Spectrum, radiation: str, geometry: Geometry | None
    ) -> Counts:
        spec = self.spec
        self._declare("zero", roles.ZERO)
        self._declare("displacement", roles.DISPLACEMENT)
        moved = self.table.entries[f"{self.name}.displacement"]
        if geometry is None and (moved.vary or moved.value or moved.expr):
            raise self._error("", "a displacement depends on the geometry", "Add 'geometry'.")
        polarisation = spec.polarisation
        if polarisation is None:
            source = "laboratory" if is_tube_line(spectrum[0][0]) else "synchrotron"
            polarisation = schema.Choice(kind=source if radiation == "xray" else "none")
            if radiation == "xray":
                message = (
                    f"{self.name}: going by the wavelength, 'polarisation: {source}' is assumed."
                )
                self.notices.append(Notice("assumed", message))
        self.settings["polarisation"] = optics.describe(polarisation)
        self.settings["absorption"] = (
            optics.describe(spec.absorption) if spec.absorption else "none"
        )
        with self._at("polarisation"):
            in_plane = optics.read_polarisation(polarisation)
        with self._at("absorption"):
            absorption = (
                optics.read_absorption(spec.absorption, geometry)
                if spec.absorption
                else Absorption()
            )
        has_profile = spec.profile is not None or self.table.asks_for(
            "profile", f"{self.name}.profile"
        )
        if has_profile:
            self._declare_profile(spec.profile or schema.Profile(), float(np.median(np.diff(x))))
        reflection = geometry is not None and geometry.is_reflection and geometry.kind == "tilt"
        return Counts(spectrum, in_plane, absorption, reflection, has_profile)

    def _declare_profile(self, written: schema.Profile, step: float) -> None:
        kinds = {"eta": roles.PROFILE_ETA, "eta_slope": roles.PROFILE_SLOPE}
        nudges = {"w": (5 * step) ** 2, "eta": 0.3}
        for key in PROFILE_NAMES:
            role = replace(kinds.get(key, roles.PROFILE_WIDTH), nudge=nudges.get(key, 0.0))
            setting: Setting | None = getattr(written, key)
            keys = ("datasets", self.name, "profile", key)
            in_group = key != "eta_slope" or setting is not None
            self.table.add(f"{self.name}.profile_{key}", role, 0.0, setting, keys, in_group)

    def _check_q(self, q: Array, radiation: str) -> None:
        if q[-1] > _HIGHEST_Q:
            problem = f"Q runs to {q[-1]:g} 1/Å, and the limit is {_HIGHEST_Q:g}"
            raise self._error(
                "", problem, "Check 'kind', 'x_unit' and 'wavelength', or set 'range'."
            )
        if radiation == "electron" and q[-1] > ELECTRON_Q_LIMIT:
            message = f"{self.name}: electron factors are extrapolated past Q = {ELECTRON_Q_LIMIT:.0f} 1/Å."
            self.notices.append(Notice("form-factor", message))

    def _backgrounds(
        self, x: Array, blank: Pattern | None, azimuths: Array | None
    ) -> dict[str, Array]:
        spec = self.spec.background or schema.Background()
        keys = ("datasets", self.name, "background")
        count = 0 if spec.chebyshev is None else spec.chebyshev + 1
        if spec.coefficients.keys() - set(range(count)):
            raise self._error(
                "background", "a coefficient lies past the degree", "Raise 'chebyshev'."
            )
        curves = {}
        polynomials = chebvander(2 * (x - x[0]) / np.ptp(x) - 1, count)
        for degree in range(count):
            name, place = f"{self.name}.background_{degree}", (*keys, "coefficients", degree)
            self.table.add(name, roles.BACKGROUND, 0.0, spec.coefficients.get(degree), place)
            curves[name] = polynomials[:, degree]
        if blank is None:
            if spec.blank_scale:
                raise self._error(
                    "background", "there is a 'blank_scale' but no 'blank'", "Add it."
                )
            return curves
        slack = 2 * np.median(np.diff(blank.x))
        if blank.x[0] > x[0] + slack or blank.x[-1] < x[-1] - slack:
            problem = f"the blank covers only {blank.x[0]:g} to {blank.x[-1]:g}"
            raise self._error("background blank", problem, "Narrow 'range' to that.")
        rows = np.atleast_2d(blank.y)
        if blank.azimuths is not None:
            gaps = abs(
                (np.full(1, np.inf) if azimuths is None else azimuths)[:, None] - blank.azimuths
            )
            if gaps.min(axis=1).max() > 1e-3:
                raise self._error(
                    "background blank", "its azimuths are not the data's", "Match them."
                )
            rows = rows[gaps.argmin(axis=1)]
        name = f"{self.name}.blank_scale"
        self.table.add(name, roles.BACKGROUND, 1.0, spec.blank_scale, (*keys, "blank_scale"))
        return curves | {name: np.array([np.interp(x, blank.x, row) for row in rows])}

    def _fade(self, kind: str, x: Array) -> tuple[float, float] | None:
        """Where an ensemble's pairs stop mattering to these data."""
        if self.spec.smooth:
            return 4 / self.spec.smooth, 4 / self.spec.smooth + max(1.2 / self.spec.smooth, 30)
        if kind == "gr":
            return x[-1] + 5, x[-1] + 5 + max(0.5 * x[-1], 35)
        return None

    def _check_bulk(self, sample: Sample, signal: Signal) -> None:
        broadened = sample.fade is not None or (isinstance(signal, Counts) and signal.has_profile)
        if not broadened and any(phase.is_bulk for phase in self.phases):
            remedy = (
                "Add 'smooth' (1/Å) or, against two-theta, a 'profile'; or give a finite shape."
            )
            raise self._error("", "the peaks of a bulk crystal have no width", remedy)
