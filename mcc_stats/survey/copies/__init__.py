"""Find the variables that say one thing, so that it counts once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Ints
from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats.survey.copies.forced import EXCLUSIVE, LIMITED, find_forced
from mcc_stats.survey.copies.joined import Candidate, look_up
from mcc_stats.survey.copies.rankings import find_rankings
from mcc_stats.survey.copies.search import CopySearch
from mcc_stats.survey.items import Counted
from mcc_stats.table.answers import UNANSWERED, Join
from mcc_stats.table.values import quote_some

# With no more variables than this, a perfect association is the finding itself.
TOO_FEW = 3
# Bookkeeping explains a dummy for each level, and this many more columns.
MOST_RECODES = 3
# Cramer's V at which what joining leaves is still strongly tied, or still all but repeated.
STRONG, REPEATED = 0.55, 0.95


class Copies(NamedTuple):
    """The sets that count once; those of them that were only asked once, if fewer; and notes."""

    joins: tuple[Join, ...] = ()
    as_asked: tuple[Join, ...] | None = None
    notes: tuple[Diagnostic, ...] = ()


def find_joins(table: Counted) -> Copies:
    """Return the sets of variables that are to count once, and a note that names them."""
    singles, columns = {}, table.codes.astype(np.int16).T.copy()
    for position, (codes, size) in enumerate(zip(columns, table.n_answers, strict=True)):
        if size > 1:
            codes[codes >= size] = UNANSWERED
            singles[position] = Candidate((position,), codes, table.ordered[position])
    if len(singles) <= TOO_FEW:
        return Copies()
    people = table.counts * (table.effective_size / table.total)
    found = list(find_rankings(singles, table.levels, people))
    forced = list(find_forced(singles, table, people))
    found += forced
    taken = {position for each, _ in found for position in each.members}
    rest = [each for position, each in singles.items() if position not in taken]
    if len(found) == 1 and not rest:
        return Copies(notes=(_only_a_limit(table) if forced else _only_a_ranking(table),))
    joined: list[Candidate] = []
    asked: list[Candidate] = []
    if len(rest) > 1:
        search = CopySearch(rest, table.variables, people)
        search.join_recodes()
        if search.join_dummies():
            search.join_recodes()
        before = [each for each in search.variables if len(each.members) > 1]
        search.join_near_copies()
        joined = _unlike_sharp_classes(search)
        members = {position for each in joined for position in each.members}
        asked = [each for each in before if members.issuperset(each.members)]

    def with_rankings(sets: list[Candidate]) -> list[tuple[Candidate, Ints]]:
        own = [(each, np.column_stack([singles[at].codes for at in each.members])) for each in sets]
        return sorted(found + own, key=lambda pair: min(pair[0].members))

    if not (every := with_rankings(joined)):
        return Copies()
    return Copies(
        _recorded(table, every),
        None if asked == joined else _recorded(table, with_rankings(asked)),
        _notes(table, [each for each, _ in every]),
    )


def _recorded(table: Counted, sets: list[tuple[Candidate, Ints]]) -> tuple[Join, ...]:
    joins = []
    for each, answers in sets:
        codes = each.codes
        if not table.ignores_missing:
            codes = np.where(codes < 0, each.n_levels, codes)
        joins.append(look_up(replace(each, codes=codes), answers, table.counts))
    return tuple(joins)


def _unlike_sharp_classes(search: CopySearch) -> list[Candidate]:
    """Return the joined variables, but for those that are better read as items of sharp classes."""
    closest = search.closeness.max(axis=1)
    if len(closest) == 1 or (len(closest) <= TOO_FEW and closest.min() > STRONG):
        return []
    return [
        each
        for each, tie in zip(search.variables, closest, strict=True)
        if 1 < len(each.members) <= each.n_levels + MOST_RECODES
        and (tie < REPEATED or each.reasons == ("dummies",))
    ]


def _notes(table: Counted, sets: Sequence[Candidate]) -> tuple[Diagnostic, ...]:
    forced = [each for each in sets if each.reasons[0] in (LIMITED, EXCLUSIVE)]
    copies = [each for each in sets if each not in forced]
    return (
        *(_notice_forced(table, each) for each in forced),
        *([_note(table, copies)] if copies else []),
    )


def _notice_forced(table: Counted, joined: Candidate) -> Diagnostic:
    names = [str(table.variables[at]) for at in joined.members]
    if joined.reasons == (LIMITED,):
        finding = f"The boxes {quote_some(names, 2)} seem to have a limit on their ticks."
        reading = "they count as one answer: the combination ticked"
    else:
        finding = f"Whoever ticked {quote_some(names[1:])} ticked no other box of that question."
        reading = "such a box adds nothing to the others"
    return Diagnostic(
        "forced_ticks",
        finding,
        f"What the questionnaire forces is no evidence of groups, so {reading}. The profiles still "
        "show every box.",
        "If people were free to tick any, give " + option("join_copies", False) + ".",
        variables=tuple(names),
    )


def _only_a_limit(table: Counted) -> Diagnostic:
    return Diagnostic(
        "forced_choices",
        "All the variables are boxes of one question, with a limit on their ticks.",
        "That alone makes them associated and can make clusters, even of random ticks.",
        "Add other questions, or use a model made for choices.",
        "warning",
        tuple(map(str, table.variables)),
    )


def _note(table: Counted, joined: Sequence[Candidate]) -> Diagnostic:
    names = [[str(table.variables[at]) for at in sorted(each.members)] for each in joined]
    sets = [
        f"{listed([repr(name) for name in members])} ({' and '.join(each.reasons)})"
        for members, each in zip(names, joined, strict=True)
    ]
    more = f"; and {len(sets) - 6:,} more sets" if len(sets) > 6 else ""
    return Diagnostic(
        "near_duplicate_columns",
        f"Some columns repeat each other, wholly or in part: {'; '.join(sets[:6])}{more}.",
        "A question stored twice would pass the test and make clusters by itself, so each set "
        "counts as one variable, though a gradient is cut by closely linked columns as they were "
        "asked. The profiles still show every column.",
        "If they are separate evidence, give " + option("join_copies", False) + ".",
        variables=tuple(name for members in names for name in members),
    )


def _only_a_ranking(table: Counted) -> Diagnostic:
    return Diagnostic(
        "ranking_columns",
        "All the variables are one ranking: nobody gives the same answer twice.",
        "That alone makes them associated and can make clusters, even of random rankings.",
        "Add other questions, or use a model made for rankings.",
        "warning",
        tuple(map(str, table.variables)),
    )
