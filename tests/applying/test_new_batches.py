"""New rows and waves are read as carefully as the first file, by every road."""

import io
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import mcc_stats as ms
from mcc_stats.applying.chronology import in_time_order

FILES = Path(__file__).parents[1] / "data" / "new-rows"


@pytest.fixture(scope="module")
def fit():
    return ms.cluster(FILES / "fit.csv").cut(3)


@pytest.fixture(scope="module")
def ends():
    return ms.cluster(FILES / "ends.sav").cut(3)


@pytest.fixture(scope="module", params=["predict", "label", "tool", "track", "older file"])
def road(request):
    """Return a function of a fit and rows, which gives an outcome and the warnings."""

    def follow(fit, rows):
        if request.param == "track":
            tracking = ms.track(fit, {"new": rows})
            notes = [each for each in tracking.diagnostics if each.severity == "warning"]
            told = [each.message for each in notes if each.code != "question_drifted"]
            return tracking.shares.to_numpy().tolist(), told
        if request.param == "older file":
            # Formats 1 and 2 kept the bins, but not the numbers.
            fit = replace(fit, model=replace(fit.model, table=replace(fit.table, measurements=())))
        if request.param == "tool":
            fit = ms.typing_tool(fit, include=["*"])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            labels = fit.label(rows)["cluster"] if request.param == "label" else fit.predict(rows)
        return labels.tolist(), [str(each.message) for each in caught]

    return follow


def test_999_hours_is_a_blank(fit, road):
    found, (warning,) = road(fit, FILES / "new-999.csv")
    assert road(fit, FILES / "new-blank.csv") == (found, [])
    assert "'hours' has 999 in 40 of" in warning


def test_a_point_may_group_thousands(fit, road):
    found, told = road(fit, FILES / "new-point-thousands.csv")
    assert road(fit, FILES / "new.csv") == (found, [])
    assert all("'spend'" in each and "read as 3601" in each for each in told)


def test_another_unit_is_named(fit, road):
    (warning,) = road(fit, FILES / "new-in-thousands.csv")[1]
    assert "'spend'" in warning


def test_a_scale_that_is_coded_backwards(ends, road):
    assert road(ends, FILES / "ends-new-reversed.sav") == road(ends, FILES / "ends-new.sav")


def test_a_file_saved_in_format_2_knows_a_code():
    table = ms.load(FILES.parents[1] / "release" / "format2" / "bins.mcc").clustering.table
    row = {each.column: each.levels[0] for each in table.codebook.codings}
    binned = next(each.column for each in table.codebook.codings if each.edges)
    with pytest.warns(ms.MCCWarning, match="code for no answer"):
        coded = table.encode(row | {binned: 99999})
    with warnings.catch_warnings(action="ignore"):
        assert np.array_equal(coded.codes, table.encode(row | {binned: None}).codes)


def test_a_backend_reads_codes_and_units_alike(fit):
    def label(name):
        return fit.label(pl.scan_csv(FILES / name)).collect()["cluster"].to_list()

    with pytest.warns(ms.MCCWarning, match="'hours' has 999"):
        assert label("new-999.csv") == label("new-blank.csv")
    with pytest.warns(ms.MCCWarning, match="'spend'"):
        label("new-in-thousands.csv")


ONE = {"q1": 1, "q2": 2, "q3": 3, "q4": 4, "q5": 5, "hours": 20, "spend": 1500}


@pytest.mark.parametrize(
    ("column", "value", "same_as", "warning"),
    [
        ("hours", 99, None, "code"),
        ("hours", "-1", None, "code"),
        ("spend", 99999.0, None, "code"),
        ("hours", 500, 55, "nearest bin"),
        ("spend", 1.5, 193, "nearest bin"),
        ("spend", 999, 998, None),
        ("hours", 60, 55, None),
        ("hours", "12,5", 12.5, None),
        ("spend", "1,500", 1500, None),
        ("spend", "1.500,00", 1500, None),
        ("spend", "1.000", 1000, None),
    ],
)
def test_one_row_is_vetted_too(fit, column, value, same_as, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        codes = fit.table.encode(ONE | {column: value}).codes
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)
    assert np.array_equal(codes, fit.table.encode(ONE | {column: same_as}).codes)


