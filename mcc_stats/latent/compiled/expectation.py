"""The E-step, straight from the integer codes. Tables' columns are padded to whole lanes."""

import math

import numpy as np

from mcc_stats._utils import lanes
from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.lanes import WIDTH, load, multiply_add, repeat, store
from mcc_stats.latent.sample import Cells, Expectation

# Cells go through each stage in blocks, so that the processor can overlap them.
BLOCK = 16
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
    means, joint = table(BLOCK, width), table(BLOCK, padded)
    scales, sums, log_likelihood = table(2, BLOCK), table(len(design), WIDTH), 0.0
    for first in range(0, len(runs), BLOCK):
        size = min(BLOCK, len(runs) - first)
        for i in range(size):
            for at in range(0, width, WIDTH):
                even = odd = repeat(0.0)
                for v in range(stretches // 2):
                    even = even + load(effects, runs[first + i, 2 * v], at)
                    odd = odd + load(effects, runs[first + i, 2 * v + 1], at)
                if stretches % 2:
                    even = even + load(effects, runs[first + i, stretches - 1], at)
                store(means, i, at, even + odd)
            for at in range(0, padded, WIDTH):
                logs = load(offsets, variables, at)
                for row in range(rows):
                    logs = multiply_add(repeat(means[i, row]), load(design, row, at), logs)
                store(joint, i, at, logs if rows else logs + load(means, i, at))
            for place in range(skipped.shape[1] if rows else 0):
                variable = skipped[first + i, place]
                if variable < 0:
                    break
                for at in range(0, padded, WIDTH):
                    store(joint, i, at, load(joint, i, at) + load(offsets, variable, at))
            top = repeat(NOBODY)
            for at in range(0, padded, WIDTH):
                top = lanes.larger(top, load(joint, i, at))
            scales[0, i] = lanes.largest(top)
        if kept.shape[1] == 1:
            for c in range(padded - 1, -1, -1):
                for i in range(size):
                    kept[first + i, 0] += (joint[i, c] == scales[0, i]) * (c - kept[first + i, 0])
            continue
        for i in range(size):
            mass, top = repeat(0.0), repeat(scales[0, i])
            for at in range(0, padded, WIDTH):
                odds = lanes.exp(load(joint, i, at) - top)
                store(joint, i, at, odds)
                mass = mass + odds
            scales[1, i] = lanes.total(mass)
        for i in range(size):
            count, scale = repeat(counts[first + i]), repeat(1 / scales[1, i])
            log_likelihood += counts[first + i] * (scales[0, i] + math.log(scales[1, i]))
            for at in range(0, padded, WIDTH):
                chances = load(joint, i, at) * scale
                if len(kept):
                    store(kept, first + i, at, chances)
                    continue
                store(joint, i, at, chances * count)
                store(people, variables, at, load(people, variables, at) + chances * count)
                if not rows:
                    store(means, i, at, chances)
                for row in range(len(design) if rows else 0):
                    mass = multiply_add(chances, load(design, row, at), load(sums, row, 0))
                    store(sums, row, 0, mass)
            if len(kept):
                continue
            for row in range(len(design) if rows else 0):
                means[i, row] = lanes.total(load(sums, row, 0))
                store(sums, row, 0, repeat(0.0))
            for place in range(skipped.shape[1] if rows else 0):
                variable = skipped[first + i, place]
                if variable < 0:
                    break
                for at in range(0, padded, WIDTH):
                    store(people, variable, at, load(people, variable, at) + load(joint, i, at))
            for at in range(0, width, WIDTH):
                mass = load(means, i, at) * count
                for v in range(stretches):
                    level = runs[first + i, v]
                    store(observed, level, at, load(observed, level, at) + mass)
                squares = multiply_add(mass, load(means, i, at), load(observed, gap + 1, at))
                store(observed, gap + 1, at, squares)
    for run in range(len(joins) - 1, -1, -1):
        for side in range(2):
            for at in range(0, width, WIDTH):
                mass = load(observed, joins[run, side], at) + load(observed, gap + 2 + run, at)
                store(observed, joins[run, side], at, mass)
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
