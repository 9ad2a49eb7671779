"""What the wide route's two models share: the search behind them, and their replication."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.clustering.gradients import Structure, responses_of
from mcc_stats.clustering.model import Model
from mcc_stats.clustering.wide.refits import Refits
from mcc_stats.clustering.wide.search_notes import check_search
from mcc_stats.forest.ascent import nearest_denser
from mcc_stats.forest.density import rank_keys
from mcc_stats.latent.basins import LANDMARKS, gaps_apart
from mcc_stats.latent.findings import Findings
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.halves import Replication
from mcc_stats.table.answers import Answers, answers_of
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class WideModel(Model):
    """Classes or segments, and what the search found out about them.

    Attributes
    ----------
    ladder : dict
        The parameters of latent classes by K, ascending from 1.
    findings : Findings or None
        None in a file of format 1, which weighed no gradients.
    refits : Refits or None
        None in a file of format 1 or 2, which measured no replication.
    chances : ndarray or None
        The chance that a second sample picks each K, from 0 up, if that was measured.
    best_bic : int
        The K with the best BIC.
    is_capped : bool
        Whether the evidence was highest at the last K tried, so that finer cuts are offered.
    searched : int
        The most cells on which the ladder was scored.
    is_as_asked : bool
        Whether the ladder sees `Table.as_asked`, as classes that cut a gradient do.
    is_named : bool
        Whether the user named the estimator.
    """

    options = ("refine", "merge", "partition")

    ladder: dict[int, Parameters]
    findings: Findings | None
    refits: Refits | None
    chances: Floats | None
    best_bic: int
    is_capped: bool
    searched: int
    is_as_asked: bool
    is_named: bool
    refine: bool
    merge: bool

    @property
    def _seen(self) -> Table:
        return self.table.as_asked if self.is_as_asked else self.table

    @property
    def responses(self) -> Sample:
        """The table as `latent` takes it."""
        return responses_of(self._seen)

    def answers_of(self, codes: Ints) -> Answers:
        """Return rows that the table has coded as the ladder sees them."""
        return self._seen.answers if codes is self.table.codes else answers_of(self._seen, codes)

    def forest(self) -> Ints:
        keys, parents = rank_keys(self.density), np.empty(self.table.n_cells, np.intp)
        for number in range(self.n_clusters):
            cells = np.flatnonzero(self.labels == number)
            codes = gaps_apart(self.table.answers.codes[cells])
            parents[cells] = cells[nearest_denser(codes, keys[cells], LANDMARKS)[0]]
        return parents

    @abstractmethod
    def replicate(self, cuts: list[Self], refits: Refits) -> list[Replication]:
        """Find each of these cuts of the model again on halves, and compare."""

    @property
    def replication(self) -> Floats | None:
        return None if self.refits is None else self.refits.of([self])[0].clusters

    @property
    def chances_of_counts(self) -> Floats | None:
        return self.chances if self.cut_to is None and self.merge else None

    def check(self) -> tuple[Diagnostic, ...]:
        return self._notes

    @cached_property
    def _notes(self) -> tuple[Diagnostic, ...]:
        return tuple(check_search(self))


def structure_of(model: Model) -> Structure:
    """Return whether the data of either route's model hold groups or gradients."""
    if not isinstance(model, WideModel):
        reason = (
            "The published route weighs no gradient against its clusters; with two or three "
            "variables the two cannot be told apart."
        )
        return Structure.unweighed(model.table, reason, model.n_clusters)
    if model.findings is None:
        reason = "This analysis was saved before groups were weighed against gradients."
        return Structure.unweighed(model.table, reason, model.n_clusters)
    found = model.findings
    return Structure.of(model.table, found, found.n_clusters, found.rival, model.check())
