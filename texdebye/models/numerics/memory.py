"""Memory that the process holds but does not use."""

import ctypes
import sys

_ARENA_MAX = -8  # M_ARENA_MAX of malloc.h


def release_freed_memory() -> None:
    """Hand it back to the system before a large allocation.

    glibc keeps freed arrays of up to 32 MB, and cannot put larger ones in their place.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def share_one_heap() -> None:
    """Have all threads allocate from one heap, for the rest of the process's life.

    glibc gives each its own, and what one has freed is then of no use to the others.
    """
    if sys.platform == "linux" and (option := getattr(ctypes.CDLL(None), "mallopt", None)):
        option(_ARENA_MAX, 1)
