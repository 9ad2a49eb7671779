"""Weights, strata and sampling units, from columns to `Respondents`."""

import json

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import mcc_stats as ms
from mcc_stats.saving.tables import table_from_state, table_to_state

DESIGN = {"weights": "w", "strata": "stratum", "psu": "unit"}


def survey(n=240):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.choice([*"xyz"], (n, 4)), columns=["a", "b", "c", "sex"])
    turn = np.arange(n)
    return frame.assign(w=rng.lognormal(size=n), stratum=turn % 3, unit=turn // 3 % 4)


def groups(table):
    found = table.respondents
    arrays = found.cells, found.people, found.weights, found.strata, found.units
    return [array.tolist() for array in (*arrays, *(each.codes for each in found.profile))]


def test_weighted_counts_equal_a_naive_sum():
    frame = survey()
    table = ms.tabulate(frame, profile="sex", **DESIGN)
    assert (table.variables, table.total) == (("a", "b", "c"), 240)
    naive = frame.groupby(["a", "b", "c"]).w.sum() / frame.w.mean()
    np.testing.assert_allclose(table.counts, naive, 1e-8)
    assert table.effective_size == pytest.approx(frame.w.sum() ** 2 / (frame.w**2).sum())
    found = table.respondents
    by_unit = frame.groupby(["stratum", "unit"]).w.sum() / frame.w.mean()
    np.testing.assert_allclose(np.bincount(found.units, found.people * found.weights), by_unit)
    assert np.array_equal(found.strata, found.units // 4)


def test_neither_the_scale_of_weights_nor_the_order_of_rows_matters():
    frame = survey()
    table = ms.tabulate(frame, profile="sex", **DESIGN)
    for other in frame.assign(w=frame.w * 1000), frame[::-1], frame.astype(str):
        assert groups(ms.tabulate(other, profile="sex", **DESIGN)) == groups(table)
    equal = ms.tabulate(frame.assign(w=0.3), **DESIGN)
    assert equal.counts.tolist() == ms.tabulate(frame.iloc[:, :4]).counts.tolist()


def test_counts_and_weights_together_are_the_rows_written_out():
    frame = survey(60).assign(n=np.arange(60) % 5)
    rows = frame.loc[frame.index.repeat(frame.n)].drop(columns="n")
    assert groups(ms.tabulate(frame, counts="n", **DESIGN)) == groups(ms.tabulate(rows, **DESIGN))


def test_a_stratum_is_a_variable_only_by_name():
    assert "stratum" not in ms.tabulate(survey(), columns="*", **DESIGN).variables
    assert ms.tabulate(survey(), columns=["a", "stratum", "w"], **DESIGN).variables == (
        "a",
        "stratum",
    )


def weightless(n):
    frame = survey(n)
    frame.loc[[3, 4, 5], "w"] = 0
    frame.loc[3, ["a", "b", "c"]] = frame.loc[0, ["a", "b", "c"]]
    frame.loc[4, "a"] = "new"
    frame.loc[5, ["a", "b", "c"]] = "new"
    return frame


def test_a_weight_of_zero_is_placed_but_not_counted():
    frame = weightless(240)
    table = ms.tabulate(frame, profile="sex", **DESIGN)
    assert groups(table) == groups(ms.tabulate(frame[frame.w > 0], profile="sex", **DESIGN))
    assert table.row_cells[3:6].tolist() == [table.row_cells[0], -1, -1]
    state, arrays = table_to_state(table)
    loaded = table_from_state(json.loads(json.dumps(state)), arrays)
    assert groups(loaded) == groups(table)
    for each in table, loaded:
        positions, codes = each.uncounted
        assert positions.tolist() == [4]
        assert codes.tolist() == [[-1, *("xyz".index(frame.loc[4, name]) for name in "bc")]]


@pytest.mark.parametrize("backend", [duckdb.from_df, lambda frame: pl.from_pandas(frame).lazy()])
def test_a_backend_gives_the_same_respondents(backend):
    frame = weightless(5100)
    frame["w"] = frame.w.round(1) + (frame.w > 0)
    lazy, eager = (ms.tabulate(data, profile="sex", **DESIGN) for data in (backend(frame), frame))
    assert groups(lazy) == groups(eager)
    assert lazy.row_cells.tolist() == eager.row_cells.tolist()
    np.testing.assert_equal(lazy.uncounted, eager.uncounted)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("w", -2, "'w' has the negative weight -2"),
        (
            "w",
            None,
            "'w' is missing or not a number for 1 of those who answered, first in data row 8",
        ),
        ("w", "heavy", "'w' is missing or not a number"),
        ("w", np.inf, "'w' is missing or not a number"),
        ("stratum", None, "'stratum' is missing"),
        ("unit", None, "'unit' is missing"),
        ("stratum", "North", "'stratum', there is only one sampling unit of 'unit' in 'North'"),
    ],
)
def test_a_bad_value_in_the_design_is_named(column, value, message):
    frame = survey().astype(object)
    frame.loc[7, column] = value
    with pytest.raises(ms.DataError, match=message):
        ms.tabulate(frame, **DESIGN)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"w": 0}, {"weights": "w"}, "All weights in 'w' are 0"),
        ({"unit": 1}, {"psu": "unit"}, "'unit' has only one sampling unit"),
        ({"stratum": range(240)}, {"strata": "stratum"}, "only one person in '0'"),
        ({}, {"weights": "w", "counts": "w"}, "both counts and weights"),
        ({}, {"weights": [1, 2]}, "weights takes the name of a column"),
        ({}, {"weights": "wt"}, "no column 'wt'"),
    ],
)
def test_a_bad_design_is_refused(changes, options, message):
    with pytest.raises(ms.DataError, match=message):
        ms.tabulate(survey().assign(**changes), **options)


