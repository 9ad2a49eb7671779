"""The mixture's Gibbs sampler against an exact enumeration, PyMC and a known truth."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln, softmax

import mcc_stats as ms
from mcc_stats.estimators import chains, mixture
from mcc_stats.estimators.mixture import Mixture
from mcc_stats.estimators.registry import fit_estimator


def exact_moments(rows, shape, components, cell):
    """Sum over every allocation of the people; -1 is a gap. Return E[p] and E[p^2] of a cell."""

    def log_evidence(people):
        allocations = np.array(list(itertools.product(range(components), repeat=len(people))))
        members = (allocations[:, None] == np.arange(components)[:, None]).astype(float)
        logs = gammaln(members.sum(axis=2) + 1 / components).sum(axis=1) - gammaln(len(people) + 1)
        for column, size in zip(np.transpose(people), shape, strict=True):
            tally = members @ (column[:, None] == np.arange(size))
            logs += (gammaln(tally + 1).sum(axis=2) - gammaln(tally.sum(axis=2) + size)).sum(axis=1)
        return np.logaddexp.reduce(logs)

    # The chance that the next one or two people fall in the cell.
    return [np.exp(log_evidence([*rows, *[cell] * more]) - log_evidence(rows)) for more in (1, 2)]


@pytest.mark.parametrize("gaps", [False, True])
def test_the_posterior_is_that_of_an_exact_enumeration(gaps):
    rows = [[0, 0, 0]] * 3 + [[1, 1, 2], [1, 1, 2], [1, 1, 1]]
    rows[-2:] = [[1, -1, 2], [1, 1, -1], [1, 1, 1]] if gaps else rows[-2:]
    frame = pd.DataFrame(rows).astype(str).replace("-1", None)
    table = ms.tabulate(frame, missing="ignore", join_copies=False)
    cells = np.where(table.codes == table.missing_codes, -1, table.codes)
    skipped = np.mean(np.array(rows) < 0, axis=0)
    pattern = np.where(cells < 0, skipped, 1 - skipped).prod(axis=1)
    mean, square = np.transpose([exact_moments(rows, (2, 2, 3), 3, cell) for cell in cells])

    estimate = fit_estimator(Mixture(components=3, draws=2000, tune=50, chains=2), table, 0)
    point, draws = estimate.probabilities, estimate.draw(2000, np.random.default_rng(0))
    np.testing.assert_allclose(point.cells * np.exp(point.log_scale) / pattern, mean, rtol=0.05)
    drawn = draws.cells * np.exp(draws.log_scale) / pattern
    np.testing.assert_allclose(drawn.mean(axis=0), mean, rtol=0.06)
    np.testing.assert_allclose(drawn.std(axis=0), np.sqrt(square - mean**2), rtol=0.08)
    assert estimate.settings["r_hat"] < 1.01


@pytest.mark.extended
def test_the_posterior_is_that_of_pymc():
    table = ms.tabulate(ms.datasets.latent_classes(120, 4, [2, 3, 2, 3], classes=2, signal=0.6)[0])
    with chains.quiet_libraries():
        import pymc as pm

        with pm.Model() as model:
            joint = pm.Dirichlet("shares", np.full(3, 1 / 3))[:, None]
            for at, size in enumerate(table.shape):
                joint *= pm.Dirichlet(f"levels{at}", np.ones((3, size)))[:, table.codes[:, at]]
            cells = pm.Deterministic("cells", joint.sum(axis=0))
            pm.Potential("counts", table.counts @ pm.math.log(cells))
        trace = chains.sample(model, 1500, 500, 2, 0.9, np.random.default_rng(0))
    expected = trace.posterior["cells"].to_numpy().reshape(-1, table.n_cells)

    estimate = fit_estimator(Mixture(components=3, draws=4000), table, 0)
    point, draws = estimate.probabilities, estimate.draw(3000, np.random.default_rng(0))
    error = (point.cells * np.exp(point.log_scale) - expected.mean(axis=0)) / expected.std(axis=0)
    ratio = (draws.cells * np.exp(draws.log_scale)).std(axis=0) / expected.std(axis=0)
    assert abs(error).max() < 0.15
    np.testing.assert_allclose(ratio, 1, atol=0.12)


def test_a_sparse_table_gets_probabilities_near_the_truth():
    rng = np.random.default_rng(0)
    answers = softmax(rng.normal(0, 1.2, (2, 12, 3)), axis=2)
    chosen = answers[rng.integers(2, size=400)]
    table = ms.tabulate((rng.random((400, 12, 1)) > chosen.cumsum(axis=2)).sum(axis=2))
    truth = answers[:, np.arange(12), table.codes].prod(axis=2).mean(axis=0)

    errors = {}
    for estimator in (Mixture(components=8, draws=200, tune=200, chains=2), ms.Dirichlet()):
        found = fit_estimator(estimator, table, 0).probabilities
        errors[type(estimator)] = np.abs(np.log(found.cells / truth) + found.log_scale).mean()
    assert errors[Mixture] < 0.4
    assert errors[ms.Dirichlet] > 2


def test_short_chains_and_too_few_components_are_reported():
    table = ms.tabulate(ms.datasets.latent_classes(300, 8, classes=4, signal=0.9)[0])
    estimate = fit_estimator(Mixture(components=2, draws=20, tune=0), table, 0)
    codes = [each.code for each in estimate.diagnostics]
    assert codes == ["high_r_hat", "low_ess", "all_components_used"]
    assert estimate.trace.posterior["log_cell"].shape == (4, 20, 10)


def test_automatic_chains_grow_until_they_pass_or_cost_too_much(monkeypatch):
    monkeypatch.setattr(mixture, "_FEWEST_DRAWS", 20)
    table, estimator = ms.Table.from_counts([[4, 1], [1, 4]]), Mixture(tune=20, chains=2)
    estimate = fit_estimator(estimator, table, 0)
    assert estimate.settings["draws"] > 80
    assert estimate.diagnostics == ()

    monkeypatch.setattr(mixture, "_AUTO_WORK", 25_000)
    estimate = fit_estimator(estimator, table, 0)
    assert estimate.settings["draws"] == 40
    assert "low_ess" in [each.code for each in estimate.diagnostics]


def test_a_table_too_big_to_sample_is_refused_at_once():
    with pytest.raises(ms.DataError, match="at most 2 cells, not 4"):
        fit_estimator(Mixture(components=2_000_000), ms.Table.from_counts(np.ones((2, 2))), 0)
