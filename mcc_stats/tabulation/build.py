"""`tabulate`: whatever the user has, to a `Table`."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats._utils.phrases import option
from mcc_stats.backends.opening import open_rows
from mcc_stats.backends.source import Backend, Source
from mcc_stats.readers.frames import as_frame, is_file
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import Options, Reading, as_list, check_flag, missing_spellings
from mcc_stats.table.table import Table
from mcc_stats.table.values import read_column
from mcc_stats.tabulation import screening
from mcc_stats.tabulation.crosstabs import (
    ends_in_total,
    looks_like_crosstab,
    unfold_array,
    unfold_crosstab,
)
from mcc_stats.tabulation.new_rows import fetch_cells
from mcc_stats.tabulation.rows_to_cells import count_frame
from mcc_stats.tabulation.variables import is_left_out, resolve_names

# The rows fetched from a backend to find the columns that would make every row distinct.
PREVIEW_ROWS = 5_000


def tabulate(
    data: Any,
    *,
    columns: Iterable[Hashable] | None = None,
    counts: Hashable | None = None,
    missing: Literal["level", "drop", "error"] = "level",
    na_values: Any = None,
    merge_levels: bool = True,
    bins: int | Mapping[Hashable, int] | None = None,
    pool_below: int | None = None,
    multiselect: Iterable[Hashable] | Mapping[Hashable, str] | None = None,
    thousands: Literal[",", "."] | None = None,
    crosstab: bool | None = None,
    format: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    header_rows: int | None = None,
) -> Table:
    """Count people by their combination of levels.

    Values stay as typed, apart from spaces around them: ``NA`` is a level and ``01`` is not
    ``1``. Whatever is detected, repaired or left out is told in the result's `description` and
    `diagnostics`. The input is never changed, and the order of its rows does not matter.

    Parameters
    ----------
    data : data frame, 2-D array of rows, or path
        pandas, Polars, Arrow, DuckDB, Dask or Spark data; a pandas crosstab; or a CSV, TSV,
        Excel, Parquet, JSON Lines, SPSS or Stata file (``"-"`` is standard input).
    columns : sequence, optional
        The columns to use. By default all but identifiers, free text, continuous numbers and
        constants.
    counts : hashable, optional
        The column that says how many people each row stands for.
    missing : {"level", "drop", "error"}
        Make missing values a level of their own, leave their rows out, or refuse them.
    na_values : value or sequence, optional
        Values to take as missing, besides empty cells, None, NaN and ``pd.NA``.
    merge_levels : bool
        Merge levels that differ only in letter case or Unicode form, or as ``2`` and ``"2"``.
    bins : int or mapping, optional
        Cut continuous columns into this many ordered quantile bins, or give a number by column.
    pool_below : int, optional
        Pool the levels that have fewer people than this into ``"(other)"``.
    multiselect : sequence or mapping, optional
        Columns of answers such as ``tea;milk``, to become one yes/no variable per choice.
        A mapping gives each column's separator.
    thousands : {",", "."}, optional
        The mark that groups thousands in counts and binned numbers; the other marks decimals.
    crosstab : bool, optional
        Whether the data is a grid of counts, with its row labels in the index or (in a file) the
        first column. By default, a frame of numbers with both axes named is.
    format : {"csv", "excel", "parquet", "jsonl", "spss", "stata"}, optional
        The format of a file. This and the options below are detected when not given.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0.
    encoding, delimiter : str, optional
        The encoding of a text file, and the character between its fields.
    header : bool, optional
        Whether the first row names the columns. If not, they are ``column1``, ``column2``, ...
    skip_rows : int, optional
        The lines above the table.
    header_rows : int, optional
        The rows of the header: the names, and any rows of question text below them.

    Returns
    -------
    Table

    Raises
    ------
    DataError
        If the data or an option cannot be used. The message names the cause and the way out.

    Warns
    -----
    MCCWarning
        For each diagnostic of severity ``"warning"``.

    Examples
    --------
    >>> table = tabulate({"tea": ["yes", "no", "yes"], "size": ["S", "L", "S"]})
    >>> table.levels
    (('no', 'yes'), ('L', 'S'))
    >>> table.counts.tolist(), table.row_cells.tolist()
    ([1.0, 2.0], [1, 0, 1])
    """
    if not isinstance(multiselect, Mapping):
        multiselect = dict.fromkeys([] if multiselect is None else as_list(multiselect))
    if crosstab is not None:
        check_flag("crosstab", crosstab)
    options = Options(
        None if columns is None else as_list(columns),
        counts,
        missing,
        () if na_values is None else missing_spellings(na_values),
        merge_levels,
        bins,
        pool_below,
        multiselect,
        thousands,
        Reading(format, sheet, encoding, delimiter, header, skip_rows, header_rows),
    )
    if isinstance(data, Table):
        if options != Options() or crosstab:
            raise DataError(
                "The data is already a Table, so options for tabulating it cannot apply; give "
                "them to tabulate with the original data."
            )
        return data
    table = _tabulate(data, options, crosstab)
    for note in table.diagnostics:
        if note.severity == "warning":
            warnings.warn(MCCWarning(note.message), stacklevel=2)
    return table


def tabulate_counts(
    counts: Any, variables: Sequence[Hashable] | None, levels: Sequence[Sequence[Hashable]] | None
) -> Table:
    """Make the table of an array of counts, as `Table.from_counts` describes."""
    cells = unfold_array(counts, variables, levels)
    *names, count = cells.columns
    return tabulate(cells, columns=names, counts=count, merge_levels=False)


def _tabulate(data: Any, options: Options, crosstab: bool | None) -> Table:
    if not is_file(data):
        if crosstab is None and options.counts is None:
            held = list(data.columns) if isinstance(data, pd.DataFrame) else []
            rows = any(name in held for name in options.columns or ())
            crosstab = not rows and looks_like_crosstab(data)
        if crosstab:
            grid = data if isinstance(data, pd.Series) else as_frame(data)
            return _from_crosstab(grid, options, ())
    reading = options.reading
    if crosstab and reading.header is None:
        reading = replace(reading, header=True)
    source = open_rows(data, reading)
    if crosstab:
        grid = source.frame(source.columns)
        table = _from_crosstab(grid.set_index(grid.columns[0]), options, source.diagnostics)
    else:
        table = _from_source(source, options)
    return replace(table, description=source.description)


def _from_crosstab(grid: Any, options: Options, notes: Sequence[Diagnostic]) -> Table:
    if options.counts is not None:
        raise DataError(
            "A crosstab holds its own counts; give either counts or "
            + option("crosstab", True)
            + "."
        )
    cells, note = unfold_crosstab(grid, options.thousands)
    *names, count = cells.columns
    options = replace(options, columns=options.columns or names, counts=count)
    return _from_rows(cells, options, (*notes, note))


def _from_rows(
    frame: pd.DataFrame, options: Options, notes: Sequence[Diagnostic], first: int = 0
) -> Table:
    """Count a frame. The rows before `first`, and a closing row of totals, go in no cell."""
    if len(frame) <= first:
        raise DataError("The data has no rows; give at least one row of values.")
    options, names = resolve_names(options, list(frame.columns))
    people, weights = frame.iloc[first:], None
    if options.counts is not None:
        weights = parse_counts(people[options.counts], options.thousands)
        if total := ends_in_total(people, weights):
            people, weights, notes = people.iloc[:-1], weights[:-1], (*notes, total)
    table = count_frame(people, names, weights, options, notes)
    if len(people) == len(frame):
        return table
    rows = np.full(len(frame), -1)
    rows[first : first + len(people)] = table.row_cells
    return replace(table, _rows=pd.Series(rows, index=frame.index, name="cell"))


def _from_source(source: Source, options: Options) -> Table:
    """Count the rows. A backend finds the distinct ones, which are cleaned as any frame is."""
    preview, is_whole = source.preview(PREVIEW_ROWS)
    if is_whole or not isinstance(source, Backend):
        return _from_rows(preview, options, source.diagnostics, source.header_rows)
    options, names = resolve_names(options, source.columns)
    notes, kept = list(source.diagnostics), []
    for name in names:
        column = read_column(preview[name], options.na_values)
        # Columns of fewer values are cheap to count, and are judged on all the rows.
        varied = len(column.values) > screening.MANY_LEVELS
        kind = screening.judge(column, counted=options.counts is not None) if varied else None
        if kind and is_left_out(column, kind, options):
            notes.append(screening.not_a_category(kind, column, left_out=True, sampled=True))
        else:
            kept.append(name)
    if not kept:
        return _from_rows(preview, options, source.diagnostics)
    if options.thousands is None or options.counts is None:
        cells, weights = source.count(kept, options.counts)
    else:
        cells, repeats = source.count([*kept, options.counts])
        weights = parse_counts(cells[options.counts], options.thousands) * repeats
    table = count_frame(cells, kept, weights, options, notes, grouped=True)
    return replace(table, _rows=None, _fetch_cells=partial(fetch_cells, source))
