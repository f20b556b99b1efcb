import json
import os
import signal
import subprocess
import sys

import psutil
import pytest
import series_files as made

ZNO = """data_ZnO
_space_group_name_H-M_alt 'P 63 m c'
_cell_length_a 3.25
_cell_length_b 3.25
_cell_length_c 5.207
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 120
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Zn 0.33333 0.66667 0
O 0.33333 0.66667 0.382
"""
FILM = """phases:
  zno:
    structure: ZnO.cif
    shape: {kind: cylinder, diameter: 150, length: 120}
    u_iso: {Zn: 0.007, O: 0.01}
    texture: {order: 6, symmetry: inf/m}
datasets:
  film:
    geometry: bragg-brentano
    absorption: thin-film
    range: [28, 60]
    exclude: [[32.6, 33.4]]
    background: {chebyshev: 6}
refine: [scale, background, texture, cell, size]
options: {compare_untextured: false}
"""


def test_nine_spots_of_a_wafer_and_a_broken_file(tmp_path, shared):
    (tmp_path / "ZnO.cif").write_text(ZNO)
    (tmp_path / "job.yaml").write_text(FILM)
    spots = sorted((shared / "data" / "zno_film").glob("*.rasx"))
    (broken := tmp_path / "spot10.rasx").write_bytes(spots[0].read_bytes()[:3000])
    axes = ("--against", "stage_x_mm", "--against", "stage_y_mm")
    run = made.launch("job.yaml", broken, *spots, "--out", "out", *axes, cwd=tmp_path)
    said, errors = run.communicate()
    assert run.returncode == 1 and "9 converged, 1 failed" in said, errors

    failed, *rows = made.table(tmp_path / "out")
    assert failed["status"] == "failed" and failed["message"] and not failed["rw"]
    assert len({(row["stage_x_mm"], row["stage_y_mm"]) for row in rows}) == 9
    for row in rows:
        assert float(row["zno.a"]) == pytest.approx(3.2485, abs=0.01)
        assert float(row["zno.c"]) == pytest.approx(5.209, abs=0.01)
        assert float(row["reduced_chi2"]) < 1.5 < float(row["zno.texture_index"])
    assert "spot10.rasx" in (tmp_path / "out" / "series.html").read_text(encoding="utf-8")


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals")
def test_a_run_survives_a_kill_an_interrupt_and_a_rival(tmp_path):
    job, files = made.write_series(tmp_path, 24)
    out = tmp_path / "out"
    arguments = (job, tmp_path / "data" / "t*.xye", "--out", out, "--workers", 1)

    first = made.launch(*arguments)
    try:
        made.wait_until(lambda: len(made.finished(out)) >= 2)
        first.send_signal(signal.SIGSTOP)
        workers = psutil.Process(first.pid).children(recursive=True)
        assert workers
        assert not any(p.net_connections("inet") for p in [psutil.Process(first.pid), *workers])
        kept = made.finished(out)
        rival = made.launch(*arguments)
        assert "another series is running" in rival.communicate()[1] and rival.returncode == 2
    finally:
        first.kill()
        first.communicate()
    made.wait_until(lambda: all(map(made.has_ended, workers)), 20)
    assert len(made.table(out)) == 24 and made.finished(out) == kept

    second = made.launch(*arguments, start_new_session=True)
    made.wait_until(lambda: len(made.finished(out)) >= len(kept) + 3)
    os.killpg(second.pid, signal.SIGINT)
    errors = second.communicate()[1]
    assert second.returncode == 130 and "resumes" in errors and "Traceback" not in errors
    statuses = [row["status"] for row in made.table(out)]
    assert set(statuses) == {"ok", "pending"} and statuses.count("ok") >= len(kept) + 2
    assert made.finished(out).items() > kept.items()

    kept = made.finished(out)
    third = made.launch(*arguments)
    assert f"24 converged ({len(kept)} from an earlier run)" in third.communicate()[0]
    assert third.returncode == 0 and made.finished(out).items() > kept.items()
    rows = made.table(out)
    assert [row["file"] for row in rows] == list(map(str, files))
    result = json.loads((out / rows[0]["folder"] / "result.json").read_text())
    assert float(rows[0]["au.a_stderr"]) == result["parameters"]["au.a"]["stderr"]


def test_a_plain_script_needs_no_main_guard(tmp_path):
    made.write_series(tmp_path, 2)
    (tmp_path / "pickle.py").write_text("raise SystemExit('a stray module was imported')")
    (script := tmp_path / "scripts" / "run.py").parent.mkdir()
    script.write_text(
        "import texdebye\nprint('began')\n"
        "print(texdebye.fit_series('job.yaml', 'data', 'out', sequential=True).tally())"
    )
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("began\n2 converged\n", "")
