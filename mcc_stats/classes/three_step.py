"""`predictors`: a multinomial logit of the true classes, of which only labels are seen."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.phrases import option
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.classes import checks, inference
from mcc_stats.classes.assignment import Assigned, assign
from mcc_stats.table.values import quote_some, unused_label

# A logit whose error would pass 10, for a level or a standard deviation, is not determined.
FLATTEST = 1 / 10**2
# A term is redundant if those before it leave less than this share of its length unexplained.
REDUNDANT = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class Predictors(Displayed):
    """How some columns, taken together, predict the clusters.

    Attributes
    ----------
    coefficients : DataFrame
        By ``cluster`` and ``term``, against the `reference`: the ``logit``, its sandwich ``se``,
        the ``odds_ratio``, the odds ratio's 95% interval from ``low`` to ``high``, and the
        ``pvalue``. The terms are ``"intercept"``, each number under its own name, and
        ``"column=level"`` for every level of another column but its first. A logit that the data
        do not determine is NaN.
    tests : DataFrame
        By ``variable``: Wald's ``statistic``, ``df`` and ``pvalue`` for all its terms at once.
    reference : int
        The cluster against which the odds are taken.
    baselines : dict
        The first level of each column that has levels, against which its terms are taken.
    corrected : bool
        Whether misclassification was corrected, as it is for latent classes.
    n_used : int
        The respondents who have every value.
    left_out : Index
        The rows that have a cluster but lack a value.
    names : tuple of str
        What reports call the clusters.
    diagnostics : tuple of Diagnostic
    """

    coefficients: pd.DataFrame
    tests: pd.DataFrame
    reference: int
    baselines: dict[Hashable, Hashable]
    corrected: bool
    n_used: int
    left_out: pd.Index
    names: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]


def predictors(
    fit: Any, data: Any, columns: Iterable[Hashable], reference: int = 0, **value_options: Any
) -> Predictors:
    """Regress the clusters on some columns, allowing for people placed in the wrong cluster.

    Parameters
    ----------
    fit : ClassFit, Clustering or Analysis
    data : data frame, mapping or path
        Rows with the fit's own columns, its design and the `columns`. If they are the fitted rows,
        on the same index, the fit's own columns may be absent.
    columns : sequence
        The predictors, by name or wildcard. A numeric column is one term. Any other gets dummies,
        as does a pandas categorical or a column that the codebook calls nominal.
    reference : int
        The cluster against which the odds are taken.
    **value_options
        The options of `tabulate` that say what the columns' values mean, such as `codebook`,
        `na_values` and `order`. Missing codes and off-scale answers count as no value.

    Returns
    -------
    Predictors

    Raises
    ------
    DataError
        If a column is constant, or repeats what others say.

    Warns
    -----
    MCCWarning
        Of separation, under which a logit is infinite and is withheld.

    Notes
    -----
    This is the three-step maximum-likelihood method, Mplus's R3STEP. People go to their likeliest
    class, and the table of classification errors is taken as known. Rows that lack a value are
    left out of the regression only. Segments and basins are rules, which misplace nobody, so they
    get a plain multinomial logit. The errors follow the fit's design.

    References
    ----------
    Vermunt, J. K. (2010). Latent class modeling with covariates: Two improved three-step
    approaches. Political Analysis 18, 450-469.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> data, truth = ms.datasets.latent_classes(400, 8, classes=2, signal=0.6)
    >>> fit = ms.fit_classes(data, 2)
    >>> age = 40 + 10 * truth + np.random.default_rng(0).normal(0, 10, 400)
    >>> bool(predictors(fit, data.assign(age=age), ["age"]).tests.loc["age", "pvalue"] < 0.001)
    True
    """
    assigned = assign(fit, data, columns, value_options, "predictors")
    reference = check_integer("reference", reference, 0, len(assigned.names) - 1)
    with one_blas_thread():
        result = _regress(assigned, reference)
    checks.warn_of(result.diagnostics)
    return result


class _Terms(NamedTuple):
    """The regression's columns, (rows, terms), with numbers standardised so that it is stable.

    `to_units` turns their logits into those of the terms as given. `owners` has the position of
    each term's covariate, and -1 for the intercept.
    """

    names: list[Hashable]
    owners: list[int]
    columns: Floats
    to_units: Floats
    baselines: dict[Hashable, Hashable]


def _terms_of(assigned: Assigned, rows: Bools) -> _Terms:
    names: list[Hashable] = [unused_label("intercept", [each.name for each in assigned.covariates])]
    parts: list[Floats] = [np.ones((int(rows.sum()), 1))]
    owners, baselines = [-1], {}
    for at, covariate in enumerate(assigned.covariates):
        own, columns = covariate.terms(rows)
        if covariate.levels:
            baselines[covariate.name] = covariate.levels[int(covariate.values[rows].min())]
            own, columns = own[1:], columns[:, 1:]
        names, owners, parts = names + own, owners + [at] * len(own), [*parts, columns[rows]]
    columns = np.hstack(parts)
    is_number = np.array([at >= 0 and not assigned.covariates[at].levels for at in owners])
    centres = np.where(is_number, columns.mean(axis=0), 0)
    scales = np.where(is_number, columns.std(axis=0), 1)
    columns, to_units = (columns - centres) / scales, np.diag(1 / scales)
    to_units[0] -= centres / scales
    _refuse_redundant(names, columns)
    return _Terms(names, owners, columns, to_units, baselines)


def _refuse_redundant(names: list[Hashable], columns: Floats) -> None:
    own = np.zeros(len(names))
    own[: len(columns)] = np.abs(np.diagonal(np.linalg.qr(columns, mode="r")))
    if (redundant := own < REDUNDANT * np.linalg.norm(columns, axis=0)).any():
        raise DataError(
            f"The term {names[redundant.argmax()]!r} only repeats what the predictors before it "
            "say, so their effects cannot be told apart; leave one of them out."
        )


class _Likelihood:
    """The likelihood of the labels: the sum over classes of ``P(class | x) P(label | class)``.

    Its argument holds the logits, (others, terms), of all classes but the reference on one axis.
    """

    def __init__(self, columns: Floats, chances: Floats, mass: Floats, others: Bools) -> None:
        self.columns, self.mass, self.others = columns, mass / mass.sum(), others
        with np.errstate(divide="ignore"):
            self.log_chances = np.log(chances)

    def _classes(self, flat: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the rows' log-likelihoods, and the classes' chances before and after the label."""
        logits = np.zeros(self.log_chances.shape)
        logits[:, self.others] = self.columns @ flat.reshape(self.others.sum(), -1).T
        log_prior = scipy.special.log_softmax(logits, axis=1)
        joint = log_prior + self.log_chances
        log_likelihoods = scipy.special.logsumexp(joint, axis=1)
        posterior = np.exp(joint - log_likelihoods[:, None])
        return log_likelihoods, np.exp(log_prior[:, self.others]), posterior[:, self.others]

    def loss(self, flat: Floats) -> tuple[float, Floats]:
        """Return minus the mean log-likelihood, and its derivatives."""
        log_likelihoods, prior, posterior = self._classes(flat)
        derivatives = ((prior - posterior).T * self.mass) @ self.columns
        return -self.mass @ log_likelihoods, derivatives.ravel()

    def scores(self, flat: Floats) -> Floats:
        """Return each row's derivatives of its log-likelihood, ``(posterior - prior) * x``."""
        _, prior, posterior = self._classes(flat)
        return self._by_term(posterior - prior)

    def information(self, flat: Floats) -> Floats:
        """Return the mean observed information: the prior's covariance less the posterior's."""

        def covariance(chances: Floats) -> Floats:
            own = [(self.columns.T * self.mass * each) @ self.columns for each in chances.T]
            terms = self._by_term(chances)
            return scipy.linalg.block_diag(*own) - (terms.T * self.mass) @ terms

        _, prior, posterior = self._classes(flat)
        return covariance(prior) - covariance(posterior)

    def _by_term(self, values: Floats) -> Floats:
        return (values[:, :, None] * self.columns[:, None]).reshape(len(values), -1)


