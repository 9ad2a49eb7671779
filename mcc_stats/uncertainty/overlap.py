"""Match drawn clusters to fitted ones by the people they share, on plain arrays.

Throughout, `labels` is (draws, cells), with each draw's clusters numbered 0 to K - 1 in any
order; `fitted` and `counts` hold each cell's fitted cluster and its people.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks

# Draws by cells in one block: small enough to stay in the processor's cache.
BLOCK_ENTRIES = 65_536
# A full table of pairs of clusters is used up to this many entries per cell; past it, a sort.
DENSE_PAIRS = 8
# Neighbouring cells add to different copies of that table, so that no sum waits for the last.
LANES = 4


def draw_blocks(labels: Ints) -> list[slice]:
    """Cut the draws into blocks of bounded size."""
    return blocks(len(labels), BLOCK_ENTRIES // labels.shape[1])


def cluster_counts(labels: Ints) -> Ints:
    """Return the number of clusters of each draw."""
    return labels.max(axis=1).astype(np.int64) + 1


def canonical(labels: Ints) -> Ints:
    """Number each draw's clusters by their first cells, so that equal partitions are equal."""
    draws, cells = labels.shape
    width = int(labels.max()) + 1
    slots = labels + np.arange(draws)[:, None] * width
    first = np.full(draws * width, cells)
    np.minimum.at(first, slots.ravel(), np.tile(np.arange(cells), draws))
    numbers = first.reshape(draws, width).argsort(axis=1).argsort(axis=1)
    return numbers.astype(labels.dtype).take(slots)


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The pairs of a fitted and a drawn cluster that share people, in a block of draws.

    Pairs are sorted by draw, then fitted cluster, then drawn cluster.
    """

    labels: Ints
    width: int  # the most clusters in any of the draws
    offsets: Ints  # plus `labels`, each cell's position in the full table of pairs
    positions: Ints  # each pair's position in that table
    people: Floats
    sizes: Floats  # the people in each fitted cluster

    @cached_property
    def fitted(self) -> Ints:
        """Each pair's fitted cluster."""
        return self.positions // self.width % len(self.sizes)

    @cached_property
    def draw(self) -> Ints:
        """Each pair's draw, counted from the start of the block."""
        return self.positions // (self.width * len(self.sizes))

    @cached_property
    def drawn(self) -> Ints:
        """Each pair's drawn cluster, numbered through the whole block."""
        return self.draw * self.width + self.positions % self.width

    @cached_property
    def drawn_sizes(self) -> Floats:
        """The people in each pair's drawn cluster."""
        return np.bincount(self.drawn, self.people).astype(float)[self.drawn]

    @cached_property
    def jaccard(self) -> Floats:
        """The people in both clusters of each pair, over the people in either."""
        return self.people / (self.sizes[self.fitted] + (self.drawn_sizes - self.people))

    @cached_property
    def matches(self) -> Ints:
        """For each draw and fitted cluster in turn, its pair of highest Jaccard; first of ties."""
        owner = self.positions // self.width
        starts = np.searchsorted(owner, np.arange(owner[-1] + 1))
        return np.lexsort((-self.jaccard, owner))[starts]

    @cached_property
    def credit(self) -> Floats:
        """How far each pair's drawn cluster stands for its fitted one.

        A match is worth 1. Fitted clusters that share a match were merged by the draw, and
        divide it by their people in it. Any other pair is worth 0.
        """
        claimed = np.zeros(len(self.people))
        claimed[self.matches] = self.people[self.matches]
        claims = np.bincount(self.drawn, claimed)[self.drawn]
        return np.divide(claimed, claims, out=claimed, where=claims > 0)

    @property
    def is_split_off(self) -> Bools:
        """Whether each pair's drawn cluster is the match of no fitted cluster."""
        return np.bincount(self.drawn, self.credit)[self.drawn] == 0

    def by_cell(self, values: Floats) -> Floats:
        """Spread a value per pair over the pair's cells, (draws, cells)."""
        slots = self.offsets + self.labels
        if self.positions[-1] > DENSE_PAIRS * slots.size:
            return values[np.searchsorted(self.positions, slots)]
        table = np.zeros(self.positions[-1] + 1)
        table[self.positions] = values
        return table.take(slots)


