"""The one-dimensional search by which estimators tune themselves."""

from collections.abc import Callable

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats


def maximise(score: Callable[[float], float], grid: Floats) -> float:
    """Find the best point of a rising grid, then refine it between its neighbours.

    The grid guards against local optima. An end of the grid is returned exactly if it is best.
    """
    scores = [score(point) for point in grid]
    best = int(np.argmax(scores))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(lambda x: -score(x), bounds=bounds, method="bounded")
    return float(found.x if -found.fun > scores[best] else grid[best])
