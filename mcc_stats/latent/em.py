"""The E-step of every model, and EM for plain classes, in NumPy.

This is the statement of what is computed; the symbols are those of `latent/__init__.py`. A function
marked `has_fast_path` runs as written only if numba cannot be used, and otherwise as its namesake
in `compiled/em.py`. Change both together: the tests compare them.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.compiled import has_fast_path
from mcc_stats.latent.sample import Levels, Sample

if TYPE_CHECKING:
    from mcc_stats.latent.likelihood import Parameters

# No step of L-BFGS, or lengthening of EM's, moves a logit further: curvature is known only nearby.
LONGEST_STEP = 2.0
# Each over-relaxed step of EM that gains makes the next this much longer.
RELAXATION_GROWTH = 1.5
# A skew is kept this far from 0, where the formula of a position would divide 0 by 0.
LEAST_SKEW = 1e-6


class Expectation(NamedTuple):
    """What an E-step finds.

    With n[i] the people in cell i, r[i, c] its posterior probability of component c, and
    ``m[i] = r[i] @ design`` the posterior means of its class indicators and of its position:

    Attributes
    ----------
    log_likelihood : float
        ``sum_i n[i] * log(P(answers[i]) / P(answers[i] under independence))``.
    derivatives : ndarray, shape (P,)
        Those of the log-likelihood in `Parameters.flat`. The shares are not held to a sum of 1,
        so the first K are the expected numbers of people in the classes.
    observed : ndarray, shape (L, K + D)
        The sum of ``n[i] * m[i]`` over the cells that have each level.
    expected : ndarray, shape (L, C)
        The people of each component who answered a variable, times the level's probability there.
    squared_means : ndarray, shape (K + D,)
        ``sum_i n[i] * m[i] ** 2``.
    log_normalisers : ndarray, shape (J,)
        The sum, over those who answered each variable, of the posterior mean of its log normaliser.
    """

    log_likelihood: float
    derivatives: Floats
    observed: Floats
    expected: Floats
    squared_means: Floats
    log_normalisers: Floats


@has_fast_path
def e_step(model: "Parameters", sample: Sample, grid: Floats) -> Expectation:
    """Return the log-likelihood, its derivatives and the expected sufficient statistics.

    `grid`, (Q, 1 + D), holds the model's own nodes, though it may weight them otherwise.
    """
    levels, counts, design = sample.levels, sample.counts, model.design
    log_lifts = model.log_lifts(levels)  # (C, L)
    log_weights = (model.log_shares[:, None] + grid[:, 0]).ravel()  # (C,)
    log_joint = sample.one_hot @ log_lifts.T + log_weights  # (N, C)
    probabilities, log_likelihoods = _normalised(log_joint)
    people = probabilities * counts[:, None]  # (N, C)

    observed = sample.one_hot.T @ people  # (L, C)
    answering = levels.sums(observed.T)  # (C, J)
    expected = (levels.spread(answering) * np.exp(log_lifts) * levels.margins).T  # (L, C)

    # As in any multinomial logit, the derivative in a logit is observed minus expected. The chain
    # rule takes it to the effects, and through the positions to the skews.
    residuals = observed - expected
    of_shares = people.sum(axis=0).reshape(model.n_classes, -1).sum(axis=1)
    of_positions = (model.slopes @ residuals).T  # (C, D)
    by_skew = np.tile(model.position_derivatives, (model.n_classes, 1))  # (C, D)
    of_skews = (of_positions * by_skew).sum(axis=0)
    of_effects = (residuals @ design).T  # (K + D, L)
    return Expectation(
        log_likelihood=float(counts @ log_likelihoods),
        derivatives=np.concatenate([of_shares, of_skews, of_effects.ravel()]),
        observed=observed @ design,
        expected=expected,
        squared_means=counts @ (probabilities @ design) ** 2,
        log_normalisers=(answering * model.log_normalisers(levels)).sum(axis=0),
    )


@has_fast_path
def posterior(model: "Parameters", sample: Sample, block: slice) -> Floats:
    """Return P(component | answers), (cells in the block, C), by Bayes' rule."""
    log_joint = sample.one_hot[block] @ model.log_lifts(sample.levels).T + model.log_weights
    return _normalised(log_joint)[0]


@has_fast_path
def likeliest_component(model: "Parameters", sample: Sample) -> Ints:
    """Return the component, (N,), with each cell's highest posterior; the first in a tie."""
    log_joint = sample.one_hot @ model.log_lifts(sample.levels).T + model.log_weights
    return log_joint.argmax(axis=1)


def _normalised(log_joint: Floats) -> tuple[Floats, Floats]:
    """Return the softmax, (N, C), and the log of the sum of exponentials, (N,), of each row."""
    peaks = log_joint.max(axis=1, keepdims=True)
    # The floor keeps the probabilities positive, and away from slow subnormal numbers.
    relative = np.exp(np.maximum(log_joint - peaks, -300))
    totals = relative.sum(axis=1, keepdims=True)
    return relative / totals, (peaks + np.log(totals))[:, 0]


def m_step(
    model: "Parameters", expectation: Expectation, levels: Levels, pseudo_count: float
) -> "Parameters":
    """Return the plain classes that follow from `model`'s E-step, under a pseudo-count a.

    A class's share is proportional to its people plus a. Within it, a level's probability is
    ``(people at the level + a * margin) / (people who answered + a)``.
    """
    sizes = expectation.derivatives[: model.n_classes] + pseudo_count  # (K,)
    people = expectation.observed.T + pseudo_count * levels.margins  # (K, L)
    lifts = people / levels.totals(people) / levels.margins
    return replace(model, log_shares=np.log(sizes / sizes.sum()), effects=np.log(lifts))


@has_fast_path
def run_em(
    start: "Parameters", sample: Sample, steps: int, pseudo_count: float, tolerance: float
) -> tuple[float, "Parameters", bool]:
    """Fit plain classes by at most `steps` of EM, until one gains less than `tolerance`.

    EM crawls where classes overlap, so its steps are lengthened for as long as that gains
    (adaptive over-relaxation). Returns the best log-likelihood seen, the classes one M-step on
    from there, and whether they converged.
    """
    model, trial, best, relaxation = start, start, -np.inf, 1.0
    for step in range(steps):
        expectation = e_step(trial, sample, trial.grid)
        if expectation.log_likelihood >= best + tolerance:
            best = expectation.log_likelihood
            relaxation = RELAXATION_GROWTH * relaxation if step else 1.0
            model = m_step(trial, expectation, sample.levels, pseudo_count)
            extra = (relaxation - 1) * (model.flat - trial.flat)
            trial = moved(model, np.clip(extra, -LONGEST_STEP, LONGEST_STEP))
        elif relaxation == 1:
            return best, model, True
        else:  # The longer step lost, so go back to EM's own.
            trial, relaxation = model, 1.0
    return best, model, False


def moved(model: "Parameters", step: Floats) -> "Parameters":
    """Add a step, (P,), to the flat parameters, and scale the shares to a sum of 1 again."""
    flat = model.flat + step
    flat[: model.n_classes] = scipy.special.log_softmax(flat[: model.n_classes])
    return model.at(flat)
