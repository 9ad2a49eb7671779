"""A model's evidence, by Laplace's approximation, and the prior's variances, by empirical Bayes.

The symbols are those of `latent/__init__.py`, and `prior.py` states the prior. Near the fitted
effects, the log-likelihood is taken to be a sum of quadratics, one for each variable and each row e
of a class's deviations or a trait's slopes::

    q(e) = g @ e - e @ H @ e / 2,    H = diag(h) - outer(h, h) / sum(h)

where h is the information and g the derivative at e = 0. Under a normal prior with covariance S,
the logarithm of the mean of exp(q) has a closed form, of a *peak* less an *Occam penalty*::

    g @ inv(H + inv(S)) @ g / 2  -  log(det(I + S @ G)) / 2

If the quadratics were exact, G would be H. Here both start from `complete_information`, and each is
adjusted for its own job: H is raised for large effects (`_quadratics`), and G is discounted because
classes and positions are not known (`_reliability`).

Each variable's S is one of 30 *candidates*: three *forms* by ten *strengths*. How common each is
among the variables is estimated by EM, and the evidence averages over them.
"""

from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.em import Expectation
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.prior import (
    INTERCEPT_VARIANCE,
    SHARE_PSEUDO_COUNT,
    SKEW_VARIANCE,
    TINY,
    Prior,
    complete_information,
)
from mcc_stats.latent.sample import Levels

# The strengths, as variances of a logit: next to none, then standard deviations from 0.08 to 3.4.
VARIANCES = np.r_[0.02, 0.08 * 1.6 ** np.arange(9)] ** 2
# The forms are nominal, mostly ordered and ordered. These tables are (forms, strengths). The first
# is the free variance's index in VARIANCES: the strength itself, three steps less, or the least.
_STRENGTHS = np.arange(len(VARIANCES))
_FREE_INDEX = np.array([_STRENGTHS, np.maximum(_STRENGTHS - 3, 0), 0 * _STRENGTHS])
_LINEAR_VARIANCES = np.array([[0.0], [1.0], [1.0]]) * VARIANCES
# Pseudo-counts of variables, spread evenly over the forms and over the strengths; and the steps of
# EM that estimate how common each is.
FORM_PSEUDO_COUNT, STRENGTH_PSEUDO_COUNT, CANDIDATE_STEPS = 1.0, 3.0, 5
# A convention: the Occam penalty of a trait's skew.
SKEW_PENALTY = 1.0
# Below this the posterior is far from normal, and Laplace's approximation would flatter a model.
LEAST_RELIABILITY = 0.2


def learn(model: Parameters, expectation: Expectation, levels: Levels) -> tuple[Prior, float]:
    """Return the prior that a fitted model's effects suggest, and the model's evidence.

    The evidence is::

        log-likelihood - sum of q(fitted effects)
        + sum over variables of log(mean over candidates of exp(peak - Occam penalty))
        + the terms of the intercepts, and of the shares and the skews

    In the second line the peaks and penalties are summed over the rows, and the whole is taken once
    for the classes and once for the traits. The result is never above the log-likelihood.
    """
    n_classes, n_rows = model.n_classes, len(model.effects)
    information = complete_information(model, expectation, levels)[0]
    quadratics = _quadratics(model, expectation, information, levels)
    # What the answers tell of the effects, given that classes and positions are not known.
    discounted = information * _reliability(model, expectation)[:, None]

    evidence = float(expectation.log_likelihood)
    evidence += _intercepts_term(model, expectation, information, levels)
    free, linear = np.full((2, 2, len(levels.shape)), VARIANCES[0])
    # A single class has no deviations from the intercepts.
    class_rows = slice(0, n_classes if n_classes > 1 else 0)
    for part, rows in enumerate((class_rows, slice(n_classes, n_rows))):
        if rows.stop == rows.start:
            continue
        peaks = _peaks(quadratics.information[rows], quadratics.derivatives[rows], levels)
        penalties = _occam_penalties(discounted[rows], levels, are_classes=part == 0)
        free[part], linear[part], log_mean = _average_candidates(peaks - penalties, levels)
        evidence += log_mean - quadratics.at_fit[rows].sum()
    evidence += _shares_and_skews_term(model, expectation)
    # Where answers are all but determined, a flat quadratic promises far more than can be had.
    return Prior(free, linear), min(evidence, float(expectation.log_likelihood))


class _Quadratics(NamedTuple):
    """The quadratics q of all rows and variables."""

    information: Floats  # h, (K + D, L)
    derivatives: Floats  # g, (K + D, L)
    at_fit: Floats  # q at the fitted effects, summed over the variables, (K + D,)


