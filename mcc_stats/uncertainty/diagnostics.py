"""The conventions by which stability is read, and the diagnostics that follow from them."""

from collections.abc import Iterator

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option

# Conventions. The usual reading of fpc::clusterboot's mean Jaccard: stable from the first,
# dissolved at or below the second.
STABLE_JACCARD = 0.75
DISSOLVED_JACCARD = 0.5
# A cell moves if its confidence is below this, and K is in doubt if its probability is.
SURE_CELL = 0.95
SURE_COUNT = 0.75
# The Monte Carlo error at which draws="auto" stops, and past which a run was too short.
SMALL_ERROR = 0.02
LARGE_ERROR = 0.04
MOST_NAMED = 8


def find_doubts(
    holding: pd.Series, n_clusters: pd.Series | None, mc_error: float, draws: int
) -> Iterator[Diagnostic]:
    """Yield what the reader should know about the clusters' stability, which is named `holding`."""
    measure = "Replication" if holding.name == "replication" else "Mean Jaccard stability"
    weak = holding[holding < STABLE_JACCARD]
    if len(weak):
        named = ", ".join(f"{number} ({mean:.2f})" for number, mean in weak[:MOST_NAMED].items())
        more = f" and {len(weak) - MOST_NAMED:,} more" if len(weak) > MOST_NAMED else ""
        yield Diagnostic(
            "unstable_clusters",
            f"{measure} is below {STABLE_JACCARD}, the convention for a stable "
            f"cluster, for cluster{'s' * (len(weak) > 1)} {named}{more}.",
            "Another sample may well group these people differently.",
            "Rely on the stable clusters only, cut the tree at fewer clusters, or add data.",
            "warning" if weak.min() <= DISSOLVED_JACCARD else "note",
        )
    if n_clusters is None:
        yield Diagnostic(
            "n_clusters_not_measured",
            f"Every draw keeps the {len(holding):,} clusters, and no refit on halves chose them.",
            "Nothing shows how many clusters another sample would give.",
            "Read no probability into the number.",
        )
    elif (agreeing := n_clusters.get(len(holding), 0.0)) < SURE_COUNT:
        others = n_clusters.drop(len(holding), errors="ignore")
        yield Diagnostic(
            "uncertain_n_clusters",
            f"The fitted number of clusters, {len(holding):,}, has a probability of "
            f"{agreeing:.0%}; {others.idxmax():,} has {others.max():.0%}.",
            "The data do not settle the number of clusters.",
            "Compare it with "
            + option("n_clusters", int(others.idxmax()))
            + ", and keep the one that serves you.",
        )
    if mc_error > LARGE_ERROR:
        yield Diagnostic(
            "few_draws",
            f"With {draws:,} draw{'s' * (draws > 1)} the Monte Carlo error reaches {mc_error:.2f}.",
            "Another seed may give noticeably different probabilities.",
            "Take more, with " + option("draws", 1000) + ".",
            "warning",
        )
