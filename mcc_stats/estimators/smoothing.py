"""Product-kernel smoothing: axis by axis on a small table, cell against cell on a big one."""

import math
from functools import cached_property

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats._utils.progress import progress
from mcc_stats.table.table import Table

_VALUES_AT_ONCE = 2**21
_MAX_GRID_CELLS = 2**22
# On a big table, leave-one-out scores a systematic sample of at least this many people.
_LEAST_HELD_OUT = 1_000
# Its exponential is exactly 0, and unlike -inf it can be multiplied by a distance of 0.
_LOG_ZERO = -1e4


class LevelKernel:
    """One variable's kernel: a level passes weight on in proportion to ``decay ** distance``.

    Unordered levels are all 1 apart, which is Aitchison and Aitken's kernel. Ordered levels are
    as far apart as their ranks, which is Li and Racine's, here scaled to add up to 1.
    """

    def __init__(self, n_levels: int, bandwidth: float, ordered: bool, missing_code: int) -> None:
        self.n_levels, self.ordered, self.missing_code = n_levels, ordered, missing_code
        self.decay = bandwidth / (bandwidth + n_levels * (1 - bandwidth))
        self.log_decay = math.log(self.decay) if self.decay else _LOG_ZERO
        #: The share of its own weight that each level keeps.
        self.kept = 1 / (1 + self._from_others(np.ones(n_levels)))

    def distances(self, codes: Ints) -> Ints:
        """Return the distance from every level to each of `codes`, as levels by codes."""
        levels = np.arange(self.n_levels)[:, None]
        differ = (levels != codes).astype(int)
        if not self.ordered:
            return differ
        # "Missing" has no place on the scale, so it is an unordered level among ordered ones.
        on_scale = (levels != self.missing_code) & (codes != self.missing_code)
        ranks = np.cumsum(levels != self.missing_code)
        return np.where(on_scale, np.abs(ranks[:, None] - ranks[codes]), differ)

    def passed_on(self, weights: Floats) -> Floats:
        """Return what each level, along the last axis, receives from the other levels."""
        return self._from_others(weights * self.kept)

    def smooth(self, weights: Floats) -> Floats:
        """Smooth along the last axis."""
        kept = weights * self.kept
        return kept + self._from_others(kept)

    def _from_others(self, values: Floats) -> Floats:
        if self.ordered:
            return values @ self._decays
        return self.decay * (values.sum(axis=-1, keepdims=True) - values)

    @cached_property
    def _decays(self) -> Floats:
        distances = self.distances(np.arange(self.n_levels))
        return np.where(distances > 0, self.decay**distances, 0.0)


class Smoother:
    """The product kernel of a table. Smoothed probabilities are in units of ``exp(log_scale)``."""

    def __init__(self, table: Table, bandwidths: list[float]) -> None:
        self.table = table
        self.kernels = [
            LevelKernel(*variable)
            for variable in zip(
                table.shape, bandwidths, table.ordered, table.missing_codes, strict=True
            )
        ]
        self.log_kept = np.zeros(table.n_cells)
        for kernel, column in zip(self.kernels, table.codes.T, strict=True):
            self.log_kept += np.log(kernel.kept)[column]
        self.log_scale = 0.0

    def _cell_mates(self) -> Floats:
        """Return the weight left in each cell when one of its people is held out."""
        counts, group = self.table.counts, self.table.sample
        if not group.has_design:
            return np.maximum(counts - 1, 0)
        own = np.bincount(group.cells, group.people * group.weights**2) / counts
        # Exactly 0 for someone alone: rounding error would outweigh all the distant cells.
        return np.where(np.bincount(group.cells, group.people) > 1, np.maximum(counts - own, 0), 0)

    def margins(self, shares: Floats) -> Floats:
        """Smooth one-way margins, ``(draws, levels)``; this covers the unobserved cells too."""
        parts = np.split(shares, level_offsets(self.table.shape)[1:], axis=1)
        return np.hstack([k.smooth(part) for k, part in zip(self.kernels, parts, strict=True)])


