"""Weighted cells, laid out for the compiled loops. Levels of all variables lie on one axis."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, thin
from mcc_stats._utils.onehot import indicator_of, level_offsets, people_by_level, shared_runs

# Blocks that are made, used once and dropped stay in the processor's cache.
PASSING_ENTRIES = 500_000
# Stands for the share of a level that nobody has, so that its logarithm is finite.
EMPTY_LEVEL = 1e-20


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
        people = np.maximum(people_by_level(codes, counts, shape), EMPTY_LEVEL * counts.sum())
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


class Cells(NamedTuple):
    """A sample as the compiled loops take it."""

    runs: Ints  # these two as `shared_runs` gives them
    joins: Ints
    skipped: Ints  # (cells, any): the variables that each left out, then -1
    counts: Floats
    bounds: Ints  # where each variable's levels start, and the last one's end
    margins: Floats


class Expectation(NamedTuple):
    """What a compiled E-step finds. The tables have spare columns."""

    log_likelihood: float
    gradient: Floats  # in the flat parameters, but with the people in each class for the shares
    observed: Floats  # sums of the design's posterior means by level; last, of their squares
    expected: Floats  # people by level and component
    normalisers: Floats  # by variable, what the sums of the odds take from the log-likelihood


class Sample:
    """Some cells and their people. A code of -1 is an unanswered item."""

    def __init__(self, codes: Ints, counts: Floats, levels: Levels) -> None:
        self.codes, self.counts, self.levels = codes, np.array(counts, float), levels

    @cached_property
    def cells(self) -> Cells:
        """The same for the compiled loops."""
        levels, is_gap = self.levels, self.codes < 0
        bounds = np.append(levels.offsets, len(levels.margins)).astype(np.int64)
        gaps = is_gap.sum(axis=1, keepdims=True)
        skipped = np.full((len(gaps), gaps.max(initial=0) + 1), -1, np.int16)
        variables = np.broadcast_to(np.arange(len(levels.shape), dtype=np.int16), is_gap.shape)
        skipped[np.arange(skipped.shape[1]) < gaps] = variables[is_gap]
        runs = shared_runs(self.codes, levels.shape, int(bounds[-1]) + 2)
        return Cells(*runs, skipped, self.counts, bounds, levels.margins)

    @property
    def people(self) -> float:
        """The sum of the counts."""
        return float(self.counts.sum())

    @property
    def indicator(self) -> Any:
        """The cells-by-levels indicator, dense or sparse as multiplies faster."""
        return indicator_of(self.codes, self.levels.shape)

    def reweighted(self, counts: Floats) -> "Sample":
        """Return the same cells with other numbers of people."""
        other = copy.copy(self)
        other.counts = np.array(counts, float)
        other.cells = self.cells._replace(counts=other.counts)
        return other

    def part(self, cells: Any, counts: Floats | None = None) -> "Sample":
        """Return some of the cells, with their own people or with `counts`."""
        counts = self.counts[cells] if counts is None else counts
        return Sample(self.codes[cells], counts, self.levels)

    @cached_property
    def ranks(self) -> Ints:
        """The cells in a shuffled order that ignores the columns' order and the levels' names.

        Starts, subsamples and halves all follow it, so that neither can move a result. A level is
        known by the cells that have it, and a cell by its levels (colour refinement).
        """
        keys = own = _scrambled(np.round(np.log(self.counts + 1e-300) * 2**12).astype(np.int64))
        for _ in range(2):
            weights, keys = (keys >> np.uint64(40)).astype(float), own.copy()
            for column in np.ascontiguousarray(self.codes.T) + 1:
                keys += _scrambled(np.bincount(column, weights).astype(np.int64))[column]
            keys = _scrambled(keys)
        return np.argsort(keys, kind="stable")

    def thinned(self, most: int) -> tuple[Ints, "Sample"]:
        """Pick at most `most` cells in proportion to their people; return them and their sample."""
        cells, counts = thin(self.counts, most, self.ranks)
        sample = self.part(cells, counts)
        sample.ranks = np.arange(len(cells))
        return cells, sample


def _scrambled(values: Ints) -> Any:
    """Hash whole numbers, by the finaliser of SplitMix64."""
    mixed = values.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed


def sample_of(codes: Ints, counts: Floats, shape: Ints, ordered: Bools) -> Sample:
    """Return the sample of a whole table, whose own margins its models are measured against."""
    return Sample(codes, counts, Levels(codes, counts, shape, ordered))
