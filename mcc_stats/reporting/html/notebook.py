"""Summaries as HTML, for a notebook."""

from mcc_stats.reporting.html.templates import render
from mcc_stats.reporting.outline import outline


def summarise_html(result: object) -> str:
    """Describe a result in a fragment of HTML that styles only itself."""
    return render("notebook.html", sections=outline(result))
