"""Write labelled rows as CSV, Excel, Parquet, SPSS or Stata. Text never becomes a formula."""

import csv
import datetime
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.atomic import atomic_path
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.excel import CELL_UNITS, fits_cell, write_text
from mcc_stats._utils.limits import MAX_CODES
from mcc_stats._utils.progress import progress
from mcc_stats.backends.duckdb import plain_errors, quote
from mcc_stats.backends.files import list_files, open_files
from mcc_stats.cli.labelled import write_labelled
from mcc_stats.readers.arrow import arrow_to_pandas
from mcc_stats.readers.metadata import ColumnMetadata

EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_DIGITS = 1_048_576, 16_384, 15

# Both patterns are read by Python and by DuckDB.
_FORMULA = r"\s*[=+@-]"
_NEGATIVE_NUMBER = r" *-([0-9]+([.,][0-9]*)*|[.,][0-9]+)([eE][+-]?[0-9]+)? *"
_PLAIN_NUMBER = re.compile(r"0|-?([1-9][0-9]*|(0|[1-9][0-9]*)\.[0-9]*[1-9])")
_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet", ".sav", ".dta")


def check_destination(path: str, inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is an input."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise DataError(f"{path!r} is a folder; give the name of a file to write.")
    if not target.parent.is_dir():
        raise DataError(f"The folder of {path!r} does not exist; create it or choose another.")
    for source in inputs:
        if _is_among(target, source):
            raise DataError(f"Writing {path!r} would change the input; choose another name.")


def check_room(path: str, source: str, reading: dict[str, Any]) -> None:
    """Refuse, before any work is done, to write a big file in a format that cannot hold it."""
    suffix = table_format(path)
    if suffix in (".xlsx", ".sav", ".dta") and (rows := open_files(source, reading)):
        _check_size(suffix, sum(rows.summarise(rows.columns[:1], len)), len(rows.columns) + 1)


def _check_size(suffix: str, n_rows: int, n_columns: int) -> None:
    if suffix == ".xlsx" and (n_rows >= EXCEL_ROWS or n_columns > EXCEL_COLUMNS):
        raise DataError(
            f"An Excel sheet holds {EXCEL_ROWS - 1:,} rows and {EXCEL_COLUMNS:,} columns, and "
            "the data has more; write .csv or .parquet instead."
        )
    if suffix != ".xlsx" and n_rows * n_columns > MAX_CODES:
        raise DataError(
            f"An SPSS or Stata file is written from memory, and the data has more than "
            f"{MAX_CODES:,} values; write .csv or .parquet instead."
        )


def _is_among(target: Path, source: str) -> bool:
    if source == "-":
        return target.exists() and os.path.samestat(target.stat(), os.fstat(0))
    folder = Path(source).expanduser()
    if folder.is_dir() and folder.resolve() in target.resolve().parents:
        return True
    return target.exists() and any(target.samefile(file) for file in list_files(source))


def table_format(path: str) -> str:
    """Return the suffix that decides how `path` is written; "-" is CSV on standard output."""
    for suffix in _SUFFIXES:
        if path == "-" or path.lower().endswith(suffix):
            return suffix
    raise DataError(f"The format of {path!r} is not known; end it in {', '.join(_SUFFIXES)}.")


def write_table(
    rows: Any,
    path: str,
    metadata: Mapping[Any, ColumnMetadata] | None = None,
    clusters: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Write a pandas frame or a DuckDB relation, all at once or not at all.

    SPSS and Stata files keep the `metadata` of the file that was read, and label the numbers in
    the column that `clusters` names with the clusters' names.
    """
    suffix = table_format(path)
    if path == "-":
        _print_csv(rows)
        return
    with atomic_path(Path(path).expanduser()) as draft, progress("Writing rows"):
        if suffix == ".xlsx":
            _write_excel(rows, draft)
        elif suffix == ".parquet":
            _write_parquet(rows, draft)
        elif suffix in (".sav", ".dta"):
            write_labelled(_in_memory(rows), draft, suffix, metadata or {}, clusters or {})
        else:
            separator = "\t" if suffix.startswith(".tsv") else ","
            _write_text(rows, draft, separator, "gzip" if suffix.endswith(".gz") else None)


def defuse(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> [defuse(value) for value in ("=1+1", "-2.5", "-2+3", "tea")]
    ["'=1+1", '-2.5', "'-2+3", 'tea']
    """
    risky = isinstance(value, str) and re.match(_FORMULA, value)
    return f"'{value}" if risky and not re.fullmatch(_NEGATIVE_NUMBER, value) else value


def _map_values(column: pd.Series, change: Callable[[Any], Any]) -> pd.Series:
    # Series.map would turn whole numbers beside a missing value into floats.
    return pd.Series(list(map(change, column.tolist())), index=column.index, dtype=object)


def _frame_to_csv(frame: pd.DataFrame, target: Any, **options: Any) -> None:
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    has_return = any("\r" in str(name) for name in frame.columns)
    for position, column in list(safe.items()):
        if column.dtype.kind in "OU":
            texts = column.astype(str).str
            has_return = has_return or texts.contains("\r", regex=False).any()
            if texts.match(_FORMULA).any():
                safe[position] = _map_values(column, defuse)
    # The csv module may leave a lone carriage return unquoted, which would split its row.
    quoting = csv.QUOTE_ALL if has_return else csv.QUOTE_MINIMAL
    safe = safe.set_axis([defuse(name) for name in frame.columns], axis=1)
    safe.to_csv(target, index=False, quoting=quoting, **options)


def _defuse_relation(relation: Any) -> Any:
    columns = []
    for name, kind in zip(relation.columns, relation.types, strict=True):
        value = quote(name)
        if kind.id in ("varchar", "enum", "blob"):
            value += "::VARCHAR"
            risky = f"regexp_matches({value}, '^{_FORMULA}')"
            number = f"regexp_full_match({value}, '{_NEGATIVE_NUMBER}')"
            value = f"CASE WHEN {risky} AND NOT {number} THEN '''' || {value} ELSE {value} END"
        columns.append(f"{value} AS {quote(defuse(name))}")
    return relation.project(", ".join(columns))


def _write_text(rows: Any, path: Path, separator: str, compression: str | None) -> None:
    if isinstance(rows, pd.DataFrame):
        with path.open("wb") as stream:
            # gzip would otherwise record the name of the scratch file.
            packing = compression and {"method": compression, "filename": ""}
            _frame_to_csv(rows, stream, sep=separator, compression=packing)
        return
    with plain_errors("the rows to write"):
        _defuse_relation(rows).to_csv(
            str(path), sep=separator, header=True, compression=compression or "none"
        )


def _print_csv(rows: Any) -> None:
    sys.stdout.flush()
    # The header goes out alone first, as a relation without rows yields no batch.
    _frame_to_csv(pd.DataFrame(columns=list(rows.columns)), sys.stdout.buffer)
    with plain_errors("the rows to write"):
        in_memory = isinstance(rows, pd.DataFrame)
        for part in [rows] if in_memory else map(arrow_to_pandas, rows.to_arrow_reader(100_000)):
            _frame_to_csv(part, sys.stdout.buffer, header=False)


def _write_parquet(rows: Any, path: Path) -> None:
    if not isinstance(rows, pd.DataFrame):
        with plain_errors("the rows to write"):
            rows.to_parquet(str(path))
        return
    import pyarrow as pa

    frame = rows.rename(columns=str)
    for name, column in list(frame.items()):
        try:
            pa.array(column)
        except (pa.ArrowException, OverflowError):
            # A Parquet column has one type, and only text can hold a mixture.
            frame[name] = _map_values(column, lambda value: None if _absent(value) else str(value))
    frame.to_parquet(path, index=False)


def _in_memory(rows: Any) -> pd.DataFrame:
    if isinstance(rows, pd.DataFrame):
        return rows
    most = MAX_CODES // len(rows.columns)
    with plain_errors("the rows to write"):
        frame = arrow_to_pandas(rows.limit(most + 1).to_arrow_table())
    _check_size(".sav", *frame.shape)
    return frame


def _write_excel(rows: Any, path: Path) -> None:
    import xlsxwriter

    if not isinstance(rows, pd.DataFrame):
        with plain_errors("the rows to write"):
            rows = arrow_to_pandas(rows.limit(EXCEL_ROWS).to_arrow_table())
    _check_size(".xlsx", *rows.shape)
    with path.open("wb") as stream, xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet("clusters")
        sheet.freeze_panes(1, 0)
        styles = {
            datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
            datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
        }
        for place, (name, column) in enumerate(rows.items()):
            _write_excel_text(sheet, 0, place, str(name))
            for row, value in enumerate(column.tolist(), start=1):
                if not _absent(value):
                    _write_excel_value(sheet, row, place, value, styles)


def _write_excel_value(sheet: Any, row: int, place: int, value: Any, styles: dict) -> None:
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, place, bool(value))
    elif _is_excel_number(value):
        sheet.write_number(row, place, float(value))
    elif isinstance(value, datetime.date) and _is_excel_date(value):
        style = next(style for kind, style in styles.items() if isinstance(value, kind))
        sheet.write_datetime(row, place, value, style)
    else:
        _write_excel_text(sheet, row, place, str(value))


def _write_excel_text(sheet: Any, row: int, place: int, text: str) -> None:
    if not fits_cell(text):
        raise DataError(
            f"Row {row:,} of column {place + 1} is longer than the {CELL_UNITS:,} "
            "characters of an Excel cell; write .csv or .parquet instead."
        )
    write_text(sheet, row, place, text)


def _is_excel_number(value: Any) -> bool:
    """Say whether Excel keeps the value as a number. It would change 01, 1.10 or 16 digits."""
    if isinstance(value, float):
        return math.isfinite(value)
    text = str(value)
    if isinstance(value, Decimal):
        text = format(value.normalize(), "f")
    if not isinstance(value, str | Number) or not _PLAIN_NUMBER.fullmatch(text):
        return False
    return sum(character.isdigit() for character in text) <= EXCEL_DIGITS


def _is_excel_date(value: datetime.date) -> bool:
    return value.year >= 1900 and getattr(value, "tzinfo", None) is None


def _absent(value: Any) -> bool:
    return pd.isna(value) is True
