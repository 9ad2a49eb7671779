"""New rows that were saved another way."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mcc_stats as ms
from mcc_stats.cli.writing import write_table


def fitted_codes(table):
    return table.codes[table.row_cells]


DAYS = pd.Series(pd.to_datetime(["2024-01-02", "2024-02-01", "2024-03-25"] * 8))
WRITTEN = {
    "timestamps": DAYS,
    "dates": DAYS.dt.date,
    "zoned": DAYS.dt.tz_localize("Europe/Rome"),
    **{
        form: DAYS.dt.strftime(form)
        for form in ("%Y-%m-%d", "%Y-%m-%dT%H:%M:%S.000Z", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y")
    },
    "JSON": DAYS.map(lambda day: day.value // 10**6),
}


@pytest.mark.parametrize("fitted", WRITTEN)
def test_dates_are_matched_however_they_are_written(fitted):
    table = ms.tabulate({"day": WRITTEN[fitted], "b": [0, 1] * 12}, columns=["day", "b"])
    for days in WRITTEN.values():
        new = table.encode({"day": days, "b": [0, 1] * 12})
        assert np.array_equal(new.codes, fitted_codes(table))


def test_a_doubtful_day_and_month_are_not_guessed():
    table = ms.tabulate({"day": DAYS, "b": [0, 1] * 12})
    with pytest.warns(ms.MCCWarning, match="'01/02/2024' in 'day'"):
        assert table.encode({"day": "01/02/2024", "b": 1}).codes.tolist() == [[-1, 1]]


@pytest.mark.parametrize(
    ("fitted", "new"),
    [
        ([True, False], [1.0, 0.0]),
        (["2.0", "2.5"], ["2", "2,5"]),
        (["x", None], [1, 0]),
        (["1", "0"], ["TRUE", "FALSE"]),
        ([dt.time(8, 30), dt.time(14)], ["8:30", "14:00"]),
        (["1 day, 0:00:00", "0:05:00"], pd.to_timedelta(["1D", "5min"])),
    ],
)
def test_other_types_are_matched_by_meaning(fitted, new):
    table = ms.tabulate({"x": fitted, "b": [0, 1]})
    assert np.array_equal(table.encode({"x": new, "b": [0, 1]}).codes, fitted_codes(table))


def test_the_escaped_csv_that_was_written_can_be_read_back(tmp_path):
    frame = pd.DataFrame({"=total": ["=a", "+b", "- c"] * 4, "@b": ["x", "'=y"] * 6})
    table = ms.tabulate(frame)
    write_table(frame, str(tmp_path / "out.csv"))
    assert np.array_equal(table.encode(tmp_path / "out.csv").codes, fitted_codes(table))


def test_a_row_with_nothing_recognised_has_no_cluster():
    titanic = ms.datasets.titanic()
    new = pd.concat(
        [titanic.head(3), pd.DataFrame([["?"] * 3, [None] * 3], columns=titanic.columns)]
    )
    with pytest.warns(ms.MCCWarning, match="not seen"):
        assert (ms.cluster(titanic).predict(new) == -1).tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize("options", [{}, {"pool_below": 300}])
def test_a_mostly_unrecognised_file_is_refused(options):
    titanic = ms.datasets.titanic()
    fit = ms.cluster(titanic, **options)
    numbered = titanic.apply(lambda column: column.factorize()[0]).assign(Survived=titanic.Survived)
    message = r"67% of the answers.*'Class' has \d.*fitted data had '1st'"
    with pytest.raises(ms.DataError, match=message):
        fit.predict(numbered)
    with pytest.raises(ms.DataError, match=message):
        fit.label(pl.from_pandas(numbered).lazy())


def test_a_few_varied_strays_do_not_outvote_a_backend():
    titanic = ms.datasets.titanic().astype(str)
    strays = pd.DataFrame({name: [f"?{n}" for n in range(40)] for name in titanic})
    with pytest.warns(ms.MCCWarning, match="not seen"):
        labelled = ms.cluster(titanic).label(pl.from_pandas(pd.concat([titanic, strays])).lazy())
    assert (labelled.collect()["cluster"] == -1).sum() == 40
