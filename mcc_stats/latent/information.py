"""The scores and the information of a fitted mixture, on which all its sampling errors rest.

The parameters form an array (K, levels + 1): each class's logits of the levels, and last the log
of its size. A *direction* is a change in them, with any leading axes. The slopes of a trait inside
the classes stay as fitted.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import indicator_of, indicators
from mcc_stats.latent.components import Components
from mcc_stats.latent.likelihood import nodes
from mcc_stats.latent.sample import Levels


def shares_of(mixture: Components) -> Floats:
    """Return the shares of a mixture's classes."""
    shares = np.exp(mixture.log_shares.astype(float)).reshape(-1, mixture.n_nodes).sum(axis=1)
    return shares / shares.sum()


class Linearised:
    """A mixture near its fit, on the rows `codes`, computed in the precision `dtype`.

    Attributes
    ----------
    probabilities : ndarray, shape (K, nodes, levels)
        Each component's probability of each level.
    posterior : ndarray, shape (K, nodes, rows)
        Each row's probability of each component, under the classes' `shares` if any are given.
    """

    def __init__(
        self,
        mixture: Components,
        levels: Levels,
        codes: Ints,
        shares: Floats | None = None,
        dtype: Any = np.float32,
    ) -> None:
        self.levels, self.codes, self.n_nodes, self.dtype = levels, codes, mixture.n_nodes, dtype
        self.indicator = indicator_of(codes, levels.shape).astype(dtype, copy=False)
        self.answered = (codes >= 0).astype(dtype)
        self.probabilities = self._by_class(np.exp(mixture.log_lifts) * levels.margins)
        log_shares = mixture.log_shares
        if shares is not None:
            log_shares = log_shares + np.repeat(np.log(shares / shares_of(mixture)), self.n_nodes)
        components = replace(mixture, log_shares=log_shares, n_nodes=1)
        self.posterior = self._by_class(components.assign(self.indicator)[0])

    def _by_class(self, components: Floats) -> Floats:
        return components.reshape(-1, self.n_nodes, components.shape[-1]).astype(self.dtype)

    def scores(self) -> Floats:
        """Return the derivatives of each row's log-likelihood, (rows, K, levels + 1).

        That in a level's logit is ``posterior * (given - probability)``, and that in a class's
        log size is its posterior, from which the caller takes the class's share.
        """
        memberships = self.posterior.sum(axis=1).T
        return np.dstack([self._residuals(self.posterior), memberships])

    def slope_scores(self) -> Floats:
        """Return each class's part of the derivatives in a trait's slopes, (rows, K, levels).

        The last axis is empty if the classes have no trait inside them.
        """
        if self.n_nodes == 1:
            return np.empty((len(self.codes), len(self.posterior), 0))
        return self._residuals(self.posterior * nodes(len(self.posterior), 1)[:, 1:])

    def _residuals(self, weights: Floats) -> Floats:
        """Sum ``weights * (given - probability)`` over the nodes, to (rows, K, levels)."""
        given = indicators(self.codes.T, self.levels.shape, self.dtype).T
        expected = self.levels.spread(self.answered) * (weights.mT @ self.probabilities)
        return (weights.sum(axis=1)[..., None] * given - expected).swapaxes(0, 1)

    def log_weight_changes(self, direction: Floats) -> Floats:
        """Return the change in each component's log weight for each row, (..., K, nodes, rows)."""
        logits = direction[..., None, :-1].astype(self.dtype)
        means = self.levels.sums(logits * self.probabilities)
        shares = direction[..., None, -1:].astype(self.dtype)
        return _product(logits, self.indicator.T) - _product(means, self.answered.T) + shares

    def slope_effects(self, direction: Floats) -> Floats:
        """Return the same for a change, (..., levels), in the slopes of a trait.

        As in `slope_scores`, the skew is taken as 0, since `Components` does not keep it.
        """
        n_classes = len(self.posterior)
        logits = np.zeros((*direction.shape[:-1], n_classes, direction.shape[-1] + 1))
        logits[..., :-1] = direction[..., None, :]
        return self.log_weight_changes(logits) * nodes(n_classes, 1)[:, 1:]

    def mean(self, values: Floats) -> Floats:
        """Return each row's posterior mean of (..., K, nodes, rows).

        That of `log_weight_changes` is the product of `scores` with the direction, in less memory.
        """
        return (self.posterior * values).sum(axis=(-3, -2), keepdims=True)

    def derivatives_of_mean(self, values: Floats, counts: Floats) -> Floats:
        """Return the derivative of the rows' total of the posterior means of `values`."""
        centred = values - self.mean(values)
        return self.derivatives(counts.astype(self.dtype) * self.posterior * centred)

    def derivatives(self, weights: Floats) -> Floats:
        """Return the derivatives of the sum of `weights` times `log_weight_changes`."""
        expected = self.levels.spread(_product(weights, self.answered)) * self.probabilities
        by_class = weights.sum(axis=-2)
        logits = _product(by_class, self.indicator) - expected.sum(axis=-2)
        return np.concatenate([logits, by_class.sum(axis=-1, keepdims=True)], axis=-1)


class Information:
    """The observed information of rows that hold `counts` people, as an operator on directions.

    It is the information if everybody's class were known, less the posterior variance of the
    scores (Louis 1982). The scores' outer product would be simpler, but understates the error of
    classes that only approximate the data.

    Attributes
    ----------
    people : ndarray, shape (K, levels + 1)
        Each class's expected people at each level, and last in all: the scale of the diagonal.
    """

    def __init__(self, rows: Linearised, counts: Floats) -> None:
        self._rows, self._counts = rows, counts
        members = rows.posterior * counts
        self._expected = rows.levels.spread(members @ rows.answered) * rows.probabilities
        self.people = np.column_stack([self._expected.sum(axis=1), members.sum(axis=(1, 2))])

    def times(self, direction: Floats) -> Floats:
        """Return the product of the information with a direction."""
        rows = self._rows
        means = rows.levels.totals(direction[..., None, :-1] * rows.probabilities)
        complete = self.people * direction
        complete[..., :-1] -= (self._expected * means).sum(axis=-2)
        return complete - rows.derivatives_of_mean(rows.log_weight_changes(direction), self._counts)


def _product(values: Floats, matrix: Floats) -> Floats:
    return (values.reshape(-1, values.shape[-1]) @ matrix).reshape(*values.shape[:-1], -1)
