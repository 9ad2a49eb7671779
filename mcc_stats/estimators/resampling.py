"""Resampled counts, for estimators that have no posterior."""

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.errors import DataError
from mcc_stats.table.table import Table


def bootstrap_counts(table: Table, size: int, rng: "np.random.Generator") -> Floats:
    """Draw the table's people with replacement; the shape is ``(size, n_cells)``."""
    people = round(table.total)
    if not 1 <= people < 2**63:
        raise DataError(
            f"The counts add up to {table.total:g}, which is not a number of people that a "
            "bootstrap can draw; scale them so that they add up to the sample size."
        )
    return rng.multinomial(people, table.counts / table.total, size).astype(float)
