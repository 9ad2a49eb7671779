"""The latent model against a naive twin, finite differences and numerical integrals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import expit, log_softmax, logsumexp, softmax

from mcc_stats.latent import prior
from mcc_stats.latent.fits import Residuals, fit_model, independence
from mcc_stats.latent.likelihood import Parameters, expect, nodes
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.sample import Responses

SHAPE = np.array([2, 3, 5, 4])
SIZES = [(1, 0), (3, 0), (1, 1), (2, 1), (1, 2)]


def sample_of(codes, counts, shape):
    return Responses(codes, counts, shape, shape > 3).sample(len(codes))[1]


@pytest.fixture(scope="module")
def sample():
    """Weighted rows with gaps, and people enough for double precision."""
    rng = np.random.default_rng(0)
    codes = np.where(rng.random((40, 4)) < [0, 0.2, 0.3, 0], -1, rng.integers(SHAPE, size=(40, 4)))
    return sample_of(codes, rng.uniform(1000, 3000, 40), SHAPE)


def random_model(classes, gradients):
    rng = np.random.default_rng(1)
    effects = rng.normal(0, 0.5, (classes + gradients, SHAPE.sum()))
    return Parameters(log_softmax(rng.normal(size=classes)), effects, rng.normal(0, 0.3, gradients))


def naive_joint(model, sample):
    """Return P(class, answers) over independence, (classes, rows), by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(20)
    skews, joint = np.tanh(model.skews + 1e-7), np.zeros((model.n_classes, len(sample.codes)))
    for node in map(list, np.ndindex(*[20] * model.n_gradients)):
        place = np.expm1(skews * points[node] - skews**2 / 2) / skews
        logits = model.effects[: model.n_classes] + place @ model.slopes
        chance = np.exp(model.log_shares)[:, None] * (weights[node] / weights.sum()).prod()
        for column, own in zip(
            sample.codes.T, np.split(np.arange(14), SHAPE.cumsum()[:-1]), strict=True
        ):
            margin = np.bincount(column[column >= 0], sample.counts[column >= 0])
            margin /= margin.sum()
            lifts = softmax(logits[:, own] + np.log(margin), axis=1) / margin
            chance = chance * np.where(column >= 0, lifts[:, column], 1)
        joint += chance
    return joint


@pytest.mark.parametrize("size", SIZES)
def test_the_likelihood_is_that_of_a_naive_twin(size, sample):
    model = random_model(*size)
    expected, (posterior, fit) = naive_joint(model, sample), model.posterior(sample)
    # The two integrate over different nodes.
    tolerance = 0.01 if model.n_gradients else 1e-9
    np.testing.assert_allclose(fit, np.log(expected.sum(axis=0)), atol=tolerance)
    np.testing.assert_allclose(
        model.by_class(posterior), expected / expected.sum(axis=0), atol=tolerance
    )
    assert expect(model, sample, sample.counts).log_likelihood == pytest.approx(sample.counts @ fit)


@pytest.mark.parametrize("size", [*SIZES, (1, 3)])
def test_the_posteriors_gradient_is_that_of_finite_differences(size, sample):
    model, counts = random_model(*size), sample.counts / 1000
    variances = prior.Prior(np.full((2, 4), 0.3), np.outer([1.0, 2.0], sample.levels.ordered))
    penalty = prior.Penalty(variances, sample.levels, model, expect(model, sample, counts))

    def objective(step):
        moved = model.moved(step)
        return penalty.add_to(moved, expect(moved, sample, counts))

    origin = np.zeros(sum(size) + model.effects.size)
    gradient = objective(origin)[1]
    expected = approx_fprime(origin, lambda step: objective(step)[0], 1e-6)
    np.testing.assert_allclose(gradient, expected, atol=2e-3)
    assert gradient @ penalty.step(gradient) > 0


