"""How often partitions and pairs of cells recur among the draws, and how exactly that is known."""

import hashlib

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.progress import progress
from mcc_stats.uncertainty.overlap import canonical, draw_blocks

# The largest standard deviation of anything that lies between 0 and 1.
WIDEST_SPREAD = 0.5
PAIR_BLOCK_ENTRIES = 4_000_000


def share_error(shares: Floats, draws: int) -> Floats:
    """Return the Monte Carlo standard error of shares of independent draws."""
    # One more draw on each side, so that "never seen" does not pass for "known exactly".
    eased = (shares * draws + 1) / (draws + 2)
    return np.sqrt(eased * (1 - eased) / draws)


def mean_error(values: Floats) -> Floats:
    """Return the Monte Carlo standard error of each column's mean; values lie from 0 to 1."""
    if len(values) == 1:
        return np.full(values.shape[1], WIDEST_SPREAD)
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def largest_error(jaccards: Floats, n_clusters: Ints) -> float:
    """Return the largest Monte Carlo error among the mean Jaccards and the chances of each K."""
    shares = np.bincount(n_clusters) / len(n_clusters)
    return float(max(mean_error(jaccards).max(), share_error(shares, len(n_clusters)).max()))


def distinct_partitions(labels: Ints) -> tuple[Ints, Ints]:
    """Return the first draw of each distinct partition and its number of draws, commonest first."""
    seen: dict[bytes, int] = {}
    firsts = np.empty(len(labels), np.intp)
    for block in draw_blocks(labels):
        for draw, row in enumerate(canonical(labels[block]), block.start):
            firsts[draw] = seen.setdefault(hashlib.sha256(row.tobytes()).digest(), draw)
    draws, repeats = np.unique(firsts, return_counts=True)
    order = np.argsort(-repeats, kind="stable")
    return draws[order], repeats[order]


def same_partition(first: Ints, second: Ints) -> bool:
    """Say whether two labellings differ in nothing but the numbers of their clusters."""
    return np.array_equal(*canonical(np.array([first, second])))


def coassignments(labels: Ints, repeats: Ints) -> Floats:
    """Return the share of draws in which each two cells lie together; rows weigh `repeats`."""
    # Cells that never part need only one row between them.
    histories, groups = np.unique(labels.T, axis=0, return_inverse=True)
    groups = groups.ravel()
    result = np.empty((len(groups), len(groups)))
    partitions = np.ascontiguousarray(histories.T)
    cuts = blocks(len(histories), PAIR_BLOCK_ENTRIES // len(groups))
    with progress("Counting pairs of cells", len(cuts)) as advance:
        for block in cuts:
            together = np.zeros((block.stop - block.start, len(histories)), np.int32)
            for row, repeat in zip(partitions, repeats.astype(np.int32), strict=True):
                same = row[block, None] == row
                together += same if repeat == 1 else same * repeat
            cells = np.flatnonzero((groups >= block.start) & (groups < block.stop))
            shares = together / repeats.sum()
            for part in blocks(len(cells), PAIR_BLOCK_ENTRIES // len(groups)):
                result[cells[part]] = shares[np.ix_(groups[cells[part]] - block.start, groups)]
            advance()
    return result
