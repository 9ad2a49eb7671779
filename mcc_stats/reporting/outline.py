"""What is said about each kind of result, as sections that text and HTML both lay out."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.reporting import wording
from mcc_stats.reporting.blocks import Block, Card, Grid, Section
from mcc_stats.reporting.cluster_sections import (
    clusters_section,
    route_section,
    stability_section,
)
from mcc_stats.reporting.figures.palette import GREY
from mcc_stats.reporting.wording import counted, people

if TYPE_CHECKING:
    from mcc_stats._utils.diagnostic import Diagnostic
    from mcc_stats.analysis import Analysis
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.loglinear.result import Clusterability
    from mcc_stats.table.table import Table
    from mcc_stats.uncertainty.result import Stability

MOST_LISTED_VARIABLES = 12
MOST_PAIRS = 5
WARNING_COLOUR = "#b42318"


def describe_table(table: Table) -> str:
    """The size of the data, in a sentence."""
    return (
        f"{people(table.total)}, {counted(table.n_variables, 'variable')}; "
        f"{wording.number(table.n_cells)} of {wording.number(table.size)} possible cells observed."
    )


def presents_clusters(analysis: Analysis) -> bool:
    """Whether there are clusters to show. Noise can be cut up too; that is not a finding."""
    return analysis.verdict != "no_evidence" and analysis.clustering.n_clusters > 1


def headline(analysis: Analysis) -> str:
    """The verdict in a few plain words."""
    if analysis.verdict == "no_evidence":
        return "No evidence of clusters"
    if analysis.verdict == "associated_only":
        return "Related variables, but no clear clusters"
    return f"The data fall into {analysis.clustering.n_clusters} clusters"


def next_step(analysis: Analysis) -> str:
    """What the reader should do with the verdict."""
    if analysis.verdict == "no_evidence":
        return (
            "Do not split these data into groups: any split could be chance. "
            "More rows or other variables may yet show a pattern."
        )
    if analysis.verdict == "associated_only":
        return "Describe how the variables go together, and do not rely on a split into groups."
    return "Name each cluster by its telling levels, and take care with any cells that move."


def warnings_ahead(analysis: Analysis) -> str:
    """A pointer to the warnings, which come last but may change how all else is read."""
    count = sum(item.severity == "warning" for item in analysis.diagnostics)
    return f"Read the {counted(count, 'warning')} under Diagnostics first." if count else ""


def findings_section(analysis: Analysis) -> Section:
    """The clusters, called tentative unless the verdict backs them."""
    title = "The clusters" if analysis.verdict == "clusterable" else "A tentative split"
    return clusters_section(analysis.clustering, analysis.stability, title)


def evidence_section(test: Clusterability) -> Section:
    """The test's answer, its numbers and the reason for its method."""
    outcome = (
        "The variables go together more than chance would explain"
        if test.associated
        else "The variables go together no more than chance could explain"
    )
    method = f"Method: {test.method}"
    if test.n_resamples:
        method += f", {counted(test.n_resamples, 'resample')}"
        if not test.pvalue_is_bound:
            method += f" (simulation error of p: {test.mc_error:.2g})"
    return Section(
        "The test of independence",
        [
            f"{outcome} ({wording.pvalue(test.pvalue, test.pvalue_is_bound)}, "
            f"tested at {test.alpha:g}).",
            f"Deviance {test.deviance:.2f} on {counted(test.df, 'degree')} of freedom. "
            f"Strength of association {test.strength:.2f}, on a scale from 0 to 1.",
            f"{method}. {wording.sentence(test.reason)}",
        ],
    )


def pairs_section(test: Clusterability) -> Section:
    """The variables that go together most."""
    rows = [
        [
            f"{wording.name(pair.first)} and {wording.name(pair.second)}",
            f"{pair.cramers_v:.2f}",
            "too sparse"
            if np.isnan(pair.adjusted_pvalue)
            else wording.pvalue(pair.adjusted_pvalue, pair.pvalue <= SMALLEST_PVALUE),
        ]
        for pair in test.pairs.nlargest(MOST_PAIRS, "cramers_v").itertuples()
    ]
    key = "Cramer's V runs from 0 (unrelated) to 1. The p-values allow for the number of pairs."
    return Section("The most related variables", [Grid(["Pair", "V", "p-value"], rows), key])


