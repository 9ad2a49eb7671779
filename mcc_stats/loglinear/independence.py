"""`clusterability`: is there any association to cluster on?"""

import math
from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Seed, as_generator
from mcc_stats._utils.errors import DataError, check_choice, check_integer
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats.loglinear import deviance as closed_form
from mcc_stats.loglinear import permutation
from mcc_stats.loglinear.deviance import Departure, departure
from mcc_stats.loglinear.diagnostics import check_association, check_table
from mcc_stats.loglinear.pairs import Pairs, pairs_of
from mcc_stats.loglinear.rao_scott import MOST_CELLS, rao_scott_of
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.loglinear.sign_flips import flip_signs, is_dominated
from mcc_stats.table.table import Table
from mcc_stats.tabulation.build import tabulate

MOST_RESAMPLES = 1_000_000
# By default a table of more answers than this gets 199 shuffles instead of 999.
CHEAP_ANSWERS = 25_000
# Far tails need fuller cells than a test at 5% does.
TAIL_EXPECTED = 20.0


# A bound on the p-value this far below alpha settles the test, and adds as little to false alarms.
# That of the sum falls only with the square of the distance: at 5% it takes 45 standard deviations.
SETTLED_BY_PAIR, SETTLED_BY_SUM = 1e-4, 1e-2
# Shuffles then serve only `strength` and the plot, and stop at about this many entries handled.
SETTLED_ANSWERS, SETTLED_WORK = 100_000, 1_000_000
FEWEST_SETTLED, MOST_SETTLED = 4, 19
METHODS = ("auto", "chi2", "permutation", "rao-scott", "resampling")


