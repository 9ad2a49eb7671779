"""Read and check a codebook: ours, as an object or a workbook, or another tool's form."""

import difflib
import io
import math
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import pandas as pd

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.readers.bytes_to_text import load_bytes
from mcc_stats.readers.files import name_of, read_file
from mcc_stats.readers.formats import readable
from mcc_stats.readers.frames import is_file
from mcc_stats.survey.given import forms
from mcc_stats.survey.given.following import CUT, RANGE, cut_of
from mcc_stats.table.book import VARIABLE_COLUMNS, Codebook
from mcc_stats.table.entries import KINDS, ROLE_OPTIONS, ROLES, TYPES, Entry, Value
from mcc_stats.table.values import clean, fold, plain_number, quote_some

Cells = Sequence[Sequence[Any]]

# The headings of our two sheets. Those in `_REMARKS` are only for reading.
_HEADINGS = {"variables": ("column", *VARIABLE_COLUMNS), "levels": ("column", *Value._fields)}
_REMARKS = {"people", "why"}
# A renamed sheet is known by its headings, even under this many rows of titles.
MOST_TITLE_ROWS = 5


class _Sheet(NamedTuple):
    title: str
    grid: Cells


def read_codebook(given: Any) -> tuple[Entry, ...]:
    """Return the entries of a `Codebook`, or of the file at a path."""
    if isinstance(given, Codebook):
        variables = _Sheet("variables", as_grid(given.variables))
        return _from_sheets(variables, _Sheet("levels", as_grid(given.levels)), "the codebook")
    if not is_file(given):
        raise DataError(
            option("codebook") + " takes a Codebook, or the path of its workbook, of a REDCap data "
            "dictionary or of an XLSForm."
        )
    name = name_of(given)
    data = load_bytes(os.fspath(given) if isinstance(given, os.PathLike) else given, name)[0]
    sheets = _sheets(data, name)
    if found := _find_sheet(sheets, "variables", name):
        return _from_sheets(found, _find_sheet(sheets, "levels", name), name)
    tables = {
        title: [row.cells for row in _rows(grid, title, name)] for title, grid in sheets.items()
    }
    if entries := forms.from_xlsform(tables) or forms.from_redcap(tables):
        return entries
    raise DataError(
        f"{name} is not a codebook. Give a workbook with the sheets 'variables' and 'levels', as "
        "mcc-stats codebook writes it, a REDCap data dictionary, or an XLSForm."
    )


def as_grid(frame: pd.DataFrame) -> list[list[Any]]:
    """Lay one of a codebook's frames out as its sheet is."""
    whole = frame if "column" in frame else frame.reset_index()
    return [list(whole.columns), *map(list, whole.itertuples(index=False, name=None))]


def _sheets(data: bytes, name: str) -> dict[str, Any]:
    if not data.startswith((b"PK", b"\xd0\xcf")):
        frame = read_file(io.BytesIO(data), header=True, header_rows=1).frame
        return {"": [list(frame.columns), *frame.to_numpy(object).tolist()]}
    from python_calamine import CalamineError, CalamineWorkbook

    with readable(name, "Excel", CalamineError):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {
            fold(title).strip(): book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }


def _headings(cells: Sequence[Any]) -> list[str]:
    return [fold(str(clean(cell) or "")) for cell in cells]


def _find_sheet(sheets: Mapping[str, Cells], kind: str, name: str) -> _Sheet | None:
    """Return the sheet of one `kind` by its title or its headings, so that no edit is lost."""
    own = {"column", *set(_HEADINGS[kind]) - {"label", "why"}}
    found = [
        _Sheet(title, grid)
        for title, grid in sheets.items()
        if title == kind or any(len(own & {*_headings(row)}) > 2 for row in grid[:MOST_TITLE_ROWS])
    ]
    if any(each.grid != found[0].grid for each in found):
        raise DataError(
            f"In {name}, the sheets {quote_some([each.title for each in found])} all list {kind}, "
            "and differ; delete those that are not to be used."
        )
    return found[0] if found else None


def _check_headings(sheet: _Sheet, kind: str, name: str) -> None:
    """Refuse a heading under which edits would be dropped: one mistyped, replaced or doubled."""
    headings, known = _headings(sheet.grid[0]), _HEADINGS[kind]
    lacking = [each for each in known if each not in {*headings, *_REMARKS}]
    for place, heading in enumerate(headings):
        if not any(clean(cells[place]) is not None for cells in sheet.grid[1:]):
            continue
        where = f"In {name}, the sheet {sheet.title!r} has"
        if heading in known and heading not in _REMARKS and headings.count(heading) > 1:
            raise DataError(f"{where} the heading {heading!r} twice; delete one of the columns.")
        meant = difflib.get_close_matches(heading, lacking, 1)
        # On a sheet as wide as ours, a strange heading has taken the place of one that is lacking.
        meant = meant or (lacking if len(headings) >= len(known) else [])
        if heading not in known and meant:
            raise DataError(
                f"{where} the heading {heading!r} in column {place + 1}, and lacks {meant[0]!r}; "
                f"rename it, or add an empty column headed {meant[0]!r}."
            )


