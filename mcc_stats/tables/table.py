"""The sparse table of counts on which every later stage works."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mcc_stats._arrays import Floats, Ints
from mcc_stats._diagnostic import Diagnostic
from mcc_stats._display import Displayed


@dataclass(frozen=True, eq=False, repr=False)
class Table(Displayed):
    """The observed cells of a contingency table, and how many people each holds.

    Attributes
    ----------
    variables : tuple
        The names of the variables.
    levels : tuple of tuple
        Each variable's observed levels, in an order that row order cannot change.
    codes : ndarray of int32, shape (n_cells, n_variables)
        Each cell's level numbers. Rows are distinct and sorted.
    counts : ndarray of float, shape (n_cells,)
        The people in each cell, all above zero.
    ordered : tuple of bool
        Whether each variable's levels have a meaningful order.
    missing_codes : tuple of int
        The level number that stands for "missing" in each variable, or -1 if there is none.
    diagnostics : tuple of Diagnostic
        What was noticed, repaired or left out while reading.
    """

    variables: tuple[Hashable, ...]
    levels: tuple[tuple[Hashable, ...], ...]
    codes: Ints
    counts: Floats
    ordered: tuple[bool, ...]
    missing_codes: tuple[int, ...]
    diagnostics: tuple[Diagnostic, ...] = ()
    _rows: pd.Series | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels of each variable."""
        return tuple(len(levels) for levels in self.levels)

    @property
    def size(self) -> int:
        """The number of cells of the full table, empty ones included."""
        return math.prod(self.shape)

    @property
    def n_cells(self) -> int:
        """The number of observed cells."""
        return len(self.counts)

    @property
    def n_variables(self) -> int:
        """The number of variables."""
        return len(self.variables)

    @property
    def total(self) -> float:
        """The number of people."""
        return float(self.counts.sum())

    @cached_property
    def margins(self) -> tuple[Floats, ...]:
        """The people at each level, one array per variable."""
        return tuple(np.bincount(column, self.counts) for column in self.codes.T)

    @cached_property
    def index(self) -> pd.MultiIndex:
        """The observed cells by name."""
        levels = [pd.Index(levels, tupleize_cols=False) for levels in self.levels]
        return pd.MultiIndex(
            levels=levels, codes=list(self.codes.T), names=self.variables, verify_integrity=False
        )

    @property
    def row_cells(self) -> pd.Series:
        """Each input row's cell number, on the input's index; -1 for a dropped row."""
        return self._rows
