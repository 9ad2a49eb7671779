"""What counts as no answer: missing codes, tick boxes, blank respondents and `as_typed`."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mcc_stats as ms
from mcc_stats.saving.tables import table_from_state, table_to_state
from mcc_stats.tabulation.build import tabulate_as_typed

N = 300
RNG = np.random.default_rng(0)
OWNS = RNG.random(N) < 0.6
BLOCK = RNG.integers(1, 6, (3, N))
TICKS = RNG.random((4, N)) < 0.5


def routed(mark):
    """Three ratings that only owners were asked, with `mark` for the others."""
    frame = pd.DataFrame({"owns": np.where(OWNS, "Yes", "No"), "all": np.arange(N) % 2})
    for at, ratings in enumerate(BLOCK):
        frame[f"r{at}"] = np.where(OWNS, ratings.astype(object), mark)
    return frame


def boxes(shown=True, stem="Likes", tick="x", empty=None):
    return {
        f"{stem} - {at}": np.where(row & shown, np.array(tick, object), empty)
        for at, row in enumerate(TICKS)
    }


def answers(table, name):
    """Return each input row's level of one variable."""
    at = table.variables.index(name)
    return np.array(table.levels[at], object)[table.codes[table.row_cells, at]]


def contents(table):
    return table.levels, table.codes.tolist(), table.counts.tolist(), table.ordered


def codes(table):
    return [note.code for note in table.diagnostics]


def reloaded(table):
    state, arrays = table_to_state(table)
    return table_from_state(json.loads(json.dumps(state, allow_nan=False)), arrays)


@pytest.mark.parametrize(
    "mark", ["NA", "N/A", "n/a", "NAP", ".", ".a", "#NULL!", "NaN", -1, "-1.0", -8, -9, -99, -77]
)
def test_a_missing_code_gives_the_table_of_blanks(mark):
    table = ms.tabulate(routed(mark))
    assert contents(table) == contents(ms.tabulate(routed(None)))
    assert table.ignores_missing
    (note,) = table.diagnostics
    assert (note.code, note.variables) == ("missing_codes", ("r0", "r1", "r2"))
    for options in note.options, {"missing": "level"}:
        assert mark in ms.tabulate(routed(mark), **options).levels[2]
    assert mark in ms.tabulate(routed(mark), na_values={"r0": []}).levels[2]


@pytest.mark.parametrize(
    "values",
    [
        [-1, 0, 1],
        [-2, -1, 1, 2],
        [-3, -2, -1],
        [-1, 0, 1, 2],
        [-9, -5, 0, 5, 9],
        ["US", "NA", "DE"],
        ["NA", "EU", "APAC", "LATAM"],
        ["Na", "K", "Cl"],
        ["Yes", "No", "Don't know", "Refused", "None"],
    ],
)
@pytest.mark.parametrize("mark", [None, -1, "NA"])
def test_answers_that_look_like_codes_stay(values, mark):
    drawn = np.random.default_rng(1).choice(np.array(values, object), (2, N))
    table = ms.tabulate(routed(mark).assign(x=drawn[0], y=drawn[1]))
    assert set(table.levels[-1]) == set(table.levels[-2]) == set(values)


def test_plus_and_minus_one_are_answers_where_no_column_has_a_code():
    frame = pd.DataFrame(np.where(TICKS.T, 1, -1)).assign(always=-1, ever=-1)
    assert ms.tabulate(frame).levels == ((-1, 1),) * 4


def test_a_skewed_scale_keeps_its_one_negative_step():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({at: rng.integers(low, 6, N) for at, low in enumerate([-1, -1, -1, -3])})
    assert ms.tabulate(frame).missing_codes == (-1,) * 4


def test_a_doubtful_code_is_missing_if_those_who_skipped_have_it():
    table = ms.tabulate(routed(-1).assign(binary=np.where(OWNS, TICKS[0].astype(int), -1)))
    assert table.levels[-1] == (0, 1, "(missing)")


