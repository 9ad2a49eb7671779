"""A codebook as sheets that someone who does not program can edit, and give back."""

import math
import os
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.excel import CELL_UNITS, fits_cell, write_text
from mcc_stats._utils.phrases import option
from mcc_stats.reporting.blocks import Grid
from mcc_stats.reporting.sheets import FAINT, HEADER, TITLE, WARNING, Sheet, new_workbook
from mcc_stats.survey.given.reading import as_grid
from mcc_stats.table.book import Codebook
from mcc_stats.table.entries import CHECK, KINDS, ROLES, TYPES

MOST_ROWS = 1_048_576
# Rows below the last, in which the lists and the format for text already apply.
SPARE_ROWS = 200
_WIDTHS = {"column": 34, "value": 30, "label": 34, "battery": 18, "why": 80, "rank": 8}
_CHOICES = {"role": ROLES, "type": TYPES, "kind": KINDS}
_NUMBERS = ("rank", "people")
_FIXED = ("people", "why")
_HELP = [
    ("role", "cluster", "Forms the clusters."),
    ("", "profile", "Describes the clusters, and takes no part in forming them."),
    ("", "ignore", "Is left out."),
    ("", "id", "Names the respondent, who may have several rows."),
    ("", "weight, stratum, psu", "The survey's weights, strata and sampling units."),
    ("", "count", "Says how many people a row stands for."),
    ("type", "nominal", "Answers with no order."),
    (
        "",
        "ordered",
        "A scale. Give its answers ranks on the sheet 'levels', from 1 for the lowest.",
    ),
    ("", "number", "Is cut into bins. Change a value such as '< 30' to move a cut."),
    ("", "tick", "A box: the values labelled no are empty, and the others are ticks."),
    ("", "multiselect", "Lists such as 'tea;milk'. Each choice becomes yes or no."),
    ("label", "", "What reports show. Two values with the same label are merged."),
    ("battery", "", "Any name for a set of questions that belong together."),
    ("kind", "answer", "Counts as it stands."),
    ("", "off-scale", "Such as 'Don't know': shown in reports, but no part of the clusters."),
    ("", "missing", "Counts as a blank. Add a row to give any other value a kind or a label."),
]


def write_codebook(book: Codebook, path: str | os.PathLike[str]) -> None:
    """Write the codebook's two sheets, and one of help."""
    if fault := obstacle(book):
        raise DataError(
            f"The codebook {fault}, more than a workbook can hold; leave such columns out with "
            + option("exclude")
            + "."
        )
    with new_workbook(path) as workbook:
        add_codebook(workbook, book)
        sheet = Sheet(workbook, "help", [12, 24, 90])
        sheet.heading("How to use this codebook", TITLE)
        sheet.line(
            "It lists what was guessed about each column and value, and why. Read the shaded "
            "guesses first: they are doubtful. Correct what is wrong, save the workbook, and run:"
        )
        name = os.path.basename(path)
        sheet.line(f"mcc-stats report FILE --codebook {name} -o report.html", {"bold": True})
        sheet.line(
            "An ignored column's values are not listed. To see them, change its role and run "
            f"mcc-stats codebook FILE --codebook {name} -o new.xlsx. "
            "Do the same for next year's file."
        )
        sheet.at += 1
        sheet.grid(Grid(["Heading", "Choice", "Meaning"], [*map(list, _HELP)], 3))


def obstacle(book: Codebook) -> str:
    """Say what keeps a codebook out of a workbook, if anything does."""
    if len(book.levels) + SPARE_ROWS >= MOST_ROWS:
        return f"has {len(book.levels):,} values"
    for column, value in book.levels.index:
        if not fits_cell(str(value)):
            return f"has a value of {len(value):,} letters in {column!r}"
    return ""


def add_codebook(workbook: Any, book: Codebook) -> None:
    """Add the sheets ``variables`` and ``levels`` to an XlsxWriter workbook."""
    for title, frame in (("variables", book.variables), ("levels", book.levels)):
        headings, *rows = as_grid(frame)
        sheet = Sheet(workbook, title, [_WIDTHS.get(heading, 13) for heading in headings])
        page, last = sheet.sheet, len(rows) + SPARE_ROWS
        page.hide_gridlines(1)
        page.freeze_panes(1, headings.index("value") + 1 if "value" in headings else 1)
        page.repeat_rows(0)
        page.autofilter(0, 0, len(rows), len(headings) - 1)
        for place, heading in enumerate(headings):
            # The format for text keeps a spreadsheet from reading a retyped 1-2 as a date.
            style: dict[str, Any] = (
                {"align": "center"} if heading in _NUMBERS else {"num_format": "@"}
            )
            style |= FAINT if heading in _FIXED else {}
            page.set_column(place, place, sheet.widths[place], sheet.format(style))
            page.write_string(0, place, heading, sheet.format(style | {"font_size": 10} | HEADER))
            _restrict(page, heading, place, last)
            _fill(sheet, place, heading, rows, style)


def _restrict(page: Any, heading: str, place: int, last: int) -> None:
    if choices := _CHOICES.get(heading):
        rule: dict[str, Any] = {"validate": "list", "source": list(choices)}
        rule["error_message"] = f"Choose from {', '.join(choices)}. The sheet 'help' explains them."
        page.data_validation(1, place, last, place, rule)
    elif heading == "rank":
        rule = {"validate": "decimal", "criteria": ">=", "value": -1e9}
        rule["error_message"] = "Give a number, from 1 for the lowest step."
        page.data_validation(1, place, last, place, rule)


def _fill(
    sheet: Sheet, place: int, heading: str, rows: list[list[Any]], style: dict[str, Any]
) -> None:
    """Write one column. A rule parts the values of one variable from the next."""
    formats = {
        (doubtful, first): sheet.format(
            style
            | (WARNING if doubtful else {})
            | ({"top": 1, "top_color": "#9aa3b0"} if first else {})
        )
        for doubtful in (False, True)
        for first in (False, True)
    }
    for at, row in enumerate(rows):
        cell = row[place]
        shape = formats[str(row[-1]).startswith(CHECK), at > 0 and row[0] != rows[at - 1][0]]
        if cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell)):
            sheet.sheet.write_blank(at + 1, place, None, shape)
        elif heading in _NUMBERS and isinstance(cell, int | float):
            sheet.sheet.write_number(at + 1, place, cell, shape)
        else:
            text = str(cell) if fits_cell(str(cell)) else str(cell)[: CELL_UNITS // 2]
            write_text(
                sheet.sheet, at + 1, place, text.encode(errors="backslashreplace").decode(), shape
            )
