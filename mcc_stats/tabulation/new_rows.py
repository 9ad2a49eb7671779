"""Code new rows by the rules that made a table."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats._utils.phrases import option
from mcc_stats.backends.opening import Source, open_source
from mcc_stats.readers.files import read_file
from mcc_stats.readers.frames import as_frame, is_file
from mcc_stats.readers.headers import count_extra_frame_rows
from mcc_stats.table.cells import find_cells
from mcc_stats.table.codebook import MISSING, UNSEEN, Codebook, Encoded
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import Reading, find_columns
from mcc_stats.table.table import Table
from mcc_stats.table.values import Column, quote_some, read_column
from mcc_stats.tabulation.crosstabs import ends_in_total
from mcc_stats.tabulation.variables import refuse_duplicates


def encode_rows(table: Table, new_data: Any) -> Encoded:
    """Code new rows, as `Table.encode` describes."""
    rules = table.codebook
    options = rules.options
    frame, extra = as_new_rows(new_data, table.source_columns, options.reading)
    rows, columns = encode_frame(frame, rules, table.missing_codes)
    empty = np.zeros(len(frame), bool)
    if options.counts is not None and options.counts in frame.columns:
        weights = parse_counts(frame[options.counts].iloc[extra:], options.thousands)
        empty[extra:] = weights == 0
        empty[empty] = find_cells(rows.codes[empty], table.codes, table.shape) < 0
        empty[-1:] |= ends_in_total(frame, weights) is not None
    empty[:extra] = True
    dropped = rows.dropped | empty
    unseen = []
    for coding, codes in zip(rules.codings, rows.codes.T, strict=True):
        column = columns[coding.column]
        odd = column.rows[(codes < 0) & ~(empty if options.missing == "error" else dropped)]
        values = [column.values[at] for at in np.unique(odd)]
        if options.missing == "error" and None in values:
            refuse_missing(column.name, sum(column.values[at] is None for at in odd))
        if values:
            shown = ["(missing)" if value is None else value for value in values]
            unseen.append(f"{quote_some(shown, 3)} in {coding.name!r}")
    if unseen:
        more = f"; and in {len(unseen) - 5:,} more variables" if len(unseen) > 5 else ""
        warnings.warn(
            f"Levels not seen when the table was made are ignored: {'; '.join(unseen[:5])}"
            f"{more}. Check their spelling, or fit again on data that has them.",
            MCCWarning,
            stacklevel=4,
        )
    return rows._replace(dropped=dropped)


def fetch_cells(source: Source, table: Table) -> pd.Series:
    """Return the cell of each row that was counted where it lay."""
    rows, _ = encode_frame(source.frame(table.source_columns), table.codebook, table.missing_codes)
    return pd.Series(find_cells(rows.codes, table.codes, table.shape), rows.index, name="cell")


def encode_frame(
    frame: pd.DataFrame, rules: Codebook, missing_codes: Sequence[int]
) -> tuple[Encoded, dict[Hashable, Column]]:
    """Code the rows of a frame. Also return the columns read, by the table's names for them."""
    options, available = rules.options, list(frame.columns)
    wanted = list(dict.fromkeys(coding.column for coding in rules.codings))
    found = find_columns(wanted, available)
    refuse_duplicates(found, available)
    columns = {
        name: read_column(frame[actual], options.na_values)
        for name, actual in zip(wanted, found, strict=True)
    }
    codes = np.empty((len(frame), len(rules.codings)), np.int32)
    dropped = np.zeros(len(frame), bool)
    for position, coding in enumerate(rules.codings):
        column = columns[coding.column]
        by_value = coding.code(column.values)
        if missing_codes[position] >= 0:
            by_value[by_value == MISSING] = missing_codes[position]
        if options.missing != "level":
            dropped |= (by_value == MISSING)[column.rows]
        codes[:, position] = np.maximum(by_value, UNSEEN)[column.rows]
    return Encoded(codes, dropped, frame.index), columns


def refuse_missing(name: Hashable, people: float) -> NoReturn:
    """Raise the error that ``missing="error"`` asks for."""
    raise DataError(
        f"Column {name!r} has missing values ({people:,.0f} in all); fill them in, or use "
        + option("missing", "level")
        + " to make them a level or "
        + option("missing", "drop")
        + " to leave their rows out."
    )


def as_new_rows(data: Any, names: list[Any], reading: Reading) -> tuple[pd.DataFrame, int]:
    """Convert rows to be coded, and count the header rows at their top.

    One record will do, and so will an array with its columns in the order of `names`.
    """
    given = {name: value for name, value in asdict(reading).items() if value is not None}
    if (source := open_source(data, **given)) is not None:
        return source.frame(find_columns(names, source.columns)), 0
    if is_file(data):
        return read_file(data, **given).frame, 0
    if isinstance(data, pd.Series):
        return data.to_frame().T, 0
    if isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        data = [data]
    frame = as_frame(data)
    unnamed = not isinstance(data, pd.DataFrame) and isinstance(frame.columns, pd.RangeIndex)
    if unnamed and frame.shape[1] == len(names) and set(names) != set(frame.columns):
        frame = frame.set_axis(names, axis="columns")
    # The stated number of header rows is a fact about the fitted file, not about this frame.
    return frame, count_extra_frame_rows(frame, 1 if reading.header_rows == 1 else None)
