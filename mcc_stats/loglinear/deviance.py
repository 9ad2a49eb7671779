"""The model of mutual independence, in closed form: no full table is built."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.onehot import level_offsets, people_by_level
from mcc_stats._utils.phrases import option
from mcc_stats.table.cells import number_cells
from mcc_stats.table.table import Table

# Conventions for trusting the chi-square reference: Cochran's least expected count, and the most
# by which the deviance's small-sample bias may shift it, in standard deviations.
LEAST_EXPECTED = 5.0
MOST_BIAS = 0.05
SMALLEST_PVALUE = 1e-300


def require_whole_counts(table: Table) -> None:
    """Refuse fractions of people, under which the deviance has no known distribution."""
    people = table.respondents.people
    fractional = people[people % 1 != 0]
    if len(fractional):
        raise DataError(
            f"The counts are fractional (a cell holds {fractional[0]:g}), which voids the test. If "
            "they are survey weights, give the column as "
            + option("weights", table.codebook.options.counts or ...)
            + " instead; otherwise give whole counts of people."
        )


@dataclass(frozen=True, eq=False)
class Departure:
    """How far answers lie from independence: the `deviance`, its `largest` value, and its `df`."""

    deviance: float
    largest: float
    df: int


def patterns_of(codes: Ints) -> Ints:
    """Number the rows of `codes` by which variables they answered."""
    gaps = codes[:, (codes < 0).any(axis=0)] < 0
    if not gaps.shape[1]:
        return np.zeros(len(codes), np.intp)
    return number_cells(list(gaps.T), [2] * gaps.shape[1])[1]


def departure(codes: Ints, counts: Floats, shape: Ints) -> Departure:
    """Return the deviance, twice the people times the multi-information, and its kin.

    People who answered the same variables are a table of their own, and the tables are summed, so
    who answered what adds nothing. The largest deviance is that if one variable fixed the others.
    """
    patterns = patterns_of(codes)
    columns = np.add(codes.T, 1, order="C")
    example, cells = number_cells(list(columns), (shape + 1).tolist())
    counts, patterns = np.bincount(cells, counts).astype(float), patterns[example]
    people = np.bincount(patterns, counts)
    log_ratios, entropies, used = np.log(counts / people[patterns]), [], []
    for column, size in zip(columns, shape.tolist(), strict=True):
        # A gap is a level that all of its pattern share, so it drops out.
        slots, place = _distinct(patterns * (size + 1) + column[example], len(people) * (size + 1))
        owners, margins = slots // (size + 1), np.bincount(place, counts)
        logs = np.log(margins / people[owners])
        log_ratios -= logs[place]
        entropies.append(-np.bincount(owners, margins * logs))
        used.append(np.bincount(owners))
    value, levels = 2 * float((counts * log_ratios).sum()), np.array(used).T
    varied = levels[(levels > 1).sum(axis=1) > 1].tolist()
    return Departure(
        value if value > 1e-13 * people.sum() else 0.0,
        2 * float((np.sum(entropies, axis=0) - np.max(entropies, axis=0)).sum()),
        sum(math.prod(row) - 1 - sum(row) + len(row) for row in varied),
    )


def _distinct(keys: Ints, span: int) -> tuple[Ints, Ints]:
    """Return what `numpy.unique` does with ``return_inverse``, without sorting if it can."""
    if span > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_used = np.bincount(keys) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[keys]


def chi2_pvalue(deviance: float, df: int) -> float:
    """Return the upper tail, never 0, for any number of degrees of freedom."""
    if not 0 < df < 1e300:
        return 1.0
    return max(float(scipy.special.chdtrc(float(df), deviance)), SMALLEST_PVALUE)


def level_shares(table: Table) -> list[Floats]:
    """Return the shares of each variable's levels among those who answered it."""
    answers = table.answers
    people = people_by_level(answers.codes, table.counts, answers.shape)
    margins = np.split(people, level_offsets(answers.shape)[1:])
    return [margin[margin > 0] / margin.sum() if margin.any() else np.ones(1) for margin in margins]


def chi2_objection(table: Table, df: int) -> str:
    """Say why a large-sample reference cannot be trusted here; empty if it can."""
    if table.answers.has_gaps:
        return "not everybody answered everything"
    shares, people = level_shares(table), table.effective_size
    least = math.log(people) + sum(math.log(share.min()) for share in shares)
    if least < math.log(LEAST_EXPECTED) - 1e-9:
        return f"some cells expect fewer than {LEAST_EXPECTED:g} people"
    # The deviance exceeds its degrees of freedom by about the sum of 1 / (6 expected). With a
    # design, Pearson's statistic is used, which has no such bias.
    bias = math.prod((1 / share).sum() for share in shares) / (6 * people)
    if bias > MOST_BIAS * math.sqrt(2 * df) and not table.respondents.has_design:
        return "the cells hold too few people for a table of this size"
    return ""
