"""Tell a number that measures something from one that only names or records.

Thresholds are conventions.
"""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.errors import DataError
from mcc_stats.survey.columns.screening import FEW_CODES, MANY_LEVELS, names_an_identifier
from mcc_stats.survey.items import Guess, Item
from mcc_stats.survey.values.scales import is_off_scale
from mcc_stats.survey.values.vocabulary import name_words, says
from mcc_stats.table.numbers import find_thousands, read_number, without_unit
from mcc_stats.table.values import normalise

# Up to this many values are the steps of a scale. Of more, this share must be numbers.
MOST_STEPS, MOSTLY = 12, 0.8
# A number in words may lie this share of the range beyond the bare numbers.
REACH = 0.25
# The counts of neighbouring codes zigzag by this many times the variance that chance would give.
JAGGED = 8
# Codes lie unevenly, more than this far apart, though this many people share each.
SPARSE, PEOPLE_A_CODE = 4, 4
LARGE = 1_000
# Weights average 1 within this: loosely where the name speaks for them, as in a subsample.
NAMED_WEIGHT, UNNAMED_WEIGHT = 0.5, 0.02

# Each pattern is for the words of a whole name, with a space between them.
_COORDINATE = re.compile(
    r"(.* )?(lat|latitude|lon|lng|longitude|easting|northing|gps|[xy]?coord\w*)( .*)?"
    r"|((geo|location|home|start) )?long"
)
_DURATION = re.compile(
    r"((.* )?(loi|elapsed( time)?|(completion|response) time)|time (taken|spent|to complete)"
    r"|(total )?(duration|dauer|duracion|duracao|duree|durata|duur))( in)?( (ms|s|sec\w*|min\w*))?"
    r"|.*\b(interview|survey|questionnaire|int|iw) (duration|length|time|min\w*|sec\w*)\b.*"
    r"|(duration|length) of (the )?(interview|survey).*|intlen\w*|inwtm|qtime"
)
_DATE = re.compile(r"(.* )?(date|datetime|timestamp|datum|fecha|dob)|date .*")
_IDENTIFIER = re.compile(
    r"(.* )?(id|serial|key)|id .*|no|nr|(tele)?phone|(case|resp|hh|p|u|rec)id|seqn"
    r"|(account|customer|record|serial|phone|order|household) (number|no|nr|num)"
)
_CODES = re.compile(
    r"(.* )?(code|codes|zip|zipcode|postcode|postal|plz|fips|isco|naics|sic|icd|nuts)( \d+)?"
    r"|(\w+ )?(state|county|country|region|district|city|municipality|province|occ|occupation"
    r"|industry|interviewer|store|branch|school|site|brand|language|nationality|category"
    r"|cluster|stratum|psu)"
)
_COUNTS = re.compile(r"freq|frequency|counts?|n|cases|anzahl")
_WEIGHT = re.compile(r"[a-z]?w ?\d*")
# A currency stands before or after its amount, and any other unit after it.
_WITH_UNIT = re.compile(
    r"[-+]?(?P<before>[A-Z]{0,2}[$£¥₠-₿]|USD|EUR|GBP|CHF) ?-?[\d.,' ]+"
    r"|[-+]?[\d.,' ]*\d ?(?P<after>[$£¥₠-₿%]|[^\W\d]{1,8})"
)
_MULTIPLE = re.compile(r"(?i)^(k|mn?|bn?|thousand|[mb]illion)$|[千万萬億亿]")


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's different numbers, rising, with their people; and its values that are none."""

    values: Floats
    people: Floats
    words: list[str]
    thousands: str
    numerals: dict[str, float]
    unit: str = ""

    @property
    def are_whole(self) -> bool:
        """Whether none has a fraction."""
        return not (self.values % 1).any()


