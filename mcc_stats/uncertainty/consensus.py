"""The partition nearest to the draws in variation of information (VI), and its credible ball.

After Wade and Ghahramani (2018), Bayesian Analysis 13(2). Distances are in bits, over people.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.progress import progress
from mcc_stats.clustering.model import largest_first
from mcc_stats.uncertainty.frequencies import same_partition
from mcc_stats.uncertainty.overlap import cluster_counts, overlaps

BALL_LEVEL = 0.95
# Each stage of the search may visit this many labels: a few seconds' work.
SEARCH_WORK = 200_000_000
# What one more pass of a Python loop costs, in labels visited.
LOOP_WORK = 2_000
MOST_MOVES = 5_000_000
TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Consensus(Displayed):
    """The partition that sums up the draws best, and how far from it they lie.

    Attributes
    ----------
    labels : Series
        Each cell's cluster, numbered from 0, largest first.
    n_clusters : int
    is_fitted : bool
        Whether this is the partition that `cluster` gave.
    expected_vi : float
        The mean variation of information to the draws, in bits: the least that the search found.
    level, radius : float
        The credible ball: at least `level` of the draws lie within `radius` bits.
    bounds : DataFrame
        ``n_clusters`` and ``distance`` of three draws in the ball: the ``farthest``, and the
        farthest among those with the fewest (``coarsest``) and the most (``finest``) clusters.
    bound_labels : DataFrame
        Those three partitions, a column each.
    """

    labels: pd.Series
    n_clusters: int
    is_fitted: bool
    expected_vi: float
    level: float
    radius: float
    bounds: pd.DataFrame
    bound_labels: pd.DataFrame


def distances(labels: Ints, partition: Ints, counts: Floats) -> Floats:
    """Return the variation of information between `partition` and each draw."""
    parts = []
    for found in overlaps(labels, partition, counts):
        # Both conditional entropies at once; equal partitions give exactly 0.
        ratio = found.sizes[found.fitted] / found.people * (found.drawn_sizes / found.people)
        parts.append(np.bincount(found.draw, found.people * np.log2(ratio)))
    return np.concatenate(parts) / counts.sum()


def _transfer(sizes: Floats, own: Ints, counts: Floats) -> Floats:
    """Return the change in sum(n log n) over each row of `sizes` as its cell changes column."""

    def n_log_n(people: Floats) -> Floats:
        return -scipy.special.entr(np.maximum(people, 0))

    cells = np.arange(len(own))
    home = sizes[cells, own]
    change = n_log_n(sizes + counts[:, None]) - n_log_n(sizes)
    change += (n_log_n(home - counts) - n_log_n(home))[:, None]
    change[cells, own] = 0
    return change


def move_costs(labels: Ints, weights: Floats, partition: Ints, counts: Floats) -> Floats:
    """Return the change in expected VI if one cell joins each cluster, or (last) a new one."""
    width = int(partition.max()) + 2
    sizes = np.bincount(partition, counts, width)
    costs = _transfer(np.broadcast_to(sizes, (len(counts), width)), partition, counts)
    for row, weight in zip(labels, weights, strict=True):
        slots = row.astype(np.intp) * width + partition
        joint = np.bincount(slots, counts, (int(row.max()) + 1) * width).reshape(-1, width)
        costs -= 2 * weight * _transfer(joint[row], partition, counts)
    return costs / (counts.sum() * math.log(2))


def _improve(labels: Ints, weights: Floats, partition: Ints, counts: Floats) -> Ints | None:
    """Move cells so that the expected VI falls, or return None if no single move helps."""
    costs = move_costs(labels, weights, partition, counts)
    gains, targets = -costs.min(axis=1), costs.argmin(axis=1)
    movers = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > TOLERANCE)]
    loss = weights @ distances(labels, partition, counts)
    # Moves that help singly may clash, so fewer are tried until they help together.
    while len(movers):
        moved = partition.copy()
        moved[movers] = targets[movers]
        moved = largest_first(moved, counts)
        if weights @ distances(labels, moved, counts) < loss - TOLERANCE:
            return moved
        movers = movers[: len(movers) // 2]
    return None


def least_expected_vi(labels: Ints, weights: Floats, fitted: Ints, counts: Floats) -> Ints:
    """Move single cells, from the fitted partition and from the best draw, while that helps."""
    one_pass = len(labels) * (len(counts) + LOOP_WORK)

    def best_of(candidates: list[Ints]) -> Ints:
        losses = np.array([weights @ distances(labels, row, counts) for row in candidates])
        return largest_first(candidates[np.argmax(losses <= losses.min() + TOLERANCE)], counts)

    def descend(partition: Ints) -> Ints:
        width = int(partition.max()) + 2
        if len(counts) * width <= MOST_MOVES:
            for _ in range(SEARCH_WORK // (one_pass * width)):
                if (better := _improve(labels, weights, partition, counts)) is None:
                    break
                partition = better
        return partition

    best_draw = best_of(list(labels[: max(1, SEARCH_WORK // one_pass)]))
    # One cluster often wins when the draws disagree, but no single move leads to it or from it.
    return best_of([descend(fitted), descend(best_draw), np.zeros_like(fitted)])


def find_consensus(
    labels: Ints, repeats: Ints, fitted: Ints, counts: Floats, cells: pd.Index
) -> Consensus:
    """Sum up the distinct partitions `labels`, commonest first, each drawn `repeats` times."""
    weights = repeats / repeats.sum()
    with progress("Searching for the consensus"):
        best = least_expected_vi(labels, weights, fitted, counts)
    away = distances(labels, best, counts)
    radius = float(np.quantile(np.repeat(away, repeats), BALL_LEVEL, method="inverted_cdf"))
    ball = np.flatnonzero(away <= radius + TOLERANCE)
    ball = ball[np.argsort(-away[ball], kind="stable")]
    n_clusters = cluster_counts(labels)
    names = pd.Index(["farthest", "coarsest", "finest"], name="bound")
    edges = ball[np.array([0, n_clusters[ball].argmin(), n_clusters[ball].argmax()])]
    edge_labels = np.column_stack([largest_first(row, counts) for row in labels[edges]])
    return Consensus(
        labels=pd.Series(best, cells, name="cluster"),
        n_clusters=int(best.max()) + 1,
        is_fitted=same_partition(best, fitted),
        expected_vi=float(weights @ away),
        level=BALL_LEVEL,
        radius=radius,
        bounds=pd.DataFrame({"n_clusters": n_clusters[edges], "distance": away[edges]}, names),
        bound_labels=pd.DataFrame(edge_labels, cells, names),
    )
