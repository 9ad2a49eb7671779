"""The number of clusters: the one that replicates best, of those that the data can carry.

Replication runs from 0 to 1, and `halves.py` measures it. Every threshold here is a convention.
"""

from collections.abc import Iterable

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.fits import Size
from mcc_stats.latent.selection.halves import SPLITS

# Finer clusters are worth this much replication for each unit of log K.
FINER_BONUS = 0.05
# A cut in two replicates on almost any data, and so do slices of a trait, but they help few. So two
# plain classes are taken over more, and plain classes over a factor mixture, only by this lead.
EASY_LEAD = 0.25
# Plain classes with more evidence than any other model give way to three or more by this lead.
WINNER_LEAD = 0.15
# A continuum is cut in three, unless the best of the finer cuts replicates better by this lead.
# Taking simply the best does worse, since near ties fall either way.
USUAL_SEGMENTS, FINER_SEGMENTS, SEGMENT_LEAD = 3, (4, 5, 6), 0.2
SIMULATED_SAMPLES = 400


def choose_classes(
    penalised: dict[int, float], replication: dict[Size, float], winner: Size | None
) -> Size:
    """Return the numbers of classes and of traits of the model that gives the clusters.

    Parameters
    ----------
    penalised : dict
        Minus half the BIC, by each number of plain classes that may be chosen, from 2 up. Its best
        is a ceiling, without which a table of a few patterns would get a cluster for each.
    replication : dict
        By size, that of those plain classes and of the winner.
    winner : tuple or None
        The size of the model that the evidence favours, as `hold_contest` defines it, if any.
    """
    ceiling = max(penalised, key=penalised.__getitem__)
    merit = {k: replication[k, 0] + FINER_BONUS * np.log(k) for k in penalised if 2 < k <= ceiling}
    k = max(merit, key=merit.__getitem__, default=ceiling)
    if 2 in penalised and replication[2, 0] > replication[k, 0] + EASY_LEAD:
        k = 2
    if winner is None:
        return k, 0
    # The winner gives the clusters, unless it replicates clearly worse than those plain classes.
    if winner[1]:  # A factor mixture, which is measured against three or more if there are any.
        needed = replication.get((max(k, 3), 0), replication[k, 0]) - EASY_LEAD
    else:
        needed = replication[k, 0] - (EASY_LEAD if k == 2 else WINNER_LEAD)
    return winner if replication[winner] >= needed else (k, 0)


def choose_segments(replication: dict[int, float]) -> int:
    """Return the number of segments, given the replication of the usual cut and the finer ones."""
    best = max(replication, key=replication.__getitem__)
    is_clear = replication[best] > replication[USUAL_SEGMENTS] + SEGMENT_LEAD
    return best if is_clear else USUAL_SEGMENTS


def _simulated_replication(splits: Iterable[Floats], noise: Floats) -> list[list[float]]:
    """Return each partition's replication in simulated samples, (samples, partitions).

    `splits` has each partition's replication in each split, and `noise`, (samples, SPLITS), is
    standard normal. With r a partition's values and e the noise, a simulated value is::

        mean(r) + 2 * sum(e * (r - mean(r))) / sqrt(SPLITS - 1), and at most 1

    All partitions share the noise, so those that vary together in the splits do so here. The
    standard deviation is twice that of the splits. The 2 is a convention: the splits share their
    people, so they vary less than samples do.
    """
    weights = 2 / np.sqrt(SPLITS - 1) * (noise - noise.mean(axis=1, keepdims=True)) + 1 / SPLITS
    return np.minimum(weights @ np.transpose([*splits]), 1.0).tolist()


def chances_of_segments(splits: dict[int, Floats], rng: "np.random.Generator") -> Floats:
    """Return the chance that a second sample picks each number of segments, from 0 up."""
    noise = rng.standard_normal((SIMULATED_SAMPLES, SPLITS))
    samples = _simulated_replication(splits.values(), noise)
    chosen = [choose_segments(dict(zip(splits, each, strict=True))) for each in samples]
    return np.bincount(chosen) / SIMULATED_SAMPLES


def chances_of_classes(
    penalised: dict[int, float],
    differences: dict[int, Floats],
    splits: dict[Size, Floats],
    winner: Size | None,
    rng: "np.random.Generator",
) -> Floats:
    """Return the chance that a second sample picks each number of classes, from 0 up.

    `choose_classes` is run again on simulated criteria and replications, with the `winner` fixed.
    `differences` has, by K, the first half's log-likelihood less the second's in each split, d.
    With standard normal e, a simulated criterion is::

        penalised + sqrt(2 / SPLITS) * sum(e * d)

    A difference of two halves varies as much as their sum, which is the whole sample's
    log-likelihood, and the difference between two whole samples has twice that variance.
    """
    noise = rng.standard_normal((SIMULATED_SAMPLES, 2, SPLITS))
    shifts = np.sqrt(2 / SPLITS) * noise[:, 0] @ np.transpose([differences[k] for k in penalised])
    criteria = (shifts + np.array([*penalised.values()])).tolist()
    replications = _simulated_replication(splits.values(), noise[:, 1])
    chosen = []
    for criterion, replication in zip(criteria, replications, strict=True):
        by_count = dict(zip(penalised, criterion, strict=True))
        by_size = dict(zip(splits, replication, strict=True))
        chosen.append(choose_classes(by_count, by_size, winner)[0])
    return np.bincount(chosen) / SIMULATED_SAMPLES
