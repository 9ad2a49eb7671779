"""Parquet files, big text files, globs and folders, opened in DuckDB."""

import glob
import os
from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.backends.batches import batch_rows, regrouped
from mcc_stats.backends.duckdb import DuckDBSource, connect, plain_errors, quote, unreadable
from mcc_stats.backends.source import Source, unused_names
from mcc_stats.backends.text import TextFiles, check_same_columns, is_text
from mcc_stats.readers.arrow import arrow_to_pandas, notice_lost_order, restore_types, stored_index

# Below this a text file is read into memory, where more faults can be repaired.
BIG_TEXT_BYTES = 100_000_000
# Categorical text packs well, so a gzipped file is taken to be this many times its size.
GZIP_RATIO = 20


def open_files(path: str, reading: dict[str, Any]) -> Source | None:
    """Open the files that `path` names, or return None for one file that belongs in memory."""
    files = list_files(path)
    if not files:
        return None
    single = Path(path).expanduser().is_file()
    subject = repr(path) if single else f"the files in {path!r}"
    stated = reading.get("format")
    if single and (stated not in (None, "csv", "parquet") or files[0].suffix.lower() == ".zip"):
        return None
    # The content decides. Beside a Parquet file, one that is only named so is a damaged one.
    marked = [stated is None and _is_parquet(file) for file in files]
    named = [file.suffix.lower() in (".parquet", ".pq") for file in files]
    if stated == "parquet" or (any(marked) and all(map(max, marked, named))):
        return _open_parquet(files, subject, {} if single else _partitions(files))
    if single:
        packing = GZIP_RATIO if files[0].suffix.lower() == ".gz" else 1
        size = packing * files[0].stat().st_size
        big = (stated or is_text(files[0])) and size >= BIG_TEXT_BYTES
        return TextFiles(files, subject, reading) if big else None
    for file, is_marked, is_named in zip(files, marked, named, strict=True):
        if stated != "csv" and (is_marked or not (is_text(file) or is_named)):
            raise DataError(
                f"{path!r} must hold only Parquet files or only delimited text files, but has "
                f"{file.name!r} among them; choose one kind with a pattern such as '*.parquet'."
            )
    return TextFiles(files, subject, reading)


def list_files(path: str) -> list[Path]:
    """List the local files that a path, folder or glob names, in order of name.

    DuckDB only ever sees these absolute paths, so it is never asked for a URL.
    """
    if path in ("", "-") or "://" in path:
        return []
    place = Path(path).expanduser()
    if os.path.isfile(place):
        return [place.absolute()]
    if os.path.isdir(place):
        # Names such as _SUCCESS and .part.crc are a writer's bookkeeping.
        found = [
            file
            for file in place.rglob("*")
            if not any(part.startswith((".", "_")) for part in file.relative_to(place).parts)
        ]
    elif any(mark in path for mark in "*?["):
        found = [Path(name) for name in glob.glob(str(place), recursive=True)]
    else:
        return []
    files = sorted(file.absolute() for file in found if file.is_file())
    if not files:
        raise DataError(f"No file was found at {path!r}; check the folder or the pattern.")
    return files


