"""The wide route: the forest gives the start, and latent classes the borders and their number."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.model import (
    DrawBlock,
    Draws,
    Model,
    cell_memberships,
    densities,
    largest_first,
    mark_modes,
)
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.tree import ClusterTree, check_available, leaves_of
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.margins import observed_shares
from mcc_stats.estimators.protocol import Estimate, Estimator
from mcc_stats.estimators.registry import estimator_name
from mcc_stats.forest.ascent import nearest_denser
from mcc_stats.forest.density import rank_keys
from mcc_stats.forest.saddles import cut_linkage
from mcc_stats.latent.basins import BANDWIDTH, smoothed_density, thin
from mcc_stats.latent.choice import Scores, choose, elbow_ratios, finest
from mcc_stats.latent.mixture import Mixture, indicator_of
from mcc_stats.latent.path import (
    LANDMARKS,
    SEARCH_CELLS,
    MergePath,
    Redraw,
    find_path,
    search_sample,
)
from mcc_stats.table.table import Table

# Two samples differ by twice the variance by which one differs from its population.
REPLICATION = 2


def plain_arrays(table: Table) -> tuple[Ints, Floats, Ints, Floats]:
    """Return a table's codes, counts, shape and margins (as shares), as `latent` wants them."""
    return table.codes, table.counts, np.array(table.shape), observed_shares(table)


@dataclass(frozen=True, eq=False, kw_only=True)
class WideModel(Model):
    """A partition for each K, and the mixture of this one if its borders were refined."""

    options = ("refine", "merge")

    path: MergePath
    mixture: Mixture | None = None
    refine: bool
    merge: bool

    def memberships(self, codes: Ints) -> Floats:
        if self.mixture is None:
            return cell_memberships(self.table, self.labels, codes)
        shares = self.mixture.memberships(codes, np.array(self.table.shape)).astype(float)
        return shares / shares.sum(axis=1, keepdims=True)

    def forest(self) -> Ints:
        keys, parents = rank_keys(self.density), np.empty(self.table.n_cells, np.intp)
        for number in range(self.labels.max() + 1):
            cells = np.flatnonzero(self.labels == number)
            links, _ = nearest_denser(self.table.codes[cells], keys[cells], LANDMARKS)
            parents[cells] = cells[links]
        return parents

    def tree(self) -> ClusterTree:
        leaves = leaves_of(self.table, self.path.basins, self.labels)
        return ClusterTree("merge", self.path.linkage(), leaves, tuple(self.path.sizes.tolist()))

    def cut(self, n_clusters: int) -> Self:
        check_available(n_clusters, tuple(self.path.sizes.tolist()))
        return replace(self._with_clusters(n_clusters), cut_to=n_clusters)

    def _with_clusters(self, count: int) -> Self:
        table, path = self.table, self.path
        if not self.refine:
            labels = cut_linkage(path.linkage(), count)[path.basins]
            return replace(self, labels=largest_first(labels, table.counts))
        mixture = search_sample(*plain_arrays(table))[1].mixture(path.tallies[path.step_of(count)])
        raw = mixture.memberships(table.codes, np.array(table.shape)).argmax(axis=1)
        labels = largest_first(raw, table.counts)
        order = raw[np.unique(labels, return_index=True)[1]]
        mixture = Mixture(mixture.log_shares[order], mixture.log_lifts[order])
        return replace(self, labels=labels, mixture=mixture)

    def draws(self) -> Draws:
        return _QuickDraws(self)


def fit_wide(
    table: Table,
    estimator: Estimator | None,
    estimate: Estimate | None,
    reason: str,
    refine: bool,
    merge: bool,
) -> tuple[WideModel, Route]:
    """Merge the forest's basins down to one cluster, and choose among the partitions."""
    codes, counts, shape, margins = plain_arrays(table)
    with one_blas_thread(), progress("Finding clusters"):
        if estimate is None:
            density = smoothed_density(codes, shape, *thin(counts, LANDMARKS))
        else:
            density = densities(estimate.probabilities, one_hot(codes, shape))[0]
        path = find_path(codes, counts, shape, margins, density, refine=refine)
    step = choose(path.sizes, path.scores) if merge else len(path.sizes) - 1
    notes = tuple(
        f"{part} used a fixed subsample of at most {most:,} of the {table.n_cells:,} cells."
        for part, most in (("The starting forest", LANDMARKS), ("The search", SEARCH_CELLS))
        if table.n_cells > most
    )
    estimator = Kernel(bandwidth=BANDWIDTH) if estimator is None else estimator
    name, scores = estimator_name(estimator), _score_table(path, step)
    unmerged = WideModel(
        table=table,
        labels=path.basins,
        density=density,
        estimator=estimator,
        estimate=estimate,
        diagnostics=estimate.diagnostics if estimate else (),
        path=path,
        refine=refine,
        merge=merge,
    )
    route = Route("wide", reason, name, None, "nearest", refine, merge, scores, notes)
    return unmerged._with_clusters(int(path.sizes[step])), route


def _score_table(path: MergePath, chosen: int) -> pd.DataFrame:
    steps = np.arange(len(path.sizes))
    index = pd.Index(path.sizes, name="n_clusters")
    return pd.DataFrame(path.scores[:, :3], index, Scores._fields[:3]).assign(
        elbow=elbow_ratios(path.sizes, path.scores),
        supported=steps <= finest(path.scores),
        chosen=steps == chosen,
    )


class _QuickDraws(Draws):
    """The choice of K and the reassignments, repeated on reweighted people."""

    kind = "Bayesian bootstrap"

    def __init__(self, model: WideModel) -> None:
        self.model = model
        self.caveats = (
            "Draws vary as much as a second sample would differ from this one. They start from "
            "the fitted partitions and keep the fitted modes' densities, so they miss quite "
            "different solutions, and further clusters too faint to find.",
        )
        if model.table.n_cells > SEARCH_CELLS:
            self.caveats += (f"They reweight the search's {SEARCH_CELLS:,} cells at most.",)

    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        model, path = self.model, self.model.path
        codes, counts, shape, margins = plain_arrays(model.table)
        cells, sample = search_sample(codes, counts, shape, margins)
        indicator = sample.indicator if len(cells) == len(codes) else indicator_of(codes, shape)
        fixed = model.cut_to or (None if model.merge else int(model.labels.max()) + 1)
        with one_blas_thread():
            redraw = Redraw(path, sample, fixed)
        keys = rank_keys(model.density)

        def heights(weights: Floats) -> Floats:
            landmarks, people = thin(weights, LANDMARKS)
            return smoothed_density(codes, shape, cells[landmarks], people)

        def partition(weights: Floats) -> Ints:
            step = redraw.step(weights)
            if model.refine:
                labels = redraw.mixture(step, weights).log_joint(indicator).argmax(axis=0)
                return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
            # With no reassignment nothing would move, so the forest itself is grown again.
            people = np.zeros(len(codes))
            people[cells] = weights
            again = find_path(codes, people, shape, margins, heights(weights), refine=False)
            return cut_linkage(again.linkage(), int(path.sizes[step]))[again.basins]

        for size in sizes:
            weights = rng.standard_gamma(
                sample.counts.astype(float) / REPLICATION, (size, len(cells))
            )
            weights *= sample.counts.sum() / weights.sum(axis=1, keepdims=True)
            with one_blas_thread():
                labels = np.array([partition(row) for row in weights])
                density = np.array([heights(row) for row in weights]) if keep_density else None
            yield DrawBlock(
                labels, mark_modes(labels, np.broadcast_to(keys, labels.shape)), density
            )
