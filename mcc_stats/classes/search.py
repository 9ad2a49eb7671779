"""The search for the maximum likelihood, with no prior and no order. Only this calls the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.threads import check_wanted, in_parallel
from mcc_stats.latent.components import Components
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.plain import classes_of, refined
from mcc_stats.latent.sample import Sample

# Just enough of a pseudo-count to keep logarithms finite.
NO_PRIOR = 1e-9
# EM goes in runs of this many steps, between which an interrupt is seen.
RUN_STEPS = 200
# A start is given up if its first run ends this far below the best log-likelihood, or this far for
# each person if that is more.
HOPELESS, HOPELESS_PER_PERSON = 2.0, 0.001
# Starts that end this close have reached the same maximum.
SAME_MAXIMUM = 0.005
# "auto" stops after one batch in which all starts agree. Otherwise it takes enough of them to miss
# a maximum that 2% reach in one search of 3,000, and goes on until the best has come up SEVERAL
# times.
BATCH, ENOUGH_STARTS, MOST_STARTS, SEVERAL = 40, 400, 1000, 5
# On a large table it stops sooner: when starts times classes times codes reaches this.
MOST_WORK = 60_000_000
# The share of a class that a start adds to those of the model before.
NEW_SHARE = 0.1


class Effort(NamedTuple):
    """EM stops after so many `steps`, or when one gains less log-likelihood than `tolerance`."""

    steps: int
    tolerance: float


FIRST_RUN, CONTENDER = Effort(RUN_STEPS, 1e-3), Effort(3_000, 1e-6)
# The winner goes on until a probability that is heading for 0 can be told from a small one.
WINNER = Effort(20_000, 1e-10)


class Climb(NamedTuple):
    """Where EM ended. `height` is the log-likelihood, less that of independent answers."""

    height: float
    parameters: Parameters
    converged: bool


def climb(start: Parameters, sample: Sample, effort: Effort) -> Climb:
    """Run EM from a start."""
    for run in blocks(effort.steps, RUN_STEPS):
        check_wanted()
        found = Climb(*refined(start, sample, run.stop - run.start, NO_PRIOR, effort.tolerance))
        if found.converged:
            break
        start = found.parameters
    return found


def classes_with(shares: Floats, chances: Floats, sample: Sample) -> Parameters:
    """Return the classes that have these shares, (K,), and chances of the levels, (K, levels)."""
    return Parameters(np.log(shares), np.log(chances / sample.levels.margins))


@dataclass(frozen=True, eq=False)
class Maximum:
    """The best classes found for a sample, and how many of the starts found them."""

    sample: Sample
    parameters: Parameters
    converged: bool
    n_best: int
    n_starts: int

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return self.parameters.n_classes

    @property
    def n_parameters(self) -> int:
        """The number of parameters, those on the boundary included."""
        return self.n_classes * int((self.sample.levels.shape - 1).sum() + 1) - 1

    @cached_property
    def mixture(self) -> Components:
        """The classes in double precision, largest first."""
        log_shares, levels = self.parameters.log_shares, self.sample.levels
        mixture = Components(log_shares, self.parameters.log_lifts(levels))
        return mixture.reordered(np.argsort(-log_shares, kind="stable"))

    @property
    def shares(self) -> Floats:
        """The classes' shares, (K,)."""
        return np.exp(self.mixture.log_shares)

    @cached_property
    def chances(self) -> Floats:
        """Each class's probability of each level, (K, levels)."""
        return np.minimum(np.exp(self.mixture.log_lifts) * self.sample.levels.margins, 1)

    def place(self, codes: Ints) -> tuple[Floats, Floats]:
        """Return coded rows' probabilities of the classes, (rows, K), and their log-likelihoods."""
        joint = one_hot(codes, self.sample.levels.shape) @ np.log(self.chances).T
        joint += self.mixture.log_shares
        log_likelihoods = scipy.special.logsumexp(joint, axis=1)
        return np.exp(joint - log_likelihoods[:, None]), log_likelihoods

    @cached_property
    def _placed(self) -> tuple[Floats, Floats]:
        return self.place(self.sample.codes)

    @property
    def posterior(self) -> Floats:
        """Each cell's probability of each class, (cells, K)."""
        return self._placed[0]

    @property
    def log_likelihoods(self) -> Floats:
        """The log-likelihood of one person in each cell."""
        return self._placed[1]


