"""Whether people gather at two ends of the main gradient."""

from functools import cached_property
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

# Conventions. Poles gain this much log-likelihood over one hump, the density dips to this share of
# the lower hump between them, and each holds this share of the people.
LEAST_GAIN, HIGHEST_DIP, LEAST_SHARE = 3.0, 0.8, 0.25
# A plateau that fits better by this much rules poles out.
PLATEAU_LEAD = 1.0
STEPS, TOLERANCE = 60, 0.01
# The humps start this many of their own standard deviations to either side.
FIRST_REACH = 1.5
_SIDES = np.array([[-1.0], [1.0]])


class Poles(NamedTuple):
    """Two normals of equal variance in place of one: their gain, and the dip between them."""

    gain: float
    dip: float


class _Plateau(Parameters):
    """Classes that are uniform along the first gradient: side by side, two make a plateau."""

    @cached_property
    def _positions(self) -> tuple[Floats, Floats]:
        positions, bends = super()._positions
        positions[:, 0] = FIRST_REACH * (2 * scipy.special.ndtr(positions[:, 0]) - 1)
        return positions, bends


def find_poles(gradient: Fit, sample: Sample) -> Poles | None:
    """Refit a pure gradient with two humps along its main axis; return them if they are real."""
    fit, reach, shares = _fit_sides(gradient, sample, Parameters)
    poles = Poles(fit - gradient.log_likelihood, _dip(reach, shares))
    if poles.gain < LEAST_GAIN or poles.dip > HIGHEST_DIP or shares.min() < LEAST_SHARE:
        return None
    # Two normals also fit a flat top better than one does, and leave a dip that is not there.
    return poles if _fit_sides(gradient, sample, _Plateau)[0] - fit < PLATEAU_LEAD else None


def _fit_sides(
    gradient: Fit, sample: Sample, model: type[Parameters]
) -> tuple[float, float, Floats]:
    """Fit two classes that differ only along the first gradient.

    Returns the log-likelihood, each class's distance from the middle, and their shares.
    """
    effects = gradient.parameters.effects.copy()
    axes = principal_axes(gradient.parameters, sample.levels)
    effects[1:], skews = axes @ effects[1:], axes**3 @ gradient.parameters.skews
    effects[1], skews[0] = effects[1] / np.hypot(1, FIRST_REACH), 0
    start = Parameters(np.zeros(1), effects, skews)
    penalty = Penalty(gradient.prior, sample.levels, start, expect(start, sample, sample.counts))

    # A step holds the reach, then the sides' log odds in the place of the one class's share.
    def unpack(step: Floats) -> tuple[Parameters, Parameters]:
        one = start.moved(step[1:])
        sides = one.effects[0] + _SIDES * (FIRST_REACH + step[0]) * one.effects[1]
        log_shares = -np.logaddexp(0, -_SIDES[:, 0] * step[1])
        return one, model(log_shares, np.vstack([sides, one.slopes]), one.skews)

    def objective(step: Floats) -> tuple[Floats, Floats]:
        one, two = unpack(step)
        found = expect(two, sample, sample.counts)
        apart = found.gradient[1] - found.gradient[0]
        tied = np.vstack([found.gradient[:2].sum(axis=0), found.gradient[2:]])
        tied[1] += (FIRST_REACH + step[0]) * apart
        value, slope = penalty.add_to(one, found._replace(gradient=tied, sizes=np.zeros(1)))
        slope[0] = found.sizes[1] - sample.people * np.exp(two.log_shares[1])
        # Each side stays symmetric, and a plateau's two halves stay together.
        slope[1] = 0
        return value, np.r_[apart @ one.effects[1] * (model is Parameters), slope]

    def precondition(slope: Floats) -> Floats:
        return np.r_[4 * slope[:2] / sample.people, penalty.step(slope[1:])[1:]]

    origin = np.zeros(2 + len(skews) + effects.size)
    step = climb(objective, precondition, objective(origin), STEPS, TOLERANCE)
    two = unpack(step)[1]
    fit = float(expect(two, sample, sample.counts).log_likelihood)
    return fit, FIRST_REACH + step[0], np.exp(two.log_shares)


def _dip(reach: float, shares: Floats) -> float:
    """Return the lowest density between two normals over the lower peak's; 1 for a single hump."""
    density = shares @ np.exp(-((reach * (np.linspace(-1, 1, 201) - _SIDES)) ** 2) / 2)
    rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return float(((density + 1e-300) / (rims + 1e-300)).min())
