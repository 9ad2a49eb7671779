"""A typing tool's codings as tables, in which a spreadsheet looks up whatever was typed."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

from mcc_stats._utils.onehot import level_offsets
from mcc_stats.table.coding import DENIALS, MISSING, NO, TICKS, UNSEEN, YES, Coding
from mcc_stats.table.ranges import cuts, in_words
from mcc_stats.table.values import clean, fold, plain_number
from mcc_stats.tabulation.extents import Extent, extents_of
from mcc_stats.tabulation.new_codes import Labelling, labellings_of

if TYPE_CHECKING:
    from mcc_stats.table.table import Table

# The terms of the scores are numbered: these two, and then the levels of all the variables.
INTERCEPT, UNRECOGNISED, FIRST_LEVEL = range(3)
# A spreadsheet must list the codes for no answer, so it knows those of up to six digits.
_ENDINGS = ("96", "97", "98", "77", "88")
_CODES = [*range(-9, 0)] + [
    sign * int(digit * width + ending)
    for sign in (1, -1)
    for width in range(5)
    for digit, ending in [*((each, each * 2) for each in "56789"), *product("9", _ENDINGS)]
]


@dataclass(frozen=True)
class Lookup:
    """How one variable's term is found from its question's cell.

    Attributes
    ----------
    spellings : list of (value, int)
        What may be typed, and its term. "" is a blank.
    offered : list
        The answers for a drop-down list.
    bins : list of (int, float or None, float or None)
        For other numbers: each bin's term, and the number that it goes up to or stays below.
    decoys : list of str
        The longer choices that have the coding's own between two separators.
    ticked : int
        The term if the cell lists the coding's choice.
    otherwise : int
        The term for anything else.
    ignores_case : bool
    extent : Extent or None
        How far a binned number reached in the fit.
    hint : str
        How to type an answer, where a numeral could be a code or a label.
    """

    coding: Coding
    spellings: list[tuple[Any, int]]
    offered: list[Any]
    bins: list[tuple[int, float | None, float | None]]
    decoys: list[str]
    ticked: int
    otherwise: int
    ignores_case: bool
    extent: Extent | None = None
    hint: str = ""


def lookups_of(table: Table) -> list[Lookup]:
    """Return the look-up of each variable. The codings themselves say what each spelling means."""
    starts = FIRST_LEVEL + level_offsets(table.shape)
    extents, labellings = extents_of(table), labellings_of(table.codebook)
    return [
        _lookup(table, at, int(start), extents.get(each.column), labellings.get(each.column))
        for at, (each, start) in enumerate(zip(table.codebook.codings, starts, strict=False))
    ]


def _lookup(
    table: Table, position: int, start: int, extent: Extent | None, labelling: Labelling | None
) -> Lookup:
    coding, gap = table.codebook.codings[position], table.missing_codes[position]

    def term(code: int) -> int:
        if code == MISSING:
            return start + gap
        return UNRECOGNISED if code == UNSEEN else start + int(code)

    def term_of(value: Any) -> int:
        return term(coding.code([clean(value)])[0])

    gaps = [(text, term_of(text)) for text in ("", *coding.missing, *coding.unticked)]
    if coding.separator:
        ticked, unticked = (term(coding.spellings.get(mark, coding.pooled)) for mark in (YES, NO))
        choices = [
            each.choice[0] for each in table.codebook.codings if each.column == coding.column
        ]
        own = set(map(fold, coding.choice))
        decoys = [
            each
            for each in sorted(choices, key=len, reverse=True)
            if own & {fold(part.strip()) for part in each.split(coding.separator)} - {fold(each)}
        ]
        return Lookup(coding, gaps, choices, [], decoys, ticked, unticked, coding.lenient)

    # The rare answers of a pool may be all that one respondent wrote, so they are not listed.
    texts = [text for text, code in coding.spellings.items() if code not in (coding.pooled, UNSEEN)]
    answers = [(value, term_of(value)) for value in (*coding.levels, *texts)]
    ignores_case = all(
        term_of(change(value)) == found
        for value, found in answers
        for change in (str.lower, str.upper)
        if isinstance(value, str)
    )
    answers += [(code, term_of(label)) for code, label in coding.value_labels.items()]
    answers += [(text, term_of(text)) for text in coding.numerals]
    if coding.unticked:
        answers += [(mark, term_of(YES)) for mark in sorted(TICKS)]
        answers += [(mark, term_of(NO)) for mark in sorted(DENIALS)]
    offered = [in_words(level) if coding.bin_labels else level for level in coding.levels]
    hint = ""
    if labelling and labelling.ambiguous:
        # A cell is read alone, so a bare numeral means what it did in the fitted file, or nothing.
        spelt = labelling.codes if labelling.fitted_as_labels else labelling.labels
        other = {*labelling.codes, *labelling.labels} - {*spelt}
        answers = [each for each in answers if str(each[0]) not in other]
        codes = labelling.codes
        offered = [
            f"{each} [{codes[str(each)]}]" if str(each) in codes else each for each in offered
        ]
        hint = "label" if labelling.fitted_as_labels else "code"
    if extent:
        gaps += [(code, term(MISSING)) for code in _CODES if extent.is_code(float(code))]
    answers += [(value, start + code) for code, value in enumerate(offered)]
    tops = [(None, cut) if starts else (cut, None) for cut, starts in cuts(coding.edges)]
    bins = [
        (term(coding.spellings.get(label, coding.pooled)), up_to, below)
        for label, (up_to, below) in zip(coding.bin_labels, [*tops, (None, None)], strict=False)
    ]
    spellings = _distinct(answers + gaps, ignores_case)
    return Lookup(
        coding, spellings, offered, bins, [], 0, term(coding.pooled), ignores_case, extent, hint
    )


def _distinct(spellings: list[tuple[Any, int]], ignores_case: bool) -> list[tuple[Any, int]]:
    """Add the forms that a spreadsheet gives to numbers. Of two that look alike, the first wins."""
    others: list[tuple[Any, int]] = []
    for value, term in spellings:
        if (number := plain_number(str(value))) is not None:
            others += [(clean(number), term), (str(number), term)]
        elif str(value).lower() in ("true", "false"):
            truth = str(value).lower() == "true"
            others += [(str(value), term), (truth, term), (int(truth), term)]
    terms: dict[str, int] = {}
    kept: dict[tuple[str, bool], tuple[Any, int]] = {}
    for value, term in spellings + others:
        text = " ".join(str(value).split())
        key = text.lower() if ignores_case else text
        if terms.setdefault(key, term) == term:
            kept.setdefault((key, isinstance(value, bool | float)), (value, term))
    return list(kept.values())
