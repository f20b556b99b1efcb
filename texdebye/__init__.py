"""Refine atomistic models of nanoparticles, with their texture, against powder data.

The names in `__all__` are the public interface. They load on first use, to keep start-up short.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "fit": "api",
    "simulate": "api",
    "fit_series": "series",
    "load_job": "io.jobs",
    "load_result": "io.results",
    "read_pattern": "io.patterns",
    "read_structure": "io.structures",
    "set_threads": "models.compute",
    "Result": "result",
    "Curves": "result",
    "InputError": "errors",
    "FitInterrupted": "errors",
    "TexdebyeWarning": "errors",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from texdebye.api import fit as fit
    from texdebye.api import simulate as simulate
    from texdebye.errors import FitInterrupted as FitInterrupted
    from texdebye.errors import InputError as InputError
    from texdebye.errors import TexdebyeWarning as TexdebyeWarning
    from texdebye.io.jobs import load_job as load_job
    from texdebye.io.patterns import read_pattern as read_pattern
    from texdebye.io.results import load_result as load_result
    from texdebye.io.structures import read_structure as read_structure
    from texdebye.models.compute import set_threads as set_threads
    from texdebye.result import Curves as Curves
    from texdebye.result import Result as Result
    from texdebye.series import fit_series as fit_series


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'texdebye' has no attribute '{name}'")
    return getattr(import_module(f"texdebye.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
