"""Find the questions whose answers within the clusters differ between the fit and a wave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import one_hot
from mcc_stats.applying.fitted import variables_of
from mcc_stats.applying.waves import Wave
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.latent.sample import Levels
from mcc_stats.table.respondents import Respondents

# Conventions: the chance of naming any question when none has drifted, and the smallest change in
# the share of an answer that is worth a warning, since a large sample shows up every trifle.
FALSE_ALARMS, LEAST_DRIFT = 0.01, 0.05
# A convention: drifted questions are set aside only while at least this share of them are sound.
LEAST_SOUND = 2 / 3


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
        self.sizes = np.minimum(self.bases**2 / (levels.totals(squares) + 1e-12), 2 * self.bases)

    def covariance(self, variable: int) -> Floats:
        """Return the design's covariance of a variable's shares, class after class."""
        codes, own = self.codes[:, variable, None, None], self.levels.owner == variable
        residuals = ((codes == np.arange(own.sum())) - self.shares[:, own]) * (codes >= 0)
        effects = residuals * self.posterior[..., None] / self.bases[:, own]
        return self.sample.covariance(effects.reshape(len(codes), -1)[self.sample.cells])


def set_aside_drift(
    model: WideModel,
    wave: Wave,
    n_waves: int,
    posteriors: Callable[[Ints, Ints], tuple[Floats, Floats]],
) -> tuple[Ints, tuple[Drift, ...], bool]:
    """Return a wave's codes, its drifts, and whether those were few enough to be made gaps.

    `posteriors` shares out the fit's people and the wave's among the clusters, from their codes.
    """
    table, levels = model.table, model.responses.levels
    # The fit is compared on the questions that the wave has.
    aside = np.isin(np.arange(table.n_variables), variables_of(table, wave.lacking))
    answers = model.answers_of(wave.codes)
    spare = int((answers.codes >= 0).any(axis=0).sum() * (1 - LEAST_SOUND) + 1e-9)
    drifts: list[Drift] = []
    # One drifted question misplaces people, and so makes others look drifted too.
    while len(drifts) <= spare:
        old, new = (np.where(aside, -1, codes) for codes in (table.codes, wave.codes))
        fitted, found = posteriors(old, new)
        before = Tally(model.answers_of(old).codes, fitted, table.sample, levels)
        after = Tally(model.answers_of(new).codes, found, wave.sample, levels)
        if (drift := worst_drift(before, after, n_waves)) is None:
            return new, tuple(drifts), True
        drifts.append(drift)
        aside[list(answers.members[drift.variable])] = True
    return wave.codes, tuple(drifts), False


def worst_drift(fit: Tally, wave: Tally, n_waves: int) -> Drift | None:
    """Return the clearest change in the question that changed most, if that is beyond chance.

    When only the classes' shares change, both tallies estimate the same probabilities, each with
    its own sampling error. Their chi-square must pass twice, with Bonferroni's correction: as it
    stands, and under Rao and Scott's correction for the designs and for the overlap of classes.
    """
    levels, both = fit.levels, (fit, wave)
    sizes, gaps = fit.sizes + wave.sizes, wave.shares - fit.shares
    pooled = (fit.sizes * fit.shares + wave.sizes * wave.shares) / sizes + 1e-12
    precisions = fit.sizes * wave.sizes / sizes / pooled
    ratios = sum(2 * each.sizes * scipy.special.kl_div(each.shares, pooled) for each in both)
    # Pearson's terms overstate a rare answer that turns up, and the likelihood's one that does not.
    terms = np.minimum(precisions * gaps**2, ratios)
    statistics, tail = levels.sums(terms.sum(axis=0)), FALSE_ALARMS / len(levels.shape) / n_waves
    excess = statistics / scipy.special.chdtri(len(gaps) * np.maximum(levels.shape - 1, 1), tail)
    degrees = sum(each.sample.degrees_of_freedom for each in both) / 2
    for variable in np.argsort(-excess, kind="stable")[: (excess > 1).sum()].tolist():
        own = levels.owner == variable
        cluster, level = np.unravel_index(terms[:, own].argmax(), terms[:, own].shape)
        before, after = (float(each.shares[:, own][cluster, level]) for each in both)
        if abs(after - before) < LEAST_DRIFT:
            continue
        scale = np.sqrt(precisions[:, own]).ravel()
        effects = (fit.covariance(variable) + wave.covariance(variable)) * np.outer(scale, scale)
        mean = np.trace(effects) + 1e-12
        df = mean**2 / ((effects**2).sum() + 1e-24)
        if scipy.special.fdtrc(df, df * degrees, statistics[variable] / mean) < tail:
            return Drift(variable, int(level), int(cluster), before, after)
    return None
