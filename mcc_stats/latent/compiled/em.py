"""The fast paths of `latent/em.py`, whose docstrings say what each computes."""

import math

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.compiled import simd
from mcc_stats.latent.compiled.compiling import helper, kernel
from mcc_stats.latent.compiled.mixture import (
    Tallies,
    fill_log_joint,
    lay_out,
    new_block,
    normalise,
    padded_zeros,
    tally,
)
from mcc_stats.latent.compiled.simd import WIDTH, broadcast, load, multiply_add, store
from mcc_stats.latent.em import LONGEST_STEP, RELAXATION_GROWTH, Expectation
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Cells, Sample


def posterior(model: Parameters, sample: Sample, block: slice) -> Floats:
    cells = sample.cells
    cells = cells._replace(
        runs=cells.runs[block], skipped=cells.skipped[block], counts=cells.counts[block]
    )
    padded = _posterior(cells, model.flat, model.n_classes, model.grid)
    return padded[:, : model.n_classes * len(model.grid)]


def likeliest_component(model: Parameters, sample: Sample) -> Ints:
    return _likeliest_component(sample.cells, model.flat, model.n_classes, model.grid)


def e_step(model: Parameters, sample: Sample, grid: Floats) -> Expectation:
    return flat_e_step(sample.cells, model.flat, model.n_classes, grid)


def run_em(
    start: Parameters, sample: Sample, steps: int, pseudo_count: float, tolerance: float
) -> tuple[float, Parameters, bool]:
    settings = int(steps), float(pseudo_count), float(tolerance)
    log_likelihood, flat, converged = _run_em(
        sample.cells, start.flat, start.n_classes, start.grid, *settings
    )
    return log_likelihood, start.at(flat), converged


@kernel
def _posterior(cells: Cells, flat: Floats, n_classes: int, grid: Floats) -> Floats:
    mixture = lay_out(cells, flat, n_classes, grid)
    block, n_cells, width = new_block(mixture), len(cells.counts), mixture.design.shape[1]
    result, rows = padded_zeros(n_cells, width), block.by_component
    for first in range(0, n_cells, len(rows)):
        size = min(len(rows), n_cells - first)
        fill_log_joint(cells, mixture, first, size, block)
        normalise(cells.counts, width, first, size, block)
        for i in range(size):
            for at in range(0, width, WIDTH):
                store(result, first + i, at, load(rows, i, at))
    return result


@kernel
def _likeliest_component(cells: Cells, flat: Floats, n_classes: int, grid: Floats) -> Ints:
    mixture = lay_out(cells, flat, n_classes, grid)
    block, n_cells = new_block(mixture), len(cells.counts)
    result, log_joint = np.empty(n_cells, np.intp), block.by_component
    for first in range(0, n_cells, len(log_joint)):
        size = min(len(log_joint), n_cells - first)
        fill_log_joint(cells, mixture, first, size, block)
        for i in range(size):
            best, peak = 0, log_joint[i, 0]
            for c in range(1, n_classes * len(grid)):
                # Arithmetic in place of a branch, which the processor could not predict.
                best += (log_joint[i, c] > peak) * (c - best)
                peak = max(peak, log_joint[i, c])
            result[first + i] = best
    return result


