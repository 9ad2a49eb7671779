"""`tabulate`: whatever the user has, to a `Table`."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats.tables.table import Table


def tabulate(
    data: Any,
    *,
    columns: Sequence[Hashable] | None = None,
    counts: Hashable | None = None,
    missing: str = "level",
) -> Table:
    """Count the rows of a data frame or array by cell."""
    frame = pd.DataFrame(data)
    weights = np.ones(len(frame)) if counts is None else frame[counts].to_numpy(float)
    names = [name for name in frame if name != counts] if columns is None else list(columns)
    kept = weights > 0
    coded = [pd.factorize(frame[name][kept], sort=True) for name in names]
    cells, inverse = np.unique(np.column_stack([c for c, _ in coded]), axis=0, return_inverse=True)
    rows = np.full(len(frame), -1)
    rows[kept] = inverse
    return Table(
        variables=tuple(names),
        levels=tuple(tuple(levels.tolist()) for _, levels in coded),
        codes=cells.astype(np.int32),
        counts=np.bincount(inverse, weights[kept]),
        ordered=tuple(bool(getattr(frame[name].dtype, "ordered", False)) for name in names),
        missing_codes=(-1,) * len(names),
        _rows=pd.Series(rows, index=frame.index),
    )


def as_table(data: Any, **options: Any) -> Table:
    """Pass a `Table` through, and tabulate anything else."""
    return data if isinstance(data, Table) else tabulate(data, **options)
