"""The scores and the information against finite differences of a naive log-likelihood."""

import numpy as np
import pytest

from mcc_stats.latent.components import Components
from mcc_stats.latent.information import Information, Linearised
from mcc_stats.latent.likelihood import nodes
from mcc_stats.latent.sample import Levels

SHAPE = np.array([2, 3, 4])
RNG = np.random.default_rng(0)
CODES = RNG.integers(-1, SHAPE, (60, 3))
MASS = RNG.uniform(0.5, 2, 60)
LEVELS = Levels(CODES, MASS, SHAPE, SHAPE < 0)
POINT = RNG.normal(size=(2, 10))
SLOPES = RNG.normal(size=9)
STEP = 1e-5


def mixture_at(point, slopes=None):
    """Return the mixture of two classes, with a trait inside them if it has slopes."""
    grid = np.zeros((1, 2)) if slopes is None else nodes(2, 1)
    logits = point[:, None, :-1] + grid[:, 1:] * (0 if slopes is None else slopes)
    odds = np.exp(logits).reshape(-1, 9)
    lifts = odds / LEVELS.totals(odds) / LEVELS.margins
    return Components((point[:, -1:] + grid[:, 0]).ravel(), np.log(lifts), len(grid))


def log_likelihoods(mixture):
    chances = np.exp(mixture.log_lifts) * LEVELS.margins
    given = np.where(CODES >= 0, chances[:, CODES + LEVELS.offsets], 1)
    return np.log(np.exp(mixture.log_shares) @ given.prod(axis=2))


def derivative(function):
    return (function(STEP) - function(-STEP)) / (2 * STEP)


@pytest.mark.parametrize("slopes", [None, SLOPES])
def test_the_scores_are_finite_differences(slopes):
    direction = np.random.default_rng(1).normal(size=POINT.shape)
    rows = Linearised(mixture_at(POINT, slopes), LEVELS, CODES, dtype=float)
    expected = derivative(lambda h: log_likelihoods(mixture_at(POINT + h * direction, slopes)))
    np.testing.assert_allclose(np.tensordot(rows.scores(), direction), expected, atol=1e-7)
    np.testing.assert_allclose(
        rows.mean(rows.log_weight_changes(direction)).ravel(), expected, atol=1e-7
    )


def test_the_scores_of_a_traits_slopes_are_finite_differences():
    direction = np.random.default_rng(1).normal(size=9)
    rows = Linearised(mixture_at(POINT, SLOPES), LEVELS, CODES, dtype=float)
    expected = derivative(lambda h: log_likelihoods(mixture_at(POINT, SLOPES + h * direction)))
    np.testing.assert_allclose(rows.slope_scores().sum(axis=1) @ direction, expected, atol=1e-7)


@pytest.mark.parametrize("slopes", [None, SLOPES])
def test_the_information_is_the_derivative_of_the_total_score(slopes):
    direction = np.random.default_rng(1).normal(size=POINT.shape)
    direction[:, -1] = 0

    def rows_at(step):
        mixture = mixture_at(POINT + step * direction, slopes)
        return Linearised(mixture, LEVELS, CODES, dtype=float)

    expected = -derivative(lambda h: np.tensordot(MASS, rows_at(h).scores(), 1))
    np.testing.assert_allclose(Information(rows_at(0), MASS).times(direction), expected, atol=1e-6)
