"""The wide route: the forest gives the start and the modes, and a latent model the clusters."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.forest_draws import ForestDraws
from mcc_stats.clustering.gradients import Structure, responses_of
from mcc_stats.clustering.model import Draws, Model, cell_memberships, densities, largest_first
from mcc_stats.clustering.quick_draws import QuickDraws
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.tree import ClusterTree, check_available, leaves_of
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.protocol import Estimate, Estimator
from mcc_stats.estimators.registry import estimator_name
from mcc_stats.forest.ascent import nearest_denser
from mcc_stats.forest.density import rank_keys
from mcc_stats.forest.saddles import cut_linkage
from mcc_stats.latent.basins import BANDWIDTH, LANDMARKS, gaps_apart, smoothed_density
from mcc_stats.latent.choice import Ladder, fainter_classes
from mcc_stats.latent.findings import MOST_CELLS, Findings, explore, extended
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.path import (
    BASINS,
    MOST_CLASSES,
    QUICK_ROUNDS,
    MergeTree,
    find_basins,
    merge_down,
)
from mcc_stats.latent.sample import Responses
from mcc_stats.table.answers import Answers, answers_of
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class WideModel(Model):
    """A model for each K, and the mixture of this one if its borders were refined.

    Attributes
    ----------
    findings : Findings or None
        None in a file of format 1, which weighed no gradients.
    searched : int
        The most cells on which the ladder was scored.
    is_named : bool
        Whether the user named the estimator.
    """

    options = ("refine", "merge")

    ladder: Ladder
    merges: MergeTree
    findings: Findings | None
    searched: int
    is_named: bool
    mixture: Mixture | None = None
    refine: bool
    merge: bool

    @property
    def responses(self) -> Responses:
        """The table as `latent` takes it."""
        return responses_of(self.table)

    def answers_of(self, codes: Ints) -> Answers:
        """Return rows that the table has coded as the mixture sees them."""
        return self.table.answers if codes is self.table.codes else answers_of(self.table, codes)

    def memberships(self, codes: Ints) -> Floats:
        if self.mixture is None:
            return cell_memberships(self.table, self.labels, codes)
        answers = self.answers_of(codes)
        shares = self.mixture.memberships(answers.codes, answers.shape).astype(float)
        return shares / shares.sum(axis=1, keepdims=True)

    def forest(self) -> Ints:
        keys, parents = rank_keys(self.density), np.empty(self.table.n_cells, np.intp)
        for number in range(self.labels.max() + 1):
            cells = np.flatnonzero(self.labels == number)
            codes = gaps_apart(self.table.answers.codes[cells])
            parents[cells] = cells[nearest_denser(codes, keys[cells], LANDMARKS)[0]]
        return parents

    def tree(self) -> ClusterTree:
        leaves = leaves_of(self.table, self.merges.basins, self.labels)
        return ClusterTree("merge", self.merges.linkage(), leaves, tuple(self.ladder.models))

    def cut(self, n_clusters: int) -> Self:
        model = self
        if self._is_capped and max(self.ladder.models) < n_clusters <= BASINS[-1]:
            model = self._with_basins(
                min(count for count in BASINS if count > min(n_clusters, BASINS[-1] - 1))
            )
        check_available(n_clusters, tuple(model.ladder.models))
        return replace(model._with_clusters(n_clusters), cut_to=n_clusters)

    @property
    def _is_capped(self) -> bool:
        """Whether the evidence of some family of classes was highest at the last K tried."""
        trials = self.findings.trials if self.findings else ()
        plain = max(
            (t for t in trials if not t.n_gradients), key=lambda t: t.evidence, default=None
        )
        return plain is not None and max(self.ladder.finest(), plain.n_classes) >= MOST_CLASSES

    def _with_basins(self, count: int) -> Self:
        """Return the model with a finer tree, which is not worth growing until it is asked for."""
        with one_blas_thread():
            basins = find_basins(self.responses, self.density, count)
            cells, sample = self.responses.sample(self.searched)
            path = merge_down(basins, cells, sample, QUICK_ROUNDS * self.refine)
        return replace(self, ladder=extended(self.ladder, path, self.responses), merges=path.tree)

    def _with_clusters(self, count: int) -> Self:
        counts, responses = self.table.counts, self.responses
        if not self.refine:
            labels = cut_linkage(self.merges.linkage(), count)[self.merges.basins]
            return replace(self, labels=largest_first(labels, counts))
        mixture = Mixture.of_parameters(self.ladder.models[count], responses.levels)
        raw = mixture.memberships(responses.codes, responses.levels.shape).argmax(axis=1)
        labels = largest_first(raw, counts)
        order = raw[np.unique(labels, return_index=True)[1]]
        return replace(self, labels=labels, mixture=mixture.reordered(order))

    def draws(self) -> Draws:
        quick = QuickDraws(self)
        return ForestDraws(self, quick.settle) if self.is_named else quick

    @property
    def classes(self) -> Mixture | None:
        # Where the kind is unclear the classes fit as well as any gradient.
        has_classes = self.findings is not None and self.findings.kind != "gradient"
        return self.mixture if has_classes and self.labels.max() < self.ladder.choose() else None

    @property
    def fainter(self) -> tuple[float, ...]:
        is_chosen = self.cut_to is None and self.merge and self.refine
        if self.findings is None or self.findings.kind == "gradient" or not is_chosen:
            return (1.0,)
        doubt = 1 - self.own_memberships.max(axis=1) @ self.table.counts / self.table.total
        return fainter_classes(int(self.labels.max()) + 1, float(doubt))

    def check(self) -> tuple[Diagnostic, ...]:
        if self.findings is None:
            return ()
        found = []
        if not self.findings.converged:
            found.append(
                Diagnostic(
                    "latent_not_converged",
                    "The fit of the chosen classes was still moving when it reached its last step.",
                    "The data hardly fix the borders between the clusters.",
                    "Rely only on the clusters whose stability is high.",
                )
            )
        if self._is_capped and self.findings.kind == "groups" and self.cut_to is None:
            found.append(
                Diagnostic(
                    "more_classes_supported",
                    f"The evidence was still rising at {MOST_CLASSES} classes, the most tried.",
                    "There are finer patterns than these, or answers depend on one another "
                    "within the groups.",
                    "For a finer cut, give " + option("n_clusters", MOST_CLASSES + 1) + " or more.",
                )
            )
        return tuple(found)


def structure_of(model: Model) -> Structure:
    """Return whether the data of either route's model hold groups or gradients."""
    count = int(model.labels.max()) + 1
    if not isinstance(model, WideModel):
        reason = (
            "The published route weighs no gradient against its clusters; with two or three "
            "variables the two cannot be told apart."
        )
        return Structure.unweighed(model.table, reason, count)
    if model.findings is None:
        reason = "This analysis was saved before groups were weighed against gradients."
        return Structure.unweighed(model.table, reason, count)
    count = model.ladder.choose()
    rival = model.ladder.rival(count)
    return Structure.of(model.table, model.findings, count, rival, model.check())


