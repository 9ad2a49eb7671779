"""The one-dimensional search by which estimators tune themselves."""

from collections.abc import Callable

import numpy as np

from mcc_stats._utils.arrays import Floats

_GOLDEN = (5**0.5 - 1) / 2
# Narrows the bracket 15,000-fold. scipy.optimize takes longer to import than a fit takes.
_STEPS = 20


def maximise(score: Callable[[float], float], grid: Floats) -> float:
    """Find the best point of a rising grid, then refine it between its neighbours.

    The grid guards against local optima. An end of the grid is returned exactly if it is best.
    """
    scores = [score(point) for point in grid]
    best = int(np.argmax(scores))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = score(left), score(right)
    for _ in range(_STEPS):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = score(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = score(right)
    is_at_end = low == grid[0] or high == grid[-1]
    return float(grid[best] if is_at_end or scores[best] >= at_left else left)
