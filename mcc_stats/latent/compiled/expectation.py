"""The E-step, straight from the integer codes. Tables' columns are padded to whole lanes."""

import math

import numpy as np

from mcc_stats._utils import lanes
from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.lanes import WIDTH, load, multiply_add, repeat, store
from mcc_stats.latent.sample import Cells, Expectation

# Cells go through each stage in blocks, so that the processor can overlap them. A block has about
# this many cells times components, which stay in its cache.
BLOCK_ENTRIES, FEWEST_CELLS = 1024, 16
# The log weight of a component that only pads a table.
NOBODY = -1e9


@lanes.inner
def table(rows: int, columns: int) -> Floats:
    return np.zeros((rows, -(-columns // WIDTH) * WIDTH))


@lanes.inner
def _sweep(
    cells: Cells, effects: Floats, design: Floats, rows: int, offsets: Floats, kept: Floats
) -> tuple[float, Floats, Floats]:
    """Weigh the components for each cell, and add up what an M-step needs.

    A component's log weight is the sum of the cell's `effects`, turned by that many `rows` of the
    design if any, plus the last row of `offsets` and those of the variables that were skipped.
    Returns the log-likelihood, `Expectation.observed`, and the people laid out as `offsets`.
    """
    runs, joins, skipped, counts = cells.runs, cells.joins, cells.skipped, cells.counts
    gap, variables, stretches = len(cells.margins), len(cells.bounds) - 1, runs.shape[1]
    width, padded = effects.shape[1], offsets.shape[1]
    observed, people = table(len(effects), width), table(variables + 1, padded)
    for run in range(len(joins)):
        for at in range(0, width, WIDTH):
            both = load(effects, joins[run, 0], at) + load(effects, joins[run, 1], at)
            store(effects, gap + 2 + run, at, both)
    block, log_likelihood = max(BLOCK_ENTRIES // padded, FEWEST_CELLS), 0.0
    # Rows a power of two apart would compete for the same few places in the cache.
    joint, tops, masses = table(block, padded | WIDTH), table(block, WIDTH), table(block, WIDTH)
    means = table(block, width) if rows else joint
    for first in range(0, len(runs), block):
        size = min(block, len(runs) - first)
        for at in range(0, width, WIDTH):
            for i in range(size):
                cell, even, odd = np.uint64(first + i), repeat(0.0), repeat(0.0)
                for v in range(stretches // 2):
                    even = even + load(effects, runs[cell, 2 * v], at)
                    odd = odd + load(effects, runs[cell, 2 * v + 1], at)
                if stretches % 2:
                    even = even + load(effects, runs[cell, stretches - 1], at)
                store(means, i, at, even + odd)
        for at in range(0, padded, WIDTH):
            logs = load(offsets, variables, at)
            for i in range(size):
                store(joint, i, at, logs if rows else logs + load(joint, i, at))
            for row in range(rows):
                turn = load(design, row, at)
                for i in range(size):
                    turned = multiply_add(repeat(means[i, row]), turn, load(joint, i, at))
                    store(joint, i, at, turned)
        for i in range(size):
            for place in range(skipped.shape[1] if rows else 0):
                variable = skipped[first + i, place]
                if variable < 0:
                    break
                for at in range(0, padded, WIDTH):
                    store(joint, i, at, load(joint, i, at) + load(offsets, variable, at))
            top = repeat(NOBODY)
            for at in range(0, padded, WIDTH):
                top = lanes.larger(top, load(joint, i, at))
            store(tops, i, 0, repeat(lanes.largest(top)))
            store(masses, i, 0, repeat(0.0))
        if kept.shape[1] == 1:
            for c in range(padded - 1, -1, -1):
                for i in range(size):
                    kept[first + i, 0] += (joint[i, c] == tops[i, 0]) * (c - kept[first + i, 0])
            continue
        for at in range(0, padded, WIDTH):
            for i in range(size):
                odds = lanes.exp(load(joint, i, at) - load(tops, i, 0))
                store(joint, i, at, odds)
                store(masses, i, 0, load(masses, i, 0) + odds)
        for i in range(size):
            mass = lanes.total(load(masses, i, 0))
            log_likelihood += counts[first + i] * (tops[i, 0] + math.log(mass))
            store(masses, i, 0, repeat(1 / mass))
        out, start = (kept, first) if len(kept) else (joint, 0)
        for at in range(0, padded, WIDTH):
            everyone = load(people, variables, at)
            for i in range(size):
                chances = load(joint, i, at) * load(masses, i, 0)
                store(out, start + i, at, chances)
                everyone = multiply_add(chances, repeat(counts[first + i]), everyone)
            store(people, variables, at, everyone)
        if len(kept):
            continue
        for i in range(size if rows else 0):
            for row in range(len(design)):
                mean = repeat(0.0)
                for at in range(0, padded, WIDTH):
                    mean = multiply_add(load(joint, i, at), load(design, row, at), mean)
                means[i, row] = lanes.total(mean)
            for place in range(skipped.shape[1]):
                variable = skipped[first + i, place]
                if variable < 0:
                    break
                for at in range(0, padded, WIDTH):
                    some = load(joint, i, at) * repeat(counts[first + i])
                    store(people, variable, at, load(people, variable, at) + some)
        for at in range(0, width, WIDTH):
            squares = load(observed, gap + 1, at)
            for i in range(size):
                cell, some = np.uint64(first + i), load(means, i, at) * repeat(counts[first + i])
                squares = multiply_add(some, load(means, i, at), squares)
                for v in range(stretches):
                    store(observed, runs[cell, v], at, load(observed, runs[cell, v], at) + some)
            store(observed, gap + 1, at, squares)
    for run in range(len(joins) - 1, -1, -1):
        for side in range(2):
            for at in range(0, width, WIDTH):
                both = load(observed, joins[run, side], at) + load(observed, gap + 2 + run, at)
                store(observed, joins[run, side], at, both)
    return log_likelihood, observed[: gap + 2], people


@lanes.jit
def expect(cells: Cells, point: Floats, count: int, grid: Floats, kept: Floats) -> Expectation:
    """Take an E-step at the flat parameters `point`, of `count` classes.

    `grid` has a row for each node: its log weight, then its normal coordinates. If `kept` has rows,
    it gets each cell's posterior, or in a single column its likeliest component, and no more.
    """
    bounds, margins = cells.bounds, cells.margins
    gap, variables, gradients = len(margins), len(bounds) - 1, grid.shape[1] - 1
    rows, components = count + gradients, count * len(grid)
    design, offsets = table(rows + gradients, components), table(variables + 1, components)
    padded = design.shape[1]
    for c in range(padded):
        k, node = c // len(grid), c % len(grid)
        offsets[variables, c] = NOBODY
        if c < components:
            design[k, c], offsets[variables, c] = 1, point[k] + grid[node, 0]
            for g in range(gradients):
                skew = math.tanh(math.copysign(abs(point[count + g]) + 1e-6, point[count + g]))
                normal = grid[node, 1 + g]
                place = design[count + g, c] = math.expm1(skew * (normal - skew / 2)) / skew
                design[rows + g, c] = ((1 + skew * place) * (normal - skew) - place) / skew
                design[rows + g, c] *= 1 - skew * skew

    effects, expected = table(gap + 2 + len(cells.joins), len(design)), table(gap, components)
    sums = table(variables, components)
    for v in range(variables):
        for level in range(bounds[v], bounds[v + 1]):
            for at in range(0, padded, WIDTH):
                logits = repeat(0.0)
                for row in range(rows):
                    effect = effects[level, row] = point[rows + row * gap + level]
                    logits = multiply_add(repeat(effect), load(design, row, at), logits)
                store(expected, level, at, lanes.exp(logits) * repeat(margins[level]))
                store(sums, v, at, load(sums, v, at) + load(expected, level, at))
        for c in range(components):
            offsets[v, c] = math.log(sums[v, c])
            offsets[variables, c] -= offsets[v, c] * (gradients > 0)
            # With its effects scaled, a plain class needs no design and no word of gaps.
            for level in range(bounds[v], 0 if gradients else bounds[v + 1]):
                effects[level, c] -= offsets[v, c]
    fit, observed, people = _sweep(cells, effects, design, rows if gradients else 0, offsets, kept)

    gradient, normalisers = np.zeros(len(point)), np.zeros(variables)
    for c in range(components):
        gradient[c // len(grid)] += people[variables, c]
    for v in range(0 if len(kept) else variables):
        for c in range(padded):
            answered = max(people[variables, c] - people[v, c], 0.0) * (gradients > 0)
            for level in range(bounds[v], 0 if gradients else bounds[v + 1]):
                answered += observed[level, c]
            normalisers[v] += answered * offsets[v, c]
            sums[v, c] = answered / sums[v, c]
        for level in range(bounds[v], bounds[v + 1]):
            for at in range(0, padded, WIDTH):
                store(expected, level, at, load(expected, level, at) * load(sums, v, at))
            for row in range(len(design)):
                fitted = repeat(0.0)
                for at in range(0, padded, WIDTH):
                    fitted = multiply_add(load(expected, level, at), load(design, row, at), fitted)
                surplus = observed[level, row] - lanes.total(fitted)
                if row < rows:
                    gradient[rows + row * gap + level] = surplus
                else:
                    gradient[row - gradients] += surplus * effects[level, row - gradients]
    return Expectation(fit, gradient, observed, expected, normalisers)
