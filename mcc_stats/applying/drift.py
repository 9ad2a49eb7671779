"""Find the questions whose answers within the clusters differ between the fit and a wave."""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import one_hot
from mcc_stats.latent.sample import Levels
from mcc_stats.table.respondents import Respondents

# Conventions: the chance of naming any question when none has drifted, and the smallest change in
# the share of an answer that is worth a warning, since a large sample shows up every trifle.
FALSE_ALARMS, LEAST_DRIFT = 0.01, 0.05
# Only the strongest few signs are checked against the design.
MOST_CHECKED = 50


class Drift(NamedTuple):
    """The share of a `cluster` that gave a `level` of a `variable`, in the fit and in the wave."""

    variable: int
    level: int
    cluster: int
    before: float
    after: float


class Tally:
    """A sample's answers by class, each person shared out by their `posterior`, (rows, K)."""

    def __init__(self, codes: Ints, posterior: Floats, sample: Respondents, levels: Levels) -> None:
        self.codes, self.posterior, self.sample, self.levels = codes, posterior, sample, levels
        mass = sample.people * sample.weights
        first, second = (np.bincount(sample.cells, each) for each in (mass, mass * sample.weights))
        sums = np.vstack([posterior.T * first, posterior.T**2 * second])
        people, squares = np.split(sums @ one_hot(codes, levels.shape), 2)
        self.bases = np.maximum(levels.totals(people), 1e-12)
        self.shares = people / self.bases
        # Kish's size, but a class that has died out must not seem large by its faint traces.
        self.sizes = np.minimum(self.bases**2 / (levels.totals(squares) + 1e-12), self.bases)

    def variances(self, clusters: Ints, places: Ints) -> Floats:
        """Return the design's variances of the shares of some levels in some classes."""
        variables = self.levels.owner[places]
        codes = self.codes[:, variables]
        given = codes == places - self.levels.offsets[variables]
        effects = (
            (given - self.shares[clusters, places]) * (codes >= 0) * self.posterior[:, clusters]
        )
        totals = self.sample.covariance(effects[self.sample.cells])
        return np.diag(totals) / self.bases[clusters, places] ** 2


def worst_drift(fit: Tally, wave: Tally, n_waves: int) -> Drift | None:
    """Return the clearest change of an answer within a class, if one is beyond chance.

    When only the classes' shares change, both tallies estimate the same probabilities, each with
    its own sampling error. A change must pass two tests, both with Bonferroni's correction: a
    likelihood ratio, which holds for rare answers, and a Wald test, which follows the designs.
    """
    levels, both = fit.levels, (fit, wave)
    pooled = sum(each.sizes * each.shares for each in both) / (fit.sizes + wave.sizes)
    pooled = np.clip(pooled, 1e-12, 1 - 1e-12)
    entropy = scipy.special.rel_entr
    ratios = np.add.reduce(
        [
            2 * each.sizes * (entropy(each.shares, pooled) + entropy(1 - each.shares, 1 - pooled))
            for each in both
        ]
    )
    # A variable's shares sum to 1, so one of two levels is no further test.
    tests = len(pooled) * np.where(levels.shape > 2, levels.shape, 1).sum() * n_waves
    tail = FALSE_ALARMS / tests / 2
    gaps = wave.shares - fit.shares
    is_clear = (ratios > scipy.special.ndtri(tail) ** 2) & (np.abs(gaps) >= LEAST_DRIFT)
    clusters, places = np.nonzero(is_clear)
    if not len(clusters):
        return None
    strongest = np.argsort(-ratios[is_clear], kind="stable")[:MOST_CHECKED]
    clusters, places = clusters[strongest], places[strongest]
    parts = [each.variances(clusters, places) + 1e-300 for each in both]
    # Welch and Satterthwaite's degrees of freedom.
    degrees = 1 / sum(
        (part / sum(parts)) ** 2 / each.sample.degrees_of_freedom
        for part, each in zip(parts, both, strict=True)
    )
    passed = gaps[clusters, places] ** 2 > scipy.special.stdtrit(degrees, tail) ** 2 * sum(parts)
    if not passed.any():
        return None
    cluster, place = int(clusters[passed][0]), places[passed][0]
    variable = int(levels.owner[place])
    before, after = (float(each.shares[cluster, place]) for each in both)
    return Drift(variable, int(place - levels.offsets[variable]), cluster, before, after)
