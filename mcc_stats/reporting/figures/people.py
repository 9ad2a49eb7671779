"""Plots of where people stand: on the gradients, and on the scales that they answered."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.errors import DataError
from mcc_stats.analysis import Analysis
from mcc_stats.clustering.result import Clustering
from mcc_stats.reporting import wording
from mcc_stats.reporting.figures import geometry
from mcc_stats.reporting.figures.canvas import (
    FONT,
    LETTER,
    Canvas,
    caution,
    cluster_key,
    clustering_of,
    left_out,
)
from mcc_stats.reporting.figures.palette import GREY, cluster_colour, scale_colours, text_colour
from mcc_stats.reporting.names import Names
from mcc_stats.table.values import quote_some
from mcc_stats.uncertainty.contrasts import Contrasts, Question
from mcc_stats.uncertainty.result import Stability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 21


def people_map(result: Analysis | Stability | Clustering, *, ax: Axes | None = None) -> Axes:
    """Draw the people on two axes, coloured by cluster.

    Groups show as separate clouds, and a continuum as one cloud that the colours slice.

    Parameters
    ----------
    result : Analysis, Stability or Clustering
        From the wide route. With only one axis, the plot is a histogram.
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes

    Notes
    -----
    Segments are drawn in the plane that parts their centres most, and classes on
    `Structure.scores`. At most 1,500 dots are drawn, sampled by weight, and people who gave the
    same answers are spread a little.
    """
    fit = clustering_of(result)
    if not geometry.map_places(fit)[1]:
        raise DataError("No gradient was fitted to this table, so it has no map; try bubble_table.")
    canvas, placed = Canvas(ax), geometry.people_map(fit)
    ax, notes = canvas.ax, [caution(result)]
    canvas.grow(3.4)
    if placed.dots.shape[1] == 1:
        floors = placed.heights.cumsum(axis=0) - placed.heights
        for cluster, (heights, floor) in enumerate(zip(placed.heights, floors, strict=True)):
            place = placed.edges[:-1], heights, np.diff(placed.edges), floor
            ax.bar(*place, align="edge", color=cluster_colour(cluster))
        ax.set_ylim(0, 1.08 * placed.heights.sum(axis=0).max())
        ax.yaxis.set_major_formatter("{x:.0%}")
        canvas.name_axes(placed.titles[0], "Share of people")
    else:
        colours = list(map(cluster_colour, placed.clusters))
        ax.scatter(placed.dots[:, 0], placed.dots[:, 1], s=14, c=colours, alpha=0.6, linewidths=0)
        canvas.name_axes(*placed.titles)
        notes.append(left_out(len(colours), round(fit.table.total), "people"))
    return canvas.finish("A map of the people", notes, cluster_key(fit))


def _scale(fit: Clustering, variable: Hashable) -> Question:
    questions = Contrasts(fit.table, fit.cell_labels).questions()
    scales = {each.variable: each for each in questions if geometry.is_scale(each)}
    if not scales:
        raise DataError(
            f"No variable is a scale of 3 to {geometry.MOST_STEPS} ordered levels; "
            "give order= to tabulate or analyze, or try cluster_profiles."
        )
    if variable is None:
        variable = next(name for name in [*fit.importance.index, *scales] if name in scales)
    if variable not in scales:
        named = quote_some([str(name) for name in scales], 4)
        raise DataError(f"{variable!r} is not among the scales, which are {named}.")
    return scales[variable]


def diverging_bars(
    result: Analysis | Stability | Clustering,
    *,
    variable: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each cluster's answers on one scale, as bars that spread from its middle.

    Parameters
    ----------
    result : Analysis, Stability or Clustering
    variable : hashable, optional
        An ordered variable or profile variable; by default the one that best tells the clusters
        apart.
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes

    Notes
    -----
    The widths are the shares of `Clustering.crosstab`. Answers off the scale, such as "Don't
    know", are not drawn, so a bar may be shorter than 100%.
    """
    fit = clustering_of(result)
    question, canvas, names = _scale(fit, variable), Canvas(ax), Names(fit.table)
    ax, shown = canvas.ax, min(fit.n_clusters, canvas.capacity(MOST_BARS) - 1)
    lefts, widths = (part[[*range(shown), -1]] for part in geometry.diverging(question))
    canvas.label_rows([*map(wording.name, fit.names[:shown]), "Everyone"], pitch=0.36)
    reach = 1.03 * max(-lefts.min(), (lefts + widths).max())
    colours = scale_colours(len(question.steps))
    for left, width, colour in zip(lefts.T, widths.T, colours, strict=True):
        bars = ax.barh(range(len(left)), width, 0.68, left, color=colour)
        has_room = width / (2 * reach) * canvas.body_width > 4.5 * LETTER
        texts = np.where(has_room, list(map(wording.percent, width)), "").tolist()
        ax.bar_label(bars, texts, label_type="center", fontsize=FONT - 1, color=text_colour(colour))
    ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.set_xlim(-reach, reach)
    ax.xaxis.set_major_formatter(lambda share, _: f"{abs(share):.0%}")
    canvas.name_axes(names.short[question.variable])
    aside = [level for at, level in enumerate(question.levels) if at not in question.steps]
    notes = [
        caution(result),
        f"Not drawn: {wording.listing(list(map(wording.name, aside)), 3)}." if aside else "",
        left_out(shown, fit.n_clusters, "clusters, the largest"),
    ]
    levels = [wording.name(question.levels[at]) for at in question.steps]
    return canvas.finish("Answers by cluster", notes, dict(zip(levels, colours, strict=True)))
