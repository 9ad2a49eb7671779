"""`structure`: the models behind the clusters, side by side."""

from typing import Any

from mcc_stats.clustering.fitting import cluster
from mcc_stats.clustering.gradients import Structure
from mcc_stats.clustering.wide.model import structure_of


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
