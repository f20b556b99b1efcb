"""The instrument that the fit of a standard found, from its result.json."""

import json
import re
from typing import Any

from texdebye.errors import InputError, Notice
from texdebye.models.measurement.instrument import KnownInstrument, axis_of
from texdebye.models.measurement.spectra import Spectrum

SUMMARY = "result.json"
_RESOLUTION = re.compile(r"profile_\w+|qdamp")
_OTHERS = ("qbroad", "zero")


def read_standard(text: str, source: str, dataset: str, kind: str | None) -> KnownInstrument:
    try:
        return _instrument(json.loads(text), source, dataset, kind)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("this is no result of a fit", "Fit the standard again.") from None


def _instrument(summary: Any, source: str, dataset: str, kind: str | None) -> KnownInstrument:
    name = _chosen(summary["datasets"], dataset, kind)
    found, written = summary["datasets"][name], summary["refined_job"]["datasets"][name]
    values = {
        key: float(parameter["value"])
        for full, parameter in summary["parameters"].items()
        if (key := full.removeprefix(f"{name}.")) != full
        and (_RESOLUTION.fullmatch(key) or key in _OTHERS)
    }
    if not any(value for key, value in values.items() if _RESOLUTION.fullmatch(key)):
        remedy = "Fit the standard with 'shape: bulk', and refine 'profile' or, for G(r), 'qdamp'."
        raise InputError("this fit found no resolution", remedy)
    if summary["parameters"].get(f"{name}.displacement", {}).get("value"):
        del values["zero"]  # the two trade against each other, and only one is the instrument's
    doubts = ["did not converge"] * (not summary["converged"])
    doubts += ["is poor" for warning in summary["warnings"] if warning["code"] == "poor-fit"][:1]
    message = f"the fit of the standard in {source} {' and '.join(doubts)}."
    settings = found["settings"]
    return KnownInstrument(
        source,
        axis_of(found["kind"]),
        values,
        settings["radiation"].split()[0],
        _spectrum(settings.get("wavelength", "")),
        written.get("polarisation") or _inherited(settings.get("polarisation", "")),
        notices=(Notice("instrument", message),) if doubts else (),
    )


def _chosen(datasets: dict[str, Any], name: str, kind: str | None) -> str:
    suited = [n for n, d in datasets.items() if kind and axis_of(d["kind"]) == axis_of(kind)]
    suited = suited or list(datasets)
    if len(suited) != 1 and name not in suited:
        remedy = f"Name this dataset as one of them ({', '.join(suited)}), or fit that one alone."
        raise InputError(f"the standard's fit has {len(suited)} datasets", remedy)
    return name if name in suited else suited[0]


def _spectrum(shown: str) -> Spectrum | None:
    """From the likes of '1.5406 + 1.5444 Å, as 1 : 0.4'. A doublet with no weights is 2 : 1."""
    before, _, after = shown.partition(" Å")
    if not before:
        return None
    lengths = [float(word) for word in before.split("+")]
    ratio = re.match(r", as ([^(]+)", after)
    weights = [float(word) for word in ratio[1].split(":")] if ratio else [2, 1][: len(lengths)]
    return tuple((a, weight / sum(weights)) for a, weight in zip(lengths, weights, strict=True))


def _inherited(shown: str) -> dict[str, float] | None:
    """What the standard took from an instrument file in its turn."""
    share = re.match(r"([\d.]+) across", shown)
    return {"synchrotron": float(share[1])} if share else None
