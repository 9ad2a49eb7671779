"""Whole analyses, with no options, of the faults that survey exports have."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms

DATA = Path(__file__).parent / "data"


def analyze(data, **options):
    return ms.analyze(DATA / data if isinstance(data, str) else data, draws=30, **options)


def named(result, code):
    return {name for note in result.diagnostics if note.code == code for name in note.variables}


def test_routing_is_no_cluster_however_it_is_marked():
    first, *others = (
        analyze(f"skip-{mark}.csv") for mark in ("blank", "marked-NA", "marked-minus-1")
    )
    assert first.verdict != "clusterable"
    for other in others:
        assert (other.verdict, other.test.pvalue) == (first.verdict, first.test.pvalue)
        assert other.clustering.labels.equals(first.clustering.labels)


def test_a_word_for_routing_is_no_cluster_either():
    data = pd.read_csv(DATA / "skip-blank.csv", dtype=str).fillna("Skipped")
    assert analyze(data).verdict == "no_evidence"
    result = analyze(data, missing="error")
    assert result.verdict != "clusterable"
    (note,) = [note for note in result.diagnostics if note.code == "clusters_from_skipping"]
    assert note.finding in result.reason or "skip" in result.reason
    assert analyze(data, **note.options).verdict == "no_evidence"


def test_those_who_left_are_clustered_by_what_they_answered():
    data = pd.read_csv(DATA / "dropouts.csv")
    fit = analyze("dropouts.csv").clustering
    share = (data.iloc[:, :6] == "Yes").sum(axis=1) / data.iloc[:, :6].count(axis=1)
    clear = share != 0.5
    assert fit.n_clusters == 2
    assert adjusted_rand_score(share[clear] > 0.5, fit.labels[clear]) > 0.9
    certainty, left = fit.probabilities.max(axis=1), data.isna().any(axis=1)
    assert certainty[left].mean() < certainty[~left].mean()


def test_those_who_were_asked_nothing_more_are_not_placed_firmly():
    data, truth = ms.datasets.latent_classes(400, 8, classes=2, signal=0.7)
    flies = np.resize(["Never", "Rarely", "Often", "Often"], 400)
    never = flies == "Never"
    data = data.astype(str).mask(np.outer(never, np.ones(8, bool))).assign(flies=flies)
    result = analyze(data)
    fit = result.clustering
    assert named(result, "closing_answers") == {"flies"}
    assert adjusted_rand_score(truth[~never], fit.labels[~never]) > 0.85
    assert fit.probabilities[never].to_numpy().max() < 0.6
    assert np.array_equal(fit.predict(data), fit.labels)


def test_tick_boxes_give_their_two_types_with_no_warning():
    result = analyze("tick-boxes.csv")
    ticks = pd.read_csv(DATA / "tick-boxes.csv").iloc[:, 1:].notna()
    lean = ticks.iloc[:, :4].sum(axis=1) - ticks.iloc[:, 4:].sum(axis=1)
    assert (result.verdict, result.clustering.n_clusters) == ("clusterable", 2)
    assert adjusted_rand_score(lean > 0, result.clustering.labels) > 0.9
    assert [note.code for note in result.diagnostics if note.severity == "warning"] == []


def dummies():
    data = pd.get_dummies(ms.datasets.independent(400, 5, 3).astype(str))
    return data, set(data)


def age_and_its_bands():
    age = np.random.default_rng(0).integers(18, 42, 400)
    return ms.datasets.independent(400).assign(age=age, band=age // 10), {"age", "band"}


@pytest.mark.parametrize(
    ("data", "copies"),
    [("reversed-copy.csv", {"item1", "item1_reversed"}), dummies(), age_and_its_bands()],
    ids=["reversed", "dummies", "bands"],
)
def test_copies_are_named_and_make_no_clusters(data, copies):
    result = analyze(data)
    assert result.verdict != "clusterable"
    assert named(result, "near_duplicate_columns") == copies


def test_a_saved_analysis_keeps_its_joins(tmp_path):
    data, _ = ms.datasets.latent_classes(200, 6, classes=2, signal=0.7)
    data["copy"] = 2 - data.q1
    result = analyze(data)
    result.save(tmp_path / "fit.mcc")
    loaded = ms.load(tmp_path / "fit.mcc").clustering
    assert loaded.table.joins == result.clustering.table.joins != ()
    assert np.array_equal(loaded.predict(data.assign(copy=0)), result.clustering.labels)


def test_a_second_header_row_names_the_items():
    table = ms.tabulate(DATA / "two-headers.csv")
    assert table.total + table.n_blank == 80
    for item in ("Kites", "Chess", "Rowing", "Lighting", "Heating"):
        assert sum(item in name for name in table.variables) == 1


def test_columns_that_are_no_plain_answers_are_noticed():
    with pytest.warns(ms.MCCWarning, match="multi-select"):
        ms.tabulate(DATA / "check-all.csv")
    left_out = ms.tabulate(DATA / "metadata.csv").left_out
    assert left_out == {"Last page": "metadata_column", "Crop [Other]": "write_in_column"}
    with pytest.warns(ms.MCCWarning, match="left out"):
        result = analyze("sliders-left-out.csv", bins=None)
    assert "left out" in "".join(str(result).split("\n\n")[:2])


def test_classes_are_found_across_two_forms():
    data, truth = ms.datasets.latent_classes(600, 12, 4, signal=0.7)
    data = data.astype(float)
    data.iloc[::2, :4] = data.iloc[1::2, 8:] = np.nan
    result = analyze(data)
    assert (result.verdict, result.clustering.n_clusters) == ("clusterable", 3)
    assert adjusted_rand_score(truth, result.clustering.labels) > 0.85


def test_minus_one_on_a_scale_and_namibia_stay_answers():
    data = ms.datasets.independent(200, 4) - 1
    data["country"] = np.resize(["NA", "ZA", "BW"], 200)
    table = ms.tabulate(data)
    assert table.levels == (*[(-1, 0, 1)] * 4, ("BW", "NA", "ZA"))
