"""The examples that are installed with the package."""

from pathlib import Path

from texdebye.errors import InputError, suggest

_FOLDER = Path(__file__).parents[1] / "examples"


def list_examples() -> dict[str, str]:
    """By name, the first line of each job."""
    return {
        job.parent.name: job.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
        for job in sorted(_FOLDER.glob("*/job.yaml"))
    }


def copy_example(name: str, folder: Path) -> None:
    """A file that is already there with other content is never replaced."""
    if name not in (known := list_examples()):
        raise InputError(f"there is no example '{name}'", suggest(name, known))
    files = {folder / f.name: f.read_bytes() for f in (_FOLDER / name).iterdir() if f.is_file()}
    for target, content in files.items():
        if target.exists() and target.read_bytes() != content:
            raise InputError("this file would be overwritten", "Choose another folder.", target)
    folder.mkdir(parents=True, exist_ok=True)
    for target, content in files.items():
        target.write_bytes(content)
