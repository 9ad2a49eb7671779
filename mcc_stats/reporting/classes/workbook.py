"""A paper's tables as a workbook, with charts that can be edited."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcc_stats.reporting.blocks import Figure, Grid, Section
from mcc_stats.reporting.classes import outline, tables
from mcc_stats.reporting.classes.methods import methods_section
from mcc_stats.reporting.classes.plots import profile_rows
from mcc_stats.reporting.figures.palette import cluster_colour
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.sheets import Sheet, new_workbook, write_diagnostics
from mcc_stats.reporting.wording import name

if TYPE_CHECKING:
    from mcc_stats.classes.fit import ClassFit
    from mcc_stats.classes.paper import Paper

MOST_RESIDUALS = 500
# In the sheet of models: the first row of figures, and the columns of the four criteria.
_FIRST_MODEL, _CRITERIA = 2, range(3, 7)
_CHART_SIZE = {"width": 760, "height": 400}


def write_paper(paper: Paper, path: str | os.PathLike[str]) -> None:
    """Write a sheet for the verdict and the methods, one for each table, and the diagnostics."""
    fit = paper.fit
    with new_workbook(path) as book:
        summary = Sheet(book, "Summary", [60, 60])
        summary.banner(outline.paper_banner(paper))
        summary.sections([methods_section(paper)])
        _add_elbow(_sheet(book, outline.models_section(paper)), paper.models)
        _sheet(book, outline.classes_section(fit))
        _profile_sheet(book, fit)
        _sheet(book, _intervals(fit))
        if fit.n_classes > 1:
            _sheet(book, tables.classification_section(fit))
        for section in (
            tables.residuals_section(fit, MOST_RESIDUALS),
            *(tables.predictors_sections(paper.predictors) if paper.predictors else []),
            *(tables.outcomes_sections(paper.outcomes) if paper.outcomes else []),
            *([tables.groups_section(paper.groups)] if paper.groups else []),
            tables.missing_section(fit),
        ):
            _sheet(book, section)
        write_diagnostics(book, paper.diagnostics)


def _sheet(book: Any, section: Section) -> Sheet:
    """Give a section a sheet of its own, with wide columns for its words."""
    grids = [block for block in section.blocks if isinstance(block, Grid)]
    worded = max((grid.text_columns for grid in grids), default=1)
    columns = max([5, *(len(grid.header) for grid in grids)])
    sheet = Sheet(book, section.label, [24] * worded + [13] * (columns - worded))
    sheet.sections([section])
    return sheet


def _series(at: int) -> dict[str, Any]:
    colour = {"color": cluster_colour(at)}
    marker = {"type": "circle", "size": 5, "fill": colour, "border": colour}
    return {"line": colour | {"width": 1.5}, "marker": marker}


def _add_elbow(sheet: Sheet, models: pd.DataFrame) -> None:
    chart, title = sheet.book.add_chart({"type": "line"}), sheet.sheet.name
    last = _FIRST_MODEL + len(models) - 1
    for at, column in enumerate(_CRITERIA):
        cells = {
            "name": [title, _FIRST_MODEL - 1, column],
            "categories": [title, _FIRST_MODEL, 0, last, 0],
            "values": [title, _FIRST_MODEL, column, last, column],
        }
        chart.add_series(cells | _series(at))
    chart.set_x_axis({"name": "Number of classes"})
    # An axis from 0 would flatten the elbow.
    least = 10 * (models[["aic", "abic"]].min(axis=None) // 10)
    chart.set_y_axis({"name": "Criterion", "num_format": "#,##0", "min": least})
    chart.set_size(_CHART_SIZE)
    sheet.sheet.insert_chart(sheet.at + 1, 0, chart)


def _profile_sheet(book: Any, fit: ClassFit) -> None:
    """Write the profile plot, and the figures that it draws."""
    (labels, values, note), count = profile_rows(fit), fit.n_classes
    chances, _, low, high = np.moveaxis(values, -1, 0)
    figures = np.hstack([chances, high - chances, chances - low])
    classes = tables.class_names(count)
    header = [*classes, *(f"{each}, {side}" for side in ("plus", "minus") for each in classes)]
    rows = [
        [label, *(Figure(each, 3) for each in row)]
        for label, row in zip(labels, figures, strict=True)
    ]
    sheet = Sheet(book, "Profile plot", [36, *[10] * len(header)])
    sheet.grid(Grid(["Answer", *header], rows))
    sheet.line(f"Plus and minus are the distances to the ends of the 95% interval. {note}")

    from xlsxwriter.utility import xl_range_abs

    def cells(column: int) -> str:
        return f"='Profile plot'!{xl_range_abs(1, column, len(rows), column)}"

    chart = book.add_chart({"type": "line"})
    for at in range(count):
        bars = {"plus_values": cells(1 + count + at), "minus_values": cells(1 + 2 * count + at)}
        bars_look = {"type": "custom", "line": {"color": cluster_colour(at)}}
        series = {
            "name": ["Profile plot", 0, 1 + at],
            "categories": cells(0),
            "values": cells(1 + at),
        }
        chart.add_series(series | _series(at) | {"y_error_bars": bars | bars_look})
    chart.set_y_axis({"name": "Probability of the answer", "min": 0, "max": 1, "num_format": "0.0"})
    chart.set_size(_CHART_SIZE)
    sheet.sheet.insert_chart(sheet.at + 1, 0, chart)


def _intervals(fit: ClassFit) -> Section:
    names, classes = Names(fit.table).short, tables.class_names(fit.n_classes)
    rows = [
        [names[variable], name(level), classes[number], *(Figure(each, 3) for each in row)]
        for (variable, level, number), *row in fit.answers.itertuples()
    ]
    header = ["Variable", "Answer", "Class", "Probability", "SE", "95% from", "to"]
    return Section(
        "Every answer, with its interval", [Grid(header, rows, text_columns=3)], "Intervals"
    )
