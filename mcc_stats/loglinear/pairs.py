"""The association of every pair of variables, among those who answered both."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.table.pairs import answered_by_level, by_variable, crossings
from mcc_stats.table.table import Table

# With more levels a variable than this, the two-way tables are mostly empty and are held sparse.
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
    # The sums of 1 / people over the rows' margin and over the columns', (2, pairs).
    reciprocals: Floats

    @cached_property
    def df(self) -> Ints:
        return np.maximum(self.rows - 1, 0) * np.maximum(self.columns - 1, 0)

    @cached_property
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

    def sum_bound(self) -> float:
        """Return a bound on the p-value of all the pairs together, for whole counts of people.

        Under independence no two pairs' scores are correlated, even with a variable in common,
        so Cantelli's inequality bounds the tail of their sum.
        """
        scores = self.scores()
        total = max(float(scores.sum()), 0.0)
        return 1 / (1 + total * total / max(len(scores), 1))

    def scores(self) -> Floats:
        """Return the Pearson statistics that can vary, standardised exactly for their margins.

        The mean and variance are those of Haldane (1940), Biometrika 31.
        """
        usable = (self.df > 0) & (self.people > 3)
        n, sides = self.people[usable], np.array([self.rows[usable], self.columns[usable]])
        uneven = (n * self.reciprocals[:, usable] - sides**2) / (n - 2)
        even = (n - sides) * (sides - 1) / (n - 1) - uneven
        variance = n * (2 * even.prod(axis=0) / (n - 3) + uneven.prod(axis=0) * (n / (n - 1)))
        excess = self.pearson[usable] - self.df[usable] * (n / (n - 1))
        varies = variance > 1e-6
        return excess[varies] / np.sqrt(variance[varies])

    @cached_property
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


def _sums_over_cells(
    codes: Ints, counts: Floats, shape: Ints, margins: Floats, people: Floats
) -> Floats:
    """Return each pair's sums of n log(lift) and n lift, (2, variables, variables).

    A cell's lift is its count over that expected. Only the upper triangles hold.
    """
    width = len(shape)
    variable, edges = np.repeat(np.arange(width), shape), np.append(0, np.cumsum(shape))
    if len(variable) > DENSE_LEVELS * width:
        indicator = one_hot(codes, shape)
        found = scipy.sparse.coo_array(indicator.T @ indicator.multiply(counts[:, None]))
        one, other = variable[found.row], variable[found.col]
        lift = found.data / margins[found.row, other] * people[one, other] / margins[found.col, one]
        terms = (found.data * np.log(lift), found.data * lift)
        totals = [np.bincount(one * width + other, term, width**2) for term in terms]
        return np.reshape(totals, (2, width, width))
    sums, inverse = np.zeros((2, width, width)), 1 / np.where(margins > 0, margins, np.inf)
    for few, crossed in crossings(codes, counts, shape):
        first, rows = few.start, slice(edges[few.start], edges[few.stop])
        scale = inverse[rows, first:] * people[variable[rows], first:]
        lift = crossed * np.repeat(scale, shape[first:], axis=1)
        lift *= np.repeat(inverse[rows.start :, few].T, shape[few], axis=0)
        for total, term in zip(sums, (np.log(lift + (lift == 0)), lift), strict=True):
            by_rows = by_variable(crossed * term, shape[few])
            total[few, first:] = by_variable(by_rows.T, shape[first:]).T
    return sums


def pair_statistics(codes: Ints, counts: Floats, shape: Ints) -> Pairs:
    """Cross every variable with every other. A code of -1 is no answer."""
    margins = answered_by_level(codes, counts, shape)
    people = by_variable(margins, shape)
    logs, lifts = _sums_over_cells(codes, counts, shape, margins, people)
    upper = np.triu(np.ones(people.shape, bool), 1)

    def sides(values: Any) -> Any:
        """Return the values of each pair's rows and of its columns."""
        values = np.broadcast_to(values, upper.shape)
        return np.array([values[upper], values.T[upper]])

    # Without gaps a variable's margin is the same in all of its pairs.
    margins = margins if (codes < 0).any() else margins[:, :1]
    inverse, both = 1 / np.where(margins > 0, margins, np.inf), people[upper]
    rows, columns = sides(by_variable(margins > 0, shape).astype(np.int64))
    rarest = 1 / np.maximum(sides(np.maximum.reduceat(inverse, level_offsets(shape))), 1e-150)
    return Pairs(
        both,
        np.maximum(2 * logs[upper], 0),
        np.maximum(lifts[upper] - both, 0),
        rows,
        columns,
        rarest[0] / np.where(both > 0, both, np.inf) * rarest[1],
        sides(by_variable(inverse, shape)),
    )


def name_pairs(table: Table, **columns: Floats | Ints) -> pd.DataFrame:
    """Return a row per pair, with its variables' names, the highest ``cramers_v`` first."""
    names = pd.Series(table.answers.variables, dtype=object).to_numpy()
    first, second = np.triu_indices(len(names), 1)
    frame = pd.DataFrame({"first": names[first], "second": names[second], **columns})
    return frame.sort_values("cramers_v", ascending=False, kind="stable", ignore_index=True)


def _pvalues(table: Table) -> Floats:
    pairs = pairs_of(table)
    # Pearson's reference knows nothing of a design.
    return np.full(len(pairs.df), np.nan) if table.respondents.has_design else pairs.pvalues()


def pair_table(table: Table) -> pd.DataFrame:
    """Return each pair's statistics, with p-values adjusted by Holm's method."""
    from statsmodels.stats.multitest import multipletests

    pairs, pvalues = pairs_of(table), _pvalues(table)
    # A pair that is too thin to test still belongs to the family.
    adjusted = multipletests(np.nan_to_num(pvalues, nan=1), method="holm")[1] if len(pvalues) else 1
    return name_pairs(
        table,
        deviance=pairs.deviance,
        df=pairs.df,
        cramers_v=pairs.cramers_v,
        pvalue=pvalues,
        adjusted_pvalue=np.where(np.isnan(pvalues), np.nan, adjusted),
    )


def ranked_pairs(table: Table) -> pd.DataFrame:
    """Return the pairs for a report, with p-values adjusted by Bonferroni's method.

    For the strongest pairs that is all but Holm's, and importing statsmodels would take longer
    than a small report does.
    """
    pvalues = _pvalues(table)
    adjusted = np.minimum(pvalues * len(pvalues), 1)
    strengths = pairs_of(table).cramers_v
    return name_pairs(table, cramers_v=strengths, pvalue=pvalues, adjusted_pvalue=adjusted)
