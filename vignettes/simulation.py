"""Run the simulation of Corsini and Menardi (2025) and record each method's partitions.

    python vignettes/simulation.py            # every method
    python vignettes/simulation.py MC-C PAM   # these columns of simulation.csv only

Two binary variables have four cells, so a partition is four letters: the clusters of the cells
00, 01, 10 and 11, with "-" for an empty cell.
"""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import peers

import mcc_stats as ms

RESULTS = Path(__file__).with_suffix(".csv")
DESIGN = pd.MultiIndex.from_product(
    [(0.6, 0.7, 0.8, 0.9, 0.95), (100, 500), range(500)], names=["theta", "rows", "sample"]
)
CELLS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


def draw(theta, rows, sample):
    """Return the people of each true cluster in each cell, shape (2, 4).

    Each variable independently equals the cluster's number with probability `theta`.
    """
    rng = np.random.default_rng([round(100 * theta), rows, sample])
    chances = [np.where(cluster == CELLS, theta, 1 - theta).prod(axis=1) for cluster in (0, 1)]
    return rng.multinomial(rows, chances)


def modal(codes, counts, **options):
    """Label the cells with `ms.cluster`."""
    frame = pd.DataFrame(codes, columns=["first", "second"]).assign(people=counts)
    with warnings.catch_warnings():
        # Many samples at theta = 0.6 are close to independent, and say so.
        warnings.simplefilter("ignore", ms.MCCWarning)
        return ms.cluster(frame, counts="people", **options).labels.to_numpy()


METHODS = {
    "MC-C": lambda codes, counts, seed: modal(codes, counts, estimator="mle", min_overlap=1),
    # Two classes can fit any 2 x 2 table exactly, so further starts have nothing to improve.
    "StepMix": lambda *cells, seed: peers.latent_classes(*cells, 2, starts=1, seed=seed).labels,
    "k-modes": lambda *cells, seed: peers.k_modes(*cells, 2, starts=5, seed=seed).labels,
    "PAM": lambda *cells, seed: peers.pam(*cells, 2, seed=seed).labels,
}


def partition(method, theta, rows, sample):
    """Run one method on one sample."""
    counts = draw(theta, rows, sample).sum(axis=0)
    seen = counts > 0
    labels = METHODS[method](CELLS[seen], counts[seen], seed=sample)
    letters = np.full(len(CELLS), "-")
    letters[seen] = np.array(list("abcd"))[pd.factorize(labels)[0]]
    return "".join(letters)


def agreement(samples, partitions):
    """Return the Fowlkes-Mallows and adjusted Rand indices of a partition of each sample."""
    letters = np.array([list(partition) for partition in partitions])
    crossed = samples @ (letters[:, :, None] == np.array(list("abcd")))

    def pairs(counts):
        return (counts * (counts - 1) / 2).reshape(len(samples), -1).sum(axis=1)

    both, true, found = pairs(crossed), pairs(crossed.sum(axis=2)), pairs(crossed.sum(axis=1))
    chance = true * found / pairs(crossed.sum(axis=(1, 2)))
    return both / np.sqrt(true * found), (both - chance) / ((true + found) / 2 - chance)


def scores(results):
    """Score recorded partitions against the truth, beside three yardsticks."""
    samples = np.array([draw(*key) for key in results.index])
    found = {name: agreement(samples, column) for name, column in results.items()}
    found["Bayes rule"] = agreement(samples, ["aabb"] * len(samples))
    found["one cluster"] = agreement(samples, ["aaaa"] * len(samples))
    every = itertools.product("a", "ab", "abc", "abcd")
    found["ceiling"] = np.max([agreement(samples, [each] * len(samples)) for each in every], 0)
    return {
        index: pd.DataFrame({name: both[place] for name, both in found.items()}, results.index)
        for place, index in enumerate(["Fowlkes-Mallows", "adjusted Rand"])
    }


def recorded():
    """Read the partitions of the full run."""
    return pd.read_csv(RESULTS, index_col=DESIGN.names)


def clustmd():
    """Read clustMD's partitions of the first 20 samples of 100 rows a cluster."""
    found = {}
    for run in peers.CLUSTMD["simulation"]:
        key = run["theta"], 100, run["sample"]
        np.testing.assert_array_equal(np.reshape(run["counts"], (2, 4)), draw(*key))
        found[key] = "".join("ab"[label != run["cell_labels"][0]] for label in run["cell_labels"])
    return pd.Series(found, name="clustMD").rename_axis(DESIGN.names)


if __name__ == "__main__":
    for method in sys.argv[1:] or METHODS:
        column = [partition(method, *key) for key in DESIGN]
        results = recorded() if RESULTS.exists() else pd.DataFrame(index=DESIGN)
        results[method] = column
        results[[name for name in METHODS if name in results]].to_csv(RESULTS)
