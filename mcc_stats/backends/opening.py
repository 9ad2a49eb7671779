"""Find the engine that holds some data, and add columns to data of any kind."""

import os
from collections.abc import Hashable, Sequence
from typing import Any

from mcc_stats.backends.dask import DaskSource
from mcc_stats.backends.duckdb import DuckDBSource
from mcc_stats.backends.files import open_files
from mcc_stats.backends.polars import PolarsSource
from mcc_stats.backends.source import Assign, Source, append_columns, unused_names
from mcc_stats.backends.spark import SparkSource

__all__ = ["Source", "attach", "open_source"]

# Matched by name, so that looking at a pandas frame imports none of these packages.
_SOURCES: dict[tuple[str, str], Any] = {
    ("duckdb", "DuckDBPyRelation"): DuckDBSource,
    ("_duckdb", "DuckDBPyRelation"): DuckDBSource,
    ("polars", "LazyFrame"): PolarsSource,
    ("dask", "DataFrame"): DaskSource,
    ("pyspark", "DataFrame"): SparkSource,
}
_POLARS_FRAME, _ARROW_TABLE = ("polars", "DataFrame"), ("pyarrow", "Table")


def open_source(data: Any, **reading: Any) -> Source | None:
    """Return the engine that should count `data`, or None if it is to be read into memory.

    `reading` holds the options of `read_file`, which apply to text files.
    """
    if isinstance(data, Source):
        return data
    if isinstance(data, str | os.PathLike):
        return open_files(os.fspath(data), reading)
    for kind in _kinds(data):
        if kind in _SOURCES:
            return _SOURCES[kind](data)
    return None


def attach(
    data: Any,
    columns: Sequence[Hashable],
    assign: Assign,
    *,
    counts: Hashable | None = None,
    **reading: Any,
) -> Any:
    """Return `data` with the columns that `assign` computes from `columns` added at the end.

    A frame comes back as the same kind of frame, a lazy one still lazy. A path comes back as a
    DuckDB relation if DuckDB counts it, and otherwise as a pandas frame. No column is overwritten.
    `assign` also sees the column `counts` if there is one, as a row may stand for nobody.
    """
    # These modules ask this one for sources.
    from mcc_stats.readers.files import read_file
    from mcc_stats.readers.frames import as_frame, is_file

    source = open_source(data, **reading)
    if source is not None:
        return source.attach([*columns, *({counts} & {*source.columns})], assign)
    if is_file(data):
        data = read_file(data, **reading).frame
    is_polars, is_arrow = (kind in _kinds(data) for kind in (_POLARS_FRAME, _ARROW_TABLE))
    frame = data if is_polars or is_arrow else as_frame(data)
    values = assign(data)
    taken = frame.column_names if is_arrow else frame.columns
    values = values.set_axis(unused_names(values.columns, taken), axis=1)
    if is_polars:
        import polars as pl

        return frame.hstack(pl.from_pandas(values))
    if is_arrow:
        return append_columns(frame, values)
    return frame.assign(**{name: values[name].array for name in values})


def _kinds(data: Any) -> list[tuple[str, str]]:
    return [(kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__]
