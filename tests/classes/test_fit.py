"""Estimates, errors and tables against a naive likelihood and its numerical derivatives."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import mcc_stats as ms
from mcc_stats._utils import threads
from mcc_stats.classes import curvature, search


def naive(logits, items):
    """Each row's joint chance with each of two classes: the logit of a share, then of each yes."""
    share, yes = special.expit(logits[0]), special.expit(logits[1:]).reshape(2, 1, -1)
    chances = np.where(np.isnan(items), 1, np.where(items == 1, yes, 1 - yes))
    return chances.prod(axis=2).T * [1 - share, share]


def log_likelihoods(logits, items):
    return np.log(naive(logits, items).sum(axis=1))


def logits_of(fit):
    yes = fit.answers.xs(1, level="level")["probability"].unstack("variable")
    return special.logit(np.append(fit.shares[1], yes))


def codes(result):
    return {note.code for note in result.diagnostics}


@pytest.fixture(scope="module")
def items(people):
    return people.filter(like="q").to_numpy(float)


def test_the_fit_is_the_maximum_of_a_naive_likelihood(fit, items):
    start = np.r_[0, [-1] * 6, [1] * 6]
    best = optimize.minimize(lambda logits: -log_likelihoods(logits, items).sum(), start)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(logits_of(fit), best.x, atol=1e-3)
    assert fit.shares.is_monotonic_decreasing
    assert fit.n_best == fit.n_starts == search.BATCH
    assert fit.diagnostics == ()


@pytest.mark.parametrize("design", [{}, {"weights": "w"}, {"weights": "w", "psu": "unit"}])
def test_the_errors_are_a_numerical_sandwich(design, people, items, monkeypatch):
    monkeypatch.setattr(curvature, "BLOCK_ENTRIES", 2_000)
    data = people.assign(
        w=np.random.default_rng(0).lognormal(0, 0.5, 800), unit=np.arange(800) // 20
    )
    fit = ms.fit_classes(data, 2, columns=["q*"], starts=3, **design)
    weights, logits = data["w"].to_numpy() if design else np.ones(800), logits_of(fit)
    bread = np.linalg.inv(approx_hess(logits, lambda at: weights @ log_likelihoods(at, items)))
    scores = weights[:, None] * approx_fprime(logits, log_likelihoods, args=(items,), centered=True)
    if "psu" in design:
        scores = scores.reshape(40, 20, -1).sum(axis=1) * np.sqrt(40 / 39)
    chances = special.expit(logits)
    expected = np.sqrt(np.diag(bread @ scores.T @ scores @ bread)) * chances * (1 - chances)
    found = fit.answers.xs(1, level="level")["se"].unstack("variable")
    np.testing.assert_allclose(np.append(fit.share_intervals["se"][1], found), expected, rtol=1e-3)


def test_one_class_has_binomial_errors_and_wilsons_interval(people):
    with_yes = int(people["q0"].sum())
    row = ms.fit_classes(people, 1, columns=["q*"]).answers.loc[("q0", 1, 0)]
    share = with_yes / 800
    assert row.iloc[:2].tolist() == pytest.approx([share, np.sqrt(share * (1 - share) / 800)])
    assert row.iloc[2:].tolist() == pytest.approx(
        stats.binomtest(with_yes, 800).proportion_ci(method="wilson"), abs=1e-4
    )


