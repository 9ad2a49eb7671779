"""Plots of a clustering: its profiles, its forest and its tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Ints
from mcc_stats.analysis import Analysis
from mcc_stats.clustering.result import Clustering
from mcc_stats.reporting import wording
from mcc_stats.reporting.figures.canvas import (
    FONT,
    LETTER,
    Canvas,
    caution,
    cell_names,
    cluster_key,
    clustering_of,
    fold,
    left_out,
    telling_variables,
)
from mcc_stats.reporting.figures.palette import GREY, INK, cluster_colour
from mcc_stats.reporting.names import Names
from mcc_stats.uncertainty.result import Stability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LEVELS = 16
MOST_CELLS = 24
MOST_LEAVES = 24
MOST_NAMED_VARIABLES = 4


def cluster_profiles(result: Analysis | Stability | Clustering, *, ax: Axes | None = None) -> Axes:
    """Draw the share of each cluster that has each of the most telling levels.

    Parameters
    ----------
    result : Analysis, Stability or Clustering
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    fit, canvas = clustering_of(result), Canvas(ax)
    ax = canvas.ax
    clusters = min(fit.n_clusters, max(2, int(canvas.width * 2.2)))
    profiles = fit.profiles[fit.profiles["cluster"] < clusters]
    profiles = profiles.assign(
        key=pd.factorize(pd.Series(zip(profiles["variable"], profiles["level"], strict=True)))[0],
        rank=profiles.groupby("cluster").cumcount(),
    )
    # Every cluster's most telling level comes before any cluster's second.
    rows = profiles.sort_values(["rank", "cluster"]).drop_duplicates("key")
    n_levels = len(rows)
    rows = rows.head(canvas.capacity(MOST_LEVELS)).sort_values(["cluster", "rank"])
    shares = (
        profiles.pivot(index="key", columns="cluster", values="share_inside")
        .loc[rows["key"]]
        .to_numpy()
    )

    places = np.arange(len(rows))
    has_room = canvas.width / clusters > 1.3
    full = 1 - 0.45 * clusters / (0.6 * canvas.width) if has_room else 0.88
    for cluster, column in enumerate(shares.T):
        ax.barh(places, full, 0.66, left=cluster, color="#eceef1")
        ax.barh(
            places, full * np.nan_to_num(column), 0.66, left=cluster, color=cluster_colour(cluster)
        )
        for place, share in enumerate(column if has_room else ()):
            text = wording.percent(share)
            ax.text(cluster + full + 0.02, place, text, va="center", fontsize=FONT - 1, color=GREY)
    names = Names(fit.table, int((1.6 if canvas.grows else 1) * canvas.label_letters))
    canvas.label_rows([names.answer(row.variable, row.level) for row in rows.itertuples()])
    letters = int(canvas.body_width / clusters / LETTER)
    called = [wording.name(fit.given_names.get(cluster, cluster)) for cluster in range(clusters)]
    ax.set_xticks(np.arange(clusters) + full / 2, [fold(name, letters, 3) for name in called])
    ax.set_xlim(-0.04, clusters)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    canvas.name_axes("Cluster")
    notes = [
        caution(result),
        "A full bar means everyone in the cluster who answered.",
        left_out(len(rows), n_levels, "levels, the most telling"),
        left_out(clusters, fit.n_clusters, "clusters, the largest"),
    ]
    return canvas.finish("What sets clusters apart", notes)


def _densest_cells(fit: Clustering, most: int) -> Ints:
    """The densest cells of each cluster in turn, in the order in which they are listed."""
    cells = fit.cells.reset_index(drop=True).sort_values(["is_mode", "density"], ascending=False)
    cells["rank"] = cells.groupby("cluster").cumcount()
    chosen = cells.sort_values(["rank", "cluster"]).head(most)
    return chosen.sort_values(["cluster", "rank"]).index.to_numpy()


