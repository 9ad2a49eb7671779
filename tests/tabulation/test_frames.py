"""`tabulate` on data in memory: values, frames, survey exports, screening and limits."""

import datetime as dt
import json
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mcc_stats as ms
from mcc_stats._utils import limits
from mcc_stats.saving.tables import table_from_state, table_to_state
from mcc_stats.table.numbers import parse_counts

ROWS = [("a", 1, True), ("b", 2, False), (None, 10, True), ("a", None, None), ("b", 2, False)] * 4
NAMES = ["count", "cluster", "density"]
COLUMNS = dict(zip(NAMES, map(list, zip(*ROWS, strict=True)), strict=True))
FRAME = pd.DataFrame(COLUMNS, dtype=object)
TITANIC = ms.datasets.titanic()


def people(table):
    return dict(zip(table.index, table.counts, strict=True))


def codes(table):
    return [note.code for note in table.diagnostics]


def beside(values, **options):
    """Tabulate a column `x` beside two ordinary ones."""
    turn = np.arange(len(values))
    return ms.tabulate(pd.DataFrame({"x": values, "p": turn % 2, "q": turn % 3}), **options)


FRAMES = {
    "object": FRAME,
    "inferred": pd.DataFrame(COLUMNS),
    "nullable": FRAME.convert_dtypes(),
    "Arrow-backed": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": FRAME.astype("category"),
    "unused levels": FRAME.assign(count=pd.Categorical(FRAME["count"], ["z", "b", "a"])),
    "kinds of missing": FRAME.assign(
        count=[x for gap in (None, np.nan, pd.NA, " ") for x in ("a", "b", gap, "a", "b")]
    ),
    "mixed types": FRAME.assign(
        cluster=["1", 2.0, np.int8(10), pd.NaT, 2, *COLUMNS["cluster"][5:]]
    ),
    "duplicate index": FRAME.set_axis([7] * len(FRAME)),
    "Polars": pl.DataFrame(COLUMNS),
    "Polars lazy": pl.LazyFrame(COLUMNS),
    "Arrow": pa.table(COLUMNS),
    "mapping": COLUMNS,
    "records": FRAME.to_dict("records"),
    "rows": ROWS,
    "array": FRAME.to_numpy(),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frame_gives_the_clean_table(kind):
    table = ms.tabulate(FRAMES[kind])
    assert table.levels == (
        ("a", "b", "(missing)"),
        (1, 2, 10, "(missing)"),
        (False, True, "(missing)"),
    )
    assert table.missing_codes == (2, 3, 2)
    assert table.codes.tolist() == [[0, 0, 1], [0, 3, 2], [1, 1, 0], [2, 2, 1]]
    assert table.counts.tolist() == [4, 4, 8, 4]
    assert table.row_cells.tolist() == [0, 2, 3, 1, 2] * 4
    assert np.array_equal(table.encode(FRAMES[kind]).codes, table.codes[table.row_cells])


@pytest.mark.parametrize("seed", range(10))
def test_equals_a_naive_count_whatever_the_row_order(seed):
    rng = np.random.default_rng(seed)
    # 70 variables overflow one packed integer.
    rows = rng.integers(3, size=(40, rng.choice([2, 5, 70])))[rng.integers(40, size=200)]
    table = ms.tabulate(rows)
    assert list(people(table).items()) == sorted(Counter(map(tuple, rows.tolist())).items())
    assert np.array_equal(table.codes[table.row_cells], rows)
    cells = pd.DataFrame(rows).value_counts().sample(frac=1, random_state=seed).reset_index()
    for other in ms.tabulate(rng.permutation(rows)), ms.tabulate(cells, counts="count"):
        assert list(people(other).items()) == list(people(table).items())


def test_input_is_not_changed():
    frame = FRAMES["unused levels"].assign(n=" 1,200 ")
    before = frame.copy(deep=True)
    ms.tabulate(frame, counts="n", missing="drop", pool_below=2, na_values="z")
    pd.testing.assert_frame_equal(frame, before)


def test_ordered_categories_keep_their_order():
    table = beside(pd.Categorical(["high", "low"] * 6, ["low", "mid", "high"], ordered=True))
    assert (table.levels[0], table.ordered) == (("low", "high"), (True, False, True))


def test_dropping_rows_drops_their_levels():
    table = ms.tabulate(FRAME, missing="drop")
    assert people(table) == {("a", 1, True): 4, ("b", 2, False): 8}
    assert table.shape == (2, 2, 2)
    assert table.row_cells.tolist() == [0, 1, -1, -1, 1] * 4
    assert table.encode(FRAME).dropped.tolist() == (table.row_cells < 0).tolist()


def test_rows_with_a_zero_count_add_nothing():
    frame = pd.DataFrame({"a": [*"xyxzx"], "b": [*"pqqpp"], "n": [5, 2, 0, 0, 0]})
    table = ms.tabulate(frame, counts="n")
    assert people(table) == {("x", "p"): 5, ("y", "q"): 2}
    assert table.row_cells.tolist() == [0, 1, -1, -1, 0]
    assert table.encode(frame).dropped.tolist() == [False, False, True, True, False]


@pytest.mark.parametrize(
    ("values", "merged", "apart"),
    [
        (["Yes", "yes", "Yes", "No"], ("No", "Yes"), 3),
        (["yes", "Yes", "No"], ("No", "Yes"), 3),
        (["Y", "y", "N", "Y"], ("N", "Y"), 3),
        (["caf\xe9", "cafe\u0301", "caf\xe9", "tea"], ("caf\xe9", "tea"), 3),
        ([2, "2", 2, "02"], ("02", 2), 3),
    ],
)
def test_spellings_are_merged_and_reported(values, merged, apart):
    for column in values * 3, values[::-1] * 3:
        table = beside(column)
        assert (table.levels[0], codes(table)) == (merged, ["merged_levels"])
    assert beside(values * 3, merge_levels=False).shape[0] == apart


@pytest.mark.parametrize("values", [["AA", "Aa", "aa"], ["AaBb", "AABB", "aabb"], ["A", "a", "B"]])
def test_case_codes_stay_apart_with_a_warning(values):
    with pytest.warns(ms.MCCWarning, match="kept apart"):
        assert set(beside(values * 4).levels[0]) == set(values)


@pytest.mark.parametrize("values", [["Yes", "Yes."], ["2", "2.0"], ["a b", "a  b"]])
def test_near_spellings_stay_apart_and_are_reported(values):
    table = beside(values * 4)
    assert (table.shape[0], codes(table)) == (2, ["similar_levels"])


def test_an_exact_column_name_wins_over_one_in_another_case():
    frame = TITANIC.assign(sex=TITANIC.Class)
    assert ms.tabulate(frame, columns=["CLASS", "sex"]).variables == ("Class", "sex")
    with pytest.raises(ms.DataError, match="no column 'SEX'"):
        ms.tabulate(frame, columns=["Class", "SEX"])


def test_levels_never_collide():
    assert beside([True, 1, "x"] * 4).shape[0] == 3
    assert beside(["(missing)", None] * 4, missing="level").levels[0] == (
        "(missing)",
        "(missing)_2",
    )


@pytest.mark.parametrize(
    ("written", "numbers"),
    [
        (["1,200", "7"], [1200, 7]),
        (["1 200", "1\u202f200", "1'200"], [1200] * 3),
        (["12.0", "1,200.0", "1e3"], [12, 1200, 1000]),
        (["1.200", "1.200.000"], [1200, 1_200_000]),
        (["1.200", "12,5"], [1200, 12.5]),
        (["1.200", "0.5"], [1.2, 0.5]),
    ],
)
def test_written_counts(written, numbers):
    assert parse_counts(pd.Series(written)).tolist() == numbers


def test_a_closing_total_is_not_counted():
    frame = pd.DataFrame({"a": ["x", "y", "Total"], "b": ["p", "q", None], "n": [3, 4, 7]})
    table = ms.tabulate(frame, counts="n")
    assert (table.total, table.row_cells.tolist(), codes(table)) == (7, [0, 1, -1], ["total_row"])
    assert table.encode(frame).dropped.tolist() == [False, False, True]


def test_thousands_settles_a_doubt():
    assert beside(["1.200"] * 6, counts="x", thousands=".").total == 7200
    with pytest.warns(ms.MCCWarning, match="fractions"):
        assert beside(["1.200"] * 5, counts="x", thousands=",").total == pytest.approx(6)


@pytest.mark.parametrize(
    ("count", "message"),
    [
        (-1, "'x' has the negative count -1 in data row 3"),
        (None, "'x' has a missing count in data row 3"),
        (np.inf, "inf, which is not a count"),
        ("<5", "'<5', which is not a count"),
        ("1,2,3", "'1,2,3', which is not a count"),
        ("1.200", r"'1\.200'.*thousands="),
    ],
)
def test_bad_count_is_named(count, message):
    with pytest.raises(ms.DataError, match=message):
        beside([4, 5, count, 6], counts="x")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TITANIC.iloc[:0], {}, "no rows"),
        ([], {}, "no rows"),
        (TITANIC[["Sex"]], {}, "two variables.*'Sex'"),
        (TITANIC["Sex"], {}, "two variables"),
        (TITANIC, {"columns": "Sex"}, "two variables"),
        (TITANIC[["Sex"]].assign(k=1), {}, "two variables.*'k' is constant"),
        (TITANIC, {"columns": ["Sex", "Clas"]}, "no column 'Clas'.*mean 'Class'"),
        (TITANIC, {"columns": ["Sex", "Sex"]}, "'Sex' 2 times"),
        (TITANIC, {"counts": "Freq"}, "no column 'Freq'"),
        (TITANIC, {"counts": [1, 2]}, "name of a column"),
        (TITANIC.assign(n=0), {"counts": "n"}, "All counts"),
        (TITANIC, {"missing": "skip"}, "missing='skip'"),
        (TITANIC, {"bins": 1}, "bins=1"),
        (TITANIC, {"bins": {"Sex": 3}}, "'Sex' has no numbers"),
        (TITANIC.set_axis(["a", "a", "b"], axis=1), {}, "2 columns named 'a'"),
        (FRAME, {"missing": "error"}, "'count' has missing values"),
        ({"a": [1, 2, None, None], "b": [None, None, 1, 2]}, {"missing": "drop"}, "Every row"),
        ([[1, 2], [1]], {}, "Row 2 has 1 values"),
        (np.ones((2, 2, 2)), {}, "from_counts"),
        (None, {}, "NoneType"),
        (ms.tabulate(TITANIC), {"columns": ["Sex", "Class"]}, "already a Table"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ms.DataError, match=message):
        ms.tabulate(data, **options)


