"""From many basins down to one class: refine, merge the cheapest pair, and repeat.

This sequence of merges is the cluster tree. Its plain classes at each K are one of the starts of
the search, and stand in for a fit at any K that the search did not reach.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.plain import classes_of, merge_cheapest, refined
from mcc_stats.latent.sample import Sample

# The number of basins of the tree, and those of the finer trees that a cut can ask for.
BASINS = (20, 40, 80)
# Steps of EM after each merge.
MERGE_STEPS = 3


@dataclass(frozen=True, eq=False)
class MergeTree:
    """Each cell's basin, (N,), and the merges, (basins - 1, 2), numbered as in a SciPy linkage."""

    basins: Ints
    merges: Ints

    def linkage(self) -> Floats:
        """Return the merges as a SciPy linkage in which the n-th merge has the distance n."""
        leaves = [1] * (len(self.merges) + 1)
        for left, right in self.merges:
            leaves.append(leaves[left] + leaves[right])
        distances = np.arange(1.0, len(self.merges) + 1)
        return np.column_stack([self.merges, distances, leaves[len(self.merges) + 1 :]])


class MergePath(NamedTuple):
    """The merges, and the classes at each K."""

    merges: Ints
    models: dict[int, Parameters]


def merge_down(basins: Ints, sample: Sample, refine: bool, count: int | None = None) -> MergePath:
    """Merge the `count` basins in which the sample's cells lie; with EM in between if `refine`."""
    model = classes_of(basins, sample, count)
    # Each class's number in the linkage, where a merged one gets the next that is free.
    numbers, models = list(range(model.n_classes)), {}
    merges: list[tuple[int, int]] = []
    while True:
        model = models[len(numbers)] = refined(model, sample, MERGE_STEPS * refine)[1]
        if len(numbers) == 1:
            return MergePath(np.array(merges, np.intp).reshape(-1, 2), models)
        model, kept, gone = merge_cheapest(model, sample.levels)
        merges.append((numbers[kept], numbers.pop(gone)))
        numbers[kept] = len(numbers) + 2 * len(merges) - 1
