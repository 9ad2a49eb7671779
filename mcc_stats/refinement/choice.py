"""Scores for a partition, and the rule that picks the number of clusters from them."""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._arrays import Floats
from mcc_stats.refinement.mixture import Sample

PRIOR = 0.5  # Jeffreys' Dirichlet prior, on shares of clusters and of levels


class Scores(NamedTuple):
    """How a partition fits, in log-likelihood units above one cluster; higher is better."""

    log_likelihood: float
    marginal_likelihood: float
    penalised_likelihood: float
    chance_gain: float


def evidence(sample: Sample, tally: Floats) -> Floats:
    """Return the log marginal likelihood of each cluster's answers to each variable."""
    gammaln, tally = scipy.special.gammaln, tally.astype(float)
    levels = np.add.reduceat(gammaln(tally + PRIOR) - gammaln(PRIOR), sample.offsets, axis=-1)
    mass = PRIOR * sample.shape
    return levels + gammaln(mass) - gammaln(sample.sizes(tally)[..., None] + mass)


def merge_gains(sample: Sample, tally: Floats, first: np.ndarray, second: np.ndarray) -> Floats:
    """Return the change in log marginal likelihood from merging each given pair of clusters."""

    def worth(rows: Floats) -> Floats:
        sizes = sample.sizes(rows).astype(float)
        return evidence(sample, rows).sum(axis=-1) + scipy.special.gammaln(sizes + PRIOR)

    alone = worth(tally)
    return worth(tally[first] + tally[second]) - alone[first] - alone[second]


def score(sample: Sample, soft: Floats, hard: Floats, log_likelihood: float) -> Scores:
    """Score one partition from its soft and hard tallies.

    A variable that does not pay for its parameters counts as common to all clusters, so that
    noise variables neither hide clusters nor add to the fit.
    """
    gammaln, count = scipy.special.gammaln, len(soft)
    sizes = sample.sizes(hard).astype(float)
    people = sizes.sum()
    by_variable = evidence(sample, hard).sum(axis=0) - evidence(sample, hard.sum(axis=0))
    marginal = (np.logaddexp(by_variable, 0) - np.log(2)).sum() + gammaln(count * PRIOR)
    marginal += (gammaln(sizes + PRIOR) - gammaln(PRIOR)).sum() - gammaln(people + count * PRIOR)

    lifts = sample.mixture(soft).log_lifts
    gain = np.add.reduceat((soft * lifts).sum(axis=0, dtype=float), sample.offsets)
    free = sample.shape - 1
    # AIC's price decides whether a variable counts, and BIC's is charged for those that do.
    counts = gain > (count - 1) * free
    log_likelihood -= gain[~counts].sum()
    price = (count - 1) * np.log(max(people, 2.0)) / 2
    penalty = price + np.minimum(gain, price * free)[counts].sum()
    return Scores(log_likelihood, marginal, log_likelihood - penalty, (free[counts].sum() + 1) / 2)


def finest(scores: Floats) -> int:
    """Return the last row of `scores` that either criterion favours.

    The marginal likelihood penalises overlap however many rows there are, and BIC misses groups
    in small samples, so neither may veto the other.
    """
    return int(max(scores[:, 1].argmax(), scores[:, 2].argmax()))


def elbow_ratios(sizes: np.ndarray, scores: Floats) -> Floats:
    """Return, for each K, the fit gained per cluster on the way in over that on the way out."""
    steps = sizes[:, None] - sizes
    slopes = (scores[:, 0, None] - scores[:, 0]) / np.where(steps == 0, 1, steps)
    way_in = np.where(steps > 0, slopes, np.inf).min(axis=1)
    way_out = np.maximum(np.where(steps < 0, slopes, -np.inf).max(axis=1), scores[:, 3])
    return np.where(np.isfinite(way_in), way_in / way_out, np.nan)


def choose(sizes: np.ndarray, scores: Floats) -> int:
    """Return the row of the sharpest elbow at or below the finest supported K."""
    last = finest(scores)
    return 1 + int(elbow_ratios(sizes, scores)[1 : last + 1].argmax()) if last else 0
