"""`cluster`: check the options, pick a route and fit it."""

from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Seed, as_generator
from mcc_stats._utils.errors import DataError, check_choice, check_integer
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.partition import largest_first, plain_arrays
from mcc_stats.clustering.result import Clustering
from mcc_stats.clustering.route import Route, pick_route
from mcc_stats.estimators.protocol import Estimate, Estimator, Probabilities
from mcc_stats.estimators.registry import estimator_name, fit_estimator, resolve_estimator
from mcc_stats.forest import edmonds
from mcc_stats.forest.ascent import Neighbours, basins_of
from mcc_stats.forest.density import cell_density, log_independent
from mcc_stats.latent.basins import BANDWIDTH, smoothed_density, thin
from mcc_stats.latent.choice import Scores, choose, elbow_ratios, finest
from mcc_stats.latent.path import LANDMARKS, SEARCH_CELLS, MergePath, find_path
from mcc_stats.table.table import Table
from mcc_stats.tabulation.build import tabulate


def cluster(
    data: Any,
    *,
    estimator: str | Estimator = "auto",
    min_overlap: int | str = "auto",
    ascent: str = "steepest",
    engine: str = "array",
    refine: bool = True,
    merge: bool = True,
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
    estimator : "auto", "mle", "kernel", "dirichlet", "hierarchical" or Estimator
        The source of cell probabilities. "auto" is MLE with an integer `min_overlap`, and
        otherwise Dirichlet on the published route and a heavy kernel on the wide one.
    min_overlap : int or "auto"
        The levels that two cells must share to be neighbours. An integer gives the published
        method and nothing more. "auto" uses 1 on a well-filled table of two or three variables,
        and takes the wide route otherwise.
    ascent : {"steepest", "nearest"}
        On the published route, a cell points to its densest neighbour, or to the denser
        neighbour that shares most levels with it.
    engine : {"array", "edmonds"}
        On the published route, arrays or NetworkX's Chu-Liu/Edmonds. They agree.
    refine, merge : bool
        On the wide route, whether to reassign cells at the borders, and whether to merge the
        basins down to the chosen K.
    rng : int or Generator
        The seed of an estimator that samples.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> ms.cluster(ms.datasets.titanic()).sizes.tolist()
    [1246, 955]
    """
    check_choice("ascent", ascent, ("steepest", "nearest"))
    check_choice("engine", engine, ("array", "edmonds"))
    generator = as_generator(rng)
    automatic = isinstance(estimator, str) and estimator == "auto"
    chosen = None if automatic else resolve_estimator(estimator)
    table = tabulate(data, **table_options)
    if min_overlap == "auto":
        name, reason = pick_route(table)
        # A constant column is shared by every pair of cells, so it must not count as overlap.
        overlap = min(1 + table.shape.count(1), table.n_variables - 1)
        default = "dirichlet"
    else:
        overlap = check_integer("min_overlap", min_overlap, 1, table.n_variables - 1)
        name, default = "published", "mle"
        reason = f"min_overlap={overlap} was given, so the published method ran as it stands."

    if name == "wide":
        if engine != "array":
            raise DataError(
                option("engine", "edmonds")
                + " runs the published method; set "
                + option("min_overlap")
                + " as well."
            )
        estimate = None if chosen is None else fit_estimator(chosen, table, generator)
        return _fit_wide(table, chosen, estimate, reason, bool(refine), bool(merge))
    chosen = resolve_estimator(default) if chosen is None else chosen
    route = Route(
        name, reason, estimator_name(chosen), overlap, ascent, False, False, pd.DataFrame()
    )
    return _fit_published(table, chosen, fit_estimator(chosen, table, generator), route, engine)


def densities(probabilities: Probabilities, indicator: Any) -> Floats:
    """Return the densities, (draws, cells), of an estimate or of a stack of draws."""
    assert probabilities.margins is not None  # fit_estimator fills them in
    log_q = log_independent(np.atleast_2d(probabilities.margins), indicator)
    return cell_density(np.atleast_2d(probabilities.cells), log_q, probabilities.log_scale)


def _fit_published(
    table: Table, estimator: Estimator, estimate: Estimate, route: Route, engine: str
) -> Clustering:
    density = densities(estimate.probabilities, one_hot(table.codes, table.shape))[0]
    overlap = route.min_overlap or 1
    with progress("Finding clusters"):
        if engine == "array":
            parents = Neighbours(table.codes, overlap).ascend(density[None], route.ascent)[0]
        elif table.n_cells > edmonds.MAX_CELLS:
            raise DataError(
                option("engine", "edmonds") + f" takes at most {edmonds.MAX_CELLS:,} cells, not "
                f"{table.n_cells:,}; " + option("engine", "array") + " gives the same answer."
            )
        else:
            graph = edmonds.candidate_graph(table.codes, density, overlap, route.ascent)
            parents = edmonds.branching_parents(graph)
    labels = largest_first(basins_of(parents[None])[0], table.counts)
    return Clustering(
        table,
        route,
        estimator,
        labels,
        density,
        _forest=parents,
        _estimate=estimate,
        _fit_diagnostics=estimate.diagnostics,
    )


def _fit_wide(
    table: Table,
    estimator: Estimator | None,
    estimate: Estimate | None,
    reason: str,
    refine: bool,
    merge: bool,
) -> Clustering:
    from mcc_stats.estimators.kernel import Kernel

    codes, counts, shape, margins = plain_arrays(table)
    with one_blas_thread(), progress("Finding clusters"):
        if estimate is None:
            density = smoothed_density(codes, shape, *thin(counts, LANDMARKS))
        else:
            density = densities(estimate.probabilities, one_hot(codes, shape))[0]
        path = find_path(codes, counts, shape, margins, density, refine=refine)
    step = choose(path.sizes, path.scores) if merge else len(path.sizes) - 1
    notes = tuple(
        f"{part} used a fixed subsample of at most {most:,} of the {table.n_cells:,} cells."
        for part, most in (("The starting forest", LANDMARKS), ("The search", SEARCH_CELLS))
        if table.n_cells > most
    )
    estimator = Kernel(bandwidth=BANDWIDTH) if estimator is None else estimator
    name, scores = estimator_name(estimator), _score_table(path, step)
    unmerged = Clustering(
        table,
        Route("wide", reason, name, None, "nearest", refine, merge, scores, notes),
        estimator,
        path.basins,
        density,
        _path=path,
        _estimate=estimate,
        _fit_diagnostics=estimate.diagnostics if estimate else (),
    )
    return unmerged._with_clusters(int(path.sizes[step]))


def _score_table(path: MergePath, chosen: int) -> pd.DataFrame:
    steps = np.arange(len(path.sizes))
    index = pd.Index(path.sizes, name="n_clusters")
    return pd.DataFrame(path.scores[:, :3], index, Scores._fields[:3]).assign(
        elbow=elbow_ratios(path.sizes, path.scores),
        supported=steps <= finest(path.scores),
        chosen=steps == chosen,
    )
