"""The result of `stability`."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.limits import MAX_COASSIGNMENT_CELLS
from mcc_stats.clustering.model import largest_first
from mcc_stats.clustering.result import Clustering
from mcc_stats.estimators.chains import as_inference_data
from mcc_stats.uncertainty import frequencies, overlap, replay
from mcc_stats.uncertainty.consensus import Consensus, find_consensus
from mcc_stats.uncertainty.diagnostics import SURE_CELL, find_doubts

INTERVAL_LEVEL = 0.9
LISTED_PARTITIONS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Displayed):
    """How the clusters vary across draws. Each summary weighs people, and waits until asked for.

    In each draw a fitted cluster's *match* is the drawn cluster with the highest Jaccard
    index: the people in both over the people in either.

    Attributes
    ----------
    clustering : Clustering
        The fit that the draws are compared with.
    kind : str
        What the draws are: ``"posterior"``, ``"bootstrap"`` or ``"Bayesian bootstrap"``.
    caveat : str
        What the draws hold fixed, and so cannot doubt; empty if nothing.
    seed : int
        The seed that repeats the draws.
    """

    clustering: Clustering
    kind: str
    caveat: str
    seed: int
    _labels: Ints  # (draws, cells); cluster numbers mean nothing across draws
    _mode_counts: Ints  # (cells,): the draws in which each cell was a mode
    _chances: Floats | None = None  # of each K from 0, where more than the draws tells

    @property
    def _fitted(self) -> tuple[Ints, Floats]:
        return self.clustering.cell_labels, self.clustering.table.counts

    @property
    def _cells(self) -> pd.Index:
        return self.clustering.table.index

    @cached_property
    def _jaccards(self) -> Floats:
        return overlap.jaccards(self._labels, *self._fitted)

    @cached_property
    def _drawn_counts(self) -> Ints:
        return overlap.cluster_counts(self._labels)

    @cached_property
    def _confidences(self) -> Floats:
        return overlap.confidences(self._labels, *self._fitted)

    @cached_property
    def _distinct(self) -> tuple[Ints, Ints]:
        return frequencies.distinct_partitions(self._labels)

    @property
    def n_draws(self) -> int:
        """The number of draws."""
        return len(self._labels)

    @property
    def n_clusters_drawn(self) -> pd.Series:
        """The share of draws with each number of clusters."""
        return _by_n_clusters(np.bincount(self._drawn_counts) / self.n_draws)

    @property
    def n_clusters(self) -> pd.Series:
        """The probability of each number of clusters.

        On the wide route it is the chance that a second sample would choose that number, judged by
        how the refits on halves differ. Otherwise, and for a cut, it is `n_clusters_drawn`. Wide
        draws keep the fitted number, so without halves that is no finding, and the diagnostic
        ``n_clusters_not_measured`` says so.
        """
        return self.n_clusters_drawn if self._chances is None else _by_n_clusters(self._chances)

    @property
    def mc_error(self) -> float:
        """The largest Monte Carlo error in `n_clusters_drawn` and the mean Jaccards."""
        return frequencies.largest_error(self._jaccards, self._drawn_counts)

    @property
    def clusters(self) -> pd.DataFrame:
        """A row per cluster: its ``size``, ``jaccard`` and ``replication``.

        ``replication`` is the Jaccard index that the cluster can expect against the same number of
        clusters in a second sample, from refits on halves; NaN where it was not measured.
        ``jaccard`` is the mean index with its match in the draws, which is more hopeful. The middle
        90% of draws lie from ``jaccard_low`` to ``jaccard_high``, and ``mc_error`` is the standard
        error of the mean that comes from taking only so many draws.
        """
        replication = self.clustering.model.replication
        tail = (1 - INTERVAL_LEVEL) / 2
        low, high = np.quantile(self._jaccards, [tail, 1 - tail], axis=0)
        return self.clustering.sizes.to_frame("size").assign(
            jaccard=self._jaccards.mean(axis=0),
            jaccard_low=low,
            jaccard_high=high,
            mc_error=frequencies.mean_error(self._jaccards),
            replication=np.nan if replication is None else replication,
        )

    @property
    def _is_replicated(self) -> bool:
        """Whether the route judges clusters by refits on halves, and not by the draws."""
        return self.clustering.model.replication is not None

    @property
    def _is_measured(self) -> bool:
        """Whether anything shows how stable the clusters are."""
        return bool(self._holding.notna().all())

    @property
    def _holds_count(self) -> bool:
        """Whether the number of clusters was found in the data, but nothing has varied it."""
        fit = self.clustering
        is_found = fit.route.name == "wide" and fit.model.cut_to is None and fit.n_clusters > 1
        return is_found and self._chances is None

    @cached_property
    def _holding(self) -> pd.Series:
        """The figure by which each cluster is called stable or not."""
        return self.clusters["replication" if self._is_replicated else "jaccard"]

    @property
    def cells(self) -> pd.DataFrame:
        """A row per cell: ``count``, ``cluster``, ``confidence`` and ``mode_probability``.

        Confidence is the share of draws in which the cell lies in its own cluster's match.
        A draw that merges clusters counts for each only by its share of their people.
        """
        return self.clustering.cells[["count", "cluster"]].assign(
            confidence=self._confidences, mode_probability=self._mode_counts / self.n_draws
        )

    @property
    def confidence(self) -> pd.Series:
        """Each input row's confidence, on the input's index; NaN for a dropped row."""
        rows = self.clustering.table.row_cells
        return pd.Series(_pick(self._confidences, rows.to_numpy()), rows.index, name="confidence")

    def confidence_of(self, new_data: Any) -> pd.Series:
        """Return each new row's confidence; NaN unless its cell is one that was clustered.

        Parameters
        ----------
        new_data : DataFrame, array or path
            Rows with the columns that were clustered.

        Returns
        -------
        Series
            The share of draws in which the row's cell stays with its cluster, on the rows' index.
        """
        table = self.clustering.table
        encoded = table.encode(new_data)
        cells = np.where(encoded.dropped, -1, table._cell_index.find(encoded.codes))
        return pd.Series(_pick(self._confidences, cells), encoded.index, name="confidence")

    @cached_property
    def membership(self) -> pd.DataFrame:
        """Each cell's probability of each fitted cluster; a row sums to 1.

        A piece that splits off in a draw counts for the clusters that its people came from.
        Splits therefore lower a cell's confidence, but not its membership.
        """
        shares = overlap.memberships(self._labels, *self._fitted, np.arange(len(self._cells)))
        return pd.DataFrame(shares.toarray(), self._cells, self.clustering.sizes.index)

    @property
    def row_membership(self) -> pd.DataFrame:
        """`membership` for each input row; NaN for a dropped row."""
        rows, shares = self.clustering.table.row_cells, self.membership
        return pd.DataFrame(_pick(shares.to_numpy(), rows.to_numpy()), rows.index, shares.columns)

    @cached_property
    def moving_cells(self) -> pd.DataFrame:
        """The cells with confidence below 0.95, most people first.

        Beside ``count``, ``cluster`` and ``confidence``, ``rival`` is the cluster that the cell
        joins most often instead, with ``rival_probability``; -1 if it more often splits off.
        """
        fitted, counts = self._fitted
        cells = np.flatnonzero(self._confidences < SURE_CELL)
        cells = cells[np.lexsort((self._confidences[cells], -counts[cells]))]
        rivals, chances = overlap.rivals(
            self._labels, fitted, counts, cells, self._confidences[cells]
        )
        moving = self.cells.iloc[cells].drop(columns="mode_probability")
        return moving.assign(rival=rivals, rival_probability=chances)

    @cached_property
    def partitions(self) -> pd.DataFrame:
        """The 20 most probable partitions at most, best first.

        The columns are ``probability``, ``n_clusters``, ``sizes`` (a tuple, largest first),
        ``is_fitted`` and ``mc_error``. On a wide table nearly every draw differs in some cell;
        read `consensus` there.
        """
        draws, repeats = (values[:LISTED_PARTITIONS] for values in self._distinct)
        fitted, people = self.clustering.cell_labels, self.clustering.cells["count"].to_numpy()
        sizes = [np.bincount(row, people).astype(people.dtype) for row in self._labels[draws]]
        columns = {
            "probability": repeats / self.n_draws,
            "n_clusters": self._drawn_counts[draws],
            "sizes": [tuple(sorted(found.tolist(), reverse=True)) for found in sizes],
            "is_fitted": [frequencies.same_partition(row, fitted) for row in self._labels[draws]],
            "mc_error": frequencies.share_error(repeats / self.n_draws, self.n_draws),
        }
        return pd.DataFrame(columns).rename_axis("partition")

    def partition_labels(self, partition: int) -> pd.Series:
        """Return each cell's cluster in a row of `partitions`, numbered largest first.

        Parameters
        ----------
        partition : int
            The position of a row of `partitions`, from 0.

        Returns
        -------
        Series
            Cluster numbers, by observed cell.
        """
        position = check_integer("partition", partition, 0, len(self.partitions) - 1)
        labels = self._labels[self._distinct[0][position]]
        return pd.Series(largest_first(labels, self._fitted[1]), self._cells, name="cluster")

    def coassignment(self) -> pd.DataFrame:
        """Return the probability that two cells share a cluster, in the order of `cells`."""
        if len(self._cells) > MAX_COASSIGNMENT_CELLS:
            raise DataError(
                f"Co-assignment of {len(self._cells):,} cells is too big; the limit is "
                f"{MAX_COASSIGNMENT_CELLS:,}. Use membership, or cluster fewer variables."
            )
        draws, repeats = self._distinct
        shares = frequencies.coassignments(self._labels[draws], repeats)
        return pd.DataFrame(shares, self._cells, self._cells, copy=False)

    @cached_property
    def consensus(self) -> Consensus:
        """The partition of least expected variation of information, with its credible ball."""
        draws, repeats = self._distinct
        return find_consensus(self._labels[draws], repeats, *self._fitted, self._cells)

    def density_intervals(self, *, level: float = INTERVAL_LEVEL) -> pd.DataFrame:
        """Return each cell's fitted ``density``, and the ``mean``, ``low`` and ``high`` of draws.

        The interval holds the middle `level` of the draws, each scaled from 0 to 1. Densities
        are not kept, so this makes the draws again.

        Parameters
        ----------
        level : float
            The share of the draws that the interval holds, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each observed cell.
        """
        if not isinstance(level, Real) or not 0 < float(level) < 1:
            raise DataError(f"level={level!r} cannot be used; give a share such as 0.9.")
        drawn = (density for _, density in replay.replay(self.clustering, self.seed, self.n_draws))
        mean, low, high = replay.mean_and_interval(drawn, self.n_draws, float(level))
        return self.clustering.cells[["density"]].assign(mean=mean, low=low, high=high)

    def to_arviz(self, *, max_cells: int = 500) -> Any:
        """Return the draws as one chain: InferenceData on ArviZ 0.x, a DataTree on ArviZ 1.

        The variables are ``n_clusters``, ``jaccard`` by ``cluster`` and ``density`` by ``cell``.
        They lie in the group ``posterior``, where ArviZ looks; its attribute ``draw_kind`` says
        whether they are one.

        Parameters
        ----------
        max_cells : int
            Give densities for this many cells at most, those with the most people. With 0 the
            draws need not be made again.

        Returns
        -------
        InferenceData or DataTree
        """
        fit, (fitted, counts) = self.clustering, self._fitted
        wanted = check_integer("max_cells", max_cells, 0)
        cells = np.sort(np.argsort(-counts, kind="stable")[:wanted])
        values: dict[str, Any] = {"n_clusters": self._drawn_counts, "jaccard": self._jaccards}
        dims = {"jaccard": ["cluster"]}
        coords: dict[str, Any] = {"cluster": np.arange(fit.n_clusters)}
        if wanted:
            # All from the one replay: a loaded fit reruns its sampler, and may draw otherwise.
            parts = [
                (
                    overlap.cluster_counts(labels),
                    overlap.jaccards(labels, fitted, counts),
                    density[:, cells],
                )
                for labels, density in replay.replay(fit, self.seed, self.n_draws)
            ]
            joined = map(np.concatenate, zip(*parts, strict=True))
            values = dict(zip((*values, "density"), joined, strict=True))
            dims["density"], coords["cell"] = ["cell"], replay.cell_names(fit.table, cells)
        result = as_inference_data(
            {name: drawn[None] for name, drawn in values.items()}, dims, coords
        )
        result.posterior.attrs.update(draw_kind=self.kind, caveat=self.caveat)
        return result

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Unstable clusters, an unsettled number of clusters, or too few draws."""
        chances = None if self._holds_count else self.n_clusters
        return tuple(find_doubts(self._holding, chances, self.mc_error, self.n_draws))


def _pick(values: Floats, cells: Ints) -> Floats:
    """Return the values of the given cells, and NaN for -1."""
    picked = values[cells]
    picked[cells < 0] = np.nan
    return picked


def _by_n_clusters(chances: Floats) -> pd.Series:
    index = pd.Index(np.flatnonzero(chances), name="n_clusters")
    return pd.Series(chances[index], index, name="probability")
