"""Traits are fixed only up to a rotation: which one to show, and each row's position on it.

The symbols are those of `latent/__init__.py`. A rotation is (D, D), with a row for each new axis.
"""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Levels, Sample

VARIMAX_STEPS = 50


def _loadings(model: Parameters, levels: Levels) -> Floats:
    """Return the slopes as standardised loadings, (D, L).

    With a the slopes, centred and weighted by the square roots of the margins, a variable's are
    ``a / sqrt(1 + sum(a ** 2))``, as when item response slopes are turned into factor loadings.
    """
    slopes = model.slopes - levels.totals(model.slopes * levels.margins)
    slopes = slopes * np.sqrt(levels.margins)
    return slopes / np.sqrt(1 + levels.totals((slopes**2).sum(axis=0)))


def principal_axes(model: Parameters, levels: Levels) -> Floats:
    """Return the rotation to the principal axes of the loadings, the strongest first."""
    loadings = _loadings(model, levels)
    return np.linalg.eigh(loadings @ loadings.T)[1].T[::-1]


def shown_axes(model: Parameters, levels: Levels, is_simple: bool) -> Floats:
    """Return the principal axes, or if `is_simple` those that each move few variables.

    The latter maximise the variance of the variables' squared loadings, summed over the axes
    (varimax). The strongest axis comes first, and each rises with the levels of the variables that
    it moves.
    """
    loadings, axes = _loadings(model, levels), principal_axes(model, levels)
    for _ in range(VARIMAX_STEPS if is_simple else 0):
        rotated = axes @ loadings
        squares = levels.sums(rotated**2)  # (D, J)
        excess = levels.spread(squares - squares.mean(axis=1, keepdims=True))
        # The next rotation is the orthogonal matrix nearest to the criterion's derivative. Adding
        # the mean square leaves the optimum where it is, and keeps the steps from oscillating.
        left, _, right = np.linalg.svd((rotated * (excess + squares.mean())) @ loadings.T)
        axes = left @ right
    axes = axes[np.argsort(-((axes @ loadings) ** 2).sum(axis=1), kind="stable")]
    trends = levels.sums(axes @ loadings * np.sqrt(levels.margins) * np.arange(loadings.shape[1]))
    return axes * np.where((trends * np.abs(trends)).sum(axis=1, keepdims=True) < 0, -1, 1)


def positions_of(model: Parameters, codes: Ints, levels: Levels) -> Floats:
    """Return each coded row's posterior mean position, (rows, D), in standard deviations.

    The model has one class.
    """
    positions = model.positions / np.sqrt(np.exp(model.log_weights) @ model.positions**2)
    with one_blas_thread():
        return model.posterior(Sample(codes, np.zeros(len(codes)), levels), positions)
