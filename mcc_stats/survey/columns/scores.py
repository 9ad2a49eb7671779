"""Tell the columns that only add up a battery. Thresholds are conventions.

A total says nothing that its items do not, but a model must spend clusters on explaining it.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.survey.columns.batteries import LEAST_COLUMNS
from mcc_stats.survey.columns.numbers import MOST_STEPS
from mcc_stats.survey.items import Guess, Guesses
from mcc_stats.table.coding import Coding
from mcc_stats.table.values import Column, quote_some

SAMPLE_ROWS, SPARE_ROWS = 2_000, 15
# A score has this many times the values of its items, and they leave this share of its variance,
# as rounding a mean does.
MORE_VALUES, UNEXPLAINED = 1.25, 0.01
# Beside the heaviest item, one that is summed weighs this much at least, and any other at most.
SUMMED, UNUSED = 0.75, 0.1


def find(codings: Sequence[Coding], columns: Mapping[Hashable, Column]) -> Guesses:
    """Return the sums and means of a battery, of a part of one, or of all of them together.

    Each number is regressed on the items, so reversed items and any scoring key are found too.
    """
    own = {each.column: columns[each.column] for each in codings}
    sizes = {each.name: _n_values(each, own[each.column]) for each in codings}
    batteries: dict[str, list[Coding]] = {}
    for coding in codings:
        batteries.setdefault(coding.battery, []).append(coding)
    batteries.pop("", None)
    usual = {name: np.median([sizes[c.name] for c in each]) for name, each in batteries.items()}
    sets = [*batteries.values(), *[[c for c in codings if c.battery]] * (len(batteries) > 1)]
    terms: dict[Hashable, Floats] = {}
    found = {}
    for coding in codings if batteries else ():
        column, size = own[coding.column], sizes[coding.name]
        is_item = size <= min(MOST_STEPS, usual.get(coding.battery, 0))
        if is_item or coding.separator or size <= LEAST_COLUMNS:
            continue
        rows = np.arange(0, len(column.rows), 1 + len(column.rows) // SAMPLE_ROWS)
        score = _numbers(coding, column, rows)
        for battery in sets if np.isfinite(score).any() else ():
            # An item is also its score less the other items, but it has fewer values.
            items = [c for c in battery if MORE_VALUES * sizes[c.name] <= size or _is_worded(c)]
            for each in items:
                if each.name not in terms:
                    terms[each.name] = _terms(each, own[each.column], rows)
            if summed := _summed(score, [terms[each.name] for each in items]):
                names = quote_some([items[at].name for at in summed], 2)
                found[coding.column] = Guess("score_column", f"the sum or mean of {names}")
                break
    return found


def _n_values(coding: Coding, column: Column) -> int:
    return (
        len(column.values) - 1 if coding.bin_labels else len(coding.levels) - len(coding.off_scale)
    )


def _is_worded(coding: Coding) -> bool:
    return not coding.bin_labels and all(coding.number(level) is None for level in coding.levels)


def _numbers(coding: Coding, column: Column, rows: Ints) -> Floats:
    used, same = np.unique(column.rows[rows], return_inverse=True)
    values = [column.values[at] for at in used]
    return np.array([coding.number(value) for value in values], float)[same]


def _terms(coding: Coding, column: Column, rows: Ints) -> Floats:
    """Return an item's number, its step or else its indicators, (rows, terms); NaN for a gap."""
    numbers = _numbers(coding, column, rows)
    codes, size = coding.code(column.values)[column.rows[rows]], _n_values(coding, column)
    is_answer = (codes >= 0) & (codes < len(coding.levels) - len(coding.off_scale))
    if coding.bin_labels or (coding.ordered and np.isfinite(numbers[is_answer]).all()):
        return np.where(is_answer, numbers, np.nan)[:, None]
    terms = codes[:, None] if coding.ordered else codes[:, None] == np.arange(1, size)
    return np.where(is_answer[:, None], terms, np.nan)


def _summed(score: Floats, items: Sequence[Floats]) -> list[int]:
    """Return the positions of the items that add up to `score` with equal weights, if any do."""
    if len(items) < LEAST_COLUMNS:
        return []
    design = np.hstack([np.ones((len(score), 1)), *items])
    rows = np.flatnonzero(np.isfinite(design.sum(axis=1) + score))[: 2 * design.shape[1] + 200]
    design, score, spare = design[rows], score[rows], len(rows) - design.shape[1]
    if spare < SPARE_ROWS or not score.std():
        return []
    slopes = np.linalg.lstsq(design, score)[0]
    if ((score - design @ slopes) ** 2).sum() / spare > UNEXPLAINED * score.var():
        return []
    # The dummies of a number add up to it too, but they have no more patterns than it has values.
    if len(np.unique(design, axis=0)) <= len(np.unique(score)) < len(rows) / 2:
        return []
    own = np.split(slopes[1:], np.cumsum([each.shape[1] for each in items])[:-1])
    weights = np.array([np.ptp([0, *each]) for each in own])
    summed = np.flatnonzero(weights >= UNUSED * weights.max())
    is_even = weights[summed].min() >= SUMMED * weights.max()
    return summed.tolist() if is_even and len(summed) >= LEAST_COLUMNS else []
