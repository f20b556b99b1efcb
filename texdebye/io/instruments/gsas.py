"""Constant-wavelength instruments of GSAS (.prm) and GSAS-II (.instprm).

Both give the Gaussian's variance in centidegrees², and the Lorentzian's FWHM in centidegrees.
"""

import re
from math import isfinite, log

from texdebye.errors import InputError, Notice
from texdebye.models.measurement.instrument import KnownInstrument
from texdebye.models.measurement.spectra import WAVELENGTHS, Spectrum

_TO_SQUARED_FWHM = 8 * log(2) / 100**2
_AGAIN = "Correct the file, or save it anew."
_COEFFICIENTS = {  # by GSAS's profile function; those that follow describe the sample
    1: "U V W asym",
    2: "U V W X Y trns asym shft P",
    3: "U V W P X Y S/L H/L",
    4: "U V W P X ptec trns shft sfec S/L H/L",
}
_NUMBER = re.compile(r"(?<![A-Za-z\d])[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?")


def read_instprm(text: str, source: str) -> KnownInstrument:
    banks = re.split(r"^#\s?Bank\s?\d+.*", text, flags=re.M | re.I)
    banks = [bank for bank in banks if re.search(r"Type ?:", bank)]
    lines = [line for line in (banks or [""])[0].splitlines() if not line.lstrip().startswith("#")]
    pairs = (item.partition(":") for line in lines for item in line.split(";"))
    items = {key.strip(): value.strip() for key, _, value in pairs}
    radiation = _radiation(items.get("Type", ""))

    def number(key: str, default: float | None = None) -> float:
        return _number(items.get(key, ""), key, default)

    spectrum = (
        _spectrum(number("Lam1"), number("Lam2", 0.0), number("I(L2)/I(L1)", 0.5))
        if "Lam1" in items
        else _spectrum(number("Lam"), 0.0, 0.0)
    )
    widths = {key: number(key) for key in "UVW"} | {key: number(key, 0.0) for key in "XYZ"}
    polarised = radiation == "xray" and "Polariz." in items
    return KnownInstrument(
        source,
        "2θ",
        _values(widths, number("SH/L", 0.0), number("Zero", 0.0)),
        radiation,
        spectrum,
        _polarisation(number("Polariz.")) if polarised else None,
        90 + azimuth if (azimuth := number("Azimuth", 0.0)) else None,
        _of_banks(len(banks), source),
    )


def read_prm(text: str, source: str) -> KnownInstrument:
    """Each line is a key of 12 characters, and then its fields."""
    records: dict[str, str] = {}
    for line in text.splitlines():
        records.setdefault(line[:12].ljust(12), line[12:])
    banks = [key[:6] for key in records if re.fullmatch(r"INS [ \d]{2} ICONS", key)]
    radiation = _radiation(records.get("INS   HTYPE ", "").strip())
    constants = records[f"{banks[0]} ICONS"]
    columns = {"LAM1": (0, 10), "LAM2": (10, 20), "ZERO": (20, 30), "POLA": (40, 50)}
    columns |= {"IPOLA": (50, 55), "KRATIO": (55, 65)}
    fields = {key: constants[first:last].strip() for key, (first, last) in columns.items()}

    def number(key: str, default: float | None = None) -> float:
        return _number(fields[key], f"{key} in its columns of ICONS", default)

    widths = _coefficients(records, banks[0])
    notices = list(_of_banks(len(banks), source))
    if widths.get("asym"):
        message = f"the 'asym' of {source} has no equal here. Refine 'profile.asymmetry'."
        notices.append(Notice("instrument", message))
    polarised = radiation == "xray" and bool(fields["POLA"])
    if polarised and number("IPOLA", 0.0):
        message = f"the polarisation of {source} is of another form (IPOLA), and is not used."
        notices.append(Notice("instrument", message))
        polarised = False
    asymmetry = widths.get("S/L", 0.0) + widths.get("H/L", 0.0)
    return KnownInstrument(
        source,
        "2θ",
        _values(widths, asymmetry, number("ZERO", 0.0) / 100),
        radiation,
        _spectrum(number("LAM1"), number("LAM2", 0.0), number("KRATIO", 0.0) or 0.5),
        _polarisation(number("POLA")) if polarised else None,
        notices=tuple(notices),
    )


