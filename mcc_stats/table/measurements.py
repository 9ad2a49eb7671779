"""The numbers behind a table's bins, and the summaries of them and of scales by cluster."""

import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.table.values import plain_number

if TYPE_CHECKING:
    from mcc_stats.table.table import Table

QUARTILES = np.array([0.25, 0.5, 0.75])
_LEADING = re.compile(r"[(\[]?(-?\d+)(?![-.,]?\d)")


@dataclass(frozen=True, eq=False)
class Measurement:
    """A number in its own units: each value in each cell, rising, and its weighted `people`."""

    name: Hashable
    cells: Ints
    values: Floats
    people: Floats

    def quartiles(self, labels: Ints) -> Floats:
        """Return the quartiles in each cluster and then among everyone, (K + 1, 3), or NaN."""
        owners = labels[self.cells]
        groups = [*(owners == cluster for cluster in range(labels.max() + 1)), owners >= 0]
        return np.array([_quartiles(self.values[each], self.people[each]) for each in groups])


def _quartiles(values: Floats, people: Floats) -> Floats:
    """Return what `numpy.quantile` gives for the people one by one."""
    if not len(values):
        return np.full(len(QUARTILES), np.nan)
    running = np.cumsum(people)
    # With weights a person is a stretch of unit length, and a quartile is the mean over one.
    length = min(1.0, running[-1] / len(values))
    starts = QUARTILES[:, None] * (running[-1] - length)
    overlap = np.minimum(running, starts + length) - np.maximum(running - people, starts)
    overlap = np.where(overlap > 1e-9 * length, overlap, 0)
    first = values[(overlap > 0).argmax(axis=1)]
    return first + np.average(values - first[:, None], axis=1, weights=overlap)


def mean_steps(table: "Table", labels: Ints) -> Iterator[tuple[Hashable, Floats, Floats]]:
    """Yield each ordered item, its steps' numbers, and its mean in each cluster and among all.

    Steps count as their own numbers or their file's codes, and others from 1.
    """
    group, book = table.respondents, table.codebook
    measured = {each.name for each in table.measurements}
    binned = {each.name for each in (*book.codings, *book.profile) if each.bin_labels}
    labelled = {each.name: each.value_labels for each in (*book.codings, *book.profile)}
    aside = {each.name: {each.levels[at] for at in each.off_scale} for each in book.profile}
    items = [
        (name, table.levels[at][: table.n_answers[at]], table.codes[:, at], labels, table.counts)
        for at, name in enumerate(table.variables)
        if table.ordered[at]
    ]
    for each in group.profile:
        if each.ordered:
            steps = tuple(level for level in each.levels if level not in aside.get(each.name, ()))
            items.append(
                (each.name, steps, each.codes, labels[group.cells], group.people * group.weights)
            )
    for name, steps, codes, owners, people in items:
        if name not in measured | binned and len(steps) > 2:
            places = _places(steps, labelled.get(name, {}))
            # Whatever is no step goes into a last column, which is dropped.
            size, clusters = len(steps) + 1, labels.max() + 1
            slots = owners * size + np.minimum(codes.astype(np.uint32), len(steps))
            tally = np.bincount(slots, people, clusters * size).reshape(-1, size)[:, :-1]
            sums, bases = tally @ places, tally.sum(axis=1)
            sums, bases = np.append(sums, sums.sum()), np.append(bases, bases.sum())
            yield name, places, sums / np.where(bases > 0, bases, np.nan)


def _places(steps: tuple[Hashable, ...], value_labels: Mapping[str, str]) -> Floats:
    """Number the steps as a file's codes or a plain run do, if that fits the numbers they show."""
    shown = np.array([plain_number(str(step)) for step in steps], float)
    if (np.diff(shown) > 0).all():
        return shown
    leading = [_LEADING.match(str(step)) for step in steps]
    shown = np.array([found and found[1] for found in leading], float)
    known, run = ~np.isnan(shown), np.arange(1.0, len(steps) + 1)
    code_of = {label: code for code, label in value_labels.items()}
    codes = np.array([plain_number(code_of.get(str(step), str(step))) for step in steps], float)
    # Codes that start higher, or leap, are a survey tool's serial numbers.
    if codes[0] <= 1 and np.isin(np.diff(codes), (1, 2)).all() and (codes == shown)[known].all():
        return codes
    shifts = (shown - run)[known]
    return run + shifts[0] if len(shifts) > 1 and np.ptp(shifts) == 0 else run
