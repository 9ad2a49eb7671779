"""Accuracy against known classes: python benchmarks/accuracy.py FOLDER

FOLDER holds labelled CSV files, with the label in a column named "class".
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from peers import kmodes_told, stepmix_by_bic
from sklearn.metrics import adjusted_rand_score, fowlkes_mallows_score

import mcc_stats as ms


def cut_at(data, wanted):
    fit = ms.cluster(data)
    return fit.cut(min(fit.tree.available, key=lambda held: abs(held - wanted))).labels


METHODS = {
    "default": lambda data, _: ms.cluster(data).labels,
    "cut": cut_at,
    "published": lambda data, _: ms.cluster(data, estimator="mle", min_overlap=1).labels,
    "stepmix": lambda data, _: stepmix_by_bic(data),
    "kmodes": kmodes_told,
}


def labelled_sets(folder):
    for path in sorted(folder.glob("*.csv")):
        data = pd.read_csv(path)
        truth = data.pop("class")
        # A complete factorial design holds every combination once: it has nothing to cluster.
        if len(data) != np.prod(data.nunique().to_numpy(float)) or data.duplicated().any():
            yield path.stem, data, truth


def planted_sets(count, seed):
    rng = np.random.default_rng(seed)
    for number in range(count):
        classes, variables = int(rng.integers(2, 9)), int(rng.integers(5, 41))
        sizes = rng.dirichlet(np.full(classes, 2.0)) + 0.02 if number % 2 else classes
        rows, signal = int(rng.choice([300, 600, 1200])), rng.uniform(0.25, 0.75)
        levels = rng.integers(2, 7, variables)
        planted = ms.datasets.latent_classes(
            rows, variables, levels, classes=sizes, signal=signal, rng=rng
        )
        yield f"{number}: {rows} x {variables}, K {classes}, signal {signal:.2f}", *planted


def noise_sets():
    for strength, signal in (("strong", 0.6), ("weak", 0.35)):
        for seed in range(3):
            data, truth = ms.datasets.latent_classes(
                500, 12, classes=4, signal=signal, noise_variables=12, rng=seed
            )
            yield f"{strength}, clean", data.iloc[:, :12], truth
            yield f"{strength}, half noise", data, truth


def hard_sets():
    simulate = ms.datasets.latent_classes
    yield "8 classes, yes/no", *simulate(1000, 30, 2, classes=8, signal=0.8)
    yield "overlap, 5,000 rows", *simulate(5000, 8, 3, classes=3, signal=0.3)
    yield "300 x 1,000", *simulate(300, 1000, 2, classes=2, signal=0.2)


def compare(title, sets, methods):
    records = []
    for name, data, truth in sets:
        for method in methods:
            start = time.perf_counter()
            labels = METHODS[method](data, truth.nunique())
            scores = {
                "seconds": time.perf_counter() - start,
                "ARI": adjusted_rand_score(truth, labels),
                "Fowlkes-Mallows": fowlkes_mallows_score(truth, labels),
                "K": len(np.unique(labels)),
            }
            records.append({"set": name, "method": method, **scores})
    results = pd.DataFrame(records)
    for measure in ("ARI", "K", "Fowlkes-Mallows", "seconds"):
        table = results.pivot_table(measure, "set", "method", sort=False)
        table.loc["mean"] = table.mean()
        print(f"\n{title}: {measure}\n{table.round(3).to_string()}", flush=True)


def false_clusters(repeats=40):
    shapes = [(1000, 2, 3), (1000, 3, 3), (300, 5, 3), (100, 20, 2), (300, 40, 4)]
    for shape in shapes:
        tables = (ms.datasets.independent(*shape, rng=seed) for seed in range(repeats))
        called = sum(ms.analyze(data).verdict == "clusterable" for data in tables)
        print(f"independent (rows, variables, levels) {shape}: {called} of {repeats} clusterable")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", default=",".join(METHODS))
    parser.add_argument("--parts", default="labelled,planted,noise,hard,independent")
    parser.add_argument("--planted", type=int, default=24, help="number of planted populations")
    parser.add_argument("--seed", type=int, default=1, help="seed of the planted populations")
    options = parser.parse_args()
    parts = {
        "labelled": labelled_sets(options.folder),
        "planted": planted_sets(options.planted, options.seed),
        "noise": noise_sets(),
        "hard": hard_sets(),
    }
    for part in options.parts.split(","):
        if part == "independent":
            false_clusters()
        else:
            compare(part, parts[part], options.methods.split(","))


if __name__ == "__main__":
    main()
