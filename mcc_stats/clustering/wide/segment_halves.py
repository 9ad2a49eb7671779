"""What segments are cut from, and their refits on halves, which need no latent model."""

from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import in_parallel
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.clustering.wide.refits import split
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.halves import Replication, both_halves, compare
from mcc_stats.segments.axes import find_axes
from mcc_stats.segments.continuum import Continuum
from mcc_stats.segments.kmeans import QUICK, nearest
from mcc_stats.table.table import Table


class AnswersToCut(NamedTuple):
    """A table's cells, their people at the effective sample size, and its variables."""

    codes: Ints
    counts: Floats
    shape: Ints
    ordered: Bools


def answers_to_cut(table: Table) -> AnswersToCut:
    """Return the columns as they were asked: near-copies are not joined, and each one counts."""
    asked = table.as_asked
    answers = asked.answers
    # Where a non-answer counts as a level, it is no further step of the scale.
    is_whole = np.equal(asked.shape, asked.n_answers) | asked.ignores_missing
    ordered = answers.ordered & [is_whole[list(members)].all() for members in answers.members]
    return AnswersToCut(answers.codes, responses_of(table).counts, answers.shape, ordered)


class SegmentHalves:
    """The halves of some `cells` of a table, which make up this `sample`, each on its own axes."""

    def __init__(
        self, table: Table, whole: Continuum, cells: Ints, sample: Sample, seed: int
    ) -> None:
        splits, answers = split(table, seed, cells), answers_to_cut(table)
        assert splits is not None
        self.cells, self.counts, codes = cells, sample.counts, answers.codes[cells]

        def place(shares: Floats) -> Continuum:
            counts, own = self.counts * shares, shares > 0
            axes = find_axes(codes[own], counts[own], answers.shape, answers.ordered)
            return whole.of_cells(cells, axes.scores(codes), counts)

        self.halves = in_parallel(place, both_halves(splits))

    def replicate(self, partitions: list[Ints]) -> list[Replication]:
        """Measure these partitions of all the table's cells."""
        sizes = [int(labels.max()) + 1 for labels in partitions]
        found = []
        # Lloyd's steps are so short that threads would only wait for one another.
        with progress("Refitting halves", len(self.halves)) as advance:
            for half in self.halves:
                found.append([nearest(half.scores, half.centres(size, QUICK)) for size in sizes])
                advance()
        return [
            compare(own[self.cells], list(halves), self.counts, size, are_segments=True)
            for size, own, *halves in zip(sizes, partitions, *found, strict=True)
        ]
