"""The partitions with a few more or fewer clusters, and who moves between them."""

from collections.abc import Iterable

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.clustering.result import Clustering

NEIGHBOURS = 4


def neighbouring_solutions(fit: Clustering) -> dict[int, Ints]:
    """Return the cells' labels by K: the fit's, and those of its nearest cuts."""
    count = fit.n_clusters
    others = sorted(set(fit.model.available) - {1, count}, key=lambda k: (abs(k - count), k))
    found, known = {count: fit.cell_labels}, fit.model.compared_cuts
    for labels in ((known.get(k) or fit.model.cut(k)).labels for k in others[:NEIGHBOURS]):
        # A class may hold nobody, and then the cut is not one of the K that was asked for.
        found.setdefault(int(labels.max()) + 1, labels)
    return dict(sorted(found.items()))


def shared_people(counts: Floats, partitions: Iterable[Ints]) -> Floats:
    """Return the share of everyone in each combination of clusters, an axis for each partition."""
    labels = tuple(partitions)
    shape = [int(each.max()) + 1 for each in labels]
    shares = np.bincount(np.ravel_multi_index(labels, shape), counts, int(np.prod(shape)))
    return shares.reshape(shape) / counts.sum()
