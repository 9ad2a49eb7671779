"""The one place where whatever a user passes as data becomes a source of rows."""

import io
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.backends.dask import DaskSource
from mcc_stats.backends.duckdb import DuckDBSource
from mcc_stats.backends.files import list_files, open_files
from mcc_stats.backends.header_rows import below_header
from mcc_stats.backends.memory import MemorySource
from mcc_stats.backends.polars import PolarsSource
from mcc_stats.backends.source import Source, class_names
from mcc_stats.backends.spark import SparkSource
from mcc_stats.backends.text import TextFiles
from mcc_stats.readers import headers
from mcc_stats.readers.bytes_to_text import load_bytes
from mcc_stats.readers.files import name_of, read_file
from mcc_stats.readers.frames import as_frame, is_file
from mcc_stats.table.options import Reading
from mcc_stats.table.table import Table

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
    if not is_file(data):
        backend = next((_BACKENDS[kind] for kind in class_names(data) if kind in _BACKENDS), None)
        source = backend(data) if backend else MemorySource(as_frame(data), data)
        return below_header(source, reading.header_rows)
    given = _given(reading)
    if isinstance(data, str | os.PathLike) and (found := open_files(os.fspath(data), given)):
        return found if isinstance(found, TextFiles) else below_header(found, reading.header_rows)
    contents = read_file(data, **given)
    source = MemorySource(
        contents.frame,
        None,
        contents.description,
        tuple(contents.found.notes),
        metadata=contents.found.metadata,
        blank_rows=contents.found.blank_rows,
    )
    # The readers of text and of sheets have found the whole header already.
    return source if contents.found.layout.width else below_header(source, reading.header_rows)


def open_for_table(data: Any, table: Table, asked: Reading | None = None) -> Source:
    """Return rows to be labelled by a fit on `table`. What is `asked` for always holds.

    One record will do, and so will an array with its columns in the fit's order.
    """
    if isinstance(data, Source):
        return data
    if is_file(data):
        return _open_new_file(data, table, asked or Reading())
    if isinstance(data, pd.Series):
        data = data.to_frame().T
    elif isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        data = [data]
    # A stated number of header rows is a fact about the fitted file, not about this frame.
    stated = table.codebook.options.reading.header_rows
    source = open_rows(data, Reading(header_rows=1 if stated == 1 else None))
    if isinstance(source, MemorySource) and not isinstance(data, pd.DataFrame):
        rows, names = source.rows, table.source_columns
        if rows.shape[1] != len(names):
            # New rows need not have the numbers that were binned unasked.
            required = (each.column for each in table.codebook.codings if not each.optional)
            names = list(dict.fromkeys(required))
        unnamed = isinstance(rows.columns, pd.RangeIndex) and set(names) != set(rows.columns)
        if unnamed and rows.shape[1] == len(names):
            named = rows.set_axis(names, axis="columns")
            return MemorySource(named, rows, header_rows=source.header_rows)
    return source


def _open_new_file(data: Any, table: Table, asked: Reading) -> Source:
    """Read a file with the options of the fit, unless the file itself speaks against them."""
    fitted = table.codebook.options.reading
    if asked.header is not None or asked.header_rows is not None:
        fitted = replace(fitted, header=None, header_rows=None)
    inherited = replace(fitted, **_given(asked))
    if inherited == asked:
        return open_rows(data, asked)
    is_path = isinstance(data, str | os.PathLike) and data != "-"
    # A pipe gives its bytes only once.
    held = None if is_path and list_files(os.fspath(data)) else load_bytes(data, name_of(data))[0]

    def read(reading: Reading) -> Source:
        source = open_rows(data if held is None else io.BytesIO(held), reading)
        table.codebook.find_columns(source.columns, source.aliases)
        return source

    def attempt(reading: Reading) -> Source | None:
        try:
            return read(reading)
        except DataError:
            return None

    detected = replace(asked, sheet=inherited.sheet)
    strict, plain = attempt(inherited), attempt(detected)
    if plain is None:
        portable = replace(inherited, encoding=asked.encoding, sheet=asked.sheet)
        return strict or attempt(portable) or read(asked)
    guessed = any(note.code == "guessed_encoding" for note in plain.diagnostics)
    needed = inherited if strict else detected
    needed = replace(needed, encoding=inherited.encoding if guessed else asked.encoding)
    # Rows that look like people are skipped only in what seems to be the fitted file itself.
    is_fitted = isinstance(strict, MemorySource) and strict.description == table.description
    if not is_fitted and headers.starts_with_a_person(plain.preview(headers.SAMPLE_ROWS)[0]):
        needed = replace(needed, skip_rows=asked.skip_rows, header_rows=asked.header_rows)
    return {inherited: strict, detected: plain}.get(needed) or attempt(needed) or plain


def _given(reading: Reading) -> dict[str, Any]:
    return {name: value for name, value in asdict(reading).items() if value is not None}
