"""From a path or a stream to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any, NoReturn

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_FILE_BYTES
from mcc_stats._utils.phrases import option
from mcc_stats.readers.code_pages import rank_code_pages
from mcc_stats.table.values import quote_some

_PACKINGS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
# Workbooks are zips too, and are known by these parts.
_WORKBOOK_PARTS = frozenset(["[Content_Types].xml", "xl/workbook.xml", "content.xml"])
_BOOKKEEPING = re.compile(r"(^|/)(\.(?!/)|~\$|__MACOSX/)|/$")
_TABLE_NAME = re.compile(
    r"(?i)\.([ctp]sv|tab|txt|data?|xls[xmb]?|ods|parquet|pq|(nd)?jsonl?|z?sav|dta|xpt|sas7bdat)"
    r"(\.(gz|bz2|xz))?$"
)
_NOTES = re.compile(r"(?i)(read.?me|licen[cs]e|citation|codebook)[^/]*\.txt$")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PICTURE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|%PDF-|RIFF....WEBP|II\*\x00|MM\x00\*", re.DOTALL
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def load_bytes(source: Any, name: str) -> tuple[bytes, str]:
    """Return the unpacked bytes of a path, ``"-"`` or an open file, and how they were packed."""
    try:
        if isinstance(source, str | os.PathLike) and source != "-":
            with Path(source).expanduser().open("rb") as stream:
                data = _read_limited(stream, name)
        elif source != "-":
            data = _read_limited(source, name)
        elif sys.stdin is None or sys.stdin.isatty():
            raise DataError("Nothing is piped to standard input; pipe data in, or name a file.")
        else:
            data = _read_limited(getattr(sys.stdin, "buffer", sys.stdin), name)
    except FileNotFoundError:
        advice = "download it first" if "://" in name else "check the path and its spelling"
        raise DataError(f"The file {name} was not found; {advice}.") from None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {name}: {cause}. Give the path of a readable file.") from None
    data, archive = _unzip(data, name) if data.startswith(b"PK") else (data, "")
    for packing, (magic, opener) in _PACKINGS.items():
        if re.match(magic, data):
            try:
                with opener(io.BytesIO(data)) as stream:
                    return _read_limited(stream, name), archive or packing
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                refuse_packing(name, packing)
    return data, archive


def _unzip(data: bytes, name: str) -> tuple[bytes, str]:
    """Return the one table in a zip, and what to call it. Any other data comes back as it is."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        if name.lower().rstrip("'\"").endswith(".zip"):
            refuse_packing(name, "zip")
        return data, ""
    if not _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
        return data, ""
    member = _only_table(archive.namelist(), name)
    try:
        with archive.open(member) as stream:
            return _read_limited(stream, name), f"{member!r} from a zip"
    except RuntimeError:
        raise DataError(
            f"{member!r} in {name} has a password or an unusual compression; unzip it first."
        ) from None
    except (zipfile.BadZipFile, OSError, EOFError, zlib.error, lzma.LZMAError):
        refuse_packing(name, "zip")


def _only_table(members: list[str], name: str) -> str:
    """Choose among a zip's files by name. Notes and a system's bookkeeping are no tables."""
    files = [each for each in members if not _BOOKKEEPING.search(each)]
    tables = [each for each in files if _TABLE_NAME.search(each) and not _NOTES.search(each)]
    if len(found := tables or files) == 1:
        return found[0]
    if tables:
        raise DataError(
            f"{name} holds {len(tables):,} tables: {quote_some(tables, 30)}; unzip it and give one."
        )
    held = f", only {quote_some(files, 30)}" if files else ""
    raise DataError(f"{name} holds no table{held}; give a CSV, Excel, SPSS or Stata file.")


def _read_limited(stream: Any, name: str) -> bytes:
    data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        refuse_size(name)
    return data.encode(errors="replace") if isinstance(data, str) else data


def refuse_size(name: str) -> NoReturn:
    """Refuse a file that is too big to read whole."""
    raise DataError(
        f"{name} holds more than {MAX_FILE_BYTES // 10**6:,} MB, the limit for reading into "
        "memory; save it as Parquet or as plain UTF-8 CSV, which are counted without loading them."
    )


