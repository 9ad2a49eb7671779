"""Carry the sampling error of the fitted answer probabilities into what is estimated with them."""

from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks, thin
from mcc_stats.latent.components import Components
from mcc_stats.latent.information import Information, Linearised
from mcc_stats.latent.sample import Levels

# Pseudo-counts in each class's answers to each variable, which stand for the fit's own prior.
PRIOR_PEOPLE = 4.0
# The information and the derivatives are averages, for which this many rows are plenty.
MOST_ROWS = 5_000
# Conjugate gradients stop once the squared residual has fallen to this share.
TOLERANCE, MOST_STEPS = 1e-4, 50
# The least share of the information on known classes that is left when they are not known. Along
# flatter directions the linear approximation is erratic, and can stretch an interval from 0 to 1.
FLATTEST = 0.05


@dataclass(frozen=True, eq=False)
class FitError:
    """The `mixture` that was fitted to `counts` people with these `codes`."""

    mixture: Components
    levels: Levels
    codes: Ints
    counts: Floats

    def derivatives(self, codes: Ints, mass: Floats, shares: Floats, response: Floats) -> Floats:
        """Return how another sample's shares move with the fit, (K, K, levels + 1)."""
        rows, people = thin(mass, MOST_ROWS)
        wave = Linearised(self.mixture, self.levels, codes[rows], shares)
        values = response.T[:, :, None, None].astype(np.float32)
        found = wave.derivatives_of_mean(values, people * (mass.sum() / people.sum()))
        # The sample has shares of its own.
        found[..., -1] = 0
        return found

    def likelihood_derivatives(self, codes: Ints, weights: Floats) -> Floats:
        """Return the derivatives, (m, K, levels + 1), of m weighted sums of log-likelihoods.

        `weights`, (m, K, rows), multiply the log-likelihood of each row of `codes` in each class.
        """
        rows = Linearised(self.mixture, self.levels, codes)
        nodes = rows.posterior / np.maximum(rows.posterior.sum(axis=1, keepdims=True), 1e-30)
        found = rows.derivatives(weights[:, :, None].astype(np.float32) * nodes)
        # The sample has shares of its own.
        found[..., -1] = 0
        return found

    def influence(self, derivatives: Floats) -> Floats:
        """Return each fitted cell's effect, (cells, m), on m quantities with these derivatives."""
        direction, parts = self._solve(derivatives.astype(float)), []
        for block in blocks(len(self.codes), MOST_ROWS):
            rows = Linearised(self.mixture, self.levels, self.codes[block])
            parts.append(rows.mean(rows.log_weight_changes(direction))[:, 0, 0].T)
        effects = np.vstack(parts).astype(float)
        return effects - np.average(effects, axis=0, weights=self.counts)

    def _solve(self, wanted: Floats) -> Floats:
        """Divide by the observed information, which is too large to write out."""
        cells, mass = thin(self.counts, MOST_ROWS)
        mass = mass * (self.counts.sum() / mass.sum())
        information = Information(Linearised(self.mixture, self.levels, self.codes[cells]), mass)
        prior = PRIOR_PEOPLE * np.append(self.levels.margins, 1)
        diagonal = information.people + prior

        def dot(left: Floats, right: Floats) -> Floats:
            return (left * right).sum(axis=(1, 2), keepdims=True)

        solution, residual, direction = np.zeros_like(wanted), wanted, wanted / diagonal
        size = start = dot(residual, direction)
        active = size > 0
        for _ in range(MOST_STEPS):
            if not active.any():
                break
            product = information.times(direction) + prior * direction
            curvature = dot(direction, product)
            # Where the likelihood is flat or bends up, only the fit's own prior held it.
            active &= curvature > FLATTEST * dot(direction, diagonal * direction)
            step = np.divide(size, curvature, out=np.zeros_like(size), where=active)
            solution, residual = solution + step * direction, residual - step * product
            previous, size = size, dot(residual, residual / diagonal)
            active &= size > TOLERANCE * start
            turn = np.divide(size, previous, out=np.zeros_like(size), where=active)
            direction = residual / diagonal + turn * direction
        return solution
