"""The sparse table of counts on which every later stage works."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError
from mcc_stats.table.answers import Answers, Closing, Join, answers_of
from mcc_stats.table.book import Codebook
from mcc_stats.table.cells import CellIndex
from mcc_stats.table.coding import Coding, Encoded
from mcc_stats.table.measurements import Measurement
from mcc_stats.table.options import Options
from mcc_stats.table.respondents import Respondents

PUBLISHED_VARIABLES = 3
# A convention: with fewer people a cell than this, raw frequencies are too flat to have modes.
WELL_FILLED = 2
# The variables, and the levels of each, that show how alike the people of a sampling unit are.
MOST_VARIABLES_WEIGHED, MOST_LEVELS_WEIGHED = 40, 5
# The positions and the level numbers of the rows, of weight 0 or not sampled, that are in no cell.
Uncounted: TypeAlias = tuple[Ints, Ints] | None


class Sampled(NamedTuple):
    """The `rows` that were drawn, `of` so many in the data. With counts, both are people."""

    rows: int
    of: int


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
        The people in each cell, all above zero. With weights these are weighted, and still add up
        to the number of respondents.
    ordered : tuple of bool
        Whether each variable's levels have a meaningful order.
    missing_codes : tuple of int
        The level number that stands for "missing" in each variable, or -1 if there is none.
    diagnostics : tuple of Diagnostic
        What was noticed, repaired or left out while reading.
    description : str
        For a file or a backend, one line on how it was read; otherwise empty.
    ignores_missing : bool
        Whether an unanswered item says nothing about a person, instead of being one more answer.
    variable_labels : dict
        The question or description of each variable that has one.
    n_blank : int
        The respondents who answered nothing. They are labelled -1, and are not in `total`.
    left_out : dict
        For each column that the defaults left out, the code of the diagnostic that says why.
    joins : tuple
        The sets of variables that say one thing and count once. Their contents may change.
    closing : dict
        The answers after which people were asked little else. Its contents may change.
    measurements : tuple
        The numbers in their own units, for medians and quartiles. Their contents may change.
    sampled : tuple or None
        If the data had more different rows than a table holds: the ``rows`` that were drawn from
        it, ``of`` how many. All counts are then those of the sample.
    """

    variables: tuple[Hashable, ...]
    levels: tuple[tuple[Hashable, ...], ...]
    codes: Ints
    counts: Floats
    ordered: tuple[bool, ...]
    missing_codes: tuple[int, ...]
    diagnostics: tuple[Diagnostic, ...] = ()
    description: str = ""
    _rows: pd.Series | None = None
    _codebook: Codebook | None = None
    _fetch_cells: Callable[["Table"], tuple[pd.Series, Uncounted]] | None = None
    ignores_missing: bool = False
    variable_labels: dict[Hashable, str] = field(default_factory=dict)
    n_blank: int = 0
    left_out: dict[Hashable, str] = field(default_factory=dict)
    joins: tuple[Join, ...] = ()
    _respondents: Respondents | None = None
    _uncounted: Uncounted = None
    _as_typed: "Table | Callable[[], Table] | DataError | None" = None
    closing: Closing = field(default_factory=dict)
    _asked_joins: tuple[Join, ...] | None = None
    measurements: tuple[Measurement, ...] = ()
    sampled: Sampled | None = None

    @classmethod
    def from_counts(
        cls,
        counts: Any,
        *,
        variables: Sequence[Hashable] | None = None,
        levels: Sequence[Sequence[Hashable]] | None = None,
    ) -> "Table":
        """Make a table from an array of counts with one axis for each variable.

        Parameters
        ----------
        counts : array_like
            The people in each cell. Cells with none are not kept.
        variables : sequence, optional
            The name of each axis; by default 0, 1, ...
        levels : sequence of sequence, optional
            The names of the positions on each axis; by default 0, 1, ...

        Returns
        -------
        Table

        Examples
        --------
        >>> table = Table.from_counts([[50, 0], [0, 50]], variables=["a", "b"])
        >>> table.shape, table.n_cells, table.total
        ((2, 2), 2, 100.0)
        """
        from mcc_stats.tabulation.build import tabulate_counts

        return tabulate_counts(counts, variables, levels)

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
        # Weighted counts add up to the same, but for rounding.
        return float((self._respondents.people if self._respondents else self.counts).sum())

    @property
    def is_narrow(self) -> bool:
        """Whether few enough variables vary for the published method."""
        return sum(levels > 1 for levels in self.shape) <= PUBLISHED_VARIABLES

    @property
    def is_well_filled(self) -> bool:
        """Whether the full table has enough people a cell for the published method."""
        return self.total >= WELL_FILLED * self.size

    @property
    def _why_wide(self) -> str:
        """What, gaps aside, keeps the table from the published method; "" if nothing does."""
        if not self.is_narrow:
            return f"The table has {sum(levels > 1 for levels in self.shape)} variables"
        if any(coding.optional for coding in self.codebook.codings):
            return "The table has numbers in bins"
        return (
            "" if self.is_well_filled else f"The table has fewer than {WELL_FILLED} people a cell"
        )

    @cached_property
    def margins(self) -> tuple[Floats, ...]:
        """The people at each level, one array per variable."""
        columns = zip(self.codes.T, self.shape, strict=True)
        return tuple(
            np.bincount(column, self.counts, size).astype(float) for column, size in columns
        )

    @cached_property
    def effective_size(self) -> float:
        """The size of a simple random sample that holds as much evidence; `total` if unweighted.

        It is Kish's size, or less if whole units were sampled and their people answer alike.
        """
        sample = self.sample
        if sample.units is None:
            return sample.effective_size
        simple = found = 0.0
        for at in range(0, self.n_variables, -(-self.n_variables // MOST_VARIABLES_WEIGHED)):
            shares = self.margins[at] / self.total
            for level in np.argsort(-shares, kind="stable")[:MOST_LEVELS_WEIGHED]:
                centred = (self.codes[sample.cells, at] == level) - shares[level]
                found += sample.covariance(centred[:, None])[0, 0] / self.total**2
                simple += shares[level] * (1 - shares[level])
        return float(min(sample.effective_size, simple / found if found else math.inf))

    @cached_property
    def respondents(self) -> Respondents:
        """The weights, design and profile variables. Its contents are private and may change."""
        return self._respondents or Respondents.of_counts(self.counts)

    @cached_property
    def sample(self) -> Respondents:
        """`respondents` with no profile variables, so that those cannot move a seeded result."""
        groups = self.respondents
        if not groups.has_design:
            return Respondents.of_counts(self.counts)
        units = groups.strata if groups.units is None else groups.units
        keys = np.column_stack([groups.cells, units, groups.weights])
        first = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
        return replace(
            groups,
            cells=groups.cells[first],
            people=np.add.reduceat(groups.people, first),
            weights=groups.weights[first],
            strata=groups.strata[first],
            units=None if groups.units is None else units[first],
            profile=(),
        )

    @cached_property
    def answers(self) -> Answers:
        """The cells as the models see them. Its contents are private and may change."""
        return answers_of(self, self.codes)

    @cached_property
    def n_answers(self) -> tuple[int, ...]:
        """The levels of each variable that are answers. Off-scale ones and the gap come after."""
        codings = self._codebook.codings if self._codebook else ()
        aside = [len(coding.off_scale) for coding in codings] or [0] * self.n_variables
        return tuple(
            size - (gap >= 0) - off
            for size, gap, off in zip(self.shape, self.missing_codes, aside, strict=True)
        )

    @cached_property
    def as_asked(self) -> "Table":
        """The table with only recodes, dummies and rankings joined. This is private."""
        if self._asked_joins is None or not self.joins:
            return self
        return replace(self, joins=self._asked_joins, _asked_joins=None)

    def draw_counts(self, size: int, rng: "np.random.Generator", spread: float = 1.0) -> Floats:
        """Draw the counts, (size, n_cells), by a Bayesian bootstrap that follows the design.

        The draws have `spread` times the variance of sampling, and each sums to `total`.

        Parameters
        ----------
        size : int
            The number of draws.
        rng : Generator
            The source of random numbers.
        spread : float
            The factor on the variance.

        Returns
        -------
        ndarray, shape (size, n_cells)
        """
        drawn, cells = self.sample.resample(size, rng, spread), self.sample.cells
        return np.array([np.bincount(cells, row, self.n_cells) for row in drawn])

    @cached_property
    def index(self) -> pd.MultiIndex:
        """The observed cells by name."""
        levels = [pd.Index(levels, tupleize_cols=False) for levels in self.levels]
        return pd.MultiIndex(
            levels=levels, codes=list(self.codes.T), names=self.variables, verify_integrity=False
        )

    @cached_property
    def _cell_index(self) -> CellIndex:
        return CellIndex(self.codes, self.shape)

    @property
    def row_cells(self) -> pd.Series:
        """Each input row's cell number, on the input's index; -1 for a row in no cell.

        Rows that a backend counted are fetched from it on first use.
        """
        return self._placed[0]

    @property
    def uncounted(self) -> Uncounted:
        """The positions and level numbers of weightless or unsampled rows in no cell, or None."""
        return self._placed[1]

    @cached_property
    def _placed(self) -> tuple[pd.Series, Uncounted]:
        if self._rows is not None:
            return self._rows, self._uncounted
        if self._fetch_cells is None:
            raise DataError(
                "This table holds counts but not the rows they came from; "
                "pass the data to predict or label instead."
            )
        return self._fetch_cells(self)

    @property
    def _held_rows(self) -> tuple[pd.Series | None, Uncounted]:
        """What is known of the rows without asking a backend."""
        return vars(self).get("_placed", (self._rows, self._uncounted))

    def as_typed(self) -> "Table":
        """Return the table of the same data with nothing recognised or detected.

        Missing codes are answers and gaps a level; tick boxes, scales, copies and a survey tool's
        own columns get no special reading. The options that were given still hold. An integer
        `min_overlap` fits this table, so that better detection can never move such a result.

        Returns
        -------
        Table
            This table itself if nothing differs, or if it was loaded from a file.

        Examples
        --------
        >>> import mcc_stats as ms
        >>> table = ms.tabulate({"a": ["x", "y", "NA"], "b": ["NA", "p", "q"]})
        >>> table.levels[0], table.as_typed().levels[0]
        (('x', 'y', '(missing)'), ('NA', 'x', 'y'))
        """
        if isinstance(self._typed, DataError):
            raise self._typed
        return self._typed or self

    @cached_property
    def _typed(self) -> "Table | DataError | None":
        try:
            typed = self._as_typed() if callable(self._as_typed) else self._as_typed
        except DataError as error:
            return error
        return None if isinstance(typed, Table) and self._reads_as(typed) else typed

    def _reads_as(self, other: "Table") -> bool:
        return (
            self.codebook.codings == other.codebook.codings
            and (self.ignores_missing, self.joins) == (other.ignores_missing, other.joins)
            and np.array_equal(self.codes, other.codes)
            and np.array_equal(self.counts, other.counts)
        )

    @property
    def source_columns(self) -> list[Hashable]:
        """The columns of the data from which the variables are made."""
        return list(dict.fromkeys(coding.column for coding in self.codebook.codings))

    def encode(self, new_data: Any) -> Encoded:
        """Code rows by the cleaning, binning and pooling that made this table.

        Parameters
        ----------
        new_data : data frame, array, mapping or path
            Rows with the table's `source_columns`, in any order; other columns are ignored.
            A number that was binned automatically may be absent, and is then unanswered.

        Returns
        -------
        Encoded
            ``codes`` (rows by variables; -1 for a level that the table lacks), ``dropped``
            (the rows that `tabulate` would leave out, and those in which no answer is
            recognised) and ``index``.

        Warns
        -----
        MCCWarning
            If there are levels that the table lacks, codes for no answer beside a number, or
            answers far from the fitted ones.

        Raises
        ------
        DataError
            If most of the answers are not recognised, or if codes and labels cannot be told apart.
        """
        from mcc_stats.tabulation.new_rows import encode_rows

        return encode_rows(self, new_data)

    def with_counts(self, counts: Any) -> "Table":
        """Return a table with the same levels and a new count for each observed cell.

        Cells whose new count is 0 are removed, so a level may be left with nobody.

        Parameters
        ----------
        counts : array_like, shape (n_cells,)
            The people in each cell, in the order of `codes`.

        Returns
        -------
        Table
        """
        counts = np.asarray(counts, float)
        usable = counts.shape == self.counts.shape and np.isfinite(counts).all()
        if not usable or counts.min() < 0 or not counts.any():
            raise DataError(
                f"with_counts needs {self.n_cells:,} counts from 0 up, one for each observed cell "
                "and not all 0."
            )
        kept = counts > 0
        return replace(
            self,
            codes=self.codes[kept],
            counts=counts[kept],
            _rows=None,
            _fetch_cells=None,
            _respondents=None,
            _uncounted=None,
            _as_typed=None,
            measurements=(),
        )

    @cached_property
    def codebook(self) -> Codebook:
        """What each column and value was taken to mean."""
        if self._codebook is not None:
            return self._codebook
        named = zip(self.variables, self.levels, strict=True)
        codings = tuple(Coding.of_levels(name, levels) for name, levels in named)
        return Codebook(codings, Options(as_typed=True))

    def __getstate__(self) -> dict[str, Any]:
        # A backend's connection cannot leave its process; rows already fetched from it can.
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        state["_rows"], state["_uncounted"] = self._held_rows
        # The finished table goes in place of its recipe, which holds identifiers and free text.
        return {**state, "_fetch_cells": None, "_as_typed": self._typed}
