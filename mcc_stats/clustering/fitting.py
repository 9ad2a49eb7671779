"""`cluster`: check the options, pick a route and fit it."""

from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Seed, as_generator, as_seed
from mcc_stats._utils.errors import DataError, check_choice, check_integer
from mcc_stats._utils.phrases import option
from mcc_stats.clustering.published import fit_published
from mcc_stats.clustering.result import Clustering
from mcc_stats.clustering.route import Route, pick_route
from mcc_stats.clustering.wide.fitting import WideFitting
from mcc_stats.estimators.protocol import Estimator
from mcc_stats.estimators.registry import estimator_name, fit_estimator, resolve_estimator
from mcc_stats.table.table import Table
from mcc_stats.tabulation.build import tabulate, tabulate_as_typed


def cluster(
    data: Any,
    *,
    estimator: str | Estimator = "auto",
    min_overlap: int | str = "auto",
    ascent: str = "steepest",
    engine: str = "array",
    refine: bool = True,
    merge: bool = True,
    partition: str = "auto",
    rng: Seed = 0,
    **table_options: Any,
) -> Clustering:
    """Find modal clusters, with no K.

    This always returns a partition. Whether the data support one is for `clusterability` and
    `stability` to say; `analyze` runs all three.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.
    estimator : "auto", "mle", "kernel", "dirichlet", "hierarchical", "mixture" or Estimator
        The source of cell probabilities, and of the draws of `stability`. "auto" is MLE with an
        integer `min_overlap`, and otherwise Dirichlet on the published route, and a heavy kernel
        with quick draws on the wide one.
    min_overlap : int or "auto"
        The levels that two cells must share to be neighbours. An integer gives the published
        method and nothing more, on `Table.as_typed`. "auto" uses 1 on a well-filled table of two
        or three variables, and takes the wide route otherwise.
    ascent : {"steepest", "nearest"}
        On the published route, a cell points to its densest neighbour, or to the denser
        neighbour that shares most levels with it.
    engine : {"array", "edmonds"}
        On the published route, arrays or NetworkX's Chu-Liu/Edmonds. They agree.
    refine, merge : bool
        On the wide route, whether to reassign cells at the borders, and whether to merge the
        basins down to the chosen K.
    partition : {"auto", "classes", "segments"}
        On the wide route, what the clusters are. "auto" takes latent classes where the data hold
        groups, and otherwise cuts a continuum into segments. `Route.partition` says which was used.
    rng : int or Generator
        The seed of the halves, and of an estimator that samples.

    Returns
    -------
    Clustering

    Notes
    -----
    A cell's density is its contribution to the association among the variables. On the published
    route each cell points to a denser neighbour, and each tree is a cluster. On the wide route the
    forest gives the start and the modes. Groups get latent classes, as many as come back best in
    refits on disjoint halves of the people. A continuum is cut by k-means on its smoothed principal
    components, into three segments unless four to six come back far better.

    References
    ----------
    Corsini and Menardi (2025). Modal clustering for categorical data. arXiv:2502.15414.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> ms.cluster(ms.datasets.titanic()).sizes.tolist()
    [1246, 955]
    """
    # An analysis records None for an option that its route did not use.
    ascent, engine, partition = ascent or "steepest", engine or "array", partition or "auto"
    check_choice("ascent", ascent, ("steepest", "nearest"))
    check_choice("engine", engine, ("array", "edmonds"))
    generator = as_generator(rng)
    if partition != "modes":
        check_choice("partition", partition, ("auto", "classes", "segments"))
    automatic = isinstance(estimator, str) and estimator == "auto"
    chosen = None if automatic else resolve_estimator(estimator)
    table = table_for(data, min_overlap, engine, table_options)
    if min_overlap == "auto":
        name, reason = pick_route(table)
        # A constant column is shared by every pair of cells, so it must not count as overlap.
        overlap = min(1 + table.shape.count(1), table.n_variables - 1)
        default = "dirichlet"
    else:
        overlap = check_integer("min_overlap", min_overlap, 1, table.n_variables - 1)
        name, default = "published", "mle"
        reason = f"min_overlap={overlap} was given, so the published method ran as it stands."

    _check_partition(partition, name, bool(refine), reason)
    if name == "wide":
        if engine != "array":
            raise DataError(
                option("engine", "edmonds")
                + " runs the published method; set "
                + option("min_overlap")
                + " as well."
            )
        estimate = None if chosen is None else fit_estimator(chosen, table, generator)
        steps = bool(refine), bool(merge), partition
        return Clustering(*WideFitting(table, chosen, estimate, *steps, as_seed(rng)).fit(reason))
    chosen = resolve_estimator(default) if chosen is None else chosen
    estimate = fit_estimator(chosen, table, generator)
    return Clustering(
        fit_published(table, chosen, estimate, overlap, ascent, engine),
        Route(name, reason, estimator_name(chosen), overlap, ascent, False, False, pd.DataFrame()),
    )


def _check_partition(partition: str, route: str, refine: bool, reason: str) -> None:
    """Refuse a partition that the route cannot give."""
    gives_modes = route == "published" or not refine
    if partition == "auto" or gives_modes == (partition == "modes"):
        return
    asked = option("partition", partition)
    if route == "published":
        raise DataError(
            asked + f" needs the wide route. {reason} Leave out " + option("partition") + "."
        )
    if refine:
        raise DataError(
            asked + " is what " + option("refine", False) + " gives; give that instead."
        )
    raise DataError(
        option("refine", False)
        + " keeps the forest's basins whole, so it cannot go with "
        + asked
        + "; leave one of them out."
    )


def table_for(
    data: Any, min_overlap: int | str, engine: str, table_options: dict[str, Any]
) -> Table:
    """Return the table to fit. An integer `min_overlap` pins a result, so nothing is detected."""
    if min_overlap == "auto":
        # Binned numbers take the wide route, which has no other engine.
        if engine == "edmonds" and not isinstance(data, Table):
            table_options = {"bins": None, **table_options}
        return tabulate(data, **table_options)
    table = tabulate_as_typed(data, **table_options)
    if table.answers.has_gaps:
        raise DataError(
            "The published method compares whole cells, so it cannot ignore unanswered items; give "
            + option("missing", "level")
            + " or "
            + option("missing", "drop")
            + ", or leave out "
            + option("min_overlap")
            + "."
        )
    return table
