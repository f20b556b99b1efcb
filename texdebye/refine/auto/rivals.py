"""The models that fit about as well as the best: what they do to its sizes, and how to decide."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import truncnorm

from texdebye.refine.auto.search import Search
from texdebye.refine.auto.trials import Trial
from texdebye.refine.auto.wording import claims, model_words
from texdebye.refine.noise.likelihood import CLEAR_EVIDENCE
from texdebye.refine.noise.linear import Likelihood
from texdebye.refine.starter.model import Model, is_sharp_fibre
from texdebye.results.search import Rival

_MOST = 3
_OTHER_SIZE = 0.05  # relative: a further term that moves a size by more makes a rival
# Relative. A sharper fibre than the search tries makes a crystal's lines up to 4 % wider.
_SHARPER_FIBRE = 0.02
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
_ALWAYS = ("diameter", "length", "fraction", "fwhm")
_POSITIVE = ("spread", "strain", "growth", "deformation")


@dataclass(frozen=True, eq=False)
class Alternative:
    model: Model
    log_odds: float  # over the best model
    rw: float
    values: dict[str, float]
    log_errors: dict[str, float]  # the relative error of each size


def alternatives(search: Search) -> list[Alternative]:
    """The best model; those with one feature more or less; and the others that were fitted."""
    best = search.best
    found = [_alternative(best, best.best.model, 0.0, best.best.likelihood), *_nested(best)]
    for trial in search.rivals:
        gain = min(trial.log_odds - best.log_odds, 0.0)
        found.append(_alternative(trial, trial.best.model, gain, trial.best.likelihood))
    return found


def size_variances(found: list[Alternative]) -> dict[str, float]:
    """What averaging over the models adds to the variance of each size, in Å²."""
    best, variances = found[0], {}
    for name, error in best.log_errors.items():
        across = name.replace(".length", ".diameter")  # a sphere's length
        own = [(each, name if name in each.log_errors else across) for each in found]
        own = [(each, key) for each, key in own if key in each.log_errors]
        squares = [
            np.log(each.values[key] / best.values[name]) ** 2 + each.log_errors[key] ** 2
            for each, key in own
        ]
        mean = np.average(squares, weights=[np.exp(each.log_odds) for each, _ in own])
        is_sharp = is_sharp_fibre(name.partition(".")[0], best.values)
        added = max(float(mean) - error**2, 0.0) + is_sharp * _SHARPER_FIBRE**2
        variances[name] = added * best.values[name] ** 2
    return variances


def rivals(found: list[Alternative]) -> list[Rival]:
    """Those with another claim; if it is a further one, it must move a size."""
    best, listed = found[0], dict[frozenset[str], Rival]()
    own = _claims(best)
    for other in sorted(found[1:], key=lambda each: -each.log_odds):
        theirs = _claims(other)
        lost, new = own.keys() - theirs.keys(), theirs.keys() - own.keys()
        moves_size = any(
            abs(other.values[name] / best.values[name] - 1) > max(_OTHER_SIZE, error)
            for name, error in best.log_errors.items()
            if name in other.log_errors
        )
        if other.log_odds < -CLEAR_EVIDENCE or not (lost or (new and moves_size)):
            continue
        kinds = frozenset((own | theirs)[claim] for claim in lost | new)
        rival = Rival(
            model=model_words(other.model, other.values),
            rw=other.rw,
            delta_bic=2 * other.log_odds,
            values={n: v for n, v in other.values.items() if n.partition(".")[2] in _SHOWN},
            decider=next(words for kind, words in _DECIDERS.items() if kind in kinds),
        )
        listed.setdefault(kinds, rival)
    return list(listed.values())[:_MOST]


def _nested(trial: Trial) -> Iterator[Alternative]:
    """A feature that was dropped may still be there, up to what its error allows."""
    chosen, whole = trial.best, trial.noise.likelihood
    absent = whole.priors.keys() - chosen.likelihood.priors.keys()
    for feature, gain in chosen.gains.items():
        if feature.key not in _POSITIVE:
            continue
        if feature not in chosen.dropped:
            fewer = chosen.likelihood.without(feature.parameters)
            odds = min(feature.odds_against - gain, 0.0)
            yield _alternative(trial, feature.removed(chosen.model), odds, fewer)
            continue
        # Its Gaussian posterior is cut off at 0.
        [name], more = feature.parameters, whole.without(absent - set(feature.parameters))
        index, prior, (_, step, root) = (
            list(more.priors).index(name),
            more.priors[name],
            more.posterior(),
        )
        mean, error = prior.offset + step[index], float(np.linalg.norm(root[index]))
        odds = (
            more.log_evidence()
            - whole.without(absent).log_evidence()
            + np.log(2)
            + log_ndtr(mean / error)
        )
        square = truncnorm.moment(
            2, -min(max(mean / error, -30), 30), np.inf, max(mean, -30 * error), error
        )
        fixed = more.held_at(name, square**0.5)
        model = chosen.model.freeing(feature.owner, [feature.key])
        found = _alternative(trial, model, min(odds - feature.odds_against, 0.0), fixed)
        found.values[name] = trial.coordinates.value_of(name, square**0.5)
        yield found


def _alternative(
    trial: Trial, model: Model, log_odds: float, likelihood: Likelihood
) -> Alternative:
    values, root = trial.estimates(likelihood)
    entries, names = trial.problem.table.entries, list(likelihood.priors)
    errors = {  # the variable is 1 / size
        name: float(np.linalg.norm(root[index])) * values[name]
        for index, name in enumerate(names)
        if entries[name].role.group == "size"
    }
    return Alternative(
        model,
        float(log_odds),
        trial.rw,
        {n: v for n, v in values.items() if n in names or n.partition(".")[2] in _ALWAYS},
        errors,
    )


def _claims(found: Alternative) -> dict[tuple[str, str], str]:
    model, listed = found.model, {}
    for name in model.phases:
        listed[name, "present"] = "phase"
        listed |= {(name, words): kind for words, kind in claims(model, name, found.values).items()}
    return listed | (
        {("", "instrument"): "resolution"} if model.free & {"profile", "qdamp"} else {}
    )