def diagnostics_sections(diagnostics: Iterable[Diagnostic]) -> list[Section]:
    """The diagnostics, warnings first; no section if there are none."""
    cards: list[Block] = [
        Card(
            f"{item.severity.capitalize()}: {item.finding}",
            [("Meaning", [item.meaning]), ("What to do", [item.advice])],
            WARNING_COLOUR if item.severity == "warning" else GREY,
        )
        for item in sorted(diagnostics, key=lambda item: item.severity != "warning")
    ]
    return [Section("Diagnostics", cards)] if cards else []


def variables_grid(table: Table, most: int = MOST_LISTED_VARIABLES) -> list[Block]:
    """The variables and their levels."""
    rows = [
        [wording.name(variable), wording.listing([wording.name(level) for level in levels], 6)]
        for variable, levels in zip(table.variables[:most], table.levels, strict=False)
    ]
    grid = Grid(["Variable", "Levels"], rows, text_columns=2)
    hidden = table.n_variables - len(rows)
    return [grid, f"Not shown: {counted(hidden, 'more variable')}."] if hidden else [grid]


def _table(table: Table) -> list[Section]:
    return [
        Section("Table", [describe_table(table), *variables_grid(table)]),
        *diagnostics_sections(table.diagnostics),
    ]


def _clusterability(test: Clusterability) -> list[Section]:
    evidence = evidence_section(test)
    blocks = [describe_table(test.table), *evidence.blocks]
    if test.associated:
        blocks.append("Association is needed for clusters, but does not prove them.")
    return [Section(evidence.title, blocks), *diagnostics_sections(test.diagnostics)]


def _clustering(fit: Clustering) -> list[Section]:
    title = f"{counted(fit.n_clusters, 'cluster')} of {people(fit.table.total)}"
    return [
        clusters_section(fit, None, title),
        route_section(fit),
        *diagnostics_sections(fit.diagnostics),
    ]


def _stability(spread: Stability) -> list[Section]:
    return [
        stability_section(spread),
        clusters_section(spread.clustering, spread, "The clusters"),
        *diagnostics_sections(spread.diagnostics),
    ]


def _analysis(analysis: Analysis) -> list[Section]:
    sections = [
        Section(
            f"{headline(analysis)} (verdict: {analysis.verdict})",
            [
                f"{analysis.reason} {next_step(analysis)} {warnings_ahead(analysis)}".strip(),
                f"Data: {describe_table(analysis.test.table)}",
            ],
        )
    ]
    if presents_clusters(analysis):
        sections += [findings_section(analysis), stability_section(analysis.stability)]
    sections.append(evidence_section(analysis.test))
    if analysis.verdict == "associated_only":
        sections.append(pairs_section(analysis.test))
    if analysis.verdict != "no_evidence":
        sections.append(route_section(analysis.clustering))
    return sections + diagnostics_sections(analysis.diagnostics)


def _describe_field(field: str, value: Any) -> str:
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        return f"{type(value).__name__} of {' x '.join(map(str, value.shape))}"
    if isinstance(value, float) and field.endswith("pvalue") and not np.isnan(value):
        return wording.pvalue(value)
    plain = value is None or isinstance(value, str | int | float | tuple | list | dict | np.generic)
    return wording.entry(value) if plain else type(value).__name__


def _any_record(result: Any) -> list[Section]:
    rows = [
        [field.name, _describe_field(field.name, getattr(result, field.name))]
        for field in dataclasses.fields(result)
        if not field.name.startswith("_") and field.name != "diagnostics"
    ]
    return [
        Section(type(result).__name__, [Grid(["Attribute", "Value"], rows, text_columns=2)]),
        *diagnostics_sections(getattr(result, "diagnostics", ())),
    ]


_OUTLINES: dict[str, Callable[[Any], list[Section]]] = {
    "Table": _table,
    "Clusterability": _clusterability,
    "Clustering": _clustering,
    "Stability": _stability,
    "Analysis": _analysis,
}


def outline(result: object) -> list[Section]:
    """The summary of any result."""
    return _OUTLINES.get(type(result).__name__, _any_record)(result)
