"""Fast versions of the steps in `latent/em.py` and `latent/lbfgs.py`, compiled by numba.

Nothing here defines the model. Each function that those two modules mark with `has_fast_path` has
a namesake in the module of the same name here, which gives the same answer to about ten digits.
numba is imported only when one of them is called.

- `em`, `lbfgs`: the namesakes, and the loops behind them.
- `mixture`: a model laid out in tables, and the stages of an E-step on a block of cells.
- `simd`: vectors of four doubles.
- `compiling`: numba's options, the key of its cache, and the line that announces a compilation.
"""

import logging
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Once numba has failed, the rest of the process keeps to NumPy.
_has_failed = False
_failing = threading.Lock()


def has_fast_path(plain: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Call a NumPy function's compiled namesake, or the function itself if numba cannot be used."""

    @wraps(plain)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if _has_failed:
            return plain(*args, **kwargs)
        try:
            return _namesake(plain)(*args, **kwargs)
        except Exception as error:
            # If this fails too, the fault lies with the arguments and numba is not given up.
            result = plain(*args, **kwargs)
            _give_up_numba(error)
            return result

    return call


@cache
def _namesake(plain: Callable[..., Any]) -> Callable[..., Any]:
    module = import_module(f"{__name__}.{plain.__module__.rpartition('.')[2]}")
    return getattr(module, plain.__name__)


def _give_up_numba(error: Exception) -> None:
    global _has_failed
    with _failing:
        if _has_failed:
            return
        _has_failed = True
    cause = str(error).strip().partition("\n")[0].rstrip(".")
    advice = ""
    if isinstance(error, OSError):
        advice = " If its cache cannot be written, make room or set NUMBA_CACHE_DIR."
    elif (compiling := sys.modules.get(f"{__name__}.compiling")) and compiling.reset_cache():
        advice = " The next run will compile afresh."
    tell(
        f"numba cannot be used ({type(error).__name__}: {cause}), so the model is fitted in plain "
        f"NumPy, which is slower and differs only by rounding.{advice}"
    )


def tell(message: str) -> None:
    """Log one line, which goes to standard error unless the program has set up logging.

    It is no `MCCWarning`, since it says nothing about the data or the result.
    """
    from tqdm import tqdm

    with tqdm.external_write_mode(sys.stderr, nolock=True):
        logging.getLogger("mcc_stats").warning("mcc-stats: %s", message)
