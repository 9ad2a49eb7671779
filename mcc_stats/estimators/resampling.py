"""Counts as the survey design would have them: resampled, or scaled to their evidence."""

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.errors import DataError
from mcc_stats.table.table import Table


def as_evidence(table: Table) -> Table:
    """Return the table with counts that add up to its effective sample size."""
    if not table.respondents.has_design:
        return table
    return table.with_counts(table.counts * (table.effective_size / table.total))


def bootstrap_kind(table: Table) -> str:
    """Name the draws of `bootstrap_counts`."""
    return "Bayesian bootstrap" if table.respondents.has_design else "bootstrap"


def bootstrap_counts(table: Table, size: int, rng: "np.random.Generator") -> Floats:
    """Draw the table's people with replacement, or by its design; ``(size, n_cells)``."""
    if table.respondents.has_design:
        return table.draw_counts(size, rng)
    people = round(table.total)
    if not 1 <= people < 2**63:
        raise DataError(
            f"The counts add up to {table.total:g}, which is not a number of people that a "
            "bootstrap can draw; scale them so that they add up to the sample size."
        )
    return rng.multinomial(people, table.counts / table.total, size).astype(float)
