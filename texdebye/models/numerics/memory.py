"""Memory that the process holds but does not use."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Hand it back to the system before a large allocation.

    glibc keeps freed arrays of up to 32 MB, and cannot put larger ones in their place.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
