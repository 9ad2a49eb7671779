"""Which differences between sets of people are large enough, and rest on enough, to point out.

These describe and test nothing: the clusters were chosen on the same answers.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.onehot import level_offsets
from mcc_stats.clustering.profiles import TELLING_GAP, LevelTally, tally_levels
from mcc_stats.table.coding import LEAST_STEPS
from mcc_stats.table.table import Table

# Conventions: a difference must span this many standard errors, and fewer answers are a small base.
LEAST_ERRORS = 2
SMALL_BASE = 30
# Each further step of a run must add this much to its lead, or the shorter answer says it better.
STEP_COST = 0.02
# Conventions: a cluster is in the middle of a scale if its mean lies in this part of the range of
# the clusters' means. An end of the scale then describes it only if this share of it is there.
MIDDLE, MOSTLY = (0.25, 0.75), 2 / 3
# On a scale of more steps than this, inner runs start and stop only at every few steps.
FINE_SCALE = 20


class Question(NamedTuple):
    """One variable's answers, with a row for each cluster and a last one for everyone.

    `steps` are the positions of the levels that form a scale, if any do. `answered` counts
    respondents, unweighted. `marks` is 1 or -1 where a share lies far above or below everyone's.
    """

    variable: Hashable
    levels: list[Hashable]
    steps: list[int]
    is_profile: bool
    shares: Floats
    answered: Floats
    marks: Ints


class Typical(NamedTuple):
    """An answer, or a run of neighbouring answers on a scale, that is commoner inside a cluster."""

    variable: Hashable
    levels: list[Hashable]
    share_inside: float
    share_outside: float
    share_answering: float


def respondents_by_cluster(table: Table, labels: Ints) -> Floats:
    """Count each cluster's respondents, unweighted."""
    group = table.respondents
    return np.bincount(labels[group.cells], group.people, labels.max() + 1).astype(float)


class _Runs(NamedTuple):
    """A table's possible typical answers: each level, and each run over at most half a scale.

    `layout` has each variable with its first column in the tally, its levels and its scale's
    steps. A run of the variable numbered `owners` covers the columns from `starts` to `stops`.
    """

    layout: list[tuple[Hashable, int, list[Hashable], list[int]]]
    owners: Ints
    starts: Ints
    stops: Ints
    closes: Bools
    families: Ints  # by variable: a number that copies share; negative for a profile variable
    outer: Bools  # the runs that reach an end of a scale
    inner: Bools  # the runs of several steps that reach neither


class Comparison(NamedTuple):
    """Clusters by runs: the shares inside and outside, of the cluster asked, and the ranks.

    `best` has each cluster's best run of each variable that has a typical one, best first.
    """

    inside: Floats
    outside: Floats
    asked: Floats
    best: list[Ints]


# They are the same under every partition of a table.
_RUNS: WeakKeyDictionary[Table, _Runs] = WeakKeyDictionary()


def _find_runs(table: Table, tally: LevelTally) -> _Runs:
    ordered = dict(zip(table.variables, table.ordered, strict=True))
    ordered |= {each.name: each.ordered for each in table.respondents.profile}
    answers = dict(zip(table.variables, table.n_answers, strict=True))
    families = {table.variables[at]: each[0] for each in table.answers.members for at in each}
    variables, every_level, closing = (
        tally.variables.tolist(),
        tally.levels.tolist(),
        _closing(table),
    )
    aside = {
        each.name: {*each.non_answers, *(each.levels[at] for at in each.off_scale)}
        for each in (*table.codebook.codings, *table.codebook.profile)
    }
    layout, runs = [], []
    for owner, start in enumerate(level_offsets(tally.shape).tolist()):
        name, levels = variables[start], every_level[start : start + tally.shape[owner]]
        scale = levels[: answers.get(name)] if ordered[name] and len(levels) >= LEAST_STEPS else []
        steps = [at for at, level in enumerate(scale) if level not in aside.get(name, ())]
        layout.append((name, start, levels, steps if len(steps) >= LEAST_STEPS else []))
        spans = [(at, at + 1, False, False) for at in range(len(levels))]
        if len(steps) >= LEAST_STEPS and steps[-1] - steps[0] + 1 == len(steps):
            spans = [each for each in spans if each[0] not in steps] + _scale_runs(steps)
            spans.sort(key=lambda each: (each[1] - each[0], each[0]))
        runs += [
            (
                owner,
                start + first,
                start + stop,
                name in closing and closing[name][first:stop].all(),
                is_outer,
                is_inner,
            )
            for first, stop, is_outer, is_inner in spans
        ]
    owners, starts, stops, closes, outer, inner = np.array(runs, int).T
    family = np.array([families.get(name, -1 - at) for at, (name, *_) in enumerate(layout)])
    return _Runs(layout, owners, starts, stops, closes > 0, family, outer > 0, inner > 0)


