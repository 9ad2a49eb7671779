"""What the fitted model of either route offers: memberships, a tree, cuts and draws."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats.clustering.tree import ClusterTree
from mcc_stats.estimators.gaps import WithGaps
from mcc_stats.estimators.protocol import Estimate, Estimator, Probabilities
from mcc_stats.estimators.registry import fit_estimator
from mcc_stats.forest.ascent import modes_of, shared_levels
from mcc_stats.forest.density import cell_density, log_independent, rank_keys
from mcc_stats.latent.components import Components
from mcc_stats.latent.selection.families import ALWAYS_FITTED
from mcc_stats.table.cells import find_cells
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False)
class DrawBlock:
    """Consecutive draws, each array (draws, cells). Cluster numbers mean nothing across draws."""

    labels: Ints
    is_mode: Bools
    density: Floats | None


class Draws(ABC):
    """Draws of a model's partition.

    Attributes
    ----------
    kind : str
        What they are, such as ``"posterior"``.
    caveats : tuple of str
        What they hold fixed, and so cannot doubt.
    is_cheap : bool
        Whether they cost too little to be worth stopping early.
    """

    kind: str
    caveats: tuple[str, ...] = ()
    is_cheap: bool = False

    @abstractmethod
    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        """Yield a block of each size. How the draws are cut into blocks must not change them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """A table's cells, with their densities and clusters.

    Attributes
    ----------
    table : Table
    labels, density : ndarray, shape (n_cells,)
        Each cell's cluster, numbered largest first, and its density.
    estimator, estimate
        The estimator behind the densities, and its fit. A saved file keeps no fit.
    diagnostics : tuple of Diagnostic
        Those of the fit.
    cut_to : int or None
        The number of clusters that the user asked for.
    """

    # The options of `cluster` that this route uses, beside the estimator.
    options: ClassVar[tuple[str, ...]]

    table: Table
    labels: Ints
    density: Floats
    estimator: Estimator | None
    estimate: Estimate | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    cut_to: int | None = None

    @cached_property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return int(self.labels.max()) + 1

    @property
    def available(self) -> tuple[int, ...]:
        """The numbers of clusters at which it can be cut."""
        return self.tree().available

    @abstractmethod
    def memberships(self, codes: Ints) -> Floats:
        """Return each coded row's probability of each cluster, (rows, K)."""

    @cached_property
    def own_memberships(self) -> Floats:
        """The memberships of the table's own cells."""
        return self.memberships(self.table.codes)

    @abstractmethod
    def forest(self) -> Ints:
        """Return the cell to which each cell points; a mode points to itself."""

    @abstractmethod
    def tree(self) -> ClusterTree:
        """Return the order in which basins join."""

    @abstractmethod
    def cut(self, n_clusters: int) -> Self:
        """Return the model with `n_clusters`, or refuse a number that its tree does not hold."""

    @property
    def most_compared(self) -> int:
        """The largest number of clusters that `Clustering.solutions` lists."""
        return ALWAYS_FITTED

    @cached_property
    def compared_cuts(self) -> dict[int, Self]:
        """The cuts up to `most_compared`, and the model itself, by K."""
        cuts = {self.n_clusters: self}
        for count in self.available:
            # A class may hold nobody, and then the cut is not one of the K that was asked for.
            is_new = count <= self.most_compared and count not in cuts
            if is_new and (cut := self.cut(count)).n_clusters == count:
                cuts[count] = cut
        return dict(sorted(cuts.items()))

    @cached_property
    def mode_cells(self) -> Ints:
        """Each cluster's densest cell."""
        return modes_of(self.labels, rank_keys(self.density))

    @abstractmethod
    def draws(self) -> Draws:
        """Return the draws of the partition."""

    @property
    def classes(self) -> Components | None:
        """The true classes that the clusters estimate, if a person can be in the wrong one."""
        return None

    @property
    def weights_in_fit(self) -> Floats:
        """How many times each cell's people counted in the fit: 1, unless it saw a subsample."""
        return np.ones(self.table.n_cells)

    @property
    def map_places(self) -> Floats | None:
        """Each cell's place on the one or two axes that were cut; None if no axis was."""
        return None

    @property
    def replication(self) -> Floats | None:
        """Each cluster's Jaccard index against a second sample; None if the route measures none."""
        return None

    @property
    def chances_of_counts(self) -> Floats | None:
        """The chance that a second sample picks each K, from 0 up; None if only draws can tell."""
        return None

    def check(self) -> tuple[Diagnostic, ...]:
        """Return what is suspect about this route's partition."""
        return ()

    def refitted_estimate(self) -> Estimate:
        """Return the estimate, fitting it again if the model was loaded."""
        if self.estimate is not None:
            return self.estimate
        if self.estimator is None:
            raise DataError(
                "New draws need your own estimator, which a saved file cannot hold; "
                "call cluster(result.table, estimator=...) again."
            )
        return fit_estimator(self.estimator, self.table, np.random.default_rng(0))


def densities(probabilities: Probabilities, indicator: Any) -> Floats:
    """Return the densities, (draws, cells), of an estimate or of a stack of draws."""
    if isinstance(probabilities, WithGaps):
        return probabilities.density
    assert probabilities.margins is not None  # fit_estimator fills them in
    log_q = log_independent(np.atleast_2d(probabilities.margins), indicator)
    return cell_density(np.atleast_2d(probabilities.cells), log_q, probabilities.log_scale)


def cell_memberships(table: Table, labels: Ints, codes: Ints) -> Floats:
    """Put an observed cell wholly in its cluster, and share another as those nearest to it are."""
    cells = find_cells(codes, table.codes, table.shape)
    votes = (labels[cells, None] == np.arange(labels.max() + 1)).astype(float)
    unseen = np.flatnonzero(cells < 0)
    votes[unseen] = 0
    for block, shared in shared_levels(codes[unseen], table.codes):
        rows, nearest = np.nonzero(shared == shared.max(axis=1, keepdims=True))
        np.add.at(votes, (unseen[rows + block.start], labels[nearest]), table.counts[nearest])
    return votes / votes.sum(axis=1, keepdims=True)


def mark_modes(labels: Ints, keys: Ints) -> Bools:
    """Mark the densest cell of each cluster in each draw; all arrays are (draws, cells)."""
    is_mode = np.zeros(labels.shape, bool)
    for marks, partition, ranks in zip(is_mode, labels, keys, strict=True):
        marks[modes_of(partition, ranks)] = True
    return is_mode


def largest_first(labels: Ints, counts: Floats) -> Ints:
    """Renumber clusters from 0 by falling size; of equal ones the earliest cell's comes first."""
    _, first, dense = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.lexsort((first, -np.bincount(dense, counts))))[dense]
