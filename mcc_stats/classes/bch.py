"""`outcomes`: the clusters' means of other columns, weighted to undo misclassification."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.classes import checks, inference
from mcc_stats.classes.assignment import Assigned, assign
from mcc_stats.classes.covariates import Covariate
from mcc_stats.table.values import quote_some

# A cluster has no mean if it is estimated to hold less than this many of those with a value.
LEAST_PEOPLE = 0.5
# A mean may pass the range of the values by this share of it, which is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Displayed):
    """How the clusters differ on some columns, each taken alone.

    Attributes
    ----------
    means : DataFrame
        By ``variable`` and ``cluster``: the ``mean``, its sandwich ``se``, and its 95% interval
        from ``low`` to ``high``. A column that is not numeric has the variables
        ``"column=level"``, whose means are shares. An impossible estimate is NaN.
    tests : DataFrame
        By ``variable``, one for each column: Wald's ``statistic``, ``df`` and ``pvalue`` for equal
        means in all clusters, and the respondents with a value, ``n_used``.
    pairs : DataFrame
        By ``variable``, ``cluster`` and ``other``: the ``difference`` of the two means, its ``se``,
        ``low``, ``high`` and ``pvalue``. These are not adjusted for their number.
    corrected : bool
        Whether misclassification was corrected, as it is for latent classes.
    left_out : dict
        For each column, the rows that have a cluster but lack a value.
    names : tuple of str
        What reports call the clusters.
    diagnostics : tuple of Diagnostic
    """

    means: pd.DataFrame
    tests: pd.DataFrame
    pairs: pd.DataFrame
    corrected: bool
    left_out: dict[Hashable, pd.Index]
    names: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]


def outcomes(fit: Any, data: Any, columns: Iterable[Hashable], **value_options: Any) -> Outcomes:
    """Compare the clusters' means of some columns, allowing for people in the wrong cluster.

    Parameters
    ----------
    fit : ClassFit, Clustering or Analysis
    data : data frame, mapping or path
        As in `predictors`.
    columns : sequence
        The outcomes, by name or wildcard. One that is not numeric gets a share for each level.
    **value_options
        As in `predictors`.

    Returns
    -------
    Outcomes

    Raises
    ------
    DataError
        If a column is constant.

    Warns
    -----
    MCCWarning
        If the correction gives a negative share, or a mean outside the column's range.

    Notes
    -----
    This is the method of Bolck, Croon and Hagenaars, Mplus's BCH. People go to their likeliest
    class, and each counts in every class with a row of the inverse of the table of classification
    errors, which is taken as known. The outcome needs no distribution, and cannot move the classes.
    Segments and basins are rules, which misplace nobody, so they get plain means. The errors follow
    the fit's design.

    References
    ----------
    Bolck, A., Croon, M. and Hagenaars, J. (2004). Estimating latent structure models with
    categorical variables: One-step versus three-step estimators. Political Analysis 12, 3-27.

    Bakk, Z. and Vermunt, J. K. (2016). Robustness of stepwise latent class modeling with continuous
    distal outcomes. Structural Equation Modeling 23, 20-31.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> data, truth = ms.datasets.latent_classes(400, 8, classes=2, signal=0.6)
    >>> fit = ms.fit_classes(data, 2)
    >>> spend = 20 + 10 * truth + np.random.default_rng(0).normal(0, 2, 400)
    >>> sorted(outcomes(fit, data.assign(spend=spend), ["spend"]).means["mean"].round(-1))
    [20.0, 30.0]
    """
    assigned = assign(fit, data, columns, value_options, "outcomes")
    with one_blas_thread():
        found = [_compare(assigned, each) for each in assigned.covariates]
    tests = inference.wald_table(
        [each.test for each in found], [each.name for each in assigned.covariates]
    )
    notes = [note for each in found for note in each.notes] + assigned.notes
    notes += assigned.notice_lacking("Each outcome is compared among those who have a value of it.")
    result = Outcomes(
        pd.concat([each.means for each in found]),
        tests.assign(n_used=[assigned.people(each.known) for each in assigned.covariates]),
        pd.concat([each.pairs for each in found]),
        assigned.corrected,
        {each.name: assigned.index[~each.known] for each in assigned.covariates},
        assigned.names,
        checks.warnings_first(notes),
    )
    checks.warn_of(result.diagnostics)
    return result


class _Comparison(NamedTuple):
    means: pd.DataFrame
    pairs: pd.DataFrame
    test: tuple[float, int, float]
    notes: list[Diagnostic]


def _compare(assigned: Assigned, outcome: Covariate) -> _Comparison:
    """Estimate one outcome's means, (terms, K), and compare them."""
    sample, count, rows = assigned.sample, len(assigned.names), outcome.known
    terms, values = outcome.terms(rows)
    weights = np.linalg.inv(assigned.errors)[assigned.labels] * rows[:, None]
    sizes = assigned.mass @ weights
    is_empty = sizes < LEAST_PEOPLE * sample.weights[rows].min()
    weights = weights / np.where(is_empty, np.inf, sizes)
    means = (values.T * assigned.mass) @ weights
    effects = ((values[:, :, None] - means) * weights[:, None]).reshape(len(values), -1)
    covariance = inference.score_covariance(sample, [effects])

    least, most = values[rows].min(), values[rows].max()
    slack = _ROUNDING * (most - least)
    is_outside = ((means < least - slack) | (means > most + slack)) & ~is_empty
    means = np.where(is_empty, np.nan, means)
    # A test is sound even where a mean has overshot. The shares of all levels but one fix the last.
    tested = np.eye(len(terms))[bool(outcome.levels) :]
    against_first = np.kron(tested, np.eye(count)[1:] - np.eye(count)[0])
    test = inference.wald_test(sample, *_contrast(against_first, means.ravel(), covariance))

    shown = np.where(is_outside, np.nan, np.clip(means, least, most)).ravel()
    errors = _errors(shown, covariance)
    if outcome.levels:
        people = 1 / np.maximum(sample.people * sample.weights**2 @ weights**2, 1e-300)
        low, high = inference.chance_interval(sample, shown, errors, np.tile(people, len(terms)))
    else:
        low, high = np.clip(inference.interval(sample, shown, errors), least, most)
    names = pd.Index(terms, dtype=object, tupleize_cols=False)
    index = pd.MultiIndex.from_product([names, range(count)], names=["variable", "cluster"])
    return _Comparison(
        pd.DataFrame({"mean": shown, "se": errors, "low": low, "high": high}, index),
        _pairs(assigned, names, shown, covariance),
        test,
        _notice_impossible(assigned, outcome, is_empty, index[is_outside.ravel()]),
    )


