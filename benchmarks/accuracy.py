"""Accuracy against known classes: python benchmarks/accuracy.py FOLDER

FOLDER holds labelled CSV files, with the label in a column named "class". For tables of numbers:
--parts labelled,numbers,null-numbers --methods default,quartiles,stepmix-mixed,gaussian
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from peers import kmodes_told, stepmix_by_bic
from sklearn.metrics import adjusted_rand_score, fowlkes_mallows_score
from sklearn.mixture import GaussianMixture

import mcc_stats as ms


def cut_at(data, wanted):
    fit = ms.cluster(data)
    return fit.cut(min(fit.tree.available, key=lambda held: abs(held - wanted))).labels


def numbers_and_codes(data):
    """Standardise the columns of more than 12 numbers, and number the levels of the others."""
    data = data.loc[:, data.nunique() > 1]
    many = [name for name in data.select_dtypes("number") if data[name].nunique() > 12]
    codes = {name: pd.factorize(data[name], sort=True)[0] for name in data.drop(columns=many)}
    codes = pd.DataFrame(codes, data.index, dtype=float)
    return (data[many] - data[many].mean()) / data[many].std(), codes.where(codes >= 0)


def best_by_bic(models, values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fitted = [model.fit(values) for model in models]
        scores = np.array([model.bic(values) for model in fitted])
        # A class that collapses onto one value has no finite likelihood.
        return fitted[np.where(np.isfinite(scores), scores, np.inf).argmin()].predict(values)


def stepmix_mixed(data, _):
    """Diagonal Gaussians for the numbers and categories for the rest; K in 1..8, three starts."""
    from stepmix import StepMix

    blocks = zip(("gaussian_diag", "categorical"), numbers_and_codes(data), strict=True)
    blocks = {kind: block for kind, block in blocks if block.shape[1]}
    measurement = {
        kind: {
            "model": kind + "_nan" * bool(block.isna().any(axis=None)),
            "n_columns": block.shape[1],
        }
        for kind, block in blocks.items()
    }
    options = {
        "n_init": 3,
        "random_state": 0,
        "abs_tol": 1e-5,
        "max_iter": 300,
        "verbose": 0,
        "progress_bar": 0,
    }
    models = (StepMix(k, measurement=measurement, **options) for k in range(1, 9))
    return best_by_bic(models, np.hstack(list(blocks.values())))


def gaussian_mixture(data, _):
    """Full or diagonal covariances; K in 1..8. Text becomes dummies, and a gap the mean."""
    values = pd.get_dummies(data.loc[:, data.nunique() > 1], dtype=float)
    values = ((values - values.mean()) / values.std()).fillna(0).to_numpy()
    models = (
        GaussianMixture(k, covariance_type=kind, n_init=3, random_state=0)
        for k in range(1, 9)
        for kind in ("full", "diag")
    )
    return best_by_bic(models, values)


METHODS = {
    "default": lambda data, _: ms.cluster(data).labels,
    "cut": cut_at,
    "published": lambda data, _: ms.cluster(data, estimator="mle", min_overlap=1).labels,
    "stepmix": lambda data, _: stepmix_by_bic(data),
    "kmodes": kmodes_told,
}
FOR_NUMBERS = {
    "quartiles": lambda data, _: ms.cluster(data, bins=4).labels,
    "stepmix-mixed": stepmix_mixed,
    "gaussian": gaussian_mixture,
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


def number_sets():
    """Groups that differ in shape along a shared size, and groups that only a correlation shows."""
    for seed in range(3):
        rng = np.random.default_rng(seed)
        truth = pd.Series(rng.integers(3, size=600))
        shapes = np.array([[1, 1, -1, -1, 0, 0], [0, 0, 1, 1, -1, -1], [-1, -1, 0, 0, 1, 1]])[truth]
        for name, size in (("round groups", 0), ("shape along a size", 1)):
            values = 0.7 * shapes + size * rng.normal(size=(600, 1)) + rng.normal(0, 0.5, (600, 6))
            yield name, pd.DataFrame(values).add_prefix("x"), truth
        crossed = shapes * rng.normal(size=(600, 1)) + rng.normal(0, 0.2, (600, 6))
        yield "one centre, other correlations", pd.DataFrame(crossed).add_prefix("x"), truth


def false_clusters_in_numbers(repeats=40):
    silent = modest = 0
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        rows, width = rng.choice([300, 600, 1200]), rng.integers(4, 11)
        skewed = pd.DataFrame(rng.lognormal(0, rng.uniform(0.5, 1.5, width), (rows, width)))
        silent += ms.analyze(skewed, draws=20).verdict == "no_evidence"
        loadings = rng.uniform(0.5, 0.9, width)
        trait = loadings * rng.normal(size=(rows, 1))
        driven = trait + np.sqrt(1 - loadings**2) * rng.normal(size=(rows, width))
        driven = pd.DataFrame(np.exp(driven / 2) if seed % 2 else driven)
        modest += ms.analyze(driven).verdict != "clusterable"
    print(f"independent skewed numbers: {silent} of {repeats} no_evidence")
    print(f"numbers driven by one normal trait: {modest} of {repeats} not clusterable")


def compare(title, sets, methods):
    records = []
    for name, data, truth in sets:
        for method in methods:
            start = time.perf_counter()
            labels = (METHODS | FOR_NUMBERS)[method](data, truth.nunique())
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
        "numbers": number_sets(),
    }
    for part in options.parts.split(","):
        if part == "independent":
            false_clusters()
        elif part == "null-numbers":
            false_clusters_in_numbers()
        else:
            compare(part, parts[part], options.methods.split(","))


if __name__ == "__main__":
    main()
