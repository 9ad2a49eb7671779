"""Wildcards, `exclude`, `profile` and `order`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mcc_stats as ms

RNG = np.random.default_rng(0)
N = 200
NAMES = ["Q1", "Q2_1", "Q2_2", "Q3[a]", "Q3[b]", "Q*", "sex"]
FRAME = pd.DataFrame(RNG.choice([*"xyz"], (N, len(NAMES))), columns=NAMES).assign(
    Q4_TEXT=[f"I would say number {n}" for n in range(N)], age=RNG.integers(18, 90, N)
)


@pytest.mark.parametrize(
    ("options", "variables"),
    [
        ({"columns": "Q2_*"}, ["Q2_1", "Q2_2"]),
        ({"columns": ["sex", "q2_?", "Q2_1"]}, ["sex", "Q2_1", "Q2_2"]),
        ({"columns": ["Q*", "sex"]}, ["Q*", "sex"]),
        ({"columns": "Q3[*]"}, ["Q3[a]", "Q3[b]"]),
        ({"columns": "Q[12]*"}, ["Q1", "Q2_1", "Q2_2"]),
        ({"columns": "Q?*", "exclude": "Q2*"}, ["Q1", "Q3[a]", "Q3[b]", "Q*"]),
        ({"exclude": ["Q?_*", "Q3[a]", "Q*"]}, ["Q1", "Q3[b]", "sex", "age"]),
        ({"columns": ["Q1", "Q2_1", "sex"], "profile": "sex"}, ["Q1", "Q2_1"]),
    ],
)
def test_choosing_columns(options, variables):
    assert list(ms.tabulate(FRAME, **options).variables) == variables


def test_what_a_wildcard_matches_is_still_screened():
    assert ms.tabulate(FRAME, columns="Q?*").left_out == {"Q4_TEXT": "free_text_column"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["R*", "Q1"]}, r"no column 'R\*'"),
        ({"exclude": "agee"}, "did you mean 'age'"),
        ({"na_values": {"Q9": 1}}, "no column 'Q9'"),
        ({"profile": "Q4_TEXT"}, "'Q4_TEXT' has 200 different values.*profile"),
        ({"order": ["x", "y"]}, "each column's levels"),
        ({"order": {"Q1": ["x", "y"]}}, "omits 'z', which 'Q1' holds"),
        ({"order": {"Q1": [*"xyzx"]}}, "'x' twice"),
    ],
)
def test_bad_roles(options, message):
    with pytest.raises(ms.DataError, match=message):
        ms.tabulate(FRAME, **options)


def test_profile_variables_describe_and_change_nothing():
    frame = FRAME.assign(sex=FRAME.sex.mask(FRAME.sex == "z"))
    table = ms.tabulate(frame, profile=["sex", "age"])
    plain = ms.tabulate(frame, exclude=["sex", "age"])
    assert np.array_equal(table.codes, plain.codes)
    assert np.array_equal(table.counts, plain.counts)
    draws = [each.draw_counts(2, np.random.default_rng(0)) for each in (table, plain)]
    assert np.array_equal(*draws)

    groups = table.respondents
    sex, age = groups.profile
    assert (sex.levels, len(age.levels), age.ordered) == (("x", "y"), 4, True)
    found = np.zeros((table.n_cells, 3))
    np.add.at(found, (groups.cells, sex.codes), groups.people)
    assert np.array_equal(found, pd.crosstab(table.row_cells, FRAME.sex))


def test_given_order():
    frame = FRAME.assign(sex=FRAME.sex.replace("y", "Don't know"), n=np.arange(N) % 3)
    order = {"Q2_*": [*"zwyx"], "Q2_2": [*"yzx"], "sex": ["z", "x"], "n": []}
    table = ms.tabulate(frame, columns=["Q2_*", "sex", "n", "Q1"], order=order)
    assert table.levels[:3] == ((*"zyx",), (*"yzx",), ("z", "x", "Don't know"))
    assert table.ordered == (True, True, True, False, False)
    assert np.array_equal(table.encode(frame).codes, table.codes[table.row_cells])
    assert table.margins[0].tolist() == frame.Q2_1.value_counts()[[*"zyx"]].tolist()


def test_detected_order_and_its_undoing():
    frame = FRAME[["Q1"]].assign(x=RNG.choice(["Agree", "Disagree", "Neutral", None], N))
    table, plain = ms.tabulate(frame), ms.tabulate(frame, order=False)
    assert table.levels[1] == ("Disagree", "Neutral", "Agree", "(missing)")
    assert plain.levels[1] == ("Agree", "Disagree", "Neutral", "(missing)")
    assert (table.ordered, plain.ordered) == ((False, True), (False, False))


def test_a_warning_when_most_columns_are_left_out():
    sliders = pd.DataFrame(RNG.integers(101, size=(N, 3))).add_prefix("s")
    frame = sliders.join(FRAME[["Q1", "sex"]])
    with pytest.warns(ms.MCCWarning, match="3 of 5 columns"):
        note = ms.tabulate(frame, bins=None).diagnostics[-1]
    assert note.code == "most_columns_left_out"
    assert ms.tabulate(frame, **note.options).n_variables == 5
    records = {f"id{at}": [f"R{at}_{n}" for n in range(N)] for at in range(3)}
    assert ms.tabulate(FRAME[["Q1", "sex"]].assign(**records)).n_variables == 2


@pytest.mark.parametrize("repeats", [1, 12])
def test_a_count_table_keeps_a_variable_of_many_levels(repeats):
    cells = pd.MultiIndex.from_product(
        [[f"town {n}" for n in range(150)], [*"ab"], range(3 * repeats)]
    )
    frame = cells.to_frame(index=False, name=["town", "side", "day"]).assign(n=3)
    for data in frame, pl.from_pandas(frame).lazy():
        assert ms.tabulate(data, counts="n", exclude="day").shape == (150, 2)
