"""The cluster tree, by name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints, whole_if_possible
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False)
class ClusterTree(Displayed):
    """The order in which basins join.

    Attributes
    ----------
    kind : {"saddle", "merge"}
        Basins join at their saddles (published route) or in the order of merging (wide route,
        where borders move after each merge, so that partitions are nested only roughly).
    linkage : ndarray, shape (n_leaves - 1, 4)
        A SciPy linkage matrix. Its distance is 1 - the saddle's density, or the merge's turn.
    leaves : DataFrame
        Each basin's ``size`` in people and the ``cluster`` that holds most of them; on the
        published route also its mode's ``height`` and ``prominence``.
    available : tuple of int
        The numbers of clusters that `Clustering.cut` can give.
    """

    kind: str
    linkage: Floats
    leaves: pd.DataFrame
    available: tuple[int, ...]

    @property
    def merges(self) -> pd.DataFrame:
        """Each join: its two nodes, its saddle's density or its turn, and the clusters left."""
        distance = self.linkage[:, 2]
        return pd.DataFrame(
            {
                "left": self.linkage[:, 0].astype(int),
                "right": self.linkage[:, 1].astype(int),
                "height": 1 - distance if self.kind == "saddle" else distance,
                "n_clusters": np.arange(len(distance), 0, -1),
            }
        )


def leaves_of(table: Table, basins: Ints, labels: Ints) -> pd.DataFrame:
    """Return each basin's people, and the cluster that holds most of them."""
    by_basin = (
        pd.Series(whole_if_possible(table.counts)).groupby([basins, labels]).sum().groupby(level=0)
    )
    leaves = pd.DataFrame({"size": by_basin.sum(), "cluster": by_basin.idxmax().str[1]})
    return leaves.rename_axis("leaf")


def check_available(wanted: int, held: tuple[int, ...], hint: str = "") -> None:
    """Refuse a number of clusters that a tree does not hold."""
    if wanted not in held:
        listed = f"1 to {held[-1]}" if len(held) == held[-1] else ", ".join(map(str, held))
        raise DataError(f"The tree cannot give {wanted} clusters; it holds {listed}." + hint)
