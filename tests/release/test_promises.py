"""What was written against a release keeps working, and what it stored opens whole.

Only the public names and the commands are used here. `record.py` makes the archives.
"""

import csv
import gc
import inspect
import json
import runpy
import shutil
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import texdebye

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::texdebye.TexdebyeWarning")


@pytest.fixture(params=["0.1.0"])
def release(request, tmp_path, monkeypatch):
    """What the release did. Its files are in the working folder."""
    with zipfile.ZipFile(HERE / f"{request.param}.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("facts.json").read_text()) | {"version": request.param}


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command line in this process, and gives all that it said."""

    def run(line):
        monkeypatch.setattr(sys, "argv", ["texdebye", *line.split()])
        with pytest.raises(SystemExit) as ending:
            runpy.run_module("texdebye", run_name="__main__")
        said = "".join(capsys.readouterr())
        assert not ending.value.code, said
        return said

    thresholds = gc.get_threshold()
    yield run
    gc.set_threshold(*thresholds)
    texdebye.set_threads(None)


def assert_holds(now, then, at=""):
    """`now` has all that `record.described` found, and perhaps more."""
    if isinstance(then, dict) and "()" in then:
        assert_takes(now, then["()"], at)
    elif isinstance(then, dict):
        now = {str(key): item for key, item in now.items()} if isinstance(now, dict) else now
        for key, item in then.items():
            assert_holds(getattr(now, key[1:]) if key[0] == "." else now[key], item, f"{at} {key}")
    elif isinstance(then, list):
        assert len(now) == len(then), at
        for index, item in enumerate(then):
            assert_holds(now[index], item, f"{at} {index}")
    elif isinstance(then, float):
        assert np.isclose(now, then, rtol=1e-12, atol=1e-12, equal_nan=True), at
    else:
        assert (now.as_posix() if isinstance(now, Path) else now) == then, at


def assert_takes(function, arguments, at):
    """Each argument by its name and in its place, and no more than before is required."""
    signature = inspect.signature(function)
    placed = [name for name, kind, _ in arguments if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(signature.bind_partial(*placed).arguments) == placed, at
    signature.bind(**{name: None for name, _, _ in arguments})
    signature.bind(**{name: None for name, _, required in arguments if required})


def entries(schema):
    """The keys and the choices that a JSON Schema names, however deep."""
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        yield from schema.get("enum", ())
    if isinstance(schema, dict | list):
        for part in schema.values() if isinstance(schema, dict) else schema:
            yield from entries(part)


def contents(folder, pattern="*"):
    return {path: path.read_bytes() for path in Path(folder).rglob(pattern) if path.is_file()}


def table(folder):
    with Path(folder, "series.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_names_arguments_and_attributes(release):
    assert set(texdebye.__all__) > release["names"].keys()
    assert_holds({name: getattr(texdebye, name) for name in texdebye.__all__}, release["names"])
    assert_holds(texdebye.read_pattern("t0.xye"), release["pattern"])
    assert_holds(texdebye.read_structure("ZnO.cif"), release["structure"])
    assert texdebye.load_job("single.yaml").settings["refine"] == ["scale", "size", "texture"]
    assert issubclass(texdebye.TexdebyeWarning, UserWarning)
    assert issubclass(texdebye.FitInterrupted, KeyboardInterrupt)
    assert texdebye.FitInterrupted("best").result == "best"
    with pytest.raises(ValueError, match=r"absent\.yaml") as caught:
        texdebye.fit("absent.yaml")
    assert isinstance(error := caught.value, texdebye.InputError)
    assert error.file and error.problem and error.remedy and error.place is None


def test_commands_and_flags(release, command, monkeypatch):
    for name, flags in release["flags"].items():
        assert set(command(f"{name} --help").replace(",", " ").split()) >= set(flags), name
    assert texdebye.__version__ in command("--version")
    assert set(entries(json.loads(command("schema")))) >= set(entries(release["schema"]))
    for file, facts in release["inspect"].items():
        assert_holds(json.loads(command(f"inspect {file} --json")), facts)
    assert "two-theta" in command("inspect scans.ras --scan 2 --kind two-theta")
    assert "Au13" in command("inspect gold.xyz --block 2")
    with monkeypatch.context() as patch:
        patch.setenv("TEXDEBYE_CACHE", "own-cache")
        assert "0.0 MB" in command("cache --clear")
    for name in release["examples"]:
        assert name in command("example")
        command(f"example {name} new/{name}")
        assert texdebye.load_job(f"new/{name}/job.yaml").settings["phases"]

    flags = "--scan 2 --block 1 --kind two-theta --wavelength 1.0 --geometry bragg-brentano"
    command(f"init ZnO.cif scans.ras --out first.yaml {flags}")
    (dataset,) = texdebye.load_job("first.yaml").settings["datasets"].values()
    assert (dataset["scan"], dataset["geometry"]) == (2, "bragg-brentano")
    command("simulate textured/refined.yaml -o simulated --threads 1")
    then = np.loadtxt("textured/run.dat")[:, :2]
    assert np.loadtxt("simulated/run.dat") == pytest.approx(then, abs=1e-4 * then.max())
    command("fit single.yaml --threads 1 --no-report")
    assert np.loadtxt("single-fit/run.dat")[:, :2] == pytest.approx(then, abs=1e-3 * then.max())
    assert contents("single-fit").keys() >= {
        "single-fit" / p.relative_to("textured") for p in contents("textured")
    }


def test_every_key_of_a_job_gives_the_same_curves(release):
    text = Path("every_key.yaml").read_text(encoding="utf-8")
    unused = {word for word in entries(release["schema"]) if word not in text}
    assert not unused
    for name, job in YAML(typ="safe").load(text).items():
        curves = texdebye.simulate(job)
        assert curves.keys() == release["curves"][name].keys()
        for dataset, (x, y) in release["curves"][name].items():
            now, at = curves[dataset], f"{name}, {dataset}"
            np.testing.assert_allclose(now.x, x, rtol=1e-12, err_msg=at)
            np.testing.assert_allclose(now.calculated, y, 0, 1e-4 * np.ptp(y), err_msg=at)


@pytest.mark.parametrize(("name", "errors"), [("pbs-rod", 0.02), ("zno-film", 0.5)])
def test_its_examples_give_the_same_values(release, name, errors):
    """Against 2θ the fit depends on f′ and f″, and its scale takes up most of a better table."""
    result = texdebye.fit(f"examples/{name}/job.yaml")
    assert result.converged
    assert {n for n, p in result.parameters.items() if p.vary} == release["examples"][name].keys()
    for key, then in release["examples"][name].items():
        now, slack = result.parameters[key], 0.02 * then[".value"] * (key == "film.scale")
        assert now.value == pytest.approx(then[".value"], abs=errors * then[".stderr"] + slack), key
        assert now.stderr == pytest.approx(then[".stderr"], rel=0.05), key


@pytest.mark.parametrize("folder", ["textured", "sectors"])
def test_its_fits_open_whole_draw_and_rerun(release, command, folder):
    result = texdebye.load_result(folder)
    assert_holds(result, release["fits"][folder])
    saved = contents(folder, "[!.]*")
    command(f"report {folder}")
    assert contents(folder).items() > saved.items()
    (dataset,), (phase,) = result.datasets, result.phases
    for picture in (f"{dataset}.png", f"figures/{phase}.pole-figures.png"):
        assert Path(folder, picture).read_bytes().startswith(b"\x89PNG")
    assert f"{dataset}.scale" in Path(folder, "report.html").read_text(encoding="utf-8")

    again = texdebye.fit(f"{folder}/refined.yaml")
    assert again.converged and set(again.summary.free) == set(result.summary.free)
    for name in result.summary.free:
        now, then = again.parameters[name], result.parameters[name]
        assert now.value == pytest.approx(then.value, abs=0.05 * then.stderr), name
    tilts = [0, 40, 90]
    now, then = (r.pole_density(phase, (0, 0, 1), tilts)[0] for r in (again, result))
    assert now == pytest.approx(then, abs=0.01)


def test_its_series_of_files_resumes(release, command):
    before = table("from-files")
    shutil.rmtree(Path("from-files", before[3]["folder"]))  # the second scan of a file
    kept = contents("from-files/fits", "result.*")
    Path("list.txt").write_text("scans.ras")
    Path("log.csv").write_text("file,T\nt0.xye,1\nt1.xye,2\nscans.ras,3\n")
    flags = "--dataset run --workers 1 --variables log.csv --against T"
    said = command(f"series series.yaml t0.xye t1.xye --list list.txt --out from-files {flags}")
    assert "4 converged (3 from an earlier run)" in said
    assert (f"texdebye {release['version']} made" in said) == (
        release["version"] != texdebye.__version__
    )
    assert contents("from-files/fits").items() > kept.items()
    *reused, redone = table("from-files")
    for now, then in zip(reused, before, strict=False):
        assert now.items() >= then.items()
    difference = float(redone["zno.diameter"]) - float(before[3]["zno.diameter"])
    assert abs(difference) < 0.05 * float(before[3]["zno.diameter_stderr"])
    assert "zno.diameter" in Path("from-files/series.html").read_text(encoding="utf-8")


def test_its_sequential_series_of_objects_resumes(release):
    kept = contents("in-memory/fits")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*changed")
        series = runpy.run_path(HERE / "record.py")["series_in_memory"]("in-memory")
    assert_holds(series, release["series"] | {".reused": 2})
    assert contents("in-memory/fits") == kept
    assert series["zno.diameter"][1] == series.result(1).parameters["zno.diameter"].value
