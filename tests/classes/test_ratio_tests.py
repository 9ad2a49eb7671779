"""The tests of the number of classes and of groups, against exact and naive answers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import mcc_stats as ms
from mcc_stats.classes import ratio_tests
from mcc_stats.classes.ratio_tests import weighted_chi2_tail


@pytest.mark.parametrize("df", [1, 2, 7, 60, 2000])
@pytest.mark.parametrize("tail", [0.9, 0.5, 0.05, 1e-12])
def test_equal_weights_give_the_chi_square(df, tail):
    found = weighted_chi2_tail(np.full(df, 0.3), 0.3 * stats.chi2.isf(tail, df))
    assert found == pytest.approx(tail, rel=1e-5)


def test_weights_of_both_signs():
    # The difference of two exponentials of means 4 and 2 has an exponential tail.
    for statistic in 0, 3, 40:
        found = weighted_chi2_tail(np.array([2, 2, -1, -1.0]), statistic)
        assert found == pytest.approx(2 / 3 * np.exp(-statistic / 4), rel=1e-4)


def yes_chances(logits, items):
    yes = special.expit(logits).reshape(-1, 1, items.shape[1])
    return np.where(items, yes, 1 - yes).prod(axis=2).T


def test_vlmr_is_that_of_numerical_derivatives(simulate):
    data = simulate(300, 3, sure=0.62).filter(like="q")
    items, models = data.to_numpy(), []

    def log_likelihoods(logits, count):
        shares = special.softmax(np.append(0, logits[: count - 1]))
        return np.log(yes_chances(logits[count - 1 :], items) @ shares)

    for count in 2, 1:
        with warnings.catch_warnings(action="ignore", category=ms.MCCWarning):
            fit = ms.fit_classes(data, count)
        yes = fit.answers.xs(1, level="level")["probability"].unstack("variable")
        logits = np.append(np.log(fit.shares[1:] / fit.shares[0]), special.logit(yes))
        scores = approx_fprime(logits, log_likelihoods, args=(count,), centered=True)
        bread = np.linalg.inv(approx_hess(logits, lambda at, k=count: log_likelihoods(at, k).sum()))
        models.append((scores, bread @ scores.T @ scores @ bread, fit.log_likelihood))
    (first, upper, larger), (second, lower, smaller) = models
    scores = np.hstack([first, second])
    signed = np.block([[upper, np.zeros((13, 6))], [np.zeros((6, 13)), -lower]])
    weights = np.linalg.eigvals(scores.T @ scores @ signed).real
    drawn = np.random.default_rng(0).chisquare(1, (100_000, 19)) @ weights
    expected = (drawn > 2 * (larger - smaller)).mean()
    assert 0.01 < expected < 0.9
    with warnings.catch_warnings(action="ignore", category=ms.MCCWarning):
        assert ms.compare_classes(data, 2).loc[2, "vlmr_p"] == pytest.approx(expected, abs=0.0015)


def test_a_draw_follows_the_model_and_keeps_the_gaps(fit):
    model, answered = fit._maximum, np.array([[True] * 6, [True] * 3 + [False] * 3])
    drawn = ratio_tests.simulate(model, answered, np.array([3e8, 1e8]), np.random.default_rng(0))
    expected = np.exp(model.place(drawn.codes)[1]) * np.where(drawn.codes[:, -1] < 0, 1e8, 3e8)
    assert (len(expected), drawn.people) == (64 + 8, 4e8)
    assert stats.chisquare(drawn.counts, expected).pvalue > 0.01


def test_the_bootstrap_finds_the_true_number(people):
    with warnings.catch_warnings(action="ignore", category=ms.MCCWarning):
        table = ms.compare_classes(people, 3, columns=["q*"], starts=10, bootstrap=24)
    assert np.isnan(table.loc[1, "blrt_p"])
    assert table.loc[2, "blrt_p"] == 1 / 25
    assert table.loc[3, "blrt_p"] > 0.05
    assert table.attrs["n_starts"] == [1, 10, 10]
    extra = table["parameters"] * np.log(802 / 24 / 800)
    np.testing.assert_allclose(table["abic"], table["bic"] + extra)
    np.testing.assert_allclose(table["caic"], table["bic"] + table["parameters"])


@pytest.fixture(scope="module")
def grouped(simulate):
    data = simulate(900, 1)
    return data.filter(like="q").assign(side=np.where(data["x"] > 0, "right", "left"))


def test_the_three_models_of_groups_are_naive_maxima(grouped):
    found = ms.compare_groups(grouped, "side", 2, starts=4)
    items, right = grouped.filter(like="q").to_numpy(), (grouped["side"] == "right").to_numpy()

    def loss(logits):
        share = special.expit(logits[right.astype(int)])
        return -np.log((yes_chances(logits[2:], items) * np.c_[1 - share, share]).sum(axis=1)).sum()

    def alone(rows):
        return ms.fit_classes(rows, 2, exclude=["side"], starts=4).log_likelihood

    best = optimize.minimize(loss, np.r_[0, 0, [-1] * 6, [1] * 6])
    expected = [alone(grouped), -best.fun, alone(grouped[right]) + alone(grouped[~right])]
    np.testing.assert_allclose(found["log_likelihood"], expected, atol=1e-4)
    assert found["parameters"].tolist() == [13, 14, 26]
    np.testing.assert_allclose(
        found["pvalue"][1:], stats.chi2.sf(2 * np.diff(expected), [1, 12]), rtol=1e-3
    )
    shares = [found.attrs["shares"][side][1] for side in ("left", "right")]
    np.testing.assert_allclose(shares, special.expit(best.x[:2]), atol=1e-4)
    assert found["bic"].idxmin() == "invariant"


def test_classes_that_differ_and_rows_without_a_group(grouped):
    data = grouped.assign(q0=grouped["q0"] ^ (grouped["side"] == "left"))
    data.loc[:9, "side"] = None
    found = ms.compare_groups(data, "side", 2, starts=4)
    assert found["bic"].idxmin() == "free"
    assert found.attrs["notes"][0].startswith("10 of 900 respondents have no value of 'side'")
    pd.testing.assert_frame_equal(
        found, ms.compare_groups(data[10:], "side", 2, starts=4), atol=1e-4
    )


def test_people_counted_five_times_in_their_own_unit_are_no_more_evidence(grouped):
    repeated = pd.concat([grouped] * 5).reset_index(names="unit")
    once = ms.compare_groups(grouped, "side", 2, starts=4)
    found = ms.compare_groups(repeated, "side", 2, starts=4, psu="unit")
    np.testing.assert_allclose(found["statistic"], once["statistic"], rtol=0.01)


def test_groups_that_cannot_be_compared(grouped):
    with pytest.raises(ms.DataError, match="fewer than two groups"):
        ms.compare_groups(grouped.assign(side="left"), "side", 2)
    with pytest.raises(ms.DataError, match="not a profile variable"):
        ms.compare_groups(ms.tabulate(grouped), "side", 2)


def test_a_question_that_one_group_was_not_asked_has_no_parameters_there(grouped):
    data = grouped.assign(q0=grouped["q0"].where(grouped["side"] == "left"))
    assert ms.compare_groups(data, "side", 2, starts=4)["parameters"].tolist() == [13, 14, 24]