def _contrast(contrasts: Floats, means: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return contrasts of the means, NaN where they draw on one that is, and their covariance."""
    values = np.where(np.abs(contrasts) @ np.isnan(means), np.nan, contrasts @ np.nan_to_num(means))
    return values, contrasts @ covariance @ contrasts.T


def _errors(values: Floats, covariance: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, np.sqrt(np.maximum(covariance.diagonal(), 0)))


def _pairs(assigned: Assigned, terms: pd.Index, means: Floats, covariance: Floats) -> pd.DataFrame:
    clusters = np.eye(len(assigned.names))
    first, second = np.triu_indices(len(clusters), 1)
    contrasts = np.kron(np.eye(len(terms)), clusters[first] - clusters[second])
    differences, covariance = _contrast(contrasts, means, covariance)
    errors = _errors(differences, covariance)
    low, high = inference.interval(assigned.sample, differences, errors)
    pvalues = inference.pvalues_of(assigned.sample, differences, errors)
    index = pd.MultiIndex.from_arrays(
        [terms.repeat(len(first)), np.tile(first, len(terms)), np.tile(second, len(terms))],
        names=["variable", "cluster", "other"],
    )
    columns = {"difference": differences, "se": errors, "low": low, "high": high}
    return pd.DataFrame({**columns, "pvalue": pvalues}, index)


def _notice_impossible(
    assigned: Assigned, outcome: Covariate, is_empty: Any, outside: pd.MultiIndex
) -> list[Diagnostic]:
    notes, variables = [], (str(outcome.name),)
    if is_empty.any():
        empty = [assigned.names[at] for at in np.flatnonzero(is_empty)]
        note = Diagnostic(
            "outcome_cluster_empty",
            f"Among those with a value of {outcome.name!r}, the estimated share of "
            f"{quote_some(empty)} is zero or negative.",
            "It has nobody there, or no more than misclassification explains, so its mean and the "
            "test are withheld.",
            "Check who was asked this question.",
            "warning",
            variables,
        )
        notes.append(note)
    if len(outside):
        places = [f"{term} in {assigned.names[at]}" for term, at in outside]
        note = Diagnostic(
            "outcome_out_of_range",
            "The BCH correction gives a negative share, or a mean outside the range of the values, "
            f"for {quote_some(places, 3)}.",
            "Its weights can be negative, so it overshoots where the truth is near the end of the "
            "range. These estimates are withheld; the overall test still holds.",
            "Report them as near that end, or merge rare levels.",
            "warning",
            variables,
        )
        notes.append(note)
    return notes
