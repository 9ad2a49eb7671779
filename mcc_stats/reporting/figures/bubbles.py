"""The bubble table: the data as a grid, coloured by cluster."""

from __future__ import annotations

import math
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.analysis import Analysis
from mcc_stats.clustering.result import Clustering
from mcc_stats.reporting import wording
from mcc_stats.reporting.figures.canvas import (
    FONT,
    FRAME,
    LETTER,
    LINE,
    Canvas,
    caution,
    cluster_key,
    clustering_of,
    fold,
    left_out,
    stability_of,
    telling_variables,
)
from mcc_stats.reporting.figures.palette import GREY, INK, N_COLOURS, cluster_colour
from mcc_stats.reporting.names import Names
from mcc_stats.table.table import Table
from mcc_stats.uncertainty.result import Stability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 16
MOST_VARIABLES = 5
# The share of the width that is left for the grid beside the row labels.
BODY = 0.55
POINTS_PER_INCH = 72


class _Side(NamedTuple):
    """The rows or the columns: their variables, their levels, and each cell's place (or -1)."""

    variables: str
    levels: list[list[str]]
    places: Ints


def _split(fit: Clustering, canvas: Canvas, most_rows: int) -> tuple[list[int], list[int]]:
    """Share as many of the most telling variables as fit between the rows and the columns."""
    table, ranked = fit.table, telling_variables(fit)

    def span(variables: list[int]) -> int:
        return math.prod(table.shape[at] for at in variables)

    def fits(rows: list[int], columns: list[int]) -> bool:
        return span(rows) <= most_rows and span(columns) <= _most_columns(table, columns, canvas)

    for count in range(min(len(ranked), MOST_VARIABLES), 1, -1):
        chosen = sorted(ranked[:count])
        splits = [
            (list(rows), [at for at in chosen if at not in rows])
            for size in range(max(1, count - 2), min(count, 4))
            for rows in combinations(chosen, size)
        ]
        if fitting := [split for split in splits if fits(*split)]:
            return min(fitting, key=lambda split: max(span(split[0]), span(split[1]) + 0.5))
    longer, shorter = sorted(ranked[:2], key=lambda at: -table.shape[at])
    return [longer], [shorter]


def _most_columns(table: Table, variables: list[int], canvas: Canvas) -> int:
    longest = max(
        min(len(wording.name(level)), 9) for at in variables for level in table.levels[at]
    )
    return max(4, int(BODY * canvas.width / max(0.4, (longest + 1) * LETTER)))


def _side(table: Table, variables: list[int], most: int) -> _Side:
    codes, places = np.unique(table.codes[:, variables], axis=0, return_inverse=True)
    kept = np.sort(np.argsort(-np.bincount(places.ravel(), table.counts), kind="stable")[:most])
    renumbered = np.full(len(codes), -1)
    renumbered[kept] = np.arange(len(kept))
    names = Names(table, 30)
    levels = [
        [
            names.level(table.variables[at], table.levels[at][code])
            for at, code in zip(variables, row, strict=True)
        ]
        for row in codes[kept]
    ]
    title = " / ".join(names.short[table.variables[at]] for at in variables)
    return _Side(title, levels, renumbered[places.ravel()])


