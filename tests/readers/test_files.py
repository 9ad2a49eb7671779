"""Every form in which a file may come, against the clean result."""

# ruff: noqa: RUF001

import bz2
import gzip
import io
import json
import lzma
import sys
import unicodedata
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import mcc_stats as ms
from mcc_stats.readers import bytes_to_text
from mcc_stats.readers.files import read_file

NAMES = ["country", "drink", "code"]
CELLS = {
    ("NA", "café", "01"): 9,
    ("NA", "None", "1"): 4,
    ("Österreich", "café", "1"): 7,
    ("Österreich", "null", "01"): 3,
    ("Peru", "None", "01"): 8,
    ("Peru", "null", "1"): 5,
}
ROWS = [cell for turn in range(9) for cell, count in CELLS.items() if count > turn]
QUESTIONS = ("Where do you live?", "What do you drink, if anything?", "Your code")
IMPORT_IDS = tuple(f'{{"ImportId":"QID{number}"}}' for number in (1, 2, 3))
FRAME = pd.DataFrame(ROWS, columns=NAMES)


def text(rows=(NAMES, *ROWS), sep=",", end="\n", field="{}"):
    def write(value):
        special = any(mark in value for mark in (sep, '"', "\n"))
        return '"{}"'.format(value.replace('"', '""')) if special else field.format(value)

    return "".join(sep.join(map(write, row)) + end for row in rows)


def counted(spell, sep=","):
    return text([[*NAMES, "n"], *([*cell, spell(n)] for cell, n in CELLS.items())], sep)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def people(table):
    return {
        tuple(levels[code] for levels, code in zip(table.levels, cell, strict=True)): count
        for cell, count in zip(table.codes, table.counts, strict=True)
    }


def codes(table):
    return {note.code for note in table.diagnostics}


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


