"""Carry the sampling error of the fitted answer probabilities into what is estimated with them."""

from dataclasses import dataclass, replace

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks, thin
from mcc_stats._utils.onehot import indicator_of
from mcc_stats.latent.components import Components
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


class Linearised:
    """A mixture near its fit, on some rows.

    A direction, (..., K, levels + 1), moves each class's logits of the levels, and last that of its
    share. The slopes of a gradient inside the classes stay as they are.
    """

    def __init__(
        self, mixture: Components, levels: Levels, codes: Ints, shares: Floats | None = None
    ) -> None:
        self.levels, self.n_nodes = levels, mixture.n_nodes
        self.indicator = indicator_of(codes, levels.shape)
        self.answered = (codes >= 0).astype(np.float32)
        self.chances = self._by_class(np.exp(mixture.log_lifts) * levels.margins)
        log_shares = mixture.log_shares
        if shares is not None:
            log_shares = log_shares + np.repeat(np.log(shares / shares_of(mixture)), self.n_nodes)
        components = replace(mixture, log_shares=log_shares, n_nodes=1)
        self.posterior = self._by_class(components.assign(self.indicator)[0])

    def _by_class(self, components: Floats) -> Floats:
        return components.reshape(-1, self.n_nodes, components.shape[-1]).astype(np.float32)

    def effects(self, direction: Floats) -> Floats:
        """Return the change in each component's log weight for each row, (..., K, nodes, rows)."""
        logits = direction[..., None, :-1].astype(np.float32)
        means = self.levels.sums(logits * self.chances)
        shares = direction[..., None, -1:].astype(np.float32)
        return _product(logits, self.indicator.T) - _product(means, self.answered.T) + shares

    def gradient(self, weights: Floats) -> Floats:
        """Return the derivative of the sum of `weights` times `effects`."""
        expected = self.levels.spread(_product(weights, self.answered)) * self.chances
        by_class = weights.sum(axis=-2)
        logits = _product(by_class, self.indicator) - expected.sum(axis=-2)
        return np.concatenate([logits, by_class.sum(axis=-1, keepdims=True)], axis=-1)

    def mean(self, values: Floats) -> Floats:
        """Return each row's posterior mean of (..., K, nodes, rows)."""
        return (self.posterior * values).sum(axis=(-3, -2), keepdims=True)

    def moved(self, values: Floats, mass: Floats) -> Floats:
        """Return the derivative of the rows' total of the posterior means of `values`."""
        return self.gradient(
            mass.astype(np.float32) * self.posterior * (values - self.mean(values))
        )


def shares_of(mixture: Components) -> Floats:
    """Return the shares of a mixture's classes."""
    shares = np.exp(mixture.log_shares.astype(float)).reshape(-1, mixture.n_nodes).sum(axis=1)
    return shares / shares.sum()


def _product(values: Floats, matrix: Floats) -> Floats:
    return (values.reshape(-1, values.shape[-1]) @ matrix).reshape(*values.shape[:-1], -1)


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
        found = wave.moved(values, people * (mass.sum() / people.sum()))
        # The sample has shares of its own.
        found[..., -1] = 0
        return found

    def influence(self, derivatives: Floats) -> Floats:
        """Return each fitted cell's effect, (cells, m), on m quantities with these derivatives."""
        direction, parts = self._solve(derivatives.astype(float)), []
        for block in blocks(len(self.codes), MOST_ROWS):
            rows = Linearised(self.mixture, self.levels, self.codes[block])
            parts.append(rows.mean(rows.effects(direction))[:, 0, 0].T)
        effects = np.vstack(parts).astype(float)
        return effects - np.average(effects, axis=0, weights=self.counts)

    def _solve(self, wanted: Floats) -> Floats:
        """Divide by the observed information, which is too large to write out.

        The scores' outer product would be simpler, but understates the error of classes that only
        approximate the data.
        """
        cells, mass = thin(self.counts, MOST_ROWS)
        mass = mass * (self.counts.sum() / mass.sum())
        fit, levels = Linearised(self.mixture, self.levels, self.codes[cells]), self.levels
        people = fit.posterior * mass
        expected = levels.spread(people @ fit.answered) * fit.chances
        prior = PRIOR_PEOPLE * np.append(levels.margins, 1)
        diagonal = np.column_stack([expected.sum(axis=1), people.sum(axis=(1, 2))]) + prior

        def information(direction: Floats) -> Floats:
            means = levels.totals(direction[..., None, :-1] * fit.chances)
            complete = diagonal * direction
            complete[..., :-1] -= (expected * means).sum(axis=-2)
            return complete - fit.moved(fit.effects(direction), mass)

        def dot(left: Floats, right: Floats) -> Floats:
            return (left * right).sum(axis=(1, 2), keepdims=True)

        solution, residual, direction = np.zeros_like(wanted), wanted, wanted / diagonal
        size = start = dot(residual, direction)
        active = size > 0
        for _ in range(MOST_STEPS):
            if not active.any():
                break
            product = information(direction)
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
