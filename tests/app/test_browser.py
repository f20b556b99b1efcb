"""The page in a real browser."""

import json
import shlex
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect
from running_app import EXAMPLES, drop

POWDERS = EXAMPLES / "powders"
PELLET = [POWDERS / "ZnO.cif", POWDERS / "pellet.xy"]
expect.set_options(timeout=120_000)


def beside(page, at):
    return page.locator(f'[data-at="{at}"] .problem')


def settle(page):
    expect(page.locator("body.busy")).to_have_count(0)


def drag(page, start, end):
    """Between two values of x."""
    box = page.locator("#plot").bounding_box()
    first, last = (box["x"] + page.evaluate("x => plot.toX(x)", x) for x in (start, end))
    page.mouse.move(first, box["y"] + 120)
    page.mouse.down()
    page.mouse.move(last, box["y"] + 120, steps=3)
    page.mouse.up()
    settle(page)


def download(page, folder):
    with page.expect_download() as started:
        page.click("#download")
    zipfile.ZipFile(started.value.path()).extractall(folder)
    return folder / started.value.suggested_filename.removesuffix(".zip")


def copied(page, words):
    page.get_by_text(words).click()
    expect(page.get_by_text("Copied")).to_have_count(1)
    text = page.evaluate("navigator.clipboard.readText()")
    expect(page.get_by_text("Copied")).to_have_count(0)
    return text


