"""Exports with the forms that made them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms

FORMS = Path(__file__).parents[1] / "data" / "forms"
AGREE = ("Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree")
OFTEN = ("Never", "Rarely", "Sometimes", "Often", "Always")
TRAVEL = {"bus": "Public bus", "car": "Own car", "walk": "On foot", "bike": "Own bike"}


def read(name, data=None):
    (form,) = FORMS.glob(f"{name}-form.*")
    return ms.tabulate(FORMS / f"{name}.csv" if data is None else data, codebook=form)


def test_redcaps_blank_boxes_are_unanswered():
    table, data = read("blank-boxes"), pd.read_csv(FORMS / "blank-boxes.csv")
    at = table.variables.index("cb___1")
    assert table.margins[at].tolist() == [*data["cb___1"].value_counts(dropna=False).sort_index()]
    assert ms.analyze(table, draws=2).verdict == "no_evidence"


def test_a_blank_beside_a_boxs_own_label_is_an_empty_box():
    data = pd.read_csv(FORMS / "blank-boxes.csv").dropna()
    table = read("blank-boxes", data.assign(cb___1=data["cb___1"].map({1: "A"})))
    assert table.levels[table.variables.index("cb___1")] == ("no", "yes")


def test_kobos_grid_and_pyxforms_aliases():
    table = read("rating-grid")
    assert table.variables == ("a", "b", "r0", "r1", "r2", "r3", "kids", "e")
    assert table.levels[2] == table.levels[7] == AGREE


def test_a_matrix_a_ranking_and_an_unknown_type(tmp_path):
    survey = [
        ["begin_kobomatrix", "m", "", "cars"],
        ["select one my_scale", "like", "Like", ""],
        ["end_kobomatrix", "", "", ""],
        ["begin_rank", "top", "", "cars"],
        ["rank__level", "first", "First", ""],
        ["end_rank", "", "", ""],
        ["stars", "odd", "Stars", ""],
        ["end", "finished", "", ""],
    ]
    choices = [["cars", "a", "Audi"], ["cars", "b", "BMW"]]
    choices += [["my_scale", at, label] for at, label in enumerate(AGREE)]
    with pd.ExcelWriter(form := tmp_path / "form.xlsx") as book:
        for title, rows, headings in (
            ("survey", survey, ["Type", "tag", "caption", "kobo--matrix_list"]),
            ("choices", choices, ["list name", "name", "label::English"]),
        ):
            pd.DataFrame(rows, columns=headings).to_excel(book, sheet_name=title, index=False)
    rng = np.random.default_rng(0)
    data = {name: rng.integers(5, size=60) for name in ("m_b/m_b_like", "odd", "finished")}
    table = ms.tabulate(data | {"top/first": rng.choice([*"ab"], 60)}, codebook=form)
    assert table.levels == (AGREE, tuple(range(5)), ("Audi", "BMW"))
    assert list(table.variable_labels.values()) == ["Like: BMW", "Stars", "First"]
    notes = {each.code: each.variables for each in table.diagnostics}
    assert notes["unknown_form_type"] == ("odd",)


def test_two_groups_with_a_question_of_one_name():
    table = read("same-name")
    assert table.levels == (AGREE, OFTEN)
    assert list(table.variable_labels.values()) == ["I trust the clinic", "How often do you go?"]


def test_value_is_a_heading_for_name():
    assert read("value-heading").levels[:2] == (AGREE, OFTEN)


@pytest.mark.parametrize("mark", [None, *"/._"])
def test_choices_with_spaces(mark):
    data = pd.read_csv(FORMS / "choices-with-spaces.csv")
    ticks = {code: data.iloc[:, 2].str.contains(label) for code, label in TRAVEL.items()}
    if mark:
        data = data.assign(**{f"go{mark}{code}": each * 1 for code, each in ticks.items()})
    table = read("choices-with-spaces", data)
    found = {
        table.variable_labels[name].rpartition(": ")[2]: people[1]
        for name, people in zip(table.variables[2:], table.margins[2:], strict=True)
    }
    assert table.n_variables == 6
    assert ms.tabulate(data, codebook=table.codebook).variables == table.variables
    assert found == {TRAVEL[code]: each.sum() for code, each in ticks.items()}


def test_a_fit_on_labels_reads_new_rows_in_codes():
    data = pd.read_csv(FORMS / "choices-with-spaces.csv").iloc[:, :2]
    table = read("choices-with-spaces", data)
    labels, codes = table.encode({"a": "Agree", "b": "Never"}), table.encode({"a": 4, "b": 5})
    assert labels.codes.tolist() == codes.codes.tolist() == [[3, 0]]
