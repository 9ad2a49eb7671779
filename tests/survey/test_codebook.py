"""The codebook shows every guess, and what is edited in it is followed."""

import json
import shlex

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcc_stats as ms
from mcc_stats.cli import main
from mcc_stats.tabulation import build

pytestmark = pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")

N = 240
RNG = np.random.default_rng(0)
OFTEN = ["Never", "Sometimes", "Often", "Don't know"]
ODD = ["007", "=A1", "1-2", "TRUE", "7", "1.10", "a_x000D_b", "two\nlines"]
SURVEY = pd.DataFrame(
    {
        "id": range(N),
        **{f"Q1_{at}": RNG.choice(OFTEN, N) for at in range(3)},
        "size": RNG.choice(["S", "M", "L", "XL"], N),
        "party": RNG.integers(1, 5, N),
        "odd": RNG.choice(ODD, N),
        "box": RNG.choice(["Tea", None], N),
        "list": RNG.choice(["a;b", "a", "b;c", "c"], N),
        "age": RNG.integers(18, 90, N),
        "weight": RNG.uniform(0.5, 1.5, N),
    }
)


def contents(table):
    names = "variables levels ordered n_answers joins left_out variable_labels n_blank"
    return (
        [getattr(table, name) for name in names.split()],
        table.codes.tolist(),
        table.counts.tolist(),
    )


def levels(table, name):
    return table.levels[table.variables.index(name)]


def edited(folder, data=SURVEY, **changes):
    """Write the workbook, and set cells as a spreadsheet would: heading={row's keys: value}."""
    ms.codebook(data).to_excel(path := folder / "book.xlsx")
    book = openpyxl.load_workbook(path)
    for heading, cells in changes.items():
        for key, value in cells.items():
            sheet, key = (
                (book["levels"], key) if isinstance(key, tuple) else (book["variables"], (key,))
            )
            head, *rows = sheet.iter_rows()
            (row,) = [row for row in rows if tuple(c.value for c in row[: len(key)]) == key]
            row[[cell.value for cell in head].index(heading)].value = value
    book.save(path)
    return path


def test_the_guesses_and_their_reasons():
    book = ms.codebook(SURVEY)
    assert book.variables.index.tolist() == SURVEY.columns.tolist()
    assert book.variables.columns.tolist() == ["role", "type", "label", "battery", "why"]
    assert book.variables["role"].tolist() == ["ignore", *["cluster"] * 9, "ignore"]
    assert book.variables["type"].tolist()[1:10] == [
        *["ordered"] * 3, "nominal", "ordered", "nominal", "tick", "nominal", "number"
    ]  # fmt: skip
    assert book.variables["battery"].tolist()[:5] == ["", "Q1", "Q1", "Q1", ""]
    doubtful = book.variables.index[book.variables["why"].str.startswith("Check")]
    assert doubtful.tolist() == ["party", "odd", "list", "weight"]
    assert "role weight" in book.variables.loc["weight", "why"]
    rows = book.levels.loc["Q1_0"]
    assert rows["people"].to_dict() == SURVEY["Q1_0"].value_counts().to_dict()
    assert (rows["rank"].tolist()[:3], rows["kind"].iloc[3]) == ([1, 2, 3], "off-scale")
    assert "id" not in book.levels.index.get_level_values("column")


def test_the_workbook_is_made_to_be_edited(tmp_path):
    book = openpyxl.load_workbook(edited(tmp_path))
    variables, values = book["variables"], book["levels"]
    assert next(values.values) == ("column", "value", "label", "kind", "rank", "people", "why")
    assert (variables.freeze_panes, values.freeze_panes) == ("B2", "C2")
    lists = [rule.formula1 for rule in variables.data_validations.dataValidation]
    assert lists[0] == '"cluster,profile,ignore,id,weight,stratum,psu,count"'
    assert variables["A7"].fill.fgColor.rgb != variables["A6"].fill.fgColor.rgb
    odd = [row[1] for row in values.iter_rows() if row[0].value == "odd"]
    assert {(cell.data_type, cell.number_format) for cell in odd} == {("s", "@")}


