"""Do the clusters come back in a second sample, as often as the report says?

    python benchmarks/replication.py [FOLDER] [--parts halves,published,renamed,planted]

FOLDER holds questionnaires/*.csv and repeat/*.csv, real tables of answers alone, and
published/*.csv, whose column "published" is a solution that specialists printed. Only the part
"planted" runs without it.

A table is shuffled and halved, each half is analysed alone, and both fits label everybody. A
cluster's seen Jaccard is that of its best match among the other half's clusters at the same K.
The peers are StepMix, with K by BIC, and k-means on the standardised answers at each K from 3 to 6.
The variance explained is that of the standardised answers of the other half.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from peers import integer_codes, kmeans_labels, standardised, stepmix_sweep
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats.uncertainty.placement import likely_counts

STABLE, FAILED = 0.75, 0.6
# Rows per sample, variables, levels, and the number or relative sizes of the classes.
DESIGNS = [(300, 10, 3, 2), (500, 10, 3, 3), (500, 20, 2, (6, 3, 1)), (1000, 15, 4, 5)]
SIGNALS = (0.25, 0.35, 0.5, 0.7)
COMPARED = range(3, 7)


def read(folder):
    return {path.stem: pd.read_csv(path) for path in sorted(folder.glob("*.csv"))}


def nearest_cut(fit, count):
    return fit.cut(min(fit.model.available, key=lambda held: abs(held - count)))


def compare_halves(data, fits):
    """Return a row for each half's fit, and one for each of its clusters."""
    labels, rows, clusters = [fit.predict(data) for fit in fits], [], []
    kinds = {fit.structure.kind.replace("unclear", "gradient") for fit in fits}
    for fit, own, other in zip(fits, labels, fits[::-1], strict=True):
        spread, count = ms.stability(fit, draws=50), fit.n_clusters
        likely = likely_counts(spread)
        agreement = {"ARI": adjusted_rand_score(*labels), "K": count, "same kind": len(kinds) == 1}
        rows.append(agreement | {"K in set": other.n_clusters in likely, "set": len(likely)})
        if count > 1:
            alike = nearest_cut(other, count)
            both = pd.crosstab(own, alike.predict(data)).drop(index=-1, errors="ignore").to_numpy()
            seen = (both / (both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both)).max(axis=1)
            clusters.append(spread.clusters[["replication", "jaccard"]].assign(seen=seen))
    return pd.DataFrame(rows), pd.concat(clusters) if clusters else pd.DataFrame()


def variance_explained(values, labels):
    means = pd.DataFrame(values).groupby(labels).transform("mean").to_numpy()
    return means.var(axis=0).sum() / values.var(axis=0).sum()


def against_kmeans(data, parts, fits):
    """Yield a row for each K and method."""
    values = standardised(data)
    for count in COMPARED:
        methods = {
            "mcc_stats": [nearest_cut(fit, count).predict(data).to_numpy() for fit in fits],
            "k-means": [kmeans_labels(values, part, count) for part in parts],
        }
        for method, labels in methods.items():
            others = zip(labels, parts[::-1], strict=True)
            explained = np.mean([variance_explained(values[at], own[at]) for own, at in others])
            agreement = adjusted_rand_score(*labels)
            yield {"K": count, "method": method, "ARI": agreement, "explained": explained}


def summarise(fits, clusters):
    stable = clusters[clusters["replication"] >= STABLE]
    return {
        **fits.mean(),
        "stated less seen": (clusters["replication"] - clusters["seen"]).mean(),
        "draws less seen": (clusters["jaccard"] - clusters["seen"]).mean(),
        "stable": len(stable),
        "stable, failed": (stable["seen"] < FAILED).mean(),
    }


def show(title, runs):
    """Print the summary of each name's runs, and of all."""
    runs = runs | {"all": [run for own in runs.values() for run in own]}
    rows = {name: summarise(*map(pd.concat, zip(*own, strict=True))) for name, own in runs.items()}
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(3).to_string()}", flush=True)


