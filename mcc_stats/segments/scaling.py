"""Answers as numbers: a scale is its steps, and any other variable is its indicators."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks
from mcc_stats._utils.onehot import indicator_of, level_offsets, one_hot, people_by_level

# No variable is stretched by more than the inverse of this. Otherwise a few boxes that 1% of the
# people tick together would get a segment of their own.
LEAST_DEVIATION = 0.3
# Only a variable's commonest levels get an indicator, which bounds the size of the covariances.
MOST_INDICATORS = 50
BLOCK_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class Scaling:
    """The numbers, called features, that stand for each answer.

    Attributes
    ----------
    shape : ndarray, shape (variables,)
        The number of levels of each variable.
    matrix : sparse array, shape (levels, features)
        Each level's numbers. They are 0 outside the features of its own variable.
    owner : ndarray, shape (features,)
        The variable to which each feature belongs.
    answering : ndarray, shape (variables,)
        The share of the people who answered each variable.
    """

    shape: Ints
    matrix: Any
    owner: Ints
    answering: Floats

    @classmethod
    def of(cls, codes: Ints, counts: Floats, shape: Ints, ordered: Bools) -> "Scaling":
        """Centre each variable, and scale it to a total variance of 1 if everybody answered it.

        A variable that only some answered gets their share as its variance, so that the questions
        put to a few people cannot set the axes for all.
        """
        tallies = np.split(people_by_level(codes, counts, shape), level_offsets(shape)[1:])
        answering = np.array([tally.sum() for tally in tallies]) / counts.sum()
        parts = []
        for tally, is_scale, share in zip(tallies, ordered | (shape <= 2), answering, strict=True):
            margins = tally / max(tally.sum(), 1e-300)
            numbers = np.arange(len(tally))[:, None] if is_scale else _indicators(tally)
            centred = (numbers - margins @ numbers) * (tally > 0)[:, None]
            deviation = np.sqrt(margins @ (centred**2).sum(axis=1))
            parts.append(centred * np.sqrt(share) / max(deviation, LEAST_DEVIATION))
        owner = np.repeat(np.arange(len(shape)), [part.shape[1] for part in parts])
        matrix = scipy.sparse.csr_array(scipy.sparse.block_diag(parts))
        return cls(shape, matrix, owner, answering)

    def values(self, codes: Ints) -> Floats:
        """Return the features, (rows, features), of coded rows. A gap gives zeros, the mean."""
        return (one_hot(codes, self.shape) @ self.matrix).toarray()

    def by_variable(self, values: Floats) -> Floats:
        """Sum the first axis over each variable's features."""
        return np.add.reduceat(values, np.searchsorted(self.owner, np.arange(len(self.shape))))


def _indicators(tally: Floats) -> Floats:
    """Return indicators, (levels, features), that put two levels as far apart as two steps are."""
    rarest = np.sort(tally)[-MOST_INDICATORS - 1] if len(tally) > MOST_INDICATORS else -1
    common = np.flatnonzero(tally > rarest)
    # Where all the levels are equally rare, a column of zeros stands for them.
    return (np.arange(len(tally))[:, None] == (common if len(common) else [-1])) / np.sqrt(2)


def variance_explained(
    codes: Ints, counts: Floats, shape: Ints, ordered: Bools, partitions: list[Ints]
) -> list[float]:
    """Return, for each partition, the share of the scaled answers' variance between its clusters.

    That is the sum over clusters and features of people times squared mean, over the sum of all
    squared features. Each variable counts only the people who answered it.
    """
    scaling = Scaling.of(codes, counts, shape, ordered)
    sizes = [int(labels.max()) + 1 for labels in partitions]
    tallies = np.zeros((sum(sizes), shape.sum()))  # every partition's clusters, by level
    for block in blocks(len(codes), BLOCK_ENTRIES // max(tallies.shape)):
        labels = np.column_stack([each[block] for each in partitions])
        members = one_hot(labels, sizes).T * counts[block]
        tallies += members.toarray() @ indicator_of(codes[block], shape)
    people = np.add.reduceat(tallies, level_offsets(shape), axis=1)[:, scaling.owner]
    between = ((tallies @ scaling.matrix) ** 2 / np.maximum(people, 1e-300)).sum(axis=1)
    total = tallies[: sizes[0]].sum(axis=0) @ scaling.matrix.power(2).sum(axis=1)
    return (np.add.reduceat(between, level_offsets(sizes)) / max(total, 1e-300)).tolist()
