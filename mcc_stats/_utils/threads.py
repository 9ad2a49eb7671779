"""Control of the threads that linear algebra uses."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Fix the order of floating-point sums, so that threads cannot change a result."""
    return _thread_pools().limit(limits=1, user_api="blas")