def _coefficients(records: dict[str, str], bank: str) -> dict[str, float]:
    """Of the bank's first profile."""
    stem = next((s for s in (f"{bank}PRCF1", f"{bank}PRCF ") if f"{s} " in records), None)
    if stem is None:
        raise InputError("the file has no profile (PRCF)", _AGAIN)
    function = int(_number("".join(records[f"{stem} "].split()[:1]), "the profile's type"))
    if function not in _COEFFICIENTS:
        raise InputError(f"GSAS's profile {function} is not supported", "Use one of 1 to 4.")
    names = _COEFFICIENTS[function].split()
    found = _NUMBER.findall(" ".join(records.get(f"{stem}{line}", "") for line in (1, 2, 3)))
    if len(found) < min(len(names), 6 if function == 2 else 11):
        raise InputError(f"profile {function} has only {len(found)} coefficients", _AGAIN)
    return {name: _number(word, name) for name, word in zip(names, found, strict=False)}


def _values(widths: dict[str, float], asymmetry: float, zero: float) -> dict[str, float]:
    """P / cos²θ is P tan²θ + P."""
    u, v, w, p = (_TO_SQUARED_FWHM * widths.get(key, 0.0) for key in "UVWP")
    x, y, z = (widths.get(key, 0.0) / 100 for key in "XYZ")
    profile = {"u": u + p, "v": v, "w": w + p, "x": x, "y": y, "z": z, "asymmetry": abs(asymmetry)}
    if not any(profile[key] > 0 for key in "uvwxyz"):
        raise InputError("the profile has no width", "Give a file that was fitted to a standard.")
    return {f"profile_{key}": value for key, value in profile.items() if value} | {"zero": zero}


def _radiation(kind: str) -> str:
    if kind[:3] in ("PXC", "PNC"):
        return "xray" if kind[1] == "X" else "neutron"
    names = {"T": "time-of-flight", "E": "energy-dispersive", "B": "pink-beam"}
    raise InputError(
        f"this is a {names[kind[2]]} instrument" if kind[2:3] in names else f"the type is {kind!r}",
        "Only PXC and PNC are read. Give 'profile: {proportional: …}', or fit a standard.",
    )


def _spectrum(first: float, second: float, ratio: float) -> Spectrum:
    lines = (
        [(first, 1.0), (second, ratio)] if second and ratio and second != first else [(first, 1)]
    )
    if not all(WAVELENGTHS[0] <= length <= WAVELENGTHS[1] and share > 0 for length, share in lines):
        raise InputError(f"the wavelengths, {first:g} and {second:g} Å, are not plausible", _AGAIN)
    return tuple((length, share / sum(s for _, s in lines)) for length, share in lines)


def _polarisation(share: float) -> dict[str, float]:
    """Theirs is the share across the scattering plane, as ours."""
    if not 0 <= share <= 1:
        raise InputError(f"the polarisation, {share:g}, is not between 0 and 1", _AGAIN)
    return {"synchrotron": share}


def _of_banks(count: int, source: str) -> tuple[Notice, ...]:
    message = f"{source} has {count} banks, and the first is used. For another, save it alone."
    return (Notice("instrument", message),) if count > 1 else ()


def _number(word: str, name: str, default: float | None = None) -> float:
    if not word and default is not None:
        return default
    try:
        if isfinite(value := float(word.upper().replace("D", "E"))):
            return value
    except ValueError:
        pass
    raise InputError(f"{name} is {repr(word[:30]) if word else 'missing'}, not a number", _AGAIN)
