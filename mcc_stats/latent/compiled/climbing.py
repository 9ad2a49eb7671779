"""Steps uphill: EM's for plain classes, and L-BFGS with about EM's step as its first guess."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcc_stats._utils import lanes
from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.compiled import CLASS_PEOPLE, COMMON_VARIANCE, SKEW_VARIANCE
from mcc_stats.latent.compiled.expectation import expect, table
from mcc_stats.latent.prior import Penalty
from mcc_stats.latent.sample import Cells, Expectation

# No step, or lengthening of EM's, moves a logit further: the curvature is known only nearby.
LONGEST_STEP = 2.0


@lanes.jit
def maximise(
    cells: Cells, found: Expectation, before: Floats, count: int, prior: float, reach: float
) -> tuple[Floats, Floats]:
    """Return the M-step of plain classes under pseudo-counts, and one `reach` times as long."""
    bounds, margins, observed = cells.bounds, cells.margins, found.observed
    point, trial, people, mass = np.zeros(len(before)), np.zeros(len(before)), 0.0, 0.0
    for k in range(count):
        people += found.gradient[k] + prior
    for k in range(count):
        point[k] = math.log((found.gradient[k] + prior) / people)
        for v in range(len(bounds) - 1):
            answered = 0.0
            for level in range(bounds[v], bounds[v + 1]):
                answered += observed[level, k] + prior * margins[level]
            for level in range(bounds[v], bounds[v + 1]):
                lift = (observed[level, k] / margins[level] + prior) / answered
                point[count + k * len(margins) + level] = math.log(lift)
    for at in range(len(point)):
        leap = (reach - 1) * (point[at] - before[at])
        trial[at] = point[at] + max(min(leap, LONGEST_STEP), -LONGEST_STEP)
        mass += math.exp(trial[at]) if at < count else 0.0
    for k in range(count):
        trial[k] -= math.log(mass)
    return point, trial


@lanes.inner
def _posterior(
    cells: Cells, point: Floats, count: int, found: Expectation, penalty: Penalty
) -> tuple[float, Floats]:
    """Return the log posterior and its gradient."""
    bounds, gap = cells.bounds, len(cells.margins)
    precision, relief = penalty.precision, penalty.relief
    value, gradient, common, people = found.log_likelihood, np.zeros(len(point)), np.zeros(gap), 0.0
    for k in range(count):
        people += found.gradient[k] + CLASS_PEOPLE
        for level in range(gap):
            common[level] += point[len(relief) + k * gap + level] / count
    for row in range(len(relief)):
        start, is_class = len(relief) + row * gap, row < count
        if is_class:
            value += CLASS_PEOPLE * point[row]
            gradient[row] = found.gradient[row] + CLASS_PEOPLE - people * math.exp(point[row])
        else:
            value -= point[row] * point[row] / (2 * SKEW_VARIANCE)
            gradient[row] = found.gradient[row] - point[row] / SKEW_VARIANCE
        for v in range(len(bounds) - 1):
            along = 0.0
            for level in range(bounds[v], bounds[v + 1]):
                along += relief[row, level] * (point[start + level] - is_class * common[level])
            for level in range(bounds[v], bounds[v + 1]):
                at, shared = start + level, is_class * common[level]
                pull = precision[row, level] * (point[at] - shared) - relief[row, level] * along
                pull += shared / (count * COMMON_VARIANCE)
                value -= pull * point[at] / 2
                gradient[at] = found.gradient[at] - pull
    return value, gradient


@lanes.inner
def _precondition(cells: Cells, slope: Floats, count: int, penalty: Penalty) -> None:
    """Turn a gradient, in place, into about the step that EM would take."""
    bounds, covariance, centres = cells.bounds, penalty.covariance, penalty.centres
    rows, gap = penalty.relief.shape
    common = np.zeros(gap)
    for level in range(gap):
        for row in range(rows):
            if row < count:
                common[level] += slope[rows + row * gap + level]
            else:
                slope[rows + row * gap + level] -= centres[row - count, level] * common[level]
        common[level] *= penalty.common[level]
    for row in range(rows - 1, -1, -1):
        slope[row] *= penalty.leading[row]
        for v in range(len(bounds) - 1):
            start, first, second = rows + row * gap, 0.0, 0.0
            for level in range(bounds[v], bounds[v + 1]):
                first += covariance[1, row, level] * slope[start + level]
                second += covariance[2, row, level] * slope[start + level]
            for level in range(bounds[v], bounds[v + 1]):
                step = covariance[0, row, level] * slope[start + level]
                step += covariance[1, row, level] * first + covariance[2, row, level] * second
                slope[start + level] = step + common[level] * (row < count)
                if row >= count:
                    common[level] -= centres[row - count, level] * step


def ascend(*arguments: Any) -> tuple[Floats, Expectation, float]:
    """Call `_ascend` with the E-step."""
    return _ascend(lanes.by_address(expect), *arguments)


@lanes.jit
def _ascend(
    e_step: Callable[..., Expectation],
    cells: Cells,
    start: Floats,
    count: int,
    grid: Floats,
    found: Expectation,
    penalty: Penalty,
    steps: int,
    tolerance: float,
) -> tuple[Floats, Expectation, float]:
    """Climb from `start`, whose E-step is `found`; return the best point, its E-step and its value.

    A step that loses is taken back, and the next is shorter. The climb ends once no step promises
    to gain `tolerance`.
    """
    size, none, length, reach, promise = len(start), table(0, 0), 1.0, 0.0, 0.0
    moves, changes, weights = table(steps, size), table(steps, size), table(2, steps)
    point, trial, there, value, gradient = start, start, found, 0.0, start
    for done in range(steps + 1):
        new_value, new_gradient = _posterior(cells, trial, count, there, penalty)
        bend = 0.0
        for at in range(size if done else 0):
            changes[done - 1, at] = gradient[at] - new_gradient[at]
            bend += moves[done - 1, at] * changes[done - 1, at]
        if done:
            is_concave = bend > 1e-3 * reach * promise
            weights[0, done - 1] = 1 / bend if is_concave else 0.0
            length = (1.0 if is_concave else 2 * reach) if new_value >= value else reach / 2
        if not done or new_value >= value:
            point, found, value, gradient = trial, there, new_value, new_gradient
        if done == steps:
            break
        # The two-loop recursion applies the inverse Hessian that the past steps imply.
        direction = gradient.copy()
        for past in range(done - 1, -1, -1):
            weights[1, past] = weights[0, past] * _dot(moves, past, direction)
            for at in range(size):
                direction[at] -= weights[1, past] * changes[past, at]
        _precondition(cells, direction, count, penalty)
        for past in range(done):
            weight = weights[1, past] - weights[0, past] * _dot(changes, past, direction)
            for at in range(size):
                direction[at] += weight * moves[past, at]
        promise, longest = 0.0, 1e-300
        for at in range(size):
            promise += direction[at] * gradient[at]
            longest = max(longest, abs(direction[at]))
        if not length * promise > 2 * tolerance:
            break
        reach, trial = min(length, LONGEST_STEP / longest), direction
        for at in range(size):
            moves[done, at] = reach * direction[at]
            trial[at] = point[at] + moves[done, at]
        mass = 0.0
        for k in range(count):
            mass += math.exp(trial[k])
        for k in range(count):
            trial[k] -= math.log(mass)
        there = e_step(cells, trial, count, grid, none)
    return point, found, value


@lanes.inner
def _dot(matrix: Floats, row: int, vector: Floats) -> float:
    result = 0.0
    for at in range(len(vector)):
        result += matrix[row, at] * vector[at]
    return result