def summary(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def repeats(command, folder):
    subprocess.run([sys.executable, "-m", *shlex.split(command), "--no-report"], cwd=folder)
    first, again = (summary(folder / name)["parameters"] for name in ("results", "again"))
    values = [{name: each["value"] for name, each in fit.items()} for fit in (first, again)]
    return values[1] == pytest.approx(values[0], rel=1e-4, abs=1e-7)


@pytest.mark.slow
def test_from_the_drop_to_the_download(page, app, tmp_path):
    drop(page, [*PELLET, POWDERS / "lab.instprm"])
    page.get_by_text("Reflection, θ–2θ").click()
    settle(page)
    drag(page, 90, 75)
    drag(page, 42, 44)
    page.click("#auto")
    expect(page.locator("#legend")).to_contain_text("best so far")
    page.reload()
    expect(page.locator("#comparison")).to_contain_text("Fit 1")
    expect(page.frame_locator("#report").locator("h1")).to_have_text("zno fitted to pellet")

    first = download(page, tmp_path)
    found = summary(first / "results")
    assert found["parameters"]["zno.diameter"]["value"] == pytest.approx(60, abs=2)
    assert found["parameters"]["zno.z_2_0"]["value"] == pytest.approx(1.3, abs=0.15)
    x = np.loadtxt(first / "results" / "pellet.dat")[:, 0]
    assert x.max() == pytest.approx(75, abs=0.2) and not (abs(x - 43) < 0.8).any()
    assert copied(page, "Copy the job") == (first / "job.yaml").read_text(encoding="utf-8")
    command = copied(page, "Copy the command")
    assert command.startswith("texdebye auto ZnO.cif pellet.xy") and repeats(command, first)

    page.get_by_label("Texture", exact=True).uncheck()
    page.click("#fit")
    expect(page.locator("#comparison")).to_contain_text("Fit 2")
    cells = page.locator("#comparison tr", has_text="Rw").locator("td").all_inner_texts()
    untextured, textured = (float(cell.split()[0]) for cell in cells)
    assert textured == pytest.approx(100 * found["datasets"]["pellet"]["rw"], abs=0.01)
    assert untextured > 4 * textured
    expect(page.locator("#plot .previous")).to_have_count(1)
    assert repeats(copied(page, "Copy the command"), download(page, tmp_path))


@pytest.mark.slow
def test_stop_keeps_the_best_so_far(page, tmp_path):
    page.get_by_text("twinned gold").click()  # the longest search, so Stop comes before its end
    page.click("#auto")
    page.locator("#activity:has-text('Trying'), .problems .problem").wait_for()
    assert not page.locator(".problems .problem").all_inner_texts()
    page.select_option("#scale", "log")  # the page works while the fit runs
    page.click("#stop")
    expect(page.locator("#alarm")).to_contain_text("interrupted")
    found = summary(download(page, tmp_path) / "results")
    assert "interrupted" in [warning["code"] for warning in found["warnings"]]
    assert found["datasets"]["twins"]["rw"] < 0.2
    expect(page.locator("#fit")).to_be_enabled()


def test_questions_reflections_and_limits_outlast_a_reload(page, app):
    drop(page, PELLET)
    expect(page.locator("#plot .observed")).to_have_count(1)
    expect(beside(page, "field:wavelength")).to_contain_text("does not say its wavelength")
    expect(page.locator("#auto")).to_be_disabled()
    page.fill("#field-wavelength", "CuKq")
    expect(beside(page, "field:wavelength")).to_contain_text("no known line")
    page.fill("#field-wavelength", "CuKa")
    # Bragg's law for c = 5.207 Å
    expect(page.locator("#plot .mark", has_text="ZnO (0 0 2) at 34.42")).to_have_count(1)

    page.get_by_text("Grazing", exact=True).click()
    expect(beside(page, "field:geometry")).to_contain_text("needs its angle")
    page.fill("#angle", "1.5")
    page.press("#angle", "Enter")
    expect(page.locator("#auto")).to_be_enabled()
    drag(page, 20, 28)
    drag(page, 50, 54)
    drag(page, 54, 55)  # an edge
    drag(page, 52, 53)  # the whole exclusion
    drag(page, 70, 70)  # a click changes nothing

    page.reload()
    limits = page.locator("#limits input")
    expect(limits).to_have_count(4)
    shown = [float(each.input_value()) for each in limits.all()]
    assert shown == pytest.approx([28, 90, 51, 56], abs=0.21)
    assert page.input_value("#field-wavelength") == "CuKa" and page.input_value("#angle") == "1.5"
    assert app.get()["answers"]["geometry"] == "{incidence: 1.5}"
    page.get_by_label("Remove: Exclude").click()
    expect(limits).to_have_count(2)


def test_names_and_headers_stay_text_and_errors_stand_beside_their_files(page):
    markup = "<img src=x onerror=alert(1)>"
    pattern = f"# sample: {markup}\n".encode() + (POWDERS / "pellet.xy").read_bytes()
    drop(page, {f"{markup}.xy": pattern, "bad.cif": f"data_{markup}\n".encode(), "empty.xy": b""})
    expect(page.locator("#data-name")).to_have_text(f"{markup}.xy")
    expect(beside(page, "file:bad.cif")).to_contain_text("bad.cif")
    expect(beside(page, "files")).to_contain_text("empty.xy: the file is empty")
    drop(page, {"job.yaml": f"version: 1\n{markup}: 1\n".encode()})
    expect(beside(page, "job")).to_contain_text(markup)
    assert page.locator("img").count() == 0


def test_a_set_of_scans_is_given_its_angles_in_the_page(page, app):
    scans = {f"{name}.xy": (POWDERS / f"{name}.xy").read_bytes() for name in ("pellet", "rods")}
    files = [{"name": n, "mimeType": "text/plain", "buffer": c} for n, c in scans.items()]
    page.set_input_files("#picker", files)
    page.get_by_text("Fit them as a set of scans").click()
    for name, tilt in (("pellet.xy", "0"), ("rods.xy", "30")):
        expect(beside(page, f"file:{name}")).to_contain_text("Enter the tilt")
        page.get_by_label(f"tilt of {name}").fill(tilt)
        page.keyboard.press("Enter")
    expect(page.locator("#legend")).to_contain_text("mean of 2 scans")
    expect(page.locator("#plot image")).to_have_count(1)
    drop(page, [POWDERS / "ZnO.cif", POWDERS / "lab.instprm"])
    expect(page.locator("#auto")).to_be_enabled()


def test_a_click_before_the_first_answer_is_not_lost(page):
    held = []
    page.route("**/state*", lambda route: route.continue_() if held else held.append(route))
    page.reload()
    page.get_by_text("twinned gold").click()
    held[0].continue_()
    expect(page.locator("#auto")).to_be_enabled()
