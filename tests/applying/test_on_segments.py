"""The typing tool, tracking and `MCC` on segments of a continuum."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy
from sklearn.base import clone

import mcc_stats as ms

LOADINGS = 0.7 * np.eye(2)[[0, 0, 1] * 4]


def rated(traits, seed):
    noise = np.random.default_rng(seed).normal(0, 0.7, (len(traits), len(LOADINGS)))
    steps = np.digitize(traits @ LOADINGS.T + noise, [-1.3, -0.5, 0.3, 1.1]) + 1
    return pd.DataFrame(steps).add_prefix("q").assign(id=range(len(traits)))


FITTED, TRAITS = np.random.default_rng(100).normal(size=(2, 1500, 2))


@pytest.fixture(scope="module")
def fit():
    return ms.cluster(rated(FITTED, 0), exclude=["id"], partition="segments").cut(3)


def warnings_of(tracking):
    return [note.code for note in tracking.diagnostics if note.severity == "warning"]


def test_labels_are_counted(fit):
    first, second = rated(TRAITS, 1), rated(TRAITS + 0.3, 2)
    second.loc[::4, "q1"] = None
    tracking = ms.track(fit, {"a": first, "b": second}, "id")
    before, after = fit.predict(first), fit.predict(second)
    assert (tracking.method, warnings_of(tracking)) == ("counted", [])
    np.testing.assert_allclose(tracking.shares.loc["b"], np.bincount(after) / 1500)
    moves = pd.crosstab(before, after, normalize="index")
    np.testing.assert_allclose(tracking.transitions.loc["a"], moves)
    wilson = scipy.stats.binomtest((after == 0).sum(), 1500).proportion_ci(0.9, "wilson")
    np.testing.assert_allclose(tracking.intervals.loc["b", 0], wilson, atol=2e-4)
    assert tracking.changes["clear"].any()


def test_chance_alone_moves_as_many_as_move_when_nobody_changes(fit):
    tracking = ms.track(fit, {"a": rated(TRAITS, 1), "b": rated(TRAITS, 2)}, "id")
    (row,) = json.loads(tracking.to_json())["panel"]
    assert row["moved"] > 0.15
    assert row["moved_by_chance"] == pytest.approx(row["moved"], abs=0.04)
    assert "by chance alone" in tracking.to_html()


def test_a_reversed_question_is_named_and_set_aside(fit):
    people = rated(TRAITS, 1)
    tracking = ms.track(fit, {0: people.assign(q4=6 - people["q4"])})
    assert [(n.code, n.variables) for n in tracking.diagnostics] == [("question_drifted", ("q4",))]
    np.testing.assert_allclose(
        tracking.shares, ms.track(fit, {0: people.drop(columns="q4")}).shares
    )


@pytest.mark.parametrize("shift", [[0.6, 0], [-0.5, 0.5]])
def test_a_shift_along_the_continuum_is_no_drift(fit, shift):
    assert warnings_of(ms.track(fit, {0: rated(TRAITS + shift, 1)})) == []


def test_a_wave_with_half_the_questions_is_not_compared(fit):
    people = rated(TRAITS, 1)
    tracking = ms.track(fit, {0: people, 1: people.iloc[:, 6:]})
    assert warnings_of(tracking) == ["gaps_unlike_fit"]
    assert "cannot be compared" in repr(tracking).splitlines()[0]


@pytest.mark.parametrize(("questions", "least"), [(4, 0.7), (12, 0.93)])
def test_the_typing_tool_is_as_right_on_new_people_as_it_says(fit, questions, least):
    tool, people = ms.typing_tool(fit, questions), rated(TRAITS, 1)
    right = (tool.predict(people[tool.questions]) == fit.predict(people)).mean()
    assert right > least
    assert tool.accuracy.loc[questions, "accuracy"] == pytest.approx(right, abs=0.04)


@pytest.mark.parametrize("partition", ["classes", "segments"])
def test_the_estimator_takes_a_partition(partition):
    people = rated(FITTED[:300], 0).drop(columns="id")
    model = clone(ms.MCC(partition=partition, n_clusters=3)).fit(people)
    assert model.clustering_.route.partition == partition
    assert np.array_equal(model.predict(people), model.labels_)
