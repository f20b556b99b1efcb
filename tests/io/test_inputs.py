"""Simulated numbers in the layouts that real programs write; see the folder's README."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from texdebye.cli import app
from texdebye.errors import InputError
from texdebye.io.inspection import describe_file

FOLDER = Path(__file__).parents[1] / "data" / "inputs"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
CAUSES = {"keen": "Keen", "potassium": "CN", "carbonate": "CO3"}


@pytest.mark.parametrize("name", EXPECTED)
def test_reads_as_expected(name):
    expected = dict(EXPECTED[name])
    if name.endswith(".nxs"):
        pytest.importorskip("h5py")
    try:
        found = describe_file(FOLDER / name)
    except InputError as error:
        if not expected.get("warns"):
            raise
        found = {"warnings": [{"message": error.problem}], "formula": ""}
    if expected.pop("warns", False):
        assert any(CAUSES[name.split("_")[0]] in note["message"] for note in found["warnings"])
    if element := expected.pop("not_in_formula", None):
        assert element not in found["formula"]
    if bounds := expected.pop("density_between", None):
        assert bounds[0] <= found["density"] <= bounds[1]
    for key, value in expected.items():
        assert found[key] == (pytest.approx(value, rel=2e-4) if type(value) is float else value)


def test_a_correction_already_made_is_known():
    facts = describe_file(FOLDER / "pyfai_polarisation_corrected.dat")["facts"]
    assert (facts["polarisation"], facts["polarisation_factor"]) == ("corrected", 0)


def test_inspect_and_init_take_the_keys_of_a_file(tmp_path):
    def run(*words):
        return CliRunner().invoke(app, list(map(str, words)))

    flags = ["--columns", "2,3", "--x-unit", "theta"]
    found = json.loads(run("inspect", FOLDER / "pandas_index.csv", "--json", *flags).output)
    assert (found["kind"], found["x_min"]) == ("two-theta", 40)
    assert run("inspect", FOLDER / "pandas_index.csv", "--columns", "a,b").exit_code == 2

    job = tmp_path / "job.yaml"
    init = ["init", FOLDER / "hexagonal_axes_hr.cif", FOLDER / "keen_total.gr", "--qmax", 20]
    assert "--convention keen" in " ".join(run(*init, "-o", job).output.split())
    flags = ["--convention", "keen", "--columns", "1,2", "--x-unit", "A"]
    assert run(*init, "-o", job, *flags).exit_code == 0
    assert all(line in job.read_text() for line in ("convention: keen", "[1, 2]", "x_unit: A"))
