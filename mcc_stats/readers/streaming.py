"""Read a text file of any size in batches, by the rules that `read_file` applies to a whole one."""

import gzip
import io
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import IO, Any

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.readers import layout as rules
from mcc_stats.readers.bytes_to_text import decode, refuse_packing
from mcc_stats.readers.delimited import notice_swallowed_rows, parse
from mcc_stats.readers.grid import RawRows, ReadingLog
from mcc_stats.readers.headers import SAMPLE_ROWS, Body

BATCH_FIELDS = 1_000_000
BLOCK_BYTES = 1 << 22


@contextmanager
def open_bytes(file: Path) -> Iterator[IO[bytes]]:
    """Open a file, gzipped or not. Reading to the end verifies the checksum."""
    try:
        with file.open("rb") as stream:
            packed = stream.read(2) == b"\x1f\x8b"
            stream.seek(0)
            unpacked: Any = gzip.GzipFile(fileobj=stream) if packed else stream
            yield unpacked
    except (gzip.BadGzipFile, EOFError, zlib.error):
        refuse_packing(repr(str(file)), "gzip")
    except OSError as error:
        raise DataError(f"{str(file)!r} cannot be read: {error.strerror}.") from error


def last_bytes(file: Path, size: int) -> bytes:
    """Return the end of a file, unpacked."""
    with open_bytes(file) as stream:
        if not isinstance(stream, gzip.GzipFile):
            stream.seek(max(0, file.stat().st_size - size))
        blocks = deque(iter(lambda: stream.read(BLOCK_BYTES), b""), 2)
    return b"".join(blocks)[-size:]


def find_encoding(file: Path, found: ReadingLog) -> str:
    """Return the encoding of a file whose top was read as UTF-8, from all its lines."""
    accented: dict[bytes, None] = {}
    with open_bytes(file) as stream:
        while lines := stream.readlines(BLOCK_BYTES):
            if (block := b"".join(lines)).isascii():
                continue
            is_utf8 = block.decode(errors="ignore").encode() == block
            if not is_utf8 or len(accented) < SAMPLE_ROWS:
                distinct = dict.fromkeys(line for line in lines if not line.isascii())
                accented |= dict.fromkeys(islice(distinct, SAMPLE_ROWS))
            if not is_utf8:
                break
        else:
            return "utf-8"
    try:
        _, encoding, notes = decode(b"".join(accented), None, repr(str(file)))
    except DataError:
        # It mixes encodings, and reading it will name the line.
        return "utf-8"
    found.notes += notes
    return encoding


def read_batches(file: Path, quoting: str, found: ReadingLog) -> Iterator[list[tuple[str, ...]]]:
    """Yield the rows of people below the header that ``found.layout`` describes."""
    layout, name = found.layout, repr(str(file))
    size = max(BATCH_FIELDS // layout.width, 3 * rules.MOST_FOOTNOTES)
    pending, copies, done = RawRows([], []), [], 0
    start: list[tuple[str, ...]] = []
    expected: list[tuple[str, ...]] = []
    for line, row in _rows(file, quoting, found):
        if (
            layout.header
            and row
            and row[-1].strip() == layout.header[0][-1]
            and (rules.key_of(row) == layout.header[0])
        ):
            copies.append(line)
            expected = layout.header[1:]
        elif expected and rules.key_of(row) == expected[0]:
            expected = expected[1:]
        else:
            expected = []
            pending.rows.append(row)
            pending.lines.append(line)
        if len(pending.rows) >= 2 * size and rules.is_filled(row):
            # The last rows wait, as they may turn out to be footnotes.
            start = start or [each for each in pending.rows[:SAMPLE_ROWS] if rules.is_filled(each)]
            rows = _finish(pending[:size], done, name, found)
            pending, done = pending[size:], done + len(rows)
            yield rows
    yield _finish(without_ending(pending, start, found), done, name, found)
    if copies:
        rules.notice_copies(copies, found)


def without_ending(grid: RawRows, start: list[tuple[str, ...]], found: ReadingLog) -> RawRows:
    """Return the last rows of a file without any footnotes, given its first rows."""
    places = [at for at, row in enumerate(grid.rows) if rules.is_filled(row)]
    if not places:
        return grid
    gaps = [after > before + 1 for before, after in pairwise(places)] + [False]
    filled = grid.take(places)
    body = Body([*start, *filled.rows[-SAMPLE_ROWS:]])
    # The test of a table's width looks at the first row, which here may be a sparse one.
    widest = max([*start[:20], *filled.rows[:20]], key=lambda row: sum(map(bool, row)))
    headed = RawRows([widest, *filled.rows], [0, *filled.lines])
    kept = len(rules.drop_footnotes(headed, [False, *gaps], body, found).rows) - 1
    return grid if kept == len(places) else grid[: places[kept - 1] + 1]


def _rows(file: Path, quoting: str, found: ReadingLog) -> Iterator[tuple[int, tuple[str, ...]]]:
    layout, name = found.layout, repr(str(file))

    def lines(text: IO[str]) -> Iterator[str]:
        for number, line in enumerate(text, 1):
            if not line.isascii() and any("\udc80" <= letter <= "\udcff" for letter in line):
                raise DataError(
                    f"Line {number:,} of {name} is not valid {layout.encoding}; give another "
                    + option("encoding")
                    + ", or save the file as UTF-8."
                )
            if "\0" in (line := line.rstrip("\x1a\0")):
                raise DataError(f"Line {number:,} of {name} holds a NUL character; remove it.")
            if number >= layout.first_line:
                yield line

    with open_bytes(file) as stream:
        text = io.TextIOWrapper(stream, layout.encoding, "surrogateescape", newline="")
        try:
            yield from parse(lines(text), layout.delimiter, quoting, name, layout.first_line)
        except UnicodeError:
            raise DataError(f"{name} is not valid {layout.encoding}; save it as UTF-8.") from None


def _finish(grid: RawRows, done: int, name: str, found: ReadingLog) -> list[tuple[str, ...]]:
    """Drop empty lines, note blank rows, and give all the table's width."""
    layout, late = found.layout, replace(found, phrases=[], notes=[])
    late.notes += notice_swallowed_rows(grid, layout.delimiter)
    kept = RawRows([], [])
    for line, row in zip(grid.lines, grid.rows, strict=True):
        if not rules.is_filled(row):
            if len(row) < 2:
                continue
            found.blank_rows.append(done + len(kept.rows))
            row = ("",) * layout.width
        kept.rows.append(row)
        kept.lines.append(line)
    rows = rules.even_out(kept, layout, name, late)
    found.notes += [note for note in late.notes if all(note.code != n.code for n in found.notes)]
    return rows