def test_the_tables_of_classification_and_residuals(fit, people, items):
    joint = naive(logits_of(fit), items)
    posterior = pd.DataFrame(joint / joint.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(fit.probabilities, posterior)
    assert fit.labels.tolist() == posterior.idxmax(axis=1).tolist() == fit.predict(people).tolist()
    sums = posterior.groupby(fit.labels).sum()
    np.testing.assert_allclose(fit.mean_posterior, posterior.groupby(fit.labels).mean())
    np.testing.assert_allclose(fit.classification, (sums / sums.sum()).T)

    assert len(fit.residuals) == 15
    assert fit.residuals["bvr"].is_monotonic_decreasing
    first, second, statistic = fit.residuals.iloc[0, :3]
    observed = pd.crosstab(people[first], people[second]).to_numpy()
    left, right = (
        fit.answers.loc[each, "probability"].unstack().to_numpy() for each in (first, second)
    )
    expected = observed.sum() * (left * fit.shares.to_numpy()) @ right.T
    assert statistic == pytest.approx(stats.chisquare(observed.ravel(), expected.ravel()).statistic)


def test_blank_and_weightless_rows(people):
    data = people.filter(like="q").assign(w=1.0)
    data.iloc[0, :6], data.iloc[1] = np.nan, [1, np.nan, np.nan, np.nan, np.nan, np.nan, 0]
    fit = ms.fit_classes(data, 2, weights="w", starts=3)
    assert fit.labels[:2].tolist() == [-1, 1] == fit.predict(data)[:2].tolist()
    assert fit.probabilities.iloc[0].isna().all()


def test_counts_order_threads_and_pickling_change_nothing(people, monkeypatch):
    rows = people.filter(like="q").dropna()

    def fitted(data, cores, **options):
        monkeypatch.setattr(threads, "_thread_count", lambda: cores)
        with warnings.catch_warnings(action="ignore", category=ms.MCCWarning):
            fit = ms.fit_classes(data, 3, starts=6, **options)
            return pickle.loads(pickle.dumps(fit)).answers, ms.compare_classes(
                data, 2, bootstrap=4, **options
            )

    expected = fitted(rows, 1)
    for found in (
        fitted(rows[::-1], 3),
        fitted(rows.value_counts().reset_index(), 1, counts="count"),
    ):
        for ours, theirs in zip(found, expected, strict=True):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_a_probability_on_the_boundary_is_fixed_and_named(people):
    data = people.assign(q0=people["truth"] * people["q0"])
    data.loc[people.filter(like="q").iloc[:, 1:].sum(axis=1) < 3, "q0"] = 0
    with pytest.warns(ms.MCCWarning, match="boundary, at 0 or 1, in 'q0'"):
        fit = ms.fit_classes(data, 2, columns=["q*"], starts=4)
    fixed = fit.answers[fit.answers["se"] == 0]
    assert fixed.index.tolist() == [("q0", 0, 0), ("q0", 1, 0)]
    assert 0 < fixed["high"].iloc[1] < 0.02
    with pytest.warns(ms.MCCWarning, match="boundary"):
        ms.compare_classes(data, 2, columns=["q*"], starts=4)


@pytest.mark.parametrize(("width", "code"), [(3, "too_many_parameters"), (4, "not_identified")])
def test_errors_are_withheld_from_a_model_that_is_not_identified(width, code):
    # Three classes have 14 parameters on four yes/no items, of which only 13 are identified.
    rng = np.random.default_rng(0)
    yes = rng.uniform(0.2, 0.8, (3, width))
    cells = np.array(list(np.ndindex(*[2] * width)))
    counts = np.where(cells[:, None], yes, 1 - yes).prod(axis=2).mean(axis=1) * 1e5
    table = ms.Table.from_counts(counts.reshape([2] * width))
    with pytest.warns(ms.MCCWarning):
        fit = ms.fit_classes(table, 3, starts=4)
    assert code in codes(fit)
    assert fit.answers["se"].isna().all()
    with pytest.warns(ms.MCCWarning):
        assert np.isnan(ms.compare_classes(table, 3, starts=4).loc[3, "vlmr_p"])


def test_a_maximum_found_once_is_warned_of(people):
    with pytest.warns(ms.MCCWarning, match="only one start"):
        fit = ms.fit_classes(people, 2, columns=["q*"], starts=1)
    assert (fit.n_best, fit.n_starts) == (1, 1)


def test_auto_adds_starts_until_the_best_has_come_up_several_times(monkeypatch):
    monkeypatch.setattr(search, "ENOUGH_STARTS", 80)
    with warnings.catch_warnings(action="ignore", category=ms.MCCWarning):
        fit = ms.fit_classes(ms.datasets.independent(150, 8, 2), 3)
    assert fit.n_starts >= 80
    assert search.SEVERAL <= fit.n_best < fit.n_starts


def test_local_dependence_is_named(simulate):
    data = simulate(1500, 0, items=10).filter(like="q")
    data.loc[::2, "q7"] = data["q2"]
    fit = ms.fit_classes(data, 2, starts=3, join_copies=False)
    assert [(note.code, note.variables) for note in fit.diagnostics] == [
        ("local_dependence", ("q2", "q7"))
    ]


def test_dont_know_is_left_out_with_a_note_whose_advice_counts_it(people):
    words = (
        people.filter(like="q")
        .apply(lambda item: item.map({0: "No", 1: "Yes"}))
        .fillna("Don't know")
    )
    with pytest.warns(ms.MCCWarning, match=r"Don't know.*na_values=\[\]"):
        table = ms.compare_classes(words, 2, starts=3)
    assert table["parameters"].tolist() == [6, 13]
    assert "Don't know" in table.attrs["notes"][0]
    (note,) = ms.fit_classes(words, 2, starts=3).diagnostics
    assert ms.fit_classes(words, 2, starts=3, **note.options).criteria["parameters"] == 23


@pytest.mark.parametrize(
    "options", [{"starts": 0}, {"starts": "many"}, {"bootstrap": -1}, {"max_classes": 0}]
)
def test_options_that_cannot_be_used(options, people):
    with pytest.raises(ms.DataError, match=next(iter(options))):
        ms.compare_classes(people, columns=["q*"], **options)


def test_more_parameters_than_people_are_too_many(people):
    with pytest.warns(ms.MCCWarning):
        fit = ms.fit_classes(people[:12], 2, columns=["q*"], starts=3)
    assert "too_many_parameters" in codes(fit)
