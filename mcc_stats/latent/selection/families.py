"""The models of one sample, in three families. Each is fitted when it is first asked for."""

import numpy as np

from mcc_stats.latent.fits import Fit, Residuals, Size, best, fit_best, independence
from mcc_stats.latent.likelihood import MOST_TRAITS, Parameters
from mcc_stats.latent.path import MergePath
from mcc_stats.latent.plain import at_random, has_no_empty_class, refined
from mcc_stats.latent.sample import Sample

# Analysts compare about this many solutions, so these are always fitted; and the most that are.
ALWAYS_FITTED, MOST_CLASSES = 6, 12
# A factor mixture costs several times as much as plain classes, so it gets at most this many.
MOST_MIXTURE_CLASSES = 8
# A family stops growing after this many fits in a row that do not raise its best evidence. One more
# class often gains nothing where two more do.
CLASS_PATIENCE, TRAIT_PATIENCE = 2, 1
# To forecast a family's evidence, each further fit is taken to gain this share of the gain before.
GAIN_DECAY = 0.8
# Random starts for each K, and the steps of EM after which they and the forest's are compared.
RANDOM_STARTS, TRIAL_STEPS = 3, 10


def _is_worth_extending(fits: list[Fit], most: int, patience: int, target: float) -> bool:
    """Say whether a family of at most `most` fits is still rising, and might pass `target`.

    The forecast is the best evidence plus a geometric series from the larger of the last two gains.
    """
    evidence = [fit.evidence for fit in fits]
    if len(fits) >= most or len(fits) - np.argmax(evidence) > patience:
        return False
    gain = max(np.diff(evidence[-3:]).max(), 0) if len(fits) > 2 else np.inf
    return max(evidence) + gain * (GAIN_DECAY ** np.arange(1, most - len(fits) + 1)).sum() > target


