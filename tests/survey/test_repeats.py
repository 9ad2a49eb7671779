"""Stacks of imputations, events and waves: each respondent counts once."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mcc_stats as ms
from mcc_stats.tabulation import build

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
ANSWERS = ms.datasets.independent(120, 7, 3)


def stack(person="id", marker="wave", times=3, rng=0, change=0.1):
    rng = np.random.default_rng(rng)
    answers = ms.datasets.independent(120, 7, 3, rng=rng)
    parts = []
    for time in range(1, times + 1):
        part = answers.mask(rng.random(answers.shape) < change, rng.integers(3, size=(120, 7)))
        names = {person: np.arange(120) + 1, marker: time}
        parts.append(part.assign(**{name: value for name, value in names.items() if name}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("file", "person"), [("stacked-imputations.csv", "id"), ("redcap-events.csv", "record_id")]
)
def test_a_stack_of_noise_gives_no_finding(file, person):
    with pytest.warns(ms.MCCWarning, match=f"'{person}' names 150 .* id='{person}'"):
        guessed = ms.analyze(EXPORTS / file)
    told = ms.analyze(EXPORTS / file, id=person)
    for found in guessed, told:
        assert (found.verdict, found.clustering.n_clusters) == ("no_evidence", 1)
        assert found.test.table.variables == tuple(f"q{at}" for at in range(1, 8))
    assert "150 respondents in" in repr(told)
    assert guessed.test.pvalue == told.test.pvalue
    assert not guessed.test.table.as_typed().sample.has_design


@pytest.mark.parametrize(
    ("person", "marker"),
    [(".id", ".imp"), ("_mi_id", "_mi_m"), ("Participant", ""), ("hh_id", "visit"), ("Nr", "")],
)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_respondent_is_found_by_name_or_by_agreement(person, marker, is_lazy, monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 100 if marker else 359)
    rows = stack(person, marker)
    with pytest.warns(ms.MCCWarning, match=f"{person!r} names 120 of them in 360 rows"):
        table = ms.tabulate(pl.from_pandas(rows).lazy() if is_lazy else rows)
    assert table.sample.units.max() + 1 == 120
    assert person not in table.variables


def test_few_respondents_are_no_variable_and_unnamed_rows_are_people():
    rows = stack().query("id <= 20").astype({"id": object})
    rows.loc[rows.id > 18, "id"] = "NA"
    with pytest.warns(ms.MCCWarning, match="names 18 of them"):
        table = ms.tabulate(rows)
    assert (table.left_out["id"], table.sample.units.max() + 1) == ("identifier_column", 18 + 6)
    with pytest.raises(ms.DataError, match="id column 'id' is missing for 6"):
        ms.tabulate(rows, id="id")


def test_imputations_without_a_respondent_count_once():
    with pytest.warns(ms.MCCWarning, match="Only imputation 1 was counted"):
        table = ms.tabulate(stack("", "Imputation_", 5))
    assert (table.total, table.n_variables) == (120, 7)


@pytest.mark.parametrize(
    "columns",
    [
        {"id": np.arange(120) % 60, "year": np.arange(120) // 60},
        {"id": np.arange(120), "wave": np.arange(120) % 3},
        {"school": np.arange(120) % 30},
        {"id": np.where(np.arange(120) < 60, "anonymous", np.arange(120))},
    ],
    ids=["pooled samples", "one row each", "a balanced factor", "a stand-in"],
)
def test_what_is_no_stack_is_left_alone(columns):
    assert not ms.tabulate(ANSWERS.assign(**columns)).sample.has_design


def test_exact_repeats_are_worth_their_respondents():
    table = ms.tabulate(stack(marker="", times=5, change=0), id="id")
    assert (table.total, table.effective_size) == (600, pytest.approx(119))


def test_respondents_with_one_row_each_change_nothing():
    named = ms.clusterability(ANSWERS.assign(id=np.arange(120)), id="id")
    assert (named.method, named.pvalue) == ("permutation", ms.clusterability(ANSWERS).pvalue)


def test_a_respondent_stays_one_unit_across_strata_and_yields_to_a_psu():
    rows = stack().assign(town=lambda rows: rows.id % 12)
    assert ms.tabulate(rows, id="id", strata="wave").sample.units.max() + 1 == 120
    assert ms.tabulate(rows, id="id", psu="town").sample.units.max() + 1 == 12


@pytest.mark.extended
def test_repeated_noise_keeps_the_error_rate():
    with warnings.catch_warnings(action="ignore", category=ms.MCCWarning):
        tests = (
            ms.clusterability(stack(marker="", times=5, rng=seed), id="id", alpha=0.1, resamples=39)
            for seed in range(60)
        )
        assert 1 <= sum(test.associated for test in tests) <= 13  # 99% of Binomial(60, 0.1)
