"""Groups, poles or a gradient: the rules that weigh the families against each other.

Every threshold here is a convention. Evidence is in natural logarithms.
"""

from typing import Literal, NamedTuple

import numpy as np

from mcc_stats.latent.choice import CLOSE, Rule
from mcc_stats.latent.fits import Fit
from mcc_stats.latent.likelihood import nodes
from mcc_stats.latent.sample import Levels, Sample
from mcc_stats.latent.selection.chains import Chain, fit_chain
from mcc_stats.latent.selection.poles import find_poles, gain_of_plateau
from mcc_stats.latent.selection.search import Search, best

Kind = Literal["groups", "poles", "gradient", "unclear"]
# With fewer people, at the effective sample size, Laplace's approximation means nothing.
FEWEST_VARIABLES, FEWEST_PEOPLE = 4, 15
# Plain classes must lead a pure gradient by this much.
CLASS_LEAD = 1.0
# Classes with a gradient inside must lead it by this much, and by this share of its evidence.
# With a third of that lead the kind is unclear.
MIXED_LEAD, MIXED_SHARE, MIXED_TIE = 8.0, 0.005, 1 / 3
# Classes only reshape their gradient if more than this share of their differences does so.
MOST_ALONG = 0.5
# A gradient inside classes whose kurtosis is below this has swallowed a split.
LEAST_KURTOSIS = 2.0
# A chain explains the data if it has this many times the evidence, and leaves no more than this.
CHAIN_LEAD, CHAIN_LEAVES = 1.1, 0.1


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
    if sample.people < FEWEST_PEOPLE:
        reason = f"The evidence of {sample.people:.0f} people cannot tell groups from gradients."
        return Decision("unclear", reason, classes, "evidence", np.inf)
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

    # Classes in a row also beat a bell-shaped gradient when people are just spread evenly.
    may_be_flat = gradient.size[1] == 1 and lead > -CLOSE
    flat_lead = gain_of_plateau(gradient, sample) - lead if may_be_flat else 0.0
    classes_win = lead >= CLASS_LEAD and flat_lead < CLOSE
    helps = mixed.size[0] > 1 and mixed.evidence > plain.evidence + CLOSE
    is_real = helps and _kurtosis(mixed, sample) >= LEAST_KURTOSIS
    is_rival = is_real and not _is_reshaping(mixed, sample.levels)
    needed = max(MIXED_LEAD, MIXED_SHARE * gradient.evidence)
    if is_real if classes_win else is_rival and mixed_lead > needed:
        reason = _beats("Classes with a gradient inside them", "any pure gradient", mixed_lead)
        return Decision("groups", reason, search.both, "step", mixed_lead, chain)
    if classes_win:
        reason = _beats("Classes", "any gradient", lead)
        return Decision("groups", reason, classes, "step" if helps else "evidence", lead, chain)

    if humps := find_poles(search.gradients[1:], sample):
        reason = (
            "A gradient fits best, but people gather at its two ends: between them the density "
            f"falls to {humps.dip:.0%} of the lower peak."
        )
        return Decision("poles", reason, classes, "elbow", humps.gain, chain)
    if flat_lead >= CLOSE:
        reason = _beats("One gradient with people spread evenly", "classes", flat_lead, "fits")
        return Decision("gradient", reason, classes, "elbow", flat_lead, chain)
    if is_rival and mixed_lead > MIXED_TIE * needed:
        reason = (
            "Classes with a gradient inside them fit better than any pure gradient, but only by "
            f"{mixed_lead:,.0f} in log evidence."
        )
        return Decision("unclear", reason, search.both, "step", 0.0, chain)
    if lead > -CLOSE:
        reason = (
            f"Classes and a gradient fit about equally well, within {CLOSE:.0f} in log evidence."
        )
        return Decision("unclear", reason, classes, "evidence", 0.0, chain)
    count = gradient.size[1]
    name = "One smooth gradient" if count == 1 else f"{count} smooth gradients"
    reason = _beats(name, "plain classes", -lead, "fits" if count == 1 else "fit")
    return Decision("gradient", reason, classes, "elbow", -lead, chain)


def _beats(winner: str, loser: str, lead: float, verb: str = "fit") -> str:
    return f"{winner} {verb} better than {loser}, by {lead:,.0f} in log evidence."


def _kurtosis(fit: Fit, sample: Sample) -> float:
    """Return the kurtosis of people's places on the gradient; 3 is a bell, 1 is two points."""
    places = nodes(*fit.size)[1][:, 0] @ fit.parameters.posterior(sample)[0]
    places -= np.average(places, weights=sample.counts)
    second, fourth = (np.average(places**power, weights=sample.counts) for power in (2, 4))
    return float(fourth / (second**2 + 1e-300))


def _is_reshaping(fit: Fit, levels: Levels) -> bool:
    """Say whether classes differ mostly along their own gradient, or in a taste for extremes."""
    rows = np.vstack([fit.parameters.effects, levels.scale**2])
    rows = (rows - levels.totals(rows * levels.margins)) * np.sqrt(levels.margins)
    shares = np.exp(fit.parameters.log_shares)
    apart = (rows[:-2] - shares @ rows[:-2]) * np.sqrt(shares)[:, None]
    along = np.linalg.lstsq(rows[-2:].T, apart.T)[0].T @ rows[-2:]
    return bool((along**2).sum() > MOST_ALONG * (apart**2).sum())
