"""`stability`: draw the partition many times, and keep the draws."""

from collections.abc import Iterator

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints, Seed, as_seed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.limits import MAX_DRAW_LABELS, MAX_DRAWS
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats.clustering.result import Clustering
from mcc_stats.uncertainty.diagnostics import SMALL_ERROR
from mcc_stats.uncertainty.draws import PartitionSampler
from mcc_stats.uncertainty.frequencies import largest_error
from mcc_stats.uncertainty.overlap import cluster_counts, jaccards
from mcc_stats.uncertainty.result import Stability

DEFAULT_DRAWS = 1000
FEWEST_AUTO_DRAWS = 200
CHECK_EVERY = 100


def stability(fit: Clustering, *, draws: int | str = DEFAULT_DRAWS, rng: Seed = 0) -> Stability:
    """Cluster many plausible versions of the table, and compare them with the fit.

    The forest is grown again on each draw from the fit's estimator. On the published route the
    number of clusters is free to change, unless the fit was cut. On the wide route it is held, and
    with no named estimator quicker draws reweight the people (a Bayesian bootstrap); whether its
    clusters come back, and their number, is read from the fit's refits on halves. Slices of a
    gradient can be stable too: read `clusterability` and `structure` first.

    Parameters
    ----------
    fit : Clustering
        The result of `cluster`.
    draws : int or "auto"
        The number of draws. "auto" takes from 200 to 1,000, stopping once
        `Stability.mc_error` is at most 0.02.
    rng : int or Generator
        The seed.

    Returns
    -------
    Stability

    Notes
    -----
    A cluster's stability is its mean Jaccard index with its best match in each draw or, on the
    wide route, in disjoint halves. By convention 0.75 or more is stable, and 0.5 or less is
    dissolved.

    References
    ----------
    Hennig (2007). Cluster-wise assessment of cluster stability. Computational Statistics & Data
    Analysis 52(1), 258-271.

    Rubin (1981). The Bayesian bootstrap. Annals of Statistics 9(1), 130-134.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> spread = stability(ms.cluster(ms.datasets.ucb_admissions()), draws=200)
    >>> spread.partitions.loc[0, "sizes"]
    (3275, 1251)
    >>> bool(spread.clusters["jaccard"].min() > 0.95)
    True
    """
    if not isinstance(fit, Clustering):
        raise DataError(
            f"stability needs a Clustering, not {type(fit).__name__}; pass it cluster(data), or "
            "the clustering of an analysis."
        )
    most = count_draws(draws, fit.table.n_cells)
    seed = as_seed(rng)
    sampler = PartitionSampler(fit, seed)
    stops_early = draws == "auto" and not sampler.is_cheap
    checks = range(FEWEST_AUTO_DRAWS if stops_early else most, most, CHECK_EVERY)

    labels: Ints = np.empty((most, fit.table.n_cells), np.uint8)
    mode_counts = np.zeros(fit.table.n_cells, np.int32)
    scores: Floats = np.empty((0, fit.n_clusters))
    done = 0
    with progress("Drawing partitions", most) as advance:
        for drawn, is_mode in _pieces(sampler, most):
            labels = labels.astype(
                np.result_type(labels, np.min_scalar_type(drawn.max())), copy=False
            )
            labels[done : done + len(drawn)] = drawn
            # Modes are few, so finding them is quicker than summing down the draws.
            np.add.at(mode_counts, np.flatnonzero(is_mode) % len(mode_counts), np.int32(1))
            done += len(drawn)
            advance(len(drawn))
            if done in checks:
                fresh = jaccards(labels[len(scores) : done], fit.cell_labels, fit.table.counts)
                scores = np.concatenate([scores, fresh])
                if largest_error(scores, cluster_counts(labels[:done])) <= SMALL_ERROR:
                    labels = labels[:done].copy()
                    break
    return Stability(
        fit, sampler.kind, sampler.caveat, seed, labels, mode_counts, fit.model.chances_of_counts
    )


def count_draws(draws: int | str, cells: int) -> int:
    """Return the most draws to take, refusing more than can be kept."""
    room = MAX_DRAW_LABELS // cells
    if isinstance(draws, str) and draws == "auto":
        return min(DEFAULT_DRAWS, room)
    most = check_integer("draws", draws, 1, MAX_DRAWS)
    if most > room:
        raise DataError(
            f"{most:,} draws of {cells:,} cells are too many to keep; ask for at most {room:,}, "
            "or for " + option("draws", "auto") + "."
        )
    return most


def _pieces(sampler: PartitionSampler, draws: int) -> Iterator[tuple[Ints, Bools]]:
    """Yield labels and modes, cut at each check so that block size cannot move the stop."""
    done = 0
    for block in sampler.blocks(draws):
        start, size = 0, len(block.labels)
        while start < size:
            stop = min(size, start + CHECK_EVERY - (done + start) % CHECK_EVERY)
            yield block.labels[start:stop], block.is_mode[start:stop]
            start = stop
        done += size
