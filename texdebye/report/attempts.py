"""Parts of a report that may fail without harm to the others."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def attempt(what: str, problems: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        problems.append(f"{what} could not be made ({type(error).__name__}: {error})")