def halves(options):
    for folder in options.tables.split(","):
        halves_of(folder, options)


def halves_of(folder, options):
    runs, at_each_k = {}, []
    for name, data in read(options.folder / folder).items():
        for seed in range(options.first_seed, options.first_seed + options.shuffles):
            parts = np.array_split(np.random.default_rng(seed).permutation(len(data)), 2)
            found = [ms.cluster(data.iloc[part], partition=options.partition) for part in parts]
            fits, clusters = compare_halves(data, found)
            at_each_k += against_kmeans(data, parts, found)
            if options.peer:
                codes = integer_codes(data)
                models = [stepmix_sweep(codes, part) for part in parts]
                fits["StepMix ARI"] = adjusted_rand_score(*(each.predict(codes) for each in models))
                fits["StepMix K"] = [each.n_components for each in models]
            runs.setdefault(name, []).append((fits, clusters))
    show(f"Halves of {folder}", runs)
    table = pd.DataFrame(at_each_k).pivot_table(["ARI", "explained"], "K", "method")
    table.loc["mean"] = table.mean()
    print(f"\nThe same halves, cut at each K\n{table.round(3).to_string()}", flush=True)


def published(options):
    rows = {}
    for name, data in read(options.folder / "published").items():
        printed, codes = data.pop("published"), integer_codes(data)
        rows[name] = {}
        for partition in ("auto", "classes"):
            fit = ms.cluster(data, partition=partition)
            rows[name][f"{partition}: ARI"] = adjusted_rand_score(printed, fit.labels)
            rows[name][f"{partition}: K"] = fit.n_clusters
        if options.peer:
            peer = stepmix_sweep(codes).predict(codes)
            rows[name]["StepMix ARI"] = adjusted_rand_score(printed, peer)
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(f"\nPublished solutions\n{table.round(3).to_string()}", flush=True)


def renamed(options):
    """Give new names to the levels that have no order, and shuffle the rows and the columns."""
    rng, found = np.random.default_rng(options.first_seed), {}
    for name, data in read(options.folder / "repeat").items():
        fit, other = ms.cluster(data), data.copy()
        for column, levels, is_ordered in zip(
            fit.table.variables, fit.table.n_answers, fit.table.ordered, strict=True
        ):
            if column in data and (levels == 2 or not is_ordered):
                values = data[column].dropna().unique()
                names = [f"level {chr(97 + at)}" for at in rng.permutation(len(values))]
                other[column] = data[column].map(dict(zip(values, names, strict=True)))
        other = other.iloc[rng.permutation(len(data)), rng.permutation(data.shape[1])]
        found[name] = adjusted_rand_score(fit.labels, ms.cluster(other).labels.sort_index())
    found["mean"] = np.mean(list(found.values()))
    print(f"\nRenamed and shuffled: ARI\n{pd.Series(found).round(3).to_string()}", flush=True)


def planted(options):
    runs = {}
    for signal in SIGNALS:
        for seed, (rows, *shape, classes) in enumerate(
            DESIGNS * options.shuffles, options.first_seed
        ):
            data, _ = ms.datasets.latent_classes(
                2 * rows, *shape, classes=classes, signal=signal, rng=seed
            )
            run = compare_halves(data, [ms.cluster(data[:rows]), ms.cluster(data[rows:])])
            runs.setdefault(f"signal {signal}", []).append(run)
    show("Two samples of planted classes", runs)


if __name__ == "__main__":
    parts = (halves, published, renamed, planted)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--parts", default=",".join(part.__name__ for part in parts))
    parser.add_argument("--tables", default="questionnaires,repeat", help="folders to halve")
    parser.add_argument("--partition", default="auto", help="that of the real tables' halves")
    parser.add_argument("--shuffles", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-peer", dest="peer", action="store_false", help="leave out StepMix")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ms.MCCWarning)
    for part in parts:
        if part.__name__ in options.parts.split(",") and (options.folder or part is planted):
            part(options)
