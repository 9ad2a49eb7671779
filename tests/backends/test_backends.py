"""Every backend gives the table and the labels that pandas gives."""

import gzip
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mcc_stats as ms
from mcc_stats._utils import limits
from mcc_stats.backends import files, source, text
from mcc_stats.backends.duckdb import connect
from mcc_stats.backends.opening import open_rows
from mcc_stats.table.options import Reading
from mcc_stats.tabulation import build

AWKWARD = 'it\'s "a.b" `c`; --'
VARIABLES = [AWKWARD, "^count$", "weight", "key0"]
EXTENDED = [pytest.param(name, marks=pytest.mark.extended) for name in ("dask", "spark")]


@pytest.fixture(autouse=True)
def counted_by_the_backend(monkeypatch):
    """Data that fits in the preview would never reach the backend's counting."""
    monkeypatch.setattr(build, "PREVIEW_ROWS", 3)


def survey(rows=300):
    """Two groups, with every kind of missing value and levels that need cleaning."""
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=rows)

    def column(levels, kind):
        picks = np.where(rng.random(rows) < 0.7, group, rng.integers(len(levels), size=rows))
        return pa.array([levels[pick] for pick in picks], kind)

    columns = [
        column(["tea", "NA", " tea ", "", "o'clock", None], pa.string()),
        column([1, 2**53 + 1, None], pa.int64()),
        column([0.5, 1.0, float("nan"), None], pa.float64()),
        column([True, False, None], pa.bool_()),
    ]
    others = {"id": np.arange(rows), "Cluster": ["kept"] * rows, "n": rng.integers(4, size=rows)}
    return pa.table({**dict(zip(VARIABLES, columns, strict=True)), **others})


def as_pandas(table):
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return table.to_pandas(types_mapper=nullable.get)


def collect(labelled):
    for method in ("to_arrow_table", "toArrow", "compute", "collect", "to_pandas"):
        if hasattr(labelled, method):
            labelled = getattr(labelled, method)()
    return labelled


def assert_same_table(found, expected):
    assert found.variables == expected.variables
    assert repr(found.levels) == repr(expected.levels)
    assert (found.ordered, found.missing_codes) == (expected.ordered, expected.missing_codes)
    np.testing.assert_array_equal(found.codes, expected.codes)
    np.testing.assert_array_equal(found.counts, expected.counts)


@pytest.fixture(params=["parquet", "folder", "glob", "duckdb", "polars", *EXTENDED])
def hold(request, tmp_path):
    """Put an Arrow table into one of the backends."""

    def put(table):
        match request.param:
            case "parquet":
                pq.write_table(table, tmp_path / "it's [1].parquet")
                return tmp_path / "it's [1].parquet"
            case "folder" | "glob":
                pq.write_table(table[:100], tmp_path / "0.parquet")
                pq.write_table(table[100:], tmp_path / "1.parquet")
                (tmp_path / "_SUCCESS").touch()
                return tmp_path if request.param == "folder" else str(tmp_path / "*.parquet")
            case "duckdb":
                return duckdb.connect().from_arrow(table)
            case "polars":
                return pl.DataFrame(table).lazy()
            case "dask":
                import dask.dataframe as dd

                return dd.from_pandas(as_pandas(table), npartitions=10)
        return request.getfixturevalue("spark").createDataFrame(table)

    return put


def test_backends_leave_out_the_rows_of_a_header(hold, monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 40)
    rows = pq.read_table(Path(__file__).parents[1] / "data/exports/qualtrics-header-rows.parquet")
    data = hold(rows)
    fit = ms.cluster(data)
    assert (fit.table.total, (collect(fit.label(data))["cluster"] < 0).sum()) == (150, 2)


@pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")
@pytest.mark.parametrize("options", [{}, {"missing": "drop"}, {"counts": "n"}], ids=str)
def test_backends_agree_with_pandas(hold, options):
    table = survey()
    data = hold(table)
    expected = ms.cluster(as_pandas(table), columns=VARIABLES, **options)
    found = ms.cluster(data, columns=VARIABLES, **options)
    assert expected.n_clusters > 1
    assert_same_table(found.table, expected.table)
    assert found.labels.tolist() == expected.labels.tolist()

    lazy = found.label(data)
    assert not isinstance(lazy, pd.DataFrame)
    labelled = collect(lazy)
    assert list(labelled.columns) == [*table.column_names, "cluster_1"]
    assert labelled["id"].tolist() == list(range(len(table)))
    people = (table["n"].to_numpy() > 0) | ("counts" not in options)
    assert labelled["cluster_1"][people].tolist() == expected.labels[people].tolist()


@pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")
def test_backends_leave_out_the_same_columns(hold, monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 250)
    found = ms.tabulate(hold(survey()))
    assert "id" not in found.variables
    assert_same_table(found, ms.tabulate(as_pandas(survey())))


@pytest.mark.parametrize("bad", [-1.0, None, float("nan"), float("inf")])
def test_a_sum_does_not_hide_a_bad_count(hold, bad):
    table = pa.table({"a": list("xxy"), "b": list("uuv"), "n": [5.0, bad, 2.0]})
    with pytest.raises(ms.DataError, match="'n'"):
        ms.tabulate(hold(table), counts="n")


def test_counts_written_as_text_are_read(hold):
    table = pa.table({"a": list("xxxy"), "b": list("uuuv"), "n": ["1 200", "3", "3", "12.0"]})
    assert ms.tabulate(hold(table), counts="n").counts.tolist() == [1206, 12]


def test_too_many_distinct_rows_are_refused(hold, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 50)
    with pytest.raises(ms.DataError, match="more than 50 different rows"):
        open_rows(hold(survey()), Reading()).count(["id", "n"])


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_in_memory_come_back_in_kind(convert):
    people = ms.datasets.titanic().astype(str)
    fit = ms.cluster(people)
    data = convert(people.to_dict("list"))
    labelled = fit.label(data)
    assert type(labelled) is type(data)
    assert np.asarray(labelled["cluster"]).tolist() == fit.labels.tolist()
    assert data.shape == people.shape


def test_parquet_keeps_ordered_levels_and_partition_names(tmp_path):
    size = pd.Categorical(["mid", "low", "high", "low"], ["low", "mid", "high"], ordered=True)
    frame = pd.DataFrame({"size": size, "area": ["01", "01", "1", "1"]})
    frame.to_parquet(tmp_path / "parts", partition_cols=["area"])
    assert_same_table(ms.tabulate(tmp_path / "parts"), ms.tabulate(frame))


FIRSTS, SECONDS = ["NA", "01", "1", "", " é "], ["x,y", "two\nlines"]
TEXT = "id,a,b\n" + "".join(f'{n},{FIRSTS[n % 5]},"{SECONDS[n % 2]}"\n' for n in range(60))
TEXT_FORMS = {
    "plain.csv": TEXT.encode(),
    "mark.csv": TEXT.encode("utf-8-sig"),
    "semicolon.csv": ("sep=;\n" + TEXT.replace(",", ";")).encode(),
    "title.csv": ("A survey\n\n" + TEXT).encode(),
    "gaps.csv": (TEXT + "\n,,\n60,1,z\n").encode(),
    "joined.csv": (TEXT + TEXT).encode(),
    "windows.csv": TEXT.replace('"\n', '"\r\n').replace("b\n", "b\r\n").encode(),
    "packed.csv.gz": gzip.compress(TEXT.encode()),
}


@pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")
@pytest.mark.parametrize("name", TEXT_FORMS)
def test_a_big_text_file_reads_as_a_small_one(name, tmp_path, monkeypatch):
    path = tmp_path / name
    path.write_bytes(TEXT_FORMS[name])
    assert not isinstance(open_rows(path, Reading()), source.Backend)
    expected = ms.tabulate(path, columns=["a", "b"])
    monkeypatch.setattr(files, "BIG_TEXT_BYTES", 0)
    monkeypatch.setattr(text, "SAMPLE_BYTES", 500)
    assert isinstance(open_rows(path, Reading()), source.Backend)
    found = ms.tabulate(path, columns=["a", "b"])
    assert_same_table(found, expected)
    assert found.row_cells.tolist() == expected.row_cells.tolist()


