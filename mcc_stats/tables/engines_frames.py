"""Counting and labelling inside Polars, Dask and Spark."""

from collections.abc import Hashable, Sequence
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats.readers.arrow import arrow_to_pandas
from mcc_stats.tables.engines_base import (
    Source,
    append_columns,
    key_names,
    number_distinct_rows,
    split_weights,
    unused_names,
)


class PolarsSource(Source):
    """A Polars lazy frame. Columns are taken by position, as Polars reads patterns in names."""

    description = "a Polars lazy frame"

    def __init__(self, data: Any) -> None:
        self.data = data
        self.columns = data.collect_schema().names()

    def head(self, n: int) -> pd.DataFrame:
        return arrow_to_pandas(self.data.head(n).collect().to_arrow())

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        return arrow_to_pandas(self.data.select(self._pick(columns)).collect().to_arrow())

    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        import polars as pl

        value = pl.lit(1.0) if counts is None else self._pick([counts])[0].cast(pl.Float64)
        weight = pl.when(value >= 0).then(value).otherwise(float("nan"))
        keys = dict(zip(key_names(columns), self._pick(columns), strict=True))
        grouped = self.data.select(**keys, weight=weight).group_by(list(keys)).sum()
        return split_weights(grouped.head(limit).collect(engine="streaming").to_arrow(), columns)

    def _join(self, columns: list[Any], keys: Any, values: pd.DataFrame) -> Any:
        import polars as pl

        names = unused_names(key_names(columns), [*self.columns, *values])
        keyed = self.data.with_columns(**dict(zip(names, self._pick(columns), strict=True)))
        schema = keyed.collect_schema()
        lookup = pl.DataFrame(keys.rename_columns(names)).cast({n: schema[n] for n in names})
        lookup = lookup.hstack(pl.from_pandas(values))
        joined = keyed.join(
            lookup.lazy(), on=names, how="left", nulls_equal=True, maintain_order="left"
        )
        return joined.drop(names)

    def _pick(self, columns: Sequence[Hashable]) -> list[Any]:
        import polars as pl

        return [pl.nth(self.columns.index(name)) for name in columns]


class DaskSource(Source):
    """A Dask data frame. Each partition is counted where it lies."""

    description = "a Dask data frame"

    def __init__(self, data: Any) -> None:
        self.data = data
        self.columns = list(data.columns)

    def head(self, n: int) -> pd.DataFrame:
        # Dask's own head stops at the first partition, which a filter may have emptied.
        parts, rows = [], 0
        for partition in self.data.partitions:
            parts.append(partition.map_partitions(pd.DataFrame.head, n - rows).compute())
            rows += len(parts[-1])
            if rows >= n:
                break
        return pd.concat([part for part in parts if len(part)] or parts[:1])

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        return self.data[list(columns)].compute()

    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        weight = unused_names(["weight"], columns)[0]
        value = 1.0 if counts is None else self.data[counts].astype(float)
        grouped = self.data[columns].assign(**{weight: value})
        while True:
            grouped = grouped.map_partitions(_sum_distinct, weight, limit, meta=grouped._meta)
            if grouped.npartitions == 1:
                break
            grouped = grouped.repartition(npartitions=max(1, grouped.npartitions // 8))
        keys = grouped.compute().reset_index(drop=True)
        return keys, keys.pop(weight).to_numpy()

    def _join(self, columns: list[Any], keys: Any, values: pd.DataFrame) -> Any:
        meta = self.data._meta.assign(**{name: values[name].array[:0] for name in values})

        def look_up(part: pd.DataFrame) -> pd.DataFrame:
            # The keys come first and are distinct, so each row's number is its key's position.
            both = pd.concat([keys.astype(object), part[columns].astype(object)])
            found = values.iloc[number_distinct_rows(both)[len(keys) :]]
            return part.assign(**{name: found[name].array for name in found})

        return self.data.map_partitions(look_up, meta=meta)

    def _to_pandas(self, rows: Any) -> pd.DataFrame:
        return rows.copy()


def _sum_distinct(part: pd.DataFrame, weight: str, limit: int) -> pd.DataFrame:
    groups = number_distinct_rows(part.drop(columns=weight))
    first = np.unique(groups, return_index=True)[1]
    sums = np.bincount(groups, part[weight].where(part[weight] >= 0)).astype(float)
    return part.iloc[first].assign(**{weight: sums}).head(limit)


class SparkSource(Source):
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
        from pyspark.sql import functions

        names = key_names(columns)
        plain = values.set_axis([f"value{at}" for at in range(values.shape[1])], axis=1)
        table = append_columns(keys.rename_columns(names), plain)
        lookup = self.data.sparkSession.createDataFrame(table)
        pairs = zip(self._pick(columns), names, strict=True)
        matches = reduce(and_, (column.eqNullSafe(lookup[key]) for column, key in pairs))
        joined = self.data.join(functions.broadcast(lookup), matches, "left")
        return joined.drop(*names).toDF(*self.columns, *values)

    def _pick(self, columns: Sequence[Hashable]) -> list[Any]:
        return [self.data[self.columns.index(name)] for name in columns]
