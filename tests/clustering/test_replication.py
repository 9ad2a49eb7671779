"""Refits on halves: what they choose, what they state, and what they refuse to."""

import json
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats.clustering.wide.refits import split
from mcc_stats.datasets import latent_classes, latent_traits

DATA = Path(__file__).parents[1] / "data"


def codes(result):
    return {each.code: each for each in result.diagnostics}


@pytest.fixture(scope="module")
def analysis():
    return ms.analyze(latent_classes(600, 10, signal=0.6, rng=1)[0], draws=30)


@pytest.mark.extended
@pytest.mark.parametrize("partition", ["classes", "segments"])
def test_stated_replication_is_near_that_seen_in_a_second_sample(partition):
    gaps, hopes = [], []
    for seed in range(6):
        people = latent_traits(1200, 12, 3, traits=3, rng=seed)[0]
        first, second = (ms.cluster(people[at::2], partition=partition).cut(4) for at in (0, 1))
        both = pd.crosstab(first.predict(people), second.predict(people)).to_numpy()
        seen = (both / (both.sum(axis=0) + both.sum(axis=1)[:, None] - both)).max(axis=1)
        stated = ms.stability(first, draws=20).clusters
        gaps += [*(stated["replication"] - seen)]
        hopes += [*(stated["jaccard"] - seen)]
    assert abs(np.mean(gaps)) < 0.08
    assert np.mean(hopes) > 0.15


def test_the_solutions_have_the_textbooks_criteria(analysis):
    fit, found = analysis.clustering, analysis.clustering.solutions
    assert found.index.tolist() == [1, 2, 3, 4, 5, 6]
    assert found.index[found["chosen"]].tolist() == [3] == [found["bic"].idxmin()]
    assert found.loc[3, "weakest"] == analysis.stability.clusters["replication"].min() > 0.85
    assert found.loc[5, "smallest_share"] == fit.cut(5).sizes.min() / 600
    textbook = ms.compare_classes(fit.table, 3)
    for column, tolerance in {"log_likelihood": 3, "aic": 6, "bic": 6, "entropy": 0.02}.items():
        np.testing.assert_allclose(found[column][:3], textbook[column], atol=tolerance)


def test_every_report_has_the_solutions(analysis):
    bic = f"{analysis.clustering.solutions.loc[4, 'bic']:,.0f}"
    assert all(bic in each for each in (str(analysis), analysis.to_html()))
    record = json.loads(analysis.to_json())
    assert [row["chosen"] for row in record["clustering"]["solutions"]].index(True) == 2
    assert record["stability"]["clusters"][0]["replication"] > 0.85


def test_a_cut_is_judged_at_its_own_number(analysis, tmp_path):
    analysis.save(tmp_path / "fit.mcc")
    fits = (analysis.clustering, ms.load(tmp_path / "fit.mcc").clustering)
    fresh, loaded = (ms.stability(fit.cut(8), draws=2).clusters["replication"] for fit in fits)
    assert len(fresh) == 8
    assert fresh.min() < 0.5
    pd.testing.assert_series_equal(loaded, fresh)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fits[0])).solutions, fits[1].solutions)


def test_a_fit_that_is_mapped_read_only_can_be_cut_and_drawn(analysis, tmp_path):
    joblib.dump(analysis.clustering, tmp_path / "fit.joblib")
    fits = joblib.load(tmp_path / "fit.joblib", mmap_mode="r"), analysis.clustering
    mapped, own = (ms.stability(fit.cut(7), draws=2).clusters for fit in fits)
    pd.testing.assert_frame_equal(mapped, own)


def test_the_halves_follow_the_seed(analysis):
    same, other = (ms.cluster(analysis.clustering.table, rng=seed).solutions for seed in (0, 1))
    pd.testing.assert_frame_equal(same, analysis.clustering.solutions)
    assert not other["replication"].equals(same["replication"])


def test_the_published_route_measures_no_replication():
    found = ms.analyze(ms.datasets.titanic())
    assert found.stability.clusters["replication"].isna().all()
    assert found.clustering.solutions.loc[2, "smallest_share"] == 955 / 2201


