"""The latent model, compiled and in NumPy, against naive sums, differences and integrals."""

from contextlib import nullcontext
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import expit, log_softmax, logsumexp, softmax

from mcc_stats.latent import compiled, prior
from mcc_stats.latent.components import Components
from mcc_stats.latent.evidence import learn
from mcc_stats.latent.fits import Residuals, fit_model, independence, run_round
from mcc_stats.latent.likelihood import Parameters, nodes
from mcc_stats.latent.plain import refined
from mcc_stats.latent.sample import sample_of

SHAPE = np.array([2, 3, 5, 4])
SIZES = [(1, 0), (3, 0), (1, 1), (2, 1), (1, 2)]


@pytest.fixture(scope="module")
def sample():
    """Weighted rows with gaps."""
    rng = np.random.default_rng(0)
    codes = np.where(rng.random((40, 4)) < [0, 0.2, 0.3, 0], -1, rng.integers(SHAPE, size=(40, 4)))
    return sample_of(codes, rng.uniform(1000, 3000, 40), SHAPE, SHAPE > 3)


def in_numpy():
    return mock.patch.object(compiled, "_has_failed", True)


@pytest.fixture(params=["compiled", "numpy"])
def either_way(request):
    with in_numpy() if request.param == "numpy" else nullcontext():
        yield


def random_model(classes, traits):
    rng = np.random.default_rng(1)
    effects = rng.normal(0, 0.5, (classes + traits, SHAPE.sum()))
    return Parameters(log_softmax(rng.normal(size=classes)), effects, rng.normal(0, 0.3, traits))


