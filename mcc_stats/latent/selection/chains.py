"""A rival with no latent variable: each answer depends directly on one other (Chow and Liu 1968).

Classes fit such a chain better than gradients do, by giving each run of like answers a class.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.sample import Sample
from mcc_stats.table.pairs import crossings

# The table of all pairs is not made for more levels than this.
MOST_LEVELS = 2_000
# Pseudo-counts of a variable's answers, for each level of the one before it; the best is taken.
PRIOR_PEOPLE = 4.0 ** np.arange(5)


class Chain(NamedTuple):
    """The best forest of pairs, and the share that it leaves of all pairs' association."""

    log_likelihood: float
    evidence: float
    unexplained: float


class TwoWayTables:
    """The two-way tables of a sample: `observed` by levels, and sums of them by variables."""

    def __init__(self, sample: Sample) -> None:
        self.levels = levels = sample.levels
        self.observed = observed = np.zeros((len(levels.margins),) * 2)
        for few, crossed in crossings(sample.codes, sample.counts, levels.shape):
            start = levels.offsets[few.start]
            observed[start : start + len(crossed), start:] = crossed
            observed[start:, start : start + len(crossed)] = crossed.T
        self.people, beside = self.by_pair(observed), levels.totals(observed)
        both = np.maximum(levels.spread(levels.spread(self.people).T), 1e-12)
        self.expected = np.maximum(beside * beside.T / both, 1e-300)
        # Those of whitened indicators.
        self.correlations = (observed - self.expected) / np.sqrt(both * self.expected)
        self.gains = self.by_pair(scipy.special.rel_entr(observed, self.expected))
        self.degrees = np.outer(levels.shape - 1, levels.shape - 1)

    def by_pair(self, values: Floats) -> Floats:
        """Sum over the levels of both variables."""
        return self.levels.sums(self.levels.sums(values).T).T


def fit_chain(sample: Sample) -> Chain | None:
    """Fit the tree of pairs, unless the table is too wide."""
    levels = sample.levels
    if len(levels.margins) > MOST_LEVELS or len(levels.shape) < 2:
        return None
    pairs, graph = TwoWayTables(sample), scipy.sparse.csgraph
    worth = pairs.gains - pairs.degrees / 2
    tree = graph.minimum_spanning_tree(np.triu(worth.max() + 1 - worth, 1))
    order, parents = graph.breadth_first_order(tree, 0, directed=False)
    links = [(int(parents[child]), int(child)) for child in order[1:]]

    own = [slice(at, at + size) for at, size in zip(levels.offsets, levels.shape, strict=True)]
    # Each link pays for being picked from all the pairs, and those that cannot are left out.
    worth = np.array(
        [_link_evidence(pairs.observed[own[a], own[b]], levels.margins[own[b]]) for a, b in links]
    )
    worth = np.maximum(worth - np.log(len(own) * len(links) / 2), 0)
    worth = worth[:, worth.sum(axis=0).argmax()]
    links = [link for link, gain in zip(links, worth, strict=True) if gain > 0]

    # The correlations of a Markov tree multiply along its paths.
    observed, implied = pairs.correlations, np.zeros_like(pairs.observed)
    for given, new in ((own[parent], own[child]) for parent, child in links):
        implied[new] = observed[new, given] @ implied[given]
        implied[new, given] = observed[new, given]
        implied[:, new] = implied[new].T
    apart = np.triu(pairs.people > 0, 1)
    total = (pairs.by_pair(observed**2) * pairs.people - pairs.degrees)[apart].sum()
    for link in links:
        apart[min(link), max(link)] = False
    left = (pairs.by_pair((observed - implied) ** 2) * pairs.people - pairs.degrees)[apart].sum()
    fit = sum(pairs.gains[link] for link in links)
    return Chain(float(fit), float(worth.sum()), float(left / max(total, 1.0)))


def _link_evidence(table: Floats, margins: Floats) -> Floats:
    """Return the log Bayes factor of a two-way table against independence, for each prior."""
    gammaln, mass = scipy.special.gammaln, PRIOR_PEOPLE[:, None]
    prior = mass[..., None] * margins

    def marginal(rows: Floats) -> Floats:
        cells = (gammaln(rows + prior) - gammaln(prior)).sum(axis=2)
        return (cells + gammaln(mass) - gammaln(rows.sum(axis=1) + mass)).sum(axis=1)

    return marginal(table) - marginal(table.sum(axis=0, keepdims=True))