def read_numbers(item: Item, thousands: str | None, *, loosely: bool = True) -> Numbers:
    """Read a column's numbers. Those that are marked off the scale count as words.

    Read `loosely`, "90+" is a number, and so is the label at the end of a file's slider.
    """
    column = item.column
    present = column.present()
    unit = find_unit([value for value, _ in present])
    amounts = [without_unit(value, unit) for value, _ in present]
    thousands = thousands or find_thousands([*column.values, *amounts * bool(unit)], column.name)
    read = np.array([read_number(amount, thousands) for amount in amounts], float)
    bare, numerals = read[~np.isnan(read)], {}
    # A word whose number lies far outside the others is a code.
    slack = REACH * np.ptp(bare) if len(bare) else 0
    low, high = (bare.min() - slack, bare.max() + slack) if len(bare) else (-np.inf, np.inf)
    for at in np.flatnonzero(np.isnan(read)) if loosely else ():
        number = _numeral(text := present[at][0], item, thousands)
        if number is not None and low <= number <= high:
            read[at] = numerals[text] = number
    if item.off_scale:
        read[[str(value) in item.off_scale for value, _ in present]] = np.nan
    known = ~np.isnan(read)
    values, same = np.unique(read[known], return_inverse=True)
    people = np.bincount(same, np.array([count for _, count in present])[known]).astype(float)
    words = sorted({str(present[at][0]) for at in np.flatnonzero(~known)})
    return Numbers(values, people, words, thousands, numerals, unit)


def find_unit(values: Sequence[Any]) -> str:
    """Return the one currency or unit that a column's amounts are written with, or ""."""
    texts = [normalise(value) for value in values[:MANY_LEVELS] if isinstance(value, str)]
    found = filter(None, map(_WITH_UNIT.fullmatch, texts))
    units = Counter(each["before"] or each["after"] for each in found)
    unit, times = max(units.items(), key=lambda pair: pair[::-1], default=("", 0))
    # Beside bare numbers, "50k" is in another unit.
    is_multiple = _MULTIPLE.search(unit) and times < len(values[:MANY_LEVELS])
    return unit if times >= MOSTLY * units.total() and times > 2 and not is_multiple else ""


def _are_padded_codes(values: Sequence[Any]) -> bool:
    """Say whether zeros pad whole numbers to one width. Beside "5", a "05" was only typed so."""
    digits = [str(value) for value in values if str(value).isdigit()]
    padded = [text for text in digits if text[0] == "0" and text[1:]]
    widths = {len(text) for text in digits if text[0] != "0"}
    # Short numbers are amounts, but a spreadsheet takes the zeros from only some postcodes.
    return bool(padded) and (
        min(widths, default=9) >= min(map(len, padded)) or max(map(len, padded)) > 3
    )


def _numeral(text: object, item: Item, thousands: str) -> float | None:
    """Return a label's code, or the one number in a text. "50k" is not 50."""
    if not isinstance(text, str) or text in item.off_scale or is_off_scale(text):
        return None
    if text in item.codes:
        return read_number(item.codes[text], thousands)
    found = re.findall(r"(?:(?<!\w)-)?\d(?:[\d.,]*\d)?", text)
    is_scaled = re.search(r"(?i)\d(m| ?(k|thousand|million))\b", text)
    return read_number(found[0], thousands) if len(found) == 1 and not is_scaled else None


def many_numbers(item: Item, thousands: str | None) -> Numbers | None:
    """Return a column's numbers, if it mostly holds them and they are too many for a scale."""
    if item.column.categorical or len(item.column.values) <= MOST_STEPS + 1:
        return None
    values = item.column.values
    if any(isinstance(v, str) and re.match(r"0\d", v) for v in values) and _are_padded_codes(
        values
    ):
        return None
    try:
        numbers = read_numbers(item, thousands)
    except DataError:
        return None
    size = len(numbers.values)
    is_bare = 2 * len(numbers.numerals) < size and size >= MOSTLY * (size + len(numbers.words))
    return numbers if size > MOST_STEPS and is_bare else None


