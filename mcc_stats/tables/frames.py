"""Whatever holds rows in memory, as a pandas frame. The input is never changed."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.tables.engines import open_source
from mcc_stats.tables.engines_base import arrow_to_pandas
from mcc_stats.tables.files import read_file
from mcc_stats.tables.headers import count_extra_frame_rows
from mcc_stats.tables.options import Reading, find_columns


def is_file(data: Any) -> bool:
    """Say whether `data` is a path or an open file."""
    return isinstance(data, str | os.PathLike) or hasattr(type(data), "read")


def as_frame(data: Any) -> pd.DataFrame:
    """Convert a frame of any library, an array of rows, records or a mapping of columns."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if hasattr(data, "__arrow_c_stream__"):
        import pyarrow as pa

        try:
            return arrow_to_pandas(data.to_arrow() if hasattr(data, "lazy") else pa.table(data))
        except (ValueError, TypeError) as error:
            raise DataError(
                f"The data is not a table ({error}); give two or more columns."
            ) from error
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(dict(data))
        except ValueError as error:
            raise DataError(
                f"The columns do not make a table ({error}); give equal lists."
            ) from None
    if isinstance(data, list | tuple | Iterator):
        return _from_rows(list(data))
    if not hasattr(data, "__array__"):
        raise DataError(
            f"Data of type {type(data).__name__} cannot be tabulated; give a data frame, a 2-D "
            "array of rows or a file path."
        )
    array = data if isinstance(data, np.ndarray) else np.asarray(data)
    if array.ndim not in (1, 2):
        raise DataError(
            f"The array has {array.ndim} dimensions; give a 2-D array of rows, or use "
            "Table.from_counts for an array of counts."
        )
    return pd.DataFrame(array)


def _from_rows(rows: list[Any]) -> pd.DataFrame:
    if not all(isinstance(row, Mapping) for row in rows):
        widths = [len(row) if pd.api.types.is_list_like(row) else 1 for row in rows]
        for number, width in enumerate(widths):
            if width != widths[0]:
                raise DataError(
                    f"Row {number + 1:,} has {width} values and the first has {widths[0]}; make "
                    "the rows equally long, with None for a missing value."
                )
    return pd.DataFrame(rows, dtype=object)


def as_new_rows(data: Any, names: list[Any], reading: Reading) -> tuple[pd.DataFrame, int]:
    """Convert rows to be coded, and count the header rows at their top.

    One record will do, and so will an array with its columns in the order of `names`.
    """
    given = {name: value for name, value in asdict(reading).items() if value is not None}
    if (source := open_source(data, **given)) is not None:
        return source.frame(find_columns(names, source.columns)), 0
    if is_file(data):
        return read_file(data, **given).frame, 0
    if isinstance(data, pd.Series):
        return data.to_frame().T, 0
    if isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        data = [data]
    frame = as_frame(data)
    unnamed = not isinstance(data, pd.DataFrame) and isinstance(frame.columns, pd.RangeIndex)
    if unnamed and frame.shape[1] == len(names) and set(names) != set(frame.columns):
        frame = frame.set_axis(names, axis="columns")
    # The stated number of header rows is a fact about the fitted file, not about this frame.
    return frame, count_extra_frame_rows(frame, 1 if reading.header_rows == 1 else None)
