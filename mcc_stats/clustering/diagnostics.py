"""What is suspect about a partition. Thresholds are conventions."""

from collections.abc import Iterator

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats.table.table import Table

# Over-segmented: more clusters than this, or most of three or more clusters holding a single cell.
MANY_CLUSTERS = 20
# Skipping drives the clusters when it carries this share of what the variables say about them.
SKIPPING_SHARE = 0.5


def _information(labels: Ints, column: Ints, counts: Floats) -> float:
    joint = scipy.sparse.coo_array((counts / counts.sum(), (labels, column))).toarray()
    return float(scipy.special.rel_entr(joint, np.outer(joint.sum(1), joint.sum(0))).sum())


def check_clusters(table: Table, labels: Ints) -> Iterator[Diagnostic]:
    """Yield what is suspect about a partition of the cells."""
    cells = np.bincount(labels)
    if len(cells) > MANY_CLUSTERS or (len(cells) > 2 and np.mean(cells == 1) > 0.5):
        yield Diagnostic(
            "over_segmentation",
            f"There are {len(cells):,} clusters for {table.n_cells:,} observed cells.",
            "So many clusters can be a sign that there are no real ones.",
            "Read the test, and try a coarser cut of the tree (" + option("n_clusters") + ").",
            "warning",
        )
    if len(cells) == 1 or max(table.missing_codes) < 0:
        return
    total = sum(_information(labels, column, table.counts) for column in table.codes.T)
    skipping = {
        str(name): _information(labels, (column == code).astype(int), table.counts)
        for name, column, code in zip(
            table.variables, table.codes.T, table.missing_codes, strict=True
        )
        if code >= 0
    }
    if sum(skipping.values()) > SKIPPING_SHARE * total > 0:
        names = tuple(sorted(skipping, key=skipping.__getitem__, reverse=True))
        yield Diagnostic(
            "clusters_from_skipping",
            f"Who skipped which questions accounts for {sum(skipping.values()) / total:.0%} of "
            f"what separates the clusters, led by {listed(names)}.",
            "The clusters may reflect the questionnaire's routing more than the answers.",
            "Compare with "
            + option("missing", "drop", text="missing='drop' (--missing drop)")
            + ", or use the questions put to everyone.",
            "warning",
            names,
        )
