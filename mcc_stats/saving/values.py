"""What every part of a saved file holds: levels, indexes, arrays and diagnostics."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import Option, Phrase

State = dict[str, Any]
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
    "list": (list, lambda v: [*map(encode_value, v)], lambda v: [*map(decode_value, v)]),
    "dict": (dict, lambda v: [*map(encode_value, v.items())], lambda v: dict(map(decode_value, v))),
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


def checked_array(values: Any, name: str, *shape: int, below: Any = None) -> Any:
    """Return numbers of the given shape: with `below`, whole numbers from 0 up to it."""
    if values.shape != shape or values.dtype.kind not in ("iuf" if below is None else "iu"):
        raise ValueError(f"{name!r} has the wrong shape or type")
    if below is not None and values.size and (values.min() < 0 or (values.max(0) >= below).any()):
        raise ValueError(f"{name!r} is out of range")
    return values


def diagnostics_to_state(diagnostics: Iterable[Diagnostic]) -> list[State]:
    """Write diagnostics as JSON values."""
    return [
        {
            "code": entry.code,
            "finding": entry.finding,
            "meaning": entry.meaning,
            "advice": entry.advice,
            "advice_parts": _parts_to_state(entry.advice) if entry.options else None,
            "severity": entry.severity,
            "variables": [str(name) for name in entry.variables],
        }
        for entry in diagnostics
    ]


def diagnostics_from_state(states: list[State]) -> tuple[Diagnostic, ...]:
    """Undo `diagnostics_to_state`."""
    return tuple(
        Diagnostic(
            code=state["code"],
            finding=state["finding"],
            meaning=state["meaning"],
            advice=Phrase(*map(_part_from_state, state.get("advice_parts") or [state["advice"]])),
            severity=state["severity"],
            variables=tuple(state["variables"]),
        )
        for state in states
    )


def _parts_to_state(text: Any) -> list[Any]:
    return [_part_to_state(part) for part in text.parts]


def _part_to_state(part: str | Option) -> Any:
    if not isinstance(part, Option):
        return part
    value = {} if part.value is ... else {"value": encode_value(part.value)}
    return {"option": part.name, "owner": part.owner, "text": part.text, **value}


def _part_from_state(state: Any) -> str | Option:
    if isinstance(state, str):
        return state
    value = decode_value(state["value"]) if "value" in state else ...
    return Option(state["option"], value, state["owner"], state["text"])


def index_to_state(index: pd.Index, key: str, arrays: Arrays) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        parts = [
            index_to_state(index.get_level_values(at), f"{key}_{at}", arrays)
            for at in range(index.nlevels)
        ]
        return {"kind": "multi", "parts": parts}
    state = {"name": encode_value(index.name)}
    if isinstance(index, pd.RangeIndex):
        return {**state, "kind": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        arrays[key] = index.codes
        categories = index_to_state(index.categories, f"{key}_categories", arrays)
        return {**state, "kind": "categorical", "categories": categories, "ordered": index.ordered}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
        arrays[key] = index.to_numpy()
        return {**state, "kind": "array"}
    labels = [*map(encode_value, index.tolist())]
    return {**state, "kind": "labels", "labels": labels, "dtype": str(index.dtype)}


def index_from_state(state: Mapping[str, Any], key: str, arrays: Mapping[str, Any]) -> pd.Index:
    kind = state["kind"]
    if kind == "multi":
        parts = enumerate(state["parts"])
        return pd.MultiIndex.from_arrays(
            [index_from_state(part, f"{key}_{at}", arrays) for at, part in parts]
        )
    name = decode_value(state["name"])
    if kind == "range":
        return pd.RangeIndex(*state["range"], name=name)
    if kind == "categorical":
        categories = index_from_state(state["categories"], f"{key}_categories", arrays)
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
