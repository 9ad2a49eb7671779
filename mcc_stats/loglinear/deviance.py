"""The model of mutual independence, in closed form: no full table is built."""

import math

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.errors import DataError
from mcc_stats.table.table import Table

# Residuals list the empty cells too while the full table has at most this many.
LISTED_CELLS = 4_096
# Conventions for trusting the chi-square reference: Cochran's least expected count, and the most
# by which the deviance's small-sample bias may shift it, in standard deviations.
LEAST_EXPECTED = 5.0
MOST_BIAS = 0.05
SMALLEST_PVALUE = 1e-300


def require_whole_counts(table: Table) -> None:
    """Refuse weights, under which the deviance has no known distribution."""
    fractional = table.counts[table.counts % 1 != 0]
    if len(fractional):
        raise DataError(
            f"The counts are fractional (a cell holds {fractional[0]:g}). Weights scale the "
            "deviance, which voids the test; give whole counts of people, or leave the weights out."
        )


def log_expected(table: Table, codes: Ints) -> Floats:
    """Return the log of the count that independence expects in each given cell."""
    logs = np.full(len(codes), math.log(table.total))
    for margin, column in zip(table.margins, codes.T, strict=True):
        logs += np.log(margin / table.total)[column]
    return logs


def deviance(table: Table) -> float:
    """Return the deviance: twice the people times the multi-information."""
    log_ratios = np.log(table.counts) - log_expected(table, table.codes)
    value = 2 * float((table.counts * log_ratios).sum())
    return value if value > 1e-13 * table.total else 0.0


def largest_deviance(margins: list[Floats]) -> float:
    """Return the deviance if one variable fixed all the others."""
    entropies = [scipy.special.entr(margin / margin.sum()).sum() for margin in margins]
    return float(2 * margins[0].sum() * (sum(entropies) - max(entropies)))


def degrees_of_freedom(table: Table) -> int:
    """Return the cells of the full table less the model's parameters."""
    return table.size - 1 - sum(levels - 1 for levels in table.shape)


def chi2_pvalue(deviance: float, df: int) -> float:
    """Return the upper tail, never 0, for any number of degrees of freedom."""
    if not 0 < df < 1e300:
        return 1.0
    return max(float(scipy.special.chdtrc(float(df), deviance)), SMALLEST_PVALUE)


def chi2_objection(table: Table) -> str:
    """Say why the chi-square reference cannot be trusted here; empty if it can."""
    rarest = np.array([[margin.argmin() for margin in table.margins]])
    if log_expected(table, rarest)[0] < math.log(LEAST_EXPECTED) - 1e-9:
        return f"some cells expect fewer than {LEAST_EXPECTED:g} people"
    # The deviance exceeds its degrees of freedom by about the sum of 1 / (6 expected).
    bias = math.prod((table.total / margin).sum() for margin in table.margins) / (6 * table.total)
    if bias > MOST_BIAS * math.sqrt(2 * degrees_of_freedom(table)):
        return "the cells hold too few people for a table of this size"
    return ""


def full_table(table: Table) -> tuple[Ints, Floats]:
    """Return the codes and counts of every cell of a table that is known to be small."""
    strides = np.array([math.prod(table.shape[axis + 1 :]) for axis in range(table.n_variables)])
    counts = np.zeros(table.size)
    counts[table.codes @ strides] = table.counts
    return np.arange(table.size)[:, None] // strides % table.shape, counts


def cell_index(table: Table, codes: Ints) -> pd.MultiIndex:
    """Name the given cells."""
    return pd.MultiIndex(table.index.levels, list(codes.T), names=table.index.names)


def adjusted_residuals(table: Table) -> pd.DataFrame:
    """Return Haberman's residuals, which have variance 1 under independence."""
    small = table.size <= LISTED_CELLS
    codes, counts = full_table(table) if small else (table.codes, table.counts)
    expected = np.exp(np.maximum(log_expected(table, codes), -700))
    spread = sum(
        table.total / margin[column] - 1
        for margin, column in zip(table.margins, codes.T, strict=True)
    )
    variance = expected * np.maximum(1 - expected / table.total * (1 + spread), 1e-12)
    residual = (counts - expected) / np.sqrt(variance)
    columns = {"observed": counts, "expected": expected, "residual": residual}
    return pd.DataFrame(columns, cell_index(table, codes))
