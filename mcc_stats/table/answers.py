"""The answers as the test and the latent model see them: non-answers out, and copies joined."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats.table.cells import find_cells, number_cells

if TYPE_CHECKING:
    from mcc_stats.table.table import Table

UNANSWERED = -1
# The levels that close the questionnaire, by the members of the variable that has them.
Closing: TypeAlias = dict[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Join:
    """Variables that say one thing, and the one variable that stands for them.

    Attributes
    ----------
    members : tuple of int
        The positions of the table's variables. Where they disagree, an earlier one is believed.
    patterns : tuple of tuple of int
        The combinations of the members' level numbers that were seen; a gap is `UNANSWERED`.
    levels, people : tuple
        The joined level of each pattern, and the people who gave it.
    ordered : bool
        Whether the joined levels are numbered along a scale.
    foretold : float
        Part of an answer stands for the whole if it foretells it this often.
    """

    members: tuple[int, ...]
    patterns: tuple[tuple[int, ...], ...]
    levels: tuple[int, ...]
    people: tuple[float, ...]
    ordered: bool
    foretold: float

    @property
    def n_levels(self) -> int:
        """The number of joined levels."""
        return max(self.levels) + 1

    def code(self, answers: Ints) -> Ints:
        """Return the joined level of each row of the members' `answers`, or `UNANSWERED`."""
        patterns, levels, _ = self._arrays
        shape = (np.maximum(patterns.max(axis=0), answers.max(axis=0, initial=0)) + 1).tolist()
        found = find_cells(answers, patterns, shape)
        joined = levels[found]
        if len(new := answers[found < 0]):
            example, same = number_cells(list(new.T + 1), [size + 1 for size in shape])
            joined[found < 0] = np.array([self._foretell(row) for row in new[example]])[same]
        return joined

    def _foretell(self, row: Ints) -> int:
        """Return the level that most people who answered like `row` have, if there is one."""
        patterns, levels, people = self._arrays
        alike = None
        for member in np.flatnonzero(row >= 0):
            agree = patterns[:, member] == row[member]
            narrower = agree if alike is None else agree & alike
            if narrower.any():
                alike = narrower
        if alike is None:
            return UNANSWERED
        votes = np.bincount(levels[alike], people[alike])
        return int(votes.argmax()) if votes.max() >= self.foretold * votes.sum() else UNANSWERED

    @cached_property
    def _arrays(self) -> tuple[Ints, Ints, Floats]:
        return np.array(self.patterns), np.array(self.levels, np.int32), np.array(self.people)


@dataclass(frozen=True, eq=False)
class Answers:
    """A row of level numbers for each cell of a table. Two cells may have equal rows.

    Attributes
    ----------
    variables : tuple
        The names; a joined variable is named after its members.
    codes : ndarray, shape (n_cells, n_variables)
        Level numbers, or `UNANSWERED`. Somebody has each level.
    shape : ndarray, shape (n_variables,)
        The number of levels, at least 1.
    ordered : ndarray of bool, shape (n_variables,)
        Whether the levels are numbered along a scale.
    members : tuple of tuple of int
        The positions of the table's variables that make each of these.
    closing : dict
        By position here, the levels that close the questionnaire and count as `UNANSWERED`,
        numbered as before they were taken out.
    """

    variables: tuple[Hashable, ...]
    codes: Ints
    shape: Ints
    ordered: Bools
    members: tuple[tuple[int, ...], ...]
    closing: dict[int, Ints]

    @property
    def has_gaps(self) -> bool:
        """Whether somebody left something unanswered."""
        return bool((self.codes == UNANSWERED).any())


def answers_of(table: "Table", codes: Ints) -> Answers:
    """Return rows coded by `table`, its own cells or new ones, as the models see them."""
    shape, ordered = np.array(table.shape), np.array(table.ordered)
    missing = np.array(table.missing_codes)
    if table.ignores_missing:
        codes = np.where(codes >= np.array(table.n_answers), UNANSWERED, codes)
        shape = np.maximum(table.n_answers, 1)
    names = dict(enumerate(table.variables))
    members: dict[int, tuple[int, ...]] = {position: (position,) for position in names}
    if table.joins:
        codes = codes.copy()
        for join in table.joins:
            given = codes[:, join.members]
            joined = join.code(np.where(given == missing[list(join.members)], UNANSWERED, given))
            first, *others = members[min(join.members)] = tuple(sorted(join.members))
            # A level never seen is no gap, even where gaps count as a level.
            codes[:, first] = np.where((given < 0).all(axis=1), UNANSWERED, joined)
            shape[first], ordered[first] = join.n_levels, join.ordered
            names[first] = _joined_name([str(names[position]) for position in members[first]])
            for position in others:
                del names[position], members[position]
        kept = list(names)
        codes, shape, ordered = codes[:, kept], shape[kept], ordered[kept]
    closing = {}
    if table.ignores_missing:
        places = {each: position for position, each in enumerate(members.values())}
        closing = {places[key]: np.array(at) for key, at in table.closing.items() if key in places}
    for position, levels in closing.items():
        column = codes[:, position]
        moved = column - np.searchsorted(levels, column)
        codes[:, position] = np.where(np.isin(column, levels), UNANSWERED, moved)
        shape[position] -= len(levels)
    return Answers(tuple(names.values()), codes, shape, ordered, tuple(members.values()), closing)


def _joined_name(names: list[str]) -> str:
    return " + ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])
