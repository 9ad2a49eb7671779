"""Sandwich errors, intervals and Wald tests that follow a survey's design."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats.clustering.profile_variables import share_interval
from mcc_stats.table.respondents import Respondents

# Journals expect 95%, where the library's other reports give 90%.
LEVEL = 0.95
# A contrast with less than this share of the largest variance has none but for rounding.
_NEGLIGIBLE = 1e-10


def score_covariance(sample: Respondents, scores: Iterable[Floats]) -> Floats:
    """Return the covariance of the weighted total of scores whose mean is 0.

    `scores` yields them in blocks, (groups, m), which together follow the sample's groups. With
    strata or sampling units they are summed by unit. Otherwise this is the plain sum of squares,
    with no factor for a small sample, as in Mplus.
    """
    if sample.units is not None or sample.strata.any():
        return sample.covariance(np.vstack(list(scores)))
    squares, total, first = sample.people * sample.weights**2, np.zeros(()), 0
    for block in scores:
        total = total + (block.T * squares[first : first + len(block)]) @ block
        first += len(block)
    return total


def ratio_statistic(sample: Respondents, gains: Floats) -> float:
    """Return twice the log of a likelihood ratio, from what a person of each group `gains`.

    Under a design it is divided by the design effect of those gains: a first-order correction
    (Rao and Scott 1984), along the one direction in which the two fits differ. The effect is
    at least that of the weights alone.
    """
    mass = sample.people * sample.weights
    statistic = max(2 * float(mass @ gains), 0.0)
    centred = gains - np.average(gains, weights=mass)
    if not sample.has_design or not (simple := float(mass @ centred**2)):
        return statistic
    variance = score_covariance(sample, [centred[:, None]]).item()
    # Units seldom add precision, but a variance from few of them is often too low by chance.
    return statistic * simple / max(variance, float(mass * sample.weights @ centred**2))


class Inverse(NamedTuple):
    """The inverse of an information matrix, but for the directions in which it is flat.

    `flat`, (parameters, directions), has those, each as long as its standard error at the least.
    """

    matrix: Floats
    flat: Floats

    @classmethod
    def of(cls, information: Floats, scale: Floats, flattest: float) -> "Inverse":
        """Invert a matrix. Divided by `scale` on both sides, it is flat below `flattest`."""
        curvatures, axes = np.linalg.eigh(information / np.outer(scale, scale))
        axes, kept = axes / scale[:, None], curvatures > flattest
        inverse = axes[:, kept] / curvatures[kept] @ axes[:, kept].T
        return cls(inverse, axes[:, ~kept] / np.sqrt(flattest))

    def undetermined(self, derivatives: Floats) -> Bools:
        """Mark the quantities, with these `derivatives`, whose error lies mostly along the flat."""
        known = np.vecdot(derivatives @ self.matrix, derivatives)
        return ((derivatives @ self.flat) ** 2).sum(axis=1) > known


def _degrees(sample: Respondents) -> float | None:
    """Return the degrees of freedom of a variance that rests on sampling units."""
    return None if sample.units is None else sample.degrees_of_freedom


def interval(sample: Respondents, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
    """Return the normal interval; or Student's, if whole units were sampled."""
    tail, degrees = (1 + LEVEL) / 2, _degrees(sample)
    critical = scipy.special.stdtrit(degrees, tail) if degrees else scipy.special.ndtri(tail)
    return estimate - critical * se, estimate + critical * se


def chance_interval(
    sample: Respondents, chance: Floats, se: Floats, people: Floats
) -> tuple[Floats, Floats]:
    """Return Wilson's interval for a probability, around its `se` instead of the binomial one.

    Away from the estimate the variance changes as that of a share of so many `people` does, so an
    estimate of 0 or 1 still gets an interval.
    """
    # With nobody behind it, a probability has no interval.
    return share_interval(sample, chance, se**2, np.where(people > 1e-9, people, np.nan), LEVEL)


def chi2_pvalue(sample: Respondents, statistic: Floats | float, df: float) -> Floats:
    """Return the tail of chi-square; or of F, if whole units were sampled."""
    if degrees := _degrees(sample):
        return scipy.special.fdtrc(df, degrees, statistic / df)
    return scipy.special.chdtrc(df, statistic)


def pvalues_of(sample: Respondents, estimates: Floats, se: Floats) -> Floats:
    """Return the two-sided p-values that agree with `interval`; NaN where the error is 0."""
    return chi2_pvalue(sample, (estimates / np.where(se > 0, se, np.nan)) ** 2, 1)


def wald_test(sample: Respondents, values: Floats, covariance: Floats) -> tuple[float, int, float]:
    """Test that all `values` are 0: return the statistic, its degrees of freedom and the p-value.

    The statistic is NaN if a value is, or if some contrast of them has no variance.
    """
    df, errors = len(values), np.sqrt(np.maximum(covariance.diagonal(), 0))
    if not (df and np.isfinite(values).all() and (errors > 0).all()):
        return np.nan, df, np.nan
    variances, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    if variances[0] < _NEGLIGIBLE * variances[-1]:
        return np.nan, df, np.nan
    statistic = float(((values / errors) @ axes) ** 2 @ (1 / variances))
    # Hotelling's factor: the covariance of many values is poorly known from few units.
    if (degrees := _degrees(sample)) is None:
        return statistic, df, float(scipy.special.chdtrc(df, statistic))
    left = degrees - df + 1
    return statistic, df, float(scipy.special.fdtrc(df, left, statistic * left / (degrees * df)))


def wald_table(
    tests: Sequence[tuple[float, int, float]], names: Sequence[Hashable]
) -> pd.DataFrame:
    """Return the results of `wald_test` by the names of their variables."""
    index = pd.Index(names, dtype=object, name="variable", tupleize_cols=False)
    return pd.DataFrame(tests, index, ["statistic", "df", "pvalue"])
