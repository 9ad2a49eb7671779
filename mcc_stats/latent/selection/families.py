"""The models of one sample, in three families. Each is fitted when it is first asked for."""

import numpy as np

from mcc_stats.latent.fits import Fit, Residuals, best, fit_best, independence
from mcc_stats.latent.likelihood import MOST_GRADIENTS, Parameters
from mcc_stats.latent.path import MergePath
from mcc_stats.latent.plain import at_random, fills, refined
from mcc_stats.latent.sample import Sample

# Analysts compare about this many solutions, so these are always fitted; and the most that are.
ALWAYS_FITTED, MOST_CLASSES = 6, 12
# Classes with a gradient inside cost several times as much, so fewer are tried.
MOST_MIXED = 8
# Random starts for each K, and the steps of EM after which they and the forest's are compared.
RANDOM_STARTS, TRIAL_STEPS = 3, 10
# Hope for a family: each step to come gains this share of its better one of the last two.
DECAY = 0.8


def _has_hope(fits: list[Fit], most: int, patience: int, target: float = -np.inf) -> bool:
    """Say whether a family of at most `most` fits is still rising, and might reach `target`."""
    evidence = [fit.evidence for fit in fits]
    if len(fits) >= most or len(fits) - np.argmax(evidence) > patience:
        return False
    gain = max(np.diff(evidence[-3:]).max(), 0) if len(fits) > 2 else np.inf
    return max(evidence) + gain * (DECAY ** np.arange(1, most - len(fits) + 1)).sum() > target


class Families:
    """Plain classes, pure gradients, and classes with one gradient inside them.

    A part of a sample takes the priors of the `whole`. They say how far each variable matters and
    whether it is ordered, but nothing of who goes with whom.
    """

    def __init__(self, sample: Sample, path: MergePath, whole: "Families | None" = None) -> None:
        self.sample, self.path, self.whole = sample, path, whole
        self.fits: dict[tuple[int, int], Fit] = {}

    def fit(self, classes: int, gradients: int = 0) -> Fit:
        """Return the fit of this size."""
        if (classes, gradients) not in self.fits:
            given = self.whole.fit(classes, gradients).prior if self.whole else None
            starts = self._starts(classes, gradients)
            self.fits[classes, gradients] = fit_best(starts, self.sample, given)
        return self.fits[classes, gradients]

    def left_by(self, model: Parameters, sample: Sample | None = None) -> Residuals:
        """Return a model's residuals. Order counts where it helped the fit of one gradient."""
        ordered = (self.whole or self).fit(1, 1).prior.finds_order
        return Residuals(model, sample or self.sample, ordered)

    def _starts(self, classes: int, gradients: int) -> list[Parameters]:
        sample, starts = self.sample, []
        if (classes, gradients) == (1, 0):
            return [independence(sample)]
        if (classes, gradients) == (1, 1) and not self.whole:
            ordered = sample.levels.ordered
            readings = (ordered, np.zeros_like(ordered))[: 1 + int(ordered.any())]
            return [Residuals(independence(sample), sample, one).add_gradient() for one in readings]
        if classes > 1:
            starts.append(self.left_by(self.fit(classes - 1, gradients).parameters).split_class())
        if gradients:
            return [
                *starts,
                self.left_by(self.fit(classes, gradients - 1).parameters).add_gradient(),
            ]
        rng = np.random.default_rng(classes)
        trials = [at_random(classes, sample, rng) for _ in range(RANDOM_STARTS)]
        trials += [self.path.models[classes]] if classes in self.path.models else []
        climbed = [refined(trial, sample, TRIAL_STEPS) for trial in trials]
        return [*starts, max(climbed, key=lambda found: found[0])[1]]

    def classes(self, gradients: int = 0, target: float = -np.inf) -> list[Fit]:
        """Return classes from one up. One that gains nothing often comes before one that does."""
        fits = [self.fit(1, gradients)]
        least, most = (0, MOST_MIXED) if gradients else (ALWAYS_FITTED, MOST_CLASSES)
        while len(fits) < least or _has_hope(fits, most, 2, target):
            fits.append(self.fit(len(fits) + 1, gradients))
        return fits

    @property
    def is_capped(self) -> bool:
        """Whether the evidence of plain classes was highest at the last K that is tried."""
        return best(self.classes()).size[0] == MOST_CLASSES

    @property
    def best_gradient(self) -> Fit:
        """The pure gradient with the most evidence, of those fitted so far."""
        return best([fit for size, fit in self.fits.items() if size[0] == 1 and size[1] > 0])

    def gradients(self, target: float) -> list[Fit]:
        """Return pure gradients from one up, for as long as they might reach the `target`."""
        fits = [self.fit(1), self.fit(1, 1)]
        most = 1 + min(MOST_GRADIENTS, max(len(self.sample.levels.shape) - 1, 2))
        while _has_hope(fits, most, 1, target):
            size, fit = (1, len(fits)), self.fit(1, len(fits))
            if fit.evidence < fits[-1].evidence < target:
                # Before classes are called the winner, gradients get to start from them.
                again = fit_best([self._through_classes(len(fits))], self.sample)
                self.fits[size] = best([fit, again])
            fits.append(self.fits[size])
        return fits[1:]

    def _through_classes(self, count: int) -> Parameters:
        """Return the gradients along which the best plain classes differ most."""
        model = best(self.classes()[count:]).parameters
        shares, lifts = np.exp(model.log_shares), model.log_lifts(self.sample.levels)
        apart = np.sqrt(shares)[:, None] * (lifts - shares @ lifts)
        axes = np.linalg.eigh((apart * self.sample.levels.margins) @ apart.T)[1].T[-count:]
        return Parameters(np.zeros(1), np.vstack([shares @ lifts, axes @ apart]), np.zeros(count))

    def partition(self, count: int, gradients: int) -> Parameters | None:
        """Return a model of `count` classes that all have members, if there is one.

        A fit dissolves classes that the data do not need, but a user may still need that K.
        """
        for inside in range(gradients, -1, -1):
            is_fitted = (count, inside) in (self.whole or self).fits
            if is_fitted and fills(model := self.fit(count, inside).parameters, self.sample):
                return model
        merged = self.path.models.get(count)
        if merged is None or fills(merged, self.sample):
            return merged
        fewer = self.partition(count - 1, 0) if count <= MOST_CLASSES else None
        split = fewer and self.left_by(fewer).split_class()
        return split if split and fills(split, self.sample) else None