def refuse_encoding(encoding: object) -> NoReturn:
    """Refuse the name of an encoding."""
    raise DataError(
        option("encoding", encoding) + " is not known; try 'utf-8' or 'cp1252'."
    ) from None


def refuse_packing(name: str, packing: str) -> NoReturn:
    """Refuse a packed file that is not whole."""
    raise DataError(
        f"Cannot unpack {name}: the {packing} data is damaged or cut short. Copy or pack it again."
    ) from None


def decode(data: bytes, encoding: str | None, name: str) -> tuple[str, str, list[Diagnostic]]:
    """Return the text, the encoding used, and a note if that was a guess."""
    if _PICTURE.match(data):
        raise DataError(f"{name} is a picture or a PDF, not a table; export the data as CSV.")
    notes: list[Diagnostic] = []
    encoding = encoding or _evident_encoding(data)
    if encoding is None:
        _refuse_binary(data[:10_000].decode("latin-1"), name)
        encoding, note = _guess_code_page(data, name)
        notes.append(note)
    try:
        text = data.decode(encoding)
    except (LookupError, TypeError):
        refuse_encoding(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"Line {line:,} of {name} is not valid {encoding}; give another encoding, or save "
            "the file as UTF-8."
        ) from None
    # Old programs end a file with Ctrl-Z, or pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    _refuse_binary(text[:10_000], name)
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise DataError(f"Line {line:,} of {name} holds a NUL character; remove it.")
    return text, encoding, notes


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2], data[1:2000:2]
    if odd.count(0) > 0.1 * len(odd) > 5 * even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.1 * len(even) > 5 * odd.count(0):
        return "utf-16-be"
    return "utf-8" if is_utf8(data) else None


def is_utf8(data: bytes) -> bool:
    """Say whether bytes are valid UTF-8."""
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _refuse_binary(text: str, name: str) -> None:
    if len(_CONTROL.findall(text)) > 1 + len(text) // 100:
        raise DataError(
            f"{name} is binary, not text or a known format; export the data as CSV, or give "
            "encoding if it is text."
        )


def _guess_code_page(data: bytes, name: str) -> tuple[str, Diagnostic]:
    accented = [line for line in dict.fromkeys(data.splitlines()) if not line.isascii()]
    sample = b"\n".join(accented[:2000])
    if sum(map(is_utf8, accented)) > 0.75 * len(accented) or _holds_utf8(accented):
        # Any one code page would spell the same level in two ways; decoding names the line.
        pages = ["utf-8"]
    elif not (pages := rank_code_pages(sample)):
        from charset_normalizer import from_bytes

        best = from_bytes(sample).best()
        if best is None:
            raise DataError(
                f"The encoding of {name} could not be told; give "
                + option("encoding")
                + " (such as 'cp1252'), or save the file as UTF-8."
            )
        pages = [best.encoding]
    word = next(each for each in re.split(rb'[\s,;"]+', sample) if not each.isascii())
    shown = word.decode(pages[0], errors="replace")
    rivals = [
        page
        for page in pages
        if sample.decode(page, "replace") != sample.decode(pages[0], "replace")
    ]
    note = Diagnostic(
        "guessed_encoding",
        f"The file is not UTF-8, and was read as {pages[0]}, which gives {quote_some([shown])}.",
        "If that guess is wrong, accented letters in the levels look odd.",
        "Give "
        + option("encoding")
        + " to name the right one"
        + (f"; {quote_some(rivals)} would fit as well." if rivals else "."),
    )
    return pages[0], note


def _holds_utf8(lines: list[bytes]) -> bool:
    """Say whether many lines are UTF-8 of Latin letters, which no code page gives by chance."""
    latin = [line for line in lines if re.search(rb"[a-z][\xc3-\xc5]|[\xc3-\xc5].[a-z]", line)]
    return sum(map(is_utf8, latin)) > 0.25 * len(lines)