@pytest.mark.parametrize(
    "counts",
    [
        pd.crosstab([TITANIC.Class, TITANIC.Sex], TITANIC.Survived),
        pd.crosstab(TITANIC.Class, [TITANIC.Sex, TITANIC.Survived], margins=True),
        TITANIC.value_counts(),
    ],
)
def test_crosstab(counts):
    assert people(ms.tabulate(counts)) == people(ms.tabulate(TITANIC))


def test_answers_by_person_are_not_taken_for_a_crosstab():
    answers = ms.datasets.independent(30, 3).rename_axis(columns="question")
    assert ms.tabulate(answers.rename_axis("respondent_id")).total == 30
    assert ms.tabulate(answers.rename_axis("who"), crosstab=False).total == 30
    with pytest.raises(ms.DataError, match="crosstab=False"):
        ms.tabulate(answers.rename_axis("who"))


def test_from_counts():
    array = np.arange(12).reshape(2, 3, 2)
    table = ms.Table.from_counts(array)
    assert people(table) == {cell: count for cell, count in np.ndenumerate(array) if count}
    named = ms.Table.from_counts([[1, 2], [3, 0]], variables=["count", "b"], levels=["yx", "pq"])
    assert people(named) == {("x", "p"): 3, ("y", "p"): 1, ("y", "q"): 2}
    with pytest.raises(ms.DataError, match=r"\(0, 1\) is -2"):
        ms.Table.from_counts([[1, -2], [3, 0]])
    with pytest.raises(ms.DataError, match="levels does not fit"):
        ms.Table.from_counts([[1, 2], [3, 0]], levels=["xx", "pq"])


