"""Normal priors on the effects, learnt from the data, and the evidence that they give.

A variable's effects of one class, or of one gradient, are a free part for each level plus a
multiple of the levels' places on their scale. Each part has a variance. The pair is one of a few
kinds, from none to sharp and from nominal to ordered; how common each kind is comes from the data.
So noise variables cost next to nothing, and order is used only where it is found.

With the complete-data Hessian of a row of effects, diag(h) - hh' / sum(h), every integral has a
closed form in sums over a variable's levels.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats.latent.compiled import CLASS_PEOPLE, COMMON_VARIANCE, SKEW_VARIANCE
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Expectation, Levels

# Variances of a logit: next to none, then standard deviations from 0.08 to 3.4.
VARIANCES = np.r_[0.02, 0.08 * 1.6 ** np.arange(9)] ** 2
# For nominal, mostly ordered and ordered effects: the free part's place in VARIANCES, by strength.
_STRENGTHS = np.arange(len(VARIANCES))
_FREE = np.array([_STRENGTHS, np.maximum(_STRENGTHS - 3, 0), 0 * _STRENGTHS])
_LINEAR = np.array([[0.0], [1.0], [1.0]]) * VARIANCES
# Pseudo-counts of variables, spread over the kinds; and what a gradient pays for having a skew.
KIND_VARIABLES, SKEW_PRICE = 3.0, 1.0
# Below this the posterior is far from normal, and Laplace's approximation would flatter a model.
LEAST_RELIABLE = 0.2
_TINY = 1e-9


def _curvature(parameters: Parameters, found: Expectation, levels: Levels) -> tuple[Floats, Floats]:
    """Return the h of each row of effects, and the mean position of the people at each level.

    It is exact for plain classes and for two levels. Slopes are taken about each level's own
    mean position, which frees them from the intercepts.
    """
    count, rows = parameters.n_classes, parameters.design.T
    expected = found.expected.T[: rows.shape[1]].copy()
    if not parameters.n_gradients:
        return (np.maximum(expected, _TINY), expected[:0])

    def others(people: Floats) -> Floats:
        return np.maximum(1 - people / (levels.totals(people) + _TINY), _TINY)

    variances, people = expected * others(expected), rows[:count] @ expected
    squares = rows**2 @ variances
    total = squares[:count].sum(axis=0) + _TINY
    centres = rows[count:] @ variances / total
    squares[count:] -= total * centres**2
    squares[count:] /= others(people.sum(axis=0))
    squares[:count] /= others(people)
    return (np.maximum(squares, _TINY), centres)


class Prior(NamedTuple):
    """The variances of the free and the linear part: (2, variables), for classes and gradients."""

    free: Floats
    linear: Floats

    @property
    def finds_order(self) -> Bools:
        """Whether each variable's effects mostly follow its scale."""
        return self.linear.sum(axis=0) > 8 * self.free.sum(axis=0)


class Penalty(NamedTuple):
    """A prior laid out for one model: its log density, and Newton-like steps under it.

    The prior's precision is diag(precision) - relief relief'. The posterior's covariance is about
    the diagonal of the first layer of `covariance`, plus the outer squares of the other two.
    """

    precision: Floats
    relief: Floats
    covariance: Floats
    centres: Floats
    common: Floats  # the variance of what the classes share
    leading: Floats  # the variances of the shares and the skews

    @classmethod
    def of(
        cls, prior: Prior, levels: Levels, parameters: Parameters, found: Expectation
    ) -> "Penalty":
        """Lay it out about the parameters whose E-step is `found`."""
        count = parameters.n_classes
        free, linear = (part.repeat([count, parameters.n_gradients], axis=0) for part in prior)
        if count == 1:
            free[0], linear[0] = COMMON_VARIANCE, 0
        precision = levels.spread(1 / free)
        relief = levels.scale * levels.spread(np.sqrt(linear / (free + linear) / free))
        curvature, centres = _curvature(parameters, found, levels)
        inverse = 1 / (curvature + precision)
        # Woodbury's identity, for the two rank-one terms, one after the other.
        first = relief * inverse
        first /= np.sqrt(np.maximum(1 - levels.totals(first * relief), 1e-12))
        shift = curvature / np.sqrt(levels.totals(curvature))
        second = shift * inverse + first * levels.totals(first * shift)
        second /= np.sqrt(np.maximum(1 - levels.totals(second * shift), 1e-12))
        common = 0.5 * (count > 1) / (curvature[:count].sum(axis=0) + 1)
        # A skew bends a gradient by about (u ** 2 - 1) / 2, whose variance is a half.
        bends = np.vecdot(curvature[count:], parameters.slopes**2) / 2 + 1 / SKEW_VARIANCE
        leading = 1 / np.concatenate([found.gradient[:count] + CLASS_PEOPLE, bends])
        return cls(precision, relief, np.array([inverse, first, second]), centres, common, leading)


