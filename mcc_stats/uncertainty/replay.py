"""Summaries that need the drawn densities, which are too big to keep and so are drawn again."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.progress import progress
from mcc_stats.clustering.result import Clustering
from mcc_stats.table.table import Table
from mcc_stats.uncertainty.draws import PartitionSampler


def replay(fit: Clustering, seed: int, draws: int) -> Iterator[tuple[Ints, Floats]]:
    """Yield the labels and densities of the draws, block by block."""
    with progress("Drawing densities", draws) as advance:
        for block in PartitionSampler(fit, seed).blocks(draws, density=True):
            assert block.density is not None
            yield block.labels, block.density
            advance(len(block.labels))


def mean_and_interval(
    stream: Iterable[Floats], draws: int, level: float
) -> tuple[Floats, Floats, Floats]:
    """Return each column's mean and exact central interval, holding only the tails of the rows."""
    position = (1 - level) / 2 * (draws - 1)
    rank = int(position)
    tail = min(rank + 2, draws)
    total: Any = 0.0
    held: list[Floats] = []
    rows = 0
    for block in stream:
        total += block.sum(axis=0)
        held.append(block)
        rows += len(block)
        if rows > 3 * tail:
            ordered = np.concatenate(held)
            ordered.sort(axis=0)
            held, rows = [ordered[:tail].copy(), ordered[-tail:].copy()], 2 * tail
    ordered = np.concatenate(held)
    ordered.sort(axis=0)
    low, high = (
        side[rank] + (position - rank) * (side[tail - 1] - side[rank])
        for side in (ordered, ordered[::-1])
    )
    return total / draws, low, high


def cell_names(table: Table, cells: Ints) -> list[str]:
    """Name cells by their levels, adding their numbers if two would read alike."""
    names = [" / ".join(map(str, levels)) for levels in table.index[cells]]
    if len(set(names)) < len(names):
        return [f"{name} ({cell})" for name, cell in zip(names, cells, strict=True)]
    return names
