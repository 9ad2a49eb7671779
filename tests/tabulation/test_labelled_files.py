"""The codes and labels of SPSS and Stata files, in a fit and in new rows."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mcc_stats as ms
from mcc_stats.cli.writing import write_table

RNG = np.random.default_rng(0)
N = 120
CODES = pd.DataFrame(
    {
        "mood": RNG.choice([1.0, 2, 3, 9], N),
        "ends": RNG.choice([1.0, 2, 3, 4], N),
        "children": RNG.choice([1.0, 2, 3], N),
        "region": RNG.choice([1.0, 2, 3], N),
    }
)
LABELS = {
    "mood": {1: "triste", 2: "moyen", 3: "gai", 9: "sans avis"},
    "ends": {1: "pas du tout", 4: "beaucoup"},
    "children": {1: "0", 2: "1", 3: "2 or more"},
    "region": {1: "North", 2: "East", 3: "South"},
}


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    path = tmp_path / f"survey.{request.param}"
    options = {"variable_value_labels": LABELS, "column_labels": {"mood": "How are you?"}}
    if request.param == "sav":
        pyreadstat.write_sav(CODES, path, variable_measure={"region": "nominal"}, **options)
    else:
        pyreadstat.write_dta(CODES.astype("int32"), path, **options)
    return path


def fitted_codes(table):
    return table.codes[table.row_cells]


def test_order_and_labels_come_from_the_file(labelled):
    table = ms.tabulate(labelled, na_values={"mood": 9})
    assert table.levels == (
        ("triste", "moyen", "gai", "(missing)"),
        ("pas du tout", 2, 3, "beaucoup"),
        ("0", "1", "2 or more"),
        ("North", "East", "South"),
    )
    assert table.ordered == (True, True, True, labelled.suffix == ".dta")
    assert table.variable_labels == {"mood": "How are you?"}
    assert table.as_typed().levels[0] == ("gai", "moyen", "triste", "(missing)")
    assert ms.tabulate(labelled, order={"region": [3, 1, 2]}).levels[3] == (
        "South",
        "North",
        "East",
    )


@pytest.mark.parametrize("na_values", [9, "sans avis"])
def test_a_fit_on_labels_understands_codes(labelled, tmp_path, na_values):
    table = ms.tabulate(labelled, na_values=na_values)
    assert table.margins[0][-1] == (CODES.mood == 9).sum()
    CODES.to_csv(tmp_path / "codes.csv", index=False)
    words = CODES.apply(lambda column: column.map(lambda code: LABELS[column.name].get(code, code)))
    for data in tmp_path / "codes.csv", CODES, words, labelled:
        assert np.array_equal(table.encode(data).codes, fitted_codes(table))


def test_a_fit_on_codes_understands_labels(labelled):
    table = ms.tabulate(CODES)
    assert np.array_equal(table.encode(labelled).codes, fitted_codes(table))


def test_what_a_file_declares_missing_is_missing_as_a_code_too(tmp_path):
    path = tmp_path / "survey.sav"
    pyreadstat.write_sav(CODES, path, variable_value_labels=LABELS, missing_ranges={"mood": [9]})
    table = ms.tabulate(path, missing="level")
    assert table.levels[0] == ("triste", "moyen", "gai", "(missing)")
    assert np.array_equal(table.encode(CODES).codes, fitted_codes(table))


def test_a_continuous_column_marked_ordinal_is_screened_and_binned(tmp_path):
    path = tmp_path / "survey.sav"
    frame = CODES.assign(income=RNG.normal(size=N).round(2))
    pyreadstat.write_sav(frame, path, variable_measure={"income": "ordinal"})
    assert ms.tabulate(path, bins=None).left_out == {"income": "continuous_column"}
    assert ms.tabulate(path, bins=3).shape[-1] == 3


def test_labelled_rows_keep_declared_missing_codes_and_whole_numbers(tmp_path):
    frame = CODES.assign(age=[4, 99, None] * (N // 3))
    declared = {"mood": [9], "age": [{"lo": 90, "hi": 99}]}
    path = tmp_path / "survey.sav"
    pyreadstat.write_sav(frame, path, variable_value_labels=LABELS, missing_ranges=declared)
    fit = ms.cluster(path, missing="level")
    assert fit.table.levels[-1] == (4, "(missing)")
    write_table(fit.label(path), str(tmp_path / "out.csv"))
    written = pd.read_csv(tmp_path / "out.csv", dtype=str, keep_default_na=False)
    assert written.age[:3].tolist() == ["4", "99", ""]
    assert (written.mood == "sans avis").equals(CODES.mood == 9)
    assert fit.predict(tmp_path / "out.csv").equals(fit.labels)


@pytest.mark.parametrize("encoding", ["latin-1", "latin1", "ISO-8859-1", "windows-1252"])
def test_stata_with_its_own_missing_values_and_any_name_of_an_encoding(encoding, tmp_path):
    frame = pd.DataFrame({"q": [1, 2, "a"] * 4, "r": [1, 2] * 6})
    labels = {"q": {1: "one", 2: "two", "a": "refused"}}
    path = tmp_path / "survey.dta"
    pyreadstat.write_dta(
        frame, path, variable_value_labels=labels, missing_user_values={"q": ["a"]}
    )
    assert ms.tabulate(path, encoding=encoding).levels[0] == ("one", "two", "(missing)")


@pytest.mark.parametrize("lowest", [None, -np.inf])
def test_declared_missing_values_apply_to_dates(lowest, tmp_path):
    days = [datetime.date(1900, 1, 1), datetime.date(2024, 5, 1), datetime.date(2024, 6, 1)]
    seconds = (days[0] - datetime.date(1582, 10, 14)).days * 86_400.0
    declared = {"wave": [{"lo": lowest or seconds, "hi": seconds}]}
    pyreadstat.write_sav(CODES.assign(wave=days * 40), tmp_path / "x.sav", missing_ranges=declared)
    assert ms.tabulate(tmp_path / "x.sav").levels[-1] == (*days[1:], "(missing)")


@pytest.mark.parametrize(
    ("word", "encoding"), [("crème", "cp1252"), ("café", "cp1252"), ("молоко", "cp1251")]
)
def test_text_in_another_encoding_than_declared_gets_advice_that_works(word, encoding, tmp_path):
    path = tmp_path / "x.sav"
    pyreadstat.write_sav(CODES.assign(drink=["x" * len(word), "tea"] * 60), path)
    path.write_bytes(path.read_bytes().replace(b"x" * len(word), word.encode(encoding)))
    with pytest.raises(ms.DataError, match="not in the encoding that it declares") as caught:
        ms.tabulate(path)
    assert set(ms.tabulate(path, **caught.value.options).levels[-1]) == {word, "tea"}
