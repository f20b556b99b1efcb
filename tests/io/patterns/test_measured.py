"""Files that instruments and reduction programs wrote."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pattern_files import codes

from texdebye.io.patterns import describe_pattern, looks_like_pattern, read_pattern


def test_every_pattern_loads_as_expected(shared):
    data = shared / "data"
    expected = json.loads((data / "expected.json").read_text())
    unmet = {name for name, entry in expected.items() if "points" in entry or "kind" in entry}
    for path in filter(looks_like_pattern, data.glob("*/*")):
        name = path.relative_to(data).as_posix()
        described = describe_pattern(read_pattern(path))
        for key, value in expected.get(name, {}).items():
            wanted = value if key in ("kind", "points") else pytest.approx(value, rel=1e-5)
            assert described[key] == wanted, name
        unmet.discard(name)
    assert not unmet


def test_binary_raw_agrees_with_the_vendors_text_export(shared):
    raw, text = (
        read_pattern(shared / "data/patterns" / name) for name in ("BT86.raw", "BT86_.UXD")
    )
    assert_allclose(raw.x, text.x, atol=5e-4)
    assert_allclose(raw.y, text.y)
    assert_allclose(raw.wavelengths, text.wavelengths)


def test_nine_spots_add_up_to_their_sum(shared):
    spots = [read_pattern(path) for path in (shared / "data/zno_film").glob("*.rasx")]
    total = read_pattern(shared / "data/zno_film/ZnO_ALD_sum9.xy")
    assert_allclose(sum(spot.y for spot in spots), total.y)
    assert len({(spot.facts["stage_x_mm"], spot.facts["stage_y_mm"]) for spot in spots}) == 9


def test_uncertainty_is_not_always_the_third_column(shared):
    mantid = shared / "data/patterns/NOM_127827.gr"
    assert_allclose(read_pattern(mantid).sigma, np.loadtxt(mantid)[:, 3])
    unnamed = read_pattern(shared / "data/pt_on_carbon/pdf_S_q_fqd.txt")
    assert (unnamed.sigma, codes(unnamed)) == (None, ["columns-unused"])


def test_attenuated_peak_has_no_dip(shared):
    pattern = read_pattern(shared / "data/patterns/m54313_om2th_10.xrdml")
    top = np.argmax(pattern.y)
    assert pattern.y[top] > 10 * pattern.y[top - 1]
    assert pattern.sigma[top] > 10 * np.sqrt(pattern.y[top])
