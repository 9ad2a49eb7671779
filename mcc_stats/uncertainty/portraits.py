"""Choose the answers that describe each cluster, so that neighbours do not look alike."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.uncertainty.contrasts import MOSTLY, Comparison, Contrasts, Typical

# A convention: each answer already shown from a battery leaves the next this share of its worth.
SAME_BATTERY = 0.7
# Conventions: the worth left to a question that is on show already, and the part that its lead
# over the neighbour has in the worth of a typical answer.
SHOWN, NEIGHBOUR = 0.6, 0.4


@dataclass(frozen=True, eq=False)
class Portrayal(Contrasts):
    """Contrasts with everyone else, and with the cluster that answers most alike."""

    @cached_property
    def nearest(self) -> list[int]:
        """Each cluster's nearest neighbour, by the distance between their shares of the answers."""
        own = np.repeat(self._runs.families >= 0, self._tally.shape)
        # Shares of the whole cluster, so that a question put to few of them weighs little.
        shares = self._tally.people[:, own] / self._sizes
        distances = np.array([((shares - row) ** 2).sum(axis=1) for row in shares])
        np.fill_diagonal(distances, np.inf)
        return distances.argmin(axis=1).tolist()

    @cached_property
    def middle(self) -> int | None:
        """The cluster that lies between the others on most of what parts them, if just one does."""
        weights = self._spans**2 * (self._runs.families >= 0)
        found = np.flatnonzero(self._is_middle @ weights > MOSTLY * weights.sum())
        return int(found[0]) if len(found) == 1 else None

    @cached_property
    def _neighbourly(self) -> Comparison:
        return self._rank(np.array(self.nearest))

    @cached_property
    def _batteries(self) -> Ints:
        """The number of each run's battery, or else of its column."""
        codings = self.table.codebook.codings
        names = {coding.name: coding.battery or (coding.column,) for coding in codings}
        numbers: dict[Hashable, int] = {}
        owners = [
            numbers.setdefault(names.get(name), len(numbers)) for name, *_ in self._runs.layout
        ]
        return np.array(owners)[self._runs.owners]

    def _spread(self, runs: Ints, worth: Floats, most: int) -> list[int]:
        """Take the best runs in turn, each time marking down the rest of that battery."""
        left, chosen = np.maximum(worth, 1e-9), []
        for _ in range(min(most, len(runs))):
            best = left.argmax()
            chosen.append(int(runs[best]))
            left[self._batteries[runs] == self._batteries[runs[best]]] *= SAME_BATTERY
            left[best] = -1
        return chosen

    def marks(self, cluster: int, most: int) -> list[Typical]:
        """Return a cluster's typical answers, by their lead over the rest and its neighbour."""
        overall = self._overall
        runs = self._speaking(overall, cluster)
        others, near = overall.outside[cluster, runs], overall.inside[self.nearest[cluster], runs]
        rivals = (1 - NEIGHBOUR) * others + NEIGHBOUR * np.where(np.isnan(near), others, near)
        worth = (overall.inside[cluster, runs] - rivals) * overall.asked[cluster, runs]
        return self._answers(overall, cluster, self._spread(runs, worth, most))

    def against(
        self, cluster: int, other: int, most: int, shown: Iterable[Typical] = ()
    ) -> list[Typical]:
        """Return the answers that are commoner in `cluster` than in `other`, their "outside".

        Questions that are `shown` already give way to others that say nearly as much.
        """
        is_nearest = other == self.nearest[cluster]
        pair = self._neighbourly if is_nearest else self._rank(np.full(len(self.nearest), other))
        runs, old = self._speaking(pair, cluster), {each.variable for each in shown}
        is_old = [self._runs.layout[at][0] in old for at in self._runs.owners[runs].tolist()]
        worth = (pair.inside[cluster, runs] - pair.outside[cluster, runs]) * pair.asked[
            cluster, runs
        ]
        return self._answers(
            pair, cluster, self._spread(runs, worth * np.where(is_old, SHOWN, 1), most)
        )

    def _midpoints(self, cluster: int, most: int) -> list[Typical]:
        """Return the typical answers that lie at neither end of a scale."""
        runs = self._speaking(self._overall, cluster)
        is_scale = np.array([bool(steps) for *_, steps in self._runs.layout])
        runs = runs[is_scale[self._runs.owners[runs]] & ~self._runs.outer[runs]]
        return self._answers(self._overall, cluster, runs[:most].tolist())

    def signatures(self, count: int) -> list[list[Typical]]:
        """Return two answers or so for each of the first clusters, never the same for two.

        The first is its most typical, and the second parts it from its neighbour. The `middle`
        cluster gets only answers from the middle of a scale, and so perhaps none.
        """
        found: list[list[Typical]] = []
        for cluster in range(count):
            if cluster == self.middle:
                found.append(self._midpoints(cluster, 2))
                continue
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
