"""SPSS, Stata and SAS files, whose columns and codes have labels."""

import codecs
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.readers.bytes_to_text import is_utf8, refuse_encoding
from mcc_stats.readers.code_pages import rank_code_pages
from mcc_stats.readers.formats import readable
from mcc_stats.readers.grid import ReadingLog
from mcc_stats.readers.headers import SAMPLE_ROWS
from mcc_stats.readers.metadata import ColumnMetadata
from mcc_stats.table.values import clean, fold, level_order, quote_some

# With more unlabelled numbers than this, a column marked ordinal is a measurement.
MOST_STEPS = 25
_DATE_FORMAT = re.compile(r"DATE|TIME|YMDHMS|YY|^[BE]8601|^IS8601|^HHMM|^TOD|^%-?[td]")
_READERS = {
    "SPSS": "read_sav",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_ENCODING_FAULT = re.compile(r"encoding|character set")


def read_labelled(
    data: bytes, kind: str, encoding: str | None, name: str, found: ReadingLog
) -> pd.DataFrame:
    """Read an SPSS, Stata or SAS file, with value labels in place of codes.

    SAS keeps its value labels in a catalogue, which is another file, so its codes stay codes.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        path.write_bytes(data)
        is_transport = data.startswith(b"HEADER RECORD")
        read = partial(_read, path, "SAS transport" if is_transport else kind, name)
        # Labels and declared missing values speak of the numbers as which dates are stored.
        frame, meta = read(encoding, user_missing=True, disable_datetime_conversion=True)
        dates = _read_dates(partial(read, encoding), meta)
    columns = {}
    for column in frame:
        letters = meta.missing_user_values.get(column, ())
        rows, distinct = pd.factorize(frame[column])
        codes = [_code(value, letters) for value in distinct.tolist()]
        given = meta.variable_value_labels.get(column, {})
        labels = {_code(code, letters): clean(label) for code, label in given.items()}
        shown = _show(column, codes, labels, found)
        if column in dates:
            used, first = np.unique(rows, return_index=True)
            days = zip(codes, dates[column].iloc[first[used >= 0]].tolist(), strict=True)
            plain = {c for c in shown if c not in labels and not isinstance(c, str)}
            shown |= {code: code if pd.isna(day) else day for code, day in days if code in plain}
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
        elif column in dates:
            columns[column] = dates[column]
        elif distinct.dtype.kind == "f" and all(type(c) is int and abs(c) < 2**53 for c in codes):
            # These formats store 4 as a float.
            columns[column] = frame[column].astype("Int64")
        else:
            columns[column] = frame[column]
    if meta.variable_value_labels:
        found.add("value labels applied")
    return pd.DataFrame(columns)


def _read(path: Path, kind: str, name: str, encoding: str | None, **options: Any) -> Any:
    """Return pyreadstat's frame and metadata, refusing text that is in another encoding."""
    import pyreadstat

    reader = partial(getattr(pyreadstat, _READERS[kind]), str(path))
    if kind == "SAS transport":
        # Its special missing values can be read only as blanks.
        options.pop("user_missing", None)
    errors = pyreadstat.ReadstatError, pyreadstat.PyreadstatError
    with readable(name, kind, OverflowError, *errors):
        try:
            frame, meta = reader(encoding=_iconv_name(encoding), **options)
            if encoding or "usecols" in options or not _loses_accents(reader, meta):
                return frame, meta
        except (UnicodeError, *errors) as error:
            if encoding is not None and "character set" in str(error):
                refuse_encoding(encoding)
            if not isinstance(error, UnicodeError) and not _ENCODING_FAULT.search(str(error)):
                raise
        text = _stored_text(reader)
    pages = ["utf-8"] if not text.isascii() and is_utf8(text) else rank_code_pages(text)
    stated = "the encoding that it declares" if encoding is None else encoding
    raise DataError(
        f"The text of {name} is not in {stated}; give "
        + option("encoding", pages[0] if pages else "cp1252")
        + ", or whichever the computer that wrote it used."
    )


def _stored_text(reader: Callable[..., Any]) -> bytes:
    """Return the bytes of a file's labels and first words. Latin-1 lets any byte through."""
    frame, meta = reader(
        encoding="ISO-8859-1", row_limit=SAMPLE_ROWS, disable_datetime_conversion=True
    )
    words = pd.unique(frame.select_dtypes(exclude="number").to_numpy(object).ravel())
    labels = [label for each in meta.variable_value_labels.values() for label in each.values()]
    texts = [*meta.column_names, *meta.column_labels, *labels, *words]
    return "\n".join(text for text in texts if isinstance(text, str)).encode("latin-1", "replace")


def _loses_accents(reader: Callable[..., Any], meta: Any) -> bool:
    """Say whether a file only claims UTF-8. A last letter that is invalid is dropped unsaid."""
    if meta.file_encoding != "UTF-8":
        return False
    text = _stored_text(reader)
    return not text.isascii() and text.decode(errors="ignore").isascii()


def _read_dates(read: Callable[..., Any], meta: Any) -> pd.DataFrame:
    """Return the columns whose format makes them dates or times."""
    formats = meta.original_variable_types
    wanted = [column for column in formats if _DATE_FORMAT.search(formats[column] or "")]
    if not wanted:
        return pd.DataFrame()
    try:
        frame = read(usecols=wanted, user_missing=True)[0]
    except DataError:
        # What is declared missing need not be a date, as in "lowest through 1900".
        frame = read(usecols=wanted)[0]
    return frame.select_dtypes(exclude="number")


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
    """Clean a code. Stata's and SAS's missing values come as the letters of ``.a`` to ``.z``."""
    return f".{value}" if isinstance(value, str) and value in letters else clean(value)


def _is_missing(code: Any, ranges: Any, letters: Any) -> bool:
    if isinstance(code, str):
        return (code[0] == "." and code[1:] in letters) or any(code == r["lo"] for r in ranges)
    return isinstance(code, int | float) and any(r["lo"] <= code <= r["hi"] for r in ranges)


def _show(column: str, codes: list[Any], labels: Mapping[Any, Any], found: ReadingLog) -> dict:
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
