"""`structure` and `compare_classes`: the models behind the clusters, side by side."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Seed, as_generator
from mcc_stats._utils.errors import check_integer
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.fitting import cluster
from mcc_stats.clustering.gradients import Structure, responses_of
from mcc_stats.clustering.solutions import criteria_of
from mcc_stats.clustering.wide.model import structure_of
from mcc_stats.latent.textbook import fit_by_likelihood
from mcc_stats.tabulation.build import tabulate

MOST_COMPARED = 100


def structure(data: Any, **table_options: Any) -> Structure:
    """Say whether the data hold distinct groups, or only smooth gradients.

    Latent classes cut any correlated answers into "low, middle and high", and such cuts are
    stable. So classes are weighed here against models with no groups in them.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.

    Returns
    -------
    Structure
        The ``kind`` and its ``reason``, the ``evidence`` of each model, the rows' ``scores`` on
        the gradients, and the variables' ``loadings``.

    Notes
    -----
    The models are latent classes, the nominal response model with up to five gradients, and
    classes with one gradient inside them. Each is scored by Laplace's approximation to its
    marginal likelihood. With two or three variables the kind is always "unclear". Groups that
    overlap heavily along one line look like a gradient, and are called one.

    References
    ----------
    Bock, R. D. (1972). Estimating item parameters and latent ability when responses are scored in
    two or more nominal categories. Psychometrika 37, 29-51.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> structure(ms.datasets.latent_traits()[0]).kind
    'gradient'
    >>> structure(ms.datasets.likert_classes()[0]).kind
    'groups'
    """
    return structure_of(cluster(data, **table_options).model)


def compare_classes(
    data: Any, max_classes: int = 6, *, starts: int = 20, rng: Seed = 0, **table_options: Any
) -> pd.DataFrame:
    """Fit plain latent classes by maximum likelihood, and tabulate the usual criteria.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.
    max_classes : int
        Models with 1 to this many classes are fitted.
    starts : int
        The random starts for each model.
    rng : int or Generator
        The seed of the starts.

    Returns
    -------
    DataFrame
        A row for each number of classes: ``log_likelihood``, ``parameters``, ``aic`` and ``bic``
        (lower is better); ``entropy``, from 0 to 1 where everybody's class is certain (NaN for
        one class); the ``smallest_share`` of a class; and whether EM ``converged``.

    Notes
    -----
    This is the table that other latent-class programs print, so every variable counts as it
    stands: levels have no order, copies are not joined, and unanswered items are ignored unless
    `missing` says otherwise. Weights are scaled to the effective sample size. It cannot tell
    groups from a gradient, on which BIC also asks for several classes: see `structure`.

    References
    ----------
    Linzer, D. A. and Lewis, J. B. (2011). poLCA: An R package for polytomous variable latent class
    analysis. Journal of Statistical Software 42(10).

    Examples
    --------
    >>> import mcc_stats as ms
    >>> data, _ = ms.datasets.latent_classes(400, 8, classes=2, signal=0.6)
    >>> int(compare_classes(data, max_classes=3)["bic"].idxmin())
    2
    """
    max_classes = check_integer("max_classes", max_classes, 1, MOST_COMPARED)
    starts, generator = check_integer("starts", starts, 1), as_generator(rng)
    table = tabulate(data, **table_options)
    ignores = table.ignores_missing or table.codebook.options.missing == "auto"
    sample, rows = responses_of(replace(table, joins=(), ignores_missing=ignores)), []
    with one_blas_thread(), progress("Fitting latent classes", max_classes) as advance:
        for model, converged in fit_by_likelihood(sample, max_classes, starts, generator):
            smallest = np.exp(model.log_shares.min())
            rows.append(
                criteria_of(model, sample) | {"smallest_share": smallest, "converged": converged}
            )
            advance()
    return pd.DataFrame(rows, pd.RangeIndex(1, max_classes + 1, name="n_classes"))
