"""A rival with no latent variable: each answer depends directly on one other (Chow and Liu 1968).

Classes fit such a chain better than gradients do, by giving each run of like answers a class.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.sample import Sample

# The table of all pairs is not made for more levels than this.
MOST_LEVELS = 2_000
# Pseudo-counts of a variable's answers, for each level of the one before it; the best is taken.
PRIOR_PEOPLE = 4.0 ** np.arange(5)


class Chain(NamedTuple):
    """The best tree of pairs, and the share of all pairs' association, beyond chance, it leaves."""

    log_likelihood: float
    evidence: float
    unexplained: float


def fit_chain(sample: Sample) -> Chain | None:
    """Fit the tree of pairs, unless the table is too wide."""
    levels = sample.levels
    if len(levels.margins) > MOST_LEVELS:
        return None
    pairs = sample.indicator.T @ (sample.indicator * sample.counts[:, None])
    pairs = np.asarray(pairs.toarray() if scipy.sparse.issparse(pairs) else pairs, float)

    def by_pair(values: Floats) -> Floats:
        return levels.sums(levels.sums(values).T).T

    people = by_pair(pairs)
    beside = levels.totals(pairs)
    both = np.maximum(levels.spread(levels.spread(people).T), 1e-12)
    independent = beside * beside.T / both
    gains = by_pair(scipy.special.rel_entr(pairs, np.maximum(independent, 1e-300)))
    free = np.outer(levels.shape - 1, levels.shape - 1)
    links = _spanning_tree(gains - free / 2)

    # With whitened indicators, the correlations of a Markov tree multiply along its paths.
    observed = (pairs - independent) / both / np.sqrt(np.outer(levels.margins, levels.margins))
    implied = np.zeros_like(observed)
    own = [slice(at, at + size) for at, size in zip(levels.offsets, levels.shape, strict=True)]
    evidence = np.zeros(len(PRIOR_PEOPLE))
    for parent, child in links:
        given, new = own[parent], own[child]
        implied[new] = observed[new, given] @ implied[given]
        implied[new, given] = observed[new, given]
        implied[:, new] = implied[new].T
        evidence += _link_evidence(pairs[given, new], levels.margins[new])
    apart = np.triu(people > 0, 1)
    total = (by_pair(observed**2) * people - free)[apart].sum()
    apart[tuple(np.sort(links, axis=1).T)] = False
    left = (by_pair((observed - implied) ** 2) * people - free)[apart].sum()
    fit = sum(gains[link] for link in links)
    # The tree was the best of the p ** (p - 2) on p variables, and pays for that choice.
    choice = (len(links) - 1) * np.log(len(links) + 1)
    return Chain(float(fit), float(evidence.max() - choice), float(left / max(total, 1.0)))


def _spanning_tree(weights: Floats) -> list[tuple[int, int]]:
    """Return the heaviest tree as (parent, child), each parent before its children."""
    graph = scipy.sparse.csgraph
    tree = graph.minimum_spanning_tree(np.triu(weights.max() + 1 - weights, 1))
    order, parents = graph.breadth_first_order(tree, 0, directed=False)
    return [(int(parents[child]), int(child)) for child in order[1:]]


def _link_evidence(table: Floats, margins: Floats) -> Floats:
    """Return the log Bayes factor of a two-way table against independence, for each prior."""
    gammaln, mass = scipy.special.gammaln, PRIOR_PEOPLE[:, None]
    prior = mass[..., None] * margins

    def marginal(rows: Floats) -> Floats:
        cells = (gammaln(rows + prior) - gammaln(prior)).sum(axis=2)
        return (cells + gammaln(mass) - gammaln(rows.sum(axis=1) + mass)).sum(axis=1)

    return marginal(table) - marginal(table.sum(axis=0, keepdims=True))
