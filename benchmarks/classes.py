"""Latent classes for a paper: coverage of the intervals, false alarms, and the bootstrap's speed.

    python benchmarks/classes.py coverage [--samples 250]
    python benchmarks/classes.py alarms [--samples 200]
    python benchmarks/classes.py groups [--samples 150]
    python benchmarks/classes.py speed FOLDER    # the folder of bully.csv; needs StepMix

Each rate is printed with its Monte Carlo standard error.
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq, linear_sum_assignment
from scipy.special import entr, softmax

import mcc_stats as ms

ENTROPIES = (0.6, 0.8)
DESIGNS = {
    "simple": {},
    "weights": {"weights": "w"},
    "units": {"psu": "unit"},
    "both": {"weights": "w", "psu": "unit"},
}
UNITS = 60
# Which of six yes/no items each class tends to say yes to.
PATTERNS = np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0]], bool)
ITEMS = [f"q{at}" for at in range(PATTERNS.shape[1])]
# By class: the intercept and the slope of its logit on x, and its mean of y, whose SD is 1.
INTERCEPTS, SLOPES, MEANS = np.array([0, -0.2, -0.4]), np.array([0, 0.5, -1]), np.array([0, 0.5, 1])
# The shares of the variance of x, and of y within a class, that lie between sampling units.
BETWEEN_X, BETWEEN_Y = 0.3, 0.1


def chances_at(entropy, count):
    """Return the classes' chances of a yes that give this entropy in the population."""
    x = np.random.default_rng(0).normal(size=(200_000, 1))
    shares = softmax(INTERCEPTS[:count] + x * SLOPES[:count], axis=1).mean(axis=0)
    cells = np.array(list(itertools.product([False, True], repeat=len(ITEMS))))
    patterns = PATTERNS if count == 3 else PATTERNS[::2]

    def excess(sure):
        joint = np.where(cells[:, None] == patterns, sure, 1 - sure).prod(axis=2) * shares
        doubt = joint.sum(axis=1) @ entr(joint / joint.sum(axis=1, keepdims=True)).sum(axis=1)
        return 1 - doubt / np.log(count) - entropy

    sure = brentq(excess, 0.55, 0.99)
    return np.where(patterns, sure, 1 - sure)


def draw(people, yes, design, rng):
    """Draw a sample. Its weights are informative: they undo a selection on the class and on y."""
    size, count = people * (2 if "weights" in design else 1), len(yes)
    units = np.arange(size) % UNITS

    def normal(between):
        between *= "psu" in design
        shared = rng.normal(size=UNITS)[units]
        return np.sqrt(between) * shared + np.sqrt(1 - between) * rng.normal(size=size)

    # Rounded, as few distinct values are quicker to read.
    x = normal(BETWEEN_X).round(1)
    prior = softmax(INTERCEPTS[:count] + x[:, None] * SLOPES[:count], axis=1)
    # A draw that a unit's people partly share gives them like classes, and leaves the logit true.
    luck = np.where(
        rng.random(size) < 0.3 * ("psu" in design), rng.random(UNITS)[units], rng.random(size)
    )
    truth = (luck[:, None] > prior.cumsum(axis=1)[:, :-1]).sum(axis=1)
    y = (MEANS[truth] + normal(BETWEEN_Y)).round(1)
    data = pd.DataFrame(rng.random((size, len(ITEMS))) < yes[truth], columns=ITEMS).astype(int)
    data = data.assign(x=x, y=y, unit=units, half=np.where(units % 2, "odd", "even"))
    if "weights" not in design:
        return data
    chance = 0.2 + 0.35 * (truth == 0) + 0.3 * (y > 0.5)
    return data.assign(w=1 / chance)[rng.random(size) < chance]


def rate(values):
    """A mean over samples, with its Monte Carlo error, in percent."""
    values = np.array(values, float)
    return f"{100 * values.mean():.1f} ({100 * values.std() / np.sqrt(len(values)):.1f})"


def settings(samples, entropies=ENTROPIES):
    """Yield each entropy and design, with a generator of its own for each sample."""
    for at, (entropy, design) in enumerate(itertools.product(entropies, DESIGNS)):
        yield entropy, design, [np.random.default_rng([at, each]) for each in range(samples)]


def covers(frame, truth):
    """The share of the intervals that hold the truth. One that is withheld does not."""
    return ((frame["low"].to_numpy() <= truth) & (truth <= frame["high"].to_numpy())).mean()


