"""Speed, as ratios measured side by side: python benchmarks/speed.py FOLDER

FOLDER holds titanic.csv, uci/house-votes.csv, uci/breast-cancer-wisconsin.csv, uci/mushroom.csv,
surveys/bfi.csv, surveys/nonvoters.csv and questionnaires/*.csv.
Run it on an otherwise idle machine.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from peers import stepmix_by_bic
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats.forest import ascent, edmonds


def seconds(work, *arguments, repeats=5):
    """The median time of `repeats` runs, after one to warm up if there are several."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return median(times[-repeats:])


def in_turn(*timers, rounds=3):
    """The median of each timer's seconds. They take turns, since a machine's speed drifts."""
    return np.median([[timer() for timer in timers] for _ in range(rounds)], axis=0)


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


def real_set(folder, name):
    """The columns that the defaults use, and the same answers as StepMix takes them."""
    if name in ("bfi", "nonvoters"):
        data = pd.read_csv(folder / "surveys" / f"{name}.csv")
    else:
        data = pd.read_csv(folder / "uci" / f"{name}.csv").drop(columns="class")
    if name == "bfi":
        data = data.filter(regex=r"^[ACENO][1-5]$")
    table = ms.tabulate(data)
    # A gap is one more level here, which is StepMix's faster model.
    codes = table.codes[table.row_cells[table.row_cells >= 0]]
    return data[table.source_columns], pd.DataFrame(codes)


def report(data):
    return ms.analyze(data).to_html()


def questionnaires(folder):
    """One round each, since the median over the tables evens out the machine's drift."""
    import stepmix  # noqa: F401  (its import is not part of its time)

    ratios = []
    for path in sorted((folder / "questionnaires").glob("*.csv")):
        data = pd.read_csv(path)
        if not ratios:
            report(data)  # compiles, and imports
        sweep, page = (seconds(work, data, repeats=1) for work in (stepmix_by_bic, report))
        show(f"report, {path.stem}, against StepMix", page, sweep)
        ratios.append(sweep / page)
    print(f"the median questionnaire: {median(ratios):.1f} times faster")


def against_stepmix(folder):
    import stepmix  # noqa: F401  (its import is not part of its time)

    for name in ("house-votes", "breast-cancer-wisconsin", "mushroom", "bfi", "nonvoters"):
        data, codes = real_set(folder, name)
        report(data)  # compiles, and imports
        runs = ((stepmix_by_bic, codes), (ms.cluster, data), (report, data))
        sweep, *ours = in_turn(*(partial(seconds, *run, repeats=1) for run in runs))
        for work, taken in zip(("cluster", "report"), ours, strict=True):
            show(f"{work}, {name}, against StepMix", taken, sweep)


def summarise_planted(rows, variables, signal=0.3):
    """Time an analysis of four planted classes on five-level items, and its summary."""
    repr(ms.analyze(ms.datasets.latent_classes(200, 6)[0], draws=2))  # imports are not timed
    data, truth = ms.datasets.latent_classes(rows, variables, 5, classes=4, signal=signal)
    start = time.perf_counter()
    analysis = ms.analyze(data)
    middle = time.perf_counter()
    repr(analysis)
    end = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    fit = analysis.clustering
    print(
        f"  {rows:,} x {variables:,}: K {fit.n_clusters} of 4, "
        f"ARI {adjusted_rand_score(truth, fit.labels):.3f}, {end - start:.1f} s, {peak:.2f} GB",
        flush=True,
    )
    return middle - start, end - middle


def in_new_process(*design):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(summarise_planted, *design).result()


def time_product():
    codes = np.random.default_rng(0).integers(5, size=(50_000, 150))
    indicators = np.eye(5, dtype=np.float32)[codes].reshape(len(codes), -1)
    return seconds(lambda: indicators.T @ indicators)


def big_table(_):
    product, clear, noise = in_turn(
        time_product,
        lambda: sum(in_new_process(50_000, 150)),
        lambda: sum(in_new_process(50_000, 150, 0.0)),
    )
    show("50,000 x 150, against X'X", clear, product)
    show("the same with no classes", noise, product)


def scaling(_):
    small, wide, long = (
        sum(in_new_process(*size)) for size in ((5000, 30), (5000, 300), (50_000, 30))
    )
    show("ten times the variables", wide, small)
    show("ten times the rows", long, small)


def summary(_):
    analysis, printing = in_new_process(1000, 1000)
    show("the summary of 1,000 variables, against the analysis", printing, analysis)


def start_up(_):
    def run(*arguments):
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    pandas = seconds(run, "-c", "import pandas")
    show("import mcc_stats, against pandas", seconds(run, "-c", "import mcc_stats"), pandas)
    show("mcc-stats --help, against pandas", seconds(run, "-m", "mcc_stats", "--help"), pandas)


def first_run(folder):
    """Run the command twice with an empty cache of compiled code."""
    for file in (folder / "titanic.csv", folder / "uci" / "house-votes.csv"):
        with tempfile.TemporaryDirectory() as cache:
            flags = (
                ["--counts", "Freq", "--exclude", "Age"]
                if "titanic" in file.name
                else ["--exclude", "class"]
            )
            command = [sys.executable, "-m", "mcc_stats", "report", file, *flags]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
            first, second = (seconds(run, repeats=1) for _ in range(2))
        print(f"the command on {file.stem}: {first:.1f} s at first, then {second:.1f} s")


if __name__ == "__main__":
    # A new process inherits this one's peak memory, so those that report it come first.
    parts = (big_table, scaling, summary, forest, draws, against_stepmix, questionnaires)
    parts += (start_up, first_run)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", default=",".join(part.__name__ for part in parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", ms.MCCWarning)
    for part in parts:
        if part.__name__ in options.parts.split(","):
            part(options.folder)
