"""The number of clusters: the one that comes back best, of those that the data can carry."""

from collections.abc import Iterable

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.selection.halves import SPLITS

# Conventions, in units of replication. Finer clusters are worth this much for each unit of log K.
FINER = 0.05
# Two halves of anything replicate, and so do slices of a gradient. They help nobody, so two plain
# classes are taken over more, and three or more over those with a gradient, only by this lead.
EASY_LEAD = 0.25
# Plain classes that beat every other model give way to three or more only for this lead.
WINNER_LEAD = 0.15
# A continuum is cut in three, unless the best of the finer cuts replicates better by this lead.
# Taking simply the best does worse, since near ties fall either way.
USUAL_SEGMENTS, FINER_SEGMENTS, SEGMENT_LEAD = 3, (4, 5, 6), 0.2
SIMULATED_SAMPLES = 400

Size = tuple[int, int]


def choose(bic: dict[int, float], replication: dict[Size, float], winner: Size | None) -> Size:
    """Return the classes, and the gradients inside them.

    `bic` has minus half the BIC of each number of plain classes that may be chosen, from 2 up.
    Without that ceiling, tables of a few patterns would get as many clusters.
    """
    ceiling = max(bic, key=bic.__getitem__)
    worth = {k: replication[k, 0] + FINER * np.log(k) for k in bic if 2 < k <= ceiling}
    size = max(worth, key=worth.__getitem__, default=ceiling), 0
    if 2 in bic and replication[2, 0] > replication[size] + EASY_LEAD:
        size = 2, 0
    rival = replication[size] - (EASY_LEAD if size[0] == 2 else WINNER_LEAD)
    if winner and winner[1]:
        rival = replication.get((max(size[0], 3), 0), replication[size]) - EASY_LEAD
    return winner if winner and replication[winner] >= rival else size


def choose_segments(replication: dict[int, float]) -> int:
    """Return the number of segments, given the replication of the usual cut and the finer ones."""
    best = max(replication, key=replication.__getitem__)
    is_clear = replication[best] > replication[USUAL_SEGMENTS] + SEGMENT_LEAD
    return best if is_clear else USUAL_SEGMENTS


def _replicated_again(splits: Iterable[Floats], noise: Floats) -> list[list[float]]:
    """Return each partition's replication in simulated samples, from `noise`, (samples, SPLITS).

    The splits share their people, so replication varies more between samples than between them:
    twice as much.
    """
    mixes = 2 / np.sqrt(SPLITS - 1) * (noise - noise.mean(axis=1, keepdims=True)) + 1 / SPLITS
    return np.minimum(mixes @ np.transpose([*splits]), 1.0).tolist()


def chances_of_segments(splits: dict[int, Floats], rng: "np.random.Generator") -> Floats:
    """Return the chance that a second sample picks each number of segments, from 0 up."""
    samples = _replicated_again(splits.values(), rng.standard_normal((SIMULATED_SAMPLES, SPLITS)))
    chosen = [choose_segments(dict(zip(splits, each, strict=True))) for each in samples]
    return np.bincount(chosen) / SIMULATED_SAMPLES


def chances_of_each(
    bic: dict[int, float],
    swings: dict[int, Floats],
    splits: dict[Size, Floats],
    winner: Size | None,
    rng: "np.random.Generator",
) -> Floats:
    """Return the chance that a second sample picks each K, from 0 up.

    The choice is made again with every score moved as the splits show it to vary. A swing between
    halves has the variance of the whole's score, and two samples differ by twice that.
    """
    fit, back = rng.standard_normal((SIMULATED_SAMPLES, 2, SPLITS)).transpose(1, 0, 2)
    moved = np.sqrt(2 / SPLITS) * fit @ np.transpose([swings[k] for k in bic]) + [*bic.values()]
    replicated = _replicated_again(splits.values(), back)
    chosen = [
        choose(dict(zip(bic, one, strict=True)), dict(zip(splits, other, strict=True)), winner)[0]
        for one, other in zip(moved.tolist(), replicated, strict=True)
    ]
    return np.bincount(chosen) / SIMULATED_SAMPLES
