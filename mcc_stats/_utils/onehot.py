"""Sums by level. Levels of all variables lie on one axis, variable after variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints

# With more levels a variable than this, or more entries, sparse products beat dense ones.
DENSE_LEVELS, DENSE_ENTRIES = 12, 40_000_000
# A run's own sum pays if this many cells share it. More runs to a variable overflow the cache.
CELLS_PER_RUN, MOST_RUNS = 16, 128


def level_offsets(shape: Sequence[int] | Ints) -> Ints:
    """Return where each variable's levels start on the joint axis of levels."""
    return np.cumsum(shape) - np.asarray(shape)


def one_hot(codes: Ints, shape: Sequence[int] | Ints, dtype: Any = np.float64) -> Any:
    """Return the sparse cells-by-levels indicator matrix. A code of -1 marks no level."""
    known = codes >= 0
    starts = np.concatenate([[0], np.cumsum(known.sum(axis=1))])
    columns = (codes + level_offsets(shape))[known]
    return scipy.sparse.csr_array(
        (np.ones(len(columns), dtype), columns, starts), shape=(len(codes), int(np.sum(shape)))
    )


def people_by_level(codes: Ints, counts: Floats, shape: Ints) -> Floats:
    """Return the people at each level. A code of -1 marks no level."""
    columns = zip(np.ascontiguousarray(codes.T), shape.tolist(), strict=True)
    return np.concatenate([np.bincount(each + 1, counts, size + 1)[1:] for each, size in columns])


def indicators(answers: Ints, shape: Ints, dtype: Any) -> Floats:
    """Return the dense indicators, (..., levels, people), of answers (..., variables, people)."""
    levels = np.arange(shape.sum()) - np.repeat(level_offsets(shape), shape)
    small = np.min_scalar_type(-int(shape.max()))
    repeated = np.repeat(answers.astype(small, order="C"), shape, axis=-2)
    return (repeated == levels.astype(small)[:, None]).astype(dtype)


def indicator_of(codes: Ints, shape: Ints) -> Any:
    """Return `one_hot` in single precision, dense or sparse as multiplies faster."""
    if shape.mean() > DENSE_LEVELS or len(codes) * int(shape.sum()) > DENSE_ENTRIES:
        return one_hot(codes, shape, np.float32)
    return indicators(codes.T, shape, np.float32).T


def shared_runs(codes: Ints, shape: Ints) -> tuple[Ints, Ints]:
    """Number the runs of answers that many cells share, so that a sum over each is taken once.

    A run is a pattern of answers to neighbouring variables. The levels are numbered along their
    axis, the next number stands for a gap, and the runs follow.

    Returns
    -------
    runs : ndarray, shape (cells, stretches of variables)
        The numbers of each cell's runs or single levels, which cover every variable once.
    joins : ndarray, shape (runs, 2)
        The two earlier numbers of which each run is made.
    """
    gap_number, most = int(shape.sum()), min(len(codes) // CELLS_PER_RUN, MOST_RUNS)
    first = gap_number + 1
    # For each stretch of variables: the numbers of its runs, and which of them each cell has.
    stretches: list[tuple[Ints, Ints]] = []
    joins = [np.zeros((0, 2), np.int64)]
    columns = np.ascontiguousarray(codes.T) + 1
    for column, start, size in zip(columns, level_offsets(shape), shape, strict=True):
        stretch = np.append(gap_number, np.arange(start, start + size)), column
        if stretches and len(stretches[-1][0]) <= most:
            keys = stretches[-1][1].astype(np.intp) * (size + 1) + column
            is_given = np.bincount(keys) > 0
            if is_given.sum() <= most:
                before, level = np.divmod(np.flatnonzero(is_given), size + 1)
                joins.append(np.column_stack([stretches.pop()[0][before], stretch[0][level]]))
                stretch = np.arange(first, first + len(level)), (is_given.cumsum() - 1)[keys]
                first += len(level)
        stretches.append(stretch)
    runs = np.empty((len(codes), len(stretches)), np.uint32)
    for at, (numbers, own) in enumerate(stretches):
        runs[:, at] = numbers[own]
    return runs, np.concatenate(joins).astype(runs.dtype)
