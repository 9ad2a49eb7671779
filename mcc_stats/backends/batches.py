"""Run a function on each batch of rows, so that memory does not grow with their number."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import blocks

Result = TypeVar("Result")

# A batch is large enough to hide Python's work on its distinct values, and takes some tens of MB.
BATCH_ROWS, BATCH_VALUES = 100_000, 3_000_000
# Each thread holds a batch, and more of them mostly wait for the interpreter's lock.
MOST_THREADS = 4
# Keys are whole numbers from 0 up to this, since Spark has no unsigned ones.
KEY_RANGE = 2.0**63


def batch_rows(n_columns: int) -> int:
    """Return the number of rows in a batch of this width."""
    return max(1, min(BATCH_ROWS, BATCH_VALUES // n_columns))


def batches_of(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut a frame, such as a partition of any size, into batches."""
    return [rows.iloc[block] for block in blocks(len(rows), batch_rows(rows.shape[1]))]


def regrouped(pieces: Iterable[Any]) -> Iterator[Any]:
    """Join small Arrow record batches into tables of about a batch each."""
    import pyarrow as pa

    held, size = [], 0
    for piece in pieces:
        held.append(piece)
        size += piece.num_rows
        if size >= batch_rows(piece.num_columns):
            yield pa.Table.from_batches(held)
            held, size = [], 0
    if size:
        yield pa.Table.from_batches(held)


def in_order(work: Callable[[Any], Result], batches: Iterable[Any]) -> Iterator[Result]:
    """Yield ``work(batch)`` for each batch, while threads work on the next few."""
    threads = min(os.cpu_count() or 1, MOST_THREADS)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for batch in batches:
            pending.append(pool.submit(work, batch))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def packed(work: Callable[[pd.DataFrame], Any], rows: pd.DataFrame) -> bytes:
    """Return the result of each batch of `rows`, or the error, as bytes that a backend can carry.

    Backends wrap an error in one of their own, which would bury its advice.
    """
    try:
        return pickle.dumps([work(batch) for batch in batches_of(rows)])
    except ValueError as error:
        return pickle.dumps(error)


def unpacked(parts: Iterable[bytes]) -> list[Any]:
    """Undo `packed`, for all the parts of the data."""
    results = []
    for found in map(pickle.loads, parts):
        if isinstance(found, ValueError):
            raise found
        results += found
    return results


def added_columns(
    work: Callable[[pd.DataFrame], pd.DataFrame], rows: pd.DataFrame, like: pd.DataFrame
) -> pd.DataFrame:
    """Return the columns that `work` computes for any number of rows, named and typed as `like`."""
    parts = [work(batch).set_axis(like.columns, axis="columns") for batch in batches_of(rows)]
    return pd.concat(parts or [like], ignore_index=True).astype(like.dtypes)


def spread_out(values: pd.DataFrame, is_person: Any) -> pd.DataFrame:
    """Return the `values` of the people among some rows, with -1 or a blank for the other rows."""
    whole = {name: dtype for name, dtype in values.dtypes.items() if dtype.kind == "i"}
    # Beside a blank, plain integers would become floats, and a key would lose its last digits.
    exact = values.astype(dict.fromkeys(whole, "Int64"))
    placed = exact.set_axis(np.flatnonzero(is_person)).reindex(range(len(is_person)))
    return placed.fillna(dict.fromkeys(whole, -1)).astype(whole)


def keys_like() -> pd.DataFrame:
    """Return the columns that `Source.count_keys` computes, with no rows."""
    return pd.DataFrame({"key": np.zeros(0, np.int64), "people": np.zeros(0)})


def few_keys(keys: pd.DataFrame, rate: float) -> pd.DataFrame:
    """Do `Source.count_keys` on a frame that holds all the rows of its keys."""
    sums = keys.groupby("key", as_index=False).sum()
    return sums[sums["key"] / KEY_RANGE < sums["people"] * rate]
