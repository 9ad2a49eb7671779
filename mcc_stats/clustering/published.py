"""The published route: each cell points to a denser neighbour, and each tree is a cluster."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.phrases import option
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
from mcc_stats.clustering.tree import ClusterTree, check_available, leaves_of
from mcc_stats.estimators.protocol import Estimate, Estimator, Probabilities
from mcc_stats.forest import edmonds
from mcc_stats.forest.ascent import Neighbours, basins_of, modes_of, roots_of
from mcc_stats.forest.density import rank_keys
from mcc_stats.forest.saddles import cut_linkage, prominences, saddle_linkage
from mcc_stats.table.table import Table

DENSE_INDICATOR = 1_000_000
CHEAP_CELLS = 256
# Conventions: the shares of people that the other ascent must move for a note, and for a warning.
SOME_MOVED, MANY_MOVED = 0.1, 0.2
# The nearest ascent compares all pairs of cells at each overlap, so it is tried up to this work.
MOST_COMPARISONS = 100_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class PublishedModel(Model):
    """The forest `parents`, grown by `ascent` among cells that share `min_overlap` levels."""

    options = ("ascent", "engine")

    parents: Ints
    min_overlap: int
    ascent: str

    def memberships(self, codes: Ints) -> Floats:
        return cell_memberships(self.table, self.labels, codes)

    def forest(self) -> Ints:
        return self.parents

    @cached_property
    def _basins(self) -> Ints:
        return largest_first(basins_of(self.parents[None])[0], self.table.counts)

    def tree(self) -> ClusterTree:
        neighbours = Neighbours(self.table.codes, self.min_overlap)
        linkage = saddle_linkage(neighbours, self.density, self._basins)
        heights = self.density[modes_of(self._basins, rank_keys(self.density))]
        leaves = leaves_of(self.table, self._basins, self.labels)
        leaves = leaves.assign(height=heights, prominence=prominences(linkage, heights))
        return ClusterTree("saddle", linkage, leaves, tuple(range(1, len(leaves) + 1)))

    def cut(self, n_clusters: int) -> Self:
        tree = self.tree()
        hint = " A larger " + option("min_overlap") + " may give more."
        check_available(n_clusters, tree.available, hint)
        labels = cut_linkage(tree.linkage, n_clusters)[self._basins]
        return replace(self, labels=largest_first(labels, self.table.counts), cut_to=n_clusters)

    def draws(self) -> Draws:
        return _ForestDraws(self)

    def check(self) -> tuple[Diagnostic, ...]:
        """Compare the two ascents. They share their modes, and draws vary neither."""
        table, other = self.table, "nearest" if self.ascent == "steepest" else "steepest"
        if not table.is_narrow and (table.n_cells * table.n_variables) ** 2 > MOST_COMPARISONS:
            return ()
        parents = Neighbours(table.codes, self.min_overlap).ascend(self.density[None], other)
        moved = table.counts[self.labels[roots_of(parents)[0]] != self.labels].sum() / table.total
        if moved < SOME_MOVED:
            return ()
        note = Diagnostic(
            "borders_depend_on_ascent",
            f"{moved:.0%} of people are in another cluster if cells climb by the {other} ascent "
            f"instead of the {self.ascent}.",
            "The modes are the same either way, but the borders and sizes depend on that rule, "
            "which stability does not vary. The steepest ascent favours the tallest mode.",
            "Compare with " + option("ascent", other) + ", and rely on what both agree on.",
            "warning" if moved >= MANY_MOVED else "note",
        )
        return (note,)


def fit_published(
    table: Table, estimator: Estimator, estimate: Estimate, overlap: int, ascent: str, engine: str
) -> PublishedModel:
    """Grow the forest on an estimate's densities."""
    density = densities(estimate.probabilities, one_hot(table.codes, table.shape))[0]
    with progress("Finding clusters"):
        if engine == "array":
            parents = Neighbours(table.codes, overlap).ascend(density[None], ascent)[0]
        elif table.n_cells > edmonds.MAX_CELLS:
            raise DataError(
                option("engine", "edmonds")
                + f" takes at most {edmonds.MAX_CELLS:,} cells, not {table.n_cells:,}; "
                + option("engine", "array")
                + " gives the same answer."
            )
        else:
            graph = edmonds.candidate_graph(table.codes, density, overlap, ascent)
            parents = edmonds.branching_parents(graph)
    return PublishedModel(
        table=table,
        labels=largest_first(basins_of(parents[None])[0], table.counts),
        density=density,
        estimator=estimator,
        estimate=estimate,
        diagnostics=estimate.diagnostics,
        parents=parents,
        min_overlap=overlap,
        ascent=ascent,
    )


class _ForestDraws(Draws):
    """The forest, grown again on each of the estimator's draws."""

    def __init__(self, model: PublishedModel) -> None:
        self.model, self.estimate = model, model.refitted_estimate()
        self.kind, self.is_cheap = self.estimate.draw_kind, model.table.n_cells <= CHEAP_CELLS

    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        model, table = self.model, self.model.table
        assert self.estimate.draw is not None
        neighbours = Neighbours(table.codes, model.min_overlap)
        indicator = one_hot(table.codes, table.shape)
        if table.n_cells * sum(table.shape) <= DENSE_INDICATOR:
            indicator = indicator.toarray()

        def forest(drawn: Probabilities) -> DrawBlock:
            density = densities(drawn, indicator)
            parents = neighbours.ascend(density, model.ascent)
            labels, is_mode = basins_of(parents), parents == np.arange(table.n_cells)
            if model.cut_to is not None:
                for basins, heights in zip(labels, density, strict=True):
                    linkage = saddle_linkage(neighbours, heights, basins)
                    basins[:] = cut_linkage(linkage, model.cut_to)[basins]
                is_mode = mark_modes(labels, rank_keys(density))
            return DrawBlock(labels, is_mode, density if keep_density else None)

        # One core grows a block's forests while the other draws the next, always in one order.
        with ThreadPoolExecutor(1) as pool, one_blas_thread():
            waiting = []
            for size in sizes:
                waiting.append(pool.submit(forest, self.estimate.draw(size, rng)))
                if len(waiting) > 2:
                    yield waiting.pop(0).result()
            yield from (block.result() for block in waiting)
