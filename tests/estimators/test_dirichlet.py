"""The Dirichlet and hierarchical estimators against analytic and simulated answers."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcc_stats as ms
from mcc_stats.estimators import chains, conjugate
from mcc_stats.estimators.dirichlet import Dirichlet
from mcc_stats.estimators.hierarchical import Hierarchical
from mcc_stats.estimators.registry import fit_estimator


def full_counts(table):
    counts = np.zeros(table.shape)
    counts[tuple(table.codes.T)] = table.counts
    return counts


def independence(counts):
    margins = stats.contingency.margins(counts / counts.sum())
    return np.prod(np.broadcast_arrays(*margins), axis=0)


@pytest.mark.parametrize("listed", [0, 1000], ids=["unobserved by level", "unobserved by cell"])
@pytest.mark.parametrize("estimator", [Dirichlet(alpha=0.7), Dirichlet(mass=25)])
def test_draws_have_the_analytic_mean_and_variance(estimator, listed, monkeypatch):
    monkeypatch.setattr(conjugate, "MAX_LISTED_UNOBSERVED", listed)
    table = ms.tabulate(ms.datasets.latent_classes(40, 3, [3, 4, 5])[0])
    counts = full_counts(table)
    full = counts + (estimator.alpha or estimator.mass * independence(counts))
    levels = np.concatenate([margin.ravel() for margin in stats.contingency.margins(full)])
    parts = np.concatenate([full[tuple(table.codes.T)], levels])
    # Any sum of Dirichlet cells is Beta.
    law = stats.beta(parts, full.sum() - parts)

    estimate = fit_estimator(estimator, table, 0)
    point, draws = estimate.probabilities, estimate.draw(40_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.concatenate([point.cells, point.margins]), law.mean())
    drawn = np.hstack([draws.cells, draws.margins])
    np.testing.assert_allclose(drawn.mean(axis=0), law.mean(), rtol=0.02)
    np.testing.assert_allclose(drawn.var(axis=0), law.var(), rtol=0.06)


def test_a_tiny_unobserved_mass_leaves_the_margins_whole():
    table = ms.tabulate(ms.datasets.independent(100, 8))
    draws = fit_estimator(Dirichlet(mass=1e-9), table, 0).draw(50, np.random.default_rng(0))
    np.testing.assert_allclose(draws.margins.sum(axis=1), 8)
    np.testing.assert_allclose(draws.cells.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("data", "about"),
    [
        (ms.datasets.titanic(), 28),
        (ms.datasets.ucb_admissions(), 39),
        (ms.datasets.titanic(age=True), 38),
    ],
)
def test_the_default_mass_maximises_scipys_dirichlet_multinomial(data, about):
    table = ms.tabulate(data)
    counts, estimate = full_counts(table), fit_estimator(Dirichlet(), table, 0)
    masses = np.arange(20, 50, 0.01)
    scores = stats.dirichlet_multinomial.logpmf(
        counts.ravel(), np.outer(masses, independence(counts)), table.total
    )
    assert estimate.settings["mass"] == pytest.approx(masses[scores.argmax()], abs=0.01)
    assert round(estimate.settings["mass"]) == about
    assert estimate.diagnostics == ()


def test_the_mass_is_capped_under_independence_and_says_so():
    cells = pd.DataFrame({"a": list("xxyy"), "b": list("uvuv"), "n": [10, 30, 20, 60]})
    estimate = fit_estimator(Dirichlet(), ms.tabulate(cells, counts="n"), 0)
    assert estimate.settings == {"mass": 120}
    assert [entry.code for entry in estimate.diagnostics] == ["prior_mass_capped"]


def test_a_fixed_prior_that_swamps_the_data_says_so():
    estimate = fit_estimator(Dirichlet(alpha=1), ms.tabulate(ms.datasets.independent(200, 10)), 0)
    (diagnostic,) = estimate.diagnostics
    assert diagnostic.code == "prior_outweighs_data"
    assert "59,049" in diagnostic.finding


@pytest.mark.parametrize("options", [{"alpha": 0}, {"mass": 0}, {"alpha": 1, "mass": 1}])
def test_a_prior_must_be_positive_and_single(options):
    with pytest.raises(ms.DataError, match=next(iter(options))):
        Dirichlet(**options)


@pytest.mark.extended
def test_the_hierarchical_model_recovers_a_known_concentration():
    rng, kappa, shape = np.random.default_rng(0), 150, (5, 5, 4, 3)
    margins = [rng.dirichlet(np.full(levels, 8.0)) for levels in shape]
    truth = rng.dirichlet(kappa * np.einsum("a,b,c,d", *margins).ravel())
    cells = pd.DataFrame(list(np.ndindex(shape)), columns=list("abcd"))
    table = ms.tabulate(cells.assign(n=rng.multinomial(5000, truth)), counts="n")

    estimate = fit_estimator(Hierarchical(draws=300, tune=200, chains=2), table, 0)
    posterior = estimate.trace.posterior
    low, high = np.quantile(posterior["kappa"], [0.025, 0.975])
    assert kappa / 1.6 < low < kappa < high < kappa * 1.6
    found = posterior["margins"].mean(["chain", "draw"])
    np.testing.assert_allclose(found, np.concatenate(margins), atol=0.08)
    assert found["level"].to_numpy()[0] == "a=0"
    assert estimate.settings["r_hat"] < 1.05
    assert estimate.settings["divergences"] == 0


@pytest.mark.parametrize(
    ("gap", "diverged", "codes"),
    [(0, 0, []), (0, 3, ["divergences"]), (5, 0, ["high_r_hat", "low_ess"])],
)
def test_bad_chains_become_diagnostics(gap, diverged, codes):
    with chains.quiet_libraries():
        import xarray

        samples = np.random.default_rng(0).normal([[0], [gap]], size=(2, 500))
        diverging = np.arange(1000).reshape(2, 500) < diverged
        coords = {"chain": range(2), "draw": range(500)}
        trace = SimpleNamespace(
            posterior=xarray.Dataset({"kappa": (tuple(coords), samples)}, coords),
            sample_stats=xarray.Dataset({"diverging": (tuple(coords), diverging)}, coords),
        )
        health, diagnostics = chains.check_nuts(trace, ["kappa"])
    assert [entry.code for entry in diagnostics] == codes
    assert health["divergences"] == diverged
