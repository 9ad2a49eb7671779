"""Past the limits, every backend draws one sample and labels in batches. The limits are lowered."""

import json
import warnings

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mcc_stats as ms
from mcc_stats._utils import limits
from mcc_stats.backends import batches, files, text
from mcc_stats.backends.memory import MemorySource
from mcc_stats.cli import main
from mcc_stats.table.cells import CellIndex, find_cells
from mcc_stats.table.options import Options
from mcc_stats.tabulation import build, sampling, tallies

ROWS, AWKWARD = 6_000, 'it\'s "a.b" `c`; --'
WORDS = np.array(["tea", "o'clock", "'); DROP TABLE rows; --", "é"], object)
EXTENDED = [pytest.param(name, marks=pytest.mark.extended) for name in ("dask", "spark")]


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 2_000)
    monkeypatch.setattr(batches, "BATCH_ROWS", 700)
    monkeypatch.setattr(build, "PREVIEW_ROWS", 500)
    monkeypatch.setattr(files, "BIG_TEXT_BYTES", 0)
    monkeypatch.setattr(text, "SAMPLE_BYTES", 20_000)


def survey(rows=ROWS, seed=0):
    """Three classes, which also differ by degrees, in text and in numbers, with gaps."""
    rng = np.random.default_rng(seed)
    classes, trait = rng.integers(3, size=(rows, 1)), rng.normal(size=(rows, 1))
    nominal = np.where(rng.random((rows, 5)) < 0.7, classes, rng.integers(4, size=(rows, 5)))
    steps = np.digitize(trait + rng.normal(size=(rows, 6)), [-1.5, -0.5, 0.5, 1.5]) + 1
    words = pd.DataFrame(WORDS[nominal], columns=[AWKWARD, "^b$", "key", "people", "value0"])
    frame = words.astype("string").join(pd.DataFrame(steps, dtype="Int64").add_prefix("q"))
    return frame.mask(rng.random(frame.shape) < 0.03).assign(serial=np.arange(rows))


@pytest.fixture(params=["parquet", "csv", "duckdb", "polars", *EXTENDED])
def hold(request, tmp_path):
    """Put a pandas frame into one of the backends."""

    def put(frame):
        table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        match request.param:
            case "parquet":
                pq.write_table(table, tmp_path / "rows.parquet", row_group_size=900)
                return tmp_path / "rows.parquet"
            case "csv":
                frame.to_csv(tmp_path / "rows.csv", index=False)
                return tmp_path / "rows.csv"
            case "duckdb":
                return duckdb.connect().from_arrow(table)
            case "polars":
                return pl.DataFrame(table).lazy()
            case "dask":
                import dask.dataframe as dd

                # Whole numbers beside a gap are floats here, as Dask reads them from Parquet.
                return dd.from_pandas(table.to_pandas(), npartitions=7)
        return request.getfixturevalue("spark").createDataFrame(table)

    return put


def collect(labelled):
    for method in ("to_arrow_table", "toArrow", "compute", "collect", "to_pandas"):
        if hasattr(labelled, method):
            labelled = getattr(labelled, method)()
    return labelled.sort_values("serial", key=lambda column: column.astype(int))


def contents(table):
    levels = [[*map(str, each)] for each in table.levels]
    return table.sampled, levels, table.codes.tolist(), table.counts.tolist(), table.effective_size


