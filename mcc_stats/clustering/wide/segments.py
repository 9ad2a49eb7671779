"""Segments of a continuum as the wide route's clusters, and their draws."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.model import Draws, largest_first
from mcc_stats.clustering.tree import ClusterTree, check_available, leaves_of
from mcc_stats.clustering.wide.forest_draws import ForestDraws
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.clustering.wide.quick_draws import QuickDraws, without_holes
from mcc_stats.clustering.wide.refits import Refits
from mcc_stats.clustering.wide.segment_halves import SegmentHalves, answers_to_cut
from mcc_stats.latent.path import BASINS, MergeTree
from mcc_stats.latent.selection.halves import Replication
from mcc_stats.segments.axes import Axes, find_axes
from mcc_stats.segments.continuum import MOST_SEGMENTS, Continuum
from mcc_stats.segments.kmeans import FROM_A_START, nearest
from mcc_stats.segments.rule import Segments
from mcc_stats.table.answers import answers_of

# A draw finds its axes among the fitted ones and this many components after them.
SPARE_AXES = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentModel(WideModel):
    """The people's places on the axes, and the `centres` of this K, in the clusters' order.

    The ladder of classes only gives the criteria in `Clustering.solutions`.
    """

    axes: Axes
    continuum: Continuum
    centres: Floats

    def memberships(self, codes: Ints) -> Floats:
        asked = answers_of(self.table.as_asked, codes).codes
        return Segments(self.axes, self.centres).memberships(asked)

    @cached_property
    def available(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(range(1, min(self.continuum.n_places, MOST_SEGMENTS) + 1))

    def tree(self) -> ClusterTree:
        """Join the finest segments by Ward's rule."""
        finest = self.with_clusters(self.available[-1])
        merges = np.zeros((0, 2), np.intp)
        if finest.n_clusters > 1:
            distances = scipy.spatial.distance.pdist(finest.centres)
            merges = scipy.cluster.hierarchy.ward(distances)[:, :2].astype(np.intp)
        leaves = leaves_of(self.table, finest.labels, self.labels)
        return ClusterTree(
            "merge", MergeTree(finest.labels, merges).linkage(), leaves, self.available
        )

    def cut(self, n_clusters: int) -> Self:
        # As with classes, evidence that never stopped rising opens finer cuts than the tree's.
        if not (self.is_capped and n_clusters <= min(BASINS[-1], self.continuum.n_places)):
            check_available(n_clusters, self.available)
        return replace(self.with_clusters(n_clusters), cut_to=n_clusters)

    def with_clusters(self, count: int) -> Self:
        """Return the model with the labels and the centres of `count` segments."""
        with one_blas_thread():
            centres = self.continuum.centres(count)
        raw = nearest(self.continuum.scores, centres)
        labels = largest_first(raw, self.table.counts)
        order = raw[np.unique(labels, return_index=True)[1]]
        return replace(self, labels=labels, centres=centres[order])

    def draws(self) -> Draws:
        quick = SegmentDraws(self)
        return ForestDraws(self, quick.settle) if self.is_named else quick

    def replicate(self, cuts: list[Self], refits: Refits) -> list[Replication]:
        if refits.halves is None:
            cells, sample = self.responses.thinned(self.searched)
            refits.halves = SegmentHalves(self.table, self.continuum, cells, sample, refits.seed)
        return refits.halves.replicate([cut.labels for cut in cuts])

    @cached_property
    def map_places(self) -> Floats:  # type: ignore[override]
        """The plane in which the centres lie furthest apart. It holds three centres exactly.

        Both axes are in standard deviations of the first.
        """
        scores, shares = self.continuum.scores, self.table.counts / self.table.total
        sizes, centred = np.bincount(self.labels, shares), scores - shares @ scores
        apart = self.centres - sizes @ self.centres
        # Two centres fix only one line, so the people's own spread picks the second.
        spread = (apart.T * sizes) @ apart + 1e-6 * (centred.T * shares) @ centred
        places = centred @ np.linalg.eigh(spread)[1][:, :-3:-1]
        rises = (shares * self.table.answers.codes.clip(0).sum(axis=1)) @ places
        return places * np.where(rises < 0, -1, 1) / np.sqrt(shares @ places[:, 0] ** 2 + 1e-300)


class SegmentDraws(QuickDraws):
    """Each draw turns the axes to follow its people, and moves the centres from the fitted ones."""

    model: SegmentModel

    def __init__(self, model: SegmentModel) -> None:
        super().__init__(model)
        answers = answers_to_cut(model.table)
        with one_blas_thread():
            axes = find_axes(*answers, spare=SPARE_AXES)
            self.components = axes.components(answers.codes)
        self.shrinkage = axes.shrinkage[axes.shrinkage > 0]
        self.sampled = self.components[self.cells]
        # The fitted components are uncorrelated. Gaps and the subsample make them seem otherwise.
        seen = self._covariance(self.sample.counts)
        self.offset = np.diag(seen.diagonal()) - seen
        self.members = np.eye(model.n_clusters)[model.labels[self.cells]]

    @property
    def work(self) -> int:
        return len(self.components)

    def _covariance(self, counts: Floats) -> Floats:
        shares = counts / max(counts.sum(), 1e-300)
        centred = self.sampled - shares @ self.sampled
        return (centred.T * shares) @ centred

    def refit(self, counts: Floats) -> Ints:
        if self.model.n_clusters == 1:
            return np.zeros(len(counts), np.intp)
        people, continuum = self._people(counts), self.model.continuum
        vectors = np.linalg.eigh(self._covariance(people) + self.offset)[1][:, ::-1]
        scores = self.components @ (vectors[:, : len(self.shrinkage)] * self.shrinkage)
        drawn = continuum.of_cells(self.cells, scores[self.cells], people)
        start = (self.members.T * people) @ drawn.scores / (people @ self.members + 1e-300)[:, None]
        centres = drawn.centres(self.model.n_clusters, FROM_A_START, start)
        return without_holes(nearest(scores, centres))
