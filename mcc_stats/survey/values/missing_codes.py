"""Recognise the codes that stand for no answer: they recur across columns, outside the scales."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.survey.columns.screening import MANY_LEVELS
from mcc_stats.survey.items import Item
from mcc_stats.survey.roles import Roles
from mcc_stats.table.options import missing_spellings
from mcc_stats.table.values import Column, level_order, plain_number, quote_some

# What R, SAS, Stata, SPSS, pandas, spreadsheets and databases write for a missing value.
_WRITTEN = re.compile(r"NA|na|NAP|(?i:#?n/a|n\.a\.|nan|<na>|#?null!?)|NaT|\\N|\.[a-z]?")
_FAR_OUT = re.compile(r"-(([6-8])\2+|9+\d)")
# Conventions: a doubtful code is missing if this share of those who have it also skipped a
# neighbouring question, which chance would bring about less often than this.
TOGETHER, CHANCE = 0.95, 0.001


@dataclass
class _Suspects:
    """A column's possible missing codes.

    Attributes
    ----------
    outside, alone
        Those outside its scale, and those so clearly outside that they need not recur.
    doubtful, steps
        Those that could be answers, and those of them that look like the steps of a scale.
    below_zero
        A -1 under a long scale from 0: a code, unless other columns' scales go below 0.
    """

    outside: set[str] = field(default_factory=set)
    alone: set[str] = field(default_factory=set)
    doubtful: set[str] = field(default_factory=set)
    steps: set[str] = field(default_factory=set)
    below_zero: set[str] = field(default_factory=set)


def could_be_code(text: str) -> bool:
    """Say whether a text has the form of a missing code."""
    return _WRITTEN.fullmatch(text) is not None or (plain_number(text) or 0) < 0


def recognise(
    items: Sequence[Item], roles: Roles, people: Floats | None
) -> tuple[list[Item], dict[Hashable, set[str]]]:
    """Return the items with their missing codes marked, and the codes found in each."""
    settled = {name for names, texts in roles.na_values if not texts for name in names or ()}
    suspects = [_Suspects() if item.name in settled else _suspect(item.column) for item in items]
    # A backend drops varied columns before it counts, so they give no evidence by any road.
    witnesses = [
        each
        for each, item in zip(suspects, items, strict=True)
        if len(item.typed.values) <= MANY_LEVELS
    ]
    against = Counter(code for each in witnesses for code in each.steps)
    for each in suspects:
        each.outside |= each.below_zero - against.keys()
    votes = Counter(code for each in witnesses for code in each.outside)
    codes = {code for code, times in votes.items() if times >= 2 and times > against[code]}
    sure = [each.alone | (each.outside & codes) for each in suspects]
    places = np.flatnonzero([bool(each) for each in sure])

    marked, found = [], {}
    for at, item in enumerate(items):
        here = set(sure[at])
        for code in sorted((suspects[at].doubtful - here) & codes):
            others = [*places[places < at][-1:], *places[places > at][:1]]
            skipped = (_having(items[other].column, sure[other]) for other in others)
            if _is_empty_box(item.column, code, here) or any(
                _goes_with(_having(item.column, {code}), each, people) for each in skipped
            ):
                here.add(code)
        if here:
            found[item.name] = here
        texts = missing_spellings(here if item.name in settled else here | _unmet(item, codes))
        marked.append(replace(item, missing=item.missing | set(texts)) if texts else item)
    return marked, found


def _unmet(item: Item, codes: set[str]) -> set[str]:
    """Return the codes that a column lacks, but could only mean a gap in new rows."""
    if not codes:
        return set()
    signed = any(text.startswith("-") for text in item.texts.difference(missing_spellings(codes)))
    lacking = (code for code in codes if item.texts.isdisjoint(missing_spellings(code)))
    return {code for code in lacking if not (signed and code.startswith("-"))}


def _suspect(column: Column) -> _Suspects:
    texts = {str(value) for value, _ in column.present()}
    words = {text for text in texts if _WRITTEN.fullmatch(text)}
    if not words and not any(text.startswith("-") for text in texts):
        return _Suspects()
    read = {text: plain_number(text) for text in texts - words}
    numbers = {number for number in read.values() if number is not None}
    worded = None in read.values()
    doubtful = {word for word in words if _is_abbreviation(word, list(read))}
    found = _Suspects(words - doubtful, set(words if numbers and not worded else ()), doubtful)

    far = {number for number in numbers if _FAR_OUT.fullmatch(f"{number:.15g}")}
    scale = numbers - far
    # Among measurements that go as low, -99 is one more of them.
    far = {number for number in far if number < 2 * min(scale, default=0)}
    found.outside |= _spelt(far)
    found.alone |= _spelt(far & {-99, -999, -9999}) if scale or worded else set()
    below, above = {n for n in scale if n < 0}, {n for n in scale if n > 0}
    if not below <= set(range(-9, 0)):
        return found
    if {-number for number in below} == above:
        apart = set()
    elif 0 in scale:
        apart = {number for number in below if number <= -7 and below.isdisjoint({-5, -6})}
        found.below_zero = {"-1"} if below - apart == {-1} and max(scale) >= 4 else set()
    else:
        # A scale that skips 0 has about as many steps below it as above.
        unbroken = below == set(range(-len(below), 0))
        apart = set() if unbroken and len(below) >= len(above) + 2 * worded else below
    near = _spelt(below - apart)
    found.outside |= _spelt(apart)
    found.doubtful |= near
    found.steps = near if len(near) > 1 else set()
    return found


def _spelt(numbers: Iterable[float]) -> set[str]:
    return {str(int(number)) for number in numbers}


def _is_abbreviation(word: str, others: list[str]) -> bool:
    """Say whether a word is like a column's other values, as ``NA`` is among countries."""
    in_case = str.isupper if word.isupper() else str.islower
    short = [text for text in others if text.isalpha() and in_case(text) and 2 <= len(text) <= 5]
    twins = [text for text in short if len(text) == len(word) and text.lower() not in ("no", "dk")]
    alike = short if word.isupper() and len(word) == 2 else twins
    return word.isalpha() and bool(twins) and len(alike) >= 0.8 * len(others)


def _is_empty_box(column: Column, code: str, others: set[str]) -> bool:
    """Say whether a number stands beside one answer only, as -1 does beside a tick."""
    answers = column.without(missing_spellings({code, *others})).present()
    return code.startswith("-") and len(answers) <= 1


def _having(column: Column, codes: Iterable[str]) -> Bools:
    texts = missing_spellings(codes)
    return np.array([str(value) in texts for value in column.values])[column.rows]


def _goes_with(has: Bools, skipped: Bools, people: Floats | None) -> bool:
    """Say whether a code is had by those who skipped another question, and by hardly any other."""
    counts = np.bincount(2 * has + skipped, people, 4).reshape(2, 2)
    both, share = counts[1, 1], counts[:, 1].sum() / counts.sum()
    return bool(both >= TOGETHER * counts[1].sum() and share < TOGETHER and share**both < CHANCE)


def notice_recognised(found: Mapping[Hashable, set[str]]) -> list[Diagnostic]:
    """Say which codes were taken as missing, given those of each column that was used."""
    if not found:
        return []
    codes = sorted(set().union(*found.values()), key=level_order)
    note = Diagnostic(
        "missing_codes",
        f"{quote_some(codes)} {'was' if len(codes) == 1 else 'were'} read as no answer in "
        f"{quote_some(list(found), 3)}.",
        "Such codes count as blanks do.",
        "If they are answers, give " + option("na_values", []) + ".",
        variables=tuple(map(str, found)),
    )
    return [note]
