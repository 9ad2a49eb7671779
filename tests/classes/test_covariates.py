"""Predictors and outcomes against statsmodels, naive twins and the simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import mcc_stats as ms


def note_of(result, code):
    return next(note for note in result.diagnostics if note.code == code)


def test_predictors_are_a_naive_three_step_fit(fit, people):
    chances, terms = (
        fit.classification.to_numpy().T[fit.labels],
        sm.add_constant(people["x"]).to_numpy(),
    )

    def log_likelihoods(logits):
        share = special.expit(terms @ logits)
        return np.log((chances * np.c_[1 - share, share]).sum(axis=1))

    best = optimize.minimize(lambda logits: -log_likelihoods(logits).sum(), [0, 0]).x
    bread = np.linalg.inv(approx_hess(best, lambda logits: log_likelihoods(logits).sum()))
    scores = approx_fprime(best, log_likelihoods, centered=True)
    errors = np.sqrt(np.diag(bread @ scores.T @ scores @ bread))
    result = ms.predictors(fit, people, ["x"])
    found = result.coefficients.loc[1]
    assert (found.index.tolist(), result.corrected) == (["intercept", "x"], True)
    np.testing.assert_allclose(found[["logit", "se"]], np.c_[best, errors], rtol=1e-4)
    np.testing.assert_allclose(found["low"], np.exp(best - 1.95996 * errors), rtol=1e-4)
    assert result.tests.loc["x", "pvalue"] == pytest.approx(found.loc["x", "pvalue"])
    other = ms.predictors(fit, people, "x", reference=1).coefficients.loc[0]
    np.testing.assert_allclose(other["logit"], -best, rtol=1e-4)


def test_both_corrections_undo_the_bias_of_labels(simulate):
    data = simulate(20_000, 0, sure=0.72)
    fit = ms.fit_classes(data, 2, columns=["q*"], starts=3)
    assert ms.predictors(fit, data, ["x"]).coefficients.loc[(1, "x"), "logit"] == pytest.approx(
        1, abs=0.07
    )
    assert sm.Logit(fit.labels, sm.add_constant(data["x"])).fit(disp=0).params["x"] < 0.8
    np.testing.assert_allclose(ms.outcomes(fit, data, ["y"]).means["mean"], [0, 1], atol=0.04)
    assert data["y"].groupby(fit.labels).mean().diff()[1] < 0.8


@pytest.fixture(scope="module")
def basins():
    """Clusters that are a rule, in a sample of whole units."""
    rng = np.random.default_rng(0)
    data = ms.datasets.titanic().sample(frac=1, random_state=0, ignore_index=True)
    data = data.assign(unit=np.arange(2201) // 30)
    fit = ms.cluster(data, psu="unit")
    data["x"] = 1970 + 10 * fit.labels + rng.normal(0, 20, 2201)
    return fit, data.assign(port=rng.choice([*"CQS"], 2201))


def test_a_rule_gets_a_plain_logit_and_plain_means(basins):
    fit, data = basins
    terms = sm.add_constant(pd.get_dummies(data[["x", "port"]], drop_first=True, dtype=float))
    clustered = {
        "cov_type": "cluster",
        "cov_kwds": {"groups": data["unit"], "use_correction": False},
    }
    logit, factor = sm.Logit(fit.labels, terms).fit(disp=0, **clustered), np.sqrt(74 / 73)
    found = ms.predictors(fit, data, ["x", "port"])
    assert (found.corrected, found.baselines) == (False, {"port": "C"})
    assert found.coefficients.loc[1].index.tolist() == ["intercept", "x", "port=Q", "port=S"]
    np.testing.assert_allclose(found.coefficients["logit"], logit.params, rtol=1e-5)
    np.testing.assert_allclose(found.coefficients["se"], logit.bse * factor, rtol=1e-5)
    wald = logit.wald_test(np.eye(4)[2:], scalar=True).statistic / factor**2
    assert found.tests.loc["port", ["statistic", "df"]].tolist() == pytest.approx([wald, 2])

    means = sm.OLS(data["x"], pd.get_dummies(fit.labels, dtype=float)).fit(**clustered)
    found = ms.outcomes(fit, data, ["x"])
    np.testing.assert_allclose(found.means[["mean", "se"]], np.c_[means.params, means.bse * factor])
    difference = means.t_test([1, -1])
    pair = found.pairs.loc[("x", 0, 1)]
    assert pair["se"] == pytest.approx(difference.sd.item() * factor)
    assert pair["pvalue"] == pytest.approx(2 * stats.t.sf(abs(pair["difference"]) / pair["se"], 73))
    assert found.tests.loc["x", "pvalue"] == pytest.approx(pair["pvalue"])


def test_a_design_column_must_be_in_the_data(basins):
    with pytest.raises(ms.DataError, match="psu='unit'"):
        ms.outcomes(basins[0], basins[1].drop(columns="unit"), ["x"])


def test_outcomes_are_naive_bch_means(people):
    data = people.assign(w=np.random.default_rng(0).lognormal(0, 0.5, 800), high=people["y"] > 1)
    fit = ms.fit_classes(data, 2, columns=["q*"], weights="w", starts=3)
    weights = np.linalg.inv(fit.classification)[fit.labels] * data[["w"]].to_numpy()
    weights /= weights.sum(axis=0)
    means = data["y"] @ weights
    errors = np.sqrt((((data[["y"]].to_numpy() - means) * weights) ** 2).sum(axis=0))
    found = ms.outcomes(fit, data, ["y", "high"])
    np.testing.assert_allclose(
        found.means.loc["y", ["mean", "se"]], np.c_[means, errors], rtol=1e-6
    )
    np.testing.assert_allclose(
        found.means.loc["high=True", "mean"], data["high"] @ weights, rtol=1e-6
    )
    assert found.tests["df"].to_dict() == {"y": 1, "high": 1}


def test_our_own_classes_are_corrected_too(simulate, tmp_path):
    data = simulate(1500, 0, sure=0.75, items=8)
    analysis = ms.analyze(data, columns=["q*"], n_clusters=2, draws=5)
    analysis.save(tmp_path / "saved.mcc")
    found = ms.outcomes(ms.load(tmp_path / "saved.mcc"), data, ["y"])
    assert found.corrected
    np.testing.assert_allclose(found.means.loc["y", "mean"], [0, 1], atol=0.1)


def test_rows_are_matched_however_they_come(fit, people, tmp_path):
    expected = ms.predictors(fit, people, ["x"]).coefficients
    people.to_csv(tmp_path / "people.csv", index=False)
    shuffled = people.sample(frac=1, random_state=0)
    for data in shuffled.reset_index(drop=True), shuffled[["x"]], tmp_path / "people.csv":
        pd.testing.assert_frame_equal(ms.predictors(fit, data, ["x"]).coefficients, expected)
    with pytest.raises(ms.DataError, match="not the fitted ones"):
        ms.predictors(fit, people[["x"]][1:], ["x"])


def test_a_row_counts_as_its_people(people):
    rows = people.filter(like="q").dropna().assign(high=(people["x"] > 0).astype(int))
    found = [
        ms.predictors(ms.fit_classes(data, 2, columns=["q*"], starts=3, **counts), data, ["high"])
        for data, counts in ((rows, {}), (rows.value_counts().reset_index(), {"counts": "count"}))
    ]
    pd.testing.assert_frame_equal(found[0].coefficients, found[1].coefficients)
    assert found[0].n_used == found[1].n_used == len(rows)


def test_rows_that_lack_a_value_are_counted_and_named(fit, people):
    data = people.assign(income=(30_000 + 5_000 * people["x"]).round()).rename(lambda at: f"r{at}")
    data.loc[["r3", "r5"], "income"], data.loc["r7", "y"] = -99, np.nan
    found = ms.predictors(fit, data, ["income", "y"])
    assert (found.n_used, found.left_out.tolist()) == (797, ["r3", "r5", "r7"])
    assert "2 in 'income', 1 in 'y'" in note_of(found, "rows_lack_values").finding
    kept = ms.predictors(fit, data.drop(found.left_out), ["income", "y"])
    pd.testing.assert_frame_equal(found.coefficients, kept.coefficients)
    assert ms.outcomes(fit, data, ["income", "y"]).tests["n_used"].tolist() == [798, 799]
    assert (
        ms.predictors(fit, data, ["income"], **note_of(found, "covariate_codes").options).n_used
        == 800
    )


def test_numbers_are_one_term_unless_they_only_name_things(fit, people):
    data = people.assign(region=np.arange(800) % 3 + 1, half=np.arange(800) % 4 / 2)

    def terms(data, column, **options):
        return ms.predictors(fit, data, [column], **options).coefficients.loc[1].index[1:].tolist()

    assert terms(data, "region") == terms(data.astype({"region": str}), "region") == ["region"]
    assert terms(data, "half") == ["half"]
    dummies = ["region=2", "region=3"]
    assert terms(data.astype({"region": "category"}), "region") == dummies
    assert terms(data, "region", order={"region": []}) == dummies
    book = ms.codebook(data, columns=["q*"])
    entries = [
        replace(each, type="nominal") if each.column == "region" else each for each in book.entries
    ]
    assert terms(data, "region", codebook=replace(book, entries=tuple(entries))) == dummies


@pytest.mark.parametrize("noise", [0, 0.1])
def test_separation_withholds_only_what_it_touches(noise, fit, people):
    rng = np.random.default_rng(0)
    rare = np.where((fit.labels == 0) & (np.arange(800) < 40), "rare", rng.choice([*"ab"], 800))
    data = people.assign(kind=rare, same=fit.labels + noise * rng.random(800))
    with pytest.warns(ms.MCCWarning, match="separation"):
        found = ms.predictors(fit, data, ["x", "kind"])
    assert found.coefficients.loc[1].isna().all(axis=1).tolist() == [False, False, False, True]
    assert found.tests["pvalue"].isna().tolist() == [False, True]
    with pytest.warns(ms.MCCWarning, match="separation"):
        assert ms.predictors(fit, data, ["same"]).coefficients.isna().all(axis=None)


def test_an_impossible_share_or_mean_is_withheld(fit, people):
    rare = (fit.labels == 0) & (np.arange(800) < 60)
    data = people.assign(
        kind=np.where(rare, "rare", np.resize([*"ab"], 800)), some=people["y"].where(rare)
    )
    with pytest.warns(ms.MCCWarning, match="negative share.*kind=rare in Class 1"):
        found = ms.outcomes(fit, data, ["kind"])
    assert found.means["mean"].isna().tolist() == [False] * 5 + [True]
    assert found.tests.loc["kind", "pvalue"] < 0.001
    with pytest.warns(ms.MCCWarning, match="'Class 1' is zero or negative"):
        found = ms.outcomes(fit, data, ["some"])
    assert found.means["mean"].tolist() == pytest.approx([data["some"].mean(), np.nan], nan_ok=True)
    assert np.isnan(found.tests.loc["some", "pvalue"])


@pytest.mark.parametrize("function", [ms.predictors, ms.outcomes])
def test_columns_that_cannot_be_used(function, fit, people):
    data = people.assign(same=7, empty=np.nan, text=[f"said {at}" for at in range(800)])
    refusals = {
        "same": "only one value",
        "empty": "value",
        "text": "800 different",
        "z": "no column",
    }
    for column, message in refusals.items():
        with pytest.raises(ms.DataError, match=message):
            function(fit, data, ["x", column])
    with pytest.raises(ms.DataError, match="not a DataFrame"):
        function(data, data, ["x"])
    with pytest.raises(ms.DataError, match="does not take 'weights'"):
        function(fit, data, ["x"], weights="y")
    with pytest.warns(ms.MCCWarning, match="formed from 'q0'"):
        function(fit, data, ["q0"])


def test_a_predictor_that_repeats_another_is_refused(fit, people):
    with pytest.raises(ms.DataError, match="'twice' only repeats"):
        ms.predictors(fit, people.assign(twice=2 * people["x"] + 1), ["x", "twice"])


def test_segments_of_a_continuum_are_not_corrected():
    data, traits = ms.datasets.latent_traits(400)
    analysis = ms.analyze(data, draws=5)
    assert analysis.clustering.route.partition == "segments"
    data = data.assign(y=np.asarray(traits).reshape(400, -1)[:, 0])
    found = ms.outcomes(analysis, data, ["y"])
    assert (found.corrected, found.diagnostics[0].code) == (False, "clusters_in_doubt")
    np.testing.assert_allclose(
        found.means["mean"], data["y"].groupby(analysis.clustering.labels).mean()
    )
    logit = sm.MNLogit(analysis.clustering.labels, sm.add_constant(data["y"])).fit(
        disp=0, cov_type="HC0"
    )
    found = ms.predictors(analysis, data, ["y"]).coefficients
    np.testing.assert_allclose(found["logit"], logit.params.T.to_numpy().ravel(), atol=1e-5)
    np.testing.assert_allclose(found["se"], logit.bse.T.to_numpy().ravel(), rtol=1e-4)


@pytest.mark.parametrize("marks", [",.", ".,", "\u202f,"])
def test_numbers_are_read_as_people_write_them(marks, fit, people):
    income = (30_000 + 5_000 * people["x"]).round(2)
    written = income.map("{:,.2f}".format).str.translate(str.maketrans(",.", marks))
    found, expected = (ms.outcomes(fit, people.assign(z=each), ["z"]) for each in (written, income))
    pd.testing.assert_frame_equal(found.means, expected.means)