def _quadratics(
    model: Parameters, expectation: Expectation, information: Floats, levels: Levels
) -> _Quadratics:
    """Expand the log-likelihood about the fitted effects, less the intercepts.

    The information at a large effect is far below that on the way back to none (Hauck and Donner
    1977), so a Taylor expansion would overrate small effects. As a rough remedy, each variable's h
    is multiplied by::

        max((true gain + 1) / (abs(Taylor gain) + 1), 1)

    The true gain is that of the expected complete-data log-likelihood over the margins, and the
    Taylor gain that of the unraised quadratics from 0 to the fit. Adding 1 keeps the factor near 1
    where both are negligible.
    """
    effects = model.effects.astype(float)
    effects[: model.n_classes] -= effects[: model.n_classes].mean(axis=0)
    # Adding a constant to a variable's effects changes nothing. With this one, H @ e is h * e.
    effects -= levels.totals(information * effects) / levels.totals(information)
    derivatives_at_fit = expectation.derivatives[len(effects) :].reshape(effects.shape)

    logit_sums = levels.sums((expectation.observed.T * model.effects).sum(axis=0))
    true_gain = logit_sums - expectation.log_normalisers  # (J,)
    taylor_terms = derivatives_at_fit * effects + information * effects**2 / 2
    taylor_gain = levels.sums(taylor_terms.sum(axis=0))
    factors = np.maximum((true_gain + 1) / (np.abs(taylor_gain) + 1), 1)
    information = information * levels.spread(factors)
    derivatives_at_zero = derivatives_at_fit + information * effects
    values = (derivatives_at_zero * effects - information * effects**2 / 2).sum(axis=1)
    return _Quadratics(information, derivatives_at_zero, values)


def _reliability(model: Parameters, expectation: Expectation) -> Floats:
    """Return the share of each class indicator's or trait's variance that answers reveal, (K + D,).

    It is the variance of the posterior means over the variance under the model. The information
    about a row of effects is about that share of the complete data's.
    """
    people, weights = expectation.derivatives[: model.n_classes].sum(), np.exp(model.log_weights)
    means = weights @ model.design
    variances = weights @ model.design**2 - means**2
    revealed = expectation.squared_means / people - means**2
    return np.clip(revealed / (variances + TINY), LEAST_RELIABILITY, 1)


def _linear_variances(levels: Levels) -> Floats:
    """Return the linear variances, (forms, strengths, J).

    The free part has one dimension for each level but one, and the linear part has one in all. This
    factor gives a strength the same total variance in either.
    """
    return _LINEAR_VARIANCES[..., None] * (levels.shape - 1)


class _Marginal(NamedTuple):
    """The quadratics once the free part is integrated out, under each variance v in VARIANCES."""

    shrinkage: Floats  # 1 / (1 + v * h), (strengths, rows, L)
    remaining: Floats  # h * shrinkage, (strengths, rows, L)
    totals: Floats  # its sum over each variable, (strengths, rows, J)
    scale: Floats  # `Levels.scale`, centred under those weights, (strengths, rows, L)
    along_scale: Floats  # the information about the linear part, (strengths, rows, J)

    @classmethod
    def of(cls, information: Floats, levels: Levels) -> "_Marginal":
        shrinkage = 1 / (1 + VARIANCES[:, None, None] * information)
        remaining = information * shrinkage
        totals = levels.sums(remaining)
        scale = levels.scale - levels.spread(levels.sums(remaining * levels.scale) / totals)
        return cls(shrinkage, remaining, totals, scale, levels.sums(remaining * scale**2))


def _peaks(information: Floats, derivatives: Floats, levels: Levels) -> Floats:
    """Return ``g @ inv(H + inv(S)) @ g / 2``, summed over the rows: (forms, strengths, J).

    The arguments are h and g, (rows, L). The free part's share comes first, and then what the
    linear part adds to it.
    """
    marginal = _Marginal.of(information, levels)
    shrunk = derivatives * marginal.shrinkage
    of_free = VARIANCES[:, None, None] * levels.sums(derivatives * shrunk)
    of_free += levels.sums(shrunk) ** 2 / marginal.totals
    derivative = levels.sums(shrunk * marginal.scale)[_FREE_INDEX]  # (forms, strengths, rows, J)
    variances = _linear_variances(levels)[:, :, None]
    of_linear = variances * derivative**2 / (1 + variances * marginal.along_scale[_FREE_INDEX])
    return (of_free[_FREE_INDEX] + of_linear).sum(axis=2) / 2


def _occam_penalties(information: Floats, levels: Levels, are_classes: bool) -> Floats:
    """Return ``log(det(I + S @ G)) / 2``, summed over the rows: (forms, strengths, J).

    `information`, (rows, L), gives the G. The more the classes may differ, the less is known of the
    intercepts that they share: class k tells only ``inv(inv(G[k]) + S)`` of them. Since
    `_intercepts_term` counts them as if S were 0, for classes this adds::

        (log(det(sum_k inv(inv(G[k]) + S))) - log(det(sum_k G[k]))) / 2
    """
    marginal = _Marginal.of(information, levels)
    of_free = np.log(marginal.totals / levels.sums(information))
    of_free -= levels.sums(np.log(marginal.shrinkage))
    along_scale = marginal.along_scale[_FREE_INDEX] + TINY  # (forms, strengths, rows, J)
    of_linear = 1 + _linear_variances(levels)[:, :, None] * along_scale
    log_determinants = (of_free[_FREE_INDEX] + np.log(of_linear)).sum(axis=2)
    if are_classes:
        # First for the free part alone. The linear part then shrinks each class's information in
        # one direction, along the scale, by the factor `of_linear`.
        log_determinants += _log_determinant(marginal.remaining.sum(axis=1), levels)[_FREE_INDEX]
        log_determinants -= _log_determinant(information.sum(axis=0), levels)
        log_determinants += np.log((along_scale / of_linear).sum(axis=2) / along_scale.sum(axis=2))
    return log_determinants / 2


