import subprocess
import sys
import warnings

import gemmi
import numpy as np
import pytest
import xraylib
from ase import Atoms
from samples import curve, gap

from texdebye.errors import InputError
from texdebye.job.files import as_job
from texdebye.models.scattering.dispersion import EV_ANGSTROM, dispersion, edges
from texdebye.models.scattering.factors import Scatterer
from texdebye.refine.problem import Problem

COUNTS = {"grid": [10, 60, 5], "kind": "two-theta", "polarisation": "none"}


def dimer(symbols):
    return {"structure": Atoms(symbols, [[0, 0, 0], [0, 0, 2.5]]), "u_iso": 0}


def codes(symbols, **dataset):
    job = {"phases": {"p": dimer(symbols)}, "datasets": {"d": dataset}}
    return [notice.code for notice in Problem(as_job(job)).notices]


def length(element, isotope=None, wavelength=1.798, anomalous=None):
    return Scatterer(element, 0, isotope).factor("neutron", np.ones(1), anomalous, wavelength)[0]


def test_every_element_at_every_energy_against_xraylib():
    """Its tables come from other cross-sections. They differ most among the soft edges."""
    energies = np.geomspace(2e3, 150e3, 100)
    for number in range(1, 99):
        element = gemmi.Element(number).name
        clear = (abs(energies[:, None] / list(edges(element).values()) - 1) > 0.03).all(axis=1)
        for energy in energies[clear]:
            other = xraylib.Fi(number, energy / 1e3) - 1j * xraylib.Fii(number, energy / 1e3)
            allowed = 0.02 + number * (0.065 if energy < 7e3 else 0.008)
            assert abs(dispersion(element, energy) - other) < allowed, (element, energy)


@pytest.mark.parametrize(
    ("element", "wavelength", "real"), [("Pb", 0.124, -1.8), ("Ce", 0.645, -0.4)]
)
def test_there_are_no_false_poles(element, wavelength, real):
    assert dispersion(element, EV_ANGSTROM / wavelength).real == pytest.approx(real, abs=0.05)


def test_the_database_is_read_as_xraydb_reads_it():
    import xraydb

    for element, energy in [("Fe", 7000.0), ("Zn", 8047.8), ("U", 1e5)]:
        expected = xraydb.f1_chantler(element, energy) + 1j * xraydb.f2_chantler(element, energy)
        assert dispersion(element, energy) == pytest.approx(expected, abs=0.02)


def test_xraydb_is_not_imported():
    code = "from texdebye.models.scattering.dispersion import *; import sys; dispersion('Pb', 9e3);"
    subprocess.run([sys.executable, "-c", f"{code} assert 'xraydb' not in sys.modules"], check=True)


@pytest.mark.parametrize(("element", "energy"), [("Es", 2e4), ("Fe", 500.0), ("Fe", 2e6)])
def test_beyond_the_tables_there_is_an_error_and_no_zero(element, energy):
    with pytest.raises(InputError, match="anomalous"):
        dispersion(element, energy)


def test_an_edge_is_warned_of_unless_the_job_knows_better():
    near = COUNTS | {"wavelength": EV_ANGSTROM / 7150}
    assert codes("FeO", **near) == ["absorption-edge"]
    assert (
        codes("FeO", **near, anomalous={"Fe": [-6, 4]})
        == codes("FeO", **near, anomalous=False)
        == []
    )
    assert codes("FeO", **COUNTS, wavelength="CuKa") == []


def test_a_job_gives_its_own_dispersion():
    x, found = curve(dimer("Fe2"), **COUNTS, wavelength=1.74, anomalous={"Fe": [-7.5, 3.0]})
    q = 4 * np.pi / 1.74 * np.sin(np.radians(x / 2))
    f = Scatterer("Fe").factor("xray", q) - 7.5 + 3j
    assert gap(found, abs(f) ** 2 * (1 + np.sinc(2.5 * q / np.pi))) < 1e-7
    with pytest.raises(InputError, match="no phase holds 'Co'"):
        codes("Fe2", **COUNTS, wavelength=1.74, anomalous={"Co": [-7.5, 3.0]})


def test_resonant_nuclei_have_the_length_of_their_energy():
    assert length("Gd") == pytest.approx(5.5 - 13.7j, abs=0.05)
    assert length("Sm", 149) == pytest.approx(-19.2 - 11.7j, abs=0.15)  # Sears, Neutron News 3
    assert length("Sm", wavelength=None) == pytest.approx(0.8 - 1.65j, abs=0.05)
    assert abs(length("Gd", wavelength=0.5).imag) < 1
    assert length("Gd", anomalous=False).imag == length("Ni").imag == 0
    assert length("B", 10).imag == pytest.approx(-1.066, abs=0.01)


def test_samarium_scatters_neutrons():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        x, found = curve(
            dimer("Sm2"), grid=[1, 5, 1], kind="iq", radiation="neutron", wavelength=1.798
        )
    assert gap(found, (0.8**2 + 1.65**2) * (1 + np.sinc(2.5 * x / np.pi))) < 0.03


@pytest.mark.parametrize(
    ("symbols", "wavelength", "warned"),
    [
        ("GdO", None, True),
        ("GdO", 0.2, True),
        ("CdO", 0.7, True),
        ("GdO", 1.5, False),
        ("NiO", None, False),
    ],
)
def test_an_unknown_resonant_length_is_warned_of(symbols, wavelength, warned):
    found = codes(symbols, grid=[1, 5, 1], kind="iq", radiation="neutron", wavelength=wavelength)
    assert found == ["neutron-resonance"] * warned
