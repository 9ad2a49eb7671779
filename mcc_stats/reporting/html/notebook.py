"""Summaries as HTML, for a notebook."""

from mcc_stats.analysis import Analysis
from mcc_stats.reporting.banner import banner_of
from mcc_stats.reporting.html.templates import render
from mcc_stats.reporting.outline import outline


def summarise_html(result: object) -> str:
    """Describe a result in a fragment of HTML that styles only itself."""
    banner = banner_of(result) if isinstance(result, Analysis) else None
    return render("notebook.html", banner=banner, sections=outline(result, with_map=True))
