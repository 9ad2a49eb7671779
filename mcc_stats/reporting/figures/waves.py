"""Plots of a tracking study: the clusters' shares over the waves, and the flows between them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.errors import DataError
from mcc_stats.applying.tracking import Tracking
from mcc_stats.reporting import wording
from mcc_stats.reporting.applying import drawings
from mcc_stats.reporting.figures.canvas import FONT, LETTER, Canvas, cluster_key, fold
from mcc_stats.reporting.figures.palette import cluster_colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _canvas(result: object, ax: Axes | None) -> Canvas:
    if not isinstance(result, Tracking):
        raise DataError(
            f"This plot cannot be drawn from a {type(result).__name__}; give it the result of "
            "track()."
        )
    canvas = Canvas(ax)
    canvas.grow(3.0)
    return canvas


def _name_waves(canvas: Canvas, waves: list[Hashable]) -> None:
    letters = min(int(canvas.body_width / len(waves) / LETTER), 24)
    canvas.ax.set_xticks(range(len(waves)), [fold(wording.name(each), letters) for each in waves])


def _caution(result: Tracking) -> str:
    warned = any(note.severity == "warning" for note in result.diagnostics)
    return "The comparison has warnings: see its diagnostics." if warned else ""


def wave_shares(result: Tracking, *, ax: Axes | None = None) -> Axes:
    """Draw each cluster's share in each wave, with its 90% interval.

    Parameters
    ----------
    result : Tracking
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    canvas = _canvas(result, ax)
    shares, lows, highs = drawings.share_bounds(result)
    places, count = np.arange(len(shares)), shares.shape[1]
    for cluster, shift in enumerate(np.linspace(-0.05, 0.05, count)):
        share = shares[:, cluster]
        reach = [share - lows[:, cluster], highs[:, cluster] - share]
        canvas.ax.errorbar(places + shift, share, reach, marker="o", color=cluster_colour(cluster))
    canvas.ax.set(xlim=(-0.4, len(places) - 0.6), ylim=(0, None))
    canvas.ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    _name_waves(canvas, list(result.shares.index))
    notes = ["The bars are 90% intervals.", _caution(result)]
    return canvas.finish("Shares by wave", notes, cluster_key(result.clustering))


def wave_flows(result: Tracking, *, wave: Hashable | None = None, ax: Axes | None = None) -> Axes:
    """Draw where each cluster's people are in the next wave.

    Parameters
    ----------
    result : Tracking
        Made with `id`.
    wave : hashable, optional
        The earlier wave; by default the last but one.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    canvas = _canvas(result, ax)
    waves, followed = list(result.panel.index), list(result.panel.dropna().index)
    if not followed:
        raise DataError("Nobody is followed from one wave to the next; give track() an id.")
    wave = followed[-1] if wave is None else wave
    if wave not in followed:
        raise DataError(f"Nobody is followed from wave {wave!r}; choose from {followed}.")
    step, along = waves.index(wave), np.linspace(0, 1, 40)
    sides, bands = drawings.wave_flows(result, step)
    for cluster, start, end, height in bands:
        edge = start + (end - start) * along**2 * (3 - 2 * along)
        colour = cluster_colour(cluster)
        canvas.ax.fill_between(along, edge, edge + height, color=colour, alpha=0.42, linewidth=0)
    for side, boxes in enumerate(sides):
        for cluster, (top, height, share) in enumerate(boxes):
            canvas.ax.bar(side, height, 0.05, top, color=cluster_colour(cluster))
            place = (1.08 * side - 0.04, top + height / 2)
            align = "left" if side else "right"
            canvas.ax.text(*place, wording.percent(share), ha=align, va="center", fontsize=FONT)
    canvas.ax.set(xlim=(-0.15, 1.15), ylim=(101, -1), yticks=[])
    canvas.ax.spines[:].set_visible(False)
    _name_waves(canvas, list(result.shares.index[step : step + 2]))
    matched = wording.people(result.panel["matched"].iloc[step])
    notes = [f"Shown: the {matched} in both waves.", _caution(result)]
    return canvas.finish("Who moved where", notes, cluster_key(result.clustering))
