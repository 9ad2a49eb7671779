"""From many basins down to one class: refine, merge the cheapest pair, and repeat.

The path is the cluster tree. It also gives the search a start for each K that needs no seed, and
the cuts that the search did not fit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.latent.basins import LANDMARKS, Oversegmentation
from mcc_stats.latent.mixture import Mixture, hard_memberships, refine, sizes_of, tally_of
from mcc_stats.latent.sample import BLOCK_ENTRIES, Levels, Responses, Sample

# The basins of the tree, and of the finer ones that a cut can ask for.
BASINS = (20, 40, 80)
# Rounds of EM after each merge.
QUICK_ROUNDS = 2
# The most clusters that the defaults give. Up to this many are offered whatever the data support.
MOST_CLASSES = 12
JEFFREYS = 0.5
# Cells looked at in one go for a member of each class.
FILLED_CELLS = 2_000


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
    """The tree, and the people by class and level for each K whose classes all have members."""

    tree: MergeTree
    tallies: dict[int, Floats]


def _worth(tally: Floats, levels: Levels) -> Floats:
    """Return each class's log marginal likelihood under Jeffreys' Dirichlet priors."""
    gammaln, mass, sizes = scipy.special.gammaln, JEFFREYS * levels.shape, sizes_of(tally, levels)
    answers = (gammaln(tally + JEFFREYS) - gammaln(JEFFREYS)).sum(axis=1)
    totals = (gammaln(mass) - gammaln(sizes[:, None] + mass)).sum(axis=1)
    return answers + totals + gammaln(sizes + JEFFREYS)


def merge_cheapest(tally: Floats, levels: Levels) -> tuple[Floats, int, int]:
    """Merge the two classes that cost least; return the tally, the row kept and the row gone."""
    first, second = np.triu_indices(len(tally), 1)
    exact = tally.astype(float)
    alone = _worth(exact, levels)
    parts = blocks(len(first), BLOCK_ENTRIES // tally.shape[1])
    joined = [_worth(exact[first[part]] + exact[second[part]], levels) for part in parts]
    best = (np.concatenate(joined) - alone[first] - alone[second]).argmax()
    kept, gone = int(first[best]), int(second[best])
    merged = np.delete(tally, gone, axis=0)
    merged[kept] += tally[gone]
    return merged, kept, gone


def fills(mixture: Mixture, sample: Sample) -> bool:
    """Say whether each cluster is the likeliest one of some cell."""
    is_filled = np.zeros(len(mixture.log_shares) // mixture.n_nodes, bool)
    for block in blocks(len(sample.counts), FILLED_CELLS):
        is_filled[mixture.assign(sample.indicator[block])[0].argmax(axis=0)] = True
        if is_filled.all():
            return True
    return False


def _split(tally: Floats, sample: Sample) -> Floats:
    """Return a tally with one more class, split off on the level that divides most people."""
    labels = Mixture.of_tally(tally, sample.levels).assign(sample.indicator)[0].argmax(axis=0)
    members = hard_memberships(labels, len(tally))
    hard = sample.by_level(members * sample.counts)
    smaller_side = np.minimum(hard, sample.levels.totals(hard) - hard)
    cluster, level = np.unravel_index(smaller_side.argmax(), hard.shape)
    moved = members[cluster] * sample.by_cell(np.eye(1, hard.shape[1], int(level)))[0]
    members[cluster] -= moved
    return tally_of(np.vstack([members, moved]), sample)


def merge_down(basins: Ints, cells: Ints, sample: Sample, rounds: int) -> MergePath:
    """Merge the table's basins by the answers of `sample`, which holds these `cells`."""
    count, levels = int(basins.max()) + 1, sample.levels
    tally = tally_of(hard_memberships(basins[cells], count), sample)
    nodes, tallies = list(range(count)), {}
    merges: list[tuple[int, int]] = []
    while True:
        tally = refine(tally, sample, rounds)[0]
        if not rounds or fills(Mixture.of_tally(tally, levels), sample):
            tallies[len(tally)] = tally
        if len(tally) == 1:
            break
        tally, kept, gone = merge_cheapest(tally, levels)
        merges.append((nodes[kept], nodes.pop(gone)))
        nodes[kept] = count + len(merges) - 1
    # EM dissolves classes that the data do not need, but a user may still need that K.
    for size in range(2, min(count, MOST_CLASSES) + 1):
        if size not in tallies and size - 1 in tallies:
            tally = _split(tallies[size - 1], sample)
            if fills(Mixture.of_tally(tally, levels), sample):
                tallies[size] = tally
    tree = MergeTree(basins, np.array(merges, np.intp).reshape(-1, 2))
    return MergePath(tree, dict(sorted(tallies.items())))


def find_basins(responses: Responses, density: Floats, count: int) -> Ints:
    """Cut the landmarks' forest into `count` basins, and give other cells their likeliest."""
    codes, levels = responses.codes, responses.levels
    landmarks, seeds = responses.sample(LANDMARKS)
    own = Oversegmentation(seeds.codes, seeds.counts, density[landmarks]).basins(count)
    if len(landmarks) == len(codes):
        return own
    tally = tally_of(hard_memberships(own, own.max() + 1), seeds)
    basins = Mixture.of_tally(tally, levels).memberships(codes, levels.shape).argmax(axis=1)
    basins[landmarks] = own
    return basins
