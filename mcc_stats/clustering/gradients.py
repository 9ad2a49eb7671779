"""The result of `structure`: groups or gradients, and each row's place on the gradients."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats.latent.axes import positions_of, shown_axes
from mcc_stats.latent.findings import Findings, Trial
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Levels, Sample, sample_of
from mcc_stats.table.answers import answers_of
from mcc_stats.table.table import Table

_KNOWN: "WeakKeyDictionary[Table, Sample]" = WeakKeyDictionary()


def responses_of(table: Table) -> Sample:
    """Return a table's answers, with its people counted at the effective sample size."""
    if table in _KNOWN:
        return _KNOWN[table]
    answers, counts = table.answers, table.counts
    if table.respondents.has_design:
        counts = counts * (table.effective_size / table.total)
    responses = sample_of(answers.codes, counts, answers.shape, answers.ordered)
    return _KNOWN.setdefault(table, responses)


@dataclass(frozen=True, eq=False, repr=False)
class Structure(Displayed):
    """Whether the data hold groups, or only gradients along which people differ by degrees.

    Attributes
    ----------
    kind : {"groups", "poles", "gradient", "unclear"}
        Distinct groups; a gradient with a hump at each end; smooth gradients, of which any
        clusters are only convenient cuts; or too little to tell.
    reason : str
        Why, in a sentence.
    evidence : DataFrame
        A row for each model tried: its ``family`` ("independence", "classes", "gradient",
        "classes and gradient" or "chain"), ``n_classes`` and ``n_gradients``; its
        ``log_likelihood`` and log ``evidence``, both above independence; and whether it
        ``converged`` and was ``chosen``.
    n_clusters : int
        The number of clusters that `cluster` gives by default.
    rival : int or None
        For classes, a neighbouring number whose evidence is close, or better.
    diagnostics : tuple of Diagnostic
        What to know about the search.
    table : Table
        The data.
    """

    kind: str
    reason: str
    evidence: pd.DataFrame
    n_clusters: int
    rival: int | None
    diagnostics: tuple[Diagnostic, ...]
    table: Table
    _gradient: Parameters | None = field(default=None)

    @classmethod
    def of(
        cls,
        table: Table,
        findings: Findings,
        n_clusters: int,
        rival: int | None,
        diagnostics: tuple[Diagnostic, ...],
    ) -> "Structure":
        """Label what a search found. For the library's own use."""
        kind, reason, evidence = findings.kind, findings.reason, _frame(findings.trials)
        return cls(kind, reason, evidence, n_clusters, rival, diagnostics, table, findings.traits)

    @classmethod
    def unweighed(cls, table: Table, reason: str, n_clusters: int) -> "Structure":
        """Describe clusters that no search stands behind. For the library's own use."""
        return cls("unclear", reason, _frame(()), n_clusters, None, (), table)

    @property
    def _levels(self) -> Levels:
        return responses_of(self.table).levels

    @property
    def _gradients(self) -> pd.Index:
        count = 0 if self._gradient is None else self._gradient.n_traits
        return pd.RangeIndex(count, name="gradient")

    def _score(self, answers: Ints) -> Floats:
        if self._gradient is None:
            return np.empty((len(answers), 0))
        axes = shown_axes(self._gradient, self._levels, is_simple=self.kind == "gradient")
        return positions_of(self._gradient, answers, self._levels) @ axes.T

    @cached_property
    def cell_scores(self) -> Floats:
        """Each observed cell's scores, (n_cells, gradients)."""
        return self._score(self.table.answers.codes)

    @property
    def scores(self) -> pd.DataFrame:
        """Each input row's place on each gradient, on the input's index; NaN for a dropped row.

        A gradient has mean 0 and standard deviation 1. The scores are posterior means, so they
        spread less than that, and lie near 0 for someone who answered little. For groups they
        come from the best model with two or more gradients, and serve to draw a map.
        """
        cells = self.table.row_cells
        padded = np.vstack([self.cell_scores, np.full(len(self._gradients), np.nan)])
        scores = pd.DataFrame(padded[cells.to_numpy()], cells.index, self._gradients)
        if self.table.uncounted is not None:
            rows, codes = self.table.uncounted
            scores.iloc[rows] = self._score(answers_of(self.table, codes).codes)
        return scores

    def scores_of(self, new_data: Any) -> pd.DataFrame:
        """Return each new row's `scores`.

        Parameters
        ----------
        new_data : DataFrame, array or path
            Columns are matched by name, as in `Clustering.predict`.

        Returns
        -------
        DataFrame
            A column for each gradient; NaN for a dropped row.
        """
        encoded = self.table.encode(new_data)
        scores = self._score(answers_of(self.table, encoded.codes).codes)
        scores[encoded.dropped] = np.nan
        return pd.DataFrame(scores, encoded.index, self._gradients)

    @cached_property
    def loadings(self) -> pd.DataFrame:
        """How closely each variable follows each gradient, from -1 to 1.

        The size is the correlation ratio: the standard deviation of the mean scores of the
        variable's levels. It is negative if the scores fall as the levels of an ordered or
        two-level variable rise; any other variable has no direction, and is never negative.
        """
        return loadings_of(self.table, self.cell_scores).set_axis(self._gradients, axis="columns")


def loadings_of(table: Table, scores: Floats) -> pd.DataFrame:
    """Return `Structure.loadings` for any scores, (cells, axes)."""
    rows = []
    for at, column in enumerate(table.codes.T):
        gap = table.missing_codes[at]
        counts = table.counts * (column != gap) if table.ignores_missing else table.counts
        people = np.bincount(column, counts)
        sums = np.array([np.bincount(column, counts * axis) for axis in scores.T])
        sums = sums.reshape(-1, len(people))
        sums -= sums.sum(axis=1, keepdims=True) * people / max(people.sum(), 1e-300)
        size = np.sqrt(sums**2 @ (1 / np.maximum(people, 1e-300)) / max(people.sum(), 1e-300))
        answered = np.arange(len(people)) != gap
        has_direction = table.ordered[at] or answered.sum() == 2
        places = np.flatnonzero(answered)
        if len(places):
            places = places - np.average(places, weights=people[answered] + 1e-300)
        falls = has_direction & (sums[:, answered] @ places < 0)
        rows.append(np.minimum(size, 1) * np.where(falls, -1, 1))
    names = pd.Index(table.variables, name="variable", tupleize_cols=False)
    return pd.DataFrame(np.array(rows), names)


def _frame(trials: tuple[Trial, ...]) -> pd.DataFrame:
    return pd.DataFrame(trials, columns=Trial._fields).astype(Trial.__annotations__)