CLEAN = text()
FORMS = {
    "clean": (CLEAN, {}),
    "no final line end": (CLEAN.rstrip(), {}),
    **{f"delimiter {sep!r}": (text(sep=sep), {}) for sep in ";\t|"},
    "stated delimiter": (text(sep=":"), {"delimiter": ":"}),
    **{f"line end {end!r}": (text(end=end), {}) for end in ("\r\n", "\r", "\r\r\n")},
    **{
        encoding: (CLEAN.encode(encoding), {})
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "stated encoding": (CLEAN.encode("cp850"), {"encoding": "cp850"}),
    "gzip": (gzip.compress(CLEAN.encode()), {}),
    "bzip2": (bz2.compress(CLEAN.encode()), {}),
    "xz": (lzma.compress(CLEAN.encode()), {}),
    "zip": (zipped({"export": CLEAN}), {}),
    "zip from a Mac": (zipped({"a/": "", "a/x.csv": CLEAN, "__MACOSX/a/._x.csv": "?"}), {}),
    "zip with notes": (zipped({"README.txt": "Hi", "x.pdf": "", "x.csv": CLEAN}), {}),
    "zip of a workbook": (zipped({"x.xlsx": workbook(data=[NAMES, *ROWS])}), {}),
    "sep line": ("sep=;\r\n" + text(sep=";"), {}),
    "sep line after a mark": (("sep=;\n" + text(sep=";")).encode("utf-8-sig"), {}),
    "all quoted": (text(field='"{}"'), {}),
    "spaces": (text(field=" {}\xa0 "), {}),
    "spaces around quotes": (text(field=' "{}" '), {}),
    "title": ("Drinks survey\n" + CLEAN, {}),
    "padded title": ("Drinks survey,,\n,,\n" + CLEAN, {}),
    "title with a comma": ("Drinks, by country\nExported: 2024\n\n" + CLEAN, {}),
    "title with a comma over semicolons": ("Drinks, by country\n" + text(sep=";"), {}),
    "stated title": ('"Drinks,by,country\n' + CLEAN, {"skip_rows": 1}),
    "footnote": (CLEAN + "\nSource: a survey\n", {}),
    "code fence": (f"```csv\n{CLEAN}```\n", {}),
    "total row": (CLEAN + "Total,,36\n", {}),
    "full-width digits": (CLEAN.replace("01", "\uff10\uff11", 1), {}),
    "units": (counted(str).replace("\n", "\n,,,persons\n", 1), {"counts": "n"}),
    "empty rows": ("\n" + text([NAMES, *ROWS[:5], ["", "", ""], [], *ROWS[5:], [" "]]), {}),
    "trailing empty columns": (text(end=",,\n"), {}),
    "trailing delimiter on rows": (text([NAMES]) + text(ROWS, end=",\n"), {}),
    "leading empty column": (text([["", *row] for row in (NAMES, *ROWS)]), {}),
    "pandas index": (FRAME.to_csv(), {}),
    "R row names": (text([NAMES, *([str(at + 1), *row] for at, row in enumerate(ROWS))]), {}),
    "joined files": (text([NAMES, *ROWS[:20], NAMES, *ROWS[20:]]), {}),
    "question text": (text([NAMES, QUESTIONS, *ROWS]), {}),
    "plain labels": (text([NAMES, ["Country of birth", "Beverage", "Kind"], *ROWS]), {}),
    "a rule": (text([NAMES, ["-", "--", "-"], *ROWS]), {}),
    "import ids": (text([NAMES, QUESTIONS, IMPORT_IDS, *ROWS]), {}),
    "subheadings": (text([NAMES, ["Response"] * 3, *ROWS]), {}),
    "stated header rows": (text([NAMES, ROWS[0], *ROWS]), {"header_rows": 2}),
    "line break in a skipped row": (text([NAMES, ["Where?\nBe exact", *QUESTIONS[1:]], *ROWS]), {}),
    "letter case": (CLEAN.replace("Peru", "PERU", 2), {}),
    "Unicode form": (CLEAN.replace("café", unicodedata.normalize("NFD", "café"), 2), {}),
    "counts": (counted(str), {"counts": "n"}),
    "counts as 12.0": (counted("{}.0".format), {"counts": "n"}),
    "counts as 12,0": (counted("{},0".format, ";"), {"counts": "n"}),
    "counts with a total": (counted(str) + "Total,,,36\n", {"counts": "n"}),
    "Excel": (workbook(data=[NAMES, *ROWS]), {}),
    "Excel with numbers": (
        workbook(data=[NAMES, *([*row[:2], 1 if row[2] == "1" else "01"] for row in ROWS)]),
        {},
    ),
    "Excel with a title": (workbook(data=[["Drinks"], [], NAMES, *ROWS]), {}),
    "Excel after a cover sheet": (workbook(cover=[["Read me"]], data=[NAMES, *ROWS]), {}),
    "Excel sheet by name": (workbook(a=[NAMES, ROWS[0]], b=[NAMES, *ROWS]), {"sheet": "b"}),
    "Excel sheet by place": (workbook(a=[NAMES, ROWS[0]], b=[NAMES, *ROWS]), {"sheet": 1}),
    "JSON Lines": (FRAME.to_json(orient="records", lines=True), {}),
    "JSON array": (FRAME.to_json(orient="records", indent=1), {}),
    "Parquet": (FRAME.to_parquet(), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_table(form, write):
    content, options = FORMS[form]
    table = ms.tabulate(write(content), **options)
    assert table.variables == tuple(NAMES)
    assert [(tuple(map(str, cell)), n) for cell, n in people(table).items()] == list(
        people(ms.tabulate(FRAME)).items()
    )
    assert people(ms.tabulate(FRAME)) == CELLS
    assert table.description
    assert "\n" not in table.description


@pytest.mark.parametrize("form", ["clean", "gzip", "utf-16", "Excel", "Parquet", "JSON Lines"])
def test_standard_input(form, monkeypatch):
    content = FORMS[form][0]
    data = content.encode() if isinstance(content, str) else content
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert people(ms.tabulate("-")) == CELLS


def test_description_says_what_was_detected(write):
    path = write(("Drinks\n" + text(sep=";")).encode("cp1252"))
    assert read_file(path).description == (
        "semicolon-separated text, cp1252, 1 title row skipped, header on line 2; "
        "36 rows, 3 columns"
    )


def test_no_header_is_detected_and_can_be_overridden(write):
    path = write(text(ROWS))
    table = ms.tabulate(path)
    assert (people(table), codes(table)) == (CELLS, {"no_header"})
    assert table.variables == ("column1", "column2", "column3")
    assert ms.tabulate(path, header=True).variables == ROWS[0]
    assert ms.tabulate(write(CLEAN), header=False).total == len(ROWS) + 1


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("a,b\n" + "a,b\nb,a\nb,b\n" * 5, ("a", "b")),
        ("smoker,sex,age\n" + "smoker,f,old\nnon-smoker,m,young\n" * 5, ("smoker", "sex", "age")),
        ("2019,2020\n" + "1,2\n2,1\n3,1\n" * 5, ("2019", "2020")),
        ("first,second\nx,p\ny,q\n", ("first", "second")),
        ("1,2,1\n" + "1,2,2\n2,1,1\n" * 5, ("column1", "column2", "column3")),
        ("x,p\ny,q\n" * 10, ("column1", "column2")),
    ],
)
def test_names_that_resemble_levels(content, names, write):
    assert ms.tabulate(write(content)).variables == names


def test_a_header_that_could_be_data_gets_a_warning(write):
    with pytest.warns(ms.MCCWarning, match="header=False"):
        table = ms.tabulate(
            write(ms.datasets.independent(60, 3).to_csv(index=False, header=[0, 1, 2]))
        )
    assert table.total == 60


def test_first_person_is_kept_when_rare_or_sparse(write):
    for first in (["Chad", "café", "1"], ["Chad", "", ""], ["Chad", "water", "01"]):
        assert ms.tabulate(write(text([NAMES, first, *ROWS]))).total == len(ROWS) + 1
    assert ms.tabulate(write(text([["Peru", "", ""], *ROWS])), header=False).total == len(ROWS) + 1


def test_quoted_line_breaks_and_delimiters_stay_in_their_value(write):
    rows = [("one\ntwo", 'say "a, b"'), ("x;y;z", "c")] * 6
    for sep in ",;":
        assert people(ms.tabulate(write(text([["p", "q"], *rows], sep)))) == Counter(rows)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["Москва", "Новосибирск", "женщина", "мужчина"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "γυναίκα", "άνδρας"]),
        ("cp1250", ["Wrocław", "Białystok", "mężczyzna", "książka"]),
        ("cp932", ["東京都です", "大阪府です", "女性", "男性"]),
        ("cp1250", ["základní", "střední", "ano", "ne"]),
        ("cp1250", ["közép", "felső", "nő", "férfi"]),
        ("cp1251", ["да", "нет", "a", "b"]),
        ("cp1251", ["да", "no", "a", "b"]),
        ("cp1253", ["ναι", "όχι", "a", "b"]),
        ("cp1254", ["kadın", "erkek", "evet", "hayır"]),
        ("cp1255", ["כן", "לא", "זכר", "נקבה"]),
        ("gbk", ["男", "女", "a", "b"]),
        ("gbk", ["男", "女", "是", "否"]),
        ("cp949", ["남", "여", "예", "아니오"]),
        ("cp950", ["男", "女", "是", "否"]),
        ("cp1252", ["crème", "très bien", "à Paris", "déjà"]),
        ("cp1252", ["sí", "año", "¿qué?", "niño"]),
        ("cp1252", ["£5\u2013£10", "don\u2019t", "25°", "m²"]),
        ("cp1252", ["på", "blå", "ø", "næste"]),
        ("cp1252", ["ei", "kyllä", "ää", "mies"]),
        ("cp1252", ["Ærø", "São João", "5 €", "größer"]),
    ],
)
def test_windows_code_pages(encoding, words, write):
    rows = [(city, word) for city in words[:2] for word in words[2:]] * 5
    table = ms.tabulate(write(text([["city", "word"], *rows]).encode(encoding)))
    assert (people(table), codes(table)) == (Counter(rows), {"guessed_encoding"})


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_are_used_and_shared_ones_stay_apart(kind, tmp_path):
    frame = pd.DataFrame({"q": [1, 2, 8, 9, 3, None] * 3, "r": [1, 1, 2, 2, 2, 1] * 3})
    labels = {"q": {1: "Low", 2: "High", 8: "No answer", 9: "no answer"}, "r": {1: "b", 2: "a"}}
    path = tmp_path / f"data.{kind}"
    extra = {"variable_measure": {"r": "ordinal"}} if kind == "sav" else {}
    getattr(pyreadstat, f"write_{kind}")(frame, str(path), variable_value_labels=labels, **extra)
    table = ms.tabulate(path)
    assert table.levels[0] == ("Low", "High", 3, "No answer (8)", "no answer (9)", "(missing)")
    assert table.levels[1] == ("b", "a")
    assert table.as_typed().ordered == (False, kind == "sav")
    assert people(table)["High", "b"] == 3
    assert codes(table) == {"shared_value_label", "off_scale_answers"}