def overlaps(
    labels: Ints, fitted: Ints, counts: Floats, *, renumber: bool = False
) -> Iterator[Overlaps]:
    """Yield the overlaps, block by block. `renumber` keeps cluster numbers out of tied matches."""
    sizes, width = np.bincount(fitted, counts).astype(float), int(labels.max()) + 1
    cuts = draw_blocks(labels)
    offsets = (np.arange(cuts[0].stop)[:, None] * len(sizes) + fitted) * width
    weights = np.tile(counts, len(offsets))
    entries = len(offsets) * len(sizes) * width
    in_lanes = offsets + np.arange(len(counts)) % LANES * entries
    for block in cuts:
        drawn = canonical(labels[block]) if renumber else labels[block]
        if entries <= DENSE_PAIRS * offsets.size:
            slots = (in_lanes[: len(drawn)] + drawn).ravel()
            lanes = np.bincount(slots, weights[: drawn.size], LANES * entries)
            table = lanes.reshape(LANES, entries).sum(axis=0)
            positions = np.flatnonzero(table)
            people = table[positions]
        else:
            slots = (offsets[: len(drawn)] + drawn).ravel()
            positions, pairs = np.unique(slots, return_inverse=True)
            people = np.bincount(pairs, weights[: drawn.size])
        yield Overlaps(drawn, width, offsets[: len(drawn)], positions, people, sizes)


def jaccards(labels: Ints, fitted: Ints, counts: Floats) -> Floats:
    """Return each fitted cluster's highest Jaccard with a cluster of each draw, (draws, K)."""
    best = [found.jaccard[found.matches] for found in overlaps(labels, fitted, counts)]
    return np.concatenate(best).reshape(len(labels), -1)


def confidences(labels: Ints, fitted: Ints, counts: Floats) -> Floats:
    """Return the share of draws in which each cell stays with its fitted cluster."""
    total = np.zeros(len(counts))
    for found in overlaps(labels, fitted, counts, renumber=True):
        total += found.by_cell(found.credit).sum(axis=0)
    return total / len(labels)


def memberships(labels: Ints, fitted: Ints, counts: Floats, cells: Ints) -> Any:
    """Return the probability of each fitted cluster for the given cells, as a sparse array.

    A drawn cluster that is no match goes back to the clusters that its people came from, so
    that each row sums to 1.
    """
    n_fitted = int(fitted.max()) + 1
    total = scipy.sparse.csr_array((len(cells), n_fitted))
    for found in overlaps(labels, fitted, counts, renumber=True):
        draws, width = len(found.labels), found.width
        shares = np.where(found.is_split_off, found.people / found.drawn_sizes, found.credit)
        stands_for = scipy.sparse.csr_array(
            (shares, (found.drawn, found.fitted)), (draws * width, n_fitted)
        )
        stands_for.eliminate_zeros()
        drawn = (found.labels[:, cells].T + np.arange(draws) * width).ravel()
        lies_in = scipy.sparse.csr_array(
            (np.ones(len(drawn)), drawn, np.arange(len(cells) + 1) * draws),
            (len(cells), draws * width),
        )
        total += lies_in @ stands_for
    total.data /= len(labels)
    return total


def rivals(
    labels: Ints, fitted: Ints, counts: Floats, cells: Ints, confidence: Floats
) -> tuple[Ints, Floats]:
    """Return where each given cell mostly goes when it leaves (-1: splits off), and how often."""
    if not len(cells):
        return np.empty(0, np.int64), np.empty(0)
    shares = memberships(labels, fitted, counts, cells).tocoo()
    is_own = shares.col == fitted[cells][shares.row]
    options = np.where(is_own, -1, shares.col)
    chances = shares.data - is_own * confidence[shares.row]
    order = np.lexsort((options, -chances, shares.row))
    top = order[np.searchsorted(shares.row[order], np.arange(len(cells)))]
    return options[top].astype(np.int64), chances[top]
