"""Damaged input gives a sound pattern or our own error, from every parser."""

import json

import numpy as np
import pattern_files as files
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from texdebye.errors import InputError
from texdebye.io.patterns import describe_pattern, read_scans

SAMPLES = {
    "columns": "wavelength = 0.2\nqmax=30\n#L Q S(Q) dS\n" + files.rows(files.X, files.Y, files.X),
    "csv": "2theta;cps\n" + files.rows(files.X, files.Y, separator=";").replace(".", ","),
    "sectors": files.sectors(),
    "xrdml": files.xrdml(),
    "brml": files.brml_members(files.ABSORBER),
    "ras": files.ras(unit="cps"),
    "rasx": files.rasx_members(),
    "zip": files.archive(files.rasx_members()),
    "uxd": files.uxd("_2THETACPS\n" + files.rows(files.X, files.Y)),
    "pdcif": files.pdcif(),
    "stepped": files.stepped("a title\n") + files.block(files.Y**0.5, "%8.1f"),
    "udf": files.udf(),
    "asc": files.asc(),
    **{layout: files.gsas(layout) for layout in ("STD", "ESD", "FXYE")},
    **{f"raw{version}": files.raw(version) for version in (1, 2, 3, 4)},
}
SCRAPS = [b"", b"\n", b"\t", b",", b";", b'"', b"-", b"0", b"nan", b"e999", b" 1 ", b"\xff" * 4]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2000),
        st.sampled_from([0, 1, 4, 40, 9999]),
        st.sampled_from(SCRAPS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


def damaged(content, edits):
    if isinstance(content, dict):
        return {name: damaged(text, edits) for name, text in content.items()}
    data = content.encode() if isinstance(content, str) else content
    for at, length, scrap in edits:
        at %= len(data) + 1
        data = data[:at] + scrap + data[at + length :]
    return data


def check(path):
    try:
        patterns = read_scans(path)
    except InputError as error:
        assert error.file == path
        assert error.remedy
        return
    for pattern in patterns:
        assert np.all(np.diff(pattern.x) > 0)
        present = np.isfinite(pattern.y)
        assert present.all() if pattern.azimuths is None else present.any(axis=0).all()
        assert pattern.y.shape[-1] == len(pattern.x)
        assert pattern.sigma is None or np.all((pattern.sigma > 0) & np.isfinite(pattern.sigma))
        json.dumps(describe_pattern(pattern), allow_nan=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=80)
@given(edits=EDITS)
def test_damage(tmp_path_factory, name, edits):
    check(files.write(tmp_path_factory.getbasetemp(), damaged(SAMPLES[name], edits)))