def test_empty_cells_are_missing_and_na_values_adds_more(write):
    path = write("a,b\n" + "NA,x\n,y\n?,x\n99.0,y\n" * 3)
    assert ms.tabulate(path).levels[0] == ("99.0", "?", "NA", "(missing)")
    assert ms.tabulate(path, na_values=["?", 99]).levels[0] == ("NA", "(missing)")


def test_crosstab_file(write):
    table = ms.tabulate(write('sex,1,2,Total\nf,"1,200",,1200\nm,3,4,7\n'), crosstab=True)
    assert people(table) == {("f", "1"): 1200, ("m", "1"): 3, ("m", "2"): 4}


def test_labels_merged_down_a_sheet_fill_their_rows(write):
    book = openpyxl.load_workbook(
        io.BytesIO(
            workbook(
                s=[
                    ["a", "b"],
                    *(["xp", "xq", "yp"][at % 3].replace("", " ").split() for at in range(6)),
                ]
            )
        )
    )
    book["s"].merge_cells("A2:A3")
    book.save(path := write(b"", "merged.xlsx"))
    assert people(ms.tabulate(path)) == {("x", "p"): 2, ("x", "q"): 2, ("y", "p"): 2}


def test_short_rows_are_padded_with_a_warning(write):
    with pytest.warns(ms.MCCWarning, match="line 38"):
        table = ms.tabulate(write(CLEAN + "Peru,None\n"))
    assert people(table) == {**CELLS, ("Peru", "None", "(missing)"): 1}


