"""Weighted cells, laid out for matrix products. Levels of all variables lie on one axis."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats._utils.threads import in_parallel

# With more levels a variable than this, sparse products beat dense ones.
DENSE_LEVELS = 12
# Single precision is twice as fast, but its error in a log-likelihood grows with the people.
SINGLE_PRECISION_PEOPLE = 50_000
BLOCK_ENTRIES = 4_000_000
# Blocks that are made, used once and dropped stay in the processor's cache.
PASSING_ENTRIES = 500_000
LARGE_ENTRIES = 250_000
# Stands for the share of a level that nobody has, so that its logarithm is finite.
EMPTY_LEVEL = 1e-20


def indicator_of(codes: Ints, shape: Ints, dtype: Any = np.float32) -> Any:
    """Return the cells-by-levels indicator, dense or sparse as multiplies faster."""
    if shape.mean() > DENSE_LEVELS or len(codes) * shape.sum() > 10 * BLOCK_ENTRIES:
        return one_hot(codes, shape, dtype)
    levels = int(shape.sum())
    # A gap or an unseen level, coded -1, lands in a spare last entry.
    dense = np.zeros(len(codes) * levels + 1, dtype)
    places = codes + level_offsets(shape) + levels * np.arange(len(codes))[:, None]
    dense[np.where(codes < 0, -1, places) if codes.min(initial=0) < 0 else places] = 1
    return dense[:-1].reshape(len(codes), levels)


def thin(counts: Floats, most: int) -> tuple[Ints, Floats]:
    """Pick at most `most` cells, in proportion to their people, and say what each stands for.

    The pick is systematic along a fixed shuffle of the cells, so it is the same on every run.
    """
    if len(counts) <= most:
        return np.arange(len(counts)), counts
    order = np.random.default_rng(0).permutation(len(counts))
    step = counts.sum() / most
    hits = np.searchsorted(np.cumsum(counts[order]), (np.arange(most) + 0.5) * step)
    cells, times = np.unique(order[hits], return_counts=True)
    # Never claim more people than a cell holds: that would overstate the evidence.
    return cells, times * min(step, counts[cells].sum() / most)


class Levels:
    """The levels of all variables: whose they are, how common, and where on their scale.

    Attributes
    ----------
    shape, offsets : ndarray, shape (variables,)
    ordered : ndarray of bool, shape (variables,)
        Whether a variable has three or more levels that may lie along a scale.
    margins : ndarray, shape (levels,)
        Each level's share of those who answered.
    """

    def __init__(self, codes: Ints, counts: Floats, shape: Ints, ordered: Bools) -> None:
        self.shape, self.offsets, self.ordered = shape, level_offsets(shape), ordered & (shape > 2)
        self.owner = np.repeat(np.arange(len(shape)), shape)
        columns = zip(np.ascontiguousarray(codes.T), shape, strict=True)
        people = np.concatenate(
            [np.bincount(column + 1, counts, size + 1)[1:] for column, size in columns]
        )
        people = np.maximum(people, EMPTY_LEVEL * counts.sum())
        self.margins: Floats = people / self.totals(people)

    def sums(self, values: Floats) -> Floats:
        """Sum the last axis over each variable's levels."""
        return np.add.reduceat(values, self.offsets, axis=-1)

    def spread(self, values: Any) -> Any:
        """Give each level its variable's value, along the last axis."""
        return values.take(self.owner, axis=-1)

    def totals(self, values: Floats) -> Floats:
        """Give each level its variable's sum."""
        return self.spread(self.sums(values))

    @cached_property
    def scale(self) -> Floats:
        """Each level's place on its variable's scale, with unit norm; 0 if it has no order.

        The places lie halfway between equal steps and the normal scores of the margins.
        """
        below = np.cumsum(self.margins) - self.margins / 2 - self.owner
        normal = scipy.special.ndtri(np.clip(below, 1e-3, 1 - 1e-3))
        places = self._unit(self._unit(normal) + self._unit(np.arange(len(normal), dtype=float)))
        return places * self.spread(self.ordered)

    def _unit(self, values: Floats) -> Floats:
        centred = values - self.totals(values) / self.spread(self.shape)
        return centred / np.sqrt(np.maximum(self.totals(centred**2), 1e-12))


