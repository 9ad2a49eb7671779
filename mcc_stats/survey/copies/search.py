"""The rules that find copies. Thresholds are conventions.

Two copies of a column look like perfect clusters. But items that follow sharp classes, or one
strong trait, also follow one another, so each rule asks for a tie that other columns do not share.
"""

import math
import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.survey.copies.associations import (
    Pair,
    compare,
    partial_v,
    screen_pairs,
    tie_where_foretold,
)
from mcc_stats.survey.copies.joined import Candidate, crossed, merge, renumbered
from mcc_stats.table.answers import UNANSWERED

# The chance of a false join by any one rule, over all pairs of independent variables.
FALSE_JOIN = 0.005
NEIGHBOURS = 6
# Three or more interchangeable indicators of one cause have no partial correlation above this.
OWN_TIE = 0.5
# Near-copies have at most this share of the exceptions that either has with any other column.
STANDS_OUT = 0.7
# Two columns this close, with so few exceptions, could as well have agreed exactly.
ALMOST_EXACT, FEW_EXCEPTIONS = 0.8, 10


class CopySearch:
    """The variables as joined so far, and how close each pair of them is."""

    def __init__(
        self, variables: list[Candidate], names: Sequence[Hashable], people: Floats
    ) -> None:
        self.variables, self.names, self.people = variables, names, people
        self.enough = math.log(math.comb(len(variables), 2) / FALSE_JOIN)
        self.closeness = screen_pairs([each.codes for each in variables], people)

    def join_recodes(self) -> None:
        """Join each variable to one that determines it: the same, reversed or coarser."""
        exact = self.closeness == 1
        finest_first = sorted(
            np.flatnonzero(exact.any(axis=1)).tolist(), key=lambda at: -self.variables[at].n_levels
        )
        roots: dict[int, Candidate] = {}
        absorbed = []
        for at in finest_first:
            if self._could_be_exact_by_luck(at):
                continue
            for root in [root for root in roots if exact[at, root]][:NEIGHBOURS]:
                parts = [roots[root], self.variables[at]]
                pair = compare(parts[0].codes, parts[1].codes, self.people)
                if pair.exact and pair.surprise > self.enough:
                    roots[root] = merge(parts, parts[0], "recodes", self.people)
                    absorbed.append(at)
                    break
            else:
                roots[at] = self.variables[at]
        self._update(roots, absorbed)

    def _could_be_exact_by_luck(self, at: int) -> bool:
        """Say whether two more columns all but repeat this one, as items of sharp classes do."""
        close = np.where(self.closeness[at] < 1, self.closeness[at], 0)
        twins = [other for other in np.argsort(-close)[:2] if close[other] >= ALMOST_EXACT]
        return sum(self._compare(at, other).exceptions < FEW_EXCEPTIONS for other in twins) == 2

    def join_dummies(self) -> bool:
        """Join yes/no variables of which nobody has more than one. Say if there were any."""
        before = len(self.variables)
        # Yes is the later level of 0 and 1, or of No and Yes; in other codings it is the rarer.
        for rarer in (False, True):
            ticks = {}
            for at, each in enumerate(self.variables):
                if each.n_levels == 2:
                    no, yes = np.bincount(each.codes + 1, self.people)[1:]
                    flipped = rarer and no < yes
                    ticks[at] = np.where(each.codes < 0, each.codes, each.codes ^ flipped)
            roots, absorbed = {}, []
            for found in self._exclusive_sets(ticks):
                answers = np.column_stack([ticks[at] for at in found])
                ticked = np.where(answers.any(axis=1), answers.argmax(axis=1), len(found))
                codes = renumbered(np.where((answers >= 0).all(axis=1), ticked, UNANSWERED))
                parts = [self.variables[at] for at in found]
                roots[min(found)] = merge(
                    parts, Candidate((), codes, False), "dummies", self.people
                )
                absorbed += sorted(found)[1:]
            self._update(roots, absorbed)
        return len(self.variables) < before

    def _exclusive_sets(self, ticks: dict[int, Ints]) -> Iterator[list[int]]:
        """Grow a set from each variable, commonest first, and yield those that hold up."""
        order = np.array(sorted(ticks, key=lambda at: -self.people[ticks[at] == 1].sum()))
        bits = np.array([np.packbits(ticks[at] == 1) for at in order])
        glimpse = bits[:, :: 1 + len(self.people) // 1000].copy() if ticks else bits
        free = np.ones(len(order), bool)
        for seed in range(len(order)):
            if not free[seed]:
                continue
            free[seed] = False
            chosen, left = [seed], np.flatnonzero(free)
            while True:
                left = left[~(glimpse[left] & glimpse[chosen[-1]]).any(axis=1)]
                left = left[~(bits[left] & bits[chosen[-1]]).any(axis=1)]
                if not len(left):
                    break
                chosen, left = [*chosen, left[0]], left[1:]
            if found := self._as_dummies(order[chosen].tolist(), ticks):
                free[np.isin(order, found)] = False
                yield found

    def _as_dummies(self, found: list[int], ticks: dict[int, Ints]) -> list[int]:
        """Return those of some exclusive variables that are the dummies of one answer."""
        while len(found) > 1:
            answers = np.array([ticks[at] for at in found])
            complete = (answers >= 0).all(axis=0)
            answers, people = answers[:, complete], self.people[complete]
            ticked, total = answers @ people, people.sum()
            nobody = people[~answers.any(axis=0)].sum()
            # Minus the log of the chance that one's ticks all miss the others'.
            surprise = _xlogx(total - ticked) + _xlogx(nobody + ticked)
            surprise = _xlogx(total) + _xlogx(nobody) - surprise
            if nobody == 0 and surprise.max() > self.enough:
                return found
            if (surprise > self.enough).all():
                if not self._look_related(found):
                    return []
                # One dummy is often left out. But items of different classes exclude each other
                # too, and other columns then account for it.
                first, second = found[:2]
                one, other, *others = self._with_neighbours(first, second, found)
                own = partial_v(one, other, others, self.people)
                return found if own >= STANDS_OUT * self._compare(first, second).cramers_v else []
            found = [at for at, each in zip(found, surprise, strict=True) if each > self.enough]
        return []

    def _look_related(self, found: list[int]) -> bool:
        """Say whether variables lie side by side, or share a stem as ``age_1`` and ``age_2`` do."""
        positions = [self.variables[at].members[0] for at in found]
        stems = {re.split(r"[\W_]", str(self.names[position]))[0] for position in positions}
        return len(stems) == 1 or max(positions) - min(positions) < 1.5 * len(found) - 1

    def join_near_copies(self) -> None:
        """Join the pairs that are far closer to each other than other columns can explain.

        Joined pairs are not tried again, since that would roll up a chain from its ends.
        """
        closest = self.closeness.argmax(axis=1)
        roots, absorbed = {}, []
        for first, second in enumerate(closest.tolist()):
            mutual = first < second and closest[second] == first
            if mutual and self.closeness[first, second] > OWN_TIE and self._tied(first, second):
                # The first is believed where they differ, so the data chooses it, not the file.
                parts = sorted((self.variables[first], self.variables[second]), key=self._dullness)
                close = self.closeness[first, second] >= ALMOST_EXACT
                reason = "near-copies" if close else "closely linked"
                roots[first] = merge(
                    parts, crossed(parts[0], parts[1], self.people), reason, self.people
                )
                absorbed.append(second)
        self._update(roots, absorbed)

    def _dullness(self, variable: Candidate) -> float:
        """Return minus the information in all of a variable's answers."""
        people = np.sort(np.bincount(variable.codes + 1, self.people)[1:]).astype(float)
        return float(_xlogx(people).sum() - _xlogx(people.sum()))

    def _tied(self, first: int, second: int) -> bool:
        pair = self._compare(first, second)
        if pair.surprise < self.enough or pair.cramers_v <= OWN_TIE:
            return False
        rivals = [
            self._compare(at, other).cramers_v
            for at in (first, second)
            for other in self._neighbours(at, [first, second])[:2]
        ]
        slack, rival = 1 - pair.cramers_v, 1 - max(rivals, default=0.0)
        if pair.exact or slack > STANDS_OUT * rival:
            return False
        # Counts of exceptions vary as Poisson counts do.
        more = pair.exceptions * rival / slack
        if more - pair.exceptions < 3 * math.sqrt(more + pair.exceptions):
            return False
        one, other, *others = self._with_neighbours(first, second, [first, second])
        if partial_v(one, other, others, self.people) <= OWN_TIE:
            return False
        return not others or tie_where_foretold(one, other, others, self.people) > OWN_TIE

    def _neighbours(self, at: int, but: list[int]) -> list[int]:
        nearest = np.argsort(-self.closeness[at], kind="stable")
        return nearest[~np.isin(nearest, but)][:NEIGHBOURS].tolist()

    def _compare(self, first: int, second: int) -> Pair:
        return compare(self.variables[first].codes, self.variables[second].codes, self.people)

    def _with_neighbours(self, first: int, second: int, but: list[int]) -> list[Ints]:
        given = sorted({*self._neighbours(first, but), *self._neighbours(second, but)})
        return [self.variables[at].codes for at in (first, second, *given)]

    def _update(self, roots: dict[int, Candidate], absorbed: list[int]) -> None:
        if absorbed:
            kept = [at for at in range(len(self.variables)) if at not in absorbed]
            self.variables = [roots.get(at, self.variables[at]) for at in kept]
            self.closeness = screen_pairs([each.codes for each in self.variables], self.people)


def _xlogx(people: Floats) -> Floats:
    return people * np.log(np.maximum(people, 1e-300))
