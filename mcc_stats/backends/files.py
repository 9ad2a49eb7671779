"""Parquet files, big text files, globs and folders, opened in DuckDB."""

import glob
import os
from pathlib import Path
from typing import Any

import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.backends.duckdb import DuckDBSource, connect, plain_errors
from mcc_stats.backends.source import Source
from mcc_stats.backends.text import check_same_columns, is_text, open_text, open_texts
from mcc_stats.readers.arrow import arrow_to_pandas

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
    if single and stated not in (None, "csv", "parquet"):
        return None
    if stated == "parquet" or (stated is None and all(map(_is_parquet, files))):
        return _open_parquet(files, subject, partitioned=not single)
    if single:
        packing = GZIP_RATIO if files[0].suffix.lower() == ".gz" else 1
        size = packing * files[0].stat().st_size
        big = (stated or is_text(files[0])) and size >= BIG_TEXT_BYTES
        return open_text(files[0], reading) if big else None
    for file in files:
        if stated != "csv" and not is_text(file):
            raise DataError(
                f"{path!r} must hold only Parquet files or only delimited text files, but has "
                f"{file.name!r} among them; choose one kind with a pattern such as '*.parquet'."
            )
    return open_texts(files, subject, reading)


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
    if file.suffix.lower() in (".parquet", ".pq"):
        return True
    try:
        with file.open("rb") as stream:
            if stream.read(4) != b"PAR1":
                return False
            stream.seek(-4, os.SEEK_END)
            return stream.read(4) == b"PAR1"
    except OSError as error:
        raise DataError(f"{str(file)!r} cannot be read: {error.strerror}.") from error


def _open_parquet(files: list[Path], subject: str, *, partitioned: bool) -> Source:
    schemas = [_parquet_schema(file) for file in files]
    for file, schema in zip(files, schemas, strict=True):
        check_same_columns(files[0], schemas[0].names, file, schema.names)
    hive = partitioned and all("=" in file.parent.name for file in files)
    # Joining by name also widens types; otherwise every file is cast to the first one's.
    by_name = any(not schema.equals(schemas[0]) for schema in schemas)
    connection = connect()
    with plain_errors(subject):
        connection.execute("SET VARIABLE files = ?", [[glob.escape(str(file)) for file in files]])
        # Folder names stay as typed: the level 01 is not the number 1.
        relation = connection.sql(
            f"FROM read_parquet(getvariable('files'), union_by_name = {by_name}, "
            f"hive_partitioning = {hive}, hive_types_autocast = false)"
        )
    kind = f"{len(files):,} Parquet files" if len(files) > 1 else "Parquet"
    return DuckDBSource(relation, subject, kind, categories=_categories(files[0], schemas[0]))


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
