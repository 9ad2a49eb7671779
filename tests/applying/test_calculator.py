"""The typing workbook, recalculated by LibreOffice, gives what `predict` gives."""

import subprocess
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mcc_stats as ms


def recalculated(tool, people, folder):
    """Paste `people` into one sheet and the first of them into the other; return both sheets."""
    tool.to_excel(folder / "tool.xlsx")
    book = openpyxl.load_workbook(folder / "tool.xlsx")

    def put(cell, value):
        cell.value = None if pd.isna(value) else value
        if isinstance(value, str):
            cell.data_type = "s"

    answers = people[tool.questions].astype(object).to_numpy().tolist()
    for row, values in enumerate(answers, 2):
        for column, value in enumerate([row, *values], 1):
            put(book["Many people"].cell(row, column), value)
    one = book["One person"]
    lists = [str(rule.sqref) for rule in one.data_validations.dataValidation]
    for cell, value in zip(lists, answers[0], strict=True):
        put(one[cell], value)
    book.save(folder / "filled.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*command, "filled.xlsx"], cwd=folder, check=True, capture_output=True)
    with warnings.catch_warnings():
        # LibreOffice writes the bars in a form that openpyxl does not read.
        warnings.filterwarnings("ignore", ".*extension is not supported")
        book = openpyxl.load_workbook(folder / "out" / "filled.xlsx", data_only=True)
    header, *rows = book["Many people"].values
    return {row[0]: row[1] for row in book["One person"].values}, pd.DataFrame(rows, columns=header)


def check(tool, people, folder):
    one, many = recalculated(tool, people, folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MCCWarning)
        labels, chances = tool.predict(people), tool.predict_proba(people)
    names, size = tool.clustering.names, len(people)
    assert many["cluster"][:size].tolist() == labels.tolist()
    found = many.filter(like="probability: ")[:size].to_numpy(float)
    np.testing.assert_allclose(found, chances, atol=1e-9)
    assert many["segment"][:size].dropna().tolist() == [names[at] for at in labels[labels >= 0]]
    assert many[size:].drop(columns="answers").isna().all(axis=None)
    assert one["Segment"] == names[labels.iloc[0]]
    np.testing.assert_allclose([one[name] for name in names], chances.iloc[0], atol=1e-9)
    return many


@pytest.mark.extended
@pytest.mark.parametrize("bins", ["given", "default"])
def test_200_people_with_gaps_and_every_kind_of_question(export, export_fit, bins, tmp_path):
    fit = export_fit
    if bins == "default":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ms.MCCWarning)
            fit = ms.cluster(export, exclude=["weight", "town"], multiselect=["drinks"]).cut(3)
    tool = ms.typing_tool(fit, include=["*"])
    people = export[:200].astype(object)
    people = people.mask(np.random.default_rng(0).random(people.shape) < 0.25)
    people.iloc[5] = None
    people.loc[6:9, "price"] = [" agree ", "Agree\u00a0", "Maybe", "*"]
    people.loc[10:11, "drinks"] = ["Milk ;tea", "juice"]
    people.loc[12:14, "spend"] = [-1000, 1000, "31"]
    people.loc[16, "spend"] = 999
    people.loc[15, ["town", "stars", "uses_app"]] = ["Bath", "2.0", "yes"]
    many = check(tool, people, tmp_path)
    assert many["cluster"][5] == -1
    assert many["not recognised"][6:10].tolist() == [0, 0, 1, 1]
    assert np.flatnonzero(many["far outside the range"][:200] == 1).tolist() == [12, 13, 16]


@pytest.mark.extended
def test_labels_that_are_other_answers_codes(tmp_path):
    people = ms.datasets.latent_classes(300, 5, classes=2, signal=0.8, levels=3)[0]
    people = people.apply(lambda column: column.factorize(sort=True)[0] + 1)
    book = ms.codebook(people)
    book.levels["label"] = ["0", "1", "2"] * 5
    tool = ms.typing_tool(ms.cluster(people, codebook=book).cut(2), 3)
    picked = people[:30].map(lambda code: f"{code - 1} [{code}]")
    many = recalculated(tool, pd.concat([people[:30], picked, people[:1] * 0]), tmp_path)[1]
    assert many["cluster"][:61].tolist() == [*tool.predict(people[:30])] * 2 + [-1]


@pytest.mark.extended
def test_ticking_no_box_is_an_answer_where_only_boxes_are_asked(export, export_fit, tmp_path):
    many = check(ms.typing_tool(export_fit, 3, include=["uses_*"]), export[:60], tmp_path)
    assert (many["cluster"][:60] >= 0).all()


@pytest.mark.extended
def test_a_gap_that_is_a_level_on_the_published_route(tmp_path):
    people = ms.datasets.titanic().astype(object).sample(frac=1, random_state=0)
    people.loc[people.index[1::4], "Class"] = None
    check(ms.typing_tool(ms.cluster(people), 3), people[:60], tmp_path)


def test_it_holds_no_respondent_and_no_users_text_in_a_formula(export_fit, tmp_path):
    tool = ms.typing_tool(export_fit, include=["*"])
    tool.to_excel(tmp_path / "tool.xlsx")
    with zipfile.ZipFile(tmp_path / "tool.xlsx") as archive:
        assert not any(b"Secret" in archive.read(name) for name in archive.namelist())
    book = openpyxl.load_workbook(tmp_path / "tool.xlsx", read_only=True)
    cells = [cell for sheet in book for row in sheet.iter_rows(max_row=150) for cell in row]
    texts = {cell.value for cell in cells if cell.data_type == "s"}
    assert {"=1+1", "=odd", "=SUM(1)"} <= texts
    formulas = "".join(str(cell.value) for cell in cells if cell.data_type == "f")
    assert not any(text in formulas for text in ("1+1", "odd", "SUM(1)", "Leeds", "tea"))
    rows = list(book["Coefficients"].values)
    np.testing.assert_array_equal(rows[1][4:], tool.intercepts)
    np.testing.assert_array_equal([row[4:] for row in rows[3:]], tool.coefficients)
    book.close()
