"""Read a file of any supported format into a frame, saying what was detected."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats.readers import formats
from mcc_stats.readers.bytes_to_text import decode, load_bytes
from mcc_stats.readers.delimited import split_text
from mcc_stats.readers.grid import ReadingLog
from mcc_stats.readers.labelled import read_labelled
from mcc_stats.readers.layout import find_table
from mcc_stats.table.options import Reading

_MAGIC = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1\x15",
    "spss": rb"\$FL[23]@",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas": rb"HEADER RECORD\*{7}LIB|\x00{12}\xc2\xea\x81\x60",
}
_LABELLED = {"spss": "SPSS", "stata": "Stata", "sas": "SAS"}
_DELIMITER_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}


@dataclass(frozen=True)
class FileContents:
    """A file's rows and columns as typed, and what was found in reading them."""

    frame: pd.DataFrame
    found: ReadingLog

    @property
    def how_read(self) -> str:
        """What was detected, in one line."""
        return ", ".join(self.found.phrases)

    @property
    def description(self) -> str:
        """How the file was read, and its size."""
        return f"{self.how_read}; {len(self.frame):,} rows, {self.frame.shape[1]:,} columns"


def read_file(source: Any, **options: Any) -> FileContents:
    """Read a path, an open file or ``"-"`` (standard input), with the options of `Reading`.

    The format is told from the content, so a wrong suffix does no harm.
    """
    reading = Reading(**options)
    name = name_of(source)
    data, packing = load_bytes(source, name)
    if not data:
        raise DataError(f"{name} is empty; give a file with a header and at least one row.")
    found = ReadingLog()
    kind = reading.format or next((k for k, magic in _MAGIC.items() if re.match(magic, data)), None)
    if kind == "excel":
        found.add("Excel")
        frame = find_table(
            formats.read_sheet(data, reading.sheet, name, found), reading, name, found
        )
    elif kind == "parquet":
        found.add("Parquet")
        frame = formats.read_parquet(data, name, found)
    elif kind in _LABELLED:
        found.add(_LABELLED[kind])
        frame = read_labelled(data, _LABELLED[kind], reading.encoding, name, found)
    else:
        frame = _read_text(data, reading, _suffixes(source), name, found)
    if not len(frame):
        raise DataError(f"{name} has no rows; give a file with at least one row of values.")
    if packing:
        found.add(packing)
    return FileContents(frame, found)


def name_of(source: Any) -> str:
    """Return what messages call a path or a stream."""
    if not isinstance(source, str | os.PathLike):
        return "the stream"
    return "standard input" if source == "-" else repr(os.fspath(source))


def _suffixes(source: Any) -> list[str]:
    return Path(str(source).lower()).suffixes if isinstance(source, str | os.PathLike) else []


def _read_text(
    data: bytes, reading: Reading, suffixes: list[str], name: str, found: ReadingLog
) -> pd.DataFrame:
    text, encoding, notes = decode(data, reading.encoding, name)
    found.notes += notes
    start = text[:1000].lstrip()
    if reading.format is None and re.match(r"(?i)<(!doctype|html|\?xml|table)\b", start):
        raise DataError(f"{name} is a web page or XML, not a table; export the data as CSV.")
    records = re.match(r'(\[\s*)?\{\s*["}]', start) or {".jsonl", ".ndjson", ".json"} & {*suffixes}
    if reading.format == "jsonl" or (reading.format is None and records):
        found.add(f"JSON Lines, {encoding}")
        return formats.read_records(text, name)
    grid, delimiter, notes = split_text(text, reading.delimiter, reading.skip_rows or 0, name)
    found.add(f"{_DELIMITER_NAMES.get(delimiter, repr(delimiter))}-separated text, {encoding}")
    found.layout.encoding, found.layout.delimiter = encoding, delimiter
    frame = find_table(grid, reading, name, found)
    found.notes += notes
    return frame
