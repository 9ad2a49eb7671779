"""Counting and labelling inside Dask."""

import uuid
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats.backends.batches import added_columns, few_keys, keys_like, packed, unpacked
from mcc_stats.backends.source import (
    Backend,
    OnBatch,
    number_distinct_rows,
    unused_names,
)


class DaskSource(Backend):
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

    def count_hashes(self, columns: list[Any], first: int | None = None) -> int:
        hashes = self.data[columns].map_partitions(_hashes, meta=("hash", np.uint64))
        return int(hashes.nunique().compute())

    def _summarise(self, columns: list[Any], summary: OnBatch) -> list[Any]:
        import dask

        work, parts = _sent_once(summary), self.data[columns].to_delayed()
        return unpacked(dask.compute(*(dask.delayed(packed)(work, part) for part in parts)))

    def _count_keys(self, columns: list[Any], keyed: OnBatch, rate: float) -> pd.DataFrame:
        like = keys_like()
        keys = self.data[columns].map_partitions(
            lambda part: added_columns(keyed, part, like), meta=like, clear_divisions=True
        )
        together = keys.shuffle("key", ignore_index=True)
        return together.map_partitions(few_keys, rate, meta=like).compute()

    def _extend(self, columns: list[Any], work: OnBatch, like: pd.DataFrame, n_rows: int) -> Any:
        def extend(part: pd.DataFrame, assign: OnBatch) -> pd.DataFrame:
            values = added_columns(assign, part[columns], like)
            return part.assign(**{name: values[name].array for name in values})

        meta = self.data._meta.assign(**{name: like[name].array for name in like})
        return self.data.map_partitions(extend, _sent_once(work), meta=meta)

    def _to_pandas(self, rows: Any) -> pd.DataFrame:
        return rows.copy()


def _sent_once(work: OnBatch) -> Any:
    """Make a function, with the fit that it holds, one task that all partitions share."""
    import dask

    return dask.delayed(work, name=f"mcc-{uuid.uuid4().hex}", traverse=False)


def _hashes(part: pd.DataFrame) -> pd.Series:
    # Lists and the like cannot be hashed as they are.
    texts = dict.fromkeys(part.columns[part.dtypes == np.dtype(object)], str)
    return pd.util.hash_pandas_object(part.astype(texts), index=False).rename("hash")


def _sum_distinct(part: pd.DataFrame, weight: str, limit: int) -> pd.DataFrame:
    groups = number_distinct_rows(part.drop(columns=weight))
    first = np.unique(groups, return_index=True)[1]
    sums = np.bincount(groups, part[weight].where(part[weight] >= 0)).astype(float)
    return part.iloc[first].assign(**{weight: sums}).head(limit)