def test_a_heap_just_beyond_the_range_is_a_code(fit):
    new = pd.read_csv(FILES / "new.csv")
    with pytest.warns(ms.MCCWarning, match="'hours' has 77 in 20"):
        codes = fit.table.encode(new.assign(hours=new["hours"].mask(new.index < 20, 77))).codes
    blank = new.assign(hours=new["hours"].mask(new.index < 20))
    assert np.array_equal(codes, fit.table.encode(blank).codes)


@pytest.mark.parametrize(("column", "change"), [("hours", 1 / 24), ("q3", 0)])
def test_a_batch_that_is_far_inside_the_range(fit, column, change):
    new = pd.read_csv(FILES / "new.csv")
    with pytest.warns(ms.MCCWarning, match=f"far from the fitted answers.*'{column}'"):
        fit.predict(new.assign(**{column: new[column] * change if change else 5}))


def ordinary(rows, rng):
    return pd.DataFrame(
        {
            "q": rng.choice(5, rows, p=[0.05, 0.1, 0.15, 0.3, 0.4]),
            "age": rng.integers(18, 80, rows),
            "income": rng.lognormal(10, 1, rows).round(),
            "visits": rng.negative_binomial(1, 0.1, rows),
            "spend": (rng.exponential(40, rows) * (rng.random(rows) < 0.4)).round(2),
            "change": rng.normal(0, 30, rows).round(),
        }
    )


@pytest.mark.parametrize("rows", [1, 20, 500])
@pytest.mark.extended
def test_ordinary_batches_give_no_warning(rows):
    rng, warned = np.random.default_rng(rows), 0
    for _ in range(10):
        table = ms.tabulate(ordinary(600, rng))
        assert len(table.measurements) == 5
        for _ in range(20):
            with warnings.catch_warnings(record=True, action="always") as caught:
                table.encode(ordinary(rows, rng))
            warned += bool(caught)
    assert warned <= 10


def labelled(path, codes, labels):
    frame = pd.DataFrame({"q": codes, "b": np.resize([0, 1], len(codes))})
    pyreadstat.write_sav(frame, path, variable_value_labels={"q": labels})
    return path


def test_unlabelled_steps_move_with_their_ends_or_are_refused(tmp_path):
    ends = {1: "Low", 5: "High", 6: "Other", 8: "Don't know"}
    table = ms.tabulate(labelled(tmp_path / "a.sav", [1, 2, 3, 4, 5] * 4, ends))
    for codes, labels in [
        ([0, 1, 2, 3, 4], {0: "Low", 4: "High"}),
        ([1, 2, 3, 4, 5], {1: "LOW", 5: "HIGH", 7: "Other", 9: "Don't know"}),
    ]:
        found = table.encode(labelled(tmp_path / "b.sav", codes, labels)).codes[:, 0]
        assert [table.levels[0][at] for at in found] == ["Low", 2, 3, 4, "High"]
    with pytest.raises(ms.DataError, match=r"'q', 'High' has the code 7, and had 5"):
        table.encode(labelled(tmp_path / "c.sav", [1, 4, 7], {1: "Low", 7: "High"}))


def relabelled(labels):
    data = pd.DataFrame({"q": [1, 2, 3] * 4, "b": [0, 1] * 6})
    book = ms.codebook(data)
    book.levels.loc["q", "label"] = labels
    return ms.tabulate(data, codebook=book)


def test_numerals_that_are_both_codes_and_labels():
    def read(table, values):
        return table.encode({"q": values, "b": [0] * len(values)}).codes[:, 0].tolist()

    table = relabelled(["0", "1", "2"])
    assert read(table, [1, 2, 3]) == read(table, [0, 1, 2]) == [0, 1, 2]
    for values in ([1, 2], [0, 1, 3]):
        with pytest.raises(ms.DataError, match="'q', 1 is both the code"):
            read(table, values)
    # No rows could show that they hold the labels of a reversed scale, so they are as fitted.
    backwards = relabelled(["3", "2", "1"])
    assert [str(backwards.levels[0][at]) for at in read(backwards, [1, 3])] == ["3", "1"]


def test_the_codes_of_a_file_whose_labels_are_numerals(tmp_path):
    table = ms.tabulate(labelled(tmp_path / "a.sav", [1, 2, 3] * 4, {1: "0", 2: "1", 3: "2"}))
    assert table.encode({"q": [1, 3], "b": [0, 1]}).codes[:, 0].tolist() == [0, 2]
    with pytest.raises(ms.DataError, match="both the code"):
        table.encode({"q": 2, "b": 0})


