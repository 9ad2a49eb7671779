"""How closely columns of level numbers follow one another. A negative number is a gap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import level_offsets
from mcc_stats.table.cells import number_cells
from mcc_stats.table.pairs import crossings

# The screen of all pairs only proposes, so it sees a sample of rows and each column's main levels.
SAMPLE_ROWS = (500, 4_000)
SCREEN_PRODUCTS = 5e9
SCREEN_LEVELS = 3_000
MAIN_LEVELS = (8, 60)
EXACT = 1 - 1e-4
# Those whose answer is best foretold: this many people, but within these shares of everybody.
FORETOLD_PEOPLE, FORETOLD_SHARE = 80, (0.15, 0.5)


@dataclass(frozen=True)
class Pair:
    """The association of two columns among those who answered both.

    Attributes
    ----------
    cramers_v : float
        Corrected for bias, unless the pair is `exact`.
    exact : bool
        Whether one column determines the other.
    exceptions : float
        About how many people break the pattern.
    surprise : float
        Minus the log of the chance that independent columns come so close.
    """

    cramers_v: float = 0.0
    exact: bool = False
    exceptions: float = 0.0
    surprise: float = 0.0


def compare(first: Ints, second: Ints, people: Floats) -> Pair:
    """Cross two columns, on all their rows."""
    both = (first >= 0) & (second >= 0)
    if not both.any():
        return Pair()
    columns = first[both], second[both]
    example, cells = number_cells(columns, [int(column.max()) + 1 for column in columns])
    joint, total = np.bincount(cells, people[both]), people[both].sum()
    levels = [column[example] for column in columns]
    margins = [np.bincount(level, joint) for level in levels]
    coarse, fine = sorted((margin[margin > 0] for margin in margins), key=len)
    if len(coarse) < 2:
        return Pair()
    if len(joint) == len(fine):
        # The chance that everybody at each fine level draws the same coarse one.
        alike = np.outer(np.maximum(fine, 1), np.log(coarse / total))
        return Pair(1.0, True, 0.0, -scipy.special.logsumexp(alike, axis=1).sum())
    lift = joint * total / (margins[0][levels[0]] * margins[1][levels[1]])
    df = (len(coarse) - 1) * (len(fine) - 1)
    cramers_v = np.sqrt(max(joint @ lift - total - df, 0) / total / (len(coarse) - 1))
    unlike = total - coarse @ coarse / total
    chance = max(scipy.special.chdtrc(df, max(2 * joint @ np.log(lift), 0)), 1e-300)
    return Pair(cramers_v, False, unlike * (1 - cramers_v), -np.log(chance))


def screen_pairs(columns: Sequence[Ints], people: Floats) -> Floats:
    """Estimate Cramer's V of every pair. It is 1 if one determines the other, and 0 with itself."""
    most = int(np.clip(SCREEN_LEVELS // len(columns), *MAIN_LEVELS))
    width = sum(min(int(column.max()) + 1, most) for column in columns)
    rows, weights = _sample(people, int(np.clip(SCREEN_PRODUCTS / width**2, *SAMPLE_ROWS)))
    codes = np.column_stack([_main_levels(column[rows], weights, most) for column in columns])
    shape = np.maximum(codes.max(axis=0) + 1, 1)
    found = np.zeros((len(columns), len(columns)))
    for few, crossed in crossings(codes, weights, shape):
        found[few, few.start :] = _cramers_v(crossed, shape[few], shape[few.start :])
    found = np.triu(found, 1)
    return found + found.T


def _cramers_v(crossed: Floats, down: Ints, across: Ints) -> Floats:
    """Return the V of each two-way table in a grid of them, each on its own margins."""
    tops, lefts = level_offsets(down), level_offsets(across)
    rows, columns = np.add.reduceat(crossed, lefts, 1), np.add.reduceat(crossed, tops, 0)
    expected = np.repeat(rows, across, 1) * np.repeat(columns, down, 0)
    terms = crossed**2 / np.maximum(expected, 1e-20)
    inertia = np.add.reduceat(np.add.reduceat(terms, tops, 0), lefts, 1) - 1
    height = np.add.reduceat(rows > 0, tops, 0, dtype=int) - 1
    width = np.add.reduceat(columns > 0, lefts, 1, dtype=int) - 1
    room = np.maximum(np.minimum(height, width), 1)
    chance = height * width / np.maximum(np.add.reduceat(rows, tops, 0), 1)
    corrected = np.sqrt(np.clip((inertia - chance) / room, 0, EXACT**2))
    return np.where((inertia >= EXACT * room) & (chance < 0.75 * room), 1.0, corrected)


def partial_v(first: Ints, second: Ints, others: Sequence[Ints], people: Floats) -> float:
    """Return Cramer's V of two columns once `others` are regressed out of their indicators."""
    both = np.flatnonzero((first >= 0) & (second >= 0))
    rows, weights = _sample(people[both], SAMPLE_ROWS[1])
    one, other, *rest = (
        _whitened(column[both[rows]], weights) for column in (first, second, *others)
    )
    pair, split = np.hstack([one, other]), one.shape[1]
    if not 0 < split < pair.shape[1]:
        return 0.0
    scatter = pair.T @ pair
    if rest:
        given = np.hstack(rest)
        ridge = (0.01 + given.shape[1] / weights.sum()) * np.eye(given.shape[1])
        shared = given.T @ pair
        scatter -= shared.T @ np.linalg.solve(given.T @ given + ridge, shared)
    forth = np.linalg.solve(scatter[:split, :split], scatter[:split, split:])
    back = np.linalg.solve(scatter[split:, split:], scatter[split:, :split])
    inertia = np.trace(forth @ back) - forth.size / weights.sum()
    return float(np.sqrt(max(inertia, 0) / min(forth.shape)))


def tie_where_foretold(first: Ints, second: Ints, others: Sequence[Ints], people: Floats) -> float:
    """Return how much of two columns' tie is left among those whose answer `others` best foretell.

    A copy follows its original there too. Two items of one class go astray independently.
    """
    both = np.flatnonzero((first >= 0) & (second >= 0))
    rows, weights = _sample(people[both], SAMPLE_ROWS[1])
    rows = both[rows]
    coarse, fine = sorted((first[rows], second[rows]), key=np.max)
    answers = _indicators(coarse, weights, MAIN_LEVELS[0])
    root = np.sqrt(weights)[:, None]
    given = np.hstack([_whitened(column[rows], weights) for column in others])
    ridge = (0.01 + given.shape[1] / weights.sum()) * np.eye(given.shape[1])
    foretold = given @ np.linalg.solve(given.T @ given + ridge, given.T @ (answers * root)) / root
    share = np.clip(FORETOLD_PEOPLE / weights.sum(), *FORETOLD_SHARE)
    cuts = np.quantile(foretold, 1 - share, axis=0, weights=weights, method="inverted_cdf")
    surest = (foretold >= cuts - 1e-9) * weights[:, None]
    level = ((surest * answers).sum(axis=0) / surest.sum(axis=0)).argmax()
    answer = answers[:, level]
    echo = (np.bincount(fine, weights * (2 * answer - 1)) > 0)[fine]
    overall, there = (
        compare(answer[some].astype(int), echo[some].astype(int), weights[some]).cramers_v
        for some in (weights > 0, surest[:, level] > 0)
    )
    return there / overall if overall else 1.0


def _sample(people: Floats, size: int) -> tuple[Ints, Floats]:
    """Pick at most `size` rows at even steps through the people, so that no seed is needed."""
    if len(people) <= size:
        return np.arange(len(people)), people
    running = np.cumsum(people)
    picked = np.searchsorted(running, (np.arange(size) + 0.5) * running[-1] / size)
    rows, times = np.unique(picked, return_counts=True)
    return rows, times * min(1.0, running[-1] / size)


def _main_levels(column: Ints, weights: Floats, most: int) -> Ints:
    """Number the `most` commonest levels from 0, and make the others gaps."""
    main = np.argsort(-np.bincount(column + 1, weights, 2)[1:], kind="stable")[:most]
    numbers = np.full(max(int(column.max()), 0) + 2, -1)
    numbers[main] = np.arange(len(main))
    return numbers[column]


def _indicators(column: Ints, weights: Floats, most: int) -> Floats:
    """Return an indicator for each of the `most` commonest levels."""
    main = _main_levels(column, weights, most)
    return main[:, None] == np.arange(max(int(main.max()), 0) + 1)


def _whitened(column: Ints, weights: Floats) -> Floats:
    """Return an orthonormal basis of a column's centred indicators, with gaps at their mean."""
    indicators = _indicators(column, weights, MAIN_LEVELS[1]).astype(float)
    answered = weights * indicators.any(axis=1)
    shares = answered @ indicators / max(answered.sum(), 1e-300)
    centred = (indicators - shares) * np.sqrt(answered)[:, None]
    variances, axes = np.linalg.eigh(centred.T @ centred)
    kept = variances > 1e-9 * weights.sum()
    return centred @ (axes[:, kept] / np.sqrt(variances[kept]))
