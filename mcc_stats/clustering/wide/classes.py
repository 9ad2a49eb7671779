"""Latent classes as the wide route's clusters, and their draws."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.model import Draws, cell_memberships, largest_first
from mcc_stats.clustering.tree import ClusterTree, check_available, leaves_of
from mcc_stats.clustering.wide.forest_draws import ForestDraws
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.clustering.wide.quick_draws import QuickDraws, without_holes
from mcc_stats.clustering.wide.refits import Refits, split
from mcc_stats.forest.saddles import cut_linkage
from mcc_stats.latent.basins import find_basins
from mcc_stats.latent.components import Components
from mcc_stats.latent.evidence import learn
from mcc_stats.latent.fits import fit_best, run_round
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.path import BASINS, MergeTree, merge_down
from mcc_stats.latent.plain import has_no_empty_class
from mcc_stats.latent.prior import Penalty, Prior
from mcc_stats.latent.selection.halves import Halves, Replication
from mcc_stats.latent.selection.search import Search

# A draw's refit stops once a step promises this much for each effect. Reweighting gains about a
# half.
TOLERANCE = 0.005
# The most cells that the final fit saw in a file saved before format 4.
OLDER_FINAL_CELLS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassModel(WideModel):
    """The tree of basins, and the `mixture` of this K if its borders were refined.

    `fitted_to_all` has the K whose fits went on from the search's cells to all. It is None in a
    file saved before format 4.
    """

    merges: MergeTree
    mixture: Components | None = None
    fitted_to_all: frozenset[int] | None

    @property
    def parameters(self) -> Parameters:
        """The model of these clusters, whose classes come in another order."""
        return self.ladder[self.cut_to or self.n_clusters]

    @cached_property
    def weights_in_fit(self) -> Floats:  # type: ignore[override]
        most = OLDER_FINAL_CELLS if self.fitted_to_all is None else self.searched
        if self.table.n_cells <= most or self.parameters.n_classes in (self.fitted_to_all or ()):
            return np.ones(self.table.n_cells)
        responses, weights = self.responses, np.zeros(self.table.n_cells)
        cells, sample = responses.thinned(most)
        weights[cells] = sample.counts / responses.counts[cells] * responses.people / sample.people
        return weights

    def memberships(self, codes: Ints) -> Floats:
        if self.mixture is None:
            return cell_memberships(self.table, self.labels, codes)
        answers = self.answers_of(codes)
        shares = self.mixture.memberships(answers.codes, answers.shape).astype(float)
        return shares / shares.sum(axis=1, keepdims=True)

    @property
    def available(self) -> tuple[int, ...]:
        return tuple(self.ladder)

    @property
    def most_compared(self) -> int:
        return max(super().most_compared, self.best_bic)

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
        return replace(model.with_clusters(n_clusters), cut_to=n_clusters)

    def _with_basins(self, count: int) -> Self:
        """Return the model with a finer tree, which is not worth growing until it is asked for."""
        with one_blas_thread():
            basins = find_basins(self.responses, self.density, count)
            cells, sample = self.responses.thinned(self.searched)
            path = merge_down(basins[cells], sample, self.refine, int(basins.max()) + 1)
        finer = {
            size: model
            for size, model in sorted(path.models.items())
            if size > max(self.ladder) and (not self.refine or has_no_empty_class(model, sample))
        }
        return replace(self, ladder=self.ladder | finer, merges=MergeTree(basins, path.merges))

    def with_clusters(self, count: int) -> Self:
        """Return the model with the labels and the mixture of `count` classes."""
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
        quick = ClassDraws(self)
        return ForestDraws(self, quick.settle) if self.is_named else quick

    def replicate(self, cuts: list[Self], refits: Refits) -> list[Replication]:
        if refits.halves is None:
            # A saved file keeps only the search's outcomes, so its plain classes are fitted again.
            splitter = partial(split, self.table, refits.seed)
            refits.halves = Search(self.responses, self.merges.basins, self.searched, splitter)
        search = refits.halves
        halves = search.halves
        if not self.refine:
            halves = Halves(search.families, halves.first_shares, refine=False)
        sizes = [(cut.n_clusters, cut.parameters.n_traits * self.refine) for cut in cuts]
        labels = [cut.labels[search.cells] for cut in cuts]
        return list(halves.replicate(dict(zip(sizes, labels, strict=True))).values())

    @property
    def classes(self) -> Components | None:
        # Plain classes on a gradient are only its slices. Those with a trait inside them are not.
        if self.findings is None or (
            self.findings.kind == "gradient" and not self.parameters.n_traits
        ):
            return None
        return self.mixture if self.n_clusters <= self.findings.n_clusters else None


class ClassDraws(QuickDraws):
    """Each draw refits the classes from the fitted ones."""

    model: ClassModel

    @cached_property
    def _prior(self) -> tuple[Prior, Penalty]:
        fitted, levels = self.model.parameters, self.sample.levels
        found = fitted.expect(self.sample)
        prior = learn(fitted, found, levels)[0]
        return prior, Penalty.of(prior, levels, fitted, found)

    def refit(self, counts: Floats) -> Ints:
        fitted = self.model.parameters
        if fitted.n_classes == 1:
            return np.zeros(len(counts), np.intp)
        if not self.model.refine:
            # With no reassignment nothing would move, so the forest itself is grown again.
            return self.settle(counts, self._density(counts))
        sample = self.sample.reweighted(self._people(counts))
        tolerance = TOLERANCE * fitted.effects.size
        moved = run_round(fitted, sample, fitted.expect(sample), self._prior[1], tolerance)[0]
        return without_holes(moved.labels(self.responses))

    def settle(self, counts: Floats, density: Floats) -> Ints:
        """Grow the forest on the draw's densities too, as a second start."""
        fitted, refine = self.model.parameters, self.model.refine
        sample = self.sample.reweighted(self._people(counts))
        size = len(self.model.merges.merges) + 1
        basins = find_basins(self.responses.reweighted(counts), density, size)
        path = merge_down(basins[self.cells], sample, refine, int(basins.max()) + 1)
        count = min(fitted.n_classes, len(path.models))
        if not refine:
            return cut_linkage(MergeTree(basins, path.merges).linkage(), count)[basins]
        plain = path.models[count]
        start = Parameters(
            plain.log_shares, np.vstack([plain.effects, fitted.slopes]), fitted.skews
        )
        found = fit_best([fitted, start], sample, self._prior[0]).parameters
        return without_holes(found.labels(self.responses))
