"""`stability` as a user meets it."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.clustering import published
from mcc_stats.uncertainty import draws as sampling
from mcc_stats.uncertainty import result, run
from mcc_stats.uncertainty.run import stability


@pytest.fixture(scope="module")
def titanic():
    return stability(ms.cluster(ms.datasets.titanic()))


@pytest.fixture(scope="module")
def wide():
    return ms.cluster(ms.datasets.latent_classes(300, 10, signal=0.7, rng=1)[0])


def test_titanic_shows_its_doubt_and_the_cells_that_move(titanic):
    top = titanic.partitions.iloc[:2]
    assert top["probability"].tolist() == pytest.approx([0.8, 0.2], abs=0.05)
    assert top["is_fitted"].tolist() == [True, False]
    assert top.loc[0, "sizes"] == (1246, 955)
    assert titanic.partition_labels(0).equals(titanic.cells["cluster"])
    moved = titanic.partition_labels(1) != titanic.cells["cluster"]
    assert set(titanic.moving_cells.index) == set(moved.index[moved])
    assert titanic.moving_cells["count"].is_monotonic_decreasing
    assert (titanic.moving_cells["rival"] == 0).all()
    assert titanic.consensus.is_fitted
    assert titanic.kind == "posterior"
    assert titanic.diagnostics == ()


def test_berkeley_keeps_its_partition_although_a_mode_moves():
    spread = stability(ms.cluster(ms.datasets.ucb_admissions()))
    assert spread.partitions.loc[0, "probability"] > 0.95
    assert spread.cells["mode_probability"].between(0.1, 0.9).sum() == 2
    mean_count = spread.n_clusters @ spread.n_clusters.index
    assert spread.cells["mode_probability"].sum() == pytest.approx(mean_count)
    assert spread.moving_cells.empty


def test_summaries_follow_the_order_of_the_cells(titanic):
    cells = titanic.clustering.cells.index
    together = titanic.coassignment()
    for index in (titanic.cells.index, titanic.membership.index, together.index, together.columns):
        assert index.equals(cells)
    stayer, mover = ("Crew", "Male", "No"), ("Crew", "Male", "Yes")
    assert together.loc[stayer, mover] == pytest.approx(titanic.membership.loc[mover, 0])


def test_rows_keep_their_index_and_dropped_rows_have_no_confidence():
    data = ms.datasets.titanic().astype(object).sample(frac=1, random_state=0)
    data.iloc[0, 0] = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MCCWarning)
        spread = stability(ms.cluster(data, missing="drop"), draws=50)
    expected = spread.cells["confidence"].loc[list(data[1:].itertuples(index=False, name=None))]
    np.testing.assert_array_equal(spread.confidence, [np.nan, *expected])
    assert spread.confidence.index.equals(data.index)
    np.testing.assert_allclose(
        spread.row_membership.sum(axis=1, skipna=False), [np.nan] + [1] * len(expected)
    )
    pd.testing.assert_series_equal(spread.confidence_of(data), spread.confidence)


def test_a_cell_that_was_never_clustered_has_no_confidence():
    data = pd.DataFrame({"a": ["x", "y"] * 50, "b": ["u", "v"] * 50})
    spread = stability(ms.cluster(data), draws=20)
    found = spread.confidence_of(pd.DataFrame({"b": ["u", "v"], "a": ["x", "x"]}))
    np.testing.assert_array_equal(found, [1, np.nan])


def test_the_seed_alone_settles_the_result(titanic, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_BLOCK_DRAWS", 7)
    pd.testing.assert_frame_equal(stability(titanic.clustering).cells, titanic.cells)
    other = stability(titanic.clustering, draws=300, rng=np.random.default_rng(1))
    assert not other.cells.equals(stability(titanic.clustering, draws=300).cells)
    assert other.cells.equals(stability(titanic.clustering, draws=300, rng=other.seed).cells)


def test_auto_stops_at_the_first_check_with_a_small_error(titanic, monkeypatch):
    assert stability(titanic.clustering, draws="auto").n_draws == 1000
    monkeypatch.setattr(published, "CHEAP_CELLS", 0)
    monkeypatch.setattr(run, "SMALL_ERROR", 0.014)
    monkeypatch.setattr(sampling, "MOST_BLOCK_DRAWS", 37)
    spread = stability(titanic.clustering, draws="auto")
    assert spread.n_draws in range(300, 1000, 100)
    shorter = stability(titanic.clustering, draws=spread.n_draws - 100)
    assert spread.mc_error <= 0.014 < shorter.mc_error
    assert spread.cells.equals(stability(titanic.clustering, draws=spread.n_draws).cells)


def test_clear_wide_clusters_are_stable_and_say_what_was_held_fixed(wide):
    spread = stability(wide, draws="auto")
    assert spread.n_draws == 200
    assert spread.kind == "Bayesian bootstrap"
    assert spread.caveat
    assert (spread.clusters["jaccard"] > 0.9).all()
    assert spread.consensus.n_clusters == 3


def test_more_clusters_than_a_byte_holds():
    data = pd.DataFrame({"a": np.arange(300), "b": np.arange(300), "n": 20}).astype(
        {"a": "category", "b": "category"}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MCCWarning)
        fit = ms.cluster(data, columns=["a", "b"], counts="n", estimator="mle", min_overlap=1)
    spread = stability(fit, draws=5)
    assert spread.n_clusters.to_dict() == {300: 1}
    assert (spread.cells["confidence"] == 1).all()


def test_doubts_become_diagnostics(titanic):
    merged = dataclasses.replace(titanic, _labels=np.zeros((3, 16), np.uint8))
    found = {item.code: item for item in merged.diagnostics}
    assert set(found) == {"unstable_clusters", "uncertain_n_clusters", "few_draws"}
    assert "0 (0.57), 1 (0.43)" in found["unstable_clusters"].finding
    assert found["unstable_clusters"].severity == "warning"
    assert not merged.consensus.is_fitted


def test_one_draw_admits_its_error(titanic):
    spread = stability(titanic.clustering, draws=1)
    assert spread.clusters["mc_error"].tolist() == [0.5, 0.5]
    assert "few_draws" in [item.code for item in spread.diagnostics]


def test_density_intervals_and_arviz_describe_the_same_draws(titanic):
    drawn = titanic.to_arviz().posterior
    density = drawn["density"].to_numpy()[0]
    intervals = titanic.density_intervals(level=0.5)
    np.testing.assert_allclose(
        intervals[["low", "high"]].T, np.quantile(density, [0.25, 0.75], axis=0)
    )
    np.testing.assert_allclose(intervals["mean"], intervals["density"], atol=0.02)
    np.testing.assert_allclose(drawn["jaccard"].mean("draw")[0], titanic.clusters["jaccard"])
    fullest = titanic.to_arviz(max_cells=1).posterior
    assert fullest["cell"].to_numpy().tolist() == ["Crew / Male / No"]
    assert "density" not in titanic.to_arviz(max_cells=0).posterior


@pytest.mark.parametrize("estimator", ["mle", "dirichlet", "kernel", None])
def test_arviz_summarises_every_kind_of_draw(estimator, wide):
    fit = ms.cluster(ms.datasets.titanic(), estimator=estimator) if estimator else wide
    spread = stability(fit, draws=30)
    converted = spread.to_arviz()
    import arviz as az

    assert converted.posterior.attrs["draw_kind"] == spread.kind
    summary = az.summary(converted, var_names=["jaccard"], kind="stats", round_to=6)
    assert summary["mean"].tolist() == pytest.approx(spread.clusters["jaccard"].tolist(), abs=1e-5)


@pytest.mark.parametrize("draws", [0, -1, 2.5, True, "many", None, 100_001])
def test_bad_draws_are_refused(titanic, draws):
    with pytest.raises(ms.DataError, match="draws="):
        stability(titanic.clustering, draws=draws)


def test_other_bad_requests_name_the_way_out(titanic, monkeypatch):
    monkeypatch.setattr(run, "MAX_DRAW_LABELS", 1600)
    monkeypatch.setattr(result, "MAX_COASSIGNMENT_CELLS", 10)
    for request, message in [
        (lambda: stability(titanic.clustering), "at most 100,"),
        (lambda: stability(ms.datasets.titanic()), r"cluster\(data\)"),
        (lambda: stability(titanic.clustering, draws=5, rng=-1), "not a seed"),
        (titanic.coassignment, "Use membership"),
        (lambda: titanic.partition_labels(99), "from 0 to"),
        (lambda: titanic.density_intervals(level=95), "such as 0.9"),
        (lambda: titanic.to_arviz(max_cells=-1), "at least 0"),
    ]:
        with pytest.raises(ms.DataError, match=message):
            request()
