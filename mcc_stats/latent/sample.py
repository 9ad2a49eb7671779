"""The data as the models take it. The symbols are those of `latent/__init__.py`."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, thin
from mcc_stats._utils.onehot import (
    indicator_of,
    level_offsets,
    one_hot,
    people_by_level,
    shared_runs,
)

# Cells are taken in blocks whose temporary arrays have this many entries, and so stay in cache.
BLOCK_ENTRIES = 500_000
# Stands for the share of a level that nobody has, so that its logarithm is finite.
EMPTY_LEVEL = 1e-20


class Levels:
    """The levels of all variables: whose they are, how common, and where on their scale.

    Attributes
    ----------
    shape, offsets : ndarray, shape (J,)
        How many levels each variable has, and where they start on the axis of all levels.
    ordered : ndarray of bool, shape (J,)
        Whether a variable has three or more levels that may lie along a scale.
    owner : ndarray, shape (L,)
        Each level's variable.
    margins : ndarray, shape (L,)
        Each level's share of those who answered.
    """

    def __init__(self, codes: Ints, counts: Floats, shape: Ints, ordered: Bools) -> None:
        self.shape, self.offsets, self.ordered = shape, level_offsets(shape), ordered & (shape > 2)
        self.owner = np.repeat(np.arange(len(shape)), shape)
        people = np.maximum(people_by_level(codes, counts, shape), EMPTY_LEVEL * counts.sum())
        self.margins: Floats = people / self.totals(people)

    def sums(self, values: Floats) -> Floats:
        """Sum over each variable's levels: (..., L) to (..., J)."""
        return np.add.reduceat(values, self.offsets, axis=-1)

    def spread(self, values: Any) -> Any:
        """Give each level its variable's value: (..., J) to (..., L)."""
        return values.take(self.owner, axis=-1)

    def totals(self, values: Floats) -> Floats:
        """Give each level the sum over its variable's levels: (..., L) to (..., L)."""
        return self.spread(self.sums(values))

    @cached_property
    def scale(self) -> Floats:
        """Each level's place on its variable's scale, (L,); 0 if the variable has no order.

        The places lie halfway between equal steps and the normal scores of the margins. Those of
        one variable sum to 0, and their squares to 1.
        """
        # The margins of each earlier variable sum to 1, so its number takes them off again.
        mid_ranks = np.cumsum(self.margins) - self.margins / 2 - self.owner
        normal = self._standardised(scipy.special.ndtri(np.clip(mid_ranks, 1e-3, 1 - 1e-3)))
        steps = self._standardised(np.arange(len(normal), dtype=float))
        return self._standardised(normal + steps) * self.spread(self.ordered)

    def _standardised(self, values: Floats) -> Floats:
        centred = values - self.totals(values) / self.spread(self.shape)
        return centred / np.sqrt(np.maximum(self.totals(centred**2), 1e-12))


class Cells(NamedTuple):
    """A sample as the compiled loops take it.

    Attributes
    ----------
    runs, joins : ndarray
        The answers, as `shared_runs` gives them.
    skipped : ndarray, shape (N, most gaps + 1)
        The variables that each cell left unanswered, then -1.
    counts : ndarray, shape (N,)
    bounds : ndarray, shape (J + 1,)
        Where each variable's levels start, and where the last one's end.
    margins : ndarray, shape (L,)
    """

    runs: Ints
    joins: Ints
    skipped: Ints
    counts: Floats
    bounds: Ints
    margins: Floats


class Sample:
    """Some cells: their `codes`, (N, J), in which -1 is a gap, and their `counts`, (N,)."""

    def __init__(self, codes: Ints, counts: Floats, levels: Levels) -> None:
        self.codes, self.counts, self.levels = codes, np.array(counts, float), levels

    @cached_property
    def cells(self) -> Cells:
        """The sample as the compiled loops take it."""
        levels, is_gap = self.levels, self.codes < 0
        bounds = np.append(levels.offsets, len(levels.margins)).astype(np.int64)
        n_gaps = is_gap.sum(axis=1, keepdims=True)
        skipped = np.full((len(n_gaps), n_gaps.max(initial=0) + 1), -1, np.int16)
        variables = np.broadcast_to(np.arange(len(levels.shape), dtype=np.int16), is_gap.shape)
        skipped[np.arange(skipped.shape[1]) < n_gaps] = variables[is_gap]
        runs, joins = shared_runs(self.codes, levels.shape)
        return Cells(
            runs=runs,
            joins=joins,
            skipped=skipped,
            counts=self.counts,
            bounds=bounds,
            margins=levels.margins,
        )

    @cached_property
    def one_hot(self) -> Any:
        """The sparse indicator of each cell's levels, (N, L), which the NumPy steps take."""
        return one_hot(self.codes, self.levels.shape)

    @property
    def people(self) -> float:
        """The sum of the counts."""
        return float(self.counts.sum())

    @property
    def indicator(self) -> Any:
        """The same as `one_hot` in single precision, dense or sparse as multiplies faster."""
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

        Starts, subsamples and halves all follow it, so that reordering columns or renaming levels
        cannot move a result. The cells are sorted by a hash: at first of their counts; then, twice
        over, a level is hashed by the cells that have it, and a cell by its levels (colour
        refinement).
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