def test_saved_by_another_program_it_yields_the_same_table(tmp_path):
    data = SURVEY.replace("a_x000D_b", "<r>b</r>")
    table = ms.tabulate(data, codebook=edited(tmp_path, data))
    assert contents(table) == contents(ms.tabulate(data))
    assert "not_in_codebook" not in [note.code for note in table.diagnostics]


POOLS = [
    ODD,
    [*OFTEN, None, "never"],
    [1, 2, 3, 4, 9, None],
    [1, -1, "NA"],
    ["x", None],
    ["Checked", "Unchecked"],
    [True, False, 1, "2", 2, 2.5],
    ["Nein", None],
    ["AA", "Aa", "aa", "-99"],
    ["< 5", "5-10", ">= 11", "(blank)"],
    [*range(0, 200, 3), 0, 0, 0, 999, "Refused", "200+"],
    [*np.linspace(-1, 1, 41), None],
    ["a/b", "b", "c/a", "NA"],
]
OPTIONS = [{}, {"bins": 3}, {"pool_below": 8}, {"profile": ["c2"]}, {"multiselect": {"c2": "/"}}]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.sampled_from(POOLS) | st.lists(st.text(max_size=4), min_size=2, max_size=4),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(OPTIONS),
    st.integers(0, 99),
)
def test_any_frame_comes_back_the_same(tmp_path_factory, pools, options, seed):
    rng = np.random.default_rng(seed)
    columns = [
        np.array(pool, object)[rng.integers(len(pool), size=90)]
        for pool in ([*"ab"], [*"pqr"], *pools)
    ]
    data = pd.DataFrame({f"c{at}": column for at, column in enumerate(columns)}, dtype=object)
    book, path = ms.codebook(data, **options), tmp_path_factory.getbasetemp() / "any.xlsx"
    book.to_excel(path)
    expected = contents(ms.tabulate(data, **options))
    assert contents(ms.tabulate(data, codebook=book)) == expected
    assert contents(ms.tabulate(data, codebook=path)) == expected


def test_edits_are_followed_also_for_new_rows_and_after_saving(tmp_path):
    path = edited(
        tmp_path,
        role={"weight": "weight", "age": "Profile ", "odd": "ignore"},
        type={"size": "ordered", "party": "nominal", "list": "multiselect"},
        label={"party": "Party", ("size", "XL"): "L", ("party", "1"): "Left"},
        rank={("size", "S"): 1, ("size", "M"): 2, ("size", "L"): 3},
        kind={
            ("Q1_0", "Don't know"): "answer",
            ("Q1_1", "Never"): "missing",
            ("party", "2"): "off-scale",
        },
    )
    ms.analyze(SURVEY, codebook=path, draws=2).save(tmp_path / "a.mcc")
    table = ms.load(tmp_path / "a.mcc").clustering.table
    assert table.variables[3:] == ("size", "party", "box", "list: a", "list: b", "list: c")
    assert table.levels[1] == ("Sometimes", "Often", "Don't know", "(missing)")
    assert table.levels[3:5] == (("S", "M", "L"), ("Left", 3, 4, 2))
    assert (table.n_answers[:5], table.ordered[3:5]) == ((4, 2, 3, 3, 3), (True, False))
    assert table.variable_labels["party"] == "Party"
    assert [each.name for each in table.respondents.profile] == ["age"]
    large = SURVEY["weight"][SURVEY["size"].isin(["L", "XL"])].sum() / SURVEY["weight"].mean()
    assert table.margins[3][2] == pytest.approx(large)
    assert np.array_equal(table.encode(SURVEY).codes, table.codes[table.row_cells])
    assert contents(ms.tabulate(SURVEY, codebook=table.codebook)) == contents(table)


def test_types_and_cuts_can_be_changed(tmp_path):
    first = ms.codebook(SURVEY).levels.loc["age"].index[0]
    path = edited(
        tmp_path, value={("age", first): "< 21"}, type={"party": "number", "box": "nominal"}
    )
    table = ms.tabulate(SURVEY, codebook=path)
    at = table.variables.index("age")
    assert (table.levels[at][0], table.margins[at][0]) == ("under 21", (SURVEY.age < 21).sum())
    assert levels(table, "box") == ("yes", "(missing)")
    assert levels(table, "party") == ("under 2", "2", "3", "4 or more")
    codes = ms.tabulate(SURVEY, codebook=edited(tmp_path, type={"age": "nominal"}))
    assert levels(codes, "age") == tuple(sorted(set(SURVEY.age)))


