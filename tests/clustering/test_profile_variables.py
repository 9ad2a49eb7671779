"""Profile variables against SciPy's tests and intervals, and against simulated classes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcc_stats as ms
from mcc_stats.clustering import profile_variables
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.clustering.profile_variables import _ModelError, compare
from mcc_stats.latent.components import Components
from mcc_stats.table.respondents import ProfileVariable, Respondents


def described(cells, codes, weights=None, units=None, levels="abc"):
    """Make a table whose people are in `cells` and have the profile answers `codes`."""
    ones = np.ones(len(cells))
    group = Respondents(
        cells,
        ones,
        ones if weights is None else weights / weights.mean(),
        np.zeros(len(cells), int),
        units,
        (ProfileVariable("v", "", tuple(levels), False, codes),),
        has_design=weights is not None or units is not None,
    )
    return replace(ms.Table.from_counts(np.ones((cells.max() + 1, 2))), _respondents=group)


def choose(shares, rng):
    return (rng.random((len(shares), 1)) > shares.cumsum(axis=1)).sum(axis=1)


def test_plain_shares_have_wilsons_interval_and_pearsons_test():
    rng = np.random.default_rng(0)
    cells, codes = rng.integers(3, size=900), rng.integers(-1, 3, size=900)
    codes[(cells == 2) & (codes == 0)] = 1
    shares, tests = compare(described(cells, codes), np.arange(3), None)

    counts = pd.crosstab(codes, cells).drop(-1)
    for (_, level, cluster), row in shares.iterrows():
        own = counts[cluster]
        expected = stats.binomtest(own["abc".index(level)], own.sum())
        assert row["share"] == pytest.approx(expected.statistic)
        wilson = expected.proportion_ci(0.9, "wilson")
        assert (row["low"], row["high"]) == pytest.approx(wilson, abs=2e-4)
    pearson = stats.chi2_contingency(counts)
    assert tests.loc["v"].tolist() == pytest.approx([pearson.statistic, 4, pearson.pvalue, False])


@pytest.mark.extended
def test_the_correction_undoes_known_misclassification():
    rng = np.random.default_rng(0)
    truth = np.array([[0.7, 0.3, 0.0], [0.2, 0.3, 0.5]])
    memberships = np.array([[0.95, 0.05], [0.7, 0.3], [0.3, 0.7], [0.05, 0.95]])
    labels, found, covered = memberships.argmax(axis=1), [], []
    for _ in range(100):
        cells = rng.integers(4, size=1000)
        codes = choose(truth[choose(memberships[cells], rng)], rng)
        table = described(cells, codes, rng.lognormal(0, 0.5, 1000))
        shares, tests = compare(table, labels, memberships)
        found.append(shares["share"])
        covered.append((shares["low"] <= truth.T.ravel()) & (truth.T.ravel() <= shares["high"]))
    assert tests.loc["v", "corrected"]
    assert np.min(found) == 0
    np.testing.assert_allclose(shares["share"].groupby("cluster").sum(), 1)
    np.testing.assert_allclose(np.mean(found, axis=0), truth.T.ravel(), atol=0.015)
    assert 0.87 < np.mean(covered) < 0.94
    assert compare(table, labels, None)[0].loc[("v", "c", 0), "share"] > 0.05


def test_classes_that_the_answers_barely_tell_apart_are_not_corrected():
    rng = np.random.default_rng(0)
    table = described(rng.integers(2, size=200), rng.integers(3, size=200))
    shares, tests = compare(table, np.arange(2), np.array([[0.55, 0.45], [0.45, 0.55]]))
    assert not tests.loc["v", "corrected"]
    pd.testing.assert_frame_equal(shares, compare(table, np.arange(2), None)[0])


@pytest.mark.extended
def test_sampling_units_that_lean_their_own_way_raise_no_false_alarms():
    rng, units, pvalues = np.random.default_rng(0), np.repeat(np.arange(40), 20), []
    for _ in range(150):
        cells, codes = (choose(rng.dirichlet([2, 2, 2], 40)[units], rng) for _ in range(2))
        tables = described(cells, codes, units=units), described(cells, codes)
        pvalues.append([compare(each, np.arange(3), None)[1]["pvalue"].item() for each in tables])
    by_design, naive = (np.array(pvalues) < 0.05).mean(axis=0)
    assert 0.01 < by_design < 0.09
    assert naive > 0.1


def test_what_cannot_be_compared_is_withheld():
    cells = np.array([0, 0, 0, 1, 1])
    shares, tests = compare(described(cells, np.array([0, 1, 1, -1, -1])), np.arange(2), np.eye(2))
    assert shares.xs(0, level="cluster")["share"].tolist() == pytest.approx([1 / 3, 2 / 3, 0])
    assert shares.xs(1, level="cluster").isna().all(axis=None)
    assert np.isnan(tests.loc["v", "pvalue"])

    shares, tests = compare(described(cells, np.full(5, -1), levels=""), np.arange(2), None)
    assert shares.empty
    assert np.isnan(tests.loc["v", "pvalue"])


def test_a_table_with_no_profile_variables_gives_empty_frames():
    shares, tests = compare(ms.Table.from_counts([[5, 0], [0, 5]]), np.arange(2), None)
    assert (shares.shape, tests.shape) == ((0, 3), (0, 4))


def test_intervals_allow_for_the_classes_being_estimated(monkeypatch):
    rng, patterns = np.random.default_rng(0), np.array(list(np.ndindex(2, 2, 2)))
    table, truth = ms.Table.from_counts(np.ones((2, 2, 2))), np.array([[0.8, 0.2], [0.2, 0.8]])
    found, widths = [], []
    for _ in range(120):
        kind = rng.integers(2, size=3000)
        cells = ((rng.random((3000, 3)) < 0.25) ^ kind[:, None]) @ [4, 2, 1]
        groups, people = np.unique(2 * cells + choose(truth[kind], rng), return_counts=True)
        members, counts = np.eye(2)[(patterns.sum(axis=1) > 1).astype(int)], np.bincount(cells)
        for _ in range(60):
            yes = (members.T * counts) @ patterns / (counts @ members)[:, None]
            members = np.where(patterns[:, None], yes, 1 - yes).prod(axis=2) * (counts @ members)
            members /= members.sum(axis=1, keepdims=True)
        profile = (ProfileVariable("v", "", ("a", "b"), False, groups % 2),)
        group = Respondents(groups // 2, people, np.ones(16), np.zeros(16, int), None, profile)
        fitted = replace(table, _respondents=group), members.argmax(axis=1), members
        lifts = 2 * np.dstack([1 - yes, yes]).reshape(2, -1)
        classes = Components(np.log(counts @ members / 3000), np.log(lifts))
        share, low, high = compare(*fitted, classes)[0].iloc[0]
        found.append(share)
        widths.append(high - low)
    assert np.mean(widths) == pytest.approx(2 * 1.645 * np.std(found), rel=0.12)
    _, low, high = compare(*fitted)[0].iloc[0]
    assert high - low < 0.8 * np.mean(widths)
    monkeypatch.setattr(profile_variables, "MOST_PARAMETERS", 0)
    pd.testing.assert_frame_equal(compare(*fitted, classes)[0], compare(*fitted)[0])


def test_held_out_memberships_are_those_of_a_fit_without_the_person():
    rng = np.random.default_rng(0)
    table = ms.tabulate((rng.random((300, 6)) < 0.25) ^ (rng.random((300, 1)) < 0.5))

    def fitted(counts):
        members = np.eye(2)[table.codes[:, 0]] * 0.8 + 0.1
        for _ in range(60):
            yes = (members.T * counts) @ table.codes / (counts @ members)[:, None]
            sizes = counts @ members
            members = np.where(table.codes[:, None], yes, 1 - yes).prod(axis=2) * sizes
            members /= members.sum(axis=1, keepdims=True)
        return members, sizes / sizes.sum(), np.dstack([1 - yes, yes]).reshape(2, -1)

    members, shares, chances = fitted(table.counts)
    classes = Components(np.log(shares), np.log(chances / responses_of(table).levels.margins))
    found = _ModelError.of(table, classes).held_out(np.ones(table.n_cells))
    exact = np.array(
        [fitted(table.counts - one)[0][at] for at, one in enumerate(np.eye(table.n_cells))]
    )
    assert abs(found - exact).mean() < 0.3 * abs(members - exact).mean()


def test_classes_with_a_trait_inside_are_corrected_even_where_the_kind_is_a_gradient():
    data, truth = ms.datasets.likert_classes(600, 16, separation=0.9, style=0.8)
    fit = ms.cluster(data.assign(v=truth % 2), profile=["v"], partition="classes")
    model = replace(fit.model, findings=replace(fit.model.findings, kind="gradient"))
    assert replace(fit, model=model).profile_tests["corrected"].all()


def test_true_is_kept_apart_from_one():
    people = ms.datasets.titanic().assign(rank=np.arange(2201) % 2, flag=np.arange(2201) % 3 == 0)
    shares = ms.cluster(people, profile=["rank", "flag"]).profile_shares
    assert list(map(str, shares.index.unique("level"))) == ["0", "1", "False", "True"]
