"""Groups or gradients, on simulated tables: python benchmarks/structure.py [--seeds 20]

Each seed draws a table's size as well as its answers: 300 to 5,000 rows, 5 to 20 items and 2 to 7
levels. StepMix stands beside the defaults, once with K by BIC and once told K. "Ceiling" is the
ARI of a linear discriminant that was trained on the true classes of the same rows.

With --real FOLDER, real sets are run instead. FOLDER holds reference/polca_cases.json, poLCA's
example sets in data/classics/, and data/surveys/bfi.csv.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
from peers import stepmix_told, stepmix_until_bic_rises
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms


def size(rng, items=5, levels=2):
    rows = rng.choice([300, 500, 1000, 2000, 5000], p=[0.25, 0.25, 0.25, 0.15, 0.1])
    return int(rows), int(rng.integers(items, 21)), int(rng.integers(levels, 8))


def class_sizes(rng, most):
    count = int(rng.integers(2, most + 1))
    return rng.uniform(1, 4, count) if rng.random() < 0.5 else count


def traits(count, **options):
    def simulate(rng):
        shape, loading = size(rng, items=max(5, 3 * count)), rng.uniform(0.55, 0.85)
        data, _ = ms.datasets.latent_traits(
            *shape, traits=count, loading=loading, rng=rng, **options
        )
        return data, None

    return simulate


def shuffled_names(rng):
    data, _ = traits(1)(rng)
    return data.apply(lambda column: rng.permutation(7)[column]), None


def logistic_trait(rng):
    """Another link, with items that differ in strength and direction."""
    rows, items, levels = size(rng)
    slopes = rng.uniform(0.8, 2.5, items) * rng.choice([-1, 1], items)
    uncut = rng.standard_normal((rows, 1)) * slopes + rng.logistic(size=(rows, items))
    thresholds = np.linspace(-3, 3, levels + 1)[1:-1] + rng.normal(0, 0.7, (items, 1))
    return pd.DataFrame((uncut[..., None] > thresholds).sum(axis=2)).add_prefix("q"), None


def steep_ticks(rng):
    """One normal trait behind 14 yes/no items, whose answers pile up at both ends."""
    rows = size(rng)[0]
    uncut = 4 * (rng.standard_normal((rows, 1)) - rng.normal(0, rng.uniform(0.2, 1), 14))
    return pd.DataFrame(uncut + rng.logistic(size=uncut.shape) > 0).add_prefix("q"), None


def chain(rng):
    """Each answer repeats the one before it, or else is random."""
    rows, items, levels = size(rng)
    answers, repeats = rng.integers(levels, size=(items, rows)), rng.uniform(0.3, 0.6)
    for item in range(1, items):
        answers[item] = np.where(rng.random(rows) < repeats, answers[item - 1], answers[item])
    return pd.DataFrame(answers.T).add_prefix("q"), None


def nominal(rng):
    options = {"classes": class_sizes(rng, 6), "signal": rng.uniform(0.35, 0.7)}
    return ms.datasets.latent_classes(*size(rng), **options, rng=rng)


def dirichlet_classes(rng):
    """Each class has its own random shares of every item's levels."""
    rows, items, levels = size(rng)
    count = int(rng.integers(2, 6))
    truth = rng.integers(count, size=rows)
    below = rng.dirichlet(np.full(levels, rng.uniform(0.7, 2)), (count, items)).cumsum(axis=2)
    answers = (rng.random((rows, items, 1)) > below[truth]).sum(axis=2)
    return pd.DataFrame(answers).add_prefix("q"), truth


def likert(has_style, items):
    def simulate(rng):
        options = {"classes": class_sizes(rng, 4), "separation": rng.uniform(0.6, 0.7)}
        style = has_style * rng.uniform(0.6, 0.8)
        return ms.datasets.likert_classes(*size(rng, items, 4), **options, style=style, rng=rng)

    return simulate


def two_forms(rng):
    """Three classes on twelve items, in two forms that each leave four out."""
    data, truth = ms.datasets.latent_classes(1000, 12, signal=0.7, rng=rng)
    data = data.astype(float)
    data.iloc[::2, :4] = data.iloc[1::2, -4:] = np.nan
    return data, truth


