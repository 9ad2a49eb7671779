"""Split delimited text into rows of fields, exactly as typed."""

import csv
import io
import re
import sys
from collections import Counter
from itertools import islice
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats.readers.layout import Grid

# On equal evidence the mark that is rarer within values wins.
DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^\r\n])"?[^\w\r\n]*(\r\n|\r|\n)', re.IGNORECASE)


def split_text(
    text: str, delimiter: str | None, skip: int, name: str
) -> tuple[Grid, str, list[Diagnostic]]:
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
    try:
        grid = _parse(text, delimiter, name)
    except DataError:
        # The csv module allows spaces before a quoted field, but not after it.
        tidy = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
        grid = _parse(tidy, delimiter, name)
    return grid, delimiter, _notice_swallowed_rows(grid, delimiter)


def _reader(text: str, delimiter: str, *, strict: bool) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _evidence(text: str, delimiter: str) -> tuple[float, int, int]:
    """Score a delimiter by how evenly it splits the rows, then by how well it fits the quotes."""
    try:
        rows = list(islice(filter(None, _reader(text, delimiter, strict=False)), 200))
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


def _parse(text: str, delimiter: str, name: str) -> Grid:
    reader = _reader(text, delimiter, strict=True)
    rows, lines = [], [1]
    try:
        for row in reader:
            # One string for each distinct value keeps a big file small in memory.
            rows.append(tuple(map(sys.intern, row)))
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise DataError(
            f"Line {lines[-1]:,} of {name} has a quote that is not closed properly ({error}); "
            'close it, write a quote within a value as "", or give another delimiter.'
        ) from None
    return Grid(rows, lines[:-1])


def _notice_swallowed_rows(grid: Grid, delimiter: str) -> list[Diagnostic]:
    """Report quoted text that looks like whole rows, which two stray quotes would cause."""
    for at, row in enumerate(grid.rows):
        if at + 1 < len(grid.rows) and grid.lines[at + 1] == grid.lines[at] + 1:
            continue
        marks = [line.count(delimiter) for line in delimiter.join(row).splitlines()]
        if len(marks) > 1 and min(marks) == max(marks) == len(grid.rows[at - 1]) - 1 > 0:
            note = Diagnostic(
                "possible_stray_quote",
                f"A quoted value from line {grid.lines[at]:,} spans {len(marks):,} lines that "
                "each look like a row.",
                "They were read as one row.",
                "If they are separate rows, remove the stray quotes.",
                "warning",
            )
            return [note]
    return []
