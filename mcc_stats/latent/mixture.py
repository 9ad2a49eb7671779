"""Soft reassignment of cells under independence within clusters: the latent-class step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats._utils.threads import one_blas_thread

# People added to each cluster's answers to each variable, spread as the whole sample answers.
# They keep small clusters from fitting their own noise. Saved tallies are read with this value.
PRIOR_PEOPLE = 4.0
# Reassignment has converged once a step gains less log-likelihood than this.
CONVERGED_GAIN = 0.005
# With more levels a variable than this, sparse products beat dense ones.
DENSE_LEVELS = 12
# Single precision is twice as fast, but its error in a log-likelihood grows with the people.
SINGLE_PRECISION_PEOPLE = 50_000
BLOCK_ENTRIES = 4_000_000


def indicator_of(codes: Ints, shape: Ints, dtype: Any = np.float32) -> Any:
    """Return the cells-by-levels indicator, dense or sparse as multiplies faster."""
    if shape.mean() > DENSE_LEVELS or len(codes) * shape.sum() > 10 * BLOCK_ENTRIES:
        return one_hot(codes, shape, dtype)
    # An unseen level, coded -1, lands in a spare last column.
    dense = np.zeros((len(codes), shape.sum() + 1), dtype)
    np.put_along_axis(dense, np.where(codes < 0, -1, codes + level_offsets(shape)), 1, axis=1)
    return dense[:, :-1]


@dataclass(frozen=True, eq=False)
class Mixture:
    """Clusters as log shares, (K,), and log ratios of level shares to the sample's, (K, levels)."""

    log_shares: Floats
    log_lifts: Floats

    def log_joint(self, indicator: Any) -> Floats:
        """Return each cluster's log weight for each cell, (K, cells)."""
        joint = np.ascontiguousarray(self.log_lifts @ indicator.T)
        joint += self.log_shares[:, None]
        return joint

    def assign(self, indicator: Any) -> tuple[Floats, Floats]:
        """Return memberships, (K, cells), and each cell's log-likelihood over independence."""
        joint = self.log_joint(indicator)
        top = joint.max(axis=0)
        joint -= top
        # The floor keeps single precision out of its slow subnormal range.
        np.exp(np.maximum(joint, -40, out=joint), out=joint)
        total = joint.sum(axis=0)
        joint /= total
        return joint, top + np.log(total)

    def memberships(self, codes: Ints, shape: Ints) -> Floats:
        """Return the memberships, (rows, K), of any number of coded rows."""
        result = np.empty((len(codes), len(self.log_shares)), np.float32)
        with one_blas_thread():
            for block in blocks(len(codes), BLOCK_ENTRIES // int(shape.sum())):
                result[block] = self.assign(indicator_of(codes[block], shape))[0].T
        return result


class Sample:
    """Weighted cells, ready for repeated reassignment."""

    def __init__(self, codes: Ints, counts: Floats, shape: Ints, margins: Floats) -> None:
        self.shape, self.offsets = shape, level_offsets(shape)
        dtype = np.float32 if counts.sum() <= SINGLE_PRECISION_PEOPLE else np.float64
        self.indicator = indicator_of(codes, shape, dtype)
        self.counts: Floats = counts.astype(dtype)
        self.margins: Floats = margins.astype(dtype)

    def tally(self, memberships: Floats) -> Floats:
        """Return the people by cluster and level, (K, levels)."""
        return (memberships * self.counts) @ self.indicator

    def sizes(self, tally: Floats) -> Floats:
        """Return the people in each cluster."""
        return tally[..., : self.shape[0]].sum(axis=-1)

    def mixture(self, tally: Floats) -> Mixture:
        """Return the clusters that a tally describes."""
        sizes = self.sizes(tally) + PRIOR_PEOPLE
        lifts = (tally / self.margins + PRIOR_PEOPLE) / sizes[:, None]
        return Mixture(np.log(sizes / sizes.sum()), np.log(lifts))

    def reassign(self, tally: Floats) -> tuple[Floats, float]:
        """Return the tally after one soft reassignment, and the log posterior before it."""
        mixture = self.mixture(tally)
        memberships, fit = mixture.assign(self.indicator)
        prior = (mixture.log_lifts @ self.margins).sum() + mixture.log_shares.sum()
        posterior = (self.counts * fit).sum(dtype=float) + PRIOR_PEOPLE * float(prior)
        return self.tally(memberships), float(posterior)

    def refine(self, tally: Floats, rounds: int) -> Floats:
        """Reassign the cells in at most `rounds` rounds of three steps; return the new tally.

        The third step starts from an extrapolation of the first two (SQUAREM, Varadhan and
        Roland 2008), since plain steps crawl where clusters overlap.
        """
        reach = 4.0
        for _ in range(rounds):
            first, start = self.reassign(tally)
            second, middle = self.reassign(first)
            if middle - start < CONVERGED_GAIN:
                return second
            step = first - tally
            bend = second - first - step
            length = min(
                reach, max(1.0, float(np.linalg.norm(step) / (np.linalg.norm(bend) + 1e-9)))
            )
            leap = np.maximum(tally + 2 * length * step + length**2 * bend, 1e-6)
            totals = np.add.reduceat(leap, self.offsets, axis=1)
            leap *= np.repeat(totals[:, :1] / totals, self.shape, axis=1)
            third, end = self.reassign(leap)
            tally, reach = (third, 2 * reach) if end >= middle else (second, max(1.0, length / 2))
        return tally


def hard_memberships(labels: Ints) -> Floats:
    """Return a partition as memberships, (K, cells)."""
    return (labels == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