@pytest.mark.parametrize("extra", [1, 2])
def test_header_rows_left_in_a_frame_are_not_people(extra):
    top = [["Which class?", "Your sex?", "Did you survive?"], ['{"ImportId":"QID1"}'] * 3]
    frame = pd.concat([pd.DataFrame(top[:extra], columns=TITANIC.columns), TITANIC])
    table = ms.tabulate(frame)
    assert people(table) == people(ms.tabulate(TITANIC))
    assert np.flatnonzero(table.row_cells < 0).tolist() == list(range(extra))
    assert np.flatnonzero(table.encode(frame).dropped).tolist() == list(range(extra))


def test_multiselect():
    answers = ["tea;milk", "milk; tea", "tea", None] * 3
    with pytest.warns(ms.MCCWarning, match=r"multiselect=\['x'\]"):
        beside(answers)
    table = beside(answers, multiselect="x", missing="level")
    assert table.variables == ("x: milk", "x: tea", "p", "q")
    assert [margin.tolist() for margin in table.margins[:2]] == [[3, 6, 3], [9, 3]]
    assert table.source_columns == ["x", "p", "q"]
    assert table.encode({"x": "Tea;MILK", "p": 0, "q": 0}).codes.tolist() == [[1, 0, 0, 0]]
    assert not codes(beside(["Yes, often", "Yes, rarely", "Yes", "No", "1,5", "5"] * 3))


