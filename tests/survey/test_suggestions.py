"""`suggest=True`, and what a codebook says of batteries and doubts."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.cli import main

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
LIBRARY = pd.read_csv(EXPORTS / "demographics-first.csv")
PEOPLE, ITEMS = list(LIBRARY.columns[:6]), list(LIBRARY.columns[6:])
DRINKS = ["Which do you drink at home?", "Which do you drink at work?"]


def profile(table):
    return [each.name for each in table.respondents.profile]


def test_the_battery_forms_the_clusters_and_the_demographics_describe_them():
    analysis = ms.analyze(LIBRARY, suggest=True)
    table = analysis.clustering.table
    assert (list(table.variables), profile(table)) == (ITEMS, PEOPLE)
    assert (analysis.verdict, analysis.clustering.n_clusters) == ("clusterable", 2)


def test_multiselects_are_split():
    analysis = ms.analyze(EXPORTS / "multiselect.csv", suggest=True)
    table = analysis.clustering.table
    assert (table.source_columns, profile(table)) == (DRINKS, ["Gender", "Age"])
    assert (analysis.verdict, analysis.clustering.n_clusters) == ("clusterable", 2)


@pytest.mark.parametrize("name", ["multiselect.csv", "demographics-first.csv"])
def test_a_codebook_and_a_backend_give_the_suggested_table(name):
    path = EXPORTS / name
    table = ms.tabulate(path, suggest=True)
    for other in (
        ms.tabulate(path, codebook=ms.codebook(path, suggest=True)),
        ms.tabulate(duckdb.read_csv(str(path)), suggest=True),
    ):
        assert (other.levels, profile(other)) == (table.levels, profile(table))
        np.testing.assert_array_equal(other.codes, table.codes)


def test_what_the_user_chose_stands_and_no_weight_is_applied():
    assert "Gender" in ms.tabulate(LIBRARY, columns=["*", "Gender"], suggest=True).variables
    assert not profile(ms.tabulate(LIBRARY, codebook=ms.codebook(LIBRARY), suggest=True))
    with pytest.warns(ms.MCCWarning, match="survey weights"):
        table = ms.tabulate(LIBRARY.assign(weight=np.linspace(0.5, 1.5, 400)), suggest=True)
    assert table.effective_size == 400


def test_without_a_battery_the_demographics_are_what_there_is_to_cluster():
    assert list(ms.tabulate(LIBRARY[PEOPLE], suggest=True).variables) == PEOPLE


def test_demographics_are_known_as_whole_questions():
    asked = {
        "What is your age?": "How old are you?",
        "Household income": "What was your total household income before tax last year?",
        "Highest education": "What is the highest level of school that you have completed?",
    }
    data = LIBRARY[[*asked, *ITEMS]].rename(columns=asked)
    assert profile(ms.tabulate(data, suggest=True)) == list(asked.values())


def test_the_flag(capsys):
    assert main(["codebook", str(EXPORTS / "multiselect.csv"), "--suggest"]) == 0
    assert "2 profile" in capsys.readouterr().out


def test_batteries_have_labels_and_follow_edits():
    book = ms.codebook(LIBRARY)
    assert book.batteries.to_dict("index") == {
        "The library": {"label": "The library", "columns": ITEMS}
    }
    book.variables.loc[ITEMS, "label"] = [f"How good is the library? - {n}" for n in "abcdefgh"]
    assert book.batteries["label"].tolist() == ["How good is the library?"]
    book.variables.loc[ITEMS, "label"] = list("abcdefgh")
    assert book.batteries["label"].tolist() == ["a ... h"]


def test_doubts_list_the_guesses_to_check():
    book = ms.codebook(EXPORTS / "multiselect.csv")
    assert book.doubts["column"].tolist() == DRINKS
    book.variables.loc[DRINKS, "role"] = "cluster"
    assert ms.tabulate(EXPORTS / "multiselect.csv", codebook=book).n_variables == 2 + 24
