"""Write a file so that it appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcc_stats._utils.errors import DataError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path whose file replaces ``path`` if the block succeeds.

    The scratch path ends in the suffixes of ``path``, so writers that choose a format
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
        # A rename is atomic only within one file system. On Windows a file also keeps the
        # permissions of the folder where it was made, and a temporary folder's are private.
        scratch = target.with_name(f".mcc-stats-{uuid.uuid4().hex}{''.join(named.suffixes[-2:])}")
        scratch.touch(target.stat().st_mode | 0o600 if target.exists() else 0o666, exist_ok=False)
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(
            f"Cannot write {named}: {error.strerror or error}. Choose another path, or "
            "close the file if another program has it open."
        ) from error
