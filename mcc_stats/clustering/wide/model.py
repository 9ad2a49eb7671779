"""The wide route: the forest gives the start and the modes, and a latent model the clusters."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread, threads_for
from mcc_stats.clustering.gradients import Structure, responses_of
from mcc_stats.clustering.model import Draws, Model, cell_memberships, densities, largest_first
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.tree import ClusterTree, check_available, leaves_of
from mcc_stats.clustering.wide.forest_draws import ForestDraws
from mcc_stats.clustering.wide.quick_draws import QuickDraws
from mcc_stats.clustering.wide.refits import Refits, split
from mcc_stats.clustering.wide.search_notes import check_search
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.protocol import Estimate, Estimator
from mcc_stats.estimators.registry import estimator_name
from mcc_stats.forest.ascent import nearest_denser
from mcc_stats.forest.density import rank_keys
from mcc_stats.forest.saddles import cut_linkage
from mcc_stats.latent.basins import BANDWIDTH, LANDMARKS, find_basins, gaps_apart, smoothed_density
from mcc_stats.latent.components import Components
from mcc_stats.latent.findings import LEAST_EVIDENCE, MOST_CELLS, Findings, Search, explore
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.path import BASINS, MergeTree, merge_down
from mcc_stats.latent.plain import fills
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.families import MOST_CLASSES
from mcc_stats.table.answers import Answers, answers_of
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class WideModel(Model):
    """A model for each K, and the mixture of this one if its borders were refined.

    Attributes
    ----------
    ladder : dict
        The parameters by K, ascending from 1.
    findings : Findings or None
        None in a file of format 1, which weighed no gradients.
    refits : Refits or None
        None in a file of format 1 or 2, which measured no replication.
    chances : ndarray or None
        The chance that a second sample picks each K, from 0 up, if that was measured.
    best_bic : int
        The K with the best BIC.
    is_capped : bool
        Whether the evidence was highest at the last K tried, so that finer cuts are offered.
    searched : int
        The most cells on which the ladder was scored.
    is_as_asked : bool
        Whether the models see `Table.as_asked`, as those of a gradient do.
    is_named : bool
        Whether the user named the estimator.
    """

    options = ("refine", "merge")

    ladder: dict[int, Parameters]
    merges: MergeTree
    findings: Findings | None
    refits: Refits | None
    chances: Floats | None
    best_bic: int
    is_capped: bool
    searched: int
    is_as_asked: bool
    is_named: bool
    mixture: Components | None = None
    refine: bool
    merge: bool

    @property
    def _seen(self) -> Table:
        return self.table.as_asked if self.is_as_asked else self.table

    @property
    def responses(self) -> Sample:
        """The table as `latent` takes it."""
        return responses_of(self._seen)

    @property
    def parameters(self) -> Parameters:
        """The model of these clusters, whose classes come in another order."""
        return self.ladder[self.cut_to or self.n_clusters]

    def answers_of(self, codes: Ints) -> Answers:
        """Return rows that the table has coded as the mixture sees them."""
        return self._seen.answers if codes is self.table.codes else answers_of(self._seen, codes)

    def memberships(self, codes: Ints) -> Floats:
        if self.mixture is None:
            return cell_memberships(self.table, self.labels, codes)
        answers = self.answers_of(codes)
        shares = self.mixture.memberships(answers.codes, answers.shape).astype(float)
        return shares / shares.sum(axis=1, keepdims=True)

    def forest(self) -> Ints:
        keys, parents = rank_keys(self.density), np.empty(self.table.n_cells, np.intp)
        for number in range(self.n_clusters):
            cells = np.flatnonzero(self.labels == number)
            codes = gaps_apart(self.table.answers.codes[cells])
            parents[cells] = cells[nearest_denser(codes, keys[cells], LANDMARKS)[0]]
        return parents

    @property
    def available(self) -> tuple[int, ...]:
        return tuple(self.ladder)

    def tree(self) -> ClusterTree:
        leaves = leaves_of(self.table, self.merges.basins, self.labels)
        return ClusterTree("merge", self.merges.linkage(), leaves, self.available)

    def cut(self, n_clusters: int) -> Self:
        model = self
        if self.is_capped and max(self.ladder) < n_clusters <= BASINS[-1]:
            model = self._with_basins(
                min(count for count in BASINS if count > min(n_clusters, BASINS[-1] - 1))
            )
        check_available(n_clusters, model.available)
        return replace(model._with_clusters(n_clusters), cut_to=n_clusters)

    def _with_basins(self, count: int) -> Self:
        """Return the model with a finer tree, which is not worth growing until it is asked for."""
        with one_blas_thread():
            basins = find_basins(self.responses, self.density, count)
            cells, sample = self.responses.thinned(self.searched)
            path = merge_down(basins[cells], sample, self.refine, int(basins.max()) + 1)
        finer = {
            size: model
            for size, model in sorted(path.models.items())
            if size > max(self.ladder) and (not self.refine or fills(model, sample))
        }
        return replace(self, ladder=self.ladder | finer, merges=MergeTree(basins, path.merges))

    def _with_clusters(self, count: int) -> Self:
        counts, model = self.table.counts, self.ladder[count]
        if not self.refine:
            labels = cut_linkage(self.merges.linkage(), count)[self.merges.basins]
            return replace(self, labels=largest_first(labels, counts))
        responses = self.responses
        mixture = Components.of_parameters(model, responses.levels)
        raw = mixture.memberships(responses.codes, responses.levels.shape).argmax(axis=1)
        labels = largest_first(raw, counts)
        order = raw[np.unique(labels, return_index=True)[1]]
        return replace(self, labels=labels, mixture=mixture.reordered(order))

    def draws(self) -> Draws:
        quick = QuickDraws(self)
        return ForestDraws(self, quick.settle) if self.is_named else quick

    def new_search(self, seed: int) -> Search:
        """Fit the search's plain classes again, since a saved file keeps only their outcomes."""
        splitter = partial(split, self.table, seed)
        return Search(self.responses, self.merges.basins, self.searched, splitter)

    @property
    def replication(self) -> Floats | None:
        return None if self.refits is None else self.refits.of([self])[0].clusters

    @property
    def chances_of_counts(self) -> Floats | None:
        return self.chances if self.cut_to is None and self.merge else None

    @property
    def classes(self) -> Components | None:
        # Where the kind is unclear the classes fit as well as any gradient.
        if self.findings is None or self.findings.kind == "gradient":
            return None
        return self.mixture if self.n_clusters <= self.findings.n_clusters else None

    def check(self) -> tuple[Diagnostic, ...]:
        return self._notes

    @cached_property
    def _notes(self) -> tuple[Diagnostic, ...]:
        return tuple(check_search(self))


