"""From the fitted arrays to each cell's cluster, and to the clusters of new rows."""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.estimators.margins import observed_shares
from mcc_stats.forest.ascent import shared_levels
from mcc_stats.latent.mixture import Mixture
from mcc_stats.table.cells import find_cells
from mcc_stats.table.table import Table


def plain_arrays(table: Table) -> tuple[Ints, Floats, Ints, Floats]:
    """Return a table's codes, counts, shape and margins (as shares), as `refinement` wants them."""
    return table.codes, table.counts, np.array(table.shape), observed_shares(table)


def largest_first(labels: Ints, counts: Floats) -> Ints:
    """Renumber clusters from 0 by falling size; of equal ones the earliest cell's comes first."""
    _, first, dense = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.lexsort((first, -np.bincount(dense, counts))))[dense]


def nearest_vote(table: Table, labels: Ints, codes: Ints) -> Floats:
    """Return how the people in the cells nearest to each row are shared among the clusters."""
    votes = np.zeros((len(codes), int(labels.max()) + 1))
    for block, shared in shared_levels(codes, table.codes):
        rows, cells = np.nonzero(shared == shared.max(axis=1, keepdims=True))
        np.add.at(votes, (rows + block.start, labels[cells]), table.counts[cells])
    return votes / votes.sum(axis=1, keepdims=True)


def memberships(table: Table, labels: Ints, mixture: Mixture | None, codes: Ints) -> Floats:
    """Return each coded row's probability of each cluster, (rows, K)."""
    if mixture is not None:
        shares = mixture.memberships(codes, np.array(table.shape)).astype(float)
        return shares / shares.sum(axis=1, keepdims=True)
    cells = find_cells(codes, table.codes, table.shape)
    result = (labels[cells, None] == np.arange(labels.max() + 1)).astype(float)
    result[cells < 0] = nearest_vote(table, labels, codes[cells < 0])
    return result


def path_partition(table: Table, mixture: Mixture) -> tuple[Ints, Mixture]:
    """Label the cells by a mixture, and put its clusters in the order of the labels."""
    raw = mixture.memberships(table.codes, np.array(table.shape)).argmax(axis=1)
    labels = largest_first(raw, table.counts)
    order = raw[np.unique(labels, return_index=True)[1]]
    return labels, Mixture(mixture.log_shares[order], mixture.log_lifts[order])
