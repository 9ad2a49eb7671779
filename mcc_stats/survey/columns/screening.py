"""Tell the columns that are not categories. Every threshold here is a convention."""

import math
import re
from collections.abc import Hashable, Sequence
from datetime import date
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats._utils.phrases import option
from mcc_stats.survey.items import Guess
from mcc_stats.table.cells import number_cells
from mcc_stats.table.numbers import read_number
from mcc_stats.table.values import Column

# Whole numbers are categories up to this many, or up to the second if they count from 0 or 1.
FEW_LEVELS = 25
FEW_CODES = 60
MANY_LEVELS = 100
# Fewer values than this say too little about a column, unless its name says more.
ENOUGH_VALUES = 10

_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|guid)|(row|case|respondent|response|subject|participant|person|user)"
    r"[\W_]?(id|no|number|names?)?|index|__index_level_\d+__|unnamed: \d+|)|.*[a-z](Id|ID)"
)
_COUNT_NAME = re.compile(
    r"(?i)(.*[\W_])?(freq|frequency|counts?|weights?)|n|wt|total|cases|people|number|anzahl"
)
_KINDS = {
    "identifier_column": "an identifier",
    "free_text_column": "free text",
    "continuous_column": "a continuous number",
    "many_levels_column": "too varied to be a category",
    "metadata_column": "a record kept by the survey tool, not an answer",
    "date_column": "dates or times",
    "write_in_column": "a write-in box",
    "weight_column": "survey weights",
    "score_column": "the sum or mean of other columns",
}
# The codes of the diagnostics that can leave a column out.
REASONS = (*_KINDS, "constant_column")


def names_an_identifier(name: Hashable) -> bool:
    """Say whether a column's name is one that identifiers have."""
    return _ID_NAME.fullmatch(str(name)) is not None


def judge(column: Column, *, counted: bool, grouped: bool = False) -> str | None:
    """Return the code of the diagnostic for a column that is not a category, or else None.

    `counted` says that the rows are those of a count table, where values need not repeat.
    `grouped` says that a backend has gathered equal rows, which hides how often values did.
    """
    present = column.present()
    distinct = len(present)
    each_once = not column.categorical and len(column.values) - 1 == len(column.rows) > 3
    each_once &= not grouped if counted else bool(column.people.max() == 1)
    if each_once and names_an_identifier(column.name):
        return "identifier_column"
    if distinct < ENOUGH_VALUES // 2:
        return None
    values = [value for value, _ in present]
    people = sum(count for _, count in present)
    if counted:
        # Weights may be on any scale, so only rows can show that values do not repeat.
        people = len(column.rows) if distinct > MANY_LEVELS and not grouped else math.inf
    unique = distinct / people

    if column.categorical:
        return "identifier_column" if distinct > FEW_LEVELS and unique == 1 else None
    if all(type(value) is int for value in values) and distinct <= FEW_LEVELS:
        return None
    numbers = numbers_among(values)
    if len(numbers) >= 0.8 * distinct:
        return _judge_numbers(column.name, numbers, unique, counted)
    once = sum(count <= 1 for _, count in present)
    words = sum(len(str(value).split()) for value in values) / distinct
    if words >= 3 and once >= 0.8 * distinct and (distinct > FEW_LEVELS or words >= 4):
        return None if counted and unique < 0.5 else "free_text_column"
    # A count table that omits its empty cells may list a level only once or twice.
    if unique > (0.95 if counted else 0.5 if distinct > MANY_LEVELS else 0.8) and (
        distinct > FEW_LEVELS
    ):
        return "identifier_column"
    if distinct == len(column.rows) >= ENOUGH_VALUES and unique == 1:
        return "identifier_column"
    if distinct > FEW_LEVELS and not counted:
        if names_an_identifier(column.name) and unique > 0.1:
            return "identifier_column"
        if distinct > FEW_CODES and isinstance(values[0], date):
            return "continuous_column"
    return "many_levels_column" if distinct > MAX_LEVELS else None


def _judge_numbers(
    name: Hashable, numbers: list[float], unique: float, counted: bool
) -> str | None:
    distinct = len(numbers)
    if not all(number.is_integer() for number in numbers):
        varied = distinct >= ENOUGH_VALUES and unique > 0.5
        return "continuous_column" if varied or (distinct > FEW_LEVELS and not counted) else None
    if distinct <= FEW_LEVELS:
        return None
    consecutive = max(numbers) - min(numbers) < 1.25 * distinct
    if unique > 0.95 and (consecutive or names_an_identifier(name)):
        return "identifier_column"
    if counted:
        return "continuous_column" if unique > 0.95 or distinct > MAX_LEVELS else None
    if distinct <= FEW_CODES and consecutive and min(numbers) in (0, 1):
        return None
    return "identifier_column" if names_an_identifier(name) else "continuous_column"