class GridSmoother(Smoother):
    """Lays out the full table, at a cost in proportion to its size."""

    def cells(self, weights: Floats) -> Floats:
        """Smooth weights on the observed cells, ``(draws, n_cells)``."""
        smoothed = np.empty_like(weights)
        for block in blocks(len(weights), _VALUES_AT_ONCE // self.table.size):
            grid = self._lay_out(weights[block])
            for kernel in self.kernels:
                grid = kernel.smooth(_next_variable_last(grid, kernel))
            smoothed[block] = grid.reshape(len(grid), -1)[:, self._positions]
        return smoothed

    def leave_one_out(self) -> float:
        """Return the mean log weight that a person's cell gets from all the other people."""
        counts = self.table.counts
        # Weight that moved is summed apart: subtracting a person's own would lose it to rounding.
        stayed = self._lay_out(counts[None])
        moved = np.zeros_like(stayed)
        for kernel in self.kernels:
            stayed, moved = _next_variable_last(stayed, kernel), _next_variable_last(moved, kernel)
            moved = kernel.smooth(moved) + kernel.passed_on(stayed)
            stayed = stayed * kernel.kept
        others = moved.ravel()[self._positions] + self._cell_mates() * np.exp(self.log_kept)
        return float(np.average(np.log(np.maximum(others, 1e-300)), weights=counts))

    @cached_property
    def _positions(self) -> Ints:
        return self.table.codes @ (self.table.size // np.cumprod(self.table.shape))

    def _lay_out(self, weights: Floats) -> Floats:
        grid = np.zeros((len(weights), self.table.size))
        grid[:, self._positions] = weights
        return grid


def _next_variable_last(grid: Floats, kernel: LevelKernel) -> Floats:
    """Move the leading variable last. After one turn each, the variables are back in order."""
    return grid.reshape(len(grid), kernel.n_levels, -1).swapaxes(1, 2)


class PairSmoother(Smoother):
    """Compares observed cells in blocks, at a cost in proportion to their number squared."""

    def __init__(self, table: Table, bandwidths: list[float]) -> None:
        super().__init__(table, bandwidths)
        self.log_scale = float(self.log_kept.max())
        self._one_hot = one_hot(table.codes, table.shape)
        self._block_size = _VALUES_AT_ONCE // max(table.n_cells, sum(table.shape))

    def cells(self, weights: Floats) -> Floats:
        """Smooth weights on the observed cells, ``(draws, n_cells)``."""
        kept = weights * np.exp(self.log_kept - self.log_scale)
        smoothed = np.empty_like(weights)
        parts = blocks(self.table.n_cells, self._block_size)
        with progress("Smoothing the table", len(parts)) as advance:
            for block in parts:
                smoothed[:, block] = kept @ np.exp(self._log_decays(block))
                advance()
        return smoothed

    def leave_one_out(self) -> float:
        """Return the mean log weight that a person's cell gets from all the other people."""
        counts = self.table.counts
        held_out, people = self._held_out()
        log_weights = np.log(counts) + self.log_kept
        with np.errstate(divide="ignore"):
            log_own = np.log(self._cell_mates()) + self.log_kept
        scores = np.empty(len(held_out))
        for block in blocks(len(held_out), self._block_size):
            cells = held_out[block]
            logs = self._log_decays(cells)
            logs += log_weights[:, None]
            logs[cells, np.arange(len(cells))] = log_own[cells]
            # In place: SciPy's logsumexp would take most of the search's time.
            peaks = logs.max(axis=0)
            logs -= peaks
            scores[block] = peaks + np.log(np.exp(logs, out=logs).sum(axis=0))
        return float(np.average(scores, weights=people))

    def _held_out(self) -> tuple[Ints, Floats]:
        table = self.table
        size = max(_LEAST_HELD_OUT, self._block_size)
        if table.n_cells <= size:
            return np.arange(table.n_cells), table.counts
        people = (np.arange(size) + 0.5) * table.total / size
        cells, times = np.unique(np.searchsorted(table.counts.cumsum(), people), return_counts=True)
        return cells, times.astype(float)

    def _log_decays(self, cells: slice | Ints) -> Floats:
        """Return the log of the product of ``decay ** distance``, all cells by `cells`."""
        by_level = [
            kernel.log_decay * kernel.distances(column)
            for kernel, column in zip(self.kernels, self.table.codes[cells].T, strict=True)
        ]
        return self._one_hot @ np.vstack(by_level)


def make_smoother(table: Table, bandwidths: list[float]) -> GridSmoother | PairSmoother:
    """Choose the cheaper way to smooth this table; both give the same probabilities."""
    # A step along the grid costs about as much as ten entries of a matrix product.
    affordable = min(_MAX_GRID_CELLS, table.n_cells**2 // (10 * table.n_variables))
    return (GridSmoother if table.size <= affordable else PairSmoother)(table, bandwidths)