def test_a_table_too_small_to_halve_claims_no_stability():
    found = ms.analyze(latent_classes(26, 20, classes=2, signal=0.9)[0], draws=20)
    assert (found.verdict, found.clustering.n_clusters) == ("associated_only", 2)
    assert found.stability.clusters["replication"].isna().all()
    assert "too_small_to_halve" in codes(found)
    assert "untested" in str(found)
    assert ", stable" not in str(found)
    assert "90% set" not in str(found)
    assert "n_clusters_not_measured" in codes(found)
    assert not ms.plots.cluster_count(found, ax=Figure().subplots()).patches


def test_sampling_units_stay_whole_and_each_stratum_is_halved():
    rows = np.arange(240)
    data = latent_classes(240, 20)[0].assign(unit=rows % 12, stratum=rows % 6, w=1 + rows % 5)
    table = ms.tabulate(data, psu="unit", strata="stratum", weights="w")
    for shares in split(table, 0, np.arange(table.n_cells)):
        inside = data.assign(inside=shares[table.row_cells])
        assert (inside.groupby("unit")["inside"].nunique() == 1).all()
        assert (inside.groupby("stratum")["inside"].mean() == 0.5).all()


def test_people_who_are_alike_are_shared_out_as_singly_drawn_ones():
    table = ms.Table.from_counts(np.full((20, 20), 100))
    assert split(table, 0, np.arange(400)).var() == pytest.approx(0.25 / 100, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_names_and_orders_change_nothing(seed):
    rng = np.random.default_rng(seed)
    data = "level " + latent_traits(400, 9, 4, traits=3, rng=rng)[0].map("wxyz".__getitem__)
    names = [dict(zip(sorted(set(data[c])), rng.permutation([*"klmn"]), strict=True)) for c in data]
    other = data.replace(dict(zip(data, names, strict=True)))
    other = other.iloc[rng.permutation(400), rng.permutation(9)]
    one, two = ms.cluster(data), ms.cluster(other)
    assert adjusted_rand_score(one.labels, two.labels.sort_index()) == 1
    # Rounding can break a tie in a half's forest, which moves the weaker solutions a little.
    pd.testing.assert_frame_equal(one.solutions[:3], two.solutions[:3], atol=0.01, rtol=1e-4)


@pytest.mark.extended
def test_a_hundred_rows_of_many_items_have_no_cluster_of_one_or_two():
    data, truth = latent_classes(100, 600, 3, classes=2, signal=0.3, rng=3)
    assert adjusted_rand_score(truth, ms.cluster(data).labels) == 1


def test_two_humps_are_found_on_a_late_axis():
    assert ms.structure(DATA / "split-on-a-late-axis.csv").kind == "poles"


def test_one_tied_pair_makes_no_clusters():
    assert ms.analyze(DATA / "one-tied-pair.csv", draws=20).verdict == "associated_only"


def test_unrelated_sets_are_named_and_related_ones_are_not(analysis):
    note = codes(ms.cluster(DATA / "three-echoes.csv"))["independent_sets"]
    assert "; 'echo1', 'echo2', 'echo3'." in note.finding
    assert note.severity == "warning"
    assert "independent_sets" not in codes(analysis)
    traits = latent_traits(800, 10, traits=2, correlation=0.25)[0]
    assert "independent_sets" not in codes(ms.cluster(traits))


@pytest.mark.parametrize(("partition", "least"), [("classes", 0.3), ("segments", 0.15)])
def test_a_gradient_is_cut_from_the_columns_as_they_were_asked(partition, least, tmp_path):
    data = latent_traits(600, 8, 3, loading=0.75)[0]
    rng = np.random.default_rng(0)
    data["price"] = rng.integers(2, size=600)
    data["cheap"] = np.where(rng.random(600) < 0.97, 1 - data["price"], data["price"])
    found = ms.analyze(data, draws=2, partition=partition)
    fit = found.clustering
    assert (found.structure.kind, len(fit.table.answers.variables)) == ("gradient", 9)
    assert fit.cut(6).importance["price"] > least
    found.save(tmp_path / "fit.mcc")
    again = ms.load(tmp_path / "fit.mcc")
    pd.testing.assert_frame_equal(again.clustering.predict_proba(data), fit.probabilities)
    pd.testing.assert_frame_equal(again.structure.scores, found.structure.scores)
