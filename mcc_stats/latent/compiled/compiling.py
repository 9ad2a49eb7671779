"""How the loops are compiled and cached. Importing this fails if numba is absent or disabled."""

import gc
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import is_jitted, register_jitable

from mcc_stats.latent.compiled import tell

if not is_jitted(numba.njit(lambda: None)):
    raise ImportError("NUMBA_DISABLE_JIT is set")

_FOLDER = Path(__file__).parent
# Every file whose code, constants or named tuples are compiled in. A tuple's fields are compiled to
# positions, so code cached before they were reordered would read the wrong ones.
SOURCES = (
    *sorted(_FOLDER.glob("*.py")),
    *(_FOLDER.parent / name for name in ("em.py", "lbfgs.py", "prior.py", "sample.py")),
)

_kernels: list[Any] = []


@cache
def cache_key() -> str:
    """Return a digest of the `SOURCES`."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in SOURCES)).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: on first use, free of the GIL, and cached on disk."""
    # numba watches only a function's own file, but keeps each function's code under its name.
    function.__qualname__ += "_" + cache_key()
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(function, cache=True, **options)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        compiled = numba.njit(function, **options)
    _kernels.append(compiled)
    return compiled


# For functions that only compiled code calls. They are cached as part of their callers.
helper = register_jitable(error_model="numpy")


def reset_cache() -> bool:
    """Forget what is cached for the kernels that have not been loaded; say whether that worked."""
    try:
        for compiled in _kernels:
            if not compiled.signatures:
                compiled.recompile()
    except OSError:
        return False
    return True


class _CompilationListener(event.Listener):
    """Say once why the run is slow, and collect no garbage while a kernel compiles.

    The compiler's many small objects would set off one collection after another. numba compiles
    under a lock, and sends no event for code that it finds in its cache.
    """

    def __init__(self) -> None:
        self.has_told = False
        # For each kernel that is compiling, outermost first: whether garbage was being collected.
        self.was_collecting: list[bool] = []

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] not in _kernels:
            return
        if not self.has_told:
            self.has_told = True
            tell("compiling the latent model, which takes about 20 s. Later runs reuse the code.")
        self.was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in _kernels and self.was_collecting.pop():
            gc.enable()


event.register("numba:compile", _CompilationListener())
