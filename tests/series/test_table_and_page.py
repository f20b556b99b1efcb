import base64
import csv
import io
import re
from array import array
from pathlib import Path

import numpy as np
import pytest

from texdebye.errors import InputError
from texdebye.series.page import series_page
from texdebye.series.rows import Row
from texdebye.series.table import SeriesTable

COLUMNS = (("p.a", "Å", True), ("p.u_iso.X", "Å²", False))


def row(name="f", rw=0.05, chi2=1.0, a=4.0, status="ok"):
    numbers = array("d", [a, 0.01, 0.005, np.nan])
    return Row(name, None, status, rw=rw, reduced_chi2=chi2, columns=COLUMNS, numbers=numbers)


def series(rows, **variables):
    return SeriesTable(Path("out"), rows, variables, tuple(variables), 0)


def pictures(page):
    found = re.findall(r'alt="([^"]*)" src="data:image/[^,]*,([^"]*)"', page)
    return {caption: base64.b64decode(data) for caption, data in found}


def test_a_misfit_is_poor_but_weak_or_strong_data_are_not():
    rows = [row(rw=0.05 + 0.001 * n, chi2=1 + 0.02 * n) for n in range(9)]
    rows += [row(rw=0.5), row(rw=0.01, chi2=4), row(rw=0.15, chi2=9), row(status="not-converged")]
    assert [bool(doubt) for doubt in series(rows).doubts] == [False] * 11 + [True] * 2


def test_the_table_keeps_every_digit_and_no_formula():
    names = ["=cmd|x", 'a,"b"\n.xy', "é\udcff.xy"]
    done = series([row(name, a=-1 / 3) for name in names] + [Row("late")], T=[1.5, None, 3, 4])
    lines = list(csv.DictReader(io.StringIO(done.to_csv().decode(), newline="")))
    assert [line["file"] for line in lines] == ["'=cmd|x", names[1], "é\\udcff.xy", "late"]
    assert float(lines[0]["p.a"]) == -1 / 3 and lines[0]["p.u_iso.X_stderr"] == ""
    assert (lines[1]["T"], lines[3]["status"], lines[3]["rw"]) == ("", "pending", "")
    with pytest.raises(InputError, match=r"Did you mean 'p\.a'"):
        done["p.A"]


def test_the_page_is_offline_escapes_names_and_marks_poor_fits():
    rows = [row(a=4 + n / 100) for n in range(5)]
    times = [f"2024-01-01T10:{n}0:00" for n in range(6)]
    calm = series_page(series(rows, time=times[:5]))
    wild = series_page(series([*rows, row("<script>x", 0.5, 90, a=400)], time=times))
    assert "<script" not in wild and "&lt;script&gt;x" in wild and "://" not in wild
    assert list(pictures(wild)) == ["Rw", "reduced χ²", "p.a (Å)"]
    plot = pictures(wild)["p.a (Å)"]
    assert b"#d55e00" in plot and b"#d55e00" not in pictures(calm)["p.a (Å)"]
    assert b"min since 2024" in plot and b">4.02<" in plot  # the axis follows the good fits


@pytest.mark.parametrize("side", [1, 21])
def test_a_map_shows_values_and_errors(side):
    x, y = (axis.ravel().tolist() for axis in np.mgrid[:side, :side].astype(float))
    page = series_page(
        series([row(a=4 + n / 100) for n in x] + [Row("late")], x=[*x, None], y=[*y, 0])
    )
    assert list(pictures(page))[2:] == ["p.a (Å)", "error of p.a (Å)"]
    assert "1 not drawn" in page and "cut short" in page


def test_a_page_with_no_fit():
    assert "no good" in series_page(
        series([Row("a", None, "failed", "no good")], x=[None], y=[None])
    )
