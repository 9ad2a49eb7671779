"""The options of `tabulate`, checked once, and the look-up of columns by name."""

import difflib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mcc_stats._utils.errors import DataError, check_choice, check_integer
from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats._utils.phrases import option
from mcc_stats.table.values import clean, fold, plain_number, quote_some

FORMATS = ("csv", "excel", "parquet", "jsonl", "spss", "stata")


@dataclass(frozen=True)
class Reading:
    """How to read a file. None leaves a choice to detection."""

    format: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    header_rows: int | None = None

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        if self.header is not None:
            check_flag("header", self.header)
        for name, least in (("skip_rows", 0), ("header_rows", 1)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_integer(name, getattr(self, name), least))
        if self.header is False and self.header_rows is not None:
            raise DataError(
                option("header", False)
                + " and "
                + option("header_rows")
                + " contradict each other; give one of them."
            )
        if self.delimiter in ("tab", r"\t"):
            object.__setattr__(self, "delimiter", "\t")
        mark = self.delimiter
        if mark is not None and not (
            isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n'
        ):
            raise DataError(
                option("delimiter", mark) + " cannot be used; give one character, or 'tab'."
            )


@dataclass(frozen=True)
class Options:
    """How to turn columns into variables. `tabulate` documents each field."""

    columns: list[Hashable] | None = None
    counts: Hashable | None = None
    missing: str = "level"
    na_values: tuple[str, ...] = ()
    merge_levels: bool = True
    bins: int | Mapping[Hashable, int] | None = None
    pool_below: int | None = None
    multiselect: Mapping[Hashable, str | None] = field(default_factory=dict)
    thousands: str | None = None
    reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ("level", "drop", "error"))
        check_flag("merge_levels", self.merge_levels)
        if not isinstance(self.counts, Hashable):
            raise DataError("counts takes the name of a column; add the counts to the data as one.")
        if self.bins is not None:
            for number in self.bins.values() if isinstance(self.bins, Mapping) else [self.bins]:
                check_integer("bins", number, 2, MAX_LEVELS)
        if self.pool_below is not None:
            check_integer("pool_below", self.pool_below, 1)
        if self.thousands is not None:
            check_choice("thousands", self.thousands, (",", "."))
        for mark in self.multiselect.values():
            if mark is not None and not (isinstance(mark, str) and mark):
                raise DataError(f"multiselect cannot split at {mark!r}; give text such as ';'.")


def check_flag(name: str, value: object) -> None:
    """Refuse an option that is not True or False."""
    if not isinstance(value, bool):
        raise DataError(option(name, value) + " cannot be used; give True or False.")


def as_list(value: Any) -> list[Any]:
    """Take one name or value, or several, as a list."""
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def missing_spellings(na_values: Any) -> tuple[str, ...]:
    """Spell out `na_values`. A whole number is also written 99.0 in some files."""
    if isinstance(na_values, Mapping):
        raise DataError("na_values applies to all columns; give a list of values, not a mapping.")
    texts = {str(value) for value in map(clean, as_list(na_values)) if value is not None}
    texts |= {f"{text}.0" for text in texts if plain_number(f"{text}.0") is not None}
    return tuple(sorted(texts))


def find_columns(names: Iterable[Any], available: Sequence[Hashable]) -> list[Any]:
    """Return the columns meant by `names`, forgiving spaces, letter case and 2 for "2"."""
    exact = {column: column for column in available}
    found = []
    for name in names:
        if isinstance(name, Hashable) and name in exact:
            found.append(exact[name])
            continue
        texts = [fold(str(column).strip()) for column in available]
        text = fold(str(name).strip())
        if texts.count(text) != 1:
            close = difflib.get_close_matches(text, texts, 1)
            hint = f" (did you mean {available[texts.index(close[0])]!r}?)" if close else ""
            raise DataError(
                f"There is no column {name!r}{hint}; the columns are {quote_some(available, 30)}."
            )
        found.append(available[texts.index(text)])
    return found
