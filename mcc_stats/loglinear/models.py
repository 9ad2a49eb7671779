"""Hierarchical log-linear models, fitted as Poisson GLMs on the full table."""

import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Ints
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats._utils.phrases import option
from mcc_stats.loglinear import deviance as closed_form
from mcc_stats.loglinear.cells import cell_index, full_table
from mcc_stats.loglinear.formulas import margins_of
from mcc_stats.table.table import Table
from mcc_stats.tabulation.build import tabulate

MAX_DESIGN_ENTRIES = 10_000_000


@dataclass(frozen=True, eq=False)
class LogLinearFit(Displayed):
    """A fitted log-linear model.

    Attributes
    ----------
    margins : tuple of tuple
        The margins that the model reproduces.
    deviance : float
    df : int
        Cells that an empty margin forces to 0, and parameters that they void, do not count.
    pvalue : float
        From the chi-square reference; NaN if a cell expects fewer than 1 person, or more than a
        fifth of them fewer than 5.
    aic, bic : float
        The deviance less 2, or less the log of the people, for each degree of freedom that the
        model leaves on the full table. Lower is better, and the saturated model has 0.
    model : statsmodels GLMResults
    """

    margins: tuple[tuple[Hashable, ...], ...]
    deviance: float
    df: int
    pvalue: float
    aic: float
    bic: float
    model: Any = field(repr=False)


def fits_in_glm(table: Table, parameters: int | None = None) -> bool:
    """Say whether a design matrix, by default that of independence, is small enough."""
    return table.size * (parameters or sum(table.shape)) <= MAX_DESIGN_ENTRIES


def _require_room(table: Table, parameters: int | None = None) -> None:
    if not fits_in_glm(table, parameters):
        raise DataError(
            "The full table is too big for this model's GLM (cells times parameters may be at most "
            f"{MAX_DESIGN_ENTRIES:,}); choose fewer columns. clusterability has no such limit."
        )


def _design(table: Table, codes: Ints, terms: list[tuple[int, ...]]) -> pd.DataFrame:
    """Return treatment-coded columns, each variable's first level being its reference."""
    names, columns = [], []
    for term in terms:
        for levels in product(*(range(1, table.shape[axis]) for axis in term)):
            parts = zip(term, levels, strict=True)
            name = ":".join(f"{table.variables[a]}[{table.levels[a][i]}]" for a, i in parts)
            names.append(name or "Intercept")
            columns.append((codes[:, list(term)] == levels).all(axis=1))
    matrix = np.column_stack(columns).astype(float)
    return pd.DataFrame(matrix, cell_index(table, codes), names)


