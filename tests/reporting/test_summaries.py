"""The summaries and the JSON say what the results hold."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.reporting.banner import banner_of
from mcc_stats.reporting.records import to_record


def flat(result):
    return " ".join(repr(result).split())


def test_titanic_summary_gives_verdict_clusters_and_the_cells_that_move(analysis):
    result = analysis("titanic")
    text = flat(result)
    expected = ["2 clusters (verdict: clusterable)", "57% (1,246 people), stable", "posterior"]
    expected += ["Survived = No: 100% here, 26% elsewhere", "Deviance 1018.32 on 10", "published"]
    assert [part for part in expected if part not in text] == []
    assert "bootstrap" not in text
    cell = result.stability.moving_cells.index[0]
    assert "Class = {}, Sex = {}, Survived = {}".format(*cell) in text


def test_bootstrap_draws_are_not_called_posterior():
    text = flat(ms.stability(ms.cluster(ms.datasets.titanic(), estimator="mle"), draws=50))
    assert "50 bootstrap draws" in text
    assert "posterior" not in text


@pytest.mark.parametrize("name", ["wide", "survey", "gradient"])
def test_a_wide_summary_fits_a_terminal_and_in_full_gives_its_reasons(analysis, name, monkeypatch):
    result = analysis(name)
    assert len(repr(result).splitlines()) <= 120
    monkeypatch.setattr("mcc_stats.reporting.text.MOST_LINES", 1_000)
    for part in (result.clustering.route.reason, result.structure.reason, result.stability.caveat):
        assert part[1:] in flat(result)
    assert max(map(len, repr(result).splitlines())) <= 88


def test_no_evidence_presents_no_clusters(analysis):
    result = analysis("noise")
    assert result.verdict == "no_evidence"
    assert result.clustering.n_clusters > 1
    for text in (repr(result), result._repr_html_(), result.to_html()):
        assert "No evidence of groups" in text
        assert "Cluster 0" not in text


def test_one_cluster_is_reported_as_association_only():
    result = ms.analyze(ms.datasets.titanic(), n_clusters=1, draws=20)
    assert "Sex Survived 0.46" in flat(result)
    for text in (flat(result), result.to_html()):
        assert "no clear clusters" in text
        assert "Cluster 0" not in text


def test_a_weighted_survey_gives_its_respondents_effective_size_and_blanks(
    analysis, labelled_survey
):
    result, weights = analysis("survey"), labelled_survey["weight"]
    text, first = flat(result), labelled_survey["cluster"] == 0
    assert text.startswith("People fall into 3 distinct groups")
    assert (
        f"Early birds: {weights[first].sum() / weights.sum():.0%} ({first.sum()} respondents"
        in text
    )
    assert "498 respondents" in text
    assert f"effective sample size {weights.sum() ** 2 / (weights**2).sum():.0f}." in text
    assert "Another 2 answered nothing" in text
    assert "Who: region = North" in text
    assert "Cluster 0" not in text + result.to_html()


def test_a_gradient_gives_its_segments_in_full_and_calls_them_cuts(analysis):
    result = analysis("gradient")
    text = flat(result)
    assert text.startswith("No distinct groups")
    for part in ("convenient cuts", "Cluster 1: ", "Placed firmly", "--scores"):
        assert part in text
    makers = repr(result).split("Gradient 0")[1].split("The larger")[0].strip().splitlines()[1:]
    assert len(makers) == 5
    assert not any("q7" in line for line in makers)
    assert all("isagree" in line and "Agree" in line for line in makers)


def test_a_cut_is_not_called_the_number_of_groups():
    data, _ = ms.datasets.latent_classes(300, 8, 3, signal=0.7)
    banner = banner_of(ms.analyze(data, n_clusters=2, draws=100))
    assert banner.headline == "There are distinct groups, shown here as 2 clusters"
    assert "could give 3" in dict(banner.cautions)["The number of clusters is not settled."]


def test_the_headline_says_when_most_columns_were_left_out():
    sliders = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 6))).add_prefix("slider")
    data = pd.concat([ms.datasets.independent(200, 2, rng=1), sliders], axis="columns")
    with pytest.warns(ms.MCCWarning):
        banner = banner_of(ms.analyze(data, draws=20, bins=None))
    assert "most columns were left out" in banner.headline
    assert "6 columns were left out" in banner.data


def test_the_banner_quotes_warnings_those_that_decide_first_and_counts_the_rest(analysis):
    warnings = [ms.Diagnostic(f"c{at}", f"Seen {at}.", "So.", "Do.", "warning") for at in range(5)]
    skipping = ms.Diagnostic("clusters_from_skipping", "Skipped.", "So.", "Do.", "warning")
    note = ms.Diagnostic("minor", "Noted.", "So.", "Do.")
    diagnostics = (note, *warnings, skipping)
    banner = banner_of(
        replace(analysis("titanic"), verdict="associated_only", diagnostics=diagnostics)
    )
    assert "who skipped" in banner.headline
    assert [finding for finding, _ in banner.cautions] == [
        "Skipped.",
        "Seen 0.",
        "Seen 1.",
        "Seen 2.",
    ]
    assert "2 more warnings" in banner.more_cautions


def test_every_result_shows_in_a_notebook(analysis):
    result, titanic = analysis("gradient"), analysis("titanic")
    fit = result.clustering
    shown = [
        (result, "Gradient 0"),
        (fit, "Cluster 1"),
        (fit.table, "Strongly agree"),
        (fit.route, "Route: wide"),
        (fit.tree, "can be cut"),
        (fit.explained, f"{fit.explained.share:.0%}"),
        (result.structure, "largest loadings"),
        (result.test, "Deviance"),
        (result.stability, "90% set"),
        (titanic.structure, "unclear"),
        (titanic.stability.consensus, "radius"),
        (titanic.clustering.estimate, "posterior"),
        (titanic.diagnostics[0], titanic.diagnostics[0].finding),
        (ms.fit_loglinear(titanic.test.table, "independence"), "1,018.3"),
    ]
    assert [part for each, part in shown if part not in each._repr_html_()] == []


def test_records_are_strict_json_at_full_precision(analysis):
    result = analysis("titanic")
    record = json.loads(result.to_json())
    assert record["test"]["deviance"] == result.test.deviance == to_record(result.test)["deviance"]
    assert record["clustering"]["sizes"] == [1246, 955]
    assert record["clustering"]["clusters"][0]["mode"] == result.clustering.modes.iloc[0].to_dict()
    dated = pd.DataFrame({"day": pd.to_datetime(["2020-01-01", "2020-01-02"] * 9), 7: [1, 2] * 9})
    for other in (analysis("wide"), analysis("noise"), ms.cluster(dated)):
        assert json.loads(json.dumps(to_record(other), allow_nan=False)) == to_record(other)


def test_the_json_of_a_survey_holds_its_new_results(analysis, survey_crosstab):
    result = analysis("survey")
    record = json.loads(result.to_json())
    table, fit = record["table"], record["clustering"]
    assert (table["n_blank"], table["has_design"], table["profile_variables"]) == (
        2,
        True,
        ["region"],
    )
    assert table["effective_size"] == result.test.table.effective_size
    assert [each["name"] for each in fit["clusters"]] == ["Early birds", "Cluster 1", "Cluster 2"]
    rows = [[*row["shares"], row["everyone"]] for row in fit["crosstab"] if row["variable"] == "q3"]
    np.testing.assert_allclose(rows, survey_crosstab("q3"), atol=1e-9)
    assert fit["profile_tests"][0]["pvalue"] == result.clustering.profile_tests["pvalue"].item()
    assert len(fit["profile_shares"]) == 6
    assert (record["structure"]["kind"], record["structure"]["n_clusters"]) == ("groups", 3)
    assert record["structure"]["loadings"]["q0"] == result.structure.loadings.loc["q0"].tolist()
    assert 3 in record["stability"]["likely_n_clusters"]


def test_stable_clusters_of_a_ranking_are_not_said_to_fail():
    rng = np.random.default_rng(0)
    tastes = np.array([range(5), range(5, 0, -1)])[rng.integers(2, size=400)]
    ranks = (tastes + rng.normal(0, 0.8, tastes.shape)).argsort(axis=1).argsort(axis=1)
    with pytest.warns(ms.MCCWarning, match="ranking"):
        found = ms.analyze(pd.DataFrame(ranks + 1), n_clusters=2, draws=10)
    assert found.verdict == "associated_only"
    assert (found.stability.clusters["replication"] > 0.9).all()
    assert "may only reflect how the questions were asked" in " ".join(str(found).split())
