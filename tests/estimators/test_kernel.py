"""The kernel estimator against statsmodels and a naive sum over people."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.nonparametric.kernel_density import KDEMultivariate

import mcc_stats as ms
from mcc_stats.estimators import kernel, smoothing
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.registry import fit_estimator


@pytest.fixture(params=[smoothing.GridSmoother, smoothing.PairSmoother])
def each_smoother(request, monkeypatch):
    monkeypatch.setattr(kernel, "make_smoother", request.param)
    monkeypatch.setattr(smoothing, "_VALUES_AT_ONCE", 500)


def probabilities(table, bandwidth):
    found = fit_estimator(Kernel(bandwidth=bandwidth), table, 0).probabilities
    return found.cells * np.exp(found.log_scale), found.margins


def people(table):
    return np.repeat(table.codes, table.counts.astype(int), axis=0)


def oracle(table, bandwidth):
    levels = np.array(table.shape)
    bw = np.multiply(bandwidth, (levels - 1) / levels)
    return KDEMultivariate(people(table), "u" * table.n_variables, bw=bw)


# statsmodels asks for a seed, which a fixed bandwidth never uses and old versions do not take.
@pytest.mark.filterwarnings("ignore:.*entropy initialized:FutureWarning")
@pytest.mark.usefixtures("each_smoother")
@pytest.mark.parametrize("bandwidth", [0, 0.3, 1, [0.1, 0.8, 0, 0.5]])
def test_the_unordered_kernel_equals_statsmodels(bandwidth):
    table = ms.tabulate(ms.datasets.latent_classes(80, 4, [2, 3, 4, 3])[0], order=False)
    full = oracle(table, bandwidth).pdf(list(np.ndindex(table.shape))).reshape(table.shape)
    cells, margins = probabilities(table, bandwidth)
    np.testing.assert_allclose(cells, full[tuple(table.codes.T)], rtol=1e-12)
    expected = [np.moveaxis(full, axis, 0).sum(axis=(1, 2, 3)) for axis in range(4)]
    np.testing.assert_allclose(margins, np.concatenate(expected), rtol=1e-12)


@pytest.mark.usefixtures("each_smoother")
@pytest.mark.parametrize("bandwidth", [0, 0.4, 0.9, 1])
def test_the_ordered_kernel_sums_to_one_and_falls_with_distance(bandwidth):
    counts = np.random.default_rng(0).integers(1, 30, (5, 2))
    grades = pd.Categorical(np.repeat([*"abcd", None], 2), ordered=True)
    cells = pd.DataFrame({"grade": grades, "side": ["l", "r"] * 5, "n": counts.ravel()})
    table = ms.tabulate(cells, counts="n")

    distances = np.abs(np.subtract.outer(range(5), range(5)))
    distances[4, :4] = distances[:4, 4] = 1  # "missing" is not beyond the top grade
    weights = (bandwidth / 5 / (1 - bandwidth + bandwidth / 5)) ** distances
    sides = (1 - bandwidth) * np.eye(2) + bandwidth / 2
    expected = (weights / weights.sum(axis=0)) @ counts @ sides / counts.sum()

    found, margins = probabilities(table, bandwidth)
    assert found.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(found, expected.ravel())
    np.testing.assert_allclose(margins[:5], expected.sum(axis=1))


def naive_leave_one_out(table, bandwidth):
    rows = people(table)
    same = rows[:, None] == rows
    weights = ((1 - bandwidth) * same + bandwidth / np.array(table.shape)).prod(axis=2)
    np.fill_diagonal(weights, 0)
    return np.log(weights.sum(axis=1)).mean()


@pytest.mark.usefixtures("each_smoother")
def test_the_default_bandwidth_maximises_the_leave_one_out_likelihood():
    table = ms.tabulate(ms.datasets.latent_classes(70, 5, signal=0.7)[0], order=False)
    grid = np.arange(0.005, 1, 0.005)
    best = grid[np.argmax([naive_leave_one_out(table, bandwidth) for bandwidth in grid])]
    assert fit_estimator(Kernel(), table, 0).settings["bandwidth"] == pytest.approx(best, abs=0.005)


def test_a_sample_of_held_out_people_finds_nearly_the_same_bandwidth(monkeypatch):
    table = ms.tabulate(ms.datasets.latent_classes(400, 12)[0], order=False)
    exact = kernel.leave_one_out_bandwidth(table)
    monkeypatch.setattr(smoothing, "_LEAST_HELD_OUT", 150)
    monkeypatch.setattr(smoothing, "_VALUES_AT_ONCE", 40_000)
    assert 0 < abs(kernel.leave_one_out_bandwidth(table) - exact) < 0.03


def test_bandwidths_by_name_follow_the_names():
    table = ms.tabulate(ms.datasets.titanic())
    by_name = pd.Series([0.1, 0.2, 0.3], index=table.variables)[::-1]
    assert fit_estimator(Kernel(bandwidth=by_name), table, 0).settings == {
        "bandwidth": [0.1, 0.2, 0.3]
    }


@pytest.mark.parametrize("bandwidth", [1.01, [0.1, 0.2], [0.1, 0.2, 2], {"Sex": 0.1}, [[0.1]], []])
def test_a_bad_bandwidth_is_refused(bandwidth):
    with pytest.raises(ms.DataError, match="bandwidth"):
        probabilities(ms.tabulate(ms.datasets.titanic()), bandwidth)


def test_a_flat_estimate_says_so():
    estimate = fit_estimator(Kernel(bandwidth=1), ms.tabulate(ms.datasets.titanic()), 0)
    assert [entry.code for entry in estimate.diagnostics] == ["bandwidth_flat"]
