"""Whether people gather at two ends of the main gradient."""

from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.axes import principal_axes
from mcc_stats.latent.climbing import climb
from mcc_stats.latent.fits import Fit
from mcc_stats.latent.likelihood import Parameters, expect
from mcc_stats.latent.prior import Penalty
from mcc_stats.latent.sample import Sample

STEPS, TOLERANCE = 60, 0.005
# The humps start this many of their own standard deviations to either side.
FIRST_REACH = 1.5
_SIDES = np.array([[-1.0], [1.0]])


class Humps(NamedTuple):
    """Two normals of equal variance in place of one, along the main gradient.

    `gain` is in log-likelihood. `dip` is the lowest density between the humps over that of the
    lower one, and 1 if they make a single hump.
    """

    gain: float
    dip: float
    smaller_share: float


def fit_humps(gradient: Fit, sample: Sample) -> Humps:
    """Refit a pure gradient with two humps along its main axis."""
    effects = gradient.parameters.effects.copy()
    axes = principal_axes(gradient.parameters, sample.levels)
    effects[1:], skews = axes @ effects[1:], axes**3 @ gradient.parameters.skews
    skews[0] = 0
    effects[1] /= np.hypot(1, FIRST_REACH)
    start = Parameters(np.zeros(1), effects, skews)
    penalty = Penalty(gradient.prior, sample.levels, start, expect(start, sample, sample.counts))

    # A step holds the humps' reach, then their log odds in the place of the one class's share.
    def unpack(step: Floats) -> tuple[Parameters, Parameters]:
        one = start.moved(step[1:])
        humps = one.effects[0] + _SIDES * (FIRST_REACH + step[0]) * one.effects[1]
        log_shares = -np.logaddexp(0, -_SIDES[:, 0] * step[1])
        return one, Parameters(log_shares, np.vstack([humps, one.slopes]), one.skews)

    def objective(step: Floats) -> tuple[Floats, Floats]:
        one, two = unpack(step)
        found = expect(two, sample, sample.counts)
        apart = found.gradient[1] - found.gradient[0]
        tied = np.vstack([found.gradient[:2].sum(axis=0), found.gradient[2:]])
        tied[1] += (FIRST_REACH + step[0]) * apart
        value, slope = penalty.add_to(one, found._replace(gradient=tied, sizes=np.zeros(1)))
        slope[0] = found.sizes[1] - sample.people * np.exp(two.log_shares[1])
        slope[1] = 0  # the humps themselves stay symmetric
        return value, np.r_[apart @ one.effects[1], slope]

    def precondition(slope: Floats) -> Floats:
        return np.r_[4 * slope[:2] / sample.people, penalty.step(slope[1:])[1:]]

    origin = np.zeros(2 + len(skews) + effects.size)
    step = climb(objective, precondition, objective(origin), STEPS, TOLERANCE)
    two = unpack(step)[1]
    gain = float(expect(two, sample, sample.counts).log_likelihood) - gradient.log_likelihood
    shares = np.exp(two.log_shares)
    return Humps(gain, _dip(FIRST_REACH + step[0], shares), float(shares.min()))


def _dip(reach: float, shares: Floats) -> float:
    density = shares @ np.exp(-((reach * (np.linspace(-1, 1, 201) - _SIDES)) ** 2) / 2)
    rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return float(((density + 1e-300) / (rims + 1e-300)).min())