RNG = np.random.default_rng(0)
NOT_CATEGORIES = {
    "row numbers": (range(200), "identifier_column"),
    "keys": ([f"R_{n:x}" for n in range(200)], "identifier_column"),
    "a few names": ([f"name{n}" for n in range(12)], "identifier_column"),
    "comments": (
        [f"I would say that {n} is good" for n in range(60)] + [""] * 99,
        "free_text_column",
    ),
    "measurements": (RNG.normal(size=200), "continuous_column"),
    "written with commas": ([f"{n},5" for n in range(50)] * 4, "continuous_column"),
    "ages": ([*map(str, RNG.integers(18, 90, 500)), "old"], "continuous_column"),
    "incomes": (RNG.integers(10**6, size=200), "continuous_column"),
    "constant": (["k"] * 12, "constant_column"),
    "empty": ([None] * 12, "constant_column"),
}


@pytest.mark.parametrize("kind", NOT_CATEGORIES)
def test_column_is_left_out_unless_named(kind):
    values, code = NOT_CATEGORIES[kind]
    table, named = beside(values, bins=None), beside(values, columns=["x", "p"], bins=None)
    assert (table.variables, codes(table)) == (("p", "q"), [code])
    assert (named.variables, codes(named)) == (("x", "p"), [code])


@pytest.mark.parametrize(
    "values",
    [
        range(20),
        [*map(str, range(100, 2100, 100))],
        np.arange(20.0),
        [*range(1, 51)] * 4,
        [0.5, 1, 1.5, 2, 2.5] * 3,
        [f"{n:03}" for n in range(90)] * 3,
        [f"I agree with statement {n}" for n in range(7)] * 3,
        ["ticked", None] * 6,
    ],
)
def test_categories_are_kept(values):
    assert beside(values).variables == ("x", "p", "q")


def test_count_tables_keep_their_variables_but_not_their_row_numbers():
    diagonal = pd.DataFrame({"a": range(100, 140), "b": [f"b{n}" for n in range(40)], "n": 1})
    assert ms.tabulate(diagonal, counts="n").shape == (40, 40)
    assert ms.tabulate(diagonal.reset_index(), counts="n").variables == ("a", "b")


@pytest.mark.parametrize("name", ["Freq", "passengers"])
def test_a_forgotten_counts_column_gets_a_warning(name):
    cells = TITANIC.value_counts().reset_index(name=name)
    with pytest.warns(ms.MCCWarning, match=f"counts='{name}'"):
        assert codes(ms.tabulate(cells))[0] == "possible_counts"


def test_bins_equal_pandas_quantiles_and_apply_to_new_rows():
    numbers = np.random.default_rng(1).normal(size=200)
    table = beside(numbers, bins=4)
    assert (table.shape, table.ordered[0]) == ((4, 2, 3), True)
    assert np.array_equal(table.codes[table.row_cells, 0], pd.qcut(numbers, 4, labels=False))
    new = pd.DataFrame({"q": 0, "p": 0, "x": [-4, "4.5"]})
    assert table.encode(new).codes[:, 0].tolist() == [0, 3]
    assert beside([1] + [2] * 11, bins={"x": 4}).levels[0] == ("(-inf, 1]", "(1, inf)")


