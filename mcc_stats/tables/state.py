"""A table as JSON and plain arrays, and back, with no pickle."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._diagnostic import Diagnostic
from mcc_stats.tables.coding import Coding
from mcc_stats.tables.encoding import Rules
from mcc_stats.tables.options import Options, Reading
from mcc_stats.tables.table import Table

Arrays = dict[str, np.ndarray]


def encode_value(value: Any) -> Any:
    """Write a level, a name or an index label as strict JSON. An unknown type becomes its text."""
    if value is pd.NaT or value is pd.NA:
        return {"type": "NaT" if value is pd.NaT else "NA", "value": None}
    if isinstance(value, np.datetime64 | np.timedelta64):
        return encode_value(pd.Index([value])[0])
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    for name, (kind, write, _) in _TYPES.items():
        if isinstance(value, kind):
            return {"type": name, "value": write(value)}
    return str(value)


def decode_value(state: Any) -> Any:
    """Undo `encode_value`."""
    if not isinstance(state, dict):
        return state
    if state["type"] in ("NaT", "NA"):
        return pd.NaT if state["type"] == "NaT" else pd.NA
    return _TYPES[state["type"]][2](state["value"])


def _read_timestamp(parts: list[Any]) -> pd.Timestamp:
    moment, zone = pd.Timestamp(parts[0]), parts[1]
    return moment.tz_convert(zone) if zone else moment


# Subclasses come before their bases.
_TYPES: dict[str, tuple[Any, Any, Any]] = {
    "float": (float, str, float),
    "tuple": (tuple, lambda v: [*map(encode_value, v)], lambda v: tuple(map(decode_value, v))),
    "timestamp": (
        pd.Timestamp,
        lambda v: [v.isoformat(), getattr(v.tz, "key", getattr(v.tz, "zone", None))],
        _read_timestamp,
    ),
    "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda v: pd.Timedelta(v).value, pd.Timedelta),
    "period": (pd.Period, lambda v: [str(v), v.freqstr], lambda v: pd.Period(*v)),
    "interval": (
        pd.Interval,
        lambda v: encode_value((v.left, v.right, v.closed)),
        lambda v: pd.Interval(*decode_value(v)),
    ),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def table_to_state(table: Table) -> tuple[dict[str, Any], Arrays]:
    """Split a table into JSON and numeric arrays. Rows still in an engine are not fetched."""
    arrays: Arrays = {"codes": table.codes, "counts": table.counts}
    rows = table.__getstate__()["_rows"]
    if rows is not None:
        arrays["row_cells"] = rows.to_numpy()
    rules = table._coding_rules
    options = rules.options
    state = {
        "variables": [*map(encode_value, table.variables)],
        "levels": [[*map(encode_value, levels)] for levels in table.levels],
        "ordered": [*map(bool, table.ordered)],
        "missing_codes": [*map(int, table.missing_codes)],
        "diagnostics": [
            {**asdict(note), "variables": [*note.variables]} for note in table.diagnostics
        ],
        "description": table.description,
        "row_index": None if rows is None else _index_to_state(rows.index, "row_index", arrays),
        "codings": [_coding_to_state(coding) for coding in rules.codings],
        "options": {
            "counts": encode_value(options.counts),
            "missing": options.missing,
            "na_values": [*options.na_values],
            "thousands": options.thousands,
            "reading": asdict(options.reading),
        },
    }
    return state, arrays


def table_from_state(state: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Table:
    """Undo `table_to_state`."""
    rows = None
    if state["row_index"] is not None:
        index = _index_from_state(state["row_index"], "row_index", arrays)
        rows = pd.Series(arrays["row_cells"], index=index, name="cell")
    saved = state["options"]
    options = Options(
        counts=decode_value(saved["counts"]),
        missing=saved["missing"],
        na_values=tuple(saved["na_values"]),
        thousands=saved["thousands"],
        reading=Reading(**saved["reading"]),
    )
    return Table(
        variables=tuple(map(decode_value, state["variables"])),
        levels=tuple(tuple(map(decode_value, levels)) for levels in state["levels"]),
        codes=np.asarray(arrays["codes"], np.int32),
        counts=np.asarray(arrays["counts"], float),
        ordered=tuple(state["ordered"]),
        missing_codes=tuple(state["missing_codes"]),
        diagnostics=tuple(
            Diagnostic(**{**note, "variables": tuple(note["variables"])})
            for note in state["diagnostics"]
        ),
        description=state["description"],
        _rows=rows,
        _rules=Rules(tuple(map(_coding_from_state, state["codings"])), options),
    )


def _coding_to_state(coding: Coding) -> dict[str, Any]:
    return {
        name: value if name == "spellings" else encode_value(value)
        for name in Coding.__dataclass_fields__
        for value in [getattr(coding, name)]
    }


def _coding_from_state(state: Mapping[str, Any]) -> Coding:
    return Coding(
        **{
            name: value if name == "spellings" else decode_value(value)
            for name, value in state.items()
        }
    )


def _index_to_state(index: pd.Index, key: str, arrays: Arrays) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        parts = [
            _index_to_state(index.get_level_values(at), f"{key}_{at}", arrays)
            for at in range(index.nlevels)
        ]
        return {"kind": "multi", "parts": parts}
    state = {"name": encode_value(index.name)}
    if isinstance(index, pd.RangeIndex):
        return {**state, "kind": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        arrays[key] = index.codes
        categories = _index_to_state(index.categories, f"{key}_categories", arrays)
        return {**state, "kind": "categorical", "categories": categories, "ordered": index.ordered}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
        arrays[key] = index.to_numpy()
        return {**state, "kind": "array"}
    labels = [*map(encode_value, index.tolist())]
    return {**state, "kind": "labels", "labels": labels, "dtype": str(index.dtype)}


def _index_from_state(state: Mapping[str, Any], key: str, arrays: Mapping[str, Any]) -> pd.Index:
    kind = state["kind"]
    if kind == "multi":
        parts = enumerate(state["parts"])
        return pd.MultiIndex.from_arrays(
            [_index_from_state(part, f"{key}_{at}", arrays) for at, part in parts]
        )
    name = decode_value(state["name"])
    if kind == "range":
        return pd.RangeIndex(*state["range"], name=name)
    if kind == "categorical":
        categories = _index_from_state(state["categories"], f"{key}_categories", arrays)
        values = pd.Categorical.from_codes(arrays[key], categories, ordered=state["ordered"])
        return pd.Index(values, name=name)
    if kind == "array":
        return pd.Index(arrays[key], name=name)
    labels = [*map(decode_value, state["labels"])]
    try:
        return pd.Index(labels, dtype=state["dtype"], name=name, tupleize_cols=False)
    except (TypeError, ValueError):
        # Another version of pandas may not know the type by that name.
        return pd.Index(labels, name=name, tupleize_cols=False)
