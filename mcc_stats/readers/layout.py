"""Find the table in the rows of a text file or a sheet. No row is left out without a word."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.readers import headers
from mcc_stats.readers.headers import Body, filled, texts
from mcc_stats.table.options import Reading
from mcc_stats.table.values import clean, quote_some, unused_label

SAMPLE_ROWS = 2_000
_FOOTNOTE = re.compile(r"(?i)(sources?|notes?)\s*:|#\s|```$|\(\d+ rows?( affected)?\)")


@dataclass
class Grid:
    """Rows of fields, and the line on which each starts."""

    rows: list[tuple[Any, ...]]
    lines: list[int]

    def take(self, places: Sequence[int]) -> "Grid":
        """Return some of the rows."""
        return Grid([self.rows[at] for at in places], [self.lines[at] for at in places])

    def __getitem__(self, part: slice) -> "Grid":
        return Grid(self.rows[part], self.lines[part])


@dataclass
class Findings:
    """Phrases for the line that describes a file, and the diagnostics behind them."""

    phrases: list[str] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)

    def add(self, phrase: str, note: Diagnostic | None = None) -> None:
        """Record one finding."""
        self.phrases.append(phrase)
        self.notes += [note] if note else []


def find_table(grid: Grid, reading: Reading, name: str, found: Findings) -> pd.DataFrame:
    """Return the table within `grid`, adding what was detected to `found`."""
    grid = grid[reading.skip_rows or 0 :]
    places = [
        at for at, row in enumerate(grid.rows) if row and (_starts_filled(row) or filled(row))
    ]
    if not places:
        raise DataError(f"{name} is empty; give a file with a header and at least one row.")
    gaps = [after > before + 1 for before, after in pairwise(places)] + [False]
    empty = places[-1] - places[0] + 1 - len(places)
    grid = grid.take(places)
    body = Body(_sample(grid.rows))

    titles = 0 if reading.skip_rows is not None else headers.count_title_rows(grid.rows, gaps, body)
    footnotes = _count_footnotes(grid.rows[titles:], gaps[titles:], body)
    if titles:
        found.add(f"{_rows(titles, 'title ')} skipped", _skipped(grid[:titles], "above"))
    if footnotes:
        found.add(f"{_rows(footnotes, 'footnote ')} skipped", _skipped(grid[-footnotes:], "below"))
    if titles or footnotes:
        grid = grid[titles : len(grid.rows) - footnotes]
        body = Body(_sample(grid.rows))
    if empty:
        found.add(f"{_rows(empty, 'empty ')} skipped")

    names, grid = _take_header(grid, reading, body, found)
    if not grid.rows:
        raise DataError(
            f"{name} has a header but no rows; add rows, or give "
            + option("header", False)
            + " if it is data."
        )
    return _make_frame(names, grid, name, found)


def _starts_filled(row: tuple[Any, ...]) -> bool:
    return bool(str(row[0]).strip())


def _sample(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Take the top rows and an even spread of the rest, as the file may be sorted."""
    top = SAMPLE_ROWS // 10
    return rows[:top] + rows[top :: 1 + len(rows) // SAMPLE_ROWS]


def _rows(number: int, kind: str = "") -> str:
    return f"{number:,} {kind}row{'s' * (number != 1)}"


def _skipped(grid: Grid, where: str) -> Diagnostic:
    shown = quote_some([" ".join(filled(row)) for row in grid.rows], 2)
    return Diagnostic(
        "skipped_lines",
        f"Text {where} the table, from line {grid.lines[0]:,}, was skipped: {shown}.",
        "It is not counted as people.",
        "Give " + option("skip_rows", 0) + " if it is part of the table."
        if where == "above"
        else "If it is part of the table, fill in its other columns.",
    )


def _count_footnotes(rows: list[tuple[Any, ...]], gaps: list[bool], body: Body) -> int:
    count = 0
    if len(filled(rows[0])) > 1:
        for back in range(1, min(10, len(rows) - 1)):
            words = filled(rows[-back])
            if headers.is_total(rows[-back], body):
                count = back
                continue
            if len(words) > 1 or any(body.votes(rows[-back], own=1)):
                break
            if (gaps[-back - 1] and " " in words[0]) or _FOOTNOTE.match(words[0]):
                count = back
    return count


def _take_header(
    grid: Grid, reading: Reading, body: Body, found: Findings
) -> tuple[list[str] | None, Grid]:
    first, line = grid.rows[0], grid.lines[0]
    copies = _header_copies(grid.rows, body)
    header, doubtful = reading.header is not False, False
    if reading.header is None and reading.header_rows is None:
        header, doubtful = headers.judge_header(first, body, repeated=bool(copies))
    if not header:
        note = Diagnostic(
            "no_header",
            f"Line {line:,} ({quote_some(filled(first), 3)}) looks like the rows below it.",
            "It was counted as a person, and the columns were named column1, column2 and so on.",
            "Give " + option("header", True) + " if it holds the names of the columns.",
        )
        found.add("no header", note if reading.header is None else None)
        return None, grid

    note = Diagnostic(
        "doubtful_header",
        f"Line {line:,} ({quote_some(filled(first), 3)}) could be names or a person's answers.",
        "It was taken as the names of the columns.",
        "Give " + option("header", True) + " or " + option("header", False) + " to settle it.",
        "warning",
    )
    found.add(f"header on line {line:,}", note if doubtful else None)
    if copies:
        note = Diagnostic(
            "repeated_header",
            f"The header appears again in {_rows(len(copies))}, first on line "
            f"{grid.lines[copies[0]]:,}.",
            "Those rows are not counted as people.",
            "Give " + option("header", False) + " if the first line and its copies are people.",
        )
        found.add(f"{_rows(len(copies), 'repeated header ')} skipped", note)
        grid = grid.take(sorted(set(range(len(grid.rows))) - set(copies)))
    grid = grid[1:]
    names = ["" if clean(field) is None else str(clean(field)) for field in first]
    if reading.header_rows is None:
        extra = max(0, headers.count_extra_rows(grid.rows[:4], body))
    else:
        extra = reading.header_rows - 1
    if extra and grid.rows:
        detected = (
            headers.extra_rows_note(grid.rows[:extra]) if reading.header_rows is None else None
        )
        found.add(f"{_rows(extra, 'extra header ')} skipped", detected)
        names = _complete_names(names, texts(grid.rows[0]))
    return names, grid[extra:]


def _header_copies(rows: list[tuple[Any, ...]], body: Body) -> list[int]:
    """Find the headers that joining files end to end leaves among the rows."""
    first = rows[0]
    copies = [at for at, row in enumerate(rows) if at and row[1:] == first[1:]]
    copies = [at for at in copies if clean(rows[at][0]) == clean(first[0])]
    names = filled(first)
    if not copies or len(set(names)) < max(2, len(names)) or any(n[0].isdigit() for n in names):
        return []
    apart = all(after > before + 2 for before, after in pairwise([0, *copies, len(rows) + 1]))
    sampled = sum(row == first for row in _sample(rows))
    elsewhere = any(body.votes(first, own=max(sampled, len(copies) + 1)))
    return copies if apart and not elsewhere and len(copies) < len(rows) / 5 else []


def _complete_names(names: list[str], below: list[str]) -> list[str]:
    """Name the columns under a heading that spans several by the row below it."""
    completed, heading = [], ""
    for name, part in zip(names, below + [""] * len(names), strict=False):
        heading = name or heading
        completed.append(name or (f"{heading}: {part}" if heading and part else part))
    return completed


def _make_frame(names: list[str] | None, grid: Grid, file: str, found: Findings) -> pd.DataFrame:
    lengths = Counter(map(len, grid.rows))
    width = lengths.most_common(1)[0][0] if names is None else len(names)
    if names is not None and _has_row_names(grid.rows, lengths, width):
        names, width = ["", *names], width + 1
        found.add("first column holds row names")
    rows = grid.rows
    if set(lengths) != {width}:
        needed = max(at + 1 for at, name in enumerate(names) if name) if names else width
        rows = _even_out(grid, width, needed, file, found)
    values = np.array(rows, dtype=object)
    given = [f"column{at + 1}" for at in range(width)] if names is None else names
    used = [
        at
        for at in range(width)
        if (names and names[at]) or any(str(value).strip() for value in values[:, at])
    ]
    if len(used) < width:
        found.add(f"{width - len(used):,} empty column{'s' * (width - len(used) > 1)} skipped")
        values = values[:, used]
    final = name_columns([given[at] or f"Unnamed: {at}" for at in used], found)
    return pd.DataFrame(values, columns=final, dtype=object)


def _has_row_names(rows: list[tuple[Any, ...]], lengths: Counter[int], width: int) -> bool:
    """Recognise R's `write.table`, whose header leaves out the column of row names."""
    if set(lengths) != {width + 1} or width < 2 or not any(filled(row[-1:]) for row in rows):
        return False
    return len({row[0] for row in rows}) == len(rows) > 3


def _even_out(
    grid: Grid, width: int, needed: int, file: str, found: Findings
) -> list[tuple[Any, ...]]:
    short = []
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if len(row) < needed:
            short.append(line)
        elif len(row) > width and filled(row[width:]):
            raise DataError(
                f"Line {line:,} of {file} has {len(row)} fields where the table has {width} "
                f"(the extra: {quote_some(filled(row[width:]), 2)}); put quotes around a value "
                "that holds the delimiter, or give "
                + option("delimiter")
                + " or "
                + option("skip_rows")
                + "."
            )
    if short:
        note = Diagnostic(
            "short_rows",
            f"{_rows(len(short))} had fewer than {needed} fields (line {quote_some(short)}).",
            "The last fields were taken as missing, which is wrong if an earlier one was lost.",
            "Check those lines in the file.",
            "warning",
        )
        found.add(f"{_rows(len(short), 'short ')} padded", note)
    return [(row + ("",) * (width - len(row)))[:width] for row in grid.rows]


def name_columns(names: list[str], found: Findings) -> list[str]:
    """Number the later columns of a repeated name."""
    taken, seen, final = set(names), set(), []
    for name in names:
        final.append(unused_label(name, taken) if name in seen else name)
        seen.add(name)
        taken.add(final[-1])
    if renamed := [new for new, old in zip(final, names, strict=True) if new != old]:
        note = Diagnostic(
            "duplicate_columns",
            f"Duplicate column names were renamed to {quote_some(renamed)}.",
            "Each column is a variable of its own.",
            "If one is a copy of another, leave it out with " + option("columns") + ".",
            variables=tuple(renamed),
        )
        found.add("duplicate names numbered", note)
    return final
