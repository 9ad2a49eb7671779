"""The report as an Excel workbook. Numbers stay numbers, and users' text stays text."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from mcc_stats._utils.atomic import atomic_path
from mcc_stats._utils.excel import CELL_UNITS, write_text
from mcc_stats.reporting import comparisons, wording
from mcc_stats.reporting.banner import banner_of
from mcc_stats.reporting.blocks import Aside, Figure, Grid, Portraits, Section
from mcc_stats.reporting.figures.palette import cluster_colour, text_colour
from mcc_stats.reporting.outline import main_findings, report_evidence
from mcc_stats.uncertainty.contrasts import SMALL_BASE

if TYPE_CHECKING:
    from mcc_stats.analysis import Analysis

# A letter may take two of a cell's units. The height is Excel's limit for a row, in points.
MOST_LETTERS, TALLEST = CELL_UNITS // 2, 409
LINE_POINTS = 14
MOST_COLUMNS = 200
PORTRAIT_LETTERS = 140
_SHARE = '[=0]0%;[<0.005]"<1%";0%'
_TITLE = {"bold": True, "font_size": 15, "font_color": "#1f3a5f"}
_HEADING = {"bold": True, "font_size": 12, "font_color": "#1f3a5f"}
_HEADER = {"bold": True, "bottom": 1, "bg_color": "#e8edf4", "valign": "bottom"}
_FAINT = {"font_color": "#565e6c", "font_size": 9}
_WARNING = {"bg_color": "#fcf0d9"}
_MARKED: dict[int, dict[str, Any]] = {
    1: {"bg_color": "#dcebfa", "bold": True, "num_format": '"\u25b2" 0%'},
    -1: {"bg_color": "#fbe9e4", "num_format": '"\u25bc" 0%'},
}


class _Sheet:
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

    def _format(self, style: dict[str, Any]) -> Any:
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
            number = self._format({"num_format": shape} | style)
            self.sheet.write_number(self.at, place, text.value, number)
            return LINE_POINTS
        text = wording.clip(wording.printable(text), MOST_LETTERS)
        write_text(self.sheet, self.at, place, text, self._format(style))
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
        self.sheet.merge_range(self.at, 0, self.at, last, "", self._format(style or {}))
        self._advance(self._write(0, text, style or {}, sum(self.widths)))

    def heading(self, text: str, style: dict[str, Any] = _HEADING) -> None:
        """Write a heading after an empty row."""
        self.at += self.at > 0
        self.line(text, style)

    def grid(self, grid: Grid) -> None:
        """Write a table."""
        sides = [
            {"align": "left" if at < grid.text_columns else "right"}
            for at in range(len(grid.header))
        ]
        self.row(grid.header, [_HEADER | side for side in sides])
        for row in grid.rows:
            self.row(row, sides)

    def portraits(self, block: Portraits) -> None:
        """Write each cluster as a coloured heading over its typical answers."""
        for each in block.clusters:
            facts = [each.size, each.grade, *(f"{label}: {value}" for label, value in each.facts)]
            self.heading(f"{each.name}: {each.share}", _cluster_style(each.cluster))
            self.line("; ".join(filter(None, facts)), _FAINT)
            for title, traits in (("Question", each.answers), ("Who they are", each.profile)):
                if traits:
                    header = [title, "Typical answer", "This cluster", "The others"]
                    self.grid(Grid(header, [list(trait) for trait in traits], 2))

    def sections(self, sections: list[Section]) -> None:
        """Write sections, without their drawings."""
        for section in sections:
            self.heading(section.title)
            for block in section.blocks:
                if isinstance(block, str):
                    self.line(block, _FAINT if isinstance(block, Aside) else None)
                elif isinstance(block, Grid):
                    self.grid(block)
                elif isinstance(block, Portraits):
                    self.portraits(block)


def _cluster_style(cluster: int) -> dict[str, Any]:
    colour = cluster_colour(cluster)
    return {"bold": True, "bg_color": colour, "font_color": text_colour(colour)}


def _summary(book: Any, analysis: Analysis) -> None:
    sheet, banner = _Sheet(book, "Summary", [58, 30, 22, 14]), banner_of(analysis)
    sheet.heading(banner.headline, _TITLE)
    sheet.line(banner.lead)
    for finding, meaning in banner.cautions:
        sheet.line(f"Beware: {finding} {meaning}", _WARNING)
    if banner.more_cautions:
        sheet.line(banner.more_cautions, _WARNING)
    sheet.line(f"Based on {banner.data}", _FAINT)
    sheet.sections(main_findings(analysis, with_map=False))


def _crosstab(book: Any, analysis: Analysis) -> None:
    crosstab = comparisons.crosstab_of(analysis, MOST_COLUMNS)
    columns, names = crosstab.columns, crosstab.names
    sheet = _Sheet(book, "Crosstab", [52, 32, *[13] * len(columns)])
    tints = [_cluster_style(column) if column >= 0 else {} for column in columns]
    header = [_HEADER, _HEADER, *(_HEADER | tint | {"align": "right"} for tint in tints)]
    sheet.row(["Question", "Answer", *crosstab.headings], header)
    sheet.sheet.freeze_panes(1, 2)
    sheet.sheet.repeat_rows(0)
    for question in crosstab.questions:
        notes = filter(None, [names.code(question.variable), "profile" * question.is_profile])
        title = names.full[question.variable] + "".join(f" ({note})" for note in notes)
        for at, level in enumerate(question.levels):
            rule = {} if at else {"top": 1, "top_color": "#c4c9d1"}
            styles = [
                rule
                | {"align": "right", "italic": bool(question.answered[column] < SMALL_BASE)}
                | _MARKED.get(question.marks[column, at] if column >= 0 else 0, {})
                for column in columns
            ]
            shares = [Figure(share) for share in question.shares[columns, at]]
            first = [rule | {"bold": True}, rule, *styles]
            sheet.row(["" if at else title, wording.name(level), *shares], first)
        bases = [Figure(base, 0) for base in question.answered[columns]]
        remark = crosstab.remarks.get(question.variable, "")
        sheet.row([remark, "Respondents", *bases], [_FAINT] * (len(columns) + 2))
    sheet.heading(comparisons.crosstab_key(analysis), _FAINT)


def _solutions(book: Any, analysis: Analysis) -> None:
    fit, solutions = analysis.clustering, comparisons.solutions_of(analysis)
    sheet = _Sheet(book, "Solutions", [24, 40, 40, 32, 10])
    sheet.heading("With fewer or more clusters", _TITLE)
    if not solutions:
        sheet.line("There is no other split to compare.")
    for solution in solutions:
        sheet.at += 1
        sheet.grid(comparisons.solution_grid(fit, solution))
    if solutions:
        sheet.heading("Who moves where")
        sheet.grid(comparisons.moves_grid(fit, solutions))


def _diagnostics(book: Any, analysis: Analysis) -> None:
    sheet = _Sheet(book, "Diagnostics", [10, 50, 44, 44, 26])
    sheet.row(["Severity", "Finding", "Meaning", "What to do", "Code"], [_HEADER] * 5)
    for item in analysis.diagnostics:
        style = _WARNING if item.severity == "warning" else {}
        sheet.row([item.severity, item.finding, item.meaning, item.advice, item.code], [style] * 5)
    if not analysis.diagnostics:
        sheet.line("Nothing needs attention.")


def _evidence(book: Any, analysis: Analysis) -> None:
    sections = report_evidence(analysis)
    grids = [block for each in sections for block in each.blocks if isinstance(block, Grid)]
    widest = max(len(grid.header) for grid in grids)
    _Sheet(book, "Evidence", [40, 30, *[16] * max(widest - 2, 3)]).sections(sections)


def write_workbook(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """Write the summary, the crosstab, the solutions, the diagnostics and the evidence."""
    import xlsxwriter

    with (
        atomic_path(path) as draft,
        draft.open("wb") as stream,
        xlsxwriter.Workbook(stream, {"in_memory": True}) as book,
    ):
        for write in (_summary, _crosstab, _solutions, _diagnostics, _evidence):
            write(book, analysis)
