"""SAS files are read, and SPSS and Stata files are written with their labels."""

import datetime as dt

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mcc_stats as ms
from mcc_stats.cli import main
from mcc_stats.cli.writing import write_table
from mcc_stats.readers.files import read_file

LABELS = {1: "Low", 3: "High", 8: "No idea", 9: "No idea"}


@pytest.mark.parametrize("version", [5, 8])
def test_a_sas_transport_file(version, tmp_path):
    days = [dt.date(2025, 1, day) for day in (1, 2, 3)]
    frame = pd.DataFrame({"Q": [1, 2, None], "TOWN": ["a", "b", "a"], "DAY": days})
    path = tmp_path / "data.xpt"
    pyreadstat.write_xport(frame, path, column_labels={"Q": "Size"}, file_format_version=version)
    table = ms.tabulate(path, columns=["Q", "TOWN"])
    assert table.levels == ((1, 2, "(missing)"), ("a", "b"))
    assert table.variable_labels == {"Q": "Size"}
    assert read_file(path).frame["DAY"].tolist() == days


def test_a_sas_data_set_that_is_cut_short_is_named(tmp_path):
    (path := tmp_path / "data.sas7bdat").write_bytes(bytes(12) + b"\xc2\xea\x81\x60" + bytes(99))
    with pytest.raises(ms.DataError, match="not a readable SAS file"):
        ms.tabulate(path)


def test_the_command_keeps_the_labels_and_names_the_clusters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    kind = rng.choice([1.0, 3.0], 200)
    frame = pd.DataFrame({q: np.where(rng.random(200) < 0.8, kind, 2) for q in "abc"})
    frame.loc[:5, "a"] = [8, 9, 8, 9, np.nan, 8]
    frame = frame.assign(town=rng.choice(["x", "y"], 200), day=dt.date(2025, 1, 2), size=0.25)
    pyreadstat.write_sav(
        frame,
        "in.sav",
        column_labels={"a": "How much?"},
        variable_value_labels={"a": LABELS, "town": {"x": "Århus"}},
        missing_ranges={"a": [8, 9]},
        variable_measure={"b": "ordinal"},
    )
    fit = ["cluster", "in.sav", "--columns", "a,b,c", "--draws", "2", "--save", "fit.mcc"]
    assert main([*fit, "--names", "0=First", "-o", "out.sav"]) == 0
    assert main(["predict", "fit.mcc", "in.sav", "-o", "out.dta"]) == 0
    assert main(["typing", "fit.mcc", "out.dta", "-o", "typed.sav"]) == 0
    expected = ms.load("fit.mcc").clustering.labels.tolist()

    rows, meta = pyreadstat.read_sav("out.sav", user_missing=True)
    pd.testing.assert_frame_equal(rows[frame.columns], frame, check_dtype=False)
    assert meta.variable_value_labels["a"] == LABELS
    assert meta.variable_value_labels["town"] == {"x": "Århus"}
    assert [each["lo"] for each in meta.missing_ranges["a"]] == [8, 9]
    assert meta.variable_measure["b"] == "ordinal"
    stata = pyreadstat.read_dta("out.dta")
    for rows, meta in (pyreadstat.read_sav("out.sav"), stata, pyreadstat.read_sav("typed.sav")):
        assert rows["cluster"].tolist() == expected
        assert rows["a"].isna().tolist() == [True] * 6 + [False] * 194
        assert meta.variable_value_labels["cluster"][0] == "First"
        assert meta.column_names_to_labels["a"] == "How much?"
        assert sorted(meta.variable_value_labels["a"].values()) == sorted(LABELS.values())
    assert meta.variable_value_labels["cluster_1"][0] == "First"


@pytest.mark.parametrize("suffix", [".sav", ".dta"])
def test_any_column_of_a_text_file_can_be_written(suffix, tmp_path):
    frame = pd.DataFrame(
        {
            "How old?": ["30", None],
            "How_old_": ["007", "8"],
            "2 " + "é" * 70: [1, "x"],
            "with": [True, False],
            "when": pd.to_datetime(["2025-01-02 03:04", None]),
            "empty": [None, None],
        }
    )
    write_table(frame, str(path := tmp_path / f"out{suffix}"))
    rows, meta = (pyreadstat.read_sav if suffix == ".sav" else pyreadstat.read_dta)(path)
    assert rows.iloc[0, :5].tolist() == [30, "007", "1", 1, pd.Timestamp("2025-01-02 03:04")]
    assert (rows.columns[1], meta.column_labels[0]) == ("How_old_", "How old?")


def test_many_missing_values_on_both_sides_stay_missing(tmp_path):
    frame = pd.DataFrame({"q": [-9.0, -8, -7, 1, 2, 99]})
    ranges = {"q": [{"lo": -9, "hi": -1}, 99]}
    pyreadstat.write_sav(frame, tmp_path / "in.sav", missing_ranges=ranges)
    read = read_file(tmp_path / "in.sav")
    write_table(read.frame, str(tmp_path / "out.sav"), read.found.metadata)
    rows, meta = pyreadstat.read_sav(tmp_path / "out.sav", user_missing=True)
    assert rows["q"].tolist() == frame["q"].tolist()
    assert meta.missing_ranges["q"] == [{"lo": -9, "hi": -7}, {"lo": 99, "hi": 99}]