def fit_wide(
    table: Table,
    estimator: Estimator | None,
    estimate: Estimate | None,
    reason: str,
    refine: bool,
    merge: bool,
) -> tuple[WideModel, Route]:
    """Grow the forest, search the latent models from its basins, and choose the clusters."""
    responses = responses_of(table)
    with one_blas_thread(), progress("Weighing groups against gradients"):
        if estimate is None:
            density = smoothed_density(responses.codes, responses.counts, responses.levels.shape)
        else:
            density = densities(estimate.probabilities, one_hot(table.codes, table.shape))[0]
        found = explore(responses, find_basins(responses, density, BASINS[0]), refine=refine)
    count = found.ladder.choose() if merge else max(found.ladder.models)
    limits = {"The starting forest": LANDMARKS, "The search": found.searched}
    if found.searched < MOST_CELLS:
        limits["The final fit"] = MOST_CELLS
    notes = tuple(
        f"{part} used a fixed subsample of at most {most:,} of the {table.n_cells:,} cells."
        for part, most in limits.items()
        if table.n_cells > most
    )
    unmerged = WideModel(
        table=table,
        labels=found.tree.basins,
        density=density,
        estimator=Kernel(bandwidth=BANDWIDTH) if estimator is None else estimator,
        estimate=estimate,
        diagnostics=estimate.diagnostics if estimate else (),
        ladder=found.ladder,
        merges=found.tree,
        findings=found.findings,
        searched=found.searched,
        is_named=estimator is not None,
        refine=refine,
        merge=merge,
    )
    assert unmerged.estimator is not None
    name, scores = estimator_name(unmerged.estimator), _score_table(found.ladder, count)
    route = Route("wide", reason, name, None, "nearest", refine, merge, scores, notes)
    return unmerged._with_clusters(count), route


def _score_table(ladder: Ladder, chosen: int) -> pd.DataFrame:
    index = pd.Index(ladder.sizes, name="n_clusters")
    columns = ["log_likelihood", "marginal_likelihood", "penalised_likelihood"]
    return pd.DataFrame(ladder.scores, index, columns).assign(
        elbow=ladder.elbows(),
        supported=ladder.sizes <= ladder.finest(),
        chosen=ladder.sizes == chosen,
        n_gradients=[model.n_gradients for model in ladder.models.values()],
    )
