"""Counting and labelling inside Polars."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats.backends.source import (
    Backend,
    key_names,
    split_weights,
)
from mcc_stats.readers.arrow import arrow_to_pandas


class PolarsSource(Backend):
    """A Polars lazy frame. Columns are renamed by position, as Polars reads patterns in names."""

    description = "a Polars lazy frame"

    def __init__(self, data: Any) -> None:
        self.columns = data.collect_schema().names()
        self.plain = {name: f"column{position}" for position, name in enumerate(self.columns)}
        self.data = data.rename(self.plain)

    def head(self, n: int) -> pd.DataFrame:
        return arrow_to_pandas(self.data.head(n).collect().to_arrow().rename_columns(self.columns))

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        rows = self.data.select(self._pick(columns)).collect().to_arrow()
        return arrow_to_pandas(rows.rename_columns(list(columns)))

    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        import polars as pl

        value = pl.lit(1.0) if counts is None else self._pick([counts])[0].cast(pl.Float64)
        weight = pl.when(value >= 0).then(value).otherwise(float("nan"))
        keys = dict(zip(key_names(columns), self._pick(columns), strict=True))
        grouped = self.data.select(**keys, weight=weight).group_by(list(keys)).sum()
        return split_weights(grouped.head(limit).collect(engine="streaming").to_arrow(), columns)

    def _join(self, columns: list[Any], keys: Any, values: pd.DataFrame) -> Any:
        import polars as pl

        names = key_names(columns)
        keyed = self.data.with_columns(**dict(zip(names, self._pick(columns), strict=True)))
        schema = keyed.collect_schema()
        lookup = pl.DataFrame(keys.rename_columns(names)).cast({n: schema[n] for n in names})
        added = {f"value{position}": name for position, name in enumerate(values)}
        lookup = lookup.hstack(pl.from_pandas(values.set_axis(list(added), axis="columns")))
        joined = keyed.join(
            lookup.lazy(), on=names, how="left", nulls_equal=True, maintain_order="left"
        )
        return joined.drop(names).rename({new: old for old, new in self.plain.items()} | added)

    def _pick(self, columns: Sequence[Hashable]) -> list[Any]:
        import polars as pl

        return [pl.col(self.plain[name]) for name in columns]
