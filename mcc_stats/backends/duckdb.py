"""Counting and labelling inside DuckDB."""

import atexit
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.progress import progress
from mcc_stats.backends.batches import KEY_RANGE, added_columns, batch_rows, in_order, keys_like
from mcc_stats.backends.source import (
    Backend,
    OnBatch,
    append_columns,
    key_names,
    split_weights,
    unused_names,
)
from mcc_stats.readers.arrow import arrow_to_pandas

# Past this DuckDB spills to disk; its own default is most of the machine's memory.
MEMORY_LIMIT = "1500MB"
# That of a second database, which only adds up keys or passes batches on.
HELPER_MEMORY_LIMIT = "600MB"


class DuckDBError(DataError):
    """DuckDB could not read the data."""


def connect(memory_limit: str = MEMORY_LIMIT) -> Any:
    """Open a private in-memory database that can fetch nothing."""
    import duckdb

    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "memory_limit": memory_limit,
            "temp_directory": os.path.join(tempfile.gettempdir(), f"mcc-{uuid.uuid4().hex}"),
        }
    )
    # DuckDB draws its bar on standard output, which belongs to the result.
    connection.execute("SET enable_progress_bar = false")
    return connection


def quote(name: Hashable) -> str:
    """Write a column name so that SQL reads it as a name, whatever it holds."""
    return '"' + str(name).replace('"', '""') + '"'


@contextmanager
def plain_errors(subject: str) -> Iterator[None]:
    """Turn DuckDB's errors, which run to many lines, into one line."""
    import duckdb

    try:
        yield
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        raise unreadable(subject, error) from error
    except RuntimeError as error:
        if isinstance(error.__cause__, KeyboardInterrupt) or "interrupted" in str(error):
            raise KeyboardInterrupt from None
        raise


def unreadable(subject: str, error: Exception) -> DuckDBError:
    cause = " ".join(str(error).split("Possible")[0].split("LINE ")[0].split())[:300]
    return DuckDBError(
        f"DuckDB could not read {subject}: {cause.rstrip('.')}. "
        "Check that the data is whole and that every row has the same columns."
    )


class _Stream:
    """Arrow tables that DuckDB scans as one. They are made afresh for each query."""

    def __init__(self, schema: Any, tables: Callable[[], Iterator[Any]]) -> None:
        self.schema, self.tables = schema, tables

    def __arrow_c_schema__(self) -> Any:
        return self.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        import pyarrow as pa

        batches = (each for table in self.tables() for each in table.cast(self.schema).to_batches())
        return pa.RecordBatchReader.from_batches(self.schema, batches).__arrow_c_stream__()


