"""The prior, and the penalty that it puts on one model.

The symbols are those of `latent/__init__.py`. A class's effects are ``mu + e[k]``: intercepts that
all classes share, and its own deviations. These parts are independent:

- The shares are Dirichlet, with the concentration SHARE_PSEUDO_COUNT for each class, which is flat.
  The mode is found in the log shares, whose Jacobian adds that many people to each class.
- Each entry of `Parameters.skews` is normal, with SKEW_VARIANCE.
- Each level's intercept is normal with INTERCEPT_VARIANCE. That is nearly flat, so a fit takes the
  intercepts to be the mean of the classes' effects.
- Over one variable's levels, each class's deviations, and each trait's slopes, are
  normal with the covariance ``free * I + linear * outer(scale, scale)``: a free part for each
  level, plus a multiple of the levels' places on their scale (`Levels.scale`).

All the normals have mean 0. Each variable has its own two variances for the classes, and two for
the traits, which `evidence.learn` estimates from the data (empirical Bayes). So a noise variable
costs next to nothing, and a scale's order is used only where the answers follow it.
"""

from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats.latent.em import Expectation
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Levels

SHARE_PSEUDO_COUNT, SKEW_VARIANCE, INTERCEPT_VARIANCE = 1.0, 0.25, 16.0
# A convention: a variable follows its scale if its linear variance is this many times its free one.
ORDERED_RATIO = 8
# Keeps the information about an empty level, or an empty class, positive.
TINY = 1e-9


class Prior(NamedTuple):
    """Each variable's two variances, (2, J): for the classes in row 0, and the traits in row 1."""

    free: Floats
    linear: Floats

    @property
    def finds_order(self) -> Bools:
        """Whether each variable's effects mostly follow its scale, (J,)."""
        return self.linear.sum(axis=0) > ORDERED_RATIO * self.free.sum(axis=0)


def complete_information(
    model: Parameters, expectation: Expectation, levels: Levels
) -> tuple[Floats, Floats]:
    """Return the information about the effects, if everybody's class and position were known.

    For one row of effects and one variable, minus the Hessian of the complete-data log-likelihood
    is taken to be ``diag(h) - outer(h, h) / sum(h)``, which is that of a multinomial with expected
    counts h. That is exact for plain classes, and for two levels. Otherwise h is chosen so that
    the diagonal is about right. Different rows are taken to be uncorrelated; to that end, slopes
    are taken about the mean position of the people at each level.

    Returns
    -------
    information : ndarray, shape (K + D, L)
        The h of each row.
    mean_positions : ndarray, shape (D, L)
    """
    n_classes, design = model.n_classes, model.design.T
    expected = expectation.expected.T.copy()  # (C, L)
    if not model.n_traits:
        return np.maximum(expected, TINY), expected[:0]

    def complement(people: Floats) -> Floats:
        """Return 1 - p, where p is each level's share of its variable's people."""
        return np.maximum(1 - people / (levels.totals(people) + TINY), TINY)

    # The Hessian's diagonal is the sum, over the components, of design**2 * n * p * (1 - p).
    variances = expected * complement(expected)
    diagonal = design**2 @ variances
    total = diagonal[:n_classes].sum(axis=0) + TINY
    mean_positions = design[n_classes:] @ variances / total
    diagonal[n_classes:] -= total * mean_positions**2
    # A multinomial's diagonal is h * (1 - p).
    people = design[:n_classes] @ expected  # (K, L)
    diagonal[:n_classes] /= complement(people)
    diagonal[n_classes:] /= complement(people.sum(axis=0))
    return np.maximum(diagonal, TINY), mean_positions


class Penalty(NamedTuple):
    """A prior laid out for one model: its precision, and the posterior's covariance under it.

    The precision gives the log posterior. The covariance is approximate, and only scales the steps
    of `lbfgs`. Both are matrices for one row of effects and one variable's levels.

    Attributes
    ----------
    precision_diagonal, precision_factor : ndarray, shape (K + D, L)
        The prior's precision is ``diag(diagonal) - outer(factor, factor)``.
    covariance_diagonal : ndarray, shape (K + D, L)
    covariance_factors : ndarray, shape (2, K + D, L)
        The posterior's covariance is ``diag(diagonal)``, plus ``outer(f, f)`` for both factors f.
    mean_positions : ndarray, shape (D, L)
        As `complete_information` gives them.
    intercept_variances : ndarray, shape (L,)
        The posterior's variances of the intercepts.
    share_and_skew_variances : ndarray, shape (K + D,)
        The posterior's variances of the log shares, and then of the skews.
    """

    precision_diagonal: Floats
    precision_factor: Floats
    covariance_diagonal: Floats
    covariance_factors: Floats
    mean_positions: Floats
    intercept_variances: Floats
    share_and_skew_variances: Floats

    @classmethod
    def of(
        cls, prior: Prior, levels: Levels, model: Parameters, expectation: Expectation
    ) -> "Penalty":
        """Lay out the prior for a model, with the information that its E-step gives."""
        n_classes = model.n_classes
        free, linear = (part.repeat([n_classes, model.n_traits], axis=0) for part in prior)
        if n_classes == 1:  # Its effects are the intercepts themselves.
            free[0], linear[0] = INTERCEPT_VARIANCE, 0
        # The inverse of free * I + linear * outer(scale, scale), by Sherman and Morrison's formula.
        precision = levels.spread(1 / free)
        prior_factor = levels.scale * levels.spread(np.sqrt(linear / (free + linear) / free))

        # The posterior's precision is diag(information + precision), less the outer squares of the
        # prior's factor and of the data's. The same formula takes in one after the other.
        information, mean_positions = complete_information(model, expectation, levels)
        data_factor = information / np.sqrt(levels.totals(information))
        diagonal = 1 / (information + precision)
        first = prior_factor * diagonal
        first /= np.sqrt(np.maximum(1 - levels.totals(first * prior_factor), 1e-12))
        second = data_factor * diagonal + first * levels.totals(first * data_factor)
        second /= np.sqrt(np.maximum(1 - levels.totals(second * data_factor), 1e-12))

        # Halved, as the classes' own steps move the intercepts too. A single class needs none.
        intercept_variances = 0.5 * (n_classes > 1) / (information[:n_classes].sum(axis=0) + 1)
        share_precisions = expectation.derivatives[:n_classes] + SHARE_PSEUDO_COUNT
        # A skew moves a position by about (u ** 2 - 1) / 2, whose variance is a half.
        skew_precisions = (
            np.vecdot(information[n_classes:], model.slopes**2) / 2 + 1 / SKEW_VARIANCE
        )
        return cls(
            precision_diagonal=precision,
            precision_factor=prior_factor,
            covariance_diagonal=diagonal,
            covariance_factors=np.array([first, second]),
            mean_positions=mean_positions,
            intercept_variances=intercept_variances,
            share_and_skew_variances=1 / np.concatenate([share_precisions, skew_precisions]),
        )
