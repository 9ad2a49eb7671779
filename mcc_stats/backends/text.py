"""Delimited text in DuckDB, read as `read_file` would read it.

DuckDB guesses nothing. `read_file` finds the layout from the top of a big file, and DuckDB scans
the rest for as long as it is regular. At the first row that is not, the file is read again by the
ordinary rules into a table of DuckDB's, which is slower.
"""

import codecs
import glob
import io
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.progress import progress
from mcc_stats.backends.duckdb import DuckDBError, DuckDBSource, connect, plain_errors, quote
from mcc_stats.backends.source import OnBatch, unused_names
from mcc_stats.readers import streaming
from mcc_stats.readers.delimited import QuoteError, quotings, split_text
from mcc_stats.readers.files import FileContents, read_file
from mcc_stats.readers.grid import ReadingLog
from mcc_stats.readers.layout import choose_columns

SAMPLE_BYTES = 300_000
_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".psv", ".data", ".dat")
T = TypeVar("T")


@dataclass(frozen=True)
class _Part:
    """One file's rows. `is_scan` says that DuckDB reads them from the file, unchecked so far."""

    file: Path
    relation: Any
    names: list[str]
    found: ReadingLog
    is_scan: bool = False


def is_text(file: Path) -> bool:
    """Say whether a file is named as delimited text, gzipped or not."""
    return file.name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def check_same_columns(first: Path, expected: list[str], file: Path, found: list[str]) -> None:
    """Refuse a file whose columns differ, which would otherwise pass for missing values."""
    if odd := set(found) ^ set(expected):
        raise DataError(
            f"{file.name!r} and {first.name!r} differ in the column {min(odd)!r}; "
            "choose files that have the same columns."
        )


class TextFiles(DuckDBSource):
    """Text files as one table, with their columns matched by name."""

    def __init__(self, files: list[Path], subject: str, reading: dict[str, Any]) -> None:
        self.connection, self.subject, self.reading = connect(), subject, reading
        self._join_parts([_open(self.connection, file, reading) for file in files])

    def _join_parts(self, parts: list[_Part]) -> None:
        self.parts, first = parts, parts[0]
        aliases, relations = unused_names(first.names, []), []
        for part in parts:
            check_same_columns(first.file, first.names, part.file, part.names)
            inner = dict(zip(part.names, part.relation.columns, strict=True))
            picked = map(
                "{} AS {}".format, (quote(inner[n]) for n in first.names), map(quote, aliases)
            )
            relations.append(part.relation.project(", ".join(picked)))
        # Joining in pairs keeps the query shallow however many files there are.
        while len(relations) > 1:
            pairs = [relations[at : at + 2] for at in range(0, len(relations), 2)]
            relations = [pair[0].union(pair[1]) if len(pair) == 2 else pair[0] for pair in pairs]
        kind = f"{len(parts):,} files, the first " * (len(parts) > 1) + ", ".join(
            first.found.phrases
        )
        super().__init__(relations[0], self.subject, kind, first.names, is_ours=True)
        notes = {note.code: note for part in reversed(parts) for note in part.found.notes}
        self.diagnostics, self.metadata = tuple(notes.values()), first.found.metadata
        if any(part.found.blank_rows for part in parts):
            sizes = self._checked(
                lambda: [self._fetch(p.relation.count("*"))[0][0].as_py() for p in self.parts]
            )
            starts = np.cumsum([0, *sizes]).tolist()
            placed = zip(starts, self.parts, strict=False)
            self.blank_rows = [start + at for start, part in placed for at in part.found.blank_rows]

    def _checked(self, query: Callable[[], T]) -> T:
        """Run a query. If a scan meets an irregular row, read those files again and repeat it."""
        try:
            return query()
        except DuckDBError:
            if not any(part.is_scan for part in self.parts):
                raise
        self._join_parts([self._mended(part) if part.is_scan else part for part in self.parts])
        return query()

    def _mended(self, part: _Part) -> _Part:
        try:
            if len(self.parts) > 1:
                self._fetch(part.relation.count("*"))
                return part
        except DuckDBError:
            pass
        return _stream(self.connection, part.file, part.found, self.reading)

    def head(self, n: int) -> pd.DataFrame:
        return self._checked(lambda: DuckDBSource.head(self, n))

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        return self._checked(lambda: DuckDBSource.frame(self, columns))

    def count(
        self, columns: Sequence[Hashable], counts: Hashable | None = None
    ) -> tuple[pd.DataFrame, Floats]:
        def count_people() -> tuple[pd.DataFrame, Floats]:
            rows = self.relation
            if self.blank_rows:
                rows = rows.filter(f"concat({', '.join(self._quoted(self.columns))}) <> ''")
            return DuckDBSource(rows, self.subject, columns=self.columns).count(columns, counts)

        return self._checked(count_people)

    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        return self._checked(lambda: DuckDBSource._group(self, columns, counts, limit))

    def count_hashes(self, columns: list[Any], first: int | None = None) -> int:
        return self._checked(lambda: DuckDBSource.count_hashes(self, columns, first))

    def summarise(self, columns: Sequence[Hashable], summary: OnBatch) -> list[Any]:
        return self._checked(lambda: DuckDBSource.summarise(self, columns, summary))

    def count_keys(self, columns: Sequence[Hashable], keyed: OnBatch, rate: float) -> pd.DataFrame:
        return self._checked(lambda: DuckDBSource.count_keys(self, columns, keyed, rate))

    @property
    def _find_nobody(self) -> Callable[[pd.DataFrame], Bools] | None:
        return _blank_rows if self.blank_rows else None


