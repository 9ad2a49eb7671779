"""Estimates for a table whose gaps say nothing about people.

To an estimator "(missing)" is one more level, and those who skipped the same block would be its
tallest mode. So it gets the table with the gaps filled at random, which carries no association.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.onehot import one_hot
from mcc_stats.estimators.margins import LevelSums
from mcc_stats.estimators.protocol import Probabilities
from mcc_stats.forest.density import cell_density, log_independent
from mcc_stats.table.cells import number_cells
from mcc_stats.table.table import Table

# People who share a cell are filled one by one, unless that would add more cells than this.
MOST_ADDED_CELLS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class WithGaps(Probabilities):
    """Probabilities of cells with gaps, and the `density`, (draws, cells), that ignores them."""

    density: Floats


def has_ignored_gaps(table: Table) -> bool:
    """Say whether the table has gaps, or off-scale answers, that must not shape the densities."""
    return table.ignores_missing and table.n_answers != table.shape


class Gaps:
    """A table's `codes` with -1 for an ignored gap, and its `shape` without the gaps' levels."""

    def __init__(self, table: Table) -> None:
        # A variable that nobody answered keeps one level.
        kept = np.maximum(table.n_answers if table.ignores_missing else table.shape, 1)
        self.codes: Ints = np.where(table.codes >= kept, -1, table.codes)
        self.shape = tuple(kept.tolist())
        #: Which places on the table's axis of levels are answers.
        self.is_answer: Bools = np.concatenate(
            [np.arange(size) < answers for size, answers in zip(table.shape, kept, strict=True)]
        )

    def discount(self, density: Floats) -> Floats:
        """Scale densities by the share answered, so that a mode rests on answers given."""
        density = density * (self.codes >= 0).mean(axis=1)
        top = density.max(axis=1, keepdims=True)
        return density / np.where(top > 0, top, 1)


def _fill_gaps(codes: Ints, people: Floats) -> Ints:
    """Give each gap the answer of somebody picked at random; the same on every run."""
    rng, filled = np.random.default_rng(0), codes.copy()
    for column in filled.T:
        is_gap = column < 0
        if is_gap.all():
            column[:] = 0
        elif is_gap.any():
            given = np.bincount(column[~is_gap], people[~is_gap])
            column[is_gap] = rng.choice(len(given), is_gap.sum(), p=given / given.sum())
    return filled


class Filled:
    """The `table` with its gaps filled, and the way back to the cells of the original."""

    def __init__(self, original: Table) -> None:
        self._gaps = gaps = Gaps(original)
        group = original.sample
        spare = group.people * (gaps.codes[group.cells] < 0).any(axis=1)
        step = max(1.0, np.maximum(spare - 1, 0).sum() / MOST_ADDED_CELLS)
        pieces = np.maximum(np.ceil(spare / step), 1).astype(int)
        source = np.repeat(np.arange(len(pieces)), pieces)
        people, weights = (group.people / pieces)[source], group.weights[source]
        mass, owners = people * weights, group.cells[source]
        codes = _fill_gaps(gaps.codes[owners], mass)
        example, cells = number_cells(list(codes.T), gaps.shape)
        counts = np.bincount(cells, mass).astype(float)
        self.table = Table(
            original.variables,
            tuple(levels[:size] for levels, size in zip(original.levels, gaps.shape, strict=True)),
            codes[example],
            counts,
            original.ordered,
            (-1,) * original.n_variables,
            _respondents=replace(
                group,
                cells=cells,
                people=people,
                weights=weights,
                strata=group.strata[source],
                units=None if group.units is None else group.units[source],
            ),
        )
        # Both are original cells by filled cells: rows of one add up to 1, columns of the other.
        self._mean = scipy.sparse.csr_array((mass / original.counts[owners], (owners, cells)))
        self._share = scipy.sparse.csr_array((mass / counts[cells], (owners, cells)))
        self._indicator = one_hot(self.table.codes, gaps.shape)
        self._original_sums = LevelSums(original.codes, original.shape)

    def restore(self, found: Probabilities) -> WithGaps:
        """Share each filled cell's probability among the cells whose people it holds."""
        assert found.margins is not None
        filled, margins = np.atleast_2d(found.cells), np.atleast_2d(found.margins)
        density = cell_density(filled, log_independent(margins, self._indicator), found.log_scale)
        cells, scale = (self._share @ found.cells.T).T, np.exp(found.log_scale)
        unobserved = np.maximum(found.margins - found.cells @ self._indicator * scale, 0)
        restored = self._original_sums(cells) * scale
        restored[..., self._gaps.is_answer] += unobserved
        density = self._gaps.discount((self._mean @ density.T).T)
        return WithGaps(cells, restored, found.log_scale, density=density)

    def draw(
        self, draw: Callable[..., Probabilities], size: int, rng: "np.random.Generator"
    ) -> WithGaps:
        """Take the estimator's draws of the filled table, and restore them."""
        return self.restore(draw(size, rng))
