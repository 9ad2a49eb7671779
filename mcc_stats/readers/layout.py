"""Find the table in the rows of a text file or a sheet. No row is left out without a word."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.readers import headers
from mcc_stats.readers.grid import Layout, RawRows, ReadingLog
from mcc_stats.readers.headers import SAMPLE_ROWS, Body, filled, texts
from mcc_stats.readers.metadata import ColumnMetadata
from mcc_stats.table.options import Reading
from mcc_stats.table.values import clean, quote_some, unused_label

MOST_FOOTNOTES = 10
_FOOTNOTE = re.compile(r"(?i)(sources?|notes?)\s*:|#\s|```$|\(\d+ rows?( affected)?\)")


def find_table(grid: RawRows, reading: Reading, name: str, found: ReadingLog) -> pd.DataFrame:
    """Return the table within `grid`, adding what was detected to `found`."""
    whole = grid[reading.skip_rows or 0 :]
    places = [at for at, row in enumerate(whole.rows) if is_filled(row)]
    if not places:
        raise DataError(f"{name} is empty; give a file with a header and at least one row.")
    gaps = [after > before + 1 for before, after in pairwise(places)] + [False]
    grid = whole.take(places)
    body = Body(_sample(grid.rows))

    titles = 0 if reading.skip_rows is not None else headers.count_title_rows(grid.rows, gaps, body)
    if titles:
        found.add(f"{_rows(titles, 'title ')} skipped", _skipped(grid[:titles], "above"))
    below = ReadingLog()
    grid = drop_footnotes(grid[titles:], gaps[titles:], body, below)
    if len(grid.rows) < len(places):
        body = Body(_sample(grid.rows))

    described, grid = _take_header(grid, reading, body, found, below)
    found.layout.phrases, found.layout.notes = [*found.phrases], [*found.notes]
    found.phrases += below.phrases
    found.notes += below.notes
    if not grid.rows:
        raise DataError(
            f"{name} has a header but no rows; add rows, or give "
            + option("header", False)
            + " if it is data."
        )
    lengths, layout = Counter(map(len, grid.rows)), found.layout
    layout.width = lengths.most_common(1)[0][0] if layout.names is None else len(layout.names)
    if layout.names is not None and _has_row_names(grid.rows, lengths, layout.width):
        layout.names, layout.width = ["", *layout.names], layout.width + 1
        described = described and [ColumnMetadata(), *described]
        found.add("first column holds row names")
    grid = RawRows(even_out(grid, layout, name, found), grid.lines, grid.merged)
    n_filled = len(grid.rows)
    if len(places) < len(whole.rows):
        # Below the last answer, only text tells a row of blanks from no row.
        is_open = bool(layout.delimiter) and grid.lines[-1] == whole.lines[places[-1]]
        grid = _with_blank_rows(grid, whole, layout, is_open)
    end = max(places[-1], bisect_left(whole.lines, grid.lines[-1]))
    empty = end - places[0] + 1 - len(places) - (len(grid.rows) - n_filled)
    if empty > 0:
        found.add(f"{_rows(empty, 'empty ')} skipped")
    values = np.array(grid.rows, dtype=object)
    _fill_merged(values, grid, layout.names)
    if len(grid.rows) > n_filled:
        found.blank_rows = [at for at, row in enumerate(values) if not is_filled(row)]
    holding = (any(str(value).strip() for value in column) for column in values.T)
    names = choose_columns(list(holding), found)
    if described:
        pairs = zip(names, layout.used, strict=True)
        found.metadata = {name: described[at] for name, at in pairs}
    values = values if len(names) == layout.width else values[:, layout.used]
    return pd.DataFrame(values, columns=names, dtype=object)


def is_filled(row: Any) -> bool:
    """Say whether a row holds anything."""
    return len(row) > 0 and bool(str(row[0]).strip() or filled(row))


def key_of(row: Sequence[Any]) -> tuple[str, ...]:
    """Return a row as it is compared with the header."""
    return tuple(texts(row))


def _with_blank_rows(grid: RawRows, whole: RawRows, layout: Layout, is_open: bool) -> RawRows:
    """Put back the rows of bare delimiters, who are respondents. An open table has no end."""
    last = max([grid.lines[-1], *(m.bottom for m in grid.merged if m.top == grid.lines[-1])])
    last = whole.lines[-1] if is_open else last
    blank = [
        (line, ("",) * layout.width)
        for line, row in zip(whole.lines, whole.rows, strict=True)
        if len(row) > 1 and not is_filled(row) and layout.first_line <= line <= last
    ]
    if not blank:
        return grid
    lines, rows = zip(*sorted([*zip(grid.lines, grid.rows, strict=True), *blank]), strict=True)
    return RawRows(list(rows), list(lines), grid.merged)


def _fill_merged(values: Any, grid: RawRows, names: list[str] | None) -> None:
    """Give a merged label to each of its rows, in its first column and in any other with a name."""
    for top, bottom, left, right in grid.merged:
        start, stop = bisect_left(grid.lines, top), bisect_left(grid.lines, bottom + 1)
        if start < stop and grid.lines[start] == top and left < values.shape[1]:
            others = [at for at in range(left + 1, right + 1) if names and any(names[at : at + 1])]
            values[start:stop, [left, *others]] = values[start, left]


def _sample(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Take the top rows and an even spread of the rest, as the file may be sorted."""
    top = SAMPLE_ROWS // 10
    return rows[:top] + rows[top :: 1 + len(rows) // SAMPLE_ROWS]


def _rows(number: int, kind: str = "") -> str:
    return f"{number:,} {kind}row{'s' * (number != 1)}"


def _skipped(grid: RawRows, where: str) -> Diagnostic:
    shown = quote_some([" ".join(filled(row)) for row in grid.rows], 2)
    return Diagnostic(
        "skipped_lines",
        f"Text {where} the table, from line {grid.lines[0]:,}, was skipped: {shown}.",
        "It is not counted as people.",
        "Give " + option("skip_rows", 0) + " if it is part of the table."
        if where == "above"
        else "If it is part of the table, fill in its other columns.",
    )


def drop_footnotes(grid: RawRows, gaps: list[bool], body: Body, found: ReadingLog) -> RawRows:
    """Return the rows without a closing total or notes. `gaps` marks those above an empty row."""
    count, rows = 0, grid.rows
    for back in range(1, min(MOST_FOOTNOTES, len(rows) - 1) if len(filled(rows[0])) > 1 else 0):
        words = filled(rows[-back])
        if headers.is_total(rows[-back], body):
            count = back
            continue
        if len(words) > 1 or any(body.votes(rows[-back], own=1)):
            break
        if (gaps[-back - 1] and " " in words[0]) or _FOOTNOTE.match(words[0]):
            count = back
    if not count:
        return grid
    found.add(f"{_rows(count, 'footnote ')} skipped", _skipped(grid[-count:], "below"))
    return grid[:-count]


def _take_header(
    grid: RawRows, reading: Reading, body: Body, found: ReadingLog, later: ReadingLog
) -> tuple[list[ColumnMetadata], RawRows]:
    """Put the names in ``found.layout``. Return what else the header says, and the rows below."""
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
        found.layout.first_line = line
        return [], grid

    note = Diagnostic(
        "doubtful_header",
        f"Line {line:,} ({quote_some(filled(first), 3)}) could be names or a person's answers.",
        "It was taken as the names of the columns.",
        "Give " + option("header", True) + " or " + option("header", False) + " to settle it.",
        "warning",
    )
    found.add(f"header on line {line:,}", note if doubtful else None)
    copied = {grid.lines[at] for at in copies}
    grid = grid.take(sorted(set(range(1, len(grid.rows))) - set(copies))) if copies else grid[1:]
    names = ["" if clean(field) is None else str(clean(field)) for field in first]
    # A heading merged down a sheet shows how deep the header is.
    bottom = max((merge.bottom for merge in grid.merged if merge.top == line), default=line)
    if reading.header_rows is not None:
        extra = reading.header_rows - 1
        extra = min(extra, bisect_left(grid.lines, line + extra + 1)) if bottom > line else extra
    elif bottom > line:
        extra = bisect_left(grid.lines, bottom + 1)
    else:
        extra = headers.count_extra_rows(first, grid.rows[:4], body)
        if not extra and len(grid.rows) > 1 and headers.names_the_items(first, grid.rows[0], body):
            extra = 1
    below, described = grid[:extra], []
    if below.rows:
        detected = headers.extra_rows_note(below.rows) if reading.header_rows is None else None
        found.add(f"{_rows(extra, 'extra header ')} skipped", detected)
        top, names = names, headers.complete_names(names, texts(below.rows[0]))
        described = headers.describe_columns(top, texts(below.rows[0]), names)
    layout, grid = found.layout, grid[extra:]
    layout.names, layout.first_line = names, max([bottom, *below.lines]) + 1
    if copies or (_could_be_copied(first) and not any(body.votes(first, own=1))):
        layout.header = [key_of(row) for row in (first, *below.rows)]
    if copies:
        notice_copies(sorted(copied), later)
        after = {at for line in copied for at in _run(grid, line, layout.header[1:])}
        grid = grid.take([at for at in range(len(grid.rows)) if at not in after])
    return described, grid


def _run(grid: RawRows, line: int, keys: list[tuple[str, ...]]) -> range:
    """Return the places of the rows after `line` if they are the rest of the header."""
    start = bisect_left(grid.lines, line)
    same = [key_of(row) for row in grid.rows[start : start + len(keys)]] == keys
    return range(start, start + len(keys) * same)


def notice_copies(lines: list[int], found: ReadingLog) -> None:
    """Report the copies of the header on these lines."""
    note = Diagnostic(
        "repeated_header",
        f"The header appears again in {_rows(len(lines))}, first on line {lines[0]:,}.",
        "Those rows are not counted as people.",
        "Give " + option("header", False) + " if the first line and its copies are people.",
    )
    found.add(f"{_rows(len(lines), 'repeated header ')} skipped", note)


def _could_be_copied(first: tuple[Any, ...]) -> bool:
    names = filled(first)
    return len(set(names)) >= max(2, len(names)) and not any(n[0].isdigit() for n in names)


def _header_copies(rows: list[tuple[Any, ...]], body: Body) -> list[int]:
    """Find the headers that joining files end to end leaves among the rows."""
    first, key = rows[0], key_of(rows[0])
    alike = (at for at, row in enumerate(rows) if at and str(row[-1]).strip() == key[-1])
    copies = [at for at in alike if key_of(rows[at]) == key] if _could_be_copied(first) else []
    if not copies:
        return []
    apart = all(after > before + 2 for before, after in pairwise([0, *copies, len(rows) + 1]))
    elsewhere = any(body.votes(first, own=len(copies) + 1))
    return copies if apart and not elsewhere and len(copies) < len(rows) / 5 else []


def choose_columns(holding: Sequence[bool], found: ReadingLog) -> list[str]:
    """Note the fields that have a name or are `holding` a value as used, and name them."""
    layout, names = found.layout, found.layout.names
    layout.used = [at for at, holds in enumerate(holding) if holds or (names and names[at])]
    if unused := layout.width - len(layout.used):
        found.add(f"{unused:,} empty column{'s' * (unused > 1)} skipped")
    given = [f"column{at + 1}" for at in range(layout.width)] if names is None else names
    return name_columns([given[at] or f"Unnamed: {at}" for at in layout.used], found)


def _has_row_names(rows: list[tuple[Any, ...]], lengths: Counter[int], width: int) -> bool:
    """Recognise R's `write.table`, whose header leaves out the column of row names."""
    if set(lengths) != {width + 1} or width < 2 or not any(filled(row[-1:]) for row in rows):
        return False
    return len({row[0] for row in rows}) == len(rows) > 3


def even_out(grid: RawRows, layout: Layout, file: str, found: ReadingLog) -> list[tuple[Any, ...]]:
    """Give every row the table's width, refusing one that is too long."""
    width, names = layout.width, layout.names
    if set(map(len, grid.rows)) == {width}:
        return grid.rows
    needed = max(at + 1 for at, name in enumerate(names) if name) if names else width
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


def name_columns(names: list[str], found: ReadingLog) -> list[str]:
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
