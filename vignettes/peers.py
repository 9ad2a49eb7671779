"""Latent classes, k-modes and PAM, each as a function from observed cells to their labels.

`codes` holds the level numbers of the distinct rows, and `counts` the people in each. clustMD
exists only in R, so its labels are read from clustmd.json.
"""

import json
from pathlib import Path
from typing import NamedTuple

import kmedoids
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from kmodes.kmodes import KModes
from stepmix import StepMix

CLUSTMD = json.loads(Path(__file__).with_name("clustmd.json").read_text(encoding="utf-8"))


class Fit(NamedTuple):
    labels: np.ndarray
    score: float


def latent_classes(codes, counts, n_clusters, *, starts=3, seed=0):
    """Fit a latent class model with StepMix. The score is its BIC."""
    model = StepMix(
        n_clusters,
        measurement="categorical",
        n_init=starts,
        max_iter=20_000,
        abs_tol=1e-7,
        random_state=seed,
        progress_bar=0,
    ).fit(codes, sample_weight=counts)
    # StepMix's own BIC would take each cell for one person.
    total = counts.sum()
    loglik = total * model.score(codes, sample_weight=counts)
    parameters = n_clusters * (codes.max(axis=0).sum() + 1) - 1
    return Fit(model.predict(codes), parameters * np.log(total) - 2 * loglik)


def k_modes(codes, counts, n_clusters, *, starts=10, seed=0):
    """Fit k-modes. The score is the total of mismatches between people and their mode."""
    model = KModes(n_clusters, init="random", n_init=starts, random_state=seed)
    model.fit(codes, sample_weight=[float(count) for count in counts])
    return Fit(model.labels_, model.cost_)


def pam(codes, counts, n_clusters, *, seed=0):
    """Fit PAM (the FasterPAM algorithm) on mismatches. The score is the mean silhouette."""
    between_cells = (codes[:, None] != codes).sum(axis=2).astype(np.float32)
    # The kmedoids package takes no weights, so it gets a row for each person.
    people = np.repeat(np.arange(len(codes)), counts.astype(int))
    distances = between_cells[people].take(people, axis=1)
    medoids = kmedoids.fasterpam(distances, n_clusters, random_state=seed, n_cpu=1).medoids
    labels = between_cells[:, people[medoids]].argmin(axis=1)
    return Fit(labels, kmedoids.silhouette(distances, labels[people], n_cpu=1)[0])


def choose_and_fit(table):
    """Label the cells of `table` with each peer, choosing K by the paper's rule for that peer."""
    codes, counts = np.array(table.codes), np.array(table.counts)
    classes = [latent_classes(codes, counts, k) for k in range(1, 5)]
    modes = [k_modes(codes, counts, k) for k in range(1, 9)]
    # An elbow is usually judged by eye; here it is the point furthest below the chord.
    costs = np.array([fit.score for fit in modes])
    elbow = np.argmax(np.linspace(costs[0], costs[-1], len(costs)) - costs)
    medoids = [pam(codes, counts, k) for k in (2, 3, 4, 6, 8, 12, len(codes))]
    chosen = {
        "latent classes": min(classes, key=lambda fit: fit.score),
        "k-modes": modes[elbow],
        "PAM": max(medoids, key=lambda fit: fit.score),
    }
    return pd.DataFrame({name: fit.labels for name, fit in chosen.items()}, index=table.index)


def clustmd(name, table):
    """Return the labels that clustMD gave the cells of `table`, the data set of this `name`."""
    cells = pd.DataFrame(CLUSTMD[name]["cells"]).set_index(list(table.variables)).loc[table.index]
    np.testing.assert_array_equal(cells["Freq"], table.counts)
    return cells["cluster"].rename("clustMD")


def compare(labels, counts, across):
    """Draw each column of `labels` as a table of bubbles, a column for each level of `across`."""
    figure, panels = plt.subplots(3, 2, figsize=(9, 8), sharey=True, layout="constrained")
    people = counts.unstack(across)
    rows, columns = np.indices(people.shape).reshape(2, -1)
    areas = 700 * people.to_numpy().ravel() / counts.max()
    colours = np.array(["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#b8bec8"])
    for ax, (method, column) in zip(panels.flat, labels.items(), strict=False):
        largest_first = counts.groupby(column).sum().sort_values(ascending=False).index
        numbers = largest_first.get_indexer(column.unstack(across).to_numpy().ravel())
        ax.scatter(columns, rows, areas, colours[np.minimum(numbers, len(colours) - 1)])
        for row, place, number in zip(rows, columns, numbers, strict=True):
            ax.text(place + 0.33, row, number, va="center", fontsize=8)
        ax.set_xticks(range(people.shape[1]), people.columns)
        ax.set_yticks(range(len(people)), [", ".join(levels) for levels in people.index])
        ax.set(xlim=(-0.5, people.shape[1] - 0.3), ylim=(len(people) - 0.5, -0.5))
        ax.set_title(f"{method}: {len(largest_first)} clusters")
    for ax in panels.flat[labels.shape[1] :]:
        ax.remove()
    figure.supxlabel("Area: people. Number and colour: cluster (grey from 4 up).", fontsize=9)
