"""Find ranking questions. Thresholds are conventions.

Nobody can give two items one rank, so even random rankings are associated, and look like clusters.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.survey.copies.joined import Candidate, renumbered
from mcc_stats.table.answers import UNANSWERED
from mcc_stats.table.cells import number_cells

LEAST_RANKS = 3
# Independent columns would tie this often at least, and a ranking has at most this share of that.
EXPECTED_TIES, SLIPS = 20, 0.03


def find_rankings(
    singles: Mapping[int, Candidate], levels: Sequence[Sequence[Hashable]], people: Floats
) -> Iterator[tuple[Candidate, Ints]]:
    """Yield each ranking as its first choice, with those of the members' answers that show it."""
    for run in _untied_runs(singles, levels, people):
        answers = np.column_stack([singles[at].codes for at in run])
        sizes = [singles[at].n_levels for at in run]
        # The items of sharp classes may never tie either, but they show few orders.
        if (
            len(number_cells(list(answers.T + 1), [size + 1 for size in sizes])[0])
            <= max(sizes) + 1
        ):
            continue
        if len(run) < max(sizes):
            # The columns are the first, second and third choice, and the levels are the items.
            answers[:, 1:] = UNANSWERED
            codes = answers[:, 0]
        else:
            top = levels[run[sizes.index(max(sizes))]][0]
            is_top = (answers == 0) & np.array([levels[at][0] == top for at in run])
            is_top &= is_top.sum(axis=1, keepdims=True) == 1
            answers = np.where(is_top, 0, UNANSWERED)
            codes = renumbered(np.where(is_top.any(axis=1), is_top.argmax(axis=1), UNANSWERED))
        yield Candidate(tuple(run), codes, False, ("a ranking, read as its first choice",)), answers


def _untied_runs(
    singles: Mapping[int, Candidate], levels: Sequence[Sequence[Hashable]], people: Floats
) -> Iterator[list[int]]:
    """Yield the runs of adjacent variables in which nobody gives one answer twice."""
    numbers: dict[Hashable, int] = {}
    run: dict[int, Ints] = {}
    expected, total = 0.0, people.sum()
    for at, variable in singles.items():
        if variable.n_levels < LEAST_RANKS:
            continue
        shared = [numbers.setdefault(level, len(numbers)) for level in levels[at]]
        column = np.array([*shared, UNANSWERED], np.int32)[variable.codes]
        seen = sum(float(people @ ((column == each) & (column >= 0))) for each in run.values())
        # Chance cannot tie more than everybody, so most pairs need no more counting.
        may_rank = seen < SLIPS * total * len(run)
        chance = sum(_chance_ties(column, each, people) for each in run.values() if may_rank)
        if not seen < SLIPS * chance:
            if len(run) >= LEAST_RANKS and expected >= EXPECTED_TIES:
                yield list(run)
            run, expected, chance = {}, 0.0, 0.0
        run[at] = column
        expected += chance
    if len(run) >= LEAST_RANKS and expected >= EXPECTED_TIES:
        yield list(run)


def _chance_ties(first: Ints, second: Ints, people: Floats) -> float:
    """Return the people who would give both the same answer by chance."""
    both = people * ((first >= 0) & (second >= 0))
    size = max(first.max(), second.max()) + 2
    one, other = (np.bincount(column + 1, both, size) for column in (first, second))
    return float(one @ other / max(both.sum(), 1e-300))