DESIGNS = {
    "one trait": traits(1),
    "two traits": traits(2),
    "three correlated traits": traits(3, correlation=0.4),
    "skewed trait": traits(1, skew=0.5),
    "two skewed traits": traits(2, correlation=0.3, skew=0.4),
    "logistic trait": logistic_trait,
    "trait, shuffled names": shuffled_names,
    "steep yes/no items": steep_ticks,
    "chain": chain,
    "nominal classes": nominal,
    "Dirichlet classes": dirichlet_classes,
    "Likert, 5 to 20 items": likert(False, 5),
    "Likert, 15 to 20 items": likert(False, 15),
    "style, 5 to 20 items": likert(True, 5),
    "style, 15 to 20 items": likert(True, 15),
    "two forms": two_forms,
}


def tables(designs, seeds):
    for name in designs:
        for seed in seeds:
            yield name, seed, *DESIGNS[name](np.random.default_rng([seed, *name.encode()]))


def score_peers(data, truth):
    by_bic = stepmix_until_bic_rises(data)
    scores = {"StepMix splits": float(len(np.unique(by_bic)) > 1)}
    if truth is not None:
        told = stepmix_told(data, len(np.unique(truth)))[1]
        scores["StepMix ARI"] = adjusted_rand_score(truth, by_bic)
        scores["told K"] = adjusted_rand_score(truth, told)
    return scores


def score_defaults(name, data, truth, draws):
    start = time.process_time()
    fit = ms.cluster(data)
    scores = {"kind": fit.structure.kind, "seconds": time.process_time() - start}
    if truth is None:
        # Only these two kinds can be clusterable, so only they need the test and the draws.
        is_split = scores["kind"] in ("groups", "poles") and fit.n_clusters > 1
        scores["clusterable"] = is_split and ms.analyze(data, draws=draws).verdict == "clusterable"
        return scores
    scores["ARI"] = adjusted_rand_score(truth, fit.labels)
    scores["right"] = scores["kind"] == "groups" and fit.n_clusters == len(np.unique(truth))
    if name.startswith(("Likert", "style")):
        trained = LinearDiscriminantAnalysis().fit(data, truth)
        scores["ceiling"] = adjusted_rand_score(truth, trained.predict(data))
    return scores


def show(title, runs, columns):
    if len(runs):
        runs = pd.concat([runs, runs.assign(design="all")])
        means = runs.reindex(columns=columns).astype(float).groupby(runs["design"], sort=False)
        print(f"\n{title}\n{means.mean().assign(tables=means.size()).round(3).to_string()}")


def real_sets(folder):
    """Print each set's structure, and how far each BIC is above that of R's poLCA."""
    cases = json.loads((folder / "reference" / "polca_cases.json").read_text())
    for name, case in cases.items():
        table = ms.tabulate(folder / "data" / "classics" / f"{name}.csv", columns=case["items"])
        expected = [fit["bic"] for fit in case["fits"]]
        gaps = ms.compare_classes(table, len(expected))["bic"] - expected
        found = ms.structure(table)
        print(f"{name}: {found.kind}, K {found.n_clusters}, rival {found.rival}; ", end="")
        print(f"BIC less poLCA's, from one class up: {gaps.round(3).tolist()}")
    found = ms.structure(folder / "data" / "surveys" / "bfi.csv", columns=["[ACENO][1-5]"])
    print(f"bfi: {found.kind}. {found.reason}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="tables of each design")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps StepMix's scores")
    parser.add_argument("--real", type=Path, metavar="FOLDER", help="run the real sets instead")
    parser.add_argument("--no-peer", dest="peer", action="store_false")
    options = parser.parse_args()
    if options.real:
        real_sets(options.real)
        return
    cached = options.cache and options.cache.exists()
    peers, runs = json.loads(options.cache.read_text()) if cached else {}, []
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name, seed, data, truth in tables(options.designs, seeds):
        if (key := f"{name}, {seed}") not in peers and options.peer:
            peers[key] = score_peers(data, truth)
            if options.cache:
                options.cache.write_text(json.dumps(peers))
        ours = score_defaults(name, data, truth, options.draws)
        runs.append({"design": name, "has_groups": truth is not None, **ours, **peers.get(key, {})})
    results = pd.DataFrame(runs)
    kinds = ["gradient", "unclear", "poles", "groups"]
    results = results.assign(**{kind: results["kind"] == kind for kind in kinds})
    groups = results[results["has_groups"]]
    show("No groups", results[~results["has_groups"]], ["clusterable", *kinds, "StepMix splits"])
    columns = ["ARI", "groups", "right", "StepMix ARI", "told K", "ceiling", "seconds"]
    show("Planted groups", groups, columns)
    if len(groups) and "told K" in groups:
        title = "Those that StepMix, told K, recovers with an ARI of 0.5 (right: groups, true K)"
        show(title, groups[groups["told K"] >= 0.5], ["right", *kinds])


if __name__ == "__main__":
    main()
