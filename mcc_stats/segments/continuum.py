"""People's places on the axes, and the cuts through them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.segments import kmeans
from mcc_stats.segments.valley import find_valley

# The cuts that analysts compare get the largest cloud. The second number of cuts is on offer.
MOST_COMPARED, MOST_SEGMENTS = 6, 20


@dataclass(frozen=True, eq=False)
class Continuum:
    """Cells on their axes. Each cut is made when it is first asked for, and then kept.

    Attributes
    ----------
    scores : ndarray, shape (cells, axes)
    counts : ndarray, shape (cells,)
        The people in each cell.
    pole_places : ndarray, shape (cells,), or None
        If there are poles, each cell's place on the line from one to the other. Two segments are
        then the two sides of the valley.
    cuts : dict
        The centres, (K, axes), by K.
    """

    scores: Floats
    counts: Floats
    pole_places: Floats | None = None
    cuts: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def n_places(self) -> int:
        """The number of different places that people have, and so the most segments."""
        return len(np.unique(self.scores.sum(axis=1).round(9)))

    def with_poles(self, centres: Floats) -> "Continuum":
        """Return the continuum with two poles, which lie on the line through these centres."""
        places = self.scores @ (centres[1] - centres[0])
        return Continuum(self.scores, self.counts, places, self.cuts | {2: centres})

    def of_cells(self, cells: Ints, scores: Floats, counts: Floats) -> "Continuum":
        """Return some of the cells with other scores and people, as a half or a draw has them."""
        places = None if self.pole_places is None else self.pole_places[cells]
        return Continuum(scores, counts, places)

    def centres(
        self, count: int, clouds: tuple[int, ...] | None = None, start: Floats | None = None
    ) -> Floats:
        """Return the centres of `count` segments; just one if poles leave no valley here.

        `clouds` and `start` are as in `kmeans.cut`.
        """
        if count in self.cuts:
            return self.cuts[count]
        if count == 2 and self.pole_places is not None:
            valley = find_valley(self.scores, self.counts, self.pole_places)
            centres = valley.centres if valley else self.centres(1)
        else:
            clouds = clouds or (kmeans.CAREFUL if 1 < count <= MOST_COMPARED else kmeans.QUICK)
            centres = kmeans.cut(self.scores, self.counts, count, clouds, start)
        return self.cuts.setdefault(count, centres)
