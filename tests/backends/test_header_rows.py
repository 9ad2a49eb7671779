"""Rows of question text are nobody, wherever the rows are counted."""

import io
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import mcc_stats as ms
from mcc_stats.tabulation import build

EXPORT = Path(__file__).parents[1] / "data" / "exports" / "qualtrics-header-rows.parquet"
ROWS = pd.read_parquet(EXPORT)


@pytest.fixture(autouse=True)
def everything_is_big(monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 40)


def with_dask(rows):
    import dask.dataframe as dd

    return dd.from_pandas(rows, npartitions=3)


ROADS = [
    pytest.param(lambda rows: rows, id="frame"),
    pytest.param(lambda rows: io.BytesIO(rows.to_parquet()), id="Parquet"),
    pytest.param(lambda rows: io.StringIO(rows.to_json(orient="records", lines=True)), id="JSON"),
    pytest.param(lambda rows: duckdb.from_df(rows.astype(object)), id="DuckDB"),
    pytest.param(lambda rows: pl.from_pandas(rows).lazy(), id="Polars"),
    pytest.param(with_dask, id="Dask", marks=pytest.mark.extended),
]


def as_pandas(rows):
    for step in "collect", "compute", "df", "to_pandas":
        rows = getattr(rows, step)() if hasattr(type(rows), step) else rows
    return rows


@pytest.mark.parametrize("road", ROADS)
@pytest.mark.parametrize("options", [{}, {"header_rows": 3}])
def test_every_road_counts_and_labels_only_people(road, options):
    fit = ms.cluster(road(ROWS), **options)
    expected = [-1, -1, *ms.cluster(ROWS.iloc[2:]).labels]
    assert (fit.table.total, fit.table.shape) == (150, (3,) * 6)
    assert fit.table.variable_labels["Q1"] == "What do you drink at dawn?"
    assert fit.labels.tolist() == as_pandas(fit.label(road(ROWS)))["cluster"].tolist() == expected


@pytest.mark.parametrize("road", ROADS)
def test_stated_rows_are_skipped_though_they_look_like_people(road):
    people = ROWS.iloc[2:, -2:].assign(n=np.arange(150) % 4 + 1)
    assert ms.tabulate(road(people), header_rows=3).total == 148
    assert ms.tabulate(road(people), header_rows=3, counts="n").total == people.n.iloc[2:].sum()


@pytest.mark.parametrize("road", ROADS)
def test_items_under_a_spanning_heading_are_named(road):
    people = ROWS.iloc[2:, -3:].set_axis(["Dawn?", "Later?", "Unnamed: 2"], axis="columns")
    rows = pd.DataFrame([["Response", "Noon", "Night"], *people.to_numpy()], columns=people.columns)
    fit = ms.cluster(road(rows))
    assert fit.table.variables == ("Dawn?", "Later?: Noon", "Later?: Night")
    assert as_pandas(fit.label(road(rows)))["cluster"].ge(0).tolist() == [False] + [True] * 150


def test_each_file_of_a_folder_has_its_header(tmp_path):
    assert (ms.tabulate(EXPORT).total, ms.tabulate(EXPORT, header_rows=1).total) == (150, 152)
    for name in "ab":
        ROWS.to_parquet(tmp_path / f"{name}.parquet")
    table = ms.tabulate(tmp_path)
    assert (table.total, np.flatnonzero(table.row_cells < 0).tolist()) == (300, [0, 1, 152, 153])
