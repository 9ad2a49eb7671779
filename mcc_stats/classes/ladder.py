"""A table as other latent-class programs read it, and its models of one class, two, and so on."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from mcc_stats._utils.arrays import Seed, as_seed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.classes.search import Maximum, Starts, find_maximum
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.table.table import Table

# The classes that are tried by default, and the most that may be asked for.
DEFAULT_CLASSES, MOST_CLASSES = 6, 100


def check_starts(starts: Any) -> int | Literal["auto"]:
    """Refuse anything but "auto" or a number of starts."""
    if not isinstance(starts, str):
        return check_integer("starts", starts, 1)
    if starts != "auto":
        raise DataError(option("starts", starts) + " cannot be used; give 'auto' or a number.")
    return "auto"


class Ladder:
    """The models of a table, fitted as they are asked for. Each starts from the one before.

    Attributes
    ----------
    tabulated : Table
        The table as it was given.
    table : Table
        The same with every variable as it stands: none is joined, and no answer closes the form.
    """

    def __init__(self, table: Table, starts: int | str, rng: Seed) -> None:
        self.starts, self.seed = check_starts(starts), as_seed(rng)
        ignores = table.ignores_missing or table.codebook.options.missing == "auto"
        self.tabulated = table
        self.table = replace(table, joins=(), closing={}, ignores_missing=ignores)
        self._rng = np.random.default_rng(self.seed)
        self._maxima: list[Maximum] = []

    def up_to(self, n_classes: int) -> list[Maximum]:
        """Return the models of 1 to `n_classes` classes."""
        sample, wanted = responses_of(self.table), range(len(self._maxima) + 1, n_classes + 1)
        with one_blas_thread(), progress("Fitting latent classes", len(wanted)) as advance:
            for count in wanted:
                below = self._maxima[-1].parameters if self._maxima else None
                source = Starts(sample, count, below, self._rng)
                self._maxima.append(find_maximum(source, self.starts))
                advance()
        return self._maxima[:n_classes]
