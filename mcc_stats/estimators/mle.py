"""Relative frequencies, with bootstrap draws."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mcc_stats.estimators.margins import LevelSums, observed_shares
from mcc_stats.estimators.protocol import Estimate, Probabilities
from mcc_stats.estimators.resampling import bootstrap_counts, bootstrap_kind
from mcc_stats.table.table import Table


@dataclass(frozen=True)
class MLE:
    """Estimate each cell's probability by its relative frequency.

    This is the estimator of the published method. It suits a well-filled table: where most rows
    are unique, the frequencies are flat and say nothing about modes. Draws are bootstrap samples
    of the people, not a posterior, and may leave a cell empty; with a survey design they are its
    Bayesian bootstrap.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> table = ms.tabulate([["a", "x"], ["a", "x"], ["a", "y"], ["b", "y"]])
    >>> MLE().fit(table, np.random.default_rng(0)).probabilities.cells.tolist()
    [0.5, 0.25, 0.25]
    """

    def fit(self, table: Table, rng: "np.random.Generator") -> Estimate:
        """Estimate the probabilities of the observed cells of `table`.

        Parameters
        ----------
        table : Table
            The data.
        rng : Generator
            The source of random numbers, for an estimator that samples.

        Returns
        -------
        Estimate
            The probabilities, and the means to draw others.
        """
        return Estimate(
            Probabilities(table.counts / table.total, observed_shares(table)),
            draw=partial(_draw, table),
            draw_kind=bootstrap_kind(table),
        )


def _draw(table: Table, size: int, rng: "np.random.Generator") -> Probabilities:
    cells = bootstrap_counts(table, size, rng)
    cells /= cells.sum(axis=1, keepdims=True)
    return Probabilities(cells, LevelSums(table.codes, table.shape)(cells))
