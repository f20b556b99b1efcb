import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from fitted import noisy_job, rod, rod_fit, sector_fit

import texdebye
from texdebye.api.result import load_result
from texdebye.errors import Notice
from texdebye.report.page import page
from texdebye.report.saving import save_result
from texdebye.results.records import InputFile

pytestmark = pytest.mark.filterwarnings("error::texdebye.errors.TexdebyeWarning")
ODD = "</script></pre><b class=odd>\"'$_{&amp;<!--"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files"
)
# The report goes into a frame as it is, so that its own content policy holds.
HARNESS = """<meta charset="utf-8"><iframe src="report.html" width="%d" height="900"></iframe>
<script>onload = () => {
  const view = frames[0], page = view.document, one = (query) => page.querySelector(query);
  const canvas = one("canvas"), range = () => one(".plot").dataset.range.split(" ").map(Number);
  const point = (type, x) => canvas.dispatchEvent(
    new view.PointerEvent(type, {clientX: canvas.getBoundingClientRect().left + x}));
  const found = {};
  try { %s } catch (error) { found.error = String(error); }
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(found);
};</script>"""


def in_chromium(folder, script, width=1000):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    (folder / "harness.html").write_text(HARNESS % (width, script), "utf-8")
    command = [browser, *FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += ["--enable-logging=stderr", "--dump-dom", (folder / "harness.html").as_uri()]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert not re.findall(r".*CONSOLE.*report\.html.*", run.stderr)
    found = json.loads(html.unescape(re.search("<pre>(.*)</pre>", run.stdout, re.S)[1]))
    assert "error" not in found
    return found


def with_odd_names(result):
    summary, dataset = result.summary, result.datasets["d"]
    marks = [mark.model_copy(update={"phase": ODD}) for mark in dataset.marks]
    dataset = dataset.model_copy(update={"facts": {"title": ODD}, "marks": marks})
    changes = {
        "datasets": {"d": dataset},
        "parameters": summary.parameters | {ODD: summary.parameters["d.scale"]},
        "free": [ODD, *summary.free[1:]],
        "warnings": [Notice("odd", ODD)],
        "job": ODD,
        "inputs": [InputFile(path=ODD, sha256="ab" * 32)],
    }
    return replace(result, summary=summary.model_copy(update=changes))


def test_the_page_zooms_and_keeps_names_as_text(tmp_path):
    save_result(with_odd_names(rod_fit()), tmp_path)
    found = in_chromium(
        tmp_path,
        """
        const before = canvas.toDataURL(), width = canvas.clientWidth - 82;
        found.whole = range();
        point("pointerdown", 70 + width / 7);
        point("pointermove", 70 + width * 3 / 7);
        point("pointerup", 70 + width * 3 / 7);
        found.dragged = range();
        found.redrawn = canvas.toDataURL() != before;
        found.reading = one("output").textContent;
        one('[data-key="+"]').click();
        canvas.dispatchEvent(new view.KeyboardEvent("keydown", {key: "ArrowRight"}));
        found.moved = range();
        for (let i = 0; i < 60; i++) one('[data-key="+"]').click();
        found.closest = range();
        canvas.dispatchEvent(new view.MouseEvent("dblclick"));
        found.restored = canvas.toDataURL() == before;
        one("input").click();
        found.switched = canvas.toDataURL() != before;
        found.injected = page.querySelectorAll(".odd").length;
        found.text = page.body.innerText;
        found.images = [...page.images].map((image) => image.naturalWidth > 0);
        found.sources = [...page.querySelectorAll("[src], [href]")].map((e) => e.src.slice(0, 5));
        """,
    )
    assert found["whole"] == [1, 8]
    assert found["dragged"] == pytest.approx([2, 4], abs=0.02)
    assert found["moved"] == pytest.approx([2.75, 3.75], abs=0.02)
    assert 0.1 < found["closest"][1] - found["closest"][0] < 0.3
    assert found["redrawn"] and found["restored"] and found["switched"]
    assert f"= 4: observed {rod_fit().curves['d'].observed[60]:.5g}" in found["reading"]
    assert found["images"] == [True] * 7 and set(found["sources"]) == {"data:"}

    text = found["text"]
    assert found["injected"] == 0 and text.count(ODD) >= 5
    order = ["The fit converged", "Warnings", "Dataset d", "4/mmm", "p.z_2_0", "ab" * 32, "numpy"]
    assert sorted(order, key=text.index) == order
    assert "p.strain" not in text


def test_sectors_on_a_narrow_screen(tmp_path):
    (tmp_path / "report.html").write_text(page(sector_fit(), []), "utf-8")
    found = in_chromium(
        tmp_path,
        """
        found.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
        const before = canvas.toDataURL();
        one("select").selectedIndex = 4;
        one("select").dispatchEvent(new view.Event("change"));
        found.redrawn = canvas.toDataURL() != before;
        point("pointermove", 0);
        found.reading = one("output").textContent;
        found.text = page.body.innerText;
        """,
        width=360,
    )
    assert found["overflow"] == 0 and found["redrawn"]
    assert f"observed {sector_fit().curves['d'].observed[4, 0]:.5g}" in found["reading"]
    for words in ("weight fraction", "mean by number", "6/mmm", "geometry"):
        assert words in found["text"]


def test_orders_tried_and_the_posterior_are_shown(tmp_path):
    pytest.importorskip("emcee")
    job = noisy_job({"p": rod()}, options={"posterior": {"steps": 20}})
    job["phases"] = {"p": rod(texture={"order": "auto", "max_order": 6})}
    result = texdebye.fit(job)
    save_result(result, tmp_path, report=False)
    loaded = load_result(tmp_path)
    assert (loaded.samples == result.samples).all()
    text = page(loaded, [])
    assert '<tr class="chosen"><td>4</td>' in text
    assert "too short to trust" in text and "central 68.3 %" in text


def test_a_notebook_shows_the_verdict_and_pictures():
    shown = with_odd_names(rod_fit())._repr_html_()
    assert "Texture is needed" in shown and "p.z_4_4" in shown
    assert shown.count("data:image/png") == 2
    assert ODD not in shown and ODD in html.unescape(shown)
