"""Groups, poles or a gradient: the rules that weigh the families against each other.

Every threshold here is a convention. Evidence is in natural logarithms.
"""

from typing import Literal, NamedTuple

import numpy as np

from mcc_stats.latent.chains import Chain, fit_chain
from mcc_stats.latent.choice import CLOSE, Rule
from mcc_stats.latent.fits import Fit
from mcc_stats.latent.likelihood import nodes
from mcc_stats.latent.poles import fit_humps
from mcc_stats.latent.sample import Levels, Sample
from mcc_stats.latent.search import Search, best

Kind = Literal["groups", "poles", "gradient", "unclear"]
FEWEST_VARIABLES = 4
# Plain classes must lead a pure gradient by this much.
CLASS_LEAD = 1.0
# Classes with a gradient inside must lead it by this much, and by this share of its evidence.
MIXED_LEAD, MIXED_SHARE = 8.0, 0.005
# Classes that differ mostly along their own gradient only reshape it.
MOST_ALONG = 0.5
# A gradient inside classes whose kurtosis is below this has swallowed a split.
LEAST_KURTOSIS = 2.0
# A chain explains the data if it has this many times the evidence, and leaves no more than this.
CHAIN_LEAD, CHAIN_LEAVES = 1.2, 0.1
# Poles gain this much, dip to this share of the lower hump, and each hold this share of people.
POLE_GAIN, POLE_DIP, POLE_SHARE = 3.0, 0.8, 0.25


class Decision(NamedTuple):
    """The kind and why; the fits, by K, that give the clusters; and the rule that picks one.

    `margin` is how far, in evidence, the kind is from being another.
    """

    kind: Kind
    reason: str
    family: list[Fit]
    rule: Rule
    margin: float
    chain: Chain | None = None


def decide(search: Search) -> Decision:
    """Weigh the best pure gradient, the best plain classes and the best of both."""
    sample, classes = search.sample, search.classes
    gradient, plain, mixed = best(search.gradients[1:]), best(classes), best(search.both)
    lead, mixed_lead = plain.evidence - gradient.evidence, mixed.evidence - gradient.evidence
    if max(gradient.evidence, plain.evidence, mixed.evidence) < CLOSE:
        reason = "Neither classes nor a gradient fits clearly better than independent answers."
        return Decision("unclear", reason, classes, "evidence", 0.0)
    if (count := int((sample.levels.shape > 1).sum())) < FEWEST_VARIABLES:
        reason = f"With {count} variables, groups and gradients can hardly be told apart."
        return Decision("unclear", reason, classes, "evidence" if lead > 0 else "elbow", np.inf)

    # The chain is only a rival to groups, so a gradient that leads by far does not wait for it.
    chain = fit_chain(sample) if max(lead, mixed_lead) > -CLOSE else None
    rival = max(plain.evidence, mixed.evidence)
    if chain and chain.unexplained < CHAIN_LEAVES and chain.evidence > CHAIN_LEAD * rival + CLOSE:
        reason = (
            "Each answer depends directly on a neighbouring one, and that chain fits better than "
            f"classes by {chain.evidence - rival:,.0f} in log evidence."
        )
        return Decision("gradient", reason, classes, "elbow", chain.evidence - rival, chain)

    helps = mixed.size[0] > 1 and mixed.evidence > plain.evidence + CLOSE
    if lead >= CLASS_LEAD:
        uses_gradient = helps and _kurtosis(mixed, sample) >= LEAST_KURTOSIS
    else:
        is_ahead = mixed_lead > max(MIXED_LEAD, MIXED_SHARE * gradient.evidence)
        uses_gradient = helps and is_ahead and _along(mixed, sample.levels) <= MOST_ALONG
    if uses_gradient:
        reason = _beats("Classes with a gradient inside them", "any pure gradient", mixed_lead)
        return Decision("groups", reason, search.both, "step", mixed_lead, chain)
    if lead >= CLASS_LEAD:
        reason = _beats("Classes", "any gradient", lead)
        return Decision("groups", reason, classes, "step" if helps else "evidence", lead, chain)

    humps = fit_humps(gradient, sample)
    if humps.gain > POLE_GAIN and humps.dip < POLE_DIP and humps.smaller_share >= POLE_SHARE:
        reason = (
            "A gradient fits best, but people gather at its two ends: between them the density "
            f"falls to {humps.dip:.0%} of the lower peak."
        )
        return Decision("poles", reason, classes, "elbow", humps.gain, chain)
    if lead > -CLOSE:
        reason = (
            f"Classes and a gradient fit about equally well, within {CLOSE:.0f} in log evidence."
        )
        return Decision("unclear", reason, classes, "evidence", 0.0, chain)
    count = gradient.size[1]
    name = "One smooth gradient" if count == 1 else f"{count} smooth gradients"
    reason = _beats(name, "any classes", -lead, "fits" if count == 1 else "fit")
    return Decision("gradient", reason, classes, "elbow", -lead, chain)


def _beats(winner: str, loser: str, lead: float, verb: str = "fit") -> str:
    return f"{winner} {verb} better than {loser}, by {lead:,.0f} in log evidence."


def _kurtosis(fit: Fit, sample: Sample) -> float:
    """Return the kurtosis of people's places on the gradient; 3 is a bell, 1 is two points."""
    places = nodes(*fit.size)[1][:, 0] @ fit.parameters.posterior(sample)[0]
    places -= np.average(places, weights=sample.counts)
    second, fourth = (np.average(places**power, weights=sample.counts) for power in (2, 4))
    return float(fourth / (second**2 + 1e-300))


def _along(fit: Fit, levels: Levels) -> float:
    """Return the share of the classes' differences that lies along their gradient."""
    effects, shares = fit.parameters.effects, np.exp(fit.parameters.log_shares)
    effects = (effects - levels.totals(effects * levels.margins)) * np.sqrt(levels.margins)
    apart, slope = effects[:-1] - shares @ effects[:-1], effects[-1]
    total = (slope @ slope) * (shares @ np.vecdot(apart, apart))
    return float(shares @ (apart @ slope) ** 2 / (total + 1e-300))
