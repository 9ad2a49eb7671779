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
    jaccard: pd.Series, n_clusters: pd.Series, mc_error: float, draws: int, kind: str
) -> Iterator[Diagnostic]:
    """Yield what the reader should know about the draws."""
    weak = jaccard[jaccard < STABLE_JACCARD]
    if len(weak):
        named = ", ".join(f"{number} ({mean:.2f})" for number, mean in weak[:MOST_NAMED].items())
        more = f" and {len(weak) - MOST_NAMED:,} more" if len(weak) > MOST_NAMED else ""
        yield Diagnostic(
            "unstable_clusters",
            f"Mean Jaccard stability is below {STABLE_JACCARD}, the convention for a stable "
            f"cluster, for cluster{'s' * (len(weak) > 1)} {named}{more}.",
            "Another sample may well group these people differently.",
            "Rely on the stable clusters only, cut the tree at fewer clusters, or add data.",
            "warning" if weak.min() <= DISSOLVED_JACCARD else "note",
        )
    agreeing = n_clusters.get(len(jaccard), 0.0)
    if agreeing < SURE_COUNT:
        others = n_clusters.drop(len(jaccard), errors="ignore")
        yield Diagnostic(
            "uncertain_n_clusters",
            f"{agreeing:.0%} of the {kind} draws have the fitted number of clusters, "
            f"{len(jaccard):,}; {others.max():.0%} have {others.idxmax():,}.",
            "The data do not settle the number of clusters.",
            "Compare the cuts of the tree at both numbers, and keep the one that serves you.",
        )
    if mc_error > LARGE_ERROR:
        yield Diagnostic(
            "few_draws",
            f"With {draws:,} draw{'s' * (draws > 1)} the Monte Carlo error reaches {mc_error:.2f}.",
            "Another seed may give noticeably different probabilities.",
            "Take more, with " + option("draws", 1000) + ".",
            "warning",
        )