class _Evidence(NamedTuple):
    pvalue: float
    is_bound: bool
    mc_error: float = 0.0
    # How far the deviance has come from chance towards its largest value.
    excess: float = 0.0
    # By name, the data's statistic followed by those of any resamples.
    statistics: Mapping[str, Floats] = MappingProxyType({})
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
        The categorical data. `table_options`, a survey design among them, go to `tabulate`.
    method : {"auto", "chi2", "permutation", "rao-scott", "resampling"}
        The reference. For a simple random sample: chi-square, which fails on sparse tables, or
        shuffles with the margins fixed. With a design: Rao and Scott's correction, or resampling
        of the sampling units. "auto" takes the first of each only on a well-filled table.
    alpha : float
        The false-alarm rate.
    resamples : int, optional
        The most resamples. By default 999, or 199 shuffles of a big table, and at least
        ``10 / alpha - 1``; but only a few shuffles if a bound settles the test.
    rng : int or Generator
        The seed.

    Returns
    -------
    Clusterability

    Notes
    -----
    Where unanswered items are ignored, answers move only among those who gave one, so who skipped
    what is never the association found. Columns that copy each other count as one.

    References
    ----------
    Corsini and Menardi (2025). Modal clustering for categorical data. arXiv:2502.15414.

    Rao and Scott (1984). On chi-squared tests for multiway contingency tables with cell proportions
    estimated from survey data. Annals of Statistics 12(1), 46-60.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> test = ms.clusterability(ms.datasets.titanic())
    >>> round(test.deviance, 2), test.df, test.associated
    (1018.32, 10, True)
    """
    check_choice("method", method, METHODS)
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise DataError(option("alpha", alpha) + " cannot be used; give a number between 0 and 1.")
    if resamples is not None:
        resamples = check_integer("resamples", resamples, 1, MOST_RESAMPLES)
    generator, table = as_generator(rng), tabulate(data, **table_options)
    closed_form.require_whole_counts(table)
    answers = table.answers
    found = departure(answers.codes, table.counts, answers.shape)
    objection = closed_form.chi2_objection(table, found.df) if found.df or answers.has_gaps else ""
    method, reason = _pick_method(table, method, objection)
    with progress("Crossing variables"):
        pairs = pairs_of(table)
    if method == "permutation":
        evidence = _by_permutation(table, pairs, alpha, resamples, generator)
    elif method == "resampling":
        evidence = _by_sign_flips(table, _enough(resamples, 999, alpha), generator)
    else:
        evidence = _by_large_sample(table, method, found, is_trusted=not objection)
    strength = math.sqrt(np.clip(max(pairs.mean_squared_v, evidence.excess), 0, 1))
    associated = bool(evidence.pvalue <= alpha)
    null = {name: values[1:] for name, values in evidence.statistics.items() if len(values) > 1}
    return Clusterability(
        table=table,
        deviance=found.deviance,
        df=found.df,
        pvalue=evidence.pvalue,
        pvalue_is_bound=evidence.is_bound,
        method=method,
        reason=reason + evidence.remark,
        alpha=float(alpha),
        associated=associated,
        strength=strength,
        mc_error=evidence.mc_error,
        n_resamples=max(map(len, null.values()), default=0),
        observed_statistics={name: float(each[0]) for name, each in evidence.statistics.items()},
        null_statistics=null,
        diagnostics=(
            *table.diagnostics,
            *check_table(table, objection, method),
            *check_association(table, pairs, strength, associated),
        ),
    )


def _pick_method(table: Table, asked: str, objection: str) -> tuple[str, str]:
    """Return the reference to use, and why."""
    has_design, can_shuffle = table.respondents.has_design, table.respondents.is_exchangeable
    if has_design and asked == "chi2":
        raise DataError(
            option("method", "chi2")
            + " assumes a simple random sample; with a survey design give "
            + option("method", "rao-scott")
            + "."
        )
    if not can_shuffle and asked == "permutation":
        return "resampling", "Shuffles are not valid under a design, so its units were resampled."
    if asked != "auto":
        return asked, f"method={asked!r} was asked for."
    if not has_design:
        if objection:
            return "permutation", f"The chi-square reference was not used: {objection}."
        return "chi2", "The expected counts support the chi-square reference."
    if not objection and math.prod(table.answers.shape.tolist()) > MOST_CELLS:
        objection = f"the table has more than {MOST_CELLS:,} cells"
    if not objection and table.n_cells < table.size and not table.joins:
        objection = "some cells are empty"
    if objection:
        method = "permutation" if can_shuffle else "resampling"
        return method, f"The Rao-Scott reference was not used: {objection}."
    return "rao-scott", "The table is well filled, so the design's effect was corrected for."


def _excess(deviance: float, chance: float, largest: float) -> float:
    return (deviance - chance) / (largest - chance) if largest - chance > 1e-6 else 0.0


def _by_large_sample(table: Table, method: str, found: Departure, is_trusted: bool) -> _Evidence:
    statistics: dict[str, float] = {}
    pvalue = closed_form.chi2_pvalue(found.deviance, found.df)
    if method == "rao-scott" and found.df:
        corrected = rao_scott_of(table)
        pvalue, statistics = corrected.pvalue, corrected._asdict()
    excess = 0.0
    if found.df and is_trusted:
        chance = (found.df + math.sqrt(2 * found.df)) * table.total / table.effective_size
        excess = _excess(found.deviance, chance, found.largest)
    named = {name: np.array([value]) for name, value in statistics.items()}
    return _Evidence(pvalue, pvalue == closed_form.SMALLEST_PVALUE, 0.0, excess, named)


def _enough(resamples: int | None, default: int, alpha: float) -> int:
    if resamples is None:
        resamples = max(default, math.ceil(10 / alpha) - 1)
    if not 1 / alpha <= resamples + 1 <= MOST_RESAMPLES + 1:
        raise DataError(
            option("alpha", alpha)
            + f" cannot be reached: it takes from {math.ceil(1 / alpha):,} resamples, "
            f"and the limit is {MOST_RESAMPLES:,}. Raise resamples or alpha."
        )
    return resamples


def _resampled(names: tuple[str, ...], values: Floats, is_pooled: bool) -> _Evidence:
    """Compare the statistics of the data, in row 0, with those of the resamples."""
    pvalue = permutation.joint_pvalue(values)
    return _Evidence(
        pvalue,
        is_bound=pvalue < 1
        and bool((values[0] > values[1:].max(axis=0) * (1 + 1e-9) + 1e-6).any()),
        mc_error=math.sqrt(pvalue * (1 - pvalue) / (len(values) - 1)),
        statistics=dict(zip(names, values.T, strict=True)),
        remark=" The two-way statistics were summed over a reduced set of levels." * is_pooled,
    )


def _by_sign_flips(table: Table, resamples: int, rng: "np.random.Generator") -> _Evidence:
    with progress("Resampling the design"):
        values, is_pooled = flip_signs(table, resamples, rng)
    evidence = _resampled(("pairwise",), values[:, None], is_pooled)
    if is_dominated(table):
        remark = " A handful of people hold nearly all the weight, so the test cannot reject."
        return evidence._replace(pvalue=1.0, is_bound=False, mc_error=0.0, remark=remark)
    return evidence


def _settle(table: Table, pairs: Pairs, alpha: float) -> tuple[float, str] | None:
    """Return a bound on the p-value, and a remark, if one makes shuffling needless."""
    if (bound := pairs.tail_bound(table.answers.shape)) <= SETTLED_BY_PAIR * alpha:
        return bound, " One pair lies so far from chance that a bound gave the p-value."
    # The second bound pays for the first one's try.
    if (bound := pairs.sum_bound() + SETTLED_BY_PAIR * alpha) <= SETTLED_BY_SUM * alpha:
        return bound, " Together the pairs lie so far from chance that a bound gave the p-value."
    return None


def _by_permutation(
    table: Table, pairs: Pairs, alpha: float, resamples: int | None, rng: "np.random.Generator"
) -> _Evidence:
    settled = _settle(table, pairs, alpha) if resamples is None else None
    most = SETTLED_ANSWERS if settled else permutation.MOST_ANSWERS
    answers = permutation.people_of(table, most, rng)
    statistics = permutation.Statistics(answers)
    if settled:
        resamples = int(np.clip(SETTLED_WORK // statistics.work, FEWEST_SETTLED, MOST_SETTLED))
    else:
        resamples = _enough(resamples, 999 if answers.size <= CHEAP_ANSWERS else 199, alpha)
    values = permutation.resample(statistics, resamples, alpha, rng)
    joint, null = answers[statistics.joint].T, values[1:, 0]
    shape = np.maximum(joint.max(axis=0) + 1, 1)
    largest = departure(joint, np.ones(len(joint)), shape).largest if joint.size else 0.0
    evidence = _resampled(("deviance", "pairwise"), values, statistics.is_pooled)
    evidence = evidence._replace(excess=_excess(values[0, 0], null.mean() + null.std(), largest))
    if settled:
        bound, remark = settled
        return evidence._replace(pvalue=bound, is_bound=True, mc_error=0.0, remark=remark)
    if answers.shape[1] == table.total:
        return evidence
    remark = f"{evidence.remark} The shuffles used a random sample of {answers.shape[1]:,} people."
    tails = pairs.pvalues(TAIL_EXPECTED)
    tails = tails[~np.isnan(tails)]
    if not len(tails):
        return evidence._replace(remark=remark)
    # Half of alpha goes to all the rows, so that a million of them keep their power.
    whole = float(tails.min()) * len(tails)
    pvalue, by_pairs = min(1.0, 2 * min(evidence.pvalue, whole)), whole < evidence.pvalue
    return evidence._replace(
        pvalue=pvalue,
        is_bound=pvalue < 1 and (by_pairs or evidence.is_bound),
        mc_error=0.0 if by_pairs else 2 * evidence.mc_error,
        remark=f"{remark} A Bonferroni test of the pairs, on everyone, shares the p-value.",
    )
