"""How people lie along a gradient: in one hump, evenly, or gathered at its two ends.

A rival shape only reweights the fitted nodes, along one axis, and has mean 0 and variance 1 as the
normal does. So neither the error of integration nor the prior on the slopes favours a shape.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product, starmap
from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.axes import shown_axes
from mcc_stats.latent.fits import Fit, ascend
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.prior import Penalty
from mcc_stats.latent.sample import Sample

# Conventions. Poles gain this much log-likelihood over one hump, and between them the density dips
# to this share of the lower one.
LEAST_GAIN, HIGHEST_DIP = 3.0, 0.8
# Two normals lie this many of their own standard deviations to either side, with these shares.
REACHES, SHARES = (1.4, 1.6, 2.0, 2.5, 3.2), (0.25, 0.33, 0.41, 0.5, 0.59, 0.67, 0.75)
ROUNDS, TOLERANCE = 4, 0.02

# A log density at standardised places, but for a constant.
Shape = Callable[[Floats], Floats]


class Humps(NamedTuple):
    """Two normals of equal variance."""

    reach: float
    share: float

    def log_density(self, places: Floats) -> Floats:
        """Return their `Shape`."""
        shares = np.array([1 - self.share, self.share])
        means = 2 * self.reach * np.array([-self.share, 1 - self.share])
        distances = places[..., None] * np.sqrt(1 + shares @ means**2) - means
        return np.log(np.exp(-(distances**2) / 2) @ shares + 1e-300)

    @property
    def dip(self) -> float:
        """The lowest density between the humps over the lower peak's; 1 if there is one hump."""
        density = np.exp(self.log_density(np.linspace(-2, 2, 201)))
        left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        return float((density / np.minimum(left, right)).min())


HUMPS = [each for each in starmap(Humps, product(REACHES, SHARES)) if each.dip <= HIGHEST_DIP]


def _plateau(places: Floats) -> Floats:
    return -((places / 1.8) ** 20)


def _ratios(model: Parameters, axis: Floats, shapes: Sequence[Shape]) -> Floats:
    """Return the factors, (nodes, shapes), that give the nodes each shape along the axis."""
    places, log_weights = model.grid[:, 1:] @ axis, model.grid[:, 0]
    logs = np.maximum([shape(places) for shape in shapes], -30) + places**2 / 2 + log_weights
    return np.exp(scipy.special.log_softmax(logs, axis=1) - log_weights).T


def _refit(gradient: Fit, sample: Sample, axis: Floats, shapes: Sequence[Shape]) -> float:
    """Pick the best of the shapes, if any, and refit in turn; return the log posterior."""
    model, grid = gradient.parameters, gradient.parameters.grid.copy()
    if shapes:
        model = replace(model, skews=model.skews * (1 - axis**2))
    for _ in range(ROUNDS):
        if shapes:
            ratios = _ratios(model, axis, shapes)
            pick = int((sample.counts @ np.log(model.posterior(sample, ratios))).argmax())
            grid[:, 0] = model.grid[:, 0] + np.log(ratios[:, pick])
        found = model.expect(sample, grid)
        penalty = Penalty.of(gradient.prior, sample.levels, model, found)
        penalty.leading[1:] *= not shapes  # A skew would bend the shape into another.
        model, _, value = ascend(model, sample, found, penalty, TOLERANCE, grid)
    return value


def axis_with_humps(gradient: Fit, sample: Sample) -> Floats | None:
    """Return a principal axis, or one of simple structure, along which there are two humps."""
    model = gradient.parameters
    axes = np.vstack([shown_axes(model, sample.levels, is_simple) for is_simple in (False, True)])
    shapes: list[Shape] = [each.log_density for each in HUMPS]
    ratios = np.hstack([_ratios(model, axis, shapes) for axis in axes])
    # The slopes were fitted to one hump, so this gain errs low.
    gains = sample.counts @ np.log(model.posterior(sample, ratios))
    if gains.max() < LEAST_GAIN:
        return None
    axis = axes[gains.argmax() // len(shapes)]
    # Two normals also fit a flat top better than one does, and leave a dip that is not there.
    humps, flat = (_refit(gradient, sample, axis, each) for each in (shapes, [_plateau]))
    return axis if humps > flat else None


def gain_of_plateau(gradient: Fit, sample: Sample) -> float:
    """Return what one gradient gains if people are spread evenly along it, not in one hump."""
    flat, hump = (_refit(gradient, sample, np.ones(1), shapes) for shapes in ([_plateau], []))
    return flat - hump
