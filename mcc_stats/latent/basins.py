"""The start of the wide route: a heavily smoothed density, and a forest cut into many basins."""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import indicator_of
from mcc_stats._utils.threads import in_parallel
from mcc_stats.forest.ascent import basins_of, nearest_denser
from mcc_stats.forest.density import cell_density, rank_keys
from mcc_stats.latent.plain import classes_of
from mcc_stats.latent.sample import PASSING_ENTRIES, Sample

# The bandwidth that finds modes is far wider than the one that predicts best.
BANDWIDTH = 0.8
# The forest is grown on at most this many cells.
LANDMARKS = 1_500
# The kernel is centred on fewer, down to FEWEST_CENTRES, where cells x levels x centres pass this.
KERNEL_WORK, FEWEST_CENTRES = 5 * 10**9, 200


def smoothed_density(sample: Sample) -> Floats:
    """Return every cell's density under an Aitchison-Aitken kernel. A gap matches no level."""
    shape, cells = sample.levels.shape, len(sample.counts)
    affordable = max(KERNEL_WORK // (cells * int(shape.sum())), FEWEST_CENTRES)
    centres = sample.thinned(min(affordable, LANDMARKS))[1]
    weights, miss = centres.counts / centres.people, BANDWIDTH / shape
    given = centres.indicator
    log_margins = np.log1p((1 - BANDWIDTH) * (weights @ given) / miss.repeat(shape))
    anchors = given * np.log1p((1 - BANDWIDTH) / miss).repeat(shape).astype(np.float32)
    log_p, log_q = np.empty(cells), np.empty(cells)

    def fill(block: slice) -> None:
        indicator = indicator_of(sample.codes[block], shape)
        log_kernel = indicator @ anchors.T
        if not isinstance(log_kernel, np.ndarray):
            log_kernel = log_kernel.toarray()
        top = log_kernel.max(axis=1, keepdims=True)
        log_kernel -= top
        np.exp(np.maximum(log_kernel, -60, out=log_kernel), out=log_kernel)
        log_p[block] = np.log(log_kernel @ weights.astype(np.float32)) + top[:, 0]
        log_q[block] = indicator @ log_margins.astype(np.float32)

    in_parallel(fill, blocks(cells, PASSING_ENTRIES // max(len(weights), int(shape.sum()))))
    scale, log_q = log_p.max(), log_q + np.log(miss).sum()
    return cell_density(np.exp(log_p - scale)[None], log_q[None], scale + np.log(miss).sum())[0]


def gaps_apart(codes: Ints) -> Ints:
    """Give each cell's gaps a code of their own, so that skipping makes no two cells alike."""
    if codes.min() >= 0:
        return codes
    return np.where(codes < 0, -1 - np.arange(len(codes), dtype=np.int32)[:, None], codes)


def find_basins(sample: Sample, density: Floats, count: int) -> Ints:
    """Point each landmark to its nearest denser one, and cut the most prominent links.

    That leaves `count` basins, or one a cell. Any other cell is given its likeliest.
    """
    landmarks, seeds = sample.thinned(LANDMARKS)
    keys = rank_keys(density[landmarks])
    parents, distance = nearest_denser(gaps_apart(seeds.codes), keys, len(keys))
    people, above = seeds.counts.tolist(), parents.tolist()
    for cell in np.argsort(keys)[:-1].tolist():
        people[above[cell]] += people[cell]
    cuts = np.argsort(-distance * np.sqrt(people), kind="stable")[: count - 1]
    parents[cuts] = cuts
    own = basins_of(parents[None])[0]
    basins: Ints = np.zeros(len(density), np.intp)
    if len(landmarks) < len(basins):
        basins = classes_of(own, seeds).labels(sample)
    basins[landmarks] = own
    return basins
