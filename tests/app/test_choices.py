"""The page's edits reach the table as they were meant, and no further."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mcc_stats as ms
from mcc_stats.app import choices, listing
from mcc_stats.app.example import holiday_survey
from mcc_stats.app.records import Run, Survey, Upload, View
from mcc_stats.cli.options import cluster_names, library_options
from mcc_stats.cli.parser import build_parser

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like survey weights")

HEAT = ["chilly", "tepid", "scalding", "dunno"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    values = {f"heat_{at}": HEAT for at in (1, 2, 3)} | {"pet": ["cat", "dog", "dunno"]}
    values |= {"bath": HEAT[:3], "region": [1, 2, 3], "tea": ["Yes", "No"]}
    values |= {f"q_{at}": [1, 2, 3] for at in (1, 2, 3)}
    columns = {name: rng.choice(each, 200) for name, each in values.items()}
    return columns | {"weight": rng.lognormal(0, 0.3, 200), "wt2": rng.lognormal(0, 0.3, 200)}


def mend(book, place, order, *, kinds=(), **changes):
    places = {row.value: at for at, row in enumerate(choices.scale_of(book, place))}
    rows = [{"at": places[v], "label": None, "kind": dict(kinds).get(v, "answer")} for v in order]
    whole = {"label": None, "type": "ordered", "scope": "all", "everywhere": True, "rows": rows}
    return choices.with_answers(book, place, whole | changes)


def test_an_order_and_a_non_answer_are_mended_once_for_all_that_share_them(data):
    book = mend(ms.codebook(data), 0, HEAT, kinds={"dunno": "missing"}, label="How hot?")
    table = ms.tabulate(data, codebook=book)
    levels = dict(zip(table.variables, table.levels, strict=True))
    for name in ("heat_1", "heat_2", "heat_3", "bath"):
        assert levels[name][:3] == ("chilly", "tepid", "scalding")
        assert book.variables.loc[name, "type"] == "ordered"
    assert not any("dunno" in each for each in levels.values())
    assert book.variables.loc["pet", "type"] == "nominal"
    assert book.variables["label"].tolist()[:2] == ["How hot?", ""]


def test_a_mend_keeps_to_its_scope(data):
    before = ms.codebook(data)
    after = mend(before, 0, HEAT, kinds={"dunno": "missing"}, scope="one", everywhere=False)
    assert after.entries[1:] == before.entries[1:]
    assert choices.sharing(before, 7) == {"one": [7], "battery": [7, 8, 9], "all": [5, 7, 8, 9]}
    # A code that means no answer in one battery may be a step elsewhere.
    after = mend(before, 7, "123", kinds={"3": "off-scale"}, scope="battery")
    assert after.levels.xs("3", level="value")["kind"].tolist() == ["answer", *["off-scale"] * 3]


def test_the_weight_is_offered_first_and_only_one_column_holds_it(data):
    book = ms.codebook(data)
    first = listing.doubts(book)[0]
    assert (first.role, first.places, first.why) == (
        "weight",
        [10],
        "It looks like survey weights.",
    )
    book = choices.with_role(choices.with_role(book, [10], "weight"), [11], "weight")
    assert book.variables["role"].tolist()[-2:] == ["ignore", "weight"]


def test_settling_every_doubt_as_guessed_changes_no_table(data):
    book = before = ms.codebook(data)
    assert len(listing.doubts(book)) > 1
    for doubt in listing.doubts(book):
        book = choices.with_doubt_settled(book, doubt.places, doubt.value)
    assert listing.doubts(book) == []
    tables = [ms.tabulate(data, codebook=each) for each in (before, book)]
    assert tables[0].levels == tables[1].levels


def test_the_example_shows_batteries_demographics_and_a_weight():
    book = ms.codebook(holiday_survey(), suggest=True)
    survey = Survey(Upload(Path(), ""), {}, None, "", [], [], book, book)
    batteries = [group for group in listing.groups(survey) if group.label]
    assert [len(group.places) for group in batteries] == [6, 5]
    assert listing.title(book.entries[1], batteries[0].label) == "Sun and a beach"
    assert listing.answers(book.entries[1]) == "Not at all important → Very important"
    assert book.variables.loc[["Age", "Gender"], "role"].tolist() == ["profile"] * 2
    assert [doubt.role for doubt in listing.doubts(book)] == ["weight"]

    short = choices.with_labels(book, listing.relabelling(survey, batteries[0])[1])
    assert short.variables["label"].tolist()[1:3] == ["Sun and a beach", "A comfortable hotel"]
    back = listing.relabelling(replace(survey, book=short), batteries[0])[1]
    assert choices.with_labels(short, back) == book


def test_the_command_gives_back_awkward_names_and_options(data):
    book, reading = ms.codebook(data), {"sheet": "-1 'a'", "header": False, "skip_rows": 0}
    survey = Survey(Upload(Path(), "-my $(file).xlsx"), reading, None, "", [], [], book, book)
    names = {0: 'Busy, "very"', 2: "1=$HOME's"}
    view = View(Path(), "", "classes", 4, True, names, (), {})
    run = Run(1, Path(), survey, "classes", 3, 4, {3: replace(view, given_names={}), 4: view})
    flags = build_parser().parse_args(shlex.split(run.command)[1:])
    assert (flags.file, cluster_names(flags)) == ("./-my $(file).xlsx", names)
    wanted = {"codebook": "my-file-codebook.xlsx", "partition": "classes", "n_clusters": 4}
    assert library_options(flags) == reading | wanted
