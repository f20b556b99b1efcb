"""The command in a process of its own, where it loads the libraries lightly."""

import subprocess
import sys

from texdebye.job.examples import copy_example

SCRIPT = """
import sys
from texdebye.cli import main
try:
    main()
except SystemExit as end:
    assert end.code == 0
assert "lmfit.minimizer" in sys.modules
heavy = "matplotlib scipy.stats scipy.ndimage scipy.signal numpy.f2py emcee pandas dill ase"
assert not [name for name in heavy.split() if name in sys.modules]

# What was left out still works, through a stand-in or a new import.
import lmfit, numpy, scipy.optimize, scipy.signal, scipy.spatial
from scipy.special import *
from scipy.optimize import *
from scipy.stats import norm
assert lmfit.minimizer.norm_dist.cdf(0) == norm.cdf(0) == 0.5
assert scipy.optimize.linprog([1], bounds=(2, 3)).fun == 2
assert scipy.spatial.transform.Rotation.identity().magnitude() == 0
assert isinstance(lmfit.models.LinearModel(), lmfit.Model)
numpy.testing.assert_equal(1, 1)
"""


def python(folder, *words):
    command = [sys.executable, *words]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)


def test_a_fit_loads_only_what_it_uses_and_still_writes_its_report(tmp_path):
    copy_example("pbs-rod", tmp_path)
    done = python(tmp_path, "-c", SCRIPT, "fit", "job.yaml", "--threads", "2")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "job-fit" / "figures" / "pbs.pole-figures.svg").exists()


def test_the_quick_end_keeps_the_status_and_the_message(tmp_path):
    done = python(tmp_path, "-m", "texdebye", "fit", "absent.yaml", "--threads", "2")
    assert done.returncode == 2
    assert "absent.yaml" in done.stderr
    assert "Traceback" not in done.stderr
