"""Write rows as an SPSS or Stata file, with the codes and labels of the file that was read."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.readers.metadata import NOTHING_KNOWN, ColumnMetadata
from mcc_stats.table.values import plain_number, read_column

# The most bytes in a column's name, in its label and in a value's label.
_LONGEST = {".sav": (64, 256, 120), ".dta": (32, 80, 32_000)}
_RESERVED = {
    ".sav": "(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with",
    ".dta": r"byte|double|float|if|in|int|long|str(\d+|L)|using|with",
}
# SPSS takes this many missing values for a column, or else a range and one more.
MOST_MISSING = 3


def write_labelled(
    frame: pd.DataFrame,
    path: Path,
    suffix: str,
    metadata: Mapping[Any, ColumnMetadata],
    clusters: Mapping[str, Sequence[str]],
) -> None:
    """Write `frame`, whose values are labels. A name that the format forbids becomes a label."""
    import pyreadstat

    _, title_bytes, label_bytes = _LONGEST[suffix]
    columns, titles, labels, missing, measures = {}, {}, {}, {}, {}
    for name, (old, series) in zip(_legal_names(frame.columns, suffix), frame.items(), strict=True):
        known = metadata.get(old, NOTHING_KNOWN)
        columns[name], named, absent = _as_codes(series, known, suffix)
        if old in clusters:
            named = {-1: "No cluster", **dict(enumerate(clusters[old]))}
        titles[name] = _cut(known.label or str(old) * (name != old), title_bytes)
        if named:
            labels[name] = {code: _cut(label, label_bytes) for code, label in named.items()}
        if absent:
            missing[name] = absent
        if known.measure:
            measures[name] = known.measure
    given = pd.DataFrame(columns), str(path)
    options: dict[str, Any] = {"column_labels": titles, "variable_value_labels": labels}
    try:
        if suffix == ".sav":
            options |= {"missing_ranges": missing, "variable_measure": measures}
            pyreadstat.write_sav(*given, row_compress=True, **options)
        else:
            pyreadstat.write_dta(*given, missing_user_values=missing, **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise DataError(
            f"The rows cannot be written as {suffix} ({error}); write .csv or .parquet instead."
        ) from error


def _cut(text: str, most: int) -> str:
    return text.encode(errors="replace")[:most].decode(errors="ignore")


def _legal_names(columns: Iterable[Any], suffix: str) -> list[str]:
    """Respell the names that the format forbids. Those that it allows keep their spelling."""
    names, most = [*map(str, columns)], _LONGEST[suffix][0]
    forbidden = r"[^\w.@#$]+" if suffix == ".sav" else r"\W+"
    kept, taken = {}, set()
    stems = [re.sub(forbidden, "_", name).rstrip(".") for name in names]
    for at in sorted(range(len(names)), key=lambda at: stems[at] != names[at]):
        stem = stems[at]
        if not stem[:1].isalpha() or re.fullmatch(_RESERVED[suffix], stem):
            stem = f"v{stem}"
        name, number = _cut(stem, most), 1
        while name.casefold() in taken:
            number += 1
            name = _cut(stem, most - len(f"_{number}")) + f"_{number}"
        kept[at] = name
        taken.add(name.casefold())
    return [kept[at] for at in range(len(names))]


def _as_codes(
    series: pd.Series, known: ColumnMetadata, suffix: str
) -> tuple[Any, dict[Any, str], list[Any]]:
    """Return a column's codes, their labels, and those of them that are declared missing."""
    if series.dtype.kind in "fM" and not known.missing:
        dated = series.dt.tz_localize(None) if series.dtype.kind == "M" else series.astype(float)
        return dated.to_numpy(), {}, []
    column = read_column(series)
    # The reader adds its code to a label that several codes share.
    labels = {
        code: str(shown).removesuffix(f" ({code})")
        for shown, code in known.codes.items()
        if shown != code
    }
    values = [known.codes.get(value, value) for value in column.values]
    absent = [known.codes.get(value, value) for value in known.missing]
    letters = [code for code in absent if re.fullmatch(r"\.[A-Za-z_]", str(code))]
    answers = [each for each in (*values, *labels) if each is not None and each not in letters]
    if answers and all(isinstance(each, datetime.date | datetime.time) for each in answers):
        return np.array(values, object)[column.rows], {}, []
    if not all(_is_number(each, is_typed=not labels) for each in answers):
        if suffix == ".dta" or not all(isinstance(each, str) for each in answers):
            values, labels, absent = column.values, {}, []
        texts = ["" if value is None else str(value) for value in values]
        return np.array(texts, object)[column.rows], labels, absent[:MOST_MISSING]

    numbers = {each: float(each) for each in answers}
    recoded = _missing_codes(absent, letters, numbers, suffix)
    codes: dict[Any, Any] = {None: np.nan} | numbers | recoded
    named = {codes[code]: label for code, label in labels.items()}
    absent = [codes[code] for code in absent]
    if suffix == ".dta":
        # Stata labels only whole numbers and its letters.
        named = {
            c if c in absent else int(c): t for c, t in named.items() if c in absent or c % 1 == 0
        }
    elif len(absent) > MOST_MISSING:
        absent = _as_range(absent, [each for each in numbers.values() if each not in absent])
    kind = object if suffix == ".dta" and absent else float
    return np.array([codes[value] for value in values], kind)[column.rows], named, absent


def _is_number(value: Any, *, is_typed: bool) -> bool:
    """Say whether a number keeps all of a value. It would lose a leading zero, or a 16th digit."""
    if not isinstance(value, str):
        return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**53)
    return is_typed and plain_number(value) is not None and not re.match(r"0\d|\+|-?\d{16}", value)


def _as_range(absent: list[float], valid: list[float]) -> list[Any]:
    """Return missing values as a range and at most one more; nothing if answers lie among them."""
    codes = sorted(absent)
    for inside, rest in ((codes, []), (codes[1:], codes[:1]), (codes[:-1], codes[-1:])):
        if not any(inside[0] <= number <= inside[-1] for number in valid):
            return [{"lo": float(inside[0]), "hi": float(inside[-1])}, *rest]
    return []


def _missing_codes(
    absent: list[Any], letters: list[Any], numbers: Mapping[Any, float], suffix: str
) -> dict[Any, Any]:
    """Give new codes to the missing values that the format cannot declare as they are."""
    if suffix == ".dta":
        if len(absent) > len(ascii_lowercase):
            return dict.fromkeys(absent, ascii_lowercase[0])
        own = [code[1].lower() for code in letters]
        keeps = len(own) == len(absent) and "_" not in own
        return dict(zip(absent, own if keeps else ascii_lowercase, strict=False))
    valid = [number for code, number in numbers.items() if code not in absent]
    if not letters and (len(absent) <= MOST_MISSING or _as_range(absent, valid)):
        return {code: float(code) for code in absent}
    floor = np.floor(min([0, *valid]))
    return {code: float(floor - place) for place, code in enumerate(absent, 1)}
