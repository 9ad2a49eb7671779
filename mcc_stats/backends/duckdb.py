"""Counting and labelling inside DuckDB."""

import os
import tempfile
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.errors import DataError
from mcc_stats.backends.source import (
    Backend,
    append_columns,
    key_names,
    split_weights,
    unused_names,
)
from mcc_stats.readers.arrow import arrow_to_pandas

# Past this DuckDB spills to disk; its own default is most of the machine's memory.
MEMORY_LIMIT = "1500MB"


class DuckDBError(DataError):
    """DuckDB could not read the data."""


def connect() -> Any:
    """Open a private in-memory database that can fetch nothing."""
    import duckdb

    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "memory_limit": MEMORY_LIMIT,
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
        cause = " ".join(str(error).split("Possible")[0].split("LINE ")[0].split())[:300]
        raise DuckDBError(
            f"DuckDB could not read {subject}: {cause.rstrip('.')}. "
            "Check that the data is whole and that every row has the same columns."
        ) from error
    except RuntimeError as error:
        if isinstance(error.__cause__, KeyboardInterrupt) or "interrupted" in str(error):
            raise KeyboardInterrupt from None
        raise


class DuckDBSource(Backend):
    """A DuckDB relation: the user's own, or one over files.

    `subject` names it in errors. `columns` are its columns' true names, where DuckDB has changed
    those that differ only in case. `restore` gives fetched rows the types that DuckDB lacks.
    """

    def __init__(
        self,
        relation: Any,
        subject: str = "the relation",
        kind: str = "a relation",
        columns: Sequence[str] | None = None,
        restore: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    ) -> None:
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

    def _fetch(self, relation: Any) -> Any:
        with plain_errors(self.subject):
            return relation.to_arrow_table()

    def _to_pandas(self, rows: Any) -> pd.DataFrame:
        frame = arrow_to_pandas(rows)
        return self.restore(frame) if self.restore else frame