def fit_loglinear(data: Any, model: Any, **table_options: Any) -> LogLinearFit:
    """Fit a hierarchical log-linear model with statsmodels' GLM.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        `table_options` go to `tabulate`. Missing values are a level unless they are dropped,
        and a survey design is refused.
    model : str or list
        ``"independence"``, ``"pairwise"`` (all two-way terms), a formula such as
        ``"A*C + B*C"`` (backticks quote a name), or margins such as ``[["A", "C"], ["B", "C"]]``.
        A variable that is not named is independent of the rest.

    Returns
    -------
    LogLinearFit

    Notes
    -----
    The model is a Poisson regression on the full table, so that table must be small.

    References
    ----------
    Agresti (2013). Categorical Data Analysis, 3rd edition, chapter 9. Wiley.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> fit = ms.fit_loglinear(ms.datasets.ucb_admissions(), "Admit*Dept + Gender*Dept")
    >>> round(fit.deviance, 2), fit.df
    (21.74, 6)
    """
    table = tabulate(data, **table_options)
    if table.respondents.has_design:
        raise DataError(
            "fit_loglinear and compare_models assume a simple random sample, so they cannot take "
            + option("weights")
            + ", "
            + option("strata")
            + " or "
            + option("psu")
            + "; leave those out, or use clusterability, which follows the design."
        )
    if table.codebook.options.missing == "ignore" and table.answers.has_gaps:
        raise DataError(
            "A log-linear model needs whole cells, so it cannot ignore unanswered items; give "
            + option("missing", "drop")
            + " or "
            + option("missing", "level")
            + "."
        )
    closed_form.require_whole_counts(table)
    _require_room(table)
    margins = margins_of(model, table.variables)
    within = {t for m in margins for order in range(len(m) + 1) for t in combinations(m, order)}
    terms = sorted(within, key=lambda term: (len(term), term))
    parameters = sum(math.prod(table.shape[axis] - 1 for axis in term) for term in terms)
    _require_room(table, parameters)

    codes, counts = full_table(table)
    possible = np.ones(len(codes), bool)
    for margin in margins:
        group = np.unique(codes[:, margin], axis=0, return_inverse=True)[1].ravel()
        possible &= np.bincount(group, counts)[group] > 0
    design, counts = _design(table, codes[possible], terms), counts[possible]
    if not possible.all():
        triangle, order = scipy.linalg.qr(design.to_numpy(), mode="r", pivoting=True)
        design = design.iloc[:, np.sort(order[: (np.abs(np.diag(triangle)) > 1e-8).sum()])]

    results = _poisson_glm(pd.Series(counts, design.index, name="count"), design)
    deviance, df = max(float(results.deviance), 0.0), len(design) - design.shape[1]
    thin = results.mu.min() < 1 or np.mean(results.mu < closed_form.LEAST_EXPECTED) > 0.2
    return LogLinearFit(
        tuple(tuple(table.variables[axis] for axis in margin) for margin in margins),
        deviance,
        df,
        math.nan if thin else closed_form.chi2_pvalue(deviance, df),
        deviance - 2 * (table.size - parameters),
        deviance - math.log(table.total) * (table.size - parameters),
        results,
    )


def _poisson_glm(counts: pd.Series, design: pd.DataFrame) -> Any:
    from statsmodels.genmod import families, generalized_linear_model
    from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

    # An exact fit is a fine answer here, but statsmodels warns of it and divides by its 0 df.
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        results = generalized_linear_model.GLM(counts, design, families.Poisson()).fit(rtol=1e-10)
    if not results.converged:
        message = "The log-linear fit did not converge; pool rare levels or fit a smaller model."
        warnings.warn(message, MCCWarning, stacklevel=3)
    return results


def compare_models(
    data: Any, models: Iterable[Any] | Mapping[str, Any] | None = None, **table_options: Any
) -> pd.DataFrame:
    """Fit several log-linear models to one table.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        `table_options` go to `tabulate`.
    models : list or mapping, optional
        What `fit_loglinear` takes, or names for it. The default is independence, all two-way terms
        and, for three variables, each joint and conditional independence.

    Returns
    -------
    DataFrame
        A row per model: ``deviance``, ``df``, ``pvalue``, ``aic`` and ``bic``.

    Notes
    -----
    AIC and BIC are relative to the saturated model, and lower is better.

    References
    ----------
    Agresti (2013). Categorical Data Analysis, 3rd edition, chapter 9. Wiley.
    """
    table = tabulate(data, **table_options)
    if models is None:
        pairs = list(combinations(table.variables, 2)) if table.n_variables == 3 else []
        between = [list(chosen) for count in (1, 2) for chosen in combinations(pairs, count)]
        models = ["independence", *between, "pairwise"]
    named = isinstance(models, Mapping)
    listed = list(models.values() if isinstance(models, Mapping) else models)
    fits = [
        fit_loglinear(table, model) for model in ([models] if isinstance(models, str) else listed)
    ]
    formulas = [" + ".join("*".join(map(str, margin)) for margin in fit.margins) for fit in fits]
    columns = ("deviance", "df", "pvalue", "aic", "bic")
    values = {column: [getattr(fit, column) for fit in fits] for column in columns}
    return pd.DataFrame(values, pd.Index(list(models) if named else formulas, name="model"))