def _label(canvas: Canvas, rows: _Side, columns: _Side) -> tuple[float, float]:
    """Label the grid, and return the width and height of one of its places, in points."""
    across = BODY * canvas.width / len(columns.levels)
    row_labels = [" / ".join(row) for row in rows.levels]
    canvas.label_rows(row_labels, pitch=min(max(4.6 / len(row_labels), 0.36), 0.8, across))
    across = canvas.body_width / len(columns.levels)
    labels = [
        "\n".join(fold(level, int(across / LETTER), 3) for level in column)
        for column in columns.levels
    ]
    extra = LINE * max(label.count("\n") for label in labels)
    canvas.grow(canvas.height - FRAME + extra)
    ax = canvas.ax
    ax.set_xticks(range(len(labels)), labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.tick_params(length=0)
    ax.grid(color="#eceef1")
    ax.set_axisbelow(True)
    canvas.name_axes(columns.variables, rows.variables)
    down = max(canvas.height - FRAME - extra, 0.3 * canvas.height) / len(row_labels)
    return across * POINTS_PER_INCH, down * POINTS_PER_INCH


def _pies(ax: Axes, people: Floats, doubted: Floats, radii: Floats) -> None:
    """Draw a bubble at each place, sliced by cluster, with a hole for the doubt."""
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path
    from matplotlib.transforms import IdentityTransform

    slices = []
    for row, column in np.argwhere(radii > 0):
        shares = people[row, column] / people[row, column].sum()
        starts = 90 + 360 * (np.cumsum(shares) - shares)
        area = radii[row, column] ** 2
        for cluster in np.flatnonzero(shares).tolist():
            start, share = starts[cluster], shares[cluster]
            shape = Path.wedge(start, start + 360 * share) if share < 1 else Path.unit_circle()
            hole = area * doubted[row, column, cluster] / people[row, column, cluster]
            slices.append((shape, area, (column, row), cluster_colour(cluster)))
            slices.append((shape, hole, (column, row), "white"))
    shapes, areas, places, colours = zip(*slices, strict=True)
    bubbles = PathCollection(
        shapes, areas, offsets=places, offset_transform=ax.transData, facecolors=colours, lw=0
    )
    bubbles.set_transform(IdentityTransform())
    ax.add_collection(bubbles, autolim=False)


def _stars(ax: Axes, fit: Clustering, rows: _Side, columns: _Side, radii: Floats) -> None:
    """Mark each mode on the rim of its bubble, side by side where several share one."""
    from matplotlib.transforms import offset_copy

    taken = np.zeros(radii.shape, int)
    for cell in np.flatnonzero(fit.cells["is_mode"]):
        row, column = rows.places[cell], columns.places[cell]
        if min(row, column) < 0:
            continue
        reach = radii[row, column] + 3
        angle = 0.75 * np.pi - taken[row, column] * 10 / max(reach, 7)
        taken[row, column] += 1
        x, y = reach * np.cos(angle), reach * np.sin(angle)
        rim = offset_copy(ax.transData, ax.figure, x, y, units="points")  # type: ignore[arg-type]
        colour = cluster_colour(fit.cell_labels[cell])
        ax.plot(column, row, "*", ms=11, mfc=colour, mec=INK, mew=0.7, transform=rim, clip_on=False)


def _counts(ax: Axes, totals: Floats, radii: Floats, width: float) -> None:
    """Write each count beside its bubble, unless any would run into the next one."""
    lengths = 3 + 5.5 * np.vectorize(lambda total: len(wording.number(total)))(totals)
    next_radii = np.column_stack([radii[:, 1:], np.full(len(radii), 0.4 * width)])
    if (radii + lengths + next_radii > width).any():
        return
    for row, column in np.argwhere(totals > 0):
        ax.annotate(
            wording.number(totals[row, column]),
            (column, row),
            xytext=(radii[row, column] + 3, 0),
            textcoords="offset points",
            va="center",
            fontsize=FONT - 1,
            color=GREY,
        )


def bubble_table(result: Analysis | Stability | Clustering, *, ax: Axes | None = None) -> Axes:
    """Draw the table as bubbles: area by count, colour by cluster, a star on each mode.

    Given draws, a bubble's hole is the share of them in which its people change cluster. A table
    too big to draw is summed over its least telling variables, with bubbles sliced by cluster.

    Parameters
    ----------
    result : Analysis, Stability or Clustering
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    fit = clustering_of(result)
    table, canvas = fit.table, Canvas(ax)
    most_rows = canvas.capacity(MOST_ROWS)
    down, across = _split(fit, canvas, most_rows)
    rows = _side(table, down, most_rows)
    columns = _side(table, across, _most_columns(table, across, canvas))
    shown = (rows.places >= 0) & (columns.places >= 0)

    def gather(weights: Floats) -> Floats:
        grid = np.zeros((len(rows.levels), len(columns.levels), N_COLOURS + 1))
        places = rows.places, columns.places, np.minimum(fit.cell_labels, N_COLOURS)
        np.add.at(grid, tuple(place[shown] for place in places), weights[shown])
        return grid

    notes = [caution(result), "Area: people. Colour: cluster. Star: mode."]
    doubt = np.zeros(table.n_cells)
    if not isinstance(result, Clustering):
        spread = stability_of(result)
        doubt = np.clip(1 - spread.cells["confidence"].to_numpy(), 0, 1)
        notes.append(f"Hole: share of {spread.kind} draws in which they change cluster.")
    used = len(down) + len(across)
    notes.append(left_out(used, table.n_variables, "variables, the most telling"))
    if not shown.all():
        notes.append(f"Rarer levels left out: {wording.people(table.counts[~shown].sum())}.")

    people = gather(table.counts)
    totals = people.sum(axis=2)
    width, height = _label(canvas, rows, columns)
    if shown.any():
        radii = 0.46 * min(width, height) * np.sqrt(totals / totals.max())
        _pies(canvas.ax, people, gather(table.counts * doubt), radii)
        _stars(canvas.ax, fit, rows, columns, radii)
        _counts(canvas.ax, totals, radii, width)
    return canvas.finish("Who is in which cluster", notes, cluster_key(fit))
