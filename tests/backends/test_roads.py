"""The same data gives the same table and labels, in every format and by every road."""

import gzip
import io

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import mcc_stats as ms
from mcc_stats.backends import text
from mcc_stats.readers import streaming
from mcc_stats.tabulation import build

pytestmark = pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")


@pytest.fixture(autouse=True)
def everything_is_big(monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 20)
    monkeypatch.setattr(text, "SAMPLE_BYTES", 1000)
    monkeypatch.setattr(streaming, "BATCH_FIELDS", 100)


def contents(table):
    levels = [[*map(str, each)] for each in table.levels]
    rows = table.row_cells.tolist()
    return table.variables, levels, table.ordered, table.codes.tolist(), rows, table.n_blank


def in_folder(folder, name, data):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(data)
    return folder


NAMES = ["a", "A", "^b$", "it's", 'say "x"', "größe", "=sum", "x.y", "select", "cluster", "q 1"]
POOLS = [
    ["tea", "café", "rum, neat", 'a "b"'],
    ["1", "2", "3", "-9"],
    ["01", "1", "1.10"],
    ["Agree", "Disagree", "Neutral", "NA", None],
    ["ticked", None],
    ["=1+1", "two\nlines", "x;y", "x\ty"],
    ["да", "男", None],
]


def awkward(rng):
    n, width = int(rng.integers(120, 200)), int(rng.integers(3, 6))
    group = rng.integers(2, size=n)
    columns = {}
    pools = [POOLS[0], *(POOLS[at] for at in rng.integers(len(POOLS), size=width))]
    for name, pool in zip(rng.permutation(NAMES).tolist(), pools, strict=False):
        picks = np.where(rng.random(n) < 0.6, group, rng.integers(len(pool), size=n))
        columns[name] = np.array(pool, object)[picks]
    frame = pd.DataFrame(columns, dtype=object)
    frame.iloc[rng.integers(1, n - 1, rng.integers(3))] = None
    return frame


def roads(frame, rng, folder):
    end, separator = rng.choice(["\n", "\r\n"]), rng.choice([",", ";", "\t"])
    written = frame.to_csv(
        index=False, sep=separator, lineterminator=end, quoting=int(rng.integers(2))
    )
    csv = written.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    parquet = frame.astype("string").to_parquet()
    frame.to_excel(
        sheet := io.BytesIO(),
        index=False,
        engine="xlsxwriter",
        engine_kwargs={"options": {"strings_to_formulas": False}},
    )
    yield in_folder(folder / "text", "x.csv", csv) / "x.csv"
    yield folder / "text"
    yield in_folder(folder / "packed", "x.csv.gz", gzip.compress(csv))
    yield in_folder(folder / "parquet", "x.parquet", parquet)
    yield in_folder(folder / "misnamed", "x.parquet", csv) / "x.parquet"
    yield in_folder(folder / "other", "x.xlsx", sheet.getvalue()) / "x.xlsx"
    records = frame.to_json(orient="records", lines=True).encode()
    yield in_folder(folder / "other", "x.jsonl", records) / "x.jsonl"
    yield pl.read_parquet(io.BytesIO(parquet)).lazy()


@pytest.mark.parametrize("seed", range(8))
def test_every_road_gives_one_table_and_one_set_of_labels(seed, tmp_path):
    rng = np.random.default_rng(seed)
    frame = awkward(rng)
    every = list(roads(frame, rng, tmp_path))
    fit = ms.cluster(every[seed % len(every)], min_overlap=2)
    for data in every:
        assert contents(ms.tabulate(data)) == contents(ms.tabulate(frame))
        labelled = fit.label(data)
        labelled = labelled.collect() if isinstance(labelled, pl.LazyFrame) else labelled
        labelled = labelled.df() if isinstance(labelled, duckdb.DuckDBPyRelation) else labelled
        answered = frame.notna().any(axis="columns").to_numpy()
        found = np.asarray(labelled[labelled.columns[-1]])
        assert found[answered].tolist() == fit.labels[answered].tolist()
        assert len(fit.predict(data)) == len(frame)


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_labelled_files_give_that_table_too(kind, tmp_path):
    frame = awkward(np.random.default_rng(0)).pipe(
        lambda f: f.set_axis([f"v{at}" for at in range(f.shape[1])], axis=1)
    )
    getattr(pyreadstat, f"write_{kind}")(frame.fillna(""), tmp_path / "x")
    assert contents(ms.tabulate(tmp_path / "x")) == contents(ms.tabulate(frame))


