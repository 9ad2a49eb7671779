"""Delimited text in DuckDB, read as `read_file` would read it.

DuckDB guesses nothing. `read_file` reads the top of each file, and DuckDB gets the file only if
it returns the same rows from there.
"""

import glob
import gzip
import io
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats.backends.duckdb import DuckDBSource, connect, plain_errors, quote
from mcc_stats.backends.source import Source, unused_names
from mcc_stats.readers.delimited import split_text
from mcc_stats.readers.files import read_file
from mcc_stats.table.options import Reading

SAMPLE_BYTES = 300_000
_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".psv", ".data", ".dat")


@dataclass(frozen=True)
class _Part:
    """One file's rows, and what was found in the top of it."""

    relation: Any
    description: str
    diagnostics: tuple[Diagnostic, ...]


def is_text(file: Path) -> bool:
    """Say whether a file is named as delimited text, gzipped or not."""
    return file.name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def open_text(file: Path, reading: dict[str, Any]) -> Source | None:
    """Open one big file, or return None if only `read_file` can read it."""
    part = _scan(connect(), file, reading)
    if part is None:
        return None
    return DuckDBSource(part.relation, repr(str(file)), part.description, part.diagnostics)


def open_texts(files: list[Path], subject: str, reading: dict[str, Any]) -> Source:
    """Open several files as one table, matching their columns by name."""
    connection = connect()
    parts = [_scan(connection, file, reading) or _load(connection, file, reading) for file in files]
    names = parts[0].relation.columns
    for file, part in zip(files, parts, strict=True):
        check_same_columns(files[0], names, file, part.relation.columns)
    relations = [part.relation.project(", ".join(map(quote, names))) for part in parts]
    # Joining in pairs keeps the query shallow however many files there are.
    while len(relations) > 1:
        pairs = [relations[at : at + 2] for at in range(0, len(relations), 2)]
        relations = [pair[0].union(pair[1]) if len(pair) == 2 else pair[0] for pair in pairs]
    notes = {note.code: note for part in reversed(parts) for note in part.diagnostics}
    description = f"{len(files):,} files, the first {parts[0].description}"
    return DuckDBSource(relations[0], subject, description, tuple(notes.values()))


def check_same_columns(first: Path, expected: list[str], file: Path, found: list[str]) -> None:
    """Refuse a file whose columns differ, which would otherwise pass for missing values."""
    if odd := set(found) ^ set(expected):
        raise DataError(
            f"{file.name!r} and {first.name!r} differ in the column {min(odd)!r}; "
            "choose files that have the same columns."
        )


def _scan(connection: Any, file: Path, reading: dict[str, Any]) -> _Part | None:
    options = Reading(**reading)
    try:
        sample = _sample(file)
        top = read_file(io.BytesIO(sample), **reading)
        text, skip = sample.decode("utf-8-sig"), options.skip_rows or 0
        grid, delimiter, _ = split_text(text, options.delimiter, skip, file.name)
    except (OSError, EOFError, zlib.error, ValueError):
        # Reading the whole file either succeeds or gives the better message.
        return None
    filled = [at for at, row in enumerate(grid.rows) if "".join(row).strip()]
    if len(filled) < len(top.frame):
        return None
    first = filled[-len(top.frame)]
    names = unused_names(top.frame.columns, [])
    for lines in dict.fromkeys((first, grid.lines[first] - 1)):
        try:
            relation = _read_csv(connection, file, names, delimiter, lines, top.frame)
            found = DuckDBSource(relation).head(len(top.frame))
        except DataError:
            continue
        if names == list(top.frame.columns) and _as_texts(found) == _as_texts(top.frame):
            return _Part(relation, top.how_read, top.diagnostics)
    return None


def _sample(file: Path) -> bytes:
    """Return the top of a file, cut at the end of a line that is not within quotes."""
    with (gzip.open if file.suffix.lower() == ".gz" else open)(file, "rb") as stream:
        data = stream.read(SAMPLE_BYTES)
    if len(data) < SAMPLE_BYTES:
        return data
    lines, quotes, end = data.splitlines(keepends=True)[:-1], 0, 0
    for number, line in enumerate(lines, start=1):
        quotes += line.count(b'"')
        end = end if quotes % 2 else number
    return b"".join(lines[:end])


def _read_csv(
    connection: Any, file: Path, names: list[str], delimiter: str, skip: int, top: pd.DataFrame
) -> Any:
    from duckdb import ConstantExpression, SQLExpression

    with plain_errors(repr(str(file))):
        relation = connection.read_csv(
            glob.escape(str(file)),
            auto_detect=False,
            hive_partitioning=False,
            header=False,
            skiprows=skip,
            sep=delimiter,
            quotechar='"',
            escapechar='"',
            columns=dict.fromkeys(names, "VARCHAR"),
        )
        # As in `read_file`, an empty row is nobody, and neither is a copy of the header.
        blank = " AND ".join(f"coalesce(trim({quote(name)}), '') = ''" for name in names)
        relation = relation.filter(f"NOT ({blank})")
        if names in _as_texts(top):
            return relation
        row = SQLExpression(f"[{', '.join(map(quote, names))}]")
        differs = SQLExpression(f"coalesce({quote(names[0])}, '')") != ConstantExpression(names[0])
        return relation.filter(differs | (row != ConstantExpression(names)))


def _load(connection: Any, file: Path, reading: dict[str, Any]) -> _Part:
    """Read into memory one of several files that needs repairs or another encoding."""
    contents = read_file(file, **reading)
    relation = connection.from_df(contents.frame.astype("string"))
    return _Part(relation, contents.how_read, contents.diagnostics)


def _as_texts(frame: pd.DataFrame) -> list[list[str]]:
    rows = frame.to_numpy(object, na_value="").tolist()
    return [[str(value).strip() for value in row] for row in rows]
