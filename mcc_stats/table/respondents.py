"""Who stands behind a table's counts: their weights, sampling units and profile variables."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class ProfileVariable:
    """A variable that describes the clusters. `codes` has each group's level, or -1."""

    name: Hashable
    label: str
    levels: tuple[Hashable, ...]
    ordered: bool
    codes: Ints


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
    """

    cells: Ints
    people: Floats
    weights: Floats
    strata: Ints
    units: Ints | None = None
    profile: tuple[ProfileVariable, ...] = ()
    has_design: bool = False

    @classmethod
    def of_counts(cls, counts: Floats) -> "Respondents":
        """Describe a simple random sample with these people in each cell."""
        return cls(np.arange(len(counts)), counts, np.ones(len(counts)), np.zeros(len(counts), int))

    @cached_property
    def effective_size(self) -> float:
        """The size of the simple random sample that is as precise as these weights (Kish)."""
        mass = self.people * self.weights
        return float(mass.sum() ** 2 / (mass @ self.weights))

    def resample(self, size: int, rng: "np.random.Generator", spread: float = 1.0) -> Floats:
        """Draw each group's weighted count, (size, groups), by a Bayesian bootstrap of the design.

        People, or whole sampling units, are reweighted within their strata. The draws have
        `spread` times the variance of sampling, and each sums to the number of respondents.
        """
        units = np.arange(len(self.cells)) if self.units is None else self.units
        copies = self.people if self.units is None else np.ones(units.max() + 1)
        strata = np.zeros(len(copies), int)
        strata[units] = self.strata
        sampled = np.bincount(strata, copies)
        # A Dirichlet over m units has m - 1 degrees of freedom: this shape puts the variance right.
        shape = np.maximum(((sampled - 1) / spread - 1) / sampled, 0.5 / spread / sampled)
        drawn = rng.standard_gamma(copies * shape[strata], (size, len(copies)))
        members = scipy.sparse.csr_array((np.ones(len(strata)), (np.arange(len(strata)), strata)))
        drawn *= (sampled / np.maximum(drawn @ members, 1e-300))[:, strata] / copies
        drawn = drawn[:, units] * (self.people * self.weights)
        return drawn * (self.people.sum() / drawn.sum(axis=1, keepdims=True))