def _blank_rows(rows: pd.DataFrame) -> Bools:
    return (rows.isna() | rows.eq("")).all(axis="columns").to_numpy(bool)


def _open(connection: Any, file: Path, reading: dict[str, Any]) -> _Part:
    with streaming.open_bytes(file) as stream:
        start = stream.read(SAMPLE_BYTES)
    top = _read_top(start, reading) if len(start) == SAMPLE_BYTES else None
    if top is None:
        # Reading the whole file either succeeds or gives the better message.
        contents = read_file(file, **reading)
        frame = contents.frame.set_axis(range(contents.frame.shape[1]), axis="columns")
        relation = connection.from_df(frame.astype("string").add_prefix("field"))
        return _Part(file, relation, list(contents.frame.columns), contents.found)
    return _scan(connection, file, top) or _stream(connection, file, top.found, reading)


def _read_top(start: bytes, reading: dict[str, Any]) -> FileContents | None:
    """Read the first lines of a file, cut at the end of a line that is not within quotes."""
    lines, quotes, end = start.splitlines(keepends=True)[:-1], 0, 0
    for number, line in enumerate(lines, start=1):
        quotes += line.count(b'"')
        end = end if quotes % 2 else number
    # After a stray quote no line seems to end, and UTF-16 ends its lines one byte later.
    whole = b"".join(lines)
    for sample in (b"".join(lines[:end]),) * (2 * end > len(lines)) + (
        whole,
        start[: len(whole) + 1],
    ):
        try:
            top = read_file(io.BytesIO(sample), **reading)
        except DataError:
            continue
        return top if top.found.layout.delimiter else None
    return None


