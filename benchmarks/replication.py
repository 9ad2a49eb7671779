"""Does stability predict replication?

Two independent samples of one planted population are clustered, and the first is predicted with
the second's clusters. Each of the first's clusters then has a stated Jaccard, from `stability`,
and an observed one. The gap is stated minus observed.

    python benchmarks/replication.py [--repeats 10] [--draws 200]
"""

import argparse

import numpy as np
import pandas as pd

import mcc_stats as ms

# Rows per sample, variables, levels, and the number or relative sizes of the classes.
DESIGNS = [
    (500, 3, 3, 3),
    (300, 10, 3, 2),
    (500, 10, 3, 3),
    (500, 20, 2, (6, 3, 1)),
    (1000, 15, 4, 5),
]
SIGNALS = {"faint": 0.25, "weak": 0.35, "medium": 0.5, "strong": 0.7}


def replicate(design: tuple, signal: float, seed: int, draws: int) -> pd.DataFrame:
    """Return the stated and observed Jaccard of each cluster of one first sample."""
    rows, variables, levels, classes = design
    people, _ = ms.datasets.latent_classes(
        2 * rows, variables, levels, classes=classes, signal=signal, rng=seed
    )
    first, second = people.iloc[:rows], people.iloc[rows:]
    fit = ms.cluster(first)
    both = pd.crosstab(fit.labels, ms.cluster(second).predict(first)).to_numpy()
    either = both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both
    return pd.DataFrame(
        {
            "stated": ms.stability(fit, draws=draws, rng=seed).clusters["jaccard"],
            "observed": (both / either).max(axis=1),
            "route": fit.route.name,
            "is_split": fit.n_clusters > 1,
        }
    )


def summarise(clusters: pd.DataFrame) -> pd.Series:
    """Average over clusters. Those of one sample are dependent, so the error counts samples."""
    gaps = clusters["stated"] - clusters["observed"]
    by_sample = (gaps - gaps.mean()).groupby(clusters["sample"]).sum()
    return pd.Series(
        {
            "clusters": len(clusters),
            "stated": clusters["stated"].mean(),
            "observed": clusters["observed"].mean(),
            "gap": gaps.mean(),
            "se": np.sqrt((by_sample**2).sum()) / len(clusters),
        }
    )


def show(title: str, clusters: pd.DataFrame, by: list[str]) -> None:
    """Print one table of gaps."""
    table = clusters.groupby(by, sort=False).apply(summarise, include_groups=False)
    print(f"\n{title}\n{table.astype({'clusters': int}).round(3).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=10, help="populations per design and signal")
    parser.add_argument("--draws", type=int, default=200)
    options = parser.parse_args()
    found = []
    for name, signal in SIGNALS.items():
        for design in DESIGNS:
            label = "{} x {}, {} levels, classes {}".format(*design)
            for _ in range(options.repeats):
                clusters = replicate(design, signal, len(found), options.draws)
                found.append(clusters.assign(signal=name, design=label, sample=len(found)))
    clusters = pd.concat(found, ignore_index=True)
    show("By design", clusters, ["signal", "design"])
    show("By route", clusters, ["route", "signal"])
    show("All clusters", clusters, ["signal"])
    # A single cluster replicates almost by default, which would flatter the mean.
    show("Only fits with two or more clusters", clusters[clusters["is_split"]], ["signal"])


if __name__ == "__main__":
    main()
