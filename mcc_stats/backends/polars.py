"""Counting and labelling inside Polars."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats.backends.batches import KEY_RANGE, added_columns, keys_like, packed, unpacked
from mcc_stats.backends.source import (
    Backend,
    OnBatch,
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

    def count_hashes(self, columns: list[Any], first: int | None = None) -> int:
        import polars as pl

        rows = self.data if first is None else self.data.head(first)
        hashes = rows.select(pl.struct(self._pick(columns)).hash().n_unique())
        return hashes.collect(engine="streaming").item()

    def _summarise(self, columns: list[Any], summary: OnBatch) -> list[Any]:
        import polars as pl

        def on_frame(rows: Any) -> Any:
            return pl.DataFrame({"packed": [packed(summary, arrow_to_pandas(rows.to_arrow()))]})

        found = _mapped(self.data.select(self._pick(columns)), on_frame, {"packed": pl.Binary})
        return unpacked(found.collect(engine="streaming")["packed"])

    def _count_keys(self, columns: list[Any], keyed: OnBatch, rate: float) -> pd.DataFrame:
        import polars as pl

        def on_frame(rows: Any) -> Any:
            return pl.from_pandas(added_columns(keyed, arrow_to_pandas(rows.to_arrow()), like))

        like = keys_like()
        keys = _mapped(self.data.select(self._pick(columns)), on_frame, pl.from_pandas(like).schema)
        sums = keys.group_by("key").sum()
        few = sums.filter(pl.col("key") / KEY_RANGE < pl.col("people") * rate)
        return few.collect(engine="streaming").to_pandas()

    def _extend(self, columns: list[Any], work: OnBatch, like: pd.DataFrame, n_rows: int) -> Any:
        import polars as pl

        added = {f"value{position}": name for position, name in enumerate(like)}
        plain, picked = like.set_axis(list(added), axis="columns"), self._pick(columns)

        def on_frame(rows: Any) -> Any:
            answers = arrow_to_pandas(rows.select(picked).to_arrow())
            return rows.hstack(pl.from_pandas(added_columns(work, answers, plain)))

        schema = {**self.data.collect_schema(), **pl.from_pandas(plain).schema}
        extended = _mapped(self.data, on_frame, schema)
        return extended.rename({new: old for old, new in self.plain.items()} | added)

    def _pick(self, columns: Sequence[Hashable]) -> list[Any]:
        import polars as pl

        return [pl.col(self.plain[name]) for name in columns]


def _mapped(data: Any, work: Any, schema: Any) -> Any:
    """Run `work` on each piece that Polars streams. It needs every column, and makes new ones."""
    return data.map_batches(
        work,
        schema=schema,
        streamable=True,
        predicate_pushdown=False,
        projection_pushdown=False,
        slice_pushdown=False,
    )
