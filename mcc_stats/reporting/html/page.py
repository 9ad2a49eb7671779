"""The pages: each is one HTML file that needs nothing else."""

import os
from typing import Any

from mcc_stats._utils.atomic import atomic_path
from mcc_stats.analysis import Analysis
from mcc_stats.reporting.banner import banner_of
from mcc_stats.reporting.evidence import diagnostics_sections
from mcc_stats.reporting.html.templates import render
from mcc_stats.reporting.outline import outline, report_evidence, report_findings, top_of


def render_html(analysis: Analysis) -> str:
    """Lay out an analysis as a page: the banner, the findings and then the evidence."""
    verdict, *evidence = report_evidence(analysis)
    return render(
        "page.html",
        kind="Cluster analysis",
        banner=banner_of(analysis),
        findings=report_findings(analysis),
        evidence=[verdict, *diagnostics_sections(analysis.diagnostics), *evidence],
        has_diagnostics=bool(analysis.diagnostics),
    )


def write_page(result: Any, kind: str, path: str | os.PathLike[str] | None) -> str:
    """Return the summary of a result with a banner as a page, and write it to `path` if given."""
    sections = outline(result, with_map=True)
    parts = {"findings": sections, "evidence": [], "has_diagnostics": False}
    page = render("page.html", kind=kind, banner=top_of(result), **parts)
    if path is not None:
        with atomic_path(path) as draft:
            draft.write_text(page, encoding="utf-8")
    return page