def told(work):
    """Return a result, and the warnings that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ms.MCCWarning)
        return work(), [str(each.message) for each in caught]


@pytest.fixture(scope="module")
def fits():
    rows = survey(900, seed=1).drop(columns="serial")
    return {
        "classes": ms.cluster(rows.iloc[:, :5], partition="classes"),
        "trait": ms.cluster(rows, partition="classes").rename({0: "it's"}),
        "segments": ms.cluster(rows.iloc[:, 5:], partition="segments"),
        "published": ms.cluster(rows.iloc[:, :3].dropna()),
    }


@pytest.mark.parametrize(
    "options",
    [{}, {"psu": "town", "strata": "area", "weights": "w"}, {"counts": "n"}],
    ids=["people", "units", "counts"],
)
def test_every_backend_draws_the_same_sample(hold, options):
    rows = survey()
    columns, serial = list(rows.columns[:-1]), rows["serial"]
    rows = rows.assign(town=serial % 400, area=serial // 2000, w=1 + serial % 3, n=serial % 4)
    expected = ms.tabulate(rows.sample(frac=1, random_state=0), columns=columns, **options)
    assert expected.sampled.of == (rows["n"].sum() if "counts" in options else ROWS)
    assert 800 < expected.sampled.rows == expected.total < 1_200
    assert contents(ms.tabulate(hold(rows), columns=columns, **options)) == contents(expected)


def test_equal_rows_are_drawn_one_by_one(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 10_000)
    rows = survey().drop(columns="serial")
    rows = pd.concat([rows, rows.iloc[[0] * 4_000]], ignore_index=True)
    drawn = []
    for seed in range(30):
        monkeypatch.setattr(sampling, "SEED", seed)
        source = MemorySource(rows, None)
        people = sampling.draw_sample(source, list(rows), Options()).people
        drawn.append([people.max(), people.sum() - people.max()])
    # Both are binomial, at a rate of 0.1.
    np.testing.assert_allclose(np.mean(drawn, axis=0), [400, 600], atol=14)
    np.testing.assert_allclose(np.std(drawn, axis=0), np.sqrt([360, 540]), rtol=0.4)


def test_units_are_drawn_whole_or_else_all_are_kept():
    rows = survey().assign(town=lambda rows: rows["serial"] // 10).drop(columns="serial")
    groups = ms.tabulate(rows, psu="town").respondents
    assert set(np.bincount(groups.units, groups.people)) == {10}
    few = ms.tabulate(rows.assign(town=rows["town"] % 6), psu="town")
    assert few.respondents.units.max() == 5
    assert any("too large to take whole" in note.finding for note in few.diagnostics)


def test_repeated_respondents_are_found_and_drawn_whole(tmp_path):
    waves = [
        survey(3_000).rename(columns={"serial": "respondent_id"}).assign(wave=at) for at in (1, 2)
    ]
    pd.concat(waves).to_parquet(tmp_path / "panel.parquet", index=False)
    with pytest.warns(ms.MCCWarning, match="names 3,000 of them in 6,000 rows"):
        groups = ms.tabulate(tmp_path / "panel.parquet").respondents
    assert set(np.bincount(groups.units, groups.people)) == {2}


def test_a_closing_total_is_not_drawn():
    cells = survey().drop(columns="serial").assign(n=2)
    cells.loc[ROWS, [AWKWARD, "n"]] = "Total", 2 * ROWS
    table = ms.tabulate(cells, counts="n")
    assert table.sampled.of == 2 * ROWS
    assert "Total" not in table.levels[0]


def test_rows_outside_the_sample_have_labels():
    rows = survey()
    fit = ms.cluster(rows)
    assert fit.labels.tolist() == fit.predict(rows).tolist()
    assert fit.labels.min() == 0


@pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")
@pytest.mark.parametrize("model", ["classes", "trait", "segments", "published"])
def test_batches_get_the_labels_of_predict(hold, fits, model, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 20)
    fit, rows = fits[model], survey(2_000)
    rows.iloc[7, :-1] = None
    assert fit.n_clusters > 1
    assert model != "trait" or fit.model.mixture.n_nodes > 1
    labelled, expected = collect(fit.label(hold(rows))), fit.cluster_columns(rows)
    assert list(labelled.columns) == [*rows.columns, *expected.columns]
    for name in (*expected, AWKWARD):
        wanted = expected.join(rows)[name]
        assert labelled[name].fillna("").tolist() == wanted.fillna("").tolist()


def test_batches_are_read_and_checked_as_one_whole(hold, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1_000)
    for name, value in {"MOST_VALUES": 300, "KEPT_EXACT": 20, "RUNS": 100}.items():
        monkeypatch.setattr(tallies, name, value)

    def with_age(rows):
        is_old = rows["key"].isin(["tea"]).to_numpy()
        ages = np.random.default_rng(0).uniform(20, 50, len(rows)) + 40 * is_old
        return rows.iloc[:, [1, 2, 3, 5, -1]].assign(age=ages.round(2))

    fit = ms.cluster(with_age(survey(900, seed=1)), exclude="serial", partition="classes")
    rows = with_age(survey(3_000)).assign(q0=1)
    # 99 is a code only because it is a heap, which no single batch shows.
    rows.loc[::400, "age"], rows.loc[2_998, "age"], rows.loc[2_999, "^b$"] = 99, 9_999, "mead"
    expected, warned = told(lambda: fit.predict(rows))
    labelled, found = told(lambda: collect(fit.label(hold(rows))))
    assert labelled["cluster"].tolist() == expected.tolist()
    assert len(found) == len(warned) == 3
    assert found[:2] == warned[:2]
    assert "'mead'" in found[0]
    assert "99, 9999 in 9 of the new rows" in found[1]
    assert "far from the fitted answers" in found[2]


def test_faults_late_in_the_rows_are_refused_before_any_label(hold, monkeypatch):
    rows = survey().dropna().reset_index(drop=True)
    fit = ms.cluster(rows[:600], missing="error")
    monkeypatch.setattr(limits, "MAX_CELLS", 1_000)
    rows.loc[len(rows) - 1, "q1"] = None
    with pytest.raises(ms.DataError, match=r"'q1' has missing values \(1 in all\)"):
        fit.label(hold(rows))


def test_rows_of_a_header_are_neither_drawn_nor_labelled(hold):
    rows = survey().astype("string")
    questions = {name: f"What would you say about item {at}?" for at, name in enumerate(rows)}
    ids = {name: json.dumps({"ImportId": f"QID{at}"}) for at, name in enumerate(rows)}
    top = pd.DataFrame([questions, ids], dtype="string").assign(serial=["-2", "-1"])
    data = hold(pd.concat([top, rows], ignore_index=True))
    fit = ms.cluster(data, columns=list(rows.columns[:-1]))
    labels = collect(fit.label(data))["cluster"]
    assert (fit.table.sampled.of, (labels >= 0).sum()) == (ROWS, ROWS)


def test_an_irregular_text_file_is_sampled_and_labelled(tmp_path):
    rows = survey()
    lines = rows.to_csv(index=False).splitlines(keepends=True)
    (tmp_path / "rows.csv").write_text("".join([*lines[:5_001], "," * 11 + "\n", *lines[5_001:]]))
    fit = ms.cluster(tmp_path / "rows.csv", missing="level")
    labels = fit.label(tmp_path / "rows.csv").df()["cluster"]
    assert (fit.table.sampled.of, np.flatnonzero(labels < 0).tolist()) == (ROWS, [5_000])


def test_a_relation_keeps_its_database_and_its_types(fits):
    connection = duckdb.connect()
    rows = connection.from_df(survey()).project("*, uuid() AS u, 'a'::ENUM('a', 'b') AS e")
    labelled = fits["trait"].label(rows)
    assert labelled.types[:-2] == rows.types
    labelled.create("labelled")
    assert connection.sql("SELECT count(cluster) FROM labelled").fetchall() == [(ROWS,)]


def test_a_labelled_file_can_be_read_again_and_in_part(fits, tmp_path):
    survey().to_parquet(tmp_path / "rows.parquet")
    labelled = fits["trait"].label(tmp_path / "rows.parquet")
    assert len(labelled.limit(3).df()) == 3
    first = labelled.filter("cluster = 0").project("serial")
    assert len(first.union(first).df()) == 2 * (labelled.df()["cluster"] == 0).sum() > 0


def test_the_command_streams_and_everything_tells_of_the_sample(tmp_path, capsys):
    survey().to_parquet(given := tmp_path / "rows.parquet")
    out, saved = tmp_path / "out.parquet", tmp_path / "fit.mcc"
    flags = ["-o", out, "--save", saved, "--json", "--probabilities", "--scores", "--draws", 5]
    assert not main(["cluster", *map(str, [given, *flags])])
    analysis, labelled = ms.load(saved), pd.read_parquet(out)
    drawn = round(analysis.clustering.table.total)
    assert labelled["cluster"].tolist() == analysis.clustering.predict(given).tolist()
    assert labelled["serial"].tolist() == list(range(ROWS))
    assert json.loads(capsys.readouterr().out)["sampled"] == {"rows": drawn, "of": ROWS}
    assert json.loads(analysis.to_json())["table"]["sampled"] == {"rows": drawn, "of": ROWS}
    for report in analysis.to_html(), " ".join(str(analysis).split()):
        assert f"{drawn:,} of the 6,000 rows" in report


def test_the_index_of_cells_agrees_with_sorting():
    rng = np.random.default_rng(0)
    cells, rows = np.unique(rng.integers(3, size=(200, 6)), axis=0), rng.integers(-1, 3, (999, 6))
    found = CellIndex(cells, [3] * 6).find(rows)
    assert found.tolist() == find_cells(rows, cells, [3] * 6).tolist()
    assert found.max() >= 0


def test_too_many_rows_for_excel_are_refused_before_the_analysis(tmp_path, monkeypatch, capsys):
    survey().to_parquet(given := tmp_path / "rows.parquet")
    monkeypatch.setattr("mcc_stats.cli.writing.EXCEL_ROWS", 5_000)
    monkeypatch.delattr("mcc_stats.cli.commands.analyze")
    assert main(["cluster", str(given), "-o", str(tmp_path / "out.xlsx")])
    assert "4,999 rows" in capsys.readouterr().err
