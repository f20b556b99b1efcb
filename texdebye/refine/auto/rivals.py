"""The models that fit about as well as the best, and the measurement that would tell them apart."""

from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Trial
from texdebye.refine.auto.wording import claims, model_words
from texdebye.refine.solving.selection import CLEAR_EVIDENCE
from texdebye.results.search import Rival

_MOST = 3
_OTHER_SIZE = 0.05  # relative: a further term that moves a size by more makes a rival
_SHOWN = ("diameter", "length", "spread", "strain", "fault_growth", "fault_deformation", "fraction")
_STANDARD = "the pattern of a bulk standard, measured alike and given as --instrument"
_MICROSCOPE = "electron micrographs or small-angle scattering, which see the particles' outline"
_DECIDERS = {  # the first of these kinds in which two models differ decides
    "resolution": _STANDARD,
    "phase": "a longer count around the strongest line of the phase in doubt",
    "texture": "a second pattern at another tilt of the sample, since only texture changes with it",
    "faults": "a pattern to higher Q, since faults spare some lines of each order and a shape none",
    "strain": "a pattern to higher Q, since strain widens lines as Q grows and size does not",
    "shape": _MICROSCOPE,
    "spread": _MICROSCOPE,
    "size": f"a finer resolution, or {_MICROSCOPE}",
    "macrostrain": "patterns at more tilts of the sample",
}


def rivals(search: Search) -> list[Rival]:
    """Those with another claim; if it is a further one, it must fit better or move a size."""
    best = search.best
    own, found = _claims(best), dict[frozenset[str], Rival]()
    others = [trial for trial in search.trials.values() if trial and not trial.absurd]
    for trial in sorted(others, key=best.gain_over):
        theirs, gain = _claims(trial), trial.gain_over(best)
        lost, new = own.keys() - theirs.keys(), theirs.keys() - own.keys()
        only_adds = all(words == "spheres" for _, words in lost) and (
            not lost or any(theirs[claim] == "shape" for claim in new)
        )
        matters = not only_adds or gain > 0 or _has_other_size(trial, best)
        if gain < -CLEAR_EVIDENCE or not new or not matters:
            continue
        kinds = frozenset((own | theirs)[claim] for claim in lost | new)
        found.setdefault(
            kinds,
            Rival(
                model=model_words(trial.model, trial.values),
                rw=trial.rw,
                delta_bic=gain,
                values={n: v for n, v in trial.values.items() if n.partition(".")[2] in _SHOWN},
                decider=next(words for kind, words in _DECIDERS.items() if kind in kinds),
            ),
        )
    return list(found.values())[:_MOST]


def _claims(trial: Trial) -> dict[tuple[str, str], str]:
    model, found = trial.model, {}
    for name in model.phases:
        found[name, "present"] = "phase"
        found |= {(name, words): kind for words, kind in claims(model, name, trial.values).items()}
    return found | ({("", "instrument"): "resolution"} if model.free & {"profile", "qdamp"} else {})


def _has_other_size(trial: Trial, best: Trial) -> bool:
    if [phase.shape for phase in trial.model.phases.values()] != [
        phase.shape for phase in best.model.phases.values()
    ]:
        return False
    return any(
        abs(trial.values[name] / value - 1) > _OTHER_SIZE
        for name, value in best.values.items()
        if name.endswith((".diameter", ".length")) and name in trial.values
    )
