"""Numbers count by default, in bins that a person would have chosen."""

import json
import re

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats._utils import limits
from mcc_stats.table.ranges import cuts
from mcc_stats.tabulation import build

pytestmark = pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")

N = 600
RNG = np.random.default_rng(0)
PAIR = ms.datasets.independent(N, 2, 3)
AGES = RNG.integers(18, 90, N)
NUMBERS = {
    "ages": AGES,
    "a slider": RNG.integers(101, size=N),
    "a short slider": 5 * RNG.integers(21, size=N),
    "counts": RNG.negative_binomial(2, 0.2, N),
    "incomes": RNG.lognormal(10.5, 0.8, N).round(),
    "heaped": np.where(RNG.random(N) < 0.6, AGES // 5 * 5, AGES),
    "signed": RNG.normal(size=N),
    "tiny": RNG.normal(1.518, 0.003, N),
    "spending": RNG.exponential(80, N).round(2) * (RNG.random(N) < 0.6),
    "changes": RNG.normal(size=N).round(2) * (RNG.random(N) < 0.7),
}


def beside(values, name="x", **options):
    return ms.tabulate(PAIR.assign(**{name: values}), **options)


def holds(label, values):
    """Read a range as a person would."""
    ends = [float(text.replace(",", "")) for text in re.findall(r"-?[\d.,]+", label)]
    if label.startswith("under"):
        return values < ends[0]
    above = values > ends[0] if label.startswith("over") else values >= ends[0]
    return (
        above
        if label.endswith("more") or label == f"over {ends[0]:g}"
        else above & (values <= ends[-1])
    )


@pytest.mark.parametrize("kind", NUMBERS)
def test_a_number_becomes_ordered_bins_at_round_cuts(kind):
    values = NUMBERS[kind]
    table = beside(values)
    assert table.ordered[2]
    assert 6 <= table.shape[2] <= 8
    codes = table.codes[table.row_cells, 2]
    for code, label in enumerate(table.levels[2]):
        assert holds(label, values[codes == code]).all()
    digits = 4 if kind == "tiny" else 2
    assert all(
        float(f"{cut:.{digits}g}") == cut for cut, _ in cuts(table.codebook.codings[2].edges)
    )
    assert not beside(values).as_typed().codebook.codings[-1].bin_labels


@pytest.mark.parametrize("kind", ["spending", "changes"])
def test_a_spike_at_zero_has_its_own_bin(kind):
    table = beside(NUMBERS[kind])
    assert table.margins[2][table.levels[2].index("0")] == (NUMBERS[kind] == 0).sum()


@pytest.mark.parametrize("code", [999, 99, -1, -9, -998, 99_999])
def test_missing_codes_and_words_go_before_the_cuts(code):
    values = AGES.astype(object)
    values[:60], values[60:70] = code, "Refused"
    table, plain = beside(values), ms.tabulate(PAIR[70:].assign(x=AGES[70:]))
    assert table.levels[2] == (*plain.levels[2], "Refused", "(missing)")
    assert (table.ordered[2], table.n_answers[2]) == (True, plain.shape[2])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("caseid", RNG.integers(10**5, size=N)),
        ("x", RNG.integers(10**8, 10**9, N)),
        ("wt_final", RNG.uniform(0.5, 1.5, N)),
        ("w", RNG.uniform(0.5, 1.5, N)),
        ("Freq", RNG.integers(1, 300, N)),
        ("x", 20240101 + 100 * RNG.integers(12, size=N) + RNG.integers(28, size=N)),
        ("x", 1.7e9 + RNG.integers(10**7, size=N)),
        ("interviewDate", 45000 + RNG.integers(90, size=N)),
        ("LOI", RNG.lognormal(6, 0.5, N).round()),
        ("survey_duration_min", RNG.lognormal(2, 0.5, N)),
        ("latitude", RNG.uniform(40, 50, N)),
        ("lng", RNG.uniform(-10, 10, N)),
        ("zip", RNG.integers(10_000, 99_999, N)),
        ("x", RNG.choice(RNG.integers(1000, 9999, 40), N)),
        ("x", RNG.integers(1, 151, N)),
        ("x", RNG.choice(RNG.integers(100, 999, 80), N)),
    ],
)
def test_what_measures_nothing_is_not_pulled_in(name, values):
    assert list(beside(values, name).left_out) == [name]


def test_a_short_list_of_codes_stays_categories():
    values = 10 + RNG.choice(20, N, p=RNG.dirichlet(np.full(20, 0.7)))
    assert beside(values).levels[2] == tuple(sorted(set(values)))


def test_named_numbers_and_explicit_bins():
    named, slider = {"columns": ["q1", "q2", "x"]}, NUMBERS["a short slider"]
    assert beside(NUMBERS["signed"], **named).shape[2] == 8
    codes = beside(slider, **named)
    assert (codes.shape[2], codes.diagnostics[0].options) == (21, {"bins": 4})
    assert (beside(slider, bins=4, **named).shape, beside(slider, bins=4).shape[2]) == (
        (3, 3, 4),
        21,
    )
    quartiles = np.quantile(AGES, [0.25, 0.5], method="inverted_cdf")
    assert beside(AGES, bins=4).levels[2][:2] == (
        "(-inf, {}]".format(*quartiles),
        "({}, {}]".format(*quartiles),
    )
    assert beside(AGES, bins=None).left_out == {"x": "continuous_column"}


