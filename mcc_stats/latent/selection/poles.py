"""How people lie along the main gradient: in one hump, evenly, or gathered at its two ends.

The gradient is refitted under rival shapes. Each is a set of weights on the same places, with mean
0 and variance 1, so that neither the error of integration nor the prior on the slopes favours one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.axes import principal_axes
from mcc_stats.latent.climbing import climb
from mcc_stats.latent.fits import Fit
from mcc_stats.latent.likelihood import Parameters, expect
from mcc_stats.latent.prior import Penalty
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.search import best

# Conventions. Poles gain this much log posterior over one hump, the density dips to this share of
# the lower hump between them, and each holds this share of the people.
LEAST_GAIN, HIGHEST_DIP, LEAST_SHARE = 3.0, 0.8, 0.25
# A plateau that fits better by this much rules poles out.
PLATEAU_LEAD = 1.0
# Each place is crossed with the nodes of the other gradients, so only this many are refitted.
MOST_REFITTED = 3
STEPS, TOLERANCE = 60, 0.02
# The humps start this many of their own standard deviations to either side.
FIRST_REACH = 1.5
PLACES = np.linspace(-3.2, 3.2, 21)
_SIDES = np.array([[-1.0], [1.0]])

# A shape turns two free numbers, which start at 0, into a log density at the places.
Shape = Callable[[Floats], Floats]


class Poles(NamedTuple):
    """Two normals of equal variance in place of one hump: their gain, and the dip between them."""

    gain: float
    dip: float


def find_poles(gradients: list[Fit], sample: Sample) -> Poles | None:
    """Look for two humps along the main axis of the best of these fits, from one gradient up."""
    # Two gradients settle most tables, at a fraction of the cost.
    for gradient in dict.fromkeys(best(gradients[:most]) for most in (2, MOST_REFITTED)):
        fit, free = _refit(gradient, sample, _two_humps)
        if _is_one_hump(free):
            break
        reach, shares = _reach_and_shares(free)
        if (dip := _dip(reach, shares)) > HIGHEST_DIP or shares.min() < LEAST_SHARE:
            continue
        gain = fit - _refit(gradient, sample, _one_hump)[0]
        # Two normals also fit a flat top better than one does, and leave a dip that is not there.
        if gain >= LEAST_GAIN and _refit(gradient, sample, _plateau)[0] < fit + PLATEAU_LEAD:
            return Poles(gain, dip)
    return None


def gain_of_plateau(gradient: Fit, sample: Sample) -> float:
    """Return what a gradient gains if people are spread evenly along it, not in one hump."""
    return _refit(gradient, sample, _plateau)[0] - _refit(gradient, sample, _one_hump)[0]


def _reach_and_shares(free: Floats) -> tuple[float, Floats]:
    return FIRST_REACH + free[0], scipy.special.expit(_SIDES[:, 0] * free[1])


def _is_one_hump(free: Floats) -> bool:
    """Say whether two normals are too close to leave a dip, whatever their shares."""
    return _reach_and_shares(free)[0] < 1


def _two_humps(free: Floats) -> Floats:
    reach, shares = _reach_and_shares(free)
    means = reach * (_SIDES - shares @ _SIDES)
    distances = PLACES * np.sqrt(1 + shares @ means**2) - means
    return np.logaddexp(*(np.log(shares)[:, None] - distances**2 / 2))


def _one_hump(free: Floats) -> Floats:
    """The skewed normal of `latent.likelihood`."""
    skew = np.tanh(free[0] + 1e-3)
    stretch = np.log(np.maximum(1 + np.sign(skew) * np.sqrt(np.expm1(skew**2)) * PLACES, 1e-9))
    return -((stretch / skew + skew / 2) ** 2) / 2 - stretch


def _plateau(free: Floats) -> Floats:
    return -((PLACES / 1.8) ** 20)


def _refit(gradient: Fit, sample: Sample, shape: Shape) -> tuple[float, Floats]:
    """Fit a class at each place of the main axis; return the log posterior and the free numbers."""
    effects = gradient.parameters.effects.copy()
    axes = principal_axes(gradient.parameters, sample.levels)
    effects[1:], skews = axes @ effects[1:], axes**3 @ gradient.parameters.skews
    skews[0] = 0
    start = Parameters(np.zeros(1), effects, skews)
    penalty = Penalty(gradient.prior, sample.levels, start, expect(start, sample, sample.counts))
    line = np.column_stack([np.ones_like(PLACES), PLACES])

    def log_shares(free: Floats) -> Floats:
        return scipy.special.log_softmax(np.maximum(shape(free), -30))

    def objective(step: Floats) -> tuple[Floats, Floats]:
        free, one = step[:2], start.moved(step[2:])
        rows = np.vstack([line @ one.effects[:2], one.effects[2:]])
        found = expect(Parameters(log_shares(free), rows, one.skews[1:]), sample, sample.counts)
        along, others = np.split(found.gradient, [len(PLACES)])
        tied = found._replace(
            gradient=np.vstack([line.T @ along, others]),
            skew_gradient=np.r_[0, found.skew_gradient],
            sizes=np.zeros(1),
        )
        value, slope = penalty.add_to(one, tied)
        if shape is _two_humps and _is_one_hump(free):
            # There is nothing more to learn, and a flat slope ends the climb.
            return value, np.zeros_like(step)
        moves = [log_shares(free + 1e-5 * unit) - log_shares(free) for unit in np.eye(2)]
        return value, np.r_[np.array(moves) @ found.sizes / 1e-5, slope]

    def precondition(slope: Floats) -> Floats:
        return np.r_[4 * slope[:2] / sample.people, penalty.step(slope[2:])]

    origin = np.zeros(3 + len(skews) + effects.size)
    step = climb(objective, precondition, objective(origin), STEPS, TOLERANCE)
    return float(objective(step)[0]), step[:2]


def _dip(reach: float, shares: Floats) -> float:
    """Return the lowest density between two normals over the lower peak's; 1 for a single hump."""
    density = shares @ np.exp(-((reach * (np.linspace(-1, 1, 201) - _SIDES)) ** 2) / 2)
    rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return float(((density + 1e-300) / (rims + 1e-300)).min())
