"""The wide route's default draws: the fitted model, refitted on reweighted people."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.threads import in_parallel, threads_for
from mcc_stats.clustering.model import DrawBlock, Draws, mark_modes
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.forest.density import rank_keys
from mcc_stats.latent.basins import smoothed_density
from mcc_stats.table.respondents import Respondents

# Weights are drawn this many at a time, whatever blocks are asked for.
TOGETHER = 50


class QuickDraws(Draws):
    """A Bayesian bootstrap that follows the design, from the fitted model."""

    kind = "Bayesian bootstrap"

    def __init__(self, model: WideModel) -> None:
        self.model, self.responses = model, model.responses
        self.cells, self.sample = self.responses.thinned(model.searched)
        self.caveats = (
            "Draws keep the fitted number of clusters and start from the fitted partition, so they "
            "show how its borders move, and miss quite different solutions.",
        )
        if model.table.n_cells > model.searched:
            self.caveats += (f"They reweight the search's {model.searched:,} cells at most.",)

    def _people(self, counts: Floats) -> Floats:
        """Return the people of the search's sample, moved as `counts` move the table's cells."""
        weights = counts[self.cells] / self.model.table.counts[self.cells] * self.sample.counts
        return weights * (self.sample.people / (weights.sum() + 1e-300))

    def _density(self, counts: Floats) -> Floats:
        return smoothed_density(self.responses.reweighted(counts))

    @property
    def work(self) -> int:
        """The values that one refit reads, which says whether threads would pay."""
        return self.responses.codes.size

    @abstractmethod
    def refit(self, counts: Floats) -> Ints:
        """Return each cell's cluster, once the fit has followed these counts."""

    def settle(self, counts: Floats, density: Floats) -> Ints:
        """Return each cell's cluster in a named estimator's draw, which has densities too."""
        return self.refit(counts)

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
            yield from zip(counts, in_parallel(self.refit, counts), strict=True)

    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        keys, stream = rank_keys(self.model.density), self._stream(sum(sizes), rng)
        for size in sizes:
            with threads_for(self.work):
                counts, labels = map(np.array, zip(*islice(stream, size), strict=True))
                density = np.array(list(map(self._density, counts))) if keep_density else None
            is_mode = mark_modes(labels, np.broadcast_to(keys, labels.shape))
            yield DrawBlock(labels, is_mode, density)


def without_holes(labels: Ints) -> Ints:
    """Number the clusters that somebody is in from 0 up."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