def _regress(assigned: Assigned, reference: int) -> Predictors:
    rows = np.logical_and.reduce([each.known for each in assigned.covariates])
    if not rows.any():
        emptiest = min(assigned.covariates, key=lambda each: each.known.sum()).name
        raise DataError(f"No row has a value of every predictor; leave out {emptiest!r}.")
    terms, sample, mass = _terms_of(assigned, rows), assigned.sample, assigned.mass[rows]
    others = np.arange(len(assigned.names)) != reference
    likelihood = _Likelihood(terms.columns, assigned.errors.T[assigned.labels[rows]], mass, others)
    start = np.zeros(others.sum() * len(terms.names))
    found = scipy.optimize.minimize(
        likelihood.loss,
        start,
        jac=True,
        hess=likelihood.information,
        method="trust-exact",
        tol=1e-10,
    )
    information = likelihood.information(found.x) * mass.sum()
    inverse = inference.Inverse.of(information, np.ones(len(start)), FLATTEST)
    # Those who lack a value stay in the design, with scores of 0.
    scores = np.zeros((len(rows), len(start)))
    scores[rows] = likelihood.scores(found.x)
    to_units = np.kron(np.eye(others.sum()), terms.to_units)
    influence = to_units @ inverse.matrix
    covariance = influence @ inference.score_covariance(sample, [scores]) @ influence.T
    is_lost = inverse.undetermined(to_units)
    logits = np.where(is_lost, np.nan, to_units @ found.x)

    index = pd.MultiIndex.from_product(
        [np.flatnonzero(others), pd.Index(terms.names, dtype=object, tupleize_cols=False)],
        names=["cluster", "term"],
    )
    owners = np.tile(terms.owners, others.sum())
    tests = [
        inference.wald_test(sample, logits[owners == at], covariance[np.ix_(*[owners == at] * 2)])
        for at in range(len(assigned.covariates))
    ]
    variables = [each.name for each in assigned.covariates]
    notes = assigned.notice_lacking("They help to form the clusters, but not the regression.")
    return Predictors(
        _coefficients(assigned, logits, covariance).set_axis(index),
        inference.wald_table(tests, variables),
        reference,
        terms.baselines,
        assigned.corrected,
        assigned.people(rows),
        assigned.index[~rows],
        assigned.names,
        checks.warnings_first([*_notice_separation(index[is_lost]), *assigned.notes, *notes]),
    )


