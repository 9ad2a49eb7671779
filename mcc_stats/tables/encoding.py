"""Code new rows by the rules that made a table."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Ints
from mcc_stats._utils.errors import DataError
from mcc_stats.tables.coding import MISSING, UNSEEN, Coding
from mcc_stats.tables.options import Options, find_columns
from mcc_stats.tables.values import Column, read_column
from mcc_stats.tables.variables import refuse_duplicates


@dataclass(frozen=True)
class Rules:
    """The coding of each variable, and the options that still apply to new data."""

    codings: tuple[Coding, ...]
    options: Options


class Encoded(NamedTuple):
    """Rows as level numbers.

    Attributes
    ----------
    codes : ndarray of int32, shape (n_rows, n_variables)
        The level numbers, with -1 for a level that the table does not have.
    dropped : ndarray of bool, shape (n_rows,)
        The rows that `tabulate` would have put in no cell.
    index : Index
        The labels of the rows.
    """

    codes: Ints
    dropped: Bools
    index: pd.Index


def encode_frame(
    frame: pd.DataFrame, rules: Rules, missing_codes: Sequence[int]
) -> tuple[Encoded, dict[Hashable, Column]]:
    """Code the rows of a frame. Also return the columns read, by the table's names for them."""
    options, available = rules.options, list(frame.columns)
    wanted = list(dict.fromkeys(coding.column for coding in rules.codings))
    found = find_columns(wanted, available)
    refuse_duplicates(found, available)
    columns = {
        name: read_column(frame[actual], options.na_values)
        for name, actual in zip(wanted, found, strict=True)
    }
    codes = np.empty((len(frame), len(rules.codings)), np.int32)
    dropped = np.zeros(len(frame), bool)
    for position, coding in enumerate(rules.codings):
        column = columns[coding.column]
        by_value = coding.code(column.values)
        if missing_codes[position] >= 0:
            by_value[by_value == MISSING] = missing_codes[position]
        if options.missing != "level":
            dropped |= (by_value == MISSING)[column.rows]
        codes[:, position] = np.maximum(by_value, UNSEEN)[column.rows]
    return Encoded(codes, dropped, frame.index), columns


def refuse_missing(name: Hashable, people: float) -> NoReturn:
    """Raise the error that ``missing="error"`` asks for."""
    raise DataError(
        f"Column {name!r} has missing values ({people:,.0f} in all); fill them in, or use "
        "missing='level' to make them a level or missing='drop' to leave their rows out."
    )
