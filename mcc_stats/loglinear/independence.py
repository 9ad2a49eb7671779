"""`clusterability`: is there any association to cluster on?"""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Seed, as_generator
from mcc_stats._utils.errors import DataError, check_choice, check_integer
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats.loglinear import deviance as closed_form
from mcc_stats.loglinear.diagnostics import check_association, check_table
from mcc_stats.loglinear.pairs import Pairs, pair_statistics
from mcc_stats.loglinear.permutation import Statistics, joint_pvalue, people_of, resample
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.table.table import Table
from mcc_stats.tabulation.build import tabulate

MOST_RESAMPLES = 1_000_000
# By default a table of more answers than this gets 199 shuffles instead of 999.
CHEAP_ANSWERS = 25_000
# Far tails need fuller cells than a test at 5% does.
TAIL_EXPECTED = 20.0


class _Evidence(NamedTuple):
    pvalue: float
    is_bound: bool
    mc_error: float
    excess: float
    statistics: Floats
    remark: str = ""


def clusterability(
    data: Any,
    *,
    method: str = "auto",
    alpha: float = 0.05,
    resamples: int | None = None,
    rng: Seed = 0,
    **table_options: Any,
) -> Clusterability:
    """Test whether the variables are mutually independent, in which case nothing can cluster.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        Whole counts of independently sampled people. `table_options` go to `tabulate`.
    method : {"auto", "chi2", "permutation"}
        The chi-square reference for the deviance, which fails on sparse tables; or shuffles with
        the margins fixed, which calibrate the deviance and the summed two-way deviances together.
        "auto" takes the first only where the expected counts support it.
    alpha : float
        The false-alarm rate.
    resamples : int, optional
        The most shuffles. By default 999, or 199 on a big table, and at least ``10 / alpha - 1``.
    rng : int or Generator
        The seed.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> test = ms.clusterability(ms.datasets.titanic())
    >>> round(test.deviance, 2), test.df, test.associated
    (1018.32, 10, True)
    """
    check_choice("method", method, ("auto", "chi2", "permutation"))
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise DataError(option("alpha", alpha) + " cannot be used; give a number between 0 and 1.")
    if resamples is not None:
        resamples = check_integer("resamples", resamples, 1, MOST_RESAMPLES)
    generator, table = as_generator(rng), tabulate(data, **table_options)
    closed_form.require_whole_counts(table)
    deviance, df = closed_form.deviance(table), closed_form.degrees_of_freedom(table)
    objection = closed_form.chi2_objection(table) if df else ""
    if method != "auto":
        reason = f"method={method!r} was asked for."
    elif objection:
        method, reason = "permutation", f"The chi-square reference was not used: {objection}."
    else:
        method, reason = "chi2", "The expected counts support the chi-square reference."

    with progress("Crossing variables"):
        pairs = pair_statistics(table.codes, table.counts, table.shape)
    if method == "chi2":
        evidence = _by_chi2(table, deviance, df)
    else:
        evidence = _by_permutation(table, pairs, alpha, resamples, generator)
    strength = math.sqrt(np.clip(max(pairs.squared_v.mean(), evidence.excess), 0, 1))
    associated = bool(evidence.pvalue <= alpha)
    names = ("deviance", "pairwise") if method == "permutation" else ()
    return Clusterability(
        table=table,
        deviance=deviance,
        df=df,
        pvalue=evidence.pvalue,
        pvalue_is_bound=evidence.is_bound,
        method=method,
        reason=reason + evidence.remark,
        alpha=float(alpha),
        associated=associated,
        strength=strength,
        mc_error=evidence.mc_error,
        n_resamples=len(evidence.statistics) - 1,
        observed_statistics={n: float(evidence.statistics[0, i]) for i, n in enumerate(names)},
        null_statistics={name: evidence.statistics[1:, i] for i, name in enumerate(names)},
        diagnostics=(
            *table.diagnostics,
            *check_table(table, objection, method),
            *check_association(table, pairs, strength, associated),
        ),
    )


def _excess(deviance: float, chance: float, margins: list[Floats]) -> float:
    """Return how far the deviance has come from chance towards its largest value."""
    room = closed_form.largest_deviance(margins) - chance
    return (deviance - chance) / room if room > 1e-6 else 0.0


def _by_chi2(table: Table, deviance: float, df: int) -> _Evidence:
    pvalue, excess = closed_form.chi2_pvalue(deviance, df), 0.0
    if df and not closed_form.chi2_objection(table):
        excess = _excess(deviance, df + math.sqrt(2 * df), list(table.margins))
    return _Evidence(pvalue, pvalue == closed_form.SMALLEST_PVALUE, 0.0, excess, np.empty((1, 0)))


def _by_permutation(
    table: Table, pairs: Pairs, alpha: float, resamples: int | None, rng: "np.random.Generator"
) -> _Evidence:
    answers = people_of(table, rng)
    if resamples is None:
        resamples = max(999 if answers.size <= CHEAP_ANSWERS else 199, math.ceil(10 / alpha) - 1)
    if not 1 / alpha <= resamples + 1 <= MOST_RESAMPLES + 1:
        raise DataError(
            option("alpha", alpha)
            + f" cannot be reached: it takes from {math.ceil(1 / alpha):,} resamples, "
            f"and the limit is {MOST_RESAMPLES:,}. Raise resamples or alpha."
        )
    statistics = Statistics(answers)
    values = resample(statistics, resamples, alpha, rng)
    pvalue, null = joint_pvalue(values), values[1:, 0]
    is_bound = bool((values[0] > values[1:].max(axis=0) * (1 + 1e-9) + 1e-6).any())
    error = math.sqrt(pvalue * (1 - pvalue) / len(null))
    excess = _excess(values[0, 0], null.mean() + null.std(), statistics.margins)
    remark = ""
    if statistics.is_pooled:
        remark += " The two-way deviances were summed over a reduced set of levels."
    if answers.shape[1] < table.total:
        # Half of alpha goes to all the rows, so that a million of them keep their power.
        tails = pairs.pvalues(TAIL_EXPECTED)
        tails = tails[~np.isnan(tails)]
        remark += f" The shuffles used a random sample of {answers.shape[1]:,} people."
        if len(tails):
            remark += " A Bonferroni test of the pairs, on everyone, shares the p-value with them."
            whole = float(tails.min()) * len(tails)
            is_bound, error = (True, 0.0) if whole < pvalue else (is_bound, 2 * error)
            pvalue = min(1.0, 2 * min(pvalue, whole))
    return _Evidence(pvalue, is_bound and pvalue < 1, error, excess, values, remark)
