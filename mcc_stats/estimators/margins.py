"""One-way margins of cell probabilities, on the joint axis of levels."""

from collections.abc import Sequence

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats.table.table import Table

# The sparse product wants draws along the last axis; this many transpose within the cache.
_DRAWS_AT_ONCE = 16


class LevelSums:
    """Adds up values by level: ``([draws,] cells)`` to ``([draws,] levels)``.

    A sparse product adds in a fixed order, so that neither threads nor the number of draws
    changes a digit.
    """

    def __init__(self, codes: Ints, shape: Sequence[int]) -> None:
        self._levels_by_cells = one_hot(codes, shape).T

    def __call__(self, values: Floats) -> Floats:
        if values.ndim == 1:
            return self._levels_by_cells @ values
        sums = np.empty((len(values), self._levels_by_cells.shape[0]))
        for block in blocks(len(values), _DRAWS_AT_ONCE):
            sums[block] = (self._levels_by_cells @ values[block].T).T
        return sums


def observed_shares(table: Table) -> Floats:
    """Return the share of the people at each level."""
    sums = [
        np.bincount(column, table.counts, minlength=levels)
        for column, levels in zip(table.codes.T, table.shape, strict=True)
    ]
    return np.concatenate(sums) / table.total


def variable_totals(margins: Floats, shape: Sequence[int]) -> Floats:
    """Add up each variable's levels: ``(..., levels)`` to ``(..., variables)``."""
    return np.add.reduceat(margins, level_offsets(shape), axis=-1)


def log_product(margins: Floats, codes: Ints, shape: Sequence[int]) -> Floats:
    """Return each cell's log probability under independence with these margins."""
    with np.errstate(divide="ignore"):
        logs = np.log(margins)
    total = np.zeros(len(codes))
    for column, offset in zip(codes.T, level_offsets(shape), strict=True):
        total += logs[offset:][column]
    return total
