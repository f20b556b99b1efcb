"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="The YAML job.", show_default=False)]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", "-o", metavar="DIR", help="Where to write.", show_default="beside the job"
    ),
]
Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads to use.", show_default="all cores")
]


def output_folder(out: Path | None, job: Path, suffix: str) -> Path:
    return out or job.with_name(f"{job.stem}-{suffix}")
