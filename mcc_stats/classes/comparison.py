"""`compare_classes`: the table of models by which a number of classes is chosen."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Seed
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import check_integer
from mcc_stats._utils.limits import MAX_DRAWS
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.classes import checks
from mcc_stats.classes.curvature import Curvature, curvature_of
from mcc_stats.classes.inference import ratio_statistic
from mcc_stats.classes.ladder import DEFAULT_CLASSES, MOST_CLASSES, Ladder
from mcc_stats.classes.ratio_tests import bootstrap_pvalue, vlmr_weights, weighted_chi2_tail
from mcc_stats.classes.search import Maximum
from mcc_stats.tabulation.build import tabulate

COLUMNS = [
    *("log_likelihood", "parameters", "aic", "bic", "entropy", "smallest_share", "converged"),
    *("abic", "caic", "vlmr_p", "n_best"),
]


def compare_classes(
    data: Any,
    max_classes: int = DEFAULT_CLASSES,
    *,
    starts: int | Literal["auto"] = "auto",
    bootstrap: int = 0,
    rng: Seed = 0,
    **table_options: Any,
) -> pd.DataFrame:
    """Fit plain latent classes by maximum likelihood, and tabulate the usual criteria and tests.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.
    max_classes : int
        Models with 1 to this many classes are fitted.
    starts : int or "auto"
        The random starts for each model. "auto" adds starts until the best log-likelihood has come
        up several times.
    bootstrap : int
        The draws of the bootstrap likelihood-ratio test; 0 leaves it out.
    rng : int or Generator
        The seed of the starts and the draws.

    Returns
    -------
    DataFrame
        A row for each number of classes: ``log_likelihood``, ``parameters``, ``aic``, ``bic``, the
        sample-size adjusted ``abic`` and the consistent ``caic`` (lower is better); ``entropy``,
        from 0 to 1 where everybody's class is certain (NaN for one class); the ``smallest_share``
        of a class; whether EM ``converged``; and ``n_best``, the starts that reached the maximum.
        ``vlmr_p`` (Vuong-Lo-Mendell-Rubin) and, with `bootstrap`, ``blrt_p`` test the row against
        the one above. ``attrs`` holds each row's ``n_starts``, and the ``notes``.

    Warns
    -----
    MCCWarning
        Of a maximum that was found once, of a model that is not identified, of estimates on the
        boundary in the model of the best BIC, and of answers that were taken as unanswered.

    Notes
    -----
    This is the table that other latent-class programs print: levels have no order, copies are not
    joined, and unanswered items are ignored unless `missing` says otherwise. Off-scale answers,
    such as "Don't know", are taken as unanswered; ``na_values=[]`` counts them as answers.

    Weights are scaled to the effective sample size, and under a design each likelihood ratio is
    divided by its design effect. The table cannot tell groups from a gradient, on which BIC also
    asks for several classes: see `structure`.

    References
    ----------
    Lo, Y., Mendell, N. R. and Rubin, D. B. (2001). Testing the number of components in a normal
    mixture. Biometrika 88, 767-778.

    McLachlan, G. J. (1987). On bootstrapping the likelihood ratio test statistic for the number of
    components in a normal mixture. Applied Statistics 36, 318-324.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> data, _ = ms.datasets.latent_classes(400, 8, classes=2, signal=0.6)
    >>> int(compare_classes(data, max_classes=3)["bic"].idxmin())
    2
    """
    max_classes = check_integer("max_classes", max_classes, 1, MOST_CLASSES)
    bootstrap = check_integer("bootstrap", bootstrap, 0, MAX_DRAWS)
    ladder = Ladder(tabulate(data, **table_options), starts, rng)
    models, notes = model_table(ladder, max_classes, bootstrap)
    notes += checks.check_boundary(ladder.up_to(models["bic"].idxmin())[-1], ladder.table)
    # A frame shows no notes, so this one must be a warning to be seen.
    notes += [replace(note, severity="warning") for note in checks.check_off_scale(ladder.table)]
    checks.warn_of(notes)
    models.attrs = {"n_starts": models.pop("n_starts").tolist(), "notes": list(map(str, notes))}
    return models


def criteria(
    log_likelihood: float, parameters: int, posterior: Floats, counts: Floats
) -> dict[str, float]:
    """Return the information criteria and the entropy of cells that hold `counts` people."""
    people, deviance, count = counts.sum(), -2 * log_likelihood, posterior.shape[1]
    doubt = counts @ scipy.special.entr(posterior).sum(axis=1) / people
    return {
        "log_likelihood": log_likelihood,
        "parameters": parameters,
        "aic": deviance + 2 * parameters,
        "bic": deviance + parameters * np.log(people),
        "abic": deviance + parameters * np.log((people + 2) / 24),
        "caic": deviance + parameters * (np.log(people) + 1),
        "entropy": 1 - doubt / np.log(count) if count > 1 else np.nan,
    }


def criteria_at(maximum: Maximum) -> dict[str, float]:
    """Return the `criteria` of a maximum."""
    counts = maximum.sample.counts
    log_likelihood = float(counts @ maximum.log_likelihoods)
    return criteria(log_likelihood, maximum.n_parameters, maximum.posterior, counts)


def model_table(
    ladder: Ladder, max_classes: int, bootstrap: int
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Return the table of `compare_classes` with a column ``n_starts``, and its diagnostics."""
    maxima, sample = ladder.up_to(max_classes), ladder.table.sample
    rows = [
        criteria_at(each)
        | {"smallest_share": each.shares[-1], "converged": each.converged}
        | {"n_best": each.n_best, "n_starts": each.n_starts}
        for each in maxima
    ]
    curvatures = list(map(curvature_of, maxima))
    tested = progress("Testing the number of classes", (max_classes - 1) * (bootstrap + 1))
    with one_blas_thread(), tested as advance:
        for at, (smaller, larger) in enumerate(pairwise(maxima), 1):
            gains = larger.log_likelihoods - smaller.log_likelihoods
            statistic = ratio_statistic(sample, gains[sample.cells])
            rows[at]["vlmr_p"] = _vlmr_pvalue(curvatures[at], curvatures[at - 1], statistic)
            advance()
            if bootstrap and larger.n_parameters <= checks.most_identified(larger):
                pvalue = bootstrap_pvalue(smaller, statistic, bootstrap, ladder.seed, advance)
                rows[at]["blrt_p"] = pvalue
        notes = checks.check_search(maxima) + checks.check_identification(maxima, curvatures)
    columns = [*COLUMNS, *["blrt_p"] * bool(bootstrap), "n_starts"]
    return pd.DataFrame(rows, pd.RangeIndex(1, max_classes + 1, name="n_classes"), columns), notes


def _vlmr_pvalue(larger: Curvature | None, smaller: Curvature | None, statistic: float) -> float:
    if larger and smaller and checks.is_identified(larger) and checks.is_identified(smaller):
        return weighted_chi2_tail(vlmr_weights(larger, smaller), statistic)
    return np.nan
