"""Replication: fit disjoint halves of the people afresh, and see whether they find the same."""

from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import in_parallel
from mcc_stats.latent.basins import find_basins, smoothed_density
from mcc_stats.latent.path import BASINS, merge_down
from mcc_stats.latent.selection.families import Families

SPLITS = 4
# A half's forest only gives one of its starts, so a small one serves.
FOREST_CELLS = 400


class Replication(NamedTuple):
    """How one partition comes back.

    Attributes
    ----------
    splits : ndarray, shape (SPLITS,)
        The mean of two adjusted Rand indices: half with half, and half with the whole.
    clusters : ndarray, shape (K,)
        The Jaccard index that each class can expect against a second sample's.
    """

    splits: Floats
    clusters: Floats


def _shared(one: Ints, other: Ints, counts: Floats, size: int) -> Floats:
    return np.bincount(one * size + other, counts, size * size).reshape(size, size) / counts.sum()


def _rand(shared: Floats) -> float:
    """Return the adjusted Rand index in its large-sample form, which ignores the weights' scale."""
    both, one, other = ((each**2).sum() for each in (shared, shared.sum(0), shared.sum(1)))
    return float((both - one * other) / max((one + other) / 2 - one * other, 1e-12))


def _jaccards(shared: Floats) -> Floats:
    return shared / (shared.sum(axis=0) + shared.sum(axis=1)[:, None] - shared + 1e-300)


def compare(own: Ints, halves: list[Ints], counts: Floats, size: int) -> Replication:
    """Compare a partition with those of the halves, in which each two neighbours are one split."""
    rands, clusters = [], []
    for at, half in enumerate(halves):
        near, across = (_shared(each, half, counts, size) for each in (own, halves[at ^ 1]))
        rands.append((_rand(near) + _rand(across)) / 2)
        # A half shares people with the whole, so the match is held to the other half as well.
        matches = _jaccards(near)
        clusters.append(np.minimum(matches.max(1), _jaccards(across).max(0)[matches.argmax(1)]))
    return Replication(np.reshape(rands, (-1, 2)).mean(axis=1), np.mean(clusters, axis=0))


def both_halves(splits: Floats) -> list[Floats]:
    """Return each cell's share in each half, given those in the first half of each split."""
    return [each for share in splits for each in (share, 1 - share)]


class Halves:
    """The halves of a sample, given the share of each cell in the first half of each split."""

    def __init__(self, whole: Families, splits: Floats, refine: bool = True) -> None:
        self.whole, self.splits, self.refine = whole, splits, refine
        self.shares = both_halves(splits)
        self.fitted: dict[int, Families] = {}
        self.known: dict[tuple[int, int, int], Ints] = {}

    def half(self, at: int) -> Families:
        """Return one half's models, which start from its own forest."""
        if at not in self.fitted:
            counts = self.whole.sample.counts * self.shares[at]
            sample = self.whole.sample.part(counts > 0, counts[counts > 0])
            seeds = sample.thinned(FOREST_CELLS)[1]
            basins = find_basins(seeds, smoothed_density(seeds), BASINS[0])
            self.fitted[at] = Families(sample, merge_down(basins, seeds, self.refine), self.whole)
        return self.fitted[at]

    def labels(self, at: int, count: int, gradients: int) -> Ints:
        """Return everybody's cluster by one half; all 0 if it cannot be cut into so many."""
        if (at, count, gradients) not in self.known:
            half, sample = self.half(at), self.whole.sample
            model = half.partition(count, gradients) if self.refine else half.path.models.get(count)
            labels = model.labels(sample) if model else np.zeros(len(sample.counts))
            self.known[at, count, gradients] = labels.astype(np.int16)
        return self.known[at, count, gradients]

    def replicate(
        self, partitions: dict[tuple[int, int], Ints]
    ) -> dict[tuple[int, int], Replication]:
        """Measure these partitions of the whole's cells, by their classes and gradients."""
        for size in partitions:
            if size[1]:
                self.whole.fit(*size)
        with progress("Refitting halves", len(self.shares) * len(partitions)) as advance:

            def label_all(at: int) -> list[Ints]:
                labels = []
                for size in partitions:
                    labels.append(self.labels(at, *size))
                    advance()
                return labels

            found = in_parallel(label_all, range(len(self.shares)))
        return {
            size: compare(own, list(halves), self.whole.sample.counts, size[0])
            for (size, own), *halves in zip(partitions.items(), *found, strict=True)
        }

    def swings(self, count: int) -> Floats:
        """Return, for each split, how much better plain classes fit one half than the other."""
        fits = [self.half(at).fit(count).log_likelihood for at in range(len(self.shares))]
        return np.subtract(fits[::2], fits[1::2])
