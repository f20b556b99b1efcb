"""What the command does with a process that it has to itself, to start and end quickly."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from texdebye.job import schema

if TYPE_CHECKING:
    from texdebye.report.painter import Painter

_owned = False


def take_over() -> None:
    global _owned
    _owned = True
    schema.described = False
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a fit uses no more, and idle ones spin
    gc.set_threshold(20_000)  # the libraries make a million objects as they load, and no garbage
    atexit.register(gc.freeze)  # nor need they be searched once more at the end


def leave(status: object) -> None:
    """End at once, if the interpreter was started for `texdebye fit` alone. Otherwise return.

    The exit handlers run. What is spared is taking the libraries apart, object by object.
    """
    program = sys.orig_argv[1 : len(sys.orig_argv) - len(sys.argv) + 1]
    alone = program == ["-m", "texdebye"] or [Path(word).stem for word in program] == ["texdebye"]
    if alone and sys.argv[1:2] == ["fit"] and isinstance(status, int):
        with suppress(OSError, ValueError, AttributeError):  # such as a closed pipe
            atexit._run_exitfuncs()
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)


@contextmanager
def loading() -> Iterator[None]:
    """For imports: what they make is kept out of every search for garbage."""
    if not _owned:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def load_libraries() -> None:
    if _owned:
        from texdebye.cli.libraries import load_lightly
        from texdebye.models.numerics.memory import share_one_heap

        share_one_heap()
        load_lightly()


def painter(threads: int) -> "AbstractContextManager[Painter | None]":
    """A second process for the report, if there is a core for it."""
    if not _owned or threads < 2:
        return nullcontext()
    from texdebye.report.painter import Painter

    return Painter(threads)
