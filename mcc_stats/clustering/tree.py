"""The cluster tree, by name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class ClusterTree:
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
