"""Counts and other numbers as people write them: ``1,200``, ``1 200``, ``12.0``, ``12,5``."""

import math
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.table.values import normalise, read_column

_SPACING = " \xa0\u202f\u2009'\u2019"
_WRITTEN = {
    thousands: re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d?\d?(?:[{thousands}{_SPACING}]\d\d\d)+)"
        rf"(?:[{decimal}](?P<part>\d*))?(?P<power>[eE][-+]?\d+)?"
    )
    for thousands, decimal in (",.", ".,")
}


def without_unit(value: Any, unit: str) -> Any:
    """Take a column's unit, such as ``$`` or ``kg``, from a text."""
    return (
        normalise(value).replace(unit, "", 1).strip() if unit and isinstance(value, str) else value
    )


def read_number(value: Any, thousands: str) -> float | None:
    """Read a cleaned value as a finite number, given the mark that groups thousands."""
    number = math.nan
    if type(value) is float:
        number = value
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(str(value))
    elif isinstance(value, str) and (found := _WRITTEN[thousands].fullmatch(normalise(value))):
        whole = "".join(filter(str.isdigit, found["whole"]))
        number = float(f"{found['sign']}0{whole}.{found['part'] or 0}{found['power'] or ''}")
    return number if math.isfinite(number) else None


def find_thousands(values: Iterable[Any], name: Hashable) -> str:
    """Tell from a whole column whether a comma or a point groups its thousands."""
    settled: dict[str, str] = {}
    doubtful = []
    for value in values:
        if isinstance(value, str):
            comma, point = read_number(value, ","), read_number(value, ".")
            if (comma is None) != (point is None):
                settled.setdefault("," if point is None else ".", value)
            elif comma != point and "." in value:
                doubtful.append(value)
    if len(settled) == 2:
        raise DataError(
            f"Column {name!r} writes numbers in two ways, as in {settled[',']!r} and "
            f"{settled['.']!r}; use one decimal mark throughout."
        )
    if doubtful and not settled:
        raise DataError(
            f"Column {name!r} has {doubtful[0]!r}, where the point may mark decimals or thousands; "
            "give "
            + option("thousands", ".")
            + " if it marks thousands, or "
            + option("thousands", ",")
            + " if it marks decimals."
        )
    return next(iter(settled), ",")


def parse_numbers(series: pd.Series, thousands: str | None = None) -> Floats:
    """Read a column of numbers, with NaN for whatever is none."""
    if series.dtype.kind in "iuf":
        return series.to_numpy(float, na_value=np.nan)
    column = read_column(series)
    mark = thousands or find_thousands(column.values, series.name)
    return np.array([read_number(value, mark) for value in column.values], float)[column.rows]


def parse_counts(series: pd.Series, thousands: str | None = None) -> Floats:
    """Read a column of counts, refusing one that is missing, negative or not a number."""
    counts = parse_numbers(series, thousands)
    faulty = np.flatnonzero(~(np.isfinite(counts) & (counts >= 0)))
    if len(faulty):
        value = read_column(series.iloc[faulty[:1]]).values[0]
        if value is None:
            fault = "a missing count"
        elif counts[faulty[0]] < 0:
            fault = f"the negative count {value}"
        else:
            fault = f"{value!r}, which is not a count,"
        raise DataError(
            f"The counts column {series.name!r} has {fault} in data row {faulty[0] + 1:,}; "
            "write a number from 0 up there, or remove the row."
        )
    return counts
