"""From many basins down to one class: refine, merge the cheapest pair, and repeat.

The path is the cluster tree. It also gives each K its start from the forest, and the cuts that were
not fitted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.plain import classes_of, merge_cheapest, refined
from mcc_stats.latent.sample import Sample

# The basins of the tree, and of the finer ones that a cut can ask for.
BASINS = (20, 40, 80)
# Steps of EM after each merge.
MERGE_STEPS = 3


@dataclass(frozen=True, eq=False)
class MergeTree:
    """Each cell's basin, and the nodes merged, in order, numbered as in a SciPy linkage."""

    basins: Ints
    merges: Ints

    def linkage(self) -> Floats:
        """Return the merges as a SciPy linkage whose distance is the merge's turn."""
        leaves = [1] * (len(self.merges) + 1)
        for left, right in self.merges:
            leaves.append(leaves[left] + leaves[right])
        turns = np.arange(1.0, len(self.merges) + 1)
        return np.column_stack([self.merges, turns, leaves[len(self.merges) + 1 :]])


class MergePath(NamedTuple):
    """The merges, and the classes at each K."""

    merges: Ints
    models: dict[int, Parameters]


def merge_down(basins: Ints, sample: Sample, refine: bool, count: int | None = None) -> MergePath:
    """Merge the `count` basins in which the sample's cells lie."""
    model = classes_of(basins, sample, count)
    nodes, models = list(range(model.n_classes)), {}
    merges: list[tuple[int, int]] = []
    while True:
        model = models[len(nodes)] = refined(model, sample, MERGE_STEPS * refine)[1]
        if len(nodes) == 1:
            return MergePath(np.array(merges, np.intp).reshape(-1, 2), models)
        model, kept, gone = merge_cheapest(model, sample.levels)
        merges.append((nodes[kept], nodes.pop(gone)))
        nodes[kept] = len(nodes) + 2 * len(merges) - 1
