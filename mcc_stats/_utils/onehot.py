"""Sums by level. Levels of all variables lie on one axis, variable after variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Ints

# With more levels a variable than this, or more entries, sparse products beat dense ones.
DENSE_LEVELS, DENSE_ENTRIES = 12, 40_000_000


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


def indicator_of(codes: Ints, shape: Ints) -> Any:
    """Return `one_hot` in single precision, dense or sparse as multiplies faster."""
    levels = int(shape.sum())
    if shape.mean() > DENSE_LEVELS or len(codes) * levels > DENSE_ENTRIES:
        return one_hot(codes, shape, np.float32)
    # A gap or an unseen level, coded -1, lands in a spare last entry.
    dense = np.zeros(len(codes) * levels + 1, np.float32)
    places = codes + level_offsets(shape) + levels * np.arange(len(codes))[:, None]
    dense[np.where(codes < 0, -1, places) if codes.min(initial=0) < 0 else places] = 1
    return dense[:-1].reshape(len(codes), levels)
