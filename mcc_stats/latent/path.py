"""From many basins down to one cluster: refine, merge the cheapest pair, and repeat."""

import copy
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.progress import progress
from mcc_stats.latent.basins import Oversegmentation, thin
from mcc_stats.latent.choice import choose, finest, merge_gains, score
from mcc_stats.latent.mixture import BLOCK_ENTRIES, Mixture, Sample, hard_memberships

LANDMARKS = 1_500
SEARCH_CELLS = 20_000
BASINS = (20, 40, 80)
QUICK_ROUNDS, FULL_ROUNDS, DRAW_ROUNDS = 2, 40, 6
# Convergence is worth its time only up to this many clusters past the finest supported K.
SPARE_CLUSTERS = 2
# Up to this many clusters are offered even where the data support fewer.
SEGMENTS = 12


@dataclass(frozen=True, eq=False)
class MergePath:
    """A partition for each K, as plain arrays.

    Attributes
    ----------
    sizes : ndarray, shape (steps,)
        The numbers of clusters held, ascending from 1.
    tallies : tuple of ndarray, each (K, levels)
        The people by cluster and level at each step.
    scores : ndarray, shape (steps, 4)
        The fields of `Scores` at each step.
    merges : ndarray, shape (basins - 1, 2)
        The nodes merged, in order, numbered as in a SciPy linkage.
    basins : ndarray, shape (cells,)
        The basin in which each cell of the table started.
    """

    sizes: Ints
    tallies: tuple[Floats, ...]
    scores: Floats
    merges: Ints
    basins: Ints

    def step_of(self, n_clusters: int) -> int:
        """Return the step that holds `n_clusters`, or the next finer one."""
        return int(np.searchsorted(self.sizes, n_clusters))

    def linkage(self) -> Floats:
        """Return the merges as a SciPy linkage whose distance is the merge's turn."""
        leaves = [1] * (len(self.merges) + 1)
        for left, right in self.merges:
            leaves.append(leaves[left] + leaves[right])
        turns = np.arange(1.0, len(self.merges) + 1)
        return np.column_stack([self.merges, turns, leaves[len(self.merges) + 1 :]])


def search_sample(codes: Ints, counts: Floats, shape: Ints, margins: Floats) -> tuple[Ints, Sample]:
    """Return the cells on which the search runs: all of them, unless the table is big."""
    cells, weights = thin(counts, SEARCH_CELLS)
    return cells, Sample(codes[cells], weights, shape, margins)


