"""What texdebye reads from any one file."""

from pathlib import Path
from typing import Any

from texdebye.errors import InputError
from texdebye.io.images import ImageReader, is_image
from texdebye.io.images.description import describe_image
from texdebye.io.patterns import describe_pattern, looks_like_pattern, read_pattern, read_scans
from texdebye.io.patterns.containers import XML_START
from texdebye.io.patterns.conventions import converted
from texdebye.io.structures import describe_structure, is_structure_file, read_structure
from texdebye.io.text import read_bytes


def describe_file(
    path: Path,
    scan: int | str | None = None,
    block: int | str | None = None,
    kind: str | None = None,
    columns: list[int] | None = None,
    x_unit: str | None = None,
    convention: str | None = None,
    images: ImageReader | None = None,
) -> dict[str, Any]:
    """Plain data, ready for JSON. Of several scans the first is described, and all are listed."""
    if is_image(path):
        return describe_image(path, scan, images or ImageReader(kind=kind))
    data = read_bytes(path)[:1000]  # a missing file is reported as that, not as an unknown format
    has_structure = not XML_START.match(data) and is_structure_file(path)
    if not looks_like_pattern(path) or (has_structure and (block or not _is_cif(path))):
        return _structure(path, block)
    keys: dict[str, Any] = {"kind": kind, "columns": columns, "x_unit": x_unit}
    patterns = read_scans(path, **keys) if scan is None else [read_pattern(path, scan=scan, **keys)]
    patterns = [converted(pattern, convention) for pattern in patterns]
    description = describe_pattern(patterns[0])
    if len(patterns) > 1:
        description["scans"] = [describe_pattern(pattern) for pattern in patterns]
    if has_structure:
        try:
            description["structure"] = _structure(path, block)
        except InputError as error:
            description["warnings"].append({"code": "structure", "message": str(error)})
    return description


def _is_cif(path: Path) -> bool:
    return ".cif" in path.name.lower()


def _structure(path: Path, block: int | str | None) -> dict[str, Any]:
    return {"file": str(path)} | describe_structure(read_structure(path, block=block))
