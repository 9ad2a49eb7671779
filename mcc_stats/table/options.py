"""The options of `tabulate`, checked once, and the look-up of columns by name."""

import difflib
import fnmatch
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

import numpy as np

from mcc_stats._utils.arrays import Bools
from mcc_stats._utils.errors import DataError, check_choice, check_integer
from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats._utils.phrases import option
from mcc_stats.table import MISSING_RULES
from mcc_stats.table.entries import Entry
from mcc_stats.table.values import Column, clean, fold, plain_number, quote_some, unescape

FORMATS = ("csv", "excel", "parquet", "jsonl", "spss", "stata", "sas")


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
class RowFilter:
    """The `values` of a column, in any letter case, that mark a row as `what`: no respondent."""

    column: Hashable
    values: tuple[str, ...]
    what: str = "previews, tests or spam"

    def marks(self, column: Column) -> Bools:
        """Mark the rows to leave out."""
        wanted = {fold(text) for text in missing_spellings(self.values)}
        marked = [value is not None and fold(str(value)) in wanted for value in column.values]
        return np.array(marked)[column.rows]


@dataclass(frozen=True)
class Options:
    """How to turn columns into variables. `tabulate` documents each field.

    `na_values` holds those for all columns and `na_by_column` the others. `finds_codes` is off
    when ``na_values=[]`` was given, and `no_codes` has the columns for which alone it was.
    `as_typed` turns off all that `Table.as_typed` undoes.
    `row_filters` are detected, and so is `id` if `guessed_id` says so. `entries` are those of a
    given codebook.
    """

    columns: list[Hashable] | None = None
    counts: Hashable | None = None
    missing: str = "auto"
    na_values: tuple[str, ...] = ()
    merge_levels: bool = True
    bins: int | Mapping[Hashable, int] | Literal["auto"] | None = "auto"
    pool_below: int | None = None
    multiselect: Mapping[Hashable, str | None] = field(default_factory=dict)
    thousands: str | None = None
    reading: Reading = field(default_factory=Reading)
    exclude: Sequence[Hashable] = ()
    profile: Sequence[Hashable] = ()
    weights: Hashable | None = None
    strata: Hashable | None = None
    psu: Hashable | None = None
    na_by_column: Mapping[Hashable, tuple[str, ...]] = field(default_factory=dict)
    order: Mapping[Hashable, Any] | Literal[False] = field(default_factory=dict)
    join_copies: bool = True
    finds_codes: bool = True
    as_typed: bool = False
    id: Hashable | None = None
    guessed_id: bool = False
    keep_previews: bool = False
    row_filters: tuple[RowFilter, ...] = ()
    no_codes: frozenset[Hashable] = frozenset()
    entries: tuple[Entry, ...] = ()
    suggest: bool = False

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, MISSING_RULES)
        check_flag("merge_levels", self.merge_levels)
        check_flag("join_copies", self.join_copies)
        check_flag("keep_previews", self.keep_previews)
        check_flag("suggest", self.suggest)
        for role in ("counts", "weights", "strata", "psu", "id"):
            if not isinstance(getattr(self, role), Hashable):
                raise DataError(
                    option(role) + " takes the name of a column; add the values to the data as one."
                )
        if self.order is not False and not isinstance(self.order, Mapping):
            raise DataError(
                option("order")
                + " takes each column's levels from low to high, such as "
                + option("order", {"q1": ["Low", "Middle", "High"]})
                + "."
            )
        if self.bins not in (None, "auto"):
            for number in self.bins.values() if isinstance(self.bins, Mapping) else [self.bins]:
                check_integer("bins", number, 2, MAX_LEVELS)
        if self.pool_below is not None:
            check_integer("pool_below", self.pool_below, 1)
        if self.thousands is not None:
            check_choice("thousands", self.thousands, (",", "."))
        for mark in self.multiselect.values():
            if mark is not None and not (isinstance(mark, str) and mark):
                raise DataError(f"multiselect cannot split at {mark!r}; give text such as ';'.")

    @property
    def unit(self) -> Hashable | None:
        """The column of sampling units."""
        return self.id if self.psu is None else self.psu

    @property
    def design(self) -> list[Hashable]:
        """The columns of the survey design."""
        return [name for name in (self.weights, self.strata, self.unit) if name is not None]

    @property
    def reads_gaps(self) -> bool:
        """Whether to look for missing codes, tick boxes and people who answered nothing."""
        return not self.as_typed and self.missing not in ("level", "error")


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
    texts = {str(value) for value in map(clean, as_list(na_values)) if value is not None}
    texts |= {f"{text}.0" for text in texts if plain_number(f"{text}.0") is not None}
    return tuple(sorted(texts))


class ColumnFinder:
    """Looks up columns by name, forgiving spaces, letter case, 2 for "2" and a guarding ``'``."""

    def __init__(
        self, available: Sequence[Hashable], aliases: Mapping[Hashable, Hashable] | None = None
    ) -> None:
        self.available = available
        self._exact = {column: column for column in available}
        self._aliases = {
            other: name for other, name in (aliases or {}).items() if name in self._exact
        }
        self._loose: dict[str, list[Hashable]] = {}
        for column in available:
            self._loose.setdefault(_loosely(column), []).append(column)

    def one(self, name: Any) -> Hashable:
        """Return the column called `name`."""
        return (self.called(name) or self.refuse(name))[0]

    def called(self, name: Any) -> list[Hashable]:
        """Return the column called `name` in a list, which is empty if there is none."""
        if isinstance(name, Hashable) and name in self._exact:
            return [self._exact[name]]
        if isinstance(name, str) and name in self._aliases:
            return [self._aliases[name]]
        alike = self._loose.get(_loosely(name), [])
        return alike if len(alike) == 1 else []

    def matching(self, pattern: Any) -> list[Hashable]:
        """Return the column called `pattern`, or else all that it matches as a shell's would."""
        found = self.called(pattern)
        if found or not (isinstance(pattern, str) and re.search(r"[*?[]", pattern)):
            return found
        # Exports put brackets in names, as in "Q5[SQ001]", so they are also tried as they stand.
        for spell in str, fold:
            for each in pattern.replace("[", "[[]"), pattern:
                match = re.compile(fnmatch.translate(spell(each))).match
                if found := [name for name in self._exact if match(spell(str(name)))]:
                    return found
        return []

    def refuse(self, name: Any) -> NoReturn:
        """Raise the error for a name that matches no column."""
        close = difflib.get_close_matches(_loosely(name), self._loose, 1)
        hint = f" (did you mean {self._loose[close[0]][0]!r}?)" if close else ""
        raise DataError(
            f"There is no column {name!r}{hint}; the columns are {quote_some(self.available, 30)}."
        )


def _loosely(name: Any) -> str:
    return fold(unescape(str(name)).strip())


def find_columns(names: Iterable[Any], available: Sequence[Hashable]) -> list[Any]:
    """Return the one column meant by each of `names`."""
    return list(map(ColumnFinder(available).one, names))
