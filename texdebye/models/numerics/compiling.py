"""Has numba compile a function, and load its kept machine code quickly."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}


class _QuickCache(FunctionCache):
    """numba readies its whole compiler before it loads kept code, which needs only the runtime."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # these are numba's internals: if they change, go the long way
            from numba.core.runtime import rtsys

            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)


def compiled(function: Callable[..., Any]) -> Any:
    """numba keeps the code beside the source or, where that is read-only, in the user's cache."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable, so compile anew in each process
        dispatcher._cache = _QuickCache(function)
    return dispatcher
