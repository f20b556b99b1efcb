"""Public measurements of textured metals, from plain starting values."""

import csv

import numpy as np
import pytest
from pytest import approx
from samples import codes
from textured_jobs import write_job

import texdebye
from texdebye.refine.starter.rows import mirror_line


@pytest.fixture
def fit(shared, tmp_path):
    def run(name, *changes):
        """`changes` make the job quicker than the one that the benchmarks time."""
        path = write_job(name, tmp_path, shared)
        text = path.read_text(encoding="utf-8") + "options: {compare_untextured: false}\n"
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
        result = texdebye.fit(path)
        assert result.converged
        return result, {key: p.value for key, p in result.parameters.items()}

    return run


def test_rolled_copper_and_iron_agree_with_maud(fit, shared):
    result, _ = fit("copper-iron")
    with (shared / "measured" / "copper_iron" / "pole_densities.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    gaps = [
        result.pole_density(
            row["phase"].lower(),
            [int(index) for index in row["hkl"].split()],
            float(row["tilt"]),
            float(row["rotation"]),
        )[0]
        - float(row["density"])
        for row in rows
    ]
    assert np.sqrt(np.mean(np.square(gaps))) < 0.15
    assert result.datasets["d"].points == 19 * 1634


def test_a_strained_wire_of_niti(fit):
    lower = ("order: 16", "order: 10"), ("order: 12", "order: 8")
    result, value = fit("niti", *lower, ("d.profile_w, strain, u_iso", "strain"))
    assert result.datasets["d"].rw < 0.15
    texture = result.phases["b2"].texture
    assert texture.max_hkl == (1, 1, 1) and 2.2 < texture.index < 3.4
    assert value["b2.macrostrain_axial"] == approx(0.010, abs=0.001)


def test_the_titanium_image(fit, shared):
    result, value = fit("titanium", ("7.1]", "6.1]"))
    cells = [value[name] for name in ("alpha.a", "alpha.c", "beta.a")]
    assert cells == approx([2.950, 4.726, 3.2846], abs=0.003)  # from whole rings
    folder = shared / "measured" / "titanium_image"
    image = texdebye.read_image(folder / "pixium_03150.tif", folder / "right.poni")
    # That takes no model. Ring by ring, it gives 83.5° to 86.5°.
    assert value["d.azimuth_zero"] == approx(mirror_line(image), abs=1.5)
    assert value["d.azimuth_zero"] < 86
    assert "undetermined" in codes(result) and "calibration" not in codes(result)
