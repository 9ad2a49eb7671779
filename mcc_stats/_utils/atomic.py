"""Write a file so that it appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcc_stats._utils.errors import DataError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path whose file replaces ``path`` if the block succeeds.

    The scratch path has the same file name as ``path``, so writers that choose a format
    by suffix work on it. If the block fails, an existing file at ``path`` is untouched.

    Raises
    ------
    DataError
        If ``path`` cannot be written.
    """
    named = Path(path).expanduser()
    try:
        if named.is_dir():
            raise DataError(f"Cannot write {named}: it is a folder. Give a file name.")
        if named.exists() and not named.is_file():
            # Renaming over a pipe or a device would destroy it, so it is filled instead.
            with tempfile.TemporaryDirectory() as folder:
                scratch = Path(folder) / named.name
                yield scratch
                with scratch.open("rb") as source, named.open("wb") as sink:
                    shutil.copyfileobj(source, sink)
            return
        target = named.resolve()
        if not target.parent.is_dir():
            raise DataError(
                f"Cannot write {named}: the folder {named.parent} does not exist. "
                "Create it or choose another path."
            )
        # A rename is atomic only within one file system, hence a folder beside the target.
        with tempfile.TemporaryDirectory(prefix=".mcc-stats-", dir=target.parent) as folder:
            scratch = Path(folder) / named.name
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(
            f"Cannot write {named}: {error.strerror or error}. Choose another path, or "
            "close the file if another program has it open."
        ) from error
