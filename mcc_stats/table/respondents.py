"""Who stands behind a table's counts: their weights, sampling units and profile variables."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class ProfileVariable:
    """A variable that describes the clusters. `codes` has each group's level, or -1."""

    name: Hashable
    label: str
    levels: tuple[Hashable, ...]
    ordered: bool
    codes: Ints


class _Units(NamedTuple):
    """What was sampled. People sampled singly who are alike are `copies` of one entry."""

    of_group: Ints
    copies: Floats
    strata: Ints
    sampled: Floats  # by stratum, idle units included


def _sum_by(owners: Ints, factors: Floats) -> Any:
    """Return the sparse matrix that adds up rows, times `factors`, by their `owners`."""
    return scipy.sparse.csr_array((factors, (owners, np.arange(len(owners)))))


@dataclass(frozen=True, eq=False)
class Respondents:
    """The people counted, in groups that are alike in everything here, in a fixed order.

    Attributes
    ----------
    cells, people, weights : ndarray, shape (groups,)
        Each group's cell, its number of people, and the weight of each of them. Weights average
        1, so a table's counts are the sums of ``people * weights``.
    strata : ndarray of int, shape (groups,)
        Each group's stratum, from 0.
    units : ndarray of int, shape (groups,), or None
        Each group's sampling unit, from 0 across all strata; None if people were sampled singly.
    profile : tuple of ProfileVariable
    has_design : bool
        Whether weights, strata or sampling units were given.
    idle : ndarray of int, shape (strata,), or None
        The sampled units, or people if sampled singly, of whom nobody is counted. That they turned
        out empty is part of the sampling error.
    """

    cells: Ints
    people: Floats
    weights: Floats
    strata: Ints
    units: Ints | None = None
    profile: tuple[ProfileVariable, ...] = ()
    has_design: bool = False
    idle: Ints | None = None

    @classmethod
    def of_counts(cls, counts: Floats) -> "Respondents":
        """Describe a simple random sample with these people in each cell."""
        return cls(np.arange(len(counts)), counts, np.ones(len(counts)), np.zeros(len(counts), int))

    @cached_property
    def effective_size(self) -> float:
        """The size of the simple random sample that is as precise as these weights (Kish)."""
        mass = self.people * self.weights
        return float(mass.sum() * (mass.sum() / (mass * self.weights).sum()))

    @property
    def is_exchangeable(self) -> bool:
        """Whether people were sampled singly and alike, so that their answers can be shuffled."""
        return self.units is None and not self.strata.any() and bool((self.weights == 1).all())

    @cached_property
    def _units(self) -> _Units:
        of_group = np.arange(len(self.cells)) if self.units is None else self.units
        copies = self.people if self.units is None else np.ones(of_group.max() + 1)
        strata = np.zeros(len(copies), int)
        strata[of_group] = self.strata
        idle = 0 if self.idle is None else self.idle
        return _Units(of_group, copies, strata, np.bincount(strata, copies).astype(float) + idle)

    @cached_property
    def degrees_of_freedom(self) -> float:
        """The units with somebody counted, less their strata, as ``degf`` in R's survey."""
        return self.degrees_among(np.ones(len(self.cells), bool))

    def degrees_among(self, groups: Bools) -> float:
        """Return the degrees of freedom of a domain, from the units that hold its `groups`."""
        of_group, copies, strata, _ = self._units
        held = np.unique(of_group[groups])
        return max(float(copies[held].sum()) - len(np.unique(strata[held])), 1.0)

    def covariance(self, values: Any) -> Floats:
        """Return the design's covariance of the weighted totals of `values`, (groups, m).

        Units are taken as drawn with replacement within their strata. `values` may be sparse.
        """
        of_group, copies, strata, sampled = self._units
        totals = _sum_by(of_group, self.people * self.weights) @ values
        factors = sampled / np.maximum(sampled - 1, 1)
        sums = _sum_by(strata, np.ones(len(strata))) @ totals
        result = totals.T @ (scipy.sparse.diags_array(factors[strata] / copies) @ totals)
        result = result - sums.T @ (scipy.sparse.diags_array(factors / sampled) @ sums)
        result = result.toarray() if scipy.sparse.issparse(result) else result
        np.fill_diagonal(result, np.maximum(result.diagonal(), 0))
        return result

    def resample(self, size: int, rng: "np.random.Generator", spread: float = 1.0) -> Floats:
        """Draw each group's weighted count, (size, groups), by a Bayesian bootstrap of the design.

        People, or whole sampling units, are reweighted within their strata. The draws have
        `spread` times the variance of sampling, and each sums to the number of respondents.
        """
        of_group, copies, strata, sampled = self._units
        # A Dirichlet of mass a on m units has the variance of sampling times (m - 1) / (a + 1).
        mass = (sampled - 1) / spread - 1
        # Too few units cannot vary so much with their total fixed, so it goes free: that errs high.
        is_fixed = mass >= 1
        shape = np.where(is_fixed, mass / sampled, 1 / spread)
        idle = sampled - np.bincount(strata, copies)
        drawn = rng.standard_gamma(
            np.append(copies * shape[strata], idle * shape), (size, len(copies) + len(idle))
        )
        drawn, totals = drawn[:, : len(copies)], drawn[:, len(copies) :]
        totals = totals + (_sum_by(strata, np.ones(len(strata))) @ drawn.T).T
        drawn *= (
            np.where(is_fixed, sampled / np.maximum(totals, 1e-300), spread)[:, strata] / copies
        )
        drawn = drawn[:, of_group] * (self.people * self.weights)
        return drawn * (self.people.sum() / drawn.sum(axis=1, keepdims=True))
