"""The answers as the test and the latent model see them: gaps left out, and copies joined."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.arrays import Bools, Ints

if TYPE_CHECKING:
    from mcc_stats.table.table import Table

UNANSWERED = -1


@dataclass(frozen=True, eq=False)
class Answers:
    """A row of level numbers for each cell of a table. Two cells may have equal rows.

    Attributes
    ----------
    variables : tuple
        The names; a joined variable is named after its members.
    codes : ndarray, shape (n_cells, n_variables)
        Level numbers, or `UNANSWERED`. Somebody has each level.
    shape : ndarray, shape (n_variables,)
        The number of levels, at least 1.
    ordered : ndarray of bool, shape (n_variables,)
        Whether the levels are numbered along a scale.
    members : tuple of tuple of int
        The positions of the table's variables that make each of these.
    """

    variables: tuple[Hashable, ...]
    codes: Ints
    shape: Ints
    ordered: Bools
    members: tuple[tuple[int, ...], ...]

    @property
    def has_gaps(self) -> bool:
        """Whether somebody left something unanswered."""
        return bool((self.codes == UNANSWERED).any())


def answers_of(table: "Table", codes: Ints) -> Answers:
    """Return rows coded by `table`, its own cells or new ones, as the models see them."""
    shape = np.array(table.shape)
    if table.ignores_missing:
        missing = np.array(table.missing_codes)
        codes = np.where(codes == missing, UNANSWERED, codes)
        # The level for missing values is always the last.
        shape = np.maximum(shape - (missing >= 0), 1)
    members = tuple((position,) for position in range(len(shape)))
    return Answers(table.variables, codes, shape, np.array(table.ordered), members)
