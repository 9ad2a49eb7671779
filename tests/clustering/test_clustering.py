"""The wide route on planted classes, and what a clustering offers."""

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score, mutual_info_score

import mcc_stats as ms
from mcc_stats.clustering.wide import fitting as wide
from mcc_stats.latent import basins, path
from mcc_stats.latent.components import Components
from mcc_stats.latent.selection import search
from mcc_stats.uncertainty import draws

planted = ms.datasets.latent_classes


@pytest.fixture(scope="module")
def survey():
    data, truth = planted(600, 12, classes=[3, 2, 1], signal=0.65)
    return data, truth, ms.cluster(data)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((1000, 30, 2), {"classes": 8, "signal": 0.8}),
        pytest.param((300, 1000, 2), {"classes": 2, "signal": 0.2}, marks=pytest.mark.extended),
        ((500, 12, 3), {"classes": 4, "signal": 0.7, "noise_variables": 12}),
        ((600, 8, 20), {"classes": 3, "signal": 0.7}),
    ],
)
def test_planted_classes_are_found(shape, options):
    data, truth = planted(*shape, **options)
    fit = ms.cluster(data, columns=list(data))
    assert fit.n_clusters == options["classes"]
    assert adjusted_rand_score(truth, fit.labels) > 0.9
    assert np.isfinite(fit.cells["density"]).all()


def test_overlapping_classes_are_found_in_many_rows():
    assert ms.cluster(planted(5000, 10, classes=3, signal=0.35)[0]).n_clusters == 3


@pytest.mark.parametrize("shape", [(300, 5, 3), (100, 20, 2), (300, 40, 4)])
def test_noise_is_one_cluster(shape):
    assert ms.cluster(ms.datasets.independent(*shape)).n_clusters == 1


def test_row_order_does_not_matter(survey):
    data, _, fit = survey
    shuffled = ms.cluster(data.sample(frac=1, random_state=1))
    pd.testing.assert_series_equal(shuffled.labels.sort_index(), fit.labels, check_index_type=False)


def test_a_subsampled_search_says_so_and_finds_the_classes(monkeypatch, survey):
    data, truth, _ = survey
    monkeypatch.setattr(search, "FEWEST_CELLS", 100)
    monkeypatch.setattr(search, "FIRST_CELLS", 300)
    for module in (basins, wide):
        monkeypatch.setattr(module, "LANDMARKS", 100)
    fit = ms.cluster(data)
    assert adjusted_rand_score(truth, fit.labels) > 0.9
    forest, searched = fit.route.notes
    assert ("at most 100 of" in forest, "at most 300 of" in searched) == (True, True)


def test_every_cut_of_the_tree(survey):
    data, _, fit = survey
    assert hierarchy.is_valid_linkage(fit.tree.linkage)
    assert fit.tree.leaves["size"].sum() == len(data)
    assert fit.route.scores["chosen"].idxmax() == fit.n_clusters == 3
    assert {1, 2, 3, 4, 5} <= set(fit.tree.available)
    for wanted in fit.tree.available:
        cut = fit.cut(n_clusters=wanted)
        assert cut.n_clusters == wanted
        assert cut.sizes.is_monotonic_decreasing
        pd.testing.assert_series_equal(cut.predict(data), cut.labels)


def test_steps_can_be_turned_off(survey):
    data, truth, fit = survey
    forest = ms.cluster(data, refine=False, merge=False)
    assert forest.n_clusters in path.BASINS
    assert ms.cluster(data, merge=False).n_clusters > fit.n_clusters
    merged = ms.cluster(data, refine=False)
    assert 0.3 < adjusted_rand_score(truth, merged.labels) < adjusted_rand_score(truth, fit.labels)
    block = next(draws.PartitionSampler(merged, 0).blocks(3))
    assert len(np.unique(block.labels, axis=0)) == 3


def test_memberships_follow_bayes_rule():
    shape, codes = np.array([2, 3]), np.array([[0, 2], [1, -1]])
    lifts = np.array([[1.5, 0.5, 1, 1.2, 0.8], [0.4, 1.6, 0.7, 0.3, 2.0]])
    model = Components(np.log([0.7, 0.3]), np.log(lifts))
    joint = np.array([[0.7 * 1.5 * 0.8, 0.3 * 0.4 * 2.0], [0.7 * 0.5, 0.3 * 1.6]])
    expected = joint / joint.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(model.memberships(codes, shape), expected, rtol=1e-6)


def test_new_rows_are_predicted_by_column_name():
    data, truth = planted(1000, 12, signal=0.7)
    fit, new = ms.cluster(data[:500]), data[500:].iloc[:, ::-1]
    fitted = adjusted_rand_score(truth[500:], ms.cluster(new).labels)
    assert adjusted_rand_score(truth[500:], fit.predict(new)) > fitted - 0.05 > 0.8
    shares = fit.predict_proba(new)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_array_equal(shares.idxmax(axis=1), fit.predict(new))


def test_unseen_levels_warn_and_are_ignored():
    fit = ms.cluster(ms.datasets.titanic())
    new = pd.DataFrame({"Class": ["Stowaway"], "Sex": ["Female"], "Survived": ["Yes"]})
    with pytest.warns(ms.MCCWarning, match="Stowaway"):
        assert fit.predict(new).tolist() == [1]


def test_profiles_and_importance_match_a_direct_count(survey):
    data, _, fit = survey
    top = fit.profiles.query("cluster == 1").iloc[0]
    has, inside = data[top["variable"]] == top["level"], fit.labels == 1
    assert top["share_inside"] == pytest.approx(has[inside].mean())
    assert top["share_outside"] == pytest.approx(has[~inside].mean())
    assert top["lift"] == pytest.approx(has[inside].mean() / has.mean())
    entropy = mutual_info_score(fit.labels, fit.labels)
    assert fit.importance["q1"] == pytest.approx(mutual_info_score(fit.labels, data.q1) / entropy)


@pytest.mark.parametrize("is_wide", [False, True])
def test_draws_do_not_depend_on_the_block_size(monkeypatch, survey, is_wide):
    fit = survey[2] if is_wide else ms.cluster(ms.datasets.titanic())

    def labels():
        return np.vstack([block.labels for block in draws.PartitionSampler(fit, 5).blocks(30)])

    whole = labels()
    monkeypatch.setattr(draws, "MOST_BLOCK_DRAWS", 7)
    np.testing.assert_array_equal(labels(), whole)


def test_rounding_error_makes_no_clusters_among_a_billion_people():
    shares = np.einsum("i,j,k,l->ijkl", [1, 3, 7], [2, 5], [3, 1, 4], [9, 2])
    frame = pd.DataFrame(list(np.ndindex(shares.shape))).assign(n=shares.ravel() * 10**6)
    assert ms.cluster(frame, counts="n").n_clusters == 1


def test_label_reads_a_file_as_the_fit_did(tmp_path):
    file = tmp_path / "counts.txt"
    file.write_text("a#b#n\nx#u#50\nx#v#0\ny#v#40\n")
    fit = ms.cluster(file, counts="n", delimiter="#")
    assert fit.label(file)["cluster"].tolist() == fit.labels.tolist() == [0, -1, 1]
