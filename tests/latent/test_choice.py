"""Each exit of the decision and of the choice of K, on scores whose answer can be read off."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from mcc_stats.latent.selection.chains import Chain
from mcc_stats.latent.selection.choice import (
    chances_of_classes,
    chances_of_segments,
    choose_classes,
    choose_segments,
)
from mcc_stats.latent.selection.decision import Contest
from mcc_stats.latent.selection.halves import compare
from mcc_stats.latent.selection.poles import Humps
from mcc_stats.segments.valley import Valley

GRADIENT_WINS = Contest(
    classes=100, traits=150, factor_mixture=120, chain=None, people=500, variables=10
)
VALLEY = Valley(0.5, np.eye(2))


@pytest.mark.parametrize(
    ("changes", "poles", "kind", "words"),
    [
        ({}, None, "gradient", "by 50"),
        ({"people": 14, "classes": 200}, None, "unclear", "few people"),
        ({"variables": 3, "classes": 200}, None, "unclear", "few variables"),
        ({"classes": 4, "traits": 1, "factor_mixture": 0}, None, "unclear", "independent"),
        ({"classes": 200, "chain": Chain(250, 230, 0.05)}, None, "gradient", "chain"),
        ({"classes": 200, "chain": Chain(250, 210, 0.05)}, None, "groups", "Classes fit"),
        ({"classes": 200, "chain": Chain(450, 400, 0.3)}, None, "groups", "Classes fit"),
        ({"factor_mixture": 160}, VALLEY, "groups", "inside"),
        ({"factor_mixture": 155}, None, "gradient", "by 50"),
        ({"traits": 9000, "factor_mixture": 9260}, None, "gradient", "Smooth"),
        ({"classes": 147}, None, "unclear", "equally"),
        ({}, VALLEY, "poles", "50%"),
    ],
)
def test_each_exit_of_the_decision(changes, poles, kind, words):
    decision = GRADIENT_WINS._replace(**changes).decide(lambda: 0.8, lambda: poles)
    assert decision.kind == kind
    assert words in decision.reason


@pytest.mark.parametrize("replication", [0.65, np.nan])
def test_classes_with_a_gradient_are_groups_only_if_they_come_back(replication):
    decision = GRADIENT_WINS._replace(factor_mixture=160).decide(lambda: replication, lambda: None)
    assert decision.kind == "unclear"


@pytest.mark.parametrize("changes", [{}, {"classes": 200}, {"classes": 200, "factor_mixture": 260}])
def test_the_halves_are_not_asked_for_unless_they_could_change_the_kind(changes):
    decision = GRADIENT_WINS._replace(**changes).decide(pytest.fail, lambda: None)
    assert decision.kind == ("groups" if changes else "gradient")


@pytest.mark.parametrize(
    ("replication", "expected"),
    [([0.6, 0.79, 0.7, 0.5], 3), ([0.3, 0.85, 0.6, 0.5], 4), ([0.5, 0.71, 0.6, 0.8], 6)],
)
def test_a_continuum_is_cut_in_three_unless_more_come_back_far_better(replication, expected):
    assert choose_segments(dict(zip(range(3, 7), replication, strict=True))) == expected


def test_a_lead_just_at_the_threshold_leaves_either_number_of_segments_as_likely():
    splits = {3: np.array([0.4, 0.5, 0.5, 0.6]), 4: np.full(4, 0.7)}
    assert chances_of_segments(splits, np.random.default_rng(0))[3:] == pytest.approx(0.5, abs=0.08)


def test_two_equal_normals_have_a_dip_only_beyond_two_deviations_apart():
    assert Humps(0.99, 0.5).dip == 1
    assert Humps(3, 0.5).dip == pytest.approx(2 * np.exp(-4.5), rel=0.01)


def scores(best_bic, replication):
    bic = {count: -abs(count - best_bic) for count in range(2, len(replication) + 2)}
    return bic, {(count, 0): each for count, each in zip(bic, replication, strict=True)}


@pytest.mark.parametrize(
    ("best_bic", "replication", "winner", "expected"),
    [
        (2, [0.6, 0.9, 0.9], None, 2),
        (4, [0.9, 0.7, 0.8, 1.0], None, 4),
        (5, [0.9, 0.8, 0.7, 0.6], None, 3),
        (5, [1.0, 1.0, 1.0, 1.0], None, 5),
        (4, [0.95, 0.6, 0.6], None, 2),
        (2, [0.8, 0.6, 0.7], (4, 0), 4),
        (2, [0.9, 0.6, 0.7], (4, 0), 4),
        (2, [0.9, 0.6, 0.6], (4, 0), 2),
        (3, [0.9, 0.9, 0.7], (4, 0), 3),
    ],
    ids=["BIC", "ceiling", "floor", "finer", "two by far", "winner", "easy two", "two", "three"],
)
def test_each_exit_of_the_choice(best_bic, replication, winner, expected):
    assert choose_classes(*scores(best_bic, replication), winner) == (expected, 0)


@pytest.mark.parametrize(("own", "expected"), [(0.7, (2, 1)), (0.5, (3, 0))])
def test_classes_with_a_gradient_must_come_back_too(own, expected):
    bic, replication = scores(3, [0.9, 0.85])
    assert choose_classes(bic, replication | {(2, 1): own}, (2, 1)) == expected


def test_a_tie_in_bic_leaves_either_number_as_likely():
    bic, differences = {2: 0.0, 3: 0.0}, {2: np.zeros(4), 3: np.array([3.0, -2, 1, 4])}
    splits, rng = {(2, 0): np.full(4, 0.9), (3, 0): np.full(4, 0.8)}, np.random.default_rng(0)
    assert chances_of_classes(bic, differences, splits, None, rng)[2:] == pytest.approx(
        0.5, abs=0.08
    )
    assert chances_of_classes(bic | {3: 50}, differences, splits, None, rng)[3] == 1


def test_no_sample_replicates_better_than_perfectly():
    splits = {(2, 0): np.array([1.0, 0.4, 1.0, 0.7]), (3, 0): np.full(4, 0.97)}
    differences, rng = dict.fromkeys((2, 3), np.zeros(4)), np.random.default_rng(0)
    assert chances_of_classes({2: 0.0, 3: 600.0}, differences, splits, (3, 0), rng)[3] == 1


def test_replication_is_that_of_sets_and_scikit_learn():
    rng = np.random.default_rng(0)
    own, counts = rng.integers(3, size=4000), rng.integers(1, 4, 4000)
    halves = [np.where(rng.random(4000) < 0.8, (own + at) % 3, 0) for at in range(4)]
    found = compare(own, halves, counts.astype(float), 3)
    own, *halves = (each.repeat(counts) for each in (own, *halves))
    rand = adjusted_rand_score
    expected = [
        rand(a, b) / 2 + (rand(own, a) + rand(own, b)) / 4 for a, b in (halves[:2], halves[2:])
    ]
    np.testing.assert_allclose(found.splits, expected, atol=1e-3)

    def match(members, labels):
        return max(
            ((members & (labels == k)).sum() / (members | (labels == k)).sum(), k) for k in range(3)
        )

    for cluster, stated in enumerate(found.clusters):
        near = [match(own == cluster, half) for half in halves]
        across = [match(halves[at] == k, halves[at ^ 1])[0] for at, (_, k) in enumerate(near)]
        assert stated == pytest.approx(np.minimum([j for j, _ in near], across).mean())


def test_a_cluster_that_no_half_finds_does_not_borrow_its_neighbours_replication():
    half = np.repeat([0, 1], 50)
    found = compare(np.r_[2, half[1:]], [half, half], np.ones(100), 3)
    assert found.clusters == pytest.approx([0.98, 1, 0.02])


def test_a_segment_replicates_somewhat_better_than_its_halves_agree():
    whole, first, second = ((np.arange(100) >= border).astype(int) for border in (50, 40, 60))
    found = compare(whole, [first, second], np.ones(100), 2, are_segments=True)
    across, with_whole = 40 / 60, (40 / 50 + 50 / 60) / 2
    assert found.clusters == pytest.approx(across + across * (with_whole - across) / 2)


def test_two_slices_are_no_yardstick_for_classes_with_a_gradient():
    bic, replication = scores(2, [0.95, 0.5])
    assert choose_classes(bic, replication | {(2, 1): 0.6}, (2, 1)) == (2, 1)
