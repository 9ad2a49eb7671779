"""A typing tool asks the questions that matter, and states the accuracy that it has."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

import mcc_stats as ms
from mcc_stats.applying.selection import RIDGE, _regress
from mcc_stats.cli import main

SAVED = sorted(Path(__file__).parents[1].glob("release/**/*.mcc"))


@pytest.fixture(scope="module")
def study():
    people, _ = ms.datasets.latent_classes(4800, 8, signal=0.55, noise_variables=8, rng=2)
    return ms.cluster(people[:800]).cut(3), people[800:]


@pytest.mark.parametrize("questions", [2, 5, "auto"])
def test_the_stated_accuracy_and_confusion_hold_on_new_people(study, questions):
    fit, others = study
    tool = ms.typing_tool(fit, questions)
    full, typed = fit.predict(others), tool.predict(others[tool.questions])
    assert set(tool.questions) <= {f"q{at}" for at in range(1, 9)}
    assert tool.questions == tool.accuracy["question"][: len(tool.questions)].tolist()
    stated = tool.accuracy.loc[len(tool.questions), "accuracy"]
    assert stated == pytest.approx((full == typed).mean(), abs=0.035)
    assert stated == pytest.approx(tool.clusters["share"] @ tool.clusters["found"])
    np.testing.assert_allclose(tool.confusion.sum(axis="columns"), 1)
    if questions != 2:
        seen = pd.crosstab(full, typed, normalize="index")
        np.testing.assert_allclose(tool.confusion[[0, 1, 2]], seen, atol=0.07)


def test_choosing_among_many_useless_questions_does_not_flatter_the_accuracy():
    people, _ = ms.datasets.latent_classes(80, 8, classes=2, signal=0.9, noise_variables=150)
    fit = ms.cluster(people).cut(2)
    tool = ms.typing_tool(fit, 10, exclude=[f"q{at}" for at in range(1, 9)])
    assert (tool.predict(people) == fit.labels).mean() > 0.85
    assert tool.accuracy.loc[10, "accuracy"] < 0.65


def test_probabilities_stay_honest_when_answers_are_left_out(study):
    fit, others = study
    tool = ms.typing_tool(fit, 6)
    for kept in (1, 3, 6):
        rows = others[tool.questions].assign(**dict.fromkeys(tool.questions[kept:]))
        chances = tool.predict_proba(rows).to_numpy()
        right = np.take_along_axis(
            fit.predict_proba(others).to_numpy(), chances.argmax(1)[:, None], 1
        )
        assert chances.max(axis=1).mean() == pytest.approx(right.mean(), abs=0.03)


def test_the_regression_reaches_the_optimum_that_scipy_finds():
    rng = np.random.default_rng(0)
    indicator = (rng.random((200, 5)) < 0.4).astype(float)
    targets, weights = rng.dirichlet([0.3] * 3, 200).T, rng.random((1, 1, 200))
    intercepts, centre = np.log([[0.5, 0.3, 0.2]]), rng.normal(size=(1, 3, 5))

    def loss(flat):
        scores = intercepts.T + flat.reshape(3, 5) @ indicator.T
        fit = (weights * targets * scipy.special.log_softmax(scores, axis=0)).sum()
        return RIDGE / 2 * ((flat - centre.ravel()) ** 2).sum() - fit

    found = centre
    for _ in range(40):
        found, _ = _regress(indicator, weights, targets, intercepts, found, centre, centre < np.inf)
    np.testing.assert_allclose(
        found.ravel(), scipy.optimize.minimize(loss, centre.ravel()).x, atol=5e-3
    )


def test_counts_are_people_so_a_full_cell_is_in_every_fold():
    people = ms.datasets.titanic()
    counted = people.value_counts().rename("n").reset_index()
    fit = ms.cluster(counted, counts="n")
    tool = ms.typing_tool(fit, 1)
    seen = (tool.predict(people) == fit.predict(people)).mean()
    assert tool.accuracy.loc[1, "accuracy"] == pytest.approx(seen, abs=0.005)
    # The fit saw no blank, which is no reason to warn of one.
    assert tool.predict({tool.questions[0]: [None]}).tolist() == [-1]


def test_the_accuracy_is_weighted():
    people, truth = ms.datasets.latent_classes(1500, 8, signal=0.6, rng=1)
    weights = np.where(truth == 0, 6.0, 1.0)
    fit = ms.cluster(people.assign(w=weights), weights="w").cut(3)
    tool = ms.typing_tool(fit, 1)
    right = tool.predict(people) == fit.labels
    stated = tool.accuracy.loc[1, "accuracy"]
    assert stated == pytest.approx(np.average(right, weights=weights), abs=0.02)
    assert abs(stated - right.mean()) > 0.05


def test_a_copy_is_not_asked_beside_its_original(export, export_fit):
    tool = ms.typing_tool(export_fit, 6, include="stars")
    assert "stars_reversed" not in tool.questions
    seen = np.average(tool.predict(export) == export_fit.labels, weights=export["weight"])
    assert tool.accuracy.loc[6, "accuracy"] == pytest.approx(seen, abs=0.04)


def test_blank_and_unknown_answers_say_nothing(study):
    tool = ms.typing_tool(study[0], 2, include=["q9"], exclude=["q1", "q2"])
    first, second = tool.questions
    assert (first, second not in ("q1", "q2")) == ("q9", True)
    rows = pd.DataFrame({first: [None, "?!", None], second: [1, 1, None]})
    with pytest.warns(ms.MCCWarning, match="not seen"):
        chances = tool.predict_proba(rows)
    scores = tool.intercepts + tool.coefficients.loc[second, 1]
    np.testing.assert_allclose(chances[:2], [scipy.special.softmax(scores)] * 2)
    assert tool.predict(rows[2:]).tolist() == [-1]
    with pytest.raises(ms.DataError, match="no column 'q9'"):
        tool.predict(rows[[second]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"questions": 17}, "from 1 to 16"),
        ({"questions": "few"}, "from 1 to 16"),
        ({"questions": 1, "include": ["q1", "q2"]}, "from 2 to 16"),
        ({"include": ["age"]}, "took no part"),
        ({"include": ["q1"], "exclude": ["q1"]}, "both name"),
        ({"exclude": "*"}, "no question"),
    ],
)
def test_options_that_cannot_be_used(study, options, message):
    with pytest.raises(ms.DataError, match=message):
        ms.typing_tool(study[0], **options)


def test_fits_that_cannot_be_typed_and_clusters_that_are_lost(study):
    with pytest.raises(ms.DataError, match="one cluster"):
        ms.typing_tool(study[0].cut(1))
    with pytest.raises(ms.DataError, match="not a DataFrame"):
        ms.typing_tool(study[1])
    lost = ms.typing_tool(study[0], 1, include="q9").diagnostics
    assert [note.code for note in lost] == ["clusters_not_typed"]
    assert list(lost[0].options) == ["questions"]
    assert not ms.typing_tool(study[0], 5, include="q9").diagnostics


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_every_released_file_gives_a_tool_and_tracks_its_own_cells(path):
    analysis = ms.load(path)
    fit = analysis.clustering if analysis.clustering.n_clusters > 1 else analysis.clustering.cut(2)
    tool = ms.typing_tool(fit)
    assert tool.accuracy["accuracy"].max() > tool.clusters["share"].max()
    cells = fit.table.index.to_frame(index=False).astype(object).replace("(missing)", None)
    tracking = ms.track(fit, {0: cells.assign(people=fit.table.counts)}, counts="people")
    expected = np.average(fit.cell_probabilities, axis=0, weights=fit.table.counts)
    np.testing.assert_allclose(tracking.shares.loc[0], expected, atol=0.015)


def test_the_page_keeps_users_text_as_text(export_fit):
    page = ms.typing_tool(export_fit).to_html()
    assert "&lt;b&gt;Bold" in page
    assert "<b>" not in page


def test_the_command_writes_the_tool_and_labels_a_short_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    people, _ = ms.datasets.latent_classes(300, 6, classes=2, signal=0.7)
    analysis = ms.analyze(people, draws=5)
    analysis.save("saved.mcc")
    tool = ms.typing_tool(analysis, 2, exclude=["q1"])
    flags = ["--questions", "2", "--exclude", "q1"]
    assert main(["typing", "saved.mcc", *flags, "-o", "tool.xlsx", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(tool.to_json())
    assert list(pd.read_excel("tool.xlsx", "Many people", engine="calamine"))[1:3] == tool.questions

    people[tool.questions].to_csv("short.csv", index=False)
    flags += ["--names", "A,B", "--probabilities", "-o", "typed.csv"]
    assert main(["typing", "saved.mcc", "short.csv", *flags]) == 0
    typed = pd.read_csv("typed.csv")
    assert typed["cluster_name"].tolist() == ["AB"[at] for at in tool.predict(people)]
    np.testing.assert_allclose(typed["probability_1"], tool.predict_proba(people)[1])
    for wrong in (["-o", "tool.csv"], ["--probabilities"], ["short.csv", "-o", "short.csv"]):
        assert main(["typing", "saved.mcc", *wrong]) == 1