def test_a_code_is_missing_in_new_rows_where_the_fit_had_none():
    table = reloaded(ms.tabulate(routed(-9)))
    new = {"owns": "Yes", "all": -9, "r0": "-9", "r1": 2, "r2": None}
    assert table.encode(new).codes.tolist() == [[1, -1, 5, 1, 5]]


def test_na_values_by_column():
    table = ms.tabulate(routed(9).assign(all=np.arange(N) % 10), na_values={"r*": [9]})
    assert (table.levels[1], table.missing_codes) == (tuple(range(10)), (-1, -1, 5, 5, 5))
    assert reloaded(table).encode(routed(9).assign(all=9)[~OWNS][:1]).codes[0, 1:3].tolist() == [
        9,
        5,
    ]


@pytest.mark.parametrize(
    ("na_values", "message"),
    [(["yes", 9], "'yes' in any column.*the data has 'Yes'"), ({"owns": 9}, "'9' in 'owns'")],
)
def test_a_missing_value_that_matches_nothing_is_told(na_values, message):
    with pytest.warns(ms.MCCWarning, match=message):
        ms.tabulate(routed(9), na_values=na_values)


def test_auto_ignores_gaps_except_in_a_narrow_and_well_filled_table():
    narrow = routed(None)[["all", "r0"]]
    assert not ms.tabulate(narrow).ignores_missing
    assert ms.tabulate(narrow.head(15)).ignores_missing
    assert ms.tabulate(narrow, missing="ignore").ignores_missing
    assert not ms.tabulate(routed(None), missing="level").ignores_missing


@pytest.mark.parametrize(
    ("tick", "empty"), [("Plum", None), (1, None), ("Y", "NA"), ("Checked", "Unchecked")]
)
def test_a_tick_box_is_yes_or_no(tick, empty):
    table = ms.tabulate({"town": np.arange(N) % 3, **boxes(tick=tick, empty=empty)})
    assert table.levels[1:] == (("no", "yes"),) * 4
    assert np.array_equal(answers(table, "Likes - 2") == "yes", TICKS[2])
    assert ("Likes - 2" in table.variable_labels) == (tick == "Plum")
    assert tick in table.as_typed().levels[1]


def test_a_refusal_is_no_empty_box():
    frame = routed(None).assign(x=np.where(TICKS[0], "Agreed", "Refused"))
    assert ms.tabulate(frame, na_values="Refused").levels[-1] == ("Agreed", "(missing)")


@pytest.mark.parametrize("empty", [None, "Unchecked"])
@pytest.mark.parametrize("gate", ["owns", "r0"])
def test_boxes_are_unanswered_for_those_routed_past_them(gate, empty):
    frame = routed(None)[[gate, "all"]].assign(**boxes(OWNS, tick="Checked", empty=empty))
    frame = frame.assign(**boxes(stem="Uses"), last=np.arange(N) % 3)
    table = ms.tabulate(frame, join_copies=False)
    expected = np.where(OWNS, np.where(TICKS[0], "yes", "no"), "(missing)")
    assert answers(table, "Likes - 0").tolist() == expected.tolist()
    assert "(missing)" not in answers(table, "Uses - 0")
    for copy in table, reloaded(table):
        assert np.array_equal(copy.encode(frame).codes, table.codes[table.row_cells])


def test_boxes_are_unanswered_for_those_who_had_left():
    stayed = np.arange(N) >= 12
    later = np.where(stayed, BLOCK[0].astype(object), None)
    frame = pd.DataFrame({"first": BLOCK[1], **boxes(stayed), "later": later, "panel": BLOCK[2]})
    table = ms.tabulate(frame)
    assert np.array_equal(answers(table, "Likes - 1") == "(missing)", ~stayed)


def test_an_optional_last_question_does_not_undo_ticking_nothing():
    optional = np.where(OWNS, BLOCK[0].astype(object), None)
    table = ms.tabulate({"first": BLOCK[1], **boxes(), "optional": optional})
    assert table.missing_codes[1:5] == (-1,) * 4


