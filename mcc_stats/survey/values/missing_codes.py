"""Recognise the codes that stand for no answer: they recur across columns, outside the scales."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.survey.columns.screening import MANY_LEVELS
from mcc_stats.survey.items import SEE_CODEBOOK, Item
from mcc_stats.survey.values.far_codes import beyond_scale, has_code_form
from mcc_stats.survey.values.scales import MOST_WORDED, is_catch_all, number_in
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
    beyond
        Those beyond a gap that chance may have left: codes only if other columns show it.
    """

    outside: set[str] = field(default_factory=set)
    alone: set[str] = field(default_factory=set)
    doubtful: set[str] = field(default_factory=set)
    steps: set[str] = field(default_factory=set)
    below_zero: set[str] = field(default_factory=set)
    beyond: set[str] = field(default_factory=set)


def could_be_code(text: str) -> bool:
    """Say whether a text has the form of a missing code."""
    return _WRITTEN.fullmatch(text) is not None or (plain_number(text) or 0) < 0


def recognise(
    items: Sequence[Item], settled: Collection[Hashable], people: Floats | None
) -> tuple[list[Item], dict[Hashable, set[str]]]:
    """Return the items with their missing codes marked, and the codes found in each.

    A code with a label is an answer off the scale. The `settled` columns have no codes.
    """
    suspects = [_Suspects() if item.name in settled else _suspect(item) for item in items]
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
    sure = [each.alone | ((each.outside | each.beyond) & codes) for each in suspects]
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
        if labelled := {text for text in here if _is_label(text)}:
            item, here = replace(item, off_scale=frozenset(labelled)), here - labelled
        if here:
            found[item.name] = here
        texts = missing_spellings(here if item.name in settled else here | _unmet(item, codes))
        marked.append(replace(item, missing=item.missing | set(texts)) if texts else item)
    return marked, found


def _is_label(text: str) -> bool:
    return plain_number(text) is None and not _WRITTEN.fullmatch(text)


def _unmet(item: Item, codes: set[str]) -> set[str]:
    """Return the codes that a column lacks, but could only mean a gap in new rows."""
    if not codes:
        return set()
    signed = any(text.startswith("-") for text in item.texts.difference(missing_spellings(codes)))
    lacking = (code for code in codes if item.texts.isdisjoint(missing_spellings(code)))
    # A positive number could be a measurement, or a step that nobody has yet chosen.
    return {
        code
        for code in lacking
        if not _is_label(code)
        and (plain_number(code) or 0) <= 0
        and not (signed and code.startswith("-"))
    }


def _suspect(item: Item) -> _Suspects:
    """Gather the codes that are written as words, those beyond a gap, and the negative ones."""
    found, present = _written_or_negative(item.column), item.column.present()
    people: dict[float, float] = {}
    texts, n_words = {}, 0
    for value, count in present:
        number = item.codes.get(str(value), value) if item.codes else value
        if isinstance(number, str):
            number = number_in(number) if len(present) <= MOST_WORDED else plain_number(number)
        if type(number) in (int, float) and abs(number) < 2**53:
            people[float(number)] = people.get(number, 0) + count
            texts[number] = value
        else:
            n_words += 1

    def spelt(numbers: set[float]) -> set[str]:
        # "Other" is an answer, though it often has the last code.
        kept = {number for number in numbers if not is_catch_all(texts[number])}
        labelled = {number for number in kept if _is_label(str(texts[number]))}
        return _spelt(kept - labelled) | {str(texts[number]) for number in labelled}

    beyond = beyond_scale(people, n_words)
    possible, evident, alone = map(spelt, beyond)
    found.beyond |= possible
    found.outside |= evident
    # A label on 99 only takes an answer off the scale, which needs no more evidence.
    wide = spelt({number for number in beyond.evident if number > 9 and has_code_form(number)})
    found.alone |= alone | set(filter(_is_label, wide))
    return found


def _written_or_negative(column: Column) -> _Suspects:
    values = [value for value, _ in column.present()]
    # A fraction is no code, so of many only those at the ends are of interest.
    fractions = sorted(value for value in values if type(value) is float)
    others = (value for value in values if type(value) is not float)
    texts = set(map(str, [*others, *fractions[:MANY_LEVELS], *fractions[-MANY_LEVELS:]]))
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
    # A stray or two, far below all the rest, say nothing of the other codes.
    if len(strays := {number for number in scale if number < -9}) <= 2 < len(scale):
        scale -= strays if -9 not in scale or -10 not in strays else set()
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
        "If they are answers, give " + option("na_values", []) + ". " + SEE_CODEBOOK,
        variables=tuple(map(str, found)),
    )
    return [note]
