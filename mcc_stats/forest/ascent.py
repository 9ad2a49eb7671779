"""Each cell points to a denser neighbour; the roots are the modes and the trees the clusters."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.forest.density import cell_of, rank_keys

# Beyond this many subsets of variables, comparing all pairs of cells is cheaper than grouping.
MAX_SUBSETS = 128
BLOCK_ENTRIES = 2_000_000


def shared_levels(rows: Ints, codes: Ints) -> Iterator[tuple[slice, Ints]]:
    """Yield, for blocks of `rows`, the number of levels that each shares with each cell."""
    # Small integers compare several times as fast.
    small = np.min_scalar_type(-1 - max(np.abs(each).max(initial=0) for each in (rows, codes)))
    rows, columns = rows.astype(small), np.ascontiguousarray(codes.T, small)
    for block in blocks(len(rows), BLOCK_ENTRIES // 8 // len(codes)):
        shared = np.zeros((block.stop - block.start, len(codes)), np.int16)
        for mine, theirs in zip(rows[block].T, columns, strict=True):
            shared += mine[:, None] == theirs
        yield block, shared


class Neighbours:
    """Which cells are neighbours: those that share at least `min_overlap` levels."""

    def __init__(self, codes: Ints, min_overlap: int) -> None:
        self.codes, self.min_overlap = codes, min_overlap
        self._groupings: dict[int, list[tuple[Ints, Ints, Ints]]] = {}

    def _can_group(self, overlap: int) -> bool:
        width = self.codes.shape[1]
        return math.comb(width, overlap) <= max(MAX_SUBSETS, width)

    def _groups(self, overlap: int) -> list[tuple[Ints, Ints, Ints]]:
        # Two cells share `overlap` levels when they agree on some subset of that many variables.
        if overlap not in self._groupings:
            groupings: list[tuple[Ints, Ints, Ints]] = []
            for subset in combinations(self.codes.T, overlap):
                order = np.lexsort(subset)
                is_first = np.ones(len(order), bool)
                is_first[1:] = np.diff(np.array(subset)[:, order]).any(axis=0)
                group = np.empty_like(order)
                group[order] = np.cumsum(is_first) - 1
                groupings.append((group, order, np.flatnonzero(is_first)))
            self._groupings[overlap] = groupings
        return self._groupings[overlap]

    def highest(self, keys: Ints, overlap: int | None = None) -> Ints:
        """Return the highest key among each cell and its neighbours; (draws, cells) both."""
        overlap = overlap or self.min_overlap
        best = keys.copy()
        if self._can_group(overlap):
            for group, order, starts in self._groups(overlap):
                tops = np.maximum.reduceat(keys.take(order, axis=1), starts, axis=1)
                np.maximum(best, tops.take(group, axis=1), out=best)
            return best
        for block, shared in shared_levels(self.codes, self.codes):
            rows, others = np.nonzero(shared >= overlap)
            starts = np.flatnonzero(np.diff(rows, prepend=-1))
            for draw, key in enumerate(keys):
                best[draw, block] = np.maximum.reduceat(key[others], starts)
        return best

    def ascend(self, density: Floats, ascent: str) -> Ints:
        """Return each cell's parent in each draw; a mode is its own parent."""
        keys = rank_keys(density)
        if ascent == "steepest":
            return cell_of(self.highest(keys))
        best = keys
        for overlap in range(self.codes.shape[1] - 1, self.min_overlap - 1, -1):
            best = np.where(best > keys, best, self.highest(keys, overlap))
        return cell_of(best)


def roots_of(parents: Ints) -> Ints:
    """Follow the parents, (draws, cells), to each cell's mode by pointer doubling."""
    offsets = np.arange(len(parents))[:, None] * parents.shape[1]
    roots = (parents + offsets).ravel()
    while not np.array_equal(higher := roots.take(roots), roots):
        roots = higher
    return roots.reshape(parents.shape) - offsets


def basins_of(parents: Ints) -> Ints:
    """Give the trees of each draw the numbers 0, 1, ..., in the order of their modes."""
    numbers = np.cumsum(parents == np.arange(parents.shape[1]), axis=1, dtype=np.int32) - 1
    return np.take_along_axis(numbers, roots_of(parents), axis=1)


def modes_of(labels: Ints, keys: Ints) -> Ints:
    """Return the densest cell of each cluster of one partition."""
    tops = np.full(int(labels.max()) + 1, -1, np.int64)
    np.maximum.at(tops, labels, keys)
    return cell_of(tops)


def nearest_denser(codes: Ints, keys: Ints, candidates: int) -> tuple[Ints, Ints]:
    """Link each cell to its nearest denser one among the `candidates` densest: one tree.

    Returns the parents, and the number of levels in which each cell differs from its parent.
    """
    order = np.argsort(-keys)[:candidates]
    parents = np.empty(len(codes), np.intp)
    for block, shared in shared_levels(codes, codes[order]):
        shared[keys[order] <= keys[block, None]] = -1
        parents[block] = order[shared.argmax(axis=1)]
    return parents, (codes != codes[parents]).sum(axis=1)
