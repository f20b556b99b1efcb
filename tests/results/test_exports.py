import csv
import io

import ase.io
import numpy as np
import pytest
from fitted import rod_fit, sector_fit
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

import texdebye
from texdebye.report.saving import save_result
from texdebye.results.exports import csv_text, export_files, parameter_table
from texdebye.results.particle import shown_particle


@given(st.text("=+-@\t\r\n ,\"'a1("))
def test_no_cell_starts_a_formula(text):
    cell = csv_text(text)
    assert cell in (text, f"'{text}")
    assert not cell.lstrip(" ").startswith(("=", "+", "-", "@"))
    assert not cell.startswith(("\t", "\r"))


def test_plain_names_are_left_alone():
    assert [csv_text(text) for text in ("a-b.xy", "", "300K")] == ["a-b.xy", "", "300K"]


def test_the_parameter_table_keeps_every_digit():
    text = parameter_table(rod_fit().summary).removeprefix("\ufeff")
    rows = {row["name"]: row for row in csv.DictReader(io.StringIO(text))}
    assert {n: float(row["value"]) for n, row in rows.items()} == {
        n: p.value for n, p in rod_fit().parameters.items()
    }
    assert (rows["p.u_iso.S"]["stderr"], rows["p.u_iso.S"]["unit"]) == ("", "Å²")


def test_a_pole_figure_is_march_dollase_in_degrees():
    text = export_files(sector_fit())["exports/zno.pole_0_0_1.txt"]
    polar, azimuth, density = np.loadtxt(io.StringIO(text), comments=None).T
    assert (polar.max(), azimuth.max()) == (90, 355)
    r, angle = sector_fit().parameters["zno.march_r"].value, np.radians(polar)
    expected = ((r * np.cos(angle)) ** 2 + np.sin(angle) ** 2 / r) ** -1.5
    np.testing.assert_allclose(density, expected, rtol=1e-3)
    mean = simpson((density * np.sin(angle))[azimuth == 0], x=angle[azimuth == 0])
    assert mean == pytest.approx(1, abs=1e-3)


def test_ase_reads_the_particle():
    text = export_files(rod_fit())["exports/p.particle.xyz"]
    atoms = ase.io.read(io.StringIO(text), format="extxyz")
    assert atoms.get_chemical_formula() == "Pb32S31"
    np.testing.assert_allclose(np.ptp(atoms.positions, axis=0), [5.936, 5.936, 17.808], atol=1e-4)


def test_a_large_ensemble_is_shrunk_and_says_so():
    phase = sector_fit().phases["zno"]
    shape = phase.shape.model_copy(update={"size": (4000, 4000, 8000)})
    large = phase.model_copy(update={"shape": shape})
    shown = shown_particle(large, sector_fit().structures["zno"], 20_000)
    assert len(shown.atoms.positions) == pytest.approx(20_000, rel=0.2)
    extent = np.ptp(shown.atoms.positions, axis=0)
    np.testing.assert_allclose(extent / shown.scale, [4000, 4000 * 0.75**0.5, 8000], rtol=0.08)
    assert "shrunk" in shown.note


def test_the_curve_without_texture_is_that_of_a_random_powder(tmp_path):
    save_result(rod_fit(), tmp_path, report=False)
    job = texdebye.load_job(tmp_path / "refined.yaml")
    del job.settings["phases"]["p"]["texture"]
    random = texdebye.simulate(type(job).from_mapping(job.settings, tmp_path))["d"].calculated
    text = export_files(rod_fit())["exports/d.texture-removed.dat"]
    assert "MODEL-DEPENDENT" in text
    (tmp_path / "removed.dat").write_text(text)
    removed, c = texdebye.read_pattern(tmp_path / "removed.dat"), rod_fit().curves["d"]
    np.testing.assert_allclose(removed.y - random, c.observed - c.calculated, atol=1e-5)
    np.testing.assert_allclose(removed.sigma, c.sigma)
