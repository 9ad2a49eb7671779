"""The container: one JSON document in a zip archive, its arrays beside it as .npy members."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mcc_stats._utils.atomic import atomic_path
from mcc_stats._utils.errors import DataError
from mcc_stats._version import __version__

FORMAT_NAME = "mcc_stats analysis"
FORMAT_VERSION = 4
_DOCUMENT = "analysis.json"
_ARRAY = "$array"
# What the zip, JSON and .npy readers raise on broken bytes, and rebuilding on wrong contents.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)

Result = TypeVar("Result")


class _NewerFormatError(DataError):
    """The file is sound, but this release cannot read it."""


def write_archive(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    """Write JSON values, among which arrays may stand anywhere."""
    header = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, "written_by": __version__}
    arrays: list[np.ndarray] = []

    def set_aside(value: object) -> Any:
        if isinstance(value, np.bool_ | np.number):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise DataError(f"{value!r} cannot be saved; use text, numbers or dates in its place.")
        arrays.append(value)
        return {_ARRAY: f"arrays/{len(arrays) - 1}.npy"}

    document = json.dumps(header | content, default=set_aside, allow_nan=False)
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_member(_DOCUMENT), document)
        for number, array in enumerate(arrays):
            with archive.open(_member(f"arrays/{number}.npy"), "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, array, allow_pickle=False)


def read_archive(
    path: str | os.PathLike[str], rebuild: Callable[[dict[str, Any]], Result]
) -> Result:
    """Pass what `write_archive` was given to `rebuild`. Every failure becomes a DataError."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path is a {type(path).__name__}; give the name of a saved analysis.")
    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            document = archive.read(_DOCUMENT)
            _check_header(json.loads(document), path)
            return rebuild(json.loads(document, object_hook=lambda entry: _fetch(entry, archive)))
    except _NewerFormatError as error:
        raise DataError(str(error)) from None
    except _DAMAGE as error:
        raise DataError(
            f"{path} is damaged or is not a saved analysis ({type(error).__name__}: {error}). "
            "Give a file written by Analysis.save, or run the analysis and save it again."
        ) from error


def _member(name: str) -> zipfile.ZipInfo:
    # ZipInfo's fixed date makes equal analyses give equal bytes.
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED
    member.external_attr = 0o644 << 16
    return member


def _check_header(header: dict[str, Any], path: object) -> None:
    if header["format"] != FORMAT_NAME or header["format_version"] < 1:
        raise ValueError("its format is unknown")
    if header["format_version"] > FORMAT_VERSION:
        raise _NewerFormatError(
            f"{path} is in format {header['format_version']}, newer than the format "
            f"{FORMAT_VERSION} that mcc_stats {__version__} reads. Upgrade mcc_stats to open it."
        )


def _fetch(entry: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    # A level spelt like the marker is a key too, but of a number.
    if entry.keys() != {_ARRAY} or not isinstance(entry[_ARRAY], str):
        return entry
    # Reading the member whole makes zipfile verify its checksum before NumPy trusts its header.
    stream = io.BytesIO(archive.read(entry[_ARRAY]))
    return np.lib.format.read_array(stream, allow_pickle=False)