def test_options_override_the_codebook_which_overrides_the_file(tmp_path):
    path, labels = tmp_path / "a.sav", {1: "Low", 2: "High", 3: "Hidden"}
    data = pd.DataFrame({"a": [1.0, 2, 3] * 8, "b": [1.0, 2] * 12, "c": [1.0, 1, 2, 2] * 6})
    pyreadstat.write_sav(data, path, variable_value_labels={"a": labels}, missing_ranges={"a": [3]})
    book = ms.codebook(path)
    book.levels.loc[("a", "Hidden"), "kind"] = "answer"
    book.variables.loc["c", "role"] = "ignore"
    assert ms.tabulate(path, codebook=book).levels == (("Low", "High", "Hidden"), (1, 2))
    table = ms.tabulate(path, codebook=book, na_values=[3], columns=["a", "c"], order={"a": [2, 1]})
    assert (table.variables, table.levels[0]) == (("a", "c"), ("High", "Low", "(missing)"))


def test_next_years_columns_and_values_are_guessed_and_named(tmp_path):
    later = SURVEY.drop(columns="party").assign(pet=np.resize(["cat", "dog"], N))
    later.loc[:9, ["Q1_0", "Q1_1", "size"]] = ["Rarely", "Blue moons", "XXL"]
    table = ms.tabulate(later, codebook=edited(tmp_path))
    assert table.levels[0] == ("Never", "Rarely", *OFTEN[1:])
    assert (table.levels[1], table.n_answers[1]) == ((*OFTEN, "Blue moons"), 3)
    assert levels(table, "age") == levels(ms.tabulate(SURVEY), "age")
    notes = {note.code: note.finding for note in table.diagnostics}
    assert all(repr(new) in notes["not_in_codebook"] for new in ("pet", "Rarely", "XXL"))
    assert "'party'" in notes["not_in_data"]
    with pytest.raises(ms.DataError, match="'weight' the role weight"):
        ms.tabulate(
            SURVEY.drop(columns="weight"), codebook=edited(tmp_path, role={"weight": "weight"})
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"role": {"size": "profil"}},
            "'variables', row 6, .*'size'.*'profile'.*cluster, profile, ig",
        ),
        ({"type": {"size": "scale"}}, "'variables', row 6, .*'size'.*nominal, ordered"),
        (
            {"kind": {("Q1_0", "Often"): "gone"}},
            "'levels', row 4, .*'Q1_0'.*answer, off-scale, miss",
        ),
        ({"rank": {("Q1_0", "Often"): "top"}}, "'levels', row 4, .*'Q1_0'.*give a number"),
        ({"column": {("Q1_0", "Often"): "sise"}}, "'levels', row 4, .*'sise'.*choose from 'size'"),
        ({"value": {("Q1_0", "Often"): "Never"}}, "'levels', row 4, .*listed twice"),
        ({"role": {"age": "weight", "weight": "weight"}}, "row 12, .*'age' already has the role"),
    ],
)
def test_a_typing_error_is_pointed_out(tmp_path, changes, message):
    with pytest.raises(ms.DataError, match=message):
        ms.tabulate(SURVEY, codebook=edited(tmp_path, **changes))


def test_what_is_no_codebook_of_this_file_is_refused(tmp_path):
    SURVEY.to_csv(tmp_path / "a.csv")
    for book, message in ((tmp_path / "a.csv", "not a codebook"), (3, "takes a Codebook")):
        with pytest.raises(ms.DataError, match=message):
            ms.tabulate(SURVEY, codebook=book)
    with pytest.raises(ms.DataError, match="has none of them"):
        ms.tabulate({"x": [1, 2], "y": [1, 2]}, codebook=ms.codebook(SURVEY))


