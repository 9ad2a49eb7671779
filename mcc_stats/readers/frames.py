"""Whatever holds rows in memory, as a pandas frame. The input is never changed."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.readers.arrow import arrow_to_pandas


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
