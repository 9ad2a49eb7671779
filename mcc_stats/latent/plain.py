"""Plain classes under pseudo-counts: made from a partition or at random, refined, and merged.

These are quick fits, which give the search its starts. The symbols are those of
`latent/__init__.py`. Their effects are log lifts.
"""

from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.em import run_em
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Levels, Sample

# The people added to each class, who answer every variable as the whole sample does. They keep
# small classes from fitting their own noise.
PSEUDO_COUNT = 4.0
# EM has converged once a step gains less log-likelihood than this.
TOLERANCE = 0.005


def classes_of(labels: Ints, sample: Sample, count: int | None = None) -> Parameters:
    """Return the `count` classes that a partition, (N,), describes: an M-step from hard labels."""
    levels, count = sample.levels, count or int(labels.max()) + 1
    n_levels = len(levels.margins)
    # Each answer's index in a (K, L) table. A gap's is arbitrary, and has no weight.
    indices = np.maximum(sample.codes + levels.offsets + n_levels * labels[:, None], 0).ravel()
    weights = (sample.counts[:, None] * (sample.codes >= 0)).ravel()
    people: Any = np.bincount(indices, weights, count * n_levels).reshape(count, n_levels)
    sizes = np.bincount(labels, sample.counts, count) + PSEUDO_COUNT
    lifts = people / levels.margins + PSEUDO_COUNT
    lifts /= levels.totals(people) + PSEUDO_COUNT
    return Parameters(np.log(sizes / sizes.sum()), np.log(lifts))


def refined(
    start: Parameters,
    sample: Sample,
    steps: int,
    pseudo_count: float = PSEUDO_COUNT,
    tolerance: float = TOLERANCE,
) -> tuple[float, Parameters, bool]:
    """Call `run_em`; return the log-likelihood, the classes, and whether they converged."""
    return run_em(start, sample, steps, pseudo_count, tolerance)


def at_random(count: int, sample: Sample, rng: "np.random.Generator") -> Parameters:
    """Return `count` equal classes, each leaning a little towards one random person's answers.

    That person's levels have their probabilities raised by the factor 1 + 1 / sqrt(margin * J).
    """
    levels = sample.levels
    cells = np.searchsorted(sample.counts.cumsum(), rng.random(count) * sample.people * (1 - 1e-9))
    is_given = levels.spread(sample.codes[cells] + levels.offsets) == np.arange(len(levels.margins))
    lifts = 1 + is_given / np.sqrt(levels.margins * len(levels.shape))
    lifts /= levels.totals(lifts * levels.margins)
    return Parameters(np.full(count, -np.log(count)), np.log(lifts))


def merge_cheapest(model: Parameters, levels: Levels) -> tuple[Parameters, int, int]:
    """Merge the two classes that cost least; also return the row that stays and the one gone.

    The cost is Ward's: the squared Hellinger distances between two classes' probabilities, summed
    over the variables, and divided by ``1 / share + 1 / other share``.
    """
    shares: Floats = np.exp(model.log_shares)
    lifts = np.exp(model.effects)
    roots = np.sqrt(lifts * levels.margins)
    costs = (len(levels.shape) - roots @ roots.T) / np.add.outer(1 / shares, 1 / shares)
    costs[np.tri(len(shares), dtype=bool)] = np.inf
    kept, gone = divmod(int(costs.argmin()), len(shares))
    lifts[kept] = shares[kept] * lifts[kept] + shares[gone] * lifts[gone]
    shares[kept] += shares[gone]
    lifts[kept] /= shares[kept]
    stays = np.arange(len(shares)) != gone
    return Parameters(np.log(shares[stays]), np.log(lifts[stays])), kept, gone


def has_no_empty_class(model: Parameters, sample: Sample) -> bool:
    """Say whether each class is the likeliest one of some cell, by more than rounding."""
    memberships = model.memberships(sample)
    leaders = memberships >= 0.999 * memberships.max(axis=1, keepdims=True)
    return bool(leaders[leaders.sum(axis=1) == 1].any(axis=0).all())
