"""The three verdicts, end to end."""

import json

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms


def counted(counts):
    return pd.DataFrame(list(np.ndindex(np.shape(counts)))).assign(n=np.ravel(counts))


def test_titanic():
    analysis = ms.analyze(ms.datasets.titanic())
    record = json.loads(analysis.to_json())
    assert record["verdict"] == "clusterable"
    assert record["test"]["deviance"] == pytest.approx(1018.32, abs=0.005)
    assert (record["test"]["df"], record["clustering"]["n_clusters"]) == (10, 2)
    assert analysis.stability.partitions["probability"].iloc[0] == pytest.approx(0.8, abs=0.07)


def test_an_exactly_independent_table():
    analysis = ms.analyze(counted(np.outer([10, 30, 60], [2, 3])), counts="n")
    assert (analysis.verdict, analysis.clustering.n_clusters) == ("no_evidence", 1)
    assert not analysis.clustering.cells.isna().any(axis=None)


def test_association_with_one_cluster():
    # Every cell shares a level with the peak or with a cell that leads to it.
    counts = np.array([[[300, 60], [60, 40]], [[60, 40], [40, 2]]])
    analysis = ms.analyze(counted(counts), counts="n")
    assert (analysis.test.associated, analysis.clustering.n_clusters) == (True, 1)
    assert analysis.verdict == "associated_only"


def test_settings_hold_no_option_that_the_route_ignored():
    wide = ms.analyze(ms.datasets.latent_classes(200, 6)[0], draws=5).settings
    published = ms.analyze(ms.datasets.titanic(), draws=5).settings
    names = ("ascent", "engine", "refine", "merge")
    assert [wide[name] for name in names] == [None, None, True, True]
    assert [published[name] for name in names] == ["steepest", "array", None, None]


def test_a_forced_split_of_faint_classes_is_not_clusterable():
    data, _ = ms.datasets.latent_classes(500, 12, classes=2, signal=0.3)
    analysis = ms.analyze(data, n_clusters=8, draws=50)
    assert (analysis.test.associated, analysis.clustering.n_clusters) == (True, 8)
    assert analysis.verdict == "associated_only"


def test_planted_classes_are_clusterable():
    analysis = ms.analyze(ms.datasets.latent_classes(400, 10, signal=0.7)[0])
    assert analysis.verdict == "clusterable"
    assert analysis.stability.n_clusters[3] > 0.9


def test_stable_cuts_of_a_gradient_are_not_clusterable():
    analysis = ms.analyze(ms.datasets.latent_traits(1000, 10)[0], draws=30)
    assert (analysis.structure.kind, analysis.verdict) == ("gradient", "associated_only")
    assert (analysis.stability.clusters["jaccard"] > 0.75).sum() >= 2


def test_the_recorded_seed_reproduces_a_run():
    data = ms.datasets.titanic()
    first = ms.analyze(data, draws=50, rng=np.random.default_rng(1))
    assert ms.analyze(data, draws=50, rng=first.settings["seed"]).to_json() == first.to_json()
