"""The one contract that every estimator meets, and the errors for one that does not."""

import json
import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.estimators.dirichlet import Dirichlet
from mcc_stats.estimators.hierarchical import Hierarchical
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.mixture import Mixture
from mcc_stats.estimators.mle import MLE
from mcc_stats.estimators.protocol import Estimate, Probabilities
from mcc_stats.estimators.registry import estimator_name, fit_estimator, resolve_estimator
from mcc_stats.saving.estimators import estimator_from_state, estimator_to_state


class Frequencies:
    """The least that a user's estimator can be."""

    def fit(self, table, rng):
        return Estimate(Probabilities(table.counts / table.total))


@dataclass
class Returns:
    value: object

    def fit(self, table, rng):
        return self.value


def with_gaps():
    data = ms.datasets.latent_classes(150, 5)[0].astype(str)
    return data.mask(np.random.default_rng(0).random(data.shape) < [0, 0.1, 0.3, 0.6, 0.3])


TABLES = {
    "gaps": with_gaps,
    "small": lambda: ms.datasets.titanic(age=True),
    "sparse": lambda: ms.datasets.latent_classes(150, 8)[0],
    "wide": lambda: ms.datasets.latent_classes(20, 800, 4)[0],
    "two people": lambda: pd.DataFrame({"a": ["x", "y"], "b": ["u", "v"]}),
}
QUICK = [
    (MLE(), "bootstrap"),
    (Kernel(), "Bayesian bootstrap"),
    (Kernel(bandwidth=0.9), "Bayesian bootstrap"),
    (Dirichlet(), "posterior"),
    (Dirichlet(alpha=0.5), "posterior"),
    (Mixture(components=5, draws=100, tune=200, chains=2), "posterior"),
    (Frequencies(), "bootstrap"),
]
CASES = [(estimator, kind, name) for estimator, kind in QUICK for name in TABLES]
# PyMC takes half a minute to compile its first model.
SLOW = Hierarchical(draws=100, tune=100, chains=2)
CASES.append(pytest.param(SLOW, "posterior", "small", marks=pytest.mark.extended))


@pytest.fixture(scope="module")
def tables():
    return {name: ms.tabulate(make()) for name, make in TABLES.items()}


def assert_is_distribution(table, cells, margins, log_scale):
    assert cells.shape == (table.n_cells,)
    assert np.isfinite(cells).all()
    assert cells.min() >= 0
    assert cells.max() > 0
    by_variable = np.split(margins, np.cumsum(table.shape)[:-1])
    assert tuple(map(len, by_variable)) == table.shape
    for column, margin in zip(table.codes.T, by_variable, strict=True):
        assert abs(margin.sum() - 1) < 1e-9
        assert (np.bincount(column, cells * np.exp(log_scale)) <= margin + 1e-12).all()


@pytest.mark.parametrize(("estimator", "kind", "name"), CASES)
def test_contract(estimator, kind, name, tables):
    table = tables[name]
    estimate = fit_estimator(estimator, table, 0)
    point = estimate.probabilities
    assert_is_distribution(table, point.cells, point.margins, point.log_scale)
    assert estimate.draw_kind == kind
    assert json.loads(json.dumps(estimate.settings, allow_nan=False)) == estimate.settings

    draws = estimate.draw(5, np.random.default_rng(1))
    assert len(draws.cells) == 5
    for cells, margins in zip(draws.cells, draws.margins, strict=True):
        assert_is_distribution(table, cells, margins, draws.log_scale)

    # A copy, drawing in two blocks, gives the same sequence.
    copy, rng = pickle.loads(pickle.dumps(estimate)), np.random.default_rng(1)
    parts = [copy.draw(2, rng), copy.draw(3, rng)]
    np.testing.assert_allclose(np.vstack([p.cells for p in parts]), draws.cells, rtol=1e-12)
    np.testing.assert_allclose(np.vstack([p.margins for p in parts]), draws.margins, rtol=1e-12)

    if name == "small":
        many = estimate.draw(400, rng).cells
        assert (many.std(axis=0) > 0).all()
        assert (np.abs(many.mean(axis=0) - point.cells) < 4.5 * many.std(axis=0) / 20).all()


