"""Groups, poles or a gradient: four questions that weigh the families against each other.

Every threshold here is a convention. Evidence is in natural logarithms.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from mcc_stats.latent.fits import Fit, best
from mcc_stats.latent.sample import Levels
from mcc_stats.latent.selection.chains import Chain, fit_chain
from mcc_stats.latent.selection.families import MOST_CLASSES, MOST_MIXED, Families
from mcc_stats.latent.selection.poles import gain_of_plateau
from mcc_stats.segments.valley import Valley

Kind = Literal["groups", "poles", "gradient", "unclear"]
# With fewer people, at the effective sample size, Laplace's approximation means nothing.
FEWEST_VARIABLES, FEWEST_PEOPLE = 4, 15
# A scale with this many steps, such as a binned number, shows a shape as well as two variables do.
FINE_SCALE = 6
# Models within the first of these are close. The second is a lead that leaves no doubt.
CLOSE, SETTLED = 5.0, 25.0
# Plain classes must lead a pure gradient by this much.
CLASS_LEAD = 1.0
# Classes can bend a gradient inside them to fit better, so they must lead a pure one by this much,
# and by this share of its evidence. Nor may more than the last share of their differences do so.
MIXED_LEAD, MIXED_SHARE, MOST_ALONG = 8.0, 0.03, 0.5
# Both models are wrong for real answers, so such classes are groups only if they replicate so well.
MIXED_REPLICATION = 0.7
# A chain explains the data if it leaves no more than this share of the pairs' association. Its
# prior is of another form, which suits many levels better, so it must lead classes by this factor.
CHAIN_LEAVES, CHAIN_LEAD = 0.1, 1.1


class Decision(NamedTuple):
    """The kind and why, and how far in evidence it is from being another.

    `favours_classes` says that classes beat every gradient, and so give the clusters by default.
    """

    kind: Kind
    reason: str
    margin: float
    favours_classes: bool = False


class Contest(NamedTuple):
    """The best evidence, above independence, of each family; and the best chain, if it matters."""

    plain: float
    gradient: float
    mixed: float
    chain: Chain | None
    people: float
    variables: int

    def decide(
        self, replication: Callable[[], float], poles: Callable[[], Valley | None]
    ) -> Decision:
        """Ask the four questions. The two arguments take more fits, and may not be called.

        `replication` returns that of the classes, and `poles` the valley between two poles, if
        there are any.
        """
        plain, gradient, mixed, chain = self[:4]
        if self.people < FEWEST_PEOPLE or self.variables < FEWEST_VARIABLES:
            few = "variables" if self.people >= FEWEST_PEOPLE else "people"
            reason = f"With so few {few}, groups cannot be told from gradients."
            return Decision("unclear", reason, np.inf)
        if max(plain, gradient, mixed) < CLOSE:
            reason = "Neither classes nor a gradient fits clearly better than independent answers."
            return Decision("unclear", reason, 0.0)
        classes = max(plain, mixed)
        if chain and chain.unexplained < CHAIN_LEAVES and chain.evidence > CHAIN_LEAD * classes:
            winner = "A chain, in which each answer depends directly on one other, fits"
            return _beats("gradient", winner, "classes", chain.evidence - classes)
        plain_leads = plain >= gradient + CLASS_LEAD
        mixed_leads = mixed > max(plain + CLOSE, gradient + max(MIXED_LEAD, MIXED_SHARE * gradient))
        if mixed_leads and not plain_leads and not replication() >= MIXED_REPLICATION:
            reason = (
                "Classes with a gradient inside them fit best, but they are not shown to come back "
                "in halves of the people."
            )
            return Decision("unclear", reason, 0.0, favours_classes=True)
        if mixed_leads:
            winner = "Classes with a gradient inside them fit"
            return _beats("groups", winner, "any pure gradient", mixed - gradient)
        if plain_leads:
            return _beats("groups", "Classes fit", "any gradient", plain - gradient)
        if valley := poles():
            reason = (
                "Gradients fit best, but people gather at the two ends of one: between them the "
                f"density falls to {valley.depth:.0%} of the lower peak."
            )
            return Decision("poles", reason, gradient - plain)
        if plain > gradient - CLOSE:
            return Decision("unclear", "Classes and a gradient fit about equally well.", 0.0)
        return _beats("gradient", "Smooth gradients fit", "plain classes", gradient - plain)


def _beats(kind: Kind, winner: str, loser: str, lead: float) -> Decision:
    reason = f"{winner} better than {loser}, by {lead:,.0f} in log evidence."
    return Decision(kind, reason, lead, favours_classes=kind == "groups")


def hold_contest(families: Families) -> tuple[Contest, tuple[int, int] | None]:
    """Grow the rivals of plain classes; also return the size of classes that beat them all."""
    sample, base, plain = families.sample, families.fit(1).evidence, best(families.classes())
    gradient = best(families.gradients(plain.evidence))
    mixed = best(families.classes(1, max(plain.evidence, gradient.evidence))[1:])
    inside = -np.inf if _is_reshaping(mixed, sample.levels) else mixed.evidence
    pure, chain = gradient.evidence, None
    # These two are only rivals to classes, so a gradient that leads by far does not wait for them.
    if max(plain.evidence, inside) > pure - CLOSE:
        chain = fit_chain(sample)
        # Classes in a row also beat a bell-shaped gradient when people are just spread evenly.
        # That is one more shape to try, so it must gain more than a close rival would.
        pure += max(gain_of_plateau(gradient, sample) - CLOSE, 0) if gradient.size[1] == 1 else 0
    shape = sample.levels.shape
    variables = int((shape > 1).sum() + (sample.levels.ordered & (shape >= FINE_SCALE)).sum())
    # Without a real gradient inside, such classes add nothing to either simpler family.
    added = inside if inside > max(plain.evidence, families.fit(1, 1).evidence) + CLOSE else -np.inf
    contest = Contest(
        plain.evidence - base, pure - base, added - base, chain, sample.people, variables
    )
    winner = plain.size if plain.evidence >= max(gradient.evidence, mixed.evidence) else None
    if added > max(plain.evidence + SETTLED, pure - CLOSE):
        winner = mixed.size
    # Evidence that never stops rising has no best K.
    winner = None if winner in ((MOST_CLASSES, 0), (MOST_MIXED, 1)) else winner
    return contest, winner


def _is_reshaping(fit: Fit, levels: Levels) -> bool:
    """Say whether classes differ mostly along their own gradient, or in a taste for extremes."""
    rows = np.vstack([fit.parameters.effects, levels.scale**2])
    rows = (rows - levels.totals(rows * levels.margins)) * np.sqrt(levels.margins)
    shares = np.exp(fit.parameters.log_shares)
    apart = (rows[:-2] - shares @ rows[:-2]) * np.sqrt(shares)[:, None]
    along = np.linalg.lstsq(rows[-2:].T, apart.T)[0].T @ rows[-2:]
    return bool((along**2).sum() > MOST_ALONG * (apart**2).sum())