def learn(parameters: Parameters, found: Expectation, levels: Levels) -> tuple[Prior, float]:
    """Return the prior that these effects suggest, and the log evidence above the margins."""
    count, curvature = parameters.n_classes, _curvature(parameters, found, levels)[0]
    effects = parameters.effects.astype(float)
    gradient = found.gradient[len(effects) :].reshape(effects.shape)
    observed, common = found.observed.T[: len(effects), :-2], effects[:count].mean(axis=0)
    effects[:count] -= common
    effects -= levels.totals(curvature * effects) / levels.totals(curvature)
    # The curvature at a sharp effect is far below that on the way back to none (Hauck and Donner
    # 1977), so the parabola that weighs smaller effects is steepened to lose the true amount there.
    gain = levels.sums((observed * parameters.effects).sum(axis=0)) - found.normalisers
    parabola = levels.sums((gradient * effects + curvature * effects**2 / 2).sum(axis=0))
    steep = curvature * levels.spread(np.maximum((gain + 1) / (np.abs(parabola) + 1), 1))
    pull = gradient + steep * effects
    here = (pull * effects - steep * effects**2 / 2).sum(axis=1)

    free, linear = np.full((2, 2, len(levels.shape)), VARIANCES[0])
    evidence = float(found.log_likelihood) - common @ common / (2 * COMMON_VARIANCE)
    # Intercepts are paid for under independence too, where they are better known.
    evidence += _log_volume(found.expected.sum(axis=1), levels).sum() / 2
    evidence -= _log_volume(curvature[:count].sum(axis=0), levels).sum() / 2
    known = curvature * _reliability(parameters, found)[:, None]
    for part, rows in enumerate((slice(0, count * (count > 1)), slice(count, len(effects)))):
        if rows.stop > rows.start:
            kinds = _fit(steep[rows], pull[rows], levels) - _price(known[rows], levels, part)
            free[part], linear[part], worth = _weigh(kinds, levels)
            evidence += worth - here[rows].sum()
    evidence += _shares_and_skews(parameters, found)
    # Where answers are all but determined, a flat parabola promises far more than can be had.
    return Prior(free, linear), min(evidence, float(found.log_likelihood))


def _reliability(parameters: Parameters, found: Expectation) -> Floats:
    """Return, for each class and gradient, the share of its variance that the answers reveal.

    The information about a row of effects is about that share of the complete data's.
    """
    people, design = found.gradient[: parameters.n_classes].sum(), parameters.design
    shares = np.exp(parameters.log_weights)
    means = shares @ design
    variances = shares @ design**2 - means**2
    revealed = found.observed[-1, : len(means)] / people - means**2
    return np.clip(revealed / (variances + _TINY), LEAST_RELIABLE, 1)


def _log_volume(curvature: Floats, levels: Levels) -> Floats:
    """Return the log determinant of the precision of each variable's intercepts."""
    curvature = curvature + 1 / COMMON_VARIANCE
    return levels.sums(np.log(curvature)) - np.log(levels.sums(curvature))


def _linear_variances(levels: Levels) -> Floats:
    """Return (shapes, strengths, variables): a kind has the same total variance in each shape."""
    return _LINEAR[..., None] * (levels.shape - 1)


