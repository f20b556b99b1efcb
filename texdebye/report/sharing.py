"""Shares work out among copies of this process, which have all that it has loaded."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
_TICKETS = 256  # one byte each, so that a read never splits one


def shared_out(work: Callable[[int], T], tasks: int, processes: int) -> list[T]:
    """`work(0)`, `work(1)`, …: each process takes the next when it is free.

    The caller must have no other threads. Forking is safe only on Linux: elsewhere this process
    does all, and it also does whatever a copy fails to bring back.
    """
    done: dict[int, T] = {}
    if min(processes, tasks) > 1 and sys.platform == "linux":
        tickets, counter = os.pipe()
        os.write(counter, bytes(range(min(tasks, _TICKETS))))
        os.close(counter)

        def take() -> dict[int, T]:
            drawn = iter(lambda: os.read(tickets, 1), b"")
            return {i: work(i) for ticket in drawn for i in range(ticket[0], tasks, _TICKETS)}

        copies = []
        with suppress(OSError):  # no more processes or memory
            for _ in range(min(processes, tasks) - 1):
                copies.append(_forked(take))
        done |= take()
        os.close(tickets)
        for number, answers in copies:
            with os.fdopen(answers, "rb") as stream, suppress(EOFError, pickle.UnpicklingError):
                done |= pickle.load(stream)
            os.waitpid(number, 0)
    return [done[task] if task in done else work(task) for task in range(tasks)]


def _forked(work: Callable[[], object]) -> tuple[int, int]:
    """The copy's id, and the pipe down which its answer comes."""
    answers, answering = os.pipe()
    if number := os.fork():
        os.close(answering)
        return number, answers
    try:
        os.close(answers)
        with os.fdopen(answering, "wb") as stream:
            pickle.dump(work(), stream)
    finally:
        os._exit(0)
