"""How people are distributed along a trait: in one hump, evenly, or in a hump at each end.

A rival distribution only reweights the fitted nodes, along one axis, and has mean 0 and variance 1
as the normal does. So neither the error of integration nor the prior on the slopes favours one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product, starmap
from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.threads import in_parallel
from mcc_stats.latent.axes import shown_axes
from mcc_stats.latent.fits import Fit, run_round
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.prior import Penalty
from mcc_stats.latent.sample import Sample

# Conventions. Two humps gain this much log-likelihood over one, and between them the density dips
# to this share of the lower one.
LEAST_GAIN, HIGHEST_DIP = 3.0, 0.8
# The pairs of normals that are tried; see `Humps`.
HALF_DISTANCES, SHARES = (1.4, 1.6, 2.0, 2.5, 3.2), (0.25, 0.33, 0.41, 0.5, 0.59, 0.67, 0.75)
# The rounds of L-BFGS that refit the traits under a distribution, and their tolerance.
ROUNDS, TOLERANCE = 4, 0.02

# A distribution's log density, up to a constant, at values of u (see `likelihood.py`).
LogDensity = Callable[[Floats], Floats]


class Humps(NamedTuple):
    """A mixture of two normals of equal variance, standardised as a whole.

    Their means lie twice `half_distance` apart, in their own standard deviations, and the upper one
    holds this `share` of the people.
    """

    half_distance: float
    share: float

    def log_density(self, u: Floats) -> Floats:
        """Return their `LogDensity`."""
        shares = np.array([1 - self.share, self.share])
        means = 2 * self.half_distance * np.array([-self.share, 1 - self.share])
        distances = u[..., None] * np.sqrt(1 + shares @ means**2) - means
        return np.log(np.exp(-(distances**2) / 2) @ shares + 1e-300)

    @property
    def dip(self) -> float:
        """The lowest density between the humps over the lower peak's; 1 if there is one hump."""
        density = np.exp(self.log_density(np.linspace(-2, 2, 201)))
        left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        return float((density / np.minimum(left, right)).min())


HUMPS = [
    each for each in starmap(Humps, product(HALF_DISTANCES, SHARES)) if each.dip <= HIGHEST_DIP
]


def _plateau(u: Floats) -> Floats:
    """The `LogDensity` of an even spread, with rounded edges."""
    return -((u / 1.8) ** 20)


def _weight_ratios(model: Parameters, axis: Floats, densities: Sequence[LogDensity]) -> Floats:
    """Return the factors, (Q, densities), that give the nodes each distribution along the axis.

    A factor is that density over the normal's, scaled so that the weights still sum to 1. Its
    posterior mean is a cell's likelihood under that distribution, over that under the normal.
    """
    u, log_weights = model.grid[:, 1:] @ axis, model.grid[:, 0]
    log_densities = np.maximum([density(u) for density in densities], -30)
    reweighted = log_densities + u**2 / 2 + log_weights
    return np.exp(scipy.special.log_softmax(reweighted, axis=1) - log_weights).T


def _refit(traits: Fit, sample: Sample, axis: Floats, densities: Sequence[LogDensity]) -> float:
    """Return the log posterior of pure traits, refitted under the best of these distributions.

    Each round picks the likeliest anew. With none, the fit keeps its own skewed normal.
    """
    model, grid = traits.parameters, traits.parameters.grid.copy()
    if densities:
        model = replace(model, skews=model.skews * (1 - axis**2))
    for _ in range(ROUNDS):
        if densities:
            ratios = _weight_ratios(model, axis, densities)
            likeliest = int((sample.counts @ np.log(model.posterior(sample, ratios))).argmax())
            grid[:, 0] = model.grid[:, 0] + np.log(ratios[:, likeliest])
        expectation = model.expect(sample, grid)
        penalty = Penalty.of(traits.prior, sample.levels, model, expectation)
        if densities:  # The skews stay fixed, or they would bend the distribution into another.
            penalty.share_and_skew_variances[model.n_classes :] = 0
        model, _, log_posterior = run_round(model, sample, expectation, penalty, TOLERANCE, grid)
    return log_posterior


def axis_with_humps(traits: Fit, sample: Sample) -> Floats | None:
    """Return a principal or varimax axis, (D,), along which two humps beat one; or None."""
    model = traits.parameters
    axes = np.vstack([shown_axes(model, sample.levels, is_simple) for is_simple in (False, True)])
    densities: list[LogDensity] = [each.log_density for each in HUMPS]
    ratios = np.hstack([_weight_ratios(model, axis, densities) for axis in axes])
    # The slopes were fitted to one hump, so these gains in log-likelihood err low.
    gains = sample.counts @ np.log(model.posterior(sample, ratios))
    if gains.max() < LEAST_GAIN:
        return None
    return axes[gains.argmax() // len(densities)]


def humps_beat_plateau(traits: Fit, sample: Sample, axis: Floats) -> bool:
    """Compare the two after refitting. On a flat top, two normals leave a dip that is not there."""
    rivals: list[list[LogDensity]] = [[each.log_density for each in HUMPS], [_plateau]]
    humps, flat = in_parallel(partial(_refit, traits, sample, axis), rivals)
    return humps > flat


def gain_of_plateau(trait: Fit, sample: Sample) -> float:
    """Return the log posterior that one trait gains if people are spread evenly along it."""
    flat, hump = (_refit(trait, sample, np.ones(1), each) for each in ([_plateau], []))
    return flat - hump
