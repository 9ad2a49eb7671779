"""Sums by level. Levels of all variables lie on one axis, variable after variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Ints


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
