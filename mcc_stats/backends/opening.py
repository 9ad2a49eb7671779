"""The one place where whatever a user passes as data becomes a source of rows."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.backends.dask import DaskSource
from mcc_stats.backends.duckdb import DuckDBSource
from mcc_stats.backends.files import open_files
from mcc_stats.backends.memory import MemorySource
from mcc_stats.backends.polars import PolarsSource
from mcc_stats.backends.source import Source, class_names
from mcc_stats.backends.spark import SparkSource
from mcc_stats.readers.files import read_file
from mcc_stats.readers.frames import as_frame, is_file
from mcc_stats.readers.headers import count_extra_frame_rows, extra_rows_note
from mcc_stats.table.options import Reading, find_columns

# Matched by name, so that looking at a pandas frame imports none of these packages.
_BACKENDS: dict[tuple[str, str], Any] = {
    ("duckdb", "DuckDBPyRelation"): DuckDBSource,
    ("_duckdb", "DuckDBPyRelation"): DuckDBSource,
    ("polars", "LazyFrame"): PolarsSource,
    ("dask", "DataFrame"): DaskSource,
    ("pyspark", "DataFrame"): SparkSource,
}


def open_rows(data: Any, reading: Reading) -> Source:
    """Return the rows of a path, a stream, a frame of any library, an array or records."""
    if isinstance(data, Source):
        return data
    if is_file(data):
        given = _given(reading)
        if isinstance(data, str | os.PathLike) and (found := open_files(os.fspath(data), given)):
            return found
        contents = read_file(data, **given)
        return MemorySource(contents.frame, None, contents.description, contents.diagnostics)
    for kind in class_names(data):
        if kind in _BACKENDS:
            return _BACKENDS[kind](data)
    frame = as_frame(data)
    extra = count_extra_frame_rows(frame, reading.header_rows)
    notes = (extra_rows_note(frame.iloc[:extra].to_numpy().tolist()),) if extra else ()
    return MemorySource(frame, data, "", notes, extra)


def open_new_rows(
    data: Any, names: Sequence[Hashable], fitted: Reading, asked: Reading | None = None
) -> Source:
    """Return rows to be labelled by a fit on the columns `names`.

    A file is read as the fitted one was, unless that loses those columns; what is `asked` for
    always holds. One record will do, and so will an array with its columns in the fit's order.
    """
    asked = asked or Reading()
    if isinstance(data, Source):
        return data
    if is_file(data):
        inherited = fitted
        if asked.header is not None or asked.header_rows is not None:
            inherited = replace(fitted, header=None, header_rows=None)
        inherited = replace(inherited, **_given(asked))
        try:
            source = open_rows(data, inherited)
            find_columns(names, source.columns)
        except DataError:
            if inherited == asked or not (isinstance(data, str | os.PathLike) and data != "-"):
                raise
            return open_rows(data, asked)
        return source
    if isinstance(data, pd.Series):
        data = data.to_frame().T
    elif isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        data = [data]
    # A stated number of header rows is a fact about the fitted file, not about this frame.
    source = open_rows(data, Reading(header_rows=1 if fitted.header_rows == 1 else None))
    if isinstance(source, MemorySource) and not isinstance(data, pd.DataFrame):
        rows = source.rows
        unnamed = isinstance(rows.columns, pd.RangeIndex) and set(names) != set(rows.columns)
        if unnamed and rows.shape[1] == len(names):
            named = rows.set_axis(names, axis="columns")
            return MemorySource(named, rows, header_rows=source.header_rows)
    return source


def _given(reading: Reading) -> dict[str, Any]:
    return {name: value for name, value in asdict(reading).items() if value is not None}