def naive_joint(model, sample):
    """Return P(class, answers) over independence, (classes, rows), by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(20)
    skews, joint = np.tanh(model.skews + 1e-7), np.zeros((model.n_classes, len(sample.codes)))
    for node in map(list, np.ndindex(*[20] * model.n_traits)):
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


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("size", SIZES)
def test_the_likelihood_is_that_of_a_naive_sum(size, sample):
    model = random_model(*size)
    expected = naive_joint(model, sample)
    # The two integrate over different nodes.
    tolerance = 0.01 if model.n_traits else 1e-9
    fit = model.expect(sample).log_likelihood / sample.people
    logs = np.log(expected.sum(axis=0))
    assert fit == pytest.approx(np.average(logs, weights=sample.counts), abs=tolerance)
    for found in (
        model.memberships(sample),
        Components.of_parameters(model, sample.levels).memberships(sample.codes, SHAPE),
    ):
        np.testing.assert_allclose(found.T, expected / expected.sum(axis=0), atol=tolerance + 1e-6)


def numpy_step(model, sample):
    with in_numpy():
        return model.expect(sample)


def assert_same_step(found, expected):
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-9)
    np.testing.assert_allclose(found.observed, expected.observed, rtol=1e-8, atol=1e-5)
    np.testing.assert_allclose(found.derivatives, expected.derivatives, rtol=1e-7, atol=1e-4)
    for name in ("squared_means", "expected", "log_normalisers"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-8)


@pytest.mark.parametrize("size", [*SIZES, (5, 0), (9, 0), (5, 1), (1, 4)])
def test_the_compiled_step_is_that_of_numpy(size, sample):
    model = random_model(*size)
    assert_same_step(model.expect(sample), numpy_step(model, sample))
    with in_numpy():
        posterior, labels = model.posterior(sample), model.labels(sample)
    np.testing.assert_allclose(model.posterior(sample), posterior, rtol=1e-8)
    np.testing.assert_array_equal(model.labels(sample), labels)


@pytest.mark.parametrize("size", [(3, 0), (9, 0), (2, 1), (1, 2)])
def test_sharing_runs_of_answers_changes_no_sum(size, sample):
    many = sample.part(np.random.default_rng(0).integers(40, size=500))
    assert 1 < many.cells.runs.shape[1] < len(SHAPE) - 1
    model = random_model(*size)
    assert_same_step(model.expect(many), numpy_step(model, many))
    assert (model.labels(many) == model.memberships(many).argmax(axis=1)).all()


@pytest.mark.parametrize("size", [*SIZES, (5, 1), (1, 3)])
def test_the_compiled_lbfgs_takes_the_steps_of_numpy(size, sample):
    model, levels = random_model(*size), sample.levels
    start = model.expect(sample)
    penalty = prior.Penalty.of(learn(model, start, levels)[0], levels, model, start)
    found, _, value = run_round(model, sample, start, penalty, 1e-9)
    with in_numpy():
        expected, _, expected_value = run_round(model, sample, start, penalty, 1e-9)
    assert np.abs(found.flat - model.flat).max() > 0.1
    np.testing.assert_allclose(found.flat, expected.flat, atol=1e-6)
    assert value == pytest.approx(expected_value, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("steps", [0, 1, 30, 5000])
def test_the_compiled_em_takes_the_steps_of_numpy(steps, sample):
    log_likelihood, found, converged = refined(random_model(3, 0), sample, steps)
    with in_numpy():
        expected = refined(random_model(3, 0), sample, steps)
    assert (log_likelihood, converged) == (pytest.approx(expected[0], rel=1e-9), expected[2])
    np.testing.assert_allclose(found.flat, expected[1].flat, atol=1e-6)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("size", [*SIZES, (1, 3)])
def test_the_derivatives_are_finite_differences(size, sample):
    model, sample = random_model(*size), sample.reweighted(sample.counts / 1000)
    expected = approx_fprime(
        model.flat, lambda at: numpy_step(model.at(at), sample).log_likelihood, 1e-6
    )
    np.testing.assert_allclose(model.expect(sample).derivatives, expected, atol=2e-3)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("size", [(3, 0), (2, 1)])
def test_the_climb_ends_at_the_top_of_a_naive_posterior(size, sample):
    model, sample, count = random_model(*size), sample.reweighted(sample.counts / 1000), size[0]
    levels, linear = sample.levels, np.outer([1.0, 2.0], sample.levels.ordered)

    def log_posterior(flat):
        moved = model.at(np.r_[log_softmax(flat[:count]), flat[count:]])
        common = moved.effects[:count].mean(axis=0)
        total = numpy_step(moved, sample).log_likelihood
        total += prior.SHARE_PSEUDO_COUNT * moved.log_shares.sum()
        total -= moved.skews @ moved.skews / (2 * prior.SKEW_VARIANCE)
        same = levels.owner[:, None] == levels.owner
        for rows, along in zip((moved.effects[:count] - common, moved.slopes), linear, strict=True):
            scale = levels.scale * np.sqrt(levels.spread(along))
            covariance = 0.3 * np.eye(len(scale)) + same * np.outer(scale, scale)
            total -= (rows.T * np.linalg.solve(covariance, rows.T)).sum() / 2
        return total - common @ common / (2 * prior.INTERCEPT_VARIANCE)

    top, found, given = model, model.expect(sample), prior.Prior(np.full((2, 4), 0.3), linear)
    for _ in range(30):
        penalty = prior.Penalty.of(given, levels, top, found)
        top, found, value = run_round(top, sample, found, penalty, 1e-12)
    assert value == pytest.approx(log_posterior(top.flat))
    np.testing.assert_allclose(approx_fprime(top.flat, log_posterior, 1e-6), 0, atol=2e-3)


@pytest.mark.usefixtures("either_way")
def test_em_ends_where_a_naive_step_stays(sample):
    sample, levels = sample.reweighted(sample.counts / 100), sample.levels
    _, model, converged = refined(
        random_model(3, 0), sample, 5000, pseudo_count=1e-9, tolerance=1e-9
    )
    tally = numpy_step(model, sample).observed.T
    assert converged
    shares = np.exp(model.effects) * levels.margins
    np.testing.assert_allclose(shares, tally / levels.totals(tally), atol=1e-4)


@pytest.mark.parametrize("size", [(3, 0), (1, 1), (2, 1)])
def test_a_fit_far_from_its_optimum_gets_no_more_evidence_than_likelihood(size, sample):
    model = random_model(*size)
    fit = fit_model(replace(model, effects=30 * model.effects), sample, 0)
    assert fit.evidence <= fit.log_likelihood


@pytest.mark.parametrize("traits", range(1, 6))
def test_the_nodes_have_the_first_two_moments_of_a_standard_normal(traits):
    grid = nodes(1, traits)
    weights, points = np.exp(grid[:, 0]), grid[:, 1:]
    assert weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(weights @ points, 0, atol=1e-12)
    np.testing.assert_allclose((points.T * weights) @ points, np.eye(traits), atol=1e-12)


@pytest.mark.parametrize("signal", [0.5, 0.7])
def test_the_evidence_of_two_classes_is_near_a_numerical_integral(signal):
    """Integrate by importance sampling, under the variances that the fit learnt."""
    rng, shape = np.random.default_rng(0), np.full(6, 2)
    kind = rng.integers(2, size=(600, 1))
    rows = np.where(rng.random((600, 6)) < signal, kind, rng.integers(2, size=(600, 6)))
    codes, counts = np.unique(rows, axis=0, return_counts=True)
    sample = sample_of(codes, counts.astype(float), shape, shape > 3)
    base = fit_model(independence(sample), sample, 6)
    fit = fit_model(Residuals(base.parameters, sample, shape > 2).split_class(), sample, 12)

    def log_posterior(values, classes):
        """`values` hold each variable's shared log odds; then its half difference, and a share."""
        shared, apart, share = values[:, :6], values[:, 6:12], expit(values[:, 12:])
        total = stats.norm.logpdf(shared, 0, np.sqrt(2 * prior.INTERCEPT_VARIANCE)).sum(axis=1)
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
