"""The association of every pair of variables, among those who answered both."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.table.table import Table

BLOCK_ENTRIES = 4_000_000
DENSE_LEVELS = 12
# A pair's p-value is withheld unless its cells expect this many people, at least and on average.
LEAST_EXPECTED, MEAN_EXPECTED = 1.0, 5.0


@dataclass(frozen=True, eq=False)
class Pairs:
    """Statistics of the two-way tables, one entry a pair, in the order of `numpy.triu_indices`."""

    people: Floats
    deviance: Floats
    pearson: Floats
    rows: Ints
    columns: Ints
    least_expected: Floats

    @property
    def df(self) -> Ints:
        return np.maximum(self.rows - 1, 0) * np.maximum(self.columns - 1, 0)

    @property
    def squared_v(self) -> Floats:
        """Cramer's V squared, with Bergsma's correction for bias; negative by chance."""
        spare = np.maximum(self.people - 1, 1)
        sides = np.array([self.rows, self.columns]) - 1.0
        room = (sides - sides**2 / spare).min(axis=0)
        excess = self.pearson / np.maximum(self.people, 1e-300) - self.df / spare
        return excess / np.where(room > 0, room, np.inf)

    @property
    def mean_squared_v(self) -> float:
        """The mean of `squared_v`, each pair counting by the people who answered it."""
        return float(self.squared_v @ self.people / max(self.people.sum(), 1e-300))

    def tail_bound(self, shape: Ints) -> float:
        """Return a bound on the p-value of the strongest pair, however sparse its table.

        Half a deviance is at most n times the divergence of the k observed shares from the true
        ones, whose tail is at most that of a gamma's Chernoff bound, of shape k - 1 (Agrawal 2020,
        IEEE Transactions on Information Theory 66(10)). Bonferroni allows for the other pairs.
        """
        first, second = np.triu_indices(len(shape), 1)
        free = np.maximum(shape[first] * shape[second] - 1.0, 1)
        ratio = np.maximum(self.deviance / 2 / free, 1)
        log_tail = (free * (1 + np.log(ratio) - ratio)).min() + np.log(len(free))
        return max(float(np.exp(min(log_tail, 0))), SMALLEST_PVALUE)

    @property
    def cramers_v(self) -> Floats:
        return np.sqrt(np.clip(self.squared_v, 0, 1))

    def pvalues(self, least_expected: float = LEAST_EXPECTED) -> Floats:
        """Return Pearson's p-values, NaN where the table is too thin for them; never 0."""
        valid = (self.least_expected >= least_expected) & (self.df > 0)
        valid &= self.people >= MEAN_EXPECTED * self.rows * self.columns
        tail = scipy.special.chdtrc(np.maximum(self.df, 1), self.pearson)
        return np.where(valid, np.maximum(tail, SMALLEST_PVALUE), np.nan)


_KNOWN: "WeakKeyDictionary[Table, Pairs]" = WeakKeyDictionary()


def pairs_of(table: Table, cells: Bools | None = None) -> Pairs:
    """Return the pairs of a table's answers, or of some cells', at the effective sample size."""
    if cells is None and table in _KNOWN:
        return _KNOWN[table]
    answers, counts = table.answers, table.counts
    if table.respondents.has_design:
        counts = counts * (table.effective_size / table.total)
    if cells is not None:
        return pair_statistics(answers.codes[cells], counts[cells], answers.shape)
    return _KNOWN.setdefault(table, pair_statistics(answers.codes, counts, answers.shape))


def answered_by_level(codes: Ints, counts: Floats, shape: Ints) -> Floats:
    """Return the people at each level who answered each variable, (levels, variables)."""
    indicator, gaps = one_hot(codes, shape), np.flatnonzero((codes < 0).any(axis=0))
    result = np.broadcast_to((counts @ indicator)[:, None], (int(shape.sum()), len(shape)))
    if len(gaps):
        result = result.copy()
        for part in blocks(len(gaps), BLOCK_ENTRIES // len(codes)):
            result[:, gaps[part]] = indicator.T @ ((codes[:, gaps[part]] >= 0) * counts[:, None])
    return result


def _crossings(codes: Ints, counts: Floats, shape: Ints) -> Iterator[tuple[int, Any]]:
    """Yield blocks of the people at each two levels, on and right of the diagonal."""
    levels = int(shape.sum())
    if levels > DENSE_LEVELS * len(shape):
        indicator = one_hot(codes, shape)
        yield 0, indicator.T @ indicator.multiply(counts[:, None])
        return
    # Sums of whole numbers are exact in single precision, so threads cannot change them.
    is_exact = counts.sum() < 2**24 and not (counts % 1).any()
    dtype = np.float32 if is_exact else np.float64
    indicator, weights = one_hot(codes, shape, dtype), counts.astype(dtype)
    for part in blocks(levels, BLOCK_ENTRIES // levels):
        crossed = np.zeros((part.stop - part.start, levels - part.start))
        for cells in blocks(len(codes), BLOCK_ENTRIES // levels):
            right = indicator[cells].toarray()[:, part.start :]
            left = right[:, : len(crossed)].T
            if (weights[cells] != 1).any():
                left = left * weights[cells]
            with nullcontext() if is_exact else one_blas_thread():
                crossed += left @ right
        yield part.start, np.triu(crossed)


def pair_statistics(codes: Ints, counts: Floats, shape: Ints) -> Pairs:
    """Cross every variable with every other. A code of -1 is no answer."""
    width, offsets = len(shape), level_offsets(shape)
    variable, margins = np.repeat(np.arange(width), shape), answered_by_level(codes, counts, shape)
    people = np.add.reduceat(margins, offsets)
    deviance, ratio = np.zeros(width**2), np.zeros(width**2)
    for start, crossed in _crossings(codes, counts, shape):
        found = scipy.sparse.coo_array(crossed)
        row, column = found.row + start, found.col + start
        one, other = variable[row], variable[column]
        lift = found.data * people[one, other] / (margins[row, other] * margins[column, one])
        deviance += np.bincount(one * width + other, 2 * found.data * np.log(lift), width**2)
        ratio += np.bincount(one * width + other, found.data * lift, width**2)
    first, second = np.triu_indices(width, 1)
    used = np.add.reduceat(margins > 0, offsets, dtype=np.int64)
    rarest = np.minimum.reduceat(np.where(margins > 0, margins, people[variable]), offsets)
    both = people[first, second]
    return Pairs(
        both,
        np.maximum(deviance[first * width + second], 0),
        np.maximum(ratio[first * width + second] - both, 0),
        used[first, second],
        used[second, first],
        rarest[first, second] * rarest[second, first] / np.maximum(both, 1e-300),
    )


def name_pairs(table: Table, **columns: Floats | Ints) -> pd.DataFrame:
    """Return a row per pair, with its variables' names, the highest ``cramers_v`` first."""
    names = pd.Series(table.answers.variables, dtype=object).to_numpy()
    first, second = np.triu_indices(len(names), 1)
    frame = pd.DataFrame({"first": names[first], "second": names[second], **columns})
    return frame.sort_values("cramers_v", ascending=False, kind="stable", ignore_index=True)


def pair_table(table: Table) -> pd.DataFrame:
    """Return each pair's statistics, with p-values adjusted by Holm's method."""
    pairs = pairs_of(table)
    # Pearson's reference knows nothing of a design.
    pvalues = np.full(len(pairs.df), np.nan) if table.respondents.has_design else pairs.pvalues()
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
