"""Make one variable of several that say one thing. Thresholds are conventions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.table.answers import UNANSWERED, Join
from mcc_stats.table.cells import number_cells

# The detail that one member adds is kept if it is known for this share of those who answered.
MOSTLY_KNOWN = 0.8
# Part of a joined answer stands for the whole if it foretells it this often.
FORETOLD = 0.8
RARE_PEOPLE, RARE_SHARE = 5, 0.01


@dataclass(frozen=True, eq=False)
class Candidate:
    """One of the table's variables, or several that were joined for the `reasons` given."""

    members: tuple[int, ...]
    codes: Ints
    ordered: bool
    reasons: tuple[str, ...] = ()

    @property
    def n_levels(self) -> int:
        return int(self.codes.max()) + 1


def merge(parts: Sequence[Candidate], finest: Candidate, reason: str, people: Floats) -> Candidate:
    """Join `parts` as `finest` or, if gaps hide that too often, as the best answered part."""
    answers = np.column_stack([part.codes for part in parts])
    members = tuple(position for part in parts for position in part.members)
    reasons = tuple(dict.fromkeys([*(why for part in parts for why in part.reasons), reason]))
    answered = people @ (answers >= 0)
    for form in (finest, parts[int(answered.argmax())]):
        codes = look_up(form, answers, people).code(answers)
        if people @ (codes >= 0) >= MOSTLY_KNOWN * answered.max():
            break
    return Candidate(members, codes, form.ordered, reasons)


def renumbered(keys: Floats | Ints) -> Ints:
    """Number the distinct keys from 0 in their order, keeping the gaps."""
    return np.where(keys < 0, UNANSWERED, np.searchsorted(np.unique(keys[keys >= 0]), keys))


def crossed(first: Candidate, second: Candidate, people: Floats) -> Candidate:
    """Make a level of each common pair of answers. A rare pair follows the first answer."""
    both = (first.codes >= 0) & (second.codes >= 0)
    one, other, people = first.codes[both], second.codes[both], people[both]
    example, cells = number_cells([one, other], [first.n_levels, second.n_levels])
    one, other, joint = one[example], other[example], np.bincount(cells, people)
    usual = np.zeros(first.n_levels, int)
    for at in np.argsort(joint, kind="stable"):
        usual[one[at]] = other[at]
    rare = joint < max(RARE_PEOPLE, RARE_SHARE * joint.sum())
    other = np.where(rare, usual[one], other).astype(int)
    ordered = first.ordered and second.ordered
    if ordered:
        # Two readings of one scale are summed, which keeps an order and few levels.
        rising = np.cov(one, other, aweights=joint, ddof=0)[0, 1] >= 0
        keys = (one + (other if rising else second.n_levels - other)).astype(int)
    else:
        keys = np.ravel_multi_index((one, other), (first.n_levels, second.n_levels))
    codes = np.full(len(both), UNANSWERED)
    codes[both] = renumbered(keys)[cells]
    return Candidate((), codes, ordered)


def look_up(joined: Candidate, answers: Ints, people: Floats) -> Join:
    """Record the level that `joined` gives to each row of `answers` for which it has one."""
    known = joined.codes >= 0
    answers = answers[known]
    example, same = number_cells(list(answers.T + 1), (answers.max(axis=0) + 2).tolist())
    return Join(
        joined.members,
        tuple(map(tuple, answers[example].tolist())),
        tuple(joined.codes[known][example].tolist()),
        tuple(np.bincount(same, people[known]).tolist()),
        joined.ordered,
        FORETOLD,
    )
