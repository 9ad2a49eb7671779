"""The two-way tables of all pairs of variables, a block at a time. A code of -1 is no answer."""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import indicators, one_hot, people_by_level
from mcc_stats._utils.threads import one_blas_thread

# The entries that are held at once, and those that fit in the processor's cache.
BLOCK_ENTRIES = 4_000_000
CACHED_ENTRIES = 100_000


def summing_matrix(shape: Ints) -> Any:
    """Return the sparse (variables, levels) matrix that adds up each variable's levels."""
    edges = np.append(0, np.cumsum(shape))
    return scipy.sparse.csr_array((np.ones(edges[-1]), np.arange(edges[-1]), edges))


def by_variable(values: Any, shape: Ints) -> Floats:
    """Add up each variable's rows of `values`, (levels, m). `numpy.add.reduceat` is far slower."""
    return summing_matrix(shape) @ values


def answered_by_level(codes: Ints, counts: Floats, shape: Ints) -> Floats:
    """Return the people at each level who answered each variable, (levels, variables)."""
    margins = people_by_level(codes, counts, shape)
    result = np.broadcast_to(margins[:, None], (len(margins), len(shape)))
    if len(gaps := np.flatnonzero((codes < 0).any(axis=0))):
        result, indicator = result.copy(), one_hot(codes, shape)
        for part in blocks(len(gaps), BLOCK_ENTRIES // len(codes)):
            result[:, gaps[part]] = indicator.T @ ((codes[:, gaps[part]] >= 0) * counts[:, None])
    return result


def crossings(codes: Ints, counts: Floats, shape: Ints) -> Iterator[tuple[slice, Floats]]:
    """Yield a few variables, and the people at each of their levels and each level from there."""
    edges, levels = np.append(0, np.cumsum(shape)), int(shape.sum())
    # Sums of whole numbers are exact in single precision, so threads cannot change them.
    is_exact = counts.sum() < 2**24 and not (counts % 1).any()
    dtype: Any = np.float32 if is_exact else np.float64
    for part in _runs(edges, BLOCK_ENTRIES // levels):
        start, first = edges[part.start], part.start
        crossed = np.zeros((edges[part.stop] - start, levels - start), dtype)
        for cells in blocks(len(codes), BLOCK_ENTRIES // levels):
            right = indicators(codes[cells, first:].T, shape[first:], dtype)
            left = right[: len(crossed)]
            if not is_exact:
                right *= np.sqrt(counts[cells])
            elif (counts[cells] != 1).any():
                left = left * counts[cells].astype(dtype)
            with nullcontext() if is_exact else one_blas_thread():
                crossed += left @ right.T
        for run in _runs(edges[first : part.stop + 1], CACHED_ENTRIES // levels):
            few = slice(first + run.start, first + run.stop)
            low, high = edges[few.start] - start, edges[few.stop] - start
            yield few, crossed[low:high, low:]


def _runs(edges: Ints, most: int) -> list[slice]:
    """Cut the variables, whose levels lie between `edges`, into runs of about `most` levels."""
    starts = np.unique((edges[:-1] - edges[0]) // max(most, 1), return_index=True)[1].tolist()
    return [slice(*ends) for ends in pairwise([*starts, len(edges) - 1])]
