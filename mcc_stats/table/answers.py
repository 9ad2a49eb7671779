"""The answers as the test and the latent model see them: gaps left out, and copies joined."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats.table.cells import find_cells, number_cells

if TYPE_CHECKING:
    from mcc_stats.table.table import Table

UNANSWERED = -1
# A convention: part of a joined answer stands for the whole if it foretells it this often.
FORETOLD = 0.8
# An answer closes the questionnaire if nearly all who give it answer under a share of what the
# others do. Saved fits are laid out by this rule, so changing it changes the format.
CLOSING_ALL, CLOSING_SHARE, CLOSING_PEOPLE, CLOSING_VARIABLES = 0.9, 0.5, 5, 4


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
    """

    members: tuple[int, ...]
    patterns: tuple[tuple[int, ...], ...]
    levels: tuple[int, ...]
    people: tuple[float, ...]
    ordered: bool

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
        return int(votes.argmax()) if votes.max() >= FORETOLD * votes.sum() else UNANSWERED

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
    is_own = codes is table.codes
    shape, ordered = np.array(table.shape), np.array(table.ordered)
    missing = np.array(table.missing_codes)
    if table.ignores_missing:
        codes = np.where(codes == missing, UNANSWERED, codes)
        # The level for missing values is always the last.
        shape = np.maximum(shape - (missing >= 0), 1)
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
        closing = _closing(codes, table.counts) if is_own else table.answers.closing
    for position, levels in closing.items():
        column = codes[:, position]
        moved = column - np.searchsorted(levels, column)
        codes[:, position] = np.where(np.isin(column, levels), UNANSWERED, moved)
        shape[position] -= len(levels)
    return Answers(tuple(names.values()), codes, shape, ordered, tuple(members.values()), closing)


def _closing(codes: Ints, counts: Floats) -> dict[int, Ints]:
    """Find the answers, such as "I never fly", after which people were asked little else.

    Nothing shows where those people stand on the rest, so a model would put them all in one class,
    and be sure of it.
    """
    others = (codes >= 0).sum(axis=1) - 1
    if codes.shape[1] < CLOSING_VARIABLES or others.min() >= CLOSING_SHARE * others.max():
        return {}
    candidates = []
    for position, column in enumerate(codes.T):
        people, answers = (np.bincount(column + 1, mass)[1:] for mass in (counts, counts * others))
        usual = (answers.sum() - answers) / np.maximum(people.sum() - people, 1)
        few = others < CLOSING_SHARE * np.append(usual, 0)[column]
        stopped = np.bincount(column + 1, counts * few)[1:]
        closes = (stopped >= CLOSING_ALL * people) & (people >= CLOSING_PEOPLE)
        candidates += [(-round(people[at], 6), position, at) for at in np.flatnonzero(closes)]
    # One answer routes them. Whatever else sets the same people apart is evidence of a group.
    found: dict[int, Ints] = {}
    routed = np.zeros(len(codes), bool)
    for _, position, level in sorted(candidates):
        theirs = codes[:, position] == level
        if counts[theirs & routed].sum() < 0.5 * counts[theirs].sum():
            found[position] = np.sort([*found.get(position, ()), level])
            routed |= theirs
    return found


def _joined_name(names: list[str]) -> str:
    return " + ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])
