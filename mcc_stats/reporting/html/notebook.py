"""Summaries as HTML, for a notebook."""

from mcc_stats.reporting.html.templates import render
from mcc_stats.reporting.outline import outline, top_of


def summarise_html(result: object) -> str:
    """Describe a result in a fragment of HTML that styles only itself."""
    return render("notebook.html", banner=top_of(result), sections=outline(result, with_map=True))
