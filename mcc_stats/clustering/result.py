"""The result of `cluster`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints, whole_if_possible
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats.clustering.diagnostics import check_clusters
from mcc_stats.clustering.gradients import Structure
from mcc_stats.clustering.model import Model
from mcc_stats.clustering.profile_variables import compare
from mcc_stats.clustering.profiles import (
    EVERYONE,
    level_crosstab,
    level_profiles,
    variable_importance,
)
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.solutions import solutions_of
from mcc_stats.clustering.tree import ClusterTree
from mcc_stats.clustering.wide.model import structure_of
from mcc_stats.estimators.protocol import Estimate, Estimator
from mcc_stats.loglinear.explained import ExplainedAssociation, explained_association
from mcc_stats.table.table import Table
from mcc_stats.tabulation.labelling import label_rows


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Displayed):
    """Clusters of a table's cells, numbered from 0, largest first.

    Attributes
    ----------
    model : Model
        The route's fitted model, for the library's other stages. Its contents may change.
    route : Route
        What was chosen, why, and how each number of clusters scored.
    given_names : dict
        The names that `rename` gave, by cluster.
    """

    model: Model
    route: Route
    given_names: dict[int, str] = field(default_factory=dict)

    @property
    def table(self) -> Table:
        """The data."""
        return self.model.table

    @property
    def cell_labels(self) -> Ints:
        """Each observed cell's cluster."""
        return self.model.labels

    @property
    def estimator(self) -> Estimator | None:
        """The estimator behind the densities; None if it was your own and the result was loaded."""
        return self.model.estimator

    @property
    def estimate(self) -> Estimate | None:
        """The fitted estimator; None on the default wide route and in a loaded result."""
        return self.model.estimate

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return self.model.n_clusters

    @property
    def _clusters(self) -> pd.Index:
        return pd.RangeIndex(self.n_clusters, name="cluster")

    @property
    def names(self) -> tuple[str, ...]:
        """What reports call each cluster: "Cluster 0" and so on, unless `rename` gave a name."""
        return tuple(self.given_names.get(at, f"Cluster {at}") for at in range(self.n_clusters))

    def rename(self, names: Mapping[int, str]) -> "Clustering":
        """Name the clusters.

        Parameters
        ----------
        names : mapping
            A name for some or all of the clusters, by number.

        Returns
        -------
        Clustering
            A new clustering, whose reports show the names. Labels stay numbers.
        """
        if not isinstance(names, Mapping):
            raise DataError('rename takes a name by cluster number, such as {0: "Early birds"}.')
        given = dict(self.given_names)
        for number, name in names.items():
            if number not in range(self.n_clusters):
                raise DataError(
                    f"There is no cluster {number!r} to name; the clusters are numbered from 0 to "
                    f"{self.n_clusters - 1}."
                )
            if not isinstance(name, str) or not name.strip():
                raise DataError(f"{name!r} cannot be the name of cluster {number}; give some text.")
            given[int(number)] = name.strip()
        renamed = replace(self, given_names=dict(sorted(given.items())))
        if len({*renamed.names, EVERYONE}) <= self.n_clusters:
            raise DataError(f"Give each cluster a name of its own, other than {EVERYONE!r}.")
        return renamed

    @property
    def sizes(self) -> pd.Series:
        """The people in each cluster. With weights, these still add up to the respondents."""
        return pd.Series(
            np.bincount(self.cell_labels, self._people), self._clusters, name="size"
        ).astype(self._people.dtype)

    @property
    def _people(self) -> Any:
        return whole_if_possible(self.table.counts)

    @property
    def labels(self) -> pd.Series:
        """Each input row's cluster, on the input's index; -1 for a dropped or blank row."""
        cells = self.table.row_cells
        labels = np.append(self.cell_labels, -1)[cells.to_numpy()]
        if self.table.uncounted is not None:
            rows, codes = self.table.uncounted
            labels[rows] = self.model.memberships(codes).argmax(axis=1)
        return pd.Series(labels, cells.index, name="cluster")

    @property
    def cell_probabilities(self) -> Floats:
        """Each observed cell's probability of each cluster, (n_cells, K)."""
        return self.model.own_memberships

    @property
    def probabilities(self) -> pd.DataFrame:
        """Each input row's probability of each cluster, as `predict_proba` gives it.

        Someone who answered little is placed less surely.
        """
        cells = self.table.row_cells
        padded = np.vstack([self.cell_probabilities, np.full(self.n_clusters, np.nan)])
        shares = padded[cells.to_numpy()]
        if self.table.uncounted is not None:
            rows, codes = self.table.uncounted
            shares[rows] = self.model.memberships(codes)
        return pd.DataFrame(shares, cells.index, self._clusters)

    @property
    def cells(self) -> pd.DataFrame:
        """A row per observed cell: ``count``, ``density``, ``cluster`` and ``is_mode``."""
        columns = {
            "count": self._people,
            "density": self.model.density,
            "cluster": self.cell_labels,
            "is_mode": np.isin(np.arange(self.table.n_cells), self.model.mode_cells),
        }
        return pd.DataFrame(columns, self.table.index)

    @property
    def modes(self) -> pd.DataFrame:
        """Each cluster's densest cell, a column per variable."""
        return (
            self.table.index[self.model.mode_cells].to_frame(index=False).set_axis(self._clusters)
        )

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """A row per cluster and level, with the levels that set the cluster apart first.

        ``lift`` is ``share_inside`` over the level's share among everyone. A level is
        ``telling`` when ``share_inside`` is at least 0.1 above ``share_outside``.
        """
        return level_profiles(self.table, self.cell_labels)

    def crosstab(self) -> pd.DataFrame:
        """Return every question's answers by cluster.

        Returns
        -------
        DataFrame
            A row for each (``variable``, ``level``), in scale order, profile variables last. A
            column for each cluster, by its number or given name, and ``"everyone"``. The entries
            are weighted shares of those who answered, and NaN where nobody in a cluster did.

        Notes
        -----
        People count in their likeliest cluster, as in `pandas.crosstab` on `labels`. That flattens
        the differences in profile variables; `profile_shares` corrects for it.

        Examples
        --------
        >>> import mcc_stats as ms
        >>> ms.cluster(ms.datasets.titanic()).crosstab().loc["Sex", "everyone"].round(2).to_dict()
        {'Female': 0.21, 'Male': 0.79}
        """
        headings = [self.given_names.get(number, number) for number in range(self.n_clusters)]
        return level_crosstab(self.table, self.cell_labels, headings)

    @cached_property
    def _profile_comparison(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        classes = self.model.classes if self.table.respondents.profile else None
        memberships = self.cell_probabilities if classes else None
        return compare(
            self.table, self.cell_labels, memberships, classes, self.model.weights_in_fit
        )

    @property
    def profile_shares(self) -> pd.DataFrame:
        """Each cluster's ``share`` of each profile variable's levels, from ``low`` to ``high``.

        The intervals hold 90% and follow the design. Where the clusters are latent classes, the
        shares are corrected for people placed in the wrong one (Bolck, Croon and Hagenaars 2004).
        """
        return self._profile_comparison[0]

    @property
    def profile_tests(self) -> pd.DataFrame:
        """Whether the clusters differ on each profile variable.

        The columns are ``statistic``, ``df``, ``pvalue``, and whether shares were ``corrected``.
        """
        return self._profile_comparison[1]

    @cached_property
    def importance(self) -> pd.Series:
        """How well each variable alone separates the clusters, from 0 to 1 (Theil's U)."""
        return variable_importance(self.table, self.cell_labels)

    @cached_property
    def structure(self) -> Structure:
        """Whether these clusters are groups, or cuts of a gradient."""
        return structure_of(self.model)

    @cached_property
    def explained(self) -> ExplainedAssociation:
        """The share of association that the clusters explain, and the pairs left associated."""
        return explained_association(self.table, self.cell_labels)

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """What to know about the data, the estimate and the clusters."""
        found = check_clusters(self.table, self.cell_labels)
        return (*self.table.diagnostics, *self.model.diagnostics, *self.model.check(), *found)

    @cached_property
    def parents(self) -> Ints:
        """The cell to which each cell points; a root points to itself.

        On the wide route that is the nearest denser cell of the same cluster.
        """
        return self.model.forest()

    @cached_property
    def tree(self) -> ClusterTree:
        """The order in which basins join, with a SciPy linkage matrix."""
        return self.model.tree()

    @cached_property
    def solutions(self) -> pd.DataFrame:
        """A row for each number of clusters, to compare before a `cut`.

        The rows run up to six or, for classes, to the best BIC.

        Returns
        -------
        DataFrame
            ``replication`` is the adjusted Rand index with which the partition comes back in refits
            on halves of the people, and ``weakest`` the Jaccard index of its least stable cluster.
            Then come the ``smallest_share`` of a cluster; the latent model's ``log_likelihood``,
            ``aic`` and ``bic`` (lower is better) and ``entropy`` (1 if everybody's class is
            certain); whether the row is this clustering, ``chosen``; and ``variance_explained``,
            the share of the scaled answers' variance that lies between the clusters. Segments have
            no likelihood, so their rows show the four criteria of as many plain classes, and
            ``criteria_of_plain_classes`` marks that. What was not measured is NaN: the published
            route has only the shares and the variance.

        Notes
        -----
        The fits are shrunk by their priors and count the effective sample size, so they lie a
        little below those of `compare_classes`, which maximises the likelihood.

        Examples
        --------
        >>> import mcc_stats as ms
        >>> people, _ = ms.datasets.latent_classes(400, 10, classes=2, signal=0.7)
        >>> int(ms.cluster(people).solutions["replication"].idxmax())
        2
        """
        return solutions_of(self.model)

    def cut(self, n_clusters: int) -> "Clustering":
        """Return the clustering at another number of clusters, without any given names.

        Parameters
        ----------
        n_clusters : int
            One of ``tree.available``.

        Returns
        -------
        Clustering
        """
        return Clustering(self.model.cut(check_integer("n_clusters", n_clusters, 1)), self.route)

    def predict_proba(self, new_data: Any) -> pd.DataFrame:
        """Return each new row's probability of each cluster.

        Parameters
        ----------
        new_data : DataFrame, array or path
            Columns are matched by name, and an unseen level is ignored with a warning.

        Returns
        -------
        DataFrame
            A column for each cluster; NaN for a dropped row.

        Notes
        -----
        Classes give their posterior probabilities, and segments the chance of each given the error
        in the row's scores. On the published route an observed cell belongs wholly to its cluster,
        and an unseen one is shared as the people nearest to it are. All take the clusters as
        given: `stability` says how sure those are.
        """
        encoded = self.table.encode(new_data)
        kept = ~encoded.dropped
        shares = np.full((len(kept), self.n_clusters), np.nan)
        codes = encoded.codes[kept]
        shares[kept] = self.model.memberships(codes)
        return pd.DataFrame(shares, encoded.index, self._clusters)

    def predict(self, new_data: Any) -> pd.Series:
        """Return each new row's most probable cluster.

        Parameters
        ----------
        new_data : DataFrame, array or path
            As in `predict_proba`.

        Returns
        -------
        Series
            -1 for a dropped row. On the rows that were fitted it equals `labels`.
        """
        encoded = self.table.encode(new_data)
        cells = self.table._cell_index.find(encoded.codes)
        labels, unseen = self.cell_labels[cells], (cells < 0) & ~encoded.dropped
        codes = encoded.codes[unseen]
        shares = self.model.memberships(codes)
        labels[unseen] = shares.argmax(axis=1)
        labels[encoded.dropped] = -1
        return pd.Series(labels, encoded.index, name="cluster")

    def label(self, data: Any) -> Any:
        """Return `data` with a ``cluster`` column added, and ``cluster_name`` after `rename`.

        Parameters
        ----------
        data : DataFrame, path, or a frame of any backend

        Returns
        -------
        DataFrame
            The same kind of frame as `data`. Big data is labelled where it lies.
        """
        return label_rows(self.table, data, self.cluster_columns)

    def cluster_columns(self, new_data: Any) -> pd.DataFrame:
        """Return just the columns that `label` adds.

        Parameters
        ----------
        new_data : DataFrame, array or path
            As in `predict_proba`.

        Returns
        -------
        DataFrame
        """
        labels = self.predict(new_data)
        if not self.given_names:
            return labels.to_frame()
        names = pd.array([*self.names, None], "string")[labels.to_numpy()]
        return labels.to_frame().assign(cluster_name=names)

    def to_networkx(self) -> Any:
        """Return the forest as a DiGraph in which each cell, a tuple of levels, points uphill.

        Nodes carry the columns of `cells`; an edge's ``weight`` is its lower end's density.
        """
        import networkx as nx

        names, graph = list(self.table.index), nx.DiGraph()
        graph.add_nodes_from(zip(names, self.cells.to_dict("records"), strict=True))
        graph.add_weighted_edges_from(
            (names[cell], names[parent], float(self.model.density[cell]))
            for cell, parent in enumerate(self.parents)
            if cell != parent
        )
        return graph
