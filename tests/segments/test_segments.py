"""Segments as a user meets them: when they are taken, and all that works on them."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats.datasets import independent, latent_classes, latent_traits
from mcc_stats.latent.selection.halves import Halves
from mcc_stats.reporting.figures.geometry import people_map

DATA = latent_traits(700, 12, traits=2, loading=0.75, correlation=0.5)[0]


@pytest.fixture(scope="module")
def analysis():
    return ms.analyze(DATA, draws=20)


def two_poles():
    rng = np.random.default_rng(0)
    side = rng.random(800) < 0.35
    uncut = (4.4 * side - 2 + rng.normal(size=800))[:, None] + rng.normal(size=(800, 12))
    return pd.DataFrame(np.digitize(uncut, [-3, -1, 1, 3])), side


def test_a_continuum_gets_three_segments_and_no_latent_model_in_the_halves(monkeypatch):
    monkeypatch.setattr(Halves, "half", pytest.fail)
    fit = ms.cluster(DATA)
    assert (fit.structure.kind, fit.route.partition, fit.n_clusters) == ("gradient", "segments", 3)
    assert fit.solutions["replication"][2:].notna().all()


def test_each_partition_can_be_asked_for():
    groups, truth = latent_classes(400, 10, signal=0.7)
    assert ms.cluster(groups).route.partition == "classes"
    assert ms.cluster(DATA, partition="classes").route.partition == "classes"
    assert ms.cluster(DATA, refine=False).route.partition == "modes"
    assert ms.cluster(ms.datasets.titanic(), partition="modes").route.partition == "modes"
    cut = ms.analyze(groups, partition="segments", draws=5, order=False)
    assert (cut.clustering.route.partition, cut.structure.kind) == ("segments", "groups")
    assert adjusted_rand_score(truth, cut.clustering.labels) > 0.8
    assert str(cut).startswith("3 segments, cut from data that hold groups")


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (ms.datasets.titanic(), {"partition": "segments"}, "needs the wide route"),
        (DATA, {"partition": "classes", "min_overlap": 2}, "needs the wide route"),
        (DATA, {"partition": "classes", "refine": False}, "basins whole"),
        (DATA, {"partition": "modes"}, "refine=False"),
        (DATA, {"partition": "kmeans"}, "segments"),
    ],
)
def test_a_partition_that_the_route_cannot_give_is_refused(data, options, words):
    with pytest.raises(ms.DataError, match=words):
        ms.cluster(data, **options)


def test_noise_stays_whole_but_can_be_cut():
    fit = ms.cluster(independent(300, 8))
    assert (fit.n_clusters, fit.cut(3).n_clusters) == (1, 3)


def test_poles_get_their_two_sides():
    data, side = two_poles()
    found = ms.analyze(data, draws=20)
    assert (found.structure.kind, found.verdict) == ("poles", "clusterable")
    assert found.clustering.route.partition == "segments"
    assert adjusted_rand_score(side, found.clustering.labels) > 0.85
    assert str(found).startswith("People gather at two poles (")
    assert str(found.cut(5)).startswith("A continuum with two poles, cut into 5 clusters")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.extended
def test_steep_yes_or_no_items_on_one_normal_trait_make_no_poles(seed):
    rng = np.random.default_rng(seed)
    uncut = 4 * (rng.normal(size=(1500, 1)) - rng.normal(0, 0.5, 14)) + rng.logistic(
        size=(1500, 14)
    )
    assert ms.structure(pd.DataFrame(uncut > 0)).kind in ("gradient", "unclear")


def test_picking_two_makes_no_groups():
    picks = np.random.default_rng(0).random((400, 6)).argsort(axis=1) < 2
    data = pd.DataFrame(picks.astype(int), columns=[f"Q: {box}" for box in "abcdef"])
    with pytest.warns(ms.MCCWarning):
        assert ms.structure(data).kind in ("gradient", "unclear")


@pytest.mark.parametrize(("levels", "loading"), [(5, 0.7), (2, 0.6)])
def test_people_who_skip_half_are_spread_like_everyone_else(levels, loading):
    data, rng = latent_traits(3000, 14, levels, loading=loading)[0], np.random.default_rng(0)
    skips = np.arange(3000) % 3 == 0
    labels = ms.cluster(data.mask(skips[:, None] & (rng.random(data.shape) < 0.5))).labels
    shares = pd.crosstab(labels[labels >= 0], skips[labels >= 0], normalize="columns")
    assert (shares[True] - shares[False]).abs().max() < 0.1


def test_rare_ticks_get_no_segment():
    ticks = {f"rare{at}": (np.arange(700) < 7).astype(int) for at in range(3)}
    fit = ms.cluster(DATA.assign(**ticks), join_copies=False, partition="segments")
    assert fit.cut(4).sizes.min() > 70


def test_weights_move_the_cuts_as_more_rows_would():
    weights = np.where(DATA["q1"] >= 3, 4, 1)
    repeated = ms.cluster(DATA.loc[DATA.index.repeat(weights)], partition="segments").cut(3)
    weighted = ms.cluster(DATA.assign(w=weights), weights="w", partition="segments").cut(3)
    assert adjusted_rand_score(repeated.predict(DATA), weighted.labels) > 0.9
    assert adjusted_rand_score(ms.cluster(DATA).labels, weighted.labels) < 0.8


def test_a_gap_that_counts_as_a_level_is_no_step_of_the_scale():
    data = latent_traits(900, 8, loading=0.8)[0].astype(float)
    skipped = data.mask(np.random.default_rng(0).random(data.shape) < 0.15)
    scores = ms.cluster(skipped, missing="level", partition="segments").model.map_places[:, 0]
    table = ms.tabulate(skipped, missing="level")
    assert abs(np.corrcoef(scores[table.row_cells], skipped.isna().sum(axis=1))[0, 1]) < 0.1


def test_predictions_probabilities_and_the_tree_agree(analysis):
    fit = analysis.clustering
    assert fit.predict(DATA).equals(fit.labels)
    assert (fit.probabilities.idxmax(axis=1) == fit.labels).all()
    assert hierarchy.is_valid_linkage(fit.tree.linkage)
    assert fit.tree.leaves["size"].sum() == 700
    assert [fit.cut(k).n_clusters for k in fit.tree.available] == list(range(1, 21))
    few = DATA.astype(float).assign(**dict.fromkeys(DATA.columns[2:], np.nan))
    assert fit.predict_proba(few).max(axis=1).mean() < fit.probabilities.max(axis=1).mean() - 0.1


@pytest.mark.parametrize(
    "estimator",
    ["mle", "kernel", "dirichlet", pytest.param("mixture", marks=pytest.mark.extended)],
)
def test_each_named_estimator_draws_segments(estimator):
    fit = ms.cluster(DATA.iloc[:400, :8], estimator=estimator, partition="segments").cut(3)
    assert 0.6 < ms.stability(fit, draws=10).clusters["jaccard"].mean() < 1


def test_the_criteria_are_those_of_plain_classes_and_say_so(analysis):
    found, plain = analysis.clustering.solutions, ms.cluster(DATA, partition="classes").solutions
    np.testing.assert_allclose(found["bic"], plain["bic"][:6], rtol=1e-3)
    assert found["criteria_of_plain_classes"].all()
    assert not plain["criteria_of_plain_classes"].any()
    assert found["variance_explained"].is_monotonic_increasing
    assert "Segments have no likelihood" in analysis.to_html()
    finest = found.index[found["weakest"] >= 0.75].max()
    assert f"in which all are stable has {finest} clusters" in analysis.to_html()


def test_the_map_keeps_three_centres_as_far_apart_as_they_are(analysis):
    fit = analysis.clustering
    own, drawn = fit.model.centres, people_map(fit).centres
    ratios = [
        np.linalg.norm(drawn[at] - drawn[at - 1]) / np.linalg.norm(own[at] - own[at - 1])
        for at in range(3)
    ]
    assert max(ratios) < 1.15 * min(ratios)


def test_a_cut_of_an_analysis_is_the_analysis_at_that_number(analysis, monkeypatch):
    expected = json.loads(ms.analyze(DATA, draws=20, n_clusters=5).to_json())
    monkeypatch.setattr("mcc_stats.analysis.clusterability", pytest.fail)
    monkeypatch.setattr("mcc_stats.clustering.wide.fitting.weigh", pytest.fail)
    assert json.loads(analysis.rename({0: "Low"}).cut(5).to_json()) == expected


@pytest.mark.parametrize(
    "data", [DATA.mask(DATA.index.to_numpy()[:, None] % 13 == range(12)), two_poles()[0]]
)
def test_segments_survive_saving(data, tmp_path):
    before, new = ms.analyze(data[:600], draws=5), data[600:]
    before.save(tmp_path / "fit.mcc")
    after = ms.load(tmp_path / "fit.mcc")
    assert after.to_json() == before.to_json()
    for read in (
        lambda each: each.clustering.predict_proba(new),
        lambda each: each.clustering.cut(2).cells,
        lambda each: each.cut(8).stability.clusters,
    ):
        pd.testing.assert_frame_equal(read(after), read(before))
