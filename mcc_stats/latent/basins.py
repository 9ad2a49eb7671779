"""The start of the wide route: a heavily smoothed density, and a forest cut into many basins."""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.threads import in_parallel
from mcc_stats.forest.ascent import basins_of, nearest_denser
from mcc_stats.forest.density import cell_density, rank_keys
from mcc_stats.latent.sample import PASSING_ENTRIES, indicator_of, thin

# The bandwidth that finds modes is far wider than the one that predicts best.
BANDWIDTH = 0.8
# The forest is grown on at most this many cells.
LANDMARKS = 1_500
# The kernel is centred on fewer, down to FEWEST_CENTRES, where cells x levels x centres pass this.
KERNEL_WORK, FEWEST_CENTRES = 10**10, 200


def smoothed_density(codes: Ints, counts: Floats, shape: Ints) -> Floats:
    """Return every cell's density under an Aitchison-Aitken kernel. A gap matches no level."""
    affordable = max(KERNEL_WORK // (len(codes) * int(shape.sum())), FEWEST_CENTRES)
    landmarks, weights = thin(counts, min(affordable, LANDMARKS))
    weights = weights / weights.sum()
    miss = BANDWIDTH / shape
    anchors = indicator_of(codes[landmarks], shape)
    log_margins = np.log1p((1 - BANDWIDTH) * (weights @ anchors) / np.repeat(miss, shape))
    anchors = anchors * np.repeat(np.log1p((1 - BANDWIDTH) / miss), shape).astype(np.float32)
    log_p, log_q = np.empty(len(codes)), np.empty(len(codes))

    def fill(block: slice) -> None:
        indicator = indicator_of(codes[block], shape)
        log_kernel = indicator @ anchors.T
        if not isinstance(log_kernel, np.ndarray):
            log_kernel = log_kernel.toarray()
        top = log_kernel.max(axis=1, keepdims=True)
        log_kernel -= top
        np.exp(np.maximum(log_kernel, -60, out=log_kernel), out=log_kernel)
        log_p[block] = np.log(log_kernel @ weights.astype(np.float32)) + top[:, 0]
        log_q[block] = indicator @ log_margins + np.log(miss).sum()

    in_parallel(fill, blocks(len(codes), PASSING_ENTRIES // max(len(landmarks), int(shape.sum()))))
    scale = log_p.max()
    return cell_density(np.exp(log_p - scale)[None], log_q[None], scale + np.log(miss).sum())[0]


def gaps_apart(codes: Ints) -> Ints:
    """Give each cell's gaps a code of their own, so that skipping makes no two cells alike."""
    if codes.min() >= 0:
        return codes
    return np.where(codes < 0, -1 - np.arange(len(codes), dtype=np.int32)[:, None], codes)


class Oversegmentation:
    """The tree in which each cell points to its nearest denser cell, and its weakest links."""

    def __init__(self, codes: Ints, counts: Floats, density: Floats) -> None:
        keys = rank_keys(density)
        self.parents, distance = nearest_denser(gaps_apart(codes), keys, len(codes))
        people, parents = counts.tolist(), self.parents.tolist()
        for cell in np.argsort(keys)[:-1].tolist():
            people[parents[cell]] += people[cell]
        self.by_prominence = np.argsort(-distance * np.sqrt(people), kind="stable")

    def basins(self, count: int) -> Ints:
        """Cut the most prominent links to leave `count` basins, or one a cell."""
        parents, cuts = self.parents.copy(), self.by_prominence[: count - 1]
        parents[cuts] = cuts
        return basins_of(parents[None])[0]
