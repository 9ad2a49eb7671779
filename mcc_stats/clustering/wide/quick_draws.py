"""The wide route's default draws: the fitted model, refitted on reweighted people."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.threads import in_parallel, threads_for
from mcc_stats.clustering.model import DrawBlock, Draws, mark_modes
from mcc_stats.forest.density import rank_keys
from mcc_stats.forest.saddles import cut_linkage
from mcc_stats.latent.basins import find_basins, smoothed_density
from mcc_stats.latent.fits import ascend, fit_best
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.path import MergeTree, merge_down
from mcc_stats.latent.prior import Penalty, Prior, learn
from mcc_stats.latent.sample import Sample
from mcc_stats.table.respondents import Respondents

if TYPE_CHECKING:
    from mcc_stats.clustering.wide.model import WideModel

# Weights are drawn this many at a time, whatever blocks are asked for.
TOGETHER = 50
# A refit stops once a step promises this much for each effect. Reweighting gains about a half.
TOLERANCE = 0.005


class QuickDraws(Draws):
    """A Bayesian bootstrap that follows the design, from the fitted model."""

    kind = "Bayesian bootstrap"

    def __init__(self, model: "WideModel") -> None:
        self.model, self.responses = model, model.responses
        self.cells, self.sample = self.responses.thinned(model.searched)
        self.caveats = (
            "Draws keep the fitted number of clusters and start from the fitted partition, so they "
            "show how its borders move, and miss quite different solutions.",
        )
        if model.table.n_cells > model.searched:
            self.caveats += (f"They reweight the search's {model.searched:,} cells at most.",)

    @cached_property
    def _prior(self) -> tuple[Prior, Penalty]:
        fitted, levels = self.model.parameters, self.sample.levels
        found = fitted.expect(self.sample)
        prior = learn(fitted, found, levels)[0]
        return prior, Penalty.of(prior, levels, fitted, found)

    def _reweighted(self, counts: Floats) -> Sample:
        """Return the search's sample, moved as `counts` move the table's cells."""
        weights = counts[self.cells] / self.model.table.counts[self.cells] * self.sample.counts
        return self.sample.reweighted(weights * (self.sample.people / (weights.sum() + 1e-300)))

    def _density(self, counts: Floats) -> Floats:
        return smoothed_density(self.responses.reweighted(counts))

    def _labels(self, counts: Floats) -> Ints:
        fitted = self.model.parameters
        if fitted.n_classes == 1:
            return np.zeros(len(counts), np.intp)
        if not self.model.refine:
            # With no reassignment nothing would move, so the forest itself is grown again.
            return self.settle(counts, self._density(counts))
        sample, tolerance = self._reweighted(counts), TOLERANCE * fitted.effects.size
        moved = ascend(fitted, sample, fitted.expect(sample), self._prior[1], tolerance)[0]
        return _without_holes(moved.labels(self.responses))

    def settle(self, counts: Floats, density: Floats) -> Ints:
        """Return each cell's cluster from these counts, and the forest on this density."""
        fitted, sample, refine = self.model.parameters, self._reweighted(counts), self.model.refine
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
        return _without_holes(found.labels(self.responses))

    def _draw_counts(self, rng: "np.random.Generator") -> Floats:
        table, cells = self.model.table, self.cells
        if table.respondents.has_design or len(cells) == table.n_cells or not self.model.refine:
            return table.draw_counts(TOGETHER, rng)
        # People are independent, so only those who are refitted need be drawn.
        counts = np.zeros((TOGETHER, table.n_cells))
        counts[:, cells] = Respondents.of_counts(table.counts[cells]).resample(TOGETHER, rng)
        return counts

    def _stream(self, draws: int, rng: "np.random.Generator") -> Iterator[tuple[Floats, Ints]]:
        for part in blocks(draws, TOGETHER):
            counts = list(self._draw_counts(rng)[: part.stop - part.start])
            yield from zip(counts, in_parallel(self._labels, counts), strict=True)

    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        keys, stream = rank_keys(self.model.density), self._stream(sum(sizes), rng)
        for size in sizes:
            with threads_for(self.responses.codes.size):
                counts, labels = map(np.array, zip(*islice(stream, size), strict=True))
                density = np.array(list(map(self._density, counts))) if keep_density else None
            is_mode = mark_modes(labels, np.broadcast_to(keys, labels.shape))
            yield DrawBlock(labels, is_mode, density)


def _without_holes(labels: Ints) -> Ints:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
