"""Headers of several rows, merged cells, blank respondents, and the options of a fit."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mcc_stats as ms

RNG = np.random.default_rng(0)
N = 60
PEOPLE = pd.DataFrame(
    {
        "Member?": RNG.choice(["Yes", "No"], N),
        "Clubs?: Kites": RNG.choice(["Kites", ""], N),
        "Clubs?: Chess": RNG.choice(["Chess", ""], N),
        "Rate the hall: Light": RNG.choice(["Poor", "Fair", "Good"], N),
        "Rate the hall: Heat": RNG.choice(["Poor", "Fair", "Good"], N),
    }
)
BODY = PEOPLE.set_axis(range(5000, 5000 + N)).to_csv(header=False)
TOP = "RespondentID,Member?,Clubs?,,Rate the hall,\n"


def stream(text, encoding="utf-8"):
    return io.BytesIO(text.encode(encoding))


def contents(table):
    return table.variables, table.levels, table.codes.tolist(), table.counts.tolist()


@pytest.mark.parametrize("single", ["Response", ""])
def test_the_second_row_names_the_items(single):
    text = f"{TOP},{single},Kites,Chess,Light,Heat\n{BODY}"
    frame = pd.read_csv(stream(text))
    for data in stream(text), frame:
        table = ms.tabulate(data)
        assert contents(table) == contents(ms.tabulate(PEOPLE))
        for new in stream(text), frame, frame.iloc[1:], PEOPLE:
            assert np.array_equal(table.encode(new).codes[-N:], table.codes[table.row_cells[-N:]])
    assert ms.cluster(frame).label(frame).columns[:-1].equals(frame.columns)
    former = ms.tabulate(stream(text), columns=["Clubs?", "Unnamed: 3"])
    assert former.variables == ("Clubs?: Kites", "Clubs?: Chess")


def test_a_first_person_under_unnamed_columns_is_kept():
    assert ms.tabulate(stream(f"{TOP}4999,Yes,Kites,Chess,Poor,Fair\n{BODY}")).total == N + 1


def test_question_text_becomes_the_label():
    top = 'id,Q1,Q2\nResponse ID,"Are you\na member?",How is the light?\n'
    top += ",".join(['"{""ImportId"":""QID1""}"'] * 3) + "\n"
    text = top + PEOPLE.iloc[:, [0, 3]].to_csv(header=False)
    for data in stream(text), pd.read_csv(stream(text)):
        labels = ms.tabulate(data).variable_labels
        assert labels == {"Q1": "Are you a member?", "Q2": "How is the light?"}


def workbook(rows, merges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return io.BytesIO(saved.getvalue())


@pytest.mark.parametrize("options", [{}, {"header_rows": 2}])
def test_a_header_merged_down_two_rows(options):
    people = PEOPLE.iloc[:, [0, 3, 4]]
    rows = people.to_numpy().tolist()
    plain = workbook([list(people), [], *rows], ["A1:A2", "B1:B2", "C1:C2"])
    nested = [["Member?", "Rate the hall"], [None, "Light", "Heat"], *rows]
    titled = workbook([["A survey"], [], *nested], ["A1:C2", "A3:A4", "B3:C3"])
    for data in plain, workbook(nested, ["A1:A2", "B1:C1"]), titled:
        table = ms.tabulate(data, **options)
        assert (contents(table), len(table.row_cells)) == (contents(ms.tabulate(people)), N)


def test_a_label_merged_over_two_columns():
    rows = [["group", None, "answer"], *([label, None, a] for label in "xy" for a in "pqpq")]
    table = ms.tabulate(workbook(rows, ["A1:B1", "A2:B5", "A6:B9"]))
    assert (table.variables, table.counts.tolist()) == (("group", "answer"), [2] * 4)


@pytest.mark.parametrize("missing", ["auto", "level", "drop", "error"])
def test_a_row_of_bare_delimiters_is_a_respondent(missing):
    text = "a,b\n,\n" + "x,p\ny,q\n" * 4 + "\n,\nx,q\n,\n,\n"
    fit = ms.cluster(stream(text), missing=missing)
    assert (fit.table.total, fit.table.n_blank) == (9, 4)
    assert np.flatnonzero(fit.labels < 0).tolist() == [0, 9, 11, 12]
    assert fit.predict(stream(text)).equals(fit.labels)


def test_tab_separated_text_without_quoting():
    rows = "x\tp\t\ny\tq\t\n" * 5
    for comments in ['"Quiet" rooms please', ""], ['"Open', 'shut"'], ['"Open', ""]:
        text = f"a\tb\tc\n{rows}x\tq\t{comments[0]}\n{rows}y\tp\t{comments[1]}\n"
        table = ms.tabulate(stream(text), missing="level")
        assert (table.total, comments[0] in table.levels[2]) == (22, True)


ROWS = "café,tea\nthé,rum\ncafé,rum\n" * 6
FITTED = {
    "encoding": (stream(f"a,b\n{ROWS}", "cp850"), {"encoding": "cp850"}),
    "title": (stream(f"x,y\nz,w\na,b\n{ROWS}"), {"skip_rows": 2}),
    "header rows": (stream(f"a,b\nplace,kind\n{ROWS}"), {"header_rows": 2}),
    "a person-like header": (stream(f"a,b\nthé,rum\n{ROWS}"), {"header_rows": 2}),
    "format": (stream(f"a:b\n{ROWS.replace(',', ':')}"), {"format": "csv", "delimiter": ":"}),
}


@pytest.mark.parametrize("kind", FITTED)
def test_a_new_file_takes_only_the_options_that_it_needs(kind):
    fitted, options = FITTED[kind]
    table = ms.tabulate(io.BytesIO(fitted.getvalue()), **options)
    expected = table.codes[table.row_cells]
    plain = f"a,b\n{ROWS}"
    parquet = io.BytesIO(pd.read_csv(stream(plain)).to_parquet())
    for new in io.BytesIO(fitted.getvalue()), stream(plain), parquet:
        assert np.array_equal(table.encode(new).codes, expected)
    shorter = b"".join(fitted.getvalue().splitlines(keepends=True)[:-3])
    if "person" not in kind:
        assert np.array_equal(table.encode(io.BytesIO(shorter)).codes, expected[:-3])


EXPORTS = Path(__file__).parents[1] / "data" / "exports"


def test_a_row_of_questions_without_import_ids_is_nobody():
    path = EXPORTS / "qualtrics-question-row.xlsx"
    frame = pd.read_excel(path, engine="calamine")
    alike = frame.copy()
    alike.iloc[0, 7:] = "Your drink"
    for data in path, frame, stream(frame.to_csv(index=False)), alike, frame.assign(wave=1):
        assert ms.tabulate(data).total == 150
    assert ms.tabulate(path).variable_labels["Q1"] == "What do you drink at dawn?"


def test_a_first_person_with_rare_answers_stays_in_a_frame():
    rows = ms.datasets.independent(60, 8).astype(str)
    rows.iloc[0] = ["Refused"] * 7 + ["Why ask?"]
    assert ms.tabulate(rows, missing="level").total == 60