def test_pooling_applies_to_new_rows():
    table = beside([*"aaaaabbbbcd", None], pool_below=3)
    assert table.levels[0] == ("a", "b", "(other)", "(missing)")
    assert table.margins[0].tolist() == [5, 4, 2, 1]
    new = pd.DataFrame({"x": ["c", "new", " b"], "p": 0, "q": 0})
    assert table.encode(new).codes[:, 0].tolist() == [2, 2, 1]


def test_encode_matches_by_name_and_warns_once_of_unseen_levels():
    table = beside(["Tea", "2.50"] * 6)
    new = pd.DataFrame(
        {"q": ["2", 9, 0], "other": 0, "p": [1.0, None, 0], "x": ["TEA", "rum", 2.5]}
    )
    with pytest.warns(ms.MCCWarning, match="'rum' in 'x'.*9 in 'q'") as caught:
        assert table.encode(new).codes.tolist() == [[1, 1, 2], [-1, -1, -1], [0, 0, 0]]
    assert len(caught) == 1
    with pytest.raises(ms.DataError, match="no column 'p'"):
        table.encode(new.drop(columns="p"))


def test_with_counts_keeps_the_levels():
    table = ms.Table.from_counts([[1, 2], [3, 4]]).with_counts([5, 6, 0, 0])
    assert (table.shape, table.n_cells, table.margins[0].tolist()) == ((2, 2), 2, [11, 0])


def test_an_engine_gives_the_table_of_the_same_rows_in_memory():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "id": range(6000),
            "drink": rng.choice(np.array(["tea", "Tea ", "milk", None]), 6000),
            "age": rng.integers(18, 90, 6000),
            "late": ["no"] * 5900 + ["yes"] * 100,
        }
    )
    for options in {}, {"bins": 3, "missing": "drop"}:
        lazy, eager = (
            ms.tabulate(data, **options) for data in (pl.from_pandas(frame).lazy(), frame)
        )
        assert (people(lazy), codes(lazy)) == (people(eager), codes(eager))
        with pytest.raises(ms.DataError, match="not the rows"):
            _ = pickle.loads(pickle.dumps(lazy)).row_cells
        pd.testing.assert_series_equal(lazy.row_cells, eager.row_cells)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(0, 24, 2, name="row"),
        pd.Index([*"abcdefghijk", None]),
        pd.Index([1, "1", (2, 3), 2.5] * 3, tupleize_cols=False),
        pd.date_range("2024-03-25", periods=12, tz="Europe/Rome"),
        pd.period_range("2024-01", periods=12, freq="M"),
        pd.CategoricalIndex([*"ba"] * 6, [*"bac"], ordered=True),
        pd.MultiIndex.from_product([[1, 2, 3], [*"wxyz"]], names=["n", None]),
    ],
)
def test_state_keeps_types_and_rules(index):
    odd = [dt.date(2024, 1, 2), pd.Timestamp("2024-01-01"), np.inf, True, pd.Interval(0, 1), (1, 2)]
    frame = pd.DataFrame({3: odd * 2, "n": np.arange(12.5, 0.5, -1), "m": ["a;b", "b", "?"] * 4})
    frame = frame.set_axis(index)
    table = ms.tabulate(frame, bins={"n": 2}, multiselect="m", na_values="?")
    state, arrays = table_to_state(table)
    assert all(array.dtype != object for array in arrays.values())
    loaded = table_from_state(json.loads(json.dumps(state, allow_nan=False)), arrays)
    for copy in loaded, pickle.loads(pickle.dumps(table)):
        assert repr((copy.variables, copy.levels)) == repr((table.variables, table.levels))
        assert copy.diagnostics == table.diagnostics
        pd.testing.assert_series_equal(copy.row_cells, table.row_cells, check_freq=False)
        assert np.array_equal(copy.encode(frame).codes, table.codes[table.row_cells])


def test_limits(monkeypatch):
    with pytest.raises(ms.DataError, match=r"2,001 variables.*columns"):
        ms.tabulate(np.eye(3, limits.MAX_VARIABLES + 1))
    with pytest.raises(ms.DataError, match=r"'x' has 10,001 levels.*pool_below"):
        beside(range(limits.MAX_LEVELS + 1), columns=["x", "p"])
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    with pytest.raises(ms.DataError, match=r"16 different rows.*fewer columns"):
        ms.Table.from_counts(np.ones((4, 4)))
