import os
import sys

import pytest
from fitted import sector_fit

from texdebye.report.painter import Painter
from texdebye.report.saving import save_result
from texdebye.report.sharing import shared_out

pytestmark = pytest.mark.filterwarnings("error::texdebye.errors.TexdebyeWarning")
forking = pytest.mark.skipif(sys.platform != "linux", reason="work is shared out only on Linux")


def drawn(folder):
    found = [path for path in folder.rglob("*") if path.suffix in (".png", ".svg", ".html")]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_a_painter_draws_the_same_files_and_its_death_loses_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pickle.py").write_text("raise SystemExit")  # a user's file is not our module
    with Painter(2) as painter, Painter(2) as doomed:
        painter.expect_texture()
        doomed._process.kill()
        save_result(sector_fit(), tmp_path / "here", painter=doomed)
        monkeypatch.setattr("texdebye.report.saving.drawn_files", None)
        save_result(sector_fit(), tmp_path / "there", painter=painter)
    assert "report.html" in drawn(tmp_path / "here")
    assert drawn(tmp_path / "there") == drawn(tmp_path / "here")


def test_a_painter_that_cannot_start_is_no_error(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no such interpreter")
    with Painter(2) as painter:
        painter.begin(None)
        assert painter.finish() is None


def test_an_error_in_the_fit_ends_the_painter():
    with pytest.raises(KeyboardInterrupt), Painter(2) as painter:
        process = painter._process
        raise KeyboardInterrupt
    assert process.returncode is not None


@forking
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_shared_work_comes_back_in_order_though_a_copy_dies():
    assert shared_out(lambda task: task**2, 600, 3) == [task**2 for task in range(600)]
    parent, (heard, told) = os.getpid(), os.pipe()
    waiting = [True]

    def work(task):
        if os.getpid() != parent:
            os.write(told, b"!")
            os._exit(1)
        if waiting and waiting.pop():
            os.read(heard, 1)  # until the copy has taken a task with it
        return task

    assert shared_out(work, 5, 2) == [0, 1, 2, 3, 4]
    os.close(heard), os.close(told)
