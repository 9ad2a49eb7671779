"""Arrow tables as pandas frames."""

from typing import Any

import pandas as pd


def arrow_to_pandas(table: Any) -> pd.DataFrame:
    """Convert an Arrow table. Integers beside a null stay integers, where pandas makes floats."""
    import pyarrow as pa

    nullable = {pa.bool_(): pd.BooleanDtype()}
    for bits in (8, 16, 32, 64):
        for name in (f"Int{bits}", f"UInt{bits}"):
            nullable[pa.type_for_alias(name.lower())] = pd.api.types.pandas_dtype(name)
    return table.to_pandas(types_mapper=nullable.get, ignore_metadata=True)
