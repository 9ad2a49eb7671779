"""Counting and labelling inside Spark."""

import warnings
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from operator import and_
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.limits import most_cells
from mcc_stats.backends.batches import (
    KEY_RANGE,
    added_columns,
    keys_like,
    packed,
    regrouped,
    unpacked,
)
from mcc_stats.backends.source import (
    Backend,
    OnBatch,
    append_columns,
    key_names,
    split_weights,
)
from mcc_stats.readers.arrow import arrow_to_pandas


class SparkSource(Backend):
    """A Spark data frame. Columns are renamed by position, as Spark reads dots in names."""

    description = "a Spark data frame"

    def __init__(self, data: Any) -> None:
        self.columns = list(data.columns)
        self.data = data.toDF(*(f"column{position}" for position in range(len(self.columns))))

    def head(self, n: int) -> pd.DataFrame:
        return arrow_to_pandas(self.data.limit(n).toArrow().rename_columns(self.columns))

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        rows = self.data.select(self._pick(columns)).toArrow()
        return arrow_to_pandas(rows.rename_columns(list(columns)))

    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        from pyspark.sql import functions

        value = functions.lit(1.0) if counts is None else self._pick([counts])[0].cast("double")
        weight = functions.sum(functions.when(value >= 0, value).otherwise(float("nan")))
        grouped = self.data.groupBy(self._pick(columns)).agg(weight).limit(limit)
        return split_weights(grouped.toArrow(), columns)

    def _join(self, columns: list[Any], keys: Any, values: pd.DataFrame) -> Any:
        import pyarrow as pa
        from pyspark.sql import functions

        names = key_names(columns)
        plain = values.set_axis([f"value{at}" for at in range(values.shape[1])], axis=1)
        table = append_columns(keys.rename_columns(names), plain)
        # Spark would read a zone-less time by the session's clock, which skips and repeats an hour.
        zoneless = [f.name for f in table.schema if pa.types.is_timestamp(f.type) and not f.type.tz]
        for name in zoneless:
            table = table.set_column(names.index(name), name, table[name].cast(pa.string()))
        lookup = self.data.sparkSession.createDataFrame(table)
        lookup = lookup.withColumns({name: lookup[name].cast("timestamp_ntz") for name in zoneless})
        pairs = zip(self._pick(columns), names, strict=True)
        matches = reduce(and_, (column.eqNullSafe(lookup[key]) for column, key in pairs))
        joined = self.data.join(functions.broadcast(lookup), matches, "left")
        return joined.drop(*names).toDF(*self.columns, *values)

    def _most_joined(self, n_columns: int) -> int:
        # A join needs no Python on the workers, so it serves for as long as it can.
        return most_cells(n_columns)

    def count_hashes(self, columns: list[Any], first: int | None = None) -> int:
        from pyspark.sql import functions

        # A limit would gather the first rows on one worker, which is slower than hashing all.
        return self.data.select(functions.xxhash64(*self._pick(columns))).distinct().count()

    def _summarise(self, columns: list[Any], summary: OnBatch) -> list[Any]:
        def on_partition(pieces: Iterator[Any]) -> Iterator[Any]:
            import pyarrow as pa

            for rows in regrouped(pieces):
                yield pa.record_batch({"packed": [packed(summary, arrow_to_pandas(rows))]})

        found = _mapped(self.data.select(self._pick(columns)), on_partition, "packed binary")
        return unpacked(found.toArrow()["packed"].to_pylist())

    def _count_keys(self, columns: list[Any], keyed: OnBatch, rate: float) -> pd.DataFrame:
        from pyspark.sql import functions

        def on_partition(pieces: Iterator[Any]) -> Iterator[Any]:
            import pyarrow as pa

            for rows in regrouped(pieces):
                keys = added_columns(keyed, arrow_to_pandas(rows), keys_like())
                yield pa.RecordBatch.from_pandas(keys, preserve_index=False)

        rows = self.data.select(self._pick(columns))
        keys = _mapped(rows, on_partition, "key long, people double")
        sums = keys.groupBy("key").agg(functions.sum("people").alias("people"))
        return sums.filter(sums["key"] / KEY_RANGE < sums["people"] * rate).toArrow().to_pandas()

    def _extend(self, columns: list[Any], work: OnBatch, like: pd.DataFrame, n_rows: int) -> Any:
        import pyarrow as pa
        from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
        from pyspark.sql.types import StructType

        positions = [self.columns.index(name) for name in columns]
        plain = like.set_axis([f"value{at}" for at in range(like.shape[1])], axis="columns")
        added = from_arrow_schema(pa.Schema.from_pandas(plain, preserve_index=False))
        types = to_arrow_schema(added)

        def on_partition(pieces: Iterator[Any]) -> Iterator[Any]:
            for rows in regrouped(pieces):
                values = added_columns(work, arrow_to_pandas(rows.select(positions)), plain)
                extended = append_columns(rows, values).cast(pa.schema([*rows.schema, *types]))
                yield from extended.to_batches()

        schema = StructType([*self.data.schema, *added])
        return _mapped(self.data, on_partition, schema).toDF(*self.columns, *like)

    def _pick(self, columns: Sequence[Hashable]) -> list[Any]:
        return [self.data[self.columns.index(name)] for name in columns]


def _mapped(data: Any, on_partition: Any, schema: Any) -> Any:
    with warnings.catch_warnings():
        # Spark checks its support of pandas here, though it hands over nothing but Arrow.
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
        return data.mapInArrow(on_partition, schema)