def _merge_down(sample: Sample, tally: Floats, rounds: int) -> tuple[list[Floats], Ints]:
    """Return the tallies for K = 1, 2, ... and the nodes merged on the way down."""
    nodes, tallies = list(range(len(tally))), []
    merges: list[tuple[int, int]] = []
    leaves = len(nodes)
    while True:
        tally = sample.refine(tally, rounds)
        tallies.append(tally)
        if len(tally) == 1:
            return tallies[::-1], np.array(merges, np.intp).reshape(-1, 2)
        first, second = np.triu_indices(len(tally), 1)
        parts = blocks(len(first), BLOCK_ENTRIES // tally.shape[1])
        gains = [merge_gains(sample, tally, first[part], second[part]) for part in parts]
        best = np.concatenate(gains).argmax()
        kept, gone = first[best], second[best]
        merges.append((nodes[kept], nodes.pop(gone)))
        nodes[kept] = leaves + len(merges) - 1
        merged = tally[kept] + tally[gone]
        tally = np.delete(tally, gone, axis=0)
        tally[kept] = merged


def _score(sample: Sample, tally: Floats, refined: bool) -> Floats:
    """Score a tally; a row of NaN if refinement has left one of its clusters with nobody."""
    memberships, fit = sample.mixture(tally).assign(sample.indicator)
    if refined and not np.bincount(memberships.argmax(axis=0), minlength=len(tally)).all():
        return np.full(4, np.nan)
    return np.array(score(sample, tally, float(sample.counts.astype(float) @ fit)))


def _split(sample: Sample, tally: Floats) -> Floats:
    """Return a tally with one more cluster, split off on the level that divides most people."""
    members = hard_memberships(sample.mixture(tally).log_joint(sample.indicator).argmax(axis=0))
    hard = sample.tally(members)
    smaller_side = np.minimum(hard, sample.sizes(hard)[:, None] - hard)
    cluster, level = np.unravel_index(smaller_side.argmax(), hard.shape)
    moved = members[cluster] * (sample.indicator @ (np.arange(hard.shape[1]) == level))
    members[cluster] -= moved
    return sample.tally(np.vstack([members, moved]))


def _walk(sample: Sample, start: Floats, basins: Ints, refine: bool) -> MergePath:
    tallies, merges = _merge_down(sample, start, QUICK_ROUNDS * refine)
    scores = np.array([_score(sample, tally, refine) for tally in tallies])
    step = 1
    while refine and step < len(tallies):
        if step > finest(np.nan_to_num(scores, nan=-np.inf)) + SPARE_CLUSTERS:
            break
        converged = sample.refine(tallies[step], FULL_ROUNDS)
        rescored = _score(sample, converged, refine)
        if not np.isnan(rescored[0]):
            tallies[step], scores[step] = converged, rescored
        step += 1
    # Refinement dissolves clusters that the data do not need, but a user may still need that K.
    for step in range(1, min(len(tallies), SEGMENTS)):
        if np.isnan(scores[step, 0]) and not np.isnan(scores[step - 1, 0]):
            tallies[step] = _split(sample, tallies[step - 1])
            scores[step] = _score(sample, tallies[step], refine)
    held = np.flatnonzero(~np.isnan(scores[:, 0]))
    return MergePath(held + 1, tuple(tallies[step] for step in held), scores[held], merges, basins)


def find_path(
    codes: Ints, counts: Floats, shape: Ints, margins: Floats, density: Floats, *, refine: bool
) -> MergePath:
    """Over-segment the cells by their density, then merge down to one cluster."""
    cells, sample = search_sample(codes, counts, shape, margins)
    landmarks, weights = thin(counts, LANDMARKS)
    forest = Oversegmentation(codes[landmarks], weights, density[landmarks])
    seeds = Sample(codes[landmarks], weights, shape, margins)
    with progress("Finding clusters"):
        for count in BASINS:
            basins = forest.basins(count)
            if len(landmarks) < len(codes):
                mixture = seeds.mixture(seeds.tally(hard_memberships(basins)))
                own, basins = basins, mixture.memberships(codes, shape).argmax(axis=1)
                basins[landmarks] = own
            start = basins[cells] == np.arange(basins.max() + 1)[:, None]
            path = _walk(sample, sample.tally(start.astype(np.float32)), basins, refine)
            if path.sizes[choose(path.sizes, path.scores)] < 0.8 * count:
                break
    return path


class Redraw:
    """Repeat the choice of K and the reassignments on reweighted people."""

    def __init__(self, path: MergePath, sample: Sample, n_clusters: int | None) -> None:
        self.path, self.sample = path, sample
        self.fixed = None if n_clusters is None else path.step_of(n_clusters)
        mixtures = [sample.mixture(tally) for tally in path.tallies]
        self.fits = np.array([mixture.assign(sample.indicator)[1] for mixture in mixtures], float)

    def step(self, weights: Floats) -> int:
        """Choose K again, each score moved by what the new weights do to its log-likelihood."""
        if self.fixed is not None:
            return self.fixed
        scores = self.path.scores.copy()
        scores[:, :3] += (self.fits @ (weights - self.sample.counts))[:, None]
        return choose(self.path.sizes, scores)

    def mixture(self, step: int, weights: Floats) -> Mixture:
        """Refine the partition of `step` under the new weights."""
        sample = copy.copy(self.sample)
        sample.counts = weights.astype(sample.counts.dtype)
        return sample.mixture(sample.refine(self.path.tallies[step], DRAW_ROUNDS))