@pytest.mark.parametrize("missing", ["auto", "level", "drop", "error"])
def test_new_rows_may_lie_outside_the_range_or_lack_the_number(missing):
    data, truth = ms.datasets.latent_classes(300, 5, 3, classes=2, signal=0.8)
    fit = ms.cluster(data.assign(x=RNG.normal(3 * truth)), missing=missing)
    assert adjusted_rand_score(truth, fit.predict(data)) > 0.8
    assert fit.table.encode(data[:2].assign(x=[-1e9, 1e9])).codes[:, 5].tolist() == [
        0,
        fit.table.shape[5] - 1,
    ]
    assert np.array_equal(fit.predict(data.to_numpy()), fit.predict(data))


def test_a_backend_gives_the_same_bins_and_keeps_numbers_in_a_sample(monkeypatch):
    monkeypatch.setattr(build, "PREVIEW_ROWS", 200)
    data = PAIR.assign(x=np.sort(NUMBERS["signed"]))
    table, expected = ms.tabulate(duckdb.from_df(data)), ms.tabulate(data)
    assert (table.levels, table.row_cells.tolist()) == (
        expected.levels,
        expected.row_cells.tolist(),
    )
    monkeypatch.setattr(limits, "MAX_CELLS", 400)
    sampled = ms.tabulate(duckdb.from_df(data))
    assert (sampled.variables, sampled.sampled.of) == (("q1", "q2", "x"), len(data))


def test_reports_give_quartiles_and_mean_steps(tmp_path):
    data, truth = ms.datasets.latent_classes(N, 5, 5, classes=2, signal=0.7)
    data = (data + 1).assign(spend=RNG.lognormal(3 + truth).round(2), age=AGES + 10 * truth)
    ms.analyze(data, profile="age", draws=2).save(tmp_path / "a.mcc")
    result = ms.load(tmp_path / "a.mcc")
    record, groups = (
        json.loads(result.to_json())["clustering"],
        data.groupby(result.clustering.labels),
    )
    assert [each["variable"] for each in record["quartiles"]] == ["spend", "age"]
    for each in record["quartiles"]:
        expected = groups[each["variable"]].quantile([0.25, 0.5, 0.75]).unstack()
        np.testing.assert_allclose(each["clusters"], expected)
    np.testing.assert_allclose(
        [each["clusters"] for each in record["mean_steps"]], groups.mean().iloc[:, :5].T
    )
    result.to_excel(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    medians = [row[2:-1] for row in book["Crosstab"].values if row[1] == "Median"]
    np.testing.assert_allclose(medians, groups[["spend", "age"]].median().T)
    cells = str([list(sheet.values) for sheet in book])
    for text in (str(result), result.to_html(), cells):
        assert f"age = {groups.age.median()[0]:g}" in text
        assert "inf, " not in text


def test_quartiles_follow_the_weights():
    data = PAIR.assign(x=NUMBERS["signed"], w=1 + 4 * (NUMBERS["signed"] > 0))
    table = ms.tabulate(data, weights="w")
    found = table.measurements[0].quartiles(np.zeros(table.n_cells, int))[0]
    expected = np.quantile(np.repeat(data.x, data.w), [0.25, 0.5, 0.75])
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_independent_skewed_numbers_are_no_evidence():
    assert not ms.clusterability(pd.DataFrame(RNG.lognormal(size=(N, 6)))).associated


def test_groups_that_differ_in_shape_are_found_along_a_shared_size():
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=400)
    shapes = np.outer(2 * truth - 1, [1, 1, 1, -1, -1, -1])
    values = 0.6 * shapes + rng.normal(size=(400, 1)) + rng.normal(0, 0.5, (400, 6))
    assert adjusted_rand_score(truth, ms.cluster(pd.DataFrame(values)).labels) > 0.8


def test_the_labelled_ends_of_a_slider_are_numbers(tmp_path):
    values = np.where(np.arange(N) < 20, 998, NUMBERS["a slider"])
    labels = {"x": {0: "Cold", 100: "Warm", 998: "Nie wiem"}}
    pyreadstat.write_sav(PAIR.assign(x=values), tmp_path / "a.sav", variable_value_labels=labels)
    table, plain = ms.tabulate(tmp_path / "a.sav"), ms.tabulate(PAIR.assign(x=values)[20:])
    assert table.levels[2] == (*plain.levels[2], "Nie wiem")
    assert table.margins[2][:-1].tolist() == plain.margins[2].tolist()
    assert table.measurements[0].values[[0, -1]].tolist() == [0, 100]
    topped = beside([f"{age}+" if age == 80 else age for age in np.minimum(AGES, 80)])
    assert topped.margins[2].tolist() == beside(np.minimum(AGES, 80)).margins[2].tolist()


def test_thousands_in_short_are_not_the_lowest_bin():
    pay = [str(1000 * (at * at % 89)) for at in range(N - 1)]
    table = ms.tabulate({"pay": [*pay, "50k"], "pet": np.resize(["cat", "dog"], N)})
    assert table.levels[0][table.n_answers[0] :] == ("50k",)


def test_refusing_bins_leaves_out_a_codebooks_number_too():
    rng = np.random.default_rng(0)
    data = ms.datasets.independent(300, 4, 3).assign(age=rng.integers(18, 80, 300))
    book = ms.codebook(data)
    assert "age" in ms.tabulate(data, codebook=book).variables
    table = ms.tabulate(data, codebook=book, bins=None)
    assert table.variables == ms.tabulate(data, bins=None).variables == tuple(data.columns[:4])
    assert "continuous_column" in [note.code for note in table.diagnostics]
