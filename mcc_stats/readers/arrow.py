"""Arrow tables and Parquet files as pandas frames."""

from typing import Any

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.readers.metadata import ColumnMetadata
from mcc_stats.table.values import quote_some


def arrow_to_pandas(table: Any) -> pd.DataFrame:
    """Convert an Arrow table. Integers beside a null stay integers, where pandas makes floats."""
    import pyarrow as pa

    nullable = {pa.bool_(): pd.BooleanDtype()}
    for bits in (8, 16, 32, 64):
        for name in (f"Int{bits}", f"UInt{bits}"):
            nullable[pa.type_for_alias(name.lower())] = pd.api.types.pandas_dtype(name)
    for at, kind in enumerate(table.schema.types):
        # DuckDB and Polars give categories unsigned numbers, which older Arrow cannot convert.
        if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):
            signed = pa.dictionary(pa.int32(), kind.value_type, kind.ordered)
            table = table.set_column(at, table.field(at).name, table.column(at).cast(signed))
    return table.to_pandas(types_mapper=nullable.get, ignore_metadata=True)


def stored_index(schema: Any) -> dict[Any, ColumnMetadata]:
    """Mark the columns of a Parquet file that were a pandas index."""
    names = (schema.pandas_metadata or {}).get("index_columns", ())
    return {name: ColumnMetadata(is_index=True) for name in names if isinstance(name, str)}


def _coded_categoricals(schema: Any) -> dict[str, bool]:
    """Say of each Categorical that Parquet holds as plain values whether it was ordered."""
    import pyarrow as pa

    plain = {field.name for field in schema if not pa.types.is_dictionary(field.type)}
    return {
        about["field_name"]: bool((about.get("metadata") or {}).get("ordered"))
        for about in (schema.pandas_metadata or {}).get("columns", ())
        if about.get("pandas_type") == "categorical" and about.get("field_name") in plain
    }


def notice_lost_order(schema: Any) -> list[Diagnostic]:
    """Report the ordered Categoricals whose order the file does not hold."""
    names = [name for name, ordered in _coded_categoricals(schema).items() if ordered]
    note = Diagnostic(
        "order_not_stored",
        f"Parquet keeps the order of categories only for text, so it has lost that of "
        f"{quote_some(names)}.",
        "Their values were put in order from the lowest to the highest.",
        "If they had another order, give it in " + option("order") + ".",
        variables=tuple(names),
    )
    return [note] if names else []


def restore_types(frame: pd.DataFrame, schema: Any) -> pd.DataFrame:
    """Give columns, in place, the types that Parquet records only in its Arrow `schema`."""
    import pyarrow as pa

    written = (schema.pandas_metadata or {}).get("columns", ())
    described = {each.get("field_name"): each for each in written}
    categoricals = _coded_categoricals(schema)
    for field in schema:
        if field.name not in frame or not frame.columns.is_unique:
            continue
        column, about = frame[field.name], described.get(field.name, {})
        kind, is_integer = str(about.get("numpy_type")), column.dtype.kind in "iu"
        if is_integer and (kind.startswith("period[") or pa.types.is_duration(field.type)):
            # The smallest integer is how pandas stores NaT.
            ticks = column.to_numpy("int64", na_value=-(2**63))
            if kind.startswith("period["):
                frame[field.name] = pd.PeriodIndex.from_ordinals(ticks, freq=kind[7:-1]).array
            else:
                frame[field.name] = ticks.view(f"timedelta64[{field.type.unit}]")
        elif isinstance(column.dtype, pd.DatetimeTZDtype) and getattr(field.type, "tz", None):
            frame[field.name] = column.dt.tz_convert(field.type.tz)
        elif kind.startswith("interval[") and column.dtype == object:
            side = kind[:-1].rpartition(", ")[2]
            ends = (each and pd.Interval(each["left"], each["right"], side) for each in column)
            frame[field.name] = pd.Series(list(ends), frame.index, object)
        elif field.name in categoricals:
            frame[field.name] = pd.Categorical(column, ordered=categoricals[field.name])
    return frame
