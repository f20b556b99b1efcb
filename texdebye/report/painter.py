"""A second process that loads matplotlib while the fit runs, and then draws the report.

It is a new interpreter that runs none of the caller's script, and it writes no file of the result.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from texdebye.results.records import FitRecord

MOST_PROCESSES = 4  # a report has few pictures, and each process needs memory
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from texdebye.report.easel import serve; serve()"
)


class Painter:
    """Starts at once, and ends with the `with` block, or by itself if this process dies."""

    def __init__(self, processes: int) -> None:
        self._processes = min(processes, MOST_PROCESSES)
        self._process: subprocess.Popen[bytes] | None = None
        if sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                )
        self._send(sys.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def expect_texture(self) -> None:
        """Have the kernels that densities need loaded too."""
        self._send("texture")

    def begin(self, result: "FitRecord") -> None:
        self._send((result, self._processes))

    def finish(self) -> tuple[dict[str, bytes], list[str]] | None:
        """The files by name, and what could not be made. None if the process has failed."""
        if self._process and self._process.stdout:
            with suppress(Exception):  # whatever went wrong, the caller can still draw
                return pickle.load(self._process.stdout)
        return None

    def close(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(OSError), process:  # which closes the pipes, and waits
                process.kill()

    def _send(self, message: object) -> None:
        if self._process and self._process.stdin:
            try:
                pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
                self._process.stdin.flush()
            except Exception:
                self.close()
