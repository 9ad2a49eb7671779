"""The steps that make segments, against scikit-learn and answers that are known."""

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from mcc_stats.datasets import independent, latent_traits
from mcc_stats.segments import axes, kmeans
from mcc_stats.segments.axes import find_axes
from mcc_stats.segments.rule import Segments
from mcc_stats.segments.scaling import Scaling, variance_explained
from mcc_stats.segments.valley import find_valley


def arrays(data, is_ordered=True):
    codes = np.array(data)
    return codes, np.ones(len(codes)), codes.max(axis=0) + 1, np.full(codes.shape[1], is_ordered)


def standardised(codes):
    return (codes - codes.mean(axis=0)) / codes.std(axis=0)


@pytest.mark.parametrize("most_dense", [400, 10], ids=["dense", "Lanczos"])
def test_the_axes_are_the_principal_components_above_those_of_shuffles(most_dense, monkeypatch):
    monkeypatch.setattr(axes, "MOST_DENSE", most_dense)
    codes, *rest = arrays(latent_traits(1000, 12, traits=3)[0])
    found, values = find_axes(codes, *rest), standardised(codes)
    reference = PCA(3).fit(values)
    np.testing.assert_allclose(
        np.abs(found.components(codes)), np.abs(reference.transform(values)), atol=1e-6
    )
    rng = np.random.default_rng(0)
    noise = [PCA(3).fit(rng.permuted(values, axis=0)).explained_variance_ for _ in range(20)]
    expected = 1 - np.mean(noise, axis=0) / reference.explained_variance_
    np.testing.assert_allclose(found.shrinkage, expected, atol=0.01)


@pytest.mark.parametrize("shape", [(500, 10, 4), (60, 300, 2), (900, 150, 3)])
def test_noise_leaves_next_to_no_axis(shape):
    found = find_axes(*arrays(independent(*shape), is_ordered=False))
    assert 0 < found.shrinkage.max() < 0.08


def test_a_count_is_as_many_rows():
    codes, _, *rest = arrays(latent_traits(200, 6, traits=2)[0])
    counts = np.arange(200) % 3 + 1
    weighted = find_axes(codes, counts.astype(float), *rest)
    repeated = find_axes(*arrays(codes.repeat(counts, axis=0)))
    np.testing.assert_allclose(np.abs(weighted.scores(codes)), np.abs(repeated.scores(codes)))


def test_every_variable_has_a_variance_of_one_unless_it_is_a_rare_tick():
    rng = np.random.default_rng(0)
    codes = np.c_[rng.integers(5, size=(1000, 2)), np.arange(1000) < 10]
    scaling = Scaling.of(codes, np.ones(1000), np.array([5, 5, 2]), np.array([True, False, False]))
    variances = scaling.by_variable(scaling.values(codes).var(axis=0))
    assert variances == pytest.approx([1, 1, 0.01 * 0.99 / 0.3**2])


def test_two_forms_make_no_axis_of_their_own():
    data, truth = latent_traits(2000, 12, loading=0.8)
    codes, *rest = arrays(data)
    codes[::2, :4] = codes[1::2, -4:] = -1
    scores = find_axes(codes, *rest).scores(codes)
    assert scores[:, 1:].var(axis=0).sum() < 0.001 * scores[:, 0].var()
    assert abs(np.corrcoef(scores[:, 0], truth[0])[0, 1]) > 0.93


def test_the_error_of_a_score_is_that_between_two_askings():
    rng = np.random.default_rng(0)
    uncut = rng.normal(size=(4000, 1)) + rng.normal(size=(2, 4000, 12))
    first, second = np.digitize(uncut, [-1.5, -0.5, 0.5, 1.5])
    found = find_axes(*arrays(first))
    for gaps in (0, 6):
        second[:, :gaps] = -1
        stated = (found.errors(first) + found.errors(second))[:, 0, 0].mean()
        seen = (found.scores(first) - found.scores(second))[:, 0].var()
        assert stated == pytest.approx(seen, rel=0.25)


def test_memberships_favour_the_nearest_centre_and_match_how_often_it_is_right():
    rng = np.random.default_rng(1)
    trait = rng.normal(size=(4000, 1))
    askings = np.digitize(trait + rng.normal(size=(30, 4000, 8)), [-1.5, -0.5, 0.5, 1.5])
    found = find_axes(*arrays(askings[0]))
    scores = np.array([found.scores(codes) for codes in askings])
    centres = kmeans.cut(scores[0], np.ones(4000), 3, kmeans.QUICK)
    chances, labels = (
        Segments(found, centres).memberships(askings[0]),
        kmeans.nearest(scores[0], centres),
    )
    assert (chances.argmax(axis=1) == labels).all()
    is_right = labels == kmeans.nearest(scores[1:].mean(axis=0), centres)
    assert chances.max(axis=1).mean() == pytest.approx(is_right.mean(), abs=0.03)


def test_a_normal_is_cut_where_max_tabulated():
    scores = norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    centres = kmeans.cut(scores, np.ones(2000), 4, kmeans.CAREFUL)
    assert np.sort(centres[:, 0]) == pytest.approx([-1.510, -0.453, 0.453, 1.510], abs=0.02)


def test_the_cut_is_that_of_scikit_learn_on_a_noisy_cloud():
    rng = np.random.default_rng(0)
    scores = rng.gamma(2, size=(500, 3)) * [3, 2, 1]
    scores -= scores.mean(axis=0)
    cloud = scores.repeat(100, axis=0) + 0.6 * scores.std(axis=0) * rng.normal(size=(50_000, 3))
    reference = KMeans(3, n_init=3, random_state=0).fit(cloud / 1.36**0.5)
    own = kmeans.nearest(scores, kmeans.cut(scores, np.ones(500), 3, kmeans.CAREFUL))
    assert adjusted_rand_score(own, reference.predict(scores)) > 0.95


def test_no_segment_lies_where_only_the_noise_went():
    scores = np.r_[np.zeros(900), np.arange(1, 11).repeat(10)][:, None]
    centres = kmeans.cut(scores - scores.mean(), np.ones(1000), 6, kmeans.QUICK)
    assert np.bincount(kmeans.nearest(scores - scores.mean(), centres), minlength=6).min() >= 10


def test_a_valley_is_found_on_a_minor_axis_and_a_bell_has_none():
    rng = np.random.default_rng(0)
    side = rng.random(3000) < 0.3
    scores = np.c_[5 * rng.normal(size=3000), 6 * side + rng.normal(size=3000)]
    valley = find_valley(scores, np.ones(3000), side + rng.normal(size=3000))
    assert valley.depth < 0.25
    assert adjusted_rand_score(side, kmeans.nearest(scores, valley.centres)) > 0.97
    assert find_valley(scores, np.ones(3000), scores[:, 0]) is None


def test_the_variance_explained_is_that_of_an_analysis_of_variance():
    codes, *rest = arrays(latent_traits(300, 5)[0])
    values, labels = standardised(codes), (codes[:, 0] > 2).astype(int)
    within = sum(
        ((values[labels == k] - values[labels == k].mean(axis=0)) ** 2).sum() for k in (0, 1)
    )
    assert variance_explained(codes, *rest, [labels, 0 * labels]) == pytest.approx(
        [1 - within / values.size, 0]
    )
