"""Refine atomistic models of nanoparticles, with their texture, against powder data.

The names in `__all__` are the public interface. They load on first use, to keep start-up short.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from texdebye.version import __version__ as __version__

_HOMES = {
    "fit": "api.fitting",
    "simulate": "api.fitting",
    "auto": "api.auto",
    "fit_series": "api.series",
    "load_job": "job.files",
    "load_result": "api.result",
    "read_image": "io.images",
    "read_pattern": "io.patterns",
    "read_structure": "io.structures",
    "set_threads": "models.numerics.compute",
    "Result": "api.result",
    "Curves": "results.records",
    "InputError": "errors",
    "FitInterrupted": "errors",
    "TexdebyeWarning": "errors",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from texdebye.api.auto import auto as auto
    from texdebye.api.fitting import fit as fit
    from texdebye.api.fitting import simulate as simulate
    from texdebye.api.result import Result as Result
    from texdebye.api.result import load_result as load_result
    from texdebye.api.series import fit_series as fit_series
    from texdebye.errors import FitInterrupted as FitInterrupted
    from texdebye.errors import InputError as InputError
    from texdebye.errors import TexdebyeWarning as TexdebyeWarning
    from texdebye.io.images import read_image as read_image
    from texdebye.io.patterns import read_pattern as read_pattern
    from texdebye.io.structures import read_structure as read_structure
    from texdebye.job.files import load_job as load_job
    from texdebye.models.numerics.compute import set_threads as set_threads
    from texdebye.results.records import Curves as Curves


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'texdebye' has no attribute '{name}'")
    return getattr(import_module(f"texdebye.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
