"""Threads change no result."""

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import mcc_stats as ms
from mcc_stats import analysis
from mcc_stats._utils import threads
from mcc_stats.latent import redraw, sample


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_an_analysis_is_the_same_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(sample, "LARGE_ENTRIES", 0)
    monkeypatch.setattr(analysis, "LARGE_TABLE", 0)
    data, records = ms.datasets.latent_classes(400, 12, signal=0.45)[0], set()
    for count in (1, 3):
        monkeypatch.setattr(threads, "_thread_count", lambda count=count: count)
        with threadpool_limits(count):
            records.add(ms.analyze(data, draws=60).to_json())
            assert blas_threads() == {count}
    assert len(records) == 1


def test_skipping_the_cells_that_cannot_move_changes_no_draw(monkeypatch):
    fit = ms.cluster(ms.datasets.latent_classes(3000, 60, signal=0.35)[0])
    looked_at, lay_out = [], redraw.Labeller._laid_out
    monkeypatch.setattr(
        redraw.Labeller,
        "_laid_out",
        lambda self, codes: looked_at.append(len(codes)) or lay_out(self, codes),
    )
    quick = ms.stability(fit, draws=50).cells["confidence"]
    assert max(looked_at) < 1500
    assert quick.min() < 0.9
    monkeypatch.setattr(redraw, "OUT_OF_REACH", np.inf)
    np.testing.assert_array_equal(ms.stability(fit, draws=50).cells["confidence"], quick)
