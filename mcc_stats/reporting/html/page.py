"""The report: one HTML file that needs nothing else."""

from mcc_stats.analysis import Analysis
from mcc_stats.reporting.banner import banner_of
from mcc_stats.reporting.evidence import diagnostics_sections
from mcc_stats.reporting.html.templates import render
from mcc_stats.reporting.outline import report_evidence, report_findings


def render_html(analysis: Analysis) -> str:
    """Lay out an analysis as a page: the banner, the findings and then the evidence."""
    verdict, *evidence = report_evidence(analysis)
    return render(
        "page.html",
        banner=banner_of(analysis),
        findings=report_findings(analysis),
        evidence=[verdict, *diagnostics_sections(analysis.diagnostics), *evidence],
        has_diagnostics=bool(analysis.diagnostics),
    )
