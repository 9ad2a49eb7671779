"""Notice and split the columns of check-all questions, whose answers are lists: ``tea;milk``."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_LEVELS, MAX_VARIABLES
from mcc_stats._utils.phrases import option
from mcc_stats.survey.values.levels import learn_levels
from mcc_stats.table.coding import Coding, split_choices
from mcc_stats.table.values import Column, quote_some

SEPARATORS = ";|,"
# Conventions: a choice made by so few people and so small a share of them was written in, if there
# are enough such.
WRITE_IN_PEOPLE, WRITE_IN_SHARE, ENOUGH_WRITE_INS = 3, 0.02, 3
# A convention: a part that follows another for this many people does not do so by chance.
ENOUGH_PEOPLE = 5


def split_multiselect(
    column: Column,
    separator: str | None,
    merge: bool,
    as_typed: bool,
    listed: Collection[str],
    unsplit: Collection[str],
) -> tuple[list[Coding], list[Diagnostic]]:
    """Make a yes/no variable of each choice.

    `as_typed` keeps write-ins, and splits in brackets. The `listed` choices are no write-ins,
    and the `unsplit` ones may hold the separator.
    """
    answers = [(str(value), count) for value, count in column.present()]
    texts = [text for text, _ in answers]
    if separator is None and not as_typed:
        separator = _find_separator(answers)
    separator = separator or next((mark for mark in SEPARATORS if mark in "".join(texts)), ";")
    wholes = () if as_typed or separator != "," else _choices_with_commas(answers)
    wholes += tuple(choice for choice in unsplit if separator in choice)
    wholes = tuple(sorted(set(wholes), key=lambda whole: (-len(whole), whole)))
    chosen = [
        (part, count)
        for text, count in answers
        for part in split_choices(text, separator, not as_typed, wholes)
    ]
    choices, notes = learn_levels(column.name, chosen, ordered=False, merge=merge)
    people: dict[int, float] = dict.fromkeys(range(len(choices.levels)), 0.0)
    spellings: dict[int, set[str]] = {code: set() for code in people}
    for text, count in chosen:
        people[choices.spellings[text]] += count
        spellings[choices.spellings[text]].add(text)
    written = set() if as_typed else _write_ins(people, sum(count for _, count in answers))
    written = {code for code in written if spellings[code].isdisjoint(listed)}
    if written:
        notes.append(_left_out(column, [choices.levels[code] for code in sorted(written)]))
    if len(people) - len(written) > MAX_VARIABLES:
        raise DataError(
            f"Column {column.name!r} holds {len(choices.levels):,} different choices, and the "
            f"limit is {MAX_VARIABLES:,} variables; take it out of " + option("multiselect") + "."
        )
    codings = [
        Coding.of_levels(
            f"{column.name}: {level}",
            ("no", "yes"),
            column=column.name,
            lenient=choices.lenient,
            separator=separator,
            brackets=not as_typed,
            wholes=wholes,
            choice=tuple(sorted(spellings[code])),
        )
        for code, level in enumerate(choices.levels)
        if code not in written
    ]
    return codings, notes


def _choices_with_commas(answers: Sequence[tuple[str, float]]) -> tuple[str, ...]:
    """Find the choices, such as "Paper, pen and ruler", whose later part never stands alone."""
    lists = [
        ([part.strip() for part in re.split(r",(?![^()]*\))", text)], n) for text, n in answers
    ]
    before: dict[str, set[str | None]] = {}
    after: dict[str, set[str | None]] = {}
    people: dict[str, float] = {}
    for parts, count in lists:
        for previous, part, following in zip(
            [None, *parts], parts, [*parts[1:], None], strict=False
        ):
            before.setdefault(part, set()).add(previous)
            after.setdefault(part, set()).add(following)
            people[part] = people.get(part, 0) + count
    capitals = all(parts[0][:1].isupper() for parts, _ in lists)

    def goes_on(previous: str, part: str) -> bool:
        # A rare choice may follow another by chance, so two more signs must agree.
        signs = (
            after[previous] == {part},
            people[part] >= ENOUGH_PEOPLE,
            capitals and part[:1].islower(),
        )
        return before[part] == {previous} and sum(signs) >= 2

    wholes = set()
    for parts, _ in lists:
        choices = [parts[:1]]
        for previous, part in pairwise(parts):
            if part and previous and goes_on(previous, part):
                choices[-1].append(part)
            else:
                choices.append([part])
        wholes |= {", ".join(pieces) for pieces in choices if len(pieces) > 1}
    return tuple(sorted(wholes, key=lambda whole: (-len(whole), whole)))


def notice_multiselect(column: Column, *, left_out: bool = False) -> list[Diagnostic]:
    """Report a column whose values look like lists drawn from a few choices."""
    first = zip(column.values[:MAX_LEVELS], column.people[:MAX_LEVELS].tolist(), strict=True)
    answers = [(str(value), count) for value, count in first if value is not None and count]
    separator = _find_separator(answers)
    if separator is None:
        return []
    lists = sorted(text for text, _ in answers if len(split_choices(text, separator, True)) > 1)
    note = Diagnostic(
        "multiselect_column",
        f"{column.name!r} looks like a multi-select question ({quote_some(lists, 2)}).",
        "It was left out, so the results say nothing about it."
        if left_out
        else "Read as it stands, every combination and order of choices is a separate level.",
        "Give "
        + option("multiselect", [column.name])
        + " for one yes/no variable per choice. "
        + option("suggest", True)
        + " does so for every such question.",
        "warning",
        (str(column.name),),
    )
    return [note]


def _find_separator(answers: Sequence[tuple[str, float]]) -> str | None:
    """Return the mark at which the answers fall into a few choices that recur, if there is one."""
    everything = "".join(text for text, _ in answers)
    for mark in (*SEPARATORS, " "):
        if mark not in everything:
            continue
        lists = [set(split_choices(text, mark, True)) for text, _ in answers]
        if max(map(len, lists)) < 2:
            continue
        uses = Counter(part for parts in lists for part in parts)
        people = dict.fromkeys(uses, 0.0)
        for parts, (_, count) in zip(lists, answers, strict=True):
            for part in parts:
                people[part] += count
        written = _write_ins(people, sum(count for _, count in answers))
        choices = uses.keys() - written
        if sum(people[part] for part in written) > 0.25 * sum(people.values()):
            continue
        recurring = sum(uses[part] > 1 for part in choices) / len(choices)
        if mark in ";|":
            if recurring >= 0.5:
                return mark
            continue
        # Commas and spaces also occur within one answer ("Yes, often", "1,5"): they need more.
        alone = sum(uses[part] > 1 for parts in lists if len(parts) == 1 for part in parts)
        combined = len({frozenset(parts & choices) for parts in lists}) / len(choices)
        if all(part.isdigit() for part in choices):
            found = _are_lists_of_codes([text.split(mark) for text, _ in answers])
        elif mark == ",":
            found = alone > 0 or (combined >= 2 and len(set(map(len, lists))) > 2)
        else:
            found = combined >= 2 and alone >= 0.5 * len(choices)
        if found and recurring >= 0.75:
            return mark
    return None


def _are_lists_of_codes(lists: list[list[str]]) -> bool:
    """Tell ``1,2,3`` from numbers with a decimal comma or with grouped thousands."""
    codes = [[part.strip() for part in parts if part.strip().isdecimal()] for parts in lists]
    several = [parts for parts in codes if len(parts) > 1]
    if all(len(part) == 3 for parts in several for part in parts[1:]):
        return False
    if any(len(set(parts)) < len(parts) for parts in several):
        return False
    if any(len(parts) > 2 for parts in several):
        return True
    rising = all(int(first) < int(second) for first, second in several)
    seconds = {second for _, second in several}
    return rising and len(seconds) > 1 and not seconds <= {"5", "25", "50", "75"}


def _write_ins(people: dict[Any, float], answered: float) -> set[Any]:
    """Return the choices that people typed themselves, from the people who made each."""
    few = min(WRITE_IN_PEOPLE, WRITE_IN_SHARE * answered)
    rare = {choice for choice, count in people.items() if count <= few}
    return rare if ENOUGH_WRITE_INS <= len(rare) < len(people) else set()


def _left_out(column: Column, written: list[Any]) -> Diagnostic:
    return Diagnostic(
        "write_in_choices",
        f"In {column.name!r}, {len(written):,} choices were each made by at most "
        f"{WRITE_IN_PEOPLE} people: {quote_some(written, 3)}.",
        "They look like write-ins, and got no variable of their own.",
        "If several mean the same, give them one spelling in the data.",
        variables=(str(column.name),),
    )
