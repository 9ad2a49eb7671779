"""The cluster tree of a forest: basins join at the highest edge between them."""

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.forest.ascent import BLOCK_ENTRIES, Neighbours
from mcc_stats.forest.density import cell_of, rank_keys

MAX_LEAVES = 5_000


def saddle_linkage(neighbours: Neighbours, density: Floats, basins: Ints) -> Floats:
    """Return a SciPy linkage of the basins, at distance 1 - saddle. No edge means saddle 0."""
    count = int(basins.max()) + 1
    if count == 1:
        return np.empty((0, 4))
    if count > MAX_LEAVES:
        raise DataError(
            f"A tree of {count:,} clusters is past the limit of {MAX_LEAVES:,}; "
            "lower " + option("min_overlap") + " or leave it at 'auto'."
        )
    keys, saddles = rank_keys(density), np.zeros((count, count))
    for block in blocks(count, BLOCK_ENTRIES // len(basins)):
        inside = basins == np.arange(count)[block, None]
        best = neighbours.highest(np.where(inside, keys, -1))
        source, cell = np.nonzero(best >= 0)
        height = np.minimum(density[cell], density[cell_of(best[source, cell])])
        np.maximum.at(saddles, (source + block.start, basins[cell]), height)
    return scipy.cluster.hierarchy.linkage(1 - saddles[np.triu_indices(count, 1)], "single")


def prominences(linkage: Floats, heights: Floats) -> Floats:
    """Return each mode's height above the saddle at which it meets a higher one."""
    prominence, peak = heights.copy(), list(range(len(heights)))
    for left, right, distance, _ in linkage:
        lower, higher = sorted((peak[int(left)], peak[int(right)]), key=heights.__getitem__)
        prominence[lower] = max(0.0, heights[lower] - (1 - distance))
        peak.append(higher)
    return prominence


def cut_linkage(linkage: Floats, n_clusters: int) -> Ints:
    """Return each leaf's cluster after the merges that leave `n_clusters`, if there are more."""
    leaves = len(linkage) + 1
    nodes = np.arange(leaves)
    for step, (left, right) in enumerate(linkage[: max(0, leaves - n_clusters), :2]):
        nodes[(nodes == left) | (nodes == right)] = leaves + step
    return np.unique(nodes, return_inverse=True)[1]
