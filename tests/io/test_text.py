import contextlib
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from texdebye.errors import InputError
from texdebye.io.text import decode, read_bytes, read_text, resolve_path

TEXT = "# r (Å), 20 °C\n1 2\n3 4\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"],
)
def test_encodings_and_line_ends(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "f") == TEXT


@pytest.mark.parametrize("tail", [b"\x1a", b"\x00" * 500, b"\x1a\x00\x00"])
def test_padding_is_dropped(tail):
    assert decode(TEXT.encode() + tail, "f") == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04abc", "zip"),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
        (b"x" * 2000, "limit of 1,500"),
    ],
)
def test_unreadable_content(tmp_path, data, message):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "f", 1500)


def test_missing_file_or_folder_suggests_a_name(tmp_path):
    (tmp_path / "scans").mkdir()
    (tmp_path / "nickel.xy").touch()
    for name, message in [("nikel.xy", "'nickel.xy'"), ("scan/a", "'scans'"), ("scans", "folder")]:
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path / name)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX")
def test_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="regular"):
        read_bytes(tmp_path / "pipe")


def test_paths_as_people_write_them(tmp_path, monkeypatch):
    (tmp_path / "Data").mkdir()
    (file := tmp_path / "Data" / "Ni.XY").touch()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    for written in ["Data/Ni.XY", ".\\Data\\Ni.XY", "data\\ni.xy", "~/Data/Ni.XY", str(file)]:
        assert resolve_path(written, tmp_path).samefile(file)
    assert resolve_path("none.xy", tmp_path) == tmp_path / "none.xy"
    with pytest.raises(InputError, match="backslash"):
        resolve_path("data\ni.xy", tmp_path)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX")
def test_drive_letter(tmp_path):
    (tmp_path / "ni.xy").touch()
    with pytest.raises(InputError, match=r"Windows path.*beside the job"):
        resolve_path("C:\\data\\ni.xy", tmp_path)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"]), st.binary())
def test_any_bytes_give_clean_text_or_our_error(mark, data):
    with contextlib.suppress(InputError):
        assert not set(decode(mark + data, "f")) & set("\r\x00\ufeff")
