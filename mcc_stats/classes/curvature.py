"""The scores and the observed information of fitted classes, and the standard errors from them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks
from mcc_stats.classes.inference import Inverse, score_covariance
from mcc_stats.classes.search import Maximum
from mcc_stats.latent.information import Information, Linearised
from mcc_stats.table.respondents import Respondents

# A probability below this is on the boundary, and is held fixed.
BOUNDARY = 1e-6
# The likelihood is flat in a direction that keeps less than this share of the information that
# known classes would give.
FLATTEST = 1e-6
# The information of more parameters than this is not written out.
MOST_PARAMETERS = 2_000
# The most numbers in one of the arrays that a block of rows needs.
BLOCK_ENTRIES = 2_000_000


def on_boundary(maximum: Maximum) -> Bools:
    """Mark the probabilities, (K, levels), of 0 or 1. A variable of one level has none."""
    chances, levels = maximum.chances, maximum.sample.levels
    return (np.minimum(chances, 1 - chances) < BOUNDARY) & levels.spread(levels.shape > 1)


class Curvature:
    """A maximum's log-likelihood in its free logits.

    The `estimates`, (K, levels + 1), are each class's probabilities of the levels and last its
    share. They fall into sets that sum to 1. In each set the largest is the base of the logits,
    and any on the boundary are fixed; the others are `free`.
    """

    def __init__(self, maximum: Maximum) -> None:
        self.maximum, levels = maximum, maximum.sample.levels
        self.estimates = np.column_stack([maximum.chances, maximum.shares])
        classes = np.arange(maximum.n_classes)[:, None]
        self._sets = np.column_stack([1 + classes * len(levels.shape) + levels.owner, 0 * classes])
        falling = np.argsort(-self.estimates.ravel(), kind="stable")
        bases = falling[np.unique(self._sets.ravel()[falling], return_index=True)[1]]
        self.free = self.estimates >= BOUNDARY
        self.free.flat[bases] = False

    def _rows(self, codes: Ints) -> Linearised:
        return Linearised(self.maximum.mixture, self.maximum.sample.levels, codes, dtype=float)

    def scores(self, codes: Ints) -> Floats:
        """Return the derivatives of coded rows' log-likelihoods, (rows, free)."""
        scores = self._rows(codes).scores()
        scores[..., -1] -= self.maximum.shares
        return scores[:, self.free]

    def blocks_of(self, n_rows: int) -> list[slice]:
        """Cut rows into blocks whose scores are small enough to hold."""
        return blocks(n_rows, BLOCK_ENTRIES // self.estimates.size)

    @cached_property
    def inverse(self) -> Inverse:
        """The inverse of the observed information of one person."""
        sample, count = self.maximum.sample, self.maximum.n_classes
        mass, size = sample.counts / sample.people, int(self.free.sum())
        directions = np.zeros((size, *self.free.shape))
        directions[:, self.free] = np.eye(size)
        information, people = np.zeros((size, size)), np.zeros(size)
        for block in blocks(len(mass), BLOCK_ENTRIES // max(size * count, 1)) if size else ():
            part = Information(self._rows(sample.codes[block]), mass[block])
            information += part.times(directions)[:, self.free]
            people += part.people[self.free]
        # `Information` lets the classes' sizes vary freely, but shares sum to 1.
        shares = np.where(self._sets == 0, self.estimates, 0)[self.free]
        information -= np.outer(shares, shares)
        return Inverse.of(information, np.sqrt(people), FLATTEST)

    def standard_errors(self, respondents: Respondents) -> Floats:
        """Return the sandwich errors of the `estimates`, by the delta method.

        They are 0 on the boundary. The model must be identified.
        """
        codes, cells = self.maximum.sample.codes, respondents.cells

        def scores() -> Iterator[Floats]:
            for block in self.blocks_of(len(cells)):
                yield self.scores(codes[cells[block]])

        estimates, sets, free = self.estimates.ravel(), self._sets.ravel(), self.free.ravel()
        # The derivative of p[l] in the logit m of the same set is p[l] * ((l == m) - p[m]).
        is_same = np.arange(len(free))[:, None] == np.flatnonzero(free)
        derivatives = estimates[:, None] * (
            is_same - (sets[:, None] == sets[free]) * estimates[free]
        )
        influence = derivatives @ self.inverse.matrix / (respondents.people @ respondents.weights)
        variances = np.vecdot(influence @ score_covariance(respondents, scores()), influence)
        errors = np.sqrt(np.maximum(variances, 0))
        errors[np.minimum(estimates, 1 - estimates) < BOUNDARY] = 0
        return errors.reshape(self.estimates.shape)


def curvature_of(maximum: Maximum) -> Curvature | None:
    """Return a maximum's curvature, unless it has too many parameters to write out."""
    return Curvature(maximum) if maximum.n_parameters <= MOST_PARAMETERS else None