def _information(curvature: Floats, levels: Levels) -> tuple[Floats, Floats, Floats, Floats]:
    """For each free variance: the shrinkage, the h left, its sums, and the centred scale."""
    shrink = 1 / (1 + VARIANCES[:, None, None] * curvature)
    left = curvature * shrink
    total = levels.sums(left)
    centred = levels.scale - levels.spread(levels.sums(left * levels.scale) / total)
    return shrink, left, total, centred


def _fit(curvature: Floats, pull: Floats, levels: Levels) -> Floats:
    """Return the most that the penalised parabola reaches under each kind."""
    shrink, left, total, centred = _information(curvature, levels)
    rest = pull * shrink
    free = VARIANCES[:, None, None] * levels.sums(pull * rest) + levels.sums(rest) ** 2 / total
    along, known = levels.sums(rest * centred)[_FREE], levels.sums(left * centred**2)[_FREE]
    variances = _linear_variances(levels)[:, :, None]
    return (free[_FREE] + variances * along**2 / (1 + variances * known)).sum(axis=2) / 2


def _price(curvature: Floats, levels: Levels, is_gradient: int) -> Floats:
    """Return half the log determinant that Laplace's approximation charges under each kind."""
    shrink, left, total, centred = _information(curvature, levels)
    free = np.log(total / levels.sums(curvature)) - levels.sums(np.log(shrink))
    known = levels.sums(left * centred**2)[_FREE] + _TINY
    widening = 1 + _linear_variances(levels)[:, :, None] * known
    price = (free[_FREE] + np.log(widening)).sum(axis=2)
    if not is_gradient:
        # The more the classes may differ, the less is known of what they share.
        price += _log_volume(left.sum(axis=1), levels)[_FREE]
        price -= _log_volume(curvature.sum(axis=0), levels)
        price += np.log((known / widening).sum(axis=2) / known.sum(axis=2))
    return price / 2


def _weigh(kinds: Floats, levels: Levels) -> tuple[Floats, Floats, float]:
    """Learn how common each kind is; return each variable's two variances, and the evidence."""
    kinds[1:, :, ~levels.ordered] = kinds[:1, :, ~levels.ordered]
    top = kinds.max(axis=(0, 1))
    likelihood = np.exp(kinds - top).reshape(-1, len(top))
    shapes, strengths = (np.full(size, 1 / size) for size in kinds.shape[:2])
    for _ in range(5):
        chances = shapes[:, None] * strengths
        total = chances.ravel() @ likelihood
        shapes = (chances * (likelihood @ (levels.ordered / total)).reshape(chances.shape)).sum(1)
        strengths = (chances * (likelihood @ (1 / total)).reshape(chances.shape)).sum(0)
        shapes = (shapes + 1 / len(shapes)) / (shapes.sum() + 1)
        strengths = (strengths + KIND_VARIABLES / len(strengths)) / (len(top) + KIND_VARIABLES)
    weights = chances[..., None] * (likelihood / total).reshape(kinds.shape)
    weights[0, :, ~levels.ordered] = weights[:, :, ~levels.ordered].sum(axis=0).T
    weights[1:, :, ~levels.ordered] = 0
    # Means of standard deviations: one of variances would follow the sharpest kind in doubt.
    free = np.tensordot(np.sqrt(VARIANCES[_FREE]), weights, 2) ** 2
    linear = (np.sqrt(_linear_variances(levels)) * weights).sum(axis=(0, 1)) ** 2
    return free, linear, float((top + np.log(total)).sum())


def _shares_and_skews(parameters: Parameters, found: Expectation) -> float:
    """Integrate the shares and skews out, and count the relabellings that give the same model."""
    gammaln, count = scipy.special.gammaln, parameters.n_classes
    sizes = found.gradient[:count]
    shares = (gammaln(sizes + CLASS_PEOPLE) - gammaln(CLASS_PEOPLE)).sum()
    shares += gammaln(count * CLASS_PEOPLE) - gammaln(sizes.sum() + count * CLASS_PEOPLE)
    shares -= sizes @ parameters.log_shares
    skews = (np.log(2) - SKEW_PRICE - parameters.skews**2 / (2 * SKEW_VARIANCE)).sum()
    return float(shares + skews + gammaln(count + 1))