class Families:
    """Plain classes, pure traits (one class), and factor mixtures (classes with one trait).

    Attributes
    ----------
    path : MergePath
        The merged basins, which give each K one of its starts.
    whole : Families or None
        If the sample is a half, the families of the whole, whose priors it takes. They say how far
        each variable matters and whether it is ordered, but nothing of who goes with whom.
    fits : dict
        Those made so far, by their numbers of classes and traits.
    """

    def __init__(self, sample: Sample, path: MergePath, whole: "Families | None" = None) -> None:
        self.sample, self.path, self.whole = sample, path, whole
        self.fits: dict[Size, Fit] = {}

    def fit(self, n_classes: int, n_traits: int = 0) -> Fit:
        """Return the fit of this size."""
        if (n_classes, n_traits) not in self.fits:
            given = self.whole.fit(n_classes, n_traits).prior if self.whole else None
            starts = self._starts(n_classes, n_traits)
            self.fits[n_classes, n_traits] = fit_best(starts, self.sample, given)
        return self.fits[n_classes, n_traits]

    def residuals_of(self, model: Parameters, sample: Sample | None = None) -> Residuals:
        """Return a model's residuals. A scale's order counts if the fit of one trait follows it."""
        ordered = (self.whole or self).fit(1, 1).prior.finds_order
        return Residuals(model, sample or self.sample, ordered)

    def _starts(self, n_classes: int, n_traits: int) -> list[Parameters]:
        """Return the starts of a fit.

        They are the fit with one class fewer, split; and the fit with one trait fewer, given a new
        one. Plain classes have in its place the best of the random starts and the forest's.
        """
        sample, starts = self.sample, []
        if (n_classes, n_traits) == (1, 0):
            return [independence(sample)]
        if (n_classes, n_traits) == (1, 1) and not self.whole:
            # This fit finds which scales are ordered, so it starts with all and with none.
            ordered = sample.levels.ordered
            orders = [ordered, np.zeros_like(ordered)] if ordered.any() else [ordered]
            return [Residuals(independence(sample), sample, each).add_trait() for each in orders]
        if n_classes > 1:
            smaller = self.fit(n_classes - 1, n_traits).parameters
            starts.append(self.residuals_of(smaller).split_class())
        if n_traits:
            smaller = self.fit(n_classes, n_traits - 1).parameters
            return [*starts, self.residuals_of(smaller).add_trait()]
        rng = np.random.default_rng(n_classes)
        trials = [at_random(n_classes, sample, rng) for _ in range(RANDOM_STARTS)]
        if n_classes in self.path.models:
            trials.append(self.path.models[n_classes])
        outcomes = [refined(trial, sample, TRIAL_STEPS) for trial in trials]
        _, likeliest, _ = max(outcomes, key=lambda outcome: outcome[0])
        return [*starts, likeliest]

    def classes(self) -> list[Fit]:
        """Return plain classes from one up, for as long as their evidence rises."""
        fits = [self.fit(n_classes) for n_classes in range(1, ALWAYS_FITTED + 1)]
        while _is_worth_extending(fits, MOST_CLASSES, CLASS_PATIENCE, -np.inf):
            fits.append(self.fit(len(fits) + 1))
        return fits

    def factor_mixtures(self, target: float) -> list[Fit]:
        """Return classes with one trait, from two up, while their evidence might pass `target`."""
        fits = [self.fit(1, 1)]
        while _is_worth_extending(fits, MOST_MIXTURE_CLASSES, CLASS_PATIENCE, target):
            fits.append(self.fit(len(fits) + 1, 1))
        return fits[1:]

    def traits(self, target: float) -> list[Fit]:
        """Return pure traits from one up, while their evidence might pass `target`."""
        fits = [self.fit(1), self.fit(1, 1)]
        # Fewer traits than variables, but two can always be tried.
        most_traits = min(MOST_TRAITS, max(len(self.sample.levels.shape) - 1, 2))
        while _is_worth_extending(fits, 1 + most_traits, TRAIT_PATIENCE, target):
            n_traits = len(fits)
            fit = self.fit(1, n_traits)
            if fit.evidence < fits[-1].evidence < target:
                # Before classes are called the winner, traits get to start from them.
                again = fit_best([self._traits_through_classes(n_traits)], self.sample)
                self.fits[1, n_traits] = best([fit, again])
            fits.append(self.fits[1, n_traits])
        return fits[1:]

    @property
    def is_capped(self) -> bool:
        """Whether the evidence of plain classes was highest at the last K that is tried."""
        return best(self.classes()).size[0] == MOST_CLASSES

    @property
    def best_traits(self) -> Fit:
        """The fit of pure traits with the most evidence, of those made so far."""
        return best([fit for size, fit in self.fits.items() if size[0] == 1 and size[1] > 0])

    def _traits_through_classes(self, n_traits: int) -> Parameters:
        """Return traits along the principal axes of the best plain classes' log lifts."""
        model = best(self.classes()[n_traits:]).parameters
        shares, lifts = np.exp(model.log_shares), model.log_lifts(self.sample.levels)
        deviations = np.sqrt(shares)[:, None] * (lifts - shares @ lifts)  # (K, L)
        products = (deviations * self.sample.levels.margins) @ deviations.T
        slopes = np.linalg.eigh(products)[1].T[-n_traits:] @ deviations
        return Parameters(np.zeros(1), np.vstack([shares @ lifts, slopes]), np.zeros(n_traits))

    def partition(self, n_classes: int, most_traits: int) -> Parameters | None:
        """Return a model of `n_classes` that all have members, if there is one.

        A fit dissolves classes that the data do not need, but a user may still need that K. So this
        tries the fits with fewer and fewer traits, then the merged basins, and then a split of the
        model with one class fewer.
        """
        for n_traits in range(most_traits, -1, -1):
            if (n_classes, n_traits) in (self.whole or self).fits:
                model = self.fit(n_classes, n_traits).parameters
                if has_no_empty_class(model, self.sample):
                    return model
        merged = self.path.models.get(n_classes)
        if merged is None or has_no_empty_class(merged, self.sample):
            return merged
        fewer = self.partition(n_classes - 1, 0) if n_classes <= MOST_CLASSES else None
        if fewer is None:
            return None
        split = self.residuals_of(fewer).split_class()
        return split if has_no_empty_class(split, self.sample) else None