@pytest.mark.parametrize(
    ("file", "order"),
    [
        ("waves.sav", ["Baseline", "Midline", "Endline"]),
        ("waves-months.csv", ["Jan 2025", "Feb 2025", "Mar 2025"]),
    ],
)
def test_waves_follow_their_codes_or_dates(file, order):
    fit = ms.cluster(FILES / file, exclude=["wave"]).cut(2)
    tracking = ms.track(fit, FILES / file, wave="wave")
    assert tracking.shares.index.tolist() == order
    assert "wave_order_assumed" not in {each.code for each in tracking.diagnostics}


@pytest.mark.parametrize(
    "names",
    [
        ["Dec 2024", "January 2025", "Sept. 2025"],
        ["Dec-24", "Dec-25"],
        ["Q4 25", "Q1 26"],
        ["15/01/2025", "01/03/2025"],
        ["12/30/2025", "01/02/2026"],
        ["March 3, 2025", "April 1, 2025"],
        ["Spring 2024", "Autumn 2025"],
        ["1 before", "2 after"],
        ["3 months", "12 months"],
    ],
)
def test_names_that_show_the_order(names):
    assert in_time_order(names[::-1]) == names


@pytest.mark.parametrize(
    "names",
    [["Dec", "Jan"], ["Jan 15", "Feb 01"], ["1 year", "6 months"], ["Spring 2025", "Fall 2025"]],
)
def test_names_that_do_not(names):
    assert in_time_order(names) is None


def test_an_order_that_is_assumed_is_told(fit):
    new = pd.read_csv(FILES / "new.csv")
    by_rows = ms.track(fit, pd.concat([new.assign(w="post"), new.assign(w="pre")]), wave="w")
    assert "first appear in the rows: 'post', 'pre'" in " ".join(repr(by_rows).split())
    (note,) = ms.track(fit, {"Feb 2025": new, "Jan 2025": new}).diagnostics[:1]
    assert (note.code, note.severity) == ("wave_order_assumed", "warning")


def test_row_numbers_make_no_panel():
    first, second = (pd.read_csv(FILES / f"strangers{at}.csv") for at in (1, 2))
    fit = ms.cluster(first, exclude=["id"]).cut(3)
    tracking = ms.track(fit, {1: first, 2: second}, "id")
    assert tracking.diagnostics[0].code == "matched_strangers"
    assert "stayed in their segment" not in tracking.to_html()
    # A true panel, in which people give a quarter of their answers again.
    again = first.where(np.random.default_rng(0).random(first.shape) < 0.25, second)
    notes = ms.track(fit, {1: first, 2: again}, "id").diagnostics
    assert "matched_strangers" not in {each.code for each in notes}


def edited_book(change):
    book = openpyxl.load_workbook(FILES / "book-sheet-renamed.xlsx")
    change(book)
    book.save(stream := io.BytesIO())
    stream.seek(0)
    return stream


def test_the_edits_on_renamed_sheets_are_used():
    both = edited_book(lambda book: setattr(book["variables"], "title", "Questions"))
    for book in (FILES / "book-sheet-renamed.xlsx", both):
        assert 3 not in ms.tabulate(FILES / "fit.csv", codebook=book).levels[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda book: book["levels (2)"].cell(1, 4, "knid"), "'knid' in column 4.*'kind'"),
        (lambda book: book["levels (2)"].cell(1, 4, "status"), "'status' in column 4.*'kind'"),
        (lambda book: book["variables"].cell(1, 4, "battery"), "'battery' twice"),
        (lambda book: book["levels (2)"].insert_rows(1), "row 1 of the sheet 'levels"),
        (lambda book: book.copy_worksheet(book["levels (2)"]).cell(2, 3, "x"), "all list levels"),
    ],
)
def test_edits_that_would_be_lost_are_refused(change, message):
    with pytest.raises(ms.DataError, match=message):
        ms.tabulate(FILES / "fit.csv", codebook=edited_book(change))


def test_numbered_columns_are_matched_by_name_and_arrays_by_position():
    people = ms.datasets.titanic().set_axis([2, 0, 1], axis="columns")
    model = ms.MCC().fit(people)
    assert np.array_equal(model.predict(people[[0, 1, 2]]), model.labels_)
    assert np.array_equal(model.predict(people.to_numpy()), model.labels_)
    model = ms.MCC().fit(people[[0, 1, 2]])
    assert np.array_equal(model.predict(people), model.labels_)