@pytest.mark.parametrize("lazy", [duckdb.from_df, lambda frame: pl.from_pandas(frame).lazy()])
def test_backends_write_and_follow_it(lazy, tmp_path, monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 150)
    pd.testing.assert_frame_equal(ms.codebook(lazy(SURVEY)).levels, ms.codebook(SURVEY).levels)
    path = edited(tmp_path, role={"weight": "weight", "odd": "ignore"}, label={("size", "XL"): "L"})
    table, expected = (ms.tabulate(data, codebook=path) for data in (lazy(SURVEY), SURVEY))
    assert contents(table) == contents(expected)
    assert table.row_cells.tolist() == expected.row_cells.tolist()


def test_a_redcap_dictionary(tmp_path):
    headings = [
        "Variable / Field Name",
        "Field Type",
        "Field Label",
        "Choices, Calculations, OR Slider Labels",
    ]
    fields = [
        ["record_id", "text", "Record", ""],
        ["pain", "radio", "<b>Pain?</b>", "1, Often | 2, Never | 3, Sometimes | 9, Don't know"],
        ["site", "dropdown", "Site", "1, Oslo, east | 2, Bergen | 3, Bodø"],
        ["smokes", "yesno", "Smokes?", ""],
        ["diet", "checkbox", "Diet", "1, Fish | 2, Meat"],
        ["remark", "notes", "Remarks", ""],
    ]
    pd.DataFrame(fields, columns=headings).to_csv(path := tmp_path / "dictionary.csv", index=False)
    pools = {
        "pain": [1, 2, 3, 9],
        "site": [1, 2, 3],
        "smokes": [0, 1],
        "diet___1": [0, 1],
        "remark": [*"ab"],
    }
    data = pd.DataFrame(
        {"record_id": range(N)} | {name: RNG.choice(pool, N) for name, pool in pools.items()}
    )
    table = ms.tabulate(data, codebook=path)
    assert table.levels == (
        tuple(OFTEN),
        ("Oslo, east", "Bergen", "Bodø"),
        ("No", "Yes"),
        ("no", "yes"),
    )
    assert (table.ordered, table.n_answers[0]) == ((True, False, False, False), 3)
    assert [*table.variable_labels.values()] == ["Pain?", "Site", "Smokes?", "Diet: Fish"]
    assert table.margins[0][0] == (data.pain == 2).sum()
    labelled = data.assign(
        pain=data.pain.map({1: "Often", 2: "Never", 3: "Sometimes", 9: OFTEN[3]})
    )
    assert np.array_equal(ms.tabulate(labelled, codebook=path).codes, table.codes)
    assert np.array_equal(table.encode(labelled).codes, table.encode(data).codes)


def test_an_xlsform(tmp_path):
    questions = [
        ["begin group", "home", ""],
        ["select_one agree", "safe", "I feel safe"],
        ["end group", "", ""],
        ["select_multiple crop", "crops", "Crops"],
        ["integer", "plots", "Plots"],
        ["text", "village", "Village"],
    ]
    choices = [["agree", "a", "Agree"], ["agree", "d", "Disagree"], ["agree", "n", "Neutral"]]
    choices += [["crop", "m", "Maize"], ["crop", "r", "Rice"]]
    with pd.ExcelWriter(path := tmp_path / "form.xlsx") as book:
        for name, rows, first in (("survey", questions, "type"), ("choices", choices, "list_name")):
            frame = pd.DataFrame(rows, columns=[first, "name", "label::English (en)"])
            frame.to_excel(book, sheet_name=name, index=False)
    pools = {
        "home/safe": [*"adn"],
        "crops": ["m", "m r", "r"],
        "plots": [1, 2, 3],
        "village": [*"xy"],
    }
    data = pd.DataFrame({name: RNG.choice(pool, N) for name, pool in pools.items()})
    table = ms.tabulate(data, codebook=path)
    assert table.variables == ("home/safe", "crops: Maize", "crops: Rice", "plots")
    assert (table.levels[0], table.ordered[0]) == (("Disagree", "Neutral", "Agree"), True)
    boxes = {f"crops/{code}": data.crops.str.contains(code).astype(int) for code in "mr"}
    table = ms.tabulate(data.assign(**boxes), codebook=path)
    assert table.variables == ("home/safe", "plots", "crops/m", "crops/r")


