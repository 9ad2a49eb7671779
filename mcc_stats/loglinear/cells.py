"""The test, cell by cell: residuals, and shares with their standard errors."""

import math

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.table.cells import find_cells
from mcc_stats.table.table import Table

# Empty cells are listed too while the full table has at most this many.
LISTED_CELLS = 4_096


def complete_cases(table: Table) -> Table | None:
    """Return the table of those who answered everything, if gaps are ignored, or None."""
    if not table.ignores_missing or max(table.missing_codes) < 0:
        return table
    kept = (table.codes != table.missing_codes).all(axis=1)
    if not kept.any():
        return None
    found = [np.unique(column, return_inverse=True) for column in table.codes[kept].T]
    return Table(
        table.variables,
        tuple(
            tuple(levels[code] for code in used)
            for levels, (used, _) in zip(table.levels, found, strict=True)
        ),
        np.column_stack([codes for _, codes in found]),
        table.counts[kept],
        table.ordered,
        (-1,) * table.n_variables,
    )


def log_expected(table: Table, codes: Ints) -> Floats:
    """Return the log of the count that independence expects in each given cell."""
    logs = np.full(len(codes), math.log(table.total))
    for margin, column in zip(table.margins, codes.T, strict=True):
        logs += np.log(margin / table.total)[column]
    return logs


def full_table(table: Table) -> tuple[Ints, Floats]:
    """Return the codes and counts of every cell of a table that is known to be small."""
    strides = np.array([math.prod(table.shape[axis + 1 :]) for axis in range(table.n_variables)])
    counts = np.zeros(table.size)
    counts[table.codes @ strides] = table.counts
    return np.arange(table.size)[:, None] // strides % table.shape, counts


def cell_index(table: Table, codes: Ints) -> pd.MultiIndex:
    """Name the given cells."""
    return pd.MultiIndex(table.index.levels, list(codes.T), names=table.index.names)


def adjusted_residuals(whole: Table) -> pd.DataFrame:
    """Return Haberman's residuals, which have variance 1 under independence."""
    table = complete_cases(whole)
    if table is None:
        return pd.DataFrame([], whole.index[:0], ["observed", "expected", "residual"], float)
    small = table.size <= LISTED_CELLS
    codes, counts = full_table(table) if small else (table.codes, table.counts)
    expected = np.exp(np.maximum(log_expected(table, codes), -700))
    spread = sum(
        table.total / margin[column] - 1
        for margin, column in zip(table.margins, codes.T, strict=True)
    )
    variance = expected * np.maximum(1 - expected / table.total * (1 + spread), 1e-12)
    residual = (counts - expected) / np.sqrt(variance * whole.total / whole.effective_size)
    columns = {"observed": counts, "expected": expected, "residual": residual}
    return pd.DataFrame(columns, cell_index(table, codes))


def cell_shares(table: Table) -> pd.DataFrame:
    """Return each cell's share, and its standard error by linearisation under the design."""
    codes, counts = full_table(table) if table.size <= LISTED_CELLS else (table.codes, table.counts)
    group, shares = table.sample, table.counts / table.total
    variances = np.empty(table.n_cells)
    members = scipy.sparse.csc_array(
        (np.ones(len(group.cells)), (np.arange(len(group.cells)), group.cells))
    )
    for part in blocks(table.n_cells, 1_000):
        joint = group.covariance(
            scipy.sparse.hstack([members[:, part], np.ones((len(group.cells), 1))])
        )
        own, with_total = joint.diagonal()[:-1], joint[-1, :-1]
        variances[part] = own - 2 * shares[part] * with_total + shares[part] ** 2 * joint[-1, -1]
    errors = np.append(np.sqrt(np.maximum(variances, 0)), 0)[
        find_cells(codes, table.codes, table.shape)
    ]
    columns = {"share": counts / table.total, "standard_error": errors / table.total}
    return pd.DataFrame(columns, cell_index(table, codes))
