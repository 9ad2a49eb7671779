"""Tell the columns that describe how the sample was drawn. Thresholds are conventions."""

import re
from collections.abc import Hashable, Sequence

from mcc_stats.survey.columns import screening
from mcc_stats.survey.items import Guess, Guesses, Item
from mcc_stats.table.options import Options
from mcc_stats.table.values import Column, fold

BODY_WEIGHTS = (25, 450)

_WEIGHT = re.compile(
    r"((survey|sampl(e|ing)|design|final|base|case|person|household|hh|pop(ulation)?|post\w*"
    r"|rak\w+|rim|norm\w*|panel|rep(licate)?|[pfa])_?)?(weights?|wg?ts?|wght|wgts?)"
    r"(_?(\d+|w\d+|final|var|norm\w*|trim\w*|rak\w+))?"
)
_WEIGHT_LIKE = re.compile(r"\w*(weight|wgt|wght|gewicht|poids|peso|pond)\w*|wt\w*|\w*wt\d*")


def find(items: Sequence[Item], header: tuple[Hashable, ...], options: Options) -> Guesses:
    """Return the columns of the sample's design."""
    return {
        item.name: Guess("weight_column", role="weight")
        for item in items
        if _holds_weights(item.column, header)
    }


def _holds_weights(column: Column, header: tuple[Hashable, ...]) -> bool:
    """Say whether a column's name and numbers are those of survey weights."""
    name = re.sub(r"\W+", "_", fold(str(column.name))).strip("_")
    if column.categorical or not _WEIGHT_LIKE.fullmatch(name) or not column.present():
        return False
    values, people = zip(*column.present(), strict=True)
    numbers = screening.numbers_among(values)
    if len(numbers) < max(2, len(values)) or min(numbers) < 0:
        return False
    whole = all(number.is_integer() for number in numbers)
    mean = sum(number * count for number, count in zip(numbers, people, strict=True)) / sum(people)
    if not whole and abs(mean - 1) < 0.05:
        return True
    if not _WEIGHT.fullmatch(name) or (whole and max(numbers) <= screening.MANY_LEVELS):
        return False
    # A plain "weight" is the body's beside a height, or in the range of kilograms and pounds.
    bodily = any(re.match(r"[\W_]*height", fold(str(other))) for other in header)
    bodily |= BODY_WEIGHTS[0] <= min(numbers) and max(numbers) <= BODY_WEIGHTS[1]
    return not (bodily and name in ("weight", "wt"))