def _coefficients(assigned: Assigned, logits: Floats, covariance: Floats) -> pd.DataFrame:
    errors = np.where(np.isnan(logits), np.nan, np.sqrt(np.maximum(covariance.diagonal(), 0)))
    low, high = inference.interval(assigned.sample, logits, errors)
    pvalues = inference.pvalues_of(assigned.sample, logits, errors)
    # An intercept far from the data, as at the year 0, can have odds too large to hold.
    with np.errstate(over="ignore"):
        odds = {"odds_ratio": np.exp(logits), "low": np.exp(low), "high": np.exp(high)}
    return pd.DataFrame({"logit": logits, "se": errors, **odds, "pvalue": pvalues})


def _notice_separation(lost: pd.MultiIndex) -> list[Diagnostic]:
    if lost.empty:
        return []
    terms = lost.unique("term").tolist()
    note = Diagnostic(
        "separation",
        f"{len(lost):,} of the logits cannot be estimated: those of {quote_some(terms, 4)}.",
        "There is separation: at some values a cluster has nobody, or no more than "
        "misclassification explains, so the odds ratio is 0 or infinite. These logits and their "
        "tests are withheld.",
        "Merge rare levels, as " + option("pool_below") + " does, or leave the column out. If the "
        "empty cluster is the reference, give another " + option("reference") + ".",
        "warning",
        tuple(map(str, terms)),
    )
    return [note]
