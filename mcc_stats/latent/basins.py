"""The start of the wide route: a heavily smoothed density, and a forest cut into many basins.

This is modal clustering. The symbols are those of `latent/__init__.py`.
"""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import indicator_of
from mcc_stats._utils.threads import in_parallel
from mcc_stats.forest.ascent import basins_of, nearest_denser
from mcc_stats.forest.density import cell_density, rank_keys
from mcc_stats.latent.plain import classes_of
from mcc_stats.latent.sample import BLOCK_ENTRIES, Sample

# The bandwidth that finds modes is far wider than the one that predicts best.
BANDWIDTH = 0.8
# The forest is grown on a subsample of at most this many cells, its landmarks.
LANDMARKS = 1_500
# The kernel is centred on fewer, down to FEWEST_CENTRES, where cells x levels x centres pass this.
KERNEL_WORK, FEWEST_CENTRES = 5 * 10**9, 200


def smoothed_density(sample: Sample) -> Floats:
    """Return every cell's density, (N,): ``p * log(p / q)``, scaled to run from 0 to 1.

    p is the cell's probability under an Aitchison-Aitken kernel, and q the product of its smoothed
    margins. For a variable of m levels the kernel is ``BANDWIDTH / m``, plus ``1 - BANDWIDTH`` if
    the two levels match. A gap matches no level.
    """
    shape, n_cells = sample.levels.shape, len(sample.counts)
    affordable = max(KERNEL_WORK // (n_cells * int(shape.sum())), FEWEST_CENTRES)
    centres = sample.thinned(min(affordable, LANDMARKS))[1]
    weights, mismatch = centres.counts / centres.people, BANDWIDTH / shape
    # All logarithms are measured from that of a mismatch in every variable, until the end.
    given, log_floor = centres.indicator, np.log(mismatch).sum()
    log_margins = np.log1p((1 - BANDWIDTH) * (weights @ given) / mismatch.repeat(shape))
    log_matches = given * np.log1p((1 - BANDWIDTH) / mismatch).repeat(shape).astype(np.float32)
    log_p, log_q = np.empty(n_cells), np.empty(n_cells)

    def fill(block: slice) -> None:
        indicator = indicator_of(sample.codes[block], shape)
        log_kernel = indicator @ log_matches.T  # (cells, centres)
        if not isinstance(log_kernel, np.ndarray):
            log_kernel = log_kernel.toarray()
        peaks = log_kernel.max(axis=1, keepdims=True)
        log_kernel -= peaks
        np.exp(np.maximum(log_kernel, -60, out=log_kernel), out=log_kernel)
        log_p[block] = np.log(log_kernel @ weights.astype(np.float32)) + peaks[:, 0]
        log_q[block] = indicator @ log_margins.astype(np.float32)

    in_parallel(fill, blocks(n_cells, BLOCK_ENTRIES // max(len(weights), int(shape.sum()))))
    relative_p = np.exp(log_p - log_p.max())
    return cell_density(relative_p[None], log_q[None] + log_floor, log_p.max() + log_floor)[0]


def gaps_apart(codes: Ints) -> Ints:
    """Give each cell's gaps a code of their own, so that skipping makes no two cells alike."""
    if codes.min() >= 0:
        return codes
    return np.where(codes < 0, -1 - np.arange(len(codes), dtype=np.int32)[:, None], codes)


def find_basins(sample: Sample, density: Floats, count: int) -> Ints:
    """Return each cell's basin, (N,), of `count`; or fewer if there are fewer cells.

    Each landmark points to its nearest denser one, which makes a tree. The links that are cut have
    the largest ``distance * sqrt(people below the link)``. Any other cell goes to its likeliest
    basin, with the basins taken as plain classes.
    """
    landmarks, subsample = sample.thinned(LANDMARKS)
    keys = rank_keys(density[landmarks])
    parents, distance = nearest_denser(gaps_apart(subsample.codes), keys, len(keys))
    people, parent_of = subsample.counts.tolist(), parents.tolist()
    for cell in np.argsort(keys)[:-1].tolist():
        people[parent_of[cell]] += people[cell]
    cuts = np.argsort(-distance * np.sqrt(people), kind="stable")[: count - 1]
    parents[cuts] = cuts
    own = basins_of(parents[None])[0]
    basins: Ints = np.zeros(len(density), np.intp)
    if len(landmarks) < len(basins):
        basins = classes_of(own, subsample).labels(sample)
    basins[landmarks] = own
    return basins
