"""Are the stated probabilities right?

calibration  Draw true tables from a Dirichlet prior, sample people, and compare the stated
             co-assignment probabilities with the true table's partition. Target: an expected
             calibration error (ECE) of at most 0.03.
coverage     On the published route: how often the stated 90% set of K
             holds the true K.
examples     The two likeliest partitions of Berkeley and Titanic under each estimator, and the
             hierarchical model's recovery of known concentrations.

    python benchmarks/calibration.py [calibration] [coverage] [examples] [--tables 300]
"""

import argparse

import numpy as np
import pandas as pd
from scipy.stats.contingency import expected_freq

import mcc_stats as ms

BINS = 10
# The shape of the table, and the people sampled from it.
TABLES = [((4, 4), 100), ((4, 4), 1000), ((3, 3, 3), 200), ((4, 3, 5), 300), ((4, 3, 5), 3000)]
ESTIMATORS = {
    "flat prior": {
        "Dirichlet(alpha=1)": ms.Dirichlet(alpha=1),
        "default": "auto",
        "mle": "mle",
        "kernel": "kernel",
    },
    "mass 30 around independence": {"default": "auto"},
}
# Rows, variables, levels, and the number or relative sizes of the classes.
POPULATION = (500, 3, 4, 3)
SIGNALS = (0.25, 0.35, 0.5, 0.7)


def true_partition(truth: np.ndarray) -> np.ndarray:
    """Run MC-C on known probabilities, written out plainly and apart from the library."""
    cells, p = np.array(list(np.ndindex(truth.shape))), np.maximum(truth.ravel(), 1e-300)
    density = p * np.log(p / expected_freq(p.reshape(truth.shape)).ravel())
    # A cell is its own neighbour, so a mode points to itself.
    are_neighbours = (cells[:, None] == cells).any(axis=2)
    parents = np.where(are_neighbours, density, -np.inf).argmax(axis=1)
    while (parents[parents] != parents).any():
        parents = parents[parents]
    return parents.reshape(truth.shape)


def draw_truth(shape: tuple, rng: np.random.Generator, mass: float | None = None) -> np.ndarray:
    """Draw from the flat prior, or from one of this mass around random independent margins."""
    prior = np.ones(shape)
    if mass is not None:
        prior = np.array(mass)
        for levels in shape:
            prior = np.multiply.outer(prior, rng.dirichlet(np.full(levels, 4.0)))
    return rng.dirichlet(prior.ravel()).reshape(shape)


def sample_table(truth: np.ndarray, people: int, rng: np.random.Generator) -> ms.Table:
    """Sample people from a true table."""
    cells = pd.DataFrame(list(np.ndindex(truth.shape))).add_prefix("q")
    return ms.tabulate(cells.assign(n=rng.multinomial(people, truth.ravel())), counts="n")


def pair_sums(fit: ms.Clustering, modes: np.ndarray, draws: int, seed: int) -> np.ndarray:
    """Sum weight and weighted error by bin, for pairs of cells and for pairs of their people."""
    table = fit.table
    stated = ms.stability(fit, draws=draws, rng=seed).coassignment().to_numpy()
    true = np.array([modes[cell] for cell in table.index])
    first, second = np.triu_indices(table.n_cells, 1)
    stated, together = stated[first, second], true[first] == true[second]
    bins = np.minimum(stated * BINS, BINS - 1).astype(int)
    sums = []
    for weights in (np.ones(len(bins)), table.counts[first] * table.counts[second]):
        shares = weights / weights.sum()
        sums.append([np.bincount(bins, shares * x, BINS) for x in (1, stated - together)])
    return np.array(sums)


