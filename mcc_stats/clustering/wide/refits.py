"""Replication of a wide model's partitions: the halves of its people, and what they gave."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import threads_for
from mcc_stats.latent.path import BASINS
from mcc_stats.latent.selection.decision import FEWEST_PEOPLE
from mcc_stats.latent.selection.halves import SPLITS
from mcc_stats.table.table import Table

if TYPE_CHECKING:
    from mcc_stats.clustering.wide.model import WideModel

# Each half needs this many sampling units to show any difference between them.
FEWEST_UNITS = 2


def can_halve(table: Table) -> bool:
    """Say whether each half would hold enough people, and sampling units, to fit."""
    units = table.sample.units
    has_units = units is None or len(np.unique(units)) >= 2 * FEWEST_UNITS
    return has_units and table.effective_size >= 2 * FEWEST_PEOPLE


def split(table: Table, seed: int, cells: Ints) -> Floats | None:
    """Return the share of each of these cells in the first half of each split, (SPLITS, cells).

    Sampling units, or else people, are dealt out in turn within their strata.
    """
    if not can_halve(table):
        return None
    groups, rng, places = table.sample, np.random.default_rng(seed), np.full(table.n_cells, -1)
    places[cells] = np.arange(len(cells))
    own = np.flatnonzero(places[groups.cells] >= 0)
    own = own[np.argsort(places[groups.cells[own]], kind="stable")]
    units = np.arange(len(own)) if groups.units is None else groups.units[own]
    _, first, units = np.unique(units, return_index=True, return_inverse=True)
    # People who are alike in everything come as one group, which is shared out at random.
    people = np.ceil(groups.people[own]).astype(np.int64)
    is_crowd = (people > 1) & (groups.units is None)
    at, mass = places[groups.cells[own]], (groups.people * groups.weights)[own]
    shares = []
    for _ in range(SPLITS):
        turns = np.argsort(np.lexsort((rng.random(len(first)), groups.strata[own][first])))
        inside = np.where(is_crowd, rng.binomial(people, 0.5) / people, turns[units] % 2)
        shares.append(np.bincount(at, mass * inside) / np.bincount(at, mass))
    return np.array(shares)


class Replicated(NamedTuple):
    """The replication of a partition, and of each of its clusters; NaN if it was not measured."""

    solution: float
    clusters: Floats


@dataclass(eq=False)
class Refits:
    """What is known of each K's replication. A model's cuts share it, and add to it as needed.

    `halves` keeps whatever the model has fitted to the halves so far.
    """

    seed: int
    known: dict[int, Replicated] = field(default_factory=dict)
    halves: Any = None

    def __getstate__(self) -> dict[str, object]:
        # The halves can be fitted again. Mapped read-only, they would not suit the compiled loops.
        return vars(self) | {"halves": None}

    def of(self, cuts: list["WideModel"]) -> list[Replicated]:
        """Return the replication of these cuts of one model."""
        if new := [cut for cut in cuts if cut.n_clusters not in self.known]:
            with threads_for(new[0].table.codes.size):
                self.known |= self._measure(new)
        return [self.known[cut.n_clusters] for cut in cuts]

    def _measure(self, cuts: list["WideModel"]) -> dict[int, Replicated]:
        found = {
            cut.n_clusters: Replicated(np.nan, np.full(cut.n_clusters, np.nan)) for cut in cuts
        }
        if 1 in found:
            found[1] = Replicated(np.nan, np.ones(1))
        cuts = [cut for cut in cuts if 1 < cut.n_clusters <= BASINS[0] and can_halve(cut.table)]
        for cut, each in zip(cuts, cuts[0].replicate(cuts, self) if cuts else [], strict=True):
            found[cut.n_clusters] = Replicated(float(each.splits.mean()), each.clusters)
        return found
