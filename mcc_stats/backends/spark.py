"""Counting and labelling inside Spark."""

from collections.abc import Hashable, Sequence
from functools import reduce
from operator import and_
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats.backends.source import (
    Backend,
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

    def _pick(self, columns: Sequence[Hashable]) -> list[Any]:
        return [self.data[self.columns.index(name)] for name in columns]