def _scan(connection: Any, file: Path, top: FileContents) -> _Part | None:
    """Return DuckDB's own scan of a file, if both its ends are regular."""
    from duckdb import CaseExpression, ConstantExpression, FunctionExpression, SQLExpression

    layout, found = top.found.layout, top.found
    if codecs.lookup(layout.encoding).name != "utf-8" or len(layout.used) < layout.width:
        return None
    if not _ends_plainly(file, top):
        return None
    fields = [f"field{at}" for at in range(layout.width)]
    odd = [f"(prefix({name}, ' ') AND contains({name}, '\"'))" for name in fields]
    odd += [
        " AND ".join(f"({name} IS NULL OR ({name} < '!' AND trim({name}) = ''))" for name in fields)
    ]
    irregular = SQLExpression(
        " OR ".join(f"({each})" for each in [*odd, "prefix(field0, chr(65279))"])
    )
    if layout.header:
        at, text = max((at, text) for at, text in enumerate(layout.header[0]) if text)
        at += layout.width - len(layout.header[0])
        name = ConstantExpression(text)
        # Trimming is slow, so only likely fields get it.
        likely = FunctionExpression("contains", SQLExpression(f"field{at}"), name)
        irregular |= likely & (SQLExpression(f"trim(field{at})") == name)
    check = CaseExpression(irregular, SQLExpression("error('an irregular row')"))
    try:
        with plain_errors(repr(str(file))):
            relation = connection.read_csv(
                glob.escape(str(file)),
                auto_detect=False,
                hive_partitioning=False,
                header=False,
                skiprows=layout.first_line - 1,
                sep=layout.delimiter,
                quotechar='"',
                escapechar='"',
                columns=dict.fromkeys(fields, "VARCHAR"),
            ).filter(check.otherwise(ConstantExpression(True)))
        scanned = DuckDBSource(relation).head(len(top.frame))
    except DuckDBError:
        return None
    same = _as_texts(scanned) == _as_texts(top.frame)
    return _Part(file, relation, list(top.frame.columns), found, is_scan=True) if same else None


def _ends_plainly(file: Path, top: FileContents) -> bool:
    """Say whether a file ends without footnotes. This also verifies a gzipped one's checksum."""
    end = streaming.last_bytes(file, SAMPLE_BYTES // 10).decode(errors="replace")
    lines, found = end.splitlines(keepends=True)[1:], ReadingLog()
    # The cut may fall within a quoted value, which then ends on one of the next lines.
    for skipped in range(min(len(lines), 20)):
        try:
            grid, _, _ = split_text("".join(lines[skipped:]), top.found.layout.delimiter, 0, "")
        except DataError:
            continue
        streaming.without_ending(grid, list(map(tuple, top.frame.to_numpy())), found)
        return not found.phrases
    return False


def _stream(connection: Any, file: Path, top: ReadingLog, reading: dict[str, Any]) -> _Part:
    """Read a file by the ordinary rules into a table, which DuckDB spills to disk if it must."""
    import pyarrow as pa

    layout = replace(top.layout)
    start = ReadingLog([*layout.phrases], [*layout.notes], top.metadata, layout=layout)
    if start.layout.encoding == "utf-8" and "encoding" not in reading:
        start.layout.encoding = streaming.find_encoding(file, start)
        start.phrases[0] = start.phrases[0].replace("utf-8", start.layout.encoding)
    fields, errors = [f"field{at}" for at in range(top.layout.width)], []
    table = f"mcc_{uuid4().hex}"
    for quoting in quotings(top.layout.delimiter):
        found = replace(start, phrases=[*start.phrases], notes=[*start.notes], blank_rows=[])
        holding = np.zeros(len(fields), bool)
        try:
            with plain_errors(repr(str(file))), progress("Reading irregular text"):
                connection.execute(
                    f"CREATE OR REPLACE TABLE {table} ({' VARCHAR, '.join(fields)} VARCHAR)"
                )
                for rows in filter(None, streaming.read_batches(file, quoting, found)):
                    columns = list(zip(*rows, strict=True))
                    holding |= [any(map(str.strip, column)) for column in columns]
                    batch = pa.table([pa.array(column, pa.string()) for column in columns], fields)
                    connection.from_arrow(batch).insert_into(table)
        except QuoteError as error:
            errors.append(error)
            continue
        names = choose_columns(holding.tolist(), found)
        kept = ", ".join(f"nullif({fields[at]}, '') AS {fields[at]}" for at in found.layout.used)
        return _Part(file, connection.table(table).project(kept), names, found)
    raise DataError(errors[1].args[0])


def _as_texts(frame: pd.DataFrame) -> list[list[str]]:
    rows = frame.to_numpy(object, na_value="").tolist()
    return [[str(value).strip() for value in row] for row in rows]
