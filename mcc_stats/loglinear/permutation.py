"""Shuffle each variable among those who answered it, and calibrate two statistics."""

from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks
from mcc_stats._utils.onehot import indicators, level_offsets
from mcc_stats._utils.progress import progress
from mcc_stats.loglinear.deviance import LEAST_EXPECTED, patterns_of
from mcc_stats.table.pairs import answered_by_level, by_variable
from mcc_stats.table.table import Table

MOST_ROWS = 20_000
MOST_ANSWERS = 2_000_000
# The summed two-way deviance pools rare levels, then drops variables, to stay within this many.
PAIR_LEVELS = 2_048
BLOCK_ENTRIES = 1_000_000
# Levels are crossed this many at a time, which keeps the products in the cache.
BLOCK_LEVELS = 256
# Resampling stops at a look if the p-value is above HOPELESS and three times alpha. Dear shuffles
# get more looks, and also stop once more of them have beaten the data than a rejection allows.
# Stopping only ever accepts the null, so it cannot add false alarms.
LOOKS, DEAR_LOOKS, DEAR_ENTRIES = (99,), range(19, 200, 10), 1_000_000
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
    answered = answered_by_level(codes, np.ones(len(codes)), shape)
    people = by_variable(answered, shape)
    shares = np.repeat(people / np.maximum(people.diagonal(), 1)[:, None], shape, axis=0)
    expected = answered.max(axis=1, keepdims=True) * shares
    closes = by_variable((answered == 0) & (expected >= LEAST_EXPECTED), shape) > 0
    fixes = closes & (by_variable(answered > 0, shape) == 1)
    return closes.sum(axis=1) > 0, fixes | fixes.T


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
        self.variable = np.repeat(np.arange(len(self.kept)), self.kept)
        self.pairs = np.triu(~is_fixed, 1)[: len(self.kept), : len(self.kept)]
        self.level_pairs = self.pairs[self.variable][:, self.variable]
        self.partners = (self.pairs | self.pairs.T)[self.variable]
        self.answered = (self.answers[: len(self.kept)] >= 0).astype(np.float32)
        # The entries that one shuffle handles.
        self.work = answers.size + self.levels**2
        # A random 64-bit word for each level: two different rows all but never get the same sum.
        self.starts = level_offsets(shape + 1)[:, None] + 1
        self.words = np.random.default_rng(0).integers(
            2**64, size=shape.sum() + width, dtype=np.uint64
        )
        self.patterns = patterns_of(self.answers.T)
        # People alone in their pattern add nothing to the deviance.
        self.shared = np.flatnonzero(np.bincount(self.patterns)[self.patterns] > 1)
        words = np.random.default_rng(1).integers(2**64, size=people, dtype=np.uint64)
        self.pattern_words = np.take(words, self.patterns[self.shared])
        self._margin_terms = self._margins(self.answers[None])
        self._pair_terms, self._pair_df = self._pair_margins(self._indicators(self.answers[None]))
        self._pair_sizes = self._sum_xlogx(self.answered[None] @ self.answered.T * self.pairs)

    def _repeats(self, keys: Any) -> Floats:
        """Return the sum of n log n over the distinct keys on the last axis."""
        if not keys.size:
            return np.zeros(keys.shape[:-1])
        rows = np.sort(keys, axis=-1)
        is_first = np.ones(rows.shape, bool)
        is_first[..., 1:] = rows[..., 1:] != rows[..., :-1]
        firsts = np.flatnonzero(is_first)
        terms = self.xlogx[np.diff(firsts, append=rows.size)]
        return np.bincount(firsts // rows.shape[-1], terms).astype(float).reshape(keys.shape[:-1])

    def _margins(self, shuffles: Ints) -> Floats:
        patterns = self.patterns[self.shared]
        keys = shuffles[:, self.joint][:, :, self.shared] * len(self.patterns) + patterns
        return self._repeats(keys).sum(axis=1) - (len(self.joint) - 1) * self._repeats(
            patterns[None]
        )

    def _indicators(self, shuffles: Ints) -> Floats:
        pooled = np.minimum(shuffles[:, : len(self.kept)], self.kept[:, None] - 1)
        return indicators(pooled, self.kept, np.float32)

    def _sum_xlogx(self, counts: Floats) -> Floats:
        # Sums of ones are exact in single precision, so threads cannot have changed them.
        return self.xlogx.take(counts.astype(np.intp)).sum(axis=(1, 2))

    def _pair_margins(self, indicator: Floats) -> tuple[Floats, Floats]:
        """Return the sums over the pairs of n log n in their margins, and of their df."""
        margins, width = indicator @ self.answered.T, len(self.kept)
        shuffle, level, other = np.nonzero(margins == 0)
        places = (shuffle * width + self.variable[level]) * width + other
        unused = np.bincount(places, minlength=len(margins) * width**2).reshape(-1, width, width)
        free = np.maximum(self.kept[:, None] - 1 - unused, 0)
        df = (free * free.transpose(0, 2, 1) * self.pairs).sum(axis=(1, 2))
        return self._sum_xlogx(margins * self.partners), df

    def _two_way(self, shuffles: Ints) -> Floats:
        """Return the sum of the pairs' deviances."""
        indicator, cells = self._indicators(shuffles), np.zeros(len(shuffles))
        for part in blocks(self.levels, BLOCK_LEVELS):
            # The square on the diagonal is taken alone, as a symmetric product costs half.
            for others in (part, slice(part.stop, None)):
                crossed = indicator[:, part] @ indicator[:, others].transpose(0, 2, 1)
                cells += self._sum_xlogx(crossed * self.level_pairs[part, others])
        margins, df = self._pair_terms, self._pair_df
        if self.has_gaps:
            margins, df = self._pair_margins(indicator)
        # A shuffle may give a pair levels that the data's lacks: that is no association.
        return 2 * (cells - margins + self._pair_sizes) - df + self._pair_df

    def of(self, shuffles: Ints) -> Floats:
        """Return both statistics, (shuffles, 2), of answers (shuffles, variables, people)."""
        words = self.words.take((shuffles + self.starts)[:, self.joint]).sum(axis=1)
        cells = self._repeats(words[:, self.shared] + self.pattern_words)
        margins = self._margins(shuffles) if self.has_gaps else self._margin_terms
        return np.column_stack([np.maximum(2 * (cells - margins), 0), self._two_way(shuffles)])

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
    is_dear = statistics.work > DEAR_ENTRIES
    looks = DEAR_LOOKS if is_dear else LOOKS
    with progress("Shuffling", resamples) as advance:
        for stop in (*(look for look in looks if look < resamples), resamples):
            while done < stop:
                shuffles = statistics.shuffle(min(size, stop - done), rng)
                found.append(statistics.of(shuffles))
                done += len(shuffles)
                advance(len(shuffles))
            pvalue = joint_pvalue(np.vstack(found))
            is_lost = is_dear and pvalue * (done + 1) > alpha * (resamples + 1) + 0.5
            if is_lost or pvalue > max(HOPELESS, 3 * alpha):
                break
    return np.vstack(found)
