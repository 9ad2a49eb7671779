"""One column's distinct values, cleaned. All later work is on these, never on rows."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints

_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
# Full compatibility folding would also merge a power with a digit, which differ in meaning.
_NARROW = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | dict.fromkeys(
    (0xA0, 0x202F, 0x3000), 0x20
)
TOTALS = (
    *("all", "total", "totals", "sum", "grand total", "total général", "total general", "totale"),
    *("totaal", "summe", "gesamt", "insgesamt", "suma", "soma", "итого", "всего"),
    *("合計", "合计", "総計", "总计"),
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GENOTYPE = re.compile(r"(([a-z])[/|]?\2[ ;]?)+")
# Yes, no, male, female, true, unknown, other: letters that people type in either case.
_INITIALS = frozenset("ynmftuo")


@dataclass(frozen=True)
class Column:
    """A column as its distinct values (None is missing), and each row's place among them."""

    name: Hashable
    values: list[Any]
    rows: Ints
    people: Floats
    categorical: bool
    ordered: bool

    def present(self) -> list[tuple[Any, float]]:
        """Return the values that somebody has, with their people, leaving out missing ones."""
        pairs = zip(self.values, self.people.tolist(), strict=True)
        return [(value, people) for value, people in pairs if value is not None and people > 0]

    def has_missing(self) -> bool:
        """Say whether somebody has no value."""
        return any(self.people[at] > 0 for at, value in enumerate(self.values) if value is None)

    def gaps(self) -> Bools:
        """Mark the rows that have no value."""
        return np.array([value is None for value in self.values])[self.rows]

    def without(self, texts: Collection[str]) -> "Column":
        """Return the column with the values written as `texts` missing."""
        if not texts:
            return self
        return replace(self, values=[None if str(v) in texts else v for v in self.values])

    def taking(self, kept: Bools, people: Floats | None) -> "Column":
        """Return the column of the `kept` rows, which hold these `people`."""
        rows, values = self.rows[kept], self.values
        if not self.categorical:
            used = np.bincount(rows, minlength=len(values)) > 0
            used[-1] = True
            rows, values = (
                (np.cumsum(used) - 1)[rows].astype(np.int32),
                list(compress(values, used)),
            )
        counts = np.bincount(rows, people, len(values)).astype(float)
        return replace(self, values=values, rows=rows, people=counts)

    def counting(self, people: Floats) -> "Column":
        """Return the column with these `people` in each row."""
        return replace(self, people=np.bincount(self.rows, people, len(self.values)).astype(float))


def read_column(series: pd.Series, weights: Floats | None = None) -> Column:
    """Find and clean the distinct values of a column."""
    categorical = isinstance(series.dtype, pd.CategoricalDtype)
    if categorical:
        rows, distinct = series.array.codes, series.dtype.categories.tolist()
    else:
        rows, distinct = _factorize(series)
    values = [clean(value) for value in distinct]
    rows = rows.astype(np.int32)
    rows[rows < 0] = len(values)
    people = np.bincount(rows, weights, len(values) + 1).astype(float)
    ordered = categorical and bool(series.dtype.ordered)
    return Column(series.name, [*values, None], rows, people, categorical, ordered)


def _factorize(series: pd.Series) -> tuple[Any, list[Any]]:
    try:
        rows, found = series.array.factorize()
    except (TypeError, NotImplementedError):
        # Lists and the like cannot be hashed until they are cleaned.
        rows, found = pd.factorize(np.fromiter(map(clean, series.tolist()), object))
    distinct = found.tolist()
    if series.dtype == object and not {0, 1}.isdisjoint(distinct):
        # Python holds True equal to 1, so whichever came first would name both.
        cells = series.to_numpy()
        flags = np.fromiter((isinstance(cell, bool | np.bool_) for cell in cells), bool)
        rows[flags] = len(distinct) + cells[flags].astype(int)
        distinct = [int(v) if isinstance(v, bool | np.bool_) else v for v in distinct]
        used, rows[rows >= 0] = np.unique(rows[rows >= 0], return_inverse=True)
        distinct += [False, True]
        distinct = [distinct[at] for at in used]
    return rows, distinct


def clean(value: Any) -> Any:
    """Return a value as a plain Python one: text trimmed, 2.0 as 2, anything empty as None."""
    if type(value) is int or type(value) is bool:
        return value
    if type(value) is float:
        return None if value != value else int(value) if value.is_integer() else value
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return str.strip(value).strip(_INVISIBLE).strip() or None
    if isinstance(value, list | set | frozenset | np.ndarray):
        return ";".join(sorted(str(clean(part)) for part in value)) or None
    if isinstance(value, dict):
        return str(value)
    if pd.isna(value):
        return None
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    if isinstance(value, np.timedelta64):
        return pd.Timedelta(value)
    if isinstance(value, np.generic | Decimal):
        value = value.item() if isinstance(value, np.generic) else float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def unescape(text: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running text as a formula."""
    return text[1:] if re.match(r"'\s*[=+@-]", text) else text


def normalise(text: str) -> str:
    """Give text one Unicode form, one width of letter and one kind of space."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_NARROW)


def fold(text: str) -> str:
    """Give text one Unicode form and one letter case."""
    return normalise(text).casefold()


def is_case_code(folded: str, beside: Iterable[str]) -> bool:
    """Say whether letter case may carry meaning, as in the genotype ``Aa`` or the allele ``a``."""
    if len(folded) == 1 and folded.isalpha():
        letters = {text for text in beside if len(text) == 1 and text.isalpha()}
        return not (len(letters) > 1 and letters <= _INITIALS)
    return _GENOTYPE.fullmatch(folded) is not None


def plain_number(text: str) -> float | None:
    """Read a number written as Python writes it."""
    return float(text) if _NUMBER.fullmatch(text) else None


def level_order(value: Any) -> tuple[bool, float, str, str]:
    """Sort numbers by size and then text by alphabet, so that 10 and "10" take the same place."""
    text = str(value)
    number = plain_number(text)
    return number is None, number or 0.0, fold(text), text


def unused_label(wanted: str, taken: Collection[Any]) -> str:
    """Number a name until it differs from those taken."""
    label, number = wanted, 1
    while label in taken:
        number += 1
        label = f"{wanted}_{number}"
    return label


def quote_some(values: Sequence[Any], most: int = 5) -> str:
    """List the first few values for a message."""
    shown = [text if len(text) <= 50 else f"{text[:46]}...'" for text in map(repr, values[:most])]
    return ", ".join(shown) + (f" and {len(values) - most:,} more" if len(values) > most else "")