def calibration(options: argparse.Namespace) -> pd.DataFrame:
    """Return the ECE by prior, estimator and design. Every true table weighs the same."""
    rng, rows = np.random.default_rng(0), []
    for (prior, estimators), mass in zip(ESTIMATORS.items(), (None, 30), strict=True):
        sums = {name: np.zeros((len(TABLES), 2, 2, BINS)) for name in estimators}
        for design, (shape, people) in enumerate(TABLES):
            for seed in range(options.tables):
                truth = draw_truth(shape, rng, mass)
                table, modes = sample_table(truth, people, rng), true_partition(truth)
                for name, estimator in estimators.items():
                    fit = ms.cluster(table, estimator=estimator)
                    sums[name][design] += pair_sums(fit, modes, options.draws, seed)
        for name, found in sums.items():
            row = {"truth": prior, "estimator": name}
            row["ECE"], row["by people"] = expected_error(found.sum(axis=0))
            for (shape, people), part in zip(TABLES, found, strict=True):
                row[f"{'x'.join(map(str, shape))}, {people}"] = expected_error(part)[0]
            rows.append(row)
    return pd.DataFrame(rows)


def expected_error(sums: np.ndarray) -> np.ndarray:
    """Return the mean over bins, by weight, of |stated - observed|."""
    return np.abs(sums[:, 1]).sum(axis=1) / sums[:, 0].sum(axis=1)


def cover(population: tuple, signal: float, seed: int, draws: int) -> dict:
    """Say whether the smallest set of K with 90% probability holds the true K."""
    rows, variables, levels, classes = population
    # The published route estimates the true table's modes, which need not be one for each class;
    # a million people stand in for that table.
    people, _ = ms.datasets.latent_classes(
        10**6, variables, levels, classes=classes, signal=signal, rng=seed
    )
    truth = np.histogramdd(people.to_numpy(), [np.arange(levels + 1)] * variables)[0]
    true = len(np.unique(true_partition(truth / truth.sum())))
    fit = ms.cluster(people.iloc[:rows])
    chances = ms.stability(fit, draws=draws, rng=seed).n_clusters.sort_values(ascending=False)
    stated = chances[chances.cumsum() - chances < 0.9 - 1e-9]
    return {
        "covered": true in stated.index,
        "stated": stated.sum(),
        "set size": len(stated),
        "fitted K right": fit.n_clusters == true,
        "set too low": stated.index.max() < true,
    }


def coverage(options: argparse.Namespace) -> pd.DataFrame:
    """Return the coverage by signal."""
    signals = np.repeat(SIGNALS, options.populations)
    runs = [cover(POPULATION, signal, seed, options.draws) for seed, signal in enumerate(signals)]
    return pd.DataFrame(runs).groupby(signals).mean().rename_axis("signal").reset_index()


def examples(options: argparse.Namespace) -> pd.DataFrame:
    """Return the top partitions of the paper's tables, and posteriors of a known kappa."""
    rows = []
    for estimator in ("mle", "kernel", "dirichlet", "hierarchical"):
        for name in ("ucb_admissions", "titanic"):
            fit = ms.cluster(getattr(ms.datasets, name)(), estimator=estimator)
            top = ms.stability(fit).partitions.head(2)
            found = "; ".join(f"{row.sizes}: {row.probability:.3f}" for row in top.itertuples())
            rows.append((name, estimator, found))
    rng = np.random.default_rng(0)
    for kappa in (20, 200, 2000):
        table = sample_table(draw_truth((5, 5, 4, 3), rng, kappa), 5000, rng)
        drawn = ms.Hierarchical().fit(table, rng).trace.posterior["kappa"]
        found = "kappa {:.1f} (95%: {:.1f} to {:.1f})".format(
            *np.quantile(drawn, [0.5, 0.025, 0.975])
        )
        rows.append((f"simulated, kappa {kappa}", "hierarchical", found))
    return pd.DataFrame(rows, columns=["table", "estimator", "found"])


def main() -> None:
    parts = {part.__name__: part for part in (calibration, coverage, examples)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--tables", type=int, default=300, help="true tables per design")
    parser.add_argument("--populations", type=int, default=10, help="per signal")
    parser.add_argument("--draws", type=int, default=200)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for name in options.parts or parts:
        print(f"\n{name}\n{parts[name](options).round(3).to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