HEAD = "drink,size,n\n"
ROWS = "tea,small,1\nrum,large,2\ntea,large,3\nrum,small,4\n" * 60
LATE = {
    "nothing": HEAD + ROWS,
    "a header with a mark": HEAD + ROWS + "\ufeff" + HEAD + ROWS,
    "a quoted header with a mark": HEAD + ROWS + '\ufeff"drink","size","n"\n' + ROWS,
    "a header with spaces": HEAD + ROWS + "drink , size, n \n" + ROWS,
    "an unnamed first column": (",size,n\n" + ROWS) * 2,
    "two headers of two rows": (HEAD + '{"ImportId":1},{"ImportId":2},{"ImportId":3}\n' + ROWS) * 2,
    "a footnote": HEAD + ROWS * 2 + "\nSource: a survey\n",
    "a padded footnote": HEAD + ROWS * 2 + ",,\nSource: a survey,,\n",
    "a total": HEAD + ROWS * 2 + "Total,,1200\n",
    "spaces before a quote": HEAD + ROWS + 'tea,  "small",1\n' + ROWS,
    "spaces around a quoted comma": HEAD + ROWS + 'tea,  "small, hot" ,1\n' + ROWS,
    "mixed line ends": HEAD + ROWS + ROWS.replace("\n", "\r\n") + ROWS,
    "a line of spaces": HEAD + ROWS + "   \n" + ROWS,
    "blank rows": HEAD + ROWS + ",,\n\n,,\n" + ROWS + ",,\n",
    "a short row": HEAD + ROWS + "tea,small\n" + ROWS,
    "an unnamed column": (HEAD + ROWS).replace("\n", ",\n") + "tea,small,1,x\n" * 3,
    "an accent": (HEAD + ROWS + "café,small,1\n" + ROWS).encode("cp1252"),
    "a stray quote in tabs": (HEAD + ROWS + 'tea,"small" one,1\n' + ROWS).replace(",", "\t"),
}


@pytest.mark.parametrize(
    ("late", "options"),
    [
        *((late, {}) for late in LATE),
        ("an accent", {"encoding": "cp1252"}),
        ("blank rows", {"missing": "level"}),
        ("blank rows", {"counts": "n"}),
        ("a total", {"counts": "n"}),
    ],
)
def test_what_lies_past_the_top_is_read_as_in_memory(late, options, tmp_path):
    data = LATE[late] if isinstance(LATE[late], bytes) else LATE[late].encode()
    expected = ms.tabulate(io.BytesIO(data), **options)
    assert expected.total % 240 <= 3
    found = ms.tabulate(in_folder(tmp_path, "x.csv", data), **options)
    assert contents(found) == contents(expected)
    assert {note.code for note in found.diagnostics} == {n.code for n in expected.diagnostics}


def test_a_regular_file_is_left_to_duckdb(tmp_path, monkeypatch):
    monkeypatch.delattr(streaming, "read_batches")
    data = ("A title\n" + HEAD + ROWS + 'tea,"two\nlines",1\n\n' + ROWS).encode()
    assert ms.tabulate(in_folder(tmp_path, "x.csv.gz", gzip.compress(data))).total == 481


@pytest.mark.parametrize("damage", [lambda z: z[:-8] + b"0000" + z[-4:], lambda z: z[:-12]])
def test_a_damaged_gzip_file_is_refused(damage, tmp_path):
    packed = damage(gzip.compress((HEAD + ROWS * 50).encode()))
    with pytest.raises(ms.DataError, match="damaged or cut short"):
        ms.tabulate(in_folder(tmp_path, "x.csv.gz", packed))


def test_a_late_byte_of_another_encoding_is_named(tmp_path):
    data = (HEAD + "thé,small,1\n" + ROWS).encode() + "café,small,1\n".encode("cp1252")
    with pytest.raises(ms.DataError, match=r"Line 243 .* not valid utf-8"):
        ms.tabulate(in_folder(tmp_path, "x.csv", data))


def test_a_closing_total_of_counts_in_parquet(tmp_path):
    cells = pd.read_csv(io.StringIO(HEAD + ROWS + "Total,all,600\n"))
    table = ms.tabulate(in_folder(tmp_path, "x.parquet", cells.to_parquet()), counts="n")
    assert (table.total, table.row_cells.iloc[-1]) == (600, -1)


def test_parquet_keeps_names_and_types_and_hides_the_index(tmp_path):
    turn = np.arange(60)
    frame = pd.DataFrame(
        {
            "a": pd.Categorical(turn % 2 * 10, ordered=True),
            "A": pd.period_range("2024-01", periods=3, freq="M")[turn % 3],
            "took": pd.to_timedelta(np.where(turn % 4, turn % 4, np.nan), unit="D"),
            "at": pd.date_range("2024-03-30", periods=3, tz="Europe/Rome")[turn // 20],
            "band": pd.interval_range(0, 2)[turn // 30],
        },
        index=pd.Index(turn % 5, name="site"),
    )
    folder = in_folder(tmp_path, "x.parquet", frame.to_parquet())
    for data in folder, io.BytesIO(frame.to_parquet()):
        table = ms.tabulate(data)
        assert contents(table) == contents(ms.tabulate(frame))
        assert table.levels == ms.tabulate(frame).levels
    assert ms.tabulate(folder, columns=["A", "site"]).shape == (3, 5)
    counted = frame.groupby(["a", "site"], observed=True).size().to_frame("n")
    assert ms.tabulate(io.BytesIO(counted.to_parquet()), counts="n").variables == ("a", "site")


@pytest.mark.parametrize("other", ["b", "file_index"])
def test_a_folder_name_never_overwrites_a_column(other, tmp_path):
    frame = pd.DataFrame({"a": [*"xy"] * 15, other: [*"pqr"] * 10, "part": ["1/2", "3"] * 15})
    frame.to_parquet(root := tmp_path / "a=old", partition_cols=["part"])
    assert ms.tabulate(root).index.equals(ms.tabulate(frame).index)
