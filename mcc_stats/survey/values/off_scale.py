"""Find the answers, such as "Don't know", that say nothing of where a person stands."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.survey.items import SEE_CODEBOOK, Item
from mcc_stats.survey.values import scales
from mcc_stats.table.coding import Coding
from mcc_stats.table.values import plain_number, quote_some

# Conventions: a run of this many numbers is a scale, beside which this many words are no steps.
NUMBERED_STEPS, STRAY_WORDS = 4, 2
# Conventions: this many columns that share so many words probably share a scale.
SHARING_COLUMNS, SHARED_WORDS = 3, range(4, 12)


def stray_words(levels: Sequence[Any], codes: Mapping[str, Any]) -> list[Any]:
    """Return the words, in no list, that stand beside a whole scale of numbers.

    `codes` are a file's. A word that they put below the numbers labels an end of the scale, and so
    does its partner at the top.
    """
    steps = [level for level in levels if not scales.is_off_scale(level)]
    numbers = sorted(n for level in steps if (n := plain_number(str(level))) is not None)
    strays = [level for level in steps if plain_number(str(level)) is None]
    if len(numbers) < NUMBERED_STEPS or len(strays) > STRAY_WORDS or numbers[0] not in (0, 1):
        return []
    worded = {code for text, code in codes.items() if plain_number(text) is None}
    if bare := [c for c in codes.values() if c not in worded and not isinstance(c, str)]:
        ends = (min(bare) - 1, max(bare) + 1) if min(bare) - 1 in worded else ()
        strays = [level for level in strays if codes.get(str(level)) not in ends]
    is_run = numbers == [numbers[0] + step for step in range(len(numbers))]
    could_be_steps = any(
        any(map(str.isdigit, str(level))) or scales.has_known_words(level) for level in strays
    )
    return strays if is_run and not could_be_steps else []


def mark_off_scale(coding: Coding, item: Item, *, placed: bool) -> Coding:
    """Mark the levels that are off the scale. If the order was `placed`, only its ends can be."""
    levels = coding.levels
    odd = scales.off_scale_among(levels, item.off_scale)
    steps = sorted(set(range(len(levels))).difference(odd))
    # "Refused" beside "Accepted" alone is the answer.
    if len(steps) < 2 or not odd:
        return coding
    is_yes_no = {scales.yes_or_no(levels[at]) for at in steps} == {True, False}
    found = [
        at
        for at in odd
        if not (placed and steps[0] < at < steps[-1])
        and (
            coding.ordered
            or str(levels[at]) in item.off_scale
            or scales.is_non_answer(levels[at])
            or (is_yes_no and not scales.is_catch_all(levels[at]))
        )
    ]
    return with_off_scale(coding, found)


def with_non_answers(coding: Coding, answers: Collection[str] = ()) -> Coding:
    """Record the levels that stay levels but say nothing, save those that are known `answers`."""
    odd = [coding.levels[at] for at in scales.off_scale_among(coding.levels)]
    silent = [level for level in odd if coding.ordered or scales.is_non_answer(level)]
    return replace(coding, non_answers=tuple(level for level in silent if level not in answers))


def with_off_scale(coding: Coding, found: Sequence[int]) -> Coding:
    """Return the coding with these levels off the scale, and last."""
    steps = [at for at in range(len(coding.levels)) if at not in found]
    return replace(coding, off_scale=tuple(found)).keeping([*steps, *found])


def notice_off_scale(codings: Sequence[Coding], *, has_codebook: bool) -> list[Diagnostic]:
    """Say which answers the models take as unanswered."""
    codings = [coding for coding in codings if coding.off_scale]
    if not codings:
        return []
    found = Counter(coding.levels[at] for coding in codings for at in coding.off_scale)
    names = [coding.name for coding in codings]
    note = Diagnostic(
        "off_scale_answers",
        f"{quote_some([level for level, _ in found.most_common()])} "
        f"{'is' if len(found) == 1 else 'are'} off the scale in {quote_some(names, 3)}.",
        "The profiles show such answers, and the test and the clusters take them as unanswered.",
        "If one is an answer, change its kind in the codebook."
        if has_codebook
        else "If they are all answers, give " + option("na_values", []) + ". " + SEE_CODEBOOK,
        variables=tuple(map(str, names)),
    )
    return [note]


def unknown_scales(codings: Sequence[Coding]) -> list[list[Coding]]:
    """Return the sets of unordered variables that share their words."""
    words = [
        (coding, {level for level in coding.levels if isinstance(level, str)})
        for coding in codings
        if not coding.ordered and len(coding.levels) - len(coding.off_scale) in SHARED_WORDS
    ]
    # Single letters are codes or bases, and a rare word may be absent from a column.
    words = [(coding, own) for coding, own in words if len(own) > 2 and len(max(own, key=len)) > 1]
    sets: dict[frozenset[str], list[Coding]] = {}
    for coding, own in sorted(words, key=lambda pair: -len(pair[1])):
        sets.setdefault(next((key for key in sets if own <= key), frozenset(own)), []).append(
            coding
        )
    return [each for each in sets.values() if len(each) >= SHARING_COLUMNS]


def notice_unknown_scales(sets: Sequence[Sequence[Coding]]) -> list[Diagnostic]:
    """Say that words which many columns share were taken as unordered."""
    if not sets:
        return []
    names, largest = [c.name for each in sets for c in each], max(sets, key=len)
    note = Diagnostic(
        "unknown_scale",
        f"{len(largest):,} columns, from {quote_some([largest[0].name])} on, share answers that no "
        f"list of scales knows: {quote_some(largest[0].levels, 7)}."
        + (f" So do {len(names) - len(largest):,} more, with other words." if sets[1:] else ""),
        'They were taken as unordered, and each as an answer. If one of them means "don\'t know", '
        "those who often give it can become a cluster.",
        "If they are a scale, rank them and mark any non-answer. " + SEE_CODEBOOK,
        variables=tuple(map(str, names)),
    )
    return [note]
