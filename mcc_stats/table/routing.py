"""Who never saw a question of tick boxes, so that their empty boxes do not mean "no"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.arrays import Bools, Ints

if TYPE_CHECKING:
    from mcc_stats.table.coding import Coding


@dataclass(frozen=True)
class BoxQuestion:
    """Tick boxes that were shown together. Whoever ticked one of them saw them all.

    Attributes
    ----------
    boxes : tuple of int
        The positions of its variables, in the order of the data's columns.
    gates : tuple of (int, int)
        Each earlier variable and code, a level or a gap, that took people past the question.
    lost_leavers : bool
        Whether those who answered nothing later had left before it.
    """

    boxes: tuple[int, ...]
    gates: tuple[tuple[int, int], ...] = ()
    lost_leavers: bool = False

    def ticked(self, codings: Sequence["Coding"], codes: Sequence[Ints]) -> Bools:
        """Mark the rows with a tick. `codes` has an array for each variable."""
        return np.logical_or.reduce([codings[at].answered(codes[at]) for at in self.boxes])


@dataclass(frozen=True)
class Routing:
    """The `questions` that some people never saw, and the `sequence` in which variables came.

    The sequence omits what is known of everybody, such as a panel's record of age.
    """

    sequence: tuple[int, ...] = ()
    questions: tuple[BoxQuestion, ...] = ()

    def last_answers(self, codings: Sequence["Coding"], codes: Sequence[Ints]) -> Ints:
        """Return the place in the sequence of each row's last answer, or -1."""
        last = np.full(len(codes[0]), -1, np.int16)
        for place, at in enumerate(self.sequence):
            last[codings[at].answered(codes[at])] = place
        return last

    def apply(self, codings: Sequence["Coding"], codes: Sequence[Ints], gap: int) -> None:
        """Write `gap` into the boxes of those who never saw them."""
        if not self.questions:
            return
        last = self.last_answers(codings, codes)
        for question in self.questions:
            self.apply_to(question, codings, codes, last, gap)

    def apply_to(
        self,
        question: BoxQuestion,
        codings: Sequence["Coding"],
        codes: Sequence[Ints],
        last: Ints,
        gap: int,
    ) -> None:
        """Do so for one question, given the `last_answers`."""
        absent = self.stopped_by(question, last) & question.lost_leavers
        for at, code in question.gates:
            absent |= codes[at] == code
        absent &= ~question.ticked(codings, codes)
        for at in question.boxes:
            codes[at][absent] = gap

    def stopped_by(self, question: BoxQuestion, last: Ints) -> Bools:
        """Mark the rows with no answer after the question."""
        return last <= self.sequence.index(question.boxes[-1])


def answered_nothing(codings: Sequence["Coding"], codes: Sequence[Ints]) -> Bools:
    """Mark the rows with no answer. Where all are tick boxes, ticking none is an answer."""
    only_boxes = all(coding.unticked for coding in codings)
    nothing = np.ones(len(codes[0]), bool)
    for coding, column in zip(codings, codes, strict=True):
        nothing &= column < 0 if only_boxes else ~coding.answered(column)
        if not nothing.any():
            break
    return nothing
