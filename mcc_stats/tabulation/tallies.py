"""How often each value of a column occurs, gathered batch by batch in bounded memory."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import numpy as np

from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats.table.numbers import read_number
from mcc_stats.table.values import Column

# Rows by cleaned value. Its type is part of the key, since Python holds True equal to 1.
Tally: TypeAlias = Counter[tuple[type, Any]]

# Up to this many values a tally is exact, as that of any column of categories is.
MOST_VALUES = 2 * MAX_LEVELS
# Past it, this many of the lowest, of the highest and of the commonest values stay exact. Codes for
# no answer and wrong units show there. The other values are pooled in runs of neighbours.
KEPT_EXACT, RUNS = 1_000, 5_000


def tally_of(column: Column) -> Tally:
    """Count the rows of each value that some row has."""
    tally: Tally = Counter()
    for value, rows in zip(column.values, column.people.tolist(), strict=True):
        if rows:
            tally[type(value), value] += rows
    return _bounded(tally)


def merged(tallies: Iterable[Tally]) -> Tally:
    """Add up the tallies of several batches."""
    total: Tally = Counter()
    for tally in tallies:
        total.update(tally)
        total = _bounded(total)
    return total


def as_column(name: Hashable, tally: Tally) -> Column:
    """Return a column with one row for each value, which holds all the value's people."""
    people = np.array([*tally.values(), 0], float)
    values = [value for _, value in tally]
    return Column(name, [*values, None], np.arange(len(values)), people, False, False)


def _bounded(tally: Tally) -> Tally:
    if len(tally) <= MOST_VALUES:
        return tally
    keys = sorted((key for key in tally if key[1] is not None), key=lambda key: _place(key[1]))
    rows = np.array([tally[key] for key in keys])
    is_exact = np.zeros(len(keys), bool)
    is_exact[:KEPT_EXACT] = is_exact[-KEPT_EXACT:] = True
    is_exact[np.argsort(rows, kind="stable")[-KEPT_EXACT:]] = True
    bounded: Tally = Counter({keys[at]: rows[at] for at in np.flatnonzero(is_exact)})
    rest = np.flatnonzero(~is_exact)
    starts = np.arange(RUNS) * len(rest) // RUNS
    for at, pooled in zip(rest[starts], np.add.reduceat(rows[rest], starts), strict=True):
        bounded[keys[at]] = pooled
    if (blank := (type(None), None)) in tally:
        bounded[blank] = tally[blank]
    return bounded


def _place(value: Any) -> tuple[float, str]:
    """Sort numbers by size however they are written, and then the other values as text."""
    if type(value) is float or type(value) is int:
        return value, ""
    for thousands in ",.":
        if (number := read_number(value, thousands)) is not None:
            return number, ""
    return np.inf, str(value)
