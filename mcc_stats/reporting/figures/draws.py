"""Plots of how the clusters vary across draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mcc_stats.analysis import Analysis
from mcc_stats.reporting import wording
from mcc_stats.reporting.evidence import describe_draws
from mcc_stats.reporting.figures.canvas import (
    FONT,
    Canvas,
    caution,
    cell_names,
    cluster_key,
    left_out,
    stability_of,
)
from mcc_stats.reporting.figures.palette import INK, PALE, cluster_colour
from mcc_stats.uncertainty.frequencies import coassignments
from mcc_stats.uncertainty.result import Stability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CELLS = 200
MOST_NAMED_CELLS = 24
MOST_NAMED_VARIABLES = 4


def cluster_count(result: Analysis | Stability, *, ax: Axes | None = None) -> Axes:
    """Draw the probability of each number of clusters.

    Parameters
    ----------
    result : Analysis or Stability
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    spread, canvas = stability_of(result), Canvas(ax)
    ax, chances, fitted = canvas.ax, spread.n_clusters, spread.clustering.n_clusters
    first, last = min(chances.index.min(), fitted), max(chances.index.max(), fitted)
    counts = range(max(first - 1, 1), last + 2)
    if spread._holds_count:
        chances = chances[:0]
        ax.text(0.5, 0.5, "Not measured", ha="center", fontsize=FONT, transform=ax.transAxes)
    colours = [INK if count == fitted else PALE for count in chances.index]
    bars = ax.bar(chances.index, chances, 0.7, color=colours)
    if len(counts) < 2.2 * canvas.width:
        ax.bar_label(bars, [wording.percent(share) for share in chances], fontsize=FONT, padding=2)
    ax.set_xticks(counts[:: 1 + int(len(counts) / (3 * canvas.width))])
    ax.set_xlim(counts[0] - 0.6, counts[-1] + 0.6)
    ax.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])
    ax.set_ylim(0, 1.12)
    canvas.grow(1.6)
    canvas.name_axes("Number of clusters", "Probability")
    notes = [
        caution(result),
        f"From {describe_draws(spread)}.",
        f"The fit has {fitted}" + (" (dark)." if fitted in chances.index else "."),
    ]
    return canvas.finish("How many clusters?", notes)


def coassignment_matrix(result: Analysis | Stability, *, ax: Axes | None = None) -> Axes:
    """Draw how often each two cells share a cluster; dark blocks are clusters that hold.

    Parameters
    ----------
    result : Analysis or Stability
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    spread, canvas = stability_of(result), Canvas(ax)
    ax, cells, table = canvas.ax, spread.cells, spread.clustering.table
    order = np.lexsort((-cells["confidence"].to_numpy(), cells["cluster"].to_numpy()))
    # Evenly spaced along that order, so that doubtful cells are shown in their true share.
    chosen = order[np.linspace(0, len(order) - 1, min(len(order), MOST_CELLS)).round().astype(int)]
    shares = coassignments(spread._labels[:, chosen], np.ones(spread.n_draws, int))
    image = ax.imshow(shares, cmap="Greys", vmin=0, vmax=1, aspect="auto", interpolation="none")
    band = 0.035 * len(chosen)
    clusters, sizes = np.unique(cells["cluster"].iloc[chosen], return_counts=True)
    colours = [cluster_colour(cluster) for cluster in clusters]
    ax.barh(np.cumsum(sizes) - (sizes + 1) / 2, band, sizes, -0.5 - 1.3 * band, color=colours)
    ax.set_xlim(-0.5 - 1.3 * band, len(chosen) - 0.5)
    ax.set_xticks([])
    ax.spines[:].set_visible(False)
    few = len(chosen) <= canvas.capacity(MOST_NAMED_CELLS)
    if few and table.n_variables <= MOST_NAMED_VARIABLES:
        names, _ = cell_names(table, cells.index[chosen], range(table.n_variables))
        canvas.label_rows(names, pitch=0.18)
    else:
        ax.set_yticks([])
        ax.set_ylim(len(chosen) - 0.5, -0.5)
        canvas.grow(min(0.75 * canvas.width, 4))
    canvas.name_axes("The same cells")
    canvas.shade_key(image)
    notes = [
        caution(result),
        f"Shade: the share of {spread.kind} draws in which two cells are in one cluster.",
        left_out(len(chosen), len(cells), "cells, evenly spaced from sure to doubtful"),
    ]
    return canvas.finish("Cells that stay together", notes, cluster_key(spread.clustering))