@pytest.mark.parametrize("gradients", [0, 1])
def test_each_classes_scores_are_finite_differences(gradients, sample):
    model = replace(random_model(2, gradients), skews=np.zeros(gradients))
    own, shared = Mixture.of_parameters(model, sample.levels).scores(sample)
    joint = naive_joint(model, sample)
    np.testing.assert_allclose(own[..., -1], (joint / joint.sum(axis=0)).T, atol=0.01)

    def slopes(row, level):
        effects = model.effects.copy()
        effects[row, level] += 1e-6
        moved = naive_joint(replace(model, effects=effects), sample)
        return ((moved - joint) / joint.sum(axis=0)).T / 1e-6

    for level in (0, 4, 9):
        np.testing.assert_allclose(own[:, 1, level], slopes(1, level)[:, 1], atol=0.01)
        if gradients:
            np.testing.assert_allclose(shared[..., level], slopes(2, level), atol=0.02)


@pytest.mark.parametrize("size", [(3, 0), (1, 1), (2, 1)])
def test_a_fit_far_from_its_optimum_gets_no_more_evidence_than_likelihood(size, sample):
    model = random_model(*size)
    fit = fit_model(replace(model, effects=30 * model.effects), sample, 0)
    assert fit.evidence <= fit.log_likelihood


@pytest.mark.parametrize("gradients", range(1, 6))
def test_the_nodes_have_the_first_two_moments_of_a_standard_normal(gradients):
    _, points, log_weights = nodes(1, gradients)
    weights = np.exp(log_weights)
    assert weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(weights @ points, 0, atol=1e-12)
    np.testing.assert_allclose((points.T * weights) @ points, np.eye(gradients), atol=1e-12)


@pytest.mark.parametrize("signal", [0.5, 0.7])
def test_the_evidence_of_two_classes_is_near_a_numerical_integral(signal):
    """Integrate by importance sampling, under the variances that the fit learnt."""
    rng, shape = np.random.default_rng(0), np.full(6, 2)
    kind = rng.integers(2, size=(600, 1))
    rows = np.where(rng.random((600, 6)) < signal, kind, rng.integers(2, size=(600, 6)))
    codes, counts = np.unique(rows, axis=0, return_counts=True)
    sample = sample_of(codes, counts.astype(float), shape)
    base = fit_model(independence(sample), sample, 6)
    fit = fit_model(Residuals(base.parameters, sample, shape > 2).split_class(), sample, 12)

    def log_posterior(values, classes):
        """`values` hold each variable's shared log odds; then its half difference, and a share."""
        shared, apart, share = values[:, :6], values[:, 6:12], expit(values[:, 12:])
        total = stats.norm.logpdf(shared, 0, np.sqrt(2 * prior.COMMON_VARIANCE)).sum(axis=1)
        logits, log_shares = shared[:, None], np.zeros((len(values), 1))
        if classes == 2:
            logits = logits + apart[:, None] * [[1], [-1]]
            log_shares = np.log(np.hstack([share, 1 - share]))
            total += stats.norm.logpdf(apart, 0, np.sqrt(fit.prior.free[0])).sum(axis=1)
            total += log_shares.sum(axis=1) + np.log(2)
        joint = logits @ codes.T + (log_shares - np.logaddexp(0, logits).sum(axis=2))[..., None]
        return total + logsumexp(joint, axis=1) @ counts

    def integral(centre, classes):
        spread = 0.02 * np.eye(len(centre))
        for _ in range(5):
            proposal = stats.multivariate_t(centre, spread, df=8, seed=rng)
            values = proposal.rvs(2000)
            logs = log_posterior(values, classes) - proposal.logpdf(values)
            centre, spread = softmax(logs) @ values, np.cov(values.T, aweights=softmax(logs / 1.5))
        return logsumexp(logs) - np.log(len(logs))

    odds = np.diff(
        fit.parameters.effects.reshape(2, 6, 2) + np.log(sample.levels.margins).reshape(6, 2)
    )[..., 0]
    start = np.r_[odds.mean(axis=0), (odds[0] - odds[1]) / 2, -np.diff(fit.parameters.log_shares)]
    expected = integral(start, 2) - integral(start[:6], 1)
    # The evidence also pays for not knowing those variances, so it is a little lower.
    assert expected - 5 < fit.evidence - base.evidence < expected
    assert fit.log_likelihood > expected + 10
