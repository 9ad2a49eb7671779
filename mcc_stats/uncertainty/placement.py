"""Doubt in a client's terms: who is placed firmly, and which numbers of clusters are likely."""

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.uncertainty.result import INTERVAL_LEVEL, Stability

# A convention: the least confidence and the least probability of someone who is placed firmly.
FIRM = 0.75


def firm_shares(spread: Stability) -> Floats:
    """Return the share of each cluster, and last of everyone, that is placed firmly.

    Confidence alone would count someone who answered one question, and probability alone
    would take the clusters as given, so both must reach `FIRM`.
    """
    fit = spread.clustering
    labels, counts = fit.cell_labels, fit.table.counts
    own = fit.cell_probabilities[np.arange(len(labels)), labels]
    firm = np.bincount(labels, counts * (np.minimum(spread._confidences, own) >= FIRM))
    return np.append(firm / np.bincount(labels, counts), firm.sum() / counts.sum())


def likely_counts(spread: Stability) -> list[int]:
    """Return the smallest set of numbers of clusters that holds 90% of the probability."""
    chances = spread.n_clusters.sort_values(ascending=False, kind="stable")
    needed = np.searchsorted(chances.cumsum().to_numpy(), INTERVAL_LEVEL - 1e-9) + 1
    return sorted(chances.index[:needed].tolist())
