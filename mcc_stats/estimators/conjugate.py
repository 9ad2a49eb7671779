"""The Dirichlet posterior of a table whose prior is a mass times a product of margins."""

import math
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Floats, blocks
from mcc_stats._utils.onehot import level_offsets
from mcc_stats.estimators.margins import LevelSums, log_product, variable_totals
from mcc_stats.estimators.protocol import Probabilities
from mcc_stats.estimators.resampling import as_evidence
from mcc_stats.table.table import Table

# Up to this many unobserved cells are drawn one by one; more are drawn by level.
MAX_LISTED_UNOBSERVED = 1_000
# A fixed prior per cell can add up to more than a float holds; the rest goes in `log_scale`.
_MAX_LOG_MASS = 600.0
_VARIATES_AT_ONCE = 2**16


class Support:
    """The cells that get a gamma variate each: the observed, then the unobserved if few."""

    def __init__(self, table: Table) -> None:
        self.shape, self.n_observed = table.shape, table.n_cells
        self.table, self.codes, self.counts = table, table.codes, as_evidence(table).counts
        n_unobserved = table.size - table.n_cells
        self.is_complete = n_unobserved <= MAX_LISTED_UNOBSERVED
        if self.is_complete and n_unobserved:
            strides = table.size // np.cumprod(table.shape)
            unobserved = np.setdiff1d(np.arange(table.size), table.codes @ strides)
            self.codes = np.vstack([table.codes, unobserved[:, None] // strides % table.shape])
            self.counts = np.concatenate([self.counts, np.zeros(n_unobserved)])
        self.level_sums = LevelSums(self.codes, self.shape)

    def posterior(self, log_mass: float, margins: Floats) -> "Posterior":
        """Update the prior ``Dirichlet(exp(log_mass) * product of margins)`` by the counts."""
        prior = np.exp(log_mass + log_product(margins, self.codes, self.shape))
        held = min(log_mass, _MAX_LOG_MASS)
        rest = None
        if not self.is_complete:
            # Above 0, so that rounding leaves every level a valid gamma shape.
            rest = np.maximum(math.exp(held) * margins - self.level_sums(prior), 1e-200)
        return Posterior(self, prior, rest, held - log_mass)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The counts plus a prior: `listed` by cell of the support, `rest` by level for other cells.

    Sums of Dirichlet cells are Dirichlet again. So drawing the rest by level keeps the exact joint
    law of the observed cells and any one margin; it loses only the correlation between the ways
    in which two variables share out the unobserved mass.
    """

    support: Support
    listed: Floats
    rest: Floats | None
    log_scale: float

    def mean(self) -> Probabilities:
        """Return the posterior mean."""
        shapes = self.support.counts + self.listed
        margins = self.support.level_sums(shapes)
        if self.rest is not None:
            margins += self.rest
        total = margins[: self.support.shape[0]].sum()
        cells = shapes[: self.support.n_observed]
        return Probabilities(cells / total, margins / total, self.log_scale)

    def draw(self, size: int, rng: "np.random.Generator") -> Probabilities:
        """Draw `size` tables. Each takes its variates in one run, so blocks change nothing."""
        support, table = self.support, self.support.table
        # A gamma variate is the sum of the prior's and the people's. A design draws the people's.
        by_design = table.respondents.has_design
        shapes = self.listed if by_design else support.counts + self.listed
        if self.rest is not None:
            shapes = np.concatenate([shapes, self.rest + 1, np.ones(len(self.rest))])
        cells = np.empty((size, support.n_observed))
        margins = np.empty((size, sum(support.shape)))
        for block in blocks(size, 1 if by_design else _VARIATES_AT_ONCE // len(shapes)):
            gammas = rng.standard_gamma(shapes, (block.stop - block.start, len(shapes)))
            if by_design:
                people = rng.standard_gamma(table.effective_size) / table.total
                gammas[:, : support.n_observed] += people * table.draw_counts(1, rng)
            sums = support.level_sums(gammas[:, : len(self.listed)])
            if self.rest is not None:
                sums += _share_out(self.rest, gammas[:, len(self.listed) :], support.shape)
            totals = sums[:, : support.shape[0]].sum(axis=1, keepdims=True)
            np.divide(gammas[:, : support.n_observed], totals, out=cells[block])
            np.divide(sums, totals, out=margins[block])
        return Probabilities(cells, margins, self.log_scale)


def _share_out(rest: Floats, variates: Floats, shape: tuple[int, ...]) -> Floats:
    """Give every variable the same unobserved mass, split among its levels as Dirichlet(rest)."""
    boosted, exponential = np.split(variates, 2, axis=1)
    # Gamma(a) is Gamma(a + 1) exp(-Exponential / a), whose log survives a tiny a.
    logs = np.log(boosted) - exponential / rest
    mass = np.exp(logs[:, : shape[0]]).sum(axis=1, keepdims=True)
    peaks = np.maximum.reduceat(logs, level_offsets(shape), axis=1)
    shares = np.exp(logs - np.repeat(peaks, shape, axis=1))
    return mass * shares / np.repeat(variable_totals(shares, shape), shape, axis=1)
