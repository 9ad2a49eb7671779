"""Error rates and power of the test: python benchmarks/false_alarms.py [FOLDER]

FOLDER, if given, holds labelled CSV files, each of which is tested without its "class" column.
"""

import argparse
from pathlib import Path

import pandas as pd

import mcc_stats as ms

# Rows, variables and levels; the last is a tiny table, on which the test may be conservative.
SHAPES = [(1000, 3, 3), (300, 5, 3), (1000, 6, 3), (100, 20, 2), (12, 2, 2)]


def false_alarms(shape, repeats):
    default = chi2 = 0
    for seed in range(repeats):
        data = ms.datasets.independent(*shape, rng=seed)
        table = ms.tabulate(data, columns=list(data))
        default += ms.clusterability(table, rng=repeats + seed).associated
        chi2 += ms.clusterability(table, method="chi2").associated
    return f"default {default / repeats:.2%}, plain chi-square {chi2 / repeats:.2%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--repeats", type=int, default=2000)
    options = parser.parse_args()
    for path in sorted(options.folder.glob("*.csv")) if options.folder else []:
        test = ms.clusterability(pd.read_csv(path).drop(columns="class"))
        print(f"{path.stem}: {test.method}, p {test.pvalue:.3g}, strength {test.strength:.2f}")
    for shape in SHAPES:
        print(shape, false_alarms(shape, options.repeats), flush=True)