def objection(name: Hashable, numbers: Numbers) -> Guess | None:
    """Return the reason, if there is one, why a column of many numbers is no measurement."""
    said, values, people = " ".join(name_words(name)), numbers.values, numbers.people
    # Degrees have fractions, and metres on a grid or days since some year are large.
    is_large = np.median(np.abs(values)) >= LARGE
    is_placed = not numbers.are_whole and np.abs(values).max() <= 360
    if _COORDINATE.fullmatch(said) and (is_placed or (is_large and not said.endswith("long"))):
        return Guess("metadata_column", "a coordinate")
    if _DURATION.fullmatch(said):
        return Guess("metadata_column", "the duration of the interview")
    if (_DATE.fullmatch(said) and is_large) or _are_dates(numbers):
        return Guess("date_column")
    if _COUNTS.fullmatch(said) and values[0] >= 0:
        return Guess("continuous_column", "a column of counts", "count")
    if _WEIGHT.fullmatch(said) and _could_be_weights(numbers, NAMED_WEIGHT):
        return Guess("weight_column", role="weight")
    if not numbers.are_whole:
        return None
    each_once = len(values) > 0.95 * people.sum()
    # Long numbers of one width that never repeat are accounts or telephones.
    is_long = values[0] >= 1e6 and len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}")
    is_named = names_an_identifier(name) or _IDENTIFIER.fullmatch(said)
    # "Number" also counts things, so there the values must seldom repeat.
    is_numbered = says("identifier", said) and len(values) > 0.5 * people.sum()
    if is_named or is_numbered or (each_once and is_long):
        return Guess("identifier_column")
    if values[0] >= 0 and (_CODES.fullmatch(said) or _are_codes(numbers)):
        return Guess("continuous_column", "a long list of codes")
    return None


def doubt_about(numbers: Numbers) -> str:
    """Say what else a number that is binned could be, by its values alone."""
    if _could_be_weights(numbers, UNNAMED_WEIGHT):
        return "It averages 1, as survey weights do. If it holds them, give it the role weight."
    if numbers.are_whole and not numbers.unit and len(numbers.values) > 0.95 * numbers.people.sum():
        return "Hardly two people share a number. If it identifies them, give it the role ignore."
    return ""


def _could_be_weights(numbers: Numbers, tolerance: float) -> bool:
    mean = np.average(numbers.values, weights=numbers.people)
    return bool(numbers.values[0] >= 0 and not numbers.are_whole and abs(mean - 1) < tolerance)


def _are_dates(numbers: Numbers) -> bool:
    """Know 20240131 and 202401, and the seconds or milliseconds from 2000 to 2040 since 1970."""
    values = numbers.values
    if any(values[0] >= 9.46e8 * unit and values[-1] <= 2.21e9 * unit for unit in (1, 1e3)):
        return True
    for months in (values, values // 100) if numbers.are_whole else ():
        if (
            months[0] >= 190001
            and months[-1] <= 210012
            and np.isin(months % 100, range(1, 13)).all()
        ):
            return True
    return False


def _are_codes(numbers: Numbers) -> bool:
    """Say whether whole numbers lack the smooth shape of a count, an age or a slider."""
    values, people = numbers.values, numbers.people
    if people.max() == 1 and np.ptp(np.diff(values)) == 0:
        return True
    # People round their answers, to fives or to even numbers, which makes any number jagged.
    is_round = values % 5 == 0
    is_even = people[values % 2 == 0].sum() > 0.75 * people.sum()
    gaps = np.diff(values)
    gap = np.median(gaps) / np.gcd.reduce(gaps.astype(np.int64))
    if gap > SPARSE and gaps.std() > gaps.mean() / 2:
        are_prices = (values % 10 == 9).mean() > 0.5
        heaped = people[values % (5 if gap <= 10 else 50) == 0].sum() > 0.5 * people.sum()
        return bool(np.median(people) >= PEOPLE_A_CODE and not (heaped or are_prices))
    plain, places = people[~is_round][1:-1], values[~is_round][1:-1]
    if len(plain) > MOST_STEPS // 2 and not is_even:
        # However steeply a number's counts rise or fall, their slope changes slowly.
        bends = np.diff(np.diff(np.log(plain)) / np.diff(places) * np.median(gaps))
        surprise = np.median(bends**2 / np.convolve(1 / plain, [1, 4, 1], "valid")) / 0.455
        if surprise > JAGGED and np.median(np.abs(bends)) > np.log(1.3):
            return True
    # A flat list from 1, or a short one from 0, numbers things unless it ends as a slider does.
    first, last = values[0], values[-1]
    is_list = first == 1 or (first == 0 and last < FEW_CODES and last % 10)
    if not is_list or last > 1.25 * len(values) or last in (99, 100):
        return False
    parts = np.array([part.mean() for part in np.array_split(people, 4)])
    return bool(len(values) > FEW_CODES // 3 and parts.max() < 2 * parts.min())
