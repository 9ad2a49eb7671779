"""The kind of structure: groups, poles or a gradient, from the evidence of each family of models.

Every threshold here is a convention. Evidence is in natural logarithms. The kinds and the reasons
are for users, so they call a trait a gradient.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from mcc_stats.latent.fits import Fit, Size, best
from mcc_stats.latent.sample import Levels
from mcc_stats.latent.selection.chains import Chain, fit_chain
from mcc_stats.latent.selection.families import MOST_CLASSES, MOST_MIXTURE_CLASSES, Families
from mcc_stats.latent.selection.poles import gain_of_plateau
from mcc_stats.segments.valley import Valley

Kind = Literal["groups", "poles", "gradient", "unclear"]
# With fewer variables, classes and traits fit alike. With fewer people, at the effective sample
# size, Laplace's approximation means nothing.
FEWEST_VARIABLES, FEWEST_PEOPLE = 4, 15
# A scale with this many steps, such as a binned number, counts as two variables.
FINE_SCALE = 6
# Models within the first of these are close. The second is a lead that leaves no doubt.
CLOSE, SETTLED = 5.0, 25.0
# Plain classes must lead pure traits by this much.
CLASS_LEAD = 1.0
# A factor mixture's classes can serve only to reshape its trait, so it must lead pure traits by
# this much, and by this share of their evidence.
MIXTURE_LEAD, MIXTURE_LEAD_SHARE = 8.0, 0.03
# It does not count at all if reshaping makes up more than this share of its classes' differences.
MOST_RESHAPING = 0.5
# Neither a factor mixture nor pure traits fit real answers exactly. So its lead makes groups only
# if the clusters that are then chosen, which may be plain classes, replicate this well.
MIXTURE_REPLICATION = 0.7
# A chain explains the data if it leaves less than this share of the pairs' association. Its prior
# is of another form, which suits many levels better, so it must lead classes by this factor.
CHAIN_UNEXPLAINED, CHAIN_LEAD = 0.1, 1.1


class Decision(NamedTuple):
    """The kind and why, and the `lead` in evidence over the rival that the reason names."""

    kind: Kind
    reason: str
    lead: float


class Contest(NamedTuple):
    """What the kind is decided from.

    Attributes
    ----------
    classes, traits, factor_mixture : float
        The best evidence of plain classes, of pure traits, and of the factor mixtures that count.
    chain : Chain or None
        The best chain, if classes came close enough for it to matter.
    people : float
        The effective sample size.
    variables : int
        Those that vary, with a fine scale counted twice.
    """

    classes: float
    traits: float
    factor_mixture: float
    chain: Chain | None
    people: float
    variables: int

    @property
    def best_evidence(self) -> float:
        """That of the best latent model."""
        return max(self.classes, self.traits, self.factor_mixture)

    def decide(
        self, replication: Callable[[], float], poles: Callable[[], Valley | None]
    ) -> Decision:
        """Name the kind. The two arguments take more fits, so they are called only if need be.

        `replication` returns that of the classes that `choose_classes` picks, with or without a
        trait. `poles` returns the valley between two poles, if there are any.
        """
        classes, traits, mixture, chain = self.classes, self.traits, self.factor_mixture, self.chain
        # 1. Is there any evidence, from enough people and variables?
        if self.people < FEWEST_PEOPLE or self.variables < FEWEST_VARIABLES:
            few = "variables" if self.people >= FEWEST_PEOPLE else "people"
            reason = f"With so few {few}, groups cannot be told from gradients."
            return Decision("unclear", reason, np.inf)
        if self.best_evidence < CLOSE:
            reason = "Neither classes nor a gradient fits clearly better than independent answers."
            return Decision("unclear", reason, 0.0)

        # 2. Does a chain, with no latent variable, explain the association? Its kind is "gradient",
        # since it too has no groups, and any clusters are only convenient cuts.
        any_classes = max(classes, mixture)
        if (
            chain
            and chain.unexplained < CHAIN_UNEXPLAINED
            and chain.evidence > CHAIN_LEAD * any_classes
        ):
            winner = "A chain, in which each answer depends directly on one other, fits"
            return _beats("gradient", winner, "classes", chain.evidence - any_classes)

        # 3. Do classes, plain or with a trait, beat all pure traits?
        classes_lead = classes >= traits + CLASS_LEAD
        needed = max(MIXTURE_LEAD, MIXTURE_LEAD_SHARE * traits)
        mixture_leads = mixture > max(classes + CLOSE, traits + needed)
        if mixture_leads and not classes_lead and not replication() >= MIXTURE_REPLICATION:
            reason = (
                "Classes with a gradient inside them fit best, but the chosen clusters are not "
                "shown to come back in halves of the people."
            )
            return Decision("unclear", reason, 0.0)
        if mixture_leads:
            winner = "Classes with a gradient inside them fit"
            return _beats("groups", winner, "any pure gradient", mixture - traits)
        if classes_lead:
            return _beats("groups", "Classes fit", "any gradient", classes - traits)

        # 4. Do people gather at the two ends of a trait?
        if valley := poles():
            reason = (
                "Gradients fit best, but people gather at the two ends of one: between them the "
                f"density falls to {valley.depth:.0%} of the lower peak."
            )
            return Decision("poles", reason, traits - classes)
        if classes > traits - CLOSE:
            return Decision("unclear", "Classes and a gradient fit about equally well.", 0.0)
        return _beats("gradient", "Smooth gradients fit", "plain classes", traits - classes)


def _beats(kind: Kind, winner: str, loser: str, lead: float) -> Decision:
    reason = f"{winner} better than {loser}, by {lead:,.0f} in log evidence."
    return Decision(kind, reason, lead)


def hold_contest(families: Families) -> tuple[Contest, Size | None]:
    """Fit the three families; return their contest, and the size of the *winner* if there is one.

    The winner is the model that `choose_classes` prefers. It is the best factor mixture, if that
    counts, leads plain classes by SETTLED, and is less than CLOSE behind pure traits. Otherwise it
    is the best plain classes, if no other model has more evidence.
    """
    sample, levels = families.sample, families.sample.levels
    classes = best(families.classes())
    traits = best(families.traits(target=classes.evidence))
    mixture = best(families.factor_mixtures(target=max(classes.evidence, traits.evidence)))
    of_traits, chain = traits.evidence, None
    of_mixture = -np.inf if _is_reshaping(mixture, levels) else mixture.evidence
    # A chain and a plateau are only rivals to classes, so traits that lead by far need neither.
    if max(classes.evidence, of_mixture) > of_traits - CLOSE:
        chain = fit_chain(sample)
        # Classes in a row also beat one bell-shaped trait when people are just spread evenly.
        # That is one more distribution to try, so it must gain more than a close rival would.
        # Both have the same parameters, so a gain in log posterior stands for one in evidence.
        if traits.size[1] == 1:
            of_traits += max(gain_of_plateau(traits, sample) - CLOSE, 0)
    # A factor mixture counts only if it clearly beats both of its parts: classes, and one trait.
    if not of_mixture > max(classes.evidence, families.fit(1, 1).evidence) + CLOSE:
        of_mixture = -np.inf

    winner = None
    if of_mixture > max(classes.evidence + SETTLED, of_traits - CLOSE):
        winner = mixture.size
    elif classes.evidence >= max(traits.evidence, mixture.evidence):
        winner = classes.size
    # Evidence that never stops rising has no best K.
    if winner in ((MOST_CLASSES, 0), (MOST_MIXTURE_CLASSES, 1)):
        winner = None

    of_independence = families.fit(1).evidence
    is_fine_scale = levels.ordered & (levels.shape >= FINE_SCALE)
    contest = Contest(
        classes=classes.evidence - of_independence,
        traits=of_traits - of_independence,
        factor_mixture=of_mixture - of_independence,
        chain=chain,
        people=sample.people,
        variables=int((levels.shape > 1).sum() + is_fine_scale.sum()),
    )
    return contest, winner


def _is_reshaping(mixture: Fit, levels: Levels) -> bool:
    """Say whether a factor mixture's classes mostly shift its trait, or favour extreme answers.

    The classes' deviations from their mean effects are regressed on the trait's slopes and on the
    squared places of the scales, weighted by the shares and the margins. This tests the R squared.
    """
    rows = np.vstack([mixture.parameters.effects, levels.scale**2])
    rows = (rows - levels.totals(rows * levels.margins)) * np.sqrt(levels.margins)
    effects, regressors = rows[:-2], rows[-2:]
    shares = np.exp(mixture.parameters.log_shares)
    deviations = (effects - shares @ effects) * np.sqrt(shares)[:, None]
    fitted = np.linalg.lstsq(regressors.T, deviations.T)[0].T @ regressors
    return bool((fitted**2).sum() > MOST_RESHAPING * (deviations**2).sum())
