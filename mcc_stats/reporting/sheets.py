"""Lay out a report's blocks in a workbook. Numbers stay numbers, and users' text stays text."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mcc_stats._utils.atomic import atomic_path
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.excel import CELL_UNITS, write_text
from mcc_stats.reporting import wording
from mcc_stats.reporting.banner import Banner
from mcc_stats.reporting.blocks import Aside, Figure, Grid, Portraits, Section
from mcc_stats.reporting.figures.palette import cluster_colour, text_colour

# A letter may take two of a cell's units. The height is Excel's limit for a row, in points.
MOST_LETTERS, TALLEST = CELL_UNITS // 2, 409
LINE_POINTS = 14
PORTRAIT_LETTERS = 140
_SHARE = '[=0]0%;[<0.005]"<1%";0%'
TITLE = {"bold": True, "font_size": 15, "font_color": "#1f3a5f"}
_HEADING = {"bold": True, "font_size": 12, "font_color": "#1f3a5f"}
HEADER = {"bold": True, "bottom": 1, "bg_color": "#e8edf4", "valign": "bottom"}
FAINT = {"font_color": "#565e6c", "font_size": 9}
WARNING = {"bg_color": "#fcf0d9"}


@contextmanager
def new_workbook(path: str | os.PathLike[str]) -> Iterator[Any]:
    """Give an XlsxWriter workbook, which is written whole or not at all."""
    import xlsxwriter

    with (
        atomic_path(path) as draft,
        draft.open("wb") as stream,
        xlsxwriter.Workbook(stream, {"in_memory": True}) as book,
    ):
        yield book


class Sheet:
    """A worksheet that is filled from the top. Excel does not fit rows to text, so this does."""

    def __init__(self, book: Any, name: str, widths: list[int]) -> None:
        self.book, self.sheet, self.widths, self.at = book, book.add_worksheet(name), widths, 0
        self._formats: dict[tuple, Any] = {}
        for place, width in enumerate(widths):
            self.sheet.set_column(place, place, width)
        self.sheet.hide_gridlines(2)
        if sum(widths) > PORTRAIT_LETTERS:
            self.sheet.set_landscape()
        self.sheet.set_paper(9)
        self.sheet.fit_to_pages(1, 0)
        self.sheet.set_footer("&L&A&RPage &P of &N")
        self.sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def format(self, style: dict[str, Any]) -> Any:
        """Return the workbook's format for a style."""
        key = tuple(sorted(style.items()))
        if key not in self._formats:
            plain = {"font_size": 10, "valign": "top", "text_wrap": True}
            self._formats[key] = self.book.add_format(plain | style)
        return self._formats[key]

    def _write(self, place: int, text: str, style: dict[str, Any], width: int) -> float:
        """Write one cell, and return the height that it needs."""
        if isinstance(text, Figure) and math.isfinite(text.value):
            digits = text.digits
            shape = _SHARE if digits is None else "#,##0" + ("." + "0" * digits if digits else "")
            number = self.format({"num_format": shape} | style)
            self.sheet.write_number(self.at, place, text.value, number)
            return LINE_POINTS
        text = wording.clip(wording.printable(text), MOST_LETTERS)
        write_text(self.sheet, self.at, place, text, self.format(style))
        scale = style.get("font_size", 10) / 10
        return LINE_POINTS * scale * max(math.ceil(scale * len(text) / width), 1)

    def _advance(self, height: float) -> None:
        self.sheet.set_row(self.at, min(height + 2, TALLEST))
        self.at += 1

    def row(self, cells: list[str], styles: list[dict[str, Any]]) -> None:
        """Write a row of cells, each in its style."""
        widths = [*self.widths, *self.widths[-1:] * len(cells)]
        heights = map(self._write, range(len(cells)), cells, styles, widths)
        self._advance(max(heights))

    def line(self, text: str, style: dict[str, Any] | None = None) -> None:
        """Write a paragraph across the sheet."""
        last = len(self.widths) - 1
        self.sheet.merge_range(self.at, 0, self.at, last, "", self.format(style or {}))
        self._advance(self._write(0, text, style or {}, sum(self.widths)))

    def heading(self, text: str, style: dict[str, Any] = _HEADING) -> None:
        """Write a heading after an empty row."""
        self.at += self.at > 0
        self.line(text, style)

    def banner(self, banner: Banner) -> None:
        """Write the top of a report."""
        self.heading(banner.headline, TITLE)
        self.line(banner.lead)
        for finding, meaning in banner.cautions:
            self.line(f"Beware: {finding} {meaning}", WARNING)
        if banner.more_cautions:
            self.line(banner.more_cautions, WARNING)
        self.line(f"Based on {banner.data}", FAINT)

    def grid(self, grid: Grid) -> None:
        """Write a table."""
        sides = [
            {"align": "left" if at < grid.text_columns else "right"}
            for at in range(len(grid.header))
        ]
        self.row(grid.header, [HEADER | side for side in sides])
        for row in grid.rows:
            self.row(row, sides)

    def portraits(self, block: Portraits) -> None:
        """Write each cluster as a coloured heading over its typical answers."""
        for each in block.clusters:
            facts = [each.size, each.grade, *(f"{label}: {value}" for label, value in each.facts)]
            self.heading(f"{each.name}: {each.share}", cluster_style(each.cluster))
            if each.description:
                self.line("; ".join(each.description), {"bold": True})
            self.line("; ".join(filter(None, facts)), FAINT)
            for title, traits, others in (
                ("Question", each.answers, "The others"),
                ("Unlike its nearest neighbour", each.apart, each.nearest),
                ("Who they are", each.profile, "The others"),
            ):
                if traits:
                    header = [title, "Typical answer", "This cluster", others]
                    self.grid(Grid(header, [list(trait) for trait in traits], 2))

    def sections(self, sections: list[Section]) -> None:
        """Write sections, without their drawings."""
        for section in sections:
            self.heading(section.title)
            for block in section.blocks:
                if isinstance(block, str):
                    self.line(block, FAINT if isinstance(block, Aside) else None)
                elif isinstance(block, Grid):
                    self.grid(block)
                elif isinstance(block, Portraits):
                    self.portraits(block)


def cluster_style(cluster: int) -> dict[str, Any]:
    """The style of a cell in a cluster's colour."""
    colour = cluster_colour(cluster)
    return {"bold": True, "bg_color": colour, "font_color": text_colour(colour)}


def write_diagnostics(book: Any, diagnostics: Sequence[Diagnostic]) -> None:
    """Add the sheet of diagnostics."""
    sheet = Sheet(book, "Diagnostics", [10, 50, 44, 44, 26])
    sheet.row(["Severity", "Finding", "Meaning", "What to do", "Code"], [HEADER] * 5)
    for item in diagnostics:
        style = WARNING if item.severity == "warning" else {}
        sheet.row([item.severity, item.finding, item.meaning, item.advice, item.code], [style] * 5)
    if not diagnostics:
        sheet.line("Nothing needs attention.")
