"""SPSS and Stata files, whose codes have labels."""

import codecs
import re
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.readers.bytes_to_text import refuse_encoding
from mcc_stats.readers.formats import readable
from mcc_stats.readers.grid import Findings
from mcc_stats.readers.metadata import ColumnMetadata
from mcc_stats.table.values import clean, fold, level_order, quote_some

# With more unlabelled numbers than this, a column marked ordinal is a measurement.
MOST_STEPS = 25


def read_labelled(
    data: bytes, kind: str, encoding: str | None, name: str, found: Findings
) -> pd.DataFrame:
    """Read an SPSS or Stata file, with value labels in place of codes."""
    import pyreadstat

    reader = pyreadstat.read_sav if kind == "SPSS" else pyreadstat.read_dta
    errors = pyreadstat.ReadstatError, pyreadstat.PyreadstatError
    with tempfile.TemporaryDirectory() as folder, readable(name, kind, *errors):
        path = Path(folder) / "data"
        path.write_bytes(data)
        frame, meta = reader(str(path), encoding=_iconv_name(encoding), user_missing=True)
    columns = {}
    for column in frame:
        letters = meta.missing_user_values.get(column, ())
        rows, distinct = pd.factorize(frame[column])
        codes = [_code(value, letters) for value in distinct.tolist()]
        given = meta.variable_value_labels.get(column, {})
        labels = {_code(code, letters): clean(label) for code, label in given.items()}
        shown = _show(column, codes, labels, found)
        ranges = meta.missing_ranges.get(column, ())
        measure = meta.variable_measure.get(column, "")
        found.metadata[column] = ColumnMetadata(
            label=clean(meta.column_names_to_labels.get(column)) or "",
            codes={value: code for code, value in shown.items()} if labels else {},
            missing=tuple(v for code, v in shown.items() if _is_missing(code, ranges, letters)),
            measure=measure if measure in ("nominal", "ordinal", "scale") else "",
        )
        values = np.array([*map(shown.get, codes), None], object)[rows]
        if measure == "ordinal" and len(shown.keys() - labels.keys()) <= MOST_STEPS:
            order = pd.Index(list(shown.values()), dtype=object)
            columns[column] = pd.Series(pd.Categorical(values, order, ordered=True))
        elif labels or letters:
            columns[column] = pd.Series(values, dtype=object)
        elif distinct.dtype.kind == "f" and all(type(c) is int and abs(c) < 2**53 for c in codes):
            # These formats store 4 as a float.
            columns[column] = frame[column].astype("Int64")
        else:
            columns[column] = frame[column]
    if meta.variable_value_labels:
        found.add("value labels applied")
    return pd.DataFrame(columns)


def _iconv_name(encoding: str | None) -> str | None:
    """Spell an encoding as the C library does, which knows few of Python's names."""
    if encoding is None:
        return None
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, TypeError):
        if not isinstance(encoding, str):
            refuse_encoding(encoding)
        return encoding
    name = {"utf-8-sig": "utf-8", "mac-roman": "macintosh"}.get(name, name)
    return re.sub(r"^iso(?=\d)", "iso-", name).replace("euc_", "euc-").upper()


def _code(value: Any, letters: Any) -> Any:
    """Clean a code. Stata's missing values come as the letters of ``.a`` to ``.z``."""
    return f".{value}" if isinstance(value, str) and value in letters else clean(value)


def _is_missing(code: Any, ranges: Any, letters: Any) -> bool:
    if isinstance(code, str):
        return (code[0] == "." and code[1:] in letters) or any(code == r["lo"] for r in ranges)
    return isinstance(code, int | float) and any(r["lo"] <= code <= r["hi"] for r in ranges)


def _show(column: str, codes: list[Any], labels: Mapping[Any, Any], found: Findings) -> dict:
    """Return what to show for each code, in the order of the codes."""
    # Labels nobody chose count too, so that a level has one name in every wave of a survey.
    every = {*labels, *codes} - {None}
    shown = {code: code if labels.get(code) is None else labels[code] for code in every}
    if not labels and len(shown) > MOST_STEPS:
        return shown
    uses = Counter(fold(str(label)) for label in shown.values())
    shown = {code: shown[code] for code in sorted(shown, key=level_order)}
    shared = [c for c in shown if labels.get(c) is not None and uses[fold(str(shown[c]))] > 1]
    shown |= {code: f"{shown[code]} ({code})" for code in shared}
    if apart := [shown[code] for code in shared if code in codes]:
        found.notes.append(
            Diagnostic(
                "shared_value_label",
                f"In {column!r}, several codes share a value label: {quote_some(apart)}.",
                "They stay separate levels, each named with its code.",
                "Recode them in the file if they mean the same.",
                variables=(str(column),),
            )
        )
    return shown