def _scale_runs(steps: list[int]) -> list[tuple[int, int, bool, bool]]:
    """Return the start and stop of each run of a scale, and whether it is outer, or inner."""
    low, high, stride = steps[0], steps[-1] + 1, 1 + len(steps) // FINE_SCALE
    runs = []
    for length in range(1, len(steps) // 2 + 1):
        for first in range(low, high - length + 1):
            is_outer = first == low or first + length == high
            if is_outer or length == 1 or not (first % stride or length % stride):
                runs.append((first, first + length, is_outer, not is_outer and length > 1))
    return runs


def _closing(table: Table) -> dict[Hashable, Bools]:
    """Mark, by variable, the levels that routed everybody who gave them past the rest."""
    found = {}
    for position in table.answers.closing:
        went_on = table.answers.codes[:, position] >= 0
        for at in table.answers.members[position]:
            found[table.variables[at]] = np.bincount(table.codes[:, at], went_on) == 0
    return found


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The answers of the clusters that `labels` makes of a table's cells."""

    table: Table
    labels: Ints

    @cached_property
    def _tally(self) -> LevelTally:
        return tally_levels(self.table, self.labels, with_profile=True)

    @cached_property
    def _runs(self) -> _Runs:
        if self.table not in _RUNS:
            _RUNS[self.table] = _find_runs(self.table, self._tally)
        return _RUNS[self.table]

    @cached_property
    def _bases(self) -> Floats:
        """The weighted people who answered, (K, variables)."""
        return np.add.reduceat(self._tally.people, level_offsets(self._tally.shape), axis=1)

    @cached_property
    def _sizes(self) -> Floats:
        return np.bincount(self.labels, self.table.counts).astype(float)[:, None]

    @cached_property
    def _means(self) -> Floats:
        """The mean of each scale or pair of answers, from 0 to 1, (K, variables); or else NaN."""
        found = np.full(self._bases.shape, np.nan)
        for at, (_, start, levels, steps) in enumerate(self._runs.layout):
            if steps := steps or [0, 1] * (len(levels) == 2):
                people = self._tally.people[:, np.add(start, steps)]
                asked = people.any(axis=1)
                places = np.linspace(0, 1, len(steps))
                found[asked, at] = people[asked] @ places / people[asked].sum(axis=1)
        return found

    @cached_property
    def _spans(self) -> Floats:
        """The range of the clusters' means on each variable, or 0."""
        return np.nan_to_num(np.fmax.reduce(self._means) - np.fmin.reduce(self._means))

    @cached_property
    def _is_middle(self) -> Bools:
        """Whether a cluster's mean lies between those of others, (K, variables)."""
        low, high = np.fmin.reduce(self._means) + np.outer(MIDDLE, self._spans)
        return (low < self._means) & (self._means < high)

    def _compare(
        self, people: Floats, owners: Ints, rivals: Ints | None = None
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """Return the shares inside, outside and in both, and where their gap can be believed.

        Outside is everyone else, or each cluster's one rival.
        """
        base, sizes = self._bases[:, owners], self._sizes
        others, other_base, other_sizes = (
            each.sum(axis=0) - each if rivals is None else each[rivals]
            for each in (people, base, sizes)
        )
        # A small cluster may speak for itself, but a handful may not speak for a large one.
        enough = base >= np.minimum(SMALL_BASE, sizes / 2)
        enough &= other_base >= np.minimum(SMALL_BASE, other_sizes / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            inside, outside = people / base, others / other_base
            both = (people + others) / (base + other_base)
            inflation = self.table.total / self.table.effective_size
            variance = both * (1 - both) * inflation * (1 / base + 1 / other_base)
            beyond_noise = (inside - outside) ** 2 > LEAST_ERRORS**2 * variance
        return inside, outside, both, enough & beyond_noise

    def _answered(self) -> dict[Hashable, Floats]:
        table, group = self.table, self.table.respondents
        everybody = respondents_by_cluster(table, self.labels)
        people, count = np.bincount(group.cells, group.people), len(everybody)
        answered: dict[Hashable, Any] = dict.fromkeys(table.variables, everybody)
        for name, gap, codes in zip(
            table.variables, table.missing_codes, table.codes.T, strict=True
        ):
            if table.ignores_missing and gap >= 0:
                answered[name] = np.bincount(self.labels, people * (codes != gap), count)
        for each in group.profile:
            given = group.people * (each.codes >= 0)
            answered[each.name] = np.bincount(self.labels[group.cells], given, count)
        return answered

    def questions(self) -> Iterator[Question]:
        """Yield each variable that somebody answered, profile variables last."""
        tally, answered = self._tally, self._answered()
        owners = np.repeat(np.arange(len(tally.shape)), tally.shape)
        inside, _, _, is_clear = self._compare(tally.people, owners)
        overall = tally.shares(tally.people.sum(axis=0))
        gaps = inside - overall
        marks = np.where(is_clear & (np.abs(gaps) >= TELLING_GAP), np.sign(gaps), 0).astype(int)
        shares = np.vstack([inside, overall])
        profile = {each.name for each in self.table.respondents.profile}
        for name, start, levels, steps in self._runs.layout:
            own, bases = slice(start, start + len(levels)), answered[name]
            bases = np.append(bases, bases.sum())
            yield Question(
                name, levels, steps, name in profile, shares[:, own], bases, marks[:, own]
            )

    def _rank(self, rivals: Ints | None = None) -> Comparison:
        """Compare each cluster with everyone else, or with its rival.

        An answer counts by its lead and by how many of the cluster were asked, so that a question
        put to a few of them does not describe them all.
        """
        _, owners, starts, stops, *_ = self._runs
        running = np.hstack([np.zeros_like(self._sizes), self._tally.people.cumsum(axis=1)])
        people = running[:, stops] - running[:, starts]
        inside, outside, _, is_clear = self._compare(people, owners, rivals)
        asked = self._bases[:, owners] / self._sizes
        scores = (inside - outside - STEP_COST * (stops - starts - 1)) * asked
        is_typical = is_clear & (inside - outside >= TELLING_GAP)
        # Beside the low cluster, the middle one often answers "6 to 10"; but that is not who it is.
        misleads = self._runs.outer & (inside < MOSTLY)
        is_typical &= ~np.where(self._is_middle[:, owners], misleads, self._runs.inner)
        orders = np.argsort(np.where(is_typical, -scores, np.inf), axis=1, kind="stable")
        leads = (order[:count] for order, count in zip(orders, is_typical.sum(axis=1), strict=True))
        best = [runs[_firsts(owners[runs])] for runs in leads]
        return Comparison(inside.clip(0, 1), outside.clip(0, 1), asked.clip(0, 1), best)

    @cached_property
    def _overall(self) -> Comparison:
        return self._rank()

    def _speaking(self, comparison: Comparison, cluster: int, profile: bool = False) -> Ints:
        """Return the runs that may describe a cluster, among the variables or the profile.

        Copies speak once. An answer that closes the questionnaire does not: those who gave it
        gather in the largest cluster for want of other answers.
        """
        runs = comparison.best[cluster]
        families = self._runs.families[self._runs.owners[runs]]
        kept = ((families < 0) == profile) & ~self._runs.closes[runs]
        return runs[kept][_firsts(families[kept])]

    def _answers(self, comparison: Comparison, cluster: int, runs: Iterable[int]) -> list[Typical]:
        layout, owners, starts, stops, *_ = self._runs
        inside, outside, asked, _ = comparison
        found = []
        for run in runs:
            name, start, levels, _ = layout[owners[run]]
            shares = (float(each[cluster, run]) for each in (inside, outside, asked))
            found.append(Typical(name, levels[starts[run] - start : stops[run] - start], *shares))
        return found

    def typical(self, cluster: int) -> dict[Hashable, Typical]:
        """Return the answer to each variable that most sets a cluster apart, best first."""
        answers = self._answers(self._overall, cluster, self._overall.best[cluster].tolist())
        return {answer.variable: answer for answer in answers}

    def leading(self, cluster: int, most: int, *, profile: bool = False) -> list[Typical]:
        """Return a cluster's first typical answers, or profile values."""
        runs = self._speaking(self._overall, cluster, profile)[:most]
        return self._answers(self._overall, cluster, runs.tolist())


def _firsts(keys: Ints) -> Ints:
    """Return the places at which each key first appears, in order."""
    return np.sort(np.unique(keys, return_index=True)[1])


def gradient_ends(table: Table, scores: Floats) -> list[dict[Hashable, Typical]]:
    """Return the typical answers of the lowest and of the highest third on a gradient."""
    low, high = np.quantile(scores, [1 / 3, 2 / 3], weights=table.counts, method="inverted_cdf")
    thirds = np.where(scores <= low, 0, np.where(scores >= high, 2, 1))
    present = np.bincount(thirds) > 0
    contrasts = Contrasts(table, (present.cumsum() - 1)[thirds])
    return [contrasts.typical(0), contrasts.typical(int(present.sum()) - 1)]