class Sample:
    """Some cells and their people. A code of -1 is an unanswered item.

    Attributes
    ----------
    indicator : array, shape (cells, levels)
    gappy : ndarray of int
        The variables that somebody left unanswered.
    gaps : ndarray, shape (len(gappy), cells)
        1 where that happened.
    """

    def __init__(self, codes: Ints, counts: Floats, levels: Levels, exact: bool = False) -> None:
        self.codes, self.levels, self.people = codes, levels, float(counts.sum())
        is_double = exact or self.people > SINGLE_PRECISION_PEOPLE
        self.dtype: type[np.floating[Any]] = np.float64 if is_double else np.float32
        self.counts: Floats = counts.astype(self.dtype)
        self.indicator = indicator_of(codes, levels.shape, self.dtype)
        self.gappy = np.flatnonzero((codes < 0).any(axis=0))
        self.gaps: Floats = np.ascontiguousarray(codes[:, self.gappy].T < 0, self.dtype)

    @property
    def is_large(self) -> bool:
        """Whether its products outweigh Python's own work, so that threads can share them."""
        return len(self.counts) * len(self.levels.margins) > LARGE_ENTRIES

    def reweighted(self, counts: Floats) -> "Sample":
        """Return the same cells with other numbers of people."""
        other = copy.copy(self)
        other.counts, other.people = counts.astype(self.dtype), float(counts.sum())
        return other

    def with_entries(self, entries: Floats) -> "Sample":
        """Return the sample with other values, such as residuals, in place of its indicator."""
        other = copy.copy(self)
        other.indicator = entries
        return other

    def _parts(self) -> list[slice]:
        """Cut the cells into pieces for threads, by their size alone, so that sums never differ."""
        cells, levels = self.indicator.shape
        is_dense = isinstance(self.indicator, np.ndarray)
        return blocks(cells, BLOCK_ENTRIES // levels) if is_dense else []

    def by_cell(self, values: Floats) -> Floats:
        """Sum (..., levels) over the levels that each cell has, into (..., cells)."""
        flat = values.reshape(-1, values.shape[-1]).astype(self.dtype, copy=False)
        if len(parts := self._parts()) > 1:
            found = np.hstack(in_parallel(lambda part: flat @ self.indicator[part].T, parts))
        else:
            found = np.ascontiguousarray(flat @ self.indicator.T)
        return found.reshape(*values.shape[:-1], -1)

    def by_level(self, values: Floats) -> Floats:
        """Sum (..., cells) over the cells that have each level, into (..., levels)."""
        flat = values.reshape(-1, values.shape[-1]).astype(self.dtype, copy=False)
        if len(parts := self._parts()) > 1:
            found = np.sum(in_parallel(lambda part: flat[:, part] @ self.indicator[part], parts), 0)
        else:
            found = flat @ self.indicator
        return found.reshape(*values.shape[:-1], -1)


class Responses:
    """All of a table's cells. `counts` sum to the effective sample size."""

    def __init__(self, codes: Ints, counts: Floats, shape: Ints, ordered: Bools) -> None:
        self.codes, self.counts = codes, counts
        self.levels = Levels(codes, counts, shape, ordered)

    def sample(self, most: int) -> tuple[Ints, Sample]:
        """Return at most `most` of the cells, the same on every run, and their sample."""
        cells, weights = thin(self.counts, most)
        return cells, Sample(self.codes[cells], weights, self.levels)


def exponentiate(joint: Floats) -> tuple[Floats, Floats]:
    """Turn log weights, (..., components, cells), into weights, in place.

    Returns each cell's sum of the weights, and the logarithm of that sum on the original scale.
    """
    top = joint.max(axis=-2)
    joint -= top[..., None, :]
    # The floor keeps single precision out of its slow subnormal range.
    np.exp(np.maximum(joint, -40, out=joint), out=joint)
    total = joint.sum(axis=-2)
    return total, top + np.log(total)
