"""Where things go in the drawings that both the page and the plots make. No matplotlib here."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints

if TYPE_CHECKING:
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.uncertainty.contrasts import Question

MOST_DOTS = 1500
BINS = 40
# People who gave the same answers fill a disc. Its radius, as a share of the scores' range, is
# this times the root of their dots, so that its area counts them.
DISC = 0.004
# A longer scale has more steps than colours can tell apart.
MOST_STEPS = 11


class PeopleMap(NamedTuple):
    """People on one axis or two, which have these `titles`.

    `dots` (dots, axes) and `clusters` are a sample in which each dot stands for as many people.
    `centres` (K, axes) are the clusters' means. `heights` (K, bins) are everyone's shares between
    `edges` on the first axis.
    """

    dots: Floats
    clusters: Ints
    centres: Floats
    edges: Floats
    heights: Floats
    titles: list[str]


def map_places(fit: Clustering) -> tuple[Floats, list[str]]:
    """Each cell's place on the axes that were cut, or else on the gradients; and their titles."""
    places, word = fit.model.map_places, "Axis"
    if places is None:
        places, word = fit.structure.cell_scores[:, :2], "Gradient"
    return places, [f"{word} {axis}" for axis in range(places.shape[1])]


def people_map(fit: Clustering) -> PeopleMap:
    """Place a clustering's people by their scores, the same way each time."""
    (scores, titles), labels, counts = map_places(fit), fit.cell_labels, fit.table.counts
    size, rng = int(np.clip(round(counts.sum()), 1, MOST_DOTS)), np.random.default_rng(0)
    order = np.lexsort((scores[:, 0], labels))
    marks = (np.arange(size) + 0.5) / size * counts.sum()
    cells = rng.permutation(order[np.searchsorted(counts[order].cumsum(), marks)])
    radii = DISC * np.sqrt((np.bincount(cells)[cells] - 1) * rng.random(size))
    angles = 2 * np.pi * rng.random(size)
    offsets = (radii * [np.cos(angles), np.sin(angles)]).T[:, : scores.shape[1]]
    sums = np.column_stack([np.bincount(labels, counts * axis) for axis in scores.T])
    edges = np.histogram_bin_edges(scores[:, 0], int(np.clip(np.sqrt(counts.sum()), 8, BINS)))
    heights = [
        np.histogram(scores[:, 0], edges, weights=counts * (labels == cluster))[0]
        for cluster in range(fit.n_clusters)
    ]
    return PeopleMap(
        scores[cells] + offsets * np.ptp(scores, axis=0),
        labels[cells],
        sums / np.bincount(labels, counts)[:, None],
        edges,
        np.array(heights) / counts.sum(),
        titles,
    )


def is_scale(question: Question) -> bool:
    """Whether a question can be drawn as diverging bars."""
    return 0 < len(question.steps) <= MOST_STEPS


def diverging(question: Question) -> tuple[Floats, Floats]:
    """Each step's left edge and width, (rows, steps), with the middle of the scale at 0."""
    widths = np.nan_to_num(question.shares[:, question.steps])
    half, is_odd = divmod(len(question.steps), 2)
    middle = widths[:, :half].sum(axis=1) + is_odd * widths[:, half] / 2
    return widths.cumsum(axis=1) - widths - middle[:, None], widths
