"""Number the distinct rows of level codes."""

import math
from collections.abc import Sequence

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.errors import DataError


def number_cells(columns: Sequence[Ints], shape: Sequence[int]) -> tuple[Ints, Ints]:
    """Return one row of each cell, with cells in sorted order, and the cell of each row.

    Codes are packed into one integer per row, which sorts far faster than rows do.
    """
    keys = np.zeros(len(columns[0]), np.int64)
    span = 1
    for column, size in zip(columns, shape, strict=True):
        if span * size >= 2**63:
            distinct, keys = np.unique(keys, return_inverse=True)
            span = len(distinct)
        keys *= size
        keys += column
        span *= size
    if span <= len(keys):
        ranks = np.cumsum(np.bincount(keys) > 0) - 1
        cells, n_cells = ranks[keys], ranks[-1] + 1
    else:
        distinct, cells = np.unique(keys, return_inverse=True)
        n_cells = len(distinct)
    example = np.empty(n_cells, np.intp)
    example[cells] = np.arange(len(cells))
    return example, cells


def find_cells(codes: Ints, cells: Ints, shape: Sequence[int]) -> Ints:
    """Return the place among `cells` of each row of `codes`, or -1. Codes may be -1."""
    both = [np.concatenate(pair) + 1 for pair in zip(cells.T, codes.T, strict=True)]
    example, numbers = number_cells(both, [size + 1 for size in shape])
    places = np.full(len(example), -1)
    places[numbers[: len(cells)]] = np.arange(len(cells))
    return places[numbers[len(cells) :]]


class CellIndex:
    """`find_cells` for many batches of rows: the cells are hashed and sorted only once."""

    def __init__(self, cells: Ints, shape: Sequence[int]) -> None:
        self.cells, self.shape = cells, shape
        self.factors = np.random.default_rng(0).integers(2**63, size=len(shape))
        self.hashes, self.order = np.unique(self._hashed(cells), return_index=True)

    def _hashed(self, codes: Ints) -> Ints:
        return np.einsum("ij,j->i", codes, self.factors)

    def find(self, codes: Ints) -> Ints:
        """Return the place among the cells of each row of `codes`, or -1."""
        if len(self.hashes) < len(self.cells):  # Two cells share a hash.
            return find_cells(codes, self.cells, self.shape)
        hashes, places = self._hashed(codes), np.full(len(codes), -1)
        at = np.searchsorted(self.hashes, hashes).clip(max=len(self.hashes) - 1)
        rows = np.flatnonzero(self.hashes[at] == hashes)
        cells = self.order[at[rows]]
        places[rows] = np.where((self.cells[cells] == codes[rows]).all(axis=1), cells, -1)
        return places


def add_up(cells: Ints, people: Floats | None) -> Floats:
    """Return the people in each cell, to the same last digit whatever the order of the rows."""
    if people is None:
        return np.bincount(cells).astype(float)
    order = np.argsort(people) if (people % 1).any() else slice(None)
    counts = np.bincount(cells[order], people[order]).astype(float)
    if not math.isfinite(sum(counts.tolist())):
        raise DataError("The counts are too large to add up; check the counts column.")
    return counts