def cell_forest(result: Analysis | Stability | Clustering, *, ax: Axes | None = None) -> Axes:
    """Draw the densest cells of each cluster, each with an arrow to the cell that it climbs to.

    Parameters
    ----------
    result : Analysis, Stability or Clustering
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    fit, canvas = clustering_of(result), Canvas(ax)
    ax, table = canvas.ax, fit.table
    chosen = _densest_cells(fit, canvas.capacity(MOST_CELLS))
    cells = fit.cells.iloc[chosen]
    points = {cell: (cells["density"].iloc[place], place) for place, cell in enumerate(chosen)}
    for cell, is_mode in zip(chosen, cells["is_mode"], strict=True):
        colour, parent = cluster_colour(fit.cell_labels[cell]), fit.parents[cell]
        marker = {"marker": "*", "ms": 14, "mec": INK, "mew": 0.7} if is_mode else {"marker": "o"}
        ax.plot(*points[cell], color=colour, zorder=4, **marker)  # type: ignore[arg-type]
        if parent != cell and parent in points:
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkB": 7, "lw": 0.9, "alpha": 0.8}
            ax.annotate("", points[parent], points[cell], arrowprops=arrow)
    named = sorted(telling_variables(fit)[:MOST_NAMED_VARIABLES])
    labels, variables = cell_names(table, cells.index, named)
    canvas.label_rows(labels)
    ax.grid(axis="y", color="#eceef1")
    ax.margins(x=0.06)
    canvas.name_axes("Density", variables)
    notes = [
        caution(result),
        "Each cell points to a denser one. Star: mode.",
        left_out(len(chosen), table.n_cells, "cells, the densest of each cluster"),
        left_out(len(named), table.n_variables, "variables in the labels"),
    ]
    return canvas.finish("The forest", notes, cluster_key(fit))


def cluster_tree(result: Analysis | Stability | Clustering, *, ax: Axes | None = None) -> Axes:
    """Draw the order in which basins join: at their saddles, or as the wide route merged them.

    Parameters
    ----------
    result : Analysis, Stability or Clustering
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    fit, canvas = clustering_of(result), Canvas(ax)
    ax, tree = canvas.ax, fit.tree
    leaves, merges, at_saddles = tree.leaves, tree.merges, tree.kind == "saddle"
    joins = merges[["left", "right"]].to_numpy().tolist()
    members = [[leaf] for leaf in range(len(leaves))]
    for left, right in joins:
        members.append(members[left] + members[right])
    first_drawn = max(len(leaves), len(members) - canvas.capacity(MOST_LEAVES) + 1)
    levels = merges["height" if at_saddles else "n_clusters"].to_numpy()
    labels: list[str] = []

    def draw(node: int) -> tuple[float, float, str]:
        """Draw a branch, and return where it ends and its colour."""
        basins = leaves.iloc[members[node]]
        clusters = basins["cluster"].unique()
        colour = cluster_colour(clusters[0]) if len(clusters) == 1 else INK
        if node < first_drawn:
            tip = basins["height"].max() if at_saddles else min(len(leaves), MOST_LEAVES) + 0.5
            owner = f"{len(clusters)} clusters"
            if len(clusters) == 1:
                owner = wording.name(fit.names[clusters[0]])
            ax.plot(tip, len(labels), "o", color=colour, ms=5)
            labels.append(f"{owner} ({wording.number(basins['size'].sum())})")
            return tip, len(labels) - 1, colour
        level = levels[node - len(leaves)]
        ends = [draw(child) for child in joins[node - len(leaves)]]
        for tip, place, shade in ends:
            ax.plot([tip, level], [place, place], color=shade, lw=1.3)
        ax.plot([level, level], [ends[0][1], ends[1][1]], color=colour, lw=1.3)
        return level, (ends[0][1] + ends[1][1]) / 2, colour

    draw(len(members) - 1)
    canvas.label_rows(labels, pitch=0.2)
    ax.invert_xaxis()
    ax.locator_params(axis="x", nbins=5, integer=not at_saddles)
    canvas.name_axes("Density" if at_saddles else "Clusters left after the merge")
    notes = [
        caution(result),
        "A dot is a basin, with its people in brackets.",
        "Basins join at the highest pass between them."
        if at_saddles
        else "Borders move after each merge, so a basin is named by the cluster with most of it.",
        f"The {len(leaves):,} basins are drawn as {len(labels)} branches."
        if len(labels) < len(leaves)
        else "",
    ]
    return canvas.finish("The cluster tree", notes)
