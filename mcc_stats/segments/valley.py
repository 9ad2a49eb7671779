"""A valley between two crowds of people along one line, and the cut through it."""

from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats

# The kernel's standard deviation, as a share of that of the places.
BANDWIDTH = 0.3
# A valley has at least this share of the people on each side.
LEAST_SIDE = 0.12
GRID = np.linspace(-3, 3, 241)


class Valley(NamedTuple):
    """The lowest density over that of the lower peak, and two centres, (2, axes), either side."""

    depth: float
    centres: Floats


def find_valley(scores: Floats, counts: Floats, guide: Floats) -> Valley | None:
    """Return the deepest valley along the line through the scores that best follows `guide`.

    `scores` are (rows, axes), and `guide` (rows,) says roughly which way the crowds lie apart.
    """
    shares = counts / counts.sum()
    mean = shares @ scores
    roots = np.sqrt(shares)
    line = np.linalg.lstsq((scores - mean) * roots[:, None], guide * roots)[0]
    deviation = np.sqrt(shares @ ((scores - mean) @ line) ** 2)
    if deviation < 1e-9:
        return None
    line = line / deviation
    # The grid is symmetric, so the line's sign does not matter.
    bins = np.searchsorted((GRID[1:] + GRID[:-1]) / 2, (scores - mean) @ line)
    people = np.bincount(bins, shares, len(GRID))
    density = np.exp(-(((GRID[:, None] - GRID) / BANDWIDTH) ** 2) / 2) @ people
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    below = people.cumsum() - people / 2
    depths = np.where(np.minimum(below, 1 - below) >= LEAST_SIDE, density / peaks, 1)
    if depths.min() >= 1:
        return None
    # One standard deviation to either side, so that the nearest centre is the side of the valley.
    places = GRID[depths.argmin()] + np.array([[-1], [1]])
    return Valley(float(depths.min()), mean + places * line / (line @ line))
