"""Find the ticks that a questionnaire forces. Thresholds are conventions.

"None of these" rules out every other box, and "pick two" makes each tick rule out a little of the
others. Either makes random ticks associated, and look like clusters.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats.survey.copies.joined import RARE_PEOPLE, RARE_SHARE, Candidate, renumbered
from mcc_stats.survey.items import Counted
from mcc_stats.survey.values.tick_boxes import is_tick
from mcc_stats.table.answers import UNANSWERED
from mcc_stats.table.cells import number_cells

LIMITED, EXCLUSIVE = "a limit on the ticks", "a box that excludes the rest of its question"
LEAST_BOXES, SAMPLE_ROWS = 4, 5_000
# Independent ticks would break a rule for this many people, and at most this share of that do.
EXPECTED_BREACHES, SLIPS = 5, 0.03
# Under a limit this share of the people stop at it, and the number of ticks has at most this share
# of the variance that independent ticks would give.
AT_LIMIT, TIGHT = 0.25, 0.9
# Where names show no question, this share of those with no other tick must have an exclusive box.
MOST_OF_THE_REST = 0.8


def find_forced(
    singles: Mapping[int, Candidate], table: Counted, people: Floats
) -> Iterator[tuple[Candidate, Ints]]:
    """Yield each set of boxes that is to count once, with the members' answers that show it."""
    boxes = [at for at in singles if table.n_answers[at] == 2]
    for battery, group in groupby(boxes, table.batteries.__getitem__):
        if len(run := list(group)) < LEAST_BOXES or not battery:
            continue
        codes = np.column_stack([singles[at].codes for at in run])
        yes = [not is_tick(str(table.levels[at][0])) for at in run]
        ticks, is_whole = codes == yes, (codes >= 0).all(axis=1)
        rows = np.flatnonzero(is_whole)[:: 1 + int(is_whole.sum()) // SAMPLE_ROWS]
        if len(rows) <= LEAST_BOXES:
            continue
        hosts = _exclusive_boxes(ticks[rows], people[rows])
        free = np.array([box for box in range(len(run)) if box not in hosts])
        for limited in _limited_sets(ticks[rows], people[rows], free):
            members = [*limited, *(box for box in hosts if hosts[box] in limited)]
            hosts = {box: host for box, host in hosts.items() if box not in members}
            answered = (codes[:, members] >= 0).all(axis=1)
            joined = np.where(answered, _combinations(ticks[:, limited], people), UNANSWERED)
            positions = tuple(run[box] for box in members)
            yield Candidate(positions, renumbered(joined), False, (LIMITED,)), codes[:, members]
        for host in sorted(set(hosts.values())):
            # The other boxes already show who ticked this one, so it rides along with one of them.
            members = [host, *(box for box in hosts if hosts[box] == host)]
            positions, shown = tuple(run[box] for box in members), codes[:, members].copy()
            shown[:, 1:] = UNANSWERED
            yield Candidate(positions, codes[:, host], False, (EXCLUSIVE,)), shown


def _exclude(first: Bools, second: Bools, people: Floats) -> bool:
    """Say whether hardly anybody has both marks, though many would by chance."""
    expected = (people @ first) * (people @ second) / people.sum()
    return bool(expected >= EXPECTED_BREACHES and people @ (first & second) <= SLIPS * expected)


def _n_patterns(ticks: Bools) -> int:
    return len(np.unique(ticks, axis=0))


def _exclusive_boxes(ticks: Bools, people: Floats) -> dict[int, int]:
    """Map each box that rules out its neighbours, who go together freely, to the commonest one."""
    both = (ticks.T * people) @ ticks
    totals, size, found = np.diag(both), ticks.shape[1], {}
    apart = both <= SLIPS * np.outer(totals, totals) / people.sum()
    for box in range(size):
        start = 1 + max((at for at in range(box) if not apart[box, at]), default=-1)
        stop = min((at for at in range(box + 1, size) if not apart[box, at]), default=size)
        # Other exclusive boxes, such as "Don't know", and dummies go with none of these.
        others = [at for at in range(start, stop) if (~apart[at, start:stop]).sum() > 1]
        if len(others) < LEAST_BOXES - 1 or _n_patterns(ticks[:, others]) <= len(others) + 1:
            continue
        busy, silent = ticks[:, others].sum(axis=1) > 0, ~ticks[:, start:stop].any(axis=1)
        is_rest = stop - start == size or people @ silent <= (1 - MOST_OF_THE_REST) * (
            people @ ~busy
        )
        if is_rest and _exclude(ticks[:, box], busy, people):
            found[box] = max(others, key=totals.__getitem__)
    return {box: host for box, host in found.items() if host not in found}


def _limited_sets(ticks: Bools, people: Floats, boxes: Ints) -> Iterator[list[int]]:
    """Yield the stretches of `boxes` under a limit. Two questions may have one battery."""
    if len(boxes) < LEAST_BOXES:
        return
    scatter = np.cov(ticks[:, boxes].T, aweights=people, ddof=0)
    sums, alone = (
        np.pad(scatter.cumsum(0).cumsum(1), (1, 0)),
        np.append(0, np.diag(scatter).cumsum()),
    )
    starts, stops = np.triu_indices(len(boxes) + 1, LEAST_BOXES)
    variances = sums[stops, stops] - 2 * sums[starts, stops] + sums[starts, starts]
    ratios = variances / np.maximum(alone[stops] - alone[starts], 1e-12)
    # Of two stretches that are equally tight, the shorter is one question.
    best = np.argmin(ratios + 1e-6 * (stops - starts))
    if ratios[best] <= TIGHT:
        if _has_limit(ticks[:, boxes[starts[best] : stops[best]]], people):
            yield boxes[starts[best] : stops[best]].tolist()
        yield from _limited_sets(ticks, people, boxes[: starts[best]])
        yield from _limited_sets(ticks, people, boxes[stops[best] :])


def _has_limit(ticks: Bools, people: Floats) -> bool:
    """Say whether many stop at some number of ticks, and hardly anybody goes past it."""
    shares = people @ ticks / people.sum()
    seen, chance = np.bincount(ticks.sum(axis=1), people, len(shares) + 1), people.sum()
    for share in shares:
        chance = np.convolve(chance, [1 - share, share])
    limit = int(np.flatnonzero(seen >= AT_LIMIT * seen[1:].sum()).max(initial=0))
    expected, at_limit = chance[limit + 1 :].sum(), ticks[ticks.sum(axis=1) == limit]
    if limit < 2 or expected < EXPECTED_BREACHES or seen[limit + 1 :].sum() > SLIPS * expected:
        return False
    # Sharp classes show few patterns, and the dummies of several answers have pairs that exclude.
    both = (ticks.T * people) @ ticks
    never = (both == 0) & (np.outer(shares, shares) * people.sum() >= 4 * EXPECTED_BREACHES)
    return _n_patterns(at_limit) > len(shares) and not never.any()


def _combinations(ticks: Bools, people: Floats) -> Ints:
    """Number the common combinations of ticks. A rare one counts as its rarest box."""
    same = number_cells(list(ticks.T.astype(int)), [2] * ticks.shape[1])[1]
    is_rare = np.bincount(same, people)[same] < max(RARE_PEOPLE, RARE_SHARE * people.sum())
    rarest = np.where(ticks, people @ ticks, np.inf).argmin(axis=1)
    return np.where(is_rare & ticks.any(axis=1), rarest, ticks.shape[1] + same)
