"""The rule that puts a person in a segment, and how sure it is."""

from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.segments.axes import Axes
from mcc_stats.segments.kmeans import nearest
from mcc_stats.segments.scaling import BLOCK_ENTRIES

# A logistic curve of this slope lies within 0.01 of the normal distribution function.
LOGISTIC_SLOPE = 1.702


@dataclass(frozen=True, eq=False)
class Segments:
    """A person goes to the nearest of the `centres`, (K, axes), on the `axes`.

    For someone who answered everything, that is the largest sum of one weight for each answer.
    """

    axes: Axes
    centres: Floats

    def memberships(self, codes: Ints) -> Floats:
        """Return the chance, (rows, K), that each row's error-free scores lie in each segment.

        The odds on another segment against one's own are exp(-1.702 z), where z is the distance to
        the border between the two in standard errors. So the nearest centre is the likeliest.
        """
        found = np.empty((len(codes), len(self.centres)))
        for block in blocks(len(codes), BLOCK_ENTRIES // (self.centres.size + codes.shape[1])):
            scores = self.axes.scores(codes[block])
            own = self.centres[nearest(scores, self.centres), None]
            across = own - self.centres  # (rows, K, axes), at right angles to each border
            distances = np.vecdot(across, scores[:, None] - (own + self.centres) / 2)
            variances = np.vecdot(across @ self.axes.errors(codes[block]), across)
            odds = np.exp(-LOGISTIC_SLOPE * distances / np.sqrt(variances + 1e-300))
            found[block] = odds / odds.sum(axis=1, keepdims=True)
        return found
