"""The report: one HTML file that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from mcc_stats import plots
from mcc_stats.analysis import Analysis
from mcc_stats.reporting import outline, wording
from mcc_stats.reporting.blocks import Grid, Section
from mcc_stats.reporting.cluster_sections import route_section, stability_section
from mcc_stats.reporting.figures.canvas import OWN_AXES
from mcc_stats.reporting.figures.evidence import MOST_NAMED_VARIABLES
from mcc_stats.reporting.html.templates import render

# In inches: the page's full width, and a half of it or a phone's.
WIDE, NARROW = 7.6, 3.8
MOST_SCORES = 20
MOST_VARIABLES = 40
# Text stays text, for the browser to draw in any script; a fixed salt makes the page repeatable.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mcc-stats",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


@dataclass(frozen=True)
class _Picture:
    """A plot as data addresses: at a phone's width and, if it spans the page, at full width."""

    description: str
    narrow: str
    wide: str | None


def _draw(plot: Callable[..., Any], analysis: Analysis, width: float) -> str:
    import matplotlib.style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Matplotlib's font only measures the text here, so a letter that it lacks is not lost.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width, 3), layout="constrained")
        plot(analysis, ax=figure.add_subplot(gid=OWN_AXES))
        figure.savefig(
            svg,
            format="svg",
            bbox_inches="tight",
            pad_inches=0.06,
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _picture(
    analysis: Analysis, plot: Callable[..., Any], description: str, *, spans: bool = False
) -> _Picture:
    wide = _draw(plot, analysis, WIDE) if spans else None
    return _Picture(description, _draw(plot, analysis, NARROW), wide)


def _findings(analysis: Analysis) -> list[tuple[Section, list[_Picture]]]:
    if analysis.verdict == "no_evidence":
        return []
    picture = partial(_picture, analysis)
    bubbles = picture(plots.bubble_table, "Bubble table of people by cell and cluster", spans=True)
    count = picture(plots.cluster_count, "Probability of each number of clusters")
    sureness = stability_section(analysis.stability)
    if not outline.presents_clusters(analysis):
        one = Section("One cluster", ["Everyone falls into the same cluster."])
        return [(one, [bubbles]), (sureness, [count])]
    profiles = picture(plots.cluster_profiles, "Profiles of the clusters' levels", spans=True)
    together = picture(plots.coassignment_matrix, "Co-assignment: cells that share a cluster")
    return [
        (outline.findings_section(analysis), [bubbles, profiles]),
        (sureness, [count, together]),
    ]


def _evidence(analysis: Analysis) -> list[tuple[Section, list[_Picture]]]:
    test, picture = analysis.test, partial(_picture, analysis)
    nulls = [
        picture(
            partial(plots.null_distribution, statistic=statistic),
            f"Null distribution of the {statistic} statistic, with the observed value",
        )
        for statistic in list(test.null_statistics) or ["deviance"]
    ]
    parts = [(outline.evidence_section(test), nulls)]
    if test.associated:
        pictures = [picture(plots.pair_association, "Association of each pair of variables")]
        if test.table.n_variables <= MOST_NAMED_VARIABLES:
            pictures.append(picture(plots.cell_residuals, "Residuals of the most surprising cells"))
        parts.append((outline.pairs_section(test), pictures))
    return parts


def _settings(analysis: Analysis) -> Section:
    rows = [
        [name, str(value) if isinstance(value, float) else wording.entry(value)]
        for name, value in analysis.settings.items()
    ]
    return Section(
        "Settings, seed and versions",
        [
            "The same data with these settings and versions give the same result.",
            Grid(["Setting", "Value"], rows, text_columns=2),
            *outline.variables_grid(analysis.test.table, MOST_VARIABLES),
        ],
    )


def render_html(analysis: Analysis) -> str:
    """Lay out an analysis as a page: verdict, clusters, sureness, evidence, advice, settings."""
    closing = outline.diagnostics_sections(analysis.diagnostics) or [
        Section("Diagnostics", ["Nothing needs attention."])
    ]
    if analysis.verdict != "no_evidence":
        closing.append(route_section(analysis.clustering, MOST_SCORES))
    closing.append(_settings(analysis))
    return render(
        "page.html",
        analysis=analysis,
        headline=outline.headline(analysis),
        next_step=outline.next_step(analysis),
        data=outline.describe_table(analysis.test.table),
        warning=outline.warnings_ahead(analysis),
        parts=[*_findings(analysis), *_evidence(analysis), *((part, []) for part in closing)],
    )