def structure_of(model: Model) -> Structure:
    """Return whether the data of either route's model hold groups or gradients."""
    if not isinstance(model, WideModel):
        reason = (
            "The published route weighs no gradient against its clusters; with two or three "
            "variables the two cannot be told apart."
        )
        return Structure.unweighed(model.table, reason, model.n_clusters)
    if model.findings is None:
        reason = "This analysis was saved before groups were weighed against gradients."
        return Structure.unweighed(model.table, reason, model.n_clusters)
    found = model.findings
    return Structure.of(model.table, found, found.n_clusters, found.rival, model.check())


def fit_wide(
    table: Table,
    estimator: Estimator | None,
    estimate: Estimate | None,
    reason: str,
    refine: bool,
    merge: bool,
    seed: int,
) -> tuple[WideModel, Route]:
    """Grow the forest, search the latent models from its basins, and choose the clusters."""
    responses, asked = responses_of(table), responses_of(table.as_asked)
    with threads_for(responses.codes.size), progress("Weighing groups against gradients"):
        if estimate is None:
            density = smoothed_density(responses)
        else:
            density = densities(estimate.probabilities, one_hot(table.codes, table.shape))[0]
        basins = find_basins(responses, density, BASINS[0])
        found = explore(responses, asked, basins, partial(split, table, seed), refine, seed)
    count, searched = found.findings.n_clusters if merge else max(found.models), found.search.most
    limits = {"The starting forest": LANDMARKS, "The search and its halves": searched}
    if searched < MOST_CELLS:
        limits["The final fit"] = MOST_CELLS
    notes = tuple(
        f"{part} used a fixed subsample of at most {most:,} of the {table.n_cells:,} cells."
        for part, most in limits.items()
        if table.n_cells > most
    )
    scores = _score_table(found.models, found.scores, count)
    unmerged = WideModel(
        table=table,
        labels=basins,
        density=density,
        estimator=Kernel(bandwidth=BANDWIDTH) if estimator is None else estimator,
        estimate=estimate,
        diagnostics=estimate.diagnostics if estimate else (),
        ladder=found.models,
        merges=MergeTree(basins, found.merges),
        findings=found.findings,
        refits=Refits(seed, search=found.search),
        chances=found.chances,
        best_bic=int(scores["penalised_likelihood"].loc[:MOST_CLASSES].idxmax()),
        is_capped=found.search.families.is_capped,
        searched=searched,
        is_as_asked=found.search.table is not responses,
        is_named=estimator is not None,
        refine=refine,
        merge=merge,
    )
    assert unmerged.estimator is not None
    name = estimator_name(unmerged.estimator)
    route = Route("wide", reason, name, None, "nearest", refine, merge, scores, notes)
    return unmerged._with_clusters(count), route


def _score_table(models: dict[int, Parameters], scores: Floats, chosen: int) -> pd.DataFrame:
    """Return `Route.scores`. Its elbows and support describe the fits, and decide nothing."""
    sizes, (fit, evidence, _) = np.array(list(models)), scores.T
    steps = sizes[:, None] - sizes
    slopes = (fit[:, None] - fit) / np.where(steps == 0, 1, steps)
    # Even a class that is not there gains about half of what the evidence charges for one.
    chance = np.maximum((fit - evidence) / np.maximum(sizes - 1, 1) / 2, 1.0)
    way_in = np.where(steps > 0, slopes, np.inf).min(axis=1)
    way_out = np.maximum(np.where(steps < 0, slopes, -np.inf).max(axis=1), chance)
    columns = ["log_likelihood", "marginal_likelihood", "penalised_likelihood"]
    return pd.DataFrame(scores, pd.Index(sizes, name="n_clusters"), columns).assign(
        elbow=np.where(sizes > 1, way_in / way_out, np.nan),
        supported=sizes <= sizes[(evidence - LEAST_EVIDENCE * (sizes > 1)).argmax()],
        chosen=sizes == chosen,
        n_gradients=[model.n_gradients for model in models.values()],
    )
