"""Counting and labelling inside Polars."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats.backends.source import (
    Backend,
    key_names,
    split_weights,
    unused_names,
)
from mcc_stats.readers.arrow import arrow_to_pandas


class PolarsSource(Backend):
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
