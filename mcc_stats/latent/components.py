"""A fitted model as it places people. This is plain NumPy, so that predicting compiles nothing."""

from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import indicator_of
from mcc_stats._utils.threads import in_parallel
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import PASSING_ENTRIES, Levels


@dataclass(frozen=True, eq=False)
class Components:
    """A mixture, as log shares, and log ratios of their level shares to the table's.

    Each cluster is `n_nodes` consecutive components: more than one if a gradient runs through it.
    """

    log_shares: Floats
    log_lifts: Floats
    n_nodes: int = 1

    @classmethod
    def of_parameters(cls, parameters: Parameters, levels: Levels) -> "Components":
        """Return the components of a fitted model."""
        logits = parameters.design @ parameters.effects
        lifts = parameters.log_lifts(levels)
        # Lifts that are scaled already stay as they are, so that saved ties fall as they did.
        lifts = np.where(np.abs(lifts - logits) < 1e-5, logits, lifts)
        return cls(parameters.log_weights, lifts.astype(np.float32), len(parameters.grid))

    def reordered(self, order: Ints) -> "Components":
        """Return the mixture of the clusters in `order`."""
        rows = (order[:, None] * self.n_nodes + np.arange(self.n_nodes)).ravel()
        return Components(self.log_shares[rows], self.log_lifts[rows], self.n_nodes)

    def assign(self, indicator: Floats) -> tuple[Floats, Floats]:
        """Return memberships, (K, cells), and each cell's log-likelihood over independence."""
        joint = np.ascontiguousarray(self.log_lifts @ indicator.T)
        joint += self.log_shares[:, None]
        top = joint.max(axis=0)
        np.exp(np.maximum(joint - top, -40), out=joint)
        total = joint.sum(axis=0)
        if self.n_nodes > 1:
            joint = joint.reshape(len(joint) // self.n_nodes, self.n_nodes, len(total)).sum(axis=1)
        joint /= total
        return joint, top + np.log(total)

    def memberships(self, codes: Ints, shape: Ints) -> Floats:
        """Return the memberships, (rows, K), of any number of coded rows."""
        parts = blocks(len(codes), PASSING_ENTRIES // max(self.log_lifts.shape)) or [slice(0)]
        found = in_parallel(lambda part: self.assign(indicator_of(codes[part], shape))[0], parts)
        return np.concatenate(found, axis=1, dtype=np.float32).T