def test_text_files_in_a_folder_are_matched_by_column_name(tmp_path):
    (tmp_path / "1.csv").write_text("first,second\nx,u\ny,v\nx,u\n")
    (tmp_path / "2.csv").write_text("second;first\nu;x\nv;y\nv;x\n")
    whole = pd.DataFrame({"first": list("xyxxyx"), "second": list("uvuuvv")})
    assert_same_table(ms.tabulate(tmp_path), ms.tabulate(whole))


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    with pytest.raises(ms.DataError, match="No file was found"):
        ms.tabulate(tmp_path / "*.parquet")
    pq.write_table(pa.table({"a": [1], "b": [2]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"a": [1], "c": [2]}), tmp_path / "2.parquet")
    with pytest.raises(ms.DataError, match="differ in the column 'b'"):
        ms.tabulate(tmp_path)
    (tmp_path / "2.parquet").write_text("not Parquet")
    with pytest.raises(ms.DataError, match="not a readable Parquet file"):
        ms.tabulate(tmp_path)
    (tmp_path / "3.csv").write_text("a,b\n1,2\n")
    with pytest.raises(ms.DataError, match="only Parquet files or only"):
        ms.tabulate(tmp_path)


def test_duckdb_is_set_to_fetch_nothing():
    query = "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'"
    assert connect().sql(query).fetchall() == [("false",), ("false",)]
    assert files.list_files("unknown://nowhere/*.parquet") == []


def test_a_folder_may_mix_encodings(tmp_path):
    text = "first,second\n" + "café,u\nthé,v\n" * 5
    (tmp_path / "1.csv").write_text(text, encoding="utf-8")
    (tmp_path / "2.csv").write_text(text, encoding="utf-16")
    table = ms.tabulate(tmp_path)
    assert (table.levels[0], table.counts.tolist()) == (("café", "thé"), [10, 10])


def test_a_ragged_row_deep_in_a_big_file_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BIG_TEXT_BYTES", 0)
    monkeypatch.setattr(text, "SAMPLE_BYTES", 500)
    (tmp_path / "big.csv").write_text("first,second\n" + "x,u\ny,v\n" * 5000 + "x,u,extra\n")
    with pytest.raises(ms.DataError, match=r"10,?002"):
        ms.tabulate(tmp_path / "big.csv")


def test_a_gzipped_file_is_big_by_its_likely_unpacked_size(tmp_path, monkeypatch):
    packed = gzip.compress(b"first,second\n" + b"x,u\ny,v\n" * 5000)
    (tmp_path / "big.csv.gz").write_bytes(packed)
    monkeypatch.setattr(files, "BIG_TEXT_BYTES", 2 * len(packed))
    table = ms.tabulate(tmp_path / "big.csv.gz")
    assert ("DuckDB" in table.description, table.counts.tolist()) == (True, [5000, 5000])


@pytest.mark.extended
def test_dask_with_an_index_named_as_a_column():
    import dask.dataframe as dd

    people = ms.datasets.titanic().astype(str).rename_axis("Sex")
    data, fit = dd.from_pandas(people, npartitions=3), ms.cluster(people)
    assert_same_table(ms.tabulate(data), fit.table)
    assert fit.label(data).compute()["cluster"].tolist() == fit.labels.tolist()


@pytest.mark.extended
def test_spark_labels_a_zoneless_time_in_the_hour_that_repeats(spark):
    spark.conf.set("spark.sql.session.timeZone", "Europe/Rome")
    try:
        query = """SELECT id, id % 2 AS side, CASE id % 2 WHEN 0 THEN
            TIMESTAMP_NTZ '2024-10-27 02:30:00' ELSE TIMESTAMP_NTZ '2024-03-31 02:30:00' END AS at
            FROM range(20)"""
        data = spark.sql(query)
        fit = ms.cluster(data, columns=["side", "at"])
        labels = [row.cluster for row in fit.label(data).orderBy("id").select("cluster").collect()]
    finally:
        spark.conf.unset("spark.sql.session.timeZone")
    assert labels in ([0, 1] * 10, [1, 0] * 10)
