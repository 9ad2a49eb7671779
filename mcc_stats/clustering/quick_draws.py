"""The wide route's default draws: K chosen and its model refitted on reweighted people."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.threads import in_parallel, one_blas_thread
from mcc_stats.clustering.model import DrawBlock, Draws, mark_modes
from mcc_stats.forest.density import rank_keys
from mcc_stats.latent.basins import smoothed_density
from mcc_stats.latent.findings import MOST_CELLS
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.path import BASINS, find_basins
from mcc_stats.latent.redraw import Labeller, Redraw, batches, merged_to
from mcc_stats.latent.sample import Responses
from mcc_stats.table.respondents import Respondents

if TYPE_CHECKING:
    from mcc_stats.clustering.wide import WideModel

# Two samples differ by twice the variance by which one differs from its population.
REPLICATION = 2
# Draws are made this many at a time, whatever blocks are asked for.
TOGETHER = 25
# So many such sets are shared among the threads.
AT_ONCE = 4


class QuickDraws(Draws):
    """A Bayesian bootstrap that follows the design, from the fitted models."""

    kind = "Bayesian bootstrap"

    def __init__(self, model: "WideModel") -> None:
        self.model, self.responses = model, model.responses
        self.caveats = (
            "Draws vary as much as a second sample would differ from this one. They start from "
            "the fitted partitions and keep the fitted modes' densities, so they miss quite "
            "different solutions, and further clusters too faint to find.",
        )
        if model.table.n_cells > model.searched:
            self.caveats += (f"They reweight the search's {model.searched:,} cells at most.",)

    @cached_property
    def _redraw(self) -> tuple[Ints, Redraw]:
        model = self.model
        cells, sample = self.responses.sample(model.searched)
        fixed = model.cut_to or (None if model.merge else int(model.labels.max()) + 1)
        return cells, Redraw(model.ladder, sample, fixed)

    @cached_property
    def _label(self) -> Labeller:
        return Labeller(self.responses)

    def _on_sample(self, counts: Floats) -> Floats:
        """Turn counts of the table's cells, ([draws,] cells), into weights of the sample's."""
        cells, redraw = self._redraw
        weights = counts[..., cells] / self.model.table.counts[cells] * redraw.sample.counts
        return weights * (redraw.sample.people / (weights.sum(axis=-1, keepdims=True) + 1e-300))

    def _refitted(self, counts: Floats) -> Ints:
        table, redraw = self.model.table, self._redraw[1]
        weights, people = self._on_sample(counts), redraw.sample.counts
        chosen = np.array([redraw.choose(row) for row in weights])
        if table.n_cells > self.model.searched and table.respondents.units is None:
            # The final fit saw more people than the search, and varies that much less.
            seen = table.effective_size * min(1, MOST_CELLS / table.n_cells)
            weights = people + (weights - people) * np.sqrt(min(1, redraw.sample.people / seen))
        models, labels = redraw.ladder.models, np.zeros(counts.shape, np.intp)
        for count in np.unique(chosen[chosen > 1]).tolist():
            for batch in batches(np.flatnonzero(chosen == count), models[count], len(people)):
                labels[batch] = self._label.near(models[count], redraw.refit(count, weights[batch]))
        return labels

    def _density(self, counts: Floats) -> Floats:
        return smoothed_density(self.responses.codes, counts, self.responses.levels.shape)

    def _regrown(self, counts: Floats) -> Ints:
        # With no reassignment nothing would move, so the forest itself is grown again.
        answers, size = self.model.table.answers, len(self.model.merges.merges) + 1
        again = Responses(answers.codes, counts, answers.shape, answers.ordered)
        return self.settle(counts, find_basins(again, self._density(counts), max(size, BASINS[0])))

    def settle(self, counts: Floats, basins: Ints) -> Ints:
        """Return each cell's cluster from these counts and basins; -1 is a cell in no basin."""
        (cells, redraw), weights = self._redraw, self._on_sample(counts)
        if self.model.refine:
            return self._label(redraw.settle(weights, basins[cells]))
        sample = redraw.sample.reweighted(weights)
        tally, homes = merged_to(redraw.choose(weights), basins[cells], sample, rounds=0)
        labels, codes = np.take(homes, basins, mode="clip"), self.responses.codes
        outside = (basins < 0) | (basins >= len(homes))
        mixture = Mixture.of_tally(tally, sample.levels)
        labels[outside] = mixture.memberships(codes[outside], sample.levels.shape).argmax(axis=1)
        return labels

    def _draw_counts(self, rng: "np.random.Generator") -> Floats:
        table, cells = self.model.table, self._redraw[0]
        if table.respondents.has_design or len(cells) == table.n_cells or not self.model.refine:
            return table.draw_counts(TOGETHER, rng, REPLICATION)
        # People are independent, so only those who are refitted need be drawn.
        counts = np.zeros((TOGETHER, table.n_cells))
        counts[:, cells] = Respondents.of_counts(table.counts[cells]).resample(
            TOGETHER, rng, REPLICATION
        )
        return counts

    def _labels(self, counts: Floats) -> list[Ints]:
        labels = self._refitted(counts) if self.model.refine else map(self._regrown, counts)
        return [(np.cumsum(np.bincount(found) > 0) - 1)[found] for found in labels]

    def _stream(self, draws: int, rng: "np.random.Generator") -> Iterator[tuple[Floats, Ints]]:
        for part in blocks(-(-draws // TOGETHER), AT_ONCE):
            sets = [self._draw_counts(rng) for _ in range(part.start, part.stop)]
            for counts, labels in zip(sets, in_parallel(self._labels, sets), strict=True):
                yield from zip(counts, labels, strict=True)

    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        keys, stream = rank_keys(self.model.density), self._stream(sum(sizes), rng)
        for size in sizes:
            with one_blas_thread():
                counts, labels = map(np.array, zip(*islice(stream, size), strict=True))
                density = np.array(list(map(self._density, counts))) if keep_density else None
            is_mode = mark_modes(labels, np.broadcast_to(keys, labels.shape))
            yield DrawBlock(labels, is_mode, density)