def test_the_command_writes_it_and_the_report_holds_it(tmp_path, capsys):
    data, book, report = (str(tmp_path / name) for name in ("a.csv", "book.xlsx", "report.xlsx"))
    SURVEY.to_csv(data, index=False)
    assert main(["codebook", data, "-o", book, "--profile", "age"]) == 0
    assert "role weight" in " ".join(capsys.readouterr().out.split())
    assert main(["report", data, "--codebook", book, "-o", book]) == 1
    assert main(["report", data, "--codebook", book, "-o", report, "--draws", "2"]) == 0
    capsys.readouterr()
    assert main(["codebook", data, "--codebook", report, "--json"]) == 0
    roles = {row["column"]: row["role"] for row in json.loads(capsys.readouterr().out)["variables"]}
    assert (roles["age"], roles["size"]) == ("profile", "cluster")


def test_the_command_tells_of_a_guessed_encoding(tmp_path, capsys):
    (tmp_path / "a.csv").write_bytes("a,b\ncaf\xe9,x\nth\xe9,y\n".encode("cp1252"))
    assert main(["codebook", str(tmp_path / "a.csv")]) == 0
    assert "not UTF-8" in capsys.readouterr().err


def test_batteries_share_a_stem_or_a_scale():
    names = [
        "A1",
        "A2",
        "A3",
        "C1",
        "C2",
        "C3",
        "age_group",
        "use[a]",
        "use[b]",
        "use[c]",
        "q7",
        "fast",
        "cheap",
        "tasty",
    ]
    sizes = [5] * 6 + [3] + [4, 3, 4] + [6] + [2] * 3
    data = {name: RNG.integers(size, size=N) for name, size in zip(names, sizes, strict=True)}
    assert ms.codebook(data).variables["battery"].tolist() == [
        *"AAACCC", "", *["use"] * 3, "", *["fast to tasty"] * 3
    ]  # fmt: skip


