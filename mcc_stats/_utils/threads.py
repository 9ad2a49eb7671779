"""Threads that cannot change a result."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# On a table of fewer codes than this, threads mostly wait to hand on the interpreter's lock.
FEWEST_SHARED = 30_000

_lock, _restore = threading.Lock(), ExitStack()
_worker = threading.local()
# For each caller inside `one_blas_thread`, the threads that the user allowed before the first.
_allowed: list[int] = []


@lru_cache(1)
def _pools_among(_n_modules: int) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _thread_pools() -> Any:
    """Return the BLAS libraries. They are looked for again after any import, which may load one."""
    return _pools_among(len(sys.modules))


def _thread_count() -> int:
    """Return the fewest threads that BLAS or numba was given, so their limits hold for ours."""
    given = [pool["num_threads"] for pool in _thread_pools().info()] or [os.cpu_count() or 1]
    own = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(min(*given, int(own) if own.isdecimal() else given[0]), 1)


@contextmanager
def one_blas_thread() -> Iterator[int]:
    """Fix the order of floating-point sums, until the last thread has left; yield the threads."""
    with _lock:
        _allowed.append(allowed := _allowed[0] if _allowed else _thread_count())
        if any(pool["num_threads"] > 1 for pool in _thread_pools().info()):
            _restore.enter_context(_thread_pools().limit(limits=1))
    try:
        yield allowed
    finally:
        with _lock:
            _allowed.pop()
            if not _allowed:
                _restore.close()


@contextmanager
def threads_for(codes: int) -> Iterator[None]:
    """As `one_blas_thread`; and on a table of few `codes`, `in_parallel` starts no thread."""
    before, _worker.is_alone = getattr(_worker, "is_alone", False), codes < FEWEST_SHARED
    try:
        with one_blas_thread():
            yield
    finally:
        _worker.is_alone = before


def _start_worker(abandoned: threading.Event) -> None:
    _worker.abandoned = abandoned
    # Some builds of BLAS keep a limit for each thread. It lasts until the caller has left too.
    with one_blas_thread():
        pass


def check_wanted() -> None:
    """End a worker's long task once its caller has failed or been interrupted."""
    if hasattr(_worker, "abandoned") and _worker.abandoned.is_set():
        raise CancelledError


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return ``work(item)`` for each item, in order. Each is computed as it would be alone."""
    if hasattr(_worker, "abandoned") or getattr(_worker, "is_alone", False):
        return [work(item) for item in items]
    with one_blas_thread() as threads:
        if len(items) < 2 or threads < 2:
            return [work(item) for item in items]
        abandoned = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=_start_worker, initargs=(abandoned,))
        try:
            return list(pool.map(work, items))
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def side_by_side(*tasks: Callable[[], Any]) -> list[Any]:
    """Return what each of the tasks does."""
    return in_parallel(lambda task: task(), tasks)


@contextmanager
def in_background(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start `work` beside the caller's own, and yield what waits for its result or its error.

    The caller is the last to leave, since BLAS may keep a limit for the thread that set it.
    """
    future: Future[Result] = Future()

    def run() -> None:
        try:
            with one_blas_thread():
                _start_worker(threading.Event())
                result = work()
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(result)

    # A daemon, so that Ctrl-C need not wait for it.
    thread = threading.Thread(target=run, daemon=True)
    with one_blas_thread() as threads:
        thread.start()
        if threads < 2:
            thread.join()
        yield future.result