class DuckDBSource(Backend):
    """A DuckDB relation: the user's own, or one over files.

    `subject` names it in errors. `columns` are its columns' true names, where DuckDB has changed
    those that differ only in case. `restore` gives fetched rows the types that DuckDB lacks.
    The relation `is_ours` if it lies in a private database, with nothing of the user's to join.
    """

    def __init__(
        self,
        relation: Any,
        subject: str = "the relation",
        kind: str = "a relation",
        columns: Sequence[str] | None = None,
        restore: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
        *,
        is_ours: bool = False,
    ) -> None:
        self.is_ours = is_ours
        self.relation, self.subject, self.restore = relation, subject, restore
        self.description = f"{kind}; counted by DuckDB"
        self.columns = list(relation.columns if columns is None else columns)

    def head(self, n: int) -> pd.DataFrame:
        return self._to_pandas(self._fetch(self.relation.limit(n)).rename_columns(self.columns))

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        rows = self._fetch(self.relation.project(", ".join(self._quoted(columns))))
        return self._to_pandas(rows.rename_columns(list(columns)))

    def _quoted(self, columns: Sequence[Hashable]) -> list[str]:
        inner = dict(zip(self.columns, self.relation.columns, strict=True))
        return [quote(inner[name]) for name in columns]

    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        weight = "count(*)"
        if counts is not None:
            value = f"{self._quoted([counts])[0]}::DOUBLE"
            weight = f"sum(CASE WHEN {value} >= 0 THEN {value} ELSE 'NaN'::DOUBLE END)"
        keys = ", ".join(self._quoted(columns))
        grouped = self.relation.aggregate(f"{keys}, {weight}", keys).limit(limit)
        return split_weights(self._fetch(grouped), columns)

    def _join(self, columns: list[Any], keys: Any, values: pd.DataFrame) -> Any:
        # DuckDB finds this table by its name in the query, and keeps hold of it.
        mcc_lookup = append_columns(keys.rename_columns(key_names(columns)), values)  # noqa: F841
        matches = " AND ".join(
            f"data.{name} IS NOT DISTINCT FROM mcc_lookup.{key}"
            for name, key in zip(self._quoted(columns), key_names(columns), strict=True)
        )
        added = ", ".join(f"mcc_lookup.{quote(name)}" for name in values)
        position = quote(unused_names(["position"], [*self.relation.columns, *values])[0])
        view = f"mcc_rows_{uuid.uuid4().hex}"
        # A join may reorder rows, so they are numbered before it and sorted after.
        query = (
            f"SELECT data.* EXCLUDE ({position}), {added} "
            f"FROM (SELECT *, row_number() OVER () AS {position} FROM {view}) AS data "
            f"LEFT JOIN mcc_lookup ON {matches} ORDER BY data.{position}"
        )
        with plain_errors(self.subject):
            return self.relation.query(view, query)

    def count_hashes(self, columns: list[Any], first: int | None = None) -> int:
        rows = self.relation if first is None else self.relation.limit(first)
        hashes = rows.aggregate(f"count(DISTINCT hash({', '.join(self._quoted(columns))}))")
        return self._fetch(hashes)[0][0].as_py()

    def _summarise(self, columns: list[Any], summary: OnBatch) -> list[Any]:
        def on_table(rows: Any) -> Any:
            return summary(self._to_pandas(rows.rename_columns(columns)))

        return list(in_order(on_table, self._batches(columns)))

    def _count_keys(self, columns: list[Any], keyed: OnBatch, rate: float) -> pd.DataFrame:
        import pyarrow as pa

        def on_table(rows: Any) -> Any:
            keys = keyed(self._to_pandas(rows.rename_columns(columns)))
            return pa.Table.from_pandas(keys, preserve_index=False)

        schema = pa.Schema.from_pandas(keys_like(), preserve_index=False)
        stream = _Stream(schema, lambda: in_order(on_table, self._batches(columns)))
        with closing(connect(HELPER_MEMORY_LIMIT)) as helper:
            sums = helper.from_arrow(stream).aggregate("key, sum(people) AS people", "key")
            return self._fetch(sums.filter(f"key < people * {rate * KEY_RANGE:.17e}")).to_pandas()

    def _extend(self, columns: list[Any], work: OnBatch, like: pd.DataFrame, n_rows: int) -> Any:
        positions = [self.columns.index(name) for name in columns]

        def on_table(rows: Any) -> Any:
            answers = self._to_pandas(rows.select(positions).rename_columns(columns))
            return append_columns(rows, added_columns(work, answers, like))

        def tables() -> Iterator[Any]:
            with progress("Labelling rows", n_rows) as advance:
                for table in in_order(on_table, self._batches(self.columns)):
                    advance(table.num_rows)
                    yield table

        # Arrow has no counterpart of some of DuckDB's types, so each column is cast back.
        typed = zip(self.relation.columns, self.relation.types, strict=True)
        selected = [f"{quote(name)}::{kind} AS {quote(name)}" for name, kind in typed]
        selection = ", ".join([*selected, *map(quote, like)])
        schema = append_columns(self._empty_batch(), like).schema
        with plain_errors(self.subject):
            if self.is_ours:
                rows = connect(HELPER_MEMORY_LIMIT).from_arrow(_Stream(schema, tables))
                return rows.project(selection)
            # The result belongs in the user's database, and one connection cannot feed itself.
            mcc_labelled = _spilled(schema, tables())  # noqa: F841
            view = f"mcc_rows_{uuid.uuid4().hex}"
            return self.relation.query(view, f"SELECT {selection} FROM mcc_labelled")

    def _empty_batch(self) -> Any:
        return self._fetch(self.relation.limit(0))

    def _batches(self, columns: list[Any]) -> Iterator[Any]:
        import pyarrow as pa

        rows = self.relation.project(", ".join(self._quoted(columns)))
        with plain_errors(self.subject):
            reader = rows.to_arrow_reader(batch_rows(len(columns)))
        try:
            for batch in reader:
                yield pa.Table.from_batches([batch])
        except (OSError, pa.ArrowException) as error:
            # Once it is under way, a query reports its errors through Arrow.
            raise unreadable(self.subject, error) from error

    def _fetch(self, relation: Any) -> Any:
        with plain_errors(self.subject):
            return relation.to_arrow_table()

    def _to_pandas(self, rows: Any) -> pd.DataFrame:
        frame = arrow_to_pandas(rows)
        return self.restore(frame) if self.restore else frame


def _spilled(schema: Any, tables: Iterator[Any]) -> Any:
    """Write Arrow tables to a temporary file, which lasts until Python ends, and open it."""
    import pyarrow as pa
    import pyarrow.dataset

    folder = tempfile.mkdtemp(prefix="mcc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path, packing = os.path.join(folder, "rows.arrow"), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(path, schema, options=packing) as writer:
        for table in tables:
            writer.write_table(table.cast(schema))
    return pyarrow.dataset.dataset(path, format="arrow")
