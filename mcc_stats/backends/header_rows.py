"""Rows of question text that another program read as people, at the top of any source."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats.backends.memory import MemorySource
from mcc_stats.backends.source import Backend, OnBatch, Source, number_distinct_rows
from mcc_stats.readers import headers
from mcc_stats.table.numbers import parse_numbers
from mcc_stats.table.values import read_column, unused_label


def below_header(source: Source, header_rows: int | None) -> Source:
    """Return `source` with its header's further rows counted as nobody, and used as labels."""
    if header_rows == 1:
        return source
    first = source.preview(max(headers.SAMPLE_ROWS, header_rows or 0))[0]
    detected = headers.count_extra_frame_rows(first)
    extra = min(detected if header_rows is None else header_rows - 1, len(first))
    if not extra:
        return source
    below = [headers.frame_row(first, at) for at in range(extra)]
    top = headers.frame_names(first)
    whole = headers.complete_names(top, below[0])
    names, metadata = list(source.columns), dict(source.metadata)
    for at, about in enumerate(headers.describe_columns(top, below[0], whole)):
        if about.aliases and whole[at]:
            about = replace(about, aliases=(str(names[at]),))
            names[at] = unused_label(whole[at], names)
        metadata.setdefault(names[at], about)
    headed: Source
    if isinstance(source, MemorySource):
        rows = first.set_axis(names, axis="columns")
        headed = MemorySource(rows, source.original, source.description)
    else:
        assert isinstance(source, Backend)
        headed = _HeadedBackend(source, names, first.iloc[:extra], may_recur=detected >= extra)
    headed.header_rows, headed.metadata = extra, metadata
    headed.diagnostics = (*source.diagnostics, headers.extra_rows_note(below))
    return headed


class _HeadedBackend(Backend):
    """A backend under other `names`, whose counts leave out the rows of `header`.

    A header that cannot be a person `may_recur`, as it does at the top of each file of a folder.
    """

    def __init__(
        self, inner: Backend, names: list[Any], header: pd.DataFrame, *, may_recur: bool
    ) -> None:
        self.inner, self.columns, self.description = inner, names, inner.description
        self.header, self.may_recur = header.set_axis(names, axis="columns"), may_recur

    def _own(self, columns: Sequence[Hashable]) -> list[Any]:
        return [self.inner.columns[self.columns.index(name)] for name in columns]

    def head(self, n: int) -> pd.DataFrame:
        return self.inner.head(n).set_axis(self.columns, axis="columns")

    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        return self.inner.frame(self._own(columns)).set_axis(list(columns), axis="columns")

    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        own_counts = None if counts is None else self._own([counts])[0]
        keys, weights = self.inner._group(self._own(columns), own_counts, limit)
        rows, header = self._to_pandas(keys), self.header[columns]
        groups = number_distinct_rows(pd.concat([rows.astype(object), header.astype(object)]))
        # The keys come first and are distinct, so a row's number is its key's position.
        places, weights = groups[len(rows) :], weights.copy()
        is_held = places < len(rows)
        held = np.ones(len(header)) if counts is None else parse_numbers(self.header[counts], None)
        np.subtract.at(weights, places[is_held], held[is_held])
        if self.may_recur:
            weights[places[is_held & header.notna().any(axis="columns").to_numpy()]] = 0
        return keys, weights

    def _join(self, columns: list[Any], keys: Any, values: pd.DataFrame) -> Any:
        return self.inner._join(self._own(columns), keys, values)

    def count_hashes(self, columns: list[Any], first: int | None = None) -> int:
        return self.inner.count_hashes(self._own(columns), first)

    def _summarise(self, columns: list[Any], summary: OnBatch) -> list[Any]:
        return self.inner._summarise(self._own(columns), summary)

    def _count_keys(self, columns: list[Any], keyed: OnBatch, rate: float) -> pd.DataFrame:
        return self.inner._count_keys(self._own(columns), keyed, rate)

    def _extend(self, columns: list[Any], work: OnBatch, like: pd.DataFrame, n_rows: int) -> Any:
        return self.inner._extend(self._own(columns), work, like, n_rows)

    @property
    def _find_nobody(self) -> Callable[[pd.DataFrame], Bools]:
        return partial(_equal_rows, self.header)

    def _most_joined(self, n_columns: int) -> int:
        return self.inner._most_joined(n_columns)

    def _to_pandas(self, rows: Any) -> pd.DataFrame:
        names = dict(zip(self.inner.columns, self.columns, strict=True))
        return self.inner._to_pandas(rows).rename(columns=names)


def _equal_rows(header: pd.DataFrame, rows: pd.DataFrame) -> Bools:
    """Mark the rows that equal a row of the header in every column, since a batch has no place."""
    is_equal = np.ones((len(header), len(rows)), bool)
    for at in range(header.shape[1]):
        if not len(suspects := np.flatnonzero(is_equal.any(axis=0))):
            break
        top, below = read_column(header.iloc[:, at]), read_column(rows.iloc[suspects, at])
        same = np.array([[top.values[row] == each for each in below.values] for row in top.rows])
        is_equal[:, suspects] &= same[:, below.rows]
    return np.logical_or.reduce(is_equal)
