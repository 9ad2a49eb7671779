"""Choose the answers that describe each cluster, so that neighbours do not look alike."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.clustering.profiles import LevelTally
from mcc_stats.survey.columns.batteries import find_batteries
from mcc_stats.uncertainty.contrasts import Contrasts, Typical

# A convention: each answer already shown from a battery leaves the next this share of its worth.
SAME_BATTERY = 0.7
# Conventions: the worth left to a question that is on show already, and the part that its lead
# over the neighbour has in the worth of a typical answer.
SHOWN, NEIGHBOUR = 0.6, 0.4


@dataclass(frozen=True, eq=False)
class Portrayal(Contrasts):
    """Contrasts with everyone else, and with the cluster that answers most alike."""

    @cached_property
    def _shares(self) -> Floats:
        return self._tally.shares(self._tally.people)

    @cached_property
    def nearest(self) -> list[int]:
        """Each cluster's nearest neighbour, by the distance between their shares of the answers."""
        own = set(self.table.variables)
        shares = self._shares[:, [name in own for name in self._tally.variables]]
        # Counted among all of a cluster, so that a question put to few of them weighs little.
        reach = np.repeat(self._bases / self._sizes, self._tally.shape, axis=1)[
            :, : shares.shape[1]
        ]
        spread = np.nan_to_num(shares) * reach
        distances = np.array([((spread - row) ** 2).sum(axis=1) for row in spread])
        np.fill_diagonal(distances, np.inf)
        return distances.argmin(axis=1).tolist()

    @cached_property
    def _batteries(self) -> dict[Hashable, Hashable]:
        """Each variable's battery, or else its column. Older files did not record batteries."""
        codings = self.table.codebook.codings
        found = {coding.column: coding.battery for coding in codings if coding.battery}
        found = found or find_batteries(codings)
        return {coding.name: found.get(coding.column) or (coding.column,) for coding in codings}

    def _spread(self, answers: list[Typical], worth: list[float], most: int) -> list[Typical]:
        """Take the best answers in turn, each time marking down the rest of that battery."""
        batteries = [self._batteries[answer.variable] for answer in answers]
        left, chosen = np.maximum(worth, 1e-9), []
        for _ in range(min(most, len(answers))):
            best = int(left.argmax())
            chosen.append(answers[best])
            left[[battery == batteries[best] for battery in batteries]] *= SAME_BATTERY
            left[best] = -1
        return chosen

    @cached_property
    def _places(self) -> dict[Hashable, tuple[int, list[Hashable]]]:
        return {name: (start, levels) for name, start, levels, _ in self._layout}

    def _share(self, cluster: int, answer: Typical) -> float:
        start, levels = self._places[answer.variable]
        start += levels.index(answer.levels[0])
        share = float(self._shares[cluster, start : start + len(answer.levels)].sum())
        return answer.share_outside if np.isnan(share) else share

    def marks(self, cluster: int, most: int) -> list[Typical]:
        """Return a cluster's typical answers, by their lead over the rest and its neighbour."""
        answers = self.leading(cluster, self.table.n_variables)
        rivals = [
            (1 - NEIGHBOUR) * each.share_outside
            + NEIGHBOUR * self._share(self.nearest[cluster], each)
            for each in answers
        ]
        worth = [
            (each.share_inside - rival) * each.share_answering
            for each, rival in zip(answers, rivals, strict=True)
        ]
        return self._spread(answers, worth, most)

    def against(
        self, cluster: int, other: int, most: int, shown: Iterable[Typical] = ()
    ) -> list[Typical]:
        """Return the answers that are commoner in `cluster` than in `other`, their "outside".

        Questions that are `shown` already give way to others that say nearly as much.
        """
        if other == cluster or not most:
            return []
        clusters = min(cluster, other), max(cluster, other)
        pair = self._pairs.setdefault(clusters, _Pair(self.table, self.labels, self, [*clusters]))
        answers = pair.leading(clusters.index(cluster), self.table.n_variables)
        old = {each.variable for each in shown}
        worth = [
            (inside - outside) * answering * (SHOWN if variable in old else 1)
            for variable, _, inside, outside, answering in answers
        ]
        return self._spread(answers, worth, most)

    @cached_property
    def _pairs(self) -> dict[tuple[int, int], "_Pair"]:
        return {}

    def signatures(self, count: int) -> list[list[Typical]]:
        """Return two answers or so for each of the first clusters, never the same for two.

        The first is its most typical, and the second parts it from its neighbour.
        """
        found: list[list[Typical]] = []
        for cluster in range(count):
            own = self.marks(cluster, 1)
            own += _new(own, self.against(cluster, self.nearest[cluster], 2, chain(*found)))
            for other, theirs in enumerate(found):
                if _said(own) == _said(theirs):
                    own += _new(own, self.against(cluster, other, len(own) + 1))
            found.append([] if _said(own) in map(_said, found) else own)
        return found


def _new(shown: list[Typical], answers: list[Typical]) -> list[Typical]:
    """Return, in a list, the first of `answers` to a question that is not yet shown."""
    return [each for each in answers if all(each.variable != old.variable for old in shown)][:1]


def _said(answers: list[Typical]) -> dict[Hashable, list[Hashable]]:
    return {answer.variable: answer.levels for answer in answers}


@dataclass(frozen=True, eq=False)
class _Pair(Contrasts):
    """Two `clusters` of the `whole`, as if there were nobody else."""

    whole: Contrasts
    clusters: list[int]

    @cached_property
    def _tally(self) -> LevelTally:
        return replace(self.whole._tally, people=self.whole._tally.people[self.clusters])

    @cached_property
    def _layout(self) -> list[tuple[Hashable, int, list[Hashable], list[int]]]:
        return self.whole._layout

    @cached_property
    def _candidates(self) -> Ints:
        return self.whole._candidates

    @cached_property
    def _sizes(self) -> Floats:
        return self.whole._sizes[self.clusters]
