"""The order of harmonic texture that the data support."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from texdebye.refine.noise.covariance import Covariance
from texdebye.refine.noise.likelihood import TYPICAL_SCATTER, NoiseModel, fit_noise
from texdebye.refine.noise.linear import Likelihood, Linearised, Prior, texture_prior

# As logarithms of the odds: what a texture must gain over none, and an order over the one below.
_TEXTURE_ODDS, _ORDER_ODDS = 2.0, 0.7
_SLIGHT = 0.4  # of the scatter: the strength at which a few terms together are as large as it
_HOPELESS = 15.0  # an order this far below the best is not worth a noise model of its own


def terms_above(fit: Linearised, phase: str, order: int) -> list[str]:
    """The names of a phase's coefficients that lie above `order`."""
    terms = ((name, prior.texture) for name, prior in fit.priors.items())
    return [name for name, term in terms if term and term[0] == phase and term[1] > order]


def rank_orders(
    fit: Linearised,
    phase: str,
    random: Sequence[Covariance],
    start: NoiseModel | None = None,
    without: Callable[[list[str]], Linearised] | None = None,
) -> dict[int, float]:
    """ln of the evidence for each order up to the fit's own, and for 0, a random powder.

    The curves are linear in the coefficients, so no order needs a fit of its own. `random` are the
    covariances that go with order 0. `without` stands in for `fit.without`.
    """
    terms = (prior.texture for prior in fit.priors.values())
    orders = sorted({0, *(term[1] for term in terms if term and term[0] == phase)}, reverse=True)
    evidence: dict[int, float] = {}
    hopeless, slight = False, []
    if is_fixed := all(each.has_rows for each in fit.covariances):
        start = fit_noise(fit, start)  # so many data fix the variances, whatever the order
    for order in orders:
        lower = (without or fit.without)(terms_above(fit, phase, order))
        lower = lower if order else replace(lower, covariances=random)
        if start and (is_fixed or (hopeless and order)):
            likelihood = start.applied_to(lower)
        else:
            start = fit_noise(lower, start)
            likelihood = start.likelihood
        evidence[order] = likelihood.log_evidence()
        hopeless |= evidence[order] < max(evidence.values()) - _HOPELESS
        slight.append(slight_texture(likelihood, [phase], start.scatter()).log_evidence())
    evidence[0] = max(slight)
    return dict(reversed(evidence.items()))


def slight_texture(likelihood: Likelihood, phases: Collection[str], scatter: float) -> Likelihood:
    """With harmonics that are no larger than the errors of a random powder's intensities.

    Those too may change smoothly with direction, as from anisotropic U. So they count as none.
    """
    strength = _SLIGHT * min(scatter, TYPICAL_SCATTER) + 1e-9
    priors = {
        name: Prior(float(texture_prior(np.array(prior.texture[1]), strength)), prior.offset)
        for name, prior in likelihood.priors.items()
        if prior.texture and prior.texture[0] in phases
    }
    return replace(likelihood, priors=likelihood.priors | priors)


def texture_odds(others: int) -> float:
    """ln of the prior odds against a phase's texture, if so many `others` have one."""
    return _TEXTURE_ODDS / 2 if others else _TEXTURE_ODDS


def supported_order(evidence: dict[int, float], others: int = 0) -> int:
    """The most probable, where each further order has the same prior odds against it."""
    best = max(evidence.values())
    if evidence[0] > best - texture_odds(others):
        return 0
    orders = sorted(order for order in evidence if order)
    return max(orders, key=lambda order: evidence[order] - _ORDER_ODDS * orders.index(order))
