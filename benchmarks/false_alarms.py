"""Error rates and power of the test: python benchmarks/false_alarms.py [FOLDER]

FOLDER, if given, holds labelled CSV files, each of which is tested without its "class" column.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mcc_stats as ms

# Rows, variables and levels; the last is a tiny table, on which the test may be conservative.
SHAPES = [(1000, 3, 3), (300, 5, 3), (1000, 6, 3), (100, 20, 2), (12, 2, 2)]
NARROW, SPARSE = (600, 2, 3), (400, 10, 3)


def routed(shape, rng):
    """Two filters each open a block of three questions, and 3% of the rest is unanswered."""
    data = ms.datasets.independent(*shape, rng=rng).astype(float)
    for name, start in (("q1", 4), ("q2", 7)):
        data.iloc[(data[name] == 0).to_numpy(), start : start + 3] = np.nan
    data.iloc[:, 2:] = data.iloc[:, 2:].mask(rng.random((len(data), shape[1] - 2)) < 0.03)
    return data, {}


def lognormal(shape, rng):
    data = ms.datasets.independent(*shape, rng=rng)
    return data.assign(w=rng.lognormal(0, 0.7, len(data))), {"weights": "w"}


def informative(shape, rng):
    """People who agree on the first two questions are three times as likely to be sampled."""
    population = ms.datasets.independent(6 * shape[0], *shape[1:], rng=rng)
    chance = np.where(population["q1"] == population["q2"], 0.3, 0.1)
    sample = population.assign(w=1 / chance)[rng.random(len(population)) < chance]
    return sample, {"weights": "w"}


def leaning(shape, rng):
    """Each of 40 units, in 4 strata, has shares of its own for every question."""
    rows, variables, levels = shape
    units = rng.integers(40, size=rows)
    edges = rng.dirichlet(np.full(levels, 2.0), (40, variables)).cumsum(axis=2)[units, :, :-1]
    data = pd.DataFrame((rng.random((rows, variables, 1)) > edges).sum(axis=2)).add_prefix("q")
    design = {"w": rng.lognormal(0, 0.4, rows), "unit": units, "stratum": units % 4}
    return data.assign(**design), {"weights": "w", "psu": "unit", "strata": "stratum"}


def domain(shape, rng):
    """Only 8 of 40 such units, two in each stratum, hold anybody of a weight above 0."""
    data, design = leaning((5 * shape[0], *shape[1:]), rng)
    return data.assign(w=data["w"] * (data["unit"] < 8)), design


def repeated(shape, rng):
    """Everybody's row stands five times."""
    data = ms.datasets.independent(*shape, rng=rng)
    return pd.concat([data.assign(person=range(len(data)))] * 5), {"id": "person"}


def imputed(shape, rng):
    """Five imputations of a tenth of the answers are stacked, and no option says so."""
    data = ms.datasets.independent(*shape, rng=rng)
    gaps = rng.random(data.shape) < 0.1
    copies = (data.mask(gaps, rng.permuted(data.to_numpy(), axis=0)) for _ in range(5))
    return pd.concat(copy.assign(id=range(len(data))) for copy in copies), {}


SURVEYS = [
    (routed, (400, 10, 2)),
    (routed, SPARSE),
    *(
        (design, shape)
        for design in (lognormal, informative, leaning, domain, repeated, imputed)
        for shape in (NARROW, SPARSE)
    ),
]


def false_alarms(shape, repeats):
    default = chi2 = 0
    for seed in range(repeats):
        data = ms.datasets.independent(*shape, rng=seed)
        table = ms.tabulate(data, columns=list(data))
        default += ms.clusterability(table, rng=repeats + seed).associated
        chi2 += ms.clusterability(table, method="chi2").associated
    return f"default {default / repeats:.2%}, plain chi-square {chi2 / repeats:.2%}"


def survey_false_alarms(simulate, shape, repeats):
    tests = []
    for seed in range(repeats):
        data, design = simulate(shape, np.random.default_rng(seed))
        tests.append(ms.clusterability(data, resamples=199, rng=repeats + seed, **design))
    methods = pd.Series([test.method for test in tests]).value_counts().to_dict()
    return f"{np.mean([test.associated for test in tests]):.1%}, by {methods}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--parts", default="plain,surveys")
    parser.add_argument("--designs", nargs="+", help="of the surveys, only these")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ms.MCCWarning)
    for path in sorted(options.folder.glob("*.csv")) if options.folder else []:
        test = ms.clusterability(pd.read_csv(path).drop(columns="class"))
        print(f"{path.stem}: {test.method}, p {test.pvalue:.3g}, strength {test.strength:.2f}")
    for shape in SHAPES if "plain" in options.parts else []:
        print(shape, false_alarms(shape, options.repeats), flush=True)
    for simulate, shape in SURVEYS if "surveys" in options.parts else []:
        if options.designs and simulate.__name__ not in options.designs:
            continue
        print(
            simulate.__name__,
            shape,
            survey_false_alarms(simulate, shape, options.repeats),
            flush=True,
        )