def test_somebody_who_answered_nothing_needs_no_weight():
    table = ms.tabulate(survey().reindex(range(241)), **DESIGN)
    assert (table.total, table.n_blank) == (240, 1)


@pytest.mark.parametrize(("n_variables", "whole"), [(2, False), (2, True), (12, True)])
def test_counts_that_look_like_weights(n_variables, whole):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(4, size=(500, n_variables))).assign(
        id=[f"R{n}" for n in range(500)],
        w=rng.integers(500, 3000, 500) if whole else rng.lognormal(size=500),
    )
    with pytest.warns(ms.MCCWarning, match="weights='w' in place of counts"):
        note = ms.tabulate(frame, counts="w").diagnostics[0]
    assert ms.tabulate(frame, **{"counts": "w", **note.options}).total == 500


def test_a_count_table_split_by_other_columns_holds_no_weights():
    cells = pd.MultiIndex.from_product([range(3)] * 4).to_frame(index=False)
    cells["n"] = np.random.default_rng(0).integers(500, 3000, len(cells))
    assert not ms.tabulate(cells, counts="n", columns=[0, 1]).diagnostics


def test_the_advice_about_a_weight_column_works():
    frame = survey().iloc[:, :5].rename(columns={"w": "weight"})
    with pytest.warns(ms.MCCWarning, match="weights='weight'"):
        (note,) = ms.tabulate(frame).diagnostics
    assert ms.tabulate(frame, **note.options).effective_size < 240


def test_a_unit_with_nobody_counted_was_sampled_all_the_same():
    frame = survey()
    frame.loc[(frame.stratum == 1) & (frame.unit > 0), "w"] = 0
    table = ms.tabulate(frame, **DESIGN)
    state, arrays = table_to_state(table)
    for each in table, table_from_state(state, arrays):
        assert each.sample.idle.tolist() == [0, 3, 0]
    assert ms.tabulate(frame, weights="w").sample.idle.tolist() == [60]


def test_units_whose_people_answer_alike_are_worth_one_person_each():
    rng = np.random.default_rng(0)
    units = pd.DataFrame(rng.integers(3, size=(40, 4))).assign(unit=range(40))
    assert ms.tabulate(pd.concat([units] * 10), psu="unit").effective_size == pytest.approx(39)


def test_a_missing_code_among_the_weights_gets_a_warning():
    frame = survey()
    frame.loc[7, "w"] = 99_999
    with pytest.warns(ms.MCCWarning, match="'w' are very uneven.*240 respondents are worth 1"):
        ms.tabulate(frame, weights="w")
