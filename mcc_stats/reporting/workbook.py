"""The report of an analysis as an Excel workbook."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from mcc_stats.reporting import comparisons, wording
from mcc_stats.reporting.banner import banner_of
from mcc_stats.reporting.blocks import Figure, Grid
from mcc_stats.reporting.codebook_sheets import add_codebook, obstacle
from mcc_stats.reporting.outline import main_findings, report_evidence
from mcc_stats.reporting.sheets import (
    FAINT,
    HEADER,
    Sheet,
    cluster_style,
    new_workbook,
    write_diagnostics,
)
from mcc_stats.uncertainty.contrasts import SMALL_BASE

if TYPE_CHECKING:
    from mcc_stats.analysis import Analysis

MOST_COLUMNS = 200
_SUMMARY = {"bold": True, "align": "right"}
_MARKED: dict[int, dict[str, Any]] = {
    1: {"bg_color": "#dcebfa", "bold": True, "num_format": '"\u25b2" 0%'},
    -1: {"bg_color": "#fbe9e4", "num_format": '"\u25bc" 0%'},
}


def _summary(book: Any, analysis: Analysis) -> None:
    sheet = Sheet(book, "Summary", [58, 30, 22, 14])
    sheet.banner(banner_of(analysis))
    sheet.sections(main_findings(analysis, with_map=False))


def _crosstab(book: Any, analysis: Analysis) -> None:
    crosstab = comparisons.crosstab_of(analysis, MOST_COLUMNS)
    columns, names = crosstab.columns, crosstab.names
    sheet = Sheet(book, "Crosstab", [52, 32, *[13] * len(columns)])
    tints = [cluster_style(column) if column >= 0 else {} for column in columns]
    header = [HEADER, HEADER, *(HEADER | tint | {"align": "right"} for tint in tints)]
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
        for line in crosstab.lines.get(question.variable, ()):
            figures = [line.figures[column] for column in columns]
            sheet.row(["", line.title, *figures], [_SUMMARY] * (len(columns) + 2))
        bases = [Figure(base, 0) for base in question.answered[columns]]
        remark = crosstab.remarks.get(question.variable, "")
        sheet.row([remark, "Respondents", *bases], [FAINT] * (len(columns) + 2))
    sheet.heading(comparisons.crosstab_key(analysis), FAINT)


def _solutions(book: Any, analysis: Analysis) -> None:
    fit, solutions = analysis.clustering, comparisons.solutions_of(analysis)
    sheet = Sheet(book, "Solutions", [24, 40, 40, 32, 14, 12, 12, 12])
    sheet.sections(comparisons.solutions_section(analysis, with_flows=False))
    if not solutions:
        sheet.line("There is no other split to compare.")
    for solution in solutions:
        sheet.at += 1
        sheet.grid(comparisons.solution_grid(fit, solution))
    if solutions:
        sheet.heading("Who moves where")
        sheet.grid(comparisons.moves_grid(fit, solutions))


def _evidence(book: Any, analysis: Analysis) -> None:
    sections = report_evidence(analysis)
    grids = [block for each in sections for block in each.blocks if isinstance(block, Grid)]
    widest = max(len(grid.header) for grid in grids)
    Sheet(book, "Evidence", [40, 30, *[16] * max(widest - 2, 3)]).sections(sections)


def write_workbook(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """Write the summary, the crosstab, the solutions, the diagnostics, evidence and codebook."""
    with new_workbook(path) as book:
        for write in (_summary, _crosstab, _solutions):
            write(book, analysis)
        write_diagnostics(book, analysis.diagnostics)
        _evidence(book, analysis)
        codebook = analysis.test.table.codebook
        if codebook.entries and not obstacle(codebook):
            add_codebook(book, codebook)
