"""Bytes and text from users' files."""

from pathlib import Path

from texdebye import limits


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    return path.read_bytes()


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    return read_bytes(path, limit).decode("utf-8-sig")
