"""Replication: fit disjoint halves of the people afresh, and see whether they find the same.

The people are split SPLITS times. Halves 0 and 1 make up the first split, 2 and 3 the next, and so
on. Each half's model labels everybody.
"""

from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import in_parallel
from mcc_stats.latent.basins import find_basins, smoothed_density
from mcc_stats.latent.fits import Size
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
        The Jaccard index that each cluster can expect against a second sample's.
    """

    splits: Floats
    clusters: Floats


def _crosstab(one: Ints, other: Ints, counts: Floats, n_clusters: int) -> Floats:
    """Return the share of the people in each pair of clusters of two partitions, (K, K)."""
    people = np.bincount(one * n_clusters + other, counts, n_clusters**2)
    return people.reshape(n_clusters, n_clusters) / counts.sum()


def _adjusted_rand(crosstab: Floats) -> float:
    """Return the adjusted Rand index in its large-sample form, which ignores the weights' scale.

    It is built from the chances that two people share a cluster: in one partition, in the other,
    and in both.
    """
    one, other = (crosstab.sum(axis=0) ** 2).sum(), (crosstab.sum(axis=1) ** 2).sum()
    both = (crosstab**2).sum()
    return float((both - one * other) / max((one + other) / 2 - one * other, 1e-12))


def _jaccards(crosstab: Floats) -> Floats:
    """Return the people in both of each two clusters, over those in either, (K, K)."""
    return crosstab / (crosstab.sum(axis=0) + crosstab.sum(axis=1)[:, None] - crosstab + 1e-300)


def compare(
    whole: Ints, halves: list[Ints], counts: Floats, n_clusters: int, *, are_segments: bool = False
) -> Replication:
    """Compare the whole sample's labels, (N,), with those that each half gives the same cells.

    The borders of segments settle smoothly as a sample grows, so two whole samples agree better
    than two halves, about halfway to how a half agrees with its whole. That holds only as far as
    the halves found the same segment, so the gain is multiplied by their agreement. Classes differ
    mostly by finding other maxima, which more people do not cure.
    """
    rands, clusters = [], []
    for at, half in enumerate(halves):
        other_half = halves[at - 1 if at % 2 else at + 1]
        with_whole = _crosstab(whole, half, counts, n_clusters)
        with_other = _crosstab(other_half, half, counts, n_clusters)
        rands.append((_adjusted_rand(with_whole) + _adjusted_rand(with_other)) / 2)
        # A half shares people with the whole, so a cluster's best match in it counts for no more
        # than that match's own best in the other half.
        matches = _jaccards(with_whole)
        in_other = _jaccards(with_other).max(axis=0)[matches.argmax(axis=1)]
        in_half = matches.max(axis=1)
        lower = np.minimum(in_half, in_other)
        gain = lower * (in_half - lower) / 2 if are_segments else 0
        clusters.append(lower + gain)
    return Replication(np.reshape(rands, (-1, 2)).mean(axis=1), np.mean(clusters, axis=0))


def both_halves(first_shares: Floats) -> list[Floats]:
    """Return each cell's share in each half, given those in the first half of each split."""
    return [each for share in first_shares for each in (share, 1 - share)]


class Halves:
    """The latent models of a sample's halves, each fitted when it is first asked for.

    `first_shares`, (SPLITS, N), has the share of each cell in the first half of each split.
    Unless `refine`, a half's clusters are its merged basins, with no EM.
    """

    def __init__(self, whole: Families, first_shares: Floats, refine: bool = True) -> None:
        self.whole, self.first_shares, self.refine = whole, first_shares, refine
        self.shares = both_halves(first_shares)
        self._families: dict[int, Families] = {}
        self._labels: dict[tuple[int, Size], Ints] = {}

    def half(self, at: int) -> Families:
        """Return one half's models, which start from its own forest."""
        if at not in self._families:
            counts = self.whole.sample.counts * self.shares[at]
            sample = self.whole.sample.part(counts > 0, counts[counts > 0])
            landmarks = sample.thinned(FOREST_CELLS)[1]
            basins = find_basins(landmarks, smoothed_density(landmarks), BASINS[0])
            path = merge_down(basins, landmarks, self.refine)
            self._families[at] = Families(sample, path, self.whole)
        return self._families[at]

    def labels(self, at: int, size: Size) -> Ints:
        """Return everybody's cluster by one half, (N,); all 0 if it cannot be cut into so many."""
        if (at, size) not in self._labels:
            half, sample = self.half(at), self.whole.sample
            model = half.partition(*size) if self.refine else half.path.models.get(size[0])
            labels = model.labels(sample) if model else np.zeros(len(sample.counts))
            self._labels[at, size] = labels.astype(np.int16)
        return self._labels[at, size]

    def replicate(self, partitions: dict[Size, Ints]) -> dict[Size, Replication]:
        """Measure these partitions of the whole's cells, by the sizes of their models."""
        # The halves need the whole's priors, which their threads must not fit at the same time.
        for size in partitions:
            if size[1]:
                self.whole.fit(*size)
        with progress("Refitting halves", len(self.shares) * len(partitions)) as advance:

            def label_all(at: int) -> list[Ints]:
                labels = []
                for size in partitions:
                    labels.append(self.labels(at, size))
                    advance()
                return labels

            by_half = in_parallel(label_all, range(len(self.shares)))
        return {
            size: compare(whole, list(halves), self.whole.sample.counts, size[0])
            for (size, whole), *halves in zip(partitions.items(), *by_half, strict=True)
        }

    def likelihood_differences(self, n_classes: int) -> Floats:
        """Return the first half's log-likelihood less the second's, (SPLITS,), of plain classes."""
        values = [self.half(at).fit(n_classes).log_likelihood for at in range(len(self.shares))]
        return np.subtract(values[::2], values[1::2])
