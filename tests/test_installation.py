"""Installed as users install it, the package runs a job outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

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


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_package_fits_its_example(source, tmp_path):
    site = tmp_path / "site"
    install = [
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        site,
    ]
    subprocess.run([sys.executable, *install, source(tmp_path / "dist")], check=True)

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(
            [sys.executable, *words], cwd=tmp_path, env=environment, encoding="utf-8"
        )

    assert str(site) in run("-c", "import texdebye; print(texdebye.__file__)")
    assert "texdebye job" in run("-m", "texdebye", "schema")
    run("-m", "texdebye", "example", "pbs-rod", "demo")
    assert "The fit converged" in run("-m", "texdebye", "fit", "demo/job.yaml", "--out", "out")
    assert "<svg" in (tmp_path / "out" / "rod.svg").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000
