"""Threads change no result."""

import subprocess
import sys
import threading
import time

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before a test limits it)
from threadpoolctl import threadpool_info, threadpool_limits

import mcc_stats as ms
from mcc_stats import analysis
from mcc_stats._utils import threads


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_an_analysis_is_the_same_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(analysis, "LARGE_TABLE", 0)
    monkeypatch.setattr(threads, "FEWEST_SHARED", 0)
    data, records = ms.datasets.latent_classes(400, 12, signal=0.45)[0], set()
    for count in (1, 3):
        monkeypatch.setattr(threads, "_thread_count", lambda count=count: count)
        with threadpool_limits(count):
            records.add(ms.analyze(data, draws=60).to_json())
            assert blas_threads() == {count}
    assert len(records) == 1


def test_only_a_large_table_is_shared_among_threads(monkeypatch):
    monkeypatch.setattr(threads, "_thread_count", lambda: 2)
    for codes, is_shared in ((100, False), (10**6, True)):
        with threads.threads_for(codes):
            workers = threads.side_by_side(threading.get_ident, threading.get_ident)
        assert (threading.get_ident() not in workers) == is_shared


def run(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout


def test_the_users_limit_holds_whenever_it_is_set(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    for count in (2, 1, 3):
        with threadpool_limits(count), threads.one_blas_thread() as allowed:
            assert (allowed, blas_threads()) == (count, {1})
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    with threadpool_limits(2), threads.one_blas_thread() as allowed:
        assert allowed == 1


def test_a_blas_that_loads_late_is_limited_too():
    code = """
import numpy, threadpoolctl
from mcc_stats._utils.threads import one_blas_thread
with one_blas_thread(): pass
import scipy.linalg
threadpoolctl.threadpool_limits(2)
with one_blas_thread():
    print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    assert run(code).strip() == b"{1}"


def test_an_interrupt_ends_the_other_workers(monkeypatch):
    monkeypatch.setattr(threads, "_thread_count", lambda: 2)
    finished = []

    def interrupted():
        time.sleep(0.05)
        raise KeyboardInterrupt

    def long():
        for _ in range(2000):
            threads.check_wanted()
            time.sleep(0.01)
        finished.append(True)

    with pytest.raises(KeyboardInterrupt):
        threads.side_by_side(interrupted, long)
    assert not finished


def test_the_published_route_never_loads_the_compiler():
    code = "import sys, mcc_stats as ms; ms.analyze(ms.datasets.titanic()).to_html()"
    assert run(code + "; print('numba' in sys.modules)").strip() == b"False"


def test_an_analysis_leaves_every_blas_as_it_found_it():
    code = """
import mcc_stats as ms, threadpoolctl
import scipy.linalg
threadpoolctl.threadpool_limits(3)
ms.analyze(ms.datasets.latent_classes(60, 5)[0], draws=2)
print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    assert run(code).strip() == b"{3}"
