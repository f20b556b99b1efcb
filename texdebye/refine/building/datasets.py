"""Builds a dataset, its points and its model, from its part of a job."""

from dataclasses import dataclass, replace

import numpy as np

from texdebye.errors import Notice
from texdebye.models.measurement.experiment import Experiment, gaussian_blur
from texdebye.models.measurement.geometry import NAMED_GEOMETRIES, Geometry
from texdebye.models.measurement.pattern import Pattern
from texdebye.models.measurement.sample import Sample
from texdebye.models.measurement.spectra import Spectrum
from texdebye.models.numerics.arrays import Array
from texdebye.models.scattering.phase import Phase
from texdebye.refine.building import roles
from texdebye.refine.building.geometry import describe_geometry, read_geometry
from texdebye.refine.building.points import declare_backgrounds, select_points
from texdebye.refine.building.radiation import read_beam
from texdebye.refine.building.section import DatasetSection
from texdebye.refine.building.signals import INSTRUMENT_KEYS, build_signal, check_scattering

_REDUCED = ("sq", "fq", "gr")
_ONLY_FOR = {
    ("sq",): ("s_minus_one",),
    _REDUCED: ("normalisation",),
    ("iq", "sq", "fq", "two-theta"): ("smooth",),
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
        beam = read_beam(self, pattern, kind)
        geometry = self._geometry(azimuths)

        self.declare("scale", roles.SCALE, 1.0)
        signal, q = build_signal(self, kind, x, pattern, beam, geometry)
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
            beam.radiation,
            beam.anomalous,
            geometry or NAMED_GEOMETRIES["debye-scherrer"],  # with no texture, any will do
            (spec.normalisation or "faber-ziman") if kind in _REDUCED else None,
            kind not in _REDUCED if spec.small_angle is None else spec.small_angle,
            self._fade(kind, x),
        )
        check_scattering(self, sample, signal)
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
            beam.spectrum,
            self.settings,
            tuple(self.notices),
        )

    def _kind(self, pattern: Pattern) -> str:
        kind = self.taken("kind", self.spec.kind, pattern.kind)
        if kind is None:
            problem = f"{pattern.source} does not say what it holds"
            raise self.error("", problem, "Add 'kind': iq, sq, fq, gr or two-theta.")
        for kinds, keys in [*INSTRUMENT_KEYS.items(), *_ONLY_FOR.items()]:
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
        self.settings["geometry"] = describe_geometry(written)
        with self.at("geometry"):
            return read_geometry(written, azimuths)

    def _fade(self, kind: str, x: Array) -> tuple[float, float] | None:
        """Where an ensemble's pairs stop mattering to these data."""
        if self.spec.smooth:
            return 4 / self.spec.smooth, 4 / self.spec.smooth + max(1.2 / self.spec.smooth, 30)
        if kind == "gr":
            return x[-1] + 5, x[-1] + 5 + max(0.5 * x[-1], 35)
        return None