def numbers_among(values: Sequence[Any]) -> list[float]:
    """Return the values that are numbers. A leading zero, as in ``007``, marks a code."""
    numbers = []
    for value in values:
        if isinstance(value, str) and value[0] == "0" and value[1:2].isdigit():
            continue
        number = read_number(value, ",")
        if number is not None or (number := read_number(value, ".")) is not None:
            numbers.append(number)
    return numbers


def can_be_binned(column: Column) -> bool:
    """Say whether a column mostly holds numbers."""
    values = [value for value, _ in column.present()]
    return len(numbers_among(values)) >= 0.8 * len(values)


def describe(guess: Guess) -> str:
    """Say what a column looks like."""
    return guess.looks_like or _KINDS[guess.code]


def not_a_category(
    guess: Guess, column: Column, *, left_out: bool, sampled: bool, weighted: bool = False
) -> Diagnostic:
    """Word the result of `judge`. `weighted` says that the user has chosen other weights."""
    if left_out and guess.note is not None:
        return guess.note
    code = guess.code
    rows = f"{'the first ' if sampled else ''}{column.people.sum():,.0f}"
    meaning = (
        "It was left out." if left_out else "It was used as asked, with every value as a level."
    )
    advice = _advise(code, column, left_out)
    unweighted = code == "weight_column" and not weighted
    if unweighted:
        meaning += " Everybody counts alike, so shares describe the sample, not the population."
        advice = "If that is what it holds, give " + option("weights", column.name) + "."
    return Diagnostic(
        code,
        f"{column.name!r} looks like {describe(guess)}: {len(column.present()):,} different values "
        f"among {rows} people.",
        meaning,
        advice,
        "warning" if unweighted else "note",
        (str(column.name),),
    )


def _advise(code: str, column: Column, left_out: bool) -> str:
    if code == "continuous_column":
        bins = option("bins", 4) + " to cut it into quartiles"
        if not left_out:
            return "Unless its values are codes, give " + bins + "."
        return "Give " + bins + ", or name it in " + option("columns") + " if its values are codes."
    if code == "many_levels_column":
        sizes = sorted((count for _, count in column.present()), reverse=True)
        below = int(sizes[min(MANY_LEVELS, len(sizes) - 1)]) + 1
        return "Give " + option("pool_below", below) + " to pool rare levels."
    if not left_out:
        return "Give " + option("exclude", [column.name]) + " to leave it out."
    if code == "score_column":
        return "To describe the clusters by it, give " + option("profile", [column.name]) + "."
    if code in ("free_text_column", "write_in_column", "date_column"):
        return "Group its values into a few categories to use it."
    return "To use it anyway, name it, as in " + option("columns", ["*", column.name]) + "."


def constant(name: Hashable, levels: Sequence[Any], *, left_out: bool) -> Diagnostic:
    """Report a variable on which everybody agrees."""
    return Diagnostic(
        "constant_column",
        f"{name!r} is constant: always {levels[0]!r}." if levels else f"{name!r} is empty.",
        "It was left out." if left_out else "It was kept, but cannot tell anybody apart.",
        "Check the data if it should vary."
        if left_out
        else "Give " + option("exclude", [name]) + " to leave it out.",
        variables=(str(name),),
    )


def notice_counts(columns: Sequence[Column], grouped: bool) -> list[Diagnostic]:
    """Report a column that looks like the counts of the others."""
    for column in columns:
        named = _COUNT_NAME.fullmatch(str(column.name)) is not None
        if not named and (column is not columns[-1] or len(columns) < 3):
            continue
        others = [other for other in columns if other is not column]
        sizes = [len(other.values) - 1 for other in others]
        rows = len(column.rows)
        # Without a telling name, the others must fill their table and the numbers be large.
        if not others or not (named or math.prod(sizes) == rows):
            continue
        values = [value for value, _ in column.present()]
        numbers = numbers_among(values)
        if len(numbers) < max(1, len(values)) or min(numbers) < 0:
            continue
        if not named and (max(numbers) <= FEW_LEVELS or not all(map(float.is_integer, numbers))):
            continue
        plainly = str(column.name).lower() in ("freq", "count", "counts", "n")
        repeated = grouped and column.people.sum() > rows
        codes, shape = [other.rows for other in others], [size + 1 for size in sizes]
        listed_once = not repeated and len(number_cells(codes, shape)[0]) == rows
        if "weight" in str(column.name).lower() or str(column.name).lower() == "wt":
            # Respondents' rows seldom repeat either, but they leave most of their table empty.
            listed_once &= math.prod(sizes) <= 4 * rows and all(map(float.is_integer, numbers))
        if listed_once or (plainly and max(numbers) > FEW_LEVELS):
            note = Diagnostic(
                "possible_counts",
                f"{column.name!r} looks like a column of counts.",
                "Every row was counted as one person, so if it is, the results are wrong.",
                "Give " + option("counts", column.name) + ".",
                "warning",
                (str(column.name),),
            )
            return [note]
    return []
