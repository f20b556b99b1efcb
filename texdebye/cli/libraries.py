"""Loads scipy and lmfit without the parts that they import and a fit never uses.

Those parts would take a second. While a library loads, each is replaced by a stand-in, which
fetches the real one if it is ever used after all. Later imports get the real modules. This changes
what other code sees of the libraries, so it is only for a process that the command has to itself.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType
from typing import Any

_WRAPPERS = "scipy.special._support_alternative_backends"  # for arrays other than numpy's
_POSTPONED: dict[str, tuple[str, ...]] = {  # by the library that would load them, in order
    "numpy": (),
    "scipy.special": ("numpy.f2py", "numpy.testing", _WRAPPERS),
    "scipy.spatial": ("scipy.spatial.transform",),
    "scipy.optimize": (
        "scipy.optimize._differentialevolution",
        "scipy.optimize._linprog",
        "scipy.optimize._milp",
        "scipy.optimize._shgo",
    ),
    "lmfit": ("dill", "lmfit.model", "lmfit.models", "scipy.stats"),
}
_OPTIONAL = ("emcee", "matplotlib", "numdifftools", "pandas")  # lmfit does without them


def load_lightly() -> None:
    for library, parts in _POSTPONED.items():
        absent = _OPTIONAL if library == "lmfit" else ()
        # If a release needs one of the parts at once, it is loaded in full when it is wanted.
        with suppress(Exception), _replaced(parts, absent):
            import_module(library)
    if special := sys.modules.get("scipy.special"):
        _complete(special, _WRAPPERS)


def _complete(package: ModuleType, part: str) -> None:
    """Fetch on demand the names that `package` missed, as it took `*` from a stand-in."""
    if missing := set(package.__all__) - set(vars(package)):

        def fetch(name: str) -> Any:
            if name not in missing:
                raise AttributeError(f"module '{package.__name__}' has no attribute '{name}'")
            return getattr(import_module(part), name)

        vars(package)["__getattr__"] = fetch


@contextmanager
def _replaced(postponed: Iterable[str], absent: Iterable[str]) -> Iterator[None]:
    entries: dict[str, Any] = {name: _Module(name) for name in postponed} | dict.fromkeys(absent)
    entries = {name: entry for name, entry in entries.items() if name not in sys.modules}
    sys.modules.update(entries)
    for name, entry in entries.items():
        package, _, last = name.rpartition(".")
        if package in sys.modules:  # as an import would
            setattr(sys.modules[package], last, entry)
    try:
        yield
    finally:
        for name in entries:
            del sys.modules[name]


class _Module(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is not self:
            return getattr(import_module(self.__name__), name)
        if name.startswith("__"):
            raise AttributeError(name)
        return _Member(self.__name__, name)


class _Member:
    """A function, class or object of a module that is not loaded yet."""

    def __init__(self, module: str, name: str) -> None:
        self._place = module, name

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._real()(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real(), name)

    def __instancecheck__(self, instance: object) -> bool:
        return isinstance(instance, self._real())

    def _real(self) -> Any:
        module, name = object.__getattribute__(self, "_place")
        if isinstance(sys.modules.get(module), _Module):
            raise ImportError(f"{module} is needed at once")
        return getattr(import_module(module), name)
