"""The coordinates of the page's drawings, in percent of their width and height."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.reporting import wording
from mcc_stats.reporting.figures import geometry
from mcc_stats.reporting.names import Names
from mcc_stats.uncertainty.solutions import shared_people

if TYPE_CHECKING:
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.reporting.comparisons import Solution

MARGIN = 3
# The height that the gaps in the finest column of the flows take together, and the thinnest band.
GAPS, THINNEST = 16, 0.002
BUBBLE_PIXELS, MOST_BUBBLE_COLUMNS = 44, 6


def _percent(values: Any, low: float, high: float) -> Any:
    return np.round(MARGIN + (100 - 2 * MARGIN) * (values - low) / ((high - low) or 1), 1)


def people_map(fit: Clustering) -> dict[str, Any]:
    """The dots, the clusters' centres, and the stacked bars along the first axis."""
    placed = geometry.people_map(fit)
    across = np.append(placed.dots[:, 0], placed.edges)
    low, high = across.min(), across.max()
    edges = _percent(placed.edges, low, high)
    heights = 100 * placed.heights / placed.heights.sum(axis=0).max()
    tops = 100 - heights.cumsum(axis=0)
    bars = [
        (cluster, edges[at], tops[cluster, at].round(1), heights[cluster, at].round(1))
        for cluster, at in np.argwhere(heights > 0).tolist()
    ]
    drawn = {"bars": bars, "bar_width": round(0.92 * (edges[-1] - edges[0]) / (len(edges) - 1), 2)}
    drawn["titles"] = placed.titles
    if placed.dots.shape[1] == 1:
        return {**drawn, "dots": [], "centres": []}
    vertical = np.append(placed.dots[:, 1], placed.centres[:, 1])

    def spots(points: Floats, clusters: Any) -> list[tuple]:
        right = _percent(points[:, 0], low, high).tolist()
        down = _percent(points[:, 1], vertical.max(), vertical.min()).tolist()
        return list(zip(clusters, right, down, strict=True))

    return {
        **drawn,
        "dots": spots(placed.dots, placed.clusters.tolist()),
        "centres": spots(placed.centres, range(fit.n_clusters)) if fit.n_clusters > 1 else [],
    }


def bubbles(fit: Clustering) -> dict[str, Any]:
    """A narrow table as rows of circles, each with its cluster, diameter and count."""
    table, names = fit.table, Names(fit.table)
    fitting = [at for at, size in enumerate(table.shape) if size <= MOST_BUBBLE_COLUMNS]
    across = max(fitting, key=table.shape.__getitem__, default=int(np.argmin(table.shape)))
    down = [at for at in range(table.n_variables) if at != across]
    diameters = np.maximum(BUBBLE_PIXELS * np.sqrt(table.counts / table.counts.max()), 3).round(1)
    rows: dict[tuple, list] = {}
    for cell, codes in enumerate(table.codes):
        row = rows.setdefault(tuple(codes[down]), [None] * table.shape[across])
        count = wording.number(table.counts[cell])
        row[codes[across]] = (int(fit.cell_labels[cell]), diameters[cell], count)

    def level(at: int, code: int) -> str:
        return names.level(table.variables[at], table.levels[at][code])

    return {
        "down": [names.short[table.variables[at]] for at in down],
        "across": names.short[table.variables[across]],
        "levels": [level(across, code) for code in range(table.shape[across])],
        "rows": [(list(map(level, down, codes)), row) for codes, row in sorted(rows.items())],
    }


def _stack(solutions: list[Solution], counts: Floats) -> list[Floats]:
    """The top of each cluster in each column, with every cluster placed near its parents."""
    gap = GAPS / max(len(solutions[-1].shares) - 1, 1)
    tops: list[Floats] = []
    for at, solution in enumerate(solutions):
        heights = (100 - GAPS) * solution.shares
        order = np.arange(len(heights))
        if at:
            shared = shared_people(counts, [solutions[at - 1].labels, solution.labels])
            order = np.argsort(tops[-1] @ shared / shared.sum(axis=0), kind="stable")
        top = np.empty(len(order))
        top[order] = (heights[order] + gap).cumsum() - heights[order] - gap
        tops.append(top + (GAPS - gap * (len(order) - 1)) / 2)
    return tops


def flows(fit: Clustering, solutions: list[Solution]) -> dict[str, Any]:
    """Each solution as a column of boxes, and bands between them in the reported colours."""
    counts, scale = fit.table.counts, 100 - GAPS
    tops = _stack(solutions, counts)
    places = ((np.arange(len(solutions)) + 0.5) * 100 / len(solutions)).round(2)
    bands = []
    for at, (before, after) in enumerate(pairwise(solutions)):
        shared = shared_people(counts, [before.labels, after.labels, fit.cell_labels])
        left, right, middle = tops[at].copy(), tops[at + 1].copy(), places[at : at + 2].mean()
        for source, target, cluster in sorted(
            np.argwhere(shared > 0).tolist(),
            key=lambda way: (tops[at][way[0]], tops[at + 1][way[1]]),
        ):
            height, start, end = (
                scale * shared[source, target, cluster],
                left[source],
                right[target],
            )
            left[source], right[target] = start + height, end + height
            path = (
                f"M{places[at]} {start:.2f}C{middle} {start:.2f} {middle} {end:.2f} "
                f"{places[at + 1]} {end:.2f}v{height:.2f}C{middle} {end + height:.2f} "
                f"{middle} {start + height:.2f} {places[at]} {start + height:.2f}z"
            )
            if height >= scale * THINNEST:
                bands.append((cluster, path))
    boxes = [
        (cluster if solution.is_chosen else -1, tag, place, top.round(2), (scale * share).round(2))
        for solution, place, column in zip(solutions, places, tops, strict=True)
        for cluster, (tag, top, share) in enumerate(
            zip(solution.tags, column, solution.shares, strict=True)
        )
    ]
    return {"bands": bands, "boxes": boxes}


def histogram(drawn: Floats, observed: float) -> dict[str, Any]:
    """The resampled statistics as bars, and the place of the observed one."""
    heights, edges = np.histogram(drawn, min(30, 2 + int(np.sqrt(len(drawn)))))
    low, high = min(edges[0], observed), max(edges[-1], observed)
    places = _percent(edges, low, high)
    bars = zip(
        places, np.diff(places).round(1), (100 * heights / heights.max()).round(1), strict=False
    )
    return {"bars": list(bars), "observed": _percent(observed, low, high), "range": (low, high)}
