"""A fitted model as it places people. This is plain NumPy, so that predicting compiles nothing.

The symbols are those of `latent/__init__.py`.
"""

from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import indicator_of
from mcc_stats._utils.threads import in_parallel
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import BLOCK_ENTRIES, Levels


@dataclass(frozen=True, eq=False)
class Components:
    """A finite mixture, whose components make up the clusters.

    Attributes
    ----------
    log_shares : ndarray, shape (C,)
    log_lifts : ndarray, shape (C, L)
        ``log(P(level | component) / margin)``.
    n_nodes : int
        Each cluster is this many consecutive components: more than one if a trait runs through it.
    """

    log_shares: Floats
    log_lifts: Floats
    n_nodes: int = 1

    @classmethod
    def of_parameters(cls, parameters: Parameters, levels: Levels) -> "Components":
        """Return the components of a fitted model."""
        logits = parameters.design @ parameters.effects
        lifts = parameters.log_lifts(levels)
        # Logits that are normalised already stay as they are, so that saved ties fall as before.
        lifts = np.where(np.abs(lifts - logits) < 1e-5, logits, lifts)
        return cls(parameters.log_weights, lifts.astype(np.float32), len(parameters.grid))

    def reordered(self, order: Ints) -> "Components":
        """Return the mixture of the clusters in `order`."""
        rows = (order[:, None] * self.n_nodes + np.arange(self.n_nodes)).ravel()
        return Components(self.log_shares[rows], self.log_lifts[rows], self.n_nodes)

    def assign(self, indicator: Floats) -> tuple[Floats, Floats]:
        """Return the memberships, (K, N), and each cell's log-likelihood over independence, (N,).

        This is Bayes' rule, on ``log_shares + log_lifts @ indicator.T``. `indicator` is (N, L).
        """
        joint = np.ascontiguousarray(self.log_lifts @ indicator.T)
        joint += self.log_shares[:, None]
        peaks = joint.max(axis=0)
        np.exp(np.maximum(joint - peaks, -40), out=joint)
        total = joint.sum(axis=0)
        if self.n_nodes > 1:
            joint = joint.reshape(len(joint) // self.n_nodes, self.n_nodes, len(total)).sum(axis=1)
        joint /= total
        return joint, peaks + np.log(total)

    def memberships(self, codes: Ints, shape: Ints) -> Floats:
        """Return the memberships, (rows, K), of any number of coded rows."""
        parts = blocks(len(codes), BLOCK_ENTRIES // max(self.log_lifts.shape)) or [slice(0)]
        found = in_parallel(lambda part: self.assign(indicator_of(codes[part], shape))[0], parts)
        return np.concatenate(found, axis=1, dtype=np.float32).T
