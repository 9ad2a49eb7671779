"""Where the drawings of a typing tool and of a tracking study put things, in percent."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.reporting import wording

if TYPE_CHECKING:
    from mcc_stats.applying.tool import TypingTool
    from mcc_stats.applying.tracking import Tracking

# The height that the gaps between clusters take together, and the thinnest band, as a share.
GAPS, THINNEST = 14, 0.002
# More waves than this have no room for a figure on each.
MOST_LABELLED = 6


def _across(count: int) -> list[float]:
    return ((np.arange(count) + 0.5) * 100 / count).round(2).tolist()


def accuracy_curve(tool: TypingTool) -> list[tuple[int, float, float, str]]:
    """Each number of questions, with its place and its accuracy."""
    accuracy = tool.accuracy["accuracy"]
    down = (100 - 86 * accuracy).round(1)
    return list(
        zip(accuracy.index, _across(len(down)), down, map(wording.percent, accuracy), strict=True)
    )


def share_bounds(tracking: Tracking) -> Floats:
    """The shares and the two ends of their intervals, (3, waves, K)."""
    shares = tracking.shares.to_numpy()
    return np.stack([shares, *tracking.intervals.to_numpy().T.reshape(2, *shares.shape)])


def wave_shares(tracking: Tracking) -> dict[str, Any]:
    """For each cluster and wave: the place, the heights of share and interval, and a label."""
    bounds, waves = share_bounds(tracking), [wording.name(each) for each in tracking.shares.index]
    down = (100 - 84 * bounds / bounds.max()).round(1)
    shown = [len(waves) <= MOST_LABELLED or at in (0, len(waves) - 1) for at in range(len(waves))]
    panels = [
        [
            (x, *down[:, at, cluster], wording.percent(bounds[0, at, cluster]) * shown[at])
            for at, x in enumerate(_across(len(waves)))
        ]
        for cluster in range(bounds.shape[2])
    ]
    return {"panels": panels, "waves": [wave for wave, on in zip(waves, shown, strict=True) if on]}


class Flows(NamedTuple):
    """Each side's boxes as (top, height, share), and the bands as (cluster, start, end, height)."""

    sides: list[list[tuple[float, float, float]]]
    bands: list[tuple[int, float, float, float]]


def wave_flows(tracking: Tracking, step: int) -> Flows:
    """The matched people of wave number `step` and the next, as two columns and bands between."""
    count = tracking.clustering.n_clusters
    shares = tracking.flows.to_numpy()[step * count : (step + 1) * count]
    heights, gap = (100 - GAPS) * shares, GAPS / (count - 1)
    sizes = [heights.sum(axis=1), heights.sum(axis=0)]
    tops = [(size + gap).cumsum() - size - gap for size in sizes]
    starts = tops[0][:, None] + heights.cumsum(axis=1) - heights
    ends = tops[1] + heights.cumsum(axis=0) - heights
    return Flows(
        [
            list(zip(top.round(2), size.round(2), size / (100 - GAPS), strict=True))
            for top, size in zip(tops, sizes, strict=True)
        ],
        [
            (way[0], starts[way].round(2), ends[way].round(2), heights[way].round(2))
            for way in map(tuple, np.argwhere(shares >= THINNEST).tolist())
        ],
    )
