"""The differences that reports point out, and the doubt that they state in people."""

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.uncertainty.contrasts import Contrasts
from mcc_stats.uncertainty.placement import firm_shares, likely_counts


def by_side(**columns):
    """The contrasts between the first 200 rows and the last 200."""
    side = np.repeat([0, 1], 200)
    table = ms.tabulate(
        pd.DataFrame({"side": side, **columns}), missing="ignore", join_copies=False
    )
    return Contrasts(table, table.codes[:, 0].astype(int))


def test_a_scale_is_described_by_the_run_at_its_end():
    scale = np.repeat([1, 2, 3, 4, 5] * 2, [80, 70, 30, 10, 10, 10, 10, 30, 30, 120])
    low, high = (by_side(scale=scale).typical(side)["scale"] for side in (0, 1))
    assert (low.levels, high.levels) == ([1, 2], [4, 5])
    assert low[2:] == pytest.approx((0.75, 0.1, 1))


def test_a_question_that_few_were_asked_neither_describes_a_cluster_nor_is_marked():
    contrasts = by_side(
        few=["a"] * 8 + [None] * 192 + ["b"] * 200,
        some=["a"] * 50 + [None] * 150 + ["b"] * 200,
        everybody=np.repeat(["a", "b", "a", "b"], [140, 60, 60, 140]),
    )
    assert list(contrasts.typical(0)) == ["side", "everybody", "some"]
    assert "few" not in contrasts.typical(1)
    few = next(each for each in contrasts.questions() if each.variable == "few")
    assert few.answered.tolist() == [8, 200, 208]
    assert not few.marks.any()


def test_noise_in_a_small_cluster_is_seldom_marked():
    table = ms.tabulate(ms.datasets.independent(300, 60, rng=0))
    labels = (np.random.default_rng(0).random(table.n_cells) < 0.05).astype(int)
    questions = list(Contrasts(table, labels).questions())
    gaps = np.hstack([each.shares[1] - each.shares[2] for each in questions])
    assert np.mean(abs(gaps) >= 0.1) > 0.25
    assert np.mean(np.hstack([each.marks[1] for each in questions]) != 0) < 0.08


def test_firm_placement_needs_both_confidence_and_probability():
    data, _ = ms.datasets.latent_classes(400, 8, 2, signal=0.6)
    data = data.astype(object)
    data.iloc[:60, 1:] = None
    spread = ms.stability(ms.cluster(data), draws=50)
    fit, stays = spread.clustering, spread.confidence >= 0.75
    firm = stays & (fit.probabilities.max(axis=1) >= 0.75)
    np.testing.assert_allclose(firm_shares(spread), [*firm.groupby(fit.labels).mean(), firm.mean()])
    assert firm.mean() < stays.mean()


def test_the_likely_numbers_are_the_fewest_that_hold_nine_tenths():
    spread = ms.stability(ms.cluster(ms.datasets.independent(600, 3, rng=1)), draws=200)
    chances = spread.n_clusters[likely_counts(spread)]
    assert chances.sum() >= 0.9 > chances.sum() - chances.min()
    assert chances.min() >= spread.n_clusters.drop(chances.index).max()


def test_an_answer_that_closes_the_questionnaire_is_typical_of_no_cluster():
    data, truth = ms.datasets.latent_classes(900, 8, classes=2)
    never = np.arange(900) < 300
    data = data.astype(object)
    data.loc[never] = None
    table = ms.tabulate(data.assign(flies=np.where(never, "never", ["often", "seldom"] * 450)))
    labels = np.zeros(table.n_cells, int)
    labels[table.row_cells] = np.where(never, 0, truth)
    contrasts = Contrasts(table, labels)
    assert contrasts.typical(0)["flies"].levels == ["never"]
    assert {answer.variable for answer in contrasts.leading(0, 9)} == set(data)


def test_the_lowest_step_of_a_scale_is_not_taken_for_no_answer():
    steps = ["Not familiar", "Somewhat familiar", "Very familiar"]
    *_, question = by_side(known=np.resize([*steps, "Don't know"], 400)).questions()
    assert [question.levels[at] for at in question.steps] == steps
