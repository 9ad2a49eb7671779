"""Keep the numbers that were binned, so that reports can give them in their own units."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats.survey.columns.numbers import MOST_STEPS
from mcc_stats.table.cells import add_up, number_cells
from mcc_stats.table.coding import Coding
from mcc_stats.table.measurements import Measurement
from mcc_stats.table.values import Column
from mcc_stats.tabulation.rows import Rows

# Past this many pairs of a cell and a value, they are thinned evenly to bound the memory.
MOST_KEPT = 200_000


def measure(
    codings: Sequence[Coding], columns: Mapping[Hashable, Column], cells: Ints, rows: Rows
) -> tuple[Measurement, ...]:
    """Return the numbers of the rows that have a cell, for the variables that are numbers."""
    found = []
    for coding in codings:
        steps = len(coding.levels) - len(coding.off_scale)
        if not (coding.bin_labels or (coding.ordered and steps > MOST_STEPS)):
            continue
        column = columns[coding.column]
        numbers = np.array([coding.number(value) for value in column.values], float)
        codes = coding.code(column.values)
        is_answer = (codes >= 0) & (codes < steps)
        if not coding.bin_labels and np.isnan(numbers[is_answer]).any():
            continue
        kept = (is_answer & ~np.isnan(numbers))[column.rows] & (cells >= 0)
        if kept.any():
            people = _people(rows, cells >= 0)[kept]
            found.append(_gather(coding.name, cells[kept], numbers[column.rows[kept]], people))
    return tuple(found)


def _people(rows: Rows, counted: Bools) -> Floats:
    """Return each row's people, with weights that average 1."""
    people = np.ones(len(counted)) if rows.people is None else rows.people
    if (weights := rows.design.weights) is None:
        return people
    relative = np.where(counted, weights, 0) / weights[counted].max()
    return people * relative * (people[counted].sum() / (people * relative).sum())


def _gather(name: Hashable, cells: Ints, numbers: Floats, people: Floats) -> Measurement:
    values, ranks = np.unique(numbers, return_inverse=True)
    example, same = number_cells([ranks, cells], [len(values), int(cells.max()) + 1])
    people = add_up(same, people)
    if len(example) > MOST_KEPT:
        # Even steps through the cells thin every cluster alike.
        by_cell = np.argsort(cells[example], kind="stable")
        running = np.cumsum(people[by_cell])
        step = running[-1] / MOST_KEPT
        drawn = by_cell[np.searchsorted(running, (np.arange(MOST_KEPT) + 0.5) * step)]
        kept, times = np.unique(drawn, return_counts=True)
        example, people = example[kept], times * step
    return Measurement(name, cells[example].astype(np.int32), numbers[example], people)
