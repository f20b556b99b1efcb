"""Installed as users install it, the package runs a job outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from fitted import contents

ROOT = Path(__file__).parents[1]


def wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
    )
    return str(next(folder.glob("*.whl")))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.fixture(scope="module")
def proven():
    """The files of each installation that has passed."""
    return []


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_package_fits_its_example(source, tmp_path, proven):
    site = tmp_path / "site"
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-compile", "--target", site]
    install = [sys.executable, "-m", "pip", "install", *options, source(tmp_path / "dist")]
    subprocess.run(install, check=True)
    files = contents(site / "texdebye")

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(
            [sys.executable, *words], cwd=tmp_path, env=environment, encoding="utf-8"
        )

    assert str(site) in run("-c", "import texdebye; print(texdebye.__file__)")
    assert "texdebye job" in run("-m", "texdebye", "schema")
    run("-m", "texdebye", "example", "pbs-rod", "demo")
    if files in proven:  # the very same bytes: spare them compiling their kernels again
        return
    assert "The fit converged" in run("-m", "texdebye", "fit", "demo/job.yaml", "--out", "out")
    assert "<svg" in (tmp_path / "out" / "rod.svg").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000
    proven.append(files)
