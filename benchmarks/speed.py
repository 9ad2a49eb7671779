"""Speed, as ratios measured side by side: python benchmarks/speed.py FOLDER

FOLDER holds house-votes.csv, breast-cancer-wisconsin.csv and mushroom.csv.
"""

import argparse
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from peers import stepmix_by_bic
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats.forest import ascent, edmonds
from mcc_stats.latent import path


def seconds(work, *arguments, repeats=5):
    """The median time of `repeats` runs, after one to warm up if there are several."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return median(times[-repeats:])


def show(name, ours, theirs):
    ratio = f"{theirs / ours:,.1f} times faster" if ours < theirs else f"{ours / theirs:.2f} times"
    print(f"{name}: {ours:.4g} s against {theirs:.4g} s, {ratio}", flush=True)


def full_table(shape):
    cells = pd.DataFrame(list(np.ndindex(shape))).add_prefix("v")
    counts = np.random.default_rng(0).integers(1, 100, len(cells))
    return ms.tabulate(cells.assign(n=counts), counts="n")


def forest(_):
    fit = ms.cluster(full_table((4,) * 5), min_overlap=1)
    codes, density = fit.table.codes, fit.cells["density"].to_numpy()
    graph = edmonds.candidate_graph(codes, density, 1, "steepest")

    def arrays():
        return ascent.basins_of(ascent.Neighbours(codes, 1).ascend(density[None], "steepest"))

    reference = seconds(edmonds.branching_parents, graph, repeats=1)
    show("one forest, 1,024 cells, against Edmonds", seconds(arrays), reference)


def draws(_):
    for shape in ((4,) * 6, (2,) * 12, (16,) * 3):
        fit = ms.cluster(full_table(shape), estimator="dirichlet", min_overlap=1)
        gamma = seconds(np.random.default_rng(0).standard_gamma, fit.table.counts, (1000, 4096))
        ours = seconds(lambda fit: ms.stability(fit, draws=1000).clusters, fit)
        show(f"1,000 draws, {len(shape)} variables of {shape[0]}, against gammas", ours, gamma)


def against_stepmix(folder):
    import stepmix  # noqa: F401  (its import is not part of its time)

    for name in ("house-votes", "breast-cancer-wisconsin", "mushroom"):
        data = pd.read_csv(folder / f"{name}.csv").drop(columns="class")
        sweep = seconds(stepmix_by_bic, data, repeats=1)
        show(f"cluster, {name}, against StepMix", seconds(ms.cluster, data), sweep)
        show(f"analyze, {name}, against StepMix", seconds(ms.analyze, data, repeats=2), sweep)


def analyze_planted(rows):
    data, truth = ms.datasets.latent_classes(rows, 30, 4, classes=5, signal=0.4)
    start = time.perf_counter()
    fit = ms.analyze(data).clustering
    elapsed = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    ari = adjusted_rand_score(truth, fit.labels)
    print(f"{rows:,} rows: K {fit.n_clusters} of 5, ", end="")
    print(f"ARI {ari:.4f}, {elapsed:.1f} s, {peak:.2f} GB", flush=True)
    return elapsed


def in_new_process(rows):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(analyze_planted, rows).result()


def scaling(_):
    small, big = (in_new_process(rows) for rows in (20_000, 200_000))
    show("analyze, 200,000 rows against 20,000", big, small)


def subsample(_):
    data, truth = ms.datasets.latent_classes(200_000, 30, 4, classes=5, signal=0.4)
    default = path.SEARCH_CELLS
    for path.SEARCH_CELLS in (len(data), default):
        ari = adjusted_rand_score(truth, ms.cluster(data).labels)
        print(f"search on {path.SEARCH_CELLS:,} of 200,000 rows: ARI {ari:.4f}", flush=True)


def start_up(_):
    def run(*arguments):
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    pandas = seconds(run, "-c", "import pandas")
    show("import mcc_stats, against pandas", seconds(run, "-c", "import mcc_stats"), pandas)
    show("mcc-stats --help, against pandas", seconds(run, "-m", "mcc_stats", "--help"), pandas)


if __name__ == "__main__":
    parts = (forest, draws, against_stepmix, scaling, subsample, start_up)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", default=",".join(part.__name__ for part in parts))
    options = parser.parse_args()
    for part in parts:
        if part.__name__ in options.parts.split(","):
            part(options.folder)