def test_stray_quotes_that_swallow_rows_get_a_warning(write):
    with pytest.warns(ms.MCCWarning, match="line 38"):
        ms.tabulate(write(CLEAN + 'Peru,"None,1\nPeru,None,1\nPeru,None",1\n'))


def test_duplicate_names_are_numbered(write):
    table = ms.tabulate(write(text([["q", "q", "q_2"], *ROWS])))
    assert (table.variables, codes(table)) == (("q", "q_3", "q_2"), {"duplicate_columns"})
    assert people(table) == CELLS


REFUSED = {
    "empty": (b"", {}, "is empty"),
    "blank": (" \n,,\n", {}, "is empty"),
    "header only": ("a,b\n", {}, "no rows"),
    "picture": (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), {}, "picture"),
    "binary": (bytes(range(256)) * 8, {}, "binary"),
    "NUL": (CLEAN + "Peru,No\0ne,1\n", {}, "Line 38 .* NUL"),
    "web page": ("<!DOCTYPE html>\n<p>a,b</p>", {}, "web page"),
    "single column": ("a\n" + "x\ny\n" * 5, {}, "two variables"),
    "single column with a comma": ("a\nx\ny\nx, z\n" + "x\ny\n" * 5, {}, "Line 4"),
    "long row": (CLEAN + "Peru,None,1,extra\n", {}, "Line 38 .* 4 fields"),
    "long first row": ("a,b\nx,y,z,w,v\n" + "x,y\nw,v\n" * 5, {}, "Line 2 .* 5 fields"),
    "open quote": (CLEAN + 'Peru,"None,1\nPeru,None,1\n', {}, "Line 38 .* quote"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-20], {}, "damaged"),
    "zip of two": (zipped({"a.csv": CLEAN, "b.sav": ""}), {}, "2 tables: 'a.csv', 'b.sav'"),
    "zip of none": (zipped({"a.pdf": "", "b.png": ""}), {}, "no table, only 'a.pdf'"),
    "damaged zip": (zipped({"a.csv": CLEAN}).replace(b"a.csv", b"b.csv", 1), {}, "damaged"),
    "cut Excel": (workbook(a=[NAMES])[:500], {}, "not a readable Excel"),
    "cut SPSS": (b"$FL2@(#) SPSS", {}, "not a readable SPSS"),
    "mixed encodings": (CLEAN.encode() + "NA,café,1\n".encode("cp1252"), {}, "Line 38 .* utf-8"),
    "wrong encoding": (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "Line 2 "),
    "unknown encoding": (CLEAN, {"encoding": "klingon"}, "not known"),
    "unknown sheet": (workbook(a=[NAMES]), {"sheet": "b"}, "no sheet 'b'.*'a'"),
    "bad JSON": ('{"a": 1, "b": 2}\n{"a": \n', {}, "Line 2 "),
    "JSON list": (json.dumps({"a": 1}) + "\n[1]\n", {}, "Line 2 .* object"),
    "long delimiter": (CLEAN, {"delimiter": "::"}, "one character"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_fault_is_named_in_one_line(fault, write):
    content, options, message = REFUSED[fault]
    with pytest.raises(ms.DataError, match=message) as caught:
        ms.tabulate(write(content), **options)
    assert "\n" not in str(caught.value)


def test_missing_file(tmp_path):
    with pytest.raises(ms.DataError, match=r"absent\.csv' was not found"):
        ms.tabulate(tmp_path / "absent.csv")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"x.csv": data})])
def test_size_limit_applies_after_unpacking(pack, monkeypatch):
    monkeypatch.setattr(bytes_to_text, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ms.DataError, match="Parquet"):
        ms.tabulate(io.BytesIO(pack(CLEAN.encode() * 10)))


def test_a_shared_zip_is_its_table():
    table = ms.tabulate(Path(__file__).parents[1] / "data" / "exports" / "one-export.zip")
    assert (table.total, table.description.count("'drinks.csv' from a zip")) == (150, 1)


def test_a_last_row_of_blanks_keeps_its_place_in_the_output(write):
    path = write(CLEAN + ",,\n\n")
    labelled = ms.cluster(path).label(path)
    assert (len(labelled), labelled["cluster"].iloc[-1]) == (len(ROWS) + 1, -1)


def test_an_order_that_parquet_cannot_hold_is_reported(write):
    frame = FRAME.assign(rank=pd.Categorical([1, 2, 3] * 12, [3, 1, 2], ordered=True))
    for data in write(frame.to_parquet()), io.BytesIO(frame.to_parquet()):
        (note,) = ms.tabulate(data).diagnostics
        assert (note.code, note.variables) == ("order_not_stored", ("rank",))
