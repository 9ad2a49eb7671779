"""The association of every pair of variables, from one levels-by-levels product."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.table.table import Table

BLOCK_ENTRIES = 4_000_000
DENSE_LEVELS = 12
# A pair's p-value is withheld unless its cells expect this many people, at least and on average.
LEAST_EXPECTED, MEAN_EXPECTED = 1.0, 5.0


@dataclass(frozen=True, eq=False)
class Pairs:
    """Statistics of the two-way tables, one entry a pair, in the order of `numpy.triu_indices`."""

    people: float
    deviance: Floats
    pearson: Floats
    rows: Ints
    columns: Ints
    least_expected: Floats

    @property
    def df(self) -> Ints:
        return (self.rows - 1) * (self.columns - 1)

    @property
    def squared_v(self) -> Floats:
        """Cramer's V squared, with Bergsma's correction for bias; negative by chance."""
        spare = max(self.people - 1, 1)
        sides = np.array([self.rows, self.columns]) - 1.0
        room = (sides - sides**2 / spare).min(axis=0)
        return (self.pearson / self.people - self.df / spare) / np.where(room > 0, room, np.inf)

    @property
    def cramers_v(self) -> Floats:
        return np.sqrt(np.clip(self.squared_v, 0, 1))

    def pvalues(self, least_expected: float = LEAST_EXPECTED) -> Floats:
        """Return Pearson's p-values, NaN where the table is too thin for them; never 0."""
        valid = (self.least_expected >= least_expected) & (self.df > 0)
        valid &= self.people >= MEAN_EXPECTED * self.rows * self.columns
        tail = scipy.special.chdtrc(np.maximum(self.df, 1), self.pearson)
        return np.where(valid, np.maximum(tail, SMALLEST_PVALUE), np.nan)


def pair_statistics(codes: Ints, counts: Floats, shape: Sequence[int]) -> Pairs:
    """Cross every variable with every other, in blocks of levels and of cells."""
    width, levels, people = len(shape), sum(shape), float(counts.sum())
    indicator, offsets = one_hot(codes, shape), level_offsets(shape)
    margins, variable = counts @ indicator, np.repeat(np.arange(width), shape)
    deviance, ratio = np.zeros(width**2), np.zeros(width**2)
    is_dense = levels <= DENSE_LEVELS * width
    for part in blocks(levels, BLOCK_ENTRIES // levels if is_dense else levels):
        if is_dense:
            crossed = np.zeros((part.stop - part.start, levels))
            for cells in blocks(len(codes), BLOCK_ENTRIES // levels):
                dense = indicator[cells].toarray()
                crossed += (dense[:, part].T * counts[cells]) @ dense
        else:
            crossed = indicator.T @ indicator.multiply(counts[:, None])
        found = scipy.sparse.coo_array(crossed)
        row, column = found.row + part.start, found.col
        lift = found.data * people / (margins[row] * margins[column])
        pair = variable[row] * width + variable[column]
        deviance += np.bincount(pair, 2 * found.data * np.log(lift), width**2)
        ratio += np.bincount(pair, found.data * lift, width**2)
    first, second = np.triu_indices(width, 1)
    used = np.add.reduceat((margins > 0).astype(int), offsets)
    rarest = np.minimum.reduceat(np.where(margins > 0, margins, np.inf), offsets)
    return Pairs(
        people,
        np.maximum(deviance[first * width + second], 0),
        np.maximum(ratio[first * width + second] - people, 0),
        used[first],
        used[second],
        rarest[first] * rarest[second] / people,
    )


def name_pairs(table: Table, **columns: Floats | Ints) -> pd.DataFrame:
    """Return a row per pair, with its variables' names, the highest ``cramers_v`` first."""
    names = pd.Series(table.variables, dtype=object).to_numpy()
    first, second = np.triu_indices(len(names), 1)
    frame = pd.DataFrame({"first": names[first], "second": names[second], **columns})
    return frame.sort_values("cramers_v", ascending=False, kind="stable", ignore_index=True)


def pair_table(table: Table) -> pd.DataFrame:
    """Return each pair's statistics, with p-values adjusted by Holm's method."""
    pairs = pair_statistics(table.codes, table.counts, table.shape)
    pvalues = pairs.pvalues()
    order = np.argsort(pvalues)
    adjusted = np.empty(len(order))
    steps = pvalues[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return name_pairs(
        table,
        deviance=pairs.deviance,
        df=pairs.df,
        cramers_v=pairs.cramers_v,
        pvalue=pvalues,
        adjusted_pvalue=adjusted,
    )
