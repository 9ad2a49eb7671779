"""A rival with no latent variable: each answer depends directly on one other (Chow and Liu 1968).

Classes fit such a chain better than traits do, by giving each run of like answers a class. The
chain may branch, and may fall into unlinked parts.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.sample import Sample
from mcc_stats.table.pairs import crossings

# The table of all pairs is not made for more levels than this.
MOST_LEVELS = 2_000
# The Dirichlet priors on a variable's answers, given each level of the one before it, have these
# totals, spread as the margins are. The total with the most evidence is taken for all links.
PSEUDO_COUNTS = 4.0 ** np.arange(5)


class Chain(NamedTuple):
    """The best chain's fit, and the share of the pairs' association that it leaves."""

    log_likelihood: float
    evidence: float
    unexplained: float


class TwoWayTables:
    """The two-way tables of every pair of variables, among the people who answered both.

    Attributes
    ----------
    observed, expected : ndarray, shape (L, L)
        The people at each two levels, and those that independence would give.
    correlations : ndarray, shape (L, L)
        The Pearson residuals over the square root of the pair's people.
    people, gains, degrees : ndarray, shape (J, J)
        Each pair's people, its log-likelihood over independence, and its degrees of freedom.
    """

    def __init__(self, sample: Sample) -> None:
        self.levels = levels = sample.levels
        self.observed = observed = np.zeros((len(levels.margins),) * 2)
        for variables, crossed in crossings(sample.codes, sample.counts, levels.shape):
            start = levels.offsets[variables.start]
            observed[start : start + len(crossed), start:] = crossed
            observed[start:, start : start + len(crossed)] = crossed.T
        self.people, row_totals = self.by_pair(observed), levels.totals(observed)
        people = np.maximum(levels.spread(levels.spread(self.people).T), 1e-12)
        self.expected = np.maximum(row_totals * row_totals.T / people, 1e-300)
        self.correlations = (observed - self.expected) / np.sqrt(people * self.expected)
        self.gains = self.by_pair(scipy.special.rel_entr(observed, self.expected))
        self.degrees = np.outer(levels.shape - 1, levels.shape - 1)

    def by_pair(self, values: Floats) -> Floats:
        """Sum over the levels of both variables: (L, L) to (J, J)."""
        return self.levels.sums(self.levels.sums(values).T).T


def fit_chain(sample: Sample) -> Chain | None:
    """Fit the spanning tree of pairs with the most log-likelihood, unless the table is too wide."""
    levels, n_variables = sample.levels, len(sample.levels.shape)
    if len(levels.margins) > MOST_LEVELS or n_variables < 2:
        return None
    pairs, graph = TwoWayTables(sample), scipy.sparse.csgraph
    # By chance alone a pair gains half its degrees of freedom.
    net_gains = pairs.gains - pairs.degrees / 2
    tree = graph.minimum_spanning_tree(np.triu(net_gains.max() + 1 - net_gains, 1))
    order, parents = graph.breadth_first_order(tree, 0, directed=False)
    links = [(int(parents[child]), int(child)) for child in order[1:]]

    own = [slice(at, at + size) for at, size in zip(levels.offsets, levels.shape, strict=True)]
    evidence = np.array(  # (links, priors)
        [_link_evidence(pairs.observed[own[a], own[b]], levels.margins[own[b]]) for a, b in links]
    )
    # Each link pays for being picked from all the pairs, and those that cannot are left out.
    evidence = np.maximum(evidence - np.log(n_variables * (n_variables - 1) / 2), 0)
    evidence = evidence[:, evidence.sum(axis=0).argmax()]
    links = [link for link, each in zip(links, evidence, strict=True) if each > 0]
    log_likelihood = sum(pairs.gains[link] for link in links)
    return Chain(float(log_likelihood), float(evidence.sum()), _unexplained(pairs, links, own))


def _link_evidence(table: Floats, margins: Floats) -> Floats:
    """Return the log Bayes factor of a two-way table against independence, for each prior."""
    gammaln, totals = scipy.special.gammaln, PSEUDO_COUNTS[:, None]
    prior = totals[..., None] * margins

    def dirichlet_multinomial(rows: Floats) -> Floats:
        cells = (gammaln(rows + prior) - gammaln(prior)).sum(axis=2)
        return (cells + gammaln(totals) - gammaln(rows.sum(axis=1) + totals)).sum(axis=1)

    return dirichlet_multinomial(table) - dirichlet_multinomial(table.sum(axis=0, keepdims=True))


def _unexplained(pairs: TwoWayTables, links: list[tuple[int, int]], own: list[slice]) -> float:
    """Return the chi-square that the chain leaves in the unlinked pairs, over that of all pairs.

    Both are less their degrees of freedom. `links` are (parent, child), parents first, and `own`
    has each variable's levels.
    """
    # The correlations of a Markov tree multiply along its paths.
    observed, implied = pairs.correlations, np.zeros_like(pairs.observed)
    for parent, child in ((own[a], own[b]) for a, b in links):
        implied[child] = observed[child, parent] @ implied[parent]
        implied[child, parent] = observed[child, parent]
        implied[:, child] = implied[child].T
    counted = np.triu(pairs.people > 0, 1)
    total = (pairs.by_pair(observed**2) * pairs.people - pairs.degrees)[counted].sum()
    for link in links:
        counted[min(link), max(link)] = False
    left = (pairs.by_pair((observed - implied) ** 2) * pairs.people - pairs.degrees)[counted].sum()
    return float(left / max(total, 1.0))
