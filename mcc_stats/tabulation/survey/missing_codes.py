"""Find the values that stand for no answer: those given, those declared and those recognised."""

import difflib
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.table.options import missing_spellings
from mcc_stats.table.values import Column, clean, level_order, plain_number, quote_some
from mcc_stats.tabulation.screening import MANY_LEVELS
from mcc_stats.tabulation.survey.roles import Roles

# What R, SAS, Stata, SPSS, pandas, spreadsheets and databases write for a missing value.
_WRITTEN = re.compile(r"NA|na|NAP|(?i:#?n/a|n\.a\.|nan|<na>|#?null!?)|NaT|\\N|\.[a-z]?")
_FAR_OUT = re.compile(r"-(([6-8])\2+|9+\d)")
# A convention: a doubtful code is missing if this share of those who have it skipped elsewhere.
TOGETHER = 0.95


@dataclass(frozen=True)
class Item:
    """A column as typed, what its file says of it, and the texts in it that mean no answer."""

    typed: Column
    metadata: Any = None
    missing: frozenset[str] = frozenset()

    @cached_property
    def column(self) -> Column:
        """The column with those texts missing."""
        return self.typed.without(self.missing)

    @property
    def name(self) -> Hashable:
        """The column's name."""
        return self.typed.name

    @cached_property
    def codes(self) -> dict[str, Any]:
        """The file's code for each text that it shows, in the order of the codes."""
        codes = self.metadata.codes if self.metadata else {}
        return {str(clean(shown)): clean(code) for shown, code in codes.items()}

    @cached_property
    def declared(self) -> set[str]:
        """The texts that the file itself declares missing."""
        return {str(clean(value)) for value in self.metadata.missing} if self.metadata else set()

    @cached_property
    def texts(self) -> set[str]:
        """The texts in the column."""
        return {str(value) for value in self.typed.values if value is not None}

    def shown_for(self, texts: Iterable[str]) -> dict[str, str]:
        """Map each of `texts` to what the column shows for it: itself, or that code's label."""
        labels = {str(code): shown for shown, code in self.codes.items()}
        return {text: text if text in self.codes else labels.get(text, text) for text in texts}


def apply_given(
    columns: Sequence[Column], metadata: Mapping[Hashable, Any], roles: Roles
) -> list[Item]:
    """Mark what `na_values` names, by label or by code, and what the file declares missing."""
    items = {column.name: Item(column, metadata.get(column.name)) for column in columns}
    missing = {name: set(item.declared) for name, item in items.items()}
    for names, texts in roles.na_values:
        for name in items if names is None else items.keys() & names:
            missing[name].update(items[name].shown_for(texts).values())
    return [replace(item, missing=frozenset(missing[name])) for name, item in items.items()]


def notice_unmatched(items: Sequence[Item], roles: Roles) -> list[Diagnostic]:
    """Warn of values in `na_values` that occur nowhere, as a mistyped one leaves wrong results."""
    by_name = {item.name: item for item in items}
    findings, hints = [], []
    for names, texts in roles.na_values:
        scope = items if names is None else [by_name[name] for name in names if name in by_name]
        found = {
            text.removesuffix(".0")
            for item in scope
            for text, shown in item.shown_for(texts).items()
            if shown in item.texts or shown in item.declared
        }
        lost = [text for text in texts if text.removesuffix(".0") not in found]
        lost = [text for text in lost if not (text.endswith(".0") and text[:-2] in lost)]
        if not lost or not scope:
            continue
        where = "any column" if names is None else quote_some(names, 3)
        findings.append(f"{quote_some(lost)} in {where}")
        seen = {
            text.casefold(): text for item in scope for text in sorted(item.texts)[:MANY_LEVELS]
        }
        for text in lost:
            if plain_number(text) is None:
                hints += [
                    seen[near] for near in difflib.get_close_matches(text.casefold(), seen, 1)
                ]
    if not findings:
        return []
    note = Diagnostic(
        "unmatched_na_values",
        f"Some values to take as missing do not occur: {'; '.join(findings[:3])}.",
        "If they are written otherwise in the data, they were counted as answers.",
        "Check the spelling in "
        + option("na_values")
        + (f"; the data has {quote_some(hints, 3)}." if hints else "."),
        "warning",
    )
    return [note]


@dataclass(frozen=True)
class _Suspects:
    """A column's possible missing codes, by their usual spelling.

    `outside` lie outside its scale, `alone` so clearly that they need not recur, and `doubtful`
    could be steps of it.
    """

    outside: frozenset[str] = frozenset()
    alone: frozenset[str] = frozenset()
    doubtful: frozenset[str] = frozenset()
    steps: frozenset[str] = frozenset()


