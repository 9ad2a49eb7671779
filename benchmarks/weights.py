"""Do weighted sizes and profile variables recover a planted population?

    python benchmarks/weights.py [--repeats 100] [--tests 1000] [--only shares sizes alarms]

shares: a profile variable's shares in overlapping classes, corrected and as assigned. It asks for
classes, since segments get no correction.
sizes: the clusters' sizes when one class is sampled at a third of the others' rate.
alarms: how often the test says that clusters differ in a variable on which they do not.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import mcc_stats as ms

# The profile variable's shares in each class.
PROFILE = np.array([[0.7, 0.2, 0.1], [0.15, 0.3, 0.55], [0.3, 0.6, 0.1]])
UNITS = 40


@dataclass(frozen=True)
class Design:
    """Each class gives its favourite level with probability `signal`, and else any level."""

    rows: int
    variables: int
    sizes: tuple[float, ...]
    signal: float
    sampling: str = "simple"

    def sample(self, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray, dict]:
        """Return the answers, each row's class, and the options that describe the design."""
        count, unit = len(self.sizes), np.arange(self.rows) % UNITS
        rates = np.where(np.arange(count) == 0, 1 / 3 if self.sampling == "third" else 1, 1)
        chances = np.tile(self.sizes * rates, (self.rows, 1))
        if self.sampling == "units":
            chances = rng.dirichlet(8 * np.array(self.sizes), UNITS)[unit]
        truth = choose(chances, rng)
        # The same population in every sample, with favourites in no order.
        favourites = np.random.default_rng(0).random((3, self.variables)).argsort(axis=0)
        shape = self.rows, self.variables
        codes = np.where(
            rng.random(shape) < self.signal, favourites[truth], rng.integers(3, size=shape)
        )
        data = pd.DataFrame(np.array(list("abc"))[codes]).add_prefix("q")
        if self.sampling == "units":
            return data.assign(unit=unit), truth, {"psu": "unit"}
        if self.sampling == "simple":
            return data, truth, {}
        weights = 1 / rates[truth] if self.sampling == "third" else rng.lognormal(0, 0.6, self.rows)
        return data.assign(weight=weights), truth, {"weights": "weight"}


@dataclass(frozen=True)
class Likert:
    """Classes on twelve five-point items, with a response style of standard deviation `style`."""

    rows: int
    sizes: tuple[float, ...]
    style: float
    sampling: str = "simple"

    def sample(self, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray, dict]:
        data, truth = ms.datasets.likert_classes(
            self.rows, classes=self.sizes, separation=0.55, style=self.style, rng=rng
        )
        return data, truth.to_numpy(), {}


OVERLAPPING = [
    Design(500, 6, (0.6, 0.4), 0.35),
    Design(1000, 8, (0.4, 0.35, 0.25), 0.35),
    Design(2000, 6, (0.4, 0.35, 0.25), 0.35),
    Design(1000, 8, (0.4, 0.35, 0.25), 0.4, "lognormal"),
    Design(1000, 8, (0.4, 0.35, 0.25), 0.4, "units"),
    Likert(1000, (0.4, 0.35, 0.25), 0.0),
    Likert(1000, (0.4, 0.35, 0.25), 0.7),
]
UNDERSAMPLED = [
    Design(1000, 8, (0.5, 0.3, 0.2), 0.6, "third"),
    Design(1000, 8, (0.5, 0.3, 0.2), 0.4, "third"),
]


def choose(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    running = chances.cumsum(axis=1)
    return (rng.random((len(chances), 1)) * running[:, -1:] > running).sum(axis=1)


def matched(fit: ms.Clustering, truth: np.ndarray) -> np.ndarray | None:
    """Return the cluster of each class, or None if their numbers differ."""
    both = pd.crosstab(truth, fit.labels.to_numpy())
    return linear_sum_assignment(-both)[1] if len(both) == fit.n_clusters else None


def shares(design: Design | Likert, repeats: int) -> str:
    """Score the samples in which the fit finds the right number of classes."""
    expected, found, assigned, misplaced = PROFILE[: len(design.sizes)].T, [], [], []
    corrected = 0
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        data, truth, options = design.sample(rng)
        answer = pd.Series(choose(PROFILE[truth], rng)).mask(rng.random(design.rows) < 0.1)
        fit = ms.cluster(data.assign(v=answer), profile=["v"], partition="classes", **options)
        if (order := matched(fit, truth)) is not None:
            found.append(fit.profile_shares.to_numpy().reshape(3, -1, 3)[:, order])
            assigned.append(fit.crosstab().loc["v"].to_numpy()[:, order])
            misplaced.append(np.mean(fit.labels != order[truth]))
            corrected += fit.profile_tests.loc["v", "corrected"]
    share, low, high = np.moveaxis(found, -1, 0)
    bias, plain = (abs(np.mean(each, axis=0) - expected) for each in (share, assigned))
    return (
        f"right K in {len(found)}, corrected in {corrected}, "
        f"{np.mean(misplaced):.0%} misplaced; bias {bias.mean():.3f} "
        f"(at most {bias.max():.3f}; as assigned {plain.mean():.3f}), error of one sample "
        f"{abs(share - expected).mean():.3f}, "
        f"coverage {np.mean((low <= expected) & (expected <= high)):.1%}"
    )


def sizes(design: Design, repeats: int) -> str:
    found = []
    for seed in range(repeats):
        data, truth, options = design.sample(np.random.default_rng(seed))
        fit = ms.cluster(data, **options)
        if (order := matched(fit, truth)) is not None:
            found.append([fit.sizes.to_numpy()[order], np.bincount(fit.labels)[order]])
    weighted, counted = (np.mean(found, axis=0) / design.rows).round(3)
    return f"right K in {len(found)}; weighted {weighted}, unweighted {counted}"


def alarms(design: Design | Likert, repeats: int) -> str:
    """Fit once for every 100 tests: the profile variables take no part in the fit."""
    pvalues = []
    for seed in range(0, repeats, 100):
        rng = np.random.default_rng(seed)
        data, _, options = design.sample(rng)
        names = [f"v{number}" for number in range(min(100, repeats - seed))]
        unit = np.arange(design.rows) % UNITS if design.sampling == "units" else 0
        leaning = 8 if design.sampling == "units" else 1e9
        noise = {
            name: choose(
                rng.dirichlet(leaning * PROFILE[0], UNITS)[np.broadcast_to(unit, design.rows)], rng
            )
            for name in names
        }
        fit = ms.cluster(data.join(pd.DataFrame(noise)), profile=names, **options)
        pvalues += fit.profile_tests["pvalue"].dropna().tolist()
    return f"{np.mean(np.array(pvalues) < 0.05):.1%} of {len(pvalues)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--tests", type=int, default=1000)
    parser.add_argument("--only", nargs="+", default=["shares", "sizes", "alarms"])
    given = parser.parse_args()
    for measure, designs, count in (
        (shares, OVERLAPPING, given.repeats),
        (sizes, UNDERSAMPLED, given.repeats),
        (alarms, OVERLAPPING, given.tests),
    ):
        for each in designs if measure.__name__ in given.only else []:
            print(f"{measure.__name__}, {each}: {measure(each, count)}", flush=True)
