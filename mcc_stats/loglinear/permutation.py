"""Shuffle each variable among those who answered it, and calibrate two statistics."""

from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.onehot import level_offsets
from mcc_stats._utils.progress import progress
from mcc_stats.loglinear.deviance import LEAST_EXPECTED, patterns_of
from mcc_stats.loglinear.pairs import answered_by_level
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


def people_of(table: Table, most_answers: int, rng: "np.random.Generator") -> Ints:
    """Return the people's answers, (variables, people); a simple random sample if they are many."""
    codes, counts = table.answers.codes, table.counts.astype(np.int64)
    most = min(MOST_ROWS, most_answers // codes.shape[1])
    if table.total <= most:
        cells = np.repeat(np.arange(table.n_cells), counts)
    else:
        chosen = rng.choice(int(table.total), most, replace=False)
        cells = np.searchsorted(np.cumsum(counts), chosen, side="right")
    return np.ascontiguousarray(codes[cells].T, np.intp)


def by_frequency(column: Ints, counts: Floats | None = None) -> Ints:
    """Renumber levels from the most common, so that pooling the rest is a minimum. -1 stays."""
    margin = np.bincount(column + 1, counts, 2)[1:]
    return np.append(np.argsort(np.argsort(-margin, kind="stable")), -1)[column]


def pooled_shape(shape: Ints, most_levels: int) -> Ints:
    """Return the levels kept of the variables kept, to stay within `most_levels` in all."""
    if shape.sum() <= most_levels:
        return shape
    return np.minimum(shape, max(2, most_levels // len(shape)))[: most_levels // 2]


def _routing(codes: Ints, shape: Ints) -> tuple[Bools, Bools]:
    """Find the filters: variables with an answer after which some question is never answered.

    Returns them, and the pairs in which the filter is constant among those who answered both.
    """
    offsets = level_offsets(shape)
    answered = answered_by_level(codes, np.ones(len(codes)), shape)
    people = np.add.reduceat(answered, offsets)
    shares = np.repeat(people / np.maximum(people.diagonal(), 1)[:, None], shape, axis=0)
    expected = answered.max(axis=1, keepdims=True) * shares
    closes = np.logical_or.reduceat((answered == 0) & (expected >= LEAST_EXPECTED), offsets)
    fixes = closes & (np.add.reduceat(answered > 0, offsets, dtype=np.int64) == 1)
    return closes.any(axis=1), fixes | fixes.T


class Statistics:
    """The deviance, and the sum of two-way deviances, of any shuffle of the given answers.

    With gaps, each is of tables with margins of their own: one for each pattern of gaps, or for
    those who answered both of a pair. A shuffle gives a filter's closing answer to people who were
    asked on, which the data never do, so filters are left out wherever that would show.
    """

    def __init__(self, answers: Ints) -> None:
        self.answers = np.array([by_frequency(row) for row in answers])
        width, people = answers.shape
        shape = np.maximum(self.answers.max(axis=1) + 1, 1)
        self.kept = pooled_shape(shape, PAIR_LEVELS)
        self.is_pooled, self.levels = bool(self.kept.sum() < shape.sum()), int(self.kept.sum())
        self.xlogx = scipy.special.xlogy(np.arange(people + 1), np.arange(people + 1))
        self.has_gaps = bool((answers < 0).any())
        is_filter, is_fixed = np.zeros(width, bool), np.zeros((width, width), bool)
        if self.has_gaps:
            is_filter, is_fixed = _routing(self.answers.T, shape)
        self.joint = np.flatnonzero(~is_filter)
        self.pairs = np.nonzero(np.triu(~is_fixed, 1)[: len(self.kept), : len(self.kept)])
        # A random 64-bit word for each level: two different rows all but never get the same sum.
        self.starts = level_offsets(shape + 1)[:, None] + 1
        self.words = np.random.default_rng(0).integers(
            2**64, size=shape.sum() + width, dtype=np.uint64
        )
        self.patterns = patterns_of(self.answers.T)
        # People alone in their pattern add nothing to the deviance.
        self.shared = np.flatnonzero(np.bincount(self.patterns)[self.patterns] > 1)
        self.pattern_words = np.random.default_rng(1).integers(2**64, size=people, dtype=np.uint64)
        self.pattern_words = self.pattern_words[self.patterns[self.shared]]
        self._margin_terms = self._margins(self.answers[None])
        self._pair_df = self._two_way(self.answers[None])[1]

    def _repeats(self, keys: Any) -> Floats:
        """Return the sum of n log n over the distinct keys on the last axis."""
        if not keys.size:
            return np.zeros(keys.shape[:-1])
        rows = np.sort(keys, axis=-1)
        is_first = np.ones(rows.shape, bool)
        is_first[..., 1:] = rows[..., 1:] != rows[..., :-1]
        firsts = np.flatnonzero(is_first)
        terms = self.xlogx[np.diff(firsts, append=rows.size)]
        return np.bincount(firsts // rows.shape[-1], terms).reshape(keys.shape[:-1])

    def _margins(self, shuffles: Ints) -> Floats:
        patterns = self.patterns[self.shared]
        keys = shuffles[:, self.joint][:, :, self.shared] * len(self.patterns) + patterns
        return self._repeats(keys).sum(axis=1) - (len(self.joint) - 1) * self._repeats(
            patterns[None]
        )

    def _two_way(self, shuffles: Ints) -> tuple[Floats, Floats]:
        """Return the sums of the pairs' deviances and of their degrees of freedom."""
        kept, offsets = shuffles[:, : len(self.kept)], level_offsets(self.kept)
        level = np.minimum(kept, self.kept[:, None] - 1) + offsets[:, None]
        # A gap lands in a spare last row.
        indicator = np.zeros((len(kept), self.levels + 1, kept.shape[2]), np.float32)
        np.put_along_axis(indicator, np.where(kept < 0, -1, level), 1, axis=1)
        indicator = indicator[:, :-1]
        # Sums of ones are exact in single precision, so threads cannot change them.
        crossed = (indicator @ indicator.transpose(0, 2, 1)).astype(np.intp)

        def by_variable(values: Any, axis: int) -> Any:
            return np.add.reduceat(values, offsets, axis=axis)

        margins = by_variable(crossed, 2)
        sides = by_variable(self.xlogx.take(margins), 1)
        halves = by_variable(by_variable(self.xlogx.take(crossed), 2), 1)
        halves += self.xlogx.take(by_variable(margins, 1)) - sides - sides.transpose(0, 2, 1)
        free = np.maximum(by_variable(np.sign(margins), 1) - 1, 0)
        first, second = self.pairs
        df = free[:, first, second] * free[:, second, first]
        return 2 * halves[:, first, second].sum(axis=1), df.sum(axis=1)

    def of(self, shuffles: Ints) -> Floats:
        """Return both statistics, (shuffles, 2), of answers (shuffles, variables, people)."""
        words = self.words.take((shuffles + self.starts)[:, self.joint]).sum(axis=1)
        cells = self._repeats(words[:, self.shared] + self.pattern_words)
        margins = self._margins(shuffles) if self.has_gaps else self._margin_terms
        pairs, df = self._two_way(shuffles)
        # A shuffle may give a pair levels that the data's lacks: that is no association.
        return np.column_stack([np.maximum(2 * (cells - margins), 0), pairs - df + self._pair_df])

    def shuffle(self, count: int, rng: "np.random.Generator") -> Ints:
        """Return `count` shuffles; how they are cut into calls does not change them."""
        shuffles = np.repeat(self.answers[None], count, axis=0)
        if not self.has_gaps:
            rng.permuted(shuffles[:, 1:], axis=2, out=shuffles[:, 1:])
            return shuffles
        answered = self.answers >= 0
        for shuffle, mixed in zip(shuffles, rng.permuted(shuffles, axis=2), strict=True):
            shuffle[answered] = mixed[mixed >= 0]
        return shuffles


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
                shuffles = statistics.shuffle(min(size, stop - done), rng)
                found.append(statistics.of(shuffles))
                done += len(shuffles)
                advance(len(shuffles))
            if joint_pvalue(np.vstack(found)) > max(HOPELESS, 3 * alpha):
                break
    return np.vstack(found)
