"""Which differences between sets of people are large enough, and rest on enough, to point out.

These describe and test nothing: the clusters were chosen on the same answers.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.onehot import level_offsets
from mcc_stats.clustering.profiles import TELLING_GAP, LevelTally, tally_levels
from mcc_stats.survey.values.scales import LEAST_STEPS, is_off_scale
from mcc_stats.table.table import Table

# Conventions: a difference must span this many standard errors, and fewer answers are a small base.
LEAST_ERRORS = 2
SMALL_BASE = 30
# Each further step of a run must add this much to its lead, or the shorter answer says it better.
STEP_COST = 0.02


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
    """An answer, or a run of answers at one end of a scale, that is commoner inside a cluster."""

    variable: Hashable
    levels: list[Hashable]
    share_inside: float
    share_outside: float
    share_answering: float


def respondents_by_cluster(table: Table, labels: Ints) -> Floats:
    """Count each cluster's respondents, unweighted."""
    group = table.respondents
    return np.bincount(labels[group.cells], group.people, labels.max() + 1).astype(float)


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The answers of the clusters that `labels` makes of a table's cells."""

    table: Table
    labels: Ints

    @cached_property
    def _tally(self) -> LevelTally:
        return tally_levels(self.table, self.labels, with_profile=True)

    @cached_property
    def _layout(self) -> list[tuple[Hashable, int, list[Hashable], list[int]]]:
        """Each variable with its first column in the tally, its levels and its scale's steps."""
        table, tally = self.table, self._tally
        ordered = dict(zip(table.variables, table.ordered, strict=True))
        ordered |= {each.name: each.ordered for each in table.respondents.profile}
        answers = dict(zip(table.variables, table.n_answers, strict=True))
        variables, every_level, layout = tally.variables.tolist(), tally.levels.tolist(), []
        for start, size in zip(level_offsets(tally.shape).tolist(), tally.shape, strict=True):
            name, levels = variables[start], every_level[start : start + size]
            scale = levels[: answers.get(name)] if ordered[name] and size >= LEAST_STEPS else []
            steps = [at for at, level in enumerate(scale) if not is_off_scale(level)]
            layout.append((name, start, levels, steps if len(steps) >= LEAST_STEPS else []))
        return layout

    @cached_property
    def _bases(self) -> Floats:
        """The weighted people who answered, (K, variables)."""
        return np.add.reduceat(self._tally.people, level_offsets(self._tally.shape), axis=1)

    @cached_property
    def _sizes(self) -> Floats:
        return np.bincount(self.labels, self.table.counts).astype(float)[:, None]

    def _compare(self, people: Floats, owners: Ints) -> tuple[Floats, Floats, Floats, Bools]:
        """Return the shares inside, outside and overall, and where their gap can be believed."""
        base, sizes = self._bases[:, owners], self._sizes
        total, given = base.sum(axis=0), people.sum(axis=0)
        # A small cluster may speak for itself, but a handful may not speak for a large one.
        enough = base >= np.minimum(SMALL_BASE, sizes / 2)
        enough &= total - base >= np.minimum(SMALL_BASE, (sizes.sum() - sizes) / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            inside, outside = people / base, (given - people) / (total - base)
            overall, inflation = given / total, self.table.total / self.table.effective_size
            variance = overall * (1 - overall) * inflation * (1 / base + 1 / (total - base))
            beyond_noise = (inside - outside) ** 2 > LEAST_ERRORS**2 * variance
        return inside, outside, overall, enough & beyond_noise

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
        inside, _, overall, is_clear = self._compare(tally.people, owners)
        gaps = inside - overall
        marks = np.where(is_clear & (np.abs(gaps) >= TELLING_GAP), np.sign(gaps), 0).astype(int)
        shares = np.vstack([inside, overall])
        profile = {each.name for each in self.table.respondents.profile}
        for name, start, levels, steps in self._layout:
            own, bases = slice(start, start + len(levels)), answered[name]
            bases = np.append(bases, bases.sum())
            yield Question(
                name, levels, steps, name in profile, shares[:, own], bases, marks[:, own]
            )

    @cached_property
    def _candidates(self) -> Ints:
        """Each level, and each run over at most half a scale, as (variable, first, last + 1)."""
        runs = []
        for owner, (_, start, levels, steps) in enumerate(self._layout):
            runs += [(owner, at, at + 1) for at in range(start, start + len(levels))]
            if len(steps) > LEAST_STEPS and steps[-1] - steps[0] + 1 == len(steps):
                low, high = start + steps[0], start + steps[-1] + 1
                for length in range(2, len(steps) // 2 + 1):
                    runs += [(owner, low, low + length), (owner, high - length, high)]
        return np.array(runs).T

    @cached_property
    def typical(self) -> list[dict[Hashable, Typical]]:
        """For each cluster, the answer to each variable that most sets it apart, best first.

        An answer counts by its lead over the other clusters and by how many of the cluster were
        asked, so that a question put to a few of them does not describe them all.
        """
        tally, (owners, starts, stops) = self._tally, self._candidates
        running = np.pad(tally.people.cumsum(axis=1), ((0, 0), (1, 0)))
        people = running[:, stops] - running[:, starts]
        inside, outside, _, is_clear = self._compare(people, owners)
        asked = self._bases[:, owners] / self._sizes
        scores = (inside - outside - STEP_COST * (stops - starts - 1)) * asked
        is_typical = is_clear & (inside - outside >= TELLING_GAP)
        shares = np.clip(np.stack([inside, outside, asked], axis=-1), 0, 1)
        levels, found = tally.levels.tolist(), []
        for cluster, leads in enumerate(map(np.flatnonzero, is_typical)):
            leads = leads[np.argsort(-scores[cluster, leads], kind="stable")]
            best = leads[np.sort(np.unique(owners[leads], return_index=True)[1])]
            runs = zip(
                self._candidates.T[best].tolist(), shares[cluster, best].tolist(), strict=True
            )
            answers = (
                Typical(self._layout[owner][0], levels[start:stop], *own)
                for (owner, start, stop), own in runs
            )
            found.append({answer.variable: answer for answer in answers})
        return found

    @cached_property
    def _families(self) -> tuple[dict[Hashable, int], dict[Hashable, int]]:
        """A number that copies share: for each variable, and for each profile variable."""
        table = self.table
        return (
            {table.variables[at]: family[0] for family in table.answers.members for at in family},
            {each.name: at for at, each in enumerate(table.respondents.profile)},
        )

    def leading(self, cluster: int, most: int, *, profile: bool = False) -> list[Typical]:
        """Return a cluster's first typical answers, or profile values.

        Copies speak once. An answer that closes the questionnaire does not: those who gave it
        gather in the largest cluster for want of other answers.
        """
        families = self._families[profile]
        chosen: dict[int, Typical] = {}
        for name, answer in self.typical[cluster].items():
            if name in families and len(chosen) < most and not self._closes(answer):
                chosen.setdefault(families[name], answer)
        return list(chosen.values())

    def _closes(self, answer: Typical) -> bool:
        """Say whether everybody who gave this answer was routed past the rest by it."""
        table = self.table
        for position in table.answers.closing:
            for at in table.answers.members[position]:
                if table.variables[at] == answer.variable:
                    given = [table.levels[at].index(level) for level in answer.levels]
                    cells = np.isin(table.codes[:, at], given)
                    return bool((table.answers.codes[cells, position] < 0).all())
        return False


def gradient_ends(table: Table, scores: Floats) -> list[dict[Hashable, Typical]]:
    """Return the typical answers of the lowest and of the highest third on a gradient."""
    low, high = np.quantile(scores, [1 / 3, 2 / 3], weights=table.counts, method="inverted_cdf")
    thirds = np.where(scores <= low, 0, np.where(scores >= high, 2, 1))
    typical = Contrasts(table, np.unique(thirds, return_inverse=True)[1]).typical
    return [typical[0], typical[-1]]
