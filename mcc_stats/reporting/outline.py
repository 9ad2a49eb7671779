"""Which sections make the full report, and which the short summary of each kind of result."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcc_stats.reporting import comparisons, evidence, findings, wording
from mcc_stats.reporting.applying.questionnaire import typing_banner, typing_sections
from mcc_stats.reporting.applying.waves import tracking_banner, tracking_sections
from mcc_stats.reporting.banner import Banner, banner_of, describe_data, presents_clusters
from mcc_stats.reporting.blocks import Block, Grid, Section
from mcc_stats.reporting.classes.outline import CLASS_OUTLINES, paper_banner
from mcc_stats.reporting.evidence import diagnostics_sections
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.wording import counted

if TYPE_CHECKING:
    from mcc_stats.analysis import Analysis
    from mcc_stats.clustering.gradients import Structure
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.loglinear.result import Clusterability
    from mcc_stats.table.table import Table
    from mcc_stats.uncertainty.result import Stability

MOST_LISTED = 12
MOST_SCORES = 20
# Tabulating every pair is slow. Up to these many variables it is worth it as the only finding,
# and as mere background to clusters.
MOST_PAIRED, MOST_PAIRED_AS_BACKGROUND = 200, 40


def main_findings(analysis: Analysis, *, with_map: bool) -> list[Section]:
    """The findings that every summary holds. Without clusters, the related pairs stand in."""
    sections = findings.map_section(analysis) if with_map else []
    sections += findings.gradients_section(analysis)
    if presents_clusters(analysis):
        return [findings.findings_section(analysis), *sections, findings.sureness_section(analysis)]
    return sections + _pairs(analysis.test)


def _pairs(test: Clusterability, most: int = MOST_PAIRED) -> list[Section]:
    worthwhile = test.associated and 1 < len(test.table.answers.variables) <= most
    return [evidence.pairs_section(test)] if worthwhile else []


def report_findings(analysis: Analysis) -> list[Section]:
    """The first part of the report, in everyday words."""
    return [
        *main_findings(analysis, with_map=True),
        *comparisons.solutions_section(analysis, with_flows=True),
        *comparisons.question_sections(analysis),
    ]


def report_evidence(analysis: Analysis) -> list[Section]:
    """The second part of the report, for a statistician. The diagnostics stand apart."""
    test, fit, presented = analysis.test, analysis.clustering, presents_clusters(analysis)
    sections = [evidence.verdict_section(analysis), evidence.independence_section(test)]
    if presented:
        sections += _pairs(test, MOST_PAIRED_AS_BACKGROUND)
    if (
        test.associated
        and test.table.n_variables <= findings.NARROW_VARIABLES
        and len(test.residuals)
    ):
        sections.append(evidence.residuals_section(test))
    if analysis.verdict != "no_evidence":
        sections += [
            evidence.structure_section(analysis.structure),
            evidence.draws_section(analysis.stability),
            evidence.route_section(fit, MOST_SCORES),
        ]
    if presented and not findings.is_narrow(fit):
        sections.append(evidence.modes_section(fit))
    if presented and fit.table.respondents.profile:
        sections.append(evidence.profile_section(fit))
    return [*sections, evidence.settings_section(analysis)]


def _brief_evidence(analysis: Analysis) -> list[Section]:
    sections = [evidence.verdict_section(analysis), evidence.independence_section(analysis.test)]
    if analysis.verdict != "no_evidence":
        weighed = len(analysis.structure.evidence) > 0
        sections += [evidence.structure_section(analysis.structure, every_model=False)] * weighed
        sections.append(evidence.draws_section(analysis.stability))
        sections += [evidence.route_section(analysis.clustering)]
    return sections


def _table(table: Table) -> list[Section]:
    names = Names(table)
    rows = [
        [names.short[name], wording.listing([names.level(name, level) for level in levels], 6)]
        for name, levels in zip(table.variables[:MOST_LISTED], table.levels, strict=False)
    ]
    blocks: list[Block] = [
        f"{describe_data(table)} {evidence.describe_cells(table)}",
        Grid(["Variable", "Levels"], rows, text_columns=2),
    ]
    if hidden := table.n_variables - len(rows):
        blocks.append(f"Not shown: {counted(hidden, 'more variable')}.")
    return [Section("Table", blocks)]


def _clusterability(test: Clusterability) -> list[Section]:
    section = evidence.independence_section(test)
    blocks = [f"{describe_data(test.table)} {evidence.describe_cells(test.table)}", *section.blocks]
    if test.associated:
        blocks.append("Association is needed for clusters, but does not prove them.")
    return [replace(section, blocks=blocks)]


def _clustering(fit: Clustering) -> list[Section]:
    title = f"{counted(fit.n_clusters, 'cluster')} of {wording.people(fit.table.total)}"
    sections = [findings.clusters_section(fit, None, title)]
    if len(fit.structure.evidence):
        sections.append(evidence.structure_section(fit.structure, every_model=False))
        if criteria := comparisons.criteria_blocks(fit):
            sections.append(Section("With fewer or more clusters", criteria))
    return [*sections, evidence.route_section(fit)]


def _stability(spread: Stability) -> list[Section]:
    clusters = findings.clusters_section(spread.clustering, spread, "The clusters")
    return [evidence.draws_section(spread), clusters]


def _structure(structure: Structure) -> list[Section]:
    sections = [evidence.structure_section(structure)]
    if findings.count_gradients(structure):
        loadings = structure.loadings.rename(columns=lambda axis: f"gradient {axis}")
        order = np.argsort(-loadings.abs().max(axis=1).to_numpy(), kind="stable")
        largest = loadings.iloc[order].rename_axis("variable").reset_index()
        sections.append(Section("The largest loadings", _frame(largest)))
    return sections


def _frame(frame: pd.DataFrame) -> list[Block]:
    hidden = len(frame) - MOST_LISTED
    rest = [f"Not shown: {counted(hidden, 'more row')}."] if hidden > 0 else []
    return [evidence.frame_grid(frame.head(MOST_LISTED)), *rest]


def _route(route: Any) -> list[Section]:
    chosen = route.scores["chosen"].idxmax() if len(route.scores) else 1
    return [Section("How the clusters were found", evidence.route_blocks(route, chosen))]


def _tree(tree: Any) -> list[Section]:
    lead = (
        f"{counted(len(tree.leaves), 'basin')}. The tree can be cut at K = "
        f"{wording.listing([str(k) for k in tree.available], MOST_LISTED)}."
    )
    return [Section("The cluster tree", [lead, *_frame(tree.leaves.reset_index())])]


def _explained(explained: Any) -> list[Section]:
    lead = (
        f"The clusters account for {wording.percent(explained.share)} of the association between "
        "pairs of variables. These pairs are the most associated within clusters:"
    )
    if np.isnan(explained.share):
        return [Section("Explained association", ["There was no association to explain."])]
    return [Section("Explained association", [lead, *_frame(explained.pairs)])]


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
    return [Section(type(result).__name__, [Grid(["Attribute", "Value"], rows, text_columns=2)])]


_OUTLINES: dict[str, Callable[[Any], list[Section]]] = {
    "Table": _table,
    "Clusterability": _clusterability,
    "Clustering": _clustering,
    "Stability": _stability,
    "Structure": _structure,
    "Analysis": _brief_evidence,
    "TypingTool": typing_sections,
    "Tracking": tracking_sections,
    **CLASS_OUTLINES,
    "Route": _route,
    "ClusterTree": _tree,
    "ExplainedAssociation": _explained,
    "Diagnostic": lambda item: [Section(item.code, [evidence.diagnostic_card(item)])],
}
_BANNERS: dict[str, Callable[[Any], Banner]] = {
    "Analysis": banner_of,
    "TypingTool": typing_banner,
    "Tracking": tracking_banner,
    "Paper": paper_banner,
}


def top_of(result: Any) -> Banner | None:
    """The banner of a result that has one."""
    word = _BANNERS.get(type(result).__name__)
    return word(result) if word else None


def outline(result: Any, *, with_map: bool) -> list[Section]:
    """The summary of any result. It follows the banner, if there is one."""
    sections = _OUTLINES.get(type(result).__name__, _any_record)(result)
    if type(result).__name__ == "Analysis":
        others = comparisons.solutions_section(result, with_flows=False)
        sections = main_findings(result, with_map=with_map) + others + sections
    return sections + diagnostics_sections(getattr(result, "diagnostics", ()))
