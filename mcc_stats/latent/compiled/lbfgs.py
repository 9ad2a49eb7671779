"""The fast path of `latent/lbfgs.py`, whose docstrings say what each function computes."""

import math

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.compiled.compiling import helper, kernel
from mcc_stats.latent.compiled.em import flat_e_step, normalise_shares
from mcc_stats.latent.em import LONGEST_STEP, Expectation
from mcc_stats.latent.lbfgs import LEAST_CURVATURE
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.prior import INTERCEPT_VARIANCE, SHARE_PSEUDO_COUNT, SKEW_VARIANCE, Penalty
from mcc_stats.latent.sample import Cells, Sample


def run_lbfgs(
    start: Parameters,
    sample: Sample,
    grid: Floats,
    expectation: Expectation,
    penalty: Penalty,
    steps: int,
    tolerance: float,
) -> tuple[Parameters, Expectation, float]:
    settings = int(steps), float(tolerance)
    flat, expectation, value = _run_lbfgs(
        sample.cells, start.flat, start.n_classes, grid, expectation, penalty, *settings
    )
    return start.at(flat), expectation, value


@kernel
def _run_lbfgs(
    cells: Cells,
    flat: Floats,
    n_classes: int,
    grid: Floats,
    expectation: Expectation,
    penalty: Penalty,
    steps: int,
    tolerance: float,
) -> tuple[Floats, Expectation, float]:
    size = len(flat)
    value, derivatives = _log_posterior(cells, flat, n_classes, expectation, penalty)
    # The history: its first `n_kept` rows are in use.
    moves, changes, n_kept = np.zeros((steps, size)), np.zeros((steps, size)), 0
    inverse_curvatures, coefficients = np.zeros(steps), np.zeros(steps)
    longest = 1.0
    for _ in range(steps):
        direction = np.zeros(size)
        _add_multiple(direction, 1.0, derivatives)
        for past in range(n_kept - 1, -1, -1):
            coefficients[past] = inverse_curvatures[past] * _dot(moves[past], direction)
            _add_multiple(direction, -coefficients[past], changes[past])
        _precondition(cells, direction, n_classes, penalty)
        for past in range(n_kept):
            correction = inverse_curvatures[past] * _dot(changes[past], direction)
            _add_multiple(direction, coefficients[past] - correction, moves[past])

        rate = _dot(direction, derivatives)
        if not longest * rate / 2 > tolerance:
            break
        largest = 1e-300
        for at in range(size):
            largest = max(largest, abs(direction[at]))
        length, trial = min(longest, LONGEST_STEP / largest), np.zeros(size)
        for at in range(size):
            moves[n_kept, at] = length * direction[at]
            trial[at] = flat[at] + moves[n_kept, at]
        normalise_shares(trial, n_classes)
        trial_expectation = flat_e_step(cells, trial, n_classes, grid)
        trial_value, trial_derivatives = _log_posterior(
            cells, trial, n_classes, trial_expectation, penalty
        )

        for at in range(size):
            changes[n_kept, at] = derivatives[at] - trial_derivatives[at]
        curvature = _dot(moves[n_kept], changes[n_kept])
        is_concave = curvature > LEAST_CURVATURE * length * rate
        if is_concave:
            inverse_curvatures[n_kept] = 1 / curvature
            n_kept += 1
        if trial_value >= value:
            flat, expectation = trial, trial_expectation
            value, derivatives = trial_value, trial_derivatives
            longest = 1.0 if is_concave else 2 * length
        else:
            longest = length / 2
    return flat, expectation, value


@helper
def _log_posterior(
    cells: Cells, flat: Floats, n_classes: int, expectation: Expectation, penalty: Penalty
) -> tuple[float, Floats]:
    bounds, diagonal, factor = cells.bounds, penalty.precision_diagonal, penalty.precision_factor
    n_rows, n_levels = diagonal.shape
    of_likelihood = expectation.derivatives
    value, derivatives = expectation.log_likelihood, np.zeros(len(flat))
    intercepts, people = np.zeros(n_levels), 0.0
    for k in range(n_classes):
        people += of_likelihood[k] + SHARE_PSEUDO_COUNT
        for level in range(n_levels):
            intercepts[level] += flat[n_rows + k * n_levels + level] / n_classes
    for row in range(n_rows):
        first, is_class = n_rows + row * n_levels, row < n_classes
        if is_class:
            value += SHARE_PSEUDO_COUNT * flat[row]
            size = of_likelihood[row] + SHARE_PSEUDO_COUNT
            derivatives[row] = size - people * math.exp(flat[row])
        else:
            value -= flat[row] * flat[row] / (2 * SKEW_VARIANCE)
            derivatives[row] = of_likelihood[row] - flat[row] / SKEW_VARIANCE
        for j in range(len(bounds) - 1):
            along = 0.0
            for level in range(bounds[j], bounds[j + 1]):
                along += factor[row, level] * (flat[first + level] - is_class * intercepts[level])
            for level in range(bounds[j], bounds[j + 1]):
                at, intercept = first + level, is_class * intercepts[level]
                shrinkage = diagonal[row, level] * (flat[at] - intercept)
                shrinkage -= factor[row, level] * along
                shrinkage += intercept / (n_classes * INTERCEPT_VARIANCE)
                value -= shrinkage * flat[at] / 2
                derivatives[at] = of_likelihood[at] - shrinkage
    return value, derivatives


@helper
def _precondition(cells: Cells, vector: Floats, n_classes: int, penalty: Penalty) -> None:
    """As `precondition`, but in place."""
    bounds, diagonal = cells.bounds, penalty.covariance_diagonal
    factors, mean_positions = penalty.covariance_factors, penalty.mean_positions
    n_rows, n_levels = diagonal.shape
    intercepts = np.zeros(n_levels)
    for level in range(n_levels):
        for k in range(n_classes):
            intercepts[level] += vector[n_rows + k * n_levels + level]
        for row in range(n_classes, n_rows):
            at = n_rows + row * n_levels + level
            vector[at] -= mean_positions[row - n_classes, level] * intercepts[level]
        intercepts[level] *= penalty.intercept_variances[level]
    # The traits come first, since their steps move the intercepts that the classes then take.
    for row in range(n_rows - 1, -1, -1):
        vector[row] *= penalty.share_and_skew_variances[row]
        first = n_rows + row * n_levels
        for j in range(len(bounds) - 1):
            along_one, along_other = 0.0, 0.0
            for level in range(bounds[j], bounds[j + 1]):
                along_one += factors[0, row, level] * vector[first + level]
                along_other += factors[1, row, level] * vector[first + level]
            for level in range(bounds[j], bounds[j + 1]):
                step = diagonal[row, level] * vector[first + level]
                step += factors[0, row, level] * along_one + factors[1, row, level] * along_other
                if row < n_classes:
                    step += intercepts[level]
                else:
                    intercepts[level] -= mean_positions[row - n_classes, level] * step
                vector[first + level] = step


# Plain loops, since numba takes far longer to compile array expressions.
@helper
def _dot(one: Floats, other: Floats) -> float:
    result = 0.0
    for at in range(len(one)):
        result += one[at] * other[at]
    return result


@helper
def _add_multiple(vector: Floats, factor: float, other: Floats) -> None:
    for at in range(len(vector)):
        vector[at] += factor * other[at]