def test_the_report_prints_the_command_for_the_batteries(tmp_path, capsys):
    data = ms.datasets.latent_classes(N, 6, 3, classes=2, signal=0.8)[0].add_prefix("need_")
    data = data.join(ms.datasets.independent(N, 4, 4).add_prefix("use_"))
    data.assign(age=SURVEY.age, Geschlecht=RNG.choice([*"mw"], N)).to_csv(
        tmp_path / "a b.csv", index=False
    )
    assert main(["report", str(tmp_path / "a b.csv"), "--draws", "2"]) == 0
    _, *arguments = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert arguments[-4:] == ["--columns", "need_q*", "--profile", "age,Geschlecht"]
    assert main([*arguments, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["table"]["variables"] == data.columns[:6].tolist()
    assert "batteries" not in [note["code"] for note in record["diagnostics"]]


def test_a_forms_labels_may_be_numerals(tmp_path):
    (path := tmp_path / "dictionary.csv").write_text(
        "field_name,field_type,select_choices\nid,text,\n"
        'kids,radio,"1, 0 | 2, 1 | 3, 2 | 4, 3 or more"\n'
    )
    for kids in ([1, 2, 3, 4], ["0", "1", "2", "3 or more"]):
        data = {"kids": np.repeat(kids, [4, 3, 2, 1]), "pet": ["cat", "dog"] * 5}
        table = ms.tabulate(data, codebook=path)
        assert [*map(str, table.levels[0])] == ["0", "1", "2", "3 or more"]
        assert table.margins[0].tolist() == [4, 3, 2, 1]


@pytest.mark.parametrize(
    ("stated", "ranks", "message"),
    [
        ("ordered", {}, "'size' ordered, but gives its values no ranks"),
        ("ordered", {"M": 2, "L": 3, "XL": 4}, "no rank, or the same one"),
        ("ordered", {"S": 1, "M": 2, "L": 2, "XL": 3}, "no rank, or the same one"),
        ("nominal", {"S": 1, "M": 2, "L": 3, "XL": 4}, "'size' nominal, but ranks"),
    ],
)
def test_ranks_that_settle_no_order_get_a_warning(stated, ranks, message):
    book = ms.codebook(SURVEY)
    book.variables.loc["size", "type"] = stated
    for value, rank in ranks.items():
        book.levels.loc[("size", value), "rank"] = rank
    with pytest.warns(ms.MCCWarning, match=message):
        ms.tabulate(SURVEY, codebook=book)


@pytest.mark.parametrize(
    ("heading", "at", "cell", "message"),
    [
        ("kind", 0, "missing", "a bin cannot be missing"),
        ("value", 0, "under 21", "a bin ends at a plain number"),
        ("value", 2, "> 40", "only the last bin"),
        ("value", -1, ">= 88", "make the two agree"),
    ],
)
def test_an_edit_of_a_bin_is_not_passed_over(tmp_path, heading, at, cell, message):
    row = "age", ms.codebook(SURVEY).levels.loc["age"].index[at]
    with pytest.raises(ms.DataError, match=message):
        ms.tabulate(SURVEY, codebook=edited(tmp_path, **{heading: {row: cell}}))


def test_a_non_answer_is_neither_a_tick_nor_an_empty_box():
    data = pd.DataFrame(
        {"box": ["Yes", "No", "No", "Don't know"], "list": ["Refused", "a;b", "a", "b"]}
    )
    book = ms.codebook(data, multiselect=["list"])
    book.variables.loc["box", "type"] = "tick"
    book.levels.loc[("list", "Refused"), "kind"] = "off-scale"
    for later in (data, data.replace("Don't know", "Prefer not to say")):
        table = ms.tabulate(later, codebook=book)
        assert table.levels == (("no", "yes", "(missing)"),) * 3
        assert table.codes[table.row_cells, :2].T.tolist() == [[1, 0, 0, 2], [2, 1, 1, 0]]


def test_a_merged_value_takes_the_kind_of_the_one_that_it_joins():
    book = ms.codebook(SURVEY)
    book.levels.loc[("Q1_0", "Sometimes"), "label"] = "Don't know"
    book.levels.loc[("Q1_1", "Don't know"), "label"] = "Sometimes"
    table = ms.tabulate(SURVEY, codebook=book)
    assert table.levels[:2] == (("Never", "Often", "Don't know"), tuple(OFTEN[:3]))
    assert table.n_answers[:2] == (2, 3)


def test_a_label_may_be_the_text_of_a_missing_value():
    book = ms.codebook(SURVEY, na_values={"party": [4]})
    book.levels.loc[("party", "3"), "label"] = "4"
    table = ms.tabulate(SURVEY, codebook=book)
    assert contents(ms.tabulate(SURVEY, codebook=table.codebook)) == contents(table)


def test_a_new_value_is_named_beside_ranges_that_look_like_bins():
    data = SURVEY[["party"]].assign(pay=np.resize(["< 20", "20-40", "> 40"], N))
    table = ms.tabulate(data.replace("> 40", "lots"), codebook=ms.codebook(data))
    assert "'lots'" in {note.code: note.finding for note in table.diagnostics}["not_in_codebook"]


def test_what_a_new_file_declares_missing_joins_no_bin(tmp_path):
    table = ms.tabulate(SURVEY[["age", "size"]])
    new = pd.DataFrame({"age": [18.0, 999], "size": ["S", "M"]})
    pyreadstat.write_sav(new, tmp_path / "new.sav", missing_ranges={"age": [999]})
    assert table.encode(tmp_path / "new.sav").codes[:, 0].tolist() == [0, -1]


def test_the_design_and_names_that_are_no_text_come_back(tmp_path):
    data = ms.datasets.independent(N, 3).set_axis([0, 1.5, ("a", "b")], axis="columns")
    data = data.assign(n=RNG.integers(1, 9, N), area=np.arange(N) % 3, town=np.arange(N) % 12)
    options = {"counts": "n", "strata": "area", "psu": "town"}
    ms.codebook(data, **options).to_excel(tmp_path / "book.xlsx")
    table, expected = (
        ms.tabulate(data, codebook=tmp_path / "book.xlsx"),
        ms.tabulate(data, **options),
    )
    assert (contents(table), table.effective_size) == (contents(expected), expected.effective_size)
