"""The posterior mode of any model under a fixed prior, by preconditioned L-BFGS, in NumPy.

The symbols are those of `latent/__init__.py`. `run_lbfgs` runs as written only if numba cannot be
used, and otherwise as its namesake in `compiled/lbfgs.py`. Change both together: the tests compare
them.
"""

from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.compiled import has_fast_path
from mcc_stats.latent.em import LONGEST_STEP, Expectation, e_step, moved
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.prior import INTERCEPT_VARIANCE, SHARE_PSEUDO_COUNT, SKEW_VARIANCE, Penalty
from mcc_stats.latent.sample import Levels, Sample

# A step informs later ones only if the derivative along it fell by at least this share.
LEAST_CURVATURE = 1e-3


def log_posterior(
    model: Parameters, expectation: Expectation, penalty: Penalty, levels: Levels
) -> tuple[float, Floats]:
    """Return the log posterior, up to a constant, and its derivatives in the flat parameters, (P,).

    With mu the intercepts (the mean of the classes' effects), and e[r] a class's effects less mu
    or a trait's slopes, it is::

        log-likelihood + SHARE_PSEUDO_COUNT * sum(log shares) - sum(skews**2) / (2 * SKEW_VARIANCE)
        - mu @ mu / (2 * INTERCEPT_VARIANCE) - sum_r e[r] @ precision[r] @ e[r] / 2
    """
    n_classes, n_rows = model.n_classes, len(model.effects)
    intercepts = model.effects[:n_classes].mean(axis=0)
    deviations = np.vstack([model.effects[:n_classes] - intercepts, model.slopes])
    # Minus the derivative of the log prior in each effect, (K + D, L).
    factor = penalty.precision_factor
    shrinkage = penalty.precision_diagonal * deviations - factor * levels.totals(
        factor * deviations
    )
    shrinkage[:n_classes] += intercepts / (n_classes * INTERCEPT_VARIANCE)

    value = expectation.log_likelihood + SHARE_PSEUDO_COUNT * model.log_shares.sum()
    value -= model.skews @ model.skews / (2 * SKEW_VARIANCE) + (shrinkage * model.effects).sum() / 2
    derivatives = expectation.derivatives.copy()
    sizes = derivatives[:n_classes] + SHARE_PSEUDO_COUNT
    derivatives[:n_classes] = sizes - sizes.sum() * np.exp(model.log_shares)
    derivatives[n_classes:n_rows] -= model.skews / SKEW_VARIANCE
    derivatives[n_rows:] -= shrinkage.ravel()
    return float(value), derivatives


def precondition(derivatives: Floats, n_classes: int, penalty: Penalty, levels: Levels) -> Floats:
    """Multiply derivatives, (P,), by the `Penalty`'s covariance. That gives about EM's step.

    Slopes are taken about each level's mean position, where they are uncorrelated with the
    intercepts. So the intercepts' part is first taken out of their derivatives, and afterwards
    the intercepts make up for their steps.
    """
    n_rows = len(penalty.covariance_diagonal)
    of_effects = derivatives[n_rows:].reshape(n_rows, -1).copy()
    of_intercepts = of_effects[:n_classes].sum(axis=0)
    of_effects[n_classes:] -= penalty.mean_positions * of_intercepts

    factors = penalty.covariance_factors
    steps = penalty.covariance_diagonal * of_effects
    steps += (factors * levels.totals(factors * of_effects)).sum(axis=0)
    steps[:n_classes] += penalty.intercept_variances * of_intercepts
    steps[:n_classes] -= (penalty.mean_positions * steps[n_classes:]).sum(axis=0)
    return np.concatenate([penalty.share_and_skew_variances * derivatives[:n_rows], steps.ravel()])


class _PastStep(NamedTuple):
    """A move, (P,); by how much the derivatives fell over it, (P,); and their inner product."""

    move: Floats
    change: Floats
    curvature: float


def _direction(
    derivatives: Floats, history: list[_PastStep], n_classes: int, penalty: Penalty, levels: Levels
) -> Floats:
    """Return the quasi-Newton step, (P,), that past steps imply: the two-loop recursion."""
    direction, coefficients = derivatives, []
    for past in reversed(history):
        coefficients.append(past.move @ direction / past.curvature)
        direction = direction - coefficients[-1] * past.change
    direction = precondition(direction, n_classes, penalty, levels)
    for past, coefficient in zip(history, reversed(coefficients), strict=True):
        correction = past.change @ direction / past.curvature
        direction = direction + (coefficient - correction) * past.move
    return direction


@has_fast_path
def run_lbfgs(
    start: Parameters,
    sample: Sample,
    grid: Floats,
    expectation: Expectation,
    penalty: Penalty,
    steps: int,
    tolerance: float,
) -> tuple[Parameters, Expectation, float]:
    """Take at most `steps` up the log posterior from `start`, whose E-step is `expectation`.

    There is no line search: a step that loses is taken back, and the next is half as long. The run
    ends early once the next step is predicted to gain no more than `tolerance`. Returns the best
    model, its E-step and its log posterior.
    """
    model, levels, longest = start, sample.levels, 1.0
    value, derivatives = log_posterior(model, expectation, penalty, levels)
    history: list[_PastStep] = []
    for _ in range(steps):
        direction = _direction(derivatives, history, model.n_classes, penalty, levels)
        # On the way to its top, a parabola gains half of what its first rate of ascent would.
        rate = float(direction @ derivatives)
        if not longest * rate / 2 > tolerance:
            break
        length = min(longest, LONGEST_STEP / np.abs(direction).max())
        move = length * direction
        trial = moved(model, move)
        trial_expectation = e_step(trial, sample, grid)
        trial_value, trial_derivatives = log_posterior(trial, trial_expectation, penalty, levels)

        change = derivatives - trial_derivatives
        curvature = float(move @ change)
        is_concave = curvature > LEAST_CURVATURE * length * rate
        if is_concave:
            history.append(_PastStep(move, change, curvature))
        if trial_value >= value:
            model, expectation = trial, trial_expectation
            value, derivatives = trial_value, trial_derivatives
            longest = 1.0 if is_concave else 2 * length
        else:
            longest = length / 2
    return model, expectation, value
