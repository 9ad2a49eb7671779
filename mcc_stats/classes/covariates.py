"""Read the columns that predict the clusters or follow from them, as any column is read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.backends.source import Source
from mcc_stats.survey.columns.screening import MANY_LEVELS
from mcc_stats.survey.roles import refuse_duplicates
from mcc_stats.table.coding import Coding
from mcc_stats.table.numbers import read_number
from mcc_stats.table.options import ColumnFinder, as_list
from mcc_stats.table.table import Table
from mcc_stats.table.values import Column, quote_some, read_column
from mcc_stats.tabulation.build import codebook


@dataclass(frozen=True, eq=False)
class Covariate:
    """A number, or a variable with `levels`.

    Each row's value is the number, or the position of its level; NaN if it has none.
    """

    name: Hashable
    values: Floats
    levels: tuple[Hashable, ...] = ()

    @property
    def known(self) -> Bools:
        """Mark the rows that have a value."""
        return ~np.isnan(self.values)

    def terms(self, rows: Bools) -> tuple[list[Hashable], Floats]:
        """Return the names and the columns of the number, or of the levels that `rows` have.

        The columns are 0 in all other rows.
        """
        seen = np.unique(self.values[rows])
        if len(seen) < 2:
            fault = "has only one value" if len(seen) else "has no value"
            raise DataError(
                f"Column {self.name!r} {fault} among the rows that can be used, so the clusters "
                "cannot differ on it; leave it out."
            )
        if not self.levels:
            return [self.name], np.where(rows, self.values, 0)[:, None]
        names: list[Hashable] = [f"{self.name}={self.levels[int(at)]}" for at in seen]
        return names, ((self.values[:, None] == seen) & rows[:, None]).astype(float)


def find_covariates(source: Source, columns: Any) -> list[Hashable]:
    """Return the columns that some names or wildcards stand for."""
    finder = ColumnFinder(source.columns, source.aliases)
    found = [
        name for each in as_list(columns) for name in finder.matching(each) or finder.refuse(each)
    ]
    if not found:
        raise DataError("No column was named; give at least one.")
    refuse_duplicates(found, source.columns)
    return list(dict.fromkeys(found))


def read_covariates(
    source: Source, names: Sequence[Hashable], table: Table, options: Mapping[str, Any]
) -> tuple[list[Covariate], list[Diagnostic]]:
    """Read columns by `options`, those of `tabulate`, or else by the codebook of `table`."""
    frame = source.frame(names)
    columns = {name: read_column(frame[name]) for name in names}
    book = table.codebook
    # The entry of a column that the fit did not read is only a glance at it, and lists no values.
    entries = tuple(each for each in book.entries if each.values and each.column in columns)
    given = {
        "codebook": replace(book, entries=entries) if entries else None,
        "na_values": book.options.na_values or None,
        "thousands": book.options.thousands,
        **options,
    }
    # Beside the fit's own variables, a code for no answer is easier to recognise.
    beside = [name for name in table.source_columns if name in source.columns]
    # Asking for bins has a column of many numbers read as numbers, however it looks.
    numbers = {name: 2 for name, column in columns.items() if _has_many_numbers(column)}
    for name, column in columns.items():
        if (
            name not in numbers
            and len(column.present()) > MANY_LEVELS
            and "pool_below" not in given
        ):
            raise DataError(
                f"Column {name!r} has {len(column.present()):,} different values that are not all "
                "numbers, too many for a term each; leave it out, or pool its rare values with "
                + option("pool_below")
                + "."
            )
    book = codebook(source, columns=beside, profile=names, bins=numbers or None, **given)
    found = [_covariate(each, columns[each.column]) for each in book.profile]
    return found, _notice_codes(found, book.profile, columns)


def _has_many_numbers(column: Column) -> bool:
    values = [value for value, _ in column.present()]
    numbers = sum(any(read_number(each, mark) is not None for mark in ",.") for each in values)
    return not column.categorical and numbers > max(MANY_LEVELS, len(values) / 2)


def _covariate(coding: Coding, column: Column) -> Covariate:
    """Take a column as a number if all its answers are numbers, and are not mere names."""
    codes = coding.code(column.values)
    is_answer = (codes >= 0) & ~np.isin(codes, coding.off_scale)
    if coding.bin_labels:
        numbers = np.array([coding.number(value) for value in column.values], float)
        return Covariate(coding.name, np.where(is_answer, numbers, np.nan)[column.rows])
    numbers = np.array([coding.number(level) for level in coding.levels] + [np.nan], float)
    answers = np.unique(codes[is_answer])
    is_number = not (column.categorical or np.isnan(numbers[answers]).any())
    if is_number and (coding.ordered or len(answers) <= 2):
        return Covariate(coding.name, numbers[np.where(is_answer, codes, -1)][column.rows])
    return Covariate(coding.name, np.where(is_answer, codes, np.nan)[column.rows], coding.levels)


def _notice_codes(
    found: Sequence[Covariate], codings: Sequence[Coding], columns: Mapping[Hashable, Column]
) -> list[Diagnostic]:
    """Name the values, other than blanks, that were taken as no value."""
    lost = {}
    for each, coding in zip(found, codings, strict=True):
        column = columns[coding.column]
        values = [column.values[at] for at in np.unique(column.rows[~each.known])]
        if values := [value for value in values if value is not None]:
            lost[str(coding.column)] = f"{quote_some(values, 4)} in {coding.column!r}"
    if not lost:
        return []
    note = Diagnostic(
        "covariate_codes",
        f"Some values were taken as no value: {'; '.join(lost.values())}.",
        "Their rows are left out, as those with a blank are.",
        "If they are real values, give " + option("na_values", []) + ".",
        variables=tuple(lost),
    )
    return [note]
