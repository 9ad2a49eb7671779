"""Each summary of the draws against a naive twin, on hand-made and random labels."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.stats import entropy

from mcc_stats.uncertainty import consensus, frequencies, overlap, replay


def random_case(seed, cells=12, draws=15, most=4):
    """Return draws that stray from a fitted partition, that partition, and uneven counts."""
    rng = np.random.default_rng(seed)
    fitted = np.unique(rng.integers(most, size=cells), return_inverse=True)[1]
    rows = []
    for _ in range(draws):
        strays = rng.random(cells) < rng.choice([0, 0.2, 0.9])
        row = np.where(strays, rng.integers(rng.integers(1, most + 2), size=cells), fitted)
        rows.append(np.unique(rng.permutation(most + 1)[row], return_inverse=True)[1])
    return np.array(rows, np.uint8), fitted, rng.integers(1, 5, cells).astype(float)


def people_sets(labels, counts):
    """Return each cluster as a set of people, in the order of first cells."""
    clusters = {}
    for cell, label in enumerate(labels):
        clusters.setdefault(label, set()).update((cell, i) for i in range(int(counts[cell])))
    return clusters


def naive_summaries(labels, fitted, counts):
    own = dict(sorted(people_sets(fitted, counts).items()))
    scores, confidence = [], np.zeros(len(fitted))
    membership = np.zeros((len(fitted), len(own)))
    for row in labels:
        drawn = people_sets(row, counts)
        index = {k: {j: len(a & b) / len(a | b) for j, b in drawn.items()} for k, a in own.items()}
        match = {k: max(found, key=found.get) for k, found in index.items()}
        scores.append([index[k][match[k]] for k in own])
        for cell, label in enumerate(row):
            claimants = [k for k in own if match[k] == label]
            shared = np.zeros(len(own))
            for k in claimants or own:
                shared[k] = len(own[k] & drawn[label])
            membership[cell] += shared / shared.sum()
            confidence[cell] += shared[fitted[cell]] / shared.sum() if claimants else 0
    return np.array(scores), confidence / len(labels), membership / len(labels)


def naive_vi(first, second, counts):
    def bits(labels):
        return entropy(list(Counter(np.repeat(labels, counts.astype(int))).values()), base=2)

    first, second = np.array(first, int), np.array(second, int)
    return 2 * bits(first * 1000 + second) - bits(first) - bits(second)


def all_partitions(cells):
    found = [[0]]
    for _ in range(cells - 1):
        found = [[*row, label] for row in found for label in range(max(row) + 2)]
    return np.array(found)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("block", "most"), [(65_536, 4), (50, 4), (1, 4), (200, 30)])
def test_matching_equals_sets_of_people(seed, block, most, monkeypatch):
    monkeypatch.setattr(overlap, "BLOCK_ENTRIES", block)
    case = random_case(seed, cells=3 * most, most=most)
    scores, confidence, membership = naive_summaries(*case)
    assert overlap.jaccards(*case) == pytest.approx(scores)
    assert overlap.confidences(*case) == pytest.approx(confidence)
    cells = np.arange(3 * most)[::-1]
    assert overlap.memberships(*case, cells).toarray() == pytest.approx(membership[cells])

    elsewhere = membership.copy()
    elsewhere[cells, case[1][cells]] -= confidence[cells]
    moving = np.flatnonzero(confidence < 1)
    rivals, chances = overlap.rivals(*case, moving, confidence[moving])
    assert chances == pytest.approx(elsewhere[moving].max(axis=1))
    assert chances == pytest.approx(
        elsewhere[moving, np.where(rivals < 0, case[1][moving], rivals)]
    )


def test_a_merge_lowers_the_confidence_of_both_clusters():
    case = np.array([[0, 0, 0, 1]]), np.array([0, 0, 1, 2]), np.array([40.0, 35, 25, 9])
    assert overlap.confidences(*case) == pytest.approx([0.75, 0.75, 0.25, 1])
    assert overlap.jaccards(*case)[0] == pytest.approx([0.75, 0.25, 1])


def test_a_piece_that_splits_off_loses_confidence_but_not_membership():
    case = np.array([[0, 1, 2]]), np.array([0, 0, 1]), np.array([10.0, 30, 20])
    assert overlap.confidences(*case).tolist() == [0, 1, 1]
    assert overlap.memberships(*case, np.arange(3)).toarray().tolist() == [[1, 0], [1, 0], [0, 1]]
    rivals, chances = overlap.rivals(*case, np.array([0]), np.zeros(1))
    assert (rivals.tolist(), chances.tolist()) == ([-1], [1])


def test_cluster_numbers_do_not_settle_a_tied_match():
    fitted, counts = np.zeros(2, int), np.ones(2)
    for row in ([0, 1], [1, 0]):
        assert overlap.confidences(np.array([row]), fitted, counts).tolist() == [1, 0]


def test_the_highest_label_of_a_byte_does_not_overflow():
    labels, fitted, counts = np.arange(256, dtype=np.uint8)[None], np.arange(256), np.ones(256)
    assert overlap.cluster_counts(labels).tolist() == [256]
    assert (overlap.confidences(labels, fitted, counts) == 1).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("block", [4_000_000, 30])
def test_partitions_and_pairs_equal_a_direct_count(seed, block, monkeypatch):
    monkeypatch.setattr(frequencies, "PAIR_BLOCK_ENTRIES", block)
    labels = np.repeat(random_case(seed, draws=40)[0], [1, 2, 3] * 4, axis=1)
    together = labels[:, :, None] == labels[:, None, :]
    draws, repeats = frequencies.distinct_partitions(labels)
    found = [(together[draw].tobytes(), n) for draw, n in zip(draws, repeats, strict=True)]
    assert found == Counter(matrix.tobytes() for matrix in together).most_common()
    assert frequencies.coassignments(labels[draws], repeats) == pytest.approx(together.mean(axis=0))


def test_monte_carlo_errors_match_the_spread_of_repeated_runs():
    runs = np.random.default_rng(0).random((400, 2000)) < 0.2
    spread = runs.mean(axis=0).std()
    assert frequencies.mean_error(runs).mean() == pytest.approx(spread, rel=0.05)
    assert frequencies.share_error(runs.mean(axis=0), 400).mean() == pytest.approx(spread, rel=0.05)
    assert frequencies.share_error(np.ones(1), 10) > 0.05


@pytest.mark.parametrize("seed", range(3))
def test_distances_and_move_costs_equal_entropies_of_people(seed):
    labels, fitted, counts = random_case(seed, cells=6, draws=5, most=3)
    weights = np.random.default_rng(seed).dirichlet(np.ones(5))
    away = [naive_vi(row, fitted, counts) for row in labels]
    assert consensus.distances(labels, fitted, counts) == pytest.approx(away, abs=1e-12)
    costs = consensus.move_costs(labels, weights, fitted, counts)
    for cell, target in np.ndindex(costs.shape):
        moved = np.where(np.arange(6) == cell, target, fitted)
        loss = weights @ [naive_vi(row, moved, counts) for row in labels]
        assert costs[cell, target] == pytest.approx(loss - weights @ away, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_consensus_equals_a_search_of_all_partitions(seed):
    labels, fitted, counts = random_case(seed, cells=6, draws=40, most=3)
    draws, repeats = frequencies.distinct_partitions(labels)
    found = consensus.find_consensus(labels[draws], repeats, fitted, counts, pd.RangeIndex(6))
    least = min(consensus.distances(labels, row, counts).mean() for row in all_partitions(6))
    assert found.expected_vi == pytest.approx(least)

    away = np.array([naive_vi(row, found.labels, counts) for row in labels])
    assert found.radius == pytest.approx(np.sort(away)[37], abs=1e-12)
    inside, sizes = away <= found.radius + 1e-9, labels.max(axis=1) + 1
    assert found.bounds.loc["farthest", "distance"] == found.radius
    for name, size in [("coarsest", sizes[inside].min()), ("finest", sizes[inside].max())]:
        farthest = away[inside & (sizes == size)].max()
        assert found.bounds.loc[name].tolist() == pytest.approx([size, farthest], abs=1e-12)
        assert naive_vi(found.bound_labels[name], found.labels, counts) == pytest.approx(farthest)


def test_consensus_can_be_a_partition_that_was_never_drawn():
    truth = np.repeat([0, 1], 6)
    labels = truth ^ np.eye(12, dtype=int)
    found = consensus.find_consensus(
        labels, np.ones(12, int), labels[0], np.ones(12), pd.RangeIndex(12)
    )
    assert found.labels.tolist() == truth.tolist()
    assert not found.is_fitted


@pytest.mark.parametrize(("draws", "block"), [(1, 1), (2, 1), (7, 3), (200, 1), (501, 100)])
@pytest.mark.parametrize("level", [0.01, 0.5, 0.9, 0.999])
def test_streamed_intervals_equal_quantiles_of_the_whole(draws, block, level):
    values = np.random.default_rng(draws).random((draws, 4))
    stream = (values[start : start + block] for start in range(0, draws, block))
    mean, *ends = replay.mean_and_interval(stream, draws, level)
    assert mean == pytest.approx(values.mean(axis=0))
    assert ends == pytest.approx(np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0))
