"""Labelled rows are written whole, as typed, and never as formulas."""

import csv
import datetime

import duckdb
import openpyxl
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.cli import writing
from mcc_stats.cli.writing import check_destination, write_table

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "=1\n2"]
HARMLESS = ["-5", "-0.25", "-1,5", "-1e3", "01", "a=b", 'say "hi", twice', "a\nb", "a\rb", "né"]


@pytest.fixture(params=["pandas", "duckdb"])
def held(request):
    return (lambda frame: frame) if request.param == "pandas" else duckdb.connect().from_df


def test_csv_defuses_formulas_and_keeps_everything_else(held, tmp_path):
    values = FORMULAS + HARMLESS
    frame = pd.DataFrame({'=na"me': values, "number": range(-len(values), 0)})
    write_table(held(frame), str(tmp_path / "out.csv"))
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["'=na\"me", "number"]
    assert [row[0] for row in rows] == [f"'{text}" for text in FORMULAS] + HARMLESS
    assert [int(row[1]) for row in rows] == list(frame["number"])
    assert frame.iloc[0, 0] == "=1+1"


def test_categories_are_defused_too(held, tmp_path):
    frame = pd.DataFrame({"a": pd.Categorical(["=1", "x"]), "b": [1, 2]})
    write_table(held(frame), str(tmp_path / "out.csv"))
    assert (tmp_path / "out.csv").read_text().split() == ["a,b", "'=1,1", "x,2"]


def test_excel_holds_text_as_text_and_numbers_as_numbers(held, tmp_path):
    text = ["=1+1", "{=1}", "01", "1234567890123456789", "<r>a & b</r>", "http://x.invalid"]
    frame = pd.DataFrame({"=a": [*text, "-5", "2.5", None], "day": datetime.datetime(2024, 2, 29)})
    write_table(held(frame), str(tmp_path / "out.xlsx"))
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [cell.value for cell in sheet["A"]] == ["=a", *text, -5, 2.5, None]
    assert all(cell.data_type != "f" and cell.hyperlink is None for cell in sheet["A"])
    assert sheet["B2"].value == datetime.datetime(2024, 2, 29)


@pytest.mark.parametrize("name", ["out.parquet", "out.csv.gz", "out.tsv", "OUT.CSV"])
def test_every_format_reads_back(held, tmp_path, name):
    frame = pd.DataFrame({"a": ["x", None, "z"], "b": [3, -2, 1]})
    write_table(held(frame), str(tmp_path / name))
    if name.endswith("parquet"):
        found = pd.read_parquet(tmp_path / name)
    else:
        found = pd.read_csv(tmp_path / name, sep="\t" if "tsv" in name else ",")
    assert found.fillna("").to_dict("list") == frame.fillna("").to_dict("list")
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_parquet_holds_a_mixed_column_as_text(tmp_path):
    write_table(pd.DataFrame({0: [1, "two", None]}), str(tmp_path / "out.parquet"))
    assert pd.read_parquet(tmp_path / "out.parquet")["0"].fillna("").tolist() == ["1", "two", ""]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("old")
    with pytest.raises(ms.DataError, match="Row 2 of column 1 is longer"):
        write_table(pd.DataFrame({"a": ["x", "y" * 40_000]}), str(path))
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_excel_refuses_rows_that_it_would_lose(held, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "EXCEL_ROWS", 3)
    with pytest.raises(ms.DataError, match="holds 2 rows"):
        write_table(held(pd.DataFrame({"a": range(3)})), str(tmp_path / "out.xlsx"))


def test_the_input_is_refused_under_any_name(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("a,b\n")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    cases = [(name, source) for name in ("in.csv", "./in.csv", "soft.csv", "hard.csv")]
    for name, read in [*cases, ("in.csv", tmp_path / "*.csv"), ("new.csv", tmp_path)]:
        with pytest.raises(ms.DataError, match="would change the input"):
            check_destination(f"{tmp_path}/{name}", [str(read)])


def test_excel_keeps_levels_apart_and_never_cuts_text(tmp_path):
    levels = ["1.1", "1.10", "2", "2.0", "-0.50"]
    write_table(pd.DataFrame({"a": levels}), str(tmp_path / "out.xlsx"))
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [str(cell.value) for cell in sheet["A"][1:]] == levels
    with pytest.raises(ms.DataError, match="is longer"):
        write_table(pd.DataFrame({"a": ["\U0001f600" * 20_000]}), str(tmp_path / "out.xlsx"))