class Starts:
    """The starts for `count` classes, which take turns among several kinds.

    Each kind finds maxima that the others seldom do. Two of them build on the model `below`, which
    has a class fewer.
    """

    def __init__(
        self, sample: Sample, count: int, below: Parameters | None, rng: "np.random.Generator"
    ) -> None:
        self.sample, self.count, self.below, self.rng = sample, count, below, rng
        self._labels: Ints = np.zeros(len(sample.counts), np.intp)
        if below is not None:
            self._labels = below.labels(sample)
        self._splits = 0

    def draw(self, size: int, *, varied: bool) -> list[Parameters]:
        """Return `size` starts, of two kinds or if `varied` of four."""
        kinds = [self._split, self._partition]
        if varied:
            kinds += [self._added, self._scattered]
        return [kinds[at % len(kinds)]() for at in range(size)]

    def _split(self) -> Parameters:
        """Move a random half of one class's cells to a new class."""
        chosen, self._splits = self._splits % max(self.count - 1, 1), self._splits + 1
        moved = (self._labels == chosen) & (self.rng.random(len(self._labels)) < 0.5)
        return classes_of(np.where(moved, self.count - 1, self._labels), self.sample, self.count)

    def _partition(self) -> Parameters:
        """Deal the cells out at random."""
        labels = self.rng.integers(self.count, size=len(self._labels))
        return classes_of(labels, self.sample, self.count)

    def _added(self) -> Parameters:
        """Add a small class with random answers."""
        if self.below is None:
            return self._scattered()
        levels = self.sample.levels
        shares = np.append(np.exp(self.below.log_shares) * (1 - NEW_SHARE), NEW_SHARE)
        chances = np.exp(self.below.log_lifts(levels)) * levels.margins
        return classes_with(shares, np.vstack([chances, self._random_chances(1)]), self.sample)

    def _scattered(self) -> Parameters:
        """Give every class random answers."""
        shares = np.full(self.count, 1 / self.count)
        return classes_with(shares, self._random_chances(self.count), self.sample)

    def _random_chances(self, count: int) -> Floats:
        levels = self.sample.levels
        odds = self.rng.exponential(size=(count, len(levels.margins)))
        return odds / levels.totals(odds)


def find_maximum(
    source: Starts, starts: int | Literal["auto"], given: Sequence[Parameters] = ()
) -> Maximum:
    """Climb from that many `starts`: first any that are `given`, and then random ones.

    The starts are drawn in order and judged in batches, so threads cannot change the result.
    """
    sample = source.sample
    if source.count == 1:
        only = climb(source.draw(1, varied=False)[0], sample, WINNER)
        return Maximum(sample, only.parameters, only.converged, 1, 1)
    affordable = MOST_WORK // (source.count * sample.codes.size)
    most: Any = min(max(affordable, BATCH // 2), MOST_STARTS) if starts == "auto" else starts
    climbs: list[Climb] = []
    for batch in blocks(most, BATCH):
        ready, is_varied = given[batch], starts == "auto" and batch.start > 0
        drawn = source.draw(batch.stop - batch.start - len(ready), varied=is_varied)
        climbs += _race([*ready, *drawn], sample, climbs)
        best = max(climbs, key=lambda each: each.height)
        n_best = sum(each.height > best.height - SAME_MAXIMUM for each in climbs)
        is_settled = n_best == len(climbs) or (len(climbs) >= ENOUGH_STARTS and n_best >= SEVERAL)
        if starts == "auto" and is_settled:
            break
    winner = climb(best.parameters, sample, WINNER)
    return Maximum(
        sample, winner.parameters, best.converged or winner.converged, n_best, len(climbs)
    )


def _race(starts: list[Parameters], sample: Sample, earlier: list[Climb]) -> list[Climb]:
    """Give every start a first run, and take those on that might still be the best."""
    runs = in_parallel(partial(climb, sample=sample, effort=FIRST_RUN), starts)
    margin = max(HOPELESS, HOPELESS_PER_PERSON * sample.people)
    least = max(each.height for each in [*earlier, *runs]) - margin
    return in_parallel(
        lambda run: climb(run.parameters, sample, CONTENDER) if run.height > least else run, runs
    )