def recognise(
    items: Sequence[Item], roles: Roles, people: Floats | None
) -> tuple[list[Item], dict[Hashable, set[str]]]:
    """Mark the codes that recur across columns outside their scales. Also return them by column."""
    settled = {name for names, texts in roles.na_values if not texts for name in names or ()}
    suspects = [_Suspects() if item.name in settled else _suspect(item.column) for item in items]
    # A backend drops varied columns before it counts, so they give no evidence by any road.
    witnesses = [
        each
        for each, item in zip(suspects, items, strict=True)
        if len(item.typed.values) <= MANY_LEVELS
    ]
    votes = Counter(code for each in witnesses for code in each.outside)
    against = Counter(code for each in witnesses for code in each.steps)
    codes = {code for code, times in votes.items() if times >= 2 and times > against[code]}
    found = [set(each.alone | (each.outside & codes)) for each in suspects]

    skipped = None
    for item, each, here in zip(items, suspects, found, strict=True):
        for code in sorted(each.doubtful & codes):
            if skipped is None:
                skipped = np.logical_or.reduce(
                    [
                        _having(i.column, s.outside & codes)
                        for i, s in zip(items, suspects, strict=True)
                    ]
                )
            # Beside 1 alone, -1 is how some tools write an empty box.
            is_box = len(item.column.without(missing_spellings(here | {code})).present()) == 1
            if is_box or _goes_with(_having(item.column, {code}), skipped, people):
                here.add(code)

    marked = []
    for item, here in zip(items, found, strict=True):
        # New rows may have a code in a column that has none here.
        unmet = set() if item.name in settled or not codes else _unmet(item, codes)
        texts = missing_spellings(here | unmet)
        marked.append(replace(item, missing=item.missing | set(texts)) if texts else item)
    return marked, {item.name: here for item, here in zip(items, found, strict=True) if here}


def _unmet(item: Item, codes: set[str]) -> set[str]:
    signed = any(text.startswith("-") for text in item.texts - codes)
    return {code for code in codes - item.texts if not (code[0] == "-" and signed)} - {
        text.removesuffix(".0") for text in item.texts
    }


def _suspect(column: Column) -> _Suspects:
    texts = {str(value) for value, _ in column.present()}
    words = {text for text in texts if _WRITTEN.fullmatch(text)}
    if not words and not any(text[0] == "-" for text in texts):
        return _Suspects()
    others = texts - words
    numbers = {number for text in others if (number := plain_number(text)) is not None}
    outside = {word for word in words if not _is_like(word, others)}
    only_numbers = bool(others) and all(plain_number(text) is not None for text in others)
    alone = set(outside) if only_numbers else set()

    far = {number for number in numbers if _FAR_OUT.fullmatch(f"{number:.15g}")}
    scale = numbers - far
    # Among measurements that go as low, -99 is one more of them.
    far = {number for number in far if number < 2 * min(scale, default=0)}
    outside |= _spelt(far)
    alone |= _spelt(far & {-99, -999, -9999})
    below, above = {n for n in scale if n < 0}, {n for n in scale if n > 0}
    if not below or not below <= set(range(-9, 0)):
        return _Suspects(frozenset(outside), frozenset(alone))
    if {-number for number in below} == above:
        apart = set()
    elif 0 in scale:
        apart = {number for number in below if number <= -7 and below.isdisjoint({-5, -6})}
        # No scale runs from -1 to 4 or more.
        apart |= {-1.0} if below - apart == {-1} and max(scale) >= 4 else set()
    else:
        apart = below
    near = below - apart
    steps = near if len(near) > 1 else set()
    return _Suspects(
        frozenset(outside | _spelt(apart)), frozenset(alone), _spelt(near - steps), _spelt(steps)
    )


def _spelt(numbers: Iterable[float]) -> frozenset[str]:
    return frozenset(str(int(number)) for number in numbers)


def _is_like(word: str, others: set[str]) -> bool:
    """Say whether a word is one of a column's abbreviations, as ``NA`` is among countries."""
    alike = [
        text
        for text in others
        if len(text) == len(word) and text.isalpha() and text.isupper() == word.isupper()
    ]
    # "No" and "Si" are words, though as short as "na".
    return (
        word.isalpha()
        and len(alike) >= max(1, 0.8 * len(others))
        and not ({text.lower() for text in others} <= {"no", "si", "ok", "yes"})
    )


def _having(column: Column, codes: Iterable[str]) -> Bools:
    texts = missing_spellings(codes)
    return np.array([str(value) in texts for value in column.values])[column.rows]


def _goes_with(has: Bools, skipped: Bools, people: Floats | None) -> bool:
    """Say whether a code is had by those who skipped other questions, and by hardly anyone else."""
    (neither, only_skipped), (only_has, both) = np.bincount(2 * has + skipped, people, 4).reshape(
        2, 2
    )
    return bool(both >= max(5, TOGETHER * (both + only_has)) and only_skipped < neither)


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
