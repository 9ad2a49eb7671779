"""The result of `cluster`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.phrases import option
from mcc_stats.clustering import partition
from mcc_stats.clustering.profiles import level_profiles, variable_importance
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.tree import ClusterTree
from mcc_stats.estimators.protocol import Estimate, Estimator
from mcc_stats.forest.ascent import Neighbours, basins_of, modes_of, nearest_denser
from mcc_stats.forest.density import rank_keys
from mcc_stats.forest.saddles import cut_linkage, prominences, saddle_linkage
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.path import LANDMARKS, MergePath, search_sample
from mcc_stats.table.cells import find_cells
from mcc_stats.table.table import Table
from mcc_stats.tabulation.new_rows import label_rows


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Displayed):
    """Clusters of a table's cells, numbered from 0, largest first.

    Attributes
    ----------
    table : Table
        The data.
    route : Route
        What was chosen, why, and how each number of clusters scored.
    estimator : Estimator or None
        The estimator behind the densities; None if it was your own and the result was loaded.
    cell_labels : ndarray, shape (n_cells,)
        Each observed cell's cluster.
    """

    table: Table
    route: Route
    estimator: Estimator | None
    cell_labels: Ints
    _density: Floats
    # The published route keeps its forest; the wide one its path and, if refined, its mixture.
    _forest: Ints | None = None
    _path: MergePath | None = None
    _mixture: Mixture | None = None
    _cut_to: int | None = None
    _estimate: Estimate | None = None
    _fit_diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def estimate(self) -> Estimate | None:
        """The fitted estimator; None on the default wide route and in a loaded result."""
        return self._estimate

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return int(self.cell_labels.max()) + 1

    @property
    def _clusters(self) -> pd.Index:
        return pd.RangeIndex(self.n_clusters, name="cluster")

    @property
    def sizes(self) -> pd.Series:
        """The people in each cluster."""
        return pd.Series(
            np.bincount(self.cell_labels, self._people), self._clusters, name="size"
        ).astype(self._people.dtype)

    @property
    def _people(self) -> Any:
        counts = self.table.counts
        return counts.astype(np.int64) if (counts % 1 == 0).all() else counts

    @property
    def labels(self) -> pd.Series:
        """Each input row's cluster, on the input's index; -1 for a dropped row."""
        cells = self.table.row_cells
        labels = np.append(self.cell_labels, -1)[cells.to_numpy()]
        return pd.Series(labels, cells.index, name="cluster")

    @cached_property
    def _mode_cells(self) -> Ints:
        return modes_of(self.cell_labels, rank_keys(self._density))

    @property
    def cells(self) -> pd.DataFrame:
        """A row per observed cell: ``count``, ``density``, ``cluster`` and ``is_mode``."""
        columns = {
            "count": self._people,
            "density": self._density,
            "cluster": self.cell_labels,
            "is_mode": np.isin(np.arange(self.table.n_cells), self._mode_cells),
        }
        return pd.DataFrame(columns, self.table.index)

    @property
    def modes(self) -> pd.DataFrame:
        """Each cluster's densest cell, a column per variable."""
        return self.table.index[self._mode_cells].to_frame(index=False).set_axis(self._clusters)

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """A row per cluster and level, with the levels that set the cluster apart first.

        ``lift`` is ``share_inside`` over the level's share among everyone. A level is
        ``telling`` when ``share_inside`` is at least 0.1 above ``share_outside``.
        """
        return level_profiles(self.table, self.cell_labels)

    @cached_property
    def importance(self) -> pd.Series:
        """How well each variable alone separates the clusters, from 0 to 1 (Theil's U)."""
        return variable_importance(self.table, self.cell_labels)

    @cached_property
    def explained(self) -> Any:
        """The share of association that the clusters explain, and the pairs left associated."""
        from mcc_stats.loglinear.explained import explained_association

        return explained_association(self.table, self.cell_labels)

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """What to know about the data, the estimate and the clusters."""
        from mcc_stats.clustering.diagnostics import check_clusters

        found = check_clusters(self.table, self.cell_labels)
        return (*self.table.diagnostics, *self._fit_diagnostics, *found)

    @cached_property
    def parents(self) -> Ints:
        """The cell to which each cell points; a root points to itself.

        On the wide route that is the nearest denser cell of the same cluster.
        """
        if self._forest is not None:
            return self._forest
        keys, parents = rank_keys(self._density), np.empty(self.table.n_cells, np.intp)
        for number in range(self.n_clusters):
            cells = np.flatnonzero(self.cell_labels == number)
            links, _ = nearest_denser(self.table.codes[cells], keys[cells], LANDMARKS)
            parents[cells] = cells[links]
        return parents

    @cached_property
    def _basins(self) -> Ints:
        if self._path is not None:
            return self._path.basins
        return partition.largest_first(basins_of(self.parents[None])[0], self.table.counts)

    @cached_property
    def tree(self) -> ClusterTree:
        """The order in which basins join, with a SciPy linkage matrix."""
        basins = self._basins
        pairs = pd.Series(self._people).groupby([basins, self.cell_labels]).sum()
        by_basin = pairs.groupby(level=0)
        leaves = pd.DataFrame({"size": by_basin.sum(), "cluster": by_basin.idxmax().str[1]})
        leaves = leaves.rename_axis("leaf")
        if self._path is not None:
            held = tuple(self._path.sizes.tolist())
            return ClusterTree("merge", self._path.linkage(), leaves, held)
        neighbours = Neighbours(self.table.codes, self.route.min_overlap or 1)
        linkage = saddle_linkage(neighbours, self._density, basins)
        heights = self._density[modes_of(basins, rank_keys(self._density))]
        leaves = leaves.assign(height=heights, prominence=prominences(linkage, heights))
        return ClusterTree("saddle", linkage, leaves, tuple(range(1, len(leaves) + 1)))

    def cut(self, n_clusters: int) -> "Clustering":
        """Return the clustering with `n_clusters`, one of ``tree.available``."""
        wanted, held = check_integer("n_clusters", n_clusters, 1), self.tree.available
        if wanted not in held:
            listed = f"1 to {held[-1]}" if len(held) == held[-1] else ", ".join(map(str, held))
            hint = "" if self._path else " A larger " + option("min_overlap") + " may give more."
            raise DataError(f"The tree cannot give {wanted} clusters; it holds {listed}." + hint)
        return replace(self._with_clusters(wanted), _cut_to=wanted)

    def _with_clusters(self, count: int) -> "Clustering":
        if self._path is not None and self.route.refine:
            sample = search_sample(*partition.plain_arrays(self.table))[1]
            mixture = sample.mixture(self._path.tallies[self._path.step_of(count)])
            labels, mixture = partition.path_partition(self.table, mixture)
            return replace(self, cell_labels=labels, _mixture=mixture)
        labels = cut_linkage(self.tree.linkage, count)[self._basins]
        return replace(self, cell_labels=partition.largest_first(labels, self.table.counts))

    def predict_proba(self, new_data: Any) -> pd.DataFrame:
        """Return each new row's probability of each cluster; NaN for a dropped row.

        Columns are matched by name, and an unseen level is ignored with a warning. The wide
        route gives latent-class probabilities. On the published route an observed cell belongs
        wholly to its cluster, and an unseen one is shared as the people nearest to it are.
        Both take the clusters as given: `stability` says how sure those are.
        """
        encoded = self.table.encode(new_data)
        kept = ~encoded.dropped
        shares = np.full((len(kept), self.n_clusters), np.nan)
        codes = encoded.codes[kept]
        shares[kept] = partition.memberships(self.table, self.cell_labels, self._mixture, codes)
        return pd.DataFrame(shares, encoded.index, self._clusters)

    def predict(self, new_data: Any) -> pd.Series:
        """Return each new row's most probable cluster; on the training rows, `labels`."""
        encoded = self.table.encode(new_data)
        cells = find_cells(encoded.codes, self.table.codes, self.table.shape)
        labels, unseen = self.cell_labels[cells], (cells < 0) & ~encoded.dropped
        codes = encoded.codes[unseen]
        shares = partition.memberships(self.table, self.cell_labels, self._mixture, codes)
        labels[unseen] = shares.argmax(axis=1)
        labels[encoded.dropped] = -1
        return pd.Series(labels, encoded.index, name="cluster")

    def label(self, data: Any) -> Any:
        """Return `data` with a cluster column added, joined inside the backend that holds it."""
        return label_rows(self.table, data, lambda rows: self.predict(rows).to_frame())

    def to_networkx(self) -> Any:
        """Return the forest as a DiGraph in which each cell, a tuple of levels, points uphill.

        Nodes carry the columns of `cells`; an edge's ``weight`` is its lower end's density.
        """
        import networkx as nx

        names, graph = list(self.table.index), nx.DiGraph()
        graph.add_nodes_from(zip(names, self.cells.to_dict("records"), strict=True))
        graph.add_weighted_edges_from(
            (names[cell], names[parent], float(self._density[cell]))
            for cell, parent in enumerate(self.parents)
            if cell != parent
        )
        return graph
