"""Compiled kernels, and the threads that run them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from texdebye.errors import InputError

T = TypeVar("T")
_threads: int | None = None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and keep the machine code. Kernels release the interpreter's lock."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so compile anew in each process
        return numba.njit(**options)(function)


def set_threads(count: int | None) -> None:
    """Use this many threads; None returns to TEXDEBYE_THREADS, or else to every core."""
    global _threads
    if count is not None and count < 1:
        raise InputError(f"cannot run on {count} threads", "Ask for 1 or more.")
    _threads = count


def thread_count() -> int:
    if _threads:
        return _threads
    if written := os.environ.get("TEXDEBYE_THREADS"):
        if not written.isdecimal() or int(written) < 1:
            raise InputError(f"TEXDEBYE_THREADS is '{written}'", "Set it to 1 or more.")
        return int(written)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[range], T], tasks: int) -> list[T]:
    """Deal the tasks 0, 1, … out to threads, and return what each thread made of its hand."""
    count = max(1, min(thread_count(), tasks))
    hands = [range(first, tasks, count) for first in range(count)]
    if count == 1:
        return [work(hands[0])]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, hands))