@kernel
def flat_e_step(cells: Cells, flat: Floats, n_classes: int, grid: Floats) -> Expectation:
    """Take an E-step at the `flat` parameters of a model with `n_classes` on these nodes."""
    mixture = lay_out(cells, flat, n_classes, grid)
    tallies = tally(cells, mixture)
    bounds, design, odds, n_traits = cells.bounds, mixture.design, mixture.odds, mixture.n_traits
    n_levels, n_variables = len(cells.margins), len(bounds) - 1
    n_rows, n_components, width = n_classes + n_traits, n_classes * len(grid), design.shape[1]

    derivatives, log_normalisers = np.zeros(len(flat)), np.zeros(n_variables)
    observed, expected = np.zeros((n_levels, n_rows)), np.zeros((n_levels, n_components))
    squared_means = np.zeros(n_rows)
    for row in range(n_rows):
        squared_means[row] = tallies.squared_means[0, row]
    for c in range(n_components):
        derivatives[c // len(grid)] += tallies.sizes[0, c]
    # For one variable, then one level of it: the people for each unit of odds, and those expected.
    per_odds, people = padded_zeros(1, width), padded_zeros(1, width)
    for j in range(n_variables):
        for c in range(n_components):
            if n_traits:
                answering = max(tallies.sizes[0, c] - tallies.skipping[j, c], 0.0)
            else:
                answering = 0.0
                for level in range(bounds[j], bounds[j + 1]):
                    answering += tallies.observed[level, c]
            log_normalisers[j] += answering * mixture.log_normalisers[j, c]
            per_odds[0, c] = answering / mixture.normalisers[j, c]
        for level in range(bounds[j], bounds[j + 1]):
            for at in range(0, width, WIDTH):
                store(people, 0, at, load(odds, level, at) * load(per_odds, 0, at))
            for c in range(n_components):
                expected[level, c] = people[0, c]
            for row in range(len(design)):
                fitted = broadcast(0.0)
                for at in range(0, width, WIDTH):
                    fitted = multiply_add(load(people, 0, at), load(design, row, at), fitted)
                residual = tallies.observed[level, row] - simd.total(fitted)
                if row < n_rows:
                    observed[level, row] = tallies.observed[level, row]
                    derivatives[n_rows + row * n_levels + level] = residual
                else:  # By the chain rule, through the position, to the trait's skew.
                    trait_row = row - n_traits
                    derivatives[trait_row] += residual * mixture.effects[level, trait_row]
    return Expectation(
        tallies.log_likelihood, derivatives, observed, expected, squared_means, log_normalisers
    )


@kernel
def _run_em(
    cells: Cells,
    start: Floats,
    n_classes: int,
    grid: Floats,
    steps: int,
    pseudo_count: float,
    tolerance: float,
) -> tuple[float, Floats, bool]:
    flat, trial, best, relaxation = start, start, -np.inf, 1.0
    for step in range(steps):
        tallies = tally(cells, lay_out(cells, trial, n_classes, grid))
        if tallies.log_likelihood >= best + tolerance:
            best = tallies.log_likelihood
            relaxation = RELAXATION_GROWTH * relaxation if step else 1.0
            flat = _m_step(cells, tallies, n_classes, pseudo_count)
            trial = _over_relaxed(trial, flat, n_classes, relaxation)
        elif relaxation == 1:
            return best, flat, True
        else:
            trial, relaxation = flat, 1.0
    return best, flat, False


@helper
def _m_step(cells: Cells, tallies: Tallies, n_classes: int, pseudo_count: float) -> Floats:
    bounds, margins, observed = cells.bounds, cells.margins, tallies.observed
    flat, people = np.zeros(n_classes * (1 + len(margins))), 0.0
    for k in range(n_classes):
        people += tallies.sizes[0, k] + pseudo_count
    for k in range(n_classes):
        flat[k] = math.log((tallies.sizes[0, k] + pseudo_count) / people)
        for j in range(len(bounds) - 1):
            answering = 0.0
            for level in range(bounds[j], bounds[j + 1]):
                answering += observed[level, k] + pseudo_count * margins[level]
            for level in range(bounds[j], bounds[j + 1]):
                lift = (observed[level, k] / margins[level] + pseudo_count) / answering
                flat[n_classes + k * len(margins) + level] = math.log(lift)
    return flat


@helper
def _over_relaxed(before: Floats, after: Floats, n_classes: int, relaxation: float) -> Floats:
    flat = np.zeros(len(after))
    for at in range(len(flat)):
        extra = (relaxation - 1) * (after[at] - before[at])
        flat[at] = after[at] + max(min(extra, LONGEST_STEP), -LONGEST_STEP)
    normalise_shares(flat, n_classes)
    return flat


@helper
def normalise_shares(flat: Floats, n_classes: int) -> None:
    """Shift the log shares, in place, so that the shares sum to 1."""
    total = 0.0
    for k in range(n_classes):
        total += math.exp(flat[k])
    for k in range(n_classes):
        flat[k] -= math.log(total)
