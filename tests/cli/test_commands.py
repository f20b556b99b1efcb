import json
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import curve, fcc, pulls, write_cif
from typer.testing import CliRunner

import texdebye
from texdebye.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*words, status=0):
        outcome = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return outcome.output

    return invoke


def test_the_rod_example_recovers_what_its_script_simulated(run):
    assert "pbs-rod" in run("example")
    run("example", "pbs-rod", "demo")
    output = run("fit", "demo/job.yaml", "--out", "out")
    assert all(
        words in output for words in ("Pb1876S1875", "4/mmm", "pbs.z_4_4", "Texture is needed")
    )
    for name in ("result.json", "rod.dat", "rod.png", "report.html", "refined.yaml"):
        assert (Path("out") / name).stat().st_size > 100
    shipped = np.loadtxt("demo/simulated.sq")
    truth = runpy.run_path("demo/make_data.py", run_name="__main__")
    np.testing.assert_allclose(np.loadtxt("demo/simulated.sq"), shipped, atol=1.1e-4)
    assert (
        max(
            pulls(
                texdebye.load_result("out"), {f"pbs.{k}": v for k, v in truth["TEXTURE"].items()}
            ).values()
        )
        < 3
    )

    saved = json.loads(Path("out/result.json").read_text(encoding="utf-8"))
    _, calculated, observed, sigma = np.loadtxt("out/rod.dat").T
    rw = np.linalg.norm((observed - calculated) / sigma) / np.linalg.norm(observed / sigma)
    assert saved["datasets"]["rod"]["rw"] == pytest.approx(rw)
    assert (saved["version"], saved["converged"], saved["phases"]["pbs"]["laue"]) == (
        1,
        True,
        "4/mmm",
    )

    run("simulate", "out/refined.yaml", "--out", "again")
    np.testing.assert_allclose(np.loadtxt("again/rod.dat")[:, 1], calculated, atol=1e-7)
    Path("out/report.html").unlink()
    run("report", "out")
    assert Path("out/report.html").exists()


def test_the_film_example_recovers_what_its_script_simulated(run):
    run("example", "zno-film")
    run("fit", "zno-film/job.yaml", "--no-report", "--threads", "1")
    texdebye.set_threads(None)
    script = runpy.run_path("zno-film/make_data.py")
    truth = {
        f"zno.{k}": v for k, v in (script["CELL"] | script["SIZE"] | script["TEXTURE"]).items()
    }
    assert max(pulls(texdebye.load_result("zno-film/job-fit"), truth).values()) < 3


def test_exit_statuses_and_earlier_results(run):
    run("example", "pbs-rod", ".")
    text = Path("job.yaml").read_text(encoding="utf-8")
    Path("short.yaml").write_text(
        text.replace(
            "[scale, u_iso, texture]", "[[scale, u_iso, texture]]\noptions: {max_evaluations: 1}"
        ),
        encoding="utf-8",
    )
    assert "did not converge" in run("fit", "short.yaml", "--out", "out", "--no-report", status=1)
    before = Path("out/result.json").read_bytes()
    Path("bad.yaml").write_text(text.replace("order", "ordre"), encoding="utf-8")
    assert "bad.yaml, line 8" in run("fit", "bad.yaml", "--out", "out", status=2)
    assert "would be overwritten" in run("fit", "out/refined.yaml", "--out", "out", status=2)
    assert Path("out/result.json").read_bytes() == before
    Path("job.yaml").write_text("mine")
    assert "would be overwritten" in run("example", "pbs-rod", ".", status=2)
    assert "Did you mean 'pbs-rod'" in run("example", "pbs", status=2)
    assert "nothing.yaml" in run("simulate", "nothing.yaml", status=2)


@pytest.mark.parametrize(
    ("dataset", "flags"),
    [
        (
            {"grid": [20, 100, 0.05], "kind": "two-theta", "wavelength": "CuKa"},
            ["--kind", "two-theta", "--wavelength", "CuKa"],
        ),
        ({"grid": [0.5, 14, 0.02], "kind": "sq"}, ["--kind", "sq", "--geometry", "debye-scherrer"]),
        (
            {"grid": [0, 30, 0.05], "kind": "gr", "qmin": 0, "qmax": 18},
            ["--kind", "gr", "--qmax", "18"],
        ),
    ],
)
def test_init_writes_a_job_that_fits(run, dataset, flags):
    x, y = curve(
        {"structure": fcc(), "shape": {"kind": "sphere", "diameter": 28}, "u_iso": 0.008}, **dataset
    )
    np.savetxt("my scan.txt", np.c_[x, y])
    write_cif(Path("Pt.cif"), "F m -3 m", 3.91, 3.91, 90, ["Pt Pt 0 0 0"])
    assert "--kind" in run("init", "Pt.cif", "my scan.txt", status=2)
    assert not Path("job.yaml").exists()
    run("init", "Pt.cif", "my scan.txt", *flags)
    assert "exists already" in run("init", "Pt.cif", "my scan.txt", *flags, status=2)
    found = texdebye.fit("job.yaml").parameters
    assert (found["pt.a"].value, found["pt.diameter"].value) == pytest.approx((3.92, 28), rel=2e-3)


def test_inspect_says_what_is_expected_of_real_files(run, shared):
    for name, facts in json.loads((shared / "data" / "expected.json").read_text()).items():
        found = json.loads(run("inspect", shared / "data" / name, "--json"))
        for key, fact in facts.items():
            assert found[key] == (pytest.approx(fact, rel=1e-3) if type(fact) is float else fact), (
                name
            )


def test_every_other_real_file_loads_or_says_why_not(run, shared):
    refused = {"bucky-raw.xyz": "names no elements", "extended.xyz": "block"}
    for path in sorted((shared / "data").glob("*/*")):
        output = run("inspect", path, status=2 if path.name in refused else 0)
        assert refused.get(path.name, "") in output
        assert path.name in refused or "points" in output or "formula" in output


def test_schema_cache_and_version(run):
    assert json.loads(run("schema"))["title"] == "texdebye job"
    assert "0.0 MB" in run("cache", "--clear")
    assert texdebye.__version__ in run("--version")


def test_help_imports_nothing_heavy():
    code = "import sys, texdebye.cli; print(*{'numpy', 'pydantic'} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
def test_ctrl_c_saves_the_best_parameters(run):
    run("example", "pbs-rod", ".")
    with Path("job.yaml").open("a", encoding="utf-8") as job:
        job.write("options: {posterior: {steps: 1000000}}\n")
    command = [sys.executable, "-m", "texdebye", "fit", "job.yaml", "--out", "out"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        next(line for line in process.stderr if "Sampling" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 1
    result = texdebye.load_result("out")
    assert result.warnings[0].code == "interrupted" and result.datasets["rod"].reduced_chi2 < 1.1
