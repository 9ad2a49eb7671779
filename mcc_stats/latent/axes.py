"""Gradients are fixed only up to a rotation: which one to show, and each row's place on it."""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Levels, Sample

VARIMAX_STEPS = 50


def _pulls(parameters: Parameters, levels: Levels) -> Floats:
    """Return the slopes, (gradients, levels), scaled so that each variable's norm is below 1."""
    slopes = parameters.slopes - levels.totals(parameters.slopes * levels.margins)
    slopes = slopes * np.sqrt(levels.margins)
    return slopes / np.sqrt(1 + levels.totals((slopes**2).sum(axis=0)))


def principal_axes(parameters: Parameters, levels: Levels) -> Floats:
    """Return the rotation, new by old, that sorts the gradients by how much they move answers."""
    pulls = _pulls(parameters, levels)
    return np.linalg.eigh(pulls @ pulls.T)[1].T[::-1]


def shown_axes(parameters: Parameters, levels: Levels, is_simple: bool) -> Floats:
    """Return the principal axes, or if `is_simple` those that each move few variables (varimax).

    The strongest comes first, and each rises with the levels of the variables that it moves.
    """
    pulls, axes = _pulls(parameters, levels), principal_axes(parameters, levels)
    for _ in range(VARIMAX_STEPS * is_simple):
        turned = axes @ pulls
        squares = levels.sums(turned**2)
        excess = levels.spread(squares - squares.mean(axis=1, keepdims=True))
        left, _, right = np.linalg.svd((turned * (excess + squares.mean())) @ pulls.T)
        axes = left @ right
    axes = axes[np.argsort(-((axes @ pulls) ** 2).sum(axis=1), kind="stable")]
    trends = levels.sums(axes @ pulls * np.sqrt(levels.margins) * np.arange(pulls.shape[1]))
    return axes * np.where((trends * np.abs(trends)).sum(axis=1, keepdims=True) < 0, -1, 1)


def positions_of(parameters: Parameters, codes: Ints, levels: Levels) -> Floats:
    """Return each coded row's posterior mean position, (rows, gradients), in standard units."""
    places = parameters.positions
    places = places / np.sqrt(np.exp(parameters.log_weights) @ places**2)
    with one_blas_thread():
        return parameters.posterior(Sample(codes, np.zeros(len(codes)), levels), places)
