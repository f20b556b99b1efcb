"""Builds a dataset, its points and its model, from its part of a job."""

from dataclasses import dataclass, replace

import numpy as np

from texdebye import limits
from texdebye.errors import Notice
from texdebye.models.measurement.experiment import Experiment, gaussian_blur
from texdebye.models.measurement.geometry import NAMED_GEOMETRIES, Geometry, q_of
from texdebye.models.measurement.pattern import Pattern
from texdebye.models.measurement.sample import Sample
from texdebye.models.measurement.signals import Counts, PairDistribution, Reciprocal, Signal
from texdebye.models.measurement.spectra import Spectrum
from texdebye.models.numerics.arrays import Array
from texdebye.models.scattering.factors import ELECTRON_Q_LIMIT
from texdebye.models.scattering.phase import Phase
from texdebye.refine.building import optics, roles
from texdebye.refine.building.counts import counts_signal
from texdebye.refine.building.points import declare_backgrounds, select_points
from texdebye.refine.building.section import DatasetSection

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
    q: Array  # of each point; for G(r), the two limits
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
class DatasetBuilder(DatasetSection):
    phases: tuple[Phase, ...]

    def build(self, pattern: Pattern, blank: Pattern | None) -> BuiltDataset:
        spec, kind = self.spec, self._kind(pattern)
        x, y, sigma, azimuths = select_points(self, pattern)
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
        radiation = self.taken("radiation", spec.radiation, pattern.radiation, "xray") or "xray"
        spectrum = self._spectrum(pattern, kind)
        geometry = self._geometry(azimuths)

        self.declare("scale", roles.SCALE, 1.0)
        alone = len(self.table.job.spec.datasets) == 1  # beside G(r), the group means that one
        asked = self.table.asks_for("qbroad" if alone else "", f"{self.name}.qbroad")
        if kind == "gr" or spec.qbroad or asked:
            self.declare("qbroad", roles.QBROAD)
        signal, q = self._signal(kind, x, pattern, spectrum, radiation, geometry)
        self._check_q(q, radiation)
        backgrounds = declare_backgrounds(self, x, blank, azimuths)
        blur, oversampling = None, 1.0
        if spec.smooth:
            with self.at("smooth"):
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
            q,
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

    def _kind(self, pattern: Pattern) -> str:
        kind = self.taken("kind", self.spec.kind, pattern.kind)
        if kind is None:
            problem = f"{pattern.source} does not say what it holds"
            raise self.error("", problem, "Add 'kind': iq, sq, fq, gr or two-theta.")
        for kinds, keys in _ONLY_FOR.items():
            for key in keys:
                if kind not in kinds and getattr(self.spec, key) not in (None, False):
                    hint = (
                        "Use 'range'."
                        if key in ("qmin", "qmax")
                        else "Remove it, or change 'kind'."
                    )
                    raise self.error(
                        key, f"'{key}' is for {', '.join(kinds)}, not for {kind}", hint
                    )
        return kind

    def _spectrum(self, pattern: Pattern, kind: str) -> Spectrum | None:
        with self.at("wavelength"):
            written = (
                None if self.spec.wavelength is None else optics.read_spectrum(self.spec.wavelength)
            )
        spectrum = written or pattern.wavelengths
        if spectrum:
            shown = " + ".join(f"{length:.7g}" for length, _ in spectrum) + " Å"
            self.taken("wavelength", shown if written else None, shown)
        elif kind == "two-theta":
            problem = f"{pattern.source} gives no wavelength"
            raise self.error(
                "", problem, "Add 'wavelength': a number in Å, or a line such as CuKa."
            )
        if (
            written
            and pattern.wavelengths
            and abs(written[0][0] / pattern.wavelengths[0][0] - 1) > 2e-3
        ):
            stated = pattern.wavelengths[0][0]
            self.warn("wavelength", f"the job's wavelength is used; the file says {stated:g} Å.")
        return spectrum

    def _geometry(self, azimuths: Array | None) -> Geometry | None:
        written = self.spec.geometry
        if self.spec.azimuth_zero and azimuths is None:
            raise self.error("azimuth_zero", "this is for 'geometry: sectors'", "Remove it.")
        if written is None:
            if azimuths is not None:
                raise self.error("", "the data is a table of azimuths", "Add 'geometry: sectors'.")
            if any(
                phase.texture
                for phase in self.table.job.spec.phases.values()
                if phase.texture and phase.texture.order != 0
            ):
                raise self.error(
                    "",
                    "the effect of texture depends on the geometry, and none is given",
                    "Add 'geometry': debye-scherrer, bragg-brentano, flat-plate, {tilt: χ}, "
                    "{incidence: ω} or {azimuth: η}.",
                )
            return None
        if azimuths is not None:
            self.declare("azimuth_zero", roles.AZIMUTH_ZERO)
        self.settings["geometry"] = optics.describe(written)
        with self.at("geometry"):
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
                raise self.error("", f"2θ runs to {x[-1]:g}°", "Check 'kind', or set 'range'.")
            return counts_signal(self, x, spectrum, radiation, geometry), q_of(x, wavelength)
        if kind != "gr":
            return Reciprocal(wavelength, kind == "fq"), x
        self.declare("qdamp", roles.QDAMP)
        low = self.taken("qmin", self.spec.qmin, pattern.qmin)
        high = self.taken("qmax", self.spec.qmax, pattern.qmax)
        if high is None:
            problem = "G(r) depends on the Q range of its transform, which the file does not give"
            raise self.error("", problem, "Add 'qmin' and 'qmax', in 1/Å.")
        if low is None:
            low = self.taken("qmin", None, None, 0.0) or 0.0
            self.warn("assumed", "no 'qmin' is given, so the transform starts at Q = 0.")
        if low >= high:
            raise self.error("qmin", f"qmin = {low:g} is not below qmax = {high:g}", "Correct it.")
        if x[-1] > limits.DISTANCE:
            raise self.error("", f"r runs to {x[-1]:g} Å", "Check 'kind', or set 'range'.")
        return PairDistribution(wavelength, low, high), np.array([low, high])

    def _check_q(self, q: Array, radiation: str) -> None:
        if q[-1] > _HIGHEST_Q:
            problem = f"Q runs to {q[-1]:g} 1/Å, and the limit is {_HIGHEST_Q:g}"
            raise self.error(
                "", problem, "Check 'kind', 'x_unit' and 'wavelength', or set 'range'."
            )
        if radiation == "electron" and q[-1] > ELECTRON_Q_LIMIT:
            message = f"electron factors are extrapolated past Q = {ELECTRON_Q_LIMIT:.0f} 1/Å."
            self.warn("form-factor", message)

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
            raise self.error("", "the peaks of a bulk crystal have no width", remedy)
