"""The search over numbers of classes and of gradients: three families, each grown while it pays."""

import numpy as np

from mcc_stats.latent.fits import Fit, Residuals, fit_best, fit_model, from_tally, independence
from mcc_stats.latent.likelihood import MOST_GRADIENTS, Parameters
from mcc_stats.latent.path import MOST_CLASSES, MergePath
from mcc_stats.latent.sample import Sample

ROUNDS = 6
# Tolerances as shares of the log-likelihood. Steep gradients crawl, and gain little by it.
CLASS_SLACK, GRADIENT_SLACK = 1e-5, 5e-5
# Hope for a family: each step to come gains this share of its better one of the last two.
DECAY = 0.8


def best(fits: list[Fit]) -> Fit:
    """Return the fit with the most evidence."""
    return max(fits, key=lambda fit: fit.evidence)


def _is_rising(fits: list[Fit], patience: int) -> bool:
    return len(fits) - 1 - fits.index(best(fits)) < patience


def _has_hope(fits: list[Fit], most: int, patience: int, target: float) -> bool:
    """Say whether a family of at most `most` fits, grown further, might reach `target`."""
    if len(fits) >= most or not _is_rising(fits, patience):
        return False
    if len(fits) < 3:
        return True
    gain = max(np.diff([fit.evidence for fit in fits[-3:]]).max(), 0)
    return best(fits).evidence + gain * (DECAY ** np.arange(1, most - len(fits) + 1)).sum() > target


class Search:
    """The models that were fitted to one sample.

    Attributes
    ----------
    classes : list of Fit
        Plain classes, from one upward.
    gradients : list of Fit
        One class with gradients, from none upward.
    both : list of Fit
        One gradient inside classes, from one class upward.
    """

    def __init__(self, sample: Sample, path: MergePath) -> None:
        self.sample, self.path = sample, path
        independent = fit_model(independence(sample), sample, ROUNDS)
        # Whether the levels' order helps is not known until one gradient has been fitted.
        ordered = sample.levels.ordered
        readings = (ordered, np.zeros_like(ordered))[: 1 + int(ordered.any())]
        starts = [Residuals(independent.parameters, sample, one) for one in readings]
        first = self._fit(*(start.add_gradient() for start in starts))
        self.ordered = first.prior.finds_order
        self.classes, self.both = [independent], [first]
        self.gradients = [independent, first]
        self.probes: list[Fit] = []
        self._grow()

    def _fit(self, *starts: Parameters) -> Fit:
        slack = GRADIENT_SLACK if starts[0].n_gradients else CLASS_SLACK
        return fit_best(starts, self.sample, ROUNDS, slack)

    def _left_by(self, fit: Fit) -> Residuals:
        return Residuals(fit.parameters, self.sample, self.ordered)

    def _add_class(self) -> None:
        """Fit one more plain class, from a split of the last fit and from the merge path."""
        starts = [self._left_by(self.classes[-1]).split_class()]
        if (tally := self.path.tallies.get(len(self.classes) + 1)) is not None:
            starts.append(from_tally(tally, self.sample.levels))
        self.classes.append(self._fit(*starts))

    def _add_gradient(self) -> None:
        """Fit one more pure gradient."""
        self.gradients.append(self._fit(self._left_by(self.gradients[-1]).add_gradient()))

    def _add_class_to_gradient(self) -> None:
        """Fit one more class with a gradient inside, from a split and from the plain classes."""
        starts = [self._left_by(self.both[-1]).split_class()]
        if len(self.both) < len(self.classes):
            starts.append(self._left_by(self.classes[len(self.both)]).add_gradient())
        self.both.append(self._fit(*starts))

    def _grow(self) -> None:
        # Plain classes are cheap, and give the segments whatever wins. One that brings nothing is
        # often followed by one that does.
        while len(self.classes) < MOST_CLASSES and _is_rising(self.classes, 2):
            self._add_class()
        plain = best(self.classes)
        most = 1 + min(MOST_GRADIENTS, max(len(self.sample.levels.shape) - 1, 2))
        while _has_hope(self.gradients, most, 1, plain.evidence):
            self._add_gradient()
        gradient = best(self.gradients).evidence
        if plain.evidence > gradient and self._ends_sharply(plain):
            # If such classes gain nothing from a gradient inside them, no other K will.
            self.probes.append(self._fit(self._left_by(plain).add_gradient()))
            if self.probes[0].evidence < plain.evidence:
                return
        while _has_hope(self.both, MOST_CLASSES, 2, max(plain.evidence, gradient)):
            self._add_class_to_gradient()
        if (mixed := best(self.both)).evidence > gradient:
            self._drop_classes(mixed.parameters)

    def _drop_classes(self, mixed: Parameters) -> None:
        """Refit one pure gradient from within the classes that beat it.

        A steep gradient crawls, so classes that start from it may lead only by their extra steps.
        """
        effects = np.vstack([np.exp(mixed.log_shares) @ mixed.effects[:-1], mixed.slopes])
        again = fit_model(Parameters(np.zeros(1), effects, mixed.skews), self.sample, ROUNDS)
        self.gradients[1] = self.both[0] = best([self.gradients[1], again])

    def _ends_sharply(self, plain: Fit) -> bool:
        """Say whether the last class that paid gained over twice its price."""
        before = self.classes[plain.size[0] - 2]
        gain = plain.log_likelihood - before.log_likelihood
        return 1 < plain.size[0] < MOST_CLASSES and plain.evidence - before.evidence > gain / 2

    @property
    def fits(self) -> list[Fit]:
        """Every fit, family by family."""
        probes = [probe for probe in self.probes if probe.size[0] > len(self.both)]
        return [*self.classes, *self.gradients[1:], *self.both[1:], *probes]
