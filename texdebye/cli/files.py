"""inspect, example, schema and cache."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from texdebye.cli.console import command, console
from texdebye.errors import InputError


def number_or_name(text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def word_list(text: str | None) -> list[str] | None:
    return re.findall(r"[^\s,;\[\]]+", text or "") or None


def column_numbers(text: str | None) -> list[int] | None:
    words = word_list(text) or []
    if not all(word.isdecimal() and len(word) < 9 for word in words):
        raise InputError(
            f"'{text}' is not a list of columns", "Write, for example, --columns 1,2,4."
        )
    return None if text is None else [int(word) for word in words]


Scan = Annotated[str | None, typer.Option(metavar="N", help="Which scan, by number or name.")]
Block = Annotated[
    str | None, typer.Option(metavar="N", help="Which block or frame of a structure.")
]
Kind = Annotated[
    str | None, typer.Option(help="iq, sq, fq, gr or two-theta, if the file does not say.")
]

Columns = Annotated[
    str | None, typer.Option(metavar="X,Y[,SIGMA]", help="The columns of a table, from 1.")
]
XUnit = Annotated[
    str | None, typer.Option(help="The file's unit of x: 1/A, 1/nm, A, nm, deg (2θ) or theta (θ).")
]
Convention = Annotated[
    str | None,
    typer.Option(
        help="The form of G(r) or F(Q) to convert from: keen, differential, total, "
        "pair-correlation or rdf; standard for none."
    ),
]
Calibration = Annotated[
    Path | None, typer.Option(metavar="PONI", help="pyFAI's calibration, for a detector image.")
]
Mask = Annotated[Path | None, typer.Option(help="An image that is non-zero at bad pixels.")]
Dark = Annotated[Path | None, typer.Option(help="An image with no beam, to subtract.")]
Flat = Annotated[Path | None, typer.Option(help="An image of the pixels' sensitivities.")]
Frames = Annotated[
    str | None, typer.Option(metavar="sum|mean", help="Combine the frames of an image.")
]
Flip = Annotated[
    str | None,
    typer.Option(metavar="image|mask|image,mask", help="Flip top to bottom, as Dioptas does."),
]
MaskSpots = Annotated[
    bool | None, typer.Option("--mask-spots", help="Mask zingers and single-crystal spots.")
]
Sectors = Annotated[
    int | None, typer.Option(min=1, max=3600, help="How many to cut an image into (36).")
]


@command
def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A pattern, an image or a structure.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    scan: Scan = None,
    block: Block = None,
    kind: Kind = None,
    columns: Columns = None,
    x_unit: XUnit = None,
    convention: Convention = None,
    calibration: Calibration = None,
    mask: Mask = None,
    dark: Dark = None,
    flat: Flat = None,
    frames: Frames = None,
    flip: Flip = None,
    mask_spots: MaskSpots = None,
    sectors: Sectors = None,
) -> None:
    """Show what texdebye reads from a pattern or a structure."""
    from texdebye.io.images import ImageReader
    from texdebye.io.inspection import describe_file

    description = describe_file(
        file,
        number_or_name(scan),
        number_or_name(block),
        kind,
        column_numbers(columns),
        x_unit,
        convention,
        ImageReader(
            calibration,
            mask,
            dark,
            flat,
            sectors,
            kind=kind,
            frames=frames,
            flip=word_list(flip),
            mask_spots=mask_spots,
        ),
    )
    if as_json:
        typer.echo(json.dumps(description, indent=1))
    else:
        from texdebye.report.terminal import print_description

        print_description(console(), description)


@command
def example(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Leave out for a list.")
    ] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", show_default="NAME")] = None,
) -> None:
    """Copy a shipped example, with simulated data, into a folder."""
    from texdebye.job.examples import copy_example, list_examples

    if name is None:
        for key, summary in list_examples().items():
            typer.echo(f"{key:17} {summary}")
        return
    folder = folder or Path(name)
    copy_example(name, folder)
    typer.echo(f"Now run: texdebye fit {folder / 'job.yaml'}")


@command
def schema() -> None:
    """Print the JSON Schema of a job, for editors."""
    from importlib.resources import files

    typer.echo((files("texdebye") / "job.schema.json").read_text(encoding="utf-8"), nl=False)


@command
def cache(
    clear: Annotated[
        bool, typer.Option("--clear", help="Empty it, and delete the compiled kernels too.")
    ] = False,
) -> None:
    """Show where distance classes are cached. The cache is safe to delete."""
    from texdebye.models.numerics.kernels import clear_compiled_kernels
    from texdebye.refine.building.cache import cache_folder, cache_size, clear_cache

    if clear:
        clear_cache()
        freed = clear_compiled_kernels()
    folder = cache_folder()
    typer.echo(f"{folder}: {cache_size() / 1e6:.1f} MB" if folder else "The cache is off.")
    if clear:
        typer.echo(f"Deleted {freed / 1e6:.1f} MB of compiled kernels. The next run compiles them.")
