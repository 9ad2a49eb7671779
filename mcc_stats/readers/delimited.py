"""Split delimited text into rows of fields, exactly as typed."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats.readers.grid import RawRows

# On equal evidence the mark that is rarer within values wins.
DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^\r\n])"?[^\w\r\n]*(\r\n|\r|\n)', re.IGNORECASE)


class QuoteError(DataError):
    """The text does not follow the quoting that was tried."""


def split_text(
    text: str, delimiter: str | None, skip: int, name: str
) -> tuple[RawRows, str, list[Diagnostic]]:
    """Return the rows, with the first `skip` emptied, the delimiter and what was noticed."""
    declared = _DECLARATION.match(text)
    if declared:
        delimiter = delimiter or declared[1]
    skip = max(skip, bool(declared))
    if skip:
        # Skipped lines are not parsed, so a stray quote in a title does no harm.
        stream = io.StringIO(text, newline="")
        skip = len(list(islice(stream, skip)))
        text = "\n" * skip + stream.read()
    delimiter = delimiter or max(DELIMITERS, key=lambda mark: _evidence(text[:200_000], mark))
    errors = []
    for quoting in quotings(delimiter):
        try:
            grid = RawRows([], [])
            for line, row in parse(io.StringIO(text, newline=""), delimiter, quoting, name):
                grid.rows.append(row)
                grid.lines.append(line)
            return grid, delimiter, notice_swallowed_rows(grid, delimiter)
        except QuoteError as error:
            errors.append(error)
    raise DataError(errors[1].args[0])


def quotings(delimiter: str) -> tuple[str, ...]:
    """Return the ways to read quotes, in the order to try. Tab-separated text often has none."""
    return ("standard", "spaced", "none") if delimiter == "\t" else ("standard", "spaced")


def parse(
    lines: Iterable[str], delimiter: str, quoting: str, name: str, first: int = 1
) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Yield each row with the number of its first line, counting from `first`."""
    # Joining files end to end leaves their byte-order marks at the starts of lines.
    lines = (line.removeprefix("\ufeff") for line in lines)
    if quoting == "spaced":
        # The csv module allows spaces before a quoted field, but not after it.
        spaced = re.compile(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)')
        lines = (spaced.sub('"', line) for line in lines)
    style = csv.QUOTE_NONE if quoting == "none" else csv.QUOTE_MINIMAL
    reader = _reader(lines, delimiter, strict=True, quoting=style)
    line, width = first, 0
    try:
        for row in reader:
            if quoting == "none" and len(row) > 1:
                if width and len(row) != width:
                    raise csv.Error("the rows differ in length")
                width = len(row)
            elif (
                delimiter == "\t" and reader.line_num + first > line + 1 and _holds_rows(row, "\t")
            ):
                raise csv.Error("it would take in the next rows")
            # One string for each distinct value keeps a big file small in memory.
            yield line, tuple(map(sys.intern, row))
            line = reader.line_num + first
    except csv.Error as error:
        raise QuoteError(
            f"Line {line:,} of {name} has a quote that is not closed properly ({error}); "
            'close it, write a quote within a value as "", or give another delimiter.'
        ) from None


def _reader(lines: Iterable[str], delimiter: str, **dialect: Any) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", **dialect)


def _evidence(text: str, delimiter: str) -> tuple[float, int, int]:
    """Score a delimiter by how evenly it splits the rows, then by how well it fits the quotes."""
    try:
        rows = list(islice(filter(None, _reader(io.StringIO(text, newline=""), delimiter)), 200))
    except csv.Error:
        rows = []
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, 0, delimiter == ","
    width, times = widths.most_common(1)[0]
    # A mark within the values of one column is absent from the header.
    if len(rows[0]) > 1:
        times += 2 + len(rows) // 4 * (len(rows[0]) == width)
    return times / len(rows), -sum('"' in field for row in rows for field in row), width


def _holds_rows(row: Any, delimiter: str, width: int | None = None) -> bool:
    """Say whether a row's quoted text looks like whole rows, which two stray quotes would cause."""
    marks = [line.count(delimiter) for line in delimiter.join(row).splitlines()]
    return len(marks) > 1 and min(marks) == max(marks) == (width or len(row)) - 1 > 0


def notice_swallowed_rows(grid: RawRows, delimiter: str) -> list[Diagnostic]:
    """Report the first quoted value that looks like whole rows."""
    for at, row in enumerate(grid.rows):
        if at + 1 < len(grid.rows) and grid.lines[at + 1] == grid.lines[at] + 1:
            continue
        if _holds_rows(row, delimiter, len(grid.rows[at - 1])):
            note = Diagnostic(
                "possible_stray_quote",
                f"A quoted value from line {grid.lines[at]:,} spans "
                f"{len(delimiter.join(row).splitlines()):,} lines that each look like a row.",
                "They were read as one row.",
                "If they are separate rows, remove the stray quotes.",
                "warning",
            )
            return [note]
    return []
