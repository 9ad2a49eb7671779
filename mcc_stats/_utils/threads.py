"""Threads that cannot change a result."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
# The interpreter's lock leaves little for more threads to gain.
MOST_THREADS = 4

_lock, _limits = threading.Lock(), list[Any]()
_worker = threading.local()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _thread_count() -> int:
    """Return the threads that BLAS was given, so that the usual limits hold for ours too."""
    given = max((pool["num_threads"] for pool in _thread_pools().info()), default=os.cpu_count())
    return min(given or 1, MOST_THREADS)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Fix the order of floating-point sums. The limit lasts until the last thread has left."""
    with _lock:
        _thread_count()  # Read before the first limit hides it.
        _limits.append(None if _limits else _thread_pools().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if (first := _limits.pop()) is not None:
                first.restore_original_limits()


def _start_worker() -> None:
    _worker.is_busy = True
    # Some builds of BLAS keep a limit for each thread.
    _thread_pools().limit(limits=1)


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return ``work(item)`` for each item, in order. Each is computed as it would be alone."""
    with one_blas_thread():
        if len(items) < 2 or _thread_count() < 2 or getattr(_worker, "is_busy", False):
            return [work(item) for item in items]
        pool = ThreadPoolExecutor(_thread_count(), initializer=_start_worker)
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


def in_background(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start `work` beside the caller's own, and return what waits for its result or its error."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            with one_blas_thread():
                _start_worker()
                result = work()
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(result)

    # A daemon, so that Ctrl-C need not wait for it.
    thread = threading.Thread(target=run, daemon=True)
    with one_blas_thread():
        thread.start()
        if _thread_count() < 2:
            thread.join()
    return future.result
