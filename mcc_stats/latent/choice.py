"""Scores for a partition, and the rule that picks the number of clusters from them."""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.mixture import Sample

PRIOR = 0.5  # Jeffreys' Dirichlet prior, on shares of clusters and of levels
# Multiples of that prior's mass, for variables that differ between clusters sharply to faintly.
FAINTNESS = np.array([1.0, 4.0, 16.0, 64.0])
# A convention: a K is an elbow if clusters up to it gain at least twice what later ones do.
ELBOW = 2.0


class Scores(NamedTuple):
    """How a partition fits, in log-likelihood units above one cluster; higher is better."""

    log_likelihood: float
    marginal_likelihood: float
    penalised_likelihood: float
    chance_gain: float


def merge_gains(sample: Sample, tally: Floats, first: Ints, second: Ints) -> Floats:
    """Return the change in log marginal likelihood from merging each given pair of clusters."""
    gammaln, mass = scipy.special.gammaln, PRIOR * sample.shape

    def worth(rows: Floats) -> Floats:
        sizes = sample.sizes(rows)
        levels = (gammaln(rows + PRIOR) - gammaln(PRIOR)).sum(axis=1)
        totals = (gammaln(mass) - gammaln(sizes[:, None] + mass)).sum(axis=1)
        return levels + totals + gammaln(sizes + PRIOR)

    tally = tally.astype(float)
    alone = worth(tally)
    return worth(tally[first] + tally[second]) - alone[first] - alone[second]


def tally_evidence(sample: Sample, tally: Floats) -> float:
    """Return the log marginal likelihood of a tally, above that of the sample's own margins.

    Each variable is either the same in all clusters or differs at one of the `FAINTNESS`
    steps; how common each kind is comes from the data. So noise variables cost next to
    nothing, and faint classes are not charged for sharp differences that they never claimed.
    """
    gammaln, count = scipy.special.gammaln, len(tally)
    sizes, margins = sample.sizes(tally), sample.margins.astype(float)
    mass = (PRIOR * FAINTNESS[:, None] * sample.shape)[:, None]
    prior = np.repeat(mass, sample.shape, axis=-1) * margins
    levels = (gammaln(tally + prior) - gammaln(prior) - tally * np.log(margins)).sum(axis=1)
    kinds = np.add.reduceat(levels, sample.offsets, axis=1)
    kinds += (gammaln(mass) - gammaln(sizes[:, None] + mass)).sum(axis=1)
    kinds = np.vstack([np.zeros(len(sample.shape)), kinds])
    top = kinds.max(axis=0)
    kinds, shares = np.exp(kinds - top), np.full(len(kinds), 1 / len(kinds))
    for _ in range(10):
        shares = shares * (kinds @ (1 / (shares @ kinds))) + 1
        shares /= shares.sum()
    answers = (top + np.log(shares @ kinds)).sum()
    members = (gammaln(sizes + PRIOR) - gammaln(PRIOR)).sum() + gammaln(count * PRIOR)
    members -= gammaln(sizes.sum() + count * PRIOR)
    return float(answers + members + gammaln(count + 1))  # K! labellings give one partition


def score(sample: Sample, tally: Floats, log_likelihood: float) -> Scores:
    """Score the partition that a tally describes, given its mixture's log-likelihood."""
    count, mixture, tally = len(tally), sample.mixture(tally), tally.astype(float)
    if count == 1:
        return Scores(0.0, 0.0, 0.0, PRIOR)
    sizes = sample.sizes(tally)
    gain = np.add.reduceat((tally * mixture.log_lifts).sum(axis=0), sample.offsets)
    # Cheeseman and Stutz's correction: adding back the entropy of the memberships stops
    # overlap between clusters from counting against them.
    entropy = log_likelihood - gain.sum() - sizes @ mixture.log_shares
    marginal = tally_evidence(sample, tally) + entropy

    # AIC's price decides whether a variable counts, and BIC's is charged for those that do.
    free = sample.shape - 1
    useful = gain > (count - 1) * free
    log_likelihood -= gain[~useful].sum()
    price = (count - 1) * np.log(max(sizes.sum(), 2.0)) / 2
    penalty = price + np.minimum(gain, price * free)[useful].sum()
    return Scores(log_likelihood, marginal, log_likelihood - penalty, (free[useful].sum() + 1) / 2)


def finest(scores: Floats) -> int:
    """Return the last row of `scores` that either criterion favours; both are approximations."""
    return int(max(scores[:, 1].argmax(), scores[:, 2].argmax()))


def elbow_ratios(sizes: Ints, scores: Floats) -> Floats:
    """Return, for each K, the fit gained per cluster on the way in over that on the way out."""
    steps = sizes[:, None] - sizes
    slopes = (scores[:, 0, None] - scores[:, 0]) / np.where(steps == 0, 1, steps)
    way_in = np.where(steps > 0, slopes, np.inf).min(axis=1)
    way_out = np.maximum(np.where(steps < 0, slopes, -np.inf).max(axis=1), scores[:, 3])
    return np.where(np.isfinite(way_in), way_in / way_out, np.nan)


def choose(sizes: Ints, scores: Floats) -> int:
    """Return the row of the sharpest elbow up to the finest supported K, or that K if none.

    Real groups have dependence inside them, which the finest K mistakes for more groups.
    """
    last = finest(scores)
    ratios = elbow_ratios(sizes, scores)[1 : last + 1]
    return 1 + int(ratios.argmax()) if last and ratios.max() >= ELBOW else last