def coverage(flags):
    """Three classes, 1,500 people: the two slopes, three means and eighteen probabilities."""
    print("entropy, design: logit, mean, probability; samples with something withheld")
    for entropy, design, generators in settings(flags.samples or 250):
        yes, found = chances_at(entropy, 3), []
        for rng in generators:
            data = draw(1500, yes, DESIGNS[design], rng)
            fit = ms.fit_classes(data, 3, columns=ITEMS, starts=4, **DESIGNS[design])
            answers = fit.answers.xs(1, level="level")
            fitted = answers["probability"].unstack("variable").to_numpy()
            truths = linear_sum_assignment(((fitted[:, None] - yes) ** 2).sum(axis=2))[1]
            reference = int(truths.argmin())
            slopes = ms.predictors(fit, data, ["x"], reference).coefficients.xs("x", level="term")
            means = ms.outcomes(fit, data, ["y"]).means
            found.append(
                [
                    covers(slopes, np.exp(SLOPES[np.delete(truths, reference)])),
                    covers(means, MEANS[truths]),
                    covers(answers, yes[truths].T.ravel()),
                    any(each["se"].isna().any() for each in (slopes, means, answers)),
                ]
            )
        print(f"{entropy}, {design}:", *map(rate, zip(*found, strict=True)), sep="  ", flush=True)


def alarms(flags):
    """Two true classes, 600 people, tested against three with 19 draws, which is exact at 5%."""
    print("entropy, design: false alarms at 5% of the bootstrap test, and of VLMR")
    for entropy, design, generators in settings(flags.samples or 200):
        yes, found = chances_at(entropy, 2), []
        for rng in generators:
            data = draw(600, yes, DESIGNS[design], rng)
            table = ms.tabulate(data, columns=ITEMS, **DESIGNS[design])
            tests = ms.compare_classes(table, 3, starts=40, bootstrap=19, rng=rng)
            found.append(tests.loc[3, ["blrt_p", "vlmr_p"]] <= 0.05)
        print(f"{entropy}, {design}:", *map(rate, zip(*found, strict=True)), sep="  ", flush=True)


def groups(flags):
    """Two classes, 1,500 people, in two groups of whole units that do not differ."""
    print("entropy, design: false alarms at 5% of the invariant model, and of the free one")
    for entropy, design, generators in settings(flags.samples or 150, ENTROPIES[:1]):
        yes, found = chances_at(entropy, 2), []
        for rng in generators:
            data, options = draw(1500, yes, DESIGNS[design], rng), DESIGNS[design]
            tests = ms.compare_groups(data, "half", 2, columns=ITEMS, starts=2, **options)
            found.append(tests["pvalue"].iloc[1:] <= 0.05)
        print(f"{entropy}, {design}:", *map(rate, zip(*found, strict=True)), sep="  ", flush=True)


def speed(flags):
    """Time a draw of two classes against three, here and in StepMix with one start."""
    from stepmix.bootstrap import blrt
    from stepmix.stepmix import StepMix

    data = pd.read_csv(flags.folder / "bully.csv")
    table = ms.tabulate(data)

    def timed(work, draws):
        clocks = np.array([time.perf_counter(), time.process_time()])
        work(draws)
        return np.array([time.perf_counter(), time.process_time()]) - clocks

    def ours(count):
        return lambda draws: ms.compare_classes(table, count, bootstrap=draws)

    def theirs(draws):
        options = {"measurement": "binary_nan", "n_init": 1, "random_state": 0, "progress_bar": 0}
        blrt(
            StepMix(2, **options), StepMix(3, **options), data, n_repetitions=draws, random_state=0
        )

    ours(3)(2)
    # Differences leave out the fits to the real data, and our draws of one class against two.
    own = [timed(ours(count), 301) - timed(ours(count), 1) for count in (2, 3)]
    own, peer = (own[1] - own[0]) / 300, (timed(theirs, 13) - timed(theirs, 1)) / 12
    for clock, mine, other in zip(("wall clock", "processor"), own, peer, strict=True):
        print(f"{clock}: {1000 * mine:.1f} ms a draw, and StepMix {1000 * other:.0f} ms")
        print(f"  {other / mine:.0f} times as fast")


def main():
    studies = {study.__name__: study for study in (coverage, alarms, groups, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--samples", type=int)
    flags = parser.parse_args()
    if flags.study == "speed" and flags.folder is None:
        parser.error("speed needs the folder of bully.csv")
    warnings.simplefilter("ignore")
    studies[flags.study](flags)


if __name__ == "__main__":
    main()
