"""Numbers and indices as people read them."""

from collections.abc import Iterable
from decimal import Decimal
from math import floor, isfinite, log10

_FINEST = 1e-12  # of the value; a smaller error is rounding noise


def with_error(value: float, stderr: float | None) -> str:
    """'3.24935 ± 0.00052': the error to two digits, and the value to the same place."""
    if stderr is None or not isfinite(value + stderr) or stderr <= 0:
        return f"{value + 0.0:.6g}"
    error = Decimal(f"{max(stderr, _FINEST * abs(value)):.1e}")
    rounded = Decimal(float(value)).quantize(error)
    rounded = rounded or abs(rounded)  # no "-0.00"
    power = max(abs(rounded), error).adjusted()
    if -5 < power < 6:
        return f"{rounded:f} ± {error:f}"
    return f"({rounded.scaleb(-power):f} ± {error.scaleb(-power):f})e{power:+03d}"


def indices(values: Iterable[float], brackets: str = "()") -> str:
    """'(1 -1 0)'."""
    return f"{brackets[0]}{' '.join(f'{value + 0.0:.3g}' for value in values)}{brackets[1]}"


def concise(value: float, stderr: float | None) -> str:
    """'3.24935(52)', as cells are written."""
    text = with_error(value, stderr)
    number, _, error = text.partition(" ± ")
    return f"{number}({error.lstrip('0.')})" if error.startswith("0.") and "e" not in text else text


def per_cent(value: float, stderr: float | None) -> str:
    if not stderr:
        return f"{100 * value + 0.0:.3g} %"
    return f"{with_error(100 * value, 100 * stderr)} %"


def length(value: float, stderr: float | None = None) -> str:
    """A size that is given in Å. From a micrometre on, it is written in those."""
    scale, unit = (1e4, "µm") if value >= 1e4 else (1.0, "Å")
    if stderr:
        return f"{with_error(value / scale, stderr / scale)} {unit}"
    value /= scale
    return f"{value:.0f} {unit}" if 10 <= value < 1e6 else f"{value:.2g} {unit}"


def bound(value: float) -> str:
    """A lower bound of a size that is given in Å. A large one is rounded down to two digits."""
    step = 10 ** (floor(log10(value)) - 1) if value >= 1000 else 0
    return length(value // step * step if step else value)
