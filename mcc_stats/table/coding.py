"""The rules that take columns' values to variables' levels, for old and new data alike."""

import re
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Ints
from mcc_stats.table.numbers import read_number, without_unit
from mcc_stats.table.values import Column, fold, is_case_code, normalise, plain_number

UNSEEN, MISSING = -1, -2
# Marks the spelling of 2 where "2" is another level. No cleaned text starts with a space.
NOT_TEXT = " "
NO, YES = "no", "yes"
# A convention: a scale has this many steps at least.
LEAST_STEPS = 3
# What any tool writes in a box that is ticked, and in one that is not.
TICKS = {"1", "1.0", "x", "y", "yes", "true", "on", "checked", "selected", "ticked"}
DENIALS = {"0", "0.0", "n", "no", "false", "off", "unchecked", "not selected"}


@dataclass(frozen=True)
class Coding:
    """How one variable is made from one column.

    Attributes
    ----------
    name, column
        The variable, and the column that it comes from.
    levels : tuple
        The levels, without the one for missing values.
    spellings : dict
        The level number of each text seen.
    ordered : bool
        Whether the order of the levels has meaning.
    lenient : bool
        Whether a text not seen may match one that differs only in case or Unicode form.
    pooled : int
        The level number for rare values, new ones included, or -1.
    edges, bin_labels, thousands
        For binned numbers: the upper edge of all bins but the last, the names of the bins, and
        the mark that groups thousands.
    numerals : dict
        For binned numbers: the number that a text such as "90+" or a code's label stands for.
    unit : str
        For binned numbers: the currency or unit that may stand beside each, such as ``$``.
    separator, choice
        For one choice of a multi-select column: what parts the choices, and this one's spellings.
    brackets : bool
        Whether a separator inside brackets is part of a choice.
    wholes : tuple of str
        The column's choices that hold the separator themselves.
    missing : tuple of str
        The texts that stand for no answer.
    unticked : tuple of str
        For a tick box: those of them that mean "no" instead, with "" for a blank.
    value_labels : dict
        The text shown for each code of an SPSS or Stata file, by the code's text.
    aliases : tuple of str
        Other names that the column may have.
    label : str
        The variable's question or description.
    battery : str
        The name of the run of like questions that it belongs to, or "".
    off_scale : tuple of int
        The levels, such as "Don't know", that the models take as unanswered. They come last.
    non_answers : tuple of str
        The levels that would be off the scale, had the options not said to read values as typed.
    optional : bool
        Whether new rows may lack the column, and so leave it unanswered.
    """

    name: Hashable
    column: Hashable
    levels: tuple[Any, ...]
    spellings: dict[str, int]
    ordered: bool = False
    lenient: bool = True
    pooled: int = UNSEEN
    edges: tuple[float, ...] = ()
    bin_labels: tuple[str, ...] = ()
    thousands: str = ","
    separator: str = ""
    choice: tuple[str, ...] = ()
    brackets: bool = False
    missing: tuple[str, ...] = ()
    unticked: tuple[str, ...] = ()
    value_labels: dict[str, str] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()
    label: str = ""
    battery: str = ""
    off_scale: tuple[int, ...] = ()
    optional: bool = False
    wholes: tuple[str, ...] = ()
    numerals: dict[str, float] = field(default_factory=dict)
    unit: str = ""
    non_answers: tuple[str, ...] = ()

    @classmethod
    def of_levels(cls, name: Hashable, levels: Sequence[Any], **fields: Any) -> "Coding":
        """Make the rule under which each level is spelt in one way."""
        spellings = {str(level): code for code, level in enumerate(levels)}
        return cls(name, fields.pop("column", name), tuple(levels), spellings, **fields)

    def code(self, values: Sequence[Any]) -> Ints:
        """Return the level number of each cleaned value, or `UNSEEN`, or `MISSING`."""
        if not self.bin_labels:
            return np.array([self._code(value) for value in values], np.int32)
        # Fractions may be millions, so those that no rule names are cut all at once.
        numbers = np.array([value if type(value) is float else np.nan for value in values])
        named = [plain_number(text) for text in (*self.missing, *self.spellings)]
        rest = np.flatnonzero(~np.isfinite(numbers) | np.isin(numbers, np.array(named, float)))
        bins = np.array([self.spellings.get(label, UNSEEN) for label in self.bin_labels], np.int32)
        codes = bins[np.searchsorted(self.edges, numbers)]
        codes[rest] = [self._code(values[at]) for at in rest.tolist()]
        return codes

    def number(self, value: Any) -> float | None:
        """Read a cleaned value as a number."""
        number = read_number(without_unit(value, self.unit), self.thousands)
        return self.numerals.get(value) if number is None else number

    def code_rows(self, column: Column) -> Ints:
        """Return the code of each row of a column."""
        # Levels are limited to far fewer than 2 ** 14, and rows may be many.
        return self.code(column.values).astype(np.int16).take(column.rows)

    def answered(self, codes: Ints) -> Bools:
        """Mark the codes that show an answer. An empty tick box shows none."""
        if not self.unticked:
            return codes >= 0
        return codes == self.levels.index(YES) if YES in self.levels else np.zeros(len(codes), bool)

    def keeping(self, used: Sequence[int]) -> "Coding":
        """Return the rule with only the levels numbered in `used`, in that order."""
        if list(used) == list(range(len(self.levels))):
            return self
        renumbered = {old: new for new, old in enumerate(used)}
        return replace(
            self,
            levels=tuple(self.levels[old] for old in used),
            spellings={text: renumbered.get(old, UNSEEN) for text, old in self.spellings.items()},
            pooled=renumbered.get(self.pooled, UNSEEN),
            off_scale=tuple(new for new, old in enumerate(used) if old in self.off_scale),
        )

    def _code(self, value: Any) -> int:
        text = "" if value is None else str(value)
        if text in self.unticked:
            return self.levels.index(NO) if NO in self.levels else UNSEEN
        if value is None or text in self.missing:
            return MISSING
        if self.separator:
            chosen = split_choices(text, self.separator, self.brackets, self.wholes)
            picked = any(
                part in self.choice or (self.lenient and self._alike(part, self._choice_keys))
                for part in chosen
            )
            text = YES if picked else NO
        elif self.spellings.get(text) in self.off_scale:
            pass
        elif self.bin_labels and (number := self.number(value)) is not None:
            text = self.bin_labels[bisect_left(self.edges, number)]
        elif not isinstance(value, str) and NOT_TEXT + text in self.spellings:
            text = NOT_TEXT + text
        if text in self.spellings:
            return self.spellings[text]
        if self.lenient and (known := self._alike(text, self._keys)):
            return self.spellings[known]
        # One reader gives the number 2.5 where another gives the text "2.50".
        same = self._by_number.get(plain_number(text), [])
        if len(same) == 1 and not (
            isinstance(value, str) and isinstance(self.levels[same[0]], str)
        ):
            return same[0]
        return self.pooled

    @staticmethod
    def _alike(text: str, keys: dict[str, str]) -> str | None:
        folded = fold(text)
        known = keys.get(folded)
        if known and normalise(known) != normalise(text) and is_case_code(folded, keys):
            return None
        return known

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {fold(text): text for text in self.spellings}

    @cached_property
    def _choice_keys(self) -> dict[str, str]:
        return {fold(text): text for text in self.choice}

    @cached_property
    def _by_number(self) -> dict[float | None, list[int]]:
        codes: dict[float | None, list[int]] = {}
        for code, level in enumerate(self.levels):
            if (number := plain_number(str(level))) is not None:
                codes.setdefault(number, []).append(code)
        return codes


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


def split_choices(
    text: str, separator: str, brackets: bool = False, wholes: Sequence[str] = ()
) -> list[str]:
    """Return the choices in one answer to a multi-select question, each once.

    `brackets` protect a separator, and so do the `wholes`, which come longest first.
    """
    outside = r"(?![^()]*\))(?![^\[\]]*\])" if brackets else ""
    parts = [part.strip() for part in re.split(re.escape(separator) + outside, text)]
    for whole in wholes:
        pieces = [fold(piece) for piece in split_choices(whole, separator, brackets)]
        for at in reversed(range(len(parts) - len(pieces) + 1)):
            if [fold(part) for part in parts[at : at + len(pieces)]] == pieces:
                parts[at : at + len(pieces)] = [whole]
    return [part for part in dict.fromkeys(parts) if part]