def _average_candidates(log_evidence: Floats, levels: Levels) -> tuple[Floats, Floats, float]:
    """Estimate how common each candidate is, from each variable's evidence under each.

    A candidate's probability is that of its form times that of its strength. A variable with no
    order is nominal whatever the form, and has no say in how common the forms are.

    Parameters
    ----------
    log_evidence : ndarray, shape (forms, strengths, J)

    Returns
    -------
    free, linear : ndarray, shape (J,)
        Each variable's variances: the squares of the posterior means of the standard deviations.
        A mean of variances would follow the strongest candidate that is in doubt.
    float
        The sum over the variables of ``log(sum(probabilities * exp(log_evidence)))``.
    """
    n_forms, n_strengths, n_variables = log_evidence.shape
    is_nominal = ~levels.ordered
    log_evidence = np.where(is_nominal, log_evidence[:1], log_evidence)
    maxima = log_evidence.max(axis=(0, 1))
    likelihoods = np.exp(log_evidence - maxima).reshape(-1, n_variables)
    forms, strengths = np.full(n_forms, 1 / n_forms), np.full(n_strengths, 1 / n_strengths)
    for _ in range(CANDIDATE_STEPS):
        probabilities = forms[:, None] * strengths
        means = probabilities.ravel() @ likelihoods  # (J,)
        # The expected numbers of variables that have each candidate: the ordered ones, and all.
        ordered = probabilities * (likelihoods @ (levels.ordered / means)).reshape(n_forms, -1)
        every = probabilities * (likelihoods @ (1 / means)).reshape(n_forms, -1)
        by_form, by_strength = ordered.sum(axis=1), every.sum(axis=0)
        forms = (by_form + FORM_PSEUDO_COUNT / n_forms) / (by_form.sum() + FORM_PSEUDO_COUNT)
        strengths = by_strength + STRENGTH_PSEUDO_COUNT / n_strengths
        strengths /= n_variables + STRENGTH_PSEUDO_COUNT

    posterior = probabilities[..., None] * (likelihoods / means).reshape(log_evidence.shape)
    posterior[0, :, is_nominal] = posterior[:, :, is_nominal].sum(axis=0).T
    posterior[1:, :, is_nominal] = 0
    free = np.tensordot(np.sqrt(VARIANCES[_FREE_INDEX]), posterior, 2) ** 2
    linear = (np.sqrt(_linear_variances(levels)) * posterior).sum(axis=(0, 1)) ** 2
    return free, linear, float((maxima + np.log(means)).sum())


def _log_determinant(information: Floats, levels: Levels) -> Floats:
    """Return that of each variable's intercepts' posterior precision: (..., L) to (..., J).

    With p the information plus the prior's precision, it is ``sum(log(p)) - log(sum(p))``: the
    determinant of ``diag(p) - outer(p, p) / sum(p)`` once one level is left out.
    """
    precision = information + 1 / INTERCEPT_VARIANCE
    return levels.sums(np.log(precision)) - np.log(levels.sums(precision))


def _intercepts_term(
    model: Parameters, expectation: Expectation, information: Floats, levels: Levels
) -> float:
    """Return the intercepts' log prior, less their Occam penalty beyond that under independence."""
    intercepts = model.effects[: model.n_classes].astype(float).mean(axis=0)
    log_prior = -(intercepts @ intercepts) / (2 * INTERCEPT_VARIANCE)
    in_model = _log_determinant(information[: model.n_classes].sum(axis=0), levels).sum()
    if_independent = _log_determinant(expectation.expected.sum(axis=1), levels).sum()
    return float(log_prior - (in_model - if_independent) / 2)


def _shares_and_skews_term(model: Parameters, expectation: Expectation) -> float:
    """Integrate the shares and the skews out, and count the relabellings that give the same model.

    The shares' multinomial likelihood, at the expected class sizes, gives way to its Dirichlet
    integral. The classes can be ordered in K! ways, and each trait reflected. Permutations and
    rotations of the traits are not counted, which tends to understate the evidence of two or more.
    """
    gammaln, n_classes = scipy.special.gammaln, model.n_classes
    sizes, all_pseudo = expectation.derivatives[:n_classes], n_classes * SHARE_PSEUDO_COUNT
    shares = (gammaln(sizes + SHARE_PSEUDO_COUNT) - gammaln(SHARE_PSEUDO_COUNT)).sum()
    shares += gammaln(all_pseudo) - gammaln(sizes.sum() + all_pseudo)
    shares -= sizes @ model.log_shares
    skews = -(SKEW_PENALTY + model.skews**2 / (2 * SKEW_VARIANCE)).sum()
    relabellings = gammaln(n_classes + 1) + model.n_traits * np.log(2)
    return float(shares + skews + relabellings)
