"""Shuffle each variable on its own, which fixes the margins, and calibrate two statistics."""

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import level_offsets
from mcc_stats._utils.progress import progress
from mcc_stats.table.table import Table

MOST_ROWS = 20_000
MOST_ANSWERS = 2_000_000
# The summed two-way deviance pools rare levels, then drops variables, to stay within this many.
PAIR_LEVELS = 2_048
BLOCK_ENTRIES = 1_000_000
FIRST_LOOK = 99
# Resampling stops at the first look if the p-value is above this and three times alpha. Stopping
# only ever accepts the null, so it cannot add false alarms.
HOPELESS = 0.25


def people_of(table: Table, rng: "np.random.Generator") -> Ints:
    """Return the people's answers, (variables, people); a simple random sample if they are many."""
    counts, most = table.counts.astype(np.int64), min(MOST_ROWS, MOST_ANSWERS // table.n_variables)
    if table.total <= most:
        cells = np.repeat(np.arange(table.n_cells), counts)
    else:
        chosen = rng.choice(int(table.total), most, replace=False)
        cells = np.searchsorted(np.cumsum(counts), chosen, side="right")
    return np.ascontiguousarray(table.codes[cells].T, np.intp)


class Statistics:
    """The deviance, and the sum of two-way deviances, of any shuffle of the given answers."""

    def __init__(self, answers: Ints) -> None:
        self.margins = [np.bincount(column).astype(float) for column in answers]
        width, people = answers.shape
        # Levels are renumbered from the most common, so that pooling the rest is a minimum.
        ranks = [np.argsort(np.argsort(-margin, kind="stable")) for margin in self.margins]
        self.answers = np.array([rank[row] for rank, row in zip(ranks, answers, strict=True)])
        shape = self.answers.max(axis=1) + 1
        self.cap = max(2, PAIR_LEVELS // width) if shape.sum() > PAIR_LEVELS else PAIR_LEVELS
        pooled = np.minimum(shape, self.cap)[: PAIR_LEVELS // 2]
        self.is_pooled = bool(pooled.sum() < shape.sum())
        self.offsets, self.levels = level_offsets(pooled)[:, None], int(pooled.sum())
        self.xlogx = scipy.special.xlogy(np.arange(people + 1), np.arange(people + 1))
        # A random 64-bit word for each level: two different rows all but never get the same sum.
        self.starts = level_offsets(shape)[:, None]
        self.words = np.random.default_rng(0).integers(2**64, size=shape.sum(), dtype=np.uint64)
        whole = self.xlogx[people]
        self.deviance_base = (width - 1) * whole - self._margin_terms(self.answers)
        kept = np.minimum(self.answers[: len(pooled)], self.cap - 1)
        self.pair_base = len(kept) * ((len(kept) - 1) * whole - 2 * self._margin_terms(kept))
        self.pair_base += self._margin_terms(kept)

    def _margin_terms(self, answers: Ints) -> float:
        return float(sum(self.xlogx[np.bincount(row)].sum() for row in answers))

    def of(self, shuffles: Ints) -> Floats:
        """Return both statistics, (shuffles, 2), of answers (shuffles, variables, people)."""
        count, _, people = shuffles.shape
        rows = np.sort(self.words.take(shuffles + self.starts).sum(axis=1), axis=1)
        is_first = np.ones(rows.shape, bool)
        is_first[:, 1:] = rows[:, 1:] != rows[:, :-1]
        firsts = np.flatnonzero(is_first)
        cells = np.bincount(firsts // people, self.xlogx[np.diff(firsts, append=rows.size)])

        level = np.minimum(shuffles[:, : len(self.offsets)], self.cap - 1) + self.offsets
        indicator = np.zeros((count, self.levels, people), np.float32)
        np.put_along_axis(indicator, level, 1, axis=1)
        # Sums of ones are exact in single precision, so threads cannot change them.
        crossed = (indicator @ indicator.transpose(0, 2, 1)).astype(np.intp)
        pairs = self.xlogx.take(crossed).sum(axis=(1, 2)) + self.pair_base
        return np.maximum(np.column_stack([2 * (cells + self.deviance_base), pairs]), 0)


def joint_pvalue(statistics: Floats) -> float:
    """Return the p-value of row 0 among all rows, by the smaller of its two marginal p-values.

    Every row is treated alike, so the test is exact under the null. The larger marginal p-value
    breaks ties.
    """
    as_extreme = np.empty(statistics.shape, np.int64)
    for position, column in enumerate(statistics.T):
        tolerance = 1e-7 + 1e-10 * np.abs(column).max()
        as_extreme[:, position] = len(column) - np.searchsorted(np.sort(column), column - tolerance)
    rank = as_extreme.min(axis=1) * (len(statistics) + 1) + as_extreme.max(axis=1)
    return float(np.mean(rank <= rank[0]))


def resample(
    statistics: Statistics, resamples: int, alpha: float, rng: "np.random.Generator"
) -> Floats:
    """Return both statistics of the data (row 0) and of each shuffle."""
    answers = statistics.answers
    size = max(1, BLOCK_ENTRIES // (statistics.levels * max(answers.shape[1], statistics.levels)))
    found, done = [statistics.of(answers[None])], 0
    with progress("Shuffling", resamples) as advance:
        for stop in (min(FIRST_LOOK, resamples), resamples):
            while done < stop:
                shuffles = np.repeat(answers[None], min(size, stop - done), axis=0)
                rng.permuted(shuffles[:, 1:], axis=2, out=shuffles[:, 1:])
                found.append(statistics.of(shuffles))
                done += len(shuffles)
                advance(len(shuffles))
            if joint_pvalue(np.vstack(found)) > max(HOPELESS, 3 * alpha):
                break
    return np.vstack(found)