def _is_parquet(file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            start = stream.read(5)
            if not start.startswith(b"PAR1"):
                return False
            stream.seek(-4, os.SEEK_END)
            # One that is cut short should be refused as Parquet, not read as text.
            return stream.read(4) == b"PAR1" or start == b"PAR1\x15"
    except OSError as error:
        raise DataError(f"{str(file)!r} cannot be read: {error.strerror}.") from error


def _partitions(files: list[Path]) -> dict[str, list[str | None]]:
    """Return each file's value for each folder such as ``region=01`` that lies right above all."""
    found = []
    for file in files:
        folders = list(takewhile(lambda name: "=" in name, reversed(file.parent.parts)))
        pairs = (name.partition("=") for name in reversed(folders))
        found.append({unquote(key): unquote(value) for key, _, value in pairs})
    absent = ("NULL", "__HIVE_DEFAULT_PARTITION__")
    return {
        key: [None if each[key] in absent else each[key] for each in found]
        for key in sorted(set.intersection(*map(set, found)) - {""})
    }


def _open_parquet(files: list[Path], subject: str, partitions: dict[str, list[Any]]) -> Source:
    schemas = [_parquet_schema(file) for file in files]
    names = schemas[0].names
    for file, schema in zip(files, schemas, strict=True):
        check_same_columns(files[0], names, file, schema.names)
        if schema.names != names and unused_names(names, []) != names:
            raise DataError(
                f"{file.name!r} and {files[0].name!r} have names that differ only in letter case, "
                "in different orders; rename those columns."
            )
    # A folder's name never takes the place of a column.
    partitions = {key: values for key, values in partitions.items() if key not in names}
    # Joining by name also widens types; otherwise every file is cast to the first one's.
    by_name = any(not schema.equals(schemas[0]) for schema in schemas)
    connection, selected, origin = connect(), "*", "false"
    with plain_errors(subject):
        connection.execute("SET VARIABLE files = ?", [[glob.escape(str(file)) for file in files]])
        if partitions:
            place = "file_index::BIGINT + 1"
            # A column of that name hides DuckDB's own, and the slower path must do.
            if "file_index" in map(str.casefold, names):
                connection.execute("SET VARIABLE paths = ?", [[*map(str, files)]])
                path = unused_names(["mcc_file"], [*names, *partitions])[0]
                place = f"list_position(getvariable('paths'), {path})"
                selected, origin = f"* EXCLUDE ({path})", f"'{path}'"
            aliases = unused_names(partitions, names)
            for at, (alias, values) in enumerate(zip(aliases, partitions.values(), strict=True)):
                connection.execute(f"SET VARIABLE folder{at} = ?::VARCHAR[]", [values])
                selected += f", getvariable('folder{at}')[{place}] AS {quote(alias)}"
        relation = connection.sql(
            f"SELECT {selected} FROM read_parquet(getvariable('files'), "
            f"union_by_name = {by_name}, hive_partitioning = false, filename = {origin})"
        )
    kind = f"{len(files):,} Parquet files" if len(files) > 1 else "Parquet"
    restore = partial(_restore, schemas[0], _categories(files[0], schemas[0]))
    source = _ParquetFiles(relation, subject, kind, [*names, *partitions], restore, is_ours=True)
    source.files = files
    source.schema = None if by_name or unused_names(names, []) != names else schemas[0]
    source.metadata = stored_index(schemas[0])
    source.diagnostics = tuple(notice_lost_order(schemas[0]))
    return source


class _ParquetFiles(DuckDBSource):
    """Parquet `files`, with their `schema` if they share one.

    Parquet stores text as codes. DuckDB spells them out for a batch, and finding the distinct
    values again would take most of the time. So Arrow reads the batches where it can.
    """

    files: list[Path]
    schema: Any

    def _coded_schema(self, columns: list[Any]) -> Any:
        """Return the columns' types with text as codes; None if Arrow may not agree with DuckDB."""
        import pyarrow as pa

        if self.schema is None or not set(columns) <= set(self.schema.names):
            return None
        fields = []
        for name in columns:
            kind = self.schema.field(name).type
            values = kind.value_type if pa.types.is_dictionary(kind) else kind
            if values in (pa.string(), pa.large_string()):
                kind = pa.dictionary(pa.int32(), pa.string())
            elif not (
                pa.types.is_integer(kind) or kind in (pa.float32(), pa.float64(), pa.bool_())
            ):
                return None
            fields.append((name, kind))
        return pa.schema(fields)

    def _empty_batch(self) -> Any:
        schema = self._coded_schema(self.columns)
        return super()._empty_batch() if schema is None else schema.empty_table()

    def _batches(self, columns: list[Any]) -> Iterator[Any]:
        import pyarrow as pa

        if (schema := self._coded_schema(columns)) is None:
            yield from super()._batches(columns)
            return
        try:
            yield from regrouped(self._pieces(schema))
        except (OSError, pa.ArrowException) as error:
            raise unreadable(self.subject, error) from error

    def _pieces(self, schema: Any) -> Iterator[Any]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        texts = [field.name for field in schema if pa.types.is_dictionary(field.type)]
        for file in self.files:
            with file.open("rb") as stream:
                reader = pq.ParquetFile(stream, read_dictionary=texts, pre_buffer=False)
                for piece in reader.iter_batches(batch_rows(len(schema)), columns=schema.names):
                    yield piece.select(schema.names).cast(schema)


def _restore(
    schema: Any, categories: dict[str, pd.CategoricalDtype], frame: pd.DataFrame
) -> pd.DataFrame:
    for name, dtype in categories.items():
        # The type comes from the start of the first file, and later rows may outgrow it.
        if name in frame and frame[name].dropna().isin(dtype.categories).all():
            frame[name] = frame[name].astype(dtype)
    return restore_types(frame, schema)


def _parquet_schema(file: Path) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with file.open("rb") as stream:
            return pq.read_schema(stream)
    except (pa.ArrowException, OSError) as error:
        raise DataError(
            f"{str(file)!r} is not a readable Parquet file; check that it was written whole."
        ) from error


def _categories(file: Path, schema: Any) -> dict[str, pd.CategoricalDtype]:
    """Recover the order of levels of Categorical columns, which DuckDB does not read."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    names = [field.name for field in schema if pa.types.is_dictionary(field.type)]
    if not names:
        return {}
    with file.open("rb") as stream:
        start = next(pq.ParquetFile(stream).iter_batches(1, columns=names), None)
    return {} if start is None else dict(arrow_to_pandas(start).dtypes)
