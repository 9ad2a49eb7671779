"""Code new rows by the rules that made a table."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats._utils.phrases import option
from mcc_stats.backends.opening import open_new_rows
from mcc_stats.backends.source import Assign, Source
from mcc_stats.table.cells import find_cells
from mcc_stats.table.codebook import MISSING, UNSEEN, Codebook, Encoded
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import find_columns
from mcc_stats.table.table import Table
from mcc_stats.table.values import Column, quote_some, read_column
from mcc_stats.tabulation.crosstabs import ends_in_total
from mcc_stats.tabulation.variables import refuse_duplicates


def encode_rows(table: Table, new_data: Any) -> Encoded:
    """Code new rows, as `Table.encode` describes."""
    rules = table.codebook
    options = rules.options
    source = open_new_rows(new_data, table.source_columns, options.reading)
    frame, extra = source.frame(_columns_to_read(table, source)), source.header_rows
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


def label_rows(table: Table, data: Any, assign: Assign) -> Any:
    """Return `data` with the columns that `assign` computes added, as `Source.attach` does."""
    source = open_new_rows(data, table.source_columns, table.codebook.options.reading)
    return source.attach(_columns_to_read(table, source), assign)


def _columns_to_read(table: Table, source: Source) -> list[Hashable]:
    """Add the counts, if they are there, as a row may stand for nobody."""
    counts = {table.codebook.options.counts} & {*source.columns}
    return [*find_columns(table.source_columns, source.columns), *counts]
