"""`sensitivity`: does the choice of estimator, prior or bandwidth change the clusters?"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints, Seed
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.progress import progress
from mcc_stats.clustering.fitting import cluster
from mcc_stats.clustering.result import Clustering
from mcc_stats.estimators.dirichlet import Dirichlet
from mcc_stats.estimators.hierarchical import Hierarchical
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.mle import MLE
from mcc_stats.estimators.protocol import Estimator
from mcc_stats.estimators.registry import resolve_estimator
from mcc_stats.estimators.resampling import as_evidence
from mcc_stats.tabulation.build import tabulate
from mcc_stats.uncertainty.overlap import canonical

PRIOR_SHARES = (0.001, 0.01, 0.1, 1.0)
BANDWIDTHS = (0.01, 0.05, 0.2, 0.5)


def sensitivity(
    data: Any,
    *,
    estimators: Iterable[str | Estimator] | None = None,
    hierarchical: bool = True,
    min_overlap: int | str = "auto",
    ascent: str = "steepest",
    rng: Seed = 0,
    **table_options: Any,
) -> pd.DataFrame:
    """Cluster under each estimator, prior strength and bandwidth, and compare the results.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.
    estimators : list of names or estimators, optional
        What to compare with the default fit. By default: each estimator but `Mixture` as it comes,
        Dirichlet priors from 0.1% to 100% of the people, and bandwidths from 0.01 to 0.5.
    hierarchical : bool
        Whether that default list includes `Hierarchical`, which takes far the longest.
    min_overlap, ascent, rng
        As in `cluster`.

    Returns
    -------
    DataFrame
        A row for each fit; the first is ``estimator="auto"``. The columns are ``estimator``;
        ``setting``, the number that it used; ``chosen``, whether that number came from the data;
        ``n_clusters``; ``sizes``; ``partition``, a number that equal partitions share;
        ``agreement``, the adjusted Rand index over people with the first row;
        ``least_agreement``, the lowest with any row; and ``diagnostics``, the estimator's codes.

    Notes
    -----
    On the wide route an estimator gives the fit only its starting forest and modes, so agreement
    there says that the search ends in the same place from different starts.

    References
    ----------
    Hubert and Arabie (1985). Comparing partitions. Journal of Classification 2, 193-218.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> found = sensitivity(ms.datasets.ucb_admissions(), estimators=["mle", "kernel"])
    >>> found["agreement"].tolist()
    [1.0, 1.0, 1.0]
    """
    table = tabulate(data, **table_options)
    if min_overlap != "auto":
        table = table.as_typed()
    if estimators is None:
        people = as_evidence(table).total
        estimators = _default_estimators(people, hierarchical)
    elif isinstance(estimators, str) or not isinstance(estimators, Iterable):
        raise DataError(f"estimators={estimators!r} is not a list; give [{estimators!r}].")
    # All are checked before the first is fitted.
    candidates: list[str | Estimator] = ["auto", *map(resolve_estimator, estimators)]

    rows, partitions = [], []
    with progress("Comparing estimators", len(candidates)) as advance:
        for estimator in candidates:
            fit = cluster(
                table, estimator=estimator, min_overlap=min_overlap, ascent=ascent, rng=rng
            )
            rows.append(_describe(fit))
            partitions.append(fit.cell_labels)
            advance()

    keys = [labels.tobytes() for labels in canonical(np.array(partitions))]
    agreement = np.array(
        [[_adjusted_rand(one, other, table.counts) for one in partitions] for other in partitions]
    )
    found = pd.DataFrame(rows).assign(
        partition=[list(dict.fromkeys(keys)).index(key) for key in keys],
        agreement=agreement[0],
        least_agreement=agreement.min(axis=1),
    )
    found.loc[0, "estimator"] = f"auto ({found.loc[0, 'estimator']})"
    found["diagnostics"] = found.pop("diagnostics")
    return found


def _default_estimators(people: float, hierarchical: bool) -> list[Estimator]:
    return [
        MLE(),
        Dirichlet(),
        *(Dirichlet(mass=share * people) for share in PRIOR_SHARES),
        Kernel(),
        *(Kernel(bandwidth=bandwidth) for bandwidth in BANDWIDTHS),
        *([Hierarchical()] if hierarchical else []),
    ]


def _describe(fit: Clustering) -> dict[str, Any]:
    # The wide route's own kernel leaves no estimate, only its bandwidth.
    settings = fit.estimate.settings if fit.estimate else vars(fit.estimator)
    name, value = next(iter(settings.items()), ("", None))
    return {
        "estimator": fit.route.estimator,
        "setting": f"{name}={_short(value)}" if name else "",
        "chosen": bool(name) and getattr(fit.estimator, name, None) is None,
        "n_clusters": fit.n_clusters,
        "sizes": tuple(fit.sizes.tolist()),
        "diagnostics": tuple(entry.code for entry in fit.model.diagnostics),
    }


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _adjusted_rand(first: Ints, second: Ints, counts: Floats) -> float:
    """Return Hubert and Arabie's index over the people in the cells."""
    # Nobody is paired with themselves, but a fractional weight is no one in particular.
    own = float((counts % 1 == 0).all())

    def pairs(labels: Ints) -> float:
        sizes = np.bincount(labels, counts)
        return float((sizes * (sizes - own)).sum())

    joint = np.unique(first.astype(np.int64) * len(counts) + second, return_inverse=True)[1]
    if joint.max() == first.max() == second.max():
        return 1.0
    expected = pairs(first) * pairs(second) / pairs(np.zeros_like(first))
    return (pairs(joint) - expected) / ((pairs(first) + pairs(second)) / 2 - expected)
