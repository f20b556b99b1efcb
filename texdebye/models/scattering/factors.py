"""How strongly an atom scatters X-rays, neutrons and electrons."""

from dataclasses import dataclass
from typing import Any

import gemmi
import numpy as np

from texdebye.errors import InputError
from texdebye.models.numerics.arrays import Array

XRAY_Q_LIMIT = 24 * np.pi  # 1/Å; Waasmaier and Kirfel fitted up to sin θ / λ = 6
ELECTRON_Q_LIMIT = 8 * np.pi  # International Tables C, table 4.3.2.2
_EV_ANGSTROM = 12398.42


@dataclass(frozen=True)
class Scatterer:
    element: str
    charge: int = 0
    isotope: int | None = None

    @property
    def mass(self) -> float:
        """In u."""
        return float(self._nuclide().mass if self.isotope else gemmi.Element(self.element).weight)

    def factor(
        self, radiation: str, q: Array, anomalous: bool = False, wavelength: float | None = None
    ) -> Array:
        """Complex f at `q` (1/Å): in electrons for X-rays, fm for neutrons, Å for electrons."""
        element = gemmi.Element(self.element)
        constant = np.ones(len(q), complex)
        if radiation == "atomic-number":
            return element.atomic_number * constant
        if radiation == "neutron":
            neutron = self._nuclide().neutron
            if neutron.b_c is None:
                raise self._missing("neutron scattering length", "Name an isotope that has one.")
            return (neutron.b_c + (1j * neutron.b_c_complex.imag if anomalous else 0)) * constant
        if radiation == "electron":
            if element.c4322 is None:
                raise self._missing("electron scattering factor", "Use 'radiation: atomic-number'.")
            heights, widths = np.reshape(element.c4322.get_coefs(), (2, 5))
            return heights @ np.exp(-np.outer(widths, (q / (4 * np.pi)) ** 2)) * constant
        return self._xray(q) + (self._dispersion(wavelength) if anomalous else 0j)

    def _xray(self, q: Array) -> Array:
        from periodictable.cromermann import fxrayatq

        if q.max() > XRAY_Q_LIMIT:
            raise InputError(
                f"Q runs to {q.max():.1f} 1/Å, but X-ray form factors end at {XRAY_Q_LIMIT:.0f}",
                "Shorten the range; if Q is in 1/nm, set 'x_unit: 1/nm'.",
            )
        try:
            return np.asarray(fxrayatq(self.element, q, charge=self.charge or None))
        except KeyError:
            raise self._missing("X-ray form factor", "Use neutral atoms ('ions: false').") from None

    def _dispersion(self, wavelength: float | None) -> complex:
        if wavelength is None:
            raise InputError("anomalous dispersion needs a wavelength", "Set 'wavelength'.")
        number = gemmi.Element(self.element).atomic_number
        return complex(*gemmi.cromer_liberman(z=number, energy=_EV_ANGSTROM / wavelength))

    def _nuclide(self) -> Any:
        import periodictable

        element = periodictable.elements.symbol(self.element)
        if self.isotope and self.isotope not in element.isotopes:
            raise self._missing("data", "Check the mass number.")
        return element[self.isotope] if self.isotope else element

    def _missing(self, what: str, remedy: str) -> InputError:
        charge = f"{abs(self.charge)}{'+' if self.charge > 0 else '-'}" if self.charge else ""
        return InputError(
            f"the tables have no {what} for {self.isotope or ''}{self.element}{charge}", remedy
        )