def test_refitting_a_users_frequencies_is_the_bootstrap_of_the_mle(tables):
    own, built_in = (
        fit_estimator(estimator, tables["sparse"], 0).draw(4, np.random.default_rng(0))
        for estimator in (Frequencies(), MLE())
    )
    np.testing.assert_allclose(own.cells, built_in.cells)
    np.testing.assert_allclose(own.margins, built_in.margins)


@pytest.mark.parametrize(
    "estimator",
    [
        MLE(),
        Kernel(),
        Kernel(bandwidth=np.array([0.1, 0.2])),
        Kernel(bandwidth={0: 0.1, "b": np.float32(0.5)}),
        Dirichlet(alpha=np.int64(2)),
        Dirichlet(mass=3),
        Hierarchical(draws=np.int64(50)),
        Mixture(),
        Mixture(components=np.int64(5), draws=50),
    ],
)
def test_built_in_estimators_survive_json(estimator):
    assert estimator_from_state(json.loads(json.dumps(estimator_to_state(estimator)))) == estimator
    assert type(resolve_estimator(estimator_name(estimator))) is type(estimator)


def test_a_users_estimator_is_saved_by_name_only():
    state = estimator_to_state(Frequencies())
    assert state["name"] == "Frequencies"
    assert estimator_from_state(state) is None


@pytest.mark.parametrize(
    ("given", "message"), [("MLE", "'mle'"), (MLE, "instance"), (3, r"fit\(table, rng\)")]
)
def test_what_is_not_an_estimator_is_refused(given, message):
    with pytest.raises(ms.DataError, match=message):
        resolve_estimator(given)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (np.array([0.5, 0.5]), "returned a ndarray"),
        (Estimate([0.5, 0.5]), "wrap the array"),
        (Estimate(Probabilities([1.5, -0.5])), "negative"),
        (Estimate(Probabilities([[0.5, 0.5]])), r"give shape \(2,\)"),
        (Estimate(Probabilities([np.nan, 1])), "NaN"),
        (Estimate(Probabilities(["a", "b"])), "real numbers"),
        (Estimate(Probabilities([[1], [1, 2]])), "real numbers"),
        (Estimate(Probabilities([0, 0], [0.5] * 4)), "every cell probability 0"),
        (Estimate(Probabilities([3, 4])), "add up to 7"),
        (Estimate(Probabilities([0.2, 0.2], [0.5, 0.5])), r"give shape \(4,\)"),
        (Estimate(Probabilities([0.2, 0.2], [0.5, 0.5, 0.2, 0.2])), "adds up to 0.4"),
        (Estimate(Probabilities([0.8, 0.2], [0.5] * 4)), "more probability"),
        (Estimate(Probabilities([0.5, 0.5], log_scale=np.nan)), "log_scale"),
        (Estimate(Probabilities([0.5, 0.5]), draw=3), "cannot be called"),
        (Estimate(Probabilities([0.5, 0.5]), diagnostics=("text",)), "Diagnostic"),
        (Estimate(Probabilities([0.5, 0.5]), settings={"x": object()}), "settings"),
        (Estimate(Probabilities([0.5, 0.5]), lambda *_: Probabilities([0.5, 0.5])), r"\(3, 2\)"),
    ],
)
def test_a_broken_estimator_is_told_what_is_wrong(returned, message):
    table = ms.tabulate(pd.DataFrame({"a": list("xxyy"), "b": list("xxyy")}))
    with pytest.raises(ms.DataError, match=f"Returns.*{message}"):
        fit_estimator(Returns(returned), table, 0).draw(3, np.random.default_rng(0))


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "1", True, 1j])
@pytest.mark.parametrize(
    ("estimator", "option"),
    [
        (Dirichlet, "alpha"),
        (Dirichlet, "mass"),
        (Kernel, "bandwidth"),
        (Hierarchical, "draws"),
        (Hierarchical, "target_accept"),
        (Mixture, "components"),
        (Mixture, "draws"),
    ],
)
def test_bad_options_are_named(estimator, option, bad):
    with pytest.raises(ms.DataError, match=f"{option}="):
        estimator(**{option: bad})