@pytest.mark.parametrize(("empty", "unseen"), [(-1, "NA"), (-99, None), (None, "N/A")])
def test_a_tool_that_marks_empty_and_unseen_boxes_apart(empty, unseen):
    marked = {name: np.where(OWNS, box, unseen) for name, box in boxes(tick=1, empty=empty).items()}
    table = ms.tabulate(pd.DataFrame(marked).join(routed(empty).drop(columns="owns")))
    expected = np.where(OWNS, np.where(TICKS[3], "yes", "no"), "(missing)")
    assert answers(table, "Likes - 3").tolist() == expected.tolist()


def test_where_all_columns_are_boxes_no_tick_is_an_answer():
    table = ms.tabulate(boxes())
    assert (table.total, table.n_blank) == (N, 0)
    assert not table.encode(boxes()).dropped.any()


def test_blank_respondents_keep_their_place_and_change_nothing():
    frame = routed("NA").assign(wave=7, **boxes(stem="Uses"))
    spaced = frame.reindex([-2, *range(N), -1]).assign(id=range(N + 2))
    table, plain = ms.tabulate(spaced), ms.tabulate(frame)
    assert contents(table) == contents(plain)
    assert (table.n_blank, reloaded(table).n_blank, table.total) == (2, 2, N)
    assert table.row_cells.tolist() == [-1, *plain.row_cells, -1]
    assert np.flatnonzero(table.encode(spaced).dropped).tolist() == [0, N + 1]
    assert "blank_respondents" in codes(table)
    assert ms.tabulate(spaced, missing="level").total == N + 2


def test_as_typed_undoes_every_default_and_no_option():
    sizes = np.array(["Never", "Often", "Sometimes"])[BLOCK[0] % 3]
    frame = routed("NA").assign(x=sizes, copy=sizes, lastpage=BLOCK[1], **boxes())
    table = ms.tabulate(frame, exclude="all", order={"owns": ["Yes", "No"]})
    assert table.joins
    assert table.left_out == {"lastpage": "metadata_column"}
    frame.loc[:, "r0"] = 0
    for typed in table.as_typed(), pickle.loads(pickle.dumps(table)).as_typed():
        levels = dict(zip(typed.variables, typed.levels, strict=True))
        assert (levels["owns"], levels["x"]) == (("Yes", "No"), ("Never", "Often", "Sometimes"))
        assert (levels["r0"][-1], levels["Likes - 0"]) == ("NA", ("x", "(missing)"))
        assert "lastpage" in levels
        assert "all" not in levels
        assert (typed.joins, typed.ignores_missing, sum(typed.ordered)) == ((), False, 1)
        assert typed.as_typed() is typed


def test_as_typed_is_the_table_itself_if_nothing_differs():
    table = ms.tabulate({"a": [*"xy"] * 9, "b": [*"ppq"] * 6})
    assert table.as_typed() is table
    assert ms.tabulate(table, missing="level") is table


def test_the_former_reading_works_where_the_new_one_leaves_nothing():
    frame = routed("NA").assign(other=np.where(OWNS, "NA", BLOCK[0].astype(object)))
    with pytest.raises(ms.DataError, match=r"Every row.*na_values=\[\]"):
        ms.tabulate(frame, missing="drop")
    assert tabulate_as_typed(frame, missing="drop").total == N


def test_a_backend_and_any_order_of_rows_give_the_same_reading():
    frame = routed("-1").assign(**boxes(OWNS)).reindex(range(N + 3)).astype("string")
    frame = pd.concat([frame] * 18, ignore_index=True)
    table = ms.tabulate(frame)
    lazy = ms.tabulate(pl.from_pandas(frame).lazy())
    for other in lazy, ms.tabulate(frame.sample(frac=1, random_state=0)):
        assert (contents(other), other.n_blank) == (contents(table), 54)
        assert contents(other.as_typed()) == contents(table.as_typed())
    pd.testing.assert_series_equal(lazy.row_cells, table.row_cells)
