"""The workbook holds numbers as numbers, and users' text as text."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mcc_stats as ms


def written(result, folder):
    result.to_excel(folder / "report.xlsx")
    return openpyxl.load_workbook(folder / "report.xlsx")


def values(sheet):
    return [value for row in sheet.values for value in row if value is not None]


def test_the_crosstab_is_what_pandas_counts(analysis, survey_crosstab, tmp_path):
    book = written(analysis("survey"), tmp_path)
    assert book.sheetnames == [
        "Summary",
        "Crosstab",
        "Solutions",
        "Diagnostics",
        "Evidence",
        "variables",
        "levels",
    ]
    assert book["Summary"]["A1"].value == "People fall into 3 distinct groups"
    header, *rows = book["Crosstab"].values
    assert header == ("Question", "Answer", "Early birds", "Cluster 1", "Cluster 2", "Everyone")
    for title in ("q0", "q7", "region (profile)"):
        shares, start = survey_crosstab(title.split()[0]), [row[0] for row in rows].index(title)
        block = rows[start : start + len(shares)]
        assert [row[1] for row in block] == shares.index.tolist()
        np.testing.assert_allclose([row[2:] for row in block], shares, atol=1e-9)
    assert book["Crosstab"]["F2"].number_format.endswith("0%")


def test_who_moves_where_is_what_pandas_counts(analysis, labelled_survey, tmp_path):
    result, rows = analysis("survey"), labelled_survey
    finer = result.clustering.cut(4).labels[rows.index]
    moves = pd.crosstab(rows["cluster"], finer, rows["weight"], aggfunc="sum", normalize="index")
    expected = {
        (result.clustering.names[source], "4" + "ABCD"[target]): share
        for (source, target), share in np.ndenumerate(moves)
        if share > 0
    }
    sheet = written(result, tmp_path)["Solutions"]
    found = {row[1:3]: row[3] for row in sheet.values if row[0] == "3 to 4 clusters"}
    assert found == pytest.approx(expected)


def test_text_stays_text(analysis, tmp_path):
    book = written(analysis("awkward"), tmp_path)
    for typed in ("=$a_^$", "<b>x</b>", "\\x1b[2J", "乗組員", "<i>=1+1</i>", "<r>&</r>"):
        assert typed in values(book["Crosstab"])
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n"}


def test_levels_that_look_like_numbers_stay_apart(tmp_path):
    data = pd.DataFrame({"version": ["1.1", "1.10"] * 30, "paid": ["no", "no", "yes"] * 20})
    book = written(ms.analyze(data, draws=20), tmp_path)
    assert {"1.1", "1.10"} <= set(values(book["Crosstab"]))


def test_no_evidence_gives_only_everyone(analysis, tmp_path):
    book = written(analysis("noise"), tmp_path)
    assert next(book["Crosstab"].values) == ("Question", "Answer", "Everyone")
    assert not any("Cluster 0" in str(value) for sheet in book for value in values(sheet))


def test_a_missing_folder_is_named(analysis, tmp_path):
    with pytest.raises(ms.DataError, match="does not exist"):
        analysis("titanic").to_excel(tmp_path / "nowhere" / "report.xlsx")
