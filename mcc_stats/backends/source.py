"""What every source of rows offers, and the steps that the backends share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, TooManyRowsError
from mcc_stats._utils.limits import most_cells
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats.backends.batches import keys_like, spread_out
from mcc_stats.readers.arrow import arrow_to_pandas
from mcc_stats.readers.metadata import ColumnMetadata
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import find_columns

Assign = Callable[[Any], pd.DataFrame]
# A function of a batch of rows. It may run in another process, so it must hold no connection.
OnBatch = Callable[[pd.DataFrame], Any]

# Past this many different rows, a function on each batch is cheaper than a join on all columns.
MOST_JOINED = 50_000
# The first rows, which show whether most rows differ.
GLANCED_ROWS = 1_000


class Source(ABC):
    """Rows, wherever they lie.

    Attributes
    ----------
    columns : list
        The names of all columns.
    description : str
        How a file was read, and which backend counts the rows; empty for a frame in memory.
    diagnostics : tuple of Diagnostic
        What was noticed while opening it.
    header_rows : int
        The leading rows that another reader took for people, though they belong to the header.
    metadata : mapping
        What the file says of each column, if anything.
    blank_rows : sequence of int
        The positions of a file's rows of bare delimiters: respondents who answered nothing. A
        backend knows them all once it has been through its rows.
    """

    columns: list[Any]
    description: str
    diagnostics: tuple[Diagnostic, ...] = ()
    header_rows: int = 0
    metadata: Mapping[Any, ColumnMetadata] = MappingProxyType({})
    blank_rows: Sequence[int] = ()

    @property
    def aliases(self) -> dict[Hashable, Hashable]:
        """The column that each other name stands for."""
        return {alias: name for name, each in self.metadata.items() for alias in each.aliases}

    @abstractmethod
    def preview(self, n: int) -> tuple[pd.DataFrame, bool]:
        """Return at least the first `n` rows, and whether those are all the rows."""

    @abstractmethod
    def frame(self, columns: Sequence[Hashable]) -> pd.DataFrame:
        """Return every row of some columns, in order."""

    @abstractmethod
    def attach(self, columns: Sequence[Hashable], assign: Assign) -> Any:
        """Return the data with the columns that `assign` computes from `columns` at the end.

        A frame comes back as the same kind of frame, a lazy one still lazy. A file comes back as
        a DuckDB relation if DuckDB counts it, and otherwise as a pandas frame. No column is
        overwritten.
        """

    @abstractmethod
    def summarise(self, columns: Sequence[Hashable], summary: OnBatch) -> list[Any]:
        """Return the `summary` of each batch of some columns, without headers and blank lines."""

    @abstractmethod
    def count_keys(self, columns: Sequence[Hashable], keyed: OnBatch, rate: float) -> pd.DataFrame:
        """Add up the ``people`` by the ``key`` that `keyed` gives each row, and return a few keys.

        They are those for which ``key / KEY_RANGE < people * rate``.
        """


class Backend(Source):
    """Rows that stay in another library, which counts them and joins results back to them."""

    @abstractmethod
    def head(self, n: int) -> pd.DataFrame:
        """Return the first `n` rows."""

    def preview(self, n: int) -> tuple[pd.DataFrame, bool]:
        rows = self.head(n)
        return rows, len(rows) < n

    @abstractmethod
    def _group(self, columns: list[Any], counts: Any, limit: int) -> tuple[Any, Floats]:
        """Return at most `limit` distinct rows in the backend's own types, and their weights.

        A weight is the number of rows or the sum of `counts`. It is NaN if one of the counts is
        missing or negative, which a sum would hide, and 0 for a row of the header.
        """

    @abstractmethod
    def _join(self, columns: list[Any], keys: Any, values: pd.DataFrame) -> Any:
        """Add to every row the `values` of its row in `keys`, with null matching null."""

    @abstractmethod
    def count_hashes(self, columns: list[Any], first: int | None = None) -> int:
        """Return a quick lower bound on the number of distinct rows. The `first` rows will do."""

    @abstractmethod
    def _summarise(self, columns: list[Any], summary: OnBatch) -> list[Any]:
        """Return the `summary` of each batch of these columns, under any names."""

    @abstractmethod
    def _count_keys(self, columns: list[Any], keyed: OnBatch, rate: float) -> pd.DataFrame:
        """As `count_keys`, with the batches of `_summarise`."""

    @abstractmethod
    def _extend(self, columns: list[Any], work: OnBatch, like: pd.DataFrame, n_rows: int) -> Any:
        """Add what `work` computes from each batch, as the columns of `like`, lazily if it can."""

    @property
    def _find_nobody(self) -> Callable[[pd.DataFrame], Bools] | None:
        """What marks the headers and blank lines in a batch of all columns, if there are any."""
        return None

    def _most_joined(self, n_columns: int) -> int:
        return min(MOST_JOINED, most_cells(n_columns))

    def _to_pandas(self, rows: Any) -> pd.DataFrame:
        """Convert rows that the backend returned."""
        return arrow_to_pandas(rows)

    def count(
        self, columns: Sequence[Hashable], counts: Hashable | None = None
    ) -> tuple[pd.DataFrame, Floats]:
        """Return the distinct rows of `columns`, uncleaned, and the people in each."""
        names = list(columns)
        if counts is None:
            keys, weights = self._distinct(names, None)
            return self._to_pandas(keys)[weights > 0].reset_index(drop=True), weights[weights > 0]
        if self.head(1)[counts].dtype.kind not in "iuf":
            return self._count_written(names, counts)
        keys, weights = self._distinct(names, counts)
        if not np.isfinite(weights).all():
            raise DataError(
                f"The counts column {counts!r} has a missing, negative or infinite count; "
                "correct or remove those rows."
            )
        return self._to_pandas(keys), weights

    def attach(self, columns: Sequence[Hashable], assign: Assign) -> Any:
        """Label each distinct row once, and join. Raise `TooManyRowsError` if they are many."""
        names = find_columns(columns, self.columns)
        keys, weights = self._distinct(names, None, self._most_joined(len(names)))
        # A header's rows are in no cluster.
        values = spread_out(assign(self._to_pandas(keys)[weights > 0]), weights > 0)
        values.columns = unused_names(values.columns, self.columns)
        return self._join(names, keys, values)

    def attach_by_batch(
        self, columns: Sequence[Hashable], assign: OnBatch, like: pd.DataFrame, n_rows: int
    ) -> Any:
        """As `attach`, for `n_rows` that may all differ. `assign` gives columns such as `like`."""
        named = like.iloc[:0].set_axis(unused_names(like.columns, self.columns), axis="columns")
        return self._extend(*self._on_people(columns, assign, like.iloc[:0]), named, n_rows)

    def summarise(self, columns: Sequence[Hashable], summary: OnBatch) -> list[Any]:
        found = self._summarise(*self._on_people(columns, summary))
        return [each for each in found if each is not None]

    def count_keys(self, columns: Sequence[Hashable], keyed: OnBatch, rate: float) -> pd.DataFrame:
        found = self._count_keys(*self._on_people(columns, keyed, keys_like()), rate)
        return found[found["key"] >= 0]

    def _on_people(
        self, columns: Sequence[Hashable], work: OnBatch, like: pd.DataFrame | None = None
    ) -> tuple[list[Any], OnBatch]:
        """Return the columns to read, and `work` as it is done on the people of such a batch.

        If it computes columns, `like` has their types, and the other rows get -1 or a blank.
        """
        wanted, find_nobody = list(columns), self._find_nobody
        read = wanted if find_nobody is None else self.columns

        def on_batch(rows: pd.DataFrame) -> Any:
            rows = rows.set_axis(read, axis="columns").reset_index(drop=True)
            if find_nobody is None:
                return work(rows)
            is_person = ~find_nobody(rows)
            found = work(rows.loc[is_person, wanted]) if is_person.any() else like
            return found if like is None else spread_out(found, is_person)

        return read, on_batch

    def _count_written(self, columns: list[Any], counts: Hashable) -> tuple[pd.DataFrame, Floats]:
        """Bring back counts such as "1,200" as text, to be read by the same rules as in a frame."""
        rows, repeats = self.count([*columns, counts])
        weights = parse_counts(rows.pop(counts)) * repeats
        groups = number_distinct_rows(rows)
        first = np.unique(groups, return_index=True)[1]
        return rows.iloc[first].reset_index(drop=True), np.bincount(groups, weights).astype(float)

    def _distinct(
        self, columns: list[Any], counts: Any, limit: int | None = None
    ) -> tuple[Any, Floats]:
        limit = limit or most_cells(len(columns))
        with progress("Counting rows"):
            if not self._surely_exceeds(columns, limit):
                keys, weights = self._group(columns, counts, limit + 1)
                if len(weights) <= limit:
                    return keys, weights
        raise TooManyRowsError(
            f"The data has more than {limit:,} different rows, which is the limit; "
            "choose fewer columns with " + option("columns") + "."
        )

    def _surely_exceeds(self, columns: list[Any], limit: int) -> bool:
        """Spare a grouping of millions of wide rows, if their hashes show that it is in vain."""
        first = self.head(GLANCED_ROWS).loc[:, columns].astype(str)
        mostly_differ = 2 * len(first.drop_duplicates()) > GLANCED_ROWS
        return mostly_differ and self.count_hashes(columns, 2 * limit) > limit


def class_names(data: Any) -> list[tuple[str, str]]:
    """Return the package and the name of each class that `data` belongs to."""
    return [(kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__]


def unused_names(wanted: Iterable[Hashable], taken: Iterable[Hashable]) -> list[str]:
    """Suffix the names that are taken, ignoring letter case as SQL engines and Excel do."""
    used = {str(name).casefold() for name in taken}
    names = []
    for stem in map(str, wanted):
        name, suffix = stem, 0
        while name.casefold() in used:
            suffix += 1
            name = f"{stem}_{suffix}"
        used.add(name.casefold())
        names.append(name)
    return names


def key_names(columns: Sequence[Hashable]) -> list[str]:
    """Name the grouping columns plainly, so that users' names need no parsing by a backend."""
    return [f"key{position}" for position in range(len(columns))]


def number_distinct_rows(rows: pd.DataFrame) -> Any:
    """Number the distinct rows from 0; a missing value equals another."""
    # An index may share a column's name.
    rows = rows.reset_index(drop=True)
    return rows.groupby(list(rows), dropna=False, observed=True, sort=False).ngroup().to_numpy()


def split_weights(grouped: Any, columns: list[Any]) -> tuple[Any, Floats]:
    """Split an Arrow table into its keys, under their real names, and its last column."""
    last = grouped.num_columns - 1
    weights = np.asarray(grouped.column(last).to_numpy(), dtype=float)
    return grouped.remove_column(last).rename_columns(columns), weights


def append_columns(table: Any, values: pd.DataFrame) -> Any:
    """Add the columns of a pandas frame to an Arrow table."""
    import pyarrow as pa

    for name in values:
        table = table.append_column(name, pa.array(values[name]))
    return table
