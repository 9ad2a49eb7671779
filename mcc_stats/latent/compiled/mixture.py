"""A model laid out in tables, and the stages of an E-step on one block of cells.

The symbols are those of `latent/__init__.py`. Three things make this faster than `latent/em.py`:

- A cell's effects are summed once for each of the K + D rows, not for each of the C components:
  its logit in component c is ``sum_r design[c, r] * (sum of effects[r] over its answers)``.
- Answers that many cells share are summed once, as a run (see `shared_runs`).
- Every table's columns are padded to whole vectors, so a loop with the step WIDTH covers them.

Nothing here checks bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.compiled import simd
from mcc_stats.latent.compiled.compiling import helper
from mcc_stats.latent.compiled.simd import WIDTH, add_to, broadcast, load, multiply_add, store
from mcc_stats.latent.em import LEAST_SKEW
from mcc_stats.latent.sample import Cells

# Cells go through each stage in blocks, so that the processor can overlap them. A block has about
# this many cells times components, which stay in its cache.
CACHED_ENTRIES, FEWEST_CELLS = 1024, 16
# The log weight of a component that only pads a table.
PADDING_LOG_WEIGHT = -1e9


class Mixture(NamedTuple):
    """A model's tables.

    Attributes
    ----------
    design : ndarray, shape (K + 2 D, C)
        Each component's class indicators, its position z, and the derivatives of z in the skews.
    effects : ndarray, shape (L + 1 + runs, K + 2 D)
        The effects of each level, zeros for a gap, and their sums over each run. Those of plain
        classes have the log normalisers taken off already, so that a gap needs no correction.
    log_weights : ndarray, shape (1, C)
        With traits, less the log normalisers of all variables; a gap gets its own back.
    odds : ndarray, shape (L, C)
        ``margin * exp(logit)``.
    normalisers, log_normalisers : ndarray, shape (J, C)
        The sum of the odds over each variable's levels, and its logarithm.
    """

    n_classes: int
    n_traits: int
    design: Floats
    effects: Floats
    log_weights: Floats
    odds: Floats
    normalisers: Floats
    log_normalisers: Floats


class Block(NamedTuple):
    """Room for the work on one block of cells. Each array has a row for each of them."""

    by_component: Floats  # the log joint probabilities, and then the posterior
    by_effect: Floats  # the sums of the effects, and then the posterior means of the design
    peaks: Floats  # one vector: the largest log joint probability
    totals: Floats  # one vector: what the posterior is divided by


@helper
def padded_zeros(n_rows: int, n_columns: int) -> Floats:
    """Return a table of zeros whose columns are rounded up to whole vectors."""
    return np.zeros((n_rows, -(-n_columns // WIDTH) * WIDTH))


@helper
def lay_out(cells: Cells, flat: Floats, n_classes: int, grid: Floats) -> Mixture:
    """Return the tables of the model with these `flat` parameters, on the nodes of `grid`."""
    bounds, margins, joins = cells.bounds, cells.margins, cells.joins
    n_levels, n_variables, n_traits = len(margins), len(bounds) - 1, grid.shape[1] - 1
    n_rows, n_components = n_classes + n_traits, n_classes * len(grid)
    design = padded_zeros(n_rows + n_traits, n_components)
    log_weights = padded_zeros(1, n_components)
    width = design.shape[1]
    for c in range(n_components, width):
        log_weights[0, c] = PADDING_LOG_WEIGHT
    for c in range(n_components):
        k, node = c // len(grid), c % len(grid)
        design[k, c] = 1
        log_weights[0, c] = flat[k] + grid[node, 0]
        for d in range(n_traits):
            row, normal = n_classes + d, grid[node, 1 + d]
            skew = math.tanh(math.copysign(abs(flat[row]) + LEAST_SKEW, flat[row]))
            position = math.expm1(skew * (normal - skew / 2)) / skew
            by_skew = ((1 + skew * position) * (normal - skew) - position) / skew
            design[row, c] = position
            design[n_rows + d, c] = by_skew * (1 - skew * skew)

    effects = padded_zeros(n_levels + 1 + len(joins), len(design))
    odds = padded_zeros(n_levels, width)
    normalisers = padded_zeros(n_variables, width)
    log_normalisers = padded_zeros(n_variables, width)
    for j in range(n_variables):
        for level in range(bounds[j], bounds[j + 1]):
            for row in range(n_rows):
                effects[level, row] = flat[n_rows + row * n_levels + level]
            for at in range(0, width, WIDTH):
                logits = broadcast(0.0)
                for row in range(n_rows):
                    effect = broadcast(effects[level, row])
                    logits = multiply_add(effect, load(design, row, at), logits)
                level_odds = simd.exp(logits) * broadcast(margins[level])
                store(odds, level, at, level_odds)
                add_to(normalisers, j, at, level_odds)
        for c in range(n_components):
            log_normalisers[j, c] = math.log(normalisers[j, c])
            if n_traits:
                log_weights[0, c] -= log_normalisers[j, c]
            else:
                for level in range(bounds[j], bounds[j + 1]):
                    effects[level, c] -= log_normalisers[j, c]
    for run in range(len(joins)):
        for at in range(0, effects.shape[1], WIDTH):
            both = load(effects, joins[run, 0], at) + load(effects, joins[run, 1], at)
            store(effects, n_levels + 1 + run, at, both)
    return Mixture(
        n_classes, n_traits, design, effects, log_weights, odds, normalisers, log_normalisers
    )


@helper
def new_block(mixture: Mixture) -> Block:
    """Return room for as many cells as suit the processor's cache."""
    width = mixture.design.shape[1]
    size = max(CACHED_ENTRIES // width, FEWEST_CELLS)
    # An odd number of vectors: rows a power of two apart compete for the same places in the cache.
    by_component = padded_zeros(size, width | WIDTH)
    by_effect = padded_zeros(size, mixture.effects.shape[1])
    return Block(by_component, by_effect, padded_zeros(size, WIDTH), padded_zeros(size, WIDTH))


@helper
def fill_log_joint(cells: Cells, mixture: Mixture, first: int, size: int, block: Block) -> None:
    """Put log P(component, answers), over independence, of `size` cells in `by_component`."""
    runs, skipped, effects, design = cells.runs, cells.skipped, mixture.effects, mixture.design
    log_normalisers, log_joint, sums = mixture.log_normalisers, block.by_component, block.by_effect
    n_runs, width = runs.shape[1], design.shape[1]
    for at in range(0, effects.shape[1], WIDTH):
        for i in range(size):
            # An unsigned index needs no test of its sign, and the two sums can overlap.
            cell, even, odd = np.uint64(first + i), broadcast(0.0), broadcast(0.0)
            for pair in range(n_runs // 2):
                even = even + load(effects, runs[cell, 2 * pair], at)
                odd = odd + load(effects, runs[cell, 2 * pair + 1], at)
            if n_runs % 2:
                even = even + load(effects, runs[cell, n_runs - 1], at)
            store(sums, i, at, even + odd)

    if not mixture.n_traits:
        for at in range(0, width, WIDTH):
            log_weights = load(mixture.log_weights, 0, at)
            for i in range(size):
                store(log_joint, i, at, log_weights + load(sums, i, at))
        return
    for at in range(0, width, WIDTH):
        log_weights = load(mixture.log_weights, 0, at)
        for i in range(size):
            store(log_joint, i, at, log_weights)
        for row in range(mixture.n_classes + mixture.n_traits):
            values = load(design, row, at)
            for i in range(size):
                so_far = load(log_joint, i, at)
                store(log_joint, i, at, multiply_add(broadcast(sums[i, row]), values, so_far))
    for i in range(size):
        for gap in range(skipped.shape[1]):
            j = skipped[first + i, gap]
            if j < 0:
                break
            for at in range(0, width, WIDTH):
                add_to(log_joint, i, at, load(log_normalisers, j, at))


@helper
def normalise(counts: Floats, width: int, first: int, size: int, block: Block) -> float:
    """Turn the log joint probabilities into the posterior; return the cells' log-likelihood."""
    joint, peaks, totals = block.by_component, block.peaks, block.totals
    for i in range(size):
        peak = broadcast(PADDING_LOG_WEIGHT)
        for at in range(0, width, WIDTH):
            peak = simd.maximum(peak, load(joint, i, at))
        store(peaks, i, 0, broadcast(simd.largest(peak)))
        store(totals, i, 0, broadcast(0.0))
    for at in range(0, width, WIDTH):
        for i in range(size):
            relative = simd.exp(load(joint, i, at) - load(peaks, i, 0))
            store(joint, i, at, relative)
            add_to(totals, i, 0, relative)
    log_likelihood = 0.0
    for i in range(size):
        total = simd.total(load(totals, i, 0))
        log_likelihood += counts[first + i] * (peaks[i, 0] + math.log(total))
        inverse = broadcast(1 / total)
        for at in range(0, width, WIDTH):
            store(joint, i, at, load(joint, i, at) * inverse)
    return log_likelihood


class Tallies(NamedTuple):
    """Sums over the people, weighted by their posterior.

    Attributes
    ----------
    sizes : ndarray, shape (1, C)
        The people in each component.
    skipping : ndarray, shape (J, C)
        Those of them who skipped each variable. Plain classes need none, and leave zeros.
    observed : ndarray, shape (L + 1 + runs, K + 2 D)
        The design's posterior means, summed by level.
    squared_means : ndarray, shape (1, K + 2 D)
        The sum of their squares.
    """

    log_likelihood: float
    sizes: Floats
    skipping: Floats
    observed: Floats
    squared_means: Floats


@helper
def tally(cells: Cells, mixture: Mixture) -> Tallies:
    """Find every cell's posterior, and add up what an M-step needs."""
    runs, joins, skipped, counts = cells.runs, cells.joins, cells.skipped, cells.counts
    design, block = mixture.design, new_block(mixture)
    width, n_effects = design.shape[1], mixture.effects.shape[1]
    sizes, skipping = padded_zeros(1, width), padded_zeros(len(cells.bounds) - 1, width)
    observed = padded_zeros(len(mixture.effects), n_effects)
    squared_means = padded_zeros(1, n_effects)
    posterior = block.by_component
    # The design of plain classes is the identity, so its means are the posterior itself.
    means = block.by_effect if mixture.n_traits else posterior
    log_likelihood = 0.0
    for first in range(0, len(counts), len(posterior)):
        size = min(len(posterior), len(counts) - first)
        fill_log_joint(cells, mixture, first, size, block)
        log_likelihood += normalise(counts, width, first, size, block)
        for at in range(0, width, WIDTH):
            people = load(sizes, 0, at)
            for i in range(size):
                people = multiply_add(load(posterior, i, at), broadcast(counts[first + i]), people)
            store(sizes, 0, at, people)
        if mixture.n_traits:
            for i in range(size):
                for row in range(len(design)):
                    mean = broadcast(0.0)
                    for at in range(0, width, WIDTH):
                        mean = multiply_add(load(posterior, i, at), load(design, row, at), mean)
                    means[i, row] = simd.total(mean)
                count = broadcast(counts[first + i])
                for gap in range(skipped.shape[1]):
                    j = skipped[first + i, gap]
                    if j < 0:
                        break
                    for at in range(0, width, WIDTH):
                        add_to(skipping, j, at, load(posterior, i, at) * count)
        for at in range(0, n_effects, WIDTH):
            squares = load(squared_means, 0, at)
            for i in range(size):
                cell = np.uint64(first + i)
                weighted = load(means, i, at) * broadcast(counts[cell])
                squares = multiply_add(weighted, load(means, i, at), squares)
                for run in range(runs.shape[1]):
                    add_to(observed, runs[cell, run], at, weighted)
            store(squared_means, 0, at, squares)
    # Each run hands its sums down to the two parts that it joins, and so at last to the levels.
    for run in range(len(joins) - 1, -1, -1):
        for at in range(0, n_effects, WIDTH):
            sums = load(observed, len(cells.margins) + 1 + run, at)
            add_to(observed, joins[run, 0], at, sums)
            add_to(observed, joins[run, 1], at, sums)
    return Tallies(log_likelihood, sizes, skipping, observed, squared_means)
