"""Draws of the partition: the steps that made the clusters, run again on each draw."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.fitting import densities
from mcc_stats.clustering.partition import plain_arrays
from mcc_stats.clustering.result import Clustering
from mcc_stats.estimators.protocol import Estimate, Probabilities
from mcc_stats.estimators.registry import fit_estimator
from mcc_stats.forest.ascent import Neighbours, basins_of, modes_of
from mcc_stats.forest.density import rank_keys
from mcc_stats.forest.saddles import cut_linkage, saddle_linkage
from mcc_stats.latent.basins import smoothed_density, thin
from mcc_stats.latent.mixture import indicator_of
from mcc_stats.latent.path import LANDMARKS, SEARCH_CELLS, Redraw, find_path, search_sample

# Draws by cells in one block: small enough to stay in the processor's cache.
BLOCK_ENTRIES = 65_536
MOST_BLOCK_DRAWS = 100
DENSE_INDICATOR = 1_000_000
# Two samples differ by twice the variance by which one differs from its population.
REPLICATION = 2


@dataclass(frozen=True, eq=False)
class DrawBlock:
    """Consecutive draws, each array (draws, cells). Cluster numbers mean nothing across draws."""

    labels: Ints
    is_mode: Bools
    density: Floats | None


def _estimate_of(fit: Clustering) -> Estimate:
    if fit.estimate is not None:
        return fit.estimate
    if fit.estimator is None:
        raise DataError(
            "New draws need your own estimator, which a saved file cannot hold; "
            "call cluster(result.table, estimator=...) again."
        )
    return fit_estimator(fit.estimator, fit.table, np.random.default_rng(0))


class PartitionSampler:
    """A repeatable sequence of draws of a clustering; a shorter run is a prefix of a longer one."""

    def __init__(self, fit: Clustering, seed: int) -> None:
        self.fit, self.seed = fit, seed
        self._estimate = _estimate_of(fit) if fit._path is None else None
        self.kind = self._estimate.draw_kind if self._estimate else "Bayesian bootstrap"
        caveats = []
        if fit._cut_to is not None:
            caveats.append(f"Every draw was cut to at most {fit._cut_to} clusters, as the fit was.")
        if fit._path is not None:
            caveats.append(
                "Draws vary as much as a second sample would differ from this one. They start from "
                "the fitted partitions and keep the fitted modes' densities, so they miss quite "
                "different solutions, and further clusters too faint to find."
            )
            if fit.table.n_cells > SEARCH_CELLS:
                caveats.append(f"They reweight the search's {SEARCH_CELLS:,} cells at most.")
        self.caveat = " ".join(caveats)

    def blocks(self, draws: int, density: bool = False) -> Iterator[DrawBlock]:
        """Yield `draws` draws in blocks, with their densities if asked."""
        size = min(MOST_BLOCK_DRAWS, BLOCK_ENTRIES // self.fit.table.n_cells)
        sizes = [block.stop - block.start for block in blocks(draws, size)]
        rng = np.random.default_rng(self.seed)
        return (self._published if self._estimate else self._wide)(sizes, rng, density)

    def _published(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        fit, table = self.fit, self.fit.table
        assert self._estimate is not None
        assert self._estimate.draw is not None
        neighbours = Neighbours(table.codes, fit.route.min_overlap or 1)
        indicator = one_hot(table.codes, table.shape)
        if table.n_cells * sum(table.shape) <= DENSE_INDICATOR:
            indicator = indicator.toarray()

        def forest(drawn: Probabilities) -> DrawBlock:
            density = densities(drawn, indicator)
            parents = neighbours.ascend(density, fit.route.ascent)
            labels, is_mode = basins_of(parents), parents == np.arange(table.n_cells)
            if fit._cut_to is not None:
                for basins, heights in zip(labels, density, strict=True):
                    linkage = saddle_linkage(neighbours, heights, basins)
                    basins[:] = cut_linkage(linkage, fit._cut_to)[basins]
                is_mode = _mark_modes(labels, rank_keys(density))
            return DrawBlock(labels, is_mode, density if keep_density else None)

        # One core grows a block's forests while the other draws the next, always in one order.
        with ThreadPoolExecutor(1) as pool, one_blas_thread():
            waiting = []
            for size in sizes:
                waiting.append(pool.submit(forest, self._estimate.draw(size, rng)))
                if len(waiting) > 2:
                    yield waiting.pop(0).result()
            yield from (block.result() for block in waiting)

    def _wide(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        fit, path = self.fit, self.fit._path
        assert path is not None
        codes, counts, shape, margins = plain_arrays(fit.table)
        cells, sample = search_sample(codes, counts, shape, margins)
        indicator = sample.indicator if len(cells) == len(codes) else indicator_of(codes, shape)
        fixed = fit._cut_to or (None if fit.route.merge else fit.n_clusters)
        with one_blas_thread():
            redraw = Redraw(path, sample, fixed)
        keys = rank_keys(fit._density)

        def heights(weights: Floats) -> Floats:
            landmarks, people = thin(weights, LANDMARKS)
            return smoothed_density(codes, shape, cells[landmarks], people)

        def partition(weights: Floats) -> Ints:
            step = redraw.step(weights)
            if fit.route.refine:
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
                labels, _mark_modes(labels, np.broadcast_to(keys, labels.shape)), density
            )


def _mark_modes(labels: Ints, keys: Ints) -> Bools:
    is_mode = np.zeros(labels.shape, bool)
    for marks, partition, ranks in zip(is_mode, labels, keys, strict=True):
        marks[modes_of(partition, ranks)] = True
    return is_mode
