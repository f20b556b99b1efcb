"""Reads what falls on a dataset's sample: the radiation and its wavelengths."""

from dataclasses import dataclass

from texdebye.models.measurement.pattern import Pattern
from texdebye.models.measurement.spectra import Spectrum
from texdebye.refine.building import optics
from texdebye.refine.building.section import DatasetSection


@dataclass(frozen=True)
class Beam:
    radiation: str
    spectrum: Spectrum | None
    anomalous: bool

    @property
    def wavelength(self) -> float | None:
        """The mean, in Å."""
        return sum(length * weight for length, weight in self.spectrum) if self.spectrum else None


def read_beam(section: DatasetSection, pattern: Pattern, kind: str) -> Beam:
    spec = section.spec
    radiation = section.taken("radiation", spec.radiation, pattern.radiation, "xray") or "xray"
    usual = kind == "two-theta" and radiation == "xray"
    anomalous = usual if spec.anomalous is None else spec.anomalous
    return Beam(radiation, _spectrum(section, pattern, kind), anomalous)


def _spectrum(section: DatasetSection, pattern: Pattern, kind: str) -> Spectrum | None:
    written = None
    if section.spec.wavelength is not None:
        with section.at("wavelength"):
            written = optics.read_spectrum(section.spec.wavelength)
    spectrum = written or pattern.wavelengths
    if spectrum:
        shown = " + ".join(f"{length:.7g}" for length, _ in spectrum) + " Å"
        section.taken("wavelength", shown if written else None, shown)
    elif kind == "two-theta":
        problem = f"{pattern.source} gives no wavelength"
        raise section.error("", problem, "Add 'wavelength': a number in Å, or a line such as CuKa.")
    if (
        written
        and pattern.wavelengths
        and abs(written[0][0] / pattern.wavelengths[0][0] - 1) > 2e-3
    ):
        stated = pattern.wavelengths[0][0]
        section.warn("wavelength", f"the job's wavelength is used; the file says {stated:g} Å.")
    return spectrum
