"""A survey tool's own columns and rows, and the answers that only look like them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import mcc_stats as ms
from mcc_stats.tabulation import build

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
PREVIEWS = pd.read_csv(EXPORTS / "qualtrics-previews.csv", skiprows=[1, 2])
LIME = pd.read_csv(EXPORTS / "limesurvey-german.csv")
QUESTIONS = ("q1", "q2", "q3", "q4", "q5")


def test_previews_get_no_cluster_unless_they_are_kept():
    fit = ms.cluster(EXPORTS / "qualtrics-previews.csv")
    assert (fit.table.total, np.flatnonzero(fit.labels < 0).tolist()) == (150, [*range(12)])
    (note,) = [note for note in fit.table.diagnostics if note.code == "non_responses"]
    assert ms.tabulate(EXPORTS / "qualtrics-previews.csv", **note.options).total == 162


@pytest.mark.parametrize(
    "marks",
    [["Survey Test", "Spam", "Imported", "IP Address"], [2, 8, 4, 0], [17.0, 12.0, 16.0, 0.0]],
)
def test_tests_and_spam_as_words_or_codes_and_past_the_preview(marks, monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 50)
    rows = PREVIEWS.assign(Status=np.repeat(marks, [3, 4, 5, 150])[::-1])
    for data in rows, pl.from_pandas(rows).lazy(), io.StringIO(rows.to_csv(index=False)):
        assert ms.tabulate(data).total == 155


def test_previews_by_their_channel_and_by_labels_in_any_language(tmp_path):
    assert ms.tabulate(PREVIEWS.drop(columns="Status")).total == 150
    coded = PREVIEWS.assign(Status=(PREVIEWS.Status == "Survey Preview") * 1.0)
    labels = {"Status": {0: "IP-Adresse", 1: "Umfragevorschau"}}
    pyreadstat.write_sav(coded, tmp_path / "x.sav", variable_value_labels=labels)
    assert ms.tabulate(tmp_path / "x.sav").total == 150


@pytest.mark.parametrize("status", [[0, 1, 2], ["Spam", "Ham"]])
def test_a_status_of_no_tool_is_an_answer(status):
    table = ms.tabulate(LIME[list(QUESTIONS)].assign(Status=np.resize(status, 120)))
    assert (table.total, table.variables[-1]) == (120, "Status")


def test_a_legacy_export_names_its_records_in_the_second_row():
    rows = PREVIEWS.drop(columns="DistributionChannel").assign(Status=[1] * 12 + [0] * 150)
    rows = rows.assign(Finished=np.arange(162) % 2)
    top = ",".join([*(f"V{at}" for at in range(1, 7)), *rows.columns[6:]])
    texts = ",".join([*rows.columns[:6], *(f"Your drink at {hour}" for hour in range(6))])
    table = ms.tabulate(io.StringIO(f"{top}\n{texts}\n{rows.to_csv(index=False, header=False)}"))
    assert (table.total, table.variables) == (150, tuple(rows.columns[6:]))
    assert table.variable_labels["Q1"] == "Your drink at 0"


def test_a_name_is_a_tools_only_where_the_file_shows_the_tool():
    rows = pd.read_csv(EXPORTS / "named-like-metadata.csv")
    assert ms.tabulate(rows).left_out == {}
    names = ["distribution_channel", "group_time_wanted", "redcap_use", "Total points", "Seed"]
    renamed = rows.rename(columns=dict(zip(QUESTIONS, names, strict=True)))
    assert ms.tabulate(renamed).left_out == {}
    assert ms.tabulate(rows.assign(Finished=1, Progress=100, UserLanguage="EN")).n_variables == 9


@pytest.mark.parametrize(
    "spelling",
    [{}, {"Points - ": "Punkte - "}, {r"Points - (.*)": r"\1 [Score]", "Total p.*": "Total score"}],
)
def test_the_points_of_a_quiz_are_left_out(spelling):
    rows = pd.read_csv(EXPORTS / "forms-quiz.csv")
    rows.columns = rows.columns.to_series().replace(spelling, regex=True)
    assert [name[:6] for name in ms.tabulate(rows).variables] == [
        *("Capita", "Larges", "Symbol", "Sides ")
    ]


@pytest.mark.parametrize(
    "names",
    [
        "Antwort ID|Datum Abgeschickt|Letzte Seite|Start-Sprache|Zufallsgeneratorstartwert",
        "id. Response ID|submitdate. Datum|lastpage. Seite|startlanguage. Sprache|seed. Seed",
        "ID de la réponse|Date de soumission|Dernière page|Langue de départ|Tête de série",
        "Vastaus ID|Lähetetty|Viimeinen sivu|Aloituskieli|Siemen",
    ],
)
def test_limesurvey_in_any_language_and_with_codes(names):
    assert (
        ms.tabulate(LIME.set_axis([*names.split("|"), *QUESTIONS], axis=1)).variables == QUESTIONS
    )


def test_display_orders_are_told_from_things_to_do():
    turn = np.arange(162) % 2
    shown = {"pets_DO_1": 1 + turn, "pets_DO_2": 2 - turn}
    table = ms.tabulate(PREVIEWS.assign(**shown, TO_DO_1=turn, TO_DO_2=np.arange(162) % 3))
    assert (table.variables[-2:], table.n_variables) == (("TO_DO_1", "TO_DO_2"), 8)


def test_open_ended_columns_are_left_out_unless_they_hold_numbers():
    rows = LIME[["q1", "q2"]].assign(why=np.resize(["cheap", "near"], 120), pets=LIME.q3)
    below = "Response,Response,Open-Ended Response,Open-Ended Response\n"
    text = rows.to_csv(index=False).replace("\n", "\n" + below, 1)
    for data in io.StringIO(text), pd.read_csv(io.StringIO(text)):
        assert ms.tabulate(data).left_out == {"why": "write_in_column"}
