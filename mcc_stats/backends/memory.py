"""Rows that are held in memory: a frame of any library, or a file that was read whole."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.backends.batches import batches_of, few_keys
from mcc_stats.backends.source import (
    Assign,
    OnBatch,
    Source,
    append_columns,
    class_names,
    unused_names,
)
from mcc_stats.readers.metadata import ColumnMetadata


class MemorySource(Source):
    """The pandas frame `rows`. Labels are added to `original`, the frame as it was given."""

    def __init__(
        self,
        rows: pd.DataFrame,
        original: Any,
        description: str = "",
        diagnostics: tuple[Diagnostic, ...] = (),
        header_rows: int = 0,
        metadata: Mapping[Any, ColumnMetadata] | None = None,
        blank_rows: Sequence[int] = (),
    ) -> None:
        self.rows, self.original, self.columns = rows, original, list(rows.columns)
        self.description, self.diagnostics, self.header_rows = description, diagnostics, header_rows
        self.metadata, self.blank_rows = metadata or {}, blank_rows

    def preview(self, n: int) -> tuple[pd.DataFrame, bool]:
        return self.rows, True

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        wanted = set(columns)
        return self.rows.loc[:, [name in wanted for name in self.columns]]

    def summarise(self, columns: Sequence[Hashable], summary: OnBatch) -> list[Any]:
        is_person = np.arange(len(self.rows)) >= self.header_rows
        is_person[np.asarray(self.blank_rows, int)] = False
        rows = self.rows.loc[:, list(columns)]
        return [*map(summary, batches_of(rows if is_person.all() else rows[is_person]))]

    def count_keys(self, columns: Sequence[Hashable], keyed: OnBatch, rate: float) -> pd.DataFrame:
        return few_keys(pd.concat(self.summarise(columns, keyed)), rate)

    def attach(self, columns: Sequence[Hashable], assign: Assign) -> Any:
        values, kinds = assign(self), class_names(self.original)
        if ("polars", "DataFrame") in kinds:
            import polars as pl

            values.columns = unused_names(values.columns, self.original.columns)
            return self.original.hstack(pl.from_pandas(values))
        if ("pyarrow", "Table") in kinds:
            values.columns = unused_names(values.columns, self.original.column_names)
            return append_columns(self.original, values)
        frame = self.original if isinstance(self.original, pd.DataFrame) else self.rows
        values.columns = unused_names(values.columns, frame.columns)
        return frame.assign(**{name: values[name].array for name in values})
