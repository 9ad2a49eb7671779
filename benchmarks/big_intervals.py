"""Do the 90% intervals of `track` and `profile_shares` cover the truth on large samples?

    python benchmarks/big_intervals.py [--rows 100000 200000] [--repeats 60]

Three overlapping classes are fitted once in each repeat. The fit gives the shares of a profile
variable, and tracks a new wave of the same size in which the classes have other shares. Intervals
from one fit miss together, so the Monte Carlo error is taken between repeats.
"""

import argparse
import sys

import numpy as np
import pandas as pd
import scipy

import mcc_stats as ms

BEFORE, AFTER = np.array([0.45, 0.35, 0.2]), np.array([0.25, 0.3, 0.45])
VARIABLES, LEVELS, SIGNAL = 12, 4, 0.3
# Each class's chance of each level of the profile variable.
PROFILE = np.array([[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.1, 0.2, 0.7]])


def answers(classes: np.ndarray, favourites: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Give each person the class's favourite answer with the chance `SIGNAL`, or else any."""
    shape = len(classes), VARIABLES
    codes = np.where(
        rng.random(shape) < SIGNAL, favourites[classes], rng.integers(LEVELS, size=shape)
    )
    words = ["tea", "coffee", "milk", "juice"]
    return pd.DataFrame(
        {f"q{at}": pd.Categorical.from_codes(each, words) for at, each in enumerate(codes.T)}
    )


def trial(rows: int, seed: int) -> dict[str, float]:
    """Return the share of each kind of interval that holds the truth."""
    rng = np.random.default_rng([rows, seed])
    favourites = rng.permuted(np.tile(np.arange(LEVELS), (VARIABLES, 1)), axis=1)[:, :3].T
    old, new = (rng.choice(3, rows, p=shares) for shares in (BEFORE, AFTER))
    band = (rng.random((rows, 1)) > PROFILE[old].cumsum(axis=1)[:, :-1]).sum(axis=1)
    data = answers(old, favourites, rng).assign(band=band)
    fit = ms.cluster(data, profile="band", partition="classes")
    fit = fit if fit.n_clusters == 3 else fit.cut(3)
    table = np.bincount(3 * old + fit.labels, minlength=9).reshape(3, 3)
    order = scipy.optimize.linear_sum_assignment(table, maximize=True)[1]

    low, high = ms.track(fit, {1: answers(new, favourites, rng)}).intervals.to_numpy()[order].T
    tracked = (low <= AFTER) & (high >= AFTER)
    low, high = fit.profile_shares[["low", "high"]].to_numpy().T.reshape(2, 3, 3)[..., order]
    profiled = (low <= PROFILE.T) & (high >= PROFILE.T)
    return {"track": tracked.mean(), "profile_shares": profiled.mean()}


def main() -> None:
    """Print the coverage at each size, with its Monte Carlo error."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 200_000])
    parser.add_argument("--repeats", type=int, default=60)
    flags = parser.parse_args()
    for rows in flags.rows:
        trials = []
        for seed in range(flags.repeats):
            trials.append(trial(rows, seed))
            print(rows, seed, *(f"{each:.3f}" for each in trials[-1].values()), file=sys.stderr)
        found = pd.DataFrame(trials)
        for name in found:
            print(
                f"{rows:,} rows, {name}: {found[name].mean():.1%} ± {found[name].sem():.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
