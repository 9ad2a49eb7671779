"""How far a binned number reached in the fit, and so which new numbers cannot be answers.

A bin takes in any number, however absurd. Thresholds are conventions.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats.survey.values.far_codes import has_code_form
from mcc_stats.table.coding import Coding
from mcc_stats.table.ranges import cuts
from mcc_stats.table.table import Table

# The least, the first decile, the median, the last decile and the greatest.
LANDMARKS = np.array([0, 0.1, 0.5, 0.9, 1])
# Where those lie in a normal sample of several hundred.
NORMAL_LANDMARKS = np.array([-3, -1.28, 0, 1.28, 3])
# A far number is at least this many times as distant from the median as the fitted extreme is, and
# a whole range beyond that extreme. Or it is positive, and this many times too small.
FAR, TINY = 2.5, 20
# A number that was cut only once shows no spread, so its top is taken as this many times the cut.
UNKNOWN_SPREAD = 10


@dataclass(frozen=True)
class Extent:
    """The `landmarks` of a fitted number, and the most `decimals` that it had, up to 3.

    It is not `exact` if it was inferred from the bins, since older files kept no numbers.
    """

    landmarks: Floats
    decimals: int
    exact: bool

    @property
    def low(self) -> float:
        """The least fitted number."""
        return float(self.landmarks[0])

    @property
    def high(self) -> float:
        """The greatest fitted number."""
        return float(self.landmarks[-1])

    @property
    def limits(self) -> tuple[float, float, float]:
        """A number is far below the first, between 0 and the second, or above the third."""
        span, tiny = self.high - self.low, 0.0
        if self.low > 0:
            tiny = min(np.exp(_beyond(*np.log(self.landmarks[2::-1]))), self.low / TINY)
        lowest = min(_beyond(*self.landmarks[2::-1]), self.low - span)
        return lowest, float(tiny), max(_beyond(*self.landmarks[2:]), self.high + span)

    def distance(self, numbers: Floats) -> Floats:
        """Return how far each number lies outside the fitted range; 0 inside it."""
        return np.maximum(np.maximum(self.low - numbers, numbers - self.high), 0)

    def is_far(self, numbers: Floats) -> Bools:
        """Mark the numbers that another sample of the same people would hardly hold."""
        lowest, tiny, highest = self.limits
        return (numbers < lowest) | (numbers > highest) | ((numbers > 0) & (numbers < tiny))

    def is_code(self, number: float) -> bool:
        """Say whether a number stands for no answer, as the first file's 999 or -1 would have."""
        if not could_be_code(number):
            return False
        if number < 0 <= self.low:
            return True
        gap = (self.high - self.low) / 2
        below = min(gap, self.landmarks[2] - self.low)
        return abs(number) > 9 and (number > self.high + gap or number < self.low - below)


def could_be_code(number: float) -> bool:
    """Say whether questionnaires use a number for no answer beside a measurement."""
    return (number.is_integer() and -9 <= number < 0) or (abs(number) > 9 and has_code_form(number))


def _beyond(median: float, decile: float, extreme: float) -> float:
    """Go past the extreme by the factor by which that passed the decile, so long tails get room."""
    factor = (extreme - median) / (decile - median) if decile != median else FAR
    return float(median + max(factor, FAR) * (extreme - median))


def extents_of(table: Table) -> dict[Hashable, Extent]:
    """Return the extent of each binned column."""
    measured = {each.name: each.values for each in table.measurements}
    found = {}
    for position, coding in enumerate(table.codebook.codings):
        if coding.bin_labels and coding.name in measured:
            # Each number counts once, or a heap at 0 would hide the tail.
            numbers = measured[coding.name]
            numbers = numbers[np.append(True, np.diff(numbers) != 0)]
            if len(numbers) > 1:
                landmarks = np.quantile(numbers, LANDMARKS)
                found[coding.column] = Extent(landmarks, _decimals(numbers), exact=True)
        elif coding.edges:
            found[coding.column] = _from_bins(coding, table.margins[position])
    return found


def _decimals(numbers: Floats) -> int:
    return next((places for places in range(3) if (numbers.round(places) == numbers).all()), 3)


def _from_bins(coding: Coding, people: Floats) -> Extent:
    """Continue the lowest two edges as a normal tail, and the highest two as a lognormal one."""
    edges = np.array([cut for cut, _ in cuts(coding.edges)])
    codes = [coding.spellings.get(label, -1) for label in coding.bin_labels]
    sizes = np.array([people[code] if code >= 0 else 0 for code in codes]) + 0.5
    scores = scipy.special.ndtri(np.cumsum(sizes)[:-1] / sizes.sum())
    if len(edges) == 1:
        spread = (UNKNOWN_SPREAD - 1) * max(abs(edges[0]), 1) / NORMAL_LANDMARKS[-1]
        return Extent(edges[0] + spread * NORMAL_LANDMARKS, _decimals(edges), exact=False)

    def line(at: Floats, known: Floats, values: Floats) -> Floats:
        return values[0] + (at - known[0]) * (values[1] - values[0]) / (known[1] - known[0])

    lower = line(NORMAL_LANDMARKS[:2], scores[:2], edges[:2])
    upper = line(NORMAL_LANDMARKS[3:], scores[-2:], edges[-2:])
    if edges[-2] > 0:
        upper = np.exp(line(NORMAL_LANDMARKS[3:], scores[-2:], np.log(edges[-2:])))
    landmarks = np.sort([*lower, np.interp(0, scores, edges), *upper])
    return Extent(landmarks, _decimals(edges), exact=False)
