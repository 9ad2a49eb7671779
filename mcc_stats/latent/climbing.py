"""Preconditioned L-BFGS, for a stack of objectives at once."""

from collections import deque
from collections.abc import Callable

import numpy as np

from mcc_stats._utils.arrays import Floats

MEMORY = 6
# No logit moves further than this in a step: the curvature is known only nearby.
LONGEST_STEP = 2.0


def climb(
    objective: Callable[[Floats], tuple[Floats, Floats]],
    precondition: Callable[[Floats], Floats],
    start: tuple[Floats, Floats],
    steps: int,
    tolerance: float,
) -> Floats:
    """Maximise from the origin, where the value and the gradient are `start`.

    Leading axes hold separate problems, which share each call of `objective`. A step that loses
    is taken back, and the next one is shorter. A problem rests once no step promises to gain
    `tolerance`. Returns the best point.
    """
    value, gradient = start
    point, length = np.zeros_like(gradient), np.ones_like(value)
    pairs: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=MEMORY)
    for _ in range(steps):
        direction = _direction(gradient, pairs, precondition)
        moving = length * np.vecdot(direction, gradient) > 2 * tolerance
        if not moving.any():
            break
        reach = np.minimum(length, LONGEST_STEP / (np.abs(direction).max(axis=-1) + 1e-300))
        step = direction * (reach * moving)[..., None]
        new_value, new_gradient = objective(point + step)
        change = gradient - new_gradient
        bend = np.vecdot(step, change)
        is_concave = bend > 1e-3 * np.vecdot(step, gradient)
        pairs.append((step, change, (is_concave / np.maximum(bend, 1e-300))[..., None]))
        gains = new_value >= value
        length = np.where(gains, np.where(is_concave, 1.0, 2 * reach), reach / 2)
        point = point + step * gains[..., None]
        value = np.where(gains, new_value, value)
        gradient = np.where(gains[..., None], new_gradient, gradient)
    return point


def _direction(
    gradient: Floats,
    pairs: deque[tuple[Floats, Floats, Floats]],
    precondition: Callable[[Floats], Floats],
) -> Floats:
    """Apply the inverse Hessian that the past steps imply (the two-loop recursion)."""
    weights = []
    for step, change, inverse in reversed(pairs):
        weights.append(inverse * np.vecdot(step, gradient)[..., None])
        gradient = gradient - weights[-1] * change
    direction = precondition(gradient)
    for step, change, inverse in pairs:
        direction += (weights.pop() - inverse * np.vecdot(change, direction)[..., None]) * step
    return direction
