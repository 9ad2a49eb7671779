"""Off-scale answers and far-out codes say nothing of where a person stands."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mcc_stats as ms

DATA = Path(__file__).parents[1] / "data" / "answers"
N = 300
LIKERT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


def often_silent(scale, *codes, width=5):
    """Independent answers, of which a quarter of the people mostly give none."""
    rng = np.random.default_rng(0)
    answers = np.array(scale, object)[rng.integers(len(scale), size=(N, width))]
    silent = rng.random((N, width)) < np.where(np.arange(N) % 4 == 0, 0.6, 0.02)[:, None]
    answers[silent] = np.array(codes, object)[rng.integers(len(codes), size=silent.sum())]
    return pd.DataFrame(answers).add_prefix("q")


def steps(table, name):
    at = table.variables.index(name)
    return [*table.levels[at][: table.n_answers[at]]]


@pytest.mark.parametrize(
    ("name", "lowest", "size"),
    [
        ("dont-know.csv", "Strongly disagree", 5),
        ("weiss-nicht.csv", "Stimme überhaupt nicht zu", 5),
        ("code-9999.csv", "1", 4),
        ("stray-code.csv", "1", 4),
        ("codes-8-and-9.sav", "Nada", 4),
    ],
)
def test_people_who_often_give_no_answer_are_no_evidence(name, lowest, size):
    test = ms.clusterability(DATA / name)
    assert not test.associated
    assert all(test.table.ordered)
    assert (steps(test.table, "q1")[0], len(steps(test.table, "q1"))) == (lowest, size)


def test_odd_answers():
    table = ms.tabulate(DATA / "odd-answers.csv", multiselect="tools")
    assert steps(table, "raucht") == ["Nein"]
    assert steps(table, "app") == [
        "Very dissatisfied",
        "Dissatisfied",
        "Satisfied",
        "Very satisfied",
    ]
    assert steps(table, "mood") == [*"12345"]
    assert steps(table, "visits")[:4] == [
        "Never",
        "Once a year",
        "Every three months",
        "Once a month",
    ]
    assert table.variables[-3:] == (
        "tools: A database",
        "tools: Paper, pen and ruler",
        "tools: Spreadsheets",
    )
    tools = pd.read_csv(DATA / "odd-answers.csv")["tools"].dropna()
    assert table.margins[-2][1] == tools.str.contains("Paper").sum()


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        (range(1, 6), [9]),
        (range(1, 6), [7, 8, 9]),
        (range(1, 8), [9]),
        (range(1, 3), [8, 9]),
        (range(11), [77, 88, 99]),
        (range(1, 5), [97, 98, -50]),
        (range(-3, 4), [999]),
        (range(1, 6), [55]),
        (range(1, 6), [-12345]),
        (LIKERT, [99]),
    ],
)
def test_a_code_beyond_a_gap_is_missing(scale, codes):
    data = often_silent(scale, *codes)
    table = ms.tabulate(data)
    assert table.levels[0] == (*scale, "(missing)")
    assert ms.tabulate(data, na_values=[], bins=None).shape[0] == len(scale) + len(codes)


@pytest.mark.parametrize(("code", "stray"), [(9, 44), (9, 7), (-1, -50), (-99, -4000), (99, 5000)])
def test_a_stray_value_switches_off_no_code(code, stray):
    data = often_silent(range(1, 6), code)
    data.iloc[1, 0] = stray
    levels = ms.tabulate(data).levels[0]
    assert code not in levels
    assert stray in levels


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.integers(10, size=N),
        lambda rng: rng.geometric(0.45, N) - 1,
        lambda rng: rng.poisson(1.5, N),
        lambda rng: rng.choice([1, 2, 4, 5], N),
        lambda rng: rng.choice([0, 1, 2, 3, 5, 10], N),
        lambda rng: rng.choice([0, 25, 50, 75, 100], N),
        lambda rng: rng.integers(100, size=N),
        lambda rng: rng.choice([49, 99, 149, 199, 299, 999], N),
    ],
)
def test_counts_and_uneven_scales_have_no_codes(draw):
    rng = np.random.default_rng(1)
    table = ms.tabulate({f"q{at}": draw(rng) for at in range(12)})
    assert set(table.missing_codes) == {-1}


def test_a_labelled_code_needs_no_language(tmp_path):
    labels = {1: "Wcale", 2: "Trochę", 3: "Dość", 4: "Bardzo", 8: "Nie wiem"}
    data = often_silent(range(1, 5), 8).astype(float)
    for write, name in ((pyreadstat.write_sav, "a.sav"), (pyreadstat.write_dta, "a.dta")):
        write(data, tmp_path / name, variable_value_labels=dict.fromkeys(data, labels))
        table = ms.tabulate(tmp_path / name)
        assert (table.levels[0], table.n_answers[0]) == (tuple(labels.values()), 4)
        assert table.ordered[0]


@pytest.mark.parametrize(
    ("values", "answers"),
    [
        (["Yes", "No", "Don't know", "?"], 2),
        (["Left", "Right", "Other", "Prefer not to say"], 3),
        (["Never", "Sometimes", "Always", "Other"], 3),
        (["1", "2", "3", "4", "en tiedä"], 4),
        (["Poor", "Fair", "Good", "Unable to comment", "Haven't thought about it"], 3),
        (["1 - Poor", "2", "3", "4 - Great", "99 - Nie wiem"], 4),
        (["Accepted", "Refused"], 2),
        (["Approved", "Declined", "Pending"], 3),
        (["DK", "SE", "FI"], 3),
        (["+", "-", "0"], 3),
    ],
)
def test_what_is_off_the_scale_depends_on_the_other_answers(values, answers):
    table = ms.tabulate({"x": np.resize(values, 60), "y": np.arange(60) // 30})
    assert (table.shape[0], table.n_answers[0]) == (len(values), answers)
    assert table.answers.shape[0] == answers


def test_an_off_scale_answer_is_shown_but_predicts_nothing(tmp_path):
    data, _ = ms.datasets.latent_classes(N, 5, 5, classes=2, signal=0.7)
    data = data.replace(dict(enumerate(LIKERT)))
    data.iloc[::7, 0] = "Don't know"
    ms.analyze(data, draws=2).save(tmp_path / "a.mcc")
    fit = ms.load(tmp_path / "a.mcc").clustering
    assert fit.crosstab().loc[("q1", "Don't know"), "everyone"] == pytest.approx(43 / N)
    silent, blank = (fit.predict_proba(data.assign(q1=value)) for value in ("Don't know", None))
    pd.testing.assert_frame_equal(silent, blank)


def test_the_user_can_keep_it_as_an_answer():
    data = often_silent(LIKERT, "Not sure")
    middle = [*LIKERT[:2], "Not sure", *LIKERT[2:]]
    assert steps(ms.tabulate(data, order={"q0": middle}), "q0") == middle
    assert steps(ms.tabulate(data, order={"q0": [*LIKERT, "Not sure"]}), "q0") == LIKERT
    assert ms.tabulate(data).as_typed().n_answers[0] == 6
    assert ms.tabulate(data, missing="level").n_answers[0] == 6
    assert ms.tabulate(data, missing="drop").total == N


def test_words_that_no_list_knows_are_said_to_be_unordered():
    table = ms.tabulate(often_silent(["Nigdy", "Rzadko", "Czasem", "Zawsze"], "Nie wiem"))
    (note,) = table.diagnostics
    assert (note.code, len(note.variables), any(table.ordered)) == ("unknown_scale", 5, False)
    assert "unordered" in note.message


def test_choices_that_share_their_first_part_are_told_apart():
    answers = ["Yes, by post", "Yes, in person", "Yes, by post, Yes, in person", "No"] * 6
    table = ms.tabulate({"x": answers, "y": [0, 1, 1] * 8}, multiselect={"x": ","})
    assert table.variables[:3] == ("x: No", "x: Yes, by post", "x: Yes, in person")
    assert [margin[1] for margin in table.margins[:3]] == [6, 12, 12]


def test_segments_can_be_cut_from_the_columns_as_asked():
    rng = np.random.default_rng(0)
    data = ms.datasets.independent(600, 5, 4)
    echo = np.where(rng.random(600) < 0.9, data.q1, rng.integers(4, size=600))
    table = ms.tabulate(data.assign(echo=echo, reversed=3 - data.q2))
    assert sorted(table.answers.members)[:2] == [(0, 5), (1, 6)]
    assert [each for each in table.as_asked.answers.members if each[1:]] == [(1, 6)]


def test_a_code_in_one_column_alone_is_only_marked_as_doubtful():
    data = often_silent(range(1, 6), 9, width=1).assign(other=np.arange(N) % 2)
    row = ms.codebook(data).levels.loc[("q0", "9")]
    assert (row["kind"], row["why"][:5]) == ("answer", "Check")


def test_a_scale_in_steps_of_two_has_no_gap():
    assert steps(ms.tabulate(often_silent([1, 3, 5], 7, 9)), "q0") == [1, 3, 5, 7, 9]
    assert steps(ms.tabulate(often_silent([1, 3, 5], 9)), "q0") == [1, 3, 5]
