"""Plain classes under pseudo-counts: made from a partition, refined by EM, and merged."""

from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent import compiled
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Levels, Sample

# Pseudo-counts added to each class's answers to each variable, spread as the whole sample answers.
# They keep small classes from fitting their own noise.
PRIOR_PEOPLE = 4.0
# EM has converged once a step gains less log-likelihood than this.
CONVERGED_GAIN = 0.005


def classes_of(labels: Ints, sample: Sample, count: int | None = None) -> Parameters:
    """Return the classes that a partition describes."""
    levels, count = sample.levels, count or int(labels.max()) + 1
    people, width = sample.counts, len(levels.margins)
    slots = (sample.codes + levels.offsets + width * labels[:, None]).ravel()
    given = (people[:, None] * (sample.codes >= 0)).ravel()
    tally: Any = np.bincount(np.maximum(slots, 0), given, count * width).reshape(count, width)
    sizes = np.bincount(labels, people, count) + PRIOR_PEOPLE
    lifts = tally / levels.margins + PRIOR_PEOPLE
    lifts /= levels.totals(tally) + PRIOR_PEOPLE
    return Parameters(np.log(sizes / sizes.sum()), np.log(lifts))


def refined(
    start: Parameters,
    sample: Sample,
    steps: int,
    prior: float = PRIOR_PEOPLE,
    tolerance: float = CONVERGED_GAIN,
) -> tuple[float, Parameters, bool]:
    """Take at most `steps` of EM; return the log-likelihood, the classes, and if it stopped rising.

    Plain steps crawl where classes overlap, so they are lengthened for as long as that gains.
    """
    count, cells, grid, none = start.n_classes, sample.cells, start.grid, np.zeros((0, 0))
    point = trial = start.flat
    best, reach = -np.inf, 1.0
    for _ in range(steps):
        found = compiled.expect(cells, trial, count, grid, none)
        if found.log_likelihood >= best + tolerance:
            reach, best = 1.0 if best == -np.inf else 1.5 * reach, found.log_likelihood
            point, trial = compiled.maximise(cells, found, trial, count, prior, reach)
        elif reach == 1:
            return best, start.at(point), True
        else:
            trial, reach = point, 1.0
    return best, start.at(point), False


def at_random(count: int, sample: Sample, rng: "np.random.Generator") -> Parameters:
    """Return classes that each lean a little towards the answers of one random person."""
    levels = sample.levels
    seeds = np.searchsorted(sample.counts.cumsum(), rng.random(count) * sample.people * (1 - 1e-9))
    given = levels.spread(sample.codes[seeds] + levels.offsets) == np.arange(len(levels.margins))
    lifts = 1 + given / np.sqrt(levels.margins * len(levels.shape))
    lifts /= levels.totals(lifts * levels.margins)
    return Parameters(np.full(count, -np.log(count)), np.log(lifts))


def merge_cheapest(model: Parameters, levels: Levels) -> tuple[Parameters, int, int]:
    """Merge two classes by Ward's rule on Hellinger's distance; also return their rows."""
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


def fills(model: Parameters, sample: Sample) -> bool:
    """Say whether each class is the likeliest one of some cell, by more than rounding."""
    shares = model.memberships(sample)
    leaders = shares >= 0.999 * shares.max(axis=1, keepdims=True)
    return bool(leaders[leaders.sum(axis=1) == 1].any(axis=0).all())