class _Row:
    """A row of a sheet by its headings, which can say where it is."""

    def __init__(self, cells: Mapping[str, Any], place: str) -> None:
        self.column: Hashable = cells.get("column")
        self.cells = {
            name: "" if (v := clean(cell)) is None else str(v) for name, cell in cells.items()
        }
        self.place = place

    def refuse(self, fault: str) -> NoReturn:
        column, value = self.cells.get("column"), self.cells.get("value")
        about = f", which describes {column!r}" if column else ""
        about += f" (value {value!r})" if column and value else ""
        raise DataError(f"In {self.place}{about}: {fault}.")

    def one_of(self, heading: str, choices: Sequence[str]) -> str:
        """Return a cell that must hold one of some words, or be empty."""
        typed = self.cells.get(heading, "")
        text = "-".join(fold(typed).replace("_", " ").split())
        if text and text not in choices:
            close = difflib.get_close_matches(text, choices, 1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            self.refuse(f"{typed!r} is no {heading}{hint}; choose from {', '.join(choices)}")
        return text


def _rows(grid: Cells, title: str, name: str, needed: Sequence[str] = ()) -> Iterator[_Row]:
    headings = _headings(grid[0]) if grid else []
    if lacking := [heading for heading in needed if heading not in headings]:
        raise DataError(
            f"In {name}, row 1 of the sheet {title!r} lacks the heading {quote_some(lacking)}; it "
            f"needs {', '.join(needed)}."
        )
    for number, cells in enumerate(grid[1:], 2):
        row = _Row(
            dict(zip(headings, cells, strict=False)), f"{name}, sheet {title!r}, row {number}"
        )
        if any(row.cells.values()):
            yield row


def _key(row: _Row) -> Hashable:
    # A name keeps its spaces, by which two columns may differ.
    return row.column if isinstance(row.column, str | tuple) else clean(row.column)


def _own_rows(sheet: _Sheet | None, kind: str, name: str, needed: Sequence[str]) -> list[_Row]:
    if sheet is None:
        return []
    rows = list(_rows(sheet.grid, sheet.title, name, needed))
    _check_headings(sheet, kind, name)
    return rows


def _from_sheets(variables: _Sheet, levels: _Sheet | None, name: str) -> tuple[Entry, ...]:
    entries: dict[Hashable, Entry] = {}
    holders: dict[str, Hashable] = {}
    for row in _own_rows(variables, "variables", name, ("column", "role", "type")):
        column, role = _key(row), row.one_of("role", ROLES)
        if column in entries:
            row.refuse("the column is listed twice; delete one of the rows")
        if role in ROLE_OPTIONS and holders.setdefault(role, column) != column:
            row.refuse(f"{holders[role]!r} already has the role {role}, which only one column can")
        label, battery = row.cells.get("label", ""), row.cells.get("battery", "")
        entries[column] = Entry(column, role, row.one_of("type", TYPES), label, battery)
    if not entries:
        raise DataError(f"In {name}, the sheet 'variables' lists no column; write it again.")
    values: dict[Hashable, dict[str, Value]] = {column: {} for column in entries}
    of_numbers: dict[Hashable, list[_Row]] = {}
    for row in _own_rows(levels, "levels", name, ("column", "value")):
        column, text = _key(row), row.cells["value"]
        if column not in entries:
            names = [*map(str, entries)]
            choices = difflib.get_close_matches(str(column), names) or names
            row.refuse(
                f"the sheet 'variables' has no such column; choose from {quote_some(choices, 10)}"
            )
        if not text or text in values[column]:
            row.refuse(
                f"the value is {'listed twice' if text else 'empty'}; delete the row or mend it"
            )
        kind = row.one_of("kind", KINDS)
        values[column][text] = Value(text, row.cells.get("label") or text, kind, _rank(row))
        if entries[column].type == "number":
            of_numbers.setdefault(column, []).append(row)
    for column, rows in of_numbers.items():
        _check_bins(rows, list(values[column].values()))
    return tuple(replace(entry, values=tuple(values[at].values())) for at, entry in entries.items())


def _check_bins(rows: Sequence[_Row], values: Sequence[Value]) -> None:
    """Refuse an edit of a number's bins that would not be followed."""
    cuts = [cut_of(value.value) for value in values]
    ends = [(number, sign) for sign, number in filter(None, cuts) if "<" in sign]
    for row, value, cut in zip(rows, values, cuts, strict=True):
        # A word beside the numbers is its own label, where a bin has a range.
        was_bin = any(cuts) and value.label != value.value and RANGE.fullmatch(value.label)
        if cut is None:
            if value.kind in ("answer", "") and (was_bin or CUT.fullmatch(value.value)):
                row.refuse("a bin ends at a plain number, as in '< 2.5' or '<= 1000'")
        elif value.kind not in ("answer", ""):
            row.refuse(f"a bin cannot be {value.kind}; add a row for each number that is")
        elif not ends:
            row.refuse("each bin but the last is written by its upper end, as in '< 30'")
        elif ">" in cut[0] and (cut[1], "<" if "=" in cut[0] else "<=") != max(ends):
            number, sign = max(ends)
            row.refuse(
                f"only the last bin is written by its lower end, and the one before it ends at "
                f"'{sign} {number:.15g}'; make the two agree, or delete this row"
            )


def _rank(row: _Row) -> float | None:
    text = row.cells.get("rank", "")
    rank = plain_number(text.replace(",", "."))
    if text and (rank is None or not math.isfinite(rank)):
        row.refuse(f"{text!r} is no rank; give a number, from 1 for the lowest step, or nothing")
    return rank
